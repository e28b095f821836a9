import json
import math
import pickle
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ships import (
    KNOT,
    START,
    Ship,
    nmea_log,
    position,
    rmc,
    sentence,
    state_lines,
    static,
    tagged,
    timed_lines,
)

from onspec import OnspecError
from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.readers.feed import Feed
from onspec.maritime.feeds.readers.lines import recorded
from onspec.maritime.feeds.reports import Reports

SHIPS = [Ship(1, 900, name="TERN", hull=(9, 9, 3, 3), every=3), Ship(2, -900, course=90, every=7)]
GGA = "GPGGA,1000{:02},5500.0,N,01200.0,E,1,8,1.0,0,M,0,M,,"
TTM = "RATTM,4,{},{},{},12.0,180.0,T,0.1,5.0,{},,{},,100000,A"


def fed(lines, size=10**6, received=None):
    feed = Feed()
    batches = [feed.read(lines[at : at + size], received) for at in range(0, len(lines), size)]
    return Reports.concatenate([*batches, feed.finish()]), feed.ledger


def faulty_log(tags=False):
    lines = nmea_log(SHIPS, 90, Ship(0), tags=tags).splitlines()
    lines[20:20] = [lines[19], "noise", rmc(START + 10**8), position(1, 56), static(3)[0]]
    return lines


@pytest.mark.parametrize("size", [1, 7, 1000])
@pytest.mark.parametrize("tags", [False, True])
def test_a_feed_gives_what_the_file_gives_however_it_arrives(read, assert_same, size, tags):
    (live, live_ledger), (stored, stored_ledger) = fed(faulty_log(tags), size), read(faulty_log(tags))
    assert_same(live, stored)
    assert live_ledger.summary() == stored_ledger.summary()
    assert len(live_ledger.summary()["skipped"]) == 5


@pytest.mark.parametrize("cut", [30, 60, 100])
def test_later_lines_never_change_earlier_reports(read, assert_same, cut):
    early, _ = read(faulty_log()[:cut])
    assert_same(early, read(faulty_log())[0][: len(early)])


@pytest.mark.parametrize("own", [None, Ship(0), Ship(0, heard=((0, 20), (70, 90)))])
def test_a_recording_reads_back_to_the_same_reports(read, assert_same, own):
    arrivals = [(line, time + 1000.1234) for time, line in timed_lines(SHIPS, 90, own)]
    feed = Feed()
    live = Reports.concatenate([*(feed.read([line], time) for line, time in arrivals), feed.finish()])
    assert_same(live, read([recorded(*arrival) for arrival in arrivals])[0])
    assert live.time[-1] == pytest.approx(START + (90 if own else 1090.123), abs=1e-6)


def test_live_time_never_runs_back_with_a_late_station():
    reports, _ = fed([tagged(START + time, position(n + 1)) for n, time in enumerate([0, 1, 2, 9, 5, 10])])
    assert list(reports.time - START) == [0, 1, 2, 9, 9, 10]
    assert list(reports.fix_time - START) == [0, 1, 2, 9, 5, 10]


def test_gga_vtg_and_hdt_make_the_own_ship():
    lines = [sentence("GPZDA,100000,15,03,2024,,")]
    for second in range(3):
        lines += map(sentence, ["GPVTG,90.0,T,,M,8.0,N,14.8,K,A", "HEHDT,180.0,T", GGA.format(second)])
    reports, _ = fed(lines)
    assert list(reports.time - START) == [0, 1, 2]
    assert reports.own.all()
    last = [
        column[-1] for column in (reports.lat, reports.lon, reports.speed, reports.course, reports.heading)
    ]
    assert last == pytest.approx([55, 12, 8 * KNOT, 0, -math.pi / 2])


def test_a_heading_is_forgotten_when_the_compass_stops():
    reports, _ = fed(
        [rmc(START), sentence("HEHDT,90.0,T"), *(rmc(START + second) for second in range(1, 20))]
    )
    assert reports.heading[1] == 0
    assert math.isnan(reports.heading[-1])


def test_a_receiver_that_sends_gga_before_rmc_gives_one_fix_a_second():
    lines = [line for second in range(5) for line in (sentence(GGA.format(second)), rmc(START + second))]
    reports, ledger = fed(lines)
    assert list(reports.time - START) == [0, 1, 2, 3, 4]
    assert ledger.remarks() == []


@pytest.mark.parametrize(
    ("bearing", "reference", "unit", "metres"),
    [(90, "T", "N", 1852), (60, "R", "N", 1852), (90, "T", "K", 1000)],
)
def test_a_radar_target_is_placed_from_the_own_ship(bearing, reference, unit, metres):
    target = sentence(TTM.format(2, bearing, reference, unit, "T"))
    reports, ledger = fed([rmc(START), sentence("HEHDT,30.0,T"), target])
    assert ledger.label(reports.vessel[1]) == "radar-4"
    assert offsets(55, 12, reports.lat[1], reports.lon[1])[:2] == pytest.approx((2 * metres, 0), abs=0.01)
    assert (reports.speed[1], reports.course[1]) == pytest.approx((12 * metres / 3600, -math.pi / 2))


