from pathlib import Path

import numpy as np
import pytest

from onspec import OnspecError
from onspec.maritime import build_tubes, simulate, study
from onspec.maritime.basin.closed_loop import Trials
from onspec.maritime.basin.scenario import load_scenario
from onspec.maritime.basin.support import Support

CYBERSHIP = (Path(__file__).parents[3] / "examples/vessels/cybership.toml").as_posix()
OTHER = f'[other]\nvessel = "{CYBERSHIP}"\nheading_degrees = 180\n'
REPLAY = 'replay = { trials = "turn*.csv", frame = "ned" }'


@pytest.fixture(scope="module")
def scenario(tmp_path_factory):
    """Beside its files lie logs of 30 s: on a circle of 10 m (to starboard, with z down), and astern."""
    folder, times = tmp_path_factory.mktemp("scenarios"), np.arange(300) / 10
    turn = np.c_[times, 5 + 10 * np.sin(times / 50), 17 - 10 * np.cos(times / 50), times / 50]
    astern = np.c_[times, 9 - 0.2 * times, times**0, 0 * times]
    for name, rows in (("turn1", turn), ("astern", astern)):
        np.savetxt(folder / f"{name}.csv", rows, "%.7f", ",", header="t,x,y,psi", comments="")

    def write(name, behaviour, position=(6, 0), top="duration = 25"):
        (folder / f"{name}.toml").write_text(f"{top}\n{OTHER}position = {list(position)}\n{behaviour}")
        return folder / f"{name}.toml"

    return write


@pytest.fixture(scope="module")
def bank(scenario):
    return build_tubes(scenario=scenario("straight", "route = []"))


def test_a_real_hull_that_holds_its_course_stays_in_its_tubes(scenario, bank):
    trials = Trials(load_scenario(scenario("straight", "route = []")), bank, 100, 1)
    counts = trials.coverage()
    assert 1 - bank.epsilon <= counts["held"] / counts["windows"] < 1
    assert abs(trials.other[..., 2] - np.pi).max() < 0.3


def test_a_route_passes_its_waypoints_and_goes_on(scenario, bank):
    bend = scenario("bend", "route = [[2, 0], [-2, 3]]", top="duration = 70")
    path = Trials(load_scenario(bend), bank, 1, 0).other[0]
    places = path[:, 0] + 1j * path[:, 1]
    assert max(abs(places - point).min() for point in (2, -2 + 3j, -4 + 4.5j)) < 0.3


def test_tubes_keep_their_guarantee_where_the_route_is_only_moved(scenario, bank):
    moved = simulate(scenario("moved", "route = []", position=(7, 3)), tubes=bank)
    assert (moved.epsilon, moved.warnings) == (bank.epsilon, [])
    for name, behaviour in (
        ("faster", "route = []\nspeed = 0.25"),
        ("bent", "route = [[5, 1]]"),
        ("free", ""),
    ):
        changed = simulate(scenario(name, behaviour), tubes=bank)
        assert changed.epsilon is None
        assert "does not hold" in changed.warnings[-1]


def test_a_replay_is_the_logged_motion_from_the_scenarios_start(scenario, bank):
    trials = Trials(load_scenario(scenario("turn", REPLAY, top="heading_jitter = 0")), bank, 1, 0)
    angle = trials.times / 50
    circle = [6 - 10 * np.sin(angle), 10 - 10 * np.cos(angle), np.pi - angle]
    assert trials.times[-1] == 29
    np.testing.assert_allclose(
        trials.other[0].T, [*circle, -0.2 * np.cos(angle), 0.2 * np.sin(angle)], atol=1e-3
    )


def test_a_replay_has_tubes_of_its_own_even_going_astern(scenario):
    both = scenario("both", 'replay = { trials = ["astern.csv", "turn1.csv"] }')
    bank = build_tubes(scenario=both)
    counts = Trials(load_scenario(both), bank, 100, 1).coverage()
    assert counts["held"] / counts["windows"] >= 1 - bank.epsilon > 0.95
    assert simulate(both, tubes=bank).epsilon == bank.epsilon


@pytest.mark.filterwarnings("error")
def test_an_ego_that_is_pushed_astern_has_no_guarantee(scenario):
    weak = scenario("weak", "route = []", top='duration = 25\nsea = "current.json"')
    Support({"surge": (-7, -6)}).save(weak.with_name("current.json"))
    sailed = simulate(weak)
    assert sailed.epsilon is None
    assert "more than the autopilot of S has" in sailed.warnings[0]
    assert "the ego moves astern" in sailed.warnings[-1]


def test_a_study_of_ones_own_scenarios_tells_clear_passes_from_encounters(command, scenario, tmp_path):
    files = scenario("meet", "route = []"), scenario("wide", "route = []", position=(6, 2.5))
    result = study(files, trials=10).as_json()
    rows = {(row["scenario"], row["monitor"]): row for row in result["rows"]}
    assert (rows["meet", "pacstl"]["detection_rate"], rows["meet", "pacstl"]["false_alarm_rate"]) == (1, None)
    assert (rows["wide", "pacstl"]["detection_rate"], rows["wide", "pacstl"]["false_alarm_rate"]) == (None, 0)
    assert rows["meet", "none"]["collision_rate"] > rows["meet", "pacstl"]["collision_rate"]
    assert [one["scenario"] for one in result["tuning"]["tuned_on"]] == ["wide"]
    assert all(row["paper"] is None for row in rows.values())
    assert command("study", "--scenario", files[0], "--report", files[0]).status == 2


@pytest.mark.parametrize(
    ("behaviour", "message"),
    [
        ("route = [[6, 0]]", "no length"),
        ("route = []\nspeed = 0", "positive"),
        (f"route = []\n{REPLAY}", "no effect"),
        ("replay = { trials = [] }", "at least one"),
        ('replay = { trials = "none*.csv" }', "none"),
        ('replay = { trials = "turn1.csv", skip = 20 }', "leaves 9 s"),
    ],
)
def test_a_behaviour_that_cannot_be_sailed_is_refused(scenario, behaviour, message):
    with pytest.raises(OnspecError, match=message):
        simulate(scenario("bad", behaviour))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: build_tubes("L"), "both"),
        (lambda: build_tubes("L", "still", shape="box"), "shape"),
        (lambda: simulate(None), "path"),
        (lambda: simulate("head_on", tubes=3), "path"),
        (lambda: study(trials=0), "trials"),
        (lambda: study(["clear", "clear"]), "two are called"),
    ],
)
def test_bad_arguments_get_one_error(call, message):
    with pytest.raises(OnspecError, match=message):
        call()
