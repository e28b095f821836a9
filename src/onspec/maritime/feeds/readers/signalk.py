"""The deltas of a Signal K server, which are JSON in SI units, to raw rows."""

import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from onspec.maritime.feeds.readers import fields
from onspec.maritime.feeds.readers.instruments import Instruments
from onspec.maritime.feeds.readers.rows import HULL, OWN_FIX, STATION, TARGET, WITHHELD, Row, is_vessel
from onspec.maritime.feeds.reports import (
    NO_STATUS,
    OWN,
    Ignore,
    Ledger,
    Sender,
    remember,
    status_in,
    vessel_id,
)

SELF = "vessels.self"
_POSITION, _SPEED = "navigation.position", "navigation.speedOverGround"
_COURSE, _HEADING = "navigation.courseOverGroundTrue", "navigation.headingTrue"
_QUALITY, _STATE, _CLASS = "navigation.gnss.methodQuality", "navigation.state", "sensors.ais.class"
SIZES = "design.length", "design.beam", "sensors.ais.fromBow", "sensors.ais.fromCenter"
PATHS = frozenset({_POSITION, _SPEED, _COURSE, _HEADING, _QUALITY, _STATE, _CLASS, "", "name", *SIZES})

_MMSI = re.compile(r"urn:mrn:imo:mmsi:(\d{1,10})", re.ASCII)
_NOT_MEASURED = re.compile(r"(?i)no g|estimated|manual|simulat|error")
_SENDERS = {"A": Sender.CLASS_A, "B": Sender.CLASS_B}
_LONGEST_HULL, _LONGEST_NAME = 1000.0, 64


class Update(NamedTuple):
    """What one source says of one vessel."""

    vessel: int  # OWN for the server's own, if that has no MMSI
    is_own: bool
    source: str
    stamp: str
    values: dict[str, Any]
    is_transponders: bool  # the own ship's AIS report

    @property
    def has_position(self) -> bool:
        return _POSITION in self.values

    @property
    def is_placed(self) -> bool:
        """A receiver without a fix sends an empty position, and a date that is not to be trusted."""
        return math.isfinite(_place(self.values.get(_POSITION))[0])


def own_context(hello: dict[str, Any]) -> str:
    return "vessels." + str(hello["self"]).removeprefix("vessels.")


