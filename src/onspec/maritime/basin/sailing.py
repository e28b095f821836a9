"""Many hulls under way at once, one period of the autopilot at a time."""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.maritime.basin.autopilot import PERIOD
from onspec.maritime.basin.dynamics import afloat, integrate
from onspec.maritime.basin.tubes import STEP
from onspec.maritime.basin.vessel import Vessel
from onspec.maritime.basin.waves import Waves

PERIODS_A_STEP = round(STEP / PERIOD)

# From the period and the states (runs, 12) to the loads (runs, 6) during it.
Loads = Callable[[int, Floats], Floats]
# The loads of the trials with these numbers.
Sea = Callable[[Ints], Loads]


class Start(NamedTuple):
    """Where a vessel begins, as x + iy. Its heading is off by up to `jitter` radians either way."""

    place: complex
    heading: float
    speed: float
    jitter: float

    def draw(self, rng: np.random.Generator, runs: int) -> Floats:
        states = afloat(np.array([self.place.real, self.place.imag, self.heading]), np.zeros((runs, 6)))
        states[:, 5] += rng.uniform(-self.jitter, self.jitter, runs)
        states[:, 6] = self.speed
        return states


def held(loads: Floats) -> Sea:
    """Loads (trials, steps, 6) that each last a step."""
    return lambda trials: lambda period, _: loads[trials, period // PERIODS_A_STEP]


def in_waves(vessel: Vessel, waves: Waves) -> Sea:
    def of_trials(trials: Ints) -> Loads:
        met = waves.of_runs(trials)
        return lambda period, states: met.loads(vessel, states, (period + 0.5) * PERIOD)

    return of_trials


def sailed(vessel: Vessel, states: Floats, control: Loads, sea: Loads) -> Iterator[Floats]:
    """The states (runs, 12) at the start of each period, without end."""
    for period in count():
        yield states
        loads = control(period, states) + sea(period, states)
        states = integrate(vessel, states, loads[:, None], PERIOD)[:, 1]
