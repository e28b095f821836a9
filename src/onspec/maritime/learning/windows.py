"""Windows: the moments at which a monitor would use a tube, and how the vessel then left dead reckoning.

A window is one vessel at one tick of the clock, known by its latest report, over the next `ahead` seconds,
a multiple of STEP. It can be judged only if the vessel went on reporting until after its end.
"""

import math
from typing import Any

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

STEP = 10.0  # s, between ticks and between the sets of a learned tube
FASTEST = 26.0  # m/s; about 50 knots
LONGEST_AHEAD = 600.0  # s

Windows = NDArray[np.void]  # records of `window_type`
Singles = NDArray[np.float32]
_Axes = tuple[float, float, float, float, float]

_WINDOWS_A_VESSEL = 32
_MOST_WINDOWS = 1 << 17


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


@kernel
def _measure(
    tracks: Floats, rows: Ints, moments: Floats, ahead: float, elapsed: Singles, departure: Singles
) -> None:
    for i in range(len(rows)):
        report, later, closed = tracks[rows[i]], first_fix_from(tracks, rows[i] + 1, moments[i]), False
        while not closed:
            leg = leg_of(report, tracks[later - 1], tracks[later], False)
            closed, later = take_leg(report, leg, moments[i], ahead, elapsed[i], departure[i]), later + 1


@kernel
def take_leg(report: Floats, leg: Leg, start: float, ahead: float, elapsed: Singles, cells: Singles) -> bool:
    """Enter one leg into the cells of the window that starts from a report. Returns whether it closes it.

    A cell is filled from its two ends, the reports inside it, and the instant that a monitor samples.
    """
    fix, speed, end = report[FIX_TIME], report[SPEED], start + ahead
    first, back = np.ceil((start - fix) / STEP), complex(math.cos(report[COURSE]), -math.sin(report[COURSE]))
    known_at, departure = math.nan, (0.0, 0.0, 0.0, 0.0, 0.0)
    for cell in range(len(cells) - 1):
        elapsed[cell] = seconds = STEP * (first + cell)
        begin, finish = max(fix + seconds - STEP, start), min(fix + seconds, end)
        for time in (begin, min(start + STEP * cell, finish), finish, leg.end):
            if max(begin, leg.start) <= time <= min(finish, leg.end):
                if time != known_at:
                    known_at, departure = time, _departure(along(leg, time), back, speed, time - fix)
                _enter(cells, cell, departure)
    if leg.end < end:
        return False
    # Interpolation alone never makes a hit: a real report must be found inside the tube afterwards.
    elapsed[-1] = STEP * np.ceil((leg.end - fix) / STEP)
    _enter(cells, len(cells) - 1, _departure(along(leg, leg.end), back, speed, leg.end - fix))
    return True


@inlined
def _departure(state: tuple[complex, complex], back: complex, speed: float, elapsed: float) -> _Axes:
    """From dead reckoning. `back` turns the reported course onto x."""
    p, v = state
    if math.isnan(back.real):
        # With no course the monitor allows a disc: the reported speed in any direction, plus the longer axis.
        return max(abs(p) - speed * elapsed, 0.0), 0.0, 0.0, max(abs(v) - speed, 0.0), 0.0
    p, v = p * back, v * back
    return p.real - speed * elapsed, p.imag, math.atan2(v.imag, v.real), v.real - speed, v.imag


@inlined
def _enter(cells: Singles, cell: int, departure: _Axes) -> None:
    x, y, psi, vx, vy = departure
    cells[cell, 0], cells[cell, 1] = max(cells[cell, 0], abs(x)), max(cells[cell, 1], abs(y))
    cells[cell, 2] = max(cells[cell, 2], abs(psi))
    cells[cell, 3], cells[cell, 4] = max(cells[cell, 3], abs(vx)), max(cells[cell, 4], abs(vy))
