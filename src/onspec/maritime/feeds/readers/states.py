"""JSON lines of local states, as robots and basins send them: id, time, x, y, psi, vx, vy."""

import math
from typing import Any, NamedTuple

from onspec.files.stamps import StampReader, from_epoch
from onspec.maritime.feeds.readers.rows import OWN_REPORT, TARGET, Row
from onspec.maritime.feeds.reports import OWN, vessel_id

_LARGEST = 1e9
_LONGEST_ID = 64


class State(NamedTuple):
    stamp: float  # NaN if the line has no time
    row: Row
    label: str


def decode_state(state: dict[str, Any], stamps: StampReader) -> State:
    """Raises ValueError, TypeError or KeyError for an object that is no state. It needs id, x and y."""
    name = state["id"]
    label = str(name).strip()
    if type(name) not in (str, int) or not 0 < len(label) <= _LONGEST_ID:
        raise ValueError("not an id")
    x, y, psi, vx, vy, radius = (_number(state.get(key)) for key in ("x", "y", "psi", "vx", "vy", "radius"))
    if math.isnan(x + y):
        raise ValueError("no position")
    vessel = vessel_id(label)
    kind = OWN_REPORT if vessel == OWN or state.get("own") is True else TARGET
    speed = math.hypot(vx, vy)
    course = psi if speed == 0 else math.atan2(vy, vx)
    return State(_time(state.get("time"), stamps), Row(kind, vessel, y, x, speed, course, psi, radius), label)


def _number(value: Any, largest: float = _LARGEST) -> float:
    if value is None:
        return math.nan
    if type(value) not in (int, float) or abs(value) > largest:
        raise ValueError("not a number")
    return float(value)


def _time(value: Any, stamps: StampReader) -> float:
    """Seconds on any clock, a Unix time in a smaller unit, or a date."""
    if isinstance(value, str):
        stamp = stamps.read(value[:100])
    else:
        stamp = _number(value, 1e19)
        stamp = stamp if abs(stamp) < _LARGEST else from_epoch(stamp)
    if value is not None and math.isnan(stamp):
        raise ValueError("not a time")
    return stamp
