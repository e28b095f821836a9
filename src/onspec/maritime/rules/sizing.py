"""How the size of a traffic tube follows what is known of the vessel."""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec._kernel import kernel
from onspec.errors import OnspecError

_LARGEST_LOG_SCALE = 50.0
_LOW, _HIGH, _UNKNOWN, _POWERS = range(4)


@dataclass(frozen=True)
class Factor:
    """One quantity's share in the scales: (clip(value, low, high) / low) ** powers."""

    name: str
    low: float
    high: float
    unknown: float  # stands in for a value that is not known
    powers: tuple[float, float, float]  # on position, heading and velocity


@dataclass(frozen=True)
class Sizing:
    """A product of clipped power laws: one of the speed, then one of each feature of behaviour."""

    factors: tuple[Factor, ...]

    def scales(self, speed: ArrayLike, behaviour: ArrayLike | None = None) -> Floats:
        """Factors (..., 3) on the position, heading and velocity half-widths of a set, about its centre.

        `speed` (...) is in m/s and `behaviour` is (..., features). A behaviour that is not given, or holds
        a NaN or a negative number, is unknown as a whole: that has been certified too, and a part has not.
        """
        count = len(self.factors) - 1
        features = np.full(count, np.nan) if behaviour is None else numbers("behaviour", behaviour)
        if features.shape[-1:] != (count,):
            names = ", ".join(factor.name for factor in self.factors[1:])
            raise OnspecError(f"behaviour has shape {features.shape}; its last axis must hold {names}.")
        shape = np.broadcast(np.asarray(speed), features[..., 0]).shape
        values = np.empty((*shape, count + 1))
        values[..., 0], values[..., 1:] = speed, features
        return _scales(self._table, values.reshape(-1, count + 1)).reshape(*shape, 3)

    @cached_property
    def _table(self) -> Floats:
        return np.array([(f.low, f.high, f.unknown, *f.powers) for f in self.factors], dtype=float)


@kernel
def _scales(table: Floats, values: Floats) -> Floats:
    scales = np.empty((len(values), 3))
    for row in range(len(values)):
        known, position, heading, velocity = True, 0.0, 0.0, 0.0
        for k in range(1, len(table)):
            known &= values[row, k] >= 0.0
        for k in range(len(table)):
            value = (
                values[row, k] if (known or k == 0) and not math.isnan(values[row, k]) else table[k, _UNKNOWN]
            )
            level = math.log(min(max(value, table[k, _LOW]), table[k, _HIGH]) / table[k, _LOW])
            position += level * table[k, _POWERS]
            heading += level * table[k, _POWERS + 1]
            velocity += level * table[k, _POWERS + 2]
        scales[row, 0], scales[row, 1], scales[row, 2] = (
            math.exp(position),
            math.exp(heading),
            math.exp(velocity),
        )
    return scales


def sizing_to_json(sizing: Sizing) -> dict[str, Any]:
    return asdict(sizing)


def sizing_from_json(stored: Any, where: str) -> Sizing:
    try:
        factors = tuple(map(_factor_from_json, stored["factors"]))
        reach = sum(math.log(f.high / f.low) * sum(map(abs, f.powers)) for f in factors)
        if len(factors) < 2 or not reach < _LARGEST_LOG_SCALE:
            raise ValueError
    except (KeyError, TypeError, ValueError, OverflowError):
        raise OnspecError(
            f"{where}: the sizing is damaged: it needs factors with a name, 0 < low <= unknown <= high and "
            "three moderate powers. Learn the bank again."
        ) from None
    return Sizing(factors)


def _factor_from_json(stored: Any) -> Factor:
    position, heading, velocity = map(float, stored["powers"])
    low, high, unknown = (float(stored[name]) for name in ("low", "high", "unknown"))
    if not 0 < low <= unknown <= high:
        raise ValueError
    return Factor(str(stored["name"]), low, high, unknown, (position, heading, velocity))
