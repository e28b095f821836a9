"""What a real hull does between encounters: it follows a route, or it sails as a logged trial did.

Its tubes are sampled from the very trials that the closed loop sails: a run is the window at one random
tick of one new trial. So the runs are independent, and epsilon is about a random verdict of a random trial.
"""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.maritime.basin.autopilot import PERIOD, Controller, Route, force_limits
from onspec.maritime.basin.dynamics import observed
from onspec.maritime.basin.motion import TrialLog
from onspec.maritime.basin.sailing import PERIODS_A_STEP, Loads, Start, held, sailed
from onspec.maritime.basin.tubes import BANDS, STEP, Drive, at_corners, from_start
from onspec.maritime.basin.vessel import Vessel

_PILOT_RUNS, _MOST_PERIODS_AT_ONCE, _MOST_ROUNDS = 1000, 4_000_000, 1000
_SPAN = STEP / 2  # s over which a log's velocities are averaged


@dataclass(frozen=True, eq=False)
class Passage(ABC):
    """Trials of `duration` seconds, observed every `period`. `drive` has the vessel, sea and step."""

    bands: ClassVar[int]

    drive: Drive
    start: Start
    duration: float
    period: float
    band: tuple[float, float] = (-np.inf, np.inf)

    @property
    def vessel(self) -> Vessel:
        return self.drive.vessel

    @property
    def step(self) -> float:
        return self.drive.step

    @abstractmethod
    def paths(self, rng: np.random.Generator, states: Floats, sea: Loads, periods: Ints) -> Floats:
        """What a monitor sees (runs, k, 5) at periods (runs, k), of trials from these states (runs, 12)."""

    def as_json(self) -> dict[str, Any]:
        timing = {"duration": self.duration, "monitor_period": self.period, "step": self.step}
        return {"vessel": self.drive.as_json()["vessel"], **timing}

    def in_band(self, least: float, greatest: float) -> Self:
        return replace(self, band=(least, greatest))

    def edges(self, bands: int, steps: int, seed: int) -> list[float]:
        """Bands of surge that the vessel spends equal times in, by runs that serve nothing else."""
        surge = self._windows(steps, np.random.default_rng([seed, bands]), _PILOT_RUNS)[:, 0, 3]
        edges = np.unique(np.quantile(surge, np.arange(1, bands) / bands))
        margin = 0.25 * np.ptp(surge) + 1e-3
        return [
            float(surge.min() - margin),
            *edges[edges > surge.min()].tolist(),
            float(surge.max() + margin),
        ]

    def sample(self, steps: int, rng: np.random.Generator, size: int) -> Floats:
        """Runs (size, steps + 1, 4, 5) of the hull's corners, from the origin, that begin in the band."""
        most, found, tried = max(1, int(_MOST_PERIODS_AT_ONCE * PERIOD / self.duration)), list[Floats](), 0
        for _ in range(_MOST_ROUNDS):
            if (count := sum(map(len, found))) >= size:
                return at_corners(self.vessel, np.concatenate(found)[:size])
            wanted = min(most, int(1.02 * (size - count) * (tried + 1) / (count + 1)) + 10)
            windows, tried = self._windows(steps, rng, wanted), tried + wanted
            found.append(windows[(windows[:, 0, 3] >= self.band[0]) & (windows[:, 0, 3] < self.band[1])])
        raise OnspecError(f"{self.vessel.name}: hardly ever sails in one of its bands. Give fewer --bands.")

    def _windows(self, steps: int, rng: np.random.Generator, runs: int) -> Floats:
        apart, stride, last = (round(seconds / PERIOD) for seconds in (self.step, self.period, self.duration))
        if abs(apart * PERIOD - self.step) > 1e-9 or apart * steps > last:
            raise OnspecError(
                f"With a route or a replay, --step must be a multiple of {PERIOD} s, and the tubes' horizon "
                f"at most the scenario's duration of {self.duration:g} s."
            )
        ticks = stride * rng.integers((last - apart * steps) // stride + 1, size=(runs, 1))
        sea = held(self.drive.draw_disturbance(rng, runs, last // PERIODS_A_STEP + 1))(np.arange(runs))
        states = self.start.draw(rng, runs)
        return from_start(self.paths(rng, states, sea, ticks + apart * np.arange(steps + 1)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Routed(Passage):
    """The vessel's autopilot steers through waypoints x + iy and on; with none, along its first heading."""

    bands = 1  # the autopilot holds one speed

    waypoints: Sequence[complex]

    def paths(self, rng: np.random.Generator, states: Floats, sea: Loads, periods: Ints) -> Floats:
        here = states[:, :1] + 1j * states[:, 1:2]
        ahead = (
            np.tile(self.waypoints, (len(here), 1)) if self.waypoints else here + np.exp(1j * states[:, 5:6])
        )
        route = Route(self.vessel, np.hstack([here, ahead]), self.start.speed)
        voyage = sailed(self.vessel, states, Controller(self.vessel, len(states)).under(route.helm), sea)
        order = np.argsort(periods, axis=None)
        seen = np.empty((periods.size, 5))
        for due in np.split(order, np.searchsorted(periods.flat[order], np.arange(periods.max()) + 1)):
            seen[due] = observed(next(voyage)[due // periods.shape[1]])
        return seen.reshape(*periods.shape, 5)

    def as_json(self) -> dict[str, Any]:
        # Where the route lies, and which way it points, is nothing to the tubes.
        route = (np.array(self.waypoints) - self.start.place) * np.exp(-1j * self.start.heading)
        return super().as_json() | {
            "route": (np.c_[route.real, route.imag].round(6) + 0.0).tolist(),
            "speed": self.start.speed,
            "heading_jitter": self.start.jitter,
            "limits": force_limits(self.vessel).tolist(),
            "disturbance": self.drive.as_json()["disturbance"],
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Replayed(Passage):
    """One of the logs, from `skip` seconds in and up to a period more, moved to the start."""

    bands = BANDS

    logs: Sequence[TrialLog]
    skip: tuple[float, float]

    def paths(self, rng: np.random.Generator, states: Floats, sea: Loads, periods: Ints) -> Floats:
        chosen = rng.integers(len(self.logs), size=len(states))
        begins = rng.uniform(self.skip[0], self.skip[1] + self.period, (len(states), 1))
        times, seen = np.hstack([begins, begins + PERIOD * periods]), np.empty((*periods.shape, 5))
        for number, log in enumerate(self.logs):
            runs = chosen == number
            seen[runs] = from_start(observed(log.states(log.times[0] + times[runs], _SPAN)))[:, 1:]
        turn = np.exp(1j * states[:, 5:6])
        place = states[:, :1] + 1j * states[:, 1:2] + (seen[..., 0] + 1j * seen[..., 1]) * turn
        velocity, psi = (seen[..., 3] + 1j * seen[..., 4]) * turn, seen[..., 2] + states[:, 5:6]
        return np.stack([place.real, place.imag, psi, velocity.real, velocity.imag], axis=-1)

    def as_json(self) -> dict[str, Any]:
        # To the millimetre, so that the last digits of another machine's arithmetic do not count.
        poses = b"".join((log.poses.round(3) + 0.0).tobytes() for log in self.logs)
        names = [Path(log.name).name for log in self.logs]
        replay = {"trials": names, "skip": list(self.skip), "sha256": hashlib.sha256(poses).hexdigest()}
        return super().as_json() | {"replay": replay}
