"""Which cells of a grid each window reads, for every cell that it may be asked at.

A cell is a step. On a grid with gaps, the open stretch between two steps is a cell too: cell 2k is step k,
and cell 2k + 1 stands for every instant between steps k and k + 1. A window asked at a gap slides along with
that instant, so some cells it touches only perhaps, and others surely. Without gaps the two are the same.
"""

from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Instruction, Program, stamp_noises

# Columns of a span: the cells that are perhaps touched, those that surely are, whether a part of the
# window was not observed, and whether it is asked at a gap. A RATE is the slope between the first two.
START, STOP, SURE_START, SURE_STOP, UNSEEN, IS_GAP = range(6)


class Grid(NamedTuple):
    times: Floats  # of the steps
    precision: float = ops.PRECISION
    has_gaps: bool = False
    is_cut: bool = False  # windows stop at the ends of the data

    @property
    def stride(self) -> int:
        """Cells from one step to the next."""
        return 2 if self.has_gaps else 1

    @property
    def cell_times(self) -> Floats:
        """A gap is named by its middle."""
        if not self.has_gaps:
            return self.times
        twice = np.repeat(self.times, 2)
        return twice[:-1] / 2 + twice[1:] / 2


def span_table(program: Program, grid: Grid) -> Ints:
    """(operations across time, cells, 6), in the program's order."""
    steps, cells = [step for step in program.instructions if step.op >= ops.NEXT], len(grid.cell_times)
    table = np.empty((len(steps), cells, 6), np.int64)
    table[..., IS_GAP] = np.arange(cells) % grid.stride
    for rows, step in zip(table, steps, strict=True):
        rows[:, :IS_GAP] = spans(step, grid)
    return table


def spans(step: Instruction, grid: Grid) -> Ints:
    """(cells, up to IS_GAP), for an operation across time."""
    times, cells = grid.times, np.arange(len(grid.cell_times))
    if step.op == ops.RATE:
        after = np.minimum(np.maximum(-(-cells // grid.stride), 1), len(times) - 1)
        ends = grid.stride * np.maximum(after - 1, 0), grid.stride * after
        return np.stack([*ends, *ends, 0 * cells], axis=1)
    noise = stamp_noises(times, grid.precision)
    if not step.past:
        return _ahead(step, grid, noise)
    mirrored = step._replace(first=-step.last, last=-step.first)
    table = _ahead(mirrored, grid._replace(times=-times[::-1]), noise[::-1])[::-1]
    return np.column_stack([len(cells) - table[:, [STOP, START, SURE_STOP, SURE_START]], table[:, UNSEEN]])


def _ahead(step: Instruction, grid: Grid, noise: Floats) -> Ints:
    cells: Ints = np.arange(len(grid.cell_times))
    if step.op == ops.NEXT:
        start = sure_start = np.asarray(cells + grid.stride)
        stop = sure_stop = np.asarray(start + 1)
        unseen = start >= len(cells)
    else:
        start, sure_start = _edge(step.first, grid, noise, 1)
        sure_stop, stop = (cell + 1 for cell in _edge(step.last, grid, noise, 0))
        beyond = grid.times + step.last > grid.times[-1] + noise[-1]
        unseen = beyond[-(-cells // grid.stride)] & (step.last < np.inf)
        unseen |= (start >= stop) | (sure_start >= len(cells))
    if step.op == ops.LEAD_IN:  # up to the first cell that the window after it may touch
        start = sure_start = cells
        stop = sure_stop = _edge(step.last, grid, noise, 1)[0]
    table = np.minimum(np.stack([start, stop, sure_start, sure_stop], axis=1), len(cells))
    return np.column_stack([table, unseen & (step.op != ops.LEAD_IN and not grid.is_cut)])


def _edge(seconds: float, grid: Grid, noise: Floats, inwards: int) -> tuple[Ints, Ints]:
    """The earliest and the latest cell that lies so many seconds after each cell.

    Without gaps, a time between two steps goes to the later if `inwards` is 1, and to the earlier if it is 0.
    """
    times, edges = grid.times, grid.times + seconds
    at = np.searchsorted(times + noise, edges) + np.searchsorted(times - noise, edges, side="right") - 1
    if not grid.has_gaps:
        return ((at + inwards) // 2,) * 2
    earliest, latest = np.repeat(at, 2)[:-1], np.repeat(at, 2)[1:]
    earliest[1::2], latest[1::2] = at[:-1] | 1, (at[1:] - 1) | 1
    return earliest, np.maximum(earliest, latest)
