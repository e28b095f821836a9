"""Reports are held against their tracks and their class, and one ship is one target."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from seas import names, sea_bank, statuses, told
from ships import KNOT, Ship

from onspec.maritime import Rules
from onspec.maritime.feeds.reports import OWN, RADAR, Reports, Sender
from onspec.maritime.traffic.monitor import TrafficMonitor

BOAT = Ship(OWN, every=2)
CROSSING = Ship(2, 3000, 3000, 270)  # meets the boat after 600 s
FAR = Ship(3, -20_000, 0, 270)
BY_RADAR = replace(CROSSING, mmsi=RADAR - 1, east=3030, every=3)


def heard(ship, seconds, fault=lambda time: {}):
    """Rows of reports on the Earth. `fault` gives the columns that are wrong at a time."""
    sender = Sender.RECEIVER if ship.mmsi == OWN else Sender.RADAR if ship.mmsi < 0 else Sender.CLASS_A
    same = {"vessel": ship.mmsi, "own": ship.mmsi == OWN, "sender": sender, "resolution": 0, "status": 0}
    for time in ship.times(seconds):
        said = ship.report(time)
        motion = {"speed": said["sog"] * KNOT, "course": math.radians(90 - said["cog"])}
        yield same | motion | {"time": time} | place(ship, time) | fault(time)


def place(ship, time):
    return {name: ship.report(time)[name] for name in ("lat", "lon")}


def followed(seconds, *sources, own="own"):
    """The monitor and its events, which must not depend on how the reports are cut up."""
    rows = [row for each in sources for row in (heard(each, seconds) if isinstance(each, Ship) else each)]
    rows.sort(key=lambda row: row["time"])
    reports = Reports.of(**{name: [row[name] for row in rows] for name in rows[0]})
    whole, cut = (TrafficMonitor(sea_bank(), Rules.open_sea(), own=own) for _ in range(2))
    events, cuts = told(whole.feed(reports)), pairwise([*range(0, len(rows), 29), len(rows)])
    assert repr(told([event for start, stop in cuts for event in cut.feed(reports[start:stop])])) == repr(
        events
    )
    return whole, events


def only(events, name):
    [event] = (event for event in events if event["event"] == name)
    return event


@pytest.mark.parametrize(
    ("doubt", "wrong", "words"),
    [
        ("velocity", lambda time: {"course": 0.0}, "on 090°, but the positions move at 9.7 kn on 270°"),
        ("velocity", lambda time: {"speed": 0.0}, "the reports say 0.0 kn"),
        ("frozen", lambda time: place(CROSSING, 50), "stands still"),
        ("shifted", lambda time: place(replace(CROSSING, north=5000), time), "leapt by 2000 m"),
    ],
)
def test_a_danger_in_either_reading_alarms_with_no_guarantee_and_says_why(doubt, wrong, words):
    _, events = followed(300, BOAT, heard(CROSSING, 300, lambda time: wrong(time) if time > 50 else {}))
    start, if_sound = only(events, "start"), only(followed(300, BOAT, CROSSING)[1], "start")
    assert (start["kind"], start["ego_doubt"], start["other_doubt"]) == ("crossing", None, doubt)
    assert start["time"] <= if_sound["time"] + 10
    assert math.isnan(start["epsilon"])
    assert start["cpa"][0] == 0
    assert start["cpa"][1] > 1000  # as the other reading has it
    assert words in only(events, "doubted")["reason"]


def test_a_slow_reporter_is_doubted_at_the_first_report_that_gives_her_away():
    _, events = followed(200, BOAT, heard(replace(CROSSING, every=180), 200, lambda time: {"speed": 0.0}))
    assert only(events, "doubted")["time"] == only(events, "start")["time"] == 180


def test_a_vessel_in_doubt_is_not_clear_until_her_reports_agree_again():
    def wrong_at_first(seconds):
        return heard(FAR, seconds, lambda time: {"course": math.pi / 2} if time < 100 else {})

    assert statuses(followed(100, BOAT, wrong_at_first(100))[0])[3] == "no_guarantee"
    assert statuses(followed(400, BOAT, wrong_at_first(400))[0])[3] == "clear"


@pytest.mark.parametrize(("times", "starts"), [((100,), []), ((100, 102), [102])])
def test_one_blip_of_a_moored_ships_speed_opens_no_encounter(times, starts):
    moored = heard(replace(BOAT, speed=0), 200, lambda time: {"speed": 0.4 * (time in times)})
    _, events = followed(200, moored, Ship(2, 0, 40, speed=0))
    assert [event["time"] for event in events if event["event"] == "start"] == starts


def test_one_bad_fix_raises_no_doubt():
    off = replace(CROSSING, north=3300)
    _, events = followed(300, BOAT, heard(CROSSING, 300, lambda time: place(off, time) if time == 60 else {}))
    assert names(events) == ["start"]


def test_a_frozen_own_fix_is_a_fault_that_still_alarms_and_ends_when_it_thaws():
    def frozen(seconds):
        return heard(BOAT, seconds, lambda time: place(BOAT, 20) if 20 < time < 250 else {})

    monitor, events = followed(240, frozen(240), CROSSING, FAR)
    assert (only(events, "own_lost")["time"], only(events, "start")["ego_doubt"]) == (40, "frozen")
    assert statuses(monitor)[3] == "unknown"
    monitor, events = followed(300, frozen(300), CROSSING, FAR)
    assert (only(events, "own_back")["time"], statuses(monitor)[3]) == (250, "clear")


def test_a_coarse_position_widens_the_range_by_its_rounding():
    fine, coarse = (
        followed(0, BOAT, heard(CROSSING, 0, lambda time, step=step: {"resolution": step}))[0]
        .snapshot()
        .looks
        for step in (0, 200)
    )
    widening = np.ravel(coarse.approach().range) - np.ravel(fine.approach().range)
    assert widening == pytest.approx([-141, 141], abs=1)


@pytest.mark.parametrize(("sender", "every", "stale_at"), [("CLASS_A", 10, 120), ("CLASS_B", 30, 220)])
def test_a_target_is_overdue_by_her_class_and_is_still_assessed(sender, every, stale_at):
    silent = replace(CROSSING, every=every, heard=((0, 60),))
    _, events = followed(240, BOAT, FAR, heard(silent, 240, lambda time: {"sender": Sender[sender]}))
    assert only(events, "stale")["time"] == stale_at
    assert f"due every {every} s" in only(events, "stale")["reason"]
    assert only(events, "start")["time"] > 60


@pytest.mark.parametrize(("own", "event"), [(1, "stale"), (2, "own_lost")])
def test_a_ship_in_a_table_is_overdue_by_her_own_gaps(own, event):
    ships = Ship(1), replace(CROSSING, heard=((0, 60),))
    _, events = followed(
        240, *(heard(ship, 240, lambda _: {"sender": Sender.UNKNOWN}) for ship in ships), own=own
    )
    assert only(events, event)["time"] == 160


@pytest.mark.parametrize(("course", "named"), [(180, ["4"]), (0, [])])
def test_a_far_target_is_named_before_she_is_forgotten_if_she_was_coming(course, named):
    _, events = followed(800, BOAT, FAR, Ship(4, 0, 20_000, course, heard=((0, 20),)))
    assert [event["other"] for event in events] == named


def test_an_ais_receiver_that_falls_silent_is_a_fault_until_it_is_back():
    _, events = followed(700, BOAT, replace(FAR, every=2, heard=((0, 200), (600, 700))))
    assert [(event["event"], event["time"]) for event in events] == [("ais_lost", 262), ("ais_back", 600)]
    assert followed(700, BOAT)[1] == []


@pytest.mark.parametrize("own", ["own", "all"])
def test_a_beacon_is_told_at_once_at_any_range_and_again_when_its_test_turns_real(own):
    beacon = Ship(974000001, 40_000, speed=0)
    monitor, events = followed(
        60, BOAT, heard(beacon, 60, lambda time: {"status": 14 + (time < 30)}), own=own
    )
    said = [(event["event"], event["time"], "test" in event["reason"]) for event in events]
    assert said == [("distress", 0, True), ("distress", 30, False)]
    assert statuses(monitor)[beacon.mmsi] == "distress"


def test_the_own_echo_is_no_target_unless_it_parts_company():
    monitor, events = followed(200, BOAT, Ship(7, 5), FAR)
    assert (names(events), 7 in statuses(monitor)) == (["own_echo"], False)
    monitor, events = followed(200, BOAT, Ship(7, 5, turns=((100, 30, 5), (150, 330, 5))), FAR)
    assert (names(events)[:2], statuses(monitor)[7]) == (["own_echo", "start"], "encounter")


def test_a_ship_that_comes_alongside_is_never_taken_for_the_echo():
    _, events = followed(300, BOAT, Ship(7, 110, 0, 348.7, 5.1, turns=((100, 0, 5),)))
    assert names(events)[0] == "start"
    assert not {"own_echo", "dropped", "end"} & set(names(events))


@pytest.mark.parametrize(("ais_from", "radar_from"), [(0, 0), (0, 250), (250, 0)])
def test_a_radar_and_an_ais_target_that_are_one_ship_give_one_encounter(ais_from, radar_from):
    ais, radar = replace(CROSSING, heard=((ais_from, 400),)), replace(BY_RADAR, heard=((radar_from, 400),))
    monitor, events = followed(400, BOAT, ais, radar)
    assert (names(events), statuses(monitor)) == (["start"], {OWN: "own", 2: "encounter"})
    assert [event["other"] for event in told(monitor.finish())] == ["2"]


def test_a_radar_target_that_settles_onto_an_ais_target_is_merged_with_her():
    unsettled = heard(BY_RADAR, 400, lambda time: {"speed": 8.0} if time < 12 else {})
    monitor, events = followed(400, BOAT, CROSSING, unsettled)
    assert only(events, "merged")["other"] == "radar-1"
    assert [event["other"] for event in told(monitor.finish())] == ["2"]


def test_the_radar_carries_on_an_encounter_when_ais_falls_silent():
    monitor, events = followed(500, BOAT, FAR, replace(CROSSING, heard=((0, 100),)), BY_RADAR)
    assert (names(events), statuses(monitor)[2]) == (["start"], "encounter")


@pytest.mark.parametrize("change", [{"north": 3400}, {"turns": ((100, 255, 6),)}], ids=["apart", "parting"])
def test_a_radar_target_beside_an_ais_target_is_a_ship_of_her_own(change):
    monitor, _ = followed(400, BOAT, CROSSING, replace(BY_RADAR, **change))
    assert {event["other"] for event in told(monitor.finish())} == {"2", "radar-1"}
