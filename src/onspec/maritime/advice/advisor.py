"""The advisor: from where everyone is to the course and speed to steer."""

import math
import os
from collections.abc import Hashable, Iterable, Mapping
from copy import copy
from dataclasses import astuple, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError
from onspec.maritime.advice.advice import Advice, Status
from onspec.maritime.advice.outlook import NEAR_TERM_FORMULA, Outlook, timing_for
from onspec.maritime.advice.search import Decision, Memory, Order, decide
from onspec.maritime.advice.ship import Ship, Underway, course_for_goal
from onspec.maritime.advice.targets import Targets, domains, read_targets
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.duties import NO_STATUS
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.rules import Rules, positive_number
from onspec.reach.tube import Tube

_ON_COURSE = math.radians(5)


class Advisor:
    """Searches manoeuvres, each with its way back, for one that keeps `rules.cpa_limit` from every target.

    Args:
        tubes: The targets' tubes, which the near term (`rules.t_end`) is checked against.
        rules: What counts as an encounter, and the distance to keep.
        ship: How the own ship answers the helm.
        keep_out: GeoJSON polygons to stay a ship's length away from, as a file or an object.
    """

    def __init__(
        self,
        tubes: Tube | TubeBank,
        rules: Rules,
        *,
        ship: Ship,
        keep_out: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    ) -> None:
        if not isinstance(ship, Ship):
            raise OnspecError(
                f"ship must be a Ship(length=, turn_rate=, speed_lag=), not {type(ship).__name__}."
            )
        if isinstance(rules, Rules):
            rules = replace(rules, all_roles=True, onset=False, formulas=NEAR_TERM_FORMULA)
        self._monitor, self._ship = EncounterMonitor(tubes, rules), ship
        self._monitor._require_tubes_that_last()
        self._timing, self._response, self._keep_out = timing_for(self._monitor, ship), astuple(ship), None
        if keep_out is not None:
            from onspec.maritime.advice.land import KeepOut

            self._keep_out = KeepOut(keep_out)

    def advise(
        self,
        ego: ArrayLike,
        others: ArrayLike,
        *,
        goal: ArrayLike,
        speed: float,
        previous: Advice | None = None,
        age: ArrayLike | None = None,
        radius: ArrayLike | None = None,
        behaviour: ArrayLike | None = None,
        nav_status: ArrayLike | None = None,
        ids: Iterable[Hashable] | None = None,
        origin: ArrayLike | None = None,
    ) -> Advice:
        """What to steer now. Call it again at least every `rules.t_end` seconds.

        Args:
            ego: (5,) x, y, psi, vx, vy in m, rad and m/s. Her course is that of her velocity.
            others: (n, 5), the same for the targets; NaN for what is not known.
            goal: (2,) x, y in metres.
            speed: At which to make for the goal, in m/s.
            previous: The last advice, which is the only memory; None at first.
            age: Seconds (n,) since each was reported.
            radius: (n,) how far the two hulls reach, added together, in metres; by default half the own
                length.
            behaviour: (n, features), as in `EncounterMonitor.assess`.
            nav_status: (n,) the targets' AIS navigation status, for rule 18.
            ids: (n,) names for the targets. Without them, rows must keep their order from call to call.
            origin: (2,) latitude and longitude of x = y = 0, if the keep-out areas are in degrees.
        """
        position, passage = self._passage(ego, goal, speed)
        targets = read_targets(
            others,
            position,
            ids,
            behaviour,
            age=0.0 if age is None else age,
            radius=self._ship.length / 2 if radius is None else radius,
            nav_status=NO_STATUS if nav_status is None else nav_status,
        )
        shore = None
        if self._keep_out is not None:
            reach = max(passage.cruise, passage.speed) * self._timing.grid[-1]
            shore = self._keep_out.around(position, None if origin is None else _lat_lon(origin), reach)
        outlook = Outlook(
            self._monitor, self._timing, passage, targets, domains(targets, self._monitor), shore
        )
        decision = decide(outlook, _remembered(previous, targets, named=ids is not None))
        order = decision.memory.manoeuvre or Order(
            course_for_goal(passage, 0.0, 0.0, passage.course), passage.cruise
        )
        return Advice(*order, _status(order, decision, passage, previous), position, outlook, decision)

    def __repr__(self) -> str:
        return f"<Advisor for {self._ship!r} over {self._monitor.bank!r}>"

    def _for_ship(self, ship: Ship) -> "Advisor":
        other = copy(self)
        other._ship, other._timing, other._response = ship, timing_for(self._monitor, ship), astuple(ship)
        return other

    def _passage(self, ego: ArrayLike, goal: ArrayLike, speed: float) -> tuple[Floats, Underway]:
        state = numbers("ego", ego)
        if state.shape != (5,):
            raise OnspecError(f"ego has shape {state.shape}; it must be one state: x, y, psi, vx, vy.")
        x, y, psi, vx, vy = state.tolist()
        pace = math.hypot(vx, vy)
        under_way = pace >= self._monitor.rules.stopped_speed or math.isnan(psi)
        course = math.atan2(vy, vx) if pace and under_way else psi
        if not math.isfinite(x + y + pace + course):
            raise OnspecError(f"ego is {state.tolist()}; advice needs the own position, velocity and course.")
        east, north = _pair("goal", goal, "x and y in metres").tolist()
        bound = east - x, north - y, positive_number("speed", speed)
        return state[:2].copy(), Underway(math.remainder(course, math.tau), pace, *bound, *self._response)


def _pair(name: str, given: ArrayLike, meaning: str) -> Floats:
    pair = numbers(name, given)
    if pair.shape != (2,) or not np.isfinite(pair).all():
        raise OnspecError(f"{name} must be two finite numbers, {meaning}; it is {given!r:.60}.")
    return pair


def _lat_lon(origin: ArrayLike) -> Floats:
    if abs((pair := _pair("origin", origin, "latitude and longitude"))[0]) > 90:
        raise OnspecError(f"origin has the latitude {pair[0]:g}. Give latitude, then longitude, in degrees.")
    return pair


def _remembered(previous: Advice | None, targets: Targets, named: bool) -> Memory:
    if previous is None:
        return Memory({})
    if not isinstance(previous, Advice):
        raise OnspecError(
            f"previous must be what advise last returned, or None; not {type(previous).__name__}."
        )
    memory = previous._decision.memory
    # Once a row is gone, there is no telling whose duties the others inherit.
    shifted = not named and len(targets.names) < len(previous._outlook.targets.names)
    return memory._replace(duties={}) if shifted else memory


def _status(order: Order, decision: Decision, own: Underway, previous: Advice | None) -> Status:
    if not decision.safe:
        return "no_safe_option"
    was = previous.status if previous else "hold"
    off_course = abs(math.remainder(order.course - own.course, math.tau)) > _ON_COURSE
    if decision.memory.manoeuvre:
        return (
            "alter"
            if off_course or order.speed != own.cruise or was in ("alter", "no_safe_option")
            else "hold"
        )
    return "resume" if off_course or was in ("alter", "no_safe_option") else "hold"
