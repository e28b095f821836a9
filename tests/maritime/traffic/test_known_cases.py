"""Ways in which collision alarms have failed their users, from the file to the encounter."""

import json

import numpy as np
import pytest
from seas import sea_bank, statuses
from ships import START, Ship, ais, ais_table, nmea_log, position, rmc, static, tagged, timed_lines

from onspec.maritime import Rules
from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.replay import replay

OWN, TARGET = Ship(211000001), 211000002


@pytest.fixture
def written(tmp_path):
    def write(text, name="log.nmea"):
        (tmp_path / name).write_text(text if isinstance(text, str) else "\n".join(text) + "\n")
        return tmp_path / name

    return write


def at_the_end(path):
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), own="own")
    for reports in read_traffic([path]):
        monitor.feed(reports)
    return monitor


def test_an_old_report_is_carried_forward(written):
    target = Ship(TARGET, 1300, 1000, 270, heard=((0, 0),))
    looks = at_the_end(written(nmea_log([target], 60, Ship(0, 0, -300)))).snapshot().looks
    (offset,), (velocity,) = looks.relative_motion()
    assert np.hypot(*(offset + 200 * velocity)) < 10
    assert looks.approach().cpa.lower == 0
    assert looks.approach().tcpa.lower < 200 < looks.approach().tcpa.upper
    assert looks.held.all()


def test_a_stopped_target_dead_ahead_is_an_alarm(written):
    (found,) = replay(written(nmea_log([Ship(TARGET, 0, 1000, speed=0)], 20, OWN))).encounters
    assert (found["kind"], found["start"], found["cpa"][0]) == ("close_quarters", "2024-03-15T10:00:00Z", 0)
    assert 150 < found["tcpa"][0] < 200 < found["tcpa"][1] < 270


def test_ships_meet_across_the_date_line(written):
    rows = [
        "mmsi,time,lat,lon,sog,cog",
        "211000001,1e9,0,179.99,9.719,90",
        "211000002,1e9,0,-179.99,9.719,270",
    ]
    found = replay(written(rows, "ships.csv")).encounters
    assert [encounter["kind"] for encounter in found] == ["head_on", "head_on"]
    assert found[0]["closest"] == pytest.approx(2226, abs=1)
    assert found[0]["tcpa"][0] < 222.6 < found[0]["tcpa"][1]


@pytest.mark.parametrize(("cog", "heading", "moved", "spread"), [(360, 511, 0, 300), (0, 0, 300, 0)])
def test_a_course_of_360_is_any_direction_and_one_of_0_is_north(written, cog, heading, moved, spread):
    target = Ship(TARGET, says=(("cog", cog), ("heading", heading)))
    looks = at_the_end(written(nmea_log([target], 5, Ship(0, -5000, speed=0)))).snapshot().looks
    given = {name: looks.arguments[name] for name in ("other", "speed", "behaviour")}
    outline = looks.monitor.outlines(**given, times=[60])[0, 0] - given["other"][0, :2]
    low, high = outline.min(axis=0), outline.max(axis=0)
    assert (low + high) / 2 == pytest.approx([0, moved], abs=15)
    assert spread < min(high - low) / 2 < spread + 500


def test_a_target_of_unknown_direction_alarms_though_north_would_be_safe(written):
    for cog, count in (360, 1), (0, 0):
        target = Ship(TARGET, 0, 1800, says=(("cog", cog), ("heading", 511)))
        assert len(replay(written(nmea_log([target], 30, Ship(0, speed=0)))).encounters) == count


@pytest.mark.parametrize("first_heard", [0, 370])
def test_half_a_minute_from_a_head_on_collision_there_is_still_an_alarm(written, first_heard):
    monitor = at_the_end(
        written(nmea_log([Ship(TARGET, 0, 4000, 180, heard=((first_heard, 400),))], 371, OWN))
    )
    snapshot = monitor.snapshot()
    assert snapshot.looks.alarm.all()
    assert [monitor.kinds[kind] for kind in snapshot.encounters["kind"]] == ["head_on"]


