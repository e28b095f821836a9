"""Closed-loop encounters in lockstep: the other vessel goes its way, and the ego monitors and evades.

The ego evades once, and until then a monitor has no effect on it. So each monitor's first alarm is read off
the path that the ego sails unwarned, and only the distinct evasions are then sailed, all in one batch.
A helmsman instead orders a course and speed at every tick, and is sailed by `Trials.follow`.
"""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.basin.autopilot import PERIOD, Controller, EvasiveRoute, Helm
from onspec.maritime.basin.dynamics import observed
from onspec.maritime.basin.monitors import Verdicts, Watcher, watchers
from onspec.maritime.basin.motion import TrialLog
from onspec.maritime.basin.sailing import PERIODS_A_STEP, Sea, held, in_waves, sailed
from onspec.maritime.basin.scenario import Scenario
from onspec.maritime.basin.tubes import STEP, Drive, coverage
from onspec.maritime.basin.vessel import PLANAR, Vessel, as_bounds
from onspec.maritime.basin.waves import Waves
from onspec.maritime.rules.bank import TubeBank

_STATES_AT_ONCE = 1_000_000


class Outcomes(NamedTuple):
    """Arrays with a first axis of trials. A time is NaN where the thing never happened.

    `kind` indexes KINDS at the alarm, and is -1 without one. An alarm after a collision does not count.
    """

    evasion: Floats
    kind: Ints
    collision: Floats
    clearance: Floats


class Orders(NamedTuple):
    """Arrays (trials,): the speed (m/s) and heading (rad) to steer, and whether that is an evasion."""

    speed: Floats
    heading: Floats
    evading: Bools


# From the time (s) and the states (trials, 5) of the ego and the other vessel, at each tick in order.
Helmsman = Callable[[float, Floats, Floats], Orders]


