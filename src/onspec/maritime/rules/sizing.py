"""How the size of a traffic tube follows what is known of the vessel."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numba import uint64
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.reach.widening import CAP

# A `behaviour` holds the first BASIC features, or all of them and then a factor on every half-width.
# That factor is infinite once widening has reached its cap. learning/behaviour.py defines the features.
BASIC, FEATURES = 3, 13
WIDENING, FULL = FEATURES, FEATURES + 1
AXES = 5  # x, y, psi, vx, vy, with x along the course

# Each network's table has a row of biases, a row for each input, and a row for each hidden unit.
_LEAST_SPEED, _INPUTS = _LOW, _HIGH = 0, 1
_WEIGHTS = 2
_WIDEST = math.exp(CAP)

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class Network:
    """Scales from the speed and the first few features: a power law, corrected by one hidden layer.

        (a, h) = [1, log clip(inputs, limits)] @ first;    log scales = a + h / sqrt(1 + h²) @ second

    The inputs are clipped and the hidden units saturate, so no report can make a scale run away.
    """

    least_speed: float  # m/s; it serves vessels from this speed up
    limits: Matrix  # (inputs, 2)
    first: Matrix  # (1 + inputs, AXES + hidden)
    second: Matrix  # (hidden, AXES)


@dataclass(frozen=True)
class Sizing:
    """A vessel is sized by the first network that serves its speed and whose inputs are all known."""

    networks: tuple[Network, ...]
    margins: tuple[float, ...]  # a factor on each network's scales; they set the share of misses
    withheld: Matrix = ()  # speeds [low, high) that have no guarantee
    power_laws: Any = field(default=None, compare=False, repr=False)  # as a file of version 1 held it

    def scales(self, speed: ArrayLike, behaviour: ArrayLike | None = None) -> Floats:
        """Factors (..., 5) on the half-widths of a set in x, y, psi, vx and vy, about its centre.

        `speed` (...) is in m/s and `behaviour` is (..., 3) or (..., 14). A NaN or a negative number among
        the first three features makes all unknown, and among the others makes those unknown. That has been
        certified too, and any other part has not.
        """
        return self._sizes(speed, behaviour)[..., :AXES].copy()

    def _sizes(self, speed: ArrayLike, behaviour: ArrayLike | None = None) -> Floats:
        """(..., 6): the `scales`, and then 1 if their guarantee stands or 0 if it does not."""
        features, speeds = self.checked(behaviour), np.asarray(speed, dtype=float)
        shape = np.broadcast_shapes(speeds.shape, features.shape[:-1])
        speeds, rows = np.empty(shape), np.empty((*shape, features.shape[-1]))
        speeds[...], rows[...] = speed, features
        sizes = _sizes(self.table, self.gaps, speeds.ravel(), rows.reshape(speeds.size, features.shape[-1]))
        return sizes.reshape(*shape, AXES + 1)

    def checked(self, behaviour: ArrayLike | None) -> Floats:
        """The behaviour as an array (..., features); with no features if it is not given."""
        if behaviour is None:
            return NO_BEHAVIOUR
        features = numbers("behaviour", behaviour)
        if features.shape[-1:] not in self._shapes:
            raise OnspecError(
                f"behaviour has shape {features.shape}; its last axis must hold the {self._shapes[0][0]} "
                f"or {FULL} numbers that recent_behaviour gives."
            )
        return features

    def withholds(self, speed: Floats) -> Any:
        """Whether each speed is one of those that have no guarantee."""
        low, high = self.gaps.T
        return ((low <= speed[..., None]) & (speed[..., None] < high)).any(axis=-1)

    @cached_property
    def gaps(self) -> Floats:
        return np.array(self.withheld, dtype=float).reshape(-1, 2)

    @cached_property
    def table(self) -> Floats:
        """(networks, rows, columns), padded with zeros. The hidden units' rows come last."""
        hidden = max(len(network.second) for network in self.networks)
        inputs = max(len(network.limits) for network in self.networks)
        table = np.zeros((len(self.networks), 1 + inputs + hidden, _WEIGHTS + AXES + hidden))
        for rows, network, margin in zip(table, self.networks, self.margins, strict=True):
            first, second = np.array(network.first), np.reshape(network.second, (-1, AXES))
            rows[: len(first), :_WEIGHTS] = [(network.least_speed, len(network.limits)), *network.limits]
            rows[: len(first), _WEIGHTS : _WEIGHTS + first.shape[1]] = first
            rows[0, _WEIGHTS : _WEIGHTS + AXES] += math.log(margin)
            rows[1 + inputs :, _WEIGHTS : _WEIGHTS + AXES][: len(second)] = second
        return table

    @cached_property
    def _shapes(self) -> tuple[tuple[int], ...]:
        return (len(self.power_laws["factors"]) - 1 if self.power_laws else BASIC,), (FULL,)


