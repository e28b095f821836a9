import pickle
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from seas import basin_bank, monitored, names, reports_of, sea_bank, statuses, told
from ships import Ship

from onspec import OnspecError
from onspec.maritime import Rules
from onspec.maritime.feeds.reports import Notice, Reports
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.traffic.monitor import TrafficMonitor

OWN, HEAD_ON = Ship(1, every=1), Ship(2, 0, 4000, 180)


@pytest.fixture(scope="module")
def crowd():
    """Ships that turn, stop and fall silent, around an own ship whose fixes pause."""
    random = np.random.default_rng(0)
    ships = [
        Ship(
            10 + n,
            *random.uniform(-1500, 1500, 2),
            course=random.uniform(0, 360),
            speed=random.choice([0, 3, 8]),
            turns=((random.uniform(0, 600), random.uniform(0, 360), random.choice([0, 5])),),
            every=random.choice([7.3, 10, 31, 180]),
            heard=((random.uniform(0, 200), random.uniform(200, 1200)),),
        )
        for n in range(15)
    ]
    return reports_of(ships, 700, Ship(1, every=3, heard=((45, 300), (400, 700))))


def events_of(batches, **options):
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), **options)
    return list(map(repr, told([*(e for batch in batches for e in monitor.feed(batch)), *monitor.finish()])))


@pytest.mark.parametrize("own", ["own", "all", 12, None])
def test_events_do_not_depend_on_how_the_reports_are_cut_up(crowd, own):
    whole = events_of([crowd], own=own)
    assert len(whole) > 5
    for cuts in range(len(crowd) + 1), [*range(0, len(crowd), 37), len(crowd)]:
        assert events_of([crowd[start:stop] for start, stop in pairwise(cuts)], own=own) == whole


@pytest.mark.parametrize("own", ["own", "all"])
def test_no_event_depends_on_a_later_report(crowd, own):
    def before(time, reports):
        monitor = TrafficMonitor(sea_bank(), Rules.open_sea(), own=own)
        events = told(monitor.feed(reports) + monitor.advance(time))
        return [repr(event) for event in events if event["time"] < time]

    for time in 275, 433:
        assert before(time, crowd[crowd.time < time]) == before(time, crowd) != []


def test_snapshots_pickling_and_an_advancing_clock_change_no_event(crowd):
    monitor, events = TrafficMonitor(default_bank(), Rules.open_sea(), own="own"), []
    for start in range(0, len(crowd), 50):
        events += monitor.advance(crowd.time[start]) + monitor.feed(crowd[start : start + 50])
        monitor.snapshot()
        monitor = pickle.loads(pickle.dumps(monitor))
    assert list(map(repr, told(events + monitor.finish()))) == events_of([crowd], own="own")


def test_shares_of_the_pairs_add_up_to_all_of_them(crowd):
    shared = [event for part in range(3) for event in events_of([crowd], own="all", share=(part, 3))]
    assert sorted(shared) == sorted(events_of([crowd], own="all"))


def test_a_readers_notice_is_told_once_in_its_place_among_the_events():
    notices = Notice(0, "own_source", None, "first", 0), Notice(5, "unplaced", 7, "later", 6)
    reports = replace(reports_of([HEAD_ON], 20, OWN), notices=notices)
    events = told(TrafficMonitor(sea_bank(), Rules.open_sea(), own="own").feed(reports))
    assert names(events) == ["own_source", "start", "unplaced"]
    assert (events[-1]["other"], events[-1]["reason"]) == ("7", "later")
    second_share = TrafficMonitor(sea_bank(), Rules.open_sea(), own="all", share=(1, 2))
    assert names(told(second_share.feed(reports))) == ["start"]


def test_an_observer_can_ask_for_pairs_that_are_out_of_reach():
    for least_range, looks in (0, 0), (10_000, 2):
        seen = []
        _, events = monitored([Ship(1), Ship(2, 9000)], 10, observer=seen.append, least_range=least_range)
        assert (sum(map(len, seen)), events) == (looks, [])


def test_with_an_own_ship_the_event_comes_from_the_report_that_causes_it():
    monitor, events = monitored([], 33, OWN)
    report = Reports.of(time=33.4, vessel=2, lat=2000, lon=0, speed=5, course=-np.pi / 2, planar=True)
    assert events == []
    assert [(event.event, event.time) for event in monitor.feed(report)] == [("start", 33.4), ("level", 33.4)]


def test_the_age_of_a_report_widens_the_interval():
    column, widths = Rules.open_sea().kinds.index("head_on"), []
    for heard in 100, 50, 0:
        monitor, _ = monitored([Ship(2, 0, 4000, 180, heard=((0, heard),))], 100, OWN)
        looks = monitor.snapshot().looks
        widths.append(looks.upper[0, column] - looks.lower[0, column])
    assert widths[0] < widths[1] < widths[2]


