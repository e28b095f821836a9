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
from onspec.reach.axes import TubeAxes
from onspec.reach.certificate import EMPTY_EPSILON, WEAK_EPSILON, probability, runs_needed, violation_bound
from onspec.reach.display import rounded_up
from onspec.reach.independence import warn_of_dependence
from onspec.reach.shaping import TIE_MARGIN, Fit, enclose, farthest_levels, typical
from onspec.reach.subjects import group_numbers, grouped_split, shuffled
from onspec.reach.target import Target, highest_levels
from onspec.reach.tube import Tube
from onspec.sets.ellipsoids import Ellipsoids

Summary = TypeVar("Summary")

_USEFUL = 0.05  # an epsilon to advise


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
    groups: ArrayLike | None = None,
    holdout: float = 0.5,
    seed: int = 0,
    provenance: Mapping[str, Any] | None = None,
) -> Tube:
    """The certified tube of independent runs.

    Some runs are set aside and only counted, and `tube.epsilon` is what they gave. Each set is the
    minimum-volume ellipsoid of the other runs. Signs that the runs are not independent give a warning.

    Args:
        samples: (runs, steps, dims), or (runs, steps, points, dims) for the corners of a hull. A run misses
            once if any point is outside at any step.
        times: Increasing seconds (steps,).
        names: A name for each dimension.
        beta: The chance that the certificate is wrong.
        epsilon: Scale the sets to reach this miss probability, rather than enclose every training run.
        blocks: Groups of names, each with its own ellipsoid; the set is their product. Group what an atom
            reads together, since its bounds are then usually tighter.
        angles: The dimensions, in radians, that wrap at 2 pi.
        groups: A label for each run (runs,), such as its day. Whole groups are then held out, and one random
            run of each is counted.
        holdout: The share, or the number, of runs held out.
        seed: Fixes the split.
        provenance: JSON values to keep with the tube.
    """
    axes = TubeAxes.of(times, names, blocks, angles)
    runs = axes.runs(samples)
    subjects = group_numbers(groups, len(runs))
    settings = FitSettings.of(
        axes, len(runs), holdout, epsilon, beta, seed, None if groups is None else subjects
    )
    warn_of_dependence(runs, subjects, {})
    tube = certified_tube(StoredRuns(runs, settings.shuffled_runs()), settings, provenance)
    if caution := weakness(tube, EMPTY_EPSILON):
        warnings.warn(caution, stacklevel=2)
    return tube


@dataclass(frozen=True)
class FitSettings:
    """Everything that is settled before a run is looked at."""

    axes: TubeAxes
    training: int
    held_out: int
    epsilon: float | None
    beta: float
    seed: int
    by_group: Ints | None = None
    """The runs to use, if whole groups are held out: the training runs, then one of each held-out group."""

    @classmethod
    def of(
        cls,
        axes: TubeAxes,
        runs: int,
        holdout: float,
        epsilon: float | None,
        beta: float,
        seed: int,
        groups: Ints | None = None,
    ) -> "FitSettings":
        runs, beta, seed = whole_number("runs", runs), probability("beta", beta), whole_number("seed", seed)
        count, noun = (runs, "run") if groups is None else (len(np.unique(groups)), "group")
        held_out = held_out_count(count, holdout)
        if epsilon is not None and held_out < runs_needed(epsilon := probability("epsilon", epsilon), beta):
            raise OnspecError(
                f"{count:,} {noun}s, {held_out:,} of them held out, can certify no epsilon below "
                f"{rounded_up(violation_bound(0, held_out, beta))}. {runs_advice(epsilon, beta, noun)}"
            )
        if not 0 < held_out < count:
            raise OnspecError(
                f"{count} {noun}{'s' * (count != 1)} with {held_out} held out: a tube needs {noun}s to fit "
                f"and {noun}s to certify. {runs_advice(epsilon or _USEFUL, beta, noun)}"
            )
        order = None if groups is None else np.concatenate(grouped_split(groups, held_out, seed))
        training = (runs if order is None else len(order)) - held_out
        if epsilon is not None and training < 2 * _fewest_to_shape(axes):
            raise OnspecError(
                f"{training:,} runs are left beside the {held_out:,} {noun}s held out, but shaping and "
                f"scaling these sets needs at least {2 * _fewest_to_shape(axes)}. Give more runs."
            )
        return cls(axes, training, held_out, epsilon, beta, seed, order)

    def shuffled_runs(self) -> Ints:
        """The indices of the training runs, then those of the holdout."""
        return shuffled(self.training + self.held_out, self.seed) if self.by_group is None else self.by_group


def held_out_count(subjects: int, holdout: float) -> int:
    """`holdout` is a share of the subjects, or their number."""
    if isinstance(holdout, int | np.integer):
        return whole_number("holdout", holdout)
    return math.ceil(subjects * probability("holdout", holdout) - 1e-9)


def whole_number(name: str, value: Any) -> int:
    if not isinstance(value, int | np.integer) or value < 0:
        raise OnspecError(f"{name} is {value!r:.40}; it must be a whole number, 0 or more.")
    return operator.index(value)


def runs_advice(epsilon: float, beta: float, noun: str) -> str:
    needed = runs_needed(epsilon, beta)
    return (
        f"Epsilon {epsilon:g} at beta {beta:g} needs at least {needed:,} held-out {noun}s, "
        f"so {2 * needed:,} in all when half are held out."
    )


def weakness(tube: Tube, weak: float = WEAK_EPSILON) -> str | None:
    """Why a fitted tube's certificate is worth little, if it is."""
    epsilon, beta, counts = tube.epsilon or 0, tube.beta or 0, tube.provenance
    if beta > 0.5:
        return f"beta is the chance that the certificate is wrong, so its confidence is only {1 - beta:g}."
    if epsilon < weak or counts["target_epsilon"] is not None:
        return None
    verdict = "This certificate promises nothing." if epsilon > EMPTY_EPSILON else "This certificate is weak."
    advice = runs_advice(_USEFUL, beta, "group" if "holdout_groups" in counts else "run")
    return f"{verdict} {advice} With that many, ask for that epsilon."


def _fewest_to_shape(axes: TubeAxes) -> int:
    return 2 * (max(map(len, axes.blocks)) + 1)


def certified_tube(runs: Runs, settings: FitSettings, provenance: Mapping[str, Any] | None) -> Tube:
    """Fit on the first runs; the sets are final before a held-out run is drawn."""
    axes = settings.axes
    target = settings.epsilon
    fit = _around_all(runs, settings) if target is None else _for_target(runs, settings, target)
    counted = runs.take(settings.held_out, partial(_count_misses, fit.sets))
    misses, *step_misses = reduce(np.add, counted).tolist()
    epsilon = violation_bound(misses, settings.held_out, settings.beta)
    if settings.epsilon is not None and epsilon > settings.epsilon:
        warnings.warn(
            f"The holdout gave epsilon {rounded_up(epsilon)}, not the {settings.epsilon:g} asked for. "
            "Use more runs, new ones if you can: trying seeds until one passes voids the certificate.",
            stacklevel=3,
        )
    counts = {"training_runs": settings.training, "holdout_runs": settings.held_out, "misses": misses}
    if settings.by_group is not None:
        counts["holdout_groups"] = settings.held_out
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
