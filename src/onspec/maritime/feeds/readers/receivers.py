"""The own position, from the best of the sources that are sound."""

import math
from collections import deque
from dataclasses import dataclass, field

from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.rows import FAST, SCATTER, Row
from onspec.maritime.feeds.reports import remember

TRANSPONDER = "VDO"

_SENTENCES = ("RMC", "GNS", "GGA", "GLL", TRANSPONDER)  # the best first
_SATELLITE_TALKERS = ("GP", "GN", "GL", "GA", "GB", "BD", "GQ", "GI")  # any other may only repeat one
_COARSE = 5.0  # a rounding that makes a source the last choice (m)
_UNDER_WAY = 0.5  # a lower speed may be noise (m/s)
_LEAST_RUN = 30.0  # that must show in a position (m)
_LEAST_PATIENCE, _MOST_PATIENCE = 3.0, 30.0  # with a source that has fallen silent (s)
_BASELINE = 10.0  # over which the speed of a source that gives none is measured (s)
_ESTABLISHED = 3  # fixes
_MOST_SOURCES = 16
_SILENT, _VOID, _FROZEN = "is silent", "has no fix", "stands still while the ship moves"
_ASTRAY, _REPEATS = "is far from the others", "repeats a fix that is lost"


def distance(first: Row, second: Row) -> float:
    return math.hypot(*offset(first.lat, first.lon, second.lat, second.lon, False)[:2])


@dataclass(slots=True, eq=False)
class _Receiver:
    """One kind of sentence from one talker."""

    name: str
    rank: tuple[bool, bool, int, bool]  # the lower the better
    fix: Row
    heard: float  # the time of that fix
    anchor: tuple[float, Row]  # the start of the baseline
    moved: float  # when its position last changed
    run: float  # how far the ship had gone by then (m)
    trail: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=4))  # its last positions
    stuck: tuple[float, float] | None = None  # a position that it keeps going back to
    interval: float = 5.0
    pace: float = 0.0
    fixes: int = 1
    voids: int = 0  # since its latest fix
    jumped: bool = False  # and has not agreed with the others since
    fault: str | None = None  # as of its latest fix

    @property
    def talker(self) -> str:
        return self.name[:2] + self.name[5:]

    @property
    def is_transponder(self) -> bool:
        return self.name == TRANSPONDER

    def is_silent(self, now: float) -> bool:
        return abs(now - self.heard) > min(max(2.5 * self.interval, _LEAST_PATIENCE), _MOST_PATIENCE)

    def failure(self, now: float) -> str | None:
        # One void sentence may come from a second receiver with the same talker.
        return _VOID if self.voids > 1 else _SILENT if self.is_silent(now) else self.fault

    def reaches(self, fix: Row, now: float) -> bool:
        elapsed = abs(now - self.heard) if now == now else 0.0  # NaN before there is a clock
        return distance(self.fix, fix) <= SCATTER + fix.resolution + self.fix.resolution + FAST * elapsed

    def is_interloper(self, fix: Row, now: float) -> bool:
        """Whether a frozen receiver shares the talker: one position keeps coming back among the others."""
        place, trail = (fix.lat, fix.lon), self.trail
        if len(trail) == 4 and place == trail[0] == trail[2] and len({place, trail[1], trail[3]}) == 3:
            self.stuck = place
        if place != self.stuck or self.is_silent(now):
            return False
        return distance(fix, self.fix) > _LEAST_RUN + 2 * fix.resolution

    def take(self, fix: Row, now: float, run: float) -> None:
        elapsed, (then, start) = now - self.heard, self.anchor
        if fix[2:4] != self.fix[2:4]:
            self.jumped |= not self.reaches(fix, now)
            self.moved, self.run = now, run
        if 0 < elapsed <= _MOST_PATIENCE:
            self.interval = max(elapsed, (self.interval + elapsed) / 2)
        if math.isfinite(fix.speed):
            self.pace, self.anchor = fix.speed, (now, fix)
        elif not 0 <= now - then < _BASELINE:
            self.pace = max(distance(start, fix) - 2 * fix.resolution, 0) / max(_BASELINE, abs(now - then))
            self.anchor = now, fix
        self.trail.append((fix.lat, fix.lon))
        self.fix, self.heard, self.fixes, self.voids = fix, now, self.fixes + 1, 0


