from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fleets import fleet, track, write_table
from scipy.stats import binomtest
from seas import sea_bank
from ships import Ship, ais_table, nmea_log

from onspec import OnspecError
from onspec.maritime import Rules
from onspec.maritime.feeds.readers import Traffic
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning import hindsight
from onspec.maritime.learning.coverage import measure
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.learning.windows import window_type
from onspec.maritime.review import audit_alarms
from onspec.maritime.review.audit import audit


def of_ships(tmp_path, ships, seconds, **options):
    (path := tmp_path / "log.nmea").write_text(nmea_log(ships, seconds, own=Ship(0)))
    return audit(path, **options).figures


def test_each_vessel_weighs_the_same_and_counts_as_one_trial():
    windows = np.zeros(109, window_type(60))
    windows["vessel"], windows["speed"] = np.maximum(np.arange(109) - 99, 0), 5
    windows["departure"][:100] = 1e4
    found = measure(default_bank(), windows)
    assert (found.vessels, found.coverage) == (10, pytest.approx(0.9))
    assert found.coverage_interval == pytest.approx(tuple(binomtest(9, 10).proportion_ci(0.95)))


@pytest.mark.parametrize(
    ("vessels", "wildness", "agreement"),
    [(150, 1, "confirmed"), (8, 1, "consistent"), (150, 60, "contradicted")],
)
def test_the_audit_says_whether_the_traffic_agrees_with_epsilon(tmp_path, vessels, wildness, agreement):
    reports = fleet(vessels, seconds=200, wildness=wildness, spread=100e3)
    assert audit(write_table(tmp_path / "a.csv", reports)).figures["agreement"] == agreement


def test_moored_vessels_are_kept_out_of_the_headline(tmp_path):
    reports = fleet(100, moored=0.8, wildness=60, spread=100e3)
    figures = audit(write_table(tmp_path / "a.csv", reports)).figures
    everyone = figures["groups"]["all"]
    assert (figures["vessels"], everyone["vessels"]) == (
        len(np.unique(reports.vessel[reports.speed > 0])),
        100,
    )
    assert figures["coverage"] < everyone["coverage"] - 0.1
    assert figures["cross_track_half_width"] > 2 * everyone["cross_track_half_width"]


def test_a_head_on_meeting_is_scored_as_worked_out_by_hand(tmp_path):
    """They close at 10 m/s from 6,005 m. An alarm is due once they are within 4,200 m ten seconds later."""
    figures = of_ships(tmp_path, [Ship(1, east=50, north=6005, course=180)], 460)
    due = len(range(180, 401, 10))  # the last look with a minute of hindsight is at 400 s
    assert (figures["looks"]["judged"], figures["looks"]["true"], figures["true_encounters"]) == (41, due, 1)
    assert figures["hours_under_way"] == pytest.approx(410 / 3600)
    pacstl, stl, tcpa = figures["monitors"].values()
    assert (stl["recall"], stl["precision"], stl["lead_time"]) == (1, 1, 0)
    assert (tcpa["recall"], tcpa["precision"], tcpa["lead_time"]) == ((due - 1) / due, 1, -10)
    assert pacstl["recall"] == 1
    assert pacstl["precision"] == due / (due + pacstl["lead_time"] / 10) < 1
    assert pacstl["alarms_per_hour"] == pytest.approx(3600 / 410)
    assert figures["groups"]["in_encounter"]["vessels"] == 1


def test_a_wide_pass_alarms_tcpa_alone_even_out_of_the_tubes_reach(tmp_path):
    figures = of_ships(tmp_path, [Ship(1, east=10_000, north=2000, course=180)], 300)
    pacstl, _, tcpa = figures["monitors"].values()
    assert (figures["looks"]["true"], figures["groups"]["in_encounter"]["vessels"]) == (0, 0)
    assert (pacstl["recall"], pacstl["precision"], pacstl["alarms_per_hour"]) == (None, None, 0)
    assert tcpa["precision"] == 0


