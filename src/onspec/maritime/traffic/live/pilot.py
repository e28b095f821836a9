"""Advice for the own ship of a watch, which has a crew and may have no stated goal."""

import math
import os
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from onspec.errors import OnspecError
from onspec.maritime.advice.advice import Advice
from onspec.maritime.advice.advisor import Advisor
from onspec.maritime.advice.ship import Ship, merchant_ship
from onspec.maritime.feeds.geodesy import displaced, local_states, offsets
from onspec.maritime.rules.rules import positive_number
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.live.watch import Told, Watch
from onspec.maritime.traffic.status import Snapshot
from onspec.maritime.traffic.track_check import rival_readings

_MOST_TARGETS = 100  # the nearest; the watch waits for each search
_GOAL_AHEAD = 10  # with no goal given, one is this many t_h ahead


class Particulars(NamedTuple):
    """What the user said of the own ship."""

    length: float | None = None  # m; by default twice the reach of her hull
    turn_rate: float | None = None  # rad/s; by default that of a merchant ship of this length
    goal: tuple[float, float] | None = None  # latitude and longitude, or x and y
    keep_out: str | os.PathLike[str] | None = None


def parse_particulars(
    length: float | None, degrees: float | None, goal: str | None, keep_out: os.PathLike[str] | None
) -> Particulars:
    try:
        first, second = map(float, (goal or "0,0").split(","))
    except ValueError:
        first = second = math.nan
    if not math.isfinite(first + second):
        raise OnspecError(f"--goal {goal}: give LAT,LON in decimal degrees, or X,Y for local states.")
    return Particulars(
        None if length is None else positive_number("--length", length),
        None if degrees is None else math.radians(positive_number("--turn-rate", degrees)),
        (first, second) if goal else None,
        keep_out,
    )


class _Bound(NamedTuple):
    lat: float
    lon: float
    speed: float


