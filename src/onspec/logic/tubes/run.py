"""The kernel that runs a plan on many cases: each is one member of a batch with one choice of sets.

Cases are taken a block at a time, one a lane. The rows of `bounds` are the dimensions of the sets, the paths,
the parameters and the pieces, and then those of the program. Its first instructions give the coefficients of
the pieces, and the others the formula.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel_unless_small
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.evaluators.lanes import run_lanes
from onspec.logic.evaluators.pointwise import INF, defined, least, most
from onspec.logic.tubes.recognition import COUPLED_NORM, LINEAR, NORM
from onspec.sets.between import nearest_between
from onspec.sets.ellipsoids import CENTER, FACTORS, GREATEST, LEAST
from onspec.sets.images import MIDDLE, WORK_ROWS, linear_ranges, norm_ranges

# Entries of `settings`: the rows of `bounds`, the most rows of an image, the instructions and the tables of
# spans that the coefficients take, and the cells from one step to the next. Then comes `block_of`.
ROWS, IMAGE_ROWS, EARLY_CODE, EARLY_SPANS, STRIDE, BLOCKS = range(6)
# Columns of a piece: its kind, the rows of its image, its terms, and whether it moves straight along a gap.
KIND, SIZE, FIRST_TERM, STOP_TERM, IS_STRAIGHT = range(5)
# Columns of a term, which adds weight * source * dimension to a row of an image. NONE stands for 1.
IMAGE_ROW, DIMENSION, SOURCE, WEIGHT = range(4)
NONE = -1
MEMBER, SETS = 0, 1  # rows of `cases`

_ENTRIES = 300  # of a block, whose rows then stay in the fastest cache
_SAME = 1 - 1e-12


class Arrays(NamedTuple):
    """A plan on a grid, as the kernel reads it. `outputs` are rows; `times` are those of the cells."""

    settings: Ints
    code: Ints
    numbers: Floats
    pieces: Ints
    terms: Floats
    outputs: Ints
    spans: Ints
    times: Floats


class _CaseBlock(NamedTuple):
    """The cases in hand, and the working arrays. An image has the entries step * lanes + lane."""

    cases: Ints
    start: int
    lanes: int
    steps: int
    stride: int
    bounds: Floats
    images: Floats
    work: Floats
    ranges: Floats


@inlined
def _load(block: _CaseBlock, sets: Floats, paths: Floats, scalars: Floats) -> None:
    cases, start, lanes, steps, stride, bounds = block[:6]
    dims, known = sets.shape[2], sets.shape[2] + paths.shape[1]
    for lane in range(uint64(lanes)):
        member, which = uint64(cases[MEMBER, uint64(start) + lane]), uint64(cases[SETS, uint64(start) + lane])
        path = member if len(paths) > 1 else uint64(0)
        for row in range(uint64(dims)):
            for step in range(uint64(steps)):
                i = step * uint64(stride * lanes) + lane
                bounds[row, LOWER, i], bounds[row, UPPER, i] = (
                    sets[which, step, row, LEAST],
                    sets[which, step, row, GREATEST],
                )
        for row in range(uint64(paths.shape[1])):
            for step in range(uint64(steps)):
                i, to = step * uint64(stride * lanes) + lane, uint64(dims) + row
                bounds[to, LOWER, i], bounds[to, UPPER, i] = defined(
                    paths[path, row, step], paths[path, row, step]
                )
        for row in range(scalars.shape[1]):
            for cell in range(uint64((steps - 1) * stride + 1)):
                i = cell * uint64(lanes) + lane
                bounds[known + row, LOWER, i] = bounds[known + row, UPPER, i] = scalars[member, row]
    for row in range(known if stride > 1 else 0):
        _join_ends(bounds, row, steps, lanes)


@inlined
def _join_ends(bounds: Floats, row: int, steps: int, lanes: int) -> None:
    """What moves straight stays between its values at the two ends of a gap."""
    for step in range(steps - 1):
        before, gap, after = (
            uint64(2 * step * lanes),
            uint64((2 * step + 1) * lanes),
            uint64((2 * step + 2) * lanes),
        )
        for k in range(uint64(lanes)):
            bounds[row, LOWER, gap + k] = least(bounds[row, LOWER, before + k], bounds[row, LOWER, after + k])
            bounds[row, UPPER, gap + k] = most(bounds[row, UPPER, before + k], bounds[row, UPPER, after + k])


@inlined
def _fill_images(block: _CaseBlock, rows: int, terms: Floats, sets: Floats, block_of: Ints) -> None:
    cases, start, lanes, steps, stride, bounds, images, work, _ = block
    entries = range(uint64(steps * lanes))
    for row in range(rows):
        for column in range(images.shape[1]):
            for i in entries:
                images[row, column, i] = 0.0
    for term in range(len(terms)):
        row, dim, source = int(terms[term, IMAGE_ROW]), int(terms[term, DIMENSION]), int(terms[term, SOURCE])
        for i in entries:
            work[0, i] = terms[term, WEIGHT]
        for step in range(steps if source != NONE else 0):
            to, of = uint64(step * lanes), uint64(step * stride * lanes)
            for k in range(uint64(lanes)):
                value = bounds[source, LOWER, of + k]
                work[0, to + k] = value if value == bounds[source, UPPER, of + k] else math.nan
        if dim == NONE:
            for i in entries:
                images[row, MIDDLE, i] += work[0, i]
            continue
        for column in range(images.shape[1]):
            if column == MIDDLE or block_of[column - 1] == block_of[dim]:
                field = uint64(CENTER if column == MIDDLE else FACTORS + column - 1)
                for lane in range(uint64(lanes)):
                    which = uint64(cases[SETS, uint64(start) + lane])
                    for step in range(uint64(steps)):
                        i = step * uint64(lanes) + lane
                        images[row, column, i] += work[0, i] * sets[which, step, uint64(dim), field]


@inlined
def _solve(block: _CaseBlock, piece: Ints, row: int, terms: Floats, sets: Floats, block_of: Ints) -> None:
    """Write a piece's row: its steps, unless those were given, and its gaps, if it moves straight."""
    _, _, lanes, steps, stride, bounds, images, work, ranges = block
    kind, size, count = piece[KIND], piece[SIZE], steps * lanes
    has_gaps = stride > 1 and piece[IS_STRAIGHT] != 0
    if kind > NORM and not has_gaps:
        return
    _fill_images(block, size, terms[piece[FIRST_TERM] : piece[STOP_TERM]], sets, block_of)
    if has_gaps and kind != LINEAR:
        nearest_between(images, size, block_of, count - lanes, lanes, work)
        for i in range(uint64(count - lanes)):
            ranges[1, LOWER, i] = work[0, i]
    if kind == LINEAR:
        linear_ranges(images, block_of, count, work, ranges)
    elif kind == NORM:
        norm_ranges(images, size, count, work, ranges)
    for cell in range((steps - 1) * stride + 1 if kind != COUPLED_NORM else 0):
        to, of, is_step = uint64(cell * lanes), uint64(cell // stride * lanes), cell % stride == 0
        for k in range(uint64(lanes)):
            found = defined(ranges[0, LOWER, of + k], ranges[0, UPPER, of + k])
            bounds[row, LOWER, to + k], bounds[row, UPPER, to + k] = found if is_step else (-INF, INF)
    if has_gaps:
        _join_ends(bounds, row, steps, lanes)
    for step in range(steps - 1 if has_gaps and kind != LINEAR else 0):
        to, of = uint64((2 * step + 1) * lanes), uint64(step * lanes)
        for k in range(uint64(lanes)):
            at_ends, within = bounds[row, LOWER, to + k], ranges[1, LOWER, of + k]
            bounds[row, LOWER, to + k] = within if within < _SAME * at_ends else at_ends


def _seconds_in_python(sets: Floats, _: Floats, __: Floats, cases: Ints, *rest: Any) -> float:
    plan = Arrays(*rest[2:])
    cells, terms = len(plan.times), len(plan.terms) * sets.shape[2]
    bisections = 100 * len(plan.pieces) * (plan.settings[STRIDE] - 1)
    a_cell = len(plan.code) + len(plan.spans) * cells + terms + 20 * len(plan.pieces) + bisections
    return float(2e-6 * a_cell * cells * cases.shape[1])


@kernel_unless_small(_seconds_in_python, program=slice(6, None))
def run_plan(
    sets: Floats, paths: Floats, scalars: Floats, cases: Ints, given: Floats, results: Floats, *fields: Any
) -> None:
    """Fill results (outputs, 2, cases, cells), for as many of the first cells as it has room for.

    sets (n, steps, D, FACTORS + D); paths (members or 1, signals, steps); scalars (members, parameters);
    cases (2, cases); given (pieces, 2, cases, cells), the bounds of the last pieces. `fields` are those of
    Arrays, which Numba would be slow to recognise at each call.
    """
    settings, code, numbers, pieces, terms, outputs, spans, times = fields
    count, steps, dims, cells = cases.shape[1], sets.shape[1], sets.shape[2], len(times)
    width, early = max(1, min(count, _ENTRIES // steps)), settings[EARLY_CODE]
    bounds, images = (
        np.empty((settings[ROWS], 2, cells * width)),
        np.empty((settings[IMAGE_ROWS], 1 + dims, steps * width)),
    )
    work, ranges = np.empty((WORK_ROWS, steps * width)), np.empty((2, 2, steps * width))
    first_piece = dims + paths.shape[1] + scalars.shape[1]
    for start in range(0, count, width):
        lanes = min(width, count - start)
        block = _CaseBlock(cases, start, lanes, steps, settings[STRIDE], bounds, images, work, ranges)
        _load(block, sets, paths, scalars)
        for piece in range(len(given)):
            row = first_piece + len(pieces) - len(given) + piece
            for lane in range(lanes):
                for cell in range(cells):
                    bounds[row, LOWER, cell * lanes + lane], bounds[row, UPPER, cell * lanes + lane] = (
                        defined(
                            given[piece, LOWER, start + lane, cell], given[piece, UPPER, start + lane, cell]
                        )
                    )
        run_lanes(code[:early], numbers[:early], spans[int64(0) :], times, bounds, lanes)
        for piece in range(len(pieces)):
            _solve(block, pieces[piece], first_piece + piece, terms, sets, settings[BLOCKS:])
        run_lanes(code[early:], numbers[early:], spans[settings[EARLY_SPANS] :], times, bounds, lanes)
        for output in range(len(outputs)):
            for side in range(2):
                for lane in range(lanes):
                    for cell in range(results.shape[3]):
                        results[output, side, start + lane, cell] = bounds[
                            outputs[output], side, cell * lanes + lane
                        ]
