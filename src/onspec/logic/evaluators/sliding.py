"""The kernel that runs a program along a trace, resumably, in constant time a sample whatever the windows.

A stretch of samples acts on what follows it as z -> max(reached, min(held, z)): `until` reads its left side
as held and its right side as reached, `always` has nothing reached, `eventually` nothing held. These maps
compose associatively. So a window is the composition of a stored suffix, from its start up to a pivot, and a
running prefix from the pivot on; the suffixes are rebuilt when the start passes the pivot (van Herk).
"""

from numba import int64, uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.instructions import LEFT, LOWER, OP, PAST, RIGHT, UPPER
from onspec.logic.evaluators.pointwise import INF, arithmetic, connective, defined, least, most

# Columns of a row's state: samples whose value is final, the window and its pivot, the samples wanted.
DONE, START, STOP, PIVOT, WANTED = range(5)
TIME, NOISE = 0, 1
# Bits of the mode. CUT: windows stop at the ends of the data. ENDED: no sample will follow.
# EARLY: also bound the values that are not final yet. REBUILD: move the pivots of endless windows up to now.
CUT, ENDED, EARLY, REBUILD = 1, 2, 4, 8

# A program's code and numbers; stamps (2, capacity); bounds (rows, 2, capacity);
# stores (windows, 4, capacity + 1); states (rows, 5).
Arrays = tuple[Ints, Floats, Floats, Floats, Floats, Ints]

Stretch = tuple[float, float, float, float]  # held (lower, upper), reached (lower, upper)
Planes = tuple[Floats, Floats, Floats, Floats]  # the same, for each sample
NOTHING = (INF, INF, -INF, -INF)


@inlined
def _joined(op: int, earlier: Stretch, later: Stretch, past: bool) -> Stretch:
    if op == ops.ALWAYS:
        return least(earlier[0], later[0]), least(earlier[1], later[1]), -INF, -INF
    if op == ops.EVENTUALLY:
        return INF, INF, most(earlier[2], later[2]), most(earlier[3], later[3])
    near, far = (later, earlier) if past else (earlier, later)
    return (
        least(near[0], far[0]),
        least(near[1], far[1]),
        most(near[2], least(near[0], far[2])),
        most(near[3], least(near[1], far[3])),
    )


@inlined
def _read(op: int, planes: Planes, k: int) -> Stretch:
    """What an operator does not use is constant, and costs neither time nor memory."""
    if op == ops.ALWAYS:
        return planes[0][k], planes[1][k], -INF, -INF
    if op == ops.EVENTUALLY:
        return INF, INF, planes[2][k], planes[3][k]
    return planes[0][k], planes[1][k], planes[2][k], planes[3][k]


@inlined
def _write(op: int, planes: Planes, k: int, stretch: Stretch) -> None:
    if op != ops.EVENTUALLY:
        planes[0][k], planes[1][k] = stretch[0], stretch[1]
    if op != ops.ALWAYS:
        planes[2][k], planes[3][k] = stretch[2], stretch[3]


@inlined
def _slide_as(
    op: int, past: bool, sweep: Arrays, step: int, which: int, ready: int, count: int, mode: int
) -> None:
    """Advance one windowed row, whose operands are known up to `ready`.

    Without EARLY, it stops at the first value that could still change, and saves its place. The running
    prefix is kept after the last suffix.
    """
    code, numbers, stamps, bounds, stores, states = sweep
    a, b, row = code[step, LEFT], code[step, RIGHT], len(bounds) - len(code) + step
    operands = bounds[a, LOWER], bounds[a, UPPER], bounds[b, LOWER], bounds[b, UPPER]
    store = stores[which, 0], stores[which, 1], stores[which, 2], stores[which, 3]
    times, noise, lower, upper = stamps[TIME], stamps[NOISE], bounds[row, LOWER], bounds[row, UPPER]
    first, last, (at_first, at_last) = (
        numbers[step, 0],
        numbers[step, 1],
        ops.edge_signs(code[step, OP], past),
    )
    one, size, known, end = uint64(1), uint64(count), uint64(ready), uint64(min(count, states[row, WANTED]))
    now, start, stop = uint64(states[row, DONE]), uint64(states[row, START]), uint64(states[row, STOP])
    pivot, prefix = uint64(states[row, PIVOT]), _read(op, store, uint64(len(times))) if stop else NOTHING
    may_be_unseen, rebuild = code[step, OP] != ops.LEAD_IN, mode & REBUILD and last == INF
    while now < end:
        time = times[now]
        start = start if past else max(start, now)
        while start < size and times[start] - time + at_first * noise[start] < first:
            start += one
        stop = max(stop, start)
        while stop < known and times[stop] - time - at_last * noise[stop] <= last:
            prefix = _joined(op, prefix, _read(op, operands, stop), past)
            stop += one
        if start > pivot or rebuild:
            suffix, pivot, prefix, k = NOTHING, stop, NOTHING, stop
            while k > start:
                k -= one
                suffix = _joined(op, _read(op, operands, k), suffix, past)
                _write(op, store, k, suffix)
        whole = _joined(op, _read(op, store, start), prefix, past) if start < pivot else prefix
        low, high = (whole[0], whole[1]) if op == ops.ALWAYS else (whole[2], whole[3])
        if not 0 < start < stop < known:
            if known <= stop < size and times[stop] - time - at_last * noise[stop] <= last:
                break
            if past:
                awaited, beyond = False, start == 0 and -INF < first < times[0] - time - noise[0]
            else:
                beyond = stop == size and times[count - 1] - time + noise[count - 1] < last
                awaited, beyond = beyond and not mode & ENDED, beyond and last < INF
            if awaited and not mode & EARLY:
                break
            if may_be_unseen and (awaited or (not mode & CUT and (beyond or start == stop))):
                low, high = whole[2], most(whole[1], whole[3])
        lower[now], upper[now] = low, high
        now += one
    if not mode & EARLY:
        states[row, DONE], states[row, START], states[row, STOP], states[row, PIVOT] = now, start, stop, pivot
        _write(op, store, uint64(len(times)), prefix)


