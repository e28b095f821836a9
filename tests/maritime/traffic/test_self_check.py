"""The monitor judges its own predictions, and widens the sets that miss."""

from dataclasses import replace

import numpy as np
import pytest
from fleets import START, fleet, track

from onspec.maritime import EncounterMonitor, Rules, default_bank
from onspec.maritime.feeds.geodesy import displaced, offsets
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.behaviour import Fixes
from onspec.maritime.learning.coverage import contained, unwidened
from onspec.maritime.learning.hindsight import SPEED, STOPPED, stretches
from onspec.maritime.learning.windows import can_be_judged, ticks, windows_at
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.self_check import SelfCheck


def followed(reports, size=10**9):
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), own="all")
    for start in range(0, len(reports), size):
        monitor.feed(reports[start : start + size])
    monitor.finish()
    return monitor.adapted()


def in_hindsight(reports):
    """Every window under way that can be judged, and how many cannot."""
    (stretch,) = stretches([reports], 60, SelfCheck(default_bank()))
    rows, moments = ticks(stretch)
    counted = (stretch.tracks[rows, SPEED] >= STOPPED) & (moments <= reports.time[-1])
    judged = counted & can_be_judged(stretch, rows, moments, 60)
    return windows_at(stretch, rows[judged], moments[judged], 60), (counted & ~judged).sum()


def behaviours(reports):
    slots = np.unique(reports.vessel, return_inverse=True)[1]
    fixes = Fixes(*(getattr(reports, name) for name in Fixes._fields))
    return SelfCheck(default_bank()).observe(slots, fixes, False)


def steady(time, vessel=1):
    return track(time, 5.0 * time, 5.0, vessel=vessel)


@pytest.mark.parametrize("north", [0, 78])
def test_the_running_figures_are_those_of_hindsight_however_the_reports_are_cut(north):
    reports = fleet(30, seconds=1500, wildness=10)
    if north:  # where the meridians converge fast, and with some courses missing
        east, up, _ = offsets(0, 0, reports.lat, reports.lon)
        lat, lon = displaced(north, 0, east, up)
        course = reports.course - offsets(north, 0, lat, lon)[2]
        reports = replace(reports, lat=lat, lon=lon, course=np.where(reports.vessel % 7, course, np.nan))
    reports = reports[(reports.time + 100 * reports.vessel) % 900 > 170 + 3 * (reports.vessel % 30)]
    figures, (windows, unjudged) = followed(reports), in_hindsight(reports)
    assert (figures["judged"], figures["unjudged"]) == (len(windows), unjudged)
    assert figures["coverage"] == pytest.approx(contained(default_bank(), windows).mean())
    assert 0.5 < figures["coverage"] < 0.99
    assert followed(reports, 97) == figures


def test_widening_brings_wild_traffic_back_to_the_promise():
    bank, (windows, _) = default_bank(), in_hindsight(fleet(40, seconds=7200, wildness=25, moored=0))
    assert contained(bank, unwidened(windows)).mean() < 1 - bank.epsilon - 0.05
    assert contained(bank, windows).mean() > 1 - bank.epsilon - 0.005


def test_sets_that_hold_are_left_as_certified():
    assert (behaviours(steady(np.arange(0, 2000, 10)))[:, -1] == 1).all()


def test_reports_in_doubt_are_not_judged_and_stop_widening_the_sets():
    time = np.arange(0, 1800, 10)
    sound, faulty = followed(steady(time)), followed(track(time, 5j * time, 5.0))
    assert faulty["judged"] <= 3
    assert faulty["judged"] + faulty["unjudged"] == sound["judged"] + sound["unjudged"]
    assert faulty["widening"] < 1.05


def test_a_miss_widens_that_vessel_most_and_only_once_its_window_has_ended():
    time = np.arange(0, 900, 10)
    jumpy = track(time, 5.0 * time + np.where(time >= 400, 900j, 0), 5.0, vessel=2)
    reports = Reports.concatenate([steady(time), jumpy])
    reports = reports[np.argsort(reports.time, kind="stable")]
    quiet, lively = behaviours(reports)[:, -1].reshape(-1, 2).T
    assert (lively[time < 400] == 1).all()
    assert lively[time == 470] > quiet[time == 470] > 1