NO_BEHAVIOUR = np.empty(0)
NO_TABLE, NO_GAPS = np.empty((0, 0, _WEIGHTS + AXES)), np.empty((0, 2))


@kernel
def new_sums(table: Floats) -> Floats:
    """The working array of `size`. For a bank with no sizing it holds the scales already."""
    return np.ones(table.shape[2] - _WEIGHTS)


@kernel
def size(table: Floats, speed: float, behaviour: Floats, row: int, sums: Floats) -> None:
    """Leave in sums[:AXES] the scales of a vessel of this speed and of behaviour[row]."""
    known = 0
    while known < behaviour.shape[1] and behaviour[row, known] >= 0.0:
        known += 1
    k = 0
    while k + 1 < len(table) and (speed < table[k, 0, _LEAST_SPEED] or table[k, 0, _INPUTS] > known + 1):
        k += 1

    units, weights = uint64(len(sums)), uint64(_WEIGHTS)
    for unit in range(units):
        sums[unit] = table[k, 0, weights + unit]
    for i in range(1, int(table[k, 0, _INPUTS]) + 1):
        value, low = speed if i == 1 else behaviour[row, i - 2], table[k, i, _LOW]
        level = math.log(min(value, table[k, i, _HIGH]) if value > low else low)
        for unit in range(units):
            sums[unit] += level * table[k, i, weights + unit]
    x, y, psi, vx, vy = sums[0], sums[1], sums[2], sums[3], sums[4]
    for unit in range(AXES, len(sums)):
        h, i = sums[unit] / math.sqrt(1.0 + sums[unit] ** 2), table.shape[1] - len(sums) + unit
        x, y = x + h * table[k, i, _WEIGHTS], y + h * table[k, i, _WEIGHTS + 1]
        psi += h * table[k, i, _WEIGHTS + 2]
        vx, vy = vx + h * table[k, i, _WEIGHTS + 3], vy + h * table[k, i, _WEIGHTS + 4]

    widening = behaviour[row, WIDENING] if behaviour.shape[1] == FULL else 1.0
    widening = _WIDEST if widening == math.inf else widening if widening > 1.0 else 1.0
    for axis, level in enumerate((x, y, psi, vx, vy)):
        sums[axis] = widening * math.exp(level)


@inlined
def is_vouched_for(gaps: Floats, speed: float, behaviour: Floats, row: int) -> bool:
    """False for a speed whose guarantee is withheld, and for sets that were widened to the cap."""
    vouched = not (behaviour.shape[1] == FULL and behaviour[row, WIDENING] == math.inf)
    for k in range(len(gaps)):
        vouched &= not gaps[k, 0] <= speed < gaps[k, 1]
    return vouched


@kernel
def _sizes(table: Floats, gaps: Floats, speeds: Floats, behaviour: Floats) -> Floats:
    sizes, sums = np.empty((len(speeds), AXES + 1)), new_sums(table)
    for row in range(len(speeds)):
        size(table, speeds[row], behaviour, row, sums)
        for axis in range(AXES):
            sizes[row, axis] = sums[axis]
        sizes[row, AXES] = is_vouched_for(gaps, speeds[row], behaviour, row)
    return sizes
