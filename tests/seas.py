"""Plain tube banks, and scripted ships as reports, for tests of the traffic monitor."""

import math

import numpy as np

from onspec import Tube
from onspec.maritime import Rules, TubeBank
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.traffic.monitor import TrafficMonitor

_STATE = ["x", "y", "psi", "vx", "vy"]


def _tube(times, centers, position, heading, velocity, **extras):
    widths = np.column_stack(np.broadcast_arrays(position, position, heading, velocity, velocity))
    shapes = widths[:, :, None] ** 2 * np.eye(5)
    return Tube.from_ellipsoids(centers, shapes, times=times, names=_STATE, epsilon=0.05, beta=0.01, **extras)


def sea_bank():
    """Departures from dead reckoning, for reports up to 380 s old if stopped and 200 s if under way."""
    tubes = [
        _tube(
            t, np.zeros((len(t), 5)), 5 + growth * t, 0.02 + t / 2000, 0.05 + growth * t / 100, departure=True
        )
        for t, growth in ((np.arange(0, 441.0, 10), 0.05), (np.arange(0, 261.0, 10), 0.3))
    ]
    return TubeBank(tubes, [0, 0.5, 20])


def basin_bank():
    """States of a model vessel that surges at 0.1 to 0.3 m/s."""
    t = np.arange(0, 2.6, 0.5)
    centers = np.column_stack([0.2 * t, 0 * t, 0 * t, 0.2 + 0 * t, 0 * t])
    return TubeBank([_tube(t, centers, 0.01 + 0.1 * t, 0.02 + 0.02 * t, 0.1)], [0.1, 0.3])


def reports_of(ships, seconds, own=None):
    """The ships' reports in a plane, in order of time. `says` may overrule speed, course and radius."""
    rows = []
    for ship in [own, *ships] if own else ships:
        for time in ship.times(seconds):
            x, y, compass, speed = ship.state(time)
            row = {"time": time, "vessel": ship.mmsi, "lat": y, "lon": x, "speed": speed, "own": ship is own}
            rows.append(row | {"course": math.radians(90 - compass), "radius": 0} | dict(ship.says))
    rows.sort(key=lambda row: row["time"])
    return Reports.of(**{name: [row[name] for row in rows] for name in rows[0]}, planar=True)


def monitored(ships, seconds, own=None, rules=None, bank=None, **options):
    """The monitor after these ships' reports, and its events so far."""
    options = {"own": "own" if own else "all"} | options
    monitor = TrafficMonitor(bank or sea_bank(), rules or Rules.open_sea(), **options)
    return monitor, told(monitor.feed(reports_of(ships, seconds, own)))


def told(events):
    """But for the changes of level, which have tests of their own."""
    return [event.to_json(planar=True) for event in events if event.event != "level"]


def names(events):
    return [event["event"] for event in events]


def statuses(monitor):
    snapshot = monitor.snapshot()
    return dict(zip(snapshot.vessels["vessel"].tolist(), snapshot.status.tolist(), strict=True))
