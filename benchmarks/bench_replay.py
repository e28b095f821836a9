"""The traffic monitor: national traffic against real time, quiet waters, and the delay of an event."""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
from harness import compare, duration, in_turn
from whole_process import run_onspec

from onspec.maritime import Rules, replay
from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.traffic.monitor import TrafficMonitor

DENMARK = Path(__file__).parents[2] / "shared" / "data" / "ais" / "tracks" / "denmark.nmea.gz"
TARGETS, SECONDS = 2000, 120


def national_traffic() -> None:
    run_onspec("replay", DENMARK, "--own", "all", "--json")  # compiles the kernels
    run = min(
        (run_onspec("replay", DENMARK, "--own", "all", "--json") for _ in range(3)), key=lambda r: r.seconds
    )
    start, end = (np.datetime64(run.summary[name][:-1]) for name in ("start", "end"))
    work = f"{run.summary['vessels']:,} vessels in Danish waters, every pair, whole process"
    compare(work, run.seconds, "real time", (end - start) / np.timedelta64(1, "s"), goal=30)
    print(
        f"peak memory {run.megabytes:.0f} MB (goal 1,000 MB: {'met' if run.megabytes < 1000 else 'MISSED'})"
    )


def passing_ships(path: Path, apart: float, ships: int = 200, reports: int = 180) -> Path:
    """Ships that report every 10 s, on lanes of their own, `apart` seconds after each other."""
    ship, report = np.divmod(np.arange(ships * reports), reports)
    lat, lon = displaced(50 + ship // 20 * 0.5, ship % 20, 0, 60 * report)
    stamps = 1_710_496_800 + apart * ship + 10 * report
    table = {"mmsi": 219_000_000 + ship, "time": stamps, "lat": lat, "lon": lon, "sog": 11.7, "cog": 0.0}
    pl.DataFrame(table).sort("time").write_csv(path)
    return path


def quiet_waters() -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = [passing_ships(Path(folder, f"{apart}.csv"), apart) for apart in (1800, 0)]
        found = [replay(path) for path in paths]
        assert len({(each.summary["reports"], each.summary["encounters"]) for each in found}) == 1
        in_file, at_once = in_turn(lambda: replay(paths[0]), lambda: replay(paths[1]), rounds=3)
    ratio = in_file / at_once
    print(
        f"200 ships that pass one after another: {duration(in_file)}; the same rows at once: "
        f"{duration(at_once)}; {ratio:.2f}× the time (goal 1.5×: {'met' if ratio <= 1.5 else 'MISSED'})"
    )


def crowd() -> Reports:
    """An own fix each second, and each 10 s a report of every target. All start within 6 NM."""
    random = np.random.default_rng(0)
    stamps = np.concatenate([np.arange(SECONDS), np.arange(0, SECONDS, 10 / TARGETS)])
    ship = np.concatenate([np.zeros(SECONDS, int), np.arange(len(stamps) - SECONDS) % TARGETS + 1])
    start = 11_000 * np.sqrt(random.random(TARGETS + 1)) * np.exp(2j * np.pi * random.random(TARGETS + 1))
    speed, course = random.uniform(1, 10, TARGETS + 1)[ship], random.uniform(-np.pi, np.pi, TARGETS + 1)[ship]
    place = start[ship] * (ship > 0) + speed * np.exp(1j * course) * stamps
    lat, lon = displaced(55, 12, place.real, place.imag)
    reports = Reports.of(
        time=stamps, vessel=ship, lat=lat, lon=lon, speed=speed, course=course, own=ship == 0
    )
    return reports[np.argsort(stamps, kind="stable")]


def delay_of_events() -> None:
    reports = crowd()
    TrafficMonitor(default_bank(), Rules.open_sea(), own="own").feed(reports[: 2 * TARGETS])
    monitor = TrafficMonitor(default_bank(), Rules.open_sea(), own="own")
    delays, eventful = np.empty(len(reports)), np.empty(len(reports), bool)
    for row in range(len(reports)):
        report, start = reports[row : row + 1], time.perf_counter()
        eventful[row] = bool(monitor.feed(report))
        delays[row] = time.perf_counter() - start
    print(f"from a report to the monitor's answer, among {TARGETS:,} simulated targets (goal 70 ms):")
    for name, chosen in ("reports", ...), ("own fixes", reports.own), ("reports with an event", eventful):
        median, slow = np.percentile(delays[chosen], [50, 99])
        print(
            f"  {len(delays[chosen]):,} {name}: median {duration(median)}, "
            f"99th percentile {duration(slow)} ({'met' if slow < 0.07 else 'MISSED'})"
        )


if __name__ == "__main__":
    if DENMARK.exists():
        national_traffic()
    else:
        print("national traffic: skipped, since the recordings in ../shared/data are absent", file=sys.stderr)
    quiet_waters()
    delay_of_events()