class Deltas:
    """Remembers what comes apart from the positions, for about `capacity` vessels.

    The own ship is named by the key "self": in the server's first message, or in a delta.
    """

    def __init__(self, instruments: Instruments, ledger: Ledger, capacity: int) -> None:
        self._instruments, self._ledger, self._capacity = instruments, ledger, capacity
        self._own = SELF
        self._sizes: dict[int, dict[str, float]] = {}

    def updates(self, delta: dict[str, Any]) -> Iterator[Update | Ignore]:
        """Raises TypeError, KeyError or AttributeError for a delta that is damaged."""
        self._own = own_context(delta) if "self" in delta else self._own
        context = delta.get("context") or SELF
        (group, _, name), is_own = context.partition("."), context in (SELF, self._own)
        if group not in ("vessels", "sar"):
            yield Ignore.NOT_A_VESSEL
            return
        found: dict[str, Update] = {}
        for update in delta.get("updates", ()):
            origin = update.get("source") or {}
            source = f"Signal K ({str(update.get('$source') or origin.get('label') or 'server')[:32]})"
            values = {entry["path"]: entry.get("value") for entry in update.get("values", ())}
            if source in found and not found[source].has_position:
                values = found.pop(source).values | values
            elif source in found:
                if _POSITION not in values:
                    found[source].values.update(values)
                    continue
                yield found.pop(source)
            is_transponders = origin.get("sentence") == "VDO" or (is_own and _CLASS in values)
            stamp = str(update.get("timestamp", ""))[:100]
            found[source] = Update(self._id(name, is_own), is_own, source, stamp, values, is_transponders)
        yield from found.values()

    def own_fix(self, update: Update, now: float) -> Row | None:
        """The own ship's position, if the update has one, with what came before it. NaN is no fix."""
        values, instruments = update.values, self._instruments
        for path, value in (_SPEED, _speed), (_COURSE, _angle):
            if path in values:
                for topic in path, f"{path} {update.source}":
                    instruments.keep(topic, now, value(values[path]))
        if _HEADING in values:
            instruments.keep("heading", now, _angle(values[_HEADING]))
        if _QUALITY in values:
            instruments.keep(f"made up {update.source}", now, _NOT_MEASURED.search(str(values[_QUALITY])))
        if not update.has_position:
            return None
        if instruments.recall(f"made up {update.source}", now):
            return Row(OWN_FIX, OWN)
        speed, course = (
            instruments.recall(f"{path} {update.source}", now, instruments.recall(path, now, math.nan))
            for path in (_SPEED, _COURSE)
        )
        return instruments.own_row(*_place(values[_POSITION]), speed, course, now)

    def target(self, update: Update) -> Row | None:
        """Another vessel's row, or the own transponder's. A position that is not available is NaN."""
        vessel, values = update.vessel, update.values
        name = values.get("name") or (values.get("") or {}).get("name")
        if isinstance(name, str) and name.strip():
            remember(self._ledger.names, vessel, name.strip()[:_LONGEST_NAME], self._capacity)
        radius = self._radius(vessel, values)
        if not update.has_position:
            return Row(HULL, vessel, radius=radius) if radius else None
        sender = _SENDERS.get(values.get(_CLASS, ""), Sender.UNKNOWN)
        # The server leaves out what AIS declares not available.
        speed, course = (
            WITHHELD if sender and math.isnan(value) else value
            for value in (_speed(values.get(_SPEED)), _angle(values.get(_COURSE)))
        )
        row = Row(
            TARGET, vessel, *_place(values[_POSITION]), speed, course, _angle(values.get(_HEADING)), radius
        )
        status = status_in(str(values[_STATE])) if _STATE in values else NO_STATUS
        return row._replace(sender=sender, status=status, marks=0 if is_vessel(vessel) else STATION)

    def _id(self, name: str, is_own: bool) -> int:
        if found := _MMSI.fullmatch(self._own.partition(".")[2] if is_own else name):
            return int(found[1])
        if is_own:
            return OWN
        label = name.rpartition(":")[2][:_LONGEST_NAME]
        remember(self._ledger.labels, vessel := vessel_id(f"vessels.{name}"), label, self._capacity)
        return vessel

    def _radius(self, vessel: int, values: dict[str, Any]) -> float:
        """The hull's reach from the antenna, which may be at any corner unless its place is given."""
        given = {
            path: fields.number(
                value.get("overall") if isinstance(value, dict) else value, -63, _LONGEST_HULL
            )
            for path in SIZES
            if (value := values.get(path)) is not None
        }
        if not given and vessel not in self._sizes:
            return 0.0
        sizes = self._sizes.get(vessel, {}) | {path: size for path, size in given.items() if size == size}
        remember(self._sizes, vessel, sizes, self._capacity)
        length, beam, bow, off_centre = (sizes.get(path) for path in SIZES)
        length, beam, bow = length or 0.0, beam or 0.0, bow or 0.0
        return math.hypot(max(bow, length - bow), beam if off_centre is None else beam / 2 + abs(off_centre))


def _place(position: Any) -> tuple[float, float]:
    position = position or {}
    lat, lon = (
        fields.number(position.get("latitude"), -90, 90),
        fields.number(position.get("longitude"), -180, 180),
    )
    return (lat, lon) if math.isfinite(lat + lon) else (math.nan, math.nan)


def _speed(value: Any) -> float:
    return fields.speed(fields.number(value) * 3.6, "K")


def _angle(value: Any) -> float:
    """From radians clockwise from north."""
    return fields.bearing(math.degrees(fields.number(value, -math.pi, math.tau)))
