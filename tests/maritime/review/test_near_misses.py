import csv
import io
import json
import math
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from ships import START, Ship, ais_table, nmea_log

from onspec.maritime import judge, replay
from onspec.maritime.feeds.ship_types import ship_type
from onspec.maritime.learning import hindsight
from onspec.maritime.review import replay as ranked_replay
from onspec.maritime.review.tracks import Tracks

DATA = Path(__file__).parents[4] / "shared" / "data" / "ais"
HULL = (60, 30, 8, 8)
A, B = 211000001, 211000002
NORTHBOUND = Ship(A, hull=HULL)
BOTH = pytest.mark.parametrize("name", ["replay", "judge"])


def oncoming(off, **more):
    return Ship(B, off, 4000, 180, hull=HULL, **more)


@pytest.fixture
def table(tmp_path):
    def write(ships, seconds=900):
        (tmp_path / "ships.csv").write_text(ais_table(ships, seconds), encoding="utf-8")
        return tmp_path / "ships.csv"

    return write


def apart(pairs):
    """Each pair 30 km east of the one before. The n-th has the ids A + 10 n and B + 10 n."""
    return [
        replace(ship, mmsi=ship.mmsi + 10 * n, east=ship.east + 30_000 * n)
        for n, pair in enumerate(pairs)
        for ship in pair
    ]


