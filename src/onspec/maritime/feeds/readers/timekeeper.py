"""One time from the several sources of a feed, whose clocks need not agree."""

import math
from dataclasses import dataclass

from onspec.files.stamps import DAY
from onspec.maritime.feeds.readers.clock import TOLERANCE, VOTES, FeedClock
from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.reports import ROLLOVER, remember

# What a stamp is worth, the best first: the date of a valid fix, any other date, a time of day, and the
# time of a receiver that has no fix.
FIXED, STATED, UNDATED, VOID = range(4)

_MEMORY = 600.0  # for so long a silent source still speaks for the time (s)
_MOST_SOURCES = 32


@dataclass(slots=True)
class _Timepiece:
    name: str
    rank: int
    offset: float = 0.0  # added to its stamps
    heard: float = math.nan  # its latest stamp that was in step
    doubted: float = math.nan  # its latest stamp, if that was out of step
    then: float = math.nan  # the time when that came
    doubts: int = 0  # such stamps since the time last moved


class Timekeeper:
    """Learns the offset of a source that stays out of step while the others go on, and takes it off.

    A stamp that is merely doubted goes on as it is, for the `FeedClock` to confirm or refute.
    """

    def __init__(self, clock: FeedClock, notices: Notices) -> None:
        self.now = math.nan
        self.has_time = False  # from better than a receiver without a fix
        self.has_date = False
        self.doubts_latest = False
        self.rolled_over: tuple[float, float] | None = None  # times before this one were so far behind (s)
        self._steady = 0  # stamps since the time last stepped
        self._clock, self._notices = clock, notices
        self._pieces: dict[tuple[str, int], _Timepiece] = {}

    def on_its_day(self, time_of_day: float, received: float) -> float:
        """The nearest time with this time of day; on 1970-01-01 if nothing tells the day."""
        near = self._clock.guess(received) if math.isnan(self.now) else self.now
        return time_of_day + (0 if math.isnan(near) else (near - time_of_day + DAY / 2) // DAY * DAY)

    def correct(self, name: str, rank: int, stamp: float) -> float:
        """The stamp on the feed's clock; NaN if it is better left out."""
        if (piece := self._pieces.get((name, rank))) is None:
            remember(self._pieces, (name, rank), piece := _Timepiece(name, rank), _MOST_SOURCES)
        if abs(stamp - self.now) <= TOLERANCE:
            piece.offset = 0.0
        elif not abs(stamp + piece.offset - self.now) <= TOLERANCE and not self._resolve(piece, stamp):
            self.doubts_latest = True
            is_idle = rank == VOID or (rank == UNDATED and math.isnan(piece.heard))
            return math.nan if is_idle else stamp + piece.offset
        time = piece.heard = stamp + piece.offset
        if not self.now - TOLERANCE <= time <= self.now:
            self.now = time
        piece.doubted, self.doubts_latest = math.nan, False
        self._steady += 1
        self.has_time |= rank < VOID
        self.has_date |= rank < UNDATED
        return time

    def _resolve(self, piece: _Timepiece, stamp: float) -> bool:
        """Whether a stamp that is out of step is believed: as a new time, or with a new offset."""
        time = stamp + piece.offset
        if piece.rank < UNDATED and self._rolled_over(piece, stamp):
            return True
        peers = [other for other in self._pieces.values() if other is not piece and other.rank < VOID]
        keepers = [other for other in peers if abs(other.heard - self.now) <= _MEMORY]
        may_step = piece.rank < VOID or not self.has_time or 0 < time - self.now < DAY
        best = min((other.rank for other in keepers), default=VOID)
        takes_over = math.isnan(piece.heard) and piece.rank < best
        if may_step and (
            not keepers
            or (takes_over and best == UNDATED and not self._clock.started)
            or any(
                abs(peer.doubted - time) <= TOLERANCE and min(peer.rank, piece.rank) <= best for peer in peers
            )
        ):
            return self._stepped()
        if time == piece.doubted:
            return False
        if self.now > piece.then and abs(time - piece.doubted - (self.now - piece.then)) <= TOLERANCE:
            if takes_over and (best == UNDATED or not self._clock.started):
                return self._stepped()
            self._set_offset(piece, _rounded(self.now - stamp))
            return True
        piece.doubts = piece.doubts + 1 if self.now == piece.then and not math.isnan(piece.doubted) else 1
        piece.doubted, piece.then = time, self.now
        return may_step and piece.doubts >= VOTES and self._stepped()

    def _stepped(self) -> bool:
        self._steady = 0
        for piece in self._pieces.values():
            piece.doubted = math.nan
        return True

    def _rolled_over(self, piece: _Timepiece, stamp: float) -> bool:
        """Of two dates a multiple of 1024 weeks apart the later is right, unless it is said only once."""
        ahead = stamp - self.now
        if not abs(ahead) > DAY or abs(math.remainder(ahead, ROLLOVER)) > _MEMORY:
            return False
        ahead = round(ahead / ROLLOVER) * ROLLOVER
        if piece.heard == self.now and (ahead > 0 or self._steady < VOTES) and not piece.offset:
            return False  # a source against itself: the clock's votes decide
        if ahead < 0:
            self._set_offset(piece, -ahead)
        elif self._clock.started and not 0 < stamp - piece.doubted <= _MEMORY:
            piece.doubted, piece.then = stamp, math.nan
            return False
        else:
            piece.offset = 0.0
            self._clock.restate(self.now, ahead)
            self.rolled_over = self.now + DAY, ahead
            for other in self._pieces.values():
                if other is not piece and other.rank < UNDATED and abs(other.heard - self.now) <= _MEMORY:
                    self._set_offset(other, other.offset + ahead)
        return True

    def _set_offset(self, piece: _Timepiece, offset: float) -> None:
        piece.offset = offset
        if piece.rank < VOID:
            side = "behind" if offset > 0 else "ahead of"
            reason = f"the time in {piece.name} is {_spoken(abs(offset))} {side} the rest, and is corrected"
            self._notices.tell("clock_offset", reason)


def _rounded(offset: float) -> float:
    """An offset is measured only to the interval between stamps. Most are those of a zone or a date."""
    quarters = round(offset / 900) * 900
    return quarters if abs(offset - quarters) <= TOLERANCE / 2 else offset


def _spoken(seconds: float) -> str:
    for unit, name in (7 * DAY, "weeks"), (DAY, "days"), (3600, "h"), (60, "min"):
        if seconds >= 2 * unit:
            return f"{round(seconds / unit, 1):g} {name}"
    return f"{seconds:.0f} s"
