"""One row of a program, arranged to run over a whole trace in little memory.

A program keeps every row. A routine reads a signal afresh wherever it is used, and writes each row into a
slot that is free again after the row's last use. So a hundred clauses need no more slots than two.
"""

from dataclasses import dataclass

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Instruction, Program

# Samples beyond a window: one that noise may put inside, one that closes it, and one that sets its noise.
_MARGIN = 3
_FROM_SIGNAL = {ops.ABOVE: ops.SIGNAL_ABOVE, ops.BELOW: ops.SIGNAL_BELOW}
_NEGATED = {ops.SIGNAL_ABOVE: ops.SIGNAL_BELOW, ops.SIGNAL_BELOW: ops.SIGNAL_ABOVE}


@dataclass(frozen=True, eq=False)
class Routine:
    """`code` and `numbers` are as a program's, but over `slots` slots. The last instruction gives the row."""

    code: Ints
    numbers: Floats
    slots: int
    row: int
    steps: dict[int, Instruction]  # of the program, for the rows that are needed, in order

    def samples_read(self, times: Floats, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
        """For each range of samples, a range of the trace that gives the same values there as the whole."""
        ranges = {self.row: (starts, stops)}
        for row, step in reversed(self.steps.items()):
            first, last = ranges.pop(row)
            if step.is_window:
                first = np.minimum(first, np.searchsorted(times, times[first] + step.first))
                last = np.maximum(last, np.searchsorted(times, times[last - 1] + step.last, side="right"))
            if step.op >= ops.NEXT:
                first, last = np.maximum(first - _MARGIN, 0), np.minimum(last + _MARGIN, len(times))
                starts, stops = np.minimum(starts, first), np.maximum(stops, last)
            for operand in step.operands:
                other = ranges.get(operand)
                wider = other and (np.minimum(other[0], first), np.maximum(other[1], last))
                ranges[operand] = wider or (first, last)
        return starts, stops


def routine_for(program: Program, row: int, signals: int) -> Routine:
    """The program's first `signals` inputs are signals, and the rest parameters."""
    steps = _steps_needed(program, row)
    loads = _loads(steps, program.inputs, signals)
    computed = {row: step for row, step in steps.items() if row not in loads}
    last_use = {operand: row for row, step in computed.items() for operand in step.operands}
    written: list[tuple[Instruction, int]] = []
    free: list[int] = []
    slot_of: dict[int, int] = {}

    def write(row: int, step: Instruction) -> None:
        slot_of[row] = free.pop() if free else len(slot_of)
        written.append((step, slot_of[row]))

    for now, step in computed.items():
        for operand in filter(loads.__contains__, step.operands):
            write(operand, loads[operand])
        placed = step._replace(left=slot_of.get(step.left, 0), right=slot_of.get(step.right, 0))
        spent = [used for used in step.operands if used in loads or last_use[used] == now]
        # A window ahead never looks back at a sample that it has written, so it can overwrite its operand.
        in_place = step.is_window and not step.past
        if not in_place:
            write(now, placed)
        free += map(slot_of.pop, spent)
        if in_place:
            write(now, placed)
    if row in loads:
        write(row, loads[row])
    code = np.array([(*step[:4], True, slot) for step, slot in written], np.int64)
    numbers = np.array([step[4:] for step, _ in written], np.float64)
    return Routine(code, numbers, len(slot_of) + len(free), row, steps)


def _steps_needed(program: Program, row: int) -> dict[int, Instruction]:
    steps: dict[int, Instruction] = {}
    stack = [row]
    while stack:
        if (row := stack.pop()) >= program.inputs and row not in steps:
            steps[row] = program.instructions[row - program.inputs]
            stack += steps[row].operands
    return dict(sorted(steps.items()))


def _loads(steps: dict[int, Instruction], inputs: int, signals: int) -> dict[int, Instruction]:
    """The rows that one pass over a signal or a parameter gives."""
    loads = {row: Instruction(ops.SIGNAL_ABOVE, row) for row in range(signals)}
    loads |= {row: Instruction(ops.PARAMETER, row - signals) for row in range(signals, inputs)}
    for row, step in steps.items():
        if step.op in _FROM_SIGNAL and step.left < signals:
            loads[row] = step._replace(op=_FROM_SIGNAL[step.op])
        elif step.op == ops.NEGATE and (load := loads.get(step.left)) and load.op in _NEGATED:
            loads[row] = load._replace(op=_NEGATED[load.op], last=-load.last)
    return loads
