"""Several receivers, clocks and transponders on one boat."""

import numpy as np
import pytest
from ships import START, Ship, place, position, rmc, sentence, tagged

from onspec.maritime.feeds.reports import OWN

SHIP = Ship(219000009)
WEEK = 7 * 86400


def fix(at, talker="GP", ship=SHIP, stamp=None, stuck_at=None, **fields):
    """The RMC of second `at` from one receiver."""
    report = ship.report(at if stuck_at is None else min(at, stuck_at)) | fields
    return sentence(talker + rmc(START + (at if stamp is None else stamp), **report)[3:-3])


def gga(at, quality=1, talker="GP"):
    where = place(*(SHIP.report(at)[name] for name in ("lat", "lon")))
    return sentence(f"{talker}GGA,10{at // 60:02}{at % 60:02},{where},{quality},08,1.0,0,M,,M,,")


def assert_follows_the_ship(reports, longest_gap=5, behind=1.0, until=119):
    own = reports[reports.own]
    truth = [SHIP.report(time - START)["lat"] for time in own.fix_time]
    assert np.abs(own.lat - truth).max() * 111_000 <= behind
    assert np.diff([START, *own.fix_time, START + until]).max() <= longest_gap


def events(reports):
    return [notice.event for notice in reports.notices]


@pytest.mark.parametrize(
    ("failed", "why", "behind"),
    [
        (lambda at: "", "is silent", 1),
        (lambda at: fix(at, status="V"), "has no fix", 1),
        (lambda at: fix(at, lat=0, lon=0), "has no fix", 1),
        (lambda at: fix(at).replace(",A*", ",E*")[:-3], "has no fix", 1),
        (lambda at: fix(at, stuck_at=40), "stands still", 35),
        (lambda at: fix(at, lat=56), "far from", 1),
    ],
)
def test_a_second_receiver_takes_over_and_that_is_told(read, failed, why, behind):
    reports, _ = read(
        [line for at in range(120) for line in (failed(at) if at > 40 else fix(at), fix(at, "GN"))]
    )
    assert_follows_the_ship(reports, behind=behind)
    (notice,) = (notice for notice in reports.notices if notice.event == "own_source")
    assert why in notice.reason
    assert notice.time < START + 50


@pytest.mark.parametrize(
    "other",
    [
        lambda at: fix(at, "EC", lat=56),
        lambda at: fix(at, "II", stuck_at=10),
        lambda at: fix(at, "GP", status="V", stamp=at - 2300 * WEEK),
        lambda at: fix(at, "GN", stamp=at + 7200),
        lambda at: fix(at, "GN", stamp=at - 1024 * WEEK),
        lambda at: gga(at, quality=8, talker="II"),
    ],
    ids=["elsewhere", "frozen", "no fix in 1980", "local time", "rolled over", "simulated"],
)
def test_a_worse_source_changes_neither_the_position_nor_the_time(read, other):
    reports, _ = read([line for at in range(120) for line in (fix(at), other(at))])
    assert_follows_the_ship(reports)
    assert "own_source" not in events(reports)


def test_a_frozen_receiver_with_the_same_talker_is_left_out(read):
    reports, _ = read([line for at in range(120) for line in (fix(at), fix(at, stuck_at=10))])
    assert_follows_the_ship(reports, behind=35)
    assert events(reports) == ["own_doubted"]


@pytest.mark.parametrize("quality", [0, 6, 7, 8])
def test_a_fix_that_is_not_measured_is_no_fix(read, quality):
    reports, _ = read([fix(0), *(gga(at, 1 if at < 30 else quality) for at in range(1, 60))])
    assert reports.time[-1] == START + 29


@pytest.mark.parametrize("at", [0, 1, 60])
@pytest.mark.parametrize(
    "foreign",
    [
        lambda at: position(219000001, 55.06, address="AIVDO"),
        lambda at: fix(at, stamp=at + 1024 * WEEK),
        lambda at: fix(at, "GN", stamp=at - 52 * WEEK),
        lambda at: sentence("GPZDA,100000,01,01,2031,,"),
    ],
    ids=["VDO", "RMC ahead", "RMC behind", "ZDA"],
)
def test_one_foreign_sentence_changes_neither_the_own_ship_nor_the_date(read, foreign, at):
    lines = [
        fix(second) + "\n" + position(219000001, 55.06, sog=0) * (second % 10 == 5) for second in range(120)
    ]
    reports, _ = read([*lines[:at], foreign(at), *lines[at:]])
    assert_follows_the_ship(reports, behind=6)
    assert set(reports.vessel[reports.own]) == {OWN}
    assert np.count_nonzero(reports.vessel == 219000001) >= 12


def test_another_ship_that_sends_the_own_mmsi_is_tracked_and_the_echo_is_not(read):
    lines = []
    for at in range(0, 120, 2):
        own = SHIP.report(at)
        lines += [fix(at), position(SHIP.mmsi, **own, address="AIVDO"), position(SHIP.mmsi, **own)]
        lines += [position(SHIP.mmsi, 55.05, sog=0)] * (at > 20)
    reports, ledger = read(lines)
    assert set(reports.lat[~reports.own].round(3)) == {55.05}
    assert events(reports) == ["shared_id"]
    assert ledger.ignored["own_ship_echo"] == 60


def test_a_datum_without_its_offset_makes_the_fixes_unsound(read):
    reports, _ = read([sentence("GPDTM,999,,,,,,,W84"), *map(fix, range(10))])
    assert reports.unsound.all()
    assert events(reports) == ["own_doubted"]


@pytest.mark.parametrize(
    ("line", "form"),
    [
        (sentence("PCDIN,01F80E,00000000,2B,0102030405060708"), "NMEA 2000"),
        ("2024-03-15-10:00:00.000,4,129038,43,255,28,01,02", "NMEA 2000"),
        (sentence("PXYZ,7,5501.000,N,01201.000,E"), "PXYZ"),
        ('{"mmsi": 219000001, "lat": 55.1, "lon": 12}', "JSON"),
    ],
)
def test_positions_in_a_form_that_is_not_read_are_told_once(read, line, form):
    reports, _ = read([text for at in range(10) for text in (fix(at), line)])
    assert [(notice.event, form in notice.reason) for notice in reports.notices] == [
        ("unread_positions", True)
    ]


def test_a_waypoint_is_no_unread_position(read):
    assert not read([*map(fix, range(5)), sentence("GPWPL,5501.000,N,01201.000,E,BUOY")])[0].notices


def test_a_target_that_is_heard_without_a_position_is_named(read):
    reports, _ = read(
        [tagged(START + at, position(mmsi, lat)) for at in range(5) for mmsi, lat in ((7, 55), (8, 91))]
    )
    assert [(notice.event, notice.vessel) for notice in reports.notices] == [("unplaced", 8)]
