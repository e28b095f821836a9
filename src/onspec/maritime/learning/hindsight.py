"""What vessels really did: recorded traffic in stretches that also hold the minutes to come."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.maritime.feeds.geodesy import offset, offsets
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.behaviour import Fixes, History, velocity_of
from onspec.maritime.rules.sizing import FULL
from onspec.sets.plane import length

STOPPED = 0.5  # m/s; below it a vessel is not under way, and its course says little
# The age up to which a report is usable (s). Slow vessels report every 180 s; a stopped one may skip once.
OLDEST_UNDER_WAY, OLDEST_STOPPED = 200.0, 380.0

# Columns of Stretch.tracks. FOLLOWED is the time of the vessel's last fix before it falls silent.
TIME, FIX_TIME, LAT, LON, SPEED, COURSE, FOLLOWED = range(7)
_SHORTEST_LEG = 1e-3  # s
_LEAST_ROWS = 200_000  # new to a stretch, so that its overlap with the next costs little


@dataclass(frozen=True)
class Stretch:
    """The times [start, stop) of a recording, with each vessel's track before, during and after them."""

    start: float
    stop: float
    reports: Reports  # those received in [start, stop), in order
    vessel: Ints  # this and the following are sorted by vessel, then time
    own: Bools
    tracks: Floats
    behaviour: Floats

    def rows(self, vessels: Ints, fix_times: Floats) -> Ints:
        """The rows of these reports, which must be usable at some time of the stretch."""
        # Complex numbers sort by their real part first.
        keys = self.vessel + 1j * self.tracks[:, FIX_TIME]
        return np.searchsorted(keys, vessels + 1j * fix_times, side="right") - 1

    def paths(self, rows: Ints, moments: Floats, ahead: Floats, lat: Floats, lon: Floats) -> Floats:
        """True states (n, steps, 5) at moments (n,) + ahead (steps,), in the frames at lat, lon (n,).

        NaN for a vessel that was not followed so far.
        """
        # A vessel is in many pairs at each moment, so its path is traced once, and moved to each frame.
        times, at = np.unique(moments, return_inverse=True)
        _, firsts, index = np.unique(rows * len(times) + at, return_index=True, return_inverse=True)
        traced = _trace(self.tracks, rows[firsts], moments[firsts, None] + ahead)
        return _reframed(traced, index, *offsets(lat, lon, self.tracks[rows, LAT], self.tracks[rows, LON]))


def oldest_usable(speed: Floats) -> Floats:
    return np.where(speed < STOPPED, OLDEST_STOPPED, OLDEST_UNDER_WAY)


def stretches(batches: Iterable[Reports], ahead: float, history: History | None = None) -> Iterator[Stretch]:
    """Cut time-ordered reports into stretches that can tell what happened up to `ahead` s after their end."""
    slots: dict[int, int] = {}
    history = history or History()
    held, behaviour, start = Reports.concatenate([]), np.empty((0, FULL)), -math.inf
    # Beyond the longest silence that is bridged, there is room for the delay of the report that ends it.
    overlap = OLDEST_STOPPED + 120
    for new, is_last in gathered(batches):
        if new.planar:
            raise OnspecError("These are local states, not ship traffic; fit their tubes with `onspec fit`.")
        vessels, index = np.unique(new.vessel, return_inverse=True)
        places = np.array([slots.setdefault(vessel, len(slots)) for vessel in vessels.tolist()], np.int64)
        fixes = Fixes(*(getattr(new, name) for name in Fixes._fields))
        features = history.observe(places[index], fixes, False)
        held, behaviour = Reports.concatenate([held, new]), np.concatenate([behaviour, features])
        stop = math.inf if is_last else held.time[-1] - ahead - overlap
        yield _stretch(held, behaviour, start, stop)
        kept = held.time >= stop - ahead - overlap
        held, behaviour, start = held[kept], behaviour[kept], stop


def gathered(batches: Iterable[Reports]) -> Iterator[tuple[Reports, bool]]:
    pending: list[Reports] = []
    for batch in batches:
        if sum(map(len, pending)) >= _LEAST_ROWS:
            joined, pending = Reports.concatenate(pending), []
            yield joined, False
        pending.append(batch)
    yield Reports.concatenate(pending), True


