"""Runs that NumPy or MATLAB saved as one array (runs, steps, signals), or as one (runs, steps) a signal."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError, did_you_mean
from onspec.files.matrices import load_arrays
from onspec.files.names import TIME_NAMES, listed
from onspec.reach.axes import LARGEST_VALUE, finite
from onspec.reach.recorded.runs import Run


def array_runs(
    file: Path, signals: Sequence[str], step: float | None, blanks_allowed: bool
) -> tuple[list[Run], list[str]] | None:
    """The runs and the names of their signals; None if the file holds no array of runs.

    A run may end early, with rows of NaN. A vector with a value for each run is a label, such as its batch.
    """
    arrays = (load_arrays(file) if file.is_file() else None) or {}
    numeric = {name: array.astype(float) for name, array in arrays.items() if array.dtype.kind in "biuf"}
    clock = next((name for name in numeric if name.rpartition(".")[2].lower() in TIME_NAMES), None)
    times = None if clock is None else np.atleast_1d(np.squeeze(numeric.pop(clock)))
    if cubes := {name: array for name, array in numeric.items() if array.ndim > 2}:
        samples, names = _of_one_array(file, cubes, signals), list(signals)
    elif "" not in numeric and (sheets := {name: a for name, a in numeric.items() if a.ndim == 2}):
        if any(name.lower() in ("run", "trial", "episode") and a.ndim == 1 for name, a in arrays.items()):
            return None  # a long table, some of whose columns are in a matrix
        names = list(signals or sheets)
        samples = _of_several(file, sheets, names)
    else:
        return None
    seconds = _seconds(file, times, step, samples.shape)
    labels = {
        name: array.astype(str)
        for name, array in arrays.items()
        if array.shape == samples.shape[:1] and name != clock
    }
    runs = []
    for index, values in enumerate(samples):
        name, rows = f"{file}, run {index}", len(np.trim_zeros(~np.isnan(values).all(axis=1), "b"))
        _refuse_unusable(name, values[: rows or 1], names, blanks_allowed)
        runs.append(
            Run(name, seconds[:rows], values[:rows], {key: str(of[index]) for key, of in labels.items()})
        )
    return runs, names


def _of_one_array(file: Path, cubes: dict[str, Floats], signals: Sequence[str]) -> Floats:
    samples, *others = cubes.values()
    if others or samples.ndim > 3 or not samples.size:
        found = listed([f"{name or 'its array'} {array.shape}" for name, array in cubes.items()], 8)
        raise OnspecError(f"{file}: holds {found}. Save one array (runs, steps, signals), or use fit_tube.")
    if len(signals) != samples.shape[2]:
        raise OnspecError(
            f"{file}: its array {samples.shape} is read as (runs, steps, signals). Name the "
            f"{samples.shape[2]} signals with --signals A,B,..., and give the seconds between steps with "
            "--step."
        )
    return samples


def _of_several(file: Path, sheets: dict[str, Floats], names: Sequence[str]) -> Floats:
    for name in names:
        if name not in sheets:
            hint = did_you_mean(name, sheets) or f" There are {listed(list(sheets))}."
            raise OnspecError(f"{file}: no array {name} of the shape (runs, steps).{hint}")
    if len({sheets[name].shape for name in names}) > 1 or not sheets[names[0]].size:
        found = listed([f"{name} {sheets[name].shape}" for name in names], 8)
        raise OnspecError(f"{file}: each signal needs the same runs and steps ({found}). Choose --signals.")
    return np.stack([sheets[name] for name in names], axis=2)


def _seconds(file: Path, times: Floats | None, step: float | None, shape: tuple[int, ...]) -> Floats:
    if times is None:
        if step is None:
            raise OnspecError(f"{file}: holds no times. Give the seconds between its steps with --step.")
        return np.arange(shape[1], dtype=float) * step
    if times.shape == shape[:2] and (times == times[0]).all():
        times = times[0]
    if times.shape != shape[1:2] or (np.diff(finite(f"{file}: time", times)) <= 0).any():
        raise OnspecError(
            f"{file}: is read as {shape[0]:,} runs of {shape[1]:,} steps, so its time must be {shape[1]:,} "
            f"increasing seconds, not of the shape {times.shape}. Save the runs along the first axis."
        )
    return times


def _refuse_unusable(name: str, values: Floats, names: Sequence[str], blanks_allowed: bool) -> None:
    blanks = np.isnan(values)
    for row, dim in np.argwhere(
        ~(np.abs(values) < LARGEST_VALUE) & ~(blanks & ~blanks.all(axis=0) & blanks_allowed)
    )[:1]:
        raise OnspecError(
            f"{name}: {names[dim]} is {values[row, dim]} at step {row}; a run needs finite values. "
            "Mend it, or interpolate across a NaN with --bridge-gaps."
        )
