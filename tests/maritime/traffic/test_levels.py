"""Caution, warning and alarm: when each is reached, when it falls, and when it must sound."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from seas import reports_of, sea_bank
from ships import Ship

from onspec import OnspecError
from onspec.maritime import Rules, default_bank, replay
from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.urgency import by_urgency
from onspec.views.alerts import alert

OWN = Ship(1, every=5)  # north at 5 m/s


def oncoming(abeam, mmsi=2, north=4000, **more):
    return Ship(mmsi, abeam, north, 180, **more)


def hull(radius, status=15):
    return ("radius", radius), ("status", status)


def followed(ships, seconds=600, own=OWN, rules=None):
    monitor = TrafficMonitor(sea_bank(), rules or Rules.open_sea(), own="own")
    own, *ships = (replace(ship, says=hull(0) + ship.says) for ship in (own, *ships))
    events = monitor.feed(reports_of(ships, seconds, own))
    return monitor, [event.to_json(planar=True) for event in events if event.encounter is not None]


def steps(events):
    return [event["level_now"] for event in events if event["event"] == "level"]


def highest(*arguments, **options):
    return followed(*arguments, **options)[1][-1]["level"]


def test_a_collision_course_climbs_through_the_levels_and_falls_once_it_is_past():
    _, events = followed([oncoming(20)])
    assert steps(events) == ["warning", "alarm", "caution"]
    start, *_, fall, end = events
    assert (start["level"], start["alert"]) == ("caution", None)
    assert start["levels"] == {"caution": 0, "warning": None, "alarm": None}
    assert (end["event"], end["level"], end["level_now"], end["alert"]) == ("end", "alarm", None, None)
    assert 0 < end["levels"]["warning"] < end["levels"]["alarm"] <= 400 - 120
    assert 400 < fall["time"] <= 430


@pytest.mark.parametrize(
    ("abeam", "radius", "level"),
    [(50, 0, "alarm"), (140, 0, "warning"), (300, 0, "caution"), (800, 0, "caution"), (300, 350, "alarm")],
)
def test_close_grows_with_the_hulls(abeam, radius, level):
    assert highest([oncoming(abeam, says=hull(radius))]) == level


def test_close_grows_with_the_speeds():
    assert highest([oncoming(220, speed=15)]) == "warning"
    assert highest([oncoming(220, speed=3)]) == "caution"


def test_any_collision_course_alarms_a_minute_ahead_and_any_pass_within_100_m_warns():
    rng = np.random.default_rng(0)
    for _ in range(12):
        own, ships = Ship(1, speed=rng.uniform(1.5, 10), every=5), []
        for mmsi in range(2, 12):
            course, speed, miss = rng.uniform(0, 360), rng.uniform(0.6, 10), (mmsi % 2) * rng.uniform(-99, 99)
            relative = speed * np.exp(1j * math.radians(90 - course)) - 1j * own.speed
            start = -300 * relative + 1j * miss * relative / abs(relative)
            ships.append(Ship(mmsi, start.real, start.imag, course, speed, every=rng.choice([2, 30])))
        reached = {int(event["other"]): event["levels"] for event in followed(ships, 300, own)[1]}
        assert all(reached[mmsi]["warning"] <= 270 for mmsi in range(2, 12))
        assert all(reached[mmsi]["alarm"] <= 240 for mmsi in range(2, 12, 2))


def test_an_encounter_that_begins_as_an_alarm_has_its_level_event_at_once():
    start, level = followed([oncoming(0, north=800)], 10)[1]
    assert (start["event"], level["event"], level["time"]) == ("start", "level", 0)
    assert start["levels"] == dict.fromkeys(("caution", "warning", "alarm"), 0)
    assert start["alert"] == level["alert"] is not None


def test_a_course_that_wavers_does_not_make_the_level_flicker():
    turns = tuple((time, 165 if time % 40 else 195, 5) for time in range(20, 400, 20))
    assert steps(followed([oncoming(0, turns=turns)])[1]) in (
        ["warning", "alarm", "caution"],
        ["warning", "alarm", "warning", "caution"],
    )


def test_a_level_that_rises_again_has_a_new_alert_and_one_that_falls_has_not():
    turns = (230, 150, 5), (320, 226, 5)
    _, events = followed([oncoming(0, turns=turns)], 440)
    levels = [event for event in events if event["event"] == "level"]
    assert steps(events)[:3] == ["warning", "caution", "warning"]
    assert levels[1]["alert"] is None
    assert levels[0]["alert"] != levels[2]["alert"]

    _, events = followed([oncoming(0, turns=((270, 166, 5),))], 390)
    levels = [event for event in events if event["event"] == "level"]
    assert steps(events) == ["warning", "alarm", "warning"]
    assert levels[0]["alert"] != levels[1]["alert"] == levels[2]["alert"]


def test_a_change_of_duty_sounds_again():
    before = Ship(2, -500, 500, 90, heard=((0, 20),), says=hull(0, 0))
    after = Ship(2, -500, 500, 90, heard=((30, 40),), says=hull(0, 7))
    start, _, change = followed([before, after], 40, Ship(1, every=5, says=hull(0, 0)))[1]
    assert (change["gives_way"], change["level_now"]) == ("ego", "alarm")
    assert change["alert"] != start["alert"]


def test_the_level_of_a_ship_that_falls_silent_does_not_fall():
    _, events = followed([oncoming(0, north=1000, heard=((0, 10),))], 900)
    assert steps(events) == ["alarm"]
    assert (events[-1]["event"], events[-1]["level_now"]) == ("lost", "alarm")


@pytest.mark.parametrize("says", [("course", math.nan), ("course", 0.0), ("speed", 0.0)])
def test_a_missing_or_false_course_or_speed_does_not_hold_the_alarm_back(says):
    crossing = Ship(2, 2000, 2000, 270, says=(says,))
    assert followed([crossing], 400)[1][-1]["levels"]["alarm"] <= 400 - 60


def test_a_boat_that_creeps_into_a_marina_raises_no_alarm_and_few_warnings():
    berths = [Ship(n, (-1) ** n * 25, 200 + 5 * n, speed=0, every=60, says=hull(7)) for n in range(2, 42)]
    _, events = followed(berths, 500, Ship(1, speed=1, every=5, says=hull(6)))
    assert {event["level"] for event in events} == {"caution"}
    ahead = Ship(2, 0, 200, speed=0, says=hull(7))
    assert highest([ahead], 190, Ship(1, speed=1, every=5)) == "warning"


def test_a_ship_at_speed_alarms_for_one_at_anchor_but_not_for_those_along_the_quay():
    assert highest([Ship(2, 120, 2000, speed=0, says=hull(180, 1))]) == "alarm"
    assert highest([Ship(2, 150, 2000, speed=0, says=hull(180, 5))]) == "caution"


def test_a_moored_own_ship_is_not_warned_of_each_ferry_but_of_one_that_would_strike_her():
    moored = Ship(1, speed=0, every=5, says=hull(10, 5))
    assert highest([oncoming(80, north=1500, says=hull(20))], own=moored) == "caution"
    assert highest([oncoming(5, north=1500, says=hull(20))], own=moored) == "alarm"


def test_a_ship_that_will_hit_us_comes_before_one_that_passes_wide_and_sooner():
    ships = [oncoming(830, 2, 900), oncoming(0, 3, 3900), oncoming(0, 4, 1900), oncoming(30, 5, 1100)]
    snapshot = followed(ships, 10)[0].snapshot()
    assert snapshot.vessels["vessel"][by_urgency(snapshot)[0]].tolist() == [5, 4, 3, 2]


def test_an_alert_says_who_where_how_close_how_soon_and_who_gives_way():
    told = followed([Ship(2, 600, 600, 270)], 0)[1][-1] | {"other_name": "TERN"}
    text = alert(told)
    assert text.startswith("2 TERN, 848.53 m at 045°; CPA 0.00 to ")
    assert text.endswith(" s; crossing, we give way")
    assert told["latest"]["tcpa"][0] < 120 < told["latest"]["tcpa"][1]
    assert alert(followed([Ship(2, -600, 600, 90)], 0)[1][-1]).endswith("crossing, she gives way")
    assert alert(told, every_pair=True).endswith("crossing, 1 gives way")


def test_a_rules_file_changes_the_levels(tmp_path):
    (path := tmp_path / "rules.toml").write_text('[levels]\nclose = "500"\n')
    assert highest([oncoming(300)], rules=Rules.load(path)) == "alarm"
    path.write_text('[levels]\nwarning = "cpa_lower < 900"\nalarm = "range < cpa_limit and tcpa > 0"\n')
    reached = followed([oncoming(0)], rules=Rules.load(path))[1][-1]["levels"]
    assert (reached["warning"], reached["alarm"]) == (0, 310)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('alarm = "cpa_uper < 5"', "cpa_upper"),
        ('alarm = "always[0, 10] (cpa < 5)"', "no temporal operator"),
        ('caution = "cpa < 5"', "Every encounter is a caution"),
        ('close = "2 * close"', "formula of close"),
        ('soon = "cpa < 5"', "formula of soon"),
    ],
)
def test_a_faulty_level_is_refused_with_its_file(tmp_path, line, cause):
    (path := tmp_path / "rules.toml").write_text(f"[levels]\n{line}\n")
    with pytest.raises(OnspecError, match=f"(?s)rules.toml.*{cause}"):
        Rules.load(path)


def test_the_collision_of_2021_alarms_in_time(recordings):
    for own in 232018267, 219021240:
        last = replay(recordings / "ais" / "collision-2021.csv", own=own).encounters[-1]
        assert last["levels"]["alarm"] <= "2021-12-13T02:25:30Z"


def test_a_yacht_on_the_markermeer_has_no_alarm_for_a_wide_pass_and_is_mostly_left_in_peace(recordings):
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), own="own")
    traffic = read_traffic([recordings / "ais" / "tracks" / "markermeer.nmea"])
    events = [event for reports in traffic for event in monitor.feed(reports)] + monitor.finish()
    up, sounding = {}, 0.0
    for event, following in pairwise(event for event in events if event.encounter is not None):
        told = event.to_json()
        up[event.other] = told["alert"] and event.event != "lost"
        sounding += (following.time - event.time) * any(up.values())
        assert told["closest"] > 100 or told["level"] != "caution"
        assert event.event != "end" or told["closest"] < 300 or told["level"] != "alarm"
    assert 0 < sounding <= (traffic.end - traffic.start) / 3
