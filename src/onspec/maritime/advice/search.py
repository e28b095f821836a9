"""The choice of a plan: carry on for the goal, keep to the manoeuvre in hand, or search for a new one."""

import math
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.advice.conduct import Conduct, Duties, current_duties
from onspec.maritime.advice.outlook import LEAST_RANGE, Outlook, Rehearsals, plans_of
from onspec.maritime.advice.passing import FAR_ACROSS, PACE
from onspec.maritime.advice.ship import COURSE, DURATION, SPEED
from onspec.maritime.rules.results import Assessment
from onspec.sets.angles import short_way

# No alteration is under 30°, and no change of speed under a half, so that others see it (rule 8 b).
_TURNS = np.radians(
    [0, *(side * turn for turn in (30, 40, 50, 60, 75, 90, 110, 135, 160) for side in (-1, 1))]
)
_SPEEDS = np.array([1.0, 0.5, 0.0])
_LEGS = 12
_MOST_CERTIFIED = 16

# A new plan aims to have room to spare, so that noise does not end it: a share of `cpa_limit`, and of the
# distance that the target sails until the pass.
_SPARE_OF_LIMIT, _SPARE_OF_RUN, _MOST_SPARE = 0.12, 0.025, 0.5

# Costs, as delays in units of the time to act. Each of the first four outweighs all that follows it.
_UNSAFE, _NO_WAY_BACK, _BREACH, _CRAMPED = 1e5, 200.0, 20.0, 3.0
_LATER_CONFLICT, _REVERSAL, _CHANGE, _SLOWING, _PORT_TURN = 0.75, 0.5, 0.4, 0.3, 0.1


class Order(NamedTuple):
    course: float
    speed: float


class Memory(NamedTuple):
    duties: Duties
    manoeuvre: Order | None = None  # None while she steers for the goal


class Decision(NamedTuple):
    trial: Rehearsals  # of the one plan chosen
    turn: float  # the alteration that begins it, positive to port; 0 unless it is new
    safe: bool
    near_term: Assessment
    unaltered: Rehearsals  # of steering for the goal, and of holding the present course
    conduct: Conduct

    @property
    def memory(self) -> Memory:
        plan = self.trial.plans[0]
        order = Order(float(plan[COURSE]), float(plan[SPEED])) if plan[DURATION] else None
        return Memory(self.conduct.duties, order)


def decide(outlook: Outlook, memory: Memory) -> Decision:
    return _Search(outlook, memory).decide()


