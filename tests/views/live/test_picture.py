"""What the table and the page are told."""

import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod
from ships import START, Ship, nmea_log, rmc, state_lines, timed_lines
from watching import CROSSING, FAR, HEAD_ON, OWN, feed, new_watch

from onspec.views.coast import coast_lines
from onspec.views.live import terminal
from onspec.views.live.picture import Painter
from onspec.views.live.rows import MOST_ROWS
from onspec.views.live.shore import anchor, shore
from onspec.views.live.words import Units


def painted(timed, until=None, **options):
    painter = Painter(watch := new_watch(**options), "test")
    painter.note(feed(watch, timed if until else [(START, line) for _, line in timed], until))
    picture = painter.paint()
    json.dumps(picture, allow_nan=False)
    return picture


def table(picture, columns=120, lines=30):
    return re.sub(r"\x1b\[[HKJ]", "", terminal.screen(picture, columns, lines, colour=False)).split("\r\n")


def test_a_beacon_sounds_and_a_doubt_is_explained():
    beacon, liar = Ship(972000001, east=-9000, speed=0), replace(FAR, says=(("cog", 90),))
    picture = painted(timed_lines([liar, beacon], 80, replace(OWN, says=(("sog", 3),))))
    first, second = picture["rows"]
    assert (first["status"], second["role"]) == ("distress", "reports in doubt")
    assert first["alarm"]
    assert "the positions move at 9.7 kn on 270°" in second["motion"]
    assert [fault["key"] for fault in picture["faults"]] == ["own_doubted"]


def test_the_most_urgent_target_comes_first_and_no_silent_one_is_clear():
    ships = [
        Ship(1, east=-2500, name="ABEAM"),
        Ship(2, north=4800, course=180, name="LATER"),
        Ship(3, east=2000, north=2000, course=270, name="SOONER"),
        Ship(4, north=3000, course=180, heard=((0, 10),), name="VANISHED"),
        Ship(5, east=3000, heard=((0, 60),), name="QUIET"),
        Ship(6, east=30_000, says=(("sog", 102.3),), name="NO SPEED"),
    ]
    picture = painted(timed_lines(ships, 290, OWN))
    expected = ["SOONER", "LATER", "VANISHED", "QUIET", "ABEAM", "NO SPEED"]
    statuses = ["encounter", "encounter", "lost", "stale", "clear", "unknown"]
    assert [(row["name"], row["status"]) for row in picture["rows"]] == list(
        zip(expected, statuses, strict=True)
    )
    assert [bool(row["alarm"]) for row in picture["rows"]] == [True] * 3 + [False] * 3
    assert [bool(row["cpa"]) for row in picture["rows"]] == [True, True, False, False, True, False]
    assert table(picture)[2].startswith("Predictions held: 100.0 %")
    shown = [row["level"] if row["status"] == "encounter" else row["status"] for row in picture["rows"]]
    for line, name, status in zip(table(picture)[5:], expected, shown, strict=False):
        assert re.match(f"{status.upper()} +{name}", line)


def test_a_target_is_drawn_where_it_is_now_with_its_sets_ahead_of_it():
    target = Ship(7, east=1300, north=700, course=270, every=60)
    [row] = (picture := painted(timed_lines([target], 59, OWN)))["rows"]
    east, north = 1300 - 5 * 59, 700 - 5 * 59
    assert row["state"] == pytest.approx([east, north, -5, 0], abs=1.5)
    assert (row["range"], row["bearing"]) == (f"{math.hypot(east, north) / 1852:.2f}", "068°")
    assert len(row["sets"]) == len(picture["ahead"])
    for ahead, outline in zip(picture["ahead"], row["sets"], strict=True):
        corners = np.reshape(outline, (-1, 2))
        assert np.all(corners.min(axis=0) < (east - 5 * ahead, north))
        assert np.all(corners.max(axis=0) > (east - 5 * ahead, north))


@pytest.mark.parametrize(
    ("own", "until", "fault"),
    [
        (replace(OWN, heard=((0, 10),)), 100, "Own position lost"),
        (OWN, 115, "No data"),
        (OWN, 600, "Feed dead"),
    ],
)
def test_a_fault_stands_above_the_table(own, until, fault):
    picture = painted(timed_lines([FAR], 100, own), until=START + until)
    assert any(line.startswith(f"FAULT  {fault}") for line in table(picture)[:4])
    assert fault == "No data" or picture["rows"][0]["status"] != "clear"


@pytest.mark.parametrize("timed", [[], timed_lines([FAR], 10)])
def test_before_the_own_ship_is_heard_nothing_looks_safe(timed):
    picture = painted(timed, until=START + 10, own="own")
    assert "nothing is monitored" in table(picture)[1]
    assert "clear" not in picture["tally"]


