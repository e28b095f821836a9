import gzip
import io
import math
import re
import struct

import numpy as np
import polars as pl
import pytest
from ships import KNOT, START, Ship, ais_table, nmea_log

from onspec import OnspecError

SHIPS = [Ship(219000001, 900, course=250, name="TERN", hull=(40, 9, 3, 5)), Ship(219000002, every=7)]
TABLE = ais_table(SHIPS, 60)
HEADER, *ROWS = TABLE.splitlines()


def parquet(text):
    pl.read_csv(text.encode(), try_parse_dates=True).write_parquet(file := io.BytesIO())
    return file.getvalue()


def test_a_table_and_a_log_of_the_same_ships_agree(read):
    (table, ledger), (log, _) = read(TABLE), read(nmea_log(SHIPS, 60))
    tolerances = {
        "time": 0,
        "vessel": 0,
        "lat": 1e-6,
        "lon": 1e-6,
        "speed": 0.03,
        "course": 1e-9,
        "radius": 0,
    }
    for name, tolerance in tolerances.items():
        np.testing.assert_allclose(getattr(table, name), getattr(log, name), rtol=0, atol=tolerance)
    assert (ledger.reports, ledger.vessels, ledger.names) == (16, 2, {219000001: "TERN"})


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(gzip.compress(TABLE.encode()), id="gzip"),
        pytest.param(parquet(TABLE), id="parquet"),
        pytest.param(TABLE.replace("\n", "\r\n").encode("utf-16"), id="utf-16"),
        pytest.param(TABLE.replace(",", ";").replace(".", ","), id="decimal commas"),
        pytest.param(["AIS export", "", HEADER.upper().replace(",", " , "), *ROWS], id="title and capitals"),
        pytest.param([HEADER, *reversed(ROWS), *ROWS[:3]], id="unsorted and repeated"),
        pytest.param([HEADER, *(row.replace(",", ".0,", 1) for row in ROWS)], id="MMSI as a float"),
        pytest.param(TABLE.replace("2024-03-15T", "15/03/2024 ").replace("Z", ""), id="day first"),
        pytest.param(TABLE.replace("219000", "219 000 "), id="MMSI in thousands"),
        pytest.param(TABLE.replace("T10", "T12").replace("Z", "+02:00"), id="zone"),
        pytest.param(TABLE.replace("sog,cog", "SOG (kn),cog_deg"), id="units"),
    ],
)
def test_a_table_saved_another_way_gives_the_same_reports(read, assert_same, content):
    assert_same(read(content)[0], read(TABLE)[0])


def test_an_unknown_column_is_asked_for_and_can_be_named_with_its_unit(read):
    table = ["ship,time,lat,lon,pace,cog", "7,1710496800,55,12,36,0"]
    with pytest.raises(OnspecError, match="--column mmsi=NAME"):
        read(table)
    reports, _ = read(table, columns={"mmsi": "ship", "sog": "pace[km/h]"})
    assert (reports.vessel[0], reports.time[0], reports.speed[0]) == pytest.approx((7, START, 10))


def test_not_available_is_never_a_number_and_unusable_rows_are_counted(read):
    rows = [
        "1,0,55,12,102.3,360,511",
        "2,0,91,0,0,0,0",
        "3,0,55,181,0,0,0",
        "4,,55,12,0,0,0",
        ",0,55,12,0,0,0",
    ]
    reports, ledger = read(["mmsi,time,lat,lon,sog,cog,heading", *rows, "2190047,0,55,12,0,0,0"])
    assert list(reports.vessel) == [1]
    assert np.isnan([reports.speed, reports.course, reports.heading]).all()
    assert ledger.summary()["skipped"] == {"no_position": 2, "no_time": 1, "unreadable": 1}
    assert ledger.summary()["ignored"] == {"not_a_vessel": 1}


def test_an_unreadable_speed_is_unknown_and_said(read):
    reports, ledger = read(["mmsi,time,lat,lon,sog,cog", "1,0,55,12,10,0", "2,0,55,12,fast,0"])
    assert reports.speed == pytest.approx([10 * KNOT, math.nan], nan_ok=True)
    assert "unreadable cells in column sog" in ledger.remarks()[0]


@pytest.mark.parametrize(
    "columns",
    [{"sog": "sog[m/s]"}, {"lat": "lon", "lon": "lat"}, {"cog": "to_port"}],
    ids=["unit", "swapped", "wrong column"],
)
def test_velocities_that_the_tracks_belie_are_said(read, columns):
    table = ais_table([Ship(7, course=100)], 200)
    assert read(table)[1].remarks() == []
    assert "disagree with the positions in 100%" in read(table, columns=columns)[1].remarks()[0]