@kernel
def _slide(sweep: Arrays, step: int, which: int, ready: int, count: int, mode: int) -> None:
    """Numba types these calls once, as int64; LLVM strips each of what its operator does not need."""
    op, past = sweep[0][step, OP], sweep[0][step, PAST] != 0
    if op == ops.UNTIL:
        _slide_as(int64(ops.UNTIL), past, sweep, step, which, ready, count, mode)
    elif op == ops.EVENTUALLY:
        _slide_as(int64(ops.EVENTUALLY), past, sweep, step, which, ready, count, mode)
    else:
        _slide_as(int64(ops.ALWAYS), past, sweep, step, which, ready, count, mode)


@inlined
def _shift(bounds: Floats, out: int, a: int, by: int, start: int, stop: int, count: int, mode: int) -> None:
    cut = mode & CUT and (by < 0 or mode & ENDED)
    for k in range(start, stop):
        seen = 0 <= k + by < count
        bounds[out, LOWER, k] = bounds[a, LOWER, k + by] if seen else INF if cut else -INF
        bounds[out, UPPER, k] = bounds[a, UPPER, k + by] if seen else INF


@inlined
def _take_in(stamps: Floats, bounds: Floats, inputs: int, start: int, stop: int, precision: float) -> None:
    for k in range(uint64(max(start, 1)), uint64(stop)):
        gap = stamps[TIME, k] - stamps[TIME, k - uint64(1)]
        stamps[NOISE, k] = ops.stamp_noise(stamps[TIME, k], gap, precision)
    if start < 2:
        stamps[NOISE, 0] = stamps[NOISE, 1] if stop > 1 else 0.0
    for row in range(inputs):
        for k in range(uint64(start), uint64(stop)):
            bounds[row, LOWER, k], bounds[row, UPPER, k] = defined(
                bounds[row, LOWER, k], bounds[row, UPPER, k]
            )


@kernel
def advance(sweep: Arrays, known: int, count: int, precision: float, mode: int) -> None:
    """Take in the samples from `known` up to `count`, and bring every row up to date."""
    code, numbers, stamps, bounds, _, states = sweep
    inputs = len(bounds) - len(code)
    _take_in(stamps, bounds, inputs, known, count, precision)
    for row in range(inputs):
        states[row, DONE] = count
    for early in range(2 if mode & EARLY else 1):
        windows = int64(0)  # a literal would have _slide compiled twice
        now_mode = mode if early else mode & ~EARLY
        for k in range(len(code)):
            op, a, b, out = code[k, OP], code[k, LEFT], code[k, RIGHT], inputs + k
            ready = count if early or op == ops.CONSTANT else min(states[a, DONE], states[b, DONE])
            if op > ops.NEXT:
                _slide(sweep, k, windows, ready, count, now_mode)
                windows += 1
                continue
            by = 0 if op != ops.NEXT else -1 if code[k, PAST] else 1
            start = states[out, DONE]
            stop = count if ready == count and (early or mode & ENDED) else min(ready - by, count)
            stop = max(start, min(stop, states[out, WANTED]))
            if by:
                _shift(bounds, out, a, by, start, stop, count, mode)
            elif ops.NEGATE <= op <= ops.MAXIMUM:
                connective(op, bounds, out, a, b, start, stop)
            else:
                arithmetic(op, numbers[k, 0], numbers[k, 1], bounds, out, a, b, start, stop)
            if not early:
                states[out, DONE] = stop
