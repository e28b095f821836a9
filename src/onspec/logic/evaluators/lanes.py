"""A program run on many short traces at once, one a lane."""

from numba import uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.instructions import INNER, LEFT, LOWER, OP, OUT, PAST, RIGHT, UPPER
from onspec.logic.compiler.spans import IS_GAP, START, STOP, SURE_START, SURE_STOP, UNSEEN
from onspec.logic.evaluators.pointwise import INF, arithmetic, connective, least, most, rate


@inlined
def _hold(bounds: Floats, side: int, out: int, here: int, a: int, there: int, lanes: int) -> None:
    to, of = uint64(here * lanes), uint64(there * lanes)
    for k in range(uint64(lanes)):
        bounds[out, side, to + k] = least(bounds[out, side, to + k], bounds[a, side, of + k])


@inlined
def _reach(bounds: Floats, side: int, out: int, here: int, b: int, there: int, lanes: int) -> None:
    to, of = uint64(here * lanes), uint64(there * lanes)
    for k in range(uint64(lanes)):
        bounds[out, side, to + k] = most(bounds[out, side, to + k], bounds[b, side, of + k])


@inlined
def _window(code: Ints, k: int, spans: Ints, table: int, now: int, bounds: Floats, lanes: int) -> None:
    """From the window's far end to its near one, as z -> max(reached, min(held, z)).

    A cell that the window only perhaps touches can widen the interval, but not narrow it.
    """
    op, a, b, out = code[k, OP], code[k, LEFT], code[k, RIGHT], code[k, OUT]
    start, stop, unseen = spans[table, now, START], spans[table, now, STOP], spans[table, now, UNSEEN]
    reaches = op == ops.EVENTUALLY or op == ops.UNTIL
    for lane in range(uint64(now * lanes), uint64((now + 1) * lanes)):
        bounds[out, LOWER, lane] = -INF if unseen or reaches else INF
        bounds[out, UPPER, lane] = INF if unseen or not reaches else -INF
    for taken in range(stop - start):
        cell = start + taken if code[k, PAST] else stop - 1 - taken
        is_sure = spans[table, now, SURE_START] <= cell < spans[table, now, SURE_STOP]
        if op != ops.EVENTUALLY:
            _hold(bounds, LOWER, out, now, a, cell, lanes)
            if is_sure or op == ops.UNTIL:
                _hold(bounds, UPPER, out, now, a, cell, lanes)
        if reaches:
            _reach(bounds, UPPER, out, now, b, cell, lanes)
            if is_sure:
                _reach(bounds, LOWER, out, now, b, cell, lanes)
        if op == ops.UNTIL and spans[table, cell, IS_GAP] and cell != now:  # the way into a gap lies in it
            _hold(bounds, LOWER, out, now, a, cell, lanes)


@kernel
def run_lanes(code: Ints, numbers: Floats, spans: Ints, times: Floats, bounds: Floats, lanes: int) -> None:
    """Fill the program's rows of `bounds` (rows, 2, capacity), indexed [row, side, cell * lanes + lane].

    `spans` is the program's `span_table`. Rows that are not INNER are valid at cell 0 only. Inputs hold no
    NaN at the cells that are needed, and anything elsewhere. Windows are gathered by brute force, which is
    fastest on a grid of a dozen steps.
    """
    table = 0
    for k in range(len(code)):
        op, a, b, out = code[k, OP], code[k, LEFT], code[k, RIGHT], code[k, OUT]
        cells = len(times) if code[k, INNER] else 1
        if ops.NEGATE <= op <= ops.MAXIMUM:
            connective(op, bounds, out, a, b, 0, cells * lanes)
        elif op < ops.NEXT:
            arithmetic(op, numbers[k, 0], numbers[k, 1], bounds, out, a, b, cells - cells, cells * lanes)
        elif op == ops.RATE:
            for now in range(cells):
                before, after = spans[table, now, START], spans[table, now, STOP]
                for lane in range(lanes):
                    bounds[out, LOWER, now * lanes + lane], bounds[out, UPPER, now * lanes + lane] = rate(
                        bounds, a, before * lanes + lane, after * lanes + lane, times[after] - times[before]
                    )
        else:
            for now in range(cells):
                _window(code, k, spans, table, now, bounds, lanes)
        table += op >= ops.NEXT
