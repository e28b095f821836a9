"""What is told of single vessels, beside their encounters."""

import math
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.reports import Sender
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.beacons import describe_beacon, is_active
from onspec.maritime.traffic.events import Event
from onspec.maritime.traffic.search import distance_between, reach_at
from onspec.maritime.traffic.sieve import reckoned
from onspec.maritime.traffic.ticks import TICK, Moments
from onspec.maritime.traffic.track_check import Doubt, why_doubted

_NONE, _STALE, _UNKNOWN, _DOUBTED = range(4)
_UNASSESSED, _DISBELIEVED, _DISTRESSED = range(3)  # the columns of `told`
_HORIZONS = 8  # how many of the rules' t_h ahead a lost vessel's course matters
_QUICKENING = 0.5  # of v_max: how much faster than she said a vessel may have gone
_COURSE_ERROR = 0.1  # of a dead reckoning that long (rad)


class Placed(NamedTuple):
    """A notice, and its place among the looks."""

    moment: int  # it is told before the looks of this one
    event: Event
    retires: int | None = None  # the slot of a target that has turned out to be another's double


class _Outlook(NamedTuple):
    has_own: bool
    planar: bool
    speed: float  # of a vessel that gives none
    ahead: float
    lost_ahead: float
    cpa_limit: float
    step: float
    least_reach: float


def of_fault(moments: Moments, moment: int, name: str, planar: bool) -> Placed:
    """The beginning or the end of a fault."""
    by_report = name == "own_lost" and moments.row[moment] != TICK
    reason = why_doubted(moments.pool[moments.row[moment]], planar) if by_report else None
    return Placed(moment, Event(name, float(moments.time[moment]), reason=reason))


def news_in_reports(moments: Moments, told: Ints) -> list[Placed]:
    """What is told at once, at any range. A beacon is told again if it goes from a test to distress."""
    notices, pool, reports = [], moments.pool, np.flatnonzero(moments.slot >= 0)
    rows = moments.row[reports]
    for moment in reports[pool["distress"][rows] | pool["retires"][rows]].tolist():
        report, slot = pool[moments.row[moment]], int(moments.slot[moment])
        time, vessel = float(moments.time[moment]), int(report["vessel"])
        if report["retires"]:
            name = "merged" if report["sender"] == Sender.RADAR else "own_echo"
            notices.append(Placed(moment, Event(name, time, None, vessel), slot))
        elif (gravity := 1 + is_active(report)) > told[slot, _DISTRESSED]:
            told[slot, _DISTRESSED] = gravity
            notices.append(
                Placed(moment, Event("distress", time, None, vessel, reason=describe_beacon(report)))
            )
    return notices


def doubts_at_ticks(moments: Moments, told: Ints, rules: Rules, has_own: bool, planar: bool) -> list[Placed]:
    """The vessels that cannot be assessed or are not believed, each once for each spell.

    With an own ship, they are she and the targets that may be within her reach. With none, they are all those
    that are not believed. `told` (slots, 3) is what was last said of each, and is kept up.
    """
    spans = rules.t_h + rules.t_end, _HORIZONS * rules.t_h
    least_reach = rules.watch_range / 2 if rules.formulas else 0.0
    outlook = _Outlook(has_own, planar, rules.v_max, *spans, rules.cpa_limit, rules.step, least_reach)
    notices = []
    for moment, doubt, ego_row, row in _scan(moments, told, outlook).tolist():
        time, report = float(moments.time[moment]), moments.pool[row]
        ego, other = int(moments.pool["vessel"][ego_row]) if has_own else None, int(report["vessel"])
        if doubt == _UNKNOWN:
            event = Event("unknown", time, ego, other)
        elif doubt == _STALE:
            event = Event("stale", time, ego, other, reason=why_stale(report, time))
        elif has_own and report["ego"]:
            event = Event("own_doubted", time, other, reason=why_doubted(report, planar))
        else:
            event = Event("doubted", time, ego, other, reason=why_doubted(report, planar))
        notices.append(Placed(moment + 1, event))
    return notices


def why_stale(report: np.void, time: float) -> str | None:
    """Only for a vessel that is overdue while her tube still lasts."""
    if not report["overdue_at"] < time <= report["stale_at"]:
        return None
    interval = report["gap"] if math.isnan(report["interval"]) else report["interval"]
    return f"no report for {time - report['fix_time']:.0f} s, and one is due every {interval:.0f} s"


