"""Fitting a forecaster on some runs, and scaling it on one random window of each of the others."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError
from onspec.reach.axes import TubeAxes
from onspec.reach.certificate import misses_allowed, probability, runs_needed
from onspec.reach.fit import held_out_count, whole_number
from onspec.reach.forecast.forecaster import Forecaster, whole_steps
from onspec.reach.forecast.histories import Planes, kinds_of_history, masks_of, planes_of, rows_of
from onspec.reach.forecast.model import KindModel, Predictor, Setting, fit_model
from onspec.reach.independence import warn_of_shared_rows
from onspec.reach.shaping import TIE_MARGIN
from onspec.reach.subjects import Lottery, group_numbers, shuffled
from onspec.reach.tube import provenance_text
from onspec.sets.angles import short_way

USUAL_EPSILON, USUAL_BETA = 0.1, 0.05
_WINDOWS_A_RUN, _MOST_WINDOWS = 32, 12_000  # for training; the model has few numbers to learn
_FEWEST_TO_FIT = 4  # runs
_MOST_WEIGHTS = 1_000_000
# Of beta. The rest goes evenly to the other kinds of history, and to each kind's nearer horizons.
_WHOLE_HISTORY, _FULL_HORIZON = 3 / 4, 2 / 3


def fit_forecaster(
    runs: Iterable[ArrayLike],
    *,
    step: float,
    names: Sequence[str],
    history: float,
    horizon: float,
    plane: Sequence[str] | Sequence[Sequence[str]] | None = None,
    epsilon: float = USUAL_EPSILON,
    beta: float = USUAL_BETA,
    predictor: Predictor | None = None,
    blocks: Sequence[Sequence[str]] | None = None,
    angles: Sequence[str] = (),
    groups: ArrayLike | None = None,
    holdout: float = 0.5,
    seed: int = 0,
    provenance: Mapping[str, Any] | None = None,
) -> Forecaster:
    """A certified forecaster from independent runs.

    Some runs fit the model. One random window of each other run sets the scale, as an order statistic whose
    rank is fixed beforehand.

    Args:
        runs: Arrays (rows, dims) of any lengths, with NaN where a run was not seen.
        step: Seconds between rows.
        names: A name for each dimension.
        history: Seconds of the past that a forecast reads, in whole steps.
        horizon: Seconds that it looks ahead, in whole steps.
        plane: Two coordinates in which no direction is special, such as ("x", "y"). In a list of pairs, the
            first gives the direction of travel and all turn with it.
        epsilon: The probability with which a window may leave its tube.
        beta: The chance that the certificate is wrong.
        predictor: Replaces the built-in regression: any function from histories (n, rows, dims) to their
            next rows (n, horizon / step, dims). It must not have been trained on these runs.
        blocks: Groups of names, each with an ellipsoid of its own.
        angles: The dimensions that wrap at 2 pi.
        groups: A label for each run (runs,). Whole groups are then held out, and each counts once.
        holdout: The share, or the number, of runs held out.
        seed: Fixes the split and the draw of windows.
        provenance: JSON values to keep with the forecaster.
    """
    epsilon, beta, seed = (
        probability("epsilon", epsilon),
        probability("beta", beta),
        whole_number("seed", seed),
    )
    axes, rows = _axes(step, names, history, horizon, blocks, angles)
    planes, kinds = planes_of(plane, axes), kinds_of_history(rows)
    if predictor is not None and not callable(predictor):
        raise OnspecError("predictor must be a function from histories (n, rows, dims) to their next rows.")
    if isinstance(runs, str | Mapping) or not isinstance(runs, Iterable):
        raise OnspecError("runs must be a list of arrays (rows, dims), one for each run.")
    given = [rows_of(f"runs[{index}]", run, axes.names) for index, run in enumerate(runs)]
    subjects = group_numbers(groups, len(given))
    windows = _RunWindows.of(given, subjects, masks_of(kinds, rows), len(axes.times) - 1, seed)
    betas = beta * np.outer(_shares(len(kinds), _WHOLE_HISTORY), _shares(windows.steps, _FULL_HORIZON)[::-1])

    noun = "runs" if groups is None else "groups"
    held_out = _split(windows, holdout, runs_needed(epsilon, betas[0, -1]), f"{history + horizon:g} s", noun)
    warn_of_shared_rows(given, subjects)
    setting = Setting(axes, rows, planes, _units(windows, ~held_out, axes, planes), predictor)
    models = []
    for kind, ages in enumerate(kinds):
        hidden, natural = windows.hidden(kind), windows.natural(kind)
        trained = windows.draw(hidden & ~held_out, _WINDOWS_A_RUN)
        model = fit_model(setting, ages, *windows.cut(trained), windows.subjects[trained], 0.8 * epsilon)
        tried = [windows.draw(among & held_out) for among in (hidden, natural)]
        scores = [model.scores(setting, *windows.cut(draw)) for draw in tried if len(draw)]
        models.append(_scaled(model, scores, epsilon, betas[kind]))

    trials, training = (windows.count(windows.hidden(0) & side) for side in (held_out, ~held_out))
    counts = {
        f"training_{noun}": training,
        f"holdout_{noun}": trials,
        f"short_{noun}": len(np.unique(subjects)) - training - trials,
        "misses": misses_allowed(epsilon, trials, betas[0, -1]),
        "seed": seed,
    }
    return Forecaster(
        epsilon, beta, setting, tuple(models), provenance_text({**(provenance or {}), **counts})
    )


def _axes(
    step: Any,
    names: Sequence[str],
    history: float,
    horizon: float,
    blocks: Sequence[Sequence[str]] | None,
    angles: Sequence[str],
) -> tuple[TubeAxes, int]:
    """The axes of a forecast, and the rows of a history."""
    if not (isinstance(step, Real) and 1e-9 <= float(step) < math.inf):
        raise OnspecError(f"step is {step!r:.40}; it must be a positive number of seconds.")
    rows, steps = (
        whole_steps("history", history, float(step)) + 1,
        whole_steps("horizon", horizon, float(step)),
    )
    if not steps:
        raise OnspecError(f"horizon is {horizon:g} s; it must be at least one step, {float(step):g} s.")
    dims = len(TubeAxes.of([0], names, blocks, angles).names)
    if rows * dims * max(rows, steps + 1) * dims > _MOST_WEIGHTS:
        raise OnspecError(
            f"{rows:,} rows of history and {steps:,} steps ahead, in {dims} dimensions, are over the limit "
            f"(rows × steps × dimensions² at most {_MOST_WEIGHTS:,}, and so rows² × dimensions²). "
            "Use a longer step or fewer signals."
        )
    return TubeAxes.of(np.round(float(step) * np.arange(steps + 1), 12), names, blocks, angles), rows


def _shares(count: int, first: float) -> Floats:
    return np.append(first, np.full(count - 1, (1 - first) / (count - 1))) if count > 1 else np.ones(1)


@dataclass(frozen=True, eq=False)
class _RunWindows:
    """All runs end to end, with unseen rows between them. A window is named by its present row.

    fills (rows, kinds) says which kinds of history a window can fill; none if its future was not all seen.
    """

    values: Floats
    subjects: Ints
    fills: Bools
    rows: int
    steps: int
    seed: int

    @classmethod
    def of(cls, runs: Sequence[Floats], subjects: Ints, masks: Bools, steps: int, seed: int) -> "_RunWindows":
        if not runs:
            raise OnspecError("runs is empty; give a list of arrays (rows, dims), one for each run.")
        rows = len(masks)
        gap = np.full((rows, runs[0].shape[1]), np.nan)
        values = np.concatenate([*(part for run in runs for part in (gap, run)), *[gap[:1]] * steps])
        unseen = np.isnan(values).any(axis=1)
        values[unseen] = np.nan
        unseen_so_far, present = np.cumsum(unseen), slice(rows - 1, -steps)
        fills = np.zeros((len(values), masks.shape[1]), bool)
        fills[present] = ~(sliding_window_view(unseen[:-steps], rows) @ masks)
        fills[:-steps][unseen_so_far[steps:] > unseen_so_far[:-steps]] = False
        owners = np.append(np.repeat(subjects, [rows + len(run) for run in runs]), [subjects[-1]] * steps)
        return cls(values, owners, fills, rows, steps, seed)

    def hidden(self, kind: int) -> Bools:
        """The windows that are of this kind once some of their rows are hidden."""
        return self.fills[:, kind] & ~np.isnan(self.values[:, 0])

    def natural(self, kind: int) -> Bools:
        """The windows that are of this kind as recorded: at the start of a run, or after a gap."""
        return np.asarray(self.fills[:, kind] & ~self.fills[:, :kind].any(axis=1))

    def count(self, among: Bools) -> int:
        return len(np.unique(self.subjects[among]))

    def draw(self, among: Bools, each: int = 1) -> Ints:
        lottery, offered = Lottery(np.dtype(np.int64), self.seed, each, _MOST_WINDOWS), np.flatnonzero(among)
        lottery.offer(self.subjects[offered], offered.astype(float), offered.__getitem__)
        return lottery.drawn()

    def cut(self, present: Ints) -> tuple[Floats, Floats]:
        """Histories (n, rows, D), and the truths (n, T, D) from the present on."""
        offsets = np.arange(1 - self.rows, 1), np.arange(self.steps + 1)
        return self.values[present[:, None] + offsets[0]], self.values[present[:, None] + offsets[1]]


def _split(windows: _RunWindows, holdout: float, needed: int, length: str, noun: str) -> Bools:
    """Which windows are held out. Subjects with a whole window are split first, and the others alike."""
    whole = np.unique(windows.subjects[windows.hidden(0)])
    others, count = np.setdiff1d(windows.subjects, whole), held_out_count(len(whole), holdout)
    if count < needed or len(whole) - count < _FEWEST_TO_FIT:
        raise OnspecError(
            f"{len(whole):,} {noun} have {length} without a gap, as the history and the horizon need, and "
            f"{count:,} of them are held out. This epsilon and beta need at least {needed:,} held out and "
            f"{_FEWEST_TO_FIT} more to fit, so {2 * max(needed, _FEWEST_TO_FIT):,} in all when half are held "
            f"out. Give more {noun}, or ask for a larger epsilon."
        )
    sides = (whole, count), (others, len(others) * count // len(whole))
    chosen = [side[shuffled(len(side), windows.seed)[len(side) - held :]] for side, held in sides]
    return np.isin(windows.subjects, np.concatenate(chosen))


def _units(windows: _RunWindows, training: Bools, axes: TubeAxes, planes: Planes) -> Floats:
    """The root-mean-square change of each dimension in a step; the same for the two of a plane."""
    changes = np.diff(windows.values, axis=0)[training[1:]]
    changes[:, axes.angles] = short_way(changes[:, axes.angles])
    squares = np.nanmean(changes**2, axis=0)
    for pair in map(list, planes):
        squares[pair] = squares[pair].mean()
    return np.sqrt(np.where(squares > 1e-200, squares, 1))


def _scaled(model: KindModel, draws: Sequence[Floats], epsilon: float, betas: Floats) -> KindModel:
    """Scale each horizon to the (k + 1)-th highest held-out score, where k misses would certify epsilon.

    The share of new scores above that one exceeds epsilon with probability BinomCDF(k; n, epsilon) <= beta.
    The first draw decides whether the kind is certified. The larger scale of two draws holds for both at the
    same beta: it is too small only if it is so for the draw that truly needs more. A horizon may take the
    scale of a longer one, whose certificate covers it.
    """
    allowed = {
        (len(scores), beta): misses_allowed(epsilon, len(scores), beta)
        for scores in draws
        for beta in set(betas.tolist())
    }
    scales = np.zeros(len(betas))
    for scores in draws:
        ranks = np.array([allowed[len(scores), beta] for beta in betas.tolist()])
        ranked = np.sort(scores, axis=0)[-1 - np.maximum(ranks, 0), np.arange(len(betas))]
        ranked[:-1][ranks[:-1] < 0] = math.inf
        scales = np.maximum(scales, ranked)
    scales = np.minimum.accumulate(scales[::-1])[::-1]
    certified = allowed[len(draws[0]), betas[-1]] >= 0
    return replace(model, scales=np.maximum(scales, 1e-3) * TIE_MARGIN, certified=certified)
