"""The monitor's intervals against known answers and against states drawn from the tubes."""

import numpy as np
import pytest
from maritime.rules import oracle
from maritime.rules.oracle import drawn, held, in_world, near_miss, random_tube

from onspec import Tube
from onspec.maritime import EncounterMonitor, Rules
from onspec.maritime.rules.rules import SIGNALS

SEA_TIMES = np.arange(0.0, 130, 10)
SECTORS = {"a": ("bearing", -30, 100), "b": ("aspect", 112.5, 247.5), "c": ("heading", 20, 60)}
SECTORS |= {"d": ("bearing", 10, 300), "e": ("aspect", -100, 100), "f": ("heading", -100, 120)}
ATOMS = Rules.open_sea(
    sectors={name: (of, *np.radians(limits)) for name, (of, *limits) in SECTORS.items()},
    formulas={
        name: f"always[30, 30] ({name} > 0)"
        for name in (*SECTORS, *SIGNALS)
        if name not in ("ego_speed", "other_speed")
    },
)


def assert_inside(values, interval):
    slack = 1e-7 * (1 + np.abs(values))
    assert np.all(interval.lower <= values + slack)
    assert np.all(values - slack <= interval.upper)


def sea_tube(rng, **guarantee):
    return random_tube(rng, SEA_TIMES, rng.choice([0.01, 0.2, 1, 5], 3) * [60, 0.4, 0.6], **guarantee)


def sailed(rng, tube, state, age, times):
    """Paths inside a tube of departures, whose set at a step also covers the time since the step before."""
    steps = np.searchsorted(tube.times, age + times - 1e-9)
    return in_world(drawn(rng, tube, 300, steps), state, age + times)


def atoms(ego, other):
    arcs = {name: oracle.sector(*limits, ego, other, ATOMS) for name, limits in SECTORS.items()}
    return {name: values[..., 3] for name, values in (oracle.signals(ego, other, ATOMS) | arcs).items()}


def test_known_encounters_are_reproduced(reference):
    for known in reference("encounters")["tubes"]:
        sets = known["centers"], known["shapes"]
        tube = Tube.from_ellipsoids(*sets, times=known["times"], names=known["names"])
        column = {key: np.array([case[key] for case in known["cases"]]) for key in known["cases"][0]}
        result = EncounterMonitor(tube, Rules.basin()).assess(column["ego"], column["other"])
        for kind in ("head_on", "crossing"):
            np.testing.assert_allclose(np.transpose(result[kind]), column[kind], rtol=0, atol=1e-5)


@pytest.mark.filterwarnings("ignore:No guarantee")
@pytest.mark.parametrize("onset", [False, True])
def test_every_run_inside_a_basin_tube_scores_inside_the_interval(onset):
    rng, rules, times = np.random.default_rng(1), Rules.basin(onset=onset), np.arange(6) / 2
    for _ in range(100):
        tube = random_tube(rng, times, rng.choice([0.01, 0.3, 3], 3), departure=False)
        ego, other = rng.normal(size=(2, 5)) * [2, 2, 4, 0.2, 0.2]
        result = EncounterMonitor(tube, rules).assess(ego, other)
        runs = in_world(drawn(rng, tube, 300), other)
        for kind, scores in oracle.robustness(held(ego, times), runs, times, rules).items():
            assert_inside(scores, result[kind])


@pytest.mark.parametrize("ego_is_uncertain", [False, True])
def test_states_inside_the_tubes_score_inside_every_atom_and_kind(ego_is_uncertain):
    rng, alarms = np.random.default_rng(2), dict.fromkeys(Rules.open_sea().kinds, 0)
    for _ in range(250):
        (ego, other), (ego_age, age) = near_miss(rng), rng.choice([0, 7.5, 40], 2)
        tube, ego_tube = sea_tube(rng), sea_tube(rng) if ego_is_uncertain else None
        monitor = EncounterMonitor(tube, ATOMS, ego_tubes=ego_tube)
        result, times = monitor.assess(ego, other, age=age, ego_age=ego_age), monitor.times
        others = sailed(rng, tube, other, age, times)
        egos = sailed(rng, ego_tube, ego, ego_age, times) if ego_tube else held(ego, ego_age + times)
        speeds = [np.hypot(*state[3:]) for state in (ego, other)]
        for name, scores in (
            atoms(egos, others) | oracle.robustness(egos, others, times, ATOMS, speeds)
        ).items():
            assert_inside(scores, result[name])
            alarms[name] = alarms.get(name, 0) + (scores > 0).any()
        now = monitor.approach(ego, other, age=age, ego_age=ego_age)
        for name in ("range", "cpa", "tcpa"):
            assert_inside(oracle.signals(egos, others, ATOMS)[name][..., 0], getattr(now, name))
    assert min(alarms.values()) > 0


