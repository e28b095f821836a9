"""Recorded runs brought onto one grid of times, and their tube."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError
from onspec.files.stamps import EARLIEST
from onspec.files.text import notice
from onspec.reach.axes import MAX_SHAPE_ENTRIES, TubeAxes
from onspec.reach.fit import FitSettings, StoredRuns, certified_tube
from onspec.reach.forecast.histories import at_times
from onspec.reach.independence import warn_of_dependence
from onspec.reach.recorded.runs import Run, labels_of
from onspec.reach.tube import Tube

MOST_VALUES = 200_000_000
_LONG_GAP = 10  # usual steps
_NOISE = 1e-6  # seconds


def aligned_tube(
    runs: Sequence[Run],
    subjects: Ints,
    settings: FitSettings,
    step: float | None,
    horizon: float | None,
    provenance: Mapping[str, Any],
) -> tuple[Tube, Floats]:
    """The tube, and the held-out runs that last through it. Its times replace those of the settings.

    Only the training runs choose the times, so a held-out run may end early, and that is a miss.
    """
    order = settings.shuffled_runs()
    training = [runs[index] for index in order[: settings.training]]
    end = _end(runs, training, horizon)
    axes = replace(
        settings.axes, times=_common_times(training, step, end, len(runs), len(settings.axes.names))
    )
    samples = _resampled(runs, axes)
    _notice_timing(runs, axes.times)
    _notice_wraps(runs, axes)
    warn_of_dependence(samples[:, :, None], subjects, labels_of(runs) if settings.by_group is None else {})
    tube = certified_tube(StoredRuns(samples[:, :, None], order), replace(settings, axes=axes), provenance)
    held_out = samples[order[settings.training :]]
    return tube, held_out[~np.isnan(held_out[:, -1, 0])]


def lasting(runs: Sequence[Run], horizon: float | None) -> list[Run]:
    """The runs that last through the horizon. The certificate is then about such runs alone."""
    if horizon is None:
        raise OnspecError("--drop-short leaves out the runs that end before --horizon. Give that too.")
    kept = [run for run in runs if horizon <= run.duration + _NOISE]
    if not kept:
        raise OnspecError(
            f"--horizon {horizon:g}: the longest run lasts {max(run.duration for run in runs):g} s."
        )
    if len(kept) < len(runs):
        warnings.warn(
            f"{len(runs) - len(kept):,} of the {len(runs):,} runs end before {horizon:g} s and are left out. "
            "The certificate is only about runs that last that long. If the others ended because something "
            "went wrong, it says nothing of that.",
            stacklevel=2,
        )
    return kept


def on_steps(run: Run, step: float, angles: Bools, longest_gap: float) -> Floats:
    """The run at even steps from its first row, with NaN inside a gap."""
    times = np.arange(math.floor(run.duration / step + 1e-3) + 1, dtype=float) * step
    return at_times(run.elapsed, run.values, times, angles, longest_gap, 1e-3 * step)


def _end(runs: Sequence[Run], training: Sequence[Run], horizon: float | None) -> float:
    shortest = min(runs if horizon else training, key=lambda run: run.duration)
    longest = max(run.duration for run in runs)
    if horizon and horizon > shortest.duration + _NOISE:
        raise OnspecError(
            f"{shortest.name}: lasts {shortest.duration:g} s, less than --horizon {horizon:g}. Shorten that, "
            "or leave out the runs that end sooner with --drop-short."
        )
    if not horizon and shortest.duration < 0.99 * longest:
        notice(
            f"The tube ends at {shortest.duration:g} s with {shortest.name}, the shortest run that it is "
            f"fitted on; the longest run lasts {longest:g} s."
        )
    return horizon or shortest.duration


def _common_times(training: Sequence[Run], step: float | None, end: float, runs: int, dims: int) -> Floats:
    """Seconds since each run's first row: the runs' own stamps if they agree, else even steps."""
    first, *others = (run.elapsed[run.elapsed <= end + _NOISE] for run in training)
    as_recorded = step is None and all(np.array_equal(own, first) for own in others)
    if step is None and not as_recorded:
        step = float(f"{usual_step(training):.2g}")
    steps = len(first) if step is None else end / step + 1 + 1e-9
    if steps >= (most := min(MAX_SHAPE_ENTRIES // dims**2, MOST_VALUES // (runs * dims))) + 1:
        raise OnspecError(
            f"{runs:,} runs of {dims} signals can have at most {most:,} steps, and these have {steps:.6g}. "
            "Give a longer --step, a shorter --horizon or fewer --signals."
        )
    return first if step is None else np.round(step * np.arange(math.floor(steps)), 9)


def usual_step(runs: Sequence[Run]) -> float:
    steps = np.concatenate([np.diff(run.elapsed) for run in runs])
    if not len(steps):
        raise OnspecError(
            "Each run has one row. Name the column that tells runs apart with --column run=NAME."
        )
    return float(np.median(steps))


def _resampled(runs: Sequence[Run], axes: TubeAxes) -> Floats:
    """(runs, T, D), linear between rows, along the short way for angles, and NaN after a run's end."""
    samples = np.empty((len(runs), len(axes.times), len(axes.names)))
    for sample, run in zip(samples, runs, strict=True):
        for dim, values in enumerate(run.values.T):
            values = np.unwrap(values) if axes.angles[dim] else values
            sample[:, dim] = np.interp(axes.times, run.elapsed, values)
        sample[axes.times > run.duration + _NOISE] = np.nan
    return samples


def _notice_timing(runs: Sequence[Run], times: Floats) -> None:
    starts = [run.seconds[0] for run in runs]
    if min(starts) != max(starts) and min(starts) < EARLIEST:
        notice(f"The runs start at {min(starts):g} to {max(starts):g} s; each counts from its own first row.")
    if short := [run for run in runs if times[-1] > run.duration + _NOISE]:
        shortest = min(short, key=lambda run: run.duration)
        notice(
            f"Held-out runs that end before the tube count as misses: {len(short):,}, the shortest being "
            f"{shortest.name} ({shortest.duration:g} s). Give a --horizon that every run reaches."
        )
    if len(times) > 1:
        gaps = [np.diff(run.elapsed)[run.elapsed[:-1] < times[-1]].max(initial=0) for run in runs]
        if max(gaps) > _LONG_GAP * max(np.diff(times).max(), usual_step(runs)):
            name = runs[int(np.argmax(gaps))].name
            notice(f"Gaps are bridged by straight lines; the longest is {max(gaps):.3g} s, in {name}.")


def _notice_wraps(runs: Sequence[Run], axes: TubeAxes) -> None:
    values = np.concatenate([run.values for run in runs])
    jumps = np.concatenate([np.abs(np.diff(run.values, axis=0)) for run in runs]).max(axis=0, initial=0)
    wraps = (jumps > 0.95 * math.tau) & (np.ptp(values, axis=0) < 1.001 * math.tau) & ~axes.angles
    for name in np.array(axes.names)[wraps]:
        notice(f"{name} jumps by a full turn. If it is an angle, give --angle {name} for a tighter tube.")
