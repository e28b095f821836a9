"""The NMEA 0183 sentences of a ship's own instruments: satellite receivers and compasses."""

import math
from typing import Any, NamedTuple

import pynmea2

from onspec.files.stamps import EARLIEST
from onspec.maritime.feeds.readers import fields
from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.receivers import Receivers
from onspec.maritime.feeds.readers.rows import OWN_FIX, UNSOUND, Row
from onspec.maritime.feeds.readers.timekeeper import FIXED, STATED, UNDATED, VOID
from onspec.maritime.feeds.reports import OWN, Sender, Skip, remember

FIXES = ("RMC", "GGA", "GLL", "GNS")
AIDS = ("VTG", "HDT", "THS", "HDG", "HDM", "OSD", "DTM")  # what fixes and radar targets are combined with

FRESH = 10.0  # how long a heading, a velocity or the own position may be combined with another sentence (s)
_MEASURED = frozenset("ADFRP")  # modes: autonomous, differential, float and fixed RTK, precise
_MADE_UP = frozenset("EMS")  # estimated, manual, simulated
_GGA_MODES = dict(zip("0123456789", "NADPRFEMSD", strict=True))
_RECEIVER = Sender.RECEIVER.value
_MOST_TOPICS = 256
_NO_VELOCITY = math.nan, math.nan


def parsed(words: list[str]) -> Any:
    """A sentence whose fields have names."""
    name = words[0][-3:]
    return getattr(pynmea2, name)(words[0][:-3], name, words[1:])


class Stamp(NamedTuple):
    seconds: float  # Unix time, or the time of day; NaN if there is none
    is_dated: bool
    rank: int


class Fix:
    """A sentence that gives the own position or the time. Raises ValueError if it is damaged."""

    def __init__(self, words: list[str]) -> None:
        self.address, name = words[0], words[0][-3:]
        self.velocity: tuple[float, float] | None = None
        self.variation = math.nan
        words, count, date = [*words, *[""] * 12], len(words), ""
        if name == "RMC":
            time, status, *self.place, speed, course, date, variation, side, self.mode = words[1:13]
            self.velocity = fields.velocity(speed, course)
            self.variation = fields.signed(variation, side) if variation else math.nan
        elif name == "GLL":  # whose oldest form ends with the position
            *self.place, time, status, self.mode = words[1:8]
            status = status or "A"
        else:
            (time, *self.place, mode), status = words[1:7], "A"
            self.mode = _GGA_MODES.get(mode[-1:], "N") if name == "GGA" else mode or "N"
        if count < {"RMC": 10, "GLL": 5}.get(name, 7):
            raise ValueError("cut short")
        self.is_valid = status in ("A", "D") and (not self.mode or not _MEASURED.isdisjoint(self.mode))
        self.stamp = _stamp(time, date, FIXED if self.is_valid else VOID)


def zda_stamp(words: list[str]) -> Stamp:
    _, time, day, month, year = words[:5]
    stamp = _stamp(time, day.zfill(2) + month.zfill(2) + year[-2:], STATED)
    # A receiver counts from 1980 until it has found the sky.
    return stamp if stamp.is_dated and stamp.seconds > EARLIEST else stamp._replace(rank=VOID)


def _stamp(time: str, date: str, rank: int) -> Stamp:
    seconds, day = fields.time_of_day(time), fields.midnight(date)
    if math.isnan(day):
        return Stamp(seconds, False, max(rank, UNDATED))
    return Stamp(day + seconds, True, rank)


