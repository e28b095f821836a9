"""An own ship's targets that may be within reach and cannot be assessed, each told once for each spell."""

import math
from typing import NamedTuple

import numpy as np

from onspec._arrays import Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import Event
from onspec.maritime.traffic.search import distance_between, reach_at
from onspec.maritime.traffic.ticks import Moments

_EVENTS = ("", "stale", "unknown")
_NONE, _STALE, _UNKNOWN = range(3)


class _Reckoning(NamedTuple):
    """For a vessel of unknown speed."""

    speed: float
    ahead: float


def new_doubts(moments: Moments, told: Ints, rules: Rules) -> list[tuple[int, Event]]:
    """The events, each with its moment. `told` is what was last said of each slot, and is kept up."""
    events, reckoning = [], _Reckoning(rules.v_max, rules.t_h + rules.t_end)
    for moment, doubt, *rows in _scan(moments, told, reckoning).tolist():
        ego, other = moments.pool["vessel"][rows].tolist()
        events.append((moment, Event(_EVENTS[doubt], float(moments.time[moment]), ego, other)))
    return events


@inlined
def _reach(vessel: np.void, time: float, unknown: _Reckoning) -> float:
    if math.isnan(vessel["speed"]):
        return unknown.speed * (unknown.ahead + time - vessel["fix_time"])  # type: ignore[no-any-return]
    return reach_at(vessel, time)


@inlined
def _doubt(ego: np.void, other: np.void, time: float) -> int:
    if other["ego"] or other["vessel"] == ego["vessel"] or (other["own"] and ego["echo"]):
        return _NONE
    if time > min(ego["stale_at"], other["stale_at"]):
        return _STALE
    return _UNKNOWN if math.isnan(ego["speed"] + other["speed"]) else _NONE


@inlined
def _matters(ego: np.void, other: np.void, time: float, unknown: _Reckoning) -> bool:
    moves = ego["active"] or other["active"] or math.isnan(ego["speed"] + other["speed"])
    return moves and distance_between(ego, other) <= _reach(ego, time, unknown) + _reach(other, time, unknown)


@kernel
def _scan(moments: Moments, told: Ints, unknown: _Reckoning) -> Ints:
    """(n, 4): the moment, the doubt, and the rows of ego and other."""
    pool, rows = moments.pool, moments.entry_row
    found, egos, count = np.empty((len(rows), 4), np.int64), np.empty(len(rows), np.int64), 0
    for moment in range(len(moments.time)):
        time, first, last, listed = (
            moments.time[moment],
            moments.starts[moment],
            moments.starts[moment + 1],
            0,
        )
        for row in rows[first:last]:
            if pool[row]["ego"] and time <= pool[row]["lost_at"]:
                egos[listed], listed = row, listed + 1
        for entry in range(first, last):
            slot, other = moments.entry_slot[entry], pool[rows[entry]]
            before, told[slot] = told[slot], _NONE
            for ego in egos[:listed]:
                doubt = _doubt(pool[ego], other, time)
                # One that was told of matters still, or she might be told of twice.
                if doubt != _NONE and (before != _NONE or _matters(pool[ego], other, time, unknown)):
                    told[slot] = doubt
                    if doubt != before:
                        found[count, 0], found[count, 1] = moment, doubt
                        found[count, 2], found[count, 3] = ego, rows[entry]
                        count += 1
                    break
    return found[:count]
