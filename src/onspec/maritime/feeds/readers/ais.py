"""The AIS messages (ITU-R M.1371) that say where a vessel is, how large it is and what it is called."""

import math
import re

from pyais.bit_vector import bit_vector

from onspec.maritime.feeds.readers.rows import (
    HULL,
    TARGET,
    UNSOUND,
    WITHHELD,
    Row,
    from_compass,
    is_vessel,
    remember,
)
from onspec.maritime.feeds.reports import KNOT, NO_STATUS, Ignore, Ledger, Sender, Skip

_ARMOUR = re.compile(r"[0-W`-w]{1,200}")
_MOST_OPEN_MESSAGES = 256
_FRAGMENT_LIFE = 500  # sentences; a later part could belong to another message with the same number

# The bit at which a group of fields starts, by message type; 24 has a part A and a part B.
_MOTION = {1: 50, 2: 50, 3: 50, 18: 46, 19: 46}
_NAME = {5: 112, 19: 143, "A": 40}
_HULL = {5: 240, 19: 271, "B": 132}
_LEAST_BITS = {1: 168, 2: 168, 3: 168, 18: 168, 19: 312, 5: 420, "A": 160, "B": 162}
_NOT_VESSELS = (4, 9, 21)  # base stations, aircraft, aids to navigation


class Fragments:
    """Joins the parts of messages, which may interleave."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._open: dict[tuple[str, ...], tuple[int, list[str]]] = {}
        self._sentences = 0

    def join(self, fields: list[str], station: str) -> str | None:
        """The whole payload, once the sentence with these fields completes it."""
        self._sentences += 1
        address, count, number, sequence, channel, payload = fields[:6]
        if count == number == "1":
            return payload
        key = address, count, sequence, channel, station
        if number != "1" and key not in self._open:
            key = *key[:-1], ""  # some networks name the station on the first part alone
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


def decode_payload(payload: str, fill: int) -> tuple[Row | Skip | Ignore, str]:
    """A message's row, or why it has none; and the vessel's name if it gives one."""
    if not _ARMOUR.fullmatch(payload):
        return Skip.UNREADABLE, ""
    bits = bit_vector(payload.encode(), fill)
    header = bits.get(0, 38)
    message, mmsi = header >> 32, header & 0x3FFF_FFFF
    layout = "AB??"[bits.get(38, 2)] if message == 24 else message
    if len(payload) < 7:  # too short to say what it is
        return Skip.FRAGMENT, ""
    if layout not in _LEAST_BITS:
        return Ignore.NOT_A_VESSEL if message in _NOT_VESSELS else Ignore.OTHER_MESSAGE, ""
    if 6 * len(payload) < _LEAST_BITS[layout]:
        return Skip.FRAGMENT, ""
    if not is_vessel(mmsi):
        return Ignore.NOT_A_VESSEL, ""
    name = bits.get_str(_NAME[layout], 120).partition("@")[0].strip() if layout in _NAME else ""
    radius = 0.0
    if layout in _HULL and mmsi // 10**7 != 98:  # a ship's tender gives its mother's MMSI there
        at = _HULL[layout]
        along, across = (bits.get(at, 9), bits.get(at + 9, 9)), (bits.get(at + 18, 6), bits.get(at + 24, 6))
        radius = math.hypot(max(along), max(across))
    if message not in _MOTION:
        return Row(HULL, mmsi, radius=radius), name
    return _position(bits, message, mmsi, radius), name


def _position(bits: bit_vector, message: int, mmsi: int, radius: float) -> Row | Skip:
    """From the bits of speed (10), accuracy (1), lon (28), lat (27), course (12), heading (9), second (6)."""
    motion = bits.get(_MOTION[message], 93)
    lon = ((motion >> 54 & 0xFFF_FFFF ^ 0x800_0000) - 0x800_0000) / 600_000
    lat = ((motion >> 27 & 0x7FF_FFFF ^ 0x400_0000) - 0x400_0000) / 600_000
    if abs(lat) > 90 or abs(lon) > 180:
        return Skip.NO_POSITION
    speed, course, heading, second = motion >> 83, motion >> 15 & 0xFFF, motion >> 6 & 0x1FF, motion & 0x3F
    return Row(
        TARGET,
        mmsi,
        lat,
        lon,
        speed / 10 * KNOT if speed < 1023 else WITHHELD,
        from_compass(course / 10) if course < 3600 else WITHHELD,
        from_compass(heading) if heading < 360 else math.nan,
        radius,
        second if second < 60 else math.nan,
        Sender.CLASS_A if message < 18 else Sender.CLASS_B,
        bits.get(38, 4) if message < 18 else NO_STATUS,
        UNSOUND if second > 60 else 0,
    )