class Pilot:
    """Advises once a step. It leads back to the course and speed that the crew held before a manoeuvre."""

    def __init__(self, watch: Watch, stated: Particulars) -> None:
        self.advice: Advice | None = None
        self.silence = "there is no own position yet"  # why there is no advice
        self.ship = self._ship(stated, 100.0, 5.0)
        self._watch, self._stated = watch, stated
        self._advisor = Advisor(
            watch.monitor.pairs.bank, watch.monitor.rules, ship=self.ship, keep_out=stated.keep_out
        )
        self._bound = _Bound(math.nan, math.nan, math.nan)
        self._advised_at = self._manoeuvred_at = -math.inf
        self._told: object = None
        self._warm_up()

    def _warm_up(self) -> None:
        speed = self._watch.monitor.rules.v_max / 2
        ahead = speed * self._watch.monitor.rules.t_h
        advisor = Advisor(self._watch.monitor.pairs.bank, self._watch.monitor.rules, ship=self.ship)
        others = [(ahead, 0, math.pi, -speed, 0)]
        advisor.advise((0, 0, 0, speed, 0), others, goal=(9 * ahead, 0), speed=speed)

    def update(self) -> list[Told]:
        """An `advice` event, if what to do has changed."""
        watch = self._watch
        now, blind = watch.time, watch.blind
        if not math.isfinite(now) or (0 <= now - self._advised_at < watch.monitor.rules.step and not blind):
            return []
        self._advised_at = now
        self.silence = "the own position or the clock is lost" if blind else self._advise(watch.snapshot())
        self.advice = advice = None if self.silence else self.advice
        state = self.silence if advice is None else (advice.status, advice._decision.memory.manoeuvre)
        if state == self._told:
            return []
        self._told = state
        return [watch.notice("advice", **self.to_json())]

    def to_json(self) -> dict[str, Any]:
        if (advice := self.advice) is None:
            nothing = dict.fromkeys(("status", "course", "speed"))
            return nothing | {"guaranteed": False, "dangerous_courses": [], "reasons": [self.sentence()]}
        length, degrees = self.ship.length, math.degrees(self.ship.turn_rate)
        assumed = f"It assumes a ship of {length:.3g} m that turns at {degrees:.2g}°/s."
        return {
            **{name: getattr(advice, name) for name in ("status", "course", "speed", "guaranteed")},
            "dangerous_courses": [list(arc) for arc in advice.dangerous_courses],
            "reasons": [*advice.reasons, assumed],
        }

    def sentence(self) -> str:
        return self.advice.reasons[0] if self.advice else f"None, since {self.silence}."

    def _advise(self, snapshot: Snapshot) -> str:
        """Sets `advice`, or says why there can be none."""
        if not snapshot.is_own.any():
            return "there is no own ship"
        rules, own = self._watch.monitor.rules, snapshot.vessels[snapshot.is_own][0]
        lost = "own_lost" in snapshot.faults or snapshot.time > own["stale_at"]
        if lost or own["doubt"] or math.isnan(own["speed"]):
            return "the own position, course or speed is in doubt"
        stopped = own["speed"] < rules.stopped_speed or math.isnan(own["course"])
        if stopped and not self._manoeuvring:
            return "the own ship is not making way"
        if self._stated.goal and not snapshot.planar and abs(self._stated.goal[0]) > 90:
            return "--goal is not a latitude and a longitude"
        if not self._manoeuvring:
            self._follow_the_crew(own, snapshot)

        course = own["heading"] if stopped and math.isfinite(own["heading"]) else own["course"]
        course = course if math.isfinite(course) or self.advice is None else self.advice.course
        velocity = own["speed"] * np.array([math.cos(course), math.sin(course)])
        ego = [*(velocity * (snapshot.time - own["fix_time"])), course, *velocity]
        centre = np.array([own["lon"], own["lat"]]) * snapshot.planar  # keep-out areas keep their own origin
        ego[:2] += centre
        targets, ids, doubts = self._targets(snapshot, own)
        lat, lon, speed, courses = (targets[name] for name in ("lat", "lon", "speed", "course"))
        others = local_states(own["lat"], own["lon"], lat, lon, speed, courses, snapshot.planar)
        others[:, :2] += centre
        others[targets["speed"] == 0, 3:] = 0
        advice = self._advisor.advise(
            ego,
            others,
            goal=centre + offsets(own["lat"], own["lon"], *self._bound[:2], snapshot.planar)[:2],
            speed=self._bound.speed,
            previous=self.advice,
            age=np.maximum(snapshot.time - targets["fix_time"], 0),
            radius=targets["radius"] + max(own["radius"], self.ship.length / 2),
            behaviour=targets["behaviour"],
            nav_status=targets["status"],
            ids=ids,
            origin=None if snapshot.planar else (own["lat"], own["lon"]),
        )
        self.advice = replace(advice, _doubts=doubts)
        self._manoeuvred_at = snapshot.time if self._manoeuvring else self._manoeuvred_at
        return ""

    @property
    def _manoeuvring(self) -> bool:
        return self.advice is not None and self.advice._decision.memory.manoeuvre is not None

    def _follow_the_crew(self, own: np.void, snapshot: Snapshot) -> None:
        """The way back is advised for a while. A crew that does not take it has a plan of its own."""
        rules = self._watch.monitor.rules
        returning = self.advice is not None and self.advice.status != "hold"
        if returning and 0 <= snapshot.time - self._manoeuvred_at < rules.t_h / 2:
            return
        speed, stated = float(own["speed"]), self._stated
        if stated.goal is None:
            run = _GOAL_AHEAD * rules.t_h * speed * np.exp(1j * own["course"])
            lat, lon = displaced(own["lat"], own["lon"], run.real, run.imag, snapshot.planar)
            self._bound = _Bound(float(lat), float(lon), speed)
        else:
            self._bound = _Bound(*(stated.goal[::-1] if snapshot.planar else stated.goal), speed)
        ship = self._ship(stated, 2 * float(own["radius"]), speed)
        if ship.length != self.ship.length or not 0.8 < ship.turn_rate / self.ship.turn_rate < 1.25:
            self.ship, self._advisor = ship, self._advisor._for_ship(ship)

    @staticmethod
    def _ship(stated: Particulars, hull: float, speed: float) -> Ship:
        ship = merchant_ship(stated.length or hull or 100.0, speed)
        return ship if stated.turn_rate is None else replace(ship, turn_rate=stated.turn_rate)

    def _targets(self, snapshot: Snapshot, own: np.void) -> tuple[Records, list[str], tuple[str, ...]]:
        """The nearest vessels, both readings of those that have two, and what voids the guarantee."""
        vessels, ledger = snapshot.vessels[~snapshot.is_own], self._watch.feed.ledger
        targets = vessels[np.argsort(np.linalg.norm(vessels["point"] - own["point"], axis=1))[:_MOST_TARGETS]]
        ids = [
            f"{name} ({ledger.label(vessel)})" if (name := ledger.names.get(vessel)) else ledger.label(vessel)
            for vessel in targets["vessel"].tolist()
        ]
        doubts = [f"The reports of {ids[row]} are in doubt." for row in np.flatnonzero(targets["voids"])]
        if len(vessels) > len(targets):
            doubts.append(f"Only the nearest {len(targets)} of {len(vessels):,} targets are considered.")
        if own["voids"] or snapshot.faults or self._watch.faults:
            doubts.append("The watch has a fault, so targets may be missing or misplaced.")
        twofold = np.flatnonzero(targets["has_rival"])
        ids += [f"{ids[row]}, by her other reading," for row in twofold]
        return (
            np.concatenate([targets, rival_readings(targets[twofold], snapshot.planar)]),
            ids,
            tuple(doubts),
        )
