"""A verdict has a guarantee only if its input hangs together."""

import numpy as np
import pytest
from maritime.rules.oracle import held, ship

from onspec.maritime import EncounterMonitor, Rules, default_bank

pytestmark = pytest.mark.filterwarnings("error")

OWN, FAR = ship(5000, 3000, 0, 5), ship(-9000, 0, 270, 5)


@pytest.fixture(scope="module")
def sea():
    return EncounterMonitor(default_bank(), Rules.open_sea())


def turning(times, rate, start=OWN):
    psi, radius = start[2] + rate * times, 5 / rate
    east, north = np.sin(psi) - np.sin(start[2]), np.cos(start[2]) - np.cos(psi)
    return np.column_stack(
        [start[0] + radius * east, start[1] + radius * north, psi, 5 * np.cos(psi), 5 * np.sin(psi)]
    )


@pytest.mark.parametrize("offset", [(-5000, -3000), (0, 3)])
def test_a_path_that_starts_elsewhere_has_no_guarantee(sea, offset):
    paths = held([OWN, OWN + np.array([*offset, 0, 0, 0])], sea.times)
    with pytest.warns(UserWarning, match="does not start at the ego's position"):
        result = sea.assess(OWN, [[FAR], [FAR], [FAR]], ego_path=paths)
    assert result.guaranteed.tolist() == [[True, False]] * 3
    assert not result.alarm.any()


def test_one_path_is_held_against_each_ego(sea):
    with pytest.warns(UserWarning, match="does not start"):
        result = sea.assess([OWN, FAR], FAR + 9000 * np.eye(5)[1], ego_path=held(OWN, sea.times))
    assert result.guaranteed.tolist() == [True, False]


def test_a_path_may_start_where_an_old_fix_has_carried_the_ego(sea):
    assert sea.assess(OWN, FAR, ego_age=20, ego_path=held(OWN, 20 + sea.times)).guaranteed


def test_turns_and_changes_of_speed_keep_the_guarantee(sea):
    t = sea.times
    slowing = np.column_stack(
        [OWN[0] + 0 * t, OWN[1] + 75 * (1 - np.exp(-t / 15)), OWN[2] + 0 * t, 0 * t, 5 * np.exp(-t / 15)]
    )
    at_once = held(ship(*OWN[:2], 135, 3), t)
    paths = [slowing, at_once, *(turning(t, rate) for rate in (-0.2, -0.01, 0.07))]
    assert sea.assess(OWN, FAR, ego_path=paths).guaranteed.all()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda path: path * [1, 1, 1, 0, 0],
        lambda path: path * [1, 1, 1, 1.94, 1.94],
        lambda path: path * [1, 1, -1, -1, -1],
        lambda path: np.tile(path[0], (len(path), 1)),
        lambda path: path + np.arange(len(path))[:, None] * [3, 0, 0, 0, 0],
        lambda path: path + (np.arange(len(path))[:, None] == 4) * [0, 200, 0, 0, 0],
    ],
    ids=["no velocity", "knots", "reversed", "stands still", "creeps sideways", "one jump"],
)
def test_a_path_whose_positions_belie_its_velocities_has_no_guarantee(sea, spoil):
    with pytest.warns(UserWarning, match="do not follow from its vx and vy"):
        assert not sea.assess(OWN, FAR, ego_path=spoil(held(OWN, sea.times))).guaranteed


@pytest.mark.parametrize("psi", [0, -np.pi / 2, 3 * np.pi / 4])
def test_a_heading_that_belies_the_velocity_has_no_guarantee(sea, psi):
    askew, path = OWN.copy(), held(OWN, sea.times)
    askew[2] = path[3, 2] = psi
    for ego, other, more in ((askew, FAR, {}), (FAR, askew, {}), (OWN, FAR, {"ego_path": path})):
        with pytest.warns(UserWarning, match="point away from its psi"):
            assert not sea.assess(ego, other, **more).guaranteed


def test_leeway_a_drift_at_rest_and_an_unknown_heading_contradict_nothing(sea):
    egos = [OWN + 0.4 * np.eye(5)[2], OWN * [1, 1, np.nan, 1, 1], [0, 0, 0, -0.3, 0.2]]
    assert sea.assess(egos, FAR).guaranteed.all()


def test_a_speed_that_belies_the_velocity_has_no_guarantee(sea):
    for keyword in ("speed", "ego_speed"):
        with pytest.warns(UserWarning, match="speed is not that of its vx and vy"):
            assert sea.assess(OWN, FAR, **{keyword: [5, 9.7]}).guaranteed.tolist() == [True, False]
