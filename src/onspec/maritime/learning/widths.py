"""Fitting the widths of traffic tubes to windows.

log half-width = level[band, axis] + growth[band, axis] * log(time) + powers[block] . log(clipped features)
"""

import math
from collections.abc import Sequence

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.learning.behaviour import FEATURES, LIMITS
from onspec.maritime.learning.hindsight import OLDEST_STOPPED, OLDEST_UNDER_WAY, STOPPED
from onspec.maritime.learning.windows import STEP, Windows
from onspec.maritime.rules.sizing import Factor, Sizing
from onspec.maritime.rules.table import STATE
from onspec.reach.subjects import equal_weights
from onspec.reach.tube import Tube

BLOCKS = (("x", "y"), ("psi",), ("vx", "vy"))
BLOCK_OF = np.array([0, 0, 1, 2, 2])
_IN_BLOCK = np.eye(3)[BLOCK_OF]  # (5, 3)
_PSI = 2
# No set is fitted to less than satellite fixes and AIS resolve: m, m, rad, m/s, m/s.
_RESOLUTION = np.array([3.0, 3.0, 0.01, 0.05, 0.05])
# What a wider axis costs. Needless alarms come from the velocity, whose error a CPA multiplies by minutes.
_COSTS = np.array([1.0, 1.0, 0.2, 3.0, 3.0])
# The order of the power mean in which an axis's widths are averaged; near 0 it is the geometric mean.
# The few widest velocity sets raise most of those alarms, so they count for more.
_ORDERS = np.array([1e-3, 1e-3, 1e-3, 0.5, 0.5])
# A width grows as a power of time, between these. Position drifts, and at most accelerates.
_GROWTH = ((0.0, 2.0), (0.0, 2.0), (0.0, 1.0), (0.0, 1.0), (0.0, 1.0))
_LIMITS = np.array([(STOPPED, 10.0), *LIMITS])
_SOFTNESS = 0.1
_STOPPED_WEIGHT = 0.2  # of a stopped vessel, in the powers that the bands share


def fit_widths(
    windows: Windows, edges: Sequence[float], miss_rate: float, ahead: float
) -> tuple[list[Tube], Sizing]:
    """The narrowest tubes of which, in each band, a share `miss_rate` of windows falls out."""
    bands = np.searchsorted(edges[1:-1], windows["speed"], side="right")
    stopped = np.asarray(edges[1:]) <= STOPPED
    lengths = np.where(stopped, OLDEST_STOPPED, OLDEST_UNDER_WAY) + ahead
    values = np.column_stack([windows["speed"], windows["behaviour"]])
    features = np.log(np.clip(values, *_LIMITS.T) / _LIMITS[:, 0])
    log_times = _log_time(np.minimum(windows["elapsed"], lengths[bands, None]))
    departures = np.maximum(windows["departure"], _RESOLUTION)
    departures[stopped[bands], :, _PSI] = 1e-9
    weights = np.empty(len(windows))
    for band, share in enumerate(np.where(stopped, _STOPPED_WEIGHT, 1.0)):
        weights[bands == band] = share * equal_weights(windows["vessel"][bands == band])

    problem = _Problem(bands, stopped, log_times, np.log(departures), weights)
    levels, growth, powers = problem.solve(features, miss_rate)
    excess = problem.excess(features, levels, growth, powers)[0]
    tubes = []
    for band, length in enumerate(lengths):
        inside = bands == band
        levels[band] += np.quantile(
            excess[inside], 1 - miss_rate, weights=weights[inside], method="inverted_cdf"
        )
        times = np.arange(0, length + STEP / 2, STEP)
        widths = np.exp(levels[band] + growth[band] * _log_time(times)[:, None])
        if stopped[band]:
            widths[:, _PSI] = math.pi
        tubes.append(_tube(times, widths))

    # With no history, assume the calmest behaviour that would have held nearly every vessel under way. It
    # gets fewer misses than the rest, so that its certificate is seldom the weakest.
    under_way = weights * ~stopped[bands]
    for unknown in np.geomspace(_LIMITS[:, 0], _LIMITS[:, 1], 41):
        features[:, 1:] = np.log(unknown / _LIMITS[:, 0])[1:]
        missed = problem.excess(features, levels, growth, powers)[0] > 0
        if np.average(missed, weights=under_way) <= miss_rate * 0.75:
            break
    rows = zip(("speed", *FEATURES), _LIMITS.tolist(), unknown.tolist(), powers.tolist(), strict=True)
    return tubes, Sizing(tuple(Factor(name, low, high, u, tuple(p)) for name, (low, high), u, p in rows))


