"""Fitting a tube on some runs and certifying it on others."""

import math
import operator
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Protocol, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.text import notice
from onspec.reach.axes import TubeAxes
from onspec.reach.certificate import probability, runs_needed, violation_bound
from onspec.reach.display import rounded_up
from onspec.reach.shaping import TIE_MARGIN, Fit, enclose, farthest_levels, typical
from onspec.reach.subjects import shuffled
from onspec.reach.target import Target, highest_levels
from onspec.reach.tube import Tube
from onspec.sets.ellipsoids import Ellipsoids

Summary = TypeVar("Summary")


class Runs(Protocol):
    """A supply of independent runs, each handed out once."""

    @property
    def most_at_once(self) -> int:
        """How many whole runs may be held in memory."""

    def take(self, count: int, summarise: Callable[[Floats], Summary]) -> Iterator[Summary]:
        """The summary of each chunk (runs, T, points, D) of the next `count` runs."""


@dataclass
class StoredRuns:
    """Runs in memory, handed out in the given order."""

    runs: Floats
    order: Ints

    @property
    def most_at_once(self) -> int:
        return len(self.runs)

    def take(self, count: int, summarise: Callable[[Floats], Summary]) -> Iterator[Summary]:
        taken, self.order = self.order[:count], self.order[count:]
        yield summarise(self.runs[taken])


def fit_tube(
    samples: ArrayLike,
    *,
    times: ArrayLike,
    names: Sequence[str],
    beta: float = 1e-9,
    epsilon: float | None = None,
    blocks: Sequence[Sequence[str]] | None = None,
    angles: Sequence[str] = (),
    holdout: float = 0.5,
    seed: int = 0,
    provenance: Mapping[str, Any] | None = None,
) -> Tube:
    """The certified tube of independent runs: samples (runs, steps, dims) or (runs, steps, points, dims).

    A random `holdout` (a share, or a count) is set aside and only counted. Each set is the minimum-volume
    ellipsoid of the other runs, or with `blocks` a product of such. With a target `epsilon` the sets are
    scaled, on those other runs, to reach it. Either way `tube.epsilon` is what the holdout gave.
    `angles` names the dimensions that wrap at 2 pi.
    """
    axes = TubeAxes.of(times, names, blocks, angles)
    runs = axes.runs(samples)
    settings = FitSettings.of(axes, len(runs), holdout, epsilon, beta, seed)
    notice_copies(runs)
    return certified_tube(StoredRuns(runs, settings.shuffled_runs()), settings, provenance)


def notice_copies(runs: Floats) -> None:
    """A held-out copy of a training run cannot miss. Runs are told apart by a weighted sum."""
    rows = runs.reshape(len(runs), -1)
    sums = np.einsum("nk,k->n", rows, np.random.default_rng(0).random(rows.shape[1]))
    _, groups, sizes = np.unique(sums, return_inverse=True, return_counts=True)
    alike = np.flatnonzero(sizes[groups] > 1)
    if copies := len(alike) - len({hash(runs[index].tobytes()) for index in alike}):
        notice(f"{copies:,} of the runs repeat others exactly. If they are copies, the certificate is void.")


@dataclass(frozen=True)
class FitSettings:
    """Everything that is settled before a run is looked at."""

    axes: TubeAxes
    training: int
    held_out: int
    epsilon: float | None
    beta: float
    seed: int

    @classmethod
    def of(
        cls, axes: TubeAxes, runs: int, holdout: float, epsilon: float | None, beta: float, seed: int
    ) -> "FitSettings":
        runs, beta = whole_number("runs", runs), probability("beta", beta)
        if isinstance(holdout, int | np.integer):
            held_out = whole_number("holdout", holdout)
        else:
            held_out = math.ceil(runs * probability("holdout", holdout) - 1e-9)
        if epsilon is not None:
            epsilon = probability("epsilon", epsilon)
            _require_enough(axes, runs, held_out, epsilon, beta)
        if not 0 < held_out < runs:
            raise OnspecError(
                f"{runs} run{'s' * (runs != 1)} with {held_out} held out: a tube needs runs to fit and runs "
                f"to certify. {runs_advice(0.05, beta)}"
            )
        return cls(axes, runs - held_out, held_out, epsilon, beta, whole_number("seed", seed))

    def shuffled_runs(self) -> Ints:
        """The indices of the training runs, then those of the holdout."""
        return shuffled(self.training + self.held_out, self.seed)


