"""A formula's robustness interval at every time of a trace."""

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined
from onspec.logic.compiler.instructions import HAIR, LOWER, UPPER
from onspec.logic.syntax.formula import Formula

STATUSES = ("undecided", "satisfied", "violated")
STATUS_NAMES = np.array(STATUSES)


@inlined
def published(lower: float, upper: float) -> tuple[float, float, int]:
    """A row's bounds as users see them, and the index of their status."""
    status = 1 if lower > 0 else 2 if upper < 0 else 0
    return 0.0 if abs(lower) == HAIR else lower, 0.0 if abs(upper) == HAIR else upper, status


def published_arrays(bounds: Floats) -> tuple[Floats, Ints]:
    """As `published`, for bounds (2, ...)."""
    return np.where(np.abs(bounds) == HAIR, 0.0, bounds), _statuses(bounds)


def _statuses(bounds: Floats) -> Ints:
    return np.asarray((bounds[LOWER] > 0) + np.int8(2) * (bounds[UPPER] < 0))


def tally(status: NDArray[np.str_]) -> str:
    counts = {name: np.count_nonzero(status == name) for name in STATUSES}
    return ", ".join(f"{count:,} {name}" for name, count in counts.items() if count) or "none"


class Robustness:
    """What `Formula.evaluate` returns: bounds of the formula's robustness at each of `times`."""

    __slots__ = ("_bounds", "_formula", "_settled", "_times")

    def __init__(self, formula: Formula, times: Floats, bounds: Floats, has_hair: object) -> None:
        self._formula, self._times = formula, times
        self._settled: Ints | None
        self._bounds, self._settled = published_arrays(bounds) if has_hair else (bounds, None)

    @property
    def formula(self) -> Formula:
        """The formula that was evaluated."""
        return self._formula

    @property
    def times(self) -> Floats:
        """Seconds (samples,)."""
        return self._times

    @property
    def lower(self) -> Floats:
        """The lower bound (samples,), or for a batch (..., samples), in the unit of the deciding atom."""
        return self._bounds[LOWER]  # type: ignore[no-any-return]

    @property
    def upper(self) -> Floats:
        """The upper bound, with the shape and unit of `lower`."""
        return self._bounds[UPPER]  # type: ignore[no-any-return]

    @property
    def status(self) -> NDArray[np.str_]:
        """At each time: "satisfied", "violated" or "undecided"."""
        return STATUS_NAMES[_statuses(self._bounds) if self._settled is None else self._settled]

    def __repr__(self) -> str:
        if self._bounds.ndim > 2:
            scope = f"of {self.lower.shape} traces and times"
        else:
            scope = f"[{self.lower[0]:.6g}, {self.upper[0]:.6g}] at first; of {len(self.times):,} times"
        return f"<Robustness of {self.formula}: {scope} {tally(self.status)}>"
