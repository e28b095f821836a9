import math

import numpy as np
import pytest
from ships import START, Ship, ais_table, nmea_log, position, rmc, sentence, tagged

FAR = 0.45  # degrees of latitude: 50 km


def track(lats, every=10):
    return [tagged(START + every * n, position(7, 55 + lat, sog=0)) for n, lat in enumerate(lats)]


def without(table, *names):
    rows = [line.split(",") for line in table.splitlines()]
    return [
        ",".join(cell for cell, name in zip(row, rows[0], strict=True) if name not in names) for row in rows
    ]


@pytest.mark.parametrize(
    ("lats", "kept"),
    [
        ([0, 0, 0, FAR, 0, 0], [0, 1, 2, 4, 5]),
        ([0, 0, 0, FAR, FAR, 0, 0], [0, 1, 2, 5, 6]),
        ([0, 0, 0, FAR, 2 * FAR, 3 * FAR, 0], [0, 1, 2, 6]),
        ([0, 0, 0, FAR, FAR, FAR, FAR], [0, 1, 2, 5, 6]),
        ([FAR, 0, 0, 0], [0, 2, 3]),
    ],
    ids=["once", "twice", "scattered", "relocated", "first fix wrong"],
)
def test_a_jump_is_skipped_until_later_fixes_bear_it_out(read, lats, kept):
    reports, ledger = read(track(lats))
    assert list((reports.time - START) / 10) == kept
    assert ledger.summary()["skipped"] == {"position_jump": len(lats) - len(kept)}


def test_a_long_silence_or_a_fast_craft_is_no_jump(read):
    assert len(read(track([0, FAR, 0], every=3600))[0]) == 3
    assert len(read(nmea_log([Ship(7, speed=45, every=60)], 300))[0]) == 6


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (rmc(START + 5, 55 + FAR), "position_jump"),
        (rmc(START + 5, 95), "no_position"),
        (rmc(START + 5, status="V"), "no_position"),
        (sentence("GPRMC,100005,A,5575.0,N,01200.0,E,0,0,150324,,,A"), "no_position"),
    ],
)
def test_a_bad_own_fix_does_not_drag_the_track(read, bad, reason):
    reports, ledger = read([bad if second == 5 else rmc(START + second) for second in range(10)])
    assert list(reports.lat) == [55] * 9
    assert ledger.summary()["skipped"] == {reason: 1}


def test_a_report_heard_by_two_stations_counts_once(read):
    line = position(7, second=59)
    _, ledger = read([tagged(START, line), tagged(START + 0.25, line), tagged(START + 60, line)])
    assert (ledger.reports, ledger.vessels, ledger.summary()["skipped"]) == (2, 1, {"duplicate": 1})


@pytest.mark.parametrize("origin", [(55, 12), (0, 179.999), (89.9, 0)])
def test_missing_speed_and_course_are_derived_and_said(read, origin):
    table = ais_table([Ship(7, course=60, speed=6)], 120, origin)
    truth, _ = read(table)
    reports, ledger = read(without(table, "sog", "cog", "heading"))
    assert np.isnan([reports.speed[0], reports.course[0]]).all()
    assert reports.speed[1:] == pytest.approx(6, abs=0.01)
    assert reports.course[1:] == pytest.approx(truth.course[1:], abs=0.002)
    assert list(reports.derived) == [False] + [True] * 12
    assert "12 reports and was derived" in ledger.remarks()[0]


def test_the_heading_stands_in_for_the_course_unless_the_ship_goes_astern(read):
    ships = [Ship(1, says=(("heading", 5),)), Ship(2, 500, says=(("heading", 180),))]
    reports, _ = read(without(ais_table(ships, 60), "cog"))
    assert reports.course[-2:] == pytest.approx([math.radians(85), math.pi / 2], abs=1e-3)


def test_a_ship_at_rest_is_given_no_course(read):
    reports, _ = read(without(ais_table([Ship(7, speed=0)], 60), "sog", "cog", "heading"))
    assert np.isnan(reports.course).all()
    assert reports.speed[1:] == pytest.approx([0] * 6, abs=1e-9)


@pytest.mark.parametrize("form", [nmea_log, ais_table])
def test_two_ships_with_one_mmsi_get_a_track_each(read, form):
    reports, ledger = read(form([Ship(7), Ship(7, 9000, course=270, every=7)], 300))
    assert [notice.event for notice in reports.notices] == ["shared_id"]
    assert {ledger.label(vessel) for vessel in reports.vessel} == {"7", "7~2"}
    assert len(set(zip(reports.vessel[1:], reports.lon[1:] == 12, strict=True))) == 2
    assert ledger.skipped["position_jump"] <= 3


def test_reports_that_keep_jumping_are_a_notice(read):
    reports, _ = read(track([0, 0, 0, *(FAR * n for n in range(1, 9))]))
    assert [(notice.event, notice.vessel) for notice in reports.notices] == [("unplaced", 7)]


@pytest.mark.parametrize("form", [nmea_log, ais_table])
@pytest.mark.parametrize("mmsi", [2190047, 111219500, 992191234])
def test_whatever_moves_is_tracked_whatever_its_mmsi(read, form, mmsi):
    reports, _ = read(form([Ship(mmsi), Ship(mmsi + 1, 900, speed=0)], 60))
    assert list(reports.vessel) == [mmsi] * 7


@pytest.mark.parametrize(
    ("step", "metres"), [(1e-2, 1111), (1 / 600, 185), (1e-3, 111), (1e-4, 11), (1e-5, 0)]
)
def test_a_track_shows_its_rounding(read, step, metres):
    ship = Ship(7, 123, 456, course=50, speed=7, every=30)
    rows = [
        f"7,{START + at},{round(fix['lat'] / step) * step:.5f},{round(fix['lon'] / step) * step:.5f}"
        for at in ship.times(900)
        for fix in [ship.report(at)]
    ]
    assert read(["mmsi,time,lat,lon", *rows])[0].resolution[-10:] == pytest.approx([metres] * 10, abs=0.5)


def test_only_the_very_same_position_is_taken_for_a_relayed_report(read):
    places = [(0.392626, 0.327628), (0.392644, 0.328123), (0.392625, 0.328637), (0.392644, 0.328123)]
    rows = [f"219000001,{START + 10 * n},{lat},{lon},10.9,92" for n, (lat, lon) in enumerate(places)]
    reports, ledger = read(["mmsi,time,lat,lon,sog,cog", *rows])
    assert list(reports.time - START) == [0, 10, 20]
    assert ledger.summary()["skipped"] == {"duplicate": 1}