def test_a_margin_that_flickers_is_one_event(written):
    turns = tuple((time, 150 if time % 20 else 180, 5) for time in range(10, 200, 10))
    path, alarms = written(nmea_log([Ship(TARGET, 800, 4000, 180, turns=turns)], 200, OWN)), []
    monitor = TrafficMonitor(
        sea_bank(), Rules.open_sea(), own="own", observer=lambda looks: alarms.extend(looks.alarm)
    )
    events = [event.event for reports in read_traffic([path]) for event in monitor.feed(reports)]
    assert np.count_nonzero(np.diff(alarms)) >= 6
    assert events.count("start") == 1


def test_the_own_mmsi_coming_back_is_never_a_target(written):
    lines = []
    for time in range(0, 60, 5):
        report = OWN.report(time)
        lines += [
            rmc(START + time, **report),
            *(position(OWN.mmsi, **report, address=a) for a in ("AIVDO", "AIVDM")),
        ]
    assert replay(written(lines)).encounters == []
    assert statuses(at_the_end(written(lines))) == {OWN.mmsi: "own"}


def test_a_boat_that_hears_its_own_transponder_says_so_with_its_mmsi(written):
    path = written(nmea_log([OWN, Ship(TARGET, 0, 4000, 180)], 600, OWN))
    assert [found["other"] for found in replay(path, own=OWN.mmsi).encounters] == [str(TARGET)]
    seen_from_outside = replay(path, own=TARGET).encounters
    assert sorted(found["other"] for found in seen_from_outside) == [str(OWN.mmsi), "own"]


def test_a_target_that_falls_silent_is_lost_but_a_moored_one_is_not(written):
    silent, moored = (
        Ship(TARGET, 0, 4000, 180, heard=((0, 50),)),
        Ship(211000003, 0, 2000, speed=0, every=180),
    )
    found = replay(written(nmea_log([silent, moored], 900, OWN)))
    assert {e["other"]: e["outcome"] for e in found.encounters} == {
        "211000002": "lost",
        "211000003": "passed",
    }
    assert [(notice["event"], notice["other"]) for notice in found.notices] == [("stale", "211000002")]


def test_an_own_position_that_stops_is_a_visible_fault(written, command):
    log = nmea_log([Ship(TARGET, 0, 4000, 180)], 300, Ship(0, heard=((0, 100),)), tags=True)
    outcome = command("replay", written(log), "--json")
    assert [notice["event"] for notice in outcome.json["notices"]] == ["own_lost"]
    assert [encounter["outcome"] for encounter in outcome.json["encounters"]] == ["lost"]
    assert "own position was missing" in outcome.err


def test_a_feed_that_stops_is_a_visible_fault(written, command):
    outcome = command(
        "replay", written(ais_table([Ship(TARGET, heard=((0, 50), (1000, 1050)), speed=0)], 1050), "a.csv")
    )
    assert "Nothing was monitored while the data was silent" in outcome.err
    assert "stale, not clear" in outcome.err


def test_ships_moored_side_by_side_raise_nothing_and_what_counts_as_stopped_is_a_setting(written):
    moored = [Ship(TARGET + n, 20 * n, 0, 90 * n, speed=0.3, hull=(40, 10, 5, 5)) for n in range(4)]
    path = written(ais_table(moored, 60), "harbour.csv")
    assert replay(path).encounters == []
    assert replay(path, rules=Rules.open_sea(stopped_speed=0.2)).encounters


def test_three_dangerous_targets_are_all_reported(written):
    targets = [
        Ship(TARGET, 0, 3000, 180),
        Ship(TARGET + 1, 1500, 1500, 270),
        Ship(TARGET + 2, -1500, 1500, 90),
    ]
    found = replay(written(nmea_log(targets, 30, OWN))).encounters
    assert [encounter["kind"] for encounter in found] == ["head_on", "crossing", "crossing_stand_on"]


