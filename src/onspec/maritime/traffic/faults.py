"""Conditions under which the monitor cannot see everything, each told when it begins and when it ends."""

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.maritime.traffic.ticks import TICK, Moments

_SILENCES = ("feed_lost", "own_lost")
_FEED, _OWN = range(2)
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
        self._refused = False  # a report, since the last tick

    def start(self, time: float) -> None:
        """The clock starts, or starts afresh. A fault that is present lasts until a report ends it."""
        self._deadlines[:] = np.where(
            self._missed, -np.inf, [time + self._patience, time + self._own_patience]
        )

    def clear(self) -> None:
        self.present, self._missed[:], self._refused = [], False, False

    def follow(self, moments: Moments, has_own: bool) -> list[Change]:
        lapses = _lapses(moments, has_own, self._patience, self._deadlines, self._missed)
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


@kernel
def _lapses(moments: Moments, has_own: bool, patience: float, deadlines: Floats, missed: Bools) -> Ints:
    """(n, 2): the moments at which a silence begins or ends, and which. Advances the last two arguments."""
    changes, count = np.empty((len(moments.time) * len(missed), 2), np.int64), 0
    judged = np.empty(len(missed), np.bool_)
    for moment in range(len(moments.time)):
        time, is_tick = moments.time[moment], moments.row[moment] == TICK
        judged[_FEED], judged[_OWN] = True, is_tick and has_own
        if not is_tick:
            report = moments.pool[moments.row[moment]]
            deadlines[_FEED] = time + patience
            if has_own and report["ego"] and moments.slot[moment] >= 0:
                deadlines[_OWN], judged[_OWN] = report["lost_at"], True
        for fault in range(len(missed)):
            if judged[fault] and missed[fault] != (time > deadlines[fault]):
                missed[fault] = not missed[fault]
                changes[count, 0], changes[count, 1] = moment, fault
                count += 1
    return changes[:count]
