"""Stamps in the order of writing: which are stray, and where the clock starts again."""

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.files.logs.series import usual_interval

GAP = 20  # usual steps
_FAR = 100  # usual steps
_JITTER = 5  # usual steps by which rows may be out of order
_MOST_STRAYS = 3  # in a row
_FEWEST = 8  # rows that show what is usual


def _step(stamps: Floats) -> float:
    """The usual step forward; 0 if the rows are in no order at all."""
    steps = np.diff(stamps)
    is_ordered = 3 * np.count_nonzero(steps < 0) <= np.count_nonzero(steps)
    return float(np.median(steps[steps > 0])) if is_ordered and (steps > 0).any() else 0.0


def strays(stamps: Floats) -> Bools:
    """The few stamps that lie far outside all others, as one written before the clock was set."""
    stray = np.zeros(len(stamps), bool)
    if len(stamps) < _FEWEST or not (step := _step(stamps)):
        return stray
    jumps = np.flatnonzero(np.abs(np.diff(stamps)) > GAP * step) + 1
    starts, stops = np.append(0, jumps), np.append(jumps, len(stamps))
    is_short = stops - starts <= _MOST_STRAYS
    body = stamps[np.repeat(~is_short, stops - starts)]
    if 2 * len(body) <= len(stamps):
        return stray
    low, high, usual = body.min(), body.max(), usual_interval(body)
    for start, stop in zip(starts[is_short], stops[is_short], strict=True):
        run = stamps[start:stop]
        outside = max(low - run.max(), run.min() - high)
        if start and stop < len(stamps):
            resumes = stamps[stop] >= stamps[start - 1]
            stray[start:stop] = resumes and (outside > 0 or not run.any())
        # The first or last row may well be apart from the rest, so it takes more.
        is_unset = not run.any() and outside > GAP * usual and (start > 0 or outside > high - low)
        stray[start:stop] |= is_unset or outside > max(_FAR * usual, 2 * (high - low))
    return stray


def between_neighbours(stamps: Floats, stray: Bools) -> Floats:
    """The stamps, with each stray one where the order of writing puts it."""
    rows, good = np.arange(len(stamps)), np.flatnonzero(~stray)
    beyond = rows - np.clip(rows, good[0], good[-1])
    guessed = np.interp(rows, good, stamps[good]) + beyond * _step(stamps[good])
    return np.where(stray, guessed, stamps)


def restarts(stamps: Floats, *, is_wall_clock: bool = False) -> Ints:
    """The rows at which the clock starts again. Rows that are only out of order have none.

    A wall clock may leave gaps between pieces that were joined in the wrong order; one that counts
    from boot may not.
    """
    if not (np.diff(stamps) < 0).any() or not (step := _step(stamps)):
        return np.empty(0, int)
    starts = [0]
    for row in (backs := np.flatnonzero(np.diff(stamps) < 0) + 1):
        before, after = stamps[row - 1], stamps[row : row + _MOST_STRAYS + 1]
        to_the_start = stamps[row] < stamps[starts[-1]] + step / 2 and before - stamps[row] > 1.5 * step
        # Jitter does not step back just once, and then go over the same times for several rows.
        goes_over = len(backs) == 1 and np.count_nonzero(after < before) >= _MOST_STRAYS
        is_far = to_the_start or goes_over or before - stamps[row] > _JITTER * step
        # One misplaced row, early or late, is no boot.
        leaps_back = (np.diff(after) > _JITTER * step)[after[1:] > before].any()
        resumes = row - starts[-1] > 1 and 0 <= stamps[row] - stamps[row - 2] <= _JITTER * step
        if is_far and not leaps_back and (to_the_start or not resumes):
            starts.append(int(row))
    low, high = np.minimum.reduceat(stamps, starts), np.maximum.reduceat(stamps, starts)
    order = np.argsort(low, kind="stable")
    gaps = low[order][1:] - high[order][:-1]
    fit_together = (gaps > 0).all() and (is_wall_clock or (gaps < GAP * step).all())
    return np.array([] if fit_together else starts[1:], int)
