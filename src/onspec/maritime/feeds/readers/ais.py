"""The AIS messages (ITU-R M.1371) that say where a vessel is, how large it is and what it is called."""

import math
import re

from pyais.bit_vector import bit_vector

from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.rows import (
    HULL,
    REPEATED,
    STATION,
    TARGET,
    UNSOUND,
    WITHHELD,
    Row,
    from_compass,
    is_vessel,
)
from onspec.maritime.feeds.reports import KNOT, NO_STATUS, Ignore, Ledger, Sender, Skip, remember
from onspec.maritime.feeds.ship_types import ship_type, status_by_type

ARMOUR = re.compile(r"[0-W`-w]{1,1000}")
_MOST_OPEN_MESSAGES = 256
_FRAGMENT_LIFE = 500  # sentences; a later part could belong to another message with the same number

# The bit at which a group of fields starts, by message type; 24 has a part A and a part B.
_MOTION = {1: 50, 2: 50, 3: 50, 18: 46, 19: 46}
_MOTION_ALONE = frozenset({1, 2, 3, 18})
_NAME = {5: 112, 19: 143, "A": 40}
_TYPE = {5: 232, 19: 263, "B": 40}
_HULL = {5: 240, 19: 271, "B": 132}
_LEAST_BITS = {1: 168, 2: 168, 3: 168, 18: 168, 19: 312, 27: 96, 5: 420, "A": 160, "B": 162, "inland": 160}
_NOT_VESSELS = (4, 9, 21)  # base stations, aircraft, aids to navigation
_INLAND = 200 << 6 | 10  # the area code and function of message 8 that gives a convoy's size
_CLASS_A, _CLASS_B = Sender.CLASS_A.value, Sender.CLASS_B.value
_REPEAT_MARKS = (0, REPEATED, REPEATED, 0)  # by repeat indicator; 3 is also how a sender forbids repeats
# By the number in their fields.
_SPEEDS = [tenths / 10 * KNOT if tenths < 1023 else WITHHELD for tenths in range(1 << 10)]
_COURSES = [from_compass(tenths / 10) if tenths < 3600 else WITHHELD for tenths in range(1 << 12)]
_HEADINGS = [from_compass(degrees) if degrees < 360 else math.nan for degrees in range(1 << 9)]
_SAME_LENGTH = 5.0  # two messages may differ by this and mean one hull (m)


