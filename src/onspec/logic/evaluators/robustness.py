"""A formula's robustness interval at every time of a trace."""

from dataclasses import dataclass

import numpy as np
from numba import uint64
from numpy.typing import NDArray

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.logic.compiler.instructions import HAIR, LOWER, UPPER
from onspec.logic.syntax.formula import Formula

STATUSES = ("undecided", "satisfied", "violated")


@inlined
def published(lower: float, upper: float) -> tuple[float, float, int]:
    """A row's bounds as users see them, and the index of their status."""
    status = (lower > 0) + 2 * (upper < 0)
    return 0.0 if abs(lower) == HAIR else lower, 0.0 if abs(upper) == HAIR else upper, status


@kernel
def _publish(row: Floats, start: int, lower: Floats, upper: Floats, statuses: Ints) -> None:
    for k in range(uint64(len(lower))):
        lower[k], upper[k], statuses[k] = published(
            row[LOWER, uint64(start) + k], row[UPPER, uint64(start) + k]
        )


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """`lower` and `upper` bound the formula's robustness at each of `times`."""

    formula: Formula
    times: Floats
    lower: Floats
    upper: Floats
    _statuses: Ints

    @classmethod
    def _blank(cls, formula: Formula, times: Floats) -> "Robustness":
        lower, upper = np.empty((2, len(times)))
        return cls(formula, times, lower, upper, np.empty(len(times), np.int8))

    def _fill(self, at: int, row: Floats, start: int, stop: int) -> None:
        part = slice(at, at + stop - start)
        _publish(row, start, self.lower[part], self.upper[part], self._statuses[part])

    @property
    def status(self) -> NDArray[np.str_]:
        """At each time: "satisfied", "violated" or "undecided"."""
        return np.array(STATUSES)[self._statuses]

    def __repr__(self) -> str:
        counts = zip(np.bincount(self._statuses, minlength=3), STATUSES, strict=True)
        shares = ", ".join(f"{count:,} {status}" for count, status in counts if count)
        first = f"[{self.lower[0]:.6g}, {self.upper[0]:.6g}]"
        return f"<Robustness of {self.formula}: {first} at first; of {len(self.times):,} times {shares}>"
