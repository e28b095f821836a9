"""A program part-way along a stream: the samples that it still needs, and its place in each row."""

import math

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic.compiler.program import Instruction, Program
from onspec.logic.evaluators.feed import blank
from onspec.logic.evaluators.sliding import DONE, PIVOT, STAMPS, START, STOP, TIME, WANTED


def _looks_to_the_end(step: Instruction) -> bool:
    return step.is_window and step.last == math.inf


class Sweep:
    """Holds `count` samples. Samples are appended at `count`, and dropped once no row needs them.

    The first `head` samples are never dropped; the rows `waiting` for the end of the data stay within them.
    """

    def __init__(self, program: Program, capacity: int) -> None:
        self.program, self.head, self.has_head = program, 0, False
        self.filled = np.zeros(1, np.int64)  # the count, where a kernel can raise it
        self.windows = [(row, step) for row, step in program.numbered if step.is_window]
        self.states = np.zeros((program.rows, 5), np.int64)
        self.states[:, WANTED] = np.iinfo(np.int64).max
        self.waiting = _waiting_rows(program)
        if self.waiting:
            self.states[program.outputs, WANTED] = 1
        self._allocate(capacity)

    @property
    def count(self) -> int:
        return self.filled.item()

    @count.setter
    def count(self, count: int) -> None:
        self.filled[0] = count

    @property
    def times(self) -> Floats:
        return self.bounds[STAMPS, TIME, : self.count]

    def keep_head(self) -> bool:
        """Confine the waiting rows to the samples that the first verdict reads, once those are all in.

        Returns whether that happened just now, in which case their pivots must be rebuilt.
        """
        if self.has_head or not self.waiting:
            return False
        times, noise = self.bounds[STAMPS, :, : self.count]
        wanted = np.ones(self.program.rows, np.int64)
        for row, step in reversed(self.program.numbered):
            if row in self.waiting:
                window = step.select(times, noise, min(wanted[row], self.count) - 1)
                reach = window.start + 1 if _looks_to_the_end(step) else window.stop
                wanted[list(step.operands)] = np.maximum(wanted[list(step.operands)], reach)
        self.has_head = bool(min(self._first_needed()) > wanted.max())
        self.head = int(wanted.max()) if self.has_head else self.count
        if self.has_head:
            self.states[self.waiting, WANTED] = wanted[self.waiting]
        return self.has_head

    def make_room(self) -> int:
        """Drop what is no longer needed, and grow if that frees too little. Returns the number dropped."""
        head, count, old = self.head, self.count, self.bounds
        dropped = max(0, min(self._first_needed()) - head)
        self.count -= dropped
        if 2 * self.count > self.capacity:
            self._allocate(3 * self.count)
            self.bounds[..., :head], self.bounds[..., -1] = old[..., :head], old[..., -1]
        self.bounds[..., head : self.count] = old[..., head + dropped : count]
        places = self.states[:, : PIVOT + 1]
        np.minimum(places, np.maximum(places - dropped, head), out=places)
        return dropped

    def _first_needed(self) -> list[int]:
        """For each row, the earliest sample past the head that will be read again."""
        states = self.states.tolist()
        needed = [self.count if row in self.waiting else state[DONE] for row, state in enumerate(states)]
        for row, step in self.program.numbered:
            if row in self.waiting:
                place = states[row][STOP] if _looks_to_the_end(step) else self.count
            elif step.is_window:
                place = states[row][STOP if step.first == -math.inf else START]
            else:
                place = states[row][DONE]
            for operand in step.operands:
                needed[operand] = min(needed[operand], place)
        return [max(place - 1, 0) for place in needed]  # `prev` and the noise of a stamp look one sample back

    def _allocate(self, capacity: int) -> None:
        self.capacity = capacity
        self.bounds = blank(self.program.rows + 2 * len(self.windows) + 1, 2, capacity + 1)


def _waiting_rows(program: Program) -> list[int]:
    """The rows that are not final before the stream ends."""
    waiting: list[int] = []
    for row, step in program.numbered:
        inherited = any(operand in waiting for operand in step.operands)
        if inherited and _looks_to_the_end(step):
            raise OnspecError(
                "One unbounded future operator lies inside another, so the monitor would have to keep every "
                "sample. Give the inner one a window, as in always (p -> eventually[0, 10] q)."
            )
        if inherited or _looks_to_the_end(step):
            waiting.append(row)
    return waiting
