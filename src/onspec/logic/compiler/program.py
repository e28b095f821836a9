"""Formulas compiled to a flat program over rows of bounds, so that a new formula costs no JIT time."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError, did_you_mean
from onspec.logic.compiler import instructions as ops
from onspec.logic.syntax.expression import signal
from onspec.logic.syntax.printing import COMPARISONS, TRUTHS, quoted
from onspec.logic.syntax.tree import Node, walk
from onspec.logic.syntax.windows import seconds

_DIRECT = {"not": ops.NEGATE, "and": ops.MINIMUM, "or": ops.MAXIMUM, "negative": ops.NEGATE, "+": ops.ADD}
_DIRECT |= {"/": ops.DIVIDE, "abs": ops.ABSOLUTE, "sqrt": ops.ROOT, "exp": ops.EXPONENTIAL}
_DIRECT |= {"min": ops.MINIMUM, "max": ops.MAXIMUM, "log": ops.LOGARITHM, "atan2": ops.DIRECTION}
_DIRECT |= {"rate": ops.RATE, "within": ops.WITHIN}
_PAST = ("historically", "once", "since", "prev", "s_prev")
_NAMES_SHOWN = 20

_Value = int | float  # a row, or a number that needs no row yet


class Instruction(NamedTuple):
    """One row from one or two earlier ones. A window runs from `first` to `last` seconds after now."""

    op: int
    left: int = 0
    right: int = 0
    past: bool = False
    first: float = 0.0  # also the number in CONSTANT, ABOVE and BELOW
    last: float = 0.0  # also what ABOVE and BELOW give in place of zero

    @property
    def operands(self) -> tuple[int, ...]:
        return () if self.op == ops.CONSTANT else tuple(dict.fromkeys((self.left, self.right)))

    @property
    def is_window(self) -> bool:
        return self.op >= ops.ALWAYS

    def select(self, times: Floats, noise: Floats, now: int) -> range:
        """The samples that this reads of its operands, for its value at sample `now`."""
        if self.op < ops.NEXT:
            return range(now, now + 1)
        if self.op == ops.RATE:
            return range(max(now - 1, 0), min(max(now, 1) + 1, len(times)))
        if self.op == ops.NEXT:
            return range(max(now - 1, 0), now) if self.past else range(now + 1, min(now + 2, len(times)))
        at_first, at_last = ops.edge_signs(self.op, self.past)
        offsets = times - times[now]
        start = np.argmax(np.append(offsets + at_first * noise >= self.first, True))
        stop = np.argmax(np.append(offsets - at_last * noise > self.last, True))
        return range(start if self.past else max(int(start), now), stop)


@dataclass(frozen=True, eq=False)
class Program:
    """The first `inputs` rows are given; instruction k writes row inputs + k.

    `code` (instructions, 6) and `numbers` (instructions, 2) are the instructions as kernels read them.
    """

    inputs: int
    instructions: tuple[Instruction, ...]
    outputs: tuple[int, ...]
    row_of: Mapping[Node, int]
    code: Ints
    numbers: Floats

    @property
    def rows(self) -> int:
        return self.inputs + len(self.instructions)

    @property
    def numbered(self) -> list[tuple[int, Instruction]]:
        """Each instruction with the row that it writes."""
        return list(enumerate(self.instructions, self.inputs))

    @property
    def horizon(self) -> float:
        """How many seconds ahead the outputs look. Unbounded operators and `next` make it infinite."""
        ahead = [0.0] * self.inputs
        for step in self.instructions:
            own = math.inf if step.op == ops.NEXT else step.last if step.is_window else 0.0
            own = 0.0 if step.past else own
            ahead.append(own + max((ahead[row] for row in step.operands), default=0.0))
        return max(ahead[row] for row in self.outputs)

    @cached_property
    def is_unbounded(self) -> bool:
        """Whether a window reaches to the end of the data, wherever that is."""
        return any(step.is_window and step.last == math.inf for step in self.instructions)

    @cached_property
    def shortest_window(self) -> float:
        """The least that a window reaches from now, in seconds, among those that reach beyond it."""
        reaches = [max(-s.first, s.last) for s in self.instructions if s.is_window and s.op != ops.LEAD_IN]
        return min(filter(None, reaches), default=math.inf)

    def needed(self, times: Floats, precision: float = ops.PRECISION) -> Bools:
        """(inputs, steps): which steps of a short grid the outputs at its first time read of each input."""
        noise = stamp_noises(times, precision)
        needed = np.zeros((self.rows, len(times)), bool)
        needed[list(self.outputs), 0] = True
        for row, step in reversed(self.numbered):
            for now in np.flatnonzero(needed[row]):
                window = step.select(times, noise, int(now))
                needed[list(step.operands), window.start : window.stop] = True
        return needed[: self.inputs]


def compile_program(
    formulas: Sequence[Node],
    signals: Sequence[str | Node],
    parameters: Mapping[str, float],
    *,
    settle: bool = False,
    meanings: Mapping[Node, Node] | None = None,
) -> Program:
    """One program for all the formulas, which shares what they have in common.

    `signals` are the input rows: names, or nodes whose bounds the caller supplies. `parameters` become
    constants. With `settle`, a margin of exactly 0 carries its Boolean reading (see HAIR). `meanings` has
    nodes to compile in place of others.
    """
    compiler = _Compiler([signal(s) if isinstance(s, str) else s for s in signals], parameters, settle)
    values: dict[Node, _Value] = {}
    meant = meanings or {}
    for node in walk(formulas, compiler.inputs.keys() | meant.keys()):
        if node in meant:
            inner: dict[Node, _Value] = {}
            for part in walk([meant[node]], compiler.inputs):
                inner[part] = compiler.value(part, inner)
        values[node] = inner[meant[node]] if node in meant else compiler.value(node, values)
    outputs = [compiler.row(values[formula]) for formula in formulas]
    row_of = {node: value for node, value in values.items() if isinstance(value, int)}
    return _assemble(len(signals), list(compiler.emitted), outputs, row_of)


def stamp_noises(times: Floats, precision: float) -> Floats:
    """`stamp_noise` of each stamp. The first has that of the second."""
    gaps = np.diff(times)
    noise = np.minimum(0.25 * gaps, 2 * precision * np.abs(times[1:]) + np.minimum(5e-7, 1e-3 * gaps))
    return np.concatenate([noise[:1], noise]) if len(noise) else np.zeros(1)


def unknown_signal(name: str, known: Sequence[str]) -> OnspecError:
    listed = ", ".join(map(quoted, known[:_NAMES_SHOWN])) + (", ..." if len(known) > _NAMES_SHOWN else "")
    hint = did_you_mean(name, map(quoted, known)) or " If it is a parameter, give its value."
    return OnspecError(f"No signal {quoted(name)} (found {listed or 'none'}).{hint}")


def _assemble(inputs: int, steps: list[Instruction], outputs: list[int], row_of: dict[Node, int]) -> Program:
    inner: set[int] = set()
    for row, step in reversed(list(enumerate(steps, inputs))):
        if step.op >= ops.NEXT or row in inner:
            inner.update(step.operands)
    code = np.array([(*step[:4], row in inner, row) for row, step in enumerate(steps, inputs)], np.int64)
    numbers = np.array([step[4:] for step in steps], np.float64)
    return Program(inputs, tuple(steps), tuple(outputs), row_of, code.reshape(-1, 6), numbers.reshape(-1, 2))


class _Compiler:
    def __init__(self, inputs: Sequence[Node], parameters: Mapping[str, float], settle: bool) -> None:
        self.inputs = {node: row for row, node in enumerate(inputs)}
        self.first_row = len(inputs)
        self.parameters = parameters
        self.settle = settle
        self.emitted: dict[Instruction, int] = {}

    def emit(self, op: int, *rows: int, past: bool = False, first: float = 0.0, last: float = 0.0) -> int:
        left, right = (rows[0], rows[-1]) if rows else (0, 0)
        step = Instruction(op, left, right, past, first, last)
        return self.emitted.setdefault(step, self.first_row + len(self.emitted))

    def row(self, value: _Value) -> int:
        return value if isinstance(value, int) else self.emit(ops.CONSTANT, first=value)

    def negate(self, row: int) -> int:
        return self.emit(ops.NEGATE, row)

    def value(self, node: Node, values: Mapping[Node, _Value]) -> _Value:
        """The value of a node, given those of its operands."""
        if node in self.inputs:
            return self.inputs[node]
        operands = [values[operand] for operand in node._args]
        if node._op == "name" and node._value not in self.parameters:
            raise unknown_signal(node._value, [known._value for known in self.inputs if known._op == "name"])
        if node._op in ("number", "name"):
            return float(self.parameters.get(node._value, node._value))
        if node._op in ("least", "greatest"):
            return operands[0]
        if node._op == "==" and node._args[1]._op in TRUTHS:
            flag = self.emit(ops.FLAG, self.row(operands[0]))
            return flag if node._args[1]._op == "true" else self.negate(flag)
        if node._op in COMPARISONS:
            return self._comparison(node._op, *operands)
        if node._op == "-":
            return self._difference(operands[0], operands[1])
        if node._op == "pow" and isinstance(operands[1], float) and operands[1] == 2:
            return self.emit(ops.SQUARE, self.row(operands[0]))
        if node._op in ("turned_past", "angle_between"):
            return self.emit(
                ops.WAVE if node._op == "turned_past" else ops.ARC, self._difference(operands[0], operands[1])
            )
        rows = list(map(self.row, operands))
        if node._op in _DIRECT:
            return self.emit(_DIRECT[node._op], *rows)
        if node._window:
            return self._windowed(node._op, rows, *seconds(node._window, self.parameters))
        return self._derived(node._op, rows)

    def _difference(self, left: _Value, right: _Value, at_zero: float = 0.0) -> int:
        if isinstance(left, int) and isinstance(right, float) and math.isfinite(right):
            return self.emit(ops.ABOVE, left, first=right, last=at_zero) if right or at_zero else left
        if isinstance(left, float) and math.isfinite(left):
            return self.emit(ops.BELOW, self.row(right), first=left, last=at_zero)
        return self._difference(self.emit(ops.SUBTRACT, self.row(left), self.row(right)), 0.0, at_zero)

    def _comparison(self, op: str, left: _Value, right: _Value) -> int:
        if op == "==":
            left, right = 0.0, self.emit(ops.ABSOLUTE, self._difference(left, right))
        at_zero = (ops.HAIR if "=" in op else -ops.HAIR) if self.settle else 0.0
        greater, lesser = (right, left) if "<" in op else (left, right)
        return self._difference(greater, lesser, at_zero)

    def _windowed(self, op: str, rows: list[int], start: float, end: float) -> int:
        def over(code: int, rows: list[int], start: float, end: float) -> int:
            if op in _PAST:
                return self.emit(code, *rows, past=True, first=-end, last=-start)
            return self.emit(code, *rows, first=start, last=end)

        if len(rows) == 1:
            return over(ops.ALWAYS if op in ("always", "historically") else ops.EVENTUALLY, rows, start, end)
        until = over(ops.UNTIL, rows, start, end)
        if start > 0:
            until = self.emit(ops.MINIMUM, over(ops.LEAD_IN, rows[:1], 0.0, start), until)
        return (
            self.emit(ops.MAXIMUM, over(ops.ALWAYS, rows[:1], 0.0, end), until) if op == "unless" else until
        )

    def _derived(self, op: str, rows: list[int]) -> int:
        emit, negate = self.emit, self.negate
        a, b = (rows + rows + [0, 0])[:2]

        def implies(p: int, q: int) -> int:
            return emit(ops.MAXIMUM, negate(p), q)

        def add(p: int, q: int) -> int:
            return emit(ops.ADD, p, q)

        recipes: dict[str, Callable[[], int]] = {
            "true": lambda: self.row(math.inf),
            "false": lambda: self.row(-math.inf),
            "*": lambda: emit(ops.SQUARE if a == b else ops.MULTIPLY, a, b),
            "pow": lambda: emit(ops.POWER, a, b),
            "norm": lambda: emit(ops.ROOT, reduce(add, [emit(ops.SQUARE, row) for row in rows])),
            "sin": lambda: emit(ops.SINE, emit(ops.WAVE, a)),
            "cos": lambda: emit(ops.SINE, emit(ops.WAVE, add(a, self.row(math.pi / 2)))),
            "implies": lambda: implies(a, b),
            "iff": lambda: emit(ops.MINIMUM, implies(a, b), implies(b, a)),
            "xor": lambda: negate(emit(ops.MINIMUM, implies(a, b), implies(b, a))),
            "next": lambda: emit(ops.NEXT, a),
            "prev": lambda: emit(ops.NEXT, a, past=True),
            "s_next": lambda: negate(emit(ops.NEXT, negate(a))),
            "s_prev": lambda: negate(emit(ops.NEXT, negate(a), past=True)),
            "rise": lambda: emit(ops.MINIMUM, a, emit(ops.NEXT, negate(a), past=True)),
            "fall": lambda: emit(ops.MINIMUM, negate(a), emit(ops.NEXT, a, past=True)),
        }
        return recipes[op]()
