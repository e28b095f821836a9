"""The monitor's clock, which the reports carry, and the moments at which the monitor looks.

A moment is a report or a tick. Many are taken at once, so that quiet waters cost no more than their reports.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import kernel
from onspec.maritime.traffic.fleet import Intake, Records

# Both bound the working memory, and neither changes a result.
_MOMENTS_AT_ONCE = 4096
_ENTRIES_AT_ONCE = 1024
TICK = -1


class Moments(NamedTuple):
    """Reports and ticks in order, with the roster of every tick: an entry for each vessel then followed."""

    pool: Records  # the reports that rows refer to
    order: Ints  # the slots in use, oldest first
    latest: Ints  # each slot's row before the first moment, or -1
    time: Floats  # (moments,)
    row: Ints  # (moments,); TICK for a tick
    slot: Ints  # (moments,); -1 for a tick, and for a report that found no room
    starts: Ints  # (moments + 1,): where each moment's entries begin
    entry_slot: Ints  # (entries,)
    entry_row: Ints

    @property
    def entry_moment(self) -> Ints:
        return np.repeat(np.arange(len(self.time)), np.diff(self.starts))


class TickClock:
    """Ticks are the multiples of `step`. A tick comes after the reports of its own time.

    With no vessel left, and no report for `patience` seconds, ticks are left out: nothing can happen at them.
    """

    def __init__(self, step: float, patience: float) -> None:
        self._step, self._patience = step, patience
        self.now = self._next_tick = self._heard_at = -math.inf

    @property
    def started(self) -> bool:
        return self.now > -math.inf

    @property
    def on_tick(self) -> bool:
        return self.now == self._next_tick

    def start(self, time: float) -> None:
        self.now, self._next_tick, self._heard_at = time, _first_tick_from(time, self._step), time

    def stop(self) -> None:
        self.now = -math.inf

    def run(self, intake: Intake, until: float) -> Iterator[Moments]:
        """The intake's reports, and the ticks before `until`."""
        latest, taken = intake.latest.copy(), 0
        while taken < len(intake.times) or self._next_tick < until:
            before, pace = latest.copy(), (self._step, self._patience, until)
            moments, entries, taken, self._next_tick, self._heard_at = _interleave(
                intake, latest, taken, self._next_tick, self._heard_at, pace
            )
            yield Moments(intake.pool, intake.order, before, *moments, *entries)
        self.now = max(self.now, until)

    def last_tick(self, intake: Intake) -> Iterator[Moments]:
        """One more tick, now."""
        self._next_tick = self.now
        return self.run(intake, math.nextafter(self.now, math.inf))


def _first_tick_from(time: float, step: float) -> float:
    return max(math.ceil(time / step) * step, time)


@kernel
def _interleave(
    intake: Intake, latest: Ints, report: int, tick: float, heard_at: float, pace: tuple[float, float, float]
) -> tuple[tuple[Floats, Ints, Ints, Ints], tuple[Ints, Ints], int, float, float]:
    """As many moments as there is room for, from this report and this tick on. Advances `latest`."""
    (step, patience, until), room = pace, _ENTRIES_AT_ONCE + len(intake.order)
    time, starts = np.empty(_MOMENTS_AT_ONCE), np.empty(_MOMENTS_AT_ONCE + 1, np.int64)
    row, slot = np.empty(_MOMENTS_AT_ONCE, np.int64), np.empty(_MOMENTS_AT_ONCE, np.int64)
    entry_slot, entry_row = np.empty(room, np.int64), np.empty(room, np.int64)
    count = entries = starts[0] = 0
    while count < _MOMENTS_AT_ONCE:
        due = intake.times[report] if report < len(intake.times) else until
        if tick < due and entries < _ENTRIES_AT_ONCE:
            time[count], row[count], slot[count] = tick, TICK, -1
            for each in intake.order:
                if latest[each] < 0:  # nor has any later slot had its first report
                    break
                vessel = intake.pool[latest[each]]
                if vessel["heard"] and tick <= vessel["forgotten_at"]:
                    entry_slot[entries], entry_row[entries] = each, latest[each]
                    entries += 1
            if entries == starts[count] and tick > heard_at + patience:
                tick = max(np.ceil(due / step) * step, due)
            else:
                tick = max((np.rint(tick / step) + 1) * step, np.nextafter(tick, np.inf))
        elif tick >= due and report < len(intake.times):
            time[count], row[count], slot[count] = due, len(latest) + report, intake.slots[report]
            if slot[count] >= 0:
                latest[slot[count]] = row[count]
            heard_at, report = due, report + 1
        else:
            break
        count += 1
        starts[count] = entries
    moments = time[:count], row[:count], slot[:count], starts[: count + 1]
    return moments, (entry_slot[:entries], entry_row[:entries]), report, tick, heard_at