def _log_time(elapsed: Floats) -> Floats:
    """Zero at one minute, and finite at the report itself."""
    return np.asarray(np.log((np.asarray(elapsed, dtype=float) + STEP) / (60 + STEP)))


def _tube(times: Floats, widths: Floats) -> Tube:
    centres, shapes = np.zeros_like(widths), widths[:, :, None] ** 2 * np.eye(len(STATE))
    return Tube.from_ellipsoids(
        centres, shapes, times=times, names=STATE, blocks=BLOCKS, angles=("psi",), departure=True
    )


class _Problem:
    """Quantile regression of whole windows: minimise log(mean width) + mean(log-excess)+ / miss_rate.

    A window's log-excess is the log of the factor by which its tube would have to grow to hold it. The loss
    is convex, and only linear in that excess, so that the few wild windows of real traffic have little say.
    """

    def __init__(
        self, bands: Ints, stopped: Bools, log_times: Floats, log_departures: Floats, weights: Floats
    ) -> None:
        self.bands, self.log_times, self.logs = bands, log_times, log_departures
        self.weights = weights / weights.sum()
        self.members = np.eye(len(stopped))[bands].T * self.weights
        costs = np.tile(_COSTS, (len(stopped), 1))
        costs[stopped, _PSI] = 0.0  # a stopped vessel may head anywhere
        self.costs = costs / costs.sum(axis=1, keepdims=True)

    def excess(
        self, features: Floats, levels: Floats, growth: Floats, powers: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Each window's log-excess, each axis's share (n, 5) in it, and the log-time at which it arises."""
        log_widths = self._log_widths(features, levels, growth, powers, self.log_times)
        squares = np.exp(2 * (self.logs - log_widths))
        gauges = (squares.reshape(-1, 5) @ _IN_BLOCK).reshape(len(features), -1)
        rows, worst = np.arange(len(features)), gauges.argmax(axis=1)
        (cell, block), gauge = np.divmod(worst, 3), gauges[rows, worst]
        shares = squares[rows, cell] * _IN_BLOCK.T[block] / gauge[:, None]
        return np.log(gauge) / 2, shares, self.log_times[rows, cell]

    def solve(self, features: Floats, miss_rate: float) -> tuple[Floats, Floats, Floats]:
        """Levels (bands, 5), growth (bands, 5) and powers (features, 3)."""
        from scipy.optimize import minimize

        def pulled_back(slopes: Floats, log_times: Floats) -> Floats:
            by_time, by_block = slopes * log_times[:, None], slopes @ _IN_BLOCK * self.weights[:, None]
            parts = self.members @ slopes, self.members @ by_time, features.T @ by_block
            return np.concatenate([part.ravel() for part in parts])

        count, totals = len(self.members), self.members.sum(axis=1, keepdims=True)
        middles = self.log_times.mean(axis=1)

        def loss(flat: Floats) -> tuple[float, Floats]:
            fit = self._split(flat)
            raised = np.exp(_ORDERS * self._log_widths(features, *fit, middles[:, None])[:, 0])
            means = self.members @ raised / totals
            width = (totals * self.costs * np.log(means) / _ORDERS).sum()
            narrowing = pulled_back((self.costs / means)[self.bands] * raised, middles)

            excess, shares, log_times = self.excess(features, *fit)
            hinge = _SOFTNESS * np.logaddexp(0, excess / _SOFTNESS)
            slopes = shares * np.exp((excess - hinge) / _SOFTNESS)[:, None] / miss_rate
            value = width + self.weights @ hinge / miss_rate
            return float(value), narrowing - pulled_back(slopes, log_times)

        typical = self.members @ self.logs.max(axis=1) / totals
        start = np.concatenate([(typical + 1).ravel(), np.full(5 * count, 0.5), np.zeros(3 * len(_LIMITS))])
        # Livelier behaviour never narrows a set.
        powers = [(-1.0, 1.0)] * 3 + [(0.0, 1.0)] * 3 * len(FEATURES)
        bounds = [(-25.0, 25.0)] * 5 * count + [*_GROWTH] * count + powers
        return self._split(minimize(loss, start, jac=True, bounds=bounds, options={"ftol": 1e-6}).x)

    def _log_widths(
        self, features: Floats, levels: Floats, growth: Floats, powers: Floats, log_times: Floats
    ) -> Floats:
        base = levels[self.bands] + (features @ powers)[:, BLOCK_OF]
        return base[:, None] + growth[self.bands, None] * log_times[..., None]

    def _split(self, flat: Floats) -> tuple[Floats, Floats, Floats]:
        levels, growth, powers = np.split(flat, [5 * len(self.members), 10 * len(self.members)])
        return levels.reshape(-1, 5), growth.reshape(-1, 5), powers.reshape(-1, 3)
