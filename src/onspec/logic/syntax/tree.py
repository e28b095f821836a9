"""The node that formulas and expressions are made of, and walks over it that need no recursion."""

import hashlib
import math
import numbers
from collections.abc import Callable, Container, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self, TypeVar

from onspec.errors import OnspecError

MAX_DEPTH = 1_000
MAX_SIZE = 10_000
IN_QUOTES = '"'  # the label of a name that was written in quotes, and so may be a text
# Operators that are written as flat lists. A link of such a list is no level of nesting.
_CHAINS = {"and": 0, "or": 1, "xor": 2, "+": 3, "-": 3, "*": 4, "/": 4, "min": 5, "max": 6}

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """An operator with its operands. Nodes are equal when their structure is, whatever their labels."""

    _is_condition: ClassVar[bool] = False

    _op: str
    _args: tuple["Node", ...] = ()
    _value: Any = None  # a number, a name, or a user's atom
    _window: tuple["Node", ...] = ()  # start and end, in seconds
    _label: str | None = None
    _digest: bytes = field(init=False)
    _depth: int = field(init=False)
    _size: int = field(init=False)

    @classmethod
    def _named(cls, name: object) -> Self:
        if not isinstance(name, str) or not name:
            raise OnspecError(f"A signal's name is a text that is not empty, not {name!r}.")
        return cls("name", (), str(name))

    @classmethod
    def _numeric(cls, value: object) -> Self:
        """An expression as it is, or the node of a number."""
        if isinstance(value, Node) and value._is_condition:
            raise OnspecError("A number is needed here, not a condition.")
        if isinstance(value, cls):
            return value
        if not isinstance(value, numbers.Real) or math.isnan(value):
            raise OnspecError(f"A number or an expression is needed, not {value!r}.")
        return cls("number", (), float(value) + 0.0)

    def __post_init__(self) -> None:
        parts = self._args + self._window
        depth = 1 + max((part._depth for part in parts), default=0)
        if self._op in _CHAINS:
            depth = max(part._depth + (_CHAINS.get(part._op) != _CHAINS[self._op]) for part in parts)
        size = 1 + sum(part._size for part in parts)
        if depth > MAX_DEPTH:
            raise OnspecError(f"The formula nests more than {MAX_DEPTH:,} operators. Split it into several.")
        if size > MAX_SIZE:
            raise OnspecError(f"Written out, the formula has over {MAX_SIZE:,} parts. Split it into several.")
        content = ascii((self._op, self._value, [part._digest for part in parts]))
        vars(self).update(_digest=hashlib.blake2b(content.encode(), digest_size=16).digest())
        vars(self).update(_depth=depth, _size=size)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Node) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __reduce__(self) -> tuple[Any, ...]:
        index = {node: place for place, node in enumerate(walk([self]))}
        flat = [(type(n), n._op, [index[a] for a in n._args], n._value, n._window, n._label) for n in index]
        return _unflatten, (flat,)


def _unflatten(flat: Iterable[tuple[Any, ...]]) -> Node:
    nodes: list[Node] = []
    for kind, op, args, *rest in flat:
        nodes.append(kind(op, tuple(nodes[place] for place in args), *rest))
    return nodes[-1]


def walk(roots: Sequence[Node], given: Container[Node] = ()) -> list[Node]:
    """Every distinct node, operands first and from left to right. Windows and given nodes are not entered."""
    done: dict[Node, None] = {}
    stack = [(root, False) for root in reversed(roots)]
    while stack:
        node, expanded = stack.pop()
        if expanded or node in given:
            done[node] = None
        elif node not in done:
            stack += [(node, True), *((arg, False) for arg in reversed(node._args))]
    return list(done)


def fold(roots: Sequence[Node], combine: Callable[[Node, list[Result]], Result]) -> dict[Node, Result]:
    """combine(node, results of its operands) for every distinct node."""
    results: dict[Node, Result] = {}
    for node in walk(roots):
        results[node] = combine(node, [results[arg] for arg in node._args])
    return results


def names_in(roots: Sequence[Node]) -> tuple[str, ...]:
    """The names of signals and parameters outside windows, in order of appearance."""
    names: list[str] = []
    for node in walk(roots):
        names += [node._value] if node._op == "name" else node._value.signals if node._op == "atom" else []
    return tuple(dict.fromkeys(names))


def maybe_texts(root: Node) -> set[str]:
    """The names that may be texts, as AUTO in mode == "AUTO". Only the data can tell them from signals."""
    nodes = walk([root])
    texts = {side._value for node in nodes for side in text_sides(node)}
    elsewhere = [a for node in nodes for a in node._args if a._op == "name" and a not in text_sides(node)]
    return texts - set(names_in(elsewhere))


def text_sides(node: Node) -> list[Node]:
    """The sides that are written in quotes, of an equality between two names."""
    if node._op != "==" or any(side._op != "name" for side in node._args):
        return []
    return [side for side in node._args if side._label == IN_QUOTES]