class _Search:
    def __init__(self, outlook: Outlook, memory: Memory) -> None:
        own = outlook.passage
        self.outlook, self.timing, self.manoeuvre = outlook, outlook.timing, memory.manoeuvre
        self.unaltered = outlook.try_out(np.array([(0, 0, 0, 0), (0, own.course, own.cruise, math.inf)]))
        self.direct = self.unaltered.take(0)
        self.conduct = Conduct(outlook, current_duties(outlook, self.unaltered, memory.duties))
        self.in_force = memory.manoeuvre or Order(own.course, own.cruise)

    def decide(self) -> Decision:
        if self.may_steer_for_goal() and (decision := self.certified(self.direct, 0.0)).safe:
            return decision
        if self.manoeuvre and (kept := self.kept()):
            return kept
        trials, turns = self.alterations()
        cheapest = np.argsort(self.costs(trials, turns), kind="stable")
        for row in cheapest[~self.outlook.is_unsafe(trials)[cheapest]][:_MOST_CERTIFIED]:
            if (decision := self.certified(trials.take(row), turns[row])).safe:
                return decision
        return self.certified(trials.take(cheapest[0]), turns[cheapest[0]])._replace(safe=False)

    def may_steer_for_goal(self) -> bool:
        direct, conduct, timing = self.direct, self.conduct, self.timing
        entry = direct.passings.entry[0]
        if direct.land_soon[0]:
            return False
        if self.manoeuvre:
            matters = conduct.engaged | (direct.passings.when[0] < 1.5 * timing.act)
            wrong = np.logical_or.reduce(
                [self.cramped(direct) > 0, *conduct.breaches(direct, np.zeros(1)).values()]
            )
            return not (direct.land_later[0] or (wrong[0] & matters).any())
        if (entry < np.where(conduct.stands_on, timing.stand_on, timing.act)).any():
            return False
        # Standing on must leave a safe, lawful way out (rule 17 b).
        return not (entry < timing.act).any() or self.costs(*self.alterations(timing.near)).min() < _CRAMPED

    def kept(self) -> Decision | None:
        """The manoeuvre in hand with its best way back, if that is safe, and not far off for ever."""
        legs = self.timing.grid[
            (self.timing.grid >= self.timing.near) & (self.timing.grid <= self.timing.act)
        ]
        trials = self.outlook.try_out(plans_of(*self.in_force, legs))
        costs = self.costs(trials, np.zeros(len(legs)))
        if costs.min() >= _BREACH:
            return None
        decision = self.certified(trials.take(int(costs.argmin())), 0.0)
        return decision if decision.safe else None

    def alterations(self, wait: float = 0.0) -> tuple[Rehearsals, Floats]:
        """Every course, speed and length of leg; and steering for the goal, last."""
        timing, cruise = self.timing, self.outlook.passage.cruise
        legs = timing.near + (timing.longest_leg - timing.near) * np.linspace(0, 1, _LEGS) ** 1.5
        turns, speeds, legs = (grid.ravel() for grid in np.meshgrid(_TURNS, cruise * _SPEEDS, legs))
        plans = plans_of(short_way(self.in_force.course + turns), speeds, legs, wait)
        useful = (speeds > 0) | (turns == 0)
        plans, turns = np.vstack([plans[useful], self.direct.plans]), np.append(turns[useful], 0.0)
        # The ship turns from her own course, which lags behind the order in force.
        return self.outlook.try_out(plans), np.where(
            turns, short_way(plans[:, COURSE] - self.outlook.passage.course), 0
        )

    def cramped(self, trials: Rehearsals) -> Floats:
        """(plans, targets): the share of the room to spare that a pass lacks."""
        limit, domains, passed = self.outlook.monitor.rules.cpa_limit, self.outlook.domains, trials.passings
        size = np.maximum(limit, 0.5 * domains[:, FAR_ACROSS])
        spare = np.minimum(
            _SPARE_OF_LIMIT * size + _SPARE_OF_RUN * domains[:, PACE] * passed.when, _MOST_SPARE * size
        )
        lack = np.nan_to_num(1 - (passed.room - 1) * domains[:, FAR_ACROSS] / spare)
        at_bow = (1 - (passed.ahead / self.conduct.bow - 1) / _SPARE_OF_LIMIT).clip(0, 1)
        return np.asarray(np.maximum(lack, at_bow * self.conduct.engaged).clip(0, 1))

    def costs(self, trials: Rehearsals, turns: Floats) -> Floats:
        conduct, passed, own, act = self.conduct, trials.passings, self.outlook.passage, self.timing.act
        soon, later = passed.entry < act, np.isfinite(passed.entry) & (passed.entry >= act)
        depth = np.where(soon, 1 - passed.room, 0.0)
        matters = conduct.engaged | (passed.when < 1.5 * act)
        breaches = np.add.reduce(list(conduct.breaches(trials, turns).values()))
        course, speed, leg = trials.plans[:, [COURSE, SPEED, DURATION]].T

        # With no safe plan, the least bad is the one that keeps farthest from the nearest target.
        costs = _UNSAFE * (soon.any(axis=1) * 0.1 + depth.max(axis=1, initial=0) + 0.1 * depth.sum(axis=1))
        costs += _UNSAFE * trials.land_soon + _NO_WAY_BACK * (
            (later & conduct.engaged).any(axis=1) + trials.land_later
        )
        costs += (breaches * np.where(conduct.engaged, _BREACH, _LATER_CONFLICT * matters)).sum(axis=1)
        costs += _CRAMPED * (self.cramped(trials) * matters).max(
            axis=1, initial=0
        ) + _LATER_CONFLICT * later.sum(axis=1)
        costs += (trials.arrivals - self.direct.arrivals[0]) / act + _PORT_TURN * (turns > 0)
        costs += _SLOWING * (1 - speed / own.cruise) * (leg > 0)
        if self.manoeuvre:
            changed = (turns != 0) | (speed != self.manoeuvre.speed) | (leg == 0)
            goal = math.atan2(own.goal_y, own.goal_x)
            reverses = short_way(course - goal) * short_way(self.manoeuvre.course - goal) < 0
            # A plan that is only the least bad must be clearly bettered, or the helm would go to and fro.
            costs += changed * (_CHANGE + 0.02 * _UNSAFE * soon.any(axis=1)) + _REVERSAL * reverses
        return np.asarray(costs)

    def certified(self, trial: Rehearsals, turn: float) -> Decision:
        """Safe unless a tube lets a target that is closing come within `cpa_limit` during the near term."""
        near_term = self.outlook.certify(trial)
        lower, closing = near_term[LEAST_RANGE].lower, np.isfinite(trial.passings.room[0])
        too_near = np.isfinite(lower) & (lower < self.outlook.monitor.rules.cpa_limit) & closing
        return Decision(trial, float(turn), not too_near.any(), near_term, self.unaltered, self.conduct)