def test_at_the_cap_there_is_no_guarantee():
    time = np.arange(0, 3000, 10)
    reports = track(time, 5.0 * time + 1e5j * (time // 10 % 2), 5.0)
    monitor, behaviour = EncounterMonitor(default_bank(), Rules.open_sea()), behaviours(reports)[[10, -1]]
    verdicts = monitor.assess([0, 0, 0, 5, 0], [9000, 0, 0, 5, 0], behaviour=behaviour)
    assert verdicts.guaranteed.tolist() == [True, False]
    assert np.isfinite(verdicts["head_on"].upper).all()
    assert followed(reports)["at_cap"] > 0


def test_one_vessel_that_no_width_can_hold_leaves_the_others_as_certified():
    time = np.arange(0, 7200, 10)
    broken = track(time, 5.0 * time + 1e5j * (time // 10 % 2), 5.0, vessel=0)
    reports = Reports.concatenate([broken, *(steady(time, vessel) for vessel in range(1, 6))])
    widening = behaviours(reports[np.argsort(reports.time, kind="stable")])[:, -1].reshape(-1, 6)
    assert widening[-1].tolist() == [np.inf, 1, 1, 1, 1, 1]
    assert widening[:, 1:].max() < 2


def test_the_own_ship_and_moored_vessels_do_not_flatter_the_coverage():
    time = np.arange(0, 600, 10)
    assert followed(steady(time))["judged"] == 54
    assert followed(replace(steady(time), own=np.ones(len(time), bool)))["judged"] == 0
    assert followed(track(time, 0j, 0j))["judged"] == 0


def test_the_windows_of_a_vessel_that_falls_silent_are_counted_while_the_watch_goes_on():
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), own="all")
    monitor.feed(steady(np.arange(0, 101, 10)))
    assert (monitor.adapted()["judged"], monitor.adapted()["unjudged"]) == (5, 0)
    monitor.advance(START + 1000)
    assert (monitor.adapted()["judged"], monitor.adapted()["unjudged"]) == (5, 6 + 20)


def test_the_monitor_looks_with_the_bounds_and_the_guarantee_that_assess_gives():
    time = np.arange(0, 1500, 10)
    broken = track(time, 3.0 * time + 200j * (time // 10 % 2) + 300j * (time // 30 % 2), 3.0)
    reports, seen = Reports.concatenate([broken, fleet(12, seconds=1500, wildness=25, spread=3e3)]), []
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), own="all", observer=seen.append)
    monitor.feed(reports[np.argsort(reports.time, kind="stable")])
    assert max(looks.other["behaviour"][:, -1].max() for looks in seen) > 1.5
    assert any(looks.other["has_rival"].any() for looks in seen)
    for looks in seen:
        assessed, plain = looks.monitor.assess(**looks.arguments), looks.readings[:, 0] < 0
        lower, upper = np.transpose(list(assessed.values()), (1, 2, 0))
        np.testing.assert_allclose([lower[plain], upper[plain]], [looks.lower[plain], looks.upper[plain]])
        believed = ~(looks.ego["voids"] | looks.other["voids"] | looks.lost)
        np.testing.assert_array_equal(assessed.epsilon[believed], looks.epsilon[believed])


def test_a_speed_on_the_edge_of_a_band_gets_the_same_sets_on_any_course():
    course = np.radians(np.arange(360))
    vx, vy = STOPPED * np.cos(course), STOPPED * np.sin(course)
    assert (np.sqrt(vx * vx + vy * vy) < STOPPED).any()
    states = np.column_stack([0 * vx, 0 * vx, course, vx, vy])
    outlines = EncounterMonitor(default_bank(), Rules.open_sea()).outlines(states, speed=STOPPED, times=[60])
    farthest = np.linalg.norm(outlines, axis=-1).max(axis=(1, 2))
    assert farthest == pytest.approx(np.full(360, farthest[0]))
