"""A simulated situation, sailed in closed loop at full scale, and the figures of the own ship's run."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.advice.advice import Advice
from onspec.maritime.advice.advisor import Advisor
from onspec.maritime.advice.ship import Ship, merchant_ship
from onspec.maritime.review.helmsmen import Advised, Helmsman, Lookout, Whimsical, keep_to_route
from onspec.maritime.review.situations import Situation, Voyage
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules, positive_number

STEP = 10.0  # between reports, and between orders (s)
_SUBSTEPS = 4
_ARRIVED = 300.0  # from a waypoint (m)
_PATIENCE = 3.0  # a run ends after this many times the route's own duration
_NOISE = 10.0, math.radians(1.0), 0.1  # standard deviations of a report's position, course and speed
_ALTERATION = math.radians(10)

TargetConduct = Literal["hold", "manoeuvre", "advised"]


@dataclass(frozen=True)
class Conditions:
    targets: TargetConduct = "hold"
    noise: float = 0.0  # in units of _NOISE
    late: float = 0.0  # the age of every report (s)
    advised: bool = True  # whether the own ship is
    keep_out: str | os.PathLike[str] | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        for name in ("noise", "late"):
            positive_number(f"--{name}", getattr(self, name), or_zero=True)


@dataclass(frozen=True, eq=False)
class SailedRun:
    situation: Situation
    states: Floats  # (steps + 1, ships, 5), STEP apart
    orders: Floats  # (steps, 2): the own ship's course and speed
    arrived: bool
    advices: Sequence[Advice] = ()  # the own ship's, one a step

    @property
    def distances(self) -> Floats:
        """The least distance to each target, between their positions, which move straight between steps."""
        offsets = _places(self.states[:, 1:]) - _places(self.states[:, :1])
        moves = np.diff(offsets, axis=0, append=offsets[-1:])
        share = -(offsets * moves.conj()).real / np.maximum(abs(moves) ** 2, 1e-12)
        return np.asarray(abs(offsets + share.clip(0, 1) * moves).min(axis=0))

    @property
    def alterations(self) -> int:
        """Orders that differ by 10° or in speed from the last that did. The turn back is one."""
        count, (course, speed) = 0, (self.states[0, 0, 2], self.situation.voyages[0].speeds[0])
        for order in self.orders:
            if (
                abs(math.remainder(order[0] - course, math.tau)) >= _ALTERATION
                or abs(order[1] - speed) > 0.1 * speed
            ):
                count, (course, speed) = count + 1, order
        return count

    def to_json(self) -> dict[str, Any]:
        own, track = self.situation.voyages[0], _places(self.states[:, 0])
        left, legs = abs(own.waypoints[-1] - track[-1]), abs(np.diff(own.waypoints))
        return {
            "situation": self.situation.name,
            "least_distance": float(self.distances.min()) if len(self.distances) else None,
            "arrived": self.arrived,
            "detour": max(float(abs(np.diff(track)).sum() + left - legs.sum()), 0.0),
            "delay": max(float(STEP * len(self.orders) + left / own.speeds[-2] - _duration(own)), 0.0),
            "alterations": self.alterations,
            "no_safe_option": STEP * sum(advice.status == "no_safe_option" for advice in self.advices),
        }


def ship_of(voyage: Voyage) -> Ship:
    """A merchant ship whose autopilot settles on a course within about two lengths."""
    speed = max(float(voyage.speeds.max()), 1.0)
    return replace(merchant_ship(voyage.length, speed), course_lag=2 * voyage.length / speed)


def sail(situation: Situation, bank: TubeBank, rules: Rules, conditions: Conditions) -> SailedRun:
    rng = np.random.default_rng([conditions.seed, *situation.name.encode()])

    def advised(voyage: Voyage) -> Advised:
        return Advised(
            Advisor(bank, rules, ship=ship_of(voyage), keep_out=conditions.keep_out), situation.origin
        )

    def at_helm_of(target: Voyage) -> Helmsman:
        if conditions.targets == "advised":
            return advised(target)
        return Whimsical(rng.spawn(1)[0]) if conditions.targets == "manoeuvre" else keep_to_route

    own, *targets = situation.voyages
    helmsman = advised(own) if conditions.advised else None
    run = sail_with(situation, [helmsman or keep_to_route, *map(at_helm_of, targets)], conditions, rng)
    return replace(run, advices=helmsman.advices if helmsman else ())


def sail_with(
    situation: Situation, helmsmen: Sequence[Helmsman], conditions: Conditions, rng: np.random.Generator
) -> SailedRun:
    """Until the own ship is at her last waypoint. Each ship knows her own state, and hears of the others."""
    voyages = situation.voyages
    hulls, legs = _Hulls(voyages), [0] * len(voyages)
    radii, names = (
        np.array([voyage.radius for voyage in voyages]),
        _distinct([voyage.name for voyage in voyages]),
    )
    states, orders = [hulls.states()], []
    for step in range(math.ceil(_PATIENCE * _duration(voyages[0]) / STEP)):
        legs = [
            _leg(voyage, leg, place) for voyage, leg, place in zip(voyages, legs, hulls.places, strict=True)
        ]
        if legs[0] + 1 == len(voyages[0].waypoints):
            break
        reports, given = _reports(states, conditions, rng), []
        for ship, (voyage, leg, helmsman) in enumerate(zip(voyages, legs, helmsmen, strict=True)):
            goal = voyage.waypoints[leg + 1] if leg + 1 < len(voyage.waypoints) else None
            rest = [other for other in range(len(voyages)) if other != ship]
            heard = (
                reports[rest],
                conditions.late,
                radii[rest] + radii[ship],
                [names[other] for other in rest],
            )
            given.append(helmsman(Lookout(step * STEP, states[-1][ship], goal, voyage.speeds[leg], *heard)))
        hulls.steer(*np.array(given).T)
        states.append(hulls.states())
        orders.append(given[0])
    arrived = legs[0] + 1 == len(voyages[0].waypoints)
    return SailedRun(situation, np.array(states), np.array(orders).reshape(-1, 2), arrived)


class _Hulls:
    """Nomoto's first-order ships under an autopilot. The advisor knows nothing of their inertia in yaw."""

    def __init__(self, voyages: Sequence[Voyage]) -> None:
        ships = [ship_of(voyage) for voyage in voyages]
        self._most, self._speed_lag, self._course_lag = np.array(
            [(s.turn_rate, s.speed_lag, s.course_lag) for s in ships]
        ).T
        self.places = np.array([voyage.waypoints[0] for voyage in voyages])
        self._courses, self._speeds = np.array([(voyage.course, voyage.speeds[0]) for voyage in voyages]).T
        self._rates = np.zeros(len(voyages))

    def states(self) -> Floats:
        velocities = self._speeds * np.exp(1j * self._courses)
        return np.column_stack(
            [self.places.real, self.places.imag, self._courses, velocities.real, velocities.imag]
        )

    def steer(self, courses: Floats, speeds: Floats) -> None:
        seconds = STEP / _SUBSTEPS
        gain, yawed = (-np.expm1(-seconds / lag) for lag in (self._course_lag, self._course_lag / 2))
        for _ in range(_SUBSTEPS):
            errors = np.angle(np.exp(1j * (courses - self._courses)))
            self._rates += yawed * ((errors * gain / seconds).clip(-self._most, self._most) - self._rates)
            self._speeds = self._speeds - np.expm1(-seconds / self._speed_lag) * (speeds - self._speeds)
            self.places = self.places + seconds * self._speeds * np.exp(
                1j * (self._courses + self._rates * seconds / 2)
            )
            self._courses = self._courses + self._rates * seconds


