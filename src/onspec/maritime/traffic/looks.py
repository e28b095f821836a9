"""A look is one pair of vessels assessed at one time."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.rules.levels import NO_LEVEL
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.results import Approach, Interval
from onspec.maritime.traffic.fleet import Records, close_range
from onspec.maritime.traffic.track_check import rival_readings


@dataclass(frozen=True, eq=False)
class Looks:
    """A batch of n looks, each in the east/north frame at its ego's reported position."""

    monitor: EncounterMonitor  # the one that assessed them, with or without the ego's tube
    time: Floats
    ego: Records  # the reports used, of dtype VESSEL
    other: Records
    arguments: dict[str, Any]  # of `monitor.assess`
    lower: Floats  # (n, kinds)
    upper: Floats
    epsilon: Floats
    beta: Floats
    lost: Bools
    stale: Bools  # or lost
    unknown: Bools  # a speed is missing, so every bound is infinite
    alarm: Bools  # never when stale; when unknown, only close by
    held: Bools  # the pair is in an encounter after this look
    level: Ints  # of that encounter, or NO_LEVEL
    tick: Bools  # taken on the even clock, and not because a report came
    in_reach: Bools  # else it can only carry on an encounter that is open
    readings: Ints  # (n, 4): for a pair in doubt, its rows in `of_readings`; else -1
    of_readings: dict[str, Any]  # as `arguments`

    def __len__(self) -> int:
        return len(self.time)

    def only(self, rows: Ints) -> "Looks":
        columns: dict[str, Any] = {
            name: values[rows] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(
            self, arguments={name: values[rows] for name, values in self.arguments.items()}, **columns
        )

    @property
    def ego_tube(self) -> bool:
        """Whether the ego's own tube was counted."""
        return self.monitor._ego_bank is not None

    def approach(self, rows: Ints | slice = slice(None)) -> Approach:
        """The bounds hold for every reading of a pair in doubt."""
        found = self.monitor.approach(**{name: values[rows] for name, values in self.arguments.items()})
        if not self.of_readings or not (doubted := self.readings[rows][:, 0] >= 0).any():
            return found
        readings = self.readings[rows][doubted]
        every = self.monitor.approach(**{name: values[readings] for name, values in self.of_readings.items()})
        for bounds, of_each in zip(found[:3], every[:3], strict=True):
            _widen(bounds, doubted, of_each)
        return found

    def relative_motion(self, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Position and velocity (n, 2) of the other less the ego's, by dead reckoning."""
        ego, other, ego_age, age = (self.arguments[name][rows] for name in ("ego", "other", "ego_age", "age"))
        ego_velocity, velocity = (np.where(np.isnan(s[:, 3:]), 0.0, s[:, 3:]) for s in (ego, other))
        travel = velocity * age[:, None] - ego_velocity * ego_age[:, None]
        return other[:, :2] - ego[:, :2] + travel, velocity - ego_velocity


def _widen(bounds: Interval, rows: Bools, of_each: Interval) -> None:
    bounds.lower[rows], bounds.upper[rows] = of_each.lower.min(axis=1), of_each.upper.max(axis=1)


def take_looks(
    monitor: EncounterMonitor, time: Floats, ego: Records, other: Records, *, planar: bool, tick: Bools | bool
) -> Looks:
    """Where a report has two readings, the look is that of a reading that alarms, if one does.

    Its bounds then hold for every reading that is in doubt, and have no guarantee.
    """
    looks = _first_readings(monitor, time, ego, other, planar, tick)
    if len(rows := np.flatnonzero(ego["has_rival"] | other["has_rival"])):
        looks = replace(looks, ego=ego.copy(), other=other.copy())
        for name, values in looks.arguments.items():
            looks.arguments[name] = values.copy()
        _weigh_readings(looks, rows, planar)
    if (void := ego["voids"] | other["voids"]).any():
        looks.epsilon[void] = looks.beta[void] = np.nan
    return looks


def _weigh_readings(looks: Looks, rows: Ints, planar: bool) -> None:
    """Rewrite these looks from all four pairings of their reports' readings."""
    egos, others = (
        np.stack([each[rows], rival_readings(each[rows], planar)]) for each in (looks.ego, looks.other)
    )
    pairings = egos[[0, 0, 1, 1]].ravel(), others[[0, 1, 0, 1]].ravel()
    every = _first_readings(looks.monitor, np.tile(looks.time[rows], 4), *pairings, planar, False)

    # Only vessels under way have roles, and a role says more than close quarters does.
    under_way = np.minimum(every.ego["speed"], every.other["speed"]) >= looks.monitor.rules.stopped_speed
    chosen = (every.alarm * (1 + under_way)).reshape(4, -1).argmax(axis=0) * len(rows) + np.arange(len(rows))
    for name in "ego", "other", "lower", "upper", "stale", "unknown", "alarm":
        getattr(looks, name)[rows] = getattr(every, name)[chosen]
    for name, values in looks.arguments.items():
        values[rows] = every.arguments[name][chosen]

    doubted = np.flatnonzero(egos[0]["doubt"] | others[0]["doubt"])
    readings = np.arange(4)[:, None] * len(rows) + doubted
    looks.lower[rows[doubted]] = every.lower[readings].min(axis=0)
    looks.upper[rows[doubted]] = every.upper[readings].max(axis=0)
    looks.stale[rows] = every.stale.reshape(4, -1).any(axis=0) & ~looks.alarm[rows]
    looks.readings[rows[doubted]] = readings.T
    looks.of_readings.update(every.arguments)


def _first_readings(
    monitor: EncounterMonitor, time: Floats, ego: Records, other: Records, planar: bool, tick: Bools | bool
) -> Looks:
    departure = monitor.bank.tubes[0].departure
    east, north, turn = offsets(ego["lat"], ego["lon"], other["lat"], other["lon"], planar)
    arguments = {
        "ego": _states(ego, 0.0, 0.0, 0.0, departure),
        "other": _states(other, east, north, turn, departure),
        "age": time - other["fix_time"],
        "ego_age": time - ego["fix_time"],
        "speed": other["speed"],
        "ego_speed": ego["speed"],
        "behaviour": other["behaviour"],
        "ego_behaviour": ego["behaviour"],
        "radius": ego["radius"] + other["radius"],
    }
    if not departure:
        _wind_back(arguments, monitor.rules.t_start)
    result = monitor.assess(**arguments)
    lower, upper = np.transpose(list(result.values()), (1, 2, 0))
    lost = time > np.minimum(ego["lost_at"], other["lost_at"])
    epsilon, beta = (np.where(lost, np.nan, values) for values in (result.epsilon, result.beta))
    stale = result.stale | (time > np.minimum(ego["stale_at"], other["stale_at"])) | lost
    unknown, alarm = np.isnan(ego["speed"] + other["speed"]), result.alarm & ~stale
    alarm &= ~(ego["echo"] & other["own"])
    alarm &= ego["active"] | other["active"]
    if unknown.any():
        alarm &= ~unknown | (np.hypot(east, north) <= close_range(monitor.rules) + arguments["radius"])
    flags = (
        lost,
        stale,
        unknown,
        alarm,
        np.zeros(len(time), bool),
        np.full(len(time), NO_LEVEL),
        np.full(len(time), tick),
        np.ones(len(time), bool),
    )
    return Looks(
        monitor,
        time,
        ego,
        other,
        arguments,
        lower,
        upper,
        epsilon,
        beta,
        *flags,
        np.full((len(time), 4), -1),
        {},
    )


def _states(
    vessels: Records, x: Floats | float, y: Floats | float, turn: Floats | float, departure: bool
) -> Floats:
    """Tubes of departures are learned along the course, tubes of states along the hull."""
    course, speed = vessels["course"] + turn, vessels["speed"]
    psi = course if departure else np.where(np.isnan(vessels["heading"]), course, vessels["heading"] + turn)
    states = np.empty((len(vessels), 5))
    for column, values in enumerate((x, y, psi, speed * np.cos(course), speed * np.sin(course))):
        states[:, column] = values
    return states


def _wind_back(arguments: dict[str, Any], t_start: float) -> None:
    """Assess as of the other's report, while all of that verdict's window still lies ahead.

    A tube of states usually ends at t_end, which leaves no room for a report's age.
    """
    back = np.where(arguments["age"] <= t_start, arguments["age"], 0.0)
    arguments["age"], ego_age = arguments["age"] - back, arguments["ego_age"] - back
    arguments["ego"][:, :2] += np.nan_to_num(arguments["ego"][:, 3:]) * np.minimum(ego_age, 0)[:, None]
    arguments["ego_age"] = np.maximum(ego_age, 0)
