from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.stats import binom, binomtest, ttest_1samp

from onspec.maritime import EncounterMonitor, Rules
from onspec.maritime.basin.autopilot import Controller, force_limits
from onspec.maritime.basin.closed_loop import Orders, Trials, clearance
from onspec.maritime.basin.monitors import KINDS, MONITORS, quiet_threshold, tuned_watchers
from onspec.maritime.basin.scenario import Ego, load_scenario
from onspec.maritime.basin.study import run_study
from onspec.maritime.basin.support import Support
from onspec.maritime.basin.tubes import build_bank
from onspec.maritime.basin.vessel import BUILT_IN

S, L = BUILT_IN["S"], BUILT_IN["L"]
HEAD_ON = load_scenario("head_on")


@pytest.fixture(scope="module")
def bank():
    return build_bank(HEAD_ON.drive)


@pytest.fixture(scope="module")
def study():
    return run_study(40, ablations=["t_h_20", "S-S", "starboard"])


def test_a_collision_is_a_point_that_lies_in_both_hulls():
    def sides(vessel, pose):
        axes = np.array([[np.cos(pose[2]), np.sin(pose[2])], [-np.sin(pose[2]), np.cos(pose[2])]])
        normals = np.vstack([axes, -axes])
        return np.c_[normals, normals @ pose[:2] + np.tile([vessel.length, vessel.beam], 2) / 2]

    poses = np.random.default_rng(0).uniform(-1, 1, (150, 2, 3)) * [1, 1, 4]
    limits = [np.vstack([sides(S, one), sides(L, other)]) for one, other in poses]
    overlap = [linprog([0, 0], both[:, :2], both[:, 2], bounds=(None, None)).success for both in limits]
    assert 30 < sum(overlap) < 120
    assert (clearance(S, poses[:, 0], L, poses[:, 1]) <= 0).tolist() == overlap


def test_forces_stay_within_their_limits():
    states = np.random.default_rng(0).uniform(-5, 5, (100, 12))
    forces = Controller(S, 100, sway_thrust=True).forces(states, np.ones(100), np.zeros(100))
    assert abs(forces).max(axis=0).tolist() == [5, 5, 0, 0, 0, 2]
    np.testing.assert_allclose(force_limits(L), [5 * 22.88 / 26.4, 2 * 13.194 / 2.398], rtol=1e-3)


@pytest.mark.parametrize("sway_thrust", [False, True])
def test_the_ego_passes_the_papers_two_waypoints_and_stops_at_its_goal(bank, sway_thrust):
    calm = replace(HEAD_ON, support=Support({}))
    calm = calm.changed(duration=130, heading_jitter=0, ego=Ego(sway_thrust=sway_thrust))
    path = Trials(calm, bank, 1, 0).sail(np.array([0]), np.array([10.0]))[0]
    first = 1 + 3 * np.exp(-0.8j)
    for point in (first, first + 1.5, 8):
        assert abs(path[:, 0] + 1j * path[:, 1] - point).min() < (0.15 if sway_thrust else 0.4)
    assert np.hypot(*path[100, 3:]) == pytest.approx(0.1, abs=1e-3)
    assert np.hypot(*path[-1, 3:]) < 0.01


@pytest.mark.parametrize("period", [0.5, 2.0])
def test_the_ego_turns_at_the_first_tick_at_which_the_monitor_alarms_on_its_own_path(bank, period):
    trials, monitor = (
        Trials(HEAD_ON.changed(monitor_period=period), bank, 5, 0),
        EncounterMonitor(bank, Rules.basin()),
    )
    evasions = trials.run(["pacstl"]).evasion[:, 0, 0]
    for path, other, evasion in zip(
        trials.sail(trials.numbers, evasions), trials.other, evasions, strict=True
    ):
        ticks = range(0, len(path), round(10 * period))
        first = next(tick for tick in ticks if monitor.assess(path[tick], other[tick]).alarm)
        assert evasion == first / 10
        assert abs(path[first, 2]) < 0.1 < 0.6 < -path[first + 50, 2]


def test_a_monitors_outcomes_do_not_depend_on_which_others_are_run(bank):
    together = Trials(HEAD_ON, bank, 10, 3).run(MONITORS, [-1, 0])
    for index, monitor in enumerate(MONITORS):
        for joint, alone in zip(together, Trials(HEAD_ON, bank, 10, 3).run([monitor]), strict=True):
            np.testing.assert_allclose(joint[:, index, 1], alone[:, 0, 0], atol=1e-6)


def test_a_helmsman_is_obeyed_and_its_first_evasion_is_timed(bank):
    trials, seen = Trials(HEAD_ON.changed(heading_jitter=0), bank, 2, 0), {}

    def turns_in_the_first_trial(time, ego, other):
        seen[time], evading = (ego, other), np.array([time >= 3, False])
        return Orders(np.where(evading, 0.2, 0.1), np.where(evading, -1.0, 0.0), evading)

    evasion, kind, collision, _ = trials.follow(turns_in_the_first_trial)
    np.testing.assert_equal([evasion, kind, np.isnan(collision)], [[3, np.nan], [0, -1], [True, False]])
    np.testing.assert_allclose(seen[30][0][:, 2], [-1, 0], atol=0.05)
    np.testing.assert_equal(seen[30][1], trials.other[:, 300])


