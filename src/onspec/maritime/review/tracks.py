"""Whole recorded tracks, and bounds on what a vessel did between two of her reports.

The bounds assume that her velocity changes by at most 3 % of her speed each second, which is a turn of
1.7°/s, and that she makes and undoes no change within a minute without its showing in her positions.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import first_from, inlined, kernel
from onspec.maritime.feeds.reports import Reports, Sender
from onspec.maritime.learning.hindsight import FIX_TIME, Leg, along, leg_of
from onspec.sets.plane import length

LONGEST_GAP = 600.0  # across a longer silence nothing is known (s)
_AGILITY = 0.03  # 1/s
_BRIEF = 30.0  # s from the nearer report
_NOISE, _STAMP_NOISE = 10.0, 1.0  # of a fix (m), and of its time (s)
_ROUGH_NOISE = 200.0  # of a radar's, or one that was not measured (m)
_LEAST_SPEED = 0.1  # m/s
_SPEED_NOISE = 0.005  # the error of a reported velocity, in m/s for each metre of the noise of a fix

Complex = NDArray[np.complex128]


class Movement(NamedTuple):
    """Arrays (times,), as east + i north; NaN where nothing is known. The errors are radii."""

    place: Complex
    velocity: Complex
    place_error: Floats
    velocity_error: Floats

    def at(self, rows: Ints | slice) -> "Movement":
        return Movement(
            self.place[rows], self.velocity[rows], self.place_error[rows], self.velocity_error[rows]
        )

    def carried(self, seconds: Floats | float) -> "Movement":
        """Where she would be after holding her velocity for so long."""
        place, velocity, error, doubt = self
        return Movement(place + velocity * seconds, velocity, error + doubt * seconds, doubt)

    def seen_from(self, origin: "Movement") -> "Movement":
        return Movement(
            self.place - origin.place,
            self.velocity - origin.velocity,
            self.place_error + origin.place_error,
            self.velocity_error + origin.velocity_error,
        )


@dataclass(frozen=True, eq=False)
class Tracks:
    """Every report, sorted by vessel and then by the time of its fix."""

    vessel: Ints
    fixes: Floats  # with the columns of `Stretch.tracks`, up to COURSE
    noise: Floats  # of each position (m)
    radius: Floats
    status: NDArray[np.int8]
    own: Bools
    planar: bool

    @classmethod
    def of(cls, batches: Iterable[Reports]) -> "Tracks":
        r = Reports.concatenate(list(batches))
        order = np.lexsort([r.fix_time, r.vessel])
        order = order[
            (np.diff(r.fix_time[order], append=np.inf) != 0) | (np.diff(r.vessel[order], append=0) != 0)
        ]
        fixes = np.column_stack([c[order] for c in (r.time, r.fix_time, r.lat, r.lon, r.speed, r.course)])
        rough = (r.unsound | (r.sender == Sender.RADAR))[order]
        noise = np.where(rough, _ROUGH_NOISE, _NOISE) * (not r.planar) + r.resolution[order] * math.sqrt(0.5)
        return cls(r.vessel[order], fixes, noise, r.radius[order], r.status[order], r.own[order], r.planar)

    def rows(self, vessel: int) -> slice:
        return slice(*np.searchsorted(self.vessel, [vessel, vessel + 1]).tolist())

    def row_at(self, vessel: int, time: float) -> int:
        """Of her last report by then, or else her first."""
        rows = self.rows(vessel)
        return int(rows.start + max(np.searchsorted(self.fixes[rows, FIX_TIME], time, "right") - 1, 0))

    def followed_since(self, vessel: int, time: float) -> float:
        """When the unbroken track began that she was on at that time."""
        stamps = self.fixes[self.rows(vessel).start : self.row_at(vessel, time) + 1, FIX_TIME]
        return float(stamps[np.diff(stamps, prepend=-np.inf) > LONGEST_GAP][-1])

    def between(self, rows: Ints, times: Floats) -> tuple[Complex, Complex]:
        """Places and velocities at times between each row and the next, in the frame at that row."""
        centres = np.empty((2, len(rows)), complex)
        _each_between(self.fixes, rows, times, self.planar, centres)
        return centres[0], centres[1]

    def origin(self, vessel: int, time: float) -> Floats:
        """A row of `fixes` that lies near her at that time."""
        return np.asarray(self.fixes[self.row_at(vessel, time)])

    def motion(self, vessel: int, times: Floats, origin: Floats) -> Movement:
        """At increasing times, in the frame at a row of `fixes`."""
        rows, out = self.rows(vessel), np.full((4, len(times)), complex(np.nan, np.nan))
        trace(
            self.fixes[rows], self.noise[rows], np.ascontiguousarray(times, float), origin, self.planar, out
        )
        return Movement(out[0], out[1], out[2].real, out[3].real)

    def spans(self, vessels: Ints) -> Ints:
        """`rows` for an array of vessels, as starts and stops along a last axis."""
        return np.ascontiguousarray(np.searchsorted(self.vessel, vessels[..., None] + np.arange(2)))

    def motions(self, pairs: Ints, times: Floats) -> tuple[Movement, Floats]:
        """Of pairs (n, 2) at increasing times (n, k): arrays (n, 2, k), and the origin of each frame.

        An origin is a row of `fixes`, near the first of the pair at the middle time.
        """
        out = np.full((len(pairs), 2, 4, times.shape[1]), complex(np.nan, np.nan))
        origins = np.full((len(pairs), self.fixes.shape[1]), np.nan)
        _trace_pairs(self.fixes, self.noise, self.spans(pairs), times.copy(), self.planar, origins, out)
        return Movement(out[:, :, 0], out[:, :, 1], out[:, :, 2].real, out[:, :, 3].real), origins


@kernel
def _each_between(fixes: Floats, rows: Ints, times: Floats, planar: bool, centres: Complex) -> None:
    for k, row in enumerate(rows):
        centres[0, k], centres[1, k] = along(leg_of(fixes[row], fixes[row], fixes[row + 1], planar), times[k])


@inlined
def _bounded(leg: Leg, noise: float, time: float) -> tuple[complex, complex, float, float]:
    """The fields of a Movement. The change of velocity may have come at any time of the leg."""
    gap, change = leg.end - leg.start, length(leg.second - leg.first)
    speed = max(length(leg.first), length(leg.second), length(leg.chord), _LEAST_SPEED)
    most = max(_AGILITY * speed, 2 * change / gap)
    done, nearer = (time - leg.start) / gap, min(time - leg.start, leg.end - time)
    # The mean velocity that the two reports and the noise of their positions leave unexplained.
    stray = length(leg.chord - (leg.first + leg.second) / 2) - change / 2
    stray, middle = max(stray - 2 * (noise + speed * _STAMP_NOISE) / gap, 0.0), done * (1 - done)
    place = noise + most * (middle * gap) ** 2 + 2 * stray * middle * gap
    pace = most * gap / max(change, 1e-9)
    least_made, most_made = max(1 - pace * (1 - done), 0.0), min(pace * done, 1.0)
    velocity = leg.first + (leg.second - leg.first) * (least_made + most_made) / 2
    error = change * (most_made - least_made) / 2 + most * max(nearer - _BRIEF, 0.0) + 2 * stray
    return along(leg, time)[0], velocity, place, error + _SPEED_NOISE * min(noise, _NOISE)


@kernel
def trace(fixes: Floats, noise: Floats, times: Floats, origin: Floats, planar: bool, out: Complex) -> None:
    stamps = fixes[:, FIX_TIME]
    if len(stamps) < 2 or not len(times):
        return
    row = min(max(first_from(stamps, times[0]), 1), len(stamps) - 1)
    leg = leg_of(origin, fixes[row - 1], fixes[row], planar)
    for k, time in enumerate(times):
        if not stamps[0] <= time <= stamps[-1]:
            continue
        # A report that ends a silence belongs to the leg that it begins.
        while leg.end < time or (leg.end == time < stamps[-1] and leg.end - leg.start > LONGEST_GAP):
            row += 1
            leg = leg_of(origin, fixes[row - 1], fixes[row], planar)
        if leg.end - leg.start <= LONGEST_GAP:
            out[0, k], out[1, k], out[2, k], out[3, k] = _bounded(leg, max(noise[row - 1], noise[row]), time)


@kernel
def fix_near(fixes: Floats, time: float) -> Floats:
    near: Floats = fixes[min(first_from(fixes[:, FIX_TIME], time), len(fixes) - 1)]
    return near


@kernel
def _trace_pairs(
    fixes: Floats, noise: Floats, spans: Ints, times: Floats, planar: bool, origins: Floats, out: Complex
) -> None:
    for k in range(len(spans)):
        if spans[k, 0, 0] == spans[k, 0, 1]:
            continue
        origin = fix_near(fixes[spans[k, 0, 0] : spans[k, 0, 1]], times[k, times.shape[1] // 2])
        for column in range(len(origin)):
            origins[k, column] = origin[column]
        for side in range(2):
            first, stop = spans[k, side, 0], spans[k, side, 1]
            trace(fixes[first:stop], noise[first:stop], times[k], origin, planar, out[k, side])
