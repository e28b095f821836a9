"""The kernels of a stream: they take in samples, and tell which verdicts those decided."""

import numpy as np
from numba import carray

from onspec._arrays import Floats, Ints
from onspec._kernel import kernel
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.evaluators.handles import pointer, table_at
from onspec.logic.evaluators.robustness import published
from onspec.logic.evaluators.sliding import DONE, EARLY, NOISE, STAMPS, TIME, WANTED, Arrays, advance
from onspec.logic.evaluators.whole import LATEST_TIME

NEWS = 5  # numbers for each verdict: time, lower, upper, the index of its status, and whether it is final
ROOM, OUTPUT, MODE, PRECISION = range(4)  # the settings of `tell_one`
REFUSED, SEVERAL = 6, 7


@kernel
def tell(
    sweep: Arrays,
    told: Ints,
    news: Floats,
    output: int,
    known: int,
    count: int,
    stride: int,
    precision: float,
    mode: int,
) -> int:
    """Take in the samples from `known` to `count`, `stride` at a time; the stride may be 0 for none.

    Writes into `news` (verdicts, NEWS) those that became final or whose status differs from `told`, and
    returns their number.
    """
    _, _, bounds, states = sweep
    found = 0
    while True:
        start, now = states[output, DONE], min(known + stride, count)
        advance(sweep, output, known, now, precision, mode)
        final = states[output, DONE]
        for k in range(start, min(now, states[output, WANTED]) if mode & EARLY else final):
            lower, upper, status = published(bounds[output, LOWER, k], bounds[output, UPPER, k])
            if k < final or status != told[k]:
                told[k] = status
                news[found, 0], news[found, 1], news[found, 2] = bounds[STAMPS, TIME, k], lower, upper
                news[found, 3], news[found, 4] = status, k < final
                found += 1
        if now == count:
            return found
        known = now


@kernel
def tell_one(address: int) -> int:
    """As `tell`, for one more sample, whose time and exact inputs lie at the start of `news`.

    The address is that of a Handle on the sweep's four arrays, `told`, `news`, `settings` and its count.
    For a single verdict it returns 2 * status + final, and else SEVERAL plus their number. It is REFUSED, and
    changes nothing, if there is no room, or the time is not in seconds or not the latest.
    """
    at = table_at(address)
    code = carray(pointer(at[0, 0]), (at[0, 1], at[0, 2]), np.int64)
    numbers = carray(pointer(at[1, 0]), (at[1, 1], at[1, 2]), np.float64)
    bounds = carray(pointer(at[2, 0]), (at[2, 1], at[2, 2], at[2, 3]), np.float64)
    states = carray(pointer(at[3, 0]), (at[3, 1], at[3, 2]), np.int64)
    told = carray(pointer(at[4, 0]), (at[4, 1],), np.int8)
    news = carray(pointer(at[5, 0]), (at[5, 1], at[5, 2]), np.float64)
    settings = carray(pointer(at[6, 0]), (at[6, 1],), np.float64)
    filled = carray(pointer(at[7, 0]), (1,), np.int64)
    count, time = filled[0], news[0, 0]
    earliest = (
        bounds[STAMPS, TIME, count - 1] + 2 * bounds[STAMPS, NOISE, count - 1] if count else -LATEST_TIME
    )
    if not (count < settings[ROOM] and earliest < time < LATEST_TIME):
        return REFUSED
    bounds[STAMPS, TIME, count], filled[0] = time, count + 1
    for row in range(len(states) - len(code)):
        bounds[row, LOWER, count] = bounds[row, UPPER, count] = news[(row + 1) // NEWS, (row + 1) % NEWS]
    output, mode, sweep = int(settings[OUTPUT]), int(settings[MODE]), (code, numbers, bounds, states)
    found = tell(sweep, told, news, output, count, count + 1, count + 1, settings[PRECISION], mode)
    return int(2 * news[0, 3] + news[0, 4]) if found == 1 else SEVERAL + found