def test_the_interval_holds_the_robustness_of_what_the_other_vessel_then_did(bank):
    trials = Trials(HEAD_ON, bank, 20, 0)
    paths = trials.sail(trials.numbers, np.full(20, np.nan))
    verdicts, ticks = trials.watch("pacstl", paths), trials.ticks[:-5]
    future = trials.other[:, ticks[:, None] + 5 * np.arange(6)]
    truth = EncounterMonitor(bank, Rules.basin()).score(paths[:, ticks], future)
    values = np.stack([truth[kind].lower for kind in KINDS], axis=-1)
    assert (
        (verdicts.lower[:, :-5] <= values) & (values <= verdicts.upper[:, :-5])
    ).mean() >= 1 - bank.epsilon


def test_a_sea_that_the_tubes_were_not_sampled_from_leaves_them_more_often_than_epsilon(bank):
    for sea, kept in (("still", True), ("jonswap", False)):
        scenario = HEAD_ON.in_sea(sea).changed(duration=20)
        counts = Trials(scenario, bank, 20, 0).coverage()
        assert (counts["held"] / counts["windows"] >= 1 - bank.epsilon) == kept == scenario.is_source_of(bank)


def test_pacstl_detects_every_encounter_earlier_than_stl_and_lets_clear_passes_be(study):
    rows = {(row["scenario"], row["sea"], row["monitor"]): row for row in study.as_json()["rows"]}
    for sea in ("still", "waves"):
        assert rows["clear", sea, "pacstl"]["false_alarm_rate"] <= 0.05
        for kind in KINDS:
            pacstl, stl, none = (rows[kind, sea, monitor] for monitor in ("pacstl", "stl", "none"))
            assert pacstl["detection_rate"] == 1
            assert pacstl["time_to_evasion_interval"][1] < stl["time_to_evasion_interval"][0]
            assert none["collision_rate"] > 0.5 > 2 * pacstl["collision_rate"]


def test_the_papers_sets_and_the_tuned_baselines_collide_less_and_stay_quiet(study):
    rows = {row["monitor"]: row for row in study.as_json()["overall"]}
    assert rows["pacstl_paper"]["collision_rate"] <= 0.025
    for name in ("pacstl_paper", "stl_tuned", "tcpa_tuned"):
        assert rows[name]["collision_rate"] < rows[name.partition("_")[0]]["collision_rate"]
        assert rows[name]["false_alarm_rate_interval"][0] <= 0.05


def test_thresholds_are_not_tuned_again_where_they_are_carried_to(study):
    rows = {(row["variant"], row["monitor"]): row for row in study.as_json()["transfer"]}
    assert rows["starboard", "stl_tuned"]["false_alarm_rate"] > 0.5
    assert rows["starboard", "stl_tuned"]["detection_rate"] is None
    assert rows["S-S", "stl_tuned"]["false_alarm_rate"] > 0.1


def test_a_tuned_threshold_is_the_lowest_that_bounds_false_alarms_with_confidence():
    peaks = np.random.default_rng(0).normal(size=200)
    above = (peaks > quiet_threshold(peaks)).sum()
    assert binom.cdf(above, 200, 0.05) <= 0.05 < binom.cdf(above + 1, 200, 0.05)


def test_tuned_tcpa_alarms_within_its_limit(bank):
    ego, other = np.array([[[0, 0, 0, 0.1, 0]]]), np.array([[[9, 0.1, np.pi, -0.2, 0]]])
    for limit, alarms in ((29, False), (31, True)):
        watcher = tuned_watchers(bank, Rules.basin(), {"tcpa_tuned": -limit})["tcpa_tuned"]
        assert (watcher(ego, other).upper > 0).any() == alarms


def test_intervals_are_scipys(study):
    row, outcomes = study.as_json()["rows"][0], study._cells[0].outcomes["pacstl", 0]
    collisions = int(np.isfinite(outcomes.collision).sum())
    assert row["collision_rate_interval"] == pytest.approx(binomtest(collisions, 40).proportion_ci())
    assert row["time_to_evasion_interval"] == pytest.approx(
        ttest_1samp(outcomes.evasion, 0).confidence_interval()
    )


def test_a_lower_threshold_or_a_longer_horizon_alarms_earlier_and_more_falsely(study):
    results = study.as_json()
    for monitor in MONITORS[:3]:
        alarms = [
            row["false_alarm_rate"]
            for row in results["sweep"]
            if (row["sea"], row["monitor"]) == ("still", monitor)
        ]
        assert (alarms[0], alarms[-1]) == (1, 0)
        assert alarms == sorted(alarms, reverse=True)
    rows = {
        row["variant"]: row
        for row in results["ablations"]
        if (row["sea"], row["monitor"]) == ("still", "stl")
    }
    assert rows["t_h_20"]["time_to_evasion"] < rows["base"]["time_to_evasion"] - 5
    assert study._select("S-S")[0].scenario.other is S
