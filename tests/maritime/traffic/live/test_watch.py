"""The live cases: a watch on scripted time."""

import json
import pickle
import random
from dataclasses import replace

import pytest
from ships import START, Ship, position, rmc, sentence, tagged, timed_lines
from watching import CROSSING, FAR, HEAD_ON, OWN, encounters, feed, names, new_watch

from onspec.maritime.feeds.live.arrival import Arrival
from onspec.maritime.feeds.readers.lines import recorded
from onspec.views.live.picture import Painter


def test_three_dangerous_targets_are_all_told_of_in_the_arrival_that_shows_them():
    stopped = Ship(211000004, north=1000, speed=0)
    watch, lines = new_watch(), timed_lines([HEAD_ON, CROSSING, stopped, FAR], 20, OWN)
    feed(watch, [pair for pair in lines if "RMC" in pair[1] and pair[0] < START + 20])
    events = feed(watch, [pair for pair in lines if pair[0] == START + 20])
    assert {(told["event"], told["other"], told["kind"]) for told in events if told["event"] != "level"} == {
        ("start", "211000001", "head_on"),
        ("start", "211000002", "crossing"),
        ("start", "211000004", "close_quarters"),
    }


def test_a_target_that_falls_silent_in_an_encounter_goes_stale_and_is_lost_but_never_ends():
    silent, moored = replace(HEAD_ON, heard=((0, 20),)), Ship(211000005, east=3000, speed=0, every=180)
    events = feed(new_watch(), timed_lines([silent, moored], 500, OWN))
    assert names(events) == names(events, silent) == ["start", "stale", "lost"]
    assert events[-1]["other_name"] == "NORTHERN LIGHT"


def test_an_own_position_that_stops_is_a_fault_until_it_is_back():
    own = replace(OWN, heard=((0, 20), (150, 160)))
    events = feed(new_watch(), timed_lines([FAR], 160, own), until=START + 160)
    assert [name for name in names(events) if name.startswith("own")] == ["own_lost", "own_back"]


def test_a_feed_that_dies_is_told_of_at_once_and_then_loses_all_that_it_followed():
    watch = new_watch()
    events = feed(watch, timed_lines([HEAD_ON], 20, OWN), until=START + 35)
    assert names(events) == ["start", "link_lost"]
    events = feed(watch, [], since=START + 36, until=START + 700)
    assert {"own_lost", "lost", "feed_lost"} == set(names(events))
    back = [(START + 701 + second, rmc(START + 701 + second)) for second in range(3)]
    assert {"link_back", "feed_back", "own_back"} == set(names(feed(watch, back)))


@pytest.mark.parametrize(
    ("lines", "reason"), [([], "nothing is arriving"), (["\x93\x07 wrong baud rate"], "no usable position")]
)
def test_a_feed_that_never_gives_a_position_is_a_fault(lines, reason):
    timed = [(START + second, line) for second in range(70) for line in lines]
    [told] = feed(new_watch(), timed, until=START + 70)
    assert told["event"] == "link_lost"
    assert reason in told["reason"]


def test_a_clock_that_stands_still_is_a_fault_since_no_report_would_ever_age():
    frozen = [(START + second, rmc(START + min(second, 10))) for second in range(60)]
    watch = new_watch()
    assert "clock_lost" in names(feed(watch, frozen))
    thawed = [(START + second, rmc(START + second)) for second in range(60, 65)]
    assert "clock_back" in names(feed(watch, thawed))


def test_a_clock_that_goes_back_too_little_to_start_afresh_is_a_fault_until_it_has_caught_up():
    timed = [(START + second, rmc(START + second - 25 * (second > 30), sog=0)) for second in range(70)]
    assert names(feed(new_watch(), timed)) == ["clock_lost", "clock_back"]


def test_the_feeds_own_clock_rules_whenever_its_lines_arrive():
    lines = timed_lines([HEAD_ON, CROSSING], 500, OWN)
    punctual = feed(new_watch(), lines)
    jitter = random.Random(0)
    delay = {at: jitter.uniform(0, 0.9) for at, _ in lines}
    years_later = [(at + 1e8 + delay[at], line) for at, line in lines]
    assert (
        feed(new_watch(), years_later) == feed(new_watch(), [(START, line) for _, line in lines]) == punctual
    )
    assert names(punctual, HEAD_ON) == ["start", "end"]


@pytest.mark.parametrize("jump", [-7e8, -3600, -100, 3600, 7e8])
def test_monitoring_goes_on_after_the_clock_jumps(jump):
    after = [(at - jump + 21, line) for at, line in timed_lines([HEAD_ON], 20, OWN, start=START + jump)]
    watch = new_watch()
    told = names(feed(watch, timed_lines([HEAD_ON], 20, OWN) + after), HEAD_ON)
    assert told == ["start", "lost", "start"]
    assert not watch.monitor.snapshot().faults
    # Slow reporters have been forgotten, so the sea may look emptier than it is for three minutes.
    assert list(watch.faults) == ["clock_lost"]
    later = [(at - jump + 21, line) for at, line in timed_lines([], 190, OWN, start=START + jump)[21:]]
    assert "clock_back" in names(feed(watch, later))


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (lambda at: tagged(at + 3600 + 10 * (at - START), position(HEAD_ON.mmsi)), "out of step"),
        (lambda _: position(HEAD_ON.mmsi)[:-3], "damaged"),
        (lambda _: json.dumps({"id": "tug", "X": 1, "Y": 2}), "unreadable"),
        (lambda _: sentence("RATTM,07,1.5,0.0,R,9.7,180.0,T,,,N,,T,"), "HDT"),
    ],
)
def test_targets_that_keep_being_skipped_are_a_fault_and_not_an_empty_sea(line, reason):
    skipped = [(START + at, line(START + at)) for at in range(10, 71, 30)]
    lost, back = feed(new_watch(), sorted(timed_lines([], 200, OWN) + skipped, key=lambda pair: pair[0]))
    assert names([lost, back]) == ["lines_lost", "lines_back"]
    assert reason in lost["reason"]