def _reports(states: Sequence[Floats], conditions: Conditions, rng: np.random.Generator) -> Floats:
    """Each ship's state `late` seconds ago, with noise. Before the start she held her course."""
    since = (len(states) - 1) * STEP - conditions.late
    step = max(int(since // STEP), 0)
    reports = states[step].copy()
    reports[:, :2] += reports[:, 3:] * (since - step * STEP)
    if conditions.noise:
        errors = conditions.noise * rng.normal(size=(4, len(reports)))
        speeds = np.hypot(reports[:, 3], reports[:, 4])
        speeds = np.where(speeds > 0, abs(speeds + _NOISE[2] * errors[3]), 0.0)
        reports[:, :2] += _NOISE[0] * errors[:2].T
        reports[:, 2] += _NOISE[1] * errors[2]
        reports[:, 3], reports[:, 4] = speeds * np.cos(reports[:, 2]), speeds * np.sin(reports[:, 2])
    return reports


def _leg(voyage: Voyage, leg: int, place: complex) -> int:
    """The next leg once its start is reached. A waypoint on the way also counts once it is abeam."""
    if leg + 1 == len(voyage.waypoints):
        return leg
    start, end = voyage.waypoints[leg : leg + 2]
    abeam = leg + 2 < len(voyage.waypoints) and ((place - end) * (end - start).conjugate()).real >= 0
    return leg + 1 if abeam or abs(place - end) <= _ARRIVED else leg


def _duration(voyage: Voyage) -> float:
    return float((abs(np.diff(voyage.waypoints)) / voyage.speeds[:-1]).sum())


def _places(states: Floats) -> Any:
    return states[..., 0] + 1j * states[..., 1]


def _distinct(names: list[str]) -> list[str]:
    return [name if names.count(name) == 1 else f"{name} ({row})" for row, name in enumerate(names)]
