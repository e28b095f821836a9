"""Simulated fleets that wander, as reports or as an AIS table, for tests of learning and auditing."""

import numpy as np
import polars as pl

from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.reports import KNOT, Reports

START = 1_710_496_800.0


def fleet(vessels, *, seconds=300, seed=0, moored=0.25, wildness=1.0, first_id=200_000_000, spread=30e3):
    """Each vessel's course and speed are random walks of its own liveliness, on the equator."""
    random, time = np.random.default_rng(seed), np.arange(seconds + 1.0)
    liveliness = np.exp(random.normal(0, 0.8, (vessels, 1)))
    # Wildness shows only later, so that a vessel's past does not give it away.
    size = liveliness * np.where(time % 150 > 135, wildness, 1.0)

    def walk(step):
        return np.cumsum(step * size * random.normal(size=(vessels, len(time))), axis=1)

    sails = random.random((vessels, 1)) >= moored
    course = random.uniform(-np.pi, np.pi, (vessels, 1)) + walk(0.004)
    speed = sails * np.clip(random.uniform(3, 8, (vessels, 1)) + walk(0.01), 1, 10)
    origin = random.uniform(-spread, spread, (vessels, 2)) @ [1, 1j]
    velocity = speed * np.exp(1j * course)
    place = origin[:, None] + np.cumsum(velocity, axis=1) - velocity / 2
    every = random.choice([6, 10, 30], (vessels, 1))
    at, who = np.nonzero(((time + random.integers(30, size=(vessels, 1))) % every == 0).T)
    seen = place[who, at] + random.normal(0, 1, (len(at), 2)) @ [1, 1j]
    lat, lon = displaced(0.0, 0.0, seen.real, seen.imag)
    motion = {"speed": speed[who, at], "course": course[who, at]}
    return Reports.of(time=START + at, vessel=first_id + who, lat=lat, lon=lon, **motion)


def track(time, place, velocity, vessel=1, origin=(0.0, 0.0)):
    """One vessel's reports from positions and velocities given as east + i north."""
    time, place, velocity = np.broadcast_arrays(time, place, velocity)
    lat, lon = displaced(*origin, place.real, place.imag)
    motion = {"speed": abs(velocity), "course": np.angle(velocity)}
    return Reports.of(time=START + time, vessel=vessel, lat=lat, lon=lon, **motion)


def write_table(path, reports):
    columns = {
        "mmsi": reports.vessel,
        "timestamp": reports.time.astype(int),
        "lat": reports.lat,
        "lon": reports.lon,
        "sog": reports.speed / KNOT,
        "cog": (90 - np.degrees(reports.course)).round(2) % 360,
    }
    pl.DataFrame(columns).write_csv(path)
    return path


def by_vessel(reports):
    """Each vessel's reports, by increasing id."""
    return [reports[reports.vessel == vessel] for vessel in np.unique(reports.vessel)]