@pytest.mark.parametrize(("ships", "line"), [([], "$SDVLW,1,N*00"), ([FAR], position(5)[:-3])])
def test_a_faulty_instrument_or_some_damage_among_good_reports_is_no_fault(ships, line):
    damaged = [(START + at, line) for at in range(60)]
    assert not feed(new_watch(), sorted(timed_lines(ships, 60, OWN) + damaged, key=lambda pair: pair[0]))


@pytest.mark.parametrize("void", [rmc(START, status="V"), position(211000099, 91, 181, address="AIVDO")])
def test_an_own_ship_that_starts_with_no_fix_is_a_fault_and_not_a_shore_station(void):
    lines = [(START, void), *timed_lines([HEAD_ON], 20, replace(OWN, heard=((10, 20),)))]
    assert names(feed(new_watch(), lines)) == ["own_lost", "own_back", "start"]
    assert "own_lost" not in names(feed(new_watch(own="all"), lines))


@pytest.mark.parametrize("whose", ["own", "target"])
def test_a_missing_speed_is_told_of_once_while_the_target_is_still_far_off(whose):
    speeds = {"own": 10, "target": 10} | {whose: 102.3}
    target, far = replace(HEAD_ON, says=(("sog", speeds["target"]),)), replace(FAR, east=-50_000)
    own = [
        (START + at, position(7, **OWN.report(at) | {"sog": speeds["own"]}, address="AIVDO"))
        for at in range(60)
    ]
    told = feed(new_watch(), sorted(own + timed_lines([target, far], 60), key=lambda pair: pair[0]))
    assert names(told) == names(told, HEAD_ON) == ["unknown", "start"]


def test_a_target_that_went_stale_far_off_is_told_of_once_it_may_be_within_reach():
    anchored = Ship(211000004, north=7000, speed=0, heard=((0, 0),))
    [told] = feed(new_watch(), timed_lines([anchored, replace(FAR, east=-50_000)], 800, OWN))
    assert (told["event"], told["other"]) == ("stale", "211000004")


def test_garbage_a_wrong_date_a_jump_and_the_own_echo_change_no_encounter():
    echo = position(211000099, address="AIVDO"), position(211000099, lat=55.001, cog=180)
    clean = [(START, echo[0]), *timed_lines([HEAD_ON], 400, OWN)]
    noise = random.Random(0)
    junk = [noise.randbytes(noise.randrange(200)).decode(errors="replace") for _ in range(300)]
    junk += ["x" * 10**5, "{" * 3000 + "}", json.dumps({"id": "a", "x": 1, "y": 2}), "# clock 0", echo[1]]
    junk += [rmc(START + 3e8), position(HEAD_ON.mmsi, lat=55.5), sentence("AIVDM,2,2,7,A,00000,2")]
    dirty = sorted(
        clean + [(START + 30 + at, line) for at, line in enumerate(junk)], key=lambda pair: pair[0]
    )
    watch = new_watch()
    assert encounters(feed(watch, dirty)) == encounters(feed(new_watch(), clean)) != []
    assert watch.feed.ledger.skipped.total() >= 290


def test_a_radar_target_alarms_like_any_other():
    echoes = [sentence(f"RATTM,07,{1.5 - at / 185.2:.3f},0.0,T,9.7,180.0,T,,,N,,T,") for at in range(20)]
    lines = timed_lines([], 20, OWN) + [(START + at, line) for at, line in enumerate(echoes)]
    [told] = feed(new_watch(), sorted(lines, key=lambda pair: pair[0]))
    assert (told["event"], told["other"], told["kind"]) == ("start", "radar-7", "head_on")


def test_targets_beyond_the_cap_are_a_fault_and_cost_no_encounter_that_is_under_way():
    crowd = [Ship(220000000 + n, east=50_000 + 100 * n, heard=((10, 20),)) for n in range(30)]
    watch = new_watch(max_targets=10)
    lines = timed_lines([HEAD_ON, *crowd], 800, OWN)
    assert names(feed(watch, [pair for pair in lines if pair[0] <= START + 60])) == ["start", "overflow"]
    assert len(watch.monitor.snapshot().vessels) == 10
    assert names(feed(watch, [pair for pair in lines if pair[0] > START + 60])) == ["end", "overflow_over"]


def test_dropped_datagrams_are_a_fault():
    watch = new_watch()
    feed(watch, timed_lines([], 5, OWN))
    assert names(watch.take(Arrival(START + 6, [recorded(rmc(START + 6), START + 6)], dropped=3))) == [
        "lines_lost"
    ]
    assert names(feed(watch, timed_lines([], 30, OWN)[7:])) == ["lines_back"]


def test_what_is_remembered_does_not_grow_as_vessels_come_and_go():
    watch = new_watch()
    painter, sizes = Painter(watch, ""), []
    for hour in range(4):
        ships = [replace(HEAD_ON, mmsi=220000000 + 100 * hour + n, heard=((0, 20),)) for n in range(40)]
        lines = timed_lines(ships, 900, OWN, start=START + 901 * hour)
        painter.note(feed(watch, [(START, line) for _, line in lines]))
        painter.paint()
        sizes.append(len(pickle.dumps((watch.monitor, painter._events))))
    assert sizes[3] < sizes[1] + 100