def test_every_point_of_the_hulls_scores_inside_the_interval():
    rng = np.random.default_rng(3)
    for _ in range(100):
        (ego, other), tube, radius = near_miss(rng), sea_tube(rng), rng.uniform(0, 300)
        monitor = EncounterMonitor(tube, ATOMS)
        result = monitor.assess(ego, other, radius=radius)
        others, side = sailed(rng, tube, other, 0, monitor.times), rng.uniform(0, 7, (300, 1))
        others[..., :2] += radius * np.stack([np.cos(side), np.sin(side)], axis=-1)
        for name, scores in atoms(held(ego, monitor.times), others).items():
            assert_inside(scores, result[name])


def test_a_vessel_of_unknown_direction_may_be_going_any_way():
    rng = np.random.default_rng(4)
    for _ in range(20):
        (ego, other), tube = near_miss(rng), sea_tube(rng)
        monitor, speed = EncounterMonitor(tube, ATOMS), np.hypot(*other[3:])
        result = monitor.assess(ego, [*other[:2], np.nan, np.nan, np.nan], speed=speed, age=20)
        for course in range(0, 360, 30):
            others = sailed(rng, tube, oracle.ship(*other[:2], course, speed), 20, monitor.times)
            for name, scores in atoms(held(ego, monitor.times), others).items():
                assert_inside(scores, result[name])


@pytest.mark.parametrize(
    "rules", [Rules.open_sea(), Rules.harbour(onset=True), Rules.open_sea(all_roles=False)]
)
def test_with_no_uncertainty_the_interval_is_the_plain_robustness(rules):
    rng = np.random.default_rng(5)
    tube = sea_tube(rng)
    monitor = EncounterMonitor(tube, rules)
    times, (egos, others) = monitor.times, np.swapaxes([near_miss(rng) for _ in range(200)], 0, 1)
    paths = held(others, times) + rng.normal(size=(200, len(times), 5)) * [20, 20, 0.1, 0.3, 0.3]
    centres = np.array([in_world(tube.centers[: len(times)], other, times) for other in others])
    speeds = [np.hypot(*states[:, 3:].T)[:, None] for states in (egos, others)]
    for result, expected in (
        (monitor.score(egos, paths), oracle.robustness(held(egos, times), paths, times, rules)),
        (
            monitor.on_centres().assess(egos, others),
            oracle.robustness(held(egos, times), centres, times, rules, speeds),
        ),
    ):
        for kind, scores in expected.items():
            np.testing.assert_allclose(result[kind], [scores, scores], atol=1e-6)


def test_the_terms_on_closing_change_no_exact_verdict():
    rng, rules = np.random.default_rng(7), Rules.open_sea()
    monitor = EncounterMonitor(sea_tube(rng), rules)
    times, (egos, others) = monitor.times, np.swapaxes([near_miss(rng) for _ in range(5000)], 0, 1)
    result = monitor.score(egos, held(others, times))
    without = oracle.robustness(held(egos, times), held(others, times), times, rules, closing=False)
    for kind, scores in without.items():
        assert np.array_equal(result[kind].upper > 0, scores > 0)


def test_candidate_paths_are_all_scored_in_one_call():
    rng, rules = np.random.default_rng(6), Rules.open_sea()
    tube = random_tube(rng, SEA_TIMES, [10, 0.02, 0.1])
    monitor, other = EncounterMonitor(tube, rules), oracle.ship(0, 2500, 180, 5)
    paths = held([oracle.ship(0, 0, course, 5) for course in (0, 5, 90, 180)], monitor.times)
    result = monitor.assess(oracle.ship(0, 0, 0, 5), other, ego_path=paths)
    assert result.alarm.tolist() == [True, True, False, False]
    others = sailed(rng, tube, other, 0, monitor.times)[:, None]
    for kind, scores in oracle.robustness(paths, others, monitor.times, rules, [5, 5]).items():
        assert_inside(scores, result[kind])
