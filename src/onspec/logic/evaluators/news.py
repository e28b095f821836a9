"""The kernels of a stream: they take in samples, and tell which verdicts those decided."""

from onspec._arrays import Floats, Ints
from onspec._kernel import kernel
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.evaluators.robustness import published
from onspec.logic.evaluators.sliding import DONE, EARLY, NOISE, STAMPS, TIME, WANTED, Arrays, advance

NEWS = 5  # numbers for each verdict: time, lower, upper, the index of its status, and whether it is final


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
def tell_one(
    code: Ints,
    numbers: Floats,
    bounds: Floats,
    states: Ints,
    told: Ints,
    news: Floats,
    output: int,
    count: int,
    precision: float,
    mode: int,
) -> int:
    """As `tell`, for one more sample: its time and exact inputs lie at the start of `news`.

    Returns -1, and changes nothing, if the sample is not later than the last by more than their noise.
    """
    if count and not news[0, 0] > bounds[STAMPS, TIME, count - 1] + 2 * bounds[STAMPS, NOISE, count - 1]:
        return -1
    bounds[STAMPS, TIME, count] = news[0, 0]
    for row in range(len(states) - len(code)):
        bounds[row, LOWER, count] = bounds[row, UPPER, count] = news[(row + 1) // NEWS, (row + 1) % NEWS]
    return tell(
        (code, numbers, bounds, states), told, news, output, count, count + 1, count + 1, precision, mode
    )
