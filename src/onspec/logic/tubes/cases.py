"""The inputs of a plan, and plans run over them."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import in_threads
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.compiler.spans import Grid
from onspec.logic.evaluators.feed import Band, blank
from onspec.logic.evaluators.trace import bounds_of_atom
from onspec.logic.syntax.atom import Region
from onspec.logic.syntax.expression import signal
from onspec.logic.syntax.tree import Node
from onspec.logic.tubes.layout import Layout
from onspec.logic.tubes.plan import AT_FIRST, THROUGHOUT, Plan, coefficients_of, plan_for
from onspec.logic.tubes.recognition import COUPLED_NORM, RADICAND, Piece
from onspec.logic.tubes.run import SETS, run_plan
from onspec.sets.bounds import is_never_negative, norm_bounds, quadratic_bounds
from onspec.sets.ellipsoids import CENTER, FACTORS, Ellipsoids

NOTHING_GIVEN = np.empty((0, 2, 1, 1))
_CELLS_A_THREAD = 500_000
_NUMBERS_AT_ONCE = 2_000_000  # in the matrices of the pieces that NumPy solves


class Inputs(NamedTuple):
    """A batch of `shape`, each member of which must hold for each of `choices` sequences of sets.

    `sets`, `paths` and `scalars` are as `run_plan` reads them. If the members have sets of their own, those
    of member m start at m * choices.
    """

    layout: Layout
    grid: Grid
    sets: Floats
    paths: Floats
    scalars: Floats
    shape: tuple[int, ...]
    choices: int

    def cases(self, members: Ints, choices: Ints) -> Ints:
        return np.array(
            [members, choices + members * self.choices if len(self.sets) > self.choices else choices]
        )

    def every_case(self) -> Ints:
        """Member by member."""
        members, choices = np.arange(len(self.scalars)), np.arange(self.choices)
        return self.cases(members.repeat(len(choices)), np.tile(choices, len(members)))

    def run(self, plan: Plan, wanted: int, cases: Ints) -> Floats:
        """The bounds (outputs, 2, cases, cells)."""
        arrays, count = plan.on(self.grid, wanted), cases.shape[1]
        found: dict[int, Floats] = {}

        def work(start: int, stop: int) -> None:
            some = np.ascontiguousarray(cases[:, start:stop])
            found[start] = blank(
                len(arrays.outputs), 2, stop - start, 1 if wanted == AT_FIRST else len(arrays.times)
            )
            given = self._given(plan.given, some) if plan.given else NOTHING_GIVEN
            run_plan(self.sets, self.paths, self.scalars, some, given, found[start], *arrays)

        # Users' atoms are not called from several threads.
        in_threads(work, count, count + 1 if plan.given else 1 + _CELLS_A_THREAD // len(arrays.times))
        return found[0] if len(found) == 1 else np.concatenate([found[k] for k in sorted(found)], axis=2)

    def _given(self, pieces: Sequence[Piece], cases: Ints) -> Floats:
        given, stride = blank(len(pieces), 2, cases.shape[1], len(self.grid.cell_times)), self.grid.stride
        given.fill(np.nan)
        for bounds, piece in zip(given, pieces, strict=True):
            size = len(self.grid.times) * (len(piece.rows) + self.sets.shape[3]) * self.sets.shape[3]
            at_once = 1 if piece.atom else 1 + _NUMBERS_AT_ONCE // size
            for start in range(0, cases.shape[1], at_once):
                some = cases[:, start : start + at_once]
                if piece.atom:
                    bounds[:, start] = self._users_atom(piece.atom, some)
                else:
                    found = np.reshape(self._by_linear_algebra(piece, some), (2, some.shape[1], -1))
                    bounds[:, start : start + at_once, ::stride] = found
        return given

    def _by_linear_algebra(self, piece: Piece, cases: Ints) -> Band:
        """The bounds (cases * steps,) at the steps."""
        rows, table = self._values(piece, cases), np.concatenate(self.sets[cases[SETS]])
        factors = table[..., FACTORS:]
        sets = Ellipsoids(table[..., CENTER], factors, factors[:0], self.layout.blocks, np.zeros(0, bool))
        with np.errstate(all="ignore"):
            if piece.kind == COUPLED_NORM:
                return norm_bounds(sets, rows[..., :-1], rows[..., -1])
            left, right = rows[:, ::2], rows[:, 1::2]
            lower, upper = quadratic_bounds(sets, left, right)
            if piece.kind == RADICAND:  # rounding must not push it out of the root's domain
                lower = np.where((lower < 0) & is_never_negative(left, right), 0, lower)
        return lower, upper

    def _values(self, piece: Piece, cases: Ints) -> Floats:
        """The piece's rows as numbers (cases * steps, rows, D + 1), with NaN for unknown."""
        values = np.empty((cases.shape[1] * len(self.grid.times), len(piece.rows), len(piece.rows[0])))
        sources, known = coefficients_of([piece]), {}
        if sources:
            bounds = self.run(plan_for(sources, self.layout, True), THROUGHOUT, cases)[
                ..., :: self.grid.stride
            ]
            exact = np.where(bounds[:, LOWER] == bounds[:, UPPER], bounds[:, LOWER], np.nan)
            known = dict(zip(sources, exact.reshape(len(sources), -1), strict=True))
        for row, affine in enumerate(piece.rows):
            for dim, value in enumerate(affine):
                values[:, row, dim] = value if isinstance(value, float) else known[value]
        return values

    def _users_atom(self, atom: Node, case: Ints) -> Band:
        arguments = tuple(map(signal, atom._value.signals))
        lower, upper = self.run(plan_for(arguments, self.layout, True), THROUGHOUT, case)[:, :, 0].transpose(
            1, 2, 0
        )
        return bounds_of_atom(atom._value, Region(lower, upper, arguments, partial(self._range, case)))

    def _range(self, case: Ints, expression: Node) -> Band:
        lower, upper = self.run(plan_for((expression,), self.layout), THROUGHOUT, case)[0, :, 0]
        return lower, upper