@pytest.mark.parametrize(
    ("pattern", "written", "said"),
    [
        (r":\d\dZ", "", "no seconds"),
        (r",100\.\d,", ",1000,", "tenths"),
        (
            r"(?m)^(?:7|mmsi)(?=,)",
            lambda found: "id" if found[0] == "mmsi" else str(found.start()),
            "each row",
        ),
    ],
)
def test_a_table_that_reads_well_but_cannot_be_meant_is_said(read, pattern, written, said):
    table = re.sub(pattern, written, ais_table([Ship(7, course=100, speed=10)], 200))
    assert said in read(table)[1].remarks()[0]


def test_a_negative_course_is_mended_only_in_the_layout_known_for_it(read):
    rows = ["1,2020-06-30T00:00:00,40,-74,9,-139.6", "2,2020-06-30T00:00:00,40,-74,9,-49.6"]
    reports, _ = read(["MMSI,BaseDateTime,LAT,LON,SOG,COG", *rows])
    assert reports.course == pytest.approx([-math.pi, math.nan], nan_ok=True)
    reports, ledger = read(["mmsi,time,lat,lon,sog,cog", *rows])
    assert np.isnan(reports.course).all()
    assert "negative courses" in ledger.remarks()[0]


def test_the_choice_between_two_time_columns_is_said_and_can_be_changed(read):
    table = ["MMSI,DateTime,# Timestamp,lat,lon", "7,2024-03-15 09:59:58,2024-03-15 10:00:00,55,12"]
    reports, ledger = read(table)
    assert reports.time[0] == START - 2
    assert "column DateTime" in ledger.remarks()[0]
    reports, ledger = read(table, columns={"time": "Timestamp"})
    assert (reports.time[0], ledger.remarks()) == (START, [])


def test_a_hull_without_its_antenna_reaches_its_whole_diagonal(read):
    assert list(read(["mmsi,time,lat,lon,length,width", "7,0,55,12,120,50"])[0].radius) == [130]


def test_ids_may_be_text(read):
    reports, ledger = read(["vessel_id,time,lat,lon", "a3f,0,55,12", "b71,1,55,12"])
    assert [ledger.label(vessel) for vessel in reports.vessel] == ["a3f", "b71"]


def test_ids_that_a_spreadsheet_has_rounded_are_refused(read):
    with pytest.raises(OnspecError, match="lost its last digits"):
        read(["mmsi,time,lat,lon", "2.19E+08,0,55,12", "2.19E+08,0,56,12"])


@pytest.mark.parametrize(
    "point",
    [
        lambda x, y: struct.pack("<BIdd", 1, 1, x, y),
        lambda x, y: struct.pack(">BIddd", 0, 1001, x, y, 0),
        lambda x, y: struct.pack("<BIIdd", 1, 0x2000_0001, 4326, x, y).hex(),
        lambda x, y: f"POINT ({x} {y})",
        lambda x, y: {"x": x, "y": y},
    ],
    ids=["WKB", "big-endian with height", "PostGIS", "WKT", "GeoArrow"],
)
def test_positions_may_be_points_in_a_geometry(read, assert_same, point):
    frame = pl.read_csv(TABLE.encode())
    geometry = pl.Series([point(x, y) for x, y in frame["lon", "lat"].rows()])
    frame.drop("lat", "lon").with_columns(geometry=geometry).write_parquet(file := io.BytesIO())
    assert_same(read(file.getvalue())[0], read(TABLE)[0])


def test_the_second_of_the_minute_is_not_taken_for_the_time(read):
    rows = [f"219000001,{at % 60},{55 + at / 20_000},12" for at in range(0, 200, 10)]
    with pytest.raises(OnspecError, match="--column time"):
        read(["mmsi,timestamp,lat,lon", *rows])
    assert len(read(["mmsi,timestamp,lat,lon", *rows[:6]])[0]) == 6


def test_a_danish_file_without_a_header_may_start_with_a_damaged_row(read):
    row = "05/03/2024 10:00:{:02};Class A;219000001;55,000{}5;12,0;Moored;0,0;0,0;;;;;TERN;;;6;20;;;;;AIS"
    reports, ledger = read([row.format(0, 0)[30:], *(row.format(at, at) for at in range(1, 5))])
    assert list(reports.time) == [START - 10 * 86400 + at for at in range(1, 5)]
    assert (ledger.names, ledger.summary()["skipped"]) == ({219000001: "TERN"}, {"unreadable": 1})


def test_long_ids_that_a_spreadsheet_has_rounded_are_refused(read):
    with pytest.raises(OnspecError, match="lost its last digits"):
        read(["mmsi,time,lat,lon", "1.25717E+12,1710496800,55,12", "1.25717E+12,1710496800,56,12"])
