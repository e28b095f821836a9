"""The raw row that every format is decoded to, before cleaning, and the conversions that formats share."""

import math
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Floats
from onspec.maritime.feeds.reports import NO_STATUS, Sender

Number = TypeVar("Number", float, Floats)
Rows = NDArray[np.void]

# What a row is. A HULL row has only a radius, and a NOTICE has the key of its words in place of a second.
TARGET, OWN_REPORT, OWN_FIX, HULL, NOTICE = range(5)
# The bits of its marks: as in `Reports`; passed on by a repeater; with an MMSI that is not a vessel's.
UNSOUND, REPEATED, STATION = 1, 2, 4

FAST = 30.0  # a speed that any vessel is allowed between two fixes (m/s)
SCATTER = 350.0  # and the distance that errors of position and time may add (m)
LONGEST_RELAY = 45.0  # for which a repeater may keep a report (s)

# A speed or course that is NaN was left out and may be derived. One that the sender has declared not
# available is WITHHELD, and stays unknown.
WITHHELD = math.inf


class Row(NamedTuple):
    """A row without its times. Units are those of `Reports`."""

    kind: int
    vessel: int
    lat: float = math.nan
    lon: float = math.nan
    speed: float = math.nan
    course: float = math.nan
    heading: float = math.nan
    radius: float = 0.0
    second: float = math.nan  # of the minute, at the fix, as AIS gives it
    sender: int = Sender.UNKNOWN.value
    status: int = NO_STATUS
    marks: int = 0
    resolution: float = 0.0


_NARROW = {"kind": np.int8, "sender": np.int8, "status": np.int8, "marks": np.int8, "resolution": np.float32}
_FIELDS = {"time": float, "fix_time": float, **Row.__annotations__, **_NARROW}
ROW = np.dtype(list(_FIELDS.items()), align=True)


def make_rows(count: int, **columns: Any) -> Rows:
    """Rows from columns that broadcast; the others take the defaults of `Row`."""
    rows = np.empty(count, ROW)
    for name, values in {**Row._field_defaults, "fix_time": columns["time"], **columns}.items():
        rows[name] = values
    return rows


def from_compass(degrees: Number) -> Number:
    """Degrees clockwise from north as radians counter-clockwise from east, in [-pi, pi)."""
    return ((270 - degrees) % 360 - 180) * (math.pi / 180)


def is_vessel(mmsi: Any) -> Any:
    """False for the MMSIs of base stations (00MIDxxxx), aircraft (111MIDxxx) and aids (99MIDxxxx)."""
    return (
        ((mmsi < 2_010_000) | (mmsi >= 7_760_000))
        & ((mmsi < 111_201_000) | (mmsi >= 111_776_000))
        & ((mmsi < 992_010_000) | (mmsi >= 997_760_000))
    )