class Receivers:
    """Chooses among the sources of the own position, fails over, and tells of it.

    A source is named by its address, such as GPRMC, followed by its station if a tag block gives one.
    """

    def __init__(self, notices: Notices) -> None:
        self.latest: tuple[float, Row] | None = None  # the own position, and its time
        self.has_receiver = False
        self._notices = notices
        self._sources: dict[str, _Receiver] = {}
        self._chosen: _Receiver | None = None
        self._failed_over = False
        self._run, self._now = 0.0, math.nan  # how far the ship has gone by any source's speed (m), and when

    def offer(self, name: str, fix: Row, now: float) -> bool:
        """Whether this fix is the own position. A sound transponder's is so beside a receiver's."""
        self._advance(now)
        if (source := self._sources.get(name)) is None:
            source = _Receiver(name, _rank(name, fix), fix, now, (now, fix), now, self._run)
            source.pace = fix.speed if math.isfinite(fix.speed) else 0.0
            remember(self._sources, name, source, _MOST_SOURCES)
        elif source.is_interloper(fix, now):
            self._notices.tell("own_doubted", f"one of two receivers that send {name} {_FROZEN}")
            return False
        else:
            source.take(fix, now, self._run)
            if source.rank[0] and fix.resolution <= _COARSE:
                source.rank = _rank(name, fix)
        others = [other for other in self._sources.values() if other is not source]
        source.fault = self._fault(source, others, now)
        if used := self._choose(source, others, now):
            self.latest = now, fix
            self.has_receiver |= not source.is_transponder
        return used

    def void(self, name: str) -> None:
        """The source says that it has no fix."""
        if source := self._sources.get(name):
            source.voids += 1

    def forget(self, name: str) -> None:
        if self._sources.pop(name, None) is self._chosen:
            self._chosen = self.latest = None

    def gap(self, row: Row, now: float, transponder: bool = False) -> float:
        """How much further a position is from the own than the ship's motion explains (m).

        NaN unless a sound receiver, or if allowed the transponder, gives the own position.
        """
        chosen = self._chosen
        if not chosen or chosen.failure(now) or (chosen.is_transponder and not transponder):
            return math.nan
        age = abs(now - chosen.heard) if math.isfinite(now - chosen.heard) else 0.0
        return distance(chosen.fix, row) - chosen.fix.resolution - chosen.pace * (age + _BASELINE)

    def _advance(self, now: float) -> None:
        if math.isnan(self._now):
            for source in self._sources.values():  # heard before there was a clock
                source.heard = source.moved = now
        elif 0 < now - self._now <= _MOST_PATIENCE:
            moving = (s.pace for s in self._sources.values() if s.failure(now) in (None, _FROZEN))
            pace = max(moving, default=0.0)
            self._run += pace * (now - self._now) if pace >= _UNDER_WAY else 0.0
        if not 0 < self._now - now <= _MOST_PATIENCE:
            self._now = now

    def _fault(self, source: _Receiver, others: list[_Receiver], now: float) -> str | None:
        far = [other for other in others if not other.failure(now) and not other.reaches(source.fix, now)]
        source.jumped &= bool(far)
        if source.jumped or any(self._standing(other) > self._standing(source) for other in far):
            if source.fault == _ASTRAY:
                reason = f"{source.name} puts the own ship far from where {far[0].name} does, and is not used"
                self._notices.tell("own_doubted", reason)
            return _ASTRAY
        if any(_repeats(source, other, now) for other in others):
            return _REPEATS
        return _FROZEN if self._run - source.run > _LEAST_RUN + 2 * source.fix.resolution else None

    def _standing(self, source: _Receiver) -> tuple[int, bool, bool]:
        """Which of two sources that disagree is believed."""
        return min(source.fixes, _ESTABLISHED), not source.is_transponder, source is self._chosen

    def _choose(self, source: _Receiver, others: list[_Receiver], now: float) -> bool:
        chosen = self._chosen
        if source is chosen and source.fault:
            # With nothing better, the monitor holds the positions against the speed, and says what is wrong.
            is_plain = source.fault == _FROZEN or (source.fault == _REPEATS and source.pace >= _UNDER_WAY)
            return is_plain and all(other.failure(now) for other in others)
        if source is chosen or source.fault:
            return not source.fault
        if chosen is not None:
            failure = chosen.failure(now)
            if not failure and source.rank >= chosen.rank:
                return source.is_transponder
            self._tell_of_change(chosen, source, failure, now)
        self._chosen = source
        return True

    def _tell_of_change(self, old: _Receiver, new: _Receiver, failure: str | None, now: float) -> None:
        if failure and (old.talker != new.talker or failure not in (_SILENT, _VOID)):
            self._failed_over = True
            reason = f"{old.name} {failure}, so the own position is taken from {new.name}"
            self._notices.tell("own_source", reason, now=now)
        elif self._failed_over and old.talker != new.talker:
            self._failed_over = False
            self._notices.tell("own_source", f"the own position is taken from {new.name} again", now=now)


def _rank(name: str, fix: Row) -> tuple[bool, bool, int, bool]:
    sentence = name if name == TRANSPONDER else name[2:5]
    is_coarse = fix.resolution > _COARSE
    order = _SENTENCES.index(sentence) if sentence in _SENTENCES else 0  # Signal K gives what RMC does
    return is_coarse, sentence == TRANSPONDER, order, name[:2] not in _SATELLITE_TALKERS


def _repeats(source: _Receiver, other: _Receiver, now: float) -> bool:
    """Whether a source has stood, ever since another lost its fix, at the place where that one lost it."""
    if not (now > other.heard and now > source.moved and source.moved <= other.heard + _LEAST_PATIENCE):
        return False
    if other.pace >= _UNDER_WAY:
        is_lost = other.voids > 0 or other.is_silent(now)
    else:
        is_lost = other.voids > 0 and other.rank <= source.rank
    slack = source.fix.resolution + other.fix.resolution + 0.2 + other.pace * _LEAST_PATIENCE
    return is_lost and other.fault is None and distance(source.fix, other.fix) <= slack
