import numpy as np
import pytest
from maritime.rules.oracle import near_miss, ship

from onspec.maritime import EncounterMonitor, Rules, default_bank
from onspec.maritime.rules.duties import GIVES_WAY, duties

RULES, OWN = Rules.open_sea(), ship(0, 0, 0, 5)
POWER, NOT_UNDER_COMMAND, RESTRICTED, DEEP_DRAUGHT, MOORED, FISHING, SAILING, UNSTATED = (
    0,
    2,
    3,
    4,
    5,
    7,
    8,
    15,
)
TO_PORT, TO_STARBOARD = ship(-1000, 1000, 90, 5), ship(1000, 1000, 270, 5)
AHEAD, SLOW_AHEAD, ASTERN = ship(0, 2000, 180, 5), ship(0, 600, 0, 2), ship(0, -600, 0, 8)


def told(ego, other, rules=RULES, **statuses):
    duty = duties(rules, ego, other, **statuses)
    return rules.kinds[duty["kind"]], GIVES_WAY[duty["gives_way"]], duty["rule"]


def converging(bearing):
    """A ship at this compass bearing from OWN, which it will hit."""
    offset = 900 * np.array([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    vx, vy = OWN[3:] - offset / 300
    return np.array([*offset, np.arctan2(vy, vx), vx, vy])


@pytest.mark.parametrize(
    ("bearing", "ours", "hers"),
    [
        (105, ("crossing", "ego", 15), ("crossing_stand_on", "other", 15)),
        (109, ("overtaken", "both", 13), ("overtaking", "ego", 13)),
        (116, ("overtaken", "both", 13), ("overtaking", "ego", 13)),
        (119, ("overtaken", "other", 13), ("overtaking", "ego", 13)),
        # On the port quarter she keeps clear by either rule.
        (-110, ("crossing_stand_on", "other", 15), ("crossing", "ego", 15)),
        (-115, ("overtaken", "other", 13), ("overtaking", "ego", 13)),
    ],
)
def test_near_the_edge_of_the_overtaking_sector_nobody_stands_on_if_it_matters(bearing, ours, hers):
    assert (told(OWN, converging(bearing)), told(converging(bearing), OWN)) == (ours, hers)


@pytest.mark.parametrize(("off", "kind"), [(11, "head_on"), (14, "head_on"), (17, "crossing_stand_on")])
def test_nearly_reciprocal_courses_are_head_on(off, kind):
    assert told(OWN, ship(-200, 3000, 180 - off, 5))[0] == kind


@pytest.mark.parametrize(
    ("other", "ours", "hers", "expected"),
    [
        *((TO_PORT, UNSTATED, hers, ("crossing", "ego", 18)) for hers in (2, 3, FISHING, SAILING)),
        (AHEAD, POWER, FISHING, ("head_on", "ego", 18)),
        (ship(0, 900, 0, 0), POWER, NOT_UNDER_COMMAND, ("close_quarters", "ego", 18)),
        (TO_PORT, SAILING, FISHING, ("crossing", "ego", 18)),
        (TO_PORT, FISHING, RESTRICTED, ("crossing", "ego", 18)),
        (TO_STARBOARD, SAILING, POWER, ("crossing_stand_on", "other", 18)),
        (TO_PORT, POWER, MOORED, ("crossing_stand_on", "other", 15)),
        # Rule 13 comes first.
        (SLOW_AHEAD, SAILING, POWER, ("overtaking", "ego", 13)),
        (ASTERN, POWER, FISHING, ("overtaken", "other", 13)),
        # Standing on is not plain.
        (TO_STARBOARD, SAILING, UNSTATED, ("crossing", "both", 18)),
        (TO_PORT, POWER, DEEP_DRAUGHT, ("crossing", "both", 15)),
        (TO_PORT, SAILING, SAILING, ("close_quarters", None, 12)),
        (TO_PORT, RESTRICTED, NOT_UNDER_COMMAND, ("close_quarters", None, 0)),
        (ship(0, 900, 0, 0), SAILING, POWER, ("close_quarters", None, 0)),
    ],
)
def test_the_status_of_the_two_ships_decides_before_their_bearings(other, ours, hers, expected):
    assert told(OWN, other, ego_status=ours, status=hers) == expected


def test_the_rules_can_say_that_the_own_ship_is_under_sail():
    assert told(OWN, TO_STARBOARD, Rules.open_sea(under_sail=True), status=POWER)[1] == "other"


def test_a_ship_stands_on_only_if_the_other_is_told_to_give_way():
    rng = np.random.default_rng(0)
    egos, others = np.swapaxes([near_miss(rng) for _ in range(5000)], 0, 1)
    ours, hers = rng.choice([POWER] * 6 + [UNSTATED, 2, 3, 4, 7, 8], (2, 5000))
    seen = duties(RULES, egos, others, ego_status=ours, status=hers)
    mirrored = duties(RULES, others, egos, ego_status=hers, status=ours)
    pairs = {
        (GIVES_WAY[a], GIVES_WAY[b]) for a, b in zip(seen["gives_way"], mirrored["gives_way"], strict=True)
    }
    assert {pair for pair in pairs if {"other", None} & set(pair)} == {
        (None, None),
        ("ego", "other"),
        ("other", "ego"),
    }
    assert ("ego", "ego") not in pairs


def test_a_sector_of_the_users_own_moves_the_roles():
    wide = Rules.open_sea(sectors={"head_on_heading": ("heading", *np.radians([150, 210]))})
    assert told(OWN, ship(-200, 3000, 155, 5), wide)[0] == "head_on"


def test_the_role_of_an_approach_never_suggests_standing_on_in_doubt():
    roles = EncounterMonitor(default_bank(), RULES).approach(OWN, [converging(b) for b in (110, 130)]).role
    assert [RULES.kinds[role] for role in roles] == ["crossing", "overtaken"]
