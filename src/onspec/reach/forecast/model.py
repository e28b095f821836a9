"""The model of one kind of history: where the sets lie, what shape they have, and how large they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, Ints, numbers
from onspec.errors import OnspecError
from onspec.reach.axes import TubeAxes
from onspec.reach.forecast.histories import LIVELINESS, Ages, Motion, Planes
from onspec.sets.angles import short_way
from onspec.sets.ellipsoids import Ellipsoids

Predictor = Callable[[Floats], ArrayLike]

_RIDGES = (1e-10, 1e-6, 1e-4, 1e-3, 1e-2, 1e-1, 1.0)
_LEAST_THICKNESS = 1e-6  # of a set's variances: no finite sample shows that a set is flat
_CALM = 0.5  # of the median liveliness; what is calmer still narrows the sets little further
_GREATEST_POWER = 1.5
_SOFTNESS = 0.1


@dataclass(frozen=True, eq=False)
class Setting:
    """What the models of all kinds share. `axes.times` are those of the T steps, from now to the horizon.

    A history has `rows` rows. units (D,) is the usual change of each dimension in a step.
    """

    axes: TubeAxes
    rows: int
    planes: Planes
    units: Floats
    predictor: Predictor | None

    def motion(self, histories: Floats, ages: Ages) -> Motion:
        return Motion.of(histories, ages, self.planes, self.axes.angles, self.units)

    def centers(self, motion: Motion, weights: Floats | None) -> Floats:
        """(n, T, D), by the regression's `weights` or by the user's predictor."""
        latest, shape = motion.rows[:, -1:], (len(motion.rows), len(self.axes.times), len(self.units))
        if weights is not None:
            ahead = (motion.regressors(not self.planes) @ weights).reshape(shape) * self.units
            return np.asarray(latest + ahead @ motion.turns.swapaxes(1, 2))
        histories = motion.filled(self.rows)
        now = histories[:, -1:].copy() if motion.ages[-1] else latest
        return np.concatenate([now, self.futures(histories)], axis=1)

    def futures(self, histories: Floats) -> Floats:
        """(n, T - 1, D), from the user's predictor."""
        assert self.predictor is not None
        count, steps, dims = len(histories), len(self.axes.times) - 1, len(self.units)
        futures = numbers("The predictor's result", self.predictor(histories))
        if futures.shape not in ((count, steps, dims), (count, steps + 1, dims)):
            raise OnspecError(
                f"The predictor returned the shape {futures.shape} for histories {histories.shape}. "
                f"It must return {(count, steps, dims)}: each history's next {steps} rows."
            )
        return futures[:, -steps:]

    def errors(self, motion: Motion, weights: Floats | None, truths: Floats) -> Floats:
        """(n, T, D), in the turned frame. Where the present row was not seen, there is no error in it."""
        centers = self.centers(motion, weights)
        if not np.isfinite(centers).all():
            raise OnspecError("The predictor returned NaN or an infinity for a finite history. Mend it.")
        errors = np.nan_to_num(truths - centers)
        errors[..., self.axes.angles] = short_way(errors[..., self.axes.angles])
        return np.asarray(errors @ motion.turns)

    def distances(self, errors: Floats, shapes: Floats) -> Floats:
        """(n, T): the factor by which each step's set must grow to hold the error."""
        no_angles = np.zeros_like(self.axes.angles)
        sets = Ellipsoids.from_shapes(np.zeros(shapes.shape[:2]), shapes, self.axes.blocks, no_angles)
        return np.sqrt(sets.run_levels(errors[:, :, None]))


@dataclass(frozen=True, eq=False)
class KindModel:
    """The set of step t has the shape (scales[h - 1] * size[t])² shapes[t] in a forecast h steps long.

    shapes (T, D, D) lie in the turned frame. log size = [log(liveliness + calm), 1] . powers (5, 2), blended
    from the first step's column to the last's. weights is None with a user's predictor. scales (T - 1,)
    come from the held-out runs, and `certified` says whether there were enough of those.
    """

    ages: Ages
    weights: Floats | None
    shapes: Floats
    calm: Floats
    powers: Floats
    scales: Floats
    certified: bool = False

    def sizes(self, motion: Motion) -> Floats:
        """(n, T)."""
        return self._sizes(motion.liveliness())

    def usual_sizes(self) -> Floats:
        """(T,), at about the median liveliness of the training windows."""
        return self._sizes(self.calm / _CALM)

    def _sizes(self, liveliness: Floats) -> Floats:
        logs = np.log(liveliness + self.calm) @ self.powers[:-1] + self.powers[-1]
        return np.asarray(np.exp(logs @ _blend(len(self.shapes))))

    def scores(self, setting: Setting, histories: Floats, truths: Floats) -> Floats:
        """(n, T - 1): for each horizon, the least scale whose sets hold the whole window up to it."""
        motion = setting.motion(histories, self.ages)
        distances = setting.distances(setting.errors(motion, self.weights, truths), self.shapes)
        return np.maximum.accumulate(distances / self.sizes(motion), axis=1)[:, 1:]

    def sets(self, setting: Setting, histories: Floats, steps: int) -> tuple[Floats, Floats]:
        """Centres (n, steps + 1, D) and shapes (n, steps + 1, D, D), from now on."""
        motion, used = setting.motion(histories, self.ages), slice(steps + 1)
        sizes = self.scales[steps - 1] * self.sizes(motion)[:, used]
        turns = motion.turns[:, None]
        shapes = turns @ self.shapes[used] @ turns.swapaxes(2, 3)
        shapes = (shapes + shapes.swapaxes(2, 3)) * (sizes * sizes / 2)[:, :, None, None]
        return setting.centers(motion, self.weights)[:, used], shapes