class Trials:
    """Random trials of a scenario. The seed fixes all but the ego's reaction, whatever the monitor.

    `other` (trials, times, 5) is the other vessel's motion. `more` are monitors beside the usual four.
    """

    def __init__(
        self,
        scenario: Scenario,
        bank: TubeBank,
        count: int,
        seed: int | Sequence[int],
        more: Mapping[str, Watcher] | None = None,
    ) -> None:
        settings, rng = scenario.settings, np.random.default_rng(seed)
        self.scenario, self.bank, self.numbers = scenario, bank, np.arange(count)
        self.watchers = {**watchers(bank, scenario.rules), **(more or {})}
        self.times: Floats = np.round(PERIOD * np.arange(round(settings.duration / PERIOD) + 1), 9)
        self.ticks = np.arange(0, len(self.times), round(settings.monitor_period / PERIOD))
        self._start, states = (
            scenario.start_of(plan).draw(rng, count) for plan in (settings.ego, settings.other)
        )
        self._control = scenario.drive.draw_control(rng, count, len(self.times) // PERIODS_A_STEP + 1)
        self._ego_sea, other_sea = _seas(scenario, rng, *self._control.shape[:2])

        self.other, sea = np.empty((count, len(self.times), 5)), other_sea(self.numbers)
        self.unsampled = np.zeros(self.other.shape[:2], dtype=bool)
        if not isinstance(behaviour := scenario.behaviour(), Drive):
            self.other = behaviour.paths(rng, states, sea, np.indices(self.unsampled.shape)[1])
            return
        # The monitor is given no yaw rate, and checks sway only against a set that is wider than its range.
        least, greatest = as_bounds(behaviour.start)[:, PLANAR]
        voyage = sailed(scenario.other, states, held(self._control)(self.numbers), sea)
        for period, now in enumerate(islice(voyage, len(self.times))):
            self.other[:, period], velocities = observed(now), now[:, 6:][:, PLANAR]
            self.unsampled[:, period] = ((velocities < least) | (velocities > greatest)).any(axis=1)

    def steer(self, trials: Ints, helm: Helm) -> Floats:
        """The ego's paths (n, times, 5) in n trials, when its autopilot takes its orders from this helm."""
        vessel, paths = self.scenario.ego, np.empty((len(trials), len(self.times), 5))
        control = Controller(vessel, len(trials), self.scenario.settings.ego.sway_thrust).under(helm)
        voyage = sailed(vessel, self._start[trials], control, self._ego_sea(trials))
        for period, states in enumerate(islice(voyage, len(self.times))):
            paths[:, period] = observed(states)
        return paths

    def sail(self, trials: Ints, evasions: Floats) -> Floats:
        """The ego's paths (n, times, 5) in n trials, when it evades at these times; never, for NaN."""
        plan = self.scenario.settings.ego
        route = EvasiveRoute(
            self.scenario.ego, complex(*plan.position), complex(*plan.goal), plan.speed, evasions
        )
        return self.steer(trials, route.helm)

    @cached_property
    def unwarned(self) -> Floats:
        """The ego's paths (trials, times, 5) when it never evades."""
        return self.sail(self.numbers, np.full(len(self.numbers), np.nan))

    def watch(self, monitor: str, paths: Floats) -> Verdicts:
        """What a monitor says at each tick, to an ego on these paths (trials, times, 5)."""
        verdicts = self.watchers[monitor](paths[:, self.ticks], self.other[:, self.ticks])
        return verdicts._replace(epsilon=np.where(self.unsampled[:, self.ticks], np.nan, verdicts.epsilon))

    def run(self, monitors: Sequence[str], thresholds: Sequence[float] = (0.0,)) -> Outcomes:
        """Arrays (trials, monitors, thresholds): the ego evades once an upper bound is above one."""
        struck, least_gap = self.meeting(self.numbers, self.unwarned)
        upper = np.stack([self.watch(monitor, self.unwarned).upper for monitor in monitors], axis=1)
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
                self.meeting(trials, self.sail(trials, self.times[periods])) for trials, periods in batches
            ]
            collision[alarmed], gap[alarmed] = np.hstack(met)[:, which]
        return Outcomes(np.where(alarmed, self.times[self.ticks[tick]], np.nan), kind, collision, gap)

    def follow(self, helmsman: Helmsman) -> Outcomes:
        """Arrays (trials,), when the autopilot holds each of a helmsman's orders until the next tick."""
        given: list[Orders] = []

        def helm(period: int, states: Floats) -> tuple[Floats, Floats]:
            if period in self.ticks:
                given.append(helmsman(float(self.times[period]), observed(states), self.other[:, period]))
            return given[-1].speed, given[-1].heading

        paths = self.steer(self.numbers, helm)
        collision, gap = self.meeting(self.numbers, paths)
        times = self.times[self.ticks[: len(given)]]
        evading = np.stack([orders.evading for orders in given], axis=1) & ~(times >= collision[:, None])
        evaded, tick = evading.any(axis=1), evading.argmax(axis=1)
        then = np.s_[self.numbers, self.ticks[tick], None]
        kind = self.watchers["pacstl"](paths[then], self.other[then]).upper[:, 0].argmax(axis=-1)
        return Outcomes(np.where(evaded, times[tick], np.nan), np.where(evaded, kind, -1), collision, gap)

    def meeting(self, trials: Ints, paths: Floats) -> Floats:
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

    def log(self, trial: int) -> TrialLog:
        """The other vessel's trial, as a sensor without noise would record it."""
        poses, forces = np.zeros((len(self.times), 6)), self._control[trial]
        poses[:, PLANAR] = self.other[trial, :, :3]
        return TrialLog(
            f"trial {trial + 1}", self.times, poses, STEP * np.arange(len(forces), dtype=float), forces
        )


def _seas(scenario: Scenario, rng: np.random.Generator, count: int, steps: int) -> list[Sea]:
    """The loads on the ego and on the other vessel."""
    waves, vessels = Waves.draw(rng, count), (scenario.ego, scenario.other)
    if scenario.sea == "jonswap":
        return [in_waves(vessel, waves) for vessel in vessels]
    return [
        held(Drive.of(vessel, scenario.support).draw_disturbance(rng, count, steps)) for vessel in vessels
    ]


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
