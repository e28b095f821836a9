"""Windows: the moments at which a monitor would use a tube, and how the vessel then left dead reckoning.

A window is one vessel at one tick of the clock, known by its latest report, over the next `ahead` seconds,
a multiple of STEP. It can be judged only if the vessel went on reporting until after its end.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.reports import RADAR
from onspec.maritime.learning.hindsight import (
    COURSE,
    FIX_TIME,
    FOLLOWED,
    SPEED,
    TIME,
    Leg,
    Stretch,
    along,
    first_fix_from,
    leg_of,
    oldest_usable,
)
from onspec.maritime.rules.sizing import FULL
from onspec.reach.subjects import Lottery, among_first
from onspec.sets.plane import larger, length

STEP = 10.0  # s, between ticks and between the sets of a learned tube
FASTEST = 26.0  # m/s; about 50 knots
LONGEST_AHEAD = 600.0  # s

Windows = NDArray[np.void]  # records of `window_type`
Singles = NDArray[np.float32]
Axes = tuple[float, float, float, float, float]

_WINDOWS_A_VESSEL = 32
_MOST_WINDOWS = 1 << 17
_ROUNDING = 1e-6  # of a Unix time, in steps


def window_type(ahead: float) -> np.dtype[Any]:
    """A window has a cell for each step of the tube that it touches, and one for the report that closes it.

    `elapsed` is the time of the cell's set, and `departure` the largest |x|, |y|, |psi|, |vx|, |vy| in it,
    with x along the reported course.
    """
    cells = round(ahead / STEP) + 2
    return np.dtype(
        [
            ("vessel", np.int64),
            ("age", float),
            ("speed", float),
            ("behaviour", float, (FULL,)),
            ("elapsed", np.float32, (cells,)),
            ("departure", np.float32, (cells, 5)),
        ]
    )


def is_learnable(ahead: float) -> bool:
    return 0 < ahead <= LONGEST_AHEAD and ahead % STEP == 0


def ticks(stretch: Stretch) -> tuple[Ints, Floats]:
    """Each tick at which a vessel has a usable report, with the row of that report."""
    time, speed = stretch.tracks[:, TIME], stretch.tracks[:, SPEED]
    replaced = np.append(np.where(np.diff(stretch.vessel) == 0, time[1:], math.inf), math.inf)
    expires = stretch.tracks[:, FIX_TIME] + oldest_usable(speed)
    first = np.ceil(np.maximum(time, stretch.start) / STEP)
    end = np.minimum(np.ceil(np.minimum(replaced, stretch.stop) / STEP), np.floor(expires / STEP) + 1)
    counts = np.where(speed <= FASTEST, np.maximum(end - first, 0), 0).astype(np.int64)
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, STEP * (np.arange(len(rows)) + (first + counts - np.cumsum(counts))[rows])


def can_be_judged(stretch: Stretch, rows: Ints, moments: Floats, ahead: float) -> Bools:
    return np.asarray(moments + ahead <= stretch.tracks[rows, FOLLOWED])


def windows_at(stretch: Stretch, rows: Ints, moments: Floats, ahead: float) -> Windows:
    """The windows that start at these moments from these reports. It must be possible to judge them."""
    windows = np.zeros(len(rows), window_type(ahead))
    elapsed, departure = windows["elapsed"].copy(), windows["departure"].copy()
    _measure(stretch.tracks, rows, moments, ahead, elapsed, departure)
    windows["vessel"], windows["behaviour"] = stretch.vessel[rows], stretch.behaviour[rows]
    windows["age"], windows["speed"] = moments - stretch.tracks[rows, FIX_TIME], stretch.tracks[rows, SPEED]
    windows["elapsed"], windows["departure"] = elapsed, departure
    return windows


class Draw:
    """A few windows of each vessel, drawn at random from all that are offered and can be judged."""

    def __init__(self, ahead: float, seed: int, least_speed: float = 0.0) -> None:
        self.offered = self.judged = 0
        self._ahead, self._least_speed = ahead, least_speed
        self._lottery = Lottery(window_type(ahead), seed, _WINDOWS_A_VESSEL, _MOST_WINDOWS)

    def offer(self, stretch: Stretch, rows: Ints, moments: Floats) -> None:
        """Offer windows, each once. `rows` is in order."""
        # An own ship without an MMSI cannot be told from the own ship of another log.
        named = (stretch.vessel >= 0) | (stretch.vessel <= RADAR)
        wanted = (named & (stretch.tracks[:, SPEED] >= self._least_speed))[rows]
        judged = wanted & can_be_judged(stretch, rows, moments, self._ahead)
        self.offered, self.judged = self.offered + int(wanted.sum()), self.judged + int(judged.sum())
        rows, moments = rows[judged], moments[judged]
        self._lottery.offer(
            stretch.vessel[rows],
            moments,
            lambda won: windows_at(stretch, rows[won], moments[won], self._ahead),
        )

    def windows(self) -> Windows:
        """By vessel, then in the order of the draw: each vessel's first is a random window of its own."""
        return self._lottery.drawn()


