"""The targets of a ship's radars, from the sentences TTM, TLL and TTD."""

import cmath
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pyais.bit_vector import bit_vector

from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.readers import fields
from onspec.maritime.feeds.readers.ais import ARMOUR
from onspec.maritime.feeds.readers.instruments import FRESH, Instruments, parsed
from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.rows import TARGET, Row, from_compass
from onspec.maritime.feeds.reports import KNOT, RADAR, Ignore, Ledger, Sender, Skip, remember

Outcome = Row | Skip | Ignore

_MOST_TARGETS = 4096
_TTD_BITS = 90  # for each target (IEC 61162-1)
_TTD_ACQUIRING, _TTD_TRACKING = 1, (4, 6, 7)
_PATIENCE = 10  # targets in a row that could not be placed, before that is told


class _Plot(NamedTuple):
    """A target as seen from the own ship, in the units of `Reports`."""

    distance: float
    bearing: float
    resolution: float
    speed: float = math.nan
    course: float = math.nan
    through_water: bool = False


class Radars:
    """Each target of each radar has an id of its own, also where its number is or was another's."""

    def __init__(self, instruments: Instruments, ledger: Ledger, notices: Notices) -> None:
        self._instruments, self._ledger, self._notices = instruments, ledger, notices
        self._ids: dict[tuple[str, int], int] = {}  # by radar and number
        self._uses: dict[int, int] = {}  # of a number
        self._plotted: dict[int, float] = {}  # when a target last came with range and bearing
        self._steps: dict[str, tuple[float, float]] = {}  # a radar's finest, of range (m) and bearing (rad)
        self._unplaced = 0

    def ttm(self, words: list[str], station: str, now: float) -> Outcome:
        ttm, radar = parsed(words), words[0][:2] + station
        if ttm.status == "L":
            return self._lose(radar, ttm.target_number)
        unit, bearing = fields.METRES[ttm.dist_unit], fields.bearing(ttm.bearing)
        if math.isnan(distance := fields.number(ttm.distance) * unit) or math.isnan(bearing):
            return Skip.NO_POSITION
        if ttm.brg_ref == "R":
            bearing += self._heading(now) - math.pi / 2
        steps = fields.last_digit(words[2]) * unit, math.radians(fields.last_digit(words[3]))
        along, across = map(min, steps, self._steps.get(radar, steps))
        remember(self._steps, radar, (along, across), _MOST_TARGETS)
        plot = _Plot(distance, bearing, max(along, across * distance))
        # Makers disagree on what a relative course means, and a target being acquired has none to trust.
        if ttm.cog_unit == "T" and ttm.status != "Q":
            plot = plot._replace(speed=fields.speed(ttm.speed, ttm.dist_unit), course=fields.bearing(ttm.cog))
        return self._place(radar, ttm.target_number, plot, now)

    def tll(self, words: list[str], station: str, now: float) -> Outcome:
        tll, radar = parsed(words), words[0][:2] + station
        if tll.target_status == "L":
            return self._lose(radar, tll.target_number)
        lat, lon = fields.place(*words[2:6])
        if math.isnan(lat):
            return Skip.NO_POSITION
        vessel = self._id(radar, tll.target_number)
        if abs(now - self._plotted.get(vessel, math.inf)) <= FRESH:
            return Ignore.OTHER_SENTENCE  # the same target comes with its velocity
        row = Row(TARGET, vessel, lat, lon, sender=Sender.RADAR)
        return self._instruments.placed(row, words[0] + station, words[2:6])

    def ttd(self, payload: str, radar: str, now: float) -> Iterator[Outcome]:
        if not ARMOUR.fullmatch(payload) or 6 * len(payload) < _TTD_BITS:
            raise ValueError("no targets")
        bits = bit_vector(payload.encode(), 0)
        for at in range(0, 6 * len(payload) - _TTD_BITS + 1, _TTD_BITS):
            if bits.get(at, 2):  # a later version, which adds the closest approach of targets already sent
                yield Ignore.OTHER_SENTENCE
                return
            number, status = bits.get(at + 2, 10), bits.get(at + 60, 3)
            bearing, speed, course = (bits.get(at + start, 12) for start in (12, 24, 36))
            distance = bits.get(at + 64, 14)
            if status not in (_TTD_ACQUIRING, *_TTD_TRACKING):
                yield self._lose(radar, number)
            elif bearing >= 3600 or distance == 0x3FFF:
                yield Skip.NO_POSITION
            else:
                metres = distance * 18.52
                plot = _Plot(metres, from_compass(bearing / 10), max(18.52, math.radians(0.1) * metres))
                is_true, through_water = not bits.get(at + 78, 1), bool(bits.get(at + 79, 1))
                if is_true and status in _TTD_TRACKING and speed < 1023 and course < 3600:
                    plot = _Plot(*plot[:3], speed / 10 * KNOT, from_compass(course / 10), through_water)
                yield self._place(radar, number, plot, now)

    def _id(self, radar: str, number: Any) -> int:
        if not isinstance(number, int) or not 0 <= number < 100_000:
            raise ValueError("no number")
        if (vessel := self._ids.get((radar, number))) is None:
            remember(self._uses, number, use := self._uses.get(number, 0) + 1, _MOST_TARGETS)
            vessel = RADAR - number if use == 1 else self._ledger.namesake(RADAR - number, use)
        remember(self._ids, (radar, number), vessel, _MOST_TARGETS)
        return vessel

    def _lose(self, radar: str, number: Any) -> Ignore:
        """The target falls silent, and so is shown as lost. Its number is free for another."""
        self._ids.pop((radar, number), None)
        return Ignore.OTHER_SENTENCE

    def _heading(self, now: float) -> float:
        heading, own = self._instruments.heading(now), self._instruments.receivers.latest
        return own[1].heading if own and math.isnan(heading) else heading

    def _place(self, radar: str, number: Any, plot: _Plot, now: float) -> Outcome:
        vessel = self._id(radar, number)
        then, own = self._instruments.receivers.latest or (math.nan, None)
        if own is None or abs(now - then) > FRESH or math.isnan(plot.bearing):
            self._unplaced += 1
            if self._unplaced == _PATIENCE:
                lacking = "true heading" if math.isnan(plot.bearing) else "position"
                reason = f"radar targets cannot be placed without the own ship's {lacking}"
                self._notices.tell("unplaced", reason, now=now)
            return Skip.NO_OWN_SHIP
        self._unplaced = 0
        remember(self._plotted, vessel, now, _MOST_TARGETS)
        own_velocity = _vector(own.speed, own.course)
        run = own_velocity * (now - then)
        where = cmath.rect(plot.distance, plot.bearing) + (run if cmath.isfinite(run) else 0)
        lat, lon = map(float, displaced(own.lat, own.lon, where.real, where.imag))
        speed, course = plot.speed, plot.course
        if (water := self._instruments.recall(f"water {radar[:2]}", now)) or plot.through_water:
            # Both ships are in one current. Where that is unknown, the velocity is derived from positions.
            current = own_velocity - _vector(*water or (math.nan, math.nan))
            speed, course = cmath.polar(_vector(speed, course) + current)
        resolution = plot.resolution + own.resolution
        return Row(TARGET, vessel, lat, lon, speed, course, sender=Sender.RADAR, resolution=resolution)


def _vector(speed: float, course: float) -> complex:
    """East and north. What is at rest needs no course."""
    return 0j if speed == 0 else speed * complex(math.cos(course), math.sin(course))
