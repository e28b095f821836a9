"""Windows: the moments at which a monitor would use a tube, and how the vessel then left dead reckoning.

A window is one vessel at one tick of the clock, known by its latest report, over the next `ahead` seconds,
a multiple of STEP. It can be judged only if the vessel went on reporting until after its end.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.maritime.feeds.reports import RADAR
from onspec.maritime.learning.behaviour import FEATURES
from onspec.maritime.learning.hindsight import (
    COURSE,
    FIX_TIME,
    FOLLOWED,
    LAT,
    LON,
    SPEED,
    TIME,
    Stretch,
    between,
    first_fix_from,
    oldest_usable,
)

STEP = 10.0  # s, between ticks and between the sets of a learned tube
FASTEST = 26.0  # m/s; about 50 knots

Windows = NDArray[np.void]  # records of `window_type`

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
            ("behaviour", float, (len(FEATURES),)),
            ("elapsed", np.float32, (cells,)),
            ("departure", np.float32, (cells, 5)),
        ]
    )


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
    elapsed, departure = np.zeros(windows["elapsed"].shape), np.zeros(windows["departure"].shape)
    _measure(stretch.tracks, rows, moments, ahead, elapsed, departure)
    windows["vessel"], windows["behaviour"] = stretch.vessel[rows], stretch.behaviour[rows]
    windows["age"], windows["speed"] = moments - stretch.tracks[rows, FIX_TIME], stretch.tracks[rows, SPEED]
    windows["elapsed"], windows["departure"] = elapsed, departure
    return windows


def scrambled(numbers: Ints, seed: int) -> NDArray[np.uint64]:
    """A random-looking number for each, the same in every file and process: SplitMix64's output function."""
    bits = numbers.astype(np.uint64) ^ np.random.SeedSequence(seed).generate_state(1, np.uint64)
    bits = (bits ^ (bits >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> 27)) * np.uint64(0x94D049BB133111EB)
    return np.asarray(bits ^ (bits >> 31), dtype=np.uint64)


