"""The study's monitor `advised`: an ego that steers what the advisor says."""

import math
from copy import deepcopy
from dataclasses import replace

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.advice.advice import Advice
from onspec.maritime.advice.advisor import Advisor
from onspec.maritime.advice.ship import Ship
from onspec.maritime.basin.closed_loop import Orders, Trials

_ASK_EVERY = 0.8  # of the time that the tubes cover
# How the course over the ground follows the autopilot. It lags the heading, since the hull slides.
_TURN_RATE, _COURSE_LAG, _SPEED_LAG = 0.5, 4.0, 2.0


class AdvisedHelmsman:
    """Keeps a beam of water between the hulls. The tubes hold the other's hull, not only her centre."""

    def __init__(self, trials: Trials) -> None:
        scenario, count = trials.scenario, len(trials.numbers)
        own, self._plan = scenario.ego, scenario.settings.ego
        ship = Ship(length=own.length, turn_rate=_TURN_RATE, speed_lag=_SPEED_LAG, course_lag=_COURSE_LAG)
        self._advisor = Advisor(trials.bank, replace(scenario.rules, cpa_limit=own.beam), ship=ship)
        self._radius = math.hypot(own.length, own.beam) / 2
        self._advices: list[Advice | None] = [None] * count
        self._orders = Orders(np.zeros(count), np.zeros(count), np.zeros(count, dtype=bool))
        self._asked_at, self._interval = -math.inf, _ASK_EVERY * scenario.rules.t_end

    def __call__(self, time: float, ego: Floats, other: Floats) -> Orders:
        if time - self._asked_at < self._interval:
            return self._orders
        self._asked_at, self._orders = time, deepcopy(self._orders)
        plan, (speeds, headings, evading) = self._plan, self._orders
        for trial, previous in enumerate(self._advices):
            advice = self._advices[trial] = self._advisor.advise(
                ego[trial],
                other[trial],
                goal=plan.goal,
                speed=plan.speed,
                previous=previous,
                radius=self._radius,
            )
            evading[trial] = advice.status in ("alter", "no_safe_option")
            arrived = not evading[trial] and math.dist(ego[trial, :2], plan.goal) < self._radius
            speeds[trial], headings[trial] = 0.0 if arrived else advice.speed, advice.course
        return self._orders
