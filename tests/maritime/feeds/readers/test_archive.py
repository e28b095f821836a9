import gzip
import json
import tempfile
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from fleets import by_vessel
from ships import KNOT, START, Ship, ais_table, nmea_log, state_lines

from onspec import OnspecError
from onspec._workers import open_executor
from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.readers import decoding, read_traffic, sorting
from onspec.maritime.feeds.readers.rows import TARGET, make_rows

SHIPS = [Ship(219000001, 900, name="TERN", hull=(40, 9, 3, 5)), Ship(219000002, -900, every=7)]
LOG = nmea_log(SHIPS, 120, Ship(0))


@pytest.mark.parametrize(
    "content",
    [
        pytest.param(gzip.compress(LOG.encode()), id="gzip"),
        pytest.param(LOG.encode("utf-16"), id="utf-16"),
        pytest.param(LOG.replace("\n", "\r").encode("utf-8-sig"), id="BOM and CR"),
        pytest.param("logger 1.2\n# a comment\n" + LOG.replace("\n", " \r\n\r\n"), id="title and blanks"),
        pytest.param(LOG.replace("\n!", "!"), id="lost line ends"),
    ],
)
def test_a_log_saved_another_way_gives_the_same_reports(read, assert_same, content):
    assert_same(read(content)[0], read(LOG)[0])


def test_a_log_cut_into_files_in_any_order_is_the_same_log(read, assert_same):
    first, second, third = (LOG.index(f"$GPRMC,{time}") for time in ("100000", "100041", "100123"))
    assert_same(read(LOG[third:], LOG[first:second], LOG[second:third])[0], read(LOG)[0])


@pytest.mark.parametrize("start", [START, START + 130, START + 86400])
def test_the_own_ships_of_unrelated_logs_are_different_vessels(read, start):
    reports, ledger = read(LOG, nmea_log([], 120, Ship(0), origin=(55.2, 12), start=start))
    assert [len(track) for track in by_vessel(reports[reports.own])] == [121, 121]
    assert not ledger.summary()["skipped"]


@pytest.mark.parametrize("executor", [ThreadPoolExecutor, open_executor])
def test_workers_change_nothing(read, assert_same, executor):
    files = [LOG, *(nmea_log([Ship(n, 500 * n), *SHIPS], 60, start=START + 30 * n) for n in range(1, 6))]
    with executor() as workers:
        spread, spread_ledger = read(*files, executor=workers)
    alone, ledger = read(*files)
    assert_same(spread, alone)
    assert spread_ledger == ledger


def test_a_worker_in_another_folder_finds_the_files_and_names_them_as_typed(tmp_path, monkeypatch):
    (tmp_path / "log").write_text(LOG)
    (tmp_path / "table").write_text(ais_table([Ship(7, says=(("cog", -5),))], 20))
    with open_executor() as workers:
        list(workers.map(abs, range(8)))  # they start here
        monkeypatch.chdir(tmp_path)
        traffic = read_traffic(["log", "table"], executor=workers)
    assert traffic.ledger.remarks()[0].startswith("table: negative courses")


def test_a_second_pass_gives_the_same_and_no_scratch_file_is_left(tmp_path, monkeypatch):
    (tmp_path / "log").write_text(LOG + LOG)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    traffic = read_traffic([tmp_path / "log"])
    passes = [(sum(map(len, traffic)), traffic.ledger.summary()) for _ in range(2)]
    assert passes[0] == passes[1]
    del traffic
    with pytest.raises(OnspecError, match="absent"):
        read_traffic([tmp_path / "log", tmp_path / "absent"])
    assert [path.name for path in tmp_path.iterdir()] == ["log"]


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(decoding, "RUN_ROWS", 20_000)
    monkeypatch.setattr(sorting, "_BLOCK_ROWS", 64)
    monkeypatch.setattr(sorting, "_BATCH_ROWS", 1000)


@pytest.mark.parametrize("distinct_times", [1, 7, 10**6])
def test_the_merge_is_a_stable_sort(tmp_path, small_blocks, distinct_times):
    times = np.random.default_rng(0).integers(distinct_times, size=9000)
    rows = make_rows(9000, time=times, kind=TARGET, vessel=np.arange(9000))
    with (tmp_path / "runs").open("wb") as file:
        runs = np.split(rows, [1, 2500, 2564, 7000])
        blocks = sorted(block for n, run in enumerate(runs) for block in sorting.write_run(run, n // 2, file))
    merged = sorting.merge(blocks, (sorting.read_block(block, tmp_path / "runs") for block in blocks))
    assert list(np.concatenate(list(merged))["vessel"]) == list(np.argsort(times, kind="stable"))


def test_ten_times_the_rows_are_sorted_in_about_the_same_memory(tmp_path, small_blocks, monkeypatch):
    def peak(pieces):
        def rows(_):
            for vessel in range(pieces):
                yield make_rows(10_000, time=np.arange(10_000), kind=TARGET, vessel=vessel, lat=1, lon=0)

        monkeypatch.setattr(decoding, "_read", rows)
        tracemalloc.start()
        try:
            assert sum(map(len, read_traffic(["generated"]))) == 10_000 * pieces
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # loads the kernel
    assert peak(40) < 1.5 * peak(4)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ([""], "is empty"),
        (['{"name": "settings"}'], "is not traffic"),
        ([ais_table([Ship(7, says=(("lat", 91),))], 20)], r"no usable position report .*3 no position"),
        ([LOG, state_lines(SHIPS, 20)], "separate runs"),
        ([LOG + "x" * 2_000_000], "has a line of more than"),
        ([gzip.compress(LOG.encode())[:-30]], "damaged or cut short"),
        (
            ['{"ownShip": {"waypoints": [{"position": {"lat": 95, "lon": 0}}]}}'],
            r"waypoints\.0\.position\.lat",
        ),
    ],
)
def test_what_cannot_be_read_gets_one_clear_message(read, contents, message):
    with pytest.raises(OnspecError, match=message):
        read(*contents)


def situation():
    def ship(*points, **static):
        legs = [{"position": {"lat": lat, "lon": lon}, "leg": {"sog": sog}} for lat, lon, sog in points]
        return {"waypoints": legs, "static": static}

    own = ship((0, 0, 10), (0.01, 0, 20), (0.01, 0.01, 20), mmsi=257000001, name="Tern")
    return json.dumps({"ownShip": own, "targetShips": [ship((0.02, 0, 0), dimensions={"a": 40, "c": 9})]})


def test_a_situation_is_sailed_along_its_waypoints(read):
    reports, ledger = read(situation())
    target, own = by_vessel(reports)
    east, north, _ = offsets(0, 0, own.lat, own.lon)
    corner = 1105.743 / (10 * KNOT)
    assert north == pytest.approx(10 * KNOT * np.minimum(own.time, corner), abs=0.01)
    assert east == pytest.approx(20 * KNOT * np.maximum(own.time - corner, 0), abs=0.01)
    assert own.course == pytest.approx(np.where(own.time < corner, np.pi / 2, 0), abs=1e-6)
    assert east[-1] > 1050
    assert (own.own.all(), target.own.any(), ledger.names) == (True, False, {257000001: "Tern"})
    assert (set(target.speed), set(target.radius), len(target)) == ({0}, {41}, len(own))


def test_situations_in_one_run_do_not_meet(read):
    reports, _ = read(situation(), situation())
    assert len(reports) == 2 * len(read(situation())[0])
    assert np.diff(reports.time).max() > 86400