def fit_model(
    setting: Setting, ages: Ages, histories: Floats, truths: Floats, subjects: Ints, miss_rate: float
) -> KindModel:
    """The model of training windows, histories (n, rows, D) and truths (n, T, D), before it is scaled."""
    motion = setting.motion(histories, ages)
    weights = None if setting.predictor else _regression(setting, motion, truths, subjects)
    errors = setting.errors(motion, weights, truths)
    shapes = _shapes(setting.axes, errors, np.abs(truths).max(axis=(0, 1)))
    if not ages[-1]:
        errors[:, 0], shapes[0] = 0, 0  # the present is known
    liveliness = motion.liveliness()
    calm = _CALM * np.median(liveliness, axis=0) + 0.01 * liveliness.mean(axis=0) + 1e-6
    widths = np.sqrt(np.diagonal(shapes, axis1=1, axis2=2) @ setting.units**-2.0)
    powers = _powers(np.log(liveliness + calm), setting.distances(errors, shapes), widths, miss_rate)
    return KindModel(ages, weights, shapes, calm, powers, np.ones(len(shapes) - 1))


def _regression(setting: Setting, motion: Motion, truths: Floats, subjects: Ints) -> Floats:
    """Ridge regression, with the penalty under which each half of the subjects best predicts the other."""
    ahead, angles = np.concatenate([motion.rows[:, -1:], truths], axis=1), setting.axes.angles
    ahead[..., angles] = np.unwrap(ahead[..., angles], axis=1)
    targets = ((ahead[:, 1:] - ahead[:, :1]) @ motion.turns / setting.units).reshape(len(ahead), -1)
    inputs, odd = motion.regressors(not setting.planes), np.unique(subjects, return_inverse=True)[1] % 2 == 1
    halves = [(inputs[half].T @ inputs[half], inputs[half].T @ targets[half]) for half in (odd, ~odd)]

    def solved(gram: Floats, cross: Floats, ridge: float) -> Floats:
        return np.asarray(np.linalg.solve(gram + ridge * len(inputs) * np.eye(len(gram)), cross))

    def loss(ridge: float) -> float:
        """The squared errors, but for a constant."""
        fits = zip((solved(*half, ridge) for half in halves), halves[::-1], strict=True)
        return sum(float(np.sum(weights * (gram @ weights - 2 * cross))) for weights, (gram, cross) in fits)

    return solved(inputs.T @ inputs, inputs.T @ targets, min(_RIDGES, key=loss))


def _shapes(axes: TubeAxes, errors: Floats, magnitudes: Floats) -> Floats:
    """The errors' covariance at each step, and never so thin that rounding could decide a miss."""
    same_block = np.zeros((len(axes.names),) * 2)
    for block in axes.blocks:
        same_block[np.ix_(block, block)] = 1
    shapes = errors.transpose(1, 2, 0) @ errors.swapaxes(0, 1) / len(errors) * same_block
    rounding = 1e-11 * np.where(magnitudes > 0, magnitudes, 1)
    thickness = _LEAST_THICKNESS * np.diagonal(shapes, axis1=1, axis2=2) + rounding**2
    return np.asarray((shapes + shapes.swapaxes(1, 2)) / 2 + thickness[:, None] * np.eye(len(same_block)))


def _blend(steps: int) -> Floats:
    """(2, T): the shares of the first and the last step's powers in each step's."""
    late = np.log(np.maximum(np.arange(steps), 1)) / np.log(max(steps - 1, 2))
    return np.array([1 - late, late])


def _powers(features: Floats, distances: Floats, widths: Floats, miss_rate: float) -> Floats:
    """Quantile regression of whole windows: minimise mean(log of summed widths + log-excess+ / miss_rate).

    The widths are summed as lengths, so the early sets, which are small, are widened sooner than the late
    ones. Livelier motion never narrows a set.
    """
    from scipy.optimize import minimize

    middle, windows = features.mean(axis=0), np.arange(len(features))
    inputs, blend = np.column_stack([features - middle, np.ones(len(features))]), _blend(len(widths))
    needed = np.log(np.maximum(distances, 1e-3))

    def loss(flat: Floats) -> tuple[float, Floats]:
        logs = inputs @ flat.reshape(-1, 2) @ blend
        spans = np.exp(logs) * widths
        totals, worst = spans.sum(axis=1), (needed - logs).argmax(axis=1)
        excess = (needed - logs)[windows, worst] / _SOFTNESS
        hinge, slopes = np.logaddexp(0, excess), spans / totals[:, None]
        slopes[windows, worst] -= np.exp(excess - hinge) / miss_rate
        value = np.log(totals).mean() + _SOFTNESS * hinge.mean() / miss_rate
        return float(value), (inputs.T @ slopes @ blend.T).ravel() / len(inputs)

    bounds = [(0.0, _GREATEST_POWER)] * 2 * LIVELINESS + [(-10.0, 10.0)] * 2
    best = minimize(loss, np.zeros(len(bounds)), jac=True, bounds=bounds, options={"ftol": 1e-5}).x
    powers = best.reshape(-1, 2)
    powers[-1] -= middle @ powers[:-1]
    return powers
