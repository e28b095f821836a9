"""What the encounter monitor returns."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import did_you_mean
from onspec.maritime.rules.pair_bounds import BETA, EPSILON, STALE
from onspec.reach.display import rounded_up


class Interval(NamedTuple):
    """Two bounds of one quantity, in its unit.

    Attributes:
        lower: An array (...).
        upper: An array (...).
    """

    lower: Floats
    upper: Floats


class Assessment(Mapping[str, Interval]):
    """Maps each kind of encounter to its robustness `Interval`, in seconds. Arrays are (...).

    An encounter of that kind is possible where `upper` is above 0.
    """

    __slots__ = ("_contradictions", "_rows", "_values")

    def __init__(self, rows: Mapping[str, int], values: Floats, contradictions: int = 0) -> None:
        self._rows, self._values, self._contradictions = rows, values, contradictions

    def _void(self, contradictions: Ints) -> None:
        """Withhold the guarantee wherever there is one of these."""
        self._contradictions |= int(np.bitwise_or.reduce(contradictions, axis=None))
        np.copyto(self._values[EPSILON:STALE], np.nan, where=contradictions != 0)

    def __getitem__(self, kind: str) -> Interval:
        if kind not in self._rows:
            raise KeyError(f"These rules have no kind {kind}.{did_you_mean(str(kind), self)}")
        row = self._rows[kind]
        return Interval(self._values[row], self._values[row + 1])

    def __iter__(self) -> Iterator[str]:
        return iter(self._rows)

    def __len__(self) -> int:
        return len(self._rows)

    @property
    def alarm(self) -> Bools:
        """Whether an encounter of some kind cannot be ruled out."""
        return np.logical_or.reduce(self._values[1:EPSILON:2] > 0)  # type: ignore[no-any-return]

    @property
    def epsilon(self) -> Floats:
        """With confidence 1 - beta, the most that the chance of leaving the interval can be; or NaN."""
        return self._values[EPSILON]  # type: ignore[no-any-return]

    @property
    def beta(self) -> Floats:
        """The chance that the certificate is wrong; NaN where there is no guarantee."""
        return self._values[BETA]  # type: ignore[no-any-return]

    @property
    def guaranteed(self) -> Bools:
        """False for an uncertified tube, a report unlike those it was certified on, or unsound input."""
        return ~np.isnan(self.epsilon)

    @property
    def stale(self) -> Bools:
        """Whether the window reaches past the end of a tube."""
        return self._values[STALE] > 0  # type: ignore[no-any-return]

    def __repr__(self) -> str:
        if shape := self._values.shape[1:]:
            counts = f"{self.alarm.sum()} with an alarm, {(~self.guaranteed).sum()} with no guarantee"
            return f"<Assessment of {' × '.join(map(str, shape))} pairs for {', '.join(self)}: {counts}>"
        bounds = ", ".join(f"{kind} [{lower:.3g}, {upper:.3g}]" for kind, (lower, upper) in self.items())
        promise = "no guarantee"
        if self.guaranteed:
            promise = f"epsilon {rounded_up(float(self.epsilon))} at beta {self.beta:.3g}"
        return f"<Assessment {bounds}; {'stale, ' if self.stale else ''}{promise}>"


class Present(NamedTuple):
    """An `Approach` without its role."""

    range: Interval
    cpa: Interval
    tcpa: Interval


class Approach(NamedTuple):
    """How two vessels stand now. Arrays are (...).

    Attributes:
        range: Their distance, in metres.
        cpa: The least distance from now on if both held their velocities, in metres.
        tcpa: Seconds until that closest approach; negative once it is past.
        role: The index, in the rules' kinds, of the role by dead reckoning; -1 if no kind fits.
    """

    range: Interval
    cpa: Interval
    tcpa: Interval
    role: Ints
