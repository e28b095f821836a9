"""Sailing a study: every monitor on the same trials of each scenario, with the ablations."""

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from onspec._workers import map_in_order
from onspec.errors import OnspecError
from onspec.maritime.basin.advised import AdvisedHelmsman
from onspec.maritime.basin.calibration import WINDOW, residual
from onspec.maritime.basin.closed_loop import Helmsman, Outcomes, Trials
from onspec.maritime.basin.comparison import THRESHOLDS, TRANSFERS, Cell, Study
from onspec.maritime.basin.monitors import FALSE_ALARMS, MONITORS, over_sets, quiet_threshold, tuned_watchers
from onspec.maritime.basin.scenario import BUILT_IN_SCENARIOS, SPINS, Ego, Other, Scenario, load_scenario
from onspec.maritime.basin.support import SEAS, Support
from onspec.maritime.basin.tubes import EPSILON, Drive, build_bank
from onspec.maritime.basin.vessel import BUILT_IN
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.monitor import EncounterMonitor

ABLATIONS: dict[str, Callable[[Scenario], Scenario]] = {
    "onset": lambda base: base.changed(onset=True),
    "t_h_20": lambda base: base.changed(t_h=20),
    "S-S": lambda base: replace(base, other=BUILT_IN["S"]),
    "L-S": lambda base: replace(base, ego=BUILT_IN["L"], other=BUILT_IN["S"]),
    "ellipsoid": lambda base: base.changed(shape="ellipsoid"),
    "sway_thrust": lambda base: base.changed(ego=Ego(sway_thrust=True)),
    "jonswap": lambda base: replace(base, sea="jonswap"),
    "starboard": lambda base: base.changed(other=Other(position=(8.5, -2.5), heading_degrees=180)),
}
# Monitors that steer by their own orders, not by the fixed turn. Each batch of trials gets a new helmsman.
HELMSMEN: dict[str, Callable[[Trials], Helmsman]] = {"advised": AdvisedHelmsman}
# Batches are fixed, so that results do not depend on the workers.
_BATCH = 200
_CHECKED_TRIALS = 30  # of each kind of encounter; the paper checks 60 in all
# Thresholds are tuned on this many trials, whose seeds are those of a sea that no cell has.
_TUNING_TRIALS, _TUNING_SEA = 200, 1000


class _Case(NamedTuple):
    variant: str
    scenario: Scenario
    seed: tuple[int, int]  # the sea's and the scenario's


class _Job(NamedTuple):
    case: _Case
    bank: TubeBank
    papers_bank: TubeBank | None  # None to try only the four monitors
    thresholds: Mapping[str, float]
    trials: int
    seed: tuple[int, int, int, int]  # the study's, the case's and the batch's
    for_figures: bool


@dataclass
class _Banks:
    """Builds each bank once."""

    seed: int
    built: dict[tuple[str, str, bool], TubeBank] = field(default_factory=dict)

    def of(self, scenario: Scenario, papers: bool = False) -> TubeBank:
        """The scenario's sets, or the paper's own: one ellipsoid a step, around every fitted run."""
        behaviour, shape = scenario.behaviour(), "ellipsoid" if papers else scenario.settings.shape
        if (key := (json.dumps(behaviour.as_json()), shape, papers)) not in self.built:
            epsilon = None if papers else EPSILON
            self.built[key] = build_bank(behaviour, shape=shape, epsilon=epsilon, seed=self.seed)
        return self.built[key]


def run_study(
    trials: int,
    seed: int = 0,
    *,
    scenarios: Sequence[Scenario] = (),
    shape: str | None = None,
    seas: Mapping[str, Support] = SEAS,
    ablations: Iterable[str] = ABLATIONS,
    executor: Executor | None = None,
    advance: Callable[[float], None] = lambda _: None,
) -> Study:
    """Of these scenarios, or of the built-in ones in each sea, with ablations. `advance` adds up to 1."""
    if repeated := [name for name, count in Counter(one.name for one in scenarios).items() if count > 1]:
        raise OnspecError(f"--scenario: two are called {repeated[0]}. Give each file a name of its own.")
    banks, shaped = _Banks(seed), {"shape": shape} if shape else {}
    own = [_Case("base", one.changed(**shaped), (0, place)) for place, one in enumerate(scenarios)]
    cases = [_settled(case, banks) for case in own] or list(
        _papers_cases(shape or "product", seas, ablations)
    )
    # The paper's study tunes in its first sea alone. With no clear pass of a user's, so does theirs.
    clear = [case for case in cases if case.scenario.settings.clear_pass][: None if own else 1]
    clear = clear or [_Case("base", load_scenario("clear").changed(**shaped), (0, 2))]
    thresholds = _tuned(clear, banks)

    jobs = []
    for case in cases:
        scenario, compared = case.scenario, case.variant in TRANSFERS
        tubes = banks.of(scenario), banks.of(scenario, papers=True) if compared else None
        for batch, first in enumerate(range(0, trials, _BATCH)):
            drawn = not (own or batch or scenario.settings.clear_pass)
            count = min(_BATCH, trials - first)
            jobs.append(_Job(case, *tubes, thresholds, count, (seed, *case.seed, batch), drawn))
    done = []
    for cell in map_in_order(_run, jobs, executor):
        done.append(cell)
        advance(1 / len(jobs))
    batches = groupby(done, lambda cell: (cell.variant, cell.scenario.sea, cell.scenario.name))
    cells = [_joined(list(parts)) for _, parts in batches]
    tuning = {
        "tuned_on": [_described(case.scenario) for case in clear],
        "trials": _TUNING_TRIALS,
        "false_alarm_rate": FALSE_ALARMS,
        "stl_threshold": thresholds["stl_tuned"],
        "tcpa_limit": -thresholds["tcpa_tuned"],
    }
    warnings = dict.fromkeys(warning for cell in cells if own for warning in _doubts(cell))
    return Study(cells, seed, tuning, not own, list(warnings))