def _stretch(held: Reports, behaviour: Floats, start: float, stop: float) -> Stretch:
    order = np.argsort(held.vessel, kind="stable")
    r = held[order]
    falls_silent = np.diff(r.fix_time, append=math.inf) > oldest_usable(r.speed)
    falls_silent[:-1] |= np.diff(r.vessel) != 0
    followed = r.fix_time[falls_silent][np.cumsum(falls_silent) - falls_silent]
    tracks = np.column_stack([r.time, r.fix_time, r.lat, r.lon, r.speed, r.course, followed])
    during = held[(start <= held.time) & (held.time < stop)]
    return Stretch(start, stop, during, r.vessel, r.own, tracks, behaviour[order])


@inlined
def first_fix_from(tracks: Floats, row: int, time: float) -> int:
    """The first row, from this one, whose fix is not before a time to which the vessel is followed."""
    while tracks[row, FIX_TIME] < time:
        row += 1
    return row


class Leg(NamedTuple):
    """The way from one fix to the next. Places and velocities are east + i north in one frame."""

    start: float
    end: float
    place: complex  # at the start
    chord: complex  # the mean velocity
    first: complex  # the velocity at the start
    second: complex
    turn: float  # takes directions from the frame at the end to this one (rad)


@inlined
def leg_of(origin: Floats, before: Floats, after: Floats, planar: bool) -> Leg:
    """Between two rows of tracks, in the frame at a third."""
    x0, y0, turn0 = offset(origin[LAT], origin[LON], before[LAT], before[LON], planar)
    x1, y1, turn1 = offset(origin[LAT], origin[LON], after[LAT], after[LON], planar)
    gap = max(after[FIX_TIME] - before[FIX_TIME], _SHORTEST_LEG)
    chord = complex((x1 - x0) / gap, (y1 - y0) / gap)
    first = velocity_of(before[SPEED], before[COURSE] + turn0, chord)
    second = velocity_of(after[SPEED], after[COURSE] + turn1, chord)
    return Leg(before[FIX_TIME], after[FIX_TIME], complex(x0, y0), chord, first, second, turn1)


@inlined
def along(leg: Leg, time: float) -> tuple[complex, complex]:
    """Position and velocity at a time of the leg.

    The position follows the cubic that has both reports' positions and velocities: a straight line would
    cut every bend, and blame the vessel. The velocity changes linearly.
    """
    gap = max(leg.end - leg.start, _SHORTEST_LEG)
    left = (leg.end - time) / gap
    done = 1 - left
    bend = done * left * (left * (leg.first - leg.chord) - done * (leg.second - leg.chord))
    return leg.place + gap * (done * leg.chord + bend), left * leg.first + done * leg.second


@inlined
def bulge_of(leg: Leg) -> float:
    """The furthest that `along` lies from where the chord would have her (m)."""
    gap = max(leg.end - leg.start, _SHORTEST_LEG)
    return 4 / 27 * gap * (length(leg.first - leg.chord) + length(leg.second - leg.chord))


@kernel
def _trace(tracks: Floats, rows: Ints, times: Floats) -> Floats:
    """Each path in the frame at its own report."""
    paths = np.full((len(rows), times.shape[1], 5), np.nan)
    for i in range(len(rows)):
        row, later = rows[i], rows[i] + 1
        if tracks[row, FOLLOWED] < times[i, -1] or tracks[row, FOLLOWED] == tracks[row, FIX_TIME]:
            continue
        for k in range(times.shape[1]):
            later = first_fix_from(tracks, later, times[i, k])
            p, v = along(leg_of(tracks[row], tracks[later - 1], tracks[later], False), times[i, k])
            for column, value in enumerate((p.real, p.imag, math.atan2(v.imag, v.real), v.real, v.imag)):
                paths[i, k, column] = value
    return paths


@kernel
def _reframed(traced: Floats, index: Ints, east: Floats, north: Floats, turn: Floats) -> Floats:
    paths = np.empty((len(index), traced.shape[1], 5))
    for i in range(len(index)):
        path, rotation = traced[index[i]], complex(math.cos(turn[i]), math.sin(turn[i]))
        for k in range(len(path)):
            p, v = complex(path[k, 0], path[k, 1]) * rotation, complex(path[k, 3], path[k, 4]) * rotation
            paths[i, k, 0], paths[i, k, 1] = east[i] + p.real, north[i] + p.imag
            paths[i, k, 2], paths[i, k, 3], paths[i, k, 4] = path[k, 2] + turn[i], v.real, v.imag
    return paths
