"""What a column's name says: which signal it holds, and in which unit."""

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

Quantity = Literal["time", "length", "angle", "speed", "turn rate", "acceleration", "force", "moment"]

_DEGREE, _KNOT = math.pi / 180, 1852 / 3600
_SPELLINGS: dict[Quantity, dict[str, float]] = {
    "time": {
        "s sec secs second seconds": 1,
        "ms msec millis milliseconds": 1e-3,
        "us μs usec micros microseconds": 1e-6,
        "ns nsec nanos nanoseconds": 1e-9,
        "min minutes": 60,
        "h hr hours": 3600,
        "d days": 86400,
    },
    "length": {
        "m meter meters metre metres": 1,
        "mm millimeters millimetres": 1e-3,
        "cm centimeters centimetres": 1e-2,
        "km": 1e3,
        "ft feet": 0.3048,
        "NM nmi": 1852,
    },
    "angle": {
        "rad radian radians": 1,
        "deg degree degrees ° degrees_north degrees_east degrees_true": _DEGREE,
    },
    "speed": {
        "m/s m/sec mps m_s": 1,
        "mm/s": 1e-3,
        "cm/s": 1e-2,
        "km/h km/hr kmh kph": 1 / 3.6,
        "kn kt kts knot knots": _KNOT,
        "knotsx10": _KNOT / 10,
        "mph": 0.44704,
        "ft/s": 0.3048,
    },
    "turn rate": {
        "rad/s rad/sec radps rad_s": 1,
        "deg/s deg/sec °/s °/sec degps dps deg_s": _DEGREE,
        "deg/min °/min": _DEGREE / 60,
    },
    "acceleration": {"m/s2 m/s^2 mps2": 1, "mm/s2 mm/s^2": 1e-3},
    "force": {"N newton newtons": 1, "kN": 1e3},
    "moment": {"Nm N·m N*m N.m N-m": 1, "kNm kN·m kN*m kN.m kN-m": 1e3},
}
_UNITS = [
    (spelling, quantity, factor)
    for quantity, units in _SPELLINGS.items()
    for spellings, factor in units.items()
    for spelling in spellings.split()
]
TIME_NAMES = ("time", "t", "timestamp", "stamp", "datetime", "elapsed", "elapsed_time", "seconds", "secs")
_LONGEST_NAME = 300
_MOST_CACHED = 1 << 16  # a search compares every column with every alias
_WIDE_BRACKETS = str.maketrans("\uff08\uff09\uff3b\uff3d", "()[]")
# Digits in brackets are an index, as in q[0] and pose(1,1).
_BRACKETED = re.compile(r"(.+?)[\s_]*[\[({](?!\d[\d, ]*[\])}])([^\[\]]*)[\])}]")
_SUFFIXED = re.compile(r"(.+?)[\s_/]+(?:in\s)?((?:m|rad|deg)_s|[^\s_/]+(?:/\w+)?)", re.IGNORECASE)
_JOINED = re.compile(r"(time|timestamp)(ms|us|ns|sec)", re.IGNORECASE)


def to_si(unit: str, quantity: Quantity | None = None) -> float | None:
    """The factor from a unit to SI; None if it is unknown, or could be two things (nm, KN)."""
    unit = unicodedata.normalize("NFKC", unit).replace(" ", "")
    units = [(spelling, factor) for spelling, kind, factor in _UNITS if quantity in (None, kind)]
    factors = {factor for spelling, factor in units if spelling == unit}
    factors = factors or {factor for spelling, factor in units if spelling.lower() == unit.lower()}
    return factors.pop() if len(factors) == 1 else None


def listed(names: Sequence[str], most: int = 30) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


def is_unit(text: str) -> bool:
    text = unicodedata.normalize("NFKC", text).replace(" ", "").lower()
    return any(text == spelling.lower() for spelling, _, _ in _UNITS)


@lru_cache(maxsize=_MOST_CACHED)
def identifier(text: str) -> str:
    """The text as a formula can spell it: `/odom/Pos X` becomes `odom.Pos_X`."""
    parts = re.split(r"[./]", unicodedata.normalize("NFKC", text))
    return ".".join(filter(None, (re.sub(r"\W+", "_", part).strip("_") for part in parts)))


@lru_cache(maxsize=_MOST_CACHED)
def name_parts(text: str) -> tuple[str, ...]:
    """The parts of a path, without case and underscores."""
    return tuple(identifier(text).replace("_", "").casefold().split("."))


@dataclass(frozen=True)
class Name:
    """A column's name taken apart: `psi (deg)` and `psi_deg` both have stem psi and unit deg."""

    stem: str
    unit: str | None
    bracketed: bool

    @classmethod
    @lru_cache(maxsize=_MOST_CACHED)
    def of(cls, text: str) -> "Name":
        text = text.strip()[:_LONGEST_NAME].translate(_WIDE_BRACKETS)
        if found := _BRACKETED.fullmatch(text):
            return cls(found[1], found[2].strip() or None, True)
        found = _SUFFIXED.fullmatch(text) or _JOINED.fullmatch(text)
        # One letter after an underscore is more often a subscript: tau_n, psi_d, t_h.
        if found and is_unit(found[2]) and found[2].lower() not in ("n", "d", "h"):
            return cls(found[1], found[2], False)
        return cls(text, None, False)

    @property
    def with_unit(self) -> str:
        """The identifier under which the numbers are as written."""
        unit = (self.unit or "").replace("°", "deg").replace("/", "_")
        return identifier(f"{self.stem}_{unit}")

    @property
    def signal(self) -> str:
        """The identifier that the column has by default."""
        return identifier(self.stem) if self.bracketed else self.with_unit


def closeness(wanted: str, name: str) -> int:
    """3 for the same identifier, 2 but for case and underscores, 1 for a short form of a path, else 0.

    A short form keeps the last part and any others, in order: odom.position.x, of odom.pose.position.x.
    One that starts with a slash keeps the first part too.
    """
    if identifier(wanted) == identifier(name):
        return 3
    short, full = name_parts(wanted), name_parts(name)
    if wanted.startswith("/") and short[0] != full[0]:
        return 0
    if short == full:
        return 2
    if full[-1] == "data" and short[-1] != "data" and len(full) > 1:  # the one field of a plain ROS message
        full = full[:-1]
    remaining = iter(full[:-1])
    return int(short[-1] == full[-1] and all(part in remaining for part in short[:-1]))