def test_a_silent_target_is_stale_then_lost_then_forgotten_but_never_clear():
    monitor, _ = monitored([Ship(2, 3000, 0, heard=((0, 0),))], 0, OWN)
    fixes, seen, events = reports_of([], 600, Ship(1, every=10))[1:], {}, []
    for row in range(len(fixes)):
        events += told(monitor.feed(fixes[row : row + 1]))
        seen.setdefault(statuses(monitor).get(2), fixes.time[row])
    assert seen == {"clear": 10, "stale": 210, "lost": 270}
    assert [(event["event"], event["other"]) for event in events] == [("stale", "2")]
    monitor.advance(800)
    assert 2 not in statuses(monitor)


def test_without_the_own_position_there_is_a_fault_and_no_target_is_clear():
    own = Ship(1, every=1, heard=((0, 100), (300, 400)))
    monitor, events = monitored([Ship(2, 9000, 0)], 250, own)
    assert [(event["event"], event["time"]) for event in events] == [("own_lost", 170)]
    assert monitor.snapshot().faults == ("own_lost",)
    assert statuses(monitor) == {1: "lost", 2: "unknown"}
    monitor, events = monitored([Ship(2, 9000, 0)], 400, own)
    assert (names(events), monitor.snapshot().faults) == (["own_lost", "own_back"], ())


def test_an_own_ship_that_is_never_heard_is_a_fault():
    monitor = TrafficMonitor(sea_bank(), Rules.open_sea(), own=7)
    assert names(told(monitor.feed(reports_of([HEAD_ON], 100)))) == ["own_lost"]
    assert statuses(monitor) == {2: "unknown"}


def test_a_clock_that_jumps_a_century_costs_a_bounded_number_of_ticks(monkeypatch):
    monitor, _ = monitored([HEAD_ON], 20, OWN)
    ticks, take = [], monitor._pass
    monkeypatch.setattr(monitor, "_pass", lambda moments: ticks.extend(moments.time) or take(moments))
    events = told(monitor.feed(Reports.of(time=3e9, vessel=1, lat=0, lon=0, speed=5, own=True, planar=True)))
    assert names(events) == ["own_lost", "lost", "feed_lost", "feed_back", "own_back"]
    assert len(ticks) < 100


def test_a_clock_that_steps_back_loses_the_encounters_and_starts_afresh():
    monitor, _ = monitored([HEAD_ON], 50, Ship(1))
    assert names(told(monitor.feed(reports_of([HEAD_ON], 10, OWN)))) == ["lost", "clock_step", "start"]


def test_a_report_a_little_behind_the_clock_keeps_its_age():
    monitor, _ = monitored([], 20, OWN)
    (event,) = monitor.feed(reports_of([HEAD_ON], 0))
    assert event.time == 20
    assert event.encounter["range"][0] < 3800 < event.encounter["range"][1] < 3850


def test_a_full_table_says_so_and_still_has_room_for_the_own_ship():
    targets = [Ship(10 + n, 300 * n, 2000, 180) for n in range(5)]
    monitor, events = monitored(targets, 20, Ship(1, every=1, heard=((5, 20),)), max_targets=3)
    assert set(statuses(monitor)) == {1, 10, 11, 12}
    assert monitor.refused == 6
    assert "overflow" in names(events)
    assert monitor.snapshot().faults == ("overflow",)


def test_the_table_does_not_grow_as_vessels_come_and_go():
    ships = [Ship(10 + n, 20_000 * n, heard=((100 * n, 100 * n),), every=100) for n in range(100)]
    monitor, reports = TrafficMonitor(sea_bank(), Rules.open_sea(), own="all"), reports_of(ships, 10_000)
    for start in range(0, len(reports), 5):
        monitor.feed(reports[start : start + 5])
    assert len(monitor._fleet.vessels) <= 16


def test_with_no_choice_made_the_monitor_turns_to_the_own_ship_when_it_appears():
    monitor = TrafficMonitor(sea_bank(), Rules.open_sea())
    ships = [Ship(3, 9000, 0), Ship(4, 9000, 2000, 180), HEAD_ON]
    events = told(monitor.feed(reports_of(ships, 40, Ship(1, every=1, heard=((25, 40),)))))
    assert names(events) == ["start", "start", "dropped", "dropped", "start"]
    assert (events[-1]["ego"], events[-1]["other"]) == ("1", "2")


def test_a_finished_monitor_reports_what_was_open_and_is_ready_for_a_new_run():
    monitor, first = monitored([HEAD_ON], 20, OWN)
    assert [(event["event"], event["outcome"]) for event in told(monitor.finish())] == [("open", "open")]
    assert (monitor.finish(), statuses(monitor)) == ([], {})
    assert told(monitor.feed(reports_of([HEAD_ON], 20, OWN))) == first


@pytest.mark.parametrize(
    ("bank", "rules"),
    [
        (basin_bank(), Rules.open_sea()),
        (sea_bank(), Rules.open_sea(formulas={"far": "always[0, 300] (range > 1)"})),
    ],
)
def test_rules_that_look_beyond_the_tubes_are_refused(bank, rules):
    with pytest.raises(OnspecError, match="but a tube ends after"):
        TrafficMonitor(bank, rules)
