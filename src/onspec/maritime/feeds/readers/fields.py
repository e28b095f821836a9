"""The values in the fields of NMEA 0183 sentences. One that is empty or impossible is NaN."""

import math
from datetime import UTC, datetime
from functools import lru_cache
from typing import Any

from onspec.maritime.feeds.readers.rows import from_compass

METRES = {"N": 1852.0, "K": 1000.0, "S": 1609.344}  # in a unit of distance; speeds are so many an hour
_FASTEST = 102.25 * 1852 / 3600  # that AIS can send (m/s)


def number(field: Any, least: float = 0, most: float = 1e4) -> float:
    try:
        value = float(field or "nan") if isinstance(field, str) else float(field)
    except (ValueError, TypeError):
        return math.nan
    return value if least <= value <= most else math.nan


def speed(field: Any, unit: str = "N") -> float:
    """In m/s."""
    value = number(field) * METRES.get(unit, math.nan) / 3600
    return value if value < _FASTEST else math.nan


def bearing(field: Any) -> float:
    """In radians counter-clockwise from east. Some receivers write courses from -180 to 180."""
    return from_compass(number(field, -180, 360))


def velocity(knots: str, course: str) -> tuple[float, float]:
    """Speed and course. Both come from one leap of the position, so an impossible speed spoils the course."""
    rate = speed(knots)
    return rate, math.nan if knots and math.isnan(rate) else bearing(course)


def signed(field: Any, side: str) -> float:
    """A size with its side: north and east are positive."""
    return number(field) * {"N": 1, "E": 1, "S": -1, "W": -1}.get(side, math.nan)


def place(lat: str, north: str, lon: str, east: str) -> tuple[float, float]:
    """Latitude and longitude in degrees, from dddmm.mmm; both NaN unless both are possible."""
    found = _coordinate(lat, north, ("N", "S")), _coordinate(lon, east, ("E", "W"))
    return found if abs(found[0]) <= 90 and abs(found[1]) <= 180 else (math.nan, math.nan)


def _coordinate(field: str, side: str, sides: tuple[str, str]) -> float:
    degrees, minutes = divmod(number(field, 0, 18_000), 100)
    if side not in sides or minutes > 60:
        return math.nan
    return (degrees + minutes / 60) * (1 if side == sides[0] else -1)


def last_digit(field: str) -> float:
    """What the last digit of a number is worth."""
    return 0.1 ** len(field.partition(".")[2])


def time_of_day(field: str) -> float:
    """Seconds. Raises ValueError if the field is not empty and is no time."""
    if not field:
        return math.nan
    hours, minutes, seconds = int(field[:2]), int(field[2:4]), float(field[4:])
    if not (0 <= hours < 24 and 0 <= minutes < 60 and 0 <= seconds < 61):
        raise ValueError("not a time")
    return 3600 * hours + 60 * minutes + seconds


@lru_cache(maxsize=8)
def midnight(date: str) -> float:
    """Unix seconds, from ddmmyy."""
    try:
        day = datetime.strptime(date if len(date) == 6 else "", "%d%m%y")
    except ValueError:
        return math.nan
    return day.replace(tzinfo=UTC).timestamp()