@inlined
def _reach(vessel: Any, time: float, outlook: _Outlook) -> float:
    """The sets of a sparse reporter may span many miles, so her pace bounds how far off she is named."""
    span = outlook.ahead + time - vessel.fix_time
    if math.isnan(vessel.speed):
        return float(outlook.speed * span)
    sailed = (vessel.pace + _QUICKENING * outlook.speed) * span + vessel.radius + abs(vessel.drift)
    return float(min(reach_at(vessel, time), max(sailed, outlook.least_reach)))


@inlined
def _was_coming(ego: Any, other: Any, time: float, outlook: _Outlook) -> bool:
    """Whether a vessel would pass close by her last report, though only after she has been forgotten."""
    apart, ours, hers = reckoned(ego, other, time, outlook.planar)
    closing = hers - ours
    until = -(apart * closing.conjugate()).real / abs(closing) ** 2
    passes_at = abs(apart + closing * until)
    return bool(
        0 < until <= outlook.lost_ahead and passes_at <= outlook.cpa_limit + _COURSE_ERROR * abs(apart)
    )


@inlined
def _matters(ego: Any, other: Any, time: float, outlook: _Outlook) -> bool:
    if not (ego.active or other.active or math.isnan(ego.speed + other.speed)):
        return False
    if distance_between(ego, other) <= _reach(ego, time, outlook) + _reach(other, time, outlook):
        return True
    # Most are heard again before they are forgotten, so this waits for the last ticks.
    return time + 2 * outlook.step > other.forgotten_at and _was_coming(ego, other, time, outlook)


@inlined
def _doubts(ego: Any, other: Any, time: float, step: float) -> tuple[int, int]:
    """What could be told of the other, for each column of `told`."""
    disbelief = _DOUBTED if other.doubt != Doubt.NONE and time <= other.lost_at else _NONE
    if other.ego:  # a frozen fix is told as a fault, and an unsound one by its reader
        told_elsewhere = other.doubt == Doubt.FROZEN or (other.own and other.doubt == Doubt.UNSOUND)
        return _NONE, _NONE if told_elsewhere else disbelief
    if other.vessel == ego.vessel or (other.own and ego.echo):
        return _NONE, _NONE
    # While the own ship is unheard too, it is the feed that is overdue.
    overdue = min(time, ego.fix_time + step) > other.overdue_at
    if overdue or time > min(ego.stale_at, other.stale_at):
        return _STALE, disbelief
    return _UNKNOWN if math.isnan(ego.speed + other.speed) else _NONE, disbelief


@kernel
def _scan(moments: Moments, told: Ints, outlook: _Outlook) -> Ints:
    """(n, 4): the moment, the doubt, and the rows of ego and other."""
    pool, rows = moments.pool, moments.entry_row
    found, egos, count = np.empty((2 * len(rows), 4), np.int64), np.empty(len(rows), np.int64), 0
    for moment in range(len(moments.time)):
        time, first, last, listed = (
            moments.time[moment],
            moments.starts[moment],
            moments.starts[moment + 1],
            0,
        )
        for row in rows[first:last]:
            if outlook.has_own and pool[row]["ego"] and time <= pool[row]["lost_at"]:
                egos[listed], listed = row, listed + 1
        for entry in range(first, last):
            slot, other = moments.entry_slot[entry], pool[rows[entry]]
            for column in range(2):
                before, doubt, ego = told[slot, column], _NONE, 0
                if column == _DISBELIEVED and not outlook.has_own and other["doubt"] != Doubt.NONE:
                    doubt = _DOUBTED
                for ego in egos[:listed]:
                    doubt = _doubts(pool[ego], other, time, outlook.step)[column]
                    # One that was told of matters still, or she might be told of twice.
                    if doubt and (before or other["ego"] or _matters(pool[ego], other, time, outlook)):
                        break
                    doubt = _NONE
                told[slot, column] = doubt
                if doubt not in (_NONE, before):
                    found[count, 0], found[count, 1], found[count, 2], found[count, 3] = (
                        moment,
                        doubt,
                        ego,
                        rows[entry],
                    )
                    count += 1
    return found[:count]
