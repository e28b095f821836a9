"""Conditions under which the monitor cannot see everything, each told when it begins and when it ends."""

from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.traffic.ticks import TICK, Moments
from onspec.maritime.traffic.track_check import Doubt

_SILENCES = ("feed_lost", "own_lost", "ais_lost")
_FEED, _OWN, _AIS = range(3)
# AIS is silent after so many of its mean gaps between reports, within these bounds (s). The longest lets
# a vessel that reports every 3 min miss once.
_AIS_GAPS, _AIS_LEAST, _AIS_MOST = 20.0, 60.0, 400.0
_AIS_WEIGHT = 0.1  # of the latest gap in the mean
Change = tuple[int, str]  # a moment, and the event told at it


def end_of(fault: str) -> str:
    """The event that tells that a fault is over."""
    return "overflow_over" if fault == "overflow" else fault.replace("lost", "back")


class Faults:
    """The feed may be silent for `patience` seconds, and the first own fix may take `own_patience`."""

    def __init__(self, patience: float, own_patience: float, capacity: int) -> None:
        self.present: list[str] = []  # in the order in which they began
        self._patience, self._own_patience, self._capacity = patience, own_patience, capacity
        self._deadlines = np.zeros(len(_SILENCES))
        self._missed = np.zeros(len(_SILENCES), bool)
        self._ais = np.zeros(2)  # when it was last heard, and the mean gap
        self._refused = False  # a report, since the last tick

    def start(self, time: float) -> None:
        """The clock starts, or starts afresh. A fault that is present lasts until a report ends it."""
        self._deadlines[:] = np.where(
            self._missed, -np.inf, [time + self._patience, time + self._own_patience, np.inf]
        )
        self._ais[:] = time, _AIS_MOST / _AIS_GAPS

    def clear(self) -> None:
        self.present, self._missed[:], self._refused = [], False, False

    def follow(self, moments: Moments, has_own: bool) -> list[Change]:
        lapses = _lapses(moments, has_own, self._patience, self._deadlines, self._missed, self._ais)
        changes = [(moment, _SILENCES[fault]) for moment, fault in lapses.tolist()] + self._overflows(moments)
        return [
            (moment, self._toggle(name)) for moment, name in sorted(changes, key=lambda change: change[0])
        ]

    def _toggle(self, fault: str) -> str:
        if fault in self.present:
            self.present.remove(fault)
            return end_of(fault)
        self.present.append(fault)
        return fault

    def _overflows(self, moments: Moments) -> list[Change]:
        """A refused vessel may not report for minutes, so the fault lasts until there is room for it."""
        changes, present, unplaced = [], "overflow" in self.present, np.flatnonzero(moments.slot < 0)
        if not (present or self._refused or (moments.row[unplaced] != TICK).any()):
            return []
        for moment in unplaced.tolist():
            if moments.row[moment] != TICK:
                self._refused = True
                continue
            full = moments.starts[moment + 1] - moments.starts[moment] >= self._capacity
            if present != (self._refused or (present and full)):
                changes.append((moment, "overflow"))
                present = not present
            self._refused = False
        return changes


@inlined
def _hear_ais(ais: Floats, time: float) -> float:
    """Returns the new deadline."""
    ais[1] += _AIS_WEIGHT * (min(time - ais[0], _AIS_MOST) - ais[1])
    ais[0] = time
    return time + min(max(_AIS_GAPS * float(ais[1]), _AIS_LEAST), _AIS_MOST)


@inlined
def _own_deadline(report: Any) -> float:
    """An own ship that is known only as others hear her is lost as soon as a target would be overdue."""
    if report.doubt == Doubt.FROZEN:
        return -np.inf
    is_due_sooner = not report.own and report.overdue_at < report.stale_at
    return float(report.overdue_at if is_due_sooner else report.lost_at)


@kernel
def _lapses(
    moments: Moments, has_own: bool, patience: float, deadlines: Floats, missed: Bools, ais: Floats
) -> Ints:
    """(n, 2): the moments at which a silence begins or ends, and which. Advances the last three arguments."""
    changes, count = np.empty((len(moments.time) * len(missed), 2), np.int64), 0
    judged = np.empty(len(missed), np.bool_)
    for moment in range(len(moments.time)):
        time, is_tick = moments.time[moment], moments.row[moment] == TICK
        judged[_FEED], judged[_OWN], judged[_AIS] = True, is_tick and has_own, False
        if not is_tick:
            report = moments.pool[moments.row[moment]]
            deadlines[_FEED] = time + patience
            if has_own and report["ego"] and moments.slot[moment] >= 0:
                deadlines[_OWN], judged[_OWN] = _own_deadline(report), True
            if report["by_ais"] and report["heard"] and not report["echo"]:
                deadlines[_AIS], judged[_AIS] = _hear_ais(ais, time), True
            elif has_own and report["own"]:
                judged[_AIS] = True
                if missed[_OWN] and not (
                    missed[_AIS] or report["doubt"]
                ):  # the whole feed may have been down
                    deadlines[_AIS] = max(deadlines[_AIS], time + _AIS_LEAST)
        for fault in range(len(missed)):
            if judged[fault] and missed[fault] != (time > deadlines[fault]):
                missed[fault] = not missed[fault]
                changes[count, 0], changes[count, 1] = moment, fault
                count += 1
    return changes[:count]
