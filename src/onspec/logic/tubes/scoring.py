"""A formula bound to tubes."""

import math
from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.compiler.program import Instruction, Program
from onspec.logic.compiler.spans import START, STOP, Grid, spans
from onspec.logic.evaluators.deciding import Rows
from onspec.logic.evaluators.scoring import Guarantee, Scoring
from onspec.logic.syntax.tree import Node
from onspec.logic.tubes.cases import NOTHING_GIVEN, Inputs
from onspec.logic.tubes.plan import ALL_ROWS, AT_FIRST, THROUGHOUT, plan_for
from onspec.logic.tubes.run import run_plan
from onspec.reach.tube import Tube

_WORTH_SIFTING = 200  # cases
_ONE_CASE = np.zeros((2, 1), np.int64)


class TableRows(Rows):
    """Every row of one case, (rows, 2, cells)."""

    def __init__(self, program: Program, grid: Grid, table: Floats, about: str) -> None:
        super().__init__(program, grid.cell_times, grid.precision, about)
        self.stride, self._grid, self._table = grid.stride, grid, table

    def stretch(self, row: int, samples: range) -> Floats:
        return self._table[row, :, samples.start : samples.stop]

    def window(self, step: Instruction, now: int) -> range:
        return range(*spans(step, self._grid)[now, [START, STOP]])


class TubeScoring(Scoring):
    """The least bounds over the choices of tubes. `label` names a choice, as in person[3]."""

    def __init__(
        self, formula: Node, inputs: Inputs, guarantee: Guarantee, label: Callable[[int], str]
    ) -> None:
        self.formula, self.inputs, self.guarantee, self.label = formula, inputs, guarantee, label
        self.times, self.shape = inputs.grid.times, inputs.shape

    def first(self) -> Floats:
        return self._at_first.min(axis=2).reshape(2, *self.shape)  # type: ignore[no-any-return]

    def whole(self) -> tuple[Floats, bool]:
        inputs, members = self.inputs, np.arange(len(self.inputs.scalars))
        plan = plan_for((self.formula,), inputs.layout)
        least = np.full((2, len(members), len(self.times)), np.inf)
        for choice in range(inputs.choices):
            bounds = inputs.run(plan, THROUGHOUT, inputs.cases(members, np.full_like(members, choice)))
            np.minimum(least, bounds[0, ..., :: inputs.grid.stride], out=least)
        return least.reshape(2, *self.shape, len(self.times)), True

    def rows(self, member: int, side: int) -> Rows:
        inputs, plan = self.inputs, plan_for((self.formula,), self.inputs.layout)
        choice = int(np.argmin(self._at_first[side, member])) if inputs.choices > 1 else 0
        table = inputs.run(plan, ALL_ROWS, inputs.cases(np.array([member]), np.array([choice])))
        return TableRows(plan.program, inputs.grid, table[:, :, 0], self.label(choice))

    @cached_property
    def _at_first(self) -> Floats:
        """(2, members, choices), with +inf for a choice that cannot decide either bound.

        The boxes around the sets give a cheap floor under both bounds of each choice. The choice with the
        lowest floor is solved first. Then only those are solved whose floor is below its upper bound.
        """
        inputs, members = self.inputs, np.arange(len(self.inputs.scalars))
        exact, shape = plan_for((self.formula,), inputs.layout), (2, len(members), inputs.choices)
        is_few = inputs.choices < 3 or math.prod(shape[1:]) < _WORTH_SIFTING
        if is_few or not exact.pieces or any(piece.atom for piece in exact.given):
            return inputs.run(exact, AT_FIRST, inputs.every_case()).reshape(shape)
        rough = plan_for((self.formula,), inputs.layout, True)
        floors = inputs.run(rough, AT_FIRST, inputs.every_case()).reshape(shape)[LOWER]
        bounds = np.full(shape, np.inf)

        def solve(members: Ints, choices: Ints) -> None:
            bounds[:, members, choices] = inputs.run(exact, AT_FIRST, inputs.cases(members, choices))[
                0, ..., 0
            ]

        likeliest = floors.argmin(axis=1)
        solve(members, likeliest)
        floors[members, likeliest] = np.inf
        solve(*np.nonzero(floors < bounds[UPPER, members, likeliest][:, None]))
        return bounds


class LeastScoring(Scoring):
    """The least of several scorings of one batch, for tubes that no single plan covers."""

    def __init__(self, parts: Sequence[Scoring], labels: Sequence[str], guarantee: Guarantee) -> None:
        self.parts, self.labels, self.guarantee = parts, labels, guarantee
        self.times, self.shape = parts[0].times, parts[0].shape

    def first(self) -> Floats:
        self._firsts = np.array([part.first() for part in self.parts])
        return self._firsts.min(axis=0)  # type: ignore[no-any-return]

    def whole(self) -> tuple[Floats, bool]:
        return np.min([part.whole()[0] for part in self.parts], axis=0), True

    def rows(self, member: int, side: int) -> Rows:
        index = int(np.argmin(self._firsts.reshape(len(self.parts), 2, -1)[:, side, member]))
        rows = self.parts[index].rows(member, side)
        rows.about = rows.about or self.labels[index]
        return rows


class TubeShortcut:
    """Checks one tube, with plain paths and parameters, in one kernel call, as the last of its kind was."""

    def __init__(self, like: TubeScoring) -> None:
        self.formula, self.inputs, self.label = like.formula, like.inputs, like.label
        self.arrays = tuple(plan_for((like.formula,), like.inputs.layout).on(like.inputs.grid, AT_FIRST))
        self.limits, self.names = like.guarantee[3:], [path._value for path in like.inputs.layout.paths]

    def run(self, tube: Tube, signals: Mapping[str, Floats], scalars: Floats) -> tuple[Scoring, float, float]:
        layout, grid, _, paths, _, _, _ = self.inputs
        paths = np.array([[signals[name] for name in self.names]]) if self.names else paths
        sets, results = tube._table, np.empty((1, 2, 1, 1))
        run_plan(sets, paths, scalars, _ONE_CASE, NOTHING_GIVEN, results, *self.arrays)
        inputs = tuple.__new__(Inputs, (layout, grid, sets, paths, scalars, (), 1))
        guarantee = tuple.__new__(Guarantee, (tube.epsilon, tube.beta, tube.epsilon, *self.limits))
        return TubeScoring(self.formula, inputs, guarantee, self.label), results.item(0), results.item(1)


def shortcut_like(
    scoring: Scoring, tube: Tube, signals: Container[str], in_windows: frozenset[str]
) -> TubeShortcut | None:
    """If the kernel does all the work, and no parameter but those in windows shapes the plan."""
    if not isinstance(scoring, TubeScoring):
        return None
    layout = scoring.inputs.layout
    is_the_tubes = len(layout.dims) == len(tube.names) and all(dim._op == "name" for dim in layout.dims)
    if not is_the_tubes or not all(path._value in signals for path in layout.paths):
        return None
    is_plain = in_windows.issuperset(dict(layout.fixed)) and not (layout.has_gaps and layout.angles)
    return TubeShortcut(scoring) if is_plain and not plan_for((scoring.formula,), layout).given else None
