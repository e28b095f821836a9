"""A look is one pair of vessels assessed at one time."""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.rules.arguments import UNSOUND, is_sound
from onspec.maritime.rules.contradictions import warn
from onspec.maritime.rules.levels import NO_LEVEL
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.prediction import AGE, COLUMNS, RADIUS, SCALES, SPEED, VOUCHED
from onspec.maritime.rules.results import Present
from onspec.maritime.rules.sizing import AXES
from onspec.maritime.traffic.fleet import Records, close_range, size_sets
from onspec.maritime.traffic.track_check import rival_readings


@dataclass(frozen=True, eq=False)
class Looks:
    """A batch of n looks, each in the east/north frame at its ego's reported position."""

    monitor: EncounterMonitor  # the one that assessed them, with or without the ego's tube
    time: Floats
    ego: Records  # the reports used, of dtype VESSEL
    other: Records
    egos: Floats  # the same as the monitor reads them: (n, 1, COLUMNS)
    others: Floats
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
    of_readings: "Looks | None"

    def __len__(self) -> int:
        return len(self.time)

    def only(self, rows: Ints) -> "Looks":
        columns: dict[str, Any] = {
            field.name: values[rows]
            for field in fields(self)
            if isinstance(values := getattr(self, field.name), np.ndarray)
        }
        return replace(self, **columns)

    @cached_property
    def arguments(self) -> dict[str, Any]:
        """Those with which `monitor.assess` gives these bounds."""
        egos, others = self.egos[:, 0], self.others[:, 0]
        return {
            "ego": egos[:, :5],
            "other": others[:, :5],
            "age": others[:, AGE],
            "ego_age": egos[:, AGE],
            "speed": others[:, SPEED],
            "ego_speed": egos[:, SPEED],
            "behaviour": self.other["behaviour"],
            "ego_behaviour": self.ego["behaviour"],
            "radius": others[:, RADIUS],
        }

    @property
    def ego_tube(self) -> bool:
        """Whether the ego's own tube was counted."""
        return self.monitor._ego_bank is not None

    def approach(self, rows: Ints | slice = slice(None)) -> Present:
        """The bounds hold for every reading of a pair in doubt."""
        found = self.monitor._present(self.egos[rows], self.others[rows])
        if self.of_readings and (doubted := self.readings[rows, 0] >= 0).any():
            every = self.of_readings.approach(self.readings[rows][doubted])
            for bounds, (lower, upper) in zip(found, every, strict=True):
                bounds.lower[doubted], bounds.upper[doubted] = lower.min(axis=1), upper.max(axis=1)
        return found

    def relative_motion(self, rows: Ints | slice = slice(None)) -> tuple[Floats, Floats]:
        """Position and velocity (n, 2) of the other less the ego's, by dead reckoning."""
        offsets, velocities = self._relative_motions
        return offsets[rows], velocities[rows]

    @cached_property
    def _relative_motions(self) -> Floats:
        return _reckon(self.egos, self.others)


@kernel
def _reckon(egos: Floats, others: Floats) -> Floats:
    found = np.empty((2, len(egos), 2))
    for i in range(len(egos)):
        for axis in range(2):
            ours, hers = egos[i, 0, 3 + axis], others[i, 0, 3 + axis]
            ours, hers = 0.0 if math.isnan(ours) else ours, 0.0 if math.isnan(hers) else hers
            travel = hers * others[i, 0, AGE] - ours * egos[i, 0, AGE]
            found[0, i, axis], found[1, i, axis] = others[i, 0, axis] - egos[i, 0, axis] + travel, hers - ours
    return found


def take_looks(
    monitor: EncounterMonitor, time: Floats, ego: Records, other: Records, *, planar: bool, tick: Bools | bool
) -> Looks:
    """Where a report has two readings, the look is that of a reading that alarms, if one does.

    Its bounds then hold for every reading that is in doubt, and have no guarantee.
    """
    looks = _first_readings(monitor, time, ego, other, planar, tick)
    if len(rows := np.flatnonzero(ego["has_rival"] | other["has_rival"])):
        looks = _weigh_readings(replace(looks, ego=ego.copy(), other=other.copy()), rows, planar)
    if (void := ego["voids"] | other["voids"]).any():
        looks.epsilon[void] = looks.beta[void] = np.nan
    return looks