def test_a_radar_target_that_is_lost_or_cannot_be_placed_gives_no_report():
    true, relative, lost = (sentence(TTM.format(2, 90, to, "N", status)) for to, status in ("TT", "RT", "TL"))
    reports, ledger = fed([true, rmc(START), relative, lost])
    assert list(reports.own) == [True]
    assert ledger.summary()["skipped"] == {"radar_without_own_ship": 2}


def test_json_lines_are_local_states(read, assert_same):
    lines = state_lines([Ship(1, 3, 4, 270, 0.5, every=0.1, name="tug")], 2, Ship(0, every=0.1)).splitlines()
    reports, ledger = fed(lines)
    assert_same(reports, read(lines)[0])
    assert reports.planar
    assert [ledger.label(vessel) for vessel in reports.vessel[-2:]] == ["own", "tug"]
    assert list(reports.own[-2:]) == [True, False]
    last = [
        column[-1] for column in (reports.time, reports.lon, reports.lat, reports.speed, abs(reports.course))
    ]
    assert last == pytest.approx([2, 2, 4, 0.5, math.pi])


@pytest.mark.parametrize(
    "fault", [{"x": math.nan}, {"y": "4"}, {"id": None}, {"vx": math.inf}, {"time": "soon"}]
)
def test_a_state_with_a_bad_field_is_skipped(fault):
    good = {"id": "a", "time": 0, "x": 1, "y": 2}
    reports, ledger = fed([json.dumps(good), json.dumps(good | {"id": "b"} | fault)])
    assert (len(reports), ledger.summary()["skipped"]) == (1, {"unreadable": 1})


def test_endless_new_vessels_and_fragments_do_not_grow_the_feed():
    feed, peaks = Feed(capacity=50), [0, 0]
    for n in range(3000):
        lines = [*static(n + 1, "TERN"), position(n + 1), static(1, address=f"{n}VDM")[0]]
        feed.read(lines, START + n)
        if n % 1500 >= 1400:
            state = feed.ledger, feed._cleaner, feed._decoder._fragments
            peaks[n // 1500] = max(peaks[n // 1500], len(pickle.dumps(state)))
    assert feed.ledger.reports == 3000
    assert peaks[1] < 1.05 * peaks[0]


BODIES = [
    *(line[1:-3] for line in (rmc(START), position(1), position(2, address="AIVDO"), *static(1, "TERN"))),
    GGA.format(1),
    TTM.format(2, 90, "R", "N", "T"),
    "GPGLL,5500.0,N,01200.0,E,100002,A,A",
    "GPVTG,90.0,T,,M,8.0,N,14.8,K,A",
    "GPZDA,100000,15,03,2024,,",
    "HEHDT,30.0,T",
    "PGHP,1,2024,3,15,10,0,0,250,219,,1,1,00",
]
ODD = st.sampled_from(["", "nan", "inf", "-inf", "-1", "0", "1e999", "9" * 400, "1.5", "T"]) | st.text(
    max_size=5
)


@st.composite
def mutated_lines(draw):
    """Mostly with a right checksum, so that the damage gets past it."""
    fields = draw(st.sampled_from(BODIES)).split(",")
    for _ in range(draw(st.integers(0, 2))):
        at = draw(st.integers(0, len(fields) - 1))
        fields[at] = draw(ODD | st.just(fields[at][: draw(st.integers(0, 28))]))
    line = sentence(",".join(fields[: draw(st.just(99) | st.integers(1, 12))]))
    stamp = draw(st.sampled_from(["", "1710496801 ", "\\c:{}*00\\", "2024-{}-15 10:00:00 ", "@{}.000 "]))
    return stamp.format(draw(ODD)) + line


STATES = st.dictionaries(
    st.sampled_from(["id", "time", "x", "y", "psi", "vx", "vy", "radius", "own"]),
    st.floats() | st.integers() | ODD | st.none(),
).map(lambda fields: json.dumps({"id": 1, "time": 0, "x": 0, "y": 0} | fields))


@settings(max_examples=200, phases=["generate"])
@given(st.lists(mutated_lines() | STATES | st.text(max_size=40), max_size=12))
def test_any_lines_give_sane_reports_or_an_onspec_error(read, lines):
    batches = [fed(lines)[0], fed([rmc(START), *lines], 3, START)[0]]
    with suppress(OnspecError):
        batches.append(read(lines)[0])
    for reports in batches:
        assert np.isfinite([reports.time, reports.fix_time, reports.lat, reports.lon, reports.radius]).all()
        assert not np.isinf([reports.speed, reports.course, reports.heading]).any()
        assert np.all(reports.fix_time <= reports.time)
        assert not np.any(reports.speed < 0)
        assert reports.planar or np.all((abs(reports.lat) <= 90) & (abs(reports.lon) <= 180))


@settings(max_examples=100)
@given(st.integers(0, 3000), st.integers(0, 40), st.binary(max_size=20))
def test_a_log_with_any_bytes_spliced_in_invents_no_position(read, at, length, junk):
    log = nmea_log(SHIPS, 30, Ship(0)).encode()
    clean, _ = read(log)
    with suppress(OnspecError):
        reports, _ = read(log[:at] + junk + log[at + length :])
        assert set(zip(reports.lat, reports.lon, strict=True)) <= set(zip(clean.lat, clean.lon, strict=True))
