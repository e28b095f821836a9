from pathlib import Path

import numpy as np
import pytest

from onspec import OnspecError
from onspec.maritime.basin.scenario import BUILT_IN_SCENARIOS, load_scenario
from onspec.maritime.basin.support import Support, load_support
from onspec.maritime.basin.vessel import BUILT_IN, PLANAR, load_vessel

TESTS = Path(__file__).parents[2]
EXAMPLES = TESTS.parent / "examples"
HULL = "length = 1.0\nbeam = 0.3\n"
UNIT = "[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"
OTHER = "[other]\nposition = [5, 0]\nheading_degrees = 180\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="boat.toml", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding=encoding)
        return tmp_path / name

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_box_has_the_papers_inertia_and_damping(file, encoding):
    boat = load_vessel(file(HULL + "draft = 0.08", encoding=encoding))
    np.testing.assert_allclose(boat.inertia.diagonal()[PLANAR], [26.4, 28.8, 2.398])
    np.testing.assert_allclose(boat.damping.diagonal()[PLANAR], [6, 6, 0.545])
    np.testing.assert_array_equal(boat.inertia, BUILT_IN["S"].inertia)


def test_a_model_with_z_down_is_turned_over(file):
    inertia = 10 * np.eye(6)
    inertia[0, 4] = inertia[4, 0] = inertia[1, 5] = inertia[5, 1] = 1
    text = f'frame = "NED"\nM = {inertia.tolist()}\nD = {np.eye(6).tolist()}\nquadratic_damping = [1, 2, 3]\n'
    boat = load_vessel(file(HULL + text + "[control]\nyaw = [0, 2]"))
    assert (boat.inertia[0, 4], boat.inertia[1, 5], boat.control) == (-1, 1, {"yaw": (-2, 0)})
    assert boat.drag.diagonal().tolist() == [1, 2, 0, 0, 0, 3]


def test_cybership_has_its_published_matrices():
    boat, plane = load_vessel(EXAMPLES / "vessels/cybership.toml"), np.ix_(PLANAR, PLANAR)
    assert boat.inertia[plane].tolist() == [[14.7, 0, 0], [0, 29.1, 0.523], [0, 0.523, 2.1]]
    assert boat.damping[plane].tolist() == [[0.55, 0, 0], [0, 3.94, 0.1], [0, -1.0, 0.3]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("drafft = 0.1", "Did you mean draft"),
        (f"M = {UNIT}", "both of the matrices"),
        (f"M = [[1, 0], [0, 1]]\nD = {UNIT}", "three axes"),
        (f"M = [[1, 2, 0], [2, 1, 0], [0, 0, 1]]\nD = {UNIT}", "not positive definite"),
        (f"M = {UNIT}\nD = [[-1, 0, 0], [0, 1, 0], [0, 0, 1]]", "negative diagonal"),
        (f"M = {UNIT}\nD = {UNIT}\n[control]\nroll = [0, 1]", "has no roll"),
        ("draft = 0.1\n[control]\nsurge = [2, 1]", "least value first"),
        ("draft = nan", "finite"),
    ],
)
def test_a_faulty_vessel_is_refused_with_the_cause(file, text, message):
    with pytest.raises(OnspecError, match=f"boat.toml.*{message}"):
        load_vessel(file(HULL + text))


def test_the_example_scenario_is_the_built_in_one():
    assert load_scenario(str(EXAMPLES / "scenarios/head-on.toml")).settings == BUILT_IN_SCENARIOS["head_on"]


def test_a_scenario_finds_its_files_beside_it(file, tmp_path):
    file(HULL + "draft = 0.05")
    Support({"surge": (-1, 2)}).save(tmp_path / "sea.json")
    scenario = load_scenario(str(file(f'sea = "sea.json"\n{OTHER}vessel = "boat.toml"', "meeting.toml")))
    assert (scenario.other.draft, scenario.drive.disturbance) == (0.05, {"surge": (-1, 2)})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duraton = 5", "Did you mean duration"),
        ("monitor_period = 0.25", "multiple"),
        ('sea = "wavs"', "Did you mean waves"),
        ("[ego]\ngoal = [0, 0]", "where it starts"),
    ],
)
def test_a_faulty_scenario_is_refused_with_the_cause(file, text, message):
    with pytest.raises(OnspecError, match=message):
        load_scenario(str(file(f"{text}\n{OTHER}")))


def test_a_support_of_format_1_loads_whole(tmp_path):
    path = TESTS / "fixtures/support-v1.json"
    support = load_support(path)
    assert support.disturbance["surge"] == pytest.approx((-0.697, 0.720), abs=0.05)
    support.save(tmp_path / "again.json")
    assert load_support(tmp_path / "again.json") == support
    assert [list(part) for part in (support.control, support.start, support.windows)] == 3 * [
        ["surge", "sway", "yaw"]
    ]
    assert support.provenance["vessel"] == "L"


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "Upgrade"),
        ("onspec-support", "onspec-bank", "is not an onspec-support"),
        ('"support": {"surge": [-', '"support": {"surge": [9', "least value first"),
        ('"support": {"surge"', '"support": {"serge"', "serge"),
    ],
)
def test_a_damaged_support_is_refused(file, old, new, message):
    with pytest.raises(OnspecError, match=message):
        load_support(file((TESTS / "fixtures/support-v1.json").read_text().replace(old, new)))
