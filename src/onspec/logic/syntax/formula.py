"""Formulas: how they are combined in Python, and what can be asked of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast, overload

from numpy.typing import ArrayLike

from onspec.errors import OnspecError
from onspec.logic.syntax.printing import to_text
from onspec.logic.syntax.tree import Node, names_in
from onspec.logic.syntax.windows import as_window

if TYPE_CHECKING:
    from onspec.logic.evaluators.evaluation import Evaluator
    from onspec.logic.evaluators.foresight import ForecastMonitor
    from onspec.logic.evaluators.robustness import Robustness
    from onspec.logic.evaluators.stream import OnlineMonitor
    from onspec.logic.evaluators.verdict import Verdict
    from onspec.logic.syntax.expression import Expression
    from onspec.reach import Forecaster

Bound: TypeAlias = "float | str | Expression"
End: TypeAlias = Literal["open", "cut"]


@dataclass(frozen=True, eq=False, repr=False)
class Formula(Node):
    """A temporal-logic formula, from `parse` or from comparing expressions.

    `~ & | ^` are not, and, or, xor. The temporal operators take a window from `start` to `end`, in seconds
    from now. It is closed, and a bound may name a parameter.
    """

    _is_condition = True

    @property
    def signals(self) -> tuple[str, ...]:
        """The names that the atoms read. Each is a signal unless it is given as a parameter."""
        return names_in([self])

    def evaluate(
        self,
        signals: Any,
        *,
        times: ArrayLike | None = None,
        end: End = "open",
        parameters: Mapping[str, ArrayLike] | None = None,
    ) -> "Robustness":
        """The robustness interval at every time.

        Signals (..., samples) and parameters (...) broadcast to a batch, with results (..., samples).

        Args:
            signals: Maps each name to an array (samples,), or to a tuple (lower, upper) of arrays. NaN is
                unknown. It may also be a log or a tube. Or it maps agents' names to their signals, their
                tube, or a list of tubes for each of which the formula must hold.
            times: Increasing seconds (samples,). A log or a tube has its own.
            end: What a window would see beyond the data is unknown if "open", and left out if "cut".
            parameters: A number, or an array (...), for each parameter.
        """
        return self._evaluator.evaluate(signals, times, end, parameters)

    def check(
        self,
        data: Any,
        *,
        times: ArrayLike | None = None,
        end: End = "open",
        parameters: Mapping[str, ArrayLike] | None = None,
    ) -> "Verdict":
        """The verdict at the first time, with its reasons and its guarantee.

        Args:
            data: Arrays (..., samples) by name, a log, a tube or agents, as `signals` in `evaluate`.
            times: Increasing seconds (samples,). A log or a tube has its own.
            end: What a window would see beyond the data is unknown if "open", and left out if "cut".
            parameters: A number, or an array (...), for each parameter.
        """
        return self._evaluator.check(data, times, end, parameters)

    @overload
    def monitor(
        self, *, early: bool = True, end: End = "open", parameters: Mapping[str, float] | None = None
    ) -> "OnlineMonitor": ...

    @overload
    def monitor(
        self,
        *,
        forecast: "Forecaster | Mapping[str, Forecaster]",
        early: bool = True,
        end: End = "open",
        parameters: Mapping[str, float] | None = None,
    ) -> "ForecastMonitor": ...

    def monitor(
        self,
        *,
        forecast: "Forecaster | Mapping[str, Forecaster] | None" = None,
        early: bool = True,
        end: End = "open",
        parameters: Mapping[str, float] | None = None,
    ) -> "OnlineMonitor | ForecastMonitor":
        """A new monitor that takes one sample at a time.

        Args:
            forecast: A forecaster of the signals, or a mapping from agents' names to theirs. The monitor
                then also gives predicted verdicts, which warn before a violation.
            early: If false, only final verdicts are given, and an update's cost does not depend on the
                windows.
            end: As in `evaluate`. What lies beyond a forecast is unknown in either case.
            parameters: A number for each parameter.
        """
        if forecast is not None:
            from onspec.logic.evaluators.foresight import ForecastMonitor

            return ForecastMonitor(self, forecast, early, end, parameters)
        from onspec.logic.evaluators.stream import OnlineMonitor

        return OnlineMonitor(self, early, end, parameters)

    @cached_property
    def _evaluator(self) -> "Evaluator":
        from onspec.logic.evaluators.evaluation import Evaluator

        return Evaluator(self)

    def __invert__(self) -> "Formula":
        return connect("not", self)

    def __and__(self, other: "Formula") -> "Formula":
        return connect("and", self, other)

    def __or__(self, other: "Formula") -> "Formula":
        return connect("or", self, other)

    def __xor__(self, other: "Formula") -> "Formula":
        return connect("xor", self, other)

    def implies(self, other: "Formula") -> "Formula":
        """If this holds, so does `other`."""
        return connect("implies", self, other)

    def iff(self, other: "Formula") -> "Formula":
        """Both hold, or neither does."""
        return connect("iff", self, other)

    def always(self, start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """This holds throughout the window, from `start` to `end` seconds ahead."""
        return connect("always", self, window=as_window(start, end))

    def eventually(self, start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """This holds at some time from `start` to `end` seconds ahead."""
        return connect("eventually", self, window=as_window(start, end))

    def historically(self, start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """This held throughout the window, from `start` to `end` seconds ago."""
        return connect("historically", self, window=as_window(start, end))

    def once(self, start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """This held at some time from `start` to `end` seconds ago."""
        return connect("once", self, window=as_window(start, end))

    def until(self, other: "Formula", start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """`other` holds at some time from `start` to `end` seconds ahead, and this holds before then."""
        return connect("until", self, other, window=as_window(start, end))

    def unless(self, other: "Formula", start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """As `until`, or else this holds for all of the next `end` seconds."""
        return connect("unless", self, other, window=as_window(start, end))

    def since(self, other: "Formula", start: Bound = 0, end: Bound = math.inf) -> "Formula":
        """`other` held at some time from `start` to `end` seconds ago, and this has held after it."""
        return connect("since", self, other, window=as_window(start, end))

    def next(self, *, strong: bool = False) -> "Formula":
        """This holds at the next sample. Under end="cut", the `strong` form is false at the last one."""
        return connect("s_next" if strong else "next", self)

    def prev(self, *, strong: bool = False) -> "Formula":
        """This held at the sample before. Under end="cut", the `strong` form is false at the first one."""
        return connect("s_prev" if strong else "prev", self)

    def rise(self) -> "Formula":
        """This holds now, and did not at the sample before."""
        return connect("rise", self)

    def fall(self) -> "Formula":
        """This held at the sample before, and does not now."""
        return connect("fall", self)

    def __bool__(self) -> bool:
        raise OnspecError(
            "A formula has no truth value until it is checked. "
            "Write & | ~ for and, or, not, and (a < x) & (x < b) for a < x < b."
        )

    def __str__(self) -> str:
        return to_text(self)

    def __repr__(self) -> str:
        return f"Formula({to_text(self)!r})"


def as_formula(value: object) -> Formula:
    """A bare expression stands for `expression > 0`."""
    if isinstance(value, Node) and not value._is_condition:
        if not names_in([value]):
            raise OnspecError(
                f"The number {value} is no condition. Write == to compare; = names a sub-formula."
            )
        return cast("Expression", value) > 0
    if not isinstance(value, Formula):
        hint = " Write x.equals(y) for x == y." if isinstance(value, bool) else ""
        raise OnspecError(f"A formula is needed, not {value!r}.{hint}")
    return value


def connect(op: str, *operands: object, window: tuple[Node, ...] = ()) -> Formula:
    return Formula(op, tuple(map(as_formula, operands)), None, window)