def first_of_each(windows: Windows, count: int = 1) -> Windows:
    """The first windows of each vessel, from those of a draw."""
    return windows[among_first(windows["vessel"], count)]


class Span(NamedTuple):
    """Of one window: its times, and the report that it starts from."""

    start: float
    end: float
    fix_time: float
    speed: float
    back: complex  # turns the reported course onto x; NaN if there is none


@inlined
def onto_x(course: float) -> complex:
    return complex(math.cos(course), -math.sin(course))


@kernel
def _measure(
    tracks: Floats, rows: Ints, moments: Floats, ahead: float, elapsed: Singles, departure: Singles
) -> None:
    last = elapsed.shape[1] - 1
    for i in range(len(rows)):
        report, start = tracks[rows[i]], moments[i]
        span = Span(start, start + ahead, report[FIX_TIME], report[SPEED], onto_x(report[COURSE]))
        later, closed = first_fix_from(tracks, rows[i] + 1, start), False
        while not closed:
            leg = leg_of(report, tracks[later - 1], tracks[later], False)
            for cell in cells_of(span, leg, last):
                elapsed[i, cell], furthest = in_cell(span, leg, cell, last)
                for axis in range(5):
                    departure[i, cell, axis] = max(departure[i, cell, axis], furthest[axis])
            closed, later = leg.end >= span.end, later + 1


@inlined
def _first_step(span: Span) -> float:
    return float(np.ceil((span.start - span.fix_time) / STEP))


@inlined
def cells_of(span: Span, leg: Leg, last: int) -> range:
    """Those that the leg may touch. The last is that of the report that closes the window."""
    first = _first_step(span)
    low = int(np.ceil((leg.start - span.fix_time) / STEP - _ROUNDING) - first)
    high = int(np.floor((leg.end - span.fix_time) / STEP + _ROUNDING) - first) + 1
    return range(min(max(low, 0), last), (last if leg.end >= span.end else min(high, last - 1)) + 1)


@inlined
def in_cell(span: Span, leg: Leg, cell: int, last: int) -> tuple[float, Axes]:
    """The time of the cell's set, and the largest departure of the leg in it.

    A cell is filled from its two ends, the reports inside it, and the instant that a monitor samples.
    """
    fix, seconds = span.fix_time, STEP * (_first_step(span) + cell)
    begin, finish = max(fix + seconds - STEP, span.start), min(fix + seconds, span.end)
    # Interpolation alone never makes a hit: a real report must be found inside the tube afterwards.
    if cell == last:
        seconds, begin, finish = STEP * np.ceil((leg.end - fix) / STEP), leg.end, leg.end
    x = y = psi = vx = vy = 0.0
    taken = math.nan
    for time in (begin, min(span.start + STEP * cell, finish), finish, leg.end):
        if time != taken and max(begin, leg.start) <= time <= min(finish, leg.end):
            taken, now = time, _departure(along(leg, time), span.back, span.speed, time - fix)
            x, y, psi = max(x, abs(now[0])), max(y, abs(now[1])), max(psi, abs(now[2]))
            vx, vy = max(vx, abs(now[3])), max(vy, abs(now[4]))
    return seconds, (x, y, psi, vx, vy)


@inlined
def at_most(span: Span, leg: Leg, bulge: float) -> tuple[float, Axes]:
    """A quick bound of `in_cell` for all its cells: the time of the earliest set, and the largest departure.

    `bulge` is how far the leg leaves its chord (m).
    """
    x = y = psi = vx = vy = 0.0
    for time in (leg.start, leg.end):
        p, v = along(leg, time)
        p, v = p * span.back - span.speed * (time - span.fix_time), v * span.back
        x, y = larger(x, abs(p.real)), larger(y, abs(p.imag))
        vx, vy = larger(vx, abs(v.real - span.speed)), larger(vy, abs(v.imag))
        psi = larger(psi, abs(v.imag) / v.real if abs(v.imag) < v.real else math.pi)
    earliest = STEP * np.ceil((max(leg.start, span.start) - span.fix_time) / STEP - _ROUNDING)
    return earliest, (x + bulge, y + bulge, psi, vx, vy)


@inlined
def _departure(state: tuple[complex, complex], back: complex, speed: float, elapsed: float) -> Axes:
    """From dead reckoning."""
    p, v = state
    if math.isnan(back.real):
        # With no course the monitor allows a disc: the reported speed in any direction, plus the longer axis.
        return max(length(p) - speed * elapsed, 0.0), 0.0, 0.0, max(length(v) - speed, 0.0), 0.0
    p, v = p * back, v * back
    turned = math.atan2(v.imag, v.real) if v != 0 else 0.0  # else the signs of the zeros would decide
    return p.real - speed * elapsed, p.imag, turned, v.real - speed, v.imag
