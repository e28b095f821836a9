"""Interval arithmetic on rows of bounds. No bound is ever NaN: what is undefined is [-inf, +inf]."""

import math

from numba import uint64

from onspec._arrays import Floats
from onspec._kernel import inlined, kernel
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.sets.angles import wave_range, wrapped

Interval = tuple[float, float]
INF = math.inf


@inlined
def least(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def most(a: float, b: float) -> float:
    return a if a > b else b


@inlined
def defined(low: float, high: float) -> Interval:
    return low if low == low else -INF, high if high == high else INF


@inlined
def settled(margin: float, at_zero: float) -> float:
    return at_zero if margin == 0 else margin


@inlined
def _arc(low: float, high: float) -> Interval:
    """The range of an angle's distance from the nearest whole turn."""
    if not high - low < math.tau:
        return 0.0, math.pi
    start = wrapped(low)
    end, a, b = start + (high - low), abs(start), abs(wrapped(high))
    return 0.0 if start <= 0 <= end or end >= math.tau else least(a, b), math.pi if end >= math.pi else most(
        a, b
    )


@inlined
def _product(a: float, b: float) -> float:
    """An infinite bound stands for numbers without limit, and zero times any of those is zero."""
    return 0.0 if (a == 0) | (b == 0) else a * b


@inlined
def _hull(a: float, b: float, c: float, d: float) -> Interval:
    if (a != a) | (b != b) | (c != c) | (d != d):
        return -INF, INF
    return least(least(a, b), least(c, d)), most(most(a, b), most(c, d))


@inlined
def _magnitude(low: float, high: float) -> Interval:
    return most(0.0, most(low, -high)), most(-low, high)


@inlined
def _power(low: float, high: float, first: float, last: float) -> Interval:
    whole = first == last and first % 1 == 0
    if (low < 0 and not whole) or (first < 0 and low <= 0 <= high):
        return -INF, INF
    if whole and first % 2 == 0:
        low, high = _magnitude(low, high)
    return _hull(low**first, low**last, high**first, high**last)


@inlined
def _logarithm(value: float) -> float:
    return math.log(value) if value > 0 else -INF


@inlined
def _direction(low: float, high: float, left: float, right: float) -> Interval:
    """The range of atan2(y, x) over a box: at its corners, unless it meets the origin or the cut at pi."""
    if left <= 0 and low <= 0 <= high and (low < 0 or right >= 0):
        return -math.pi, math.pi
    low, high = low + 0.0, high + 0.0  # a negative zero would lie across the cut
    return _hull(
        math.atan2(low, left), math.atan2(low, right), math.atan2(high, left), math.atan2(high, right)
    )


@inlined
def rate(bounds: Floats, a: int, before: int, after: int, seconds: float) -> Interval:
    """The slope of row a between two places."""
    if not seconds > 0:
        return -INF, INF
    low, high = (
        bounds[a, LOWER, after] - bounds[a, UPPER, before],
        bounds[a, UPPER, after] - bounds[a, LOWER, before],
    )
    return defined(low / seconds, high / seconds)


@inlined
def _nonlinear(op: int, low: float, high: float, first: float, last: float) -> Interval:
    if op == ops.EXPONENTIAL:
        return math.exp(low), math.exp(high)
    if op == ops.LOGARITHM:
        return (-INF, INF) if low < 0 else (_logarithm(low), _logarithm(high))
    if op == ops.DIRECTION:
        return _direction(low, high, first, last)
    if op == ops.FLAG:
        return INF if low > 0 or high < 0 else -INF, -INF if low == high == 0 else INF
    if op == ops.POWER:
        return _power(low, high, first, last)
    if op == ops.SINE:  # of a WAVE, so within a quarter turn of zero
        return math.sin(low), math.sin(high)
    return _arc(low, high) if op == ops.ARC else wave_range(low, high)


@inlined
def _operands(bounds: Floats, a: int, b: int, k: int) -> tuple[float, float, float, float]:
    return bounds[a, LOWER, k], bounds[a, UPPER, k], bounds[b, LOWER, k], bounds[b, UPPER, k]


@inlined
def connective(op: int, bounds: Floats, out: int, a: int, b: int, start: int, stop: int) -> None:
    """Row `out` from rows a and b, for NEGATE, MINIMUM or MAXIMUM. Unsigned indices let loops vectorise."""
    if op == ops.NEGATE:
        for k in range(uint64(start), uint64(stop)):
            bounds[out, LOWER, k], bounds[out, UPPER, k] = -bounds[a, UPPER, k], -bounds[a, LOWER, k]
    elif op == ops.MINIMUM:
        for k in range(uint64(start), uint64(stop)):
            bounds[out, LOWER, k] = least(bounds[a, LOWER, k], bounds[b, LOWER, k])
            bounds[out, UPPER, k] = least(bounds[a, UPPER, k], bounds[b, UPPER, k])
    else:
        for k in range(uint64(start), uint64(stop)):
            bounds[out, LOWER, k] = most(bounds[a, LOWER, k], bounds[b, LOWER, k])
            bounds[out, UPPER, k] = most(bounds[a, UPPER, k], bounds[b, UPPER, k])


@kernel
def arithmetic(
    op: int, number: float, at_zero: float, bounds: Floats, out: int, a: int, b: int, start: int, stop: int
) -> None:
    """Row `out` from rows a and b, for every other operation on one sample at a time."""
    if op == ops.CONSTANT:
        for k in range(uint64(start), uint64(stop)):
            bounds[out, LOWER, k] = bounds[out, UPPER, k] = number
    elif op == ops.ABOVE or op == ops.BELOW:
        sign, side = (1.0, LOWER) if op == ops.ABOVE else (-1.0, UPPER)
        for k in range(uint64(start), uint64(stop)):
            bounds[out, LOWER, k] = settled(sign * (bounds[a, side, k] - number), at_zero)
            bounds[out, UPPER, k] = settled(sign * (bounds[a, 1 - side, k] - number), at_zero)
    elif op == ops.ADD:
        for k in range(uint64(start), uint64(stop)):
            low, high = bounds[a, LOWER, k] + bounds[b, LOWER, k], bounds[a, UPPER, k] + bounds[b, UPPER, k]
            bounds[out, LOWER, k], bounds[out, UPPER, k] = defined(low, high)
    elif op == ops.SUBTRACT:
        for k in range(uint64(start), uint64(stop)):
            low, high = bounds[a, LOWER, k] - bounds[b, UPPER, k], bounds[a, UPPER, k] - bounds[b, LOWER, k]
            bounds[out, LOWER, k], bounds[out, UPPER, k] = defined(low, high)
    elif op == ops.MULTIPLY:
        for k in range(uint64(start), uint64(stop)):
            low, high, first, last = _operands(bounds, a, b, k)
            bounds[out, LOWER, k], bounds[out, UPPER, k] = _hull(
                _product(low, first), _product(low, last), _product(high, first), _product(high, last)
            )
    elif op == ops.DIVIDE:
        for k in range(uint64(start), uint64(stop)):
            low, high, first, last = _operands(bounds, a, b, k)
            low, high = _hull(low / first, low / last, high / first, high / last)
            is_pole = (first <= 0) & (last >= 0)
            bounds[out, LOWER, k], bounds[out, UPPER, k] = -INF if is_pole else low, INF if is_pole else high
    elif op == ops.ABSOLUTE or op == ops.SQUARE:
        for k in range(uint64(start), uint64(stop)):
            low, high = _magnitude(bounds[a, LOWER, k], bounds[a, UPPER, k])
            bounds[out, LOWER, k] = low * low if op == ops.SQUARE else low
            bounds[out, UPPER, k] = high * high if op == ops.SQUARE else high
    elif op == ops.ROOT:
        for k in range(uint64(start), uint64(stop)):
            low, high = bounds[a, LOWER, k], bounds[a, UPPER, k]
            bounds[out, LOWER, k] = -INF if low < 0 else math.sqrt(low)
            bounds[out, UPPER, k] = INF if low < 0 else math.sqrt(high)
    elif op == ops.WITHIN:
        for k in range(uint64(start), uint64(stop)):
            first, last = bounds[b, LOWER, k], bounds[b, UPPER, k]
            bounds[out, LOWER, k] = least(most(bounds[a, LOWER, k], first), last)
            bounds[out, UPPER, k] = least(most(bounds[a, UPPER, k], first), last)
    else:
        for k in range(uint64(start), uint64(stop)):
            bounds[out, LOWER, k], bounds[out, UPPER, k] = _nonlinear(op, *_operands(bounds, a, b, k))