class Draw:
    """A few windows of each vessel, drawn at random from all that are offered and can be judged.

    Each window has a ticket that depends on the seed, the vessel and the moment alone, and the lowest tickets
    win. So the draw is blind to the outcome, and does not depend on how the recording is cut. The more
    vessels there are, the fewer windows each keeps, which bounds the memory.
    """

    def __init__(self, ahead: float, seed: int, least_speed: float = 0.0) -> None:
        self.offered = self.judged = 0
        self._ahead, self._seed, self._least_speed = ahead, seed, least_speed
        self._slots: dict[int, int] = {}
        self._tickets = np.empty((0, _WINDOWS_A_VESSEL))
        self._windows = np.empty((0, _WINDOWS_A_VESSEL), window_type(ahead))

    def offer(self, stretch: Stretch, rows: Ints, moments: Floats) -> None:
        """Offer windows, each once. `rows` is in order."""
        # An own ship without an MMSI cannot be told from the own ship of another log.
        named = (stretch.vessel >= 0) | (stretch.vessel <= RADAR)
        wanted = (named & (stretch.tracks[:, SPEED] >= self._least_speed))[rows]
        judged = wanted & can_be_judged(stretch, rows, moments, self._ahead)
        self.offered, self.judged = self.offered + int(wanted.sum()), self.judged + int(judged.sum())
        rows, moments = rows[judged], moments[judged]
        vessels = stretch.vessel[rows]
        named_ones, counts = np.unique(vessels, return_counts=True)
        slots = self._find_slots(named_ones)

        keys = scrambled(vessels, self._seed).astype(np.int64) + np.rint(1000 * moments).astype(np.int64)
        tickets = scrambled(keys, self._seed).astype(float)
        winners = np.full(self._tickets.shape, -1)
        _displace(self._tickets, winners, np.repeat(slots, counts), tickets)
        won = winners[winners >= 0]
        self._windows[winners >= 0] = windows_at(stretch, rows[won], moments[won], self._ahead)

    def windows(self) -> Windows:
        """By vessel, then in the order of the draw: each vessel's first is a random window of its own."""
        slots, places = np.nonzero(np.isfinite(self._tickets))
        order = np.lexsort((self._tickets[slots, places], self._windows["vessel"][slots, places]))
        return self._windows[slots[order], places[order]]

    def _find_slots(self, vessels: Ints) -> Ints:
        slots = [self._slots.setdefault(vessel, len(self._slots)) for vessel in vessels.tolist()]
        if more := len(self._slots) - len(self._tickets):
            size = min(max(_MOST_WINDOWS // len(self._slots), 1), _WINDOWS_A_VESSEL)
            best = np.argsort(self._tickets, axis=1)[:, :size]
            tickets, windows = (np.take_along_axis(kept, best, 1) for kept in (self._tickets, self._windows))
            self._tickets = np.concatenate([tickets, np.full((more, size), np.inf)])
            self._windows = np.concatenate([windows, np.zeros((more, size), windows.dtype)])
        return np.array(slots, np.int64)


def first_of_each(windows: Windows, count: int = 1) -> Windows:
    """The first windows of each vessel, from those of a draw."""
    _, firsts, index = np.unique(windows["vessel"], return_index=True, return_inverse=True)
    return windows[np.arange(len(windows)) - firsts[index] < count]


def vessel_weights(windows: Windows) -> Floats:
    """Weights that sum to 1 over each vessel's windows."""
    _, index, counts = np.unique(windows["vessel"], return_inverse=True, return_counts=True)
    return 1 / counts[index]


@kernel
def _displace(held: Floats, winners: Ints, slots: Ints, tickets: Floats) -> None:
    """Keep the lowest tickets of each slot. `winners` says which of the new ones took each place."""
    for i in range(len(slots)):
        slot, highest = slots[i], 0
        for place in range(held.shape[1]):
            highest = place if held[slot, place] > held[slot, highest] else highest
        if tickets[i] < held[slot, highest]:
            held[slot, highest], winners[slot, highest] = tickets[i], i


@kernel
def _measure(
    tracks: Floats, rows: Ints, moments: Floats, ahead: float, elapsed: Floats, departure: Floats
) -> None:
    """Fill each cell from its two ends, the reports inside it, and the instant that a monitor samples."""
    for i in range(len(rows)):
        row, fix = rows[i], tracks[rows[i], FIX_TIME]
        start, end, first = moments[i], moments[i] + ahead, np.ceil((moments[i] - fix) / STEP)
        later = row + 1
        for cell in range(elapsed.shape[1] - 1):
            elapsed[i, cell] = STEP * (first + cell)
            begin, finish = max(fix + elapsed[i, cell] - STEP, start), min(fix + elapsed[i, cell], end)
            later = first_fix_from(tracks, later, begin)
            for time in (begin, min(start + STEP * cell, finish), finish):
                _widen(departure[i, cell], tracks, row, first_fix_from(tracks, later, time), time)
            while tracks[later, FIX_TIME] < finish:
                _widen(departure[i, cell], tracks, row, later, tracks[later, FIX_TIME])
                later += 1
        # Interpolation alone never makes a hit: a real report must be found inside the tube afterwards.
        elapsed[i, -1] = STEP * np.ceil((tracks[later, FIX_TIME] - fix) / STEP)
        _widen(departure[i, -1], tracks, row, later, tracks[later, FIX_TIME])


@kernel
def _widen(cell: Floats, tracks: Floats, row: int, later: int, time: float) -> None:
    """Take in the departure from report `row`, at a time on the way to report `later`."""
    speed, course, elapsed = tracks[row, SPEED], tracks[row, COURSE], time - tracks[row, FIX_TIME]
    p, v = between(tracks, later, time, tracks[row, LAT], tracks[row, LON])
    if math.isnan(course):
        # With no course the monitor allows a disc: the reported speed in any direction, plus the longer axis.
        departure = max(abs(p) - speed * elapsed, 0.0), 0.0, 0.0, max(abs(v) - speed, 0.0), 0.0
    else:
        back = complex(math.cos(course), -math.sin(course))
        p, v = p * back, v * back
        departure = p.real - speed * elapsed, p.imag, math.atan2(v.imag, v.real), v.real - speed, v.imag
    for column, value in enumerate(departure):
        cell[column] = max(cell[column], abs(value))
