"""Signals known to lie between two bounds, and the bounds of expressions over them."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError, did_you_mean
from onspec.logic.compiler.instructions import PRECISION, SINGLE_PRECISION
from onspec.logic.compiler.program import compile_program, unknown_signal
from onspec.logic.evaluators.sweep import Band, sweep_whole
from onspec.logic.syntax.atom import AtomCall, Region
from onspec.logic.syntax.expression import Expression, signal
from onspec.logic.syntax.printing import quoted
from onspec.logic.syntax.tree import Node, names_in, walk


@dataclass(frozen=True, eq=False)
class BoundedTrace:
    times: Floats
    signals: Mapping[str, Band]
    parameters: Mapping[str, float]
    precision: float = PRECISION  # of the type that the times came in
    epsilon: float | None = None
    beta: float | None = None

    def inputs(self, root: Node) -> dict[Node, Band]:
        """The nodes of a formula or expression that its program takes as given, with their bounds."""
        return {node: self.leaf(node) for node in leaves(root, self.parameters)}

    def leaf(self, node: Node) -> Band:
        if node._op == "atom":
            return self._user_atom(node._value)
        if node._value not in self.signals:
            raise unknown_signal(node._value, list(self.signals))
        return self.signals[node._value]

    def range(self, expression: Expression) -> Band:
        """Bounds at each time, by interval arithmetic."""
        return self.computed(expression, BoundedTrace.inputs(self, expression))

    def computed(self, expression: Node, inputs: Mapping[Node, Band]) -> Band:
        program = compile_program([expression], list(inputs), self.parameters)
        lower, upper = (
            sweep_whole(program, self.times, list(inputs.values())).bounds[program.outputs[0]].copy()
        )
        return lower, upper

    def _user_atom(self, call: AtomCall) -> Band:
        arguments = tuple(map(signal, call.signals))
        lower, upper = np.stack([BoundedTrace.range(self, argument) for argument in arguments], axis=-1)
        answer = call.atom.bounds(Region(lower, upper, arguments, self.range))
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise OnspecError(f"The atom {call.name} must return a pair (lower, upper).")
        return as_band(f"The atom {call.name}", tuple(map(np.atleast_1d, answer)), len(self.times))


def leaves(root: Node, parameters: Collection[str]) -> list[Node]:
    """The signals and the user's atoms in a tree."""
    return [n for n in walk([root]) if n._op == "atom" or (n._op == "name" and n._value not in parameters)]


def read_trace(formula: Node, data: Any, times: object, parameters: Mapping[str, float]) -> BoundedTrace:
    """The signals that a formula reads, from a mapping or a data frame."""
    if not isinstance(data, Mapping) and not hasattr(data, "columns"):
        raise OnspecError(f"Signals are a mapping from names to arrays, not {type(data).__name__}.")
    known = [str(name) for name in getattr(data, "columns", data)]
    stamps, precision = as_times(times)
    names = signal_names(formula, known, parameters)
    signals = {name: as_band(f"Signal {quoted(name)}", data[name], len(stamps)) for name in names}
    return BoundedTrace(stamps, signals, parameters, precision)


def signal_names(formula: Node, known: Sequence[str], parameters: Collection[str]) -> list[str]:
    for name in names_in([formula]):
        if name in parameters and name in known:
            raise OnspecError(f"{quoted(name)} is both a signal and a parameter. Rename one of them.")
        if name not in parameters and name not in known:
            raise unknown_signal(name, known)
    return [name for name in names_in([formula]) if name not in parameters]


def as_parameters(formula: Node, given: Mapping[str, float] | None) -> dict[str, float]:
    if not isinstance(given, Mapping | None):
        raise OnspecError("parameters must be a mapping from names to numbers.")
    names = names_in([formula, *(bound for node in walk([formula]) for bound in node._window)])
    for name, value in (given or {}).items():
        if name not in names:
            raise OnspecError(f"The formula has no parameter {name}.{did_you_mean(str(name), names)}")
        if not isinstance(value, Real) or math.isnan(value):
            raise OnspecError(f"The parameter {name} must be a number, not {value!r}.")
    return {name: float(value) for name, value in (given or {}).items()}


def as_times(times: Any) -> tuple[Floats, float]:
    """Seconds, and the relative precision of the type that they came in."""
    if times is None:
        raise OnspecError("A trace needs its time stamps: give times=, in seconds.")
    try:
        dtype = np.asarray(times).dtype
    except ValueError:
        raise OnspecError("times must be a row of numbers, in seconds.") from None
    if dtype.kind in "mM":
        origin = np.datetime64(0, "s") if dtype.kind == "M" else np.timedelta64(0, "s")
        times = (np.asarray(times) - origin) / np.timedelta64(1, "s")
    stamps = numbers("times", times, numerals=False)
    if stamps.ndim != 1 or not len(stamps):
        raise OnspecError(f"times must be a row of at least one number, not of shape {stamps.shape}.")
    if not ((rising := stamps[1:] > stamps[:-1]).all() and np.isfinite(stamps[[0, -1]]).all()):
        if not (finite := np.isfinite(stamps)).all():
            raise OnspecError(f"times[{np.argmin(finite)}] is not a finite number.")
        k = int(np.argmin(rising)) + 1
        raise OnspecError(
            f"times[{k}] = {stamps[k]} is not after {stamps[k - 1]}. Sort them, without repeats."
        )
    return stamps, SINGLE_PRECISION if dtype == np.float32 else PRECISION


def as_band(what: str, value: Any, count: int) -> Band:
    """(lower, upper) from an array or a pair of arrays."""
    paired = isinstance(value, tuple) and len(value) == 2 and hasattr(value[0], "__len__")
    lower, upper = (
        (numbers(what, side, numerals=False) for side in value)
        if paired
        else (numbers(what, value, numerals=False),) * 2
    )
    for side in (lower, upper):
        if side.shape != (count,):
            raise OnspecError(
                f"{what} has shape {side.shape}, but there are {count} times. "
                "Give one value a time, or a tuple (lower, upper) of such arrays."
            )
    if paired and (crossed := lower > upper).any():
        raise OnspecError(f"{what} has its lower bound above its upper bound at index {np.argmax(crossed)}.")
    return lower, upper
