"""Signals known to lie between two bounds, and the inputs that a formula's program takes from them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from typing import Any, Self

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.held import Held
from onspec.logic.compiler.instructions import PRECISION
from onspec.logic.compiler.program import unknown_signal
from onspec.logic.evaluators import kinds
from onspec.logic.evaluators.feed import Band, batch_shape
from onspec.logic.evaluators.given import Values, as_band, as_times
from onspec.logic.evaluators.kinds import Elements, Objects
from onspec.logic.evaluators.scoring import TraceScoring
from onspec.logic.syntax.atom import AtomCall, Region
from onspec.logic.syntax.expression import signal
from onspec.logic.syntax.printing import REDUCTIONS, quoted, to_text
from onspec.logic.syntax.tree import Node, names_in, text_sides, walk

_INDEXED = re.compile(r"(.+)\[([0-9]+)\]")


def is_reduction(node: Node) -> bool:
    return node._op in REDUCTIONS and len(node._args) == 1


def may_be_read_whole(node: Node) -> bool:
    """Whether, for some kinds of signal, a program takes this node as given rather than its operands."""
    is_equality = node._op == "==" and all(side._op == "name" for side in node._args)
    return is_equality or is_reduction(node) or node._op == "rate"


@lru_cache(maxsize=256)
def _candidates(root: Node) -> bool:
    return any(map(may_be_read_whole, walk([root])))


@lru_cache(maxsize=256)
def _leaves(root: Node, whole: frozenset[Node]) -> list[Node]:
    return [node for node in walk([root], whole) if node in whole or node._op in ("name", "atom")]


@dataclass(frozen=True, eq=False)
class BoundedTrace:
    """`signals` are as the caller gave them: numbers, pairs of bounds, texts or arrays, or Held ones."""

    times: Floats
    signals: Mapping[str, Any]
    parameters: Values
    precision: float = PRECISION  # of the type that the times came in

    @classmethod
    def of(cls, data: Any, times: object, parameters: Values) -> "BoundedTrace":
        """From a mapping or a data frame."""
        if not isinstance(data, Mapping) and not hasattr(data, "columns"):
            raise OnspecError(f"Signals are a mapping from names to arrays, not {type(data).__name__}.")
        signals = data if isinstance(data, Mapping) else {str(name): data[name] for name in data.columns}
        stamps, precision = as_times(times)
        return cls(stamps, signals, parameters, precision)

    def leaves(self, root: Node) -> list[Node]:
        """The nodes, other than parameters, that the program of a formula or an expression takes as given."""
        whole = (
            {node: node for node in walk([root]) if self._is_read_whole(node)} if _candidates(root) else {}
        )
        leaves = [
            whole.get(node, node) for node in _leaves(root, frozenset(whole))
        ]  # with this root's quotes
        return [node for node in leaves if node._op != "name" or node._value not in self.parameters]

    def inputs(self, root: Node) -> dict[Node, Band]:
        return {node: self.leaf(node) for node in self.leaves(root)}

    def leaf(self, node: Node) -> Band:
        if node._op == "name":
            return self._numbers(node._value)
        if node._op == "atom":
            return self._user_atom(node._value)
        if node._op == "==":
            return (kinds.equal_texts(*self._compared_texts(node)),) * 2
        if own := self._on_own_samples(node):
            trace, held = own
            lower, upper = (
                np.where(held.latest < 0, np.nan, side[..., held.latest]) for side in trace.range(node)
            )
            return lower, upper
        return self._reduction(node)

    def range(self, expression: Node) -> Band:
        """Bounds at each time, by interval arithmetic. What is unknown is [-inf, +inf]."""
        return self.computed(expression, self.inputs(expression))

    def computed(self, expression: Node, inputs: Mapping[Node, Band]) -> Band:
        lower, upper = TraceScoring.of(
            expression, self.times, inputs, self.parameters, self.precision
        ).whole()[0]
        return lower, upper

    def _is_read_whole(self, node: Node) -> bool:
        if not may_be_read_whole(node):
            return False
        if node._op == "==":
            return self._compares_texts(node)
        if node._op == "rate":
            return any(isinstance(self._given(name), Held) for name in self._names(node))
        return bool(self._arrays(node))

    def _names(self, node: Node) -> list[str]:
        return [name for name in names_in([node]) if name not in self.parameters]

    def _given(self, name: str) -> Any:
        """A signal as it was given, or the element of an array that its name picks, or None."""
        if name in self.signals or not (indexed := _INDEXED.fullmatch(name)):
            return self.signals.get(name)
        array, index = self.signals.get(indexed[1]), int(indexed[2])
        if array is None or not (self._holds_arrays(array) or kinds.first_known(_own(array)) is None):
            return None
        lower, upper, _ = kinds.as_elements(f"Signal {quoted(indexed[1])}", _own(array))
        sides = [
            side[index] if index < len(side) else np.full(side.shape[1], np.nan) for side in (lower, upper)
        ]
        return replace(array, values=sides[0]) if isinstance(array, Held) else tuple(sides)

    def _holds_arrays(self, value: Any) -> bool:
        return kinds.holds_arrays(_own(value), len(value.times if isinstance(value, Held) else self.times))

    def _numbers(self, name: str) -> Band:
        what, value = f"Signal {quoted(name)}", self._given(name)
        if value is None and name not in self.signals:
            raise unknown_signal(name, list(map(str, self.signals)))
        try:
            if isinstance(value, Held):
                if kinds.holds_text(value.values):
                    raise OnspecError(f"{what} must be real numbers.")
                return (value.spread(as_band(what, value.values, len(value.times), batch=False)[0]),) * 2
            return as_band(what, value, len(self.times))
        except OnspecError:
            if kinds.holds_text(_own(value)):
                way = f'holds text, but must be real numbers here. Compare it as in {quoted(name)} == "..."'
            elif self._holds_arrays(value):
                way = "holds an array at each time. Write min({0}), max({0}) or {0}[0]".format(quoted(name))
                way += ". If it is a batch, its shape must be (traces, samples)"
            else:
                raise
            raise OnspecError(f"{what} {way}.") from None

    def _compares_texts(self, equality: Node) -> bool:
        """Whether a side holds text, or is compared with a name in quotes and holds nothing at all."""
        values = [_own(self.signals[s._value]) for s in equality._args if s._value in self.signals]
        if any(map(kinds.holds_text, values)):
            return True
        missing = [s for s in text_sides(equality) if self._names(s) and self._given(s._value) is None]
        return len(missing) == len(values) == 1 and kinds.first_known(values[0]) is None

    def _compared_texts(self, equality: Node) -> list[Objects]:
        """A name in quotes is a text, unless it is that of a signal which holds text."""
        texts: dict[str, Objects] = {}
        literals: list[str] = []
        for side in equality._args:
            name, value = side._value, self.signals.get(side._value)
            what, is_text = f"Signal {quoted(name)}", kinds.holds_text(_own(value))
            if is_text or (value is not None and kinds.first_known(_own(value)) is None):
                own = kinds.as_texts(
                    what, _own(value), len(value.times if isinstance(value, Held) else self.times)
                )
                texts[name] = np.append(own, np.array(None))[value.latest] if isinstance(value, Held) else own
            elif side in text_sides(equality):
                literals.append(name)
            else:
                raise OnspecError(
                    f"{to_text(equality)}: {quoted(name)} is no signal that holds text. "
                    f'If it is a text, write "{name}".'
                )
        for literal, (name, own) in zip(literals, texts.items(), strict=False):
            kinds.warn_of_near_miss(f"Signal {quoted(name)}", own, literal)
        return [texts.get(side._value, np.array(side._value, object)) for side in equality._args]

    def _arrays(self, reduction: Node) -> list[str]:
        """The array signals that a reduction ranges over: those outside any reduction within it."""
        inner = set(filter(is_reduction, walk(reduction._args)))
        names = [node._value for node in walk(reduction._args, inner) if node._op == "name"]
        return [name for name in names if name in self.signals and self._holds_arrays(self.signals[name])]

    def _on_own_samples(self, node: Node) -> "tuple[BoundedTrace, Held] | None":
        """The trace of the messages that carry all of a node's signals, if there is such a one."""
        given = {name: self._given(name) for name in self._names(node)}
        for name in (name for name, value in given.items() if value is None):
            raise unknown_signal(name, list(map(str, self.signals)))
        first, *others = given.values()
        if isinstance(first, Held) and all(_share_samples(first, other) for other in others):
            if not len(first.times):
                return BoundedTrace(np.zeros(1), dict.fromkeys(given, (None,)), self.parameters), first
            own = {name: held.values for name, held in given.items()}
            return BoundedTrace(first.times, own, self.parameters), first
        if any(isinstance(v, Held) for v in given.values()) and any(n._op == "rate" for n in walk([node])):
            raise OnspecError(
                f"{to_text(node)}: its signals are sampled at different times, so it has no rate of its own. "
                "Take the rate of each, as in rate(a.x) - rate(b.x)."
            )
        return None

    def _reduction(self, node: Node) -> Band:
        """The operand is worked out for each element, as for a batch of traces."""
        arrays = {name: self._elements(name) for name in self._arrays(node)}
        present = reduce(np.logical_or, [elements.present for elements in _same_width(arrays)])
        if node._args[0]._op == "name":
            return kinds.reduced(node._op, arrays[node._args[0]._value][:2], present)
        inner = [one for one in walk(node._args) if is_reduction(one) and self._arrays(one)]
        inputs = {one: self.leaf(one) for one in inner}
        for leaf in _leaves(node._args[0], frozenset(inner)):
            if leaf not in inputs and leaf._value not in arrays and leaf._value not in self.parameters:
                inputs[leaf] = self.leaf(leaf)
        shapes = [*(band[0].shape[:-1] for band in inputs.values()), *map(np.shape, self.parameters.values())]
        axes = tuple(range(1, 1 + max(map(len, shapes), default=0)))
        for name, (lower, upper, _) in arrays.items():
            inputs[signal(name)] = np.expand_dims(lower, axes), np.expand_dims(upper, axes)
        return kinds.reduced(node._op, self.computed(node._args[0], inputs), np.expand_dims(present, axes))

    def _elements(self, name: str) -> Elements:
        value = self.signals[name]
        elements = kinds.as_elements(f"Signal {quoted(name)}", _own(value))
        return elements.at(value.latest) if isinstance(value, Held) else elements

    def _user_atom(self, call: AtomCall) -> Band:
        arguments = tuple(map(signal, call.signals))
        boxes = [self.range(argument) for argument in arguments]
        if shape := batch_shape(*(lower.shape[:-1] for lower, _ in boxes)):
            bounds = np.empty((2, *shape, len(self.times)))
            for index in np.ndindex(shape):
                bounds[:, *index] = self._member(call.signals, boxes, shape, index)._user_atom(call)
            return bounds[0], bounds[1]
        lower, upper = np.stack(boxes, axis=-1)
        return bounds_of_atom(call, Region(lower, upper, arguments, self.range))

    def _member(self, names: tuple[str, ...], boxes: list[Band], shape: tuple[int, ...], index: Any) -> Self:
        """One member of a batch, as far as these names go."""
        signals, parameters = dict(self.signals), dict(self.parameters)
        for name, box in zip(names, boxes, strict=True):
            if box[0].ndim > 1:
                lower, upper = (np.broadcast_to(side, (*shape, len(self.times)))[index] for side in box)
                if name in parameters:
                    parameters[name] = float(lower[0])
                else:
                    signals[name] = lower if np.array_equal(lower, upper) else (lower, upper)
        return replace(self, signals=signals, parameters=parameters)


def bounds_of_atom(call: AtomCall, region: Region) -> Band:
    answer = call.atom.bounds(region)
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise OnspecError(f"The atom {call.name} must return a pair (lower, upper).")
    return as_band(f"The atom {call.name}", tuple(map(np.atleast_1d, answer)), len(region.lower), batch=False)


def _own(value: Any) -> Any:
    return value.values if isinstance(value, Held) else value


def _share_samples(held: Held, other: Any) -> bool:
    return isinstance(other, Held) and all(
        map(np.array_equal, (held.times, held.latest), (other.times, other.latest))
    )


def _same_width(arrays: dict[str, Elements]) -> list[Elements]:
    if len({len(elements.present) for elements in arrays.values()}) > 1:
        lengths = ", ".join(
            f"{quoted(name)} has {len(elements.present)}" for name, elements in arrays.items()
        )
        raise OnspecError(f"Arrays are combined element by element, so they need the same length: {lengths}.")
    return list(arrays.values())
