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
from onspec.logic.compiler.instructions import LEFT, LOWER, OP, OUT, PAST, RIGHT, UPPER
from onspec.logic.evaluators.pointwise import INF, arithmetic, connective, defined, least, most, rate

# Columns of a row's state: samples whose value is final, the window and its pivot, the samples wanted.
DONE, START, STOP, PIVOT, WANTED = range(5)
# `bounds` is (rows, 2, capacity + 1). Below the program's rows come two for the store of each window (held
# and reached), and last the row of STAMPS, whose sides are TIME and NOISE.
STAMPS, TIME, NOISE = -1, 0, 1
# Bits of the mode. CUT: windows stop at the ends of the data. ENDED: no sample will follow.
# EARLY: also bound the values that are not final yet. REBUILD: move the pivots of endless windows up to now.
# AT_ONCE: the row is done in one go, so its suffixes may all use the same stretch of memory.
CUT, ENDED, EARLY, REBUILD, AT_ONCE = 1, 2, 4, 8, 16

Arrays = tuple[Ints, Floats, Floats, Ints]  # a program's code and numbers; bounds; states (rows, 5)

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
    op: int, past: bool, sweep: Arrays, step: int, stored: int, ready: int, count: int, mode: int
) -> None:
    """Advance one windowed row, whose operands are known up to `ready`.

    Without EARLY, it stops at the first value that could still change, and saves its place. Its store is
    the two rows from `stored` on, with the running prefix at their very end.
    """
    code, numbers, bounds, states = sweep
    a, b, row = code[step, LEFT], code[step, RIGHT], code[step, OUT]
    operands = bounds[a, LOWER], bounds[a, UPPER], bounds[b, LOWER], bounds[b, UPPER]
    store = bounds[stored, LOWER], bounds[stored, UPPER], bounds[stored + 1, LOWER], bounds[stored + 1, UPPER]
    times, noise = bounds[STAMPS, TIME], bounds[STAMPS, NOISE]
    lower, upper, kept, origin = bounds[row, LOWER], bounds[row, UPPER], uint64(len(times) - 1), uint64(0)
    first, last, (at_first, at_last) = (
        numbers[step, 0],
        numbers[step, 1],
        ops.edge_signs(code[step, OP], past),
    )
    one, size, known, end = uint64(1), uint64(count), uint64(ready), uint64(min(count, states[row, WANTED]))
    now, start, stop = uint64(states[row, DONE]), uint64(states[row, START]), uint64(states[row, STOP])
    pivot, prefix = uint64(states[row, PIVOT]), _read(op, store, kept) if stop else NOTHING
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
            origin = start if mode & AT_ONCE else origin
            while k > start:
                k -= one
                suffix = _joined(op, _read(op, operands, k), suffix, past)
                _write(op, store, k - origin, suffix)
        whole = _joined(op, _read(op, store, start - origin), prefix, past) if start < pivot else prefix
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
        _write(op, store, kept, prefix)


@kernel
def slide(sweep: Arrays, step: int, stored: int, ready: int, count: int, mode: int) -> None:
    """Numba types these calls once, as int64; LLVM strips each of what its operator does not need."""
    op, past = sweep[0][step, OP], sweep[0][step, PAST] != 0
    if op == ops.UNTIL:
        _slide_as(int64(ops.UNTIL), past, sweep, step, stored, ready, count, mode)
    elif op == ops.EVENTUALLY:
        _slide_as(int64(ops.EVENTUALLY), past, sweep, step, stored, ready, count, mode)
    else:
        _slide_as(int64(ops.ALWAYS), past, sweep, step, stored, ready, count, mode)


@inlined
def _shift(bounds: Floats, out: int, a: int, by: int, start: int, stop: int, count: int, mode: int) -> None:
    cut = mode & CUT and (by < 0 or mode & ENDED)
    for k in range(start, stop):
        seen = 0 <= k + by < count
        bounds[out, LOWER, k] = bounds[a, LOWER, k + by] if seen else INF if cut else -INF
        bounds[out, UPPER, k] = bounds[a, UPPER, k + by] if seen else INF


@inlined
def _slopes(bounds: Floats, out: int, a: int, start: int, stop: int, count: int) -> None:
    for k in range(start, stop):
        after = min(max(k, 1), count - 1)
        before = max(after - 1, 0)
        seconds = bounds[STAMPS, TIME, after] - bounds[STAMPS, TIME, before]
        bounds[out, LOWER, k], bounds[out, UPPER, k] = rate(bounds, a, before, after, seconds)


@inlined
def fill(sweep: Arrays, step: int, start: int, stop: int, count: int, mode: int) -> None:
    """The samples from start to stop of a row that has no window."""
    code, numbers, bounds, _ = sweep
    op, a, b, out = code[step, OP], code[step, LEFT], code[step, RIGHT], code[step, OUT]
    if op == ops.NEXT:
        _shift(bounds, out, a, -1 if code[step, PAST] else 1, start, stop, count, mode)
    elif op == ops.RATE:
        _slopes(bounds, out, a, start, stop, count)
    elif ops.NEGATE <= op <= ops.MAXIMUM:
        connective(op, bounds, out, a, b, start, stop)
    else:
        arithmetic(op, numbers[step, 0], numbers[step, 1], bounds, out, a, b, start, stop)


@inlined
def fill_noise(bounds: Floats, start: int, stop: int, precision: float) -> None:
    for k in range(uint64(max(start, 1)), uint64(stop)):
        gap = bounds[STAMPS, TIME, k] - bounds[STAMPS, TIME, k - uint64(1)]
        bounds[STAMPS, NOISE, k] = ops.stamp_noise(bounds[STAMPS, TIME, k], gap, precision)
    if start < 2:
        bounds[STAMPS, NOISE, 0] = bounds[STAMPS, NOISE, 1] if stop > 1 else 0.0


@inlined
def _may_reach(op: int, past: bool, ready: int, count: int) -> int:
    """How far a row without a window is final, when its operands are up to `ready` and more may follow."""
    if op == ops.NEXT:
        return min(ready + 1, count) if past else ready - 1
    return 0 if op == ops.RATE and ready < 2 else ready


@inlined
def advance(sweep: Arrays, output: int, known: int, count: int, precision: float, mode: int) -> None:
    """Take in the samples from `known` up to `count`, and bring every row up to date."""
    code, _, bounds, states = sweep
    fill_noise(bounds, known, count, precision)
    for row in range(len(states) - len(code)):
        states[row, DONE] = count
        for k in range(uint64(known), uint64(count)):
            bounds[row, LOWER, k], bounds[row, UPPER, k] = defined(
                bounds[row, LOWER, k], bounds[row, UPPER, k]
            )
    for early in range(2 if mode & EARLY else 1):
        if early and states[output, DONE] == count:
            break
        stored, now_mode = len(states), mode if early else mode & ~EARLY
        for k in range(len(code)):
            op, a, b, out = code[k, OP], code[k, LEFT], code[k, RIGHT], code[k, OUT]
            ready = count if early or op == ops.CONSTANT else min(states[a, DONE], states[b, DONE])
            if op >= ops.ALWAYS:
                slide(sweep, k, stored, ready, count, now_mode)
                stored += 2
                continue
            start, is_all = states[out, DONE], ready == count and (early != 0 or mode & ENDED != 0)
            stop = count if is_all else _may_reach(op, code[k, PAST] != 0, ready, count)
            stop = max(start, min(stop, states[out, WANTED]))
            fill(sweep, k, start, stop, count, mode)
            if not early:
                states[out, DONE] = stop
