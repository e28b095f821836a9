"""Closed-loop encounters in lockstep: the other vessel is driven at random, the ego monitors and evades.

The ego evades once, and until then a monitor has no effect on it. So each monitor's first alarm is read off
the path that the ego sails unwarned, and only the distinct evasions are then sailed, all in one batch.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.maritime.basin.autopilot import PERIOD, Controller, Route
from onspec.maritime.basin.dynamics import afloat, integrate, observed
from onspec.maritime.basin.motion import Log
from onspec.maritime.basin.scenario import Ego, Other, Scenario
from onspec.maritime.basin.tubes import STEP, Drive, coverage
from onspec.maritime.basin.vessel import PLANAR, Vessel, as_bounds
from onspec.maritime.basin.waves import Waves
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.baselines import tcpa_margins
from onspec.maritime.rules.monitor import EncounterMonitor

MONITORS = ("pacstl", "stl", "tcpa", "none")
KINDS = ("head_on", "crossing")
_PERIODS_A_STEP = round(STEP / PERIOD)
_STATES_AT_ONCE = 1_000_000

# From trials' numbers to their loads as a function of the period and their states (trials, 12).
Sea = Callable[[Ints], Callable[[int, Floats], Floats]]


class Verdicts(NamedTuple):
    """A monitor's bounds (trials, ticks, kinds), and their epsilon (trials, ticks); NaN for none."""

    lower: Floats
    upper: Floats
    epsilon: Floats


class Outcomes(NamedTuple):
    """Arrays (trials, monitors, thresholds). A time is NaN where the thing never happened.

    `kind` indexes KINDS at the alarm, and is -1 without one. An alarm after a collision does not count.
    """

    evasion: Floats
    kind: Ints
    collision: Floats
    clearance: Floats


