"""Fitting the widths of one band's tube to windows.

log half-width = growth[axis] * log(time) + network(speed, features)[axis]
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.maritime.learning.behaviour import INTERVAL, LIMITS
from onspec.maritime.learning.coverage import BLOCKS, SPEED_CLASSES, levels
from onspec.maritime.learning.hindsight import OLDEST_STOPPED, OLDEST_UNDER_WAY, STOPPED
from onspec.maritime.learning.windows import STEP, Singles, Windows, first_of_each
from onspec.maritime.rules.sizing import AXES, BASIC, FEATURES, Network
from onspec.maritime.rules.sizing_file import as_matrix
from onspec.maritime.rules.table import STATE
from onspec.reach.subjects import equal_weights
from onspec.reach.tube import Tube

KNOWN = (FEATURES, BASIC, 0)  # each band has a network for each of these numbers of features
_HIDDEN = (11, 11, 3)
_MOST_FITTED = (40_000, 12_000, 4_000)  # windows; a quarter as many of stopped vessels
_SPEEDS_STOPPED, _SPEEDS_UNDER_WAY = (0.03, STOPPED), (STOPPED, 15.0)

_PSI = 2
_ANY_HEADING = 20.0  # a log scale that no margin undoes
# No set is fitted to less than satellite fixes and AIS resolve: m, m, rad, m/s, m/s.
_RESOLUTION = np.array([3.0, 3.0, 0.01, 0.05, 0.05], np.float32)
# What a wider axis costs. A CPA takes the error across the track whole, and the velocity's times minutes.
_COSTS = np.array([1.0, 3.0, 0.2, 3.0, 3.0])
# A width grows as a power of time, between these. Position drifts, and at most accelerates.
_GROWTH = ((0.0, 2.0), (0.0, 2.0), (0.0, 1.0), (0.0, 1.0), (0.0, 1.0))
# The shape is fitted to this share of misses, whatever is aimed at: rarer ones are too few to learn from.
_FITTED_MISSES = 0.05
_SOFTNESS = 0.15
# Beyond this log lack, most likely a wrong fix, a window counts for less and less, down to this share.
# The share exceeds _FITTED_MISSES, or it would pay to give up on every window.
_HOPELESS, _LEAST_SAY = 0.5, 0.08
_DECAY = 2.0  # on the squared weights, over the number of vessels: few vessels get a simpler model
_OFTEN = 45.0  # s between reports; archives are thinned to a minute or more
_FEWEST_OF_A_KIND = 30.0  # vessels; a rarer kind gets no more weight than this one
_ITERATIONS = 120
_FOLDS = 3


@dataclass(frozen=True, eq=False)
class FittedBand:
    tube: Tube
    networks: tuple[Network, ...]  # one for each of KNOWN
    lacks: tuple[Floats, ...]  # the factor that each window lacked, by a fit that had not seen its vessel
    weights: Floats  # of the windows

    def margin(self, network: int, miss_rate: float) -> float:
        """The factor on a network's sets at which this share of new vessels' windows will fall out."""
        lacks = self.lacks[network]
        return float(np.quantile(lacks, 1 - miss_rate, weights=self.weights, method="inverted_cdf"))


@contextmanager
def _on_one_thread() -> Iterator[None]:
    """More only wait for each other on such small matrices, and make the bank depend on their number."""
    import scipy.optimize  # noqa: F401  (its own copy of BLAS must be loaded first)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1, "blas"):
        yield


@_on_one_thread()
def fit_band(windows: Windows, stopped: bool, ahead: float) -> FittedBand:
    """The narrowest sets for the windows of at least three vessels, all stopped or all under way."""
    times = np.arange(0, (OLDEST_STOPPED if stopped else OLDEST_UNDER_WAY) + ahead + STEP / 2, STEP)
    windows = windows.copy()
    windows["departure"] = np.maximum(windows["departure"], _RESOLUTION)
    if stopped:
        windows["departure"][..., _PSI] = 0.0
    limits = np.array([_SPEEDS_STOPPED if stopped else _SPEEDS_UNDER_WAY, *LIMITS])
    folds = np.unique(windows["vessel"], return_inverse=True)[1] % _FOLDS

    fits: list[_Fit] = []
    lacks = np.empty((len(KNOWN), len(windows)))
    for lack, known, hidden, most in zip(lacks, KNOWN, _HIDDEN, _MOST_FITTED, strict=True):
        shape = _Shape(limits[: 1 + known], hidden, times, stopped, fits[0].growth if fits else None)
        each = math.ceil(most / (4 if stopped else 1) / len(np.unique(windows["vessel"])))
        fits.append(_Fit(shape, first_of_each(windows, each)))
        for fold in range(_FOLDS):
            others = first_of_each(windows[folds != fold], each)
            lack[folds == fold] = _Fit(shape, others).lacks(windows[folds == fold])

    typical = fits[0].first[0, :AXES]
    widths = np.exp(typical + fits[0].growth * _log_time(times)[:, None])
    if stopped:
        widths[:, _PSI] = math.pi
    networks = tuple(fit.network(typical) for fit in fits)
    return FittedBand(_tube(times, widths), networks, tuple(lacks), equal_weights(windows["vessel"]))


def _evened(weights: Floats, windows: Windows) -> Floats:
    """Weights that sum to 1, with more say for rare kinds of traffic: by speed and by rate of reports."""
    speeds = np.searchsorted([low for low, _ in SPEED_CLASSES], windows["speed"], side="right")
    kinds = 2 * speeds + (windows["behaviour"][:, INTERVAL] < _OFTEN)
    evened = weights / np.sqrt(np.maximum(np.bincount(kinds, weights), _FEWEST_OF_A_KIND))[kinds]
    return np.asarray(evened / evened.sum())


def _log_time(elapsed: Floats) -> Floats:
    """Zero at one minute, and finite at the report itself."""
    return np.asarray(np.log((np.asarray(elapsed, dtype=float) + STEP) / (60 + STEP)))


def _tube(times: Floats, widths: Floats) -> Tube:
    centres, shapes = np.zeros_like(widths), widths[:, :, None] ** 2 * np.eye(len(STATE))
    return Tube.from_ellipsoids(
        centres, shapes, times=times, names=STATE, blocks=BLOCKS, angles=("psi",), departure=True
    )


@dataclass(frozen=True, eq=False)
class _Shape:
    """What is settled before a fit."""

    limits: Floats  # (inputs, 2)
    hidden: int
    times: Floats
    stopped: bool  # and so free to head anywhere
    growth: Floats | None  # given where another network has fixed the tube


class _Fit:
    """Quantile regression of whole windows: minimise mean(log width) + mean(log lack)+ / share of misses.

    A window's lack is the factor by which its tube would have to grow to hold it. The loss is at most
    linear in its log, so that the few wild windows of real traffic have little say.
    """

    def __init__(self, shape: _Shape, windows: Windows) -> None:
        from scipy.optimize import minimize

        weights = equal_weights(windows["vessel"])
        self._shape, self._log_times = shape, _log_time(shape.times)
        self._weights, self._decay = _evened(weights, windows), _DECAY / weights.sum()
        self._centre = self._weights @ self._logs(windows)
        self._spread = np.log(shape.limits[:, 1] / shape.limits[:, 0]) / 4
        self._inputs = self._standard(windows)
        self._cells = windows["elapsed"].copy(), windows["departure"].copy()
        self._costs = _COSTS * [1, 1, not shape.stopped, 1, 1]
        self._costs /= self._costs.sum()
        self._mean_log_time = self._weights @ _log_time(np.minimum(self._cells[0], shape.times[-1])).mean(1)

        inputs, random = len(shape.limits), np.random.default_rng(0)
        first = np.zeros((1 + inputs, AXES + shape.hidden))
        first[:, AXES:] = random.normal(0, 0.7 / math.sqrt(1 + inputs), (1 + inputs, shape.hidden))
        first[0, :AXES] = self._weights @ np.log(np.maximum(self._cells[1].max(axis=1), _RESOLUTION)) + 1
        growth = np.full(AXES, 0.6) if shape.growth is None else shape.growth
        start = np.concatenate([growth, first.ravel(), np.zeros(shape.hidden * AXES)])
        bounds = [*(_GROWTH if shape.growth is None else zip(growth, growth, strict=True))]
        bounds += [(-25.0, 25.0)] * (len(start) - AXES)
        found = minimize(
            self._loss, start, (), "L-BFGS-B", True, bounds=bounds, tol=1e-5, options={"maxiter": _ITERATIONS}
        )
        self.growth, self.first, self.second = self._split(found.x)

    def lacks(self, windows: Windows) -> Floats:
        logs, _ = _forward(self._standard(windows), self.first, self.second)
        cells = windows["elapsed"].copy(), windows["departure"].copy()
        return np.sqrt(self._levels(cells, self.growth, logs)[0])

    def network(self, typical: Floats) -> Network:
        """With the standardisation of the inputs folded in, for a tube of these log widths at one minute."""
        slopes, second = self.first[1:] / self._spread[:, None], self.second.copy()
        first = np.vstack([self.first[0] - self._centre @ slopes, slopes])
        first[0, :AXES] -= typical
        if self._shape.stopped:
            first[:, _PSI] = second[:, _PSI] = 0.0
            first[0, _PSI] = _ANY_HEADING
        least_speed = 0.0 if self._shape.stopped else STOPPED
        return Network(least_speed, *map(as_matrix, (self._shape.limits, first.round(6), second.round(6))))

    def _loss(self, flat: Floats) -> tuple[float, Floats]:
        growth, first, second = self._split(flat)
        logs, hidden = _forward(self._inputs, first, second)
        level, steps, shares = self._levels(self._cells, growth, logs)
        excess = np.log(level) / 2
        hinge = _SOFTNESS * np.logaddexp(0, excess / _SOFTNESS)
        penalty = _LEAST_SAY * hinge + (1 - _LEAST_SAY) * _HOPELESS * np.arctan(hinge / _HOPELESS)
        say = _LEAST_SAY + (1 - _LEAST_SAY) / (1 + (hinge / _HOPELESS) ** 2)
        slopes = say * np.exp((excess - hinge) / _SOFTNESS)
        shares *= (slopes * self._weights / level / _FITTED_MISSES)[:, None]
        width = self._costs @ (self._weights @ logs + self._mean_log_time * growth)
        decayed = np.concatenate([np.zeros(2 * AXES), flat[2 * AXES :]])  # all but growth and level
        value = width + self._weights @ penalty / _FITTED_MISSES + self._decay * decayed @ decayed

        by_logs = self._weights[:, None] * self._costs - shares
        slack = 1 - hidden * hidden
        by_hidden = by_logs @ second.T * slack * np.sqrt(slack)
        by_first = np.hstack([self._inputs.T @ by_logs, self._inputs.T @ by_hidden])
        by_growth = self._mean_log_time * self._costs - self._log_times[steps] @ shares
        gradient = np.concatenate([by_growth, by_first.ravel(), (hidden.T @ by_logs).ravel()])
        return float(value), gradient + 2 * self._decay * decayed

    def _levels(
        self, cells: tuple[Singles, Singles], growth: Floats, logs: Floats
    ) -> tuple[Floats, Ints, Floats]:
        widths = np.exp(growth * self._log_times[:, None])[None]
        return levels(*cells, widths, np.zeros(len(logs), np.int64), np.exp(logs))

    def _logs(self, windows: Windows) -> Floats:
        limits = self._shape.limits
        values = np.column_stack([windows["speed"], windows["behaviour"][:, : len(limits) - 1]])
        return np.asarray(np.log(np.clip(values, *limits.T)))

    def _standard(self, windows: Windows) -> Floats:
        return np.column_stack([np.ones(len(windows)), (self._logs(windows) - self._centre) / self._spread])

    def _split(self, flat: Floats) -> tuple[Floats, Floats, Floats]:
        cut = len(flat) - self._shape.hidden * AXES
        return (
            flat[:AXES],
            flat[AXES:cut].reshape(-1, AXES + self._shape.hidden),
            flat[cut:].reshape(-1, AXES),
        )


def _forward(inputs: Floats, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The log widths at one minute, and the hidden units, as `Network` defines them."""
    hidden = inputs @ first[:, AXES:]
    hidden /= np.sqrt(1 + hidden * hidden)
    # A line search may try weights that would overflow.
    return np.clip(inputs @ first[:, :AXES] + hidden @ second, -100, 100), hidden