def _weigh_readings(looks: Looks, rows: Ints, planar: bool) -> Looks:
    """Rewrite these looks from all four pairings of their reports' readings."""
    egos, others = (
        np.stack([each, size_sets(looks.monitor.bank, rival_readings(each, planar))])
        for each in (looks.ego.take(rows), looks.other.take(rows))
    )
    pairings = egos[[0, 0, 1, 1]].ravel(), others[[0, 1, 0, 1]].ravel()
    every = _first_readings(looks.monitor, np.tile(looks.time[rows], 4), *pairings, planar, False)

    # Only vessels under way have roles, and a role says more than close quarters does.
    under_way = np.minimum(every.ego["speed"], every.other["speed"]) >= looks.monitor.rules.stopped_speed
    chosen = (every.alarm * (1 + under_way)).reshape(4, -1).argmax(axis=0) * len(rows) + np.arange(len(rows))
    for name in "ego", "other", "egos", "others", "lower", "upper", "stale", "unknown", "alarm":
        getattr(looks, name)[rows] = getattr(every, name)[chosen]

    doubted = np.flatnonzero(egos[0]["doubt"] | others[0]["doubt"])
    readings = np.arange(4)[:, None] * len(rows) + doubted
    looks.lower[rows[doubted]] = every.lower[readings].min(axis=0)
    looks.upper[rows[doubted]] = every.upper[readings].max(axis=0)
    looks.stale[rows] = every.stale.reshape(4, -1).any(axis=0) & ~looks.alarm[rows]
    looks.readings[rows[doubted]] = readings.T
    return replace(looks, of_readings=every)


def _first_readings(
    monitor: EncounterMonitor, time: Floats, ego: Records, other: Records, planar: bool, tick: Bools | bool
) -> Looks:
    egos, others = np.empty((2, len(time), 1, COLUMNS))
    departure, is_exact = monitor.bank.tubes[0].departure, monitor._ego_bank is None
    if not _describe(time, ego, other, planar, departure, is_exact, egos, others):
        raise OnspecError(UNSOUND)
    if not departure:
        _wind_back(egos[:, 0], others[:, 0], monitor.rules.t_start)
    result = monitor._encounters.run(egos, others)
    if result._contradictions:
        warn(result._contradictions)
    lower, upper = np.transpose(list(result.values()), (1, 2, 0))
    lost = time > np.minimum(ego["lost_at"], other["lost_at"])
    epsilon, beta = (np.where(lost, np.nan, values) for values in (result.epsilon, result.beta))
    stale = result.stale | (time > np.minimum(ego["stale_at"], other["stale_at"])) | lost
    unknown, alarm = np.isnan(ego["speed"] + other["speed"]), result.alarm & ~stale
    alarm &= ~(ego["echo"] & other["own"])
    alarm &= ego["active"] | other["active"]
    if unknown.any():
        alarm &= ~unknown | (
            np.hypot(*others[:, 0, :2].T) <= close_range(monitor.rules) + others[:, 0, RADIUS]
        )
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
    bounds = lower, upper, epsilon, beta
    return Looks(monitor, time, ego, other, egos, others, *bounds, *flags, np.full((len(time), 4), -1), None)


@inlined
def _enter(vessel: Any, place: tuple[float, float, float], departure: bool, out: Floats, i: int) -> None:
    """Tubes of departures are learned along the course, tubes of states along the hull."""
    out[i, 0, 0], out[i, 0, 1], turn = place
    course, speed = vessel.course + turn, vessel.speed
    out[i, 0, 2] = course if departure or math.isnan(vessel.heading) else vessel.heading + turn
    out[i, 0, 3], out[i, 0, 4], out[i, 0, SPEED] = speed * math.cos(course), speed * math.sin(course), speed
    out[i, 0, VOUCHED] = vessel.sizes[AXES]
    for axis in range(AXES):
        out[i, 0, SCALES + axis] = vessel.sizes[axis]


@kernel
def _describe(
    times: Floats,
    ego: Any,
    other: Any,
    planar: bool,
    departure: bool,
    is_exact: bool,
    egos: Floats,
    others: Floats,
) -> bool:
    """As `arguments.detailed`, from reports that are sized already. `is_exact`: the ego has no tube."""
    sound = True
    for i in range(len(times)):
        ours, hers = ego[i], other[i]
        _enter(ours, (0.0, 0.0, 0.0), departure, egos, i)
        _enter(hers, offset(ours.lat, ours.lon, hers.lat, hers.lon, planar), departure, others, i)
        egos[i, 0, AGE], others[i, 0, AGE] = times[i] - ours.fix_time, times[i] - hers.fix_time
        egos[i, 0, RADIUS], others[i, 0, RADIUS] = 0.0, ours.radius + hers.radius
        if is_exact:
            egos[i, 0, VOUCHED:] = 1.0
        sound &= is_sound(egos, i) and is_sound(others, i)
    return sound


def _wind_back(egos: Floats, others: Floats, t_start: float) -> None:
    """Assess as of the other's report, while all of that verdict's window still lies ahead.

    A tube of states usually ends at t_end, which leaves no room for a report's age.
    """
    back = np.where(others[:, AGE] <= t_start, others[:, AGE], 0.0)
    others[:, AGE], ego_age = others[:, AGE] - back, egos[:, AGE] - back
    egos[:, :2] += np.nan_to_num(egos[:, 3:5]) * np.minimum(ego_age, 0)[:, None]
    egos[:, AGE] = np.maximum(ego_age, 0)
