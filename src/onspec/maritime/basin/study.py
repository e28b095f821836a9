"""The comparison of monitors, the ablations, and the sweep of thresholds."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from onspec._arrays import Bools, Floats
from onspec._workers import map_in_order
from onspec.maritime.basin import published
from onspec.maritime.basin.calibration import WINDOW, Residual, residual
from onspec.maritime.basin.closed_loop import KINDS, MONITORS, Outcomes, Trials, Verdicts
from onspec.maritime.basin.scenario import BUILT_IN_SCENARIOS, Ego, Scenario, load_scenario
from onspec.maritime.basin.support import SEAS, Support
from onspec.maritime.basin.tubes import build_bank
from onspec.maritime.basin.vessel import BUILT_IN
from onspec.maritime.rules.bank import TubeBank
from onspec.reach.certificate import rate_interval

THRESHOLDS = (-8, -6, -5, -4.5, *(quarter / 4 for quarter in range(-16, 5)), 2)
ABLATIONS: dict[str, Callable[[Scenario], Scenario]] = {
    "onset": lambda base: base.changed(onset=True),
    "t_h_20": lambda base: base.changed(t_h=20),
    "S-S": lambda base: replace(base, other=BUILT_IN["S"]),
    "L-S": lambda base: replace(base, ego=BUILT_IN["L"], other=BUILT_IN["S"]),
    "ellipsoid": lambda base: base.changed(shape="ellipsoid"),
    "sway_thrust": lambda base: base.changed(ego=Ego(sway_thrust=True)),
    "jonswap": lambda base: replace(base, sea="jonswap"),
}
# Batches are fixed, so that results do not depend on the workers.
_BATCH = 200
_CHECKED_TRIALS = 30  # of each kind of encounter; the paper checks 60 in all

Row = dict[str, Any]


class _Job(NamedTuple):
    variant: str
    scenario: Scenario
    bank: TubeBank
    trials: int
    seed: tuple[int, int, int, int]  # the study's, the sea's, the scenario's and the batch's


@dataclass(frozen=True)
class Cell:
    """One scenario in one sea. `verdicts` and `residuals` are kept of the first trials, for figures."""

    variant: str
    scenario: Scenario
    thresholds: Sequence[float]
    outcomes: Outcomes
    coverage: Counter[str]
    ticks: Floats
    verdicts: Mapping[str, Verdicts]
    residuals: Sequence[Residual]


@dataclass(frozen=True)
class Study:
    cells: Sequence[Cell]
    seed: int

    def select(self, variant: str, sea: str | None = None, scenario: str | None = None) -> list[Cell]:
        return [
            cell
            for cell in self.cells
            if cell.variant == variant
            and sea in (None, cell.scenario.sea)
            and scenario in (None, cell.scenario.name)
        ]

    def as_json(self) -> dict[str, Any]:
        rows = [
            {"scenario": name, "sea": sea, **_figures(self.select("base", sea, name), monitor)}
            | {"paper": published.on_hardware(name, sea, monitor)}
            for name in BUILT_IN_SCENARIOS
            for sea in SEAS
            for monitor in MONITORS
        ]
        groups = [("base", sea) for sea in SEAS]
        groups += dict.fromkeys(
            (cell.variant, cell.scenario.sea) for cell in self.cells if cell.variant != "base"
        )
        ablations = [
            {"variant": variant, "sea": sea, **_figures(self.select(variant, sea), monitor)}
            | {
                "paper_time_to_evasion": published.ABLATIONS.get(variant)
                if (monitor, sea) == ("pacstl", "still")
                else None
            }
            for variant, sea in groups
            for monitor in MONITORS
        ]
        sweep = [
            {"sea": sea, "threshold": threshold, **_figures(self.select("base", sea), monitor, threshold)}
            for sea in SEAS
            for monitor in MONITORS[:-1]
            for threshold in THRESHOLDS
        ]
        coverage = [
            {"variant": variant, "sea": sea, **_held(self.select(variant, sea))}
            for variant, sea in groups
            if variant in ("base", "S-S", "jonswap")
        ]
        parts = {"rows": rows, "ablations": ablations, "sweep": sweep, "coverage": coverage}
        return {"simulated": True, "seed": self.seed, "shape": self.cells[0].scenario.settings.shape, **parts}


def run_study(
    trials: int,
    seed: int = 0,
    *,
    shape: str = "product",
    seas: Mapping[str, Support] = SEAS,
    banks: Mapping[tuple[str, str, str], TubeBank] | None = None,
    ablations: Iterable[str] = ABLATIONS,
    executor: Executor | None = None,
    advance: Callable[[float], None] = lambda _: None,
) -> Study:
    """Banks, by vessel, sea and shape, are built where not given. `advance` adds up to 1."""
    banks, jobs = dict(banks or {}), []
    groups = [("base", sea) for sea in seas] + [
        (name, "waves" if name == "jonswap" else "still") for name in ablations if name != shape
    ]
    for variant, sea in groups:
        for place, name in enumerate(BUILT_IN_SCENARIOS):
            scenario = replace(load_scenario(name), sea=sea, support=seas[sea]).changed(shape=shape)
            scenario = scenario if variant == "base" else ABLATIONS[variant](scenario)
            if (key := (scenario.other.name, sea, scenario.settings.shape)) not in banks:
                banks[key] = build_bank(scenario.drive, shape=scenario.settings.shape, seed=seed)
            for batch, first in enumerate(range(0, trials, _BATCH)):
                entropy = seed, list(seas).index(sea), place, batch
                jobs.append(_Job(variant, scenario, banks[key], min(_BATCH, trials - first), entropy))
    done = []
    for cell in map_in_order(_run, jobs, executor):
        done.append(cell)
        advance(1 / len(jobs))
    batches = groupby(done, lambda cell: (cell.variant, cell.scenario.sea, cell.scenario.name))
    return Study([_joined(list(cells)) for _, cells in batches], seed)


def _run(job: _Job) -> Cell:
    scenario, trials = job.scenario, Trials(job.scenario, job.bank, job.trials, job.seed)
    thresholds = THRESHOLDS if job.variant == "base" else (0,)
    outcomes, verdicts, residuals = trials.run(MONITORS, thresholds), {}, []
    drawn = job.seed[-1] == 0 and scenario.name in KINDS
    if drawn and job.variant == "base":
        evasions = outcomes.evasion[:, :-1, thresholds.index(0)].T
        paths = np.split(trials.sail(np.tile(trials.numbers, len(evasions)), evasions.ravel()), len(evasions))
        verdicts = {
            monitor: trials.watch(monitor, path) for monitor, path in zip(MONITORS, paths, strict=False)
        }
    if drawn and scenario.sea != "still":
        logs = map(trials.log, trials.numbers[:_CHECKED_TRIALS].tolist())
        residuals = [residual(log, scenario.other, np.full(6, WINDOW)) for log in logs]
    ticks = trials.times[trials.ticks]
    return Cell(job.variant, scenario, thresholds, outcomes, trials.coverage(), ticks, verdicts, residuals)


def _joined(batches: Sequence[Cell]) -> Cell:
    outcomes = Outcomes(*map(np.concatenate, zip(*(cell.outcomes for cell in batches), strict=True)))
    return replace(
        batches[0], outcomes=outcomes, coverage=sum((cell.coverage for cell in batches), Counter())
    )


def _figures(cells: Sequence[Cell], monitor: str, threshold: float = 0) -> Row:
    """Rates over the encounters among the cells, and false alarms over their clear passes."""
    at = slice(None), MONITORS.index(monitor), cells[0].thresholds.index(threshold)
    evasion, kind, collision, _ = np.hstack([[part[at] for part in cell.outcomes] for cell in cells])
    doomed = np.concatenate([~np.isnan(cell.outcomes.collision[:, -1, 0]) for cell in cells])
    clear = np.concatenate(
        [np.full(len(cell.outcomes.kind), cell.scenario.name == "clear") for cell in cells]
    )
    alarmed, counted = kind >= 0, ~clear | clear.all()
    return {
        "monitor": monitor,
        "trials": int(counted.sum()),
        **_mean("time_to_evasion", evasion[alarmed & ~clear]),
        **_rate("collision_rate", ~np.isnan(collision[counted])),
        **_rate("detection_rate", alarmed[~clear]),
        **_rate("detection_rate_on_collision_course", alarmed[doomed & ~clear]),
        **_rate("false_alarm_rate", alarmed[clear]),
        "observed": {name: int((kind[counted] == index).sum()) for index, name in enumerate(KINDS)},
    }


def _rate(name: str, events: Bools) -> Row:
    """The share, with its two-sided 95 % Clopper-Pearson interval."""
    hits, misses = int(events.sum()), int((~events).sum())
    if not len(events):
        return {name: None, f"{name}_interval": None}
    return {name: hits / len(events), f"{name}_interval": list(rate_interval(hits, misses))}


def _mean(name: str, values: Floats) -> Row:
    """The mean, with its 95 % Student interval."""
    mean = float(values.mean()) if len(values) else None
    if mean is None or len(values) < 2:
        return {name: mean, f"{name}_interval": None}
    error = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / np.sqrt(len(values)))
    return {name: mean, f"{name}_interval": [mean - error, mean + error]}


def _held(cells: Sequence[Cell]) -> Row:
    return {key: sum(cell.coverage[key] for cell in cells) for key in ("windows", "outside_bands", "held")}