def places(frame):
    return [(int(ego) - A) // 10 for ego in frame["ego"]]


def least_distance(first, second, seconds):
    gaps = [math.dist(first.state(t)[:2], second.state(t)[:2]) for t in np.arange(0, seconds, 0.25)]
    return min(gaps), np.argmin(gaps) / 4


@pytest.mark.parametrize("every", [10, 60])
def test_the_bounds_hold_the_true_closest_approach(table, every):
    random = np.random.default_rng(3)
    pairs = []
    for _ in range(8):
        at, side = random.uniform(250, 380), random.choice([-1, 1])
        turns = tuple((at + 5 * k, 180 + side * 5 * k, 5) for k in range(1, random.integers(2, 9)))
        other = oncoming(random.uniform(-300, 300), turns=turns, every=every)
        pairs.append((replace(NORTHBOUND, every=every), other))
    frame = replay(table(apart(pairs))).to_frame()
    assert sorted(places(frame)) == list(range(8))
    for place, row in zip(places(frame), frame.iter_rows(named=True), strict=True):
        distance, time = least_distance(*pairs[place], 900)
        assert row["distance_lower"] <= distance <= row["distance_upper"] < distance + 100
        assert row["distance"] == pytest.approx(distance, abs=every / 4)
        assert row["time"].timestamp() - START == pytest.approx(time, abs=3)


def test_a_turn_between_reports_invents_no_near_miss(table):
    ships = [replace(NORTHBOUND, every=90), oncoming(0, every=90, turns=((362, 250, 5),))]
    first, second = replay(table(ships)).encounters
    seen, true = first["closest_approach"], least_distance(*ships, 900)[0]
    assert first["closest"] < 30 < 100 < seen["distance"]
    assert seen["lower"] <= true <= seen["upper"]
    assert (seen["ego"], seen["other"]) == tuple(second["closest_approach"][who] for who in ("other", "ego"))
    assert (seen["ego"]["speed"], math.cos(math.radians(seen["ego"]["course"]))) == pytest.approx(
        (5, 1), 0.02
    )


@pytest.mark.parametrize("find", [replay, judge])
def test_nearer_and_faster_passes_rank_higher(table, find):
    slow = [replace(NORTHBOUND, speed=1.5), Ship(B, 80, 1200, 180, speed=1.5, hull=HULL)]
    pairs = [(NORTHBOUND, oncoming(700)), slow, (NORTHBOUND, oncoming(80))]
    frame = find(table(apart(pairs))).to_frame()
    assert (places(frame), frame["rank"].to_list()) == ([2, 1, 0], [1, 2, 3])
    assert not frame["probable_collision"].any()


def test_moored_berthing_and_travelling_together_come_after_a_wide_pass(table):
    pairs = [
        (NORTHBOUND, Ship(B, 40, 2000, speed=0)),
        (Ship(A, speed=2, turns=((500, 0, 0),)), Ship(B, 40, 1500, 180, speed=1.5)),
        (NORTHBOUND, Ship(B, 30, -500, speed=7, turns=((250, 0, 5),))),
        (NORTHBOUND, oncoming(800)),
        (NORTHBOUND, Ship(B, 2000, 2100, 270, turns=((380, 270, 0), (440, 270, 5)))),  # stops for her
    ]
    frame = replay(table(apart(pairs))).to_frame()
    settings = dict(zip(places(frame), frame["setting"], strict=True))
    assert [settings[n] for n in range(5)] == ["moored", "berthing", "together", "under_way", "under_way"]
    assert places(frame)[:2] == [4, 3]


STRUCK = Ship(B, 2000, 2000, 270, hull=HULL)
ENDINGS = {
    "sinks": (NORTHBOUND, replace(STRUCK, heard=((0, 390),)), "fell_silent"),
    "both stop": (
        replace(NORTHBOUND, turns=((395, 0, 0.2),)),
        replace(STRUCK, turns=((395, 0, 0.2),)),
        "both_jolted",
    ),
    "an anchored ship is rammed": (
        replace(NORTHBOUND, turns=((390, 0, 1.5),)),
        Ship(B, 0, 2000, speed=0, hull=HULL, turns=((390, 0, 1.5),)),
        "both_jolted",
    ),
    "sails through": (NORTHBOUND, STRUCK, "hulls_overlapped"),
    "falls silent far off": (NORTHBOUND, replace(STRUCK, heard=((0, 250),)), None),
    "falls silent passing clear": (NORTHBOUND, replace(STRUCK, north=2400, heard=((0, 420),)), None),
    "both fall silent": (replace(NORTHBOUND, heard=((0, 390),)), replace(STRUCK, heard=((0, 390),)), None),
    "comes alongside": (replace(NORTHBOUND, turns=((400, 0, 0),)), Ship(B, 20, 2000, speed=0), None),
}


def test_a_probable_collision_is_marked_by_its_sign_and_leads(table):
    frame = replay(table(apart([ending[:2] for ending in ENDINGS.values()]))).to_frame()
    signs = dict(zip(places(frame), frame["collision_sign"], strict=True))
    assert {name: signs[n] for n, name in enumerate(ENDINGS)} == {k: v[2] for k, v in ENDINGS.items()}
    assert frame["probable_collision"].to_list() == [True] * 4 + [False] * 4


@pytest.mark.parametrize("heard", [((0, 250),), ((0, 100), (760, 900))])
def test_a_pass_that_was_not_seen_has_no_lower_bound(table, heard):
    seen = replay(table([NORTHBOUND, oncoming(30, heard=heard)])).encounters[0]["closest_approach"]
    assert (seen["lower"], seen["complete"]) == (0, False)


def test_ships_never_followed_at_once_are_unknown(table, tmp_path, command):
    path = table([NORTHBOUND, Ship(B, 0, 1500, 180)], 0)
    found = command("replay", path, "--json", "-o", tmp_path / "a.geojson", "--report", tmp_path / "a.html")
    assert found.json["encounters"][0].items() >= {"setting": "unknown", "closest_approach": None}.items()


def test_an_archive_is_reviewed_in_stretches_with_the_same_result(table, monkeypatch):
    late = [
        replace(
            ship, mmsi=ship.mmsi + 10 * n, north=ship.north - way * 5 * 3000 * n, east=ship.east + 9000 * n
        )
        for n in range(4)
        for ship, way in ((NORTHBOUND, 1), (oncoming(100 + 50 * n), -1))
    ]
    found = replay(table(late, 10_000))
    (whole,), held, of = list(found.traffic), [], Tracks.of
    monkeypatch.setattr(hindsight, "_LEAST_ROWS", 1)
    monkeypatch.setattr(
        type(found.traffic), "__iter__", lambda _: (whole[k : k + 200] for k in range(0, len(whole), 200))
    )
    monkeypatch.setattr(Tracks, "of", lambda batches: held.append(len(batches[0])) or of(batches))
    plain = ranked_replay.monitoring.Replay(*list(vars(found).values())[:-2])
    assert ranked_replay.with_hindsight(plain).encounters == found.encounters
    assert len(held) == 4
    assert max(held) < len(whole) / 8


@pytest.fixture
def mixed(table):
    """A tanker met head-on at 10:06, a wide crossing at 10:11, and a slow pass at 10:06."""
    slow = [replace(NORTHBOUND, speed=1.5), Ship(B, 700, 1200, 180, speed=1.5)]
    path = table(apart([(NORTHBOUND, oncoming(60)), (NORTHBOUND, Ship(B, 4000, 3000, 270)), slow]))
    frame = pl.read_csv(path)
    frame.with_columns(pl.when(pl.col("mmsi") == B).then(84).alias("VesselType")).write_csv(path)
    return path


@BOTH
@pytest.mark.parametrize(
    ("flags", "kept"),
    [
        (("--since", "2024-03-15T10:09"), [1]),
        (("--until", "2024-03-15T11:09+01:00"), [0, 2]),
        (("--area", "12.2,54,13.5,56"), [1, 2]),
        (("--area", "170,54,12.2,56"), [0]),
        (("--level", "alarm"), [0]),
        (("--min-speed", 5), [0, 1]),
        (("--type", "crossing_stand_on"), [1]),
        (("--type", "Tanker,cargo"), [0]),
        (("--type", "tanker", "--type", "crossing"), []),
    ],
)
def test_filters_choose_the_same_meetings_everywhere(command, mixed, tmp_path, name, flags, kept):
    printed = command(name, mixed, *flags, "--json", "-o", tmp_path / "a.parquet").json
    frame = pl.read_parquet(tmp_path / "a.parquet")
    assert sorted(places(frame)) == kept
    assert sorted(one["rank"] for one in printed["encounters"]) == sorted(2 * frame["rank"].to_list())
    assert printed["summary"]["filtered_out"] == 3 - len(kept)


@BOTH
@pytest.mark.parametrize(
    "flags",
    [
        ("--since", "noon"),
        ("--until", "2024"),
        ("--until", "2024-01-01", "--since", "2024-02-01"),
        ("--area", "12,55,13"),
        ("--area", "12,56,13,55"),
        ("--min-speed", "nan"),
        ("--type", "submarine"),
        ("-o", "a.xlsx"),
    ],
)
def test_a_bad_flag_is_named_before_any_file_is_read(command, name, flags):
    outcome = command(name, "absent.csv", *flags)
    assert (outcome.status, flags[1] in outcome.err) == (2, True)


@BOTH
def test_an_export_never_replaces_an_input(command, mixed, name):
    before = mixed.read_text()
    assert (command(name, mixed, "-o", mixed).status, mixed.read_text()) == (2, before)


@pytest.mark.parametrize("find", [replay, judge])
def test_the_files_hold_the_data_frame(command, mixed, tmp_path, find):
    frame = find(mixed).to_frame()
    for ending in ("parquet", "csv"):
        assert command(find.__name__, mixed, "-o", tmp_path / f"a.{ending}").status == 0
    assert pl.read_parquet(tmp_path / "a.parquet").equals(frame)
    read = pl.read_csv(tmp_path / "a.csv", try_parse_dates=True)
    assert read.select("rank", "severity", "distance").equals(frame.select("rank", "severity", "distance"))
    assert read["time"].to_list() == frame["time"].to_list()


@pytest.mark.parametrize("find", [replay, judge])
def test_no_meeting_gives_an_empty_table_with_the_same_columns(table, mixed, find):
    schema = find(mixed).to_frame().schema
    empty = find(table([NORTHBOUND])).to_frame()
    assert (len(empty), empty.schema) == (0, schema)


RISKY = ["=1+1", "+A1", "-A1", "@SUM(A1)", "007", "1E5", "12/3", "MAY 5", "TRUE"]
HARMLESS = ["4 WINDS", "MAY", "KARIN HØJ", "E", "ANNA 2"]


@BOTH
def test_names_stay_text_for_a_spreadsheet_and_unchanged_elsewhere(command, table, tmp_path, name):
    names = [*RISKY, *HARMLESS, "A;=1+1"]
    path = table(apart([(NORTHBOUND, oncoming(100, name=text)) for text in names]), 450)
    for ending in ("csv", "geojson"):
        command(name, path, "-o", tmp_path / f"a.{ending}")

    def given(rows):
        return {row["ego_name"] or row["other_name"] for row in rows}

    rows = csv.DictReader(io.StringIO((tmp_path / "a.csv").read_text(encoding="utf-8")))
    assert given(rows) == {*(f"'{text}" for text in RISKY), *HARMLESS, "A;'=1+1"}
    features = json.loads((tmp_path / "a.geojson").read_text())["features"]
    assert given(feature["properties"] for feature in features) == set(names)


@BOTH
@pytest.mark.skipif(not shutil.which("ogrinfo"), reason="GDAL's ogrinfo is not installed")
def test_gdal_opens_the_geojson(command, table, tmp_path, name):
    ships = [replace(NORTHBOUND, name="007"), oncoming(100, name="1E5")]
    command(name, table(ships), "-o", tmp_path / "a.geojson")
    told = subprocess.run(["ogrinfo", "-al", tmp_path / "a.geojson"], capture_output=True, text=True).stdout
    for line in (
        "Feature Count: 1",
        "rank (Integer) = 1",
        "distance (Real) = ",
        "time (DateTime) = 2024/03/15 10:06:",
        "ego (String) = 211000001",
        "ego_name (String) = 007",
        "other_name (String) = 1E5",
        "POINT (12.0 55.01",
    ):
        assert line in told


def test_a_ships_type_is_read_from_the_air_and_from_words(tmp_path):
    (tmp_path / "a.nmea").write_text(nmea_log([oncoming(100, name="ANNA")], 600, NORTHBOUND))
    (found,) = replay(tmp_path / "a.nmea").encounters
    assert (found["other_type"], round(found["closest_approach"]["distance"], -1)) == ("cargo", 100)
    said = ["52.0", "Towing long/wide", "HSC", "Dredging", "Undefined", "0", "11", ""]
    assert list(map(ship_type, said)) == ["tug", "tug", "high_speed", "other", None, None, None, None]


@pytest.mark.skipif(not DATA.exists(), reason="the recordings are not here")
@pytest.mark.parametrize("find", [replay, judge])
def test_the_collision_of_2021_is_marked(find):
    (row,) = find(DATA / "collision-2021.csv").to_frame().iter_rows(named=True)
    assert (row["ego"], row["probable_collision"], row["distance_lower"]) == ("232018267", True, 0)
    assert abs(row["time"] - datetime.fromisoformat("2021-12-13T02:27Z")).total_seconds() < 30


@pytest.mark.skipif(not DATA.exists(), reason="the recordings are not here")
def test_the_new_york_pass_that_dead_reckoning_calls_8_m_was_wide(tmp_path):
    reports = pl.read_csv(DATA / "tracks" / "new-york.csv", infer_schema=False)
    reports.filter(pl.col("MMSI").is_in(["367531730", "367779550"])).write_csv(tmp_path / "two.csv")
    first = min(replay(tmp_path / "two.csv").encounters, key=lambda one: one["closest"])
    seen = first["closest_approach"]
    assert first["closest"] < 10 < seen["lower"] < 150 < seen["distance"] < 223 < seen["upper"]
