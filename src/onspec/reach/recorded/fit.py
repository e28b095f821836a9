"""What `onspec fit` does: a tube or a forecaster from files."""

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.reach.axes import TubeAxes
from onspec.reach.fit import FitSettings, weakness
from onspec.reach.forecast.fit import USUAL_BETA, USUAL_EPSILON, fit_forecaster
from onspec.reach.forecast.forecaster import Forecaster
from onspec.reach.forecast.histories import GAP
from onspec.reach.independence import warn_of_clustered_motion
from onspec.reach.recorded.alignment import MOST_VALUES, aligned_tube, lasting, on_steps, usual_step
from onspec.reach.recorded.arrays import array_runs
from onspec.reach.recorded.columns import RunReader
from onspec.reach.recorded.runs import Run, bridged, groups_of, labels_of, read_runs, without_identifiers
from onspec.reach.tube import Tube

_TUBE_BETA = 1e-9


@dataclass(frozen=True)
class FitRequest:
    """The flags of `onspec fit`. With a `history`, it asks for a forecaster."""

    files: Sequence[Path]
    options: TableOptions
    signals: Sequence[str]
    blocks: Sequence[Sequence[str]]
    angles: Sequence[str]
    planes: Sequence[Sequence[str]]
    group: str | None
    epsilon: float | None
    beta: float | None
    holdout: float
    step: float | None
    history: float | None
    horizon: float | None
    bridge_gaps: bool
    drop_short: bool
    seed: int

    def __post_init__(self) -> None:
        for flag, value in (("--step", self.step), ("--horizon", self.horizon)):
            if value is not None and not 0 < value < math.inf:
                raise OnspecError(f"{flag} {value}: give a positive number of seconds.")
        if self.history is None and self.planes:
            raise OnspecError("--plane applies to a forecaster. Give --history too.")
        if self.history is not None and not 0 <= self.history < math.inf:
            raise OnspecError(f"--history {self.history}: give a number of seconds, 0 or more.")
        if self.history is not None and self.horizon is None:
            raise OnspecError("A forecaster needs --horizon too: the seconds that it looks ahead.")

    def all_blocks(self, names: Sequence[str]) -> list[Sequence[str]]:
        """The signals that are in no block share one."""
        return [*self.blocks, [name for name in names if not any(name in block for block in self.blocks)]]

    @property
    def provenance(self) -> dict[str, Any]:
        return {"sources": [file.name for file in self.files]} | ({"group": self.group} if self.group else {})


class FittedTube(NamedTuple):
    tube: Tube
    held_out: Floats  # the runs that last through the tube, (runs, T, D)
    cautions: list[str]


class FittedForecaster(NamedTuple):
    forecaster: Forecaster
    runs: list[Floats]  # at the forecaster's steps
    cautions: list[str]


def tube_from_files(request: FitRequest) -> FittedTube:
    beta = _TUBE_BETA if request.beta is None else request.beta
    with _cautions() as cautions:
        runs, names = _runs(request)
        runs = lasting(runs, request.horizon) if request.drop_short else runs
        groups = groups_of(runs, request.group) if request.group else None
        untimed = TubeAxes.of([0], names, request.all_blocks(names), request.angles)
        settings = FitSettings.of(
            untimed, len(runs), request.holdout, request.epsilon, beta, request.seed, groups
        )
        subjects = np.arange(len(runs)) if groups is None else groups
        tube, held_out = aligned_tube(
            runs, subjects, settings, request.step, request.horizon, request.provenance
        )
    return FittedTube(tube, held_out, [*cautions, *filter(None, [weakness(tube)])])


def forecaster_from_files(request: FitRequest) -> FittedForecaster:
    assert request.history is not None
    assert request.horizon is not None
    with _cautions() as cautions:
        runs, names = _runs(request)
        recorded, step, history = usual_step(runs), request.step, request.history
        if step is None:  # the step nearest to the recording's that divides the horizon
            step = request.horizon / max(round(request.horizon / recorded), 1)
            history = step * round(history / step)
        if sum(run.duration for run in runs) / step * len(names) > MOST_VALUES:
            raise OnspecError(f"At a step of {step:g} s the runs have too many rows. Give a longer --step.")
        longest_gap = math.inf if request.bridge_gaps else GAP * max(step, recorded)
        arrays = [on_steps(run, step, np.isin(names, request.angles), longest_gap) for run in runs]
        warn_of_clustered_motion(arrays, {} if request.group else labels_of(runs))
        forecaster = fit_forecaster(
            arrays,
            step=step,
            names=names,
            history=history,
            horizon=request.horizon,
            plane=request.planes or None,
            epsilon=USUAL_EPSILON if request.epsilon is None else request.epsilon,
            beta=USUAL_BETA if request.beta is None else request.beta,
            blocks=request.all_blocks(names),
            angles=request.angles,
            groups=groups_of(runs, request.group) if request.group else None,
            holdout=request.holdout,
            seed=request.seed,
            provenance=request.provenance,
        )
    return FittedForecaster(forecaster, arrays, cautions)


def _runs(request: FitRequest) -> tuple[list[Run], list[str]]:
    alone, blanks_allowed = len(request.files) == 1, request.bridge_gaps or request.history is not None
    found = array_runs(request.files[0], request.signals, request.step, blanks_allowed) if alone else None
    if found is None:
        reader = RunReader(request.options, alone, request.angles, request.group, list(request.signals))
        found = read_runs(request.files, reader, blanks_allowed), reader.names
    named = [*request.signals, *request.angles, *request.options.columns]
    runs, names = without_identifiers(*found, [*named, *(n for block in request.blocks for n in block)])
    return bridged(runs, [name in request.angles for name in names]) if request.bridge_gaps else runs, names


@contextmanager
def _cautions() -> Iterator[list[str]]:
    """A list that holds the warnings afterwards."""
    cautions: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield cautions
    cautions += [str(warning.message) for warning in caught]
