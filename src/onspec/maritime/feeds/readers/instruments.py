"""The NMEA 0183 sentences of a ship's own instruments: satellite receiver, compass and radar."""

import math
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

import pynmea2

from onspec.files.stamps import DAY
from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.readers.rows import OWN_FIX, TARGET, Row, from_compass
from onspec.maritime.feeds.reports import KNOT, OWN, RADAR, Ignore, Sender, Skip

SENTENCES = {name: getattr(pynmea2, name) for name in ("RMC", "GGA", "GLL", "ZDA", "VTG", "HDT", "TTM")}

_FRESH = 10.0  # how long a heading, a velocity or the own position may be combined with another sentence (s)
_RMC_SILENCE = 3.0  # after this long without an RMC, GGA and GLL give the own position (s)
_METRES = {"N": 1852.0, "K": 1000.0, "S": 1609.344}

Outcome = tuple[float, Row | Skip | Ignore | None]


class Instruments:
    """Combines sentences into the own ship's fixes and the radar's targets."""

    def __init__(self) -> None:
        self.has_fix = False
        self.has_date = False
        self._latest: dict[str, tuple[float, Any]] = {}  # by topic: when it was heard, and what

    @property
    def has_own(self) -> bool:
        """Whether the own ship has had a position, from its receiver or its transponder."""
        return "fix" in self._latest

    def read(self, fields: list[str], now: float) -> Outcome:
        """The sentence's time stamp (NaN if it has none) and its row. Raises ValueError if it is damaged.

        `now` is the feed's time, as far as it is known.
        """
        name = fields[0][-3:]
        sentence = SENTENCES[name](fields[0][:-3], name, fields[1:])
        if name == "RMC":
            return self._rmc(sentence, now)
        if name in ("GGA", "GLL"):
            valid = sentence.gps_qual in range(1, 9) if name == "GGA" else sentence.status == "A"
            return self._undated_fix(sentence, fields[1 if name == "GGA" else 5], valid, now)
        if name == "TTM":
            return math.nan, self._radar_target(sentence, now)
        if name == "ZDA" and all(fields[1:5]):
            _, time, day, month, year = fields[:5]
            return self._dated(day.zfill(2) + month.zfill(2) + year[-2:], time), None
        if name == "HDT" and sentence.hdg_true == "T":
            self._latest["heading"] = now, _bearing(sentence.heading)
        if name == "VTG" and sentence.spd_over_grnd_kts_sym == "N" and sentence.faa_mode != "N":
            self._latest["velocity"] = (
                now,
                (_size(sentence.spd_over_grnd_kts) * KNOT, _bearing(sentence.true_track)),
            )
        return math.nan, None

    def _recall(self, topic: str, now: float, otherwise: Any, life: float = _FRESH) -> Any:
        heard, value = self._latest.get(topic, (-math.inf, otherwise))
        if math.isnan(heard):  # heard before there was a clock
            self._latest[topic] = now, value
        return otherwise if abs(now - heard) > life else value

    def _dated(self, date: str, time: str) -> float:
        stamp = _midnight(date) + _time_of_day(time) if date and time else math.nan
        self.has_date |= not math.isnan(stamp)
        return stamp

    def _rmc(self, sentence: Any, now: float) -> Outcome:
        time, status, *_, date = sentence.data[:9]
        if len(sentence.data) < 9:
            raise ValueError("cut short")
        stamp = self._dated(date, time)
        if status != "A" or sentence.data[11:12] == ["N"]:
            return stamp, Skip.NO_POSITION
        now = now if math.isnan(stamp) else stamp
        self._latest["rmc"] = now, True
        velocity = _size(sentence.spd_over_grnd) * KNOT, _bearing(sentence.true_course)
        return stamp, self._fix(sentence, velocity, now)

    def _undated_fix(self, sentence: Any, time: str, valid: bool, now: float) -> Outcome:
        stamp = _time_of_day(time) if time else math.nan
        if not math.isnan(now):
            stamp += (now - stamp + DAY / 2) // DAY * DAY
        now = now if math.isnan(stamp) else stamp
        if self._recall("rmc", now, False, _RMC_SILENCE) or self._latest.get("fix", (None,))[0] == now:
            return stamp, None
        if not valid:
            return stamp, Skip.NO_POSITION
        return stamp, self._fix(sentence, self._recall("velocity", now, (math.nan, math.nan)), now)

    def _fix(self, sentence: Any, velocity: tuple[float, float], now: float) -> Row | Skip:
        lat = _coordinate(sentence.lat, sentence.lat_dir, ("N", "S"))
        lon = _coordinate(sentence.lon, sentence.lon_dir, ("E", "W"))
        if not (abs(lat) <= 90 and abs(lon) <= 180):
            return Skip.NO_POSITION
        step = 1852 / 10 ** max(len(field.partition(".")[2]) for field in (sentence.lat, sentence.lon))
        fix = Row(
            OWN_FIX,
            OWN,
            lat,
            lon,
            *velocity,
            self._recall("heading", now, math.nan),
            sender=Sender.RECEIVER,
            resolution=step if step >= 1 else 0,
        )
        self.note_own(fix, now)
        self.has_fix = True
        return fix

    def note_own(self, row: Row, now: float) -> None:
        """Take a row as the position that radar targets are measured from."""
        self._latest["fix"] = now, row

    def _radar_target(self, sentence: Any, now: float) -> Row | Skip | Ignore:
        if sentence.status == "L":
            return Ignore.OTHER_SENTENCE  # the target falls silent, and so is shown as lost
        if sentence.dist_unit not in _METRES or sentence.target_number not in range(100_000):
            raise ValueError("no unit or no number")
        own = self._recall("fix", now, None)
        if own is None:
            return Skip.NO_OWN_SHIP
        unit, bearing = _METRES[sentence.dist_unit], _bearing(sentence.bearing)
        if sentence.brg_ref == "R":
            bearing += self._recall("heading", now, own.heading) - math.pi / 2
            if math.isnan(bearing):
                return Skip.NO_OWN_SHIP
        distance = _size(sentence.distance) * unit
        east, north = distance * math.cos(bearing), distance * math.sin(bearing)
        if math.isnan(east):
            return Skip.NO_POSITION
        run = own.speed * (now - self._latest["fix"][0])
        if math.isfinite(run + own.course):
            east, north = east + run * math.cos(own.course), north + run * math.sin(own.course)
        lat, lon = map(float, displaced(own.lat, own.lon, east, north))
        target = Row(TARGET, RADAR - sentence.target_number, lat, lon, sender=Sender.RADAR)
        # Makers disagree on what a relative course means, and a target being acquired has none to trust.
        if sentence.cog_unit != "T" or sentence.status == "Q":
            return target
        return target._replace(speed=_size(sentence.speed) * unit / 3600, course=_bearing(sentence.cog))


def _size(field: Any) -> float:
    """A number that cannot be negative; NaN if the field is empty."""
    if field is None:
        return math.nan
    if not 0 <= float(field) < 1e4:
        raise ValueError("out of range")
    return float(field)


def _bearing(field: Any) -> float:
    degrees = _size(field)
    return from_compass(degrees) if degrees <= 360 else math.nan


def _coordinate(field: str, side: str, sides: tuple[str, str]) -> float:
    """Degrees from dddmm.mmm; NaN if it is empty or impossible."""
    degrees, minutes = divmod(float(field or "nan"), 100)
    if side not in sides or degrees < 0 or minutes > 60:
        return math.nan
    return (degrees + minutes / 60) * (1 if side == sides[0] else -1)


def _time_of_day(field: str) -> float:
    hours, minutes, seconds = int(field[:2]), int(field[2:4]), float(field[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError("not a time")
    return 3600 * hours + 60 * minutes + seconds


@lru_cache(maxsize=4)
def _midnight(date: str) -> float:
    if len(date) != 6:
        raise ValueError("not a date")
    return datetime.strptime(date, "%d%m%y").replace(tzinfo=UTC).timestamp()
