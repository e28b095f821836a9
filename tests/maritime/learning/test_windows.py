from dataclasses import replace

import numpy as np
import pytest
from fleets import START, fleet, track
from seas import sea_bank

from onspec.maritime import Rules
from onspec.maritime.learning import hindsight, windows
from onspec.maritime.learning.coverage import contained
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.learning.hindsight import FIX_TIME, stretches
from onspec.maritime.learning.learn import Request, draw_windows
from onspec.maritime.learning.windows import can_be_judged, first_of_each, ticks, windows_at
from onspec.maritime.rules.sizing import Network, Sizing
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.self_check import SelfCheck
from onspec.reach.certificate import Certificate

UNSIZED = Sizing((Network(0.0, ((1.0, 2.0),), ((0.0,) * 5,) * 2, ()),), (1.0,))


def whole(reports):
    (stretch,) = stretches([reports], 60, SelfCheck(default_bank()))
    return stretch


def window(reports, moment):
    stretch = whole(reports)
    rows, moments = ticks(stretch)
    at = (moments == START + moment) & can_be_judged(stretch, rows, moments, 60)
    return windows_at(stretch, rows[at], moments[at], 60)


@pytest.mark.parametrize("origin", [(0, 0), (70, 179.999)])
@pytest.mark.parametrize("gap", [2, 35])
def test_a_turn_departs_as_its_closed_form_says_even_between_sparse_reports(origin, gap):
    time, rate = np.arange(0, 200, gap), 0.01
    turned = np.exp(1j * rate * time)
    (found,) = window(track(time, 5 * (turned - 1) / (1j * rate), 5 * turned, origin=origin), 0)
    t = np.arange(0, 61, 10)
    angle = rate * t
    expected = [5 * t - 500 * np.sin(angle), 500 * (1 - np.cos(angle)), angle]
    assert found["departure"][:7, :3] == pytest.approx(np.transpose(expected), rel=0.01, abs=0.02)
    assert found["elapsed"][:7].tolist() == t.tolist()


@pytest.mark.parametrize("course", [0.3, 2.0, -2.0, -0.3])
@pytest.mark.parametrize("at_rest", [0.3, 2.0, -2.0, -0.3])
def test_a_vessel_that_comes_to_rest_has_not_turned_whatever_course_she_then_gives(course, at_rest):
    time, ahead = np.arange(0, 100, 10), np.exp(1j * course)
    speed = np.maximum(4 - time / 10, 0)
    reports = track(time, (80 - 5 * speed**2) * ahead, speed * ahead)
    (found,) = window(replace(reports, course=np.where(speed > 0, course, at_rest)), 0)
    assert found["departure"][:, 2].max() < 1e-3


def test_a_window_starts_from_the_last_report_and_carries_its_age():
    time = np.array([3, 48, 93, 138])
    (found,) = window(track(time, 5.0 * time, 5.0), 40)
    assert found["age"] == 37
    assert found["elapsed"].tolist() == [40, 50, 60, 70, 80, 90, 100, 140]


def test_leaving_the_tube_between_two_steps_is_a_miss():
    time = np.arange(400)
    jink = np.where(time == 335, 1j, 0)
    assert contained(default_bank(), window(track(time, 5.0 * time, 5.0), 300)).all()
    assert not contained(default_bank(), window(track(time, 5.0 * time, 5.0 + 4 * jink), 300)).any()


def test_interpolation_alone_never_makes_a_hit():
    time = np.append(np.arange(0, 301, 10), 490)
    found = window(track(time, 5.0 * time + np.where(time > 300, 70j, 0), 5.0), 300)
    bank = replace(sea_bank(), sizing=UNSIZED, certificate=Certificate(0.1, 0.05), ahead=60)
    assert not contained(bank, found).any()
    found["departure"][:, -1] = 0
    assert contained(bank, found).all()


def test_a_vessel_that_falls_silent_is_not_judged():
    time = np.array([0, 10, 70, 400, 410])
    reports = track(time, 5.0 * time, 5.0)
    assert [len(window(reports, moment)) for moment in (0, 10, 20, 260, 400)] == [1, 1, 0, 0, 0]


