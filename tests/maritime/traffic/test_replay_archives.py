import signal
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest
from dask_cluster import cluster, start_dask, wait_for  # noqa: F401
from ships import START, Ship, nmea_log, tagged, timed_lines

from onspec._workers import open_executor, worker_count
from onspec.maritime.feeds.readers import sorting
from onspec.maritime.traffic.replay import replay

SECONDS, CUT = 900, 300


def found_in(files, **options):
    found = replay(files, **options)
    return repr((found.summary, found.notices, found.encounters))


@pytest.fixture
def archive(tmp_path, monkeypatch):
    """The same traffic as one file, and as three in the wrong order. Their names are relative."""
    random = np.random.default_rng(0)
    ships = [Ship(211000001 + n, *random.uniform(-3000, 3000, 2), random.uniform(0, 360)) for n in range(12)]
    (tmp_path / "data").mkdir()
    monkeypatch.chdir(tmp_path / "data")
    for time, line in timed_lines(ships, SECONDS - 1):
        for name in "whole.nmea", f"{(time - START) // CUT:.0f}.nmea":
            with (tmp_path / "data" / name).open("a") as file:
                print(tagged(time, line), file=file)
    return "whole.nmea", ["2.nmea", "0.nmea", "1.nmea"]


def test_an_encounter_that_spans_two_files_is_one_event(archive):
    whole, parts = archive
    assert any(found["start"] < "2024-03-15T10:05:00Z" < found["end"] for found in replay(parts).encounters)
    assert found_in(parts) == found_in(whole)


def test_an_own_ships_encounter_carries_on_into_its_next_log(tmp_path):
    lines = nmea_log([Ship(211000002, 0, 4000, 180)], 600, Ship(0)).splitlines(keepends=True)
    for name, part in ("a.nmea", lines[:250]), ("b.nmea", lines[250:]):
        (tmp_path / name).write_text("".join(part))
    assert [found["outcome"] for found in replay(sorted(tmp_path.iterdir())).encounters] == ["passed"]


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_the_number_of_workers_changes_nothing(archive, workers, monkeypatch):
    whole, parts = archive
    expected = found_in(whole)
    monkeypatch.setattr(sorting, "_BATCH_ROWS", 1)
    with ThreadPoolExecutor(workers) as executor:
        assert found_in(parts, executor=executor) == expected


def test_a_large_archive_goes_to_local_processes_and_gives_the_same(archive, command, monkeypatch):
    whole, parts = archive
    expected, opened = command("replay", whole, "--json"), []
    monkeypatch.setattr("onspec.maritime.traffic.run._BYTES_WORTH_WORKERS", 1000)
    monkeypatch.setattr(
        "onspec.maritime.traffic.run.open_executor",
        lambda at, needs: opened.append(at) or open_executor(at, needs),
    )
    assert command("replay", *parts, "--json") == expected
    assert opened == [None]


def test_a_cluster_gives_the_same_though_a_worker_dies_with_its_share(cluster, archive, command, monkeypatch):  # noqa: F811
    (address, _, (victim, _)), (whole, parts) = cluster, archive
    expected, module = command("replay", whole, "--json"), import_module(replay.__module__)
    run_shared = module.run_shared

    def with_a_dying_worker(monitors, steps, executor):
        assert len(monitors) == 2
        victim.send_signal(signal.SIGSTOP)
        threading.Timer(1, victim.kill).start()
        return run_shared(monitors, steps, executor)

    with open_executor(address) as executor:
        wait_for(lambda: worker_count(executor) == 2)
    monkeypatch.setattr(module, "run_shared", with_a_dying_worker)
    assert command("replay", *parts, "--scheduler", address, "--json").json == expected.json
    assert victim.wait(10) == -signal.SIGKILL