def test_with_no_own_ship_a_pair_has_one_row_that_says_where_it_is_and_who_gives_way():
    picture = painted(timed_lines([replace(OWN, mmsi=9), CROSSING, FAR], 50), until=START + 51)
    assert picture["own"] is None
    (pair, alone), [mirror] = picture["rows"], picture["mirrors"]
    assert {(row["ego"], row["id"], row["role"]) for row in (pair, mirror)} == {
        ("9", "211000002", "crossing, we give way"),
        ("211000002", "9", "crossing, she gives way"),
    }
    assert pair["key"] == mirror["key"]
    assert pair["situation"] == mirror["situation"] == "crossing, 9 gives way"
    assert {row["id"]: row["position"] for row in (pair, mirror)}["9"] == "55°00.135'N 12°00.000'E"
    assert (alone["id"], picture["levels"]) == ("211000003", "1 caution")


def test_a_vessel_that_is_picked_is_told_of_in_full_however_far_down_she_is():
    crowd = [Ship(220000000 + n, east=20_000 + 10 * n, name=f"NO {n}") for n in range(MOST_ROWS + 2)]
    feed(watch := new_watch(), timed_lines(crowd, 5, OWN))
    painter, last = Painter(watch, ""), str(crowd[-1].mmsi)
    assert painter.paint()["marks"][-1][-2:] == (last, crowd[-1].name)
    picture = painter.paint({last})
    assert (picture["rows"][-1]["id"], picture["rows"][-1]["range"]) == (last, f"{22_010 / 1852:.2f}")
    assert len(picture["marks"]) == 1


def test_the_coast_lies_where_a_vessel_on_it_would_be_drawn():
    centre = 55.11, 14.62
    placed = anchor(*centre)
    east, north, turn = placed["offset"]
    lines = shore(*placed["at"])["lines"]
    drawn = complex(east, north) + np.exp(1j * turn) * np.concatenate(lines).astype(float).view(complex)
    for lat, lon in max(coast_lines(54.9, 55.4, 14.5, 15.3), key=len):
        bearing, _, distance = Geod(ellps="WGS84").inv(*centre[::-1], lon, lat)
        assert np.abs(drawn - distance * np.exp(1j * np.radians(90 - bearing))).min() < 3


def test_with_no_own_ship_a_newcomer_is_not_clear_before_its_pairs_are_assessed():
    ships = Ship(211000005, every=1), replace(HEAD_ON, every=1, heard=((21, 30),))
    picture = painted(timed_lines(ships, 28), until=START + 28)
    assert {row["id"]: row["status"] for row in picture["rows"]}[str(HEAD_ON.mmsi)] == "unknown"


@pytest.mark.parametrize("status", ["V", "A"], ids=["no fix", "frozen clock"])
def test_no_target_is_clear_beside_a_receiver_that_is_of_no_use(status):
    fixes = [(START + second, rmc(START + second * (status == "V"), status=status)) for second in range(40)]
    picture = painted(sorted(fixes + timed_lines([FAR], 39), key=lambda pair: pair[0]), until=START + 39)
    assert picture["faults"]
    assert [row["status"] for row in picture["rows"]] == ["unknown"]


def test_the_plan_outlasts_a_clock_that_steps_back():
    painter = Painter(watch := new_watch(), "test")
    for start in START, START - 86400:
        feed(watch, [(START, line) for line in nmea_log([FAR], 40, start=start).splitlines()])
        picture = painter.paint()
        assert (picture["time"], len(picture["rows"])) == (start + 40, 1)


def test_a_crowd_fits_the_terminal_and_is_all_counted_and_drawn():
    crowd = [Ship(220000000 + n, east=20_000 + 10 * n) for n in range(MOST_ROWS + 50)]
    picture = painted(timed_lines([*crowd, HEAD_ON], 5, OWN))
    assert (len(picture["rows"]), len(picture["marks"])) == (MOST_ROWS, 51)
    lines = table(picture, 80, 24)
    assert len(lines) <= 24
    assert max(map(len, lines)) < 80
    listed = sum(line.startswith(("CLEAR", "CAUTION", "WARNING", "ALARM")) for line in lines)
    assert f"and {len(crowd) + 1 - listed} less urgent" in "".join(lines)


def test_a_name_cannot_steer_the_terminal():
    states = state_lines([replace(HEAD_ON, name="\x1b]0;owned\x07\u202e[red]")], 30, OWN).splitlines()
    shown = "".join(table(painted([(START, line) for line in states])))
    assert shown.count("?]0;owned??[red]") >= 2  # in the table and among the events
    assert shown.isprintable()


@pytest.mark.parametrize(
    ("bounds", "text"),
    [
        ((61, 119), "1.0 to 2.0"),
        ((-30, 30), "0.0 to 0.5"),
        ((-9, -1), "past"),
        ((120, math.inf), "2.0 or more"),
        ((-math.inf, math.inf), "any"),
    ],
)
def test_a_time_to_cpa_is_never_shown_narrower_than_it_is(bounds, text):
    assert Units(planar=False).tcpa(bounds) == text