def test_with_no_course_only_the_distance_sailed_counts():
    time = np.arange(0, 100, 10)
    reports = replace(track(time, (3 - 4j) * time * 1.2, 5.0), course=np.full(len(time), np.nan))
    assert window(reports, 0)["departure"][0, 6] == pytest.approx([60, 0, 0, 0, 0], abs=0.01)


def test_what_is_certified_is_what_the_traffic_monitor_uses():
    """The same reports, ages and behaviour; and wherever a window is a hit, the bounds hold the truth."""
    reports, batches = fleet(24, seed=1, wildness=25, spread=2500, moored=0), []
    TrafficMonitor(default_bank(), Rules.open_sea(), own="all", observer=batches.append).feed(reports)
    stretch, hits, escapes = whole(reports), 0, 0
    usable = set(zip(*(column.tolist() for column in ticks(stretch)), strict=True))
    for batch in batches:
        looks = batch.only(np.flatnonzero(abs(batch.time - START - 100) < 100))
        ahead, inside, paths = looks.monitor.times, True, []
        for who in looks.ego, looks.other:
            rows = stretch.rows(who["vessel"], who["fix_time"])
            assert usable >= set(zip(rows.tolist(), looks.time.tolist(), strict=True))
            assert (stretch.tracks[rows, FIX_TIME] == who["fix_time"]).all()
            assert (stretch.behaviour[rows] == who["behaviour"]).all()
            inside &= contained(default_bank(), windows_at(stretch, rows, looks.time, 60))
            paths.append(stretch.paths(rows, looks.time, ahead, looks.ego["lat"], looks.ego["lon"]))
        # The margin by which a vessel is under way is that of its report, so it is not bounded; its sign is.
        truth = looks.monitor.score(looks.arguments["ego"], paths[1], ego_path=paths[0])
        exact = np.transpose([bounds.upper for bounds in truth.values()])
        within = (
            (np.minimum(looks.lower, 0) <= exact + 1e-6) & (np.minimum(exact, 0) <= looks.upper + 1e-6)
        ).all(1)
        assert within[inside].all()
        hits, escapes = hits + inside.sum(), escapes + (~within).sum()
    assert hits > 1000
    assert escapes > 0


def test_a_hit_lies_inside_the_tube_itself():
    bank = default_bank()
    _, drawn = draw_windows([fleet(40, wildness=8)], Request())
    tube, scales = bank.tubes[1], bank.sizing.scales(drawn["speed"], drawn["behaviour"])
    runs = np.zeros((len(drawn), len(tube.times), 2, 5))
    for cell in range(8):
        steps = (drawn["elapsed"][:, cell] / 10).astype(int)
        runs[np.arange(len(drawn)), steps, cell // 7] = drawn["departure"][:, cell] / scales
    runs[..., 2] = np.minimum(runs[..., 2], np.pi - 1e-9)
    assert (contained(bank, drawn) == tube.contains(runs)).all()
    assert 0.02 < contained(bank, drawn).mean() < 0.98


@pytest.mark.parametrize("most_windows", [1 << 17, 100])
def test_the_draw_does_not_depend_on_how_the_recording_is_cut(monkeypatch, most_windows):
    monkeypatch.setattr(windows, "_MOST_WINDOWS", most_windows)
    reports = fleet(30, seconds=3000)
    late = reports.time - START < 80 * (reports.vessel % 30)
    silent = (reports.time + 100 * reports.vessel) % 900 < 190 + reports.vessel % 30
    reports = reports[~late & ~silent]
    at_once = draw_windows([reports], Request())
    monkeypatch.setattr(hindsight, "_LEAST_ROWS", 300)
    in_pieces = draw_windows((reports[k : k + 170] for k in range(0, len(reports), 170)), Request())
    for first, second in zip(at_once, in_pieces, strict=True):
        assert first.tobytes() == second.tobytes()
        assert 60 < len(first) <= most_windows


def test_the_first_window_of_a_vessel_is_any_of_its_windows_with_equal_chance():
    time, vessel = np.meshgrid(np.arange(0, 160, 10), np.arange(2000), indexing="ij")
    reports = track(time.ravel(), 0j, 1.0 + time.ravel() / 10, vessel=vessel.ravel())
    drawn = first_of_each(draw_windows([reports], Request())[0])
    counts = np.bincount(drawn["speed"].round().astype(int) - 1)
    assert counts.sum() == 2000
    assert counts == pytest.approx(np.full(10, 200), abs=45)
