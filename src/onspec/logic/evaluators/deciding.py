"""Which atom, at which time, decided a bound: found by walking back down a program's rows."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Instruction, Program, stamp_noises
from onspec.logic.compiler.routine import routine_for
from onspec.logic.compiler.spans import START, STOP, Grid, spans
from onspec.logic.evaluators.feed import TraceFeed


class Place(NamedTuple):
    row: int
    side: int
    sample: int


class Rows(ABC):
    """The rows of a program over one trace, or one choice of tubes.

    `about` names those tubes, if they were one choice among several. Every `stride`-th sample is a step.
    """

    stride = 1

    def __init__(self, program: Program, times: Floats, precision: float, about: str = "") -> None:
        self.program, self.times, self.precision, self.about = program, times, precision, about
        self._intervals: dict[tuple[int, int], tuple[float, float]] = {}
        self._sources: dict[Place, Place | None] = {}

    @abstractmethod
    def stretch(self, row: int, samples: range) -> Floats:
        """The bounds (2, samples) of a row."""

    @abstractmethod
    def window(self, step: Instruction, now: int) -> range:
        """The samples that an operation across time reads, for its value at one."""

    def interval(self, row: int, now: int) -> tuple[float, float]:
        """A connective is worked out from its operands, or each link of a chain would run all before it."""
        known, stack = self._intervals, [row]
        while stack:
            top = stack.pop()
            step = self.step(top)
            if (top, now) in known:
                continue
            if not step or not ops.NEGATE <= step.op <= ops.MAXIMUM:
                known[top, now] = tuple(self.stretch(top, range(now, now + 1))[:, 0].tolist())
            elif missing := [operand for operand in step.operands if (operand, now) not in known]:
                stack += [top, *missing]
            else:
                (a, b), (c, d) = known[step.left, now], known[step.right, now]
                best = min if step.op == ops.MINIMUM else max
                known[top, now] = (-b, -a) if step.op == ops.NEGATE else (best(a, c), best(b, d))
        return known[row, now]

    def follow(self, place: Place, targets: Collection[int]) -> Place | None:
        """The place in one of the target rows that a bound comes from; None if it comes from no sample."""
        source: Place | None = place
        while source and source.row not in targets:
            if source not in self._sources:
                self._sources[source] = self._source(source)
            source = self._sources[source]
        return source

    def touched(self, step: Instruction, asked: Bools) -> Bools:
        """The samples that an operation across time reads, for its values at the asked ones."""
        if np.count_nonzero(asked) == 1:
            window = self.window(step, int(np.argmax(asked)))
            starts, stops = np.array([[window.start], [window.stop]])
        else:
            starts, stops = spans(step, Grid(self.times, self.precision))[asked][:, [START, STOP]].T
        opened, closed = (
            np.bincount(edge[starts < stops], minlength=len(asked) + 1) for edge in (starts, stops)
        )
        return np.cumsum(opened - closed)[:-1] > 0

    def step(self, row: int) -> Instruction | None:
        return self.program.instructions[row - self.program.inputs] if row >= self.program.inputs else None

    def _source(self, place: Place) -> Place | None:
        """One step down. The left operand and the earliest sample win a tie."""
        row, side, now = place
        step, bound = self.step(row), self.interval(row, now)[side]
        if step and step.op == ops.NEGATE:
            return Place(step.left, 1 - side, now)
        if step and step.op in (ops.MINIMUM, ops.MAXIMUM):
            return Place(step.left if self.interval(step.left, now)[side] == bound else step.right, side, now)
        if not step or step.op < ops.NEXT:
            return None
        window = self.window(step, now)
        left = self.stretch(step.left, window)[side]

        def first_equal(row: int, values: Floats, part: slice) -> Place | None:
            equal = values[part] == bound
            if self.stride > 1 and (at_steps := equal & (np.array(window[part]) % self.stride == 0)).any():
                equal = at_steps  # a gap's bound is often just that of a step at its end
            return Place(row, side, window[part][int(np.argmax(equal))]) if equal.any() else None

        if step.op != ops.UNTIL:
            return first_equal(step.left, left, slice(None))
        right, order = self.stretch(step.right, window)[side], slice(None, None, -1 if step.past else 1)
        held = np.minimum.accumulate(np.append(np.inf, left[order]))[:-1]
        deciding = np.minimum(held[order], right) == bound
        if not deciding.any():
            return first_equal(step.left, left, slice(None))
        k = int(np.argmax(deciding))
        by_left = first_equal(step.left, left, slice(k + 1, None) if step.past else slice(k))
        by_right = first_equal(step.right, right, slice(k, k + 1))
        return by_right or by_left if step.past else by_left or by_right


class SweptRows(Rows):
    """Each row is worked out where it is asked for, and none is kept whole."""

    def __init__(self, program: Program, feed: TraceFeed, mode: int) -> None:
        super().__init__(program, feed.times, feed.precision)
        self._feed, self._mode = feed, mode

    def stretch(self, row: int, samples: range) -> Floats:
        if not samples:
            return np.empty((2, 0))
        routine = routine_for(self.program, row, self.program.inputs - self._feed.scalars.shape[1])
        return self._feed.run(routine, self._mode, samples.start, samples.stop)[0]

    def window(self, step: Instruction, now: int) -> range:
        return step.select(self.times, self._noise, now)

    @cached_property
    def _noise(self) -> Floats:
        return stamp_noises(self.times, self.precision)