@pytest.mark.parametrize(
    "bad", [position(TARGET)[:30], static(TARGET, "ALONE")[1]], ids=["broken", "orphaned"]
)
def test_a_bad_line_between_good_ones_is_counted(written, bad):
    lines = [position(TARGET), bad, position(TARGET + 1, lat=56)]
    summary = replay(written([tagged(START + n, line) for n, line in enumerate(lines)])).summary
    assert (summary["reports"], sum(summary["skipped"].values())) == (2, 1)


@pytest.mark.parametrize(
    "wild",
    [
        rmc(START + 50, lat=95),
        rmc(START + 50 + 5 * 365 * 86400, **OWN.report(50)),
        rmc(START + 50.5, lat=55.45),
        position(TARGET, lat=55.5, cog=180),
    ],
    ids=["impossible", "years_off", "own_jump", "target_jump"],
)
def test_a_wild_fix_drags_neither_clock_nor_track(written, wild):
    timed = timed_lines([Ship(TARGET, 0, 4000, 180)], 100, OWN)
    lines, place = [line for _, line in timed], sum(time <= START + 50 for time, _ in timed)
    clean, found = (
        replay(written(lines)),
        replay(written([*lines[:place], wild, *lines[place:]], "wild.nmea")),
    )
    assert sum(found.summary["skipped"].values()) == 1
    assert found.encounters == clean.encounters != []
    assert (found.summary["end"], found.notices) == (clean.summary["end"], [])


def test_base_stations_aids_to_navigation_and_aircraft_are_not_vessels(written):
    place = [(12 * 600_000, 28), (round(55.005 * 600_000), 27)]
    others = [
        *ais([(4, 6), (0, 2), (2_190_001, 30), (0, 41), *place, (0, 34)]),
        *ais([(9, 6), (0, 2), (111_219_500, 30), (0, 23), *place, (0, 52)]),
        *ais([(21, 6), (0, 2), (992_190_001, 30), (0, 126), *place, (0, 53)]),
    ]
    found = replay(written(nmea_log([], 10, OWN) + "\n".join(others) + "\n"))
    assert (found.summary["vessels"], found.summary["ignored"]["not_a_vessel"], found.encounters) == (
        0,
        3,
        [],
    )


def test_the_collision_of_2021_is_flagged_three_minutes_before_and_until_the_ships_meet(recordings):
    found = replay(recordings / "ais" / "collision-2021.csv", own=232018267).encounters
    assert found[0]["start"] > "2021-12-13T02:05:00Z"
    assert found[-1]["start"] <= "2021-12-13T02:24:00Z"
    assert found[-1]["end"] >= "2021-12-13T02:27:30Z"
    assert (found[-1]["other"], found[-1]["gives_way"]) == ("219021240", "ego")


DNV_LABELS = {
    "HO": "head_on",
    "CR-GW": "crossing",
    "CR-SO": "crossing_stand_on",
    "OT-GW": "overtaking",
    "OT-SO": "overtaken",
}


def test_every_target_of_dnvs_situations_gets_dnvs_label_and_an_alarm_90_s_ahead(recordings):
    expected, found = {}, {}
    for path in sorted((recordings / "scenarios" / "dnv").glob("*.json")):
        situation = json.loads(path.read_text())
        for label, ship in zip(situation["title"].split(","), situation["targetShips"], strict=True):
            expected[path.stem, ship["static"]["name"]] = [DNV_LABELS[label.strip()]]
        replayed = replay(path)
        assert (replayed.records["levels"][:, 2] <= replayed.records["closed_at"] - 90).all()  # all collide
        for encounter in replayed.encounters:
            found.setdefault((path.stem, encounter["other_name"]), []).append(encounter["kind"])
    assert len(expected) == 140
    assert found == expected
