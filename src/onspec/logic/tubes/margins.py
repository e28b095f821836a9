"""A formula from the margins of its comparisons, on a grid with gaps."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from onspec._arrays import Floats
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Program, compile_program
from onspec.logic.compiler.spans import Grid, span_table
from onspec.logic.evaluators.feed import blank
from onspec.logic.evaluators.lanes import run_lanes
from onspec.logic.syntax.tree import Node


def from_margins(
    formula: Node, times: Floats, margins: Mapping[Node, Floats], parameters: Mapping[str, float]
) -> Floats:
    """The bounds (2, T), HAIRs and all, from those (2, 2T - 1) of each comparison at the steps and gaps."""
    program, grid = _program(formula, tuple(margins), tuple(parameters.items())), Grid(times, has_gaps=True)
    bounds, code = blank(program.rows, 2, 2 * len(times) - 1), program.code.copy()
    for row, (lower, upper) in zip(bounds, margins.values(), strict=False):
        row[ops.LOWER], row[ops.UPPER] = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    code[:, ops.INNER] = 1
    run_lanes(code, program.numbers, span_table(program, grid), grid.cell_times, bounds, 1)
    return bounds[program.outputs[0], :, ::2]


@lru_cache(maxsize=64)
def _program(formula: Node, atoms: tuple[Node, ...], parameters: tuple[tuple[str, float], ...]) -> Program:
    return compile_program([formula], atoms, dict(parameters), settle=True)
