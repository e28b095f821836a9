"""A formula compiled for one layout of tubes. The sets, the paths and the parameters are its inputs."""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import compile_program
from onspec.logic.compiler.spans import Grid, span_table
from onspec.logic.syntax.expression import Expression, apply, as_expression
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import COMPARISONS, TRUTHS
from onspec.logic.syntax.tree import MAX_SIZE, Node, names_in, walk
from onspec.logic.tubes.forms import UNKNOWN, is_zero
from onspec.logic.tubes.layout import Layout
from onspec.logic.tubes.recognition import COUPLED_NORM, NORM, Piece, Recogniser
from onspec.logic.tubes.run import NONE, Arrays

# What is wanted of a plan: its roots at the first cell, or at every cell, or all its rows at every cell.
AT_FIRST, THROUGHOUT, ALL_ROWS = range(3)

_MOST_GRIDS = 16
_BOTH_WAYS = ("iff", "xor", "rise", "fall")


class Plan:
    """`pieces` are in the order of their rows: first those that the kernel solves, then those in `given`.

    A `rough` plan has no pieces. It reads only the boxes around the sets, so its interval
    holds that of the exact plan.
    """

    def __init__(self, roots: tuple[Node, ...], layout: Layout, rough: bool) -> None:
        self.layout = layout
        recogniser, inputs = Recogniser(layout), [*layout.dims, *layout.paths, *layout.scalars]
        meanings = _without_the_absent(roots, layout)
        explained = walk(list(meanings), {node for node in meanings if node._op in COMPARISONS})
        for node in [] if rough else walk(roots, {*inputs, *meanings}):
            if node._op in COMPARISONS and node not in meanings and node not in inputs:
                meanings |= _exact_atom(node, recogniser)
        outputs = [root if rough or root._is_condition else _exact(root, recogniser) for root in roots]
        self.pieces = sorted(recogniser.pieces, key=lambda piece: piece.kind)
        self.given = [piece for piece in self.pieces if piece.kind > NORM]
        inputs += [recogniser.pieces[piece] for piece in self.pieces]
        sources = coefficients_of([piece for piece in self.pieces if piece.kind <= COUPLED_NORM])
        self.program = program = compile_program(
            [*sources, *outputs, *explained], inputs, dict(layout.fixed), settle=True, meanings=meanings
        )
        self.outputs = np.array(program.outputs[len(sources) :][: len(roots)], np.int64)
        self._early = max(0, max(program.outputs[: len(sources)], default=0) + 1 - program.inputs)
        self._tables = _tables(self.pieces, recogniser, dict(zip(sources, program.outputs, strict=False)))
        self._arrays: dict[object, Arrays] = {}

    def on(self, grid: Grid, wanted: int) -> Arrays:
        key = grid.times.tobytes(), *grid[1:], wanted
        if (arrays := self._arrays.get(key)) is None:
            if len(self._arrays) >= _MOST_GRIDS:
                self._arrays.clear()
            self._arrays[key] = arrays = self._arranged(grid, wanted)
        return arrays

    def _arranged(self, grid: Grid, wanted: int) -> Arrays:
        program, early = self.program, self._early
        code = program.code.copy()
        code[: early if wanted == AT_FIRST else None, ops.INNER] = 1
        image_rows = max((len(piece.rows) for piece in self.pieces if piece.kind <= COUPLED_NORM), default=0)
        early_spans = np.count_nonzero(code[:early, ops.OP] >= ops.NEXT)
        settings = np.array(
            [program.rows, image_rows, early, early_spans, grid.stride, *self.layout.block_of]
        )
        outputs = np.arange(program.rows) if wanted == ALL_ROWS else self.outputs
        times = np.array(grid.cell_times)
        return Arrays(
            settings, code, program.numbers, *self._tables, outputs, span_table(program, grid), times
        )


@lru_cache(maxsize=256)
def plan_for(roots: tuple[Node, ...], layout: Layout, rough: bool = False) -> Plan:
    """The roots are formulas or expressions."""
    return Plan(roots, layout, rough)


def coefficients_of(pieces: Sequence[Piece]) -> tuple[Expression, ...]:
    """Those that are not plain numbers."""
    values = (value for piece in pieces for row in piece.rows for value in row)
    return tuple(dict.fromkeys(value for value in values if isinstance(value, Expression)))


def _exact(expression: Node, recogniser: Recogniser) -> Node:
    """Both bounds hold, and that of the box has no rounding slack where a set is one point."""
    rewritten = recogniser.rewritten(expression)
    if rewritten == expression or rewritten._size + expression._size + 3 > MAX_SIZE:
        return rewritten
    return apply("within", rewritten, expression)


def _exact_atom(atom: Node, recogniser: Recogniser) -> dict[Node, Node]:
    left, right = atom._args
    if right._op in TRUTHS:
        return {atom: Formula(atom._op, (_exact(left, recogniser), right))}
    margin = _exact(apply("-", left, right), recogniser)
    is_plain = left._op == "name" and not any(node in recogniser.dims for node in walk([right]))
    if is_plain and not any(node._op == "piece" for node in walk([margin])):
        return {}
    return {atom: Formula(atom._op, (margin, as_expression(0)))}


def _without_the_absent(roots: Sequence[Node], layout: Layout) -> dict[Node, Node]:
    """What is about an agent of whom there is none is met: true where it should hold, and false where not.

    So what a formula asks of the other signals still counts. A part that is read both ways is unknown.
    """
    if not layout.absent:
        return {}
    atoms = {node for node in walk(roots) if node._op in COMPARISONS}
    nodes, wanted = walk(roots, atoms), {root: {True} for root in roots}
    for node in reversed(nodes):
        for place, operand in enumerate(() if node in atoms else node._args):
            turns = node._op in ("not", "implies") and place == 0
            ways = {True, False} if node._op in _BOTH_WAYS else {way != turns for way in wanted[node]}
            wanted.setdefault(operand, set()).update(ways)
    met: dict[Node, Node] = {}
    for node in nodes:
        if layout.absent.intersection(names_in([node])) if node in atoms else _are_all_in(met, node._args):
            truth = Formula("true" if True in wanted[node] else "false")
            met[node] = truth if len(wanted[node]) == 1 else UNKNOWN > 0
    return met


def _are_all_in(met: Mapping[Node, Node], operands: Sequence[Node]) -> bool:
    others = [operand for operand in operands if operand not in met]
    return len(others) < len(operands) and all(operand._op in TRUTHS for operand in others)


def _tables(
    pieces: list[Piece], recogniser: Recogniser, row_of: Mapping[Expression, int]
) -> tuple[Ints, Floats]:
    table: list[tuple[int, ...]] = []
    terms: list[tuple[float, ...]] = []
    for piece in pieces:
        first, has_image = len(terms), piece.kind <= COUPLED_NORM
        for row, affine in enumerate(piece.rows if has_image else ()):
            for dim, value in zip([*range(len(affine) - 1), NONE], affine, strict=True):
                if not is_zero(value):
                    source, weight = (NONE, value) if isinstance(value, float) else (row_of[value], 1.0)
                    terms.append((row, dim, source, weight))
        is_straight = has_image and recogniser.is_straight(piece.rows)
        table.append((piece.kind, len(piece.rows), first, len(terms), is_straight))
    return np.array(table, np.int64).reshape(-1, 5), np.array(terms, float).reshape(-1, 4)
