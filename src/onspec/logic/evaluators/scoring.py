"""A formula bound to its data, which gives the bounds at the first time, at every time, and their reasons."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.logic.compiler.program import Program, compile_program
from onspec.logic.compiler.routine import Routine, routine_for
from onspec.logic.evaluators.deciding import Rows, SweptRows
from onspec.logic.evaluators.feed import Band, TraceFeed, batch_shape, blank
from onspec.logic.evaluators.given import Values
from onspec.logic.syntax.tree import Node, names_in, walk

# From this many samples on, a pass saved over them pays for compiling a parameter in as a constant.
_LONG = 20_000


class Guarantee(NamedTuple):
    """Of all the tubes that a formula reads together; `agent_epsilon` is the largest of a single one."""

    epsilon: float | None = None
    beta: float | None = None
    agent_epsilon: float | None = None
    horizon: float | None = None  # seconds; where the tubes end, if an unbounded operator ranges over them
    has_gaps: bool = False  # whether the stretches between the steps were covered


class Scoring(ABC):
    """Bounds are a program's own: a margin of exactly 0 is still a HAIR. `shape` is that of the batch."""

    times: Floats
    shape: tuple[int, ...]
    guarantee = Guarantee()

    @abstractmethod
    def first(self) -> Floats:
        """The bounds (2, *shape) at the first time. From here on the caller's arrays are not read."""

    @abstractmethod
    def whole(self) -> tuple[Floats, bool]:
        """The bounds (2, *shape, times), and whether any may be a HAIR."""

    @abstractmethod
    def rows(self, member: int, side: int) -> Rows:
        """The rows that explain one side of a member's interval. Members are counted in C order."""


@lru_cache(maxsize=256)
def names_of(root: Node) -> tuple[frozenset[str], frozenset[str]]:
    """The names outside windows, and those in windows."""
    windows = [bound for node in walk([root]) for bound in node._window]
    return frozenset(names_in([root])), frozenset(names_in(windows))


@lru_cache(maxsize=256)
def _compiled(
    root: Node, inputs: tuple[Node, ...], free: tuple[str, ...], fixed: tuple[tuple[str, float], ...]
) -> tuple[Program, Routine]:
    program = compile_program([root], [*inputs, *free], dict(fixed), settle=True)
    return program, routine_for(program, program.outputs[0], len(inputs))


class TraceScoring(Scoring):
    def __init__(self, program: Program, routine: Routine, feed: TraceFeed, mode: int) -> None:
        self.program, self.routine, self.feed, self.mode = program, routine, feed, mode
        self.times, self.shape = feed.times, feed.shape

    @classmethod
    def of(
        cls,
        root: Node,
        times: Floats,
        inputs: Mapping[Node, Band],
        parameters: Values,
        precision: float,
        mode: int = 0,
    ) -> "TraceScoring":
        """Parameters are inputs of the program, except those in windows, which must be single numbers."""
        in_atoms, in_windows = names_of(root)
        used = {name: value for name, value in parameters.items() if name in in_atoms or name in in_windows}
        is_long = len(times) >= _LONG
        fixed = {n: v for n, v in used.items() if n in in_windows or (is_long and isinstance(v, float))}
        free = {name: value for name, value in used.items() if name not in fixed}
        feed = TraceFeed.of(times, list(inputs.values()), list(free.values()), precision)
        return cls(*_compiled(root, tuple(inputs), tuple(free), tuple(fixed.items())), feed, mode)

    def first(self) -> Floats:
        self.feed = self.feed.packed()
        self.times = self.feed.times
        return self.feed.run(self.routine, self.mode, 0, 1)[0][..., 0]

    def whole(self) -> tuple[Floats, bool]:
        return self.feed.run(self.routine, self.mode)

    def rows(self, member: int, side: int) -> Rows:
        return SweptRows(self.program, self.feed.member(member), self.mode)


@dataclass(eq=False)
class SplitScoring(Scoring):
    """A batch over parameters that shape the program itself: one scoring for each of their values.

    `which` (*shape) says to which of the `parts` each member belongs.
    """

    parts: list[Scoring]
    which: Ints

    def __post_init__(self) -> None:
        self.times, self.shape, self.guarantee = (
            self.parts[0].times,
            self.which.shape,
            self.parts[0].guarantee,
        )

    @classmethod
    def of(cls, names: list[str], parameters: Values, score: Callable[[Values], Scoring]) -> "SplitScoring":
        shape = batch_shape(*(parameters[name].shape for name in names))
        table = np.stack([np.broadcast_to(parameters[name], shape).ravel() for name in names], axis=1)
        distinct, which = np.unique(table, axis=0, return_inverse=True)
        values = distinct.tolist() or [[1.0] * len(names)]  # an empty batch still has its times
        parts = [score(parameters | dict(zip(names, row, strict=True))) for row in values]
        return cls(parts, np.broadcast_to(which.reshape(shape), batch_shape(shape, parts[0].shape)))

    def first(self) -> Floats:
        return self._joined(lambda part: part.first()[..., None], 1)[..., 0]

    def whole(self) -> tuple[Floats, bool]:
        return self._joined(lambda part: part.whole()[0], len(self.times)), True

    def rows(self, member: int, side: int) -> Rows:
        part = self.parts[self.which.flat[member]]
        members = np.arange(math.prod(part.shape)).reshape(part.shape)
        return part.rows(int(np.broadcast_to(members, self.shape).flat[member]), side)

    def _joined(self, bounds_of: Callable[[Scoring], Floats], width: int) -> Floats:
        joined = blank(2, *self.shape, width)
        for index, part in enumerate(self.parts):
            for whole, side in zip(joined, bounds_of(part), strict=True):
                np.copyto(whole, side, where=(self.which == index)[..., None])
        return joined
