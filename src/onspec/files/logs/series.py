"""What every kind of log gives: signals with their own stamps, in stretches that one clock covers."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError

OVERDUE = 3  # a value is known for this many of its signal's usual intervals
JITTER = 0.2  # seconds by which any recorder may stall, however fast the topic
START_UP = 1.0  # seconds of patience with a signal that shows no rate
_LOST, _STALL = 5, 1.0  # usual intervals, or seconds, within which a signal is back from a dropout
_BURST = 5e-4  # seconds
_SHOWS_A_RATE = 4  # stamps


class MissingSignalError(OnspecError):
    """The log has nothing by a name, so that another name may be tried."""


def usual_interval(times: Floats) -> float:
    """The interval that nine in ten do not exceed; 0 if there is none."""
    steps = np.diff(times)
    # Messages that arrive in bursts have the rhythm of the bursts.
    apart = steps[steps > _BURST]
    steps = apart if len(apart) >= _SHOWS_A_RATE and apart.sum() > 0.95 * steps.sum() else steps[steps > 0]
    return float(np.percentile(steps, 90, method="lower")) if len(steps) else 0.0


@dataclass(frozen=True, eq=False)
class Series:
    """One signal's samples. `values` are as in `Held`."""

    column: str  # its full name
    source: str  # its topic or column
    times: Floats  # seconds, not decreasing
    values: NDArray[Any]
    hold: float | None = None  # seconds for which a sample stays known, unless its rate is to tell
    on_change: bool = False  # whether it keeps its value between samples, by the user's word or as latched
    strays: Bools | None = None  # the samples whose stamps were wrong, and are guessed

    @cached_property
    def patience(self) -> float:
        return max(
            OVERDUE * usual_interval(self.times), JITTER if len(self.times) >= _SHOWS_A_RATE else START_UP
        )

    @property
    def known_for(self) -> float:
        return self.patience if self.hold is None else self.hold

    @cached_property
    def dropouts(self) -> Bools:
        """The samples whose successor is overdue, but only as when a few are lost or a recorder stalls."""
        if self.hold is not None or not len(self.times):
            return np.zeros(len(self.times), bool)
        steps, longest = np.diff(self.times, append=np.inf), max(_LOST * usual_interval(self.times), _STALL)
        return (steps > self.patience + 1e-6) & (steps < longest - 1e-6)

    @property
    def may_begin_within(self) -> float:
        return START_UP if self.on_change or len(self.times) < _SHOWS_A_RATE else self.patience

    def only(self, kept: Any) -> "Series":
        strays = None if self.strays is None else self.strays[kept]
        return replace(self, times=self.times[kept], values=self.values[kept], strays=strays)


@dataclass(frozen=True)
class LogPart:
    """A part of a log that is judged by itself: all of it, one boot, or one of several instances."""

    series: dict[str, Series]
    begin: float
    end: float
    origin: float | None  # the Unix time at which the seconds are 0, if they are on that clock
    label: str = ""
    clock: str | None = None  # the name by which the formula reads the time itself


class OtherClock(NamedTuple):
    """The log on a clock that may be the right one. If that `is_likely` its verdict counts, else we ask."""

    parts: list[LogPart]
    is_likely: bool
    remark: str


class OpenLog(Protocol):
    """An open log. What it has read once, it keeps."""

    @property
    def names(self) -> tuple[str, ...]: ...

    def find(self, signal: str, column: str | None) -> str:
        """The full name that a formula's name means, or that `column` gives it."""
        ...

    def holds_text(self, signal: str, column: str | None) -> bool: ...

    def stretches(self, columns: dict[str, str | None], texts: Iterable[str]) -> list[LogPart]:
        """The signals, each with the column named for it if any. `texts` are those to read as text."""
        ...

    def other_clocks(
        self, columns: dict[str, str | None], texts: Iterable[str], window: float
    ) -> Iterator[OtherClock]:
        """The stretches again, where the seconds are in doubt. `window` is the formula's shortest."""
        ...

    def survey(self) -> Iterator[tuple[str, "Series | str"]]:
        """Each name with its samples, or with the reason why they are not read."""
        ...
