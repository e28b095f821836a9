"""Simulated runs as AIS reports: a table that `replay` and `judge` read, and the verdict on the own ship."""

import os
from collections.abc import Sequence

import numpy as np
import polars as pl

from onspec.files.atomic import write_atomically
from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.reports import KNOT, Reports, to_compass
from onspec.maritime.review.judging.duties import Obligation
from onspec.maritime.review.judging.findings import Finding
from onspec.maritime.review.judging.judge import rulings
from onspec.maritime.review.sail import STEP, SailedRun
from onspec.maritime.review.tracks import Tracks
from onspec.maritime.rules.rules import Rules

_DAYS_APART, _IDS_APART = 10, 10_000


def write_tracks(path: str | os.PathLike[str], runs: Sequence[SailedRun]) -> None:
    """The n-th run starts on a day of its own. Its own ship has the id 10,000 n, and its targets follow."""
    tables = []
    for number, run in enumerate(runs, 1):
        start = np.datetime64("2000-01-01", "ms") + np.timedelta64(_DAYS_APART * (number - 1), "D")
        times = start + np.arange(len(run.states)) * np.timedelta64(int(STEP), "s")
        for ship, voyage in enumerate(run.situation.voyages):
            x, y, psi, vx, vy = run.states[:, ship].T
            lat, lon = displaced(*run.situation.origin, x, y)
            course = to_compass(psi).round(1) % 360
            table = {"mmsi": _IDS_APART * number + ship, "time": times, "lat": lat, "lon": lon}
            table |= {
                "sog": (np.hypot(vx, vy) / KNOT).round(2),
                "cog": course,
                "heading": course,
            }
            table |= {"length": voyage.length, "name": f"{run.situation.name}: {voyage.name}"}
            tables.append(pl.DataFrame(table).with_columns(pl.col("lat", "lon").round(6)))
    write_atomically(
        path, pl.concat(tables).sort("time", "mmsi").write_csv(datetime_format="%Y-%m-%dT%H:%M:%SZ")
    )


def own_findings(run: SailedRun, rules: Rules, duties: Sequence[Obligation]) -> list[tuple[str, Finding]]:
    """The judge's findings on the own ship, each with the target's name. Times count from midnight."""
    x, y, psi, vx, vy = run.states.reshape(-1, 5).T
    step, ship = np.indices(run.states.shape[:2]).reshape(2, -1)
    (lat, lon), voyages = displaced(*run.situation.origin, x, y), run.situation.voyages
    radius = np.array([voyage.radius for voyage in voyages])[ship]
    reports = Reports.of(
        time=step * STEP, vessel=ship, lat=lat, lon=lon, speed=np.hypot(vx, vy), course=psi, radius=radius
    )
    judged = rulings(Tracks.of([reports]), rules, duties, {0})
    return [(voyages[ruling.other].name, finding) for ruling in judged for finding in ruling.findings]
