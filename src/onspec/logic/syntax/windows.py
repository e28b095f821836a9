"""The bounds of a window: numbers, or arithmetic on parameters."""

import math
import operator
from collections.abc import Mapping
from typing import NamedTuple

from onspec.errors import OnspecError, did_you_mean
from onspec.logic.syntax.printing import to_text
from onspec.logic.syntax.tree import Node, fold, names_in

_ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}
_LOOKING_BACK = ("historically", "once", "since")
_TO_THE_NEXT = ("next", "s_next")
_TO_A_NEIGHBOUR = (*_TO_THE_NEXT, "prev", "s_prev", "rise", "fall", "rate")


class Reach(NamedTuple):
    """What a formula reads around a time: seconds `back` and `ahead`, and so many `samples` besides.

    If it `is_endless`, an unbounded future operator reads on from there.
    """

    back: float = 0.0
    ahead: float = 0.0
    samples: int = 0
    is_endless: bool = False


def as_window(*bounds: object) -> tuple[Node, ...]:
    window = tuple(Node._named(bound) if isinstance(bound, str) else Node._numeric(bound) for bound in bounds)
    if not names_in(window):
        seconds(window, {})
    return window


def seconds(window: tuple[Node, ...], parameters: Mapping[str, float]) -> tuple[float, float]:
    """The start and the end of a window, given the parameters that it names."""

    def value(node: Node, operands: list[float]) -> float:
        if node._op == "name" and node._value not in parameters:
            raise OnspecError(
                f"No value for the parameter {node._value} in a window."
                + (did_you_mean(node._value, parameters) or " Give it among the parameters.")
            )
        if node._op in ("number", "name"):
            return float(parameters.get(node._value, node._value))
        if node._op in ("least", "greatest"):
            return operands[0]
        if node._op == "negative":
            return -operands[0]
        if node._op not in _ARITHMETIC or (node._op == "/" and operands[1] == 0):
            raise OnspecError(f"A window cannot hold {to_text(node)}. Use numbers, parameters and + - * /.")
        return float(_ARITHMETIC[node._op](*operands))

    values = fold(window, value)
    start, end = values[window[0]], values[window[1]]
    if not 0 <= start < math.inf:
        raise OnspecError(f"The window starts at {start:g} s; it must start at a finite time, 0 or later.")
    if not start <= end:
        raise OnspecError(f"The window ends before it starts ({start:g} s to {end:g} s).")
    return start, end


def reach_of(formula: Node, parameters: Mapping[str, float], step: float) -> Reach:
    """`step` is the seconds to the next sample."""

    def reach(node: Node, operands: list[Reach]) -> Reach:
        back, ahead, samples, is_endless = map(max, zip(Reach(), *operands, strict=True))
        start, end = seconds(node._window, parameters) if node._window else (0.0, 0.0)
        if node._op in _LOOKING_BACK:
            return Reach(back + end, ahead, samples, is_endless)
        ahead += (start if end == math.inf else end) + step * (node._op in _TO_THE_NEXT)
        return Reach(back, ahead, samples + (node._op in _TO_A_NEIGHBOUR), is_endless or end == math.inf)

    return fold([formula], reach)[formula]
