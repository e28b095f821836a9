import math

import numpy as np
import pyais
import pytest
from ships import KNOT, START, ais, position, rmc, sentence, static, tagged

GOOD = position(219000001), position(219000002)


def at_start(*lines):
    return [tagged(START, line) for line in lines]


def encoded(**message):
    return pyais.encode_dict(message, sentence_type="VDM")


@pytest.mark.parametrize("message", [1, 2, 3, 18, 19])
def test_positions_are_those_that_pyais_decodes(read, message):
    random = np.random.default_rng(message)
    spans = {"lat": (-90, 90), "lon": (-180, 180), "speed": (0, 102), "course": (0, 359), "heading": (0, 359)}
    lines = [
        encoded(
            type=message, mmsi=219000000 + n, **{key: random.uniform(*span) for key, span in spans.items()}
        )[0]
        for n in range(100)
    ]
    reports, _ = read(at_start(*lines))
    compass = (90 - np.degrees([reports.course, reports.heading]).round(6)) % 360
    ours = np.column_stack([reports.vessel, reports.lat, reports.lon, reports.speed / KNOT, *compass])
    theirs = [[getattr(pyais.decode(line), key) for key in ("mmsi", *spans)] for line in lines]
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)


def test_not_available_is_unknown_and_never_north(read):
    lines = [
        tagged(START + 10 * n, position(1, 55 + n / 2000, sog=102.3, cog=360, heading=511)) for n in range(4)
    ]
    reports, ledger = read(lines)
    assert len(reports) == 4
    assert np.isnan([reports.speed, reports.course, reports.heading]).all()
    assert ledger.derived == 0


def test_course_and_heading_zero_are_north(read):
    reports, _ = read(at_start(position(1, cog=0, heading=0)))
    assert (*reports.course, *reports.heading) == pytest.approx([math.pi / 2] * 2)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        (static(219000003)[0], "incomplete_message"),
        (static(219000003)[1], "incomplete_message"),
        (position(219000003)[:30], "incomplete_message"),
        (sentence(position(219000003)[1:30] + ",0"), "incomplete_message"),
        (position(219000003).replace(",A,", ",B,"), "bad_checksum"),
        (position(219000003, lat=91), "no_position"),
        (position(219000003, lon=181), "no_position"),
        (sentence("AIVDM,1,1,,A," + "~" * 28 + ",0"), "unreadable"),
        ("static on the line", "unreadable"),
        (position(219000003) + " " * 5000, "unreadable"),
    ],
    ids=lambda value: value[:20],
)
def test_a_broken_line_between_good_ones_is_one_skipped(read, line, reason):
    reports, ledger = read([rmc(START), GOOD[0], line, GOOD[1]])
    assert list(reports.vessel[~reports.own]) == [219000001, 219000002]
    assert ledger.reports == 2
    assert ledger.summary()["skipped"] == {reason: 1}


def test_base_stations_aids_and_aircraft_are_not_vessels(read):
    others = [encoded(type=message, mmsi=219000009, lat=55, lon=12)[0] for message in (4, 9, 21)]
    others += [position(mmsi, sog=0) for mmsi in (2190047, 111219500, 992191234)]
    reports, ledger = read(at_start(GOOD[0], *others))
    assert list(reports.vessel) == [219000001]
    assert ledger.summary()["ignored"] == {"not_a_vessel": 6}


@pytest.mark.parametrize("talker", ["AI", "AB", "BS", "SA", "XY"])
def test_any_talker_is_heard(read, talker):
    assert list(read(at_start(position(7, address=f"{talker}VDM")))[0].vessel) == [7]


@pytest.mark.parametrize("other", [{"sequence": 2}, {"channel": "B"}, {"address": "BSVDM"}])
def test_interleaved_parts_find_their_own_message(read, other):
    first, second = (
        static(219000001, "TERN", (30, 10, 2, 4)),
        static(219000002, "SKUA", (5, 90, 9, 1), **other),
    )
    reports, ledger = read(at_start(first[0], second[0], position(3), first[1], second[1], *GOOD))
    assert ledger.names == {219000001: "TERN", 219000002: "SKUA"}
    assert reports.radius == pytest.approx([0, math.hypot(30, 4), math.hypot(90, 9)])
    assert not ledger.summary()["skipped"]


def test_class_b_gives_name_and_hull_but_only_from_then_on(read):
    hull = {"to_bow": 8, "to_stern": 4, "to_port": 2, "to_starboard": 1}
    lines = at_start(
        position(5, message=18),
        *encoded(type=24, mmsi=5, partno=0, shipname="WREN"),
        *encoded(type=24, mmsi=5, partno=1, **hull),
        position(5, 55.0001, message=18),
        *encoded(type=19, mmsi=6, shipname="LARK", **hull),
    )
    reports, ledger = read(lines)
    assert ledger.names == {5: "WREN", 6: "LARK"}
    assert reports.radius == pytest.approx([0, math.hypot(8, 2), math.hypot(8, 2)])


def test_a_tenders_mother_ship_is_not_taken_for_its_size(read):
    part_b = ais([(24, 6), (0, 2), (982191234, 30), (1, 2), (0, 92), (219000001, 30), (0, 6)])
    assert list(read(at_start(*part_b, position(982191234, message=18)))[0].radius) == [0]


def test_the_own_mmsi_coming_back_is_never_a_target(read):
    reports, ledger = read([rmc(START), position(9, 55.0001, address="AIVDO"), position(9, 55.0002), GOOD[0]])
    assert list(reports.vessel[~reports.own]) == [219000001]
    assert set(reports.vessel[reports.own]) == {9}
    assert ledger.ignored["own_ship_echo"] == 1


def test_the_vdo_of_a_shore_station_is_not_the_own_ship(read):
    reports, _ = read([sentence("PGHP,1,2024,3,15,10,0,0,250,219,,1,1,00"), position(9, address="AIVDO")])
    assert (list(reports.time), list(reports.own)) == ([START + 0.25], [False])
    reports, _ = read([f"{position(9, address='AIVDO')},r003669001,{START:.0f}"])
    assert list(reports.own) == [False]


def test_an_own_ship_that_never_has_a_fix_is_said(read):
    _, ledger = read([rmc(START, status="V"), *GOOD])
    assert "the own ship has no position" in ledger.remarks()[0]
