"""Who steers a simulated ship: one who keeps to her route, one who turns at whim, one who takes advice."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.advice.advice import Advice
from onspec.maritime.advice.advisor import Advisor
from onspec.maritime.advice.search import Order

_WHIM_EVERY, _LEAST_WHIM, _MOST_WHIM = 900.0, math.radians(15), math.radians(45)  # s on average; rad


class Lookout(NamedTuple):
    """What a helmsman knows at one moment."""

    time: float
    ego: Floats  # (5,)
    goal: complex | None  # the next waypoint; None past the last
    speed: float  # that of the leg
    others: Floats  # (n, 5), as reported
    age: float
    radius: Floats  # (n,) the two hulls' reach, added
    names: list[str]


class Helmsman(Protocol):
    def __call__(self, seen: Lookout) -> Order: ...


def keep_to_route(seen: Lookout) -> Order:
    x, y, psi = seen.ego[:3]
    return Order(psi if seen.goal is None else float(np.angle(seen.goal - complex(x, y))), seen.speed)


class Whimsical:
    """Alters course at random moments, to either side, whoever is near."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng, self._next, self._course = rng, rng.exponential(_WHIM_EVERY), math.nan

    def __call__(self, seen: Lookout) -> Order:
        if seen.time >= self._next:
            self._next += self._rng.exponential(_WHIM_EVERY)
            self._course = seen.ego[2] + self._rng.choice([-1, 1]) * self._rng.uniform(
                _LEAST_WHIM, _MOST_WHIM
            )
        return keep_to_route(seen) if math.isnan(self._course) else Order(self._course, seen.speed)


class Advised:
    """Steers what the advisor says, and keeps every advice."""

    def __init__(self, advisor: Advisor, origin: tuple[float, float]) -> None:
        self._advisor, self._origin = advisor, origin
        self.advices: list[Advice] = []

    def __call__(self, seen: Lookout) -> Order:
        if seen.goal is None or not seen.speed:
            return keep_to_route(seen)
        advice = self._advisor.advise(
            seen.ego,
            seen.others,
            goal=(seen.goal.real, seen.goal.imag),
            speed=seen.speed,
            previous=self.advices[-1] if self.advices else None,
            age=seen.age,
            radius=seen.radius,
            ids=seen.names,
            origin=self._origin,
        )
        self.advices.append(advice)
        return Order(advice.course, advice.speed)