def test_a_turn_that_no_report_foretold_costs_recall(tmp_path):
    swerving = Ship(1, east=2000, north=3000, course=0, turns=((305, 240, 8),), every=60)
    pacstl = of_ships(tmp_path, [swerving], 480)["monitors"]["pacstl"]
    assert 0 < pacstl["recall"] < 0.9
    assert pacstl["lead_time"] < 0


def test_an_ego_known_from_reports_is_judged_by_what_it_did(tmp_path):
    def due(turns):
        ships = [Ship(1, turns=turns), Ship(2, north=3000, course=180)]
        (path := tmp_path / "a.csv").write_text(ais_table(ships, 160))
        return audit(path, own=1).figures["looks"]["true"]

    assert due(()) == 11
    assert due(((95, 180, 5),)) == 4


def test_the_audit_tells_what_widening_did_and_what_holds_at_each_speed(tmp_path):
    reports = fleet(12, seconds=3000, wildness=25, spread=300e3)
    time = np.arange(0, 3000, 10)
    reports = Reports.concatenate([reports, track(time, 20.0 * time + 500e3j, 20.0)])
    figures = audit(write_table(tmp_path / "a.csv", reports)).figures
    assert figures["adapted"]["coverage"] > figures["coverage"] + 0.03
    assert figures["adapted"]["cross_track_half_width"] > figures["cross_track_half_width"]
    moored, *_, fastest = figures["by_speed"]
    assert (moored["speeds"], moored["guaranteed"]) == ([0, 0.5], True)
    assert moored["vessels"] + figures["vessels"] == 13
    assert fastest.items() >= {"speeds": [15, 26], "vessels": 1, "coverage": 1, "guaranteed": False}.items()


def test_neither_workers_nor_the_cutting_of_the_recording_change_a_figure(tmp_path, monkeypatch):
    path = write_table(tmp_path / "a.csv", fleet(16, seconds=1500, spread=4000, wildness=8))
    alone, whole = audit(path).figures, Traffic.__iter__
    assert alone["true_encounters"] > 5
    monkeypatch.setattr(hindsight, "_LEAST_ROWS", 400)
    monkeypatch.setattr(audit_alarms, "_LOOKS_AT_ONCE", 1000)
    monkeypatch.setattr(
        Traffic, "__iter__", lambda self: (r[k : k + 150] for r in whole(self) for k in range(0, len(r), 150))
    )
    with ThreadPoolExecutor(3) as executor:
        assert audit(path, executor=executor).figures == alone


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"tubes": sea_bank()}, "not learned from traffic"),
        (lambda: {"rules": Rules.open_sea(t_end=120)}, "--ahead"),
        (lambda: {"own": 77}, "no such vessel"),
    ],
)
def test_what_cannot_be_audited_is_refused(tmp_path, options, message):
    with pytest.raises(OnspecError, match=message):
        of_ships(tmp_path, [Ship(1, north=900)], 30, **options())


def test_the_levels_and_a_plotter_are_scored_as_worked_out_by_hand(tmp_path):
    """Three ships pass at 20, 140 and 700 m, 500 s on. A fourth heads for us, and turns away in time."""
    ships = [Ship(n, east=east, north=5000, course=180) for n, east in ((1, 20), (2, -140), (3, 700))]
    ships.append(Ship(4, north=3000, course=180, turns=((200, 90, 5),)))
    figures = of_ships(tmp_path, ships, 620)
    caution, warning, alarm = (figures["levels"][name] for name in ("caution", "warning", "alarm"))
    assert [level["passes"] for level in (caution, warning, alarm)] == [4, 2, 1]
    assert [level["recall"] for level in (caution, warning, alarm)] == [1, 1, 1]
    assert (warning["precision"], alarm["precision"]) == pytest.approx((2 / 3, 1 / 2))
    assert alarm["alerts_per_hour"] * figures["hours_under_way"] == pytest.approx(2)
    assert 130 <= alarm["lead_time"] <= 150
    assert (warning["plotter"]["recall"], alarm["plotter"]["recall"]) == (1, 1)
    assert alarm["plotter"]["cpa"] < 140 <= warning["plotter"]["cpa"] < 700
    assert alarm["plotter"]["precision"] == pytest.approx(1 / 2)