def whole_number(name: str, value: Any) -> int:
    if not isinstance(value, int | np.integer) or value < 0:
        raise OnspecError(f"{name} is {value!r:.40}; it must be a whole number, 0 or more.")
    return operator.index(value)


def runs_advice(epsilon: float, beta: float) -> str:
    needed = runs_needed(epsilon, beta)
    return (
        f"Epsilon {epsilon:g} at beta {beta:g} needs at least {needed:,} held-out runs, "
        f"so {2 * needed:,} in all when half are held out."
    )


def _require_enough(axes: TubeAxes, runs: int, held_out: int, epsilon: float, beta: float) -> None:
    if held_out < runs_needed(epsilon, beta):
        raise OnspecError(
            f"{runs:,} runs, {held_out:,} of them held out, can certify no epsilon below "
            f"{rounded_up(violation_bound(0, held_out, beta))}. {runs_advice(epsilon, beta)}"
        )
    if runs - held_out < 2 * _fewest_to_shape(axes):
        raise OnspecError(
            f"{max(runs - held_out, 0):,} runs are left beside the {held_out:,} held out, but shaping and "
            f"scaling these sets needs at least {2 * _fewest_to_shape(axes)}. Give more runs."
        )


def _fewest_to_shape(axes: TubeAxes) -> int:
    return 2 * (max(map(len, axes.blocks)) + 1)


def certified_tube(runs: Runs, settings: FitSettings, provenance: Mapping[str, Any] | None) -> Tube:
    """Fit on the first runs; the sets are final before a held-out run is drawn."""
    axes = settings.axes
    fit = (
        _around_all(runs, settings)
        if settings.epsilon is None
        else _for_target(runs, settings, settings.epsilon)
    )
    misses, *step_misses = reduce(
        np.add, runs.take(settings.held_out, partial(_count_misses, fit.sets))
    ).tolist()
    epsilon = violation_bound(misses, settings.held_out, settings.beta)
    if settings.epsilon is not None and epsilon > settings.epsilon:
        warnings.warn(
            f"The holdout gave epsilon {rounded_up(epsilon)}, not the {settings.epsilon:g} asked for. "
            "Use more runs, new ones if you can: trying seeds until one passes voids the certificate.",
            stacklevel=3,
        )
    counts = {"training_runs": settings.training, "holdout_runs": settings.held_out, "misses": misses}
    return Tube.from_ellipsoids(
        fit.centers,
        fit.shapes,
        times=axes.times,
        names=axes.names,
        blocks=axes.block_names,
        angles=axes.angle_names,
        epsilon=epsilon,
        beta=settings.beta,
        step_epsilons=[violation_bound(count, settings.held_out, settings.beta) for count in step_misses],
        provenance={
            **(provenance or {}),
            **counts,
            "target_epsilon": settings.epsilon,
            "seed": settings.seed,
        },
    )


def _around_all(runs: Runs, settings: FitSettings) -> Fit:
    """Shape the sets on as many training runs as memory holds, and widen each to take in the rest."""
    shaping = min(settings.training, max(runs.most_at_once, _fewest_to_shape(settings.axes)))
    fit = enclose(_whole(runs, shaping), settings.axes)
    if shaping == settings.training:
        return fit
    levels = reduce(np.maximum, runs.take(settings.training - shaping, partial(farthest_levels, fit.sets)))
    return fit.scaled(np.where(levels > 1, levels * TIE_MARGIN, 1))


def _for_target(runs: Runs, settings: FitSettings, epsilon: float) -> Fit:
    """Shape the sets on some training runs and scale them on the rest, which are as new to them as any."""
    axes = settings.axes
    shaping = max(min(settings.training // 3, runs.most_at_once), _fewest_to_shape(axes))
    target = Target.of(settings.training - shaping, settings.held_out, epsilon, settings.beta)
    fit = enclose(typical(_whole(runs, shaping), axes, target.share_outside), axes)
    levels = np.empty(0)
    for chunk in runs.take(target.runs, partial(highest_levels, fit.sets, target.levels_needed)):
        levels = np.sort(np.concatenate([levels, chunk]))[-target.levels_needed :]
    return fit.scaled(target.level(levels) * TIE_MARGIN)


def _whole(runs: Runs, count: int) -> Floats:
    return np.concatenate(list(runs.take(count, np.asarray)))


def _count_misses(sets: Ellipsoids, runs: Floats) -> Ints:
    """The runs that miss anywhere, then those that miss at each step. NaN is a miss."""
    outside = ~(sets.run_levels(runs) <= 1)
    return np.concatenate([[outside.any(axis=1).sum()], outside.sum(axis=0)])
