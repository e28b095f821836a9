"""A program run on many short traces at once, one a lane, for the robustness at their first time."""

from numba import uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.instructions import INNER, LEFT, LOWER, OP, OUT, PAST, RIGHT, UPPER
from onspec.logic.evaluators.pointwise import INF, arithmetic, connective, least, most, rate


@inlined
def _noise(times: Floats, step: int) -> float:
    later = min(max(step, 1), len(times) - 1)
    return ops.stamp_noise(times[step], times[later] - times[max(later - 1, 0)], ops.PRECISION)


@inlined
def _window(op: int, past: bool, first: float, last: float, times: Floats, now: int) -> tuple[int, int, bool]:
    """The steps from start up to stop that a window holds, and whether a part of it was not observed."""
    steps = len(times)
    if op == ops.NEXT:
        start = now - 1 if past else now + 1
        return (start, start + 1, False) if 0 <= start < steps else (0, 0, True)
    at_first, at_last = ops.edge_signs(op, past)
    start = 0 if past else now
    while start < steps and times[start] - times[now] + at_first * _noise(times, start) < first:
        start += 1
    stop = start
    while stop < steps and times[stop] - times[now] - at_last * _noise(times, stop) <= last:
        stop += 1
    if past:
        beyond = -INF < first < times[0] - times[now] - _noise(times, 0)
    else:
        beyond = times[steps - 1] - times[now] + _noise(times, steps - 1) < last < INF
    return start, stop, op != ops.LEAD_IN and (beyond or start == stop)


@inlined
def _absorb(op: int, bounds: Floats, out: int, a: int, b: int, here: int, there: int, lanes: int) -> None:
    """Put the step at offset `there` in front of the part of the window that offset `here` has gathered."""
    to, of = uint64(here), uint64(there)
    if op != ops.EVENTUALLY:
        for k in range(uint64(lanes)):
            bounds[out, LOWER, to + k] = least(bounds[out, LOWER, to + k], bounds[a, LOWER, of + k])
            bounds[out, UPPER, to + k] = least(bounds[out, UPPER, to + k], bounds[a, UPPER, of + k])
    if op == ops.EVENTUALLY or op == ops.UNTIL:
        for k in range(uint64(lanes)):
            bounds[out, LOWER, to + k] = most(bounds[out, LOWER, to + k], bounds[b, LOWER, of + k])
            bounds[out, UPPER, to + k] = most(bounds[out, UPPER, to + k], bounds[b, UPPER, of + k])


@inlined
def _slopes(bounds: Floats, out: int, a: int, times: Floats, steps: int, lanes: int) -> None:
    for now in range(steps):
        after = min(max(now, 1), len(times) - 1)
        before = max(after - 1, 0)
        for lane in range(lanes):
            bounds[out, LOWER, now * lanes + lane], bounds[out, UPPER, now * lanes + lane] = rate(
                bounds, a, before * lanes + lane, after * lanes + lane, times[after] - times[before]
            )


@kernel
def run_lanes(code: Ints, numbers: Floats, times: Floats, bounds: Floats, lanes: int) -> None:
    """Fill the program's rows of `bounds` (rows, 2, capacity), indexed [row, side, step * lanes + lane].

    Outputs are valid at step 0. Inputs hold no NaN at the steps that are needed, and anything elsewhere.
    Windows are searched by brute force, which is fastest on a grid of a dozen steps.
    """
    for k in range(len(code)):
        op, a, b, out = code[k, OP], code[k, LEFT], code[k, RIGHT], code[k, OUT]
        steps = len(times) if code[k, INNER] else 1
        if ops.NEGATE <= op <= ops.MAXIMUM:
            connective(op, bounds, out, a, b, 0, steps * lanes)
        elif op < ops.NEXT:
            arithmetic(op, numbers[k, 0], numbers[k, 1], bounds, out, a, b, steps - steps, steps * lanes)
        elif op == ops.RATE:
            _slopes(bounds, out, a, times, steps, lanes)
        else:
            past = code[k, PAST] != 0
            empty = -INF if op == ops.EVENTUALLY or op == ops.UNTIL else INF
            for now in range(steps):
                start, stop, unseen = _window(op, past, numbers[k, 0], numbers[k, 1], times, now)
                for lane in range(uint64(now * lanes), uint64((now + 1) * lanes)):
                    bounds[out, LOWER, lane] = -INF if unseen else empty
                    bounds[out, UPPER, lane] = INF if unseen else empty
                for taken in range(stop - start):
                    step = start + taken if past else stop - 1 - taken
                    _absorb(op, bounds, out, a, b, now * lanes, step * lanes, lanes)