def _papers_cases(shape: str, seas: Mapping[str, Support], ablations: Iterable[str]) -> Iterator[_Case]:
    groups = [("base", sea) for sea in seas]
    groups += [(name, "waves" if name == "jonswap" else "still") for name in ablations if name != shape]
    for variant, sea in groups:
        for place, name in enumerate(BUILT_IN_SCENARIOS):
            if variant == "starboard" and name != "clear":
                continue
            scenario = replace(load_scenario(name), sea=sea, support=seas[sea]).changed(shape=shape)
            scenario = scenario if variant == "base" else ABLATIONS[variant](scenario)
            yield _Case(variant, scenario, (list(seas).index(sea), place))


def _separate_trials(case: _Case, banks: _Banks) -> Trials:
    bank, seed = banks.of(case.scenario), (banks.seed, _TUNING_SEA, case.seed[1], 0)
    return Trials(case.scenario, bank, _TUNING_TRIALS, seed, tuned_watchers(bank, case.scenario.rules, {}))


def _settled(case: _Case, banks: _Banks) -> _Case:
    """Unless its file says which, a scenario is a clear pass if no separate trial collides unwarned."""
    if case.scenario.settings.clear_pass is not None:
        return case
    trials = _separate_trials(case, banks)
    struck, _ = trials.meeting(trials.numbers, trials.unwarned)
    return case._replace(scenario=case.scenario.changed(clear_pass=bool(np.isnan(struck).all())))


def _tuned(clear: Sequence[_Case], banks: _Banks) -> dict[str, float]:
    """For each baseline, the most alert threshold that is quiet on every one of the clear passes."""
    thresholds: dict[str, float] = {}
    for trials in (_separate_trials(case, banks) for case in clear):
        for monitor in list(trials.watchers)[len(MONITORS) :]:
            peaks = trials.watch(monitor, trials.unwarned).upper.max(axis=(1, 2))
            thresholds[monitor] = max(thresholds.get(monitor, -np.inf), quiet_threshold(peaks))
    return thresholds


def _run(job: _Job) -> Cell:
    variant, scenario, _ = job.case
    more = {}
    if job.papers_bank:
        more = tuned_watchers(job.bank, scenario.rules, job.thresholds)
        more = {"pacstl_paper": partial(over_sets, EncounterMonitor(job.papers_bank, scenario.rules)), **more}
    trials, outcomes = Trials(scenario, job.bank, job.trials, job.seed, more), {}
    for monitors, thresholds in ((MONITORS, THRESHOLDS if variant == "base" else (0,)), (list(more), (0,))):
        if monitors:
            found = trials.run(monitors, thresholds)
            for row, column in np.ndindex(len(monitors), len(thresholds)):
                outcomes[monitors[row], float(thresholds[column])] = Outcomes._make(
                    part[:, row, column] for part in found
                )
    if job.papers_bank:
        outcomes |= {(name, 0.0): trials.follow(hire(trials)) for name, hire in HELMSMEN.items()}

    verdicts, residuals = {}, []
    if job.for_figures and variant == "base":
        evasions = np.concatenate([outcomes[monitor, 0].evasion for monitor in MONITORS[:-1]])
        paths = np.split(trials.sail(np.tile(trials.numbers, len(MONITORS) - 1), evasions), len(MONITORS) - 1)
        verdicts = {name: trials.watch(name, path) for name, path in zip(MONITORS, paths, strict=False)}
    if job.for_figures and scenario.sea != "still":
        logs = map(trials.log, trials.numbers[:_CHECKED_TRIALS].tolist())
        residuals = [residual(log, scenario.other, np.full(6, WINDOW)) for log in logs]
    epsilon = job.bank.epsilon if scenario.is_source_of(job.bank) else None
    ticks = trials.times[trials.ticks]
    return Cell(variant, scenario, outcomes, epsilon, trials.coverage(), ticks, verdicts, residuals)


def _joined(batches: Sequence[Cell]) -> Cell:
    outcomes = {
        key: Outcomes._make(map(np.concatenate, zip(*(cell.outcomes[key] for cell in batches), strict=True)))
        for key in batches[0].outcomes
    }
    return replace(batches[0], outcomes=outcomes, coverage=sum((one.coverage for one in batches), Counter()))


def _described(scenario: Scenario) -> dict[str, str]:
    vessels = {"ego": scenario.ego.name, "other": scenario.other.name}
    return {"scenario": scenario.name, "sea": scenario.sea, **vessels}


def _doubts(cell: Cell) -> Iterator[str]:
    scenario, held, windows = cell.scenario, cell.coverage["held"], cell.coverage["windows"]
    yield from scenario.warnings
    if cell.epsilon is not None and held < (1 - cell.epsilon) * windows:
        way_out = f" {SPINS}" if isinstance(scenario.behaviour(), Drive) else ""
        yield f"{scenario.name}: the tubes held only {held / windows:.0%} of the other's motion.{way_out}"
