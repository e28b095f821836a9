"""The kernel that runs a routine over whole traces, one after another."""

import numpy as np
from numba import carray, uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel, kernel_unless_small
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.instructions import HAIR, LEFT, LOWER, OP, OUT, UPPER
from onspec.logic.evaluators.handles import pointer
from onspec.logic.evaluators.pointwise import defined, settled
from onspec.logic.evaluators.sliding import AT_ONCE, ENDED, STAMPS, TIME, WANTED, fill, fill_noise, slide

EXTRA_ROWS = 3  # beside the slots: one store for all the windows, and the stamps
LATEST_TIME = 1e11  # seconds; as a Unix time, the year 5138

# The settings of a run. Signal i of member m is row 1 + m * STRIDE + i of the series, and its upper bound
# TO_UPPER rows on. The samples that are READ give those WANTED, which are written from ORIGIN on.
# A series with no rows stands for arrays that lie elsewhere, and their ADDRESSES end the settings.
STRIDE, TO_UPPER, FIRST_MEMBER, STOP_MEMBER, READ_FROM, READ_TO, WANTED_FROM, WANTED_TO = range(8)
ORIGIN, MODE, ADDRESSES = range(8, 11)


@kernel
def _samples(series: Floats, settings: Ints, row: int, start: int, stop: int) -> Floats:
    if len(series):
        return series[row, start:stop]
    return carray(pointer(settings[ADDRESSES + row]), stop, np.float64)[start:]  # type: ignore[no-any-return]


@inlined
def _load(
    op: int, number: float, at_zero: float, lower: Floats, upper: Floats, bounds: Floats, out: int
) -> None:
    sign, near, far = (1.0, lower, upper) if op == ops.SIGNAL_ABOVE else (-1.0, upper, lower)
    for k in range(uint64(len(lower))):
        bounds[out, LOWER, k], bounds[out, UPPER, k] = defined(
            settled(sign * (near[k] - number), at_zero), settled(sign * (far[k] - number), at_zero)
        )


@inlined
def _take_times(times: Floats, bounds: Floats, shortest: float) -> bool:
    """Copy the stamps. Are they rising and in seconds, with a step within the shortest window?"""
    bounds[STAMPS, TIME, 0], falls, within = times[0], 0, 0
    for k in range(uint64(1), uint64(len(times))):
        bounds[STAMPS, TIME, k], gap = times[k], times[k] - times[k - uint64(1)]
        falls += not gap > 0
        within += gap <= 1.001 * shortest
    return falls == 0 and within > 0 and times[0] > -LATEST_TIME and times[-1] < LATEST_TIME


@inlined
def _hand_out(bounds: Floats, row: int, start: int, stop: int, results: Floats, at: int) -> int:
    """Returns the number of samples with a bound that is a HAIR."""
    hairs, source, target = 0, uint64(start), uint64(at)
    for k in range(uint64(stop - start)):
        low, high = bounds[row, LOWER, source + k], bounds[row, UPPER, source + k]
        results[LOWER, target + k], results[UPPER, target + k] = low, high
        hairs += (abs(low) == HAIR) | (abs(high) == HAIR)
    return hairs


def _seconds_in_python(code: Ints, _: Floats, settings: Ints, series: Floats, *rest: object) -> float:
    samples = min(settings[READ_TO], series.shape[1]) - settings[READ_FROM]
    return float(3e-6 * (len(code) + 2) * (samples + 10) * (settings[STOP_MEMBER] - settings[FIRST_MEMBER]))


@kernel_unless_small(_seconds_in_python, program=slice(3))
def run_whole(
    code: Ints,
    numbers: Floats,
    settings: Ints,
    series: Floats,
    scalars: Floats,
    bounds: Floats,
    results: Floats,
    precision: float,
    shortest: float,
) -> int:
    """Fill results (2, members * width) from series (rows, samples) and scalars (members, parameters).

    Row 0 of the series is the time. `bounds` (slots + EXTRA_ROWS, 2, more than the samples read) is working
    space. Returns the number of results with a HAIR, or -1 if the stamps deserve a closer look.
    """
    start, stop = settings[READ_FROM], min(settings[READ_TO], series.shape[1])
    count, mode, hairs = stop - start, settings[MODE] | ENDED | AT_ONCE, 0
    in_order = _take_times(_samples(series, settings, count - count, start, stop), bounds, shortest)
    fill_noise(bounds, 0, count, precision)
    states = np.empty((len(bounds), 5), np.int64)
    sweep = code, numbers, bounds, states
    for member in range(settings[FIRST_MEMBER], settings[STOP_MEMBER]):
        for k in range(len(code)):
            op, out = code[k, OP], code[k, OUT]
            if op == ops.PARAMETER:
                for sample in range(uint64(count)):
                    bounds[out, LOWER, sample] = bounds[out, UPPER, sample] = scalars[member, code[k, LEFT]]
            elif op >= ops.SIGNAL_ABOVE:
                row = 1 + member * settings[STRIDE] + code[k, LEFT]
                lower = _samples(series, settings, row, start, stop)
                upper = _samples(series, settings, row + settings[TO_UPPER], start, stop)
                _load(op, numbers[k, 0], numbers[k, 1], lower, upper, bounds, out)
            elif op >= ops.ALWAYS:
                for column in range(WANTED + 1):
                    states[out, column] = count if column == WANTED else 0
                slide(sweep, k, len(bounds) - EXTRA_ROWS, count, count, mode)
            else:
                fill(sweep, k, count - count, count, count, mode)
        first, last = settings[WANTED_FROM] - start, min(settings[WANTED_TO], stop) - start
        at = member * (results.shape[1] // len(scalars)) + settings[ORIGIN]
        hairs += _hand_out(bounds, code[-1, OUT], first, last, results, at)
    return hairs if in_order else -1