class Instruments:
    """Combines sentences into the own ship's fixes, and remembers what radar targets are placed by.

    `now` is always the feed's time, as far as it is known.
    """

    def __init__(self, notices: Notices) -> None:
        self.receivers = Receivers(notices)
        self._notices = notices
        self._latest: dict[str, tuple[float, Any]] = {}  # by topic: when it was heard, and what
        self._datums: dict[str, tuple[float, float]] = {}  # by talker: its positions less WGS 84's (degrees)
        self._steps: dict[str, float] = {}  # by source: the finest rounding of its positions (m)
        self._variation = math.nan  # of the compass (degrees east)

    def fix(self, sentence: Fix, station: str, now: float) -> Row | Skip | None:
        """The own ship's row; None if a better source gives it."""
        talker = sentence.address[:2]
        source = f"{sentence.address} ({station[:16]})" if station else sentence.address
        if not math.isnan(sentence.variation):
            self._variation = sentence.variation
        if not sentence.is_valid and not _MADE_UP.isdisjoint(sentence.mode):
            self.keep(f"made up {talker}{station}", now, True)
        # A sentence too old to have a mode is as good as the same receiver's other sentences say.
        is_valid = sentence.is_valid and (sentence.mode or not self.recall(f"made up {talker}{station}", now))
        lat, lon = fields.place(*sentence.place)
        if not is_valid or math.isnan(lat) or lat == lon == 0:
            return self.offer(source, Row(OWN_FIX, OWN), now)
        velocity = sentence.velocity or self.recall(f"velocity {talker}", now) or self.recall("velocity", now)
        speed, course = velocity or _NO_VELOCITY
        row = self.own_row(lat, lon, speed, course, now)
        return self.offer(source, self.placed(row, source, sentence.place), now)

    def own_row(self, lat: float, lon: float, speed: float, course: float, now: float) -> Row:
        heading = self.recall("heading", now, math.nan)
        return Row(OWN_FIX, OWN, lat, lon, speed, course, heading, sender=_RECEIVER)

    def offer(self, source: str, row: Row, now: float) -> Row | Skip | None:
        """The same for a row, whose position is NaN if the source has no fix."""
        if math.isnan(row.lat) or row.lat == row.lon == 0:
            self.receivers.void(source)
            return Skip.NO_POSITION
        return row if self.receivers.offer(source, row, now) else None

    def placed(self, row: Row, source: str, place: list[str]) -> Row:
        """The row on WGS 84, with the rounding that the fields of its position show."""
        step = 1852 * min(fields.last_digit(place[0]), fields.last_digit(place[2]))
        if step < self._steps.get(source, math.inf):  # some talkers leave out trailing zeros
            remember(self._steps, source, step, _MOST_TOPICS)
        if (step := self._steps[source]) >= 1:
            row = row._replace(resolution=step)
        north, east = self._datum(source[:2]) if self._datums else (0, 0)
        if math.isnan(north + east):
            return row._replace(marks=UNSOUND)
        if north or east:
            lat, lon = min(max(row.lat - north, -90), 90), math.remainder(row.lon - east, 360)
            return row._replace(lat=lat, lon=lon)
        return row

    def note(self, words: list[str], now: float) -> None:
        """Take in one of the AIDS."""
        talker, name = words[0][:2], words[0][2:]
        if name == "THS":
            if words[2] == "A":
                self.keep("heading", now, fields.bearing(words[1]))
            return
        if name in ("HDG", "HDM"):  # ten a second on many boats, so read without a parser
            self._note_magnetic(words[1:], now)
            return
        sentence = parsed(words)
        if name == "VTG":
            self._note_velocity(talker, sentence, now)
        elif name == "HDT" and sentence.hdg_true == "T":
            self.keep("heading", now, fields.bearing(sentence.heading))
        elif name == "OSD":
            self._note_own_ship_data(talker, sentence, now)
        elif name == "DTM":
            self._note_datum(talker, sentence)

    def heading(self, now: float) -> float:
        """The true heading, from the best compass there is (rad)."""
        headings = (self.recall(topic, now, math.nan) for topic in ("heading", "radar heading", "magnetic"))
        return next((heading for heading in headings if not math.isnan(heading)), math.nan)

    def recall(self, topic: str, now: float, otherwise: Any = None) -> Any:
        heard, value = self._latest.get(topic, (-math.inf, otherwise))
        if math.isnan(heard):  # heard before there was a clock
            self._latest[topic] = now, value
        return otherwise if abs(now - heard) > FRESH else value

    def keep(self, topic: str, now: float, value: Any) -> None:
        remember(self._latest, topic, (now, value), _MOST_TOPICS)

    def _note_velocity(self, talker: str, vtg: Any, now: float) -> None:
        if vtg.spd_over_grnd_kts_sym == "N" and (not vtg.faa_mode or vtg.faa_mode in _MEASURED):
            velocity = fields.velocity(vtg.data[4], vtg.data[0])
            self.keep(f"velocity {talker}", now, velocity)
            self.keep("velocity", now, velocity)

    def _note_magnetic(self, data: list[str], now: float) -> None:
        heading, deviation, towards, variation, side = [*data, *[""] * 4][:5]
        error = fields.signed(variation, side) if variation else self._variation
        error += fields.signed(deviation, towards) if fields.number(deviation) > 0 else 0
        if not math.isnan(true := fields.bearing(heading) - math.radians(error)):
            self.keep("magnetic", now, true)

    def _note_own_ship_data(self, talker: str, osd: Any, now: float) -> None:
        """What a radar takes the own motion for. Its targets' vectors are then of the same kind."""
        if osd.status == "A":
            self.keep("radar heading", now, fields.bearing(osd.heading))
        if osd.speed_ref in ("W", "M"):  # through the water, or entered by hand
            velocity = fields.speed(osd.speed, osd.speed_unit), fields.bearing(osd.course)
            # With a drift entered too, there is no telling whether the radar has allowed for it.
            self.keep(f"water {talker}", now, _NO_VELOCITY if fields.number(osd.drift) > 0 else velocity)
        else:
            self.keep(f"water {talker}", now, None)

    def _note_datum(self, talker: str, dtm: Any) -> None:
        shift = 0.0, 0.0
        if dtm.datum not in ("W84", ""):
            shift = fields.signed(dtm.lat, dtm.lat_dir) / 60, fields.signed(dtm.lon, dtm.lon_dir) / 60
            if math.isnan(sum(shift)) or dtm.datum_code not in ("W84", ""):
                shift = math.nan, math.nan
                reason = f"{talker}DTM names a datum other than WGS 84 and no offset from it"
                self._notices.tell("own_doubted", f"{reason}, so positions may be hundreds of metres off")
        remember(self._datums, talker, shift, _MOST_TOPICS)

    def _datum(self, talker: str) -> tuple[float, float]:
        """A talker that names no datum is taken to repeat the positions of one that does."""
        return self._datums.get(talker) or next(reversed(self._datums.values()))