class Trials:
    """Random trials of a scenario. The seed fixes all but the ego's reaction, whatever the monitor."""

    def __init__(self, scenario: Scenario, bank: TubeBank, count: int, seed: int | Sequence[int]) -> None:
        settings, rng = scenario.settings, np.random.default_rng(seed)
        self.scenario, self.bank, self.numbers = scenario, bank, np.arange(count)
        self.times: Floats = np.round(PERIOD * np.arange(round(settings.duration / PERIOD) + 1), 9)
        self.ticks = np.arange(0, len(self.times), round(settings.monitor_period / PERIOD))
        self._start, states = (
            _start(plan, rng, count, settings.heading_jitter) for plan in (settings.ego, settings.other)
        )
        self._control = scenario.drive.draw_control(rng, count, len(self.times) // _PERIODS_A_STEP + 1)
        self._ego_sea, other_sea = _seas(scenario, rng, *self._control.shape[:2])

        self.other, sea = np.empty((count, len(self.times), 5)), other_sea(self.numbers)
        # The monitor is given no yaw rate, and checks sway only against a set that is wider than its range.
        least, greatest = as_bounds(scenario.drive.start)[:, PLANAR]
        self.unsampled = np.empty(self.other.shape[:2], dtype=bool)
        for period in range(len(self.times)):
            self.other[:, period], velocities = observed(states), states[:, 6:][:, PLANAR]
            self.unsampled[:, period] = ((velocities < least) | (velocities > greatest)).any(axis=1)
            loads = self._control[:, period // _PERIODS_A_STEP] + sea(period, states)
            states = integrate(scenario.other, states, loads[:, None], PERIOD)[:, 1]

    def sail(self, trials: Ints, evasions: Floats) -> Floats:
        """The ego's paths (n, times, 5) in n trials, when it evades at these times; never, for NaN."""
        vessel, plan = self.scenario.ego, self.scenario.settings.ego
        route = Route(vessel, len(trials), complex(*plan.position), complex(*plan.goal), plan.speed)
        controller, sea = Controller(vessel, len(trials), plan.sway_thrust), self._ego_sea(trials)
        states, paths = self._start[trials], np.empty((len(trials), len(self.times), 5))
        for period, time in enumerate(self.times):
            paths[:, period] = observed(states)
            if (turning := evasions == time).any():
                route.evade(turning, states)
            loads = controller.forces(states, *route.follow(states)) + sea(period, states)
            states = integrate(vessel, states, loads[:, None], PERIOD)[:, 1]
        return paths

    def watch(self, monitor: str, paths: Floats) -> Verdicts:
        """What a monitor says at each tick, to an ego on these paths (trials, times, 5)."""
        ego, other, rules = paths[:, self.ticks], self.other[:, self.ticks], self.scenario.rules
        if monitor in ("pacstl", "stl"):
            over_sets = EncounterMonitor(self.bank, rules)
            result = (over_sets if monitor == "pacstl" else over_sets.on_centres()).assess(ego, other)
            lower, upper = np.stack([result[kind] for kind in KINDS], axis=-1)
            return Verdicts(lower, upper, np.where(self.unsampled[:, self.ticks], np.nan, result.epsilon))
        unknown = np.full(ego.shape[:2], np.nan)
        by_kind = tcpa_margins(ego, other, rules) if monitor == "tcpa" else dict.fromkeys(KINDS, unknown)
        margins = np.stack([by_kind[kind] for kind in KINDS], axis=-1)
        return Verdicts(margins, margins, unknown)

    def run(self, monitors: Sequence[str], thresholds: Sequence[float] = (0.0,)) -> Outcomes:
        """What happens when the ego evades at the first upper bound above a threshold."""
        unwarned = self.sail(self.numbers, np.full(len(self.numbers), np.nan))
        struck, least_gap = self._meeting(self.numbers, unwarned)
        upper = np.stack([self.watch(monitor, unwarned).upper for monitor in monitors], axis=1)
        upper = np.where((self.times[self.ticks] >= struck[:, None])[:, None, :, None], np.nan, upper)
        alarms = np.stack([(upper > threshold).any(axis=-1) for threshold in thresholds], axis=2)
        alarmed, tick = alarms.any(axis=-1), alarms.argmax(axis=-1)
        kind = np.where(alarmed, np.take_along_axis(upper.argmax(axis=-1), tick, axis=2), -1)

        trial = np.broadcast_to(self.numbers[:, None, None], tick.shape)
        collision, gap = struck[trial], least_gap[trial]
        if alarmed.any():
            distinct, which = np.unique(
                [trial[alarmed], self.ticks[tick[alarmed]]], axis=1, return_inverse=True
            )
            batches = np.array_split(
                distinct, distinct.shape[1] * len(self.times) // _STATES_AT_ONCE + 1, axis=1
            )
            met = [
                self._meeting(trials, self.sail(trials, self.times[periods])) for trials, periods in batches
            ]
            collision[alarmed], gap[alarmed] = np.hstack(met)[:, which]
        return Outcomes(np.where(alarmed, self.times[self.ticks[tick]], np.nan), kind, collision, gap)

    def _meeting(self, trials: Ints, paths: Floats) -> Floats:
        """The time (NaN for never) at which the hulls first overlap, and their least gap, as (2, n)."""
        gaps = clearance(self.scenario.ego, paths, self.scenario.other, self.other[trials])
        least = gaps.min(axis=1)
        return np.array([np.where(least <= 0, self.times[(gaps <= 0).argmax(axis=1)], np.nan), least.clip(0)])

    def coverage(self) -> Counter[str]:
        """How often the tube chosen at a tick held what the other vessel then did."""
        ahead = self.bank.tubes[0].times / PERIOD
        periods = self.ticks[self.ticks + ahead[-1] < len(self.times) - 0.5, None] + ahead.round().astype(int)
        if not np.allclose(ahead, ahead.round()):
            periods = periods[:0]
        return coverage(self.bank, self.scenario.other, self.other[:, periods].reshape(-1, len(ahead), 5))

    def log(self, trial: int) -> Log:
        """The other vessel's trial, as a sensor without noise would record it."""
        poses, forces = np.zeros((len(self.times), 6)), self._control[trial]
        poses[:, PLANAR] = self.other[trial, :, :3]
        return Log(
            f"trial {trial + 1}", self.times, poses, STEP * np.arange(len(forces), dtype=float), forces
        )


@dataclass(frozen=True)
class Encounter:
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
        outcome = {"time_to_evasion": self.evasion, "kind": self.kind, "collision_time": self.collision}
        return {
            "monitor": self.monitor,
            **outcome,
            "collision": self.clearance == 0,
            "least_gap": self.clearance,
        }


def encounters(trial: Trials, monitors: Sequence[str]) -> list[Encounter]:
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
        outcome = evasion, KINDS[kind] if kind >= 0 else None, collision, gap
        found.append(Encounter(name, *outcome, trial.times, path, other, trial.ticks, verdicts, sets))
    return found


def _start(plan: Ego | Other, rng: np.random.Generator, count: int, jitter: float) -> Floats:
    states = afloat(np.r_[plan.position, np.radians(plan.heading_degrees)], np.zeros((count, 6)))
    states[:, 5] += rng.uniform(-jitter, jitter, count)
    states[:, 6] = plan.speed
    return states


def _seas(scenario: Scenario, rng: np.random.Generator, count: int, steps: int) -> tuple[Sea, Sea]:
    """The loads on the ego and on the other vessel."""
    waves = Waves.draw(rng, count)

    def sea_of(vessel: Vessel) -> Sea:
        held = Drive.of(vessel, scenario.support).draw_disturbance(rng, count, steps)

        def loads(trials: Ints) -> Callable[[int, Floats], Floats]:
            if scenario.sea == "jonswap":
                met = waves.of_runs(trials)
                return lambda period, states: met.loads(vessel, states, (period + 0.5) * PERIOD)
            return lambda period, _: held[trials, period // _PERIODS_A_STEP]

        return loads

    return sea_of(scenario.ego), sea_of(scenario.other)


def clearance(one: Vessel, one_path: Floats, other: Vessel, other_path: Floats) -> Floats:
    """The widest gap between two hulls along one of their four axes; they overlap where it is not positive.

    Paths are (..., 3 or more) of x, y, psi. The gap is at most the hulls' distance, and at least 0.7 of it.
    """
    east, north, turn = np.moveaxis(other_path[..., :3] - one_path[..., :3], -1, 0)
    parallel, square = abs(np.cos(turn)), abs(np.sin(turn))
    gaps = []
    for this, that, path in ((one, other, one_path), (other, one, other_path)):
        cos, sin = np.cos(path[..., 2]), np.sin(path[..., 2])
        gaps.append(
            abs(east * cos + north * sin) - (this.length + that.length * parallel + that.beam * square) / 2
        )
        gaps.append(
            abs(north * cos - east * sin) - (this.beam + that.length * square + that.beam * parallel) / 2
        )
    return np.asarray(np.max(gaps, axis=0))
