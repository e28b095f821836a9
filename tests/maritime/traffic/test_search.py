from dataclasses import replace

import numpy as np
import pytest
from fleets import fleet
from seas import basin_bank, monitored, sea_bank
from ships import Ship

from onspec.maritime import Rules
from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.traffic import monitor as monitoring
from onspec.maritime.traffic.looks import take_looks
from onspec.maritime.traffic.monitor import TrafficMonitor

COUNT, NOW = 200, 1000.0
# Bank, rules, origin (None for a plane), half the side of the area, speeds, and the greatest age.
AT_SEA = 25_000, [0, 0.3, 1, 5, 12, 30, np.nan], 300
WATERS = {
    "learned": (default_bank, Rules.open_sea(), (55, 12), *AT_SEA),
    "date_line": (sea_bank, Rules.open_sea(), (-30, 180), *AT_SEA),
    "pole": (sea_bank, Rules.open_sea(), (89.95, 0), *AT_SEA),
    "paper_kinds": (sea_bank, Rules.open_sea(all_roles=False), (0, 0), *AT_SEA),
    "harbour": (default_bank, Rules.harbour(), (40, -74), 8000, *AT_SEA[1:]),
    "basin": (basin_bank, Rules.basin(all_roles=True), None, 25, [0, 0.05, 0.2, 0.6, np.nan], 1.2),
}


def scattered(origin, extent, speeds, oldest):
    """Two reports of each vessel, the later at most `oldest` before NOW; all are received at NOW."""
    random = np.random.default_rng(1)
    east, north = np.tile(random.uniform(-extent, extent, (2, COUNT)), 2)
    lat, lon = displaced(*(origin or (0, 0)), east, north, planar=origin is None)
    latest = NOW - oldest * random.random(COUNT) ** 2
    course, heading = np.where(
        random.random((2, 2 * COUNT)) < 0.1, np.nan, random.uniform(-4, 4, (2, 2 * COUNT))
    )
    return Reports.of(
        time=NOW,
        fix_time=np.concatenate([latest - oldest * random.random(COUNT), latest]),
        vessel=np.tile(np.arange(COUNT), 2),
        **{"lat": lat, "lon": lon, "course": course, "heading": heading},
        speed=np.tile(random.choice(speeds, COUNT), 2),
        radius=np.tile(random.uniform(0, extent / 80, COUNT), 2),
        planar=origin is None,
    )


def pairs(looks, chosen):
    return set(zip(looks.ego["vessel"][chosen].tolist(), looks.other["vessel"][chosen].tolist(), strict=True))


@pytest.mark.filterwarnings("ignore:No guarantee")
@pytest.mark.parametrize("waters", WATERS)
def test_the_index_drops_pairs_but_none_that_could_alarm(waters):
    bank, rules, *layout = WATERS[waters]
    reports, seen = scattered(*layout), []
    monitor = TrafficMonitor(bank(), rules, own="all", observer=seen.append)
    monitor.feed(reports)
    vessels = monitor.snapshot().vessels
    monitor.finish()
    looked_at = set().union(*(pairs(looks, slice(None)) for looks in seen))

    ego, other = np.nonzero(~np.eye(COUNT, dtype=bool))
    every = take_looks(
        seen[0].monitor,
        np.full(len(ego), NOW),
        vessels[ego],
        vessels[other],
        planar=reports.planar,
        tick=True,
    )
    assert every.alarm.sum() > 50
    assert pairs(every, every.alarm) <= looked_at
    assert len(looked_at) < len(ego) * 0.7


def off_centre():
    """Sets that lie to one side of dead reckoning, and grow by leaps."""
    bank = sea_bank()
    tubes = []
    for tube in bank.tubes:
        leaps = 1 + tube.times // 70
        centers, shapes = np.outer(leaps, [60, -40, 0, 0.5, 0.7]), tube.shapes * leaps[:, None, None]
        tubes.append(replace(tube, centers=centers, shapes=shapes))
    return replace(bank, tubes=tubes)


def with_and_without_the_sieve(bank, rules, reports, own, monkeypatch):
    """The events and the number of looks. An observer is shown every pair within reach."""
    counts = []

    def counted(monitor, time, *others, **keywords):
        counts[-1] += len(time)
        return take_looks(monitor, time, *others, **keywords)

    monkeypatch.setattr(monitoring, "take_looks", counted)
    told = []
    for observer in (None, len):
        counts.append(0)
        monitor = TrafficMonitor(bank, rules, own=own, observer=observer)
        told.append([str(event.to_json()) for event in monitor.feed(reports) + monitor.finish()])
    return told, counts


@pytest.mark.parametrize("waters", ["learned", "date_line", "pole", "harbour", "off_centre"])
def test_the_sieve_drops_pairs_but_none_that_could_alarm(waters, monkeypatch):
    bank, rules, *layout = WATERS.get(waters) or (off_centre, Rules.open_sea(), (60, 5), *AT_SEA)
    reports = scattered(*layout)
    reports = replace(reports[COUNT:], fix_time=NOW - (NOW - reports.fix_time[COUNT:]) / 2)
    (sieved, whole), (fewer, every) = with_and_without_the_sieve(bank(), rules, reports, "all", monkeypatch)
    assert len(whole) > 100
    assert sieved == whole
    assert fewer < 0.9 * every


@pytest.mark.parametrize("own", ["all", "fastest"])
def test_the_sieve_changes_no_role_or_level_as_ships_overtake_and_part(own, monkeypatch):
    reports = fleet(60, seconds=1800, wildness=5, spread=5e3)
    own = own if own == "all" else int(reports.vessel[reports.speed.argmax()])
    (sieved, whole), (fewer, every) = with_and_without_the_sieve(
        default_bank(), Rules.open_sea(), reports, own, monkeypatch
    )
    assert any("'overtak" in event for event in whole)
    assert sieved == whole
    assert fewer < every


def test_an_overtaking_is_remembered_from_long_before_it_could_alarm():
    rear = Ship(2, east=2000, north=-2000, speed=7, turns=((900, 315, 7),))
    _, events = monitored([Ship(1), rear], 1100)
    (start,) = (event for event in events if (event["event"], event["ego"]) == ("start", "2"))
    assert start["time"] >= 900
    assert (start["kind"], start["gives_way"]) == ("overtaking", "ego")


def test_each_report_is_tried_against_the_own_ship_if_it_could_alarm():
    bank, rules, *layout = WATERS["learned"]
    reports, alarms = scattered(*layout), 0
    for own in range(0, COUNT, 10):
        monitor = TrafficMonitor(bank(), rules, own=own)
        monitor.feed(reports)
        looks = monitor.snapshot().looks
        assert looks.held[looks.alarm].all()
        alarms += looks.alarm.sum()
    assert alarms > 20