class Fragments:
    """Joins the parts of messages, which may interleave."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._open: dict[tuple[str, ...], tuple[int, list[str]]] = {}
        self._sentences = 0

    def join(self, fields: list[str], station: str, group: str = "") -> str | None:
        """The whole payload, once the sentence with these fields completes it. Tag blocks give the rest."""
        self._sentences += 1
        address, count, number, sequence, channel, payload = fields[:6]
        if count == number == "1":
            return payload
        key: tuple[str, ...] = address, count, sequence, channel, group, station
        if number != "1" and key not in self._open:
            # Networks may name the station on one part alone.
            alike = (
                old for old in reversed(self._open) if old[:-1] == key[:-1] and not (old[-1] and station)
            )
            key = next(alike, key)
        started, parts = self._open.pop(key, (self._sentences, []))
        if number != str(len(parts) + 1) or self._sentences - started > _FRAGMENT_LIFE:
            self._ledger.skipped[Skip.FRAGMENT] += len(parts) + (number != "1")
            if number != "1":
                return None
            started, parts = self._sentences, []
        parts.append(payload)
        if number == count:
            return "".join(parts)
        self._ledger.skipped[Skip.FRAGMENT] += remember(
            self._open, key, (started, parts), _MOST_OPEN_MESSAGES
        )
        return None

    def abandon(self) -> None:
        self._ledger.skipped[Skip.FRAGMENT] += sum(len(parts) for _, parts in self._open.values())
        self._open.clear()


class Messages:
    """Decodes payloads, and notes the names in the ledger. It remembers about `capacity` vessels."""

    def __init__(self, ledger: Ledger, notices: Notices, capacity: int) -> None:
        self._ledger, self._notices, self._capacity = ledger, notices, capacity
        # By MMSI, length and radius (m): about the antenna, and of an inland convoy.
        self._hulls: dict[int, tuple[float, float]] = {}
        self._convoys: dict[int, tuple[float, float]] = {}

    def decode(self, payload: str, fill: int) -> Row | Skip | Ignore:
        """A message's row, or why it has none. A position that is not available is NaN."""
        if not ARMOUR.fullmatch(payload):
            return Skip.UNREADABLE
        if len(payload) < 7:  # too short to say what it is
            return Skip.FRAGMENT
        bits = bit_vector(payload.encode(), fill)
        header = bits.get(0, 42)
        message, mmsi = header >> 36, header >> 4 & 0x3FFF_FFFF
        marks = _REPEAT_MARKS[header >> 34 & 3] | (0 if is_vessel(mmsi) else STATION)
        if message in _MOTION_ALONE and 6 * len(payload) >= _LEAST_BITS[message]:  # nine in ten
            return self._position(bits, header, 0.0, marks)
        layout = "AB??"[header >> 2 & 3] if message == 24 else message
        if message == 8 and bits.get(40, 16) == _INLAND:
            layout = "inland"
        if layout not in _LEAST_BITS:
            return Ignore.NOT_A_VESSEL if message in _NOT_VESSELS else Ignore.OTHER_MESSAGE
        if 6 * len(payload) < _LEAST_BITS[layout]:
            return Skip.FRAGMENT
        if layout in _NAME and (name := bits.get_str(_NAME[layout], 120).partition("@")[0].strip()):
            remember(self._ledger.names, mmsi, name, self._capacity)
        if layout in _TYPE and (its_type := ship_type(bits.get(_TYPE[layout], 8))):
            remember(self._ledger.types, mmsi, its_type, self._capacity)
        radius = self._radius(bits, layout, mmsi) if layout in _HULL or layout == "inland" else 0.0
        if message in _MOTION:
            return self._position(bits, header, radius, marks)
        return _long_range(bits, mmsi, marks) if message == 27 else Row(HULL, mmsi, radius=radius)

    def _radius(self, bits: bit_vector, layout: int | str, mmsi: int) -> float:
        """The reach of the hull, or of the convoy where that is longer. 0 is unknown."""
        if layout == "inland":
            length, beam = bits.get(104, 13) / 10, bits.get(117, 10) / 10
            if length <= 800 and beam <= 100:  # the antenna may be at any corner
                remember(self._convoys, mmsi, (length, math.hypot(length, beam)), self._capacity)
        elif mmsi // 10**7 != 98:  # a ship's tender gives its mother's MMSI there
            at = _HULL[layout]
            bow, stern, sides = bits.get(at, 9), bits.get(at + 9, 9), divmod(bits.get(at + 18, 12), 64)
            if bow == stern == 511:
                self._notices.tell(
                    "hull_doubted", "her hull is given as 1,022 m, which is not believed", mmsi
                )
            else:
                hull = bow + stern, math.hypot(max(bow, stern), max(sides))
                remember(self._hulls, mmsi, hull, self._capacity)
        (length, radius), convoy = self._hulls.get(mmsi, (0, 0.0)), self._convoys.get(mmsi, (0, 0.0))
        return convoy[1] if not radius or convoy[0] > length + _SAME_LENGTH else radius

    def _position(self, bits: bit_vector, header: int, radius: float, marks: int) -> Row:
        """The bits are speed (10), accuracy (1), lon (28), lat (27), course (12), heading (9), second (6)."""
        message, mmsi = header >> 36, header >> 4 & 0x3FFF_FFFF
        motion = bits.get(_MOTION[message], 93)
        lon = ((motion >> 54 & 0xFFF_FFFF ^ 0x800_0000) - 0x800_0000) / 600_000
        lat = ((motion >> 27 & 0x7FF_FFFF ^ 0x400_0000) - 0x400_0000) / 600_000
        if not (-90 <= lat <= 90 and -180 <= lon <= 180):
            return Row(TARGET, mmsi, marks=marks)
        status, rest = header & 15 if message < 18 else NO_STATUS, motion & 0x7FF_FFFF
        return Row(
            TARGET,
            mmsi,
            lat,
            lon,
            _SPEEDS[motion >> 83],
            _COURSES[rest >> 15],
            _HEADINGS[rest >> 6 & 0x1FF],
            radius,
            second if (second := rest & 0x3F) < 60 else math.nan,
            _CLASS_A if message < 18 else _CLASS_B,
            status_by_type(self._ledger.types.get(mmsi)) if status == NO_STATUS else status,
            marks | UNSOUND if second > 60 else marks,  # manual input, dead reckoning, or no positioning
        )


def _long_range(bits: bit_vector, mmsi: int, marks: int) -> Row:
    """Message 27, which has tenths of minutes, whole knots and whole degrees."""
    lon = ((bits.get(44, 18) ^ 0x2_0000) - 0x2_0000) / 600
    lat = ((bits.get(62, 17) ^ 0x1_0000) - 0x1_0000) / 600
    if abs(lat) > 90 or abs(lon) > 180:
        return Row(TARGET, mmsi, marks=marks)
    speed, course, is_late = bits.get(79, 6), bits.get(85, 9), bits.get(94, 1)
    return Row(
        TARGET,
        mmsi,
        lat,
        lon,
        speed * KNOT if speed < 63 else WITHHELD,
        from_compass(course) if course < 360 else WITHHELD,
        sender=Sender.LONG_RANGE,
        status=bits.get(40, 4),
        marks=marks | UNSOUND * is_late,
        resolution=185.2,
    )
