"""The clock of a feed, which one wrong time stamp cannot drag along."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from onspec.files.stamps import DAY
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.feeds.readers.rows import HULL, LONGEST_RELAY, REPEATED, Row
from onspec.maritime.feeds.reports import Ignore, Ledger, Skip, remember

TOLERANCE = 30.0  # a stamp further than this from the clock is doubted (s)
VOTES = 3  # different stamps that must agree before the clock starts or steps
_PATIENCE = 2.0  # the longest that a live row waits for them (s of receipt time)
_LONGEST_UNCONFIRMED = 600.0  # the step forward that one live stamp may then make alone (s)
_MOST_HELD = 10_000
_LEAST_OVERRUN = 5.0  # AIS seconds carry the clock on once they are this far past its last stamp (s)
_LONGEST_INTERVAL = 40  # between two seconds of a vessel; a longer one may be a short step back (s)


class _Held(NamedTuple):
    stamp: float
    received: float
    row: Row | None
    sortable: bool
    weak: bool = False


class FeedClock:
    """Gives rows their times, from the feed's stamps if it has any, else from their receipt.

    A stamp that is out of step is held back, with all that follows it, until later stamps confirm or
    refute it. So is the first. Rows leave in their order through `release(time, fix_time, row)`.
    NaN stands for a missing stamp or receipt time. A `sortable` stamp belongs to a row of a file that is
    sorted afterwards: it may lie up to a day to either side of the clock. A `weak` one, of a receiver that
    has no fix, starts the clock only if nothing better comes.
    """

    def __init__(self, release: Callable[[float, float, Row], None], ledger: Ledger) -> None:
        self._release, self._ledger = release, ledger
        self._now = -math.inf
        self.started = False
        self._trusted = self._latest = (math.nan, math.nan)  # a stamp and its receipt time
        self._votes: deque[float] = deque(maxlen=3 * VOTES)
        self._held: list[_Held] = []
        self._overrun = 0.0  # how long a log has evidently gone on since the trusted stamp
        self._seconds: dict[int, tuple[Row, float]] = {}  # since then: a vessel's report, and the overrun
        self._heard: dict[tuple[float, ...], float] = {}  # when each of the latest reports first came

    def time(self, received: float) -> float:
        """The feed's time at a receipt time; NaN before the clock has started."""
        return _carried(*self._trusted, received) if self.started else math.nan

    def guess(self, received: float) -> float:
        """The same by the latest stamp, confirmed or not."""
        return _carried(*self._latest, received)

    def tick(self, received: float) -> None:
        if self._held and (received - self._held[0].received >= _PATIENCE or len(self._held) > _MOST_HELD):
            self.settle(DAY if math.isnan(received) else _LONGEST_UNCONFIRMED)

    def push(
        self, stamp: float, received: float, row: Row | None, sortable: bool = False, weak: bool = False
    ) -> None:
        if math.isnan(stamp):
            if row and (self._held or not self.started):
                self._held.append(_Held(stamp, received, row, sortable))
            elif row:
                self._pass(stamp, received, row, sortable)
            return
        self._latest = stamp, received
        if weak and not self.started:
            self._held.append(_Held(stamp, received, row, sortable, weak))
            return
        slack = DAY if sortable else TOLERANCE
        if self._now - slack <= stamp <= self.time(received) + slack:
            self._votes.clear()
            if self._held:
                self._flush(stamp)
            self._pass(stamp, received, row, sortable)
            return
        self._held.append(_Held(stamp, received, row, sortable))
        if stamp not in self._votes:
            self._votes.append(stamp)
        if self._support(stamp, slack) >= VOTES:
            self._step(stamp)

    def settle(self, longest_gap: float = DAY) -> None:
        """Stop waiting for confirmation: accept a first stamp or a gap, and no other step."""
        best = max(self._votes, key=self._support, default=math.nan)
        if not self._votes and (weak := [held.stamp for held in self._held if held.weak]):
            self._step(weak[-1])
        elif self._votes and (not self.started or 0 <= best - self._now <= longest_gap):
            self._step(best)
        else:
            self._flush(self._now)

    def restate(self, near: float, shift: float) -> None:
        """The stamps that are held, and lie near a time, have turned out to be behind by `shift`."""

        def restated(stamp: float) -> float:
            return stamp + shift if abs(stamp - near) <= DAY else stamp

        self._held = [held._replace(stamp=restated(held.stamp)) for held in self._held]
        self._votes = deque(map(restated, self._votes), self._votes.maxlen)

    def _support(self, stamp: float, slack: float = TOLERANCE) -> int:
        return sum(-slack <= stamp - vote <= DAY for vote in self._votes)

    def _step(self, stamp: float) -> None:
        if stamp < self._now:
            self._now = -math.inf
        self._votes.clear()
        self._flush(stamp)

    def _flush(self, anchor: float) -> None:
        """Release what is held, without the stamps that do not fit a time known to be right."""
        held, self._held = self._held, []
        starting = not self.started
        for stamp, received, row, sortable, weak in held:
            if math.isnan(stamp) and not self.started and math.isfinite(anchor):
                self._pass(stamp, math.nan, row, sortable)  # before the first stamp of a feed that has them
            elif math.isnan(stamp) or -DAY <= stamp - anchor <= (DAY if sortable else TOLERANCE):
                self._pass(stamp, received, row, sortable)
            elif starting and 0 <= stamp < DAY:  # a time of day, heard before the first date
                self._ledger.ignored[Ignore.OTHER_SENTENCE] += 1
            elif not weak:
                self._ledger.skipped[Skip.BAD_TIME] += 1

    def _pass(self, stamp: float, received: float, row: Row | None, sortable: bool) -> None:
        if math.isnan(stamp):
            stamp = _carried(*self._trusted, received)
            if row and math.isnan(received):
                stamp += self._time_since_stamp(row)
        elif sortable or stamp >= self._now - TOLERANCE:
            if stamp != self._trusted[0]:
                self._overrun = 0.0
                self._seconds.clear()
            self._trusted = stamp, received
        if math.isnan(stamp):
            self._ledger.skipped[Skip.NO_TIME] += row is not None and row.kind < HULL
            return
        self.started = True
        if sortable or stamp > self._now or math.isnan(self._trusted[0]):
            self._now = stamp
        if row:
            self._release(self._now, stamp, row)

    def _time_since_stamp(self, row: Row) -> float:
        """If a log's stamps stop while AIS goes on, a vessel that is heard twice shows time passing."""
        if self.started and row.kind < HULL and row.second < 60 and not self._is_repeat(row):
            earlier, overrun = self._seconds.get(row.vessel, (row, self._overrun))
            if (interval := (row.second - earlier.second) % 60) <= _LONGEST_INTERVAL:
                overrun += interval
            self._overrun = max(self._overrun, overrun)
            remember(self._seconds, row.vessel, (row, overrun), _MOST_HELD)
        if self._overrun < _LEAST_OVERRUN:
            return 0.0
        self._ledger.assume("Where the log's time stamps stop, times were estimated from the seconds in AIS.")
        return self._overrun

    def _is_repeat(self, row: Row) -> bool:
        """Whether a repeater sends the report again, so that its second is an old one."""
        report = row.vessel, row.lat, row.lon, row.second
        age = self._now - self._heard.get(report, -math.inf)
        if row.marks & REPEATED or 0 <= age <= LONGEST_RELAY:
            return True
        if (earlier := self._seconds.get(row.vessel)) and _is_astern(row, earlier[0]):
            return True
        if len(self._heard) >= _MOST_HELD:
            self._heard = dict(list(self._heard.items())[_MOST_HELD // 2 :])
        self._heard[report] = self._now
        return False


def _is_astern(row: Row, earlier: Row) -> bool:
    if not math.isfinite(row.course):
        return False
    east, north, _ = offset(earlier.lat, earlier.lon, row.lat, row.lon, False)
    return bool(east * math.cos(row.course) + north * math.sin(row.course) < 0)


def _carried(stamp: float, then: float, received: float) -> float:
    """A stamp moved on by the time since its receipt, in whole seconds so that jitter changes nothing."""
    if math.isnan(stamp):
        return received
    return stamp + (received - then) // 1 if received > then else stamp
