"""One encounter, sailed under each monitor."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.maritime.basin.closed_loop import Trials
from onspec.maritime.basin.monitors import KINDS, MONITORS, Verdicts
from onspec.maritime.basin.scenario import SPINS, Scenario
from onspec.maritime.basin.tubes import build_bank
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.monitor import EncounterMonitor


@dataclass(frozen=True)
class Attempt:
    """One trial under one monitor. `outlines` (ticks, steps, points, 2) are the sets that it looked at."""

    monitor: str
    evasion: float
    kind: str | None
    collision: float
    clearance: float
    times: Floats
    ego: Floats
    other: Floats
    ticks: Ints
    verdicts: Verdicts
    outlines: Floats

    def as_json(self) -> dict[str, object]:
        evasion, collision = (None if np.isnan(time) else time for time in (self.evasion, self.collision))
        outcome = {"time_to_evasion": evasion, "kind": self.kind, "collision_time": collision}
        return {
            "monitor": self.monitor,
            **outcome,
            "collision": self.clearance == 0,
            "least_gap": self.clearance,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """One simulated encounter under each monitor.

    Attributes:
        epsilon: That of the tubes, or None if it does not cover every verdict.
        coverage: Counts the other vessel's `windows`, and how many of them its tubes `held`.
        warnings: Sentences on what limits the result.
    """

    _scenario: Scenario
    _bank: TubeBank
    _seed: int
    _attempts: Sequence[Attempt]
    epsilon: float | None
    coverage: Counter[str]
    warnings: Sequence[str]

    @property
    def runs(self) -> list[dict[str, Any]]:
        """For each `monitor`: `time_to_evasion` (s), `kind`, `collision`, `least_gap` (m) and more."""
        return [attempt.as_json() for attempt in self._attempts]

    def as_json(self) -> dict[str, Any]:
        """What `onspec simulate --json` prints."""
        about = {"simulated": True, "scenario": self._scenario.name, "sea": self._scenario.sea}
        found = {"epsilon": self.epsilon, "coverage": dict(self.coverage), "runs": self.runs}
        return {**about, "seed": self._seed, **found, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        ends = (f"{one.monitor} {'clears' if one.clearance else 'collides'}" for one in self._attempts)
        return f"<Simulation of {self._scenario.name}: {', '.join(ends)}>"


def simulate_scenario(
    scenario: Scenario, bank: TubeBank | None, seed: int, monitors: Sequence[str] = MONITORS
) -> Simulation:
    """With no bank, one is sampled from the other vessel's behaviour."""
    bank = bank or build_bank(scenario.behaviour(), shape=scenario.settings.shape)
    if bank.horizon < (needed := scenario.rules.t_end):
        raise OnspecError(
            f"The tubes end at {bank.horizon:g} s. Build them with --horizon {needed:g} or more."
        )
    trial = Trials(scenario, bank, 1, seed)
    attempts = _attempts(trial, monitors)
    void = _without_guarantee(trial, attempts)
    epsilon = None if void else bank.epsilon
    return Simulation(scenario, bank, seed, attempts, epsilon, trial.coverage(), scenario.warnings + void)


def _without_guarantee(trial: Trials, attempts: Sequence[Attempt]) -> list[str]:
    """A warning, if the tubes' epsilon does not cover every verdict of the trial."""
    scenario, (psi, vx, vy) = trial.scenario, trial.other[0, trial.ticks, 2:].T
    if not scenario.is_source_of(trial.bank):
        way_out = " Sample them from this one with onspec tubes --scenario." * (scenario.sea != "jonswap")
        return [
            "The tubes were sampled from another vessel, behaviour or sea, so their epsilon does not hold."
            + way_out
        ]
    if count := int(trial.unsampled[0, trial.ticks].sum()):
        return [
            f"At {count} of {len(trial.ticks)} verdicts the other vessel's surge, sway or yaw rate is "
            f"outside its tubes' start ranges, with no guarantee. {SPINS} Or widen [start] in its file."
        ]
    if count := int(np.sum(trial.bank.band(vx * np.cos(psi) + vy * np.sin(psi)) < 0)):
        return [f"At {count} verdicts the other vessel's surge is outside the bands, with no guarantee."]
    if count := sum(int(np.isnan(one.verdicts.epsilon).sum()) for one in attempts if one.monitor == "pacstl"):
        return [f"At {count} verdicts the ego moves astern or far off its heading, with no guarantee."]
    return []


def _attempts(trial: Trials, monitors: Sequence[str]) -> list[Attempt]:
    """The first of the trials under each monitor."""
    evasions, kinds, collisions, gaps = (part[0, :, 0] for part in trial.run(monitors))
    paths = trial.sail(np.zeros(len(monitors), dtype=int), evasions.astype(float))
    over_sets = EncounterMonitor(trial.bank, trial.scenario.rules)
    watchers, other, found = {"pacstl": over_sets, "stl": over_sets.on_centres()}, trial.other[0], []
    for name, evasion, kind, collision, gap, path in zip(
        monitors, evasions, kinds, collisions, gaps, paths, strict=True
    ):
        verdicts = Verdicts(*(part[0] for part in trial.watch(name, path[None])))
        sets = watchers[name].outlines(other[trial.ticks]) if name in watchers else np.empty((0, 0, 0, 2))
        outcome = float(evasion), KINDS[kind] if kind >= 0 else None, float(collision), float(gap)
        found.append(Attempt(name, *outcome, trial.times, path, other, trial.ticks, verdicts, sets))
    return found
