"""Half an hour of a ship's NMEA log, among five other vessels."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np
from pyais import encode_dict

from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.readers.wrappings import checksum_of
from onspec.maritime.feeds.reports import KNOT

_START, _SECONDS = datetime(2025, 6, 1, 10, tzinfo=UTC), 1800
_ORIGIN = 56.5, 3.0  # the open North Sea
_FIRST_MMSI = 200_000_001  # no country has the digits 200
_TURN_RATE, _YAWING, _YAWING_TIME = 0.7, 0.5, 90  # degrees a second, degrees, s
_NAMED_EVERY = 360


class _ScriptedShip(NamedTuple):
    name: str
    length: int  # m
    start: tuple[float, float]  # metres east and north of the origin
    knots: float
    courses: dict[int, float]  # the compass course ordered at each of these seconds
    every: int = 10  # seconds between her reports


_OWN = _ScriptedShip("OWN SHIP", 60, (0, 0), 10, {0: 0, 1090: 60, 1290: 0}, every=1)
_TARGETS = (
    _ScriptedShip("TANKER", 180, (-750, 6200), 12, {0: 180}),  # passes port to port
    _ScriptedShip("FERRY", 120, (8640, 6170), 14, {0: 270}),  # would hit us after 20 minutes
    _ScriptedShip("COASTER", 90, (-5000, 2000), 9, {0: 350}),
    _ScriptedShip("TRAWLER", 24, (4500, 500), 3, {0: 120, 800: 200}),
    _ScriptedShip("YACHT", 12, (-3500, 9000), 5, {0: 290}, every=30),
)


def voyage(rng: np.random.Generator) -> str:
    """The own ship's RMC sentences, and the AIS messages of the others."""
    lines = [(second, _own_fix(second, *fix)) for second, *fix in _fixes(_OWN, rng)]
    for mmsi, ship in enumerate(_TARGETS, _FIRST_MMSI):
        for second, lat, lon, knots, course in _fixes(ship, rng):
            motion = {
                "lat": lat,
                "lon": lon,
                "speed": knots,
                "course": course,
                "heading": round(course) % 360,
            }
            messages: list[dict[str, Any]] = [{"type": 1, "status": 0, "second": second % 60, **motion}]
            if second % _NAMED_EVERY == 0:
                half, side = ship.length // 2, ship.length // 12 + 1
                hull = {"to_bow": half, "to_stern": half, "to_port": side, "to_starboard": side}
                messages.append({"type": 5, "shipname": ship.name, **hull})
            for message in messages:
                sentences = encode_dict({"mmsi": mmsi, **message}, sentence_type="VDM")
                lines += [(second, sentence) for sentence in sentences]
    return "".join(f"{line}\n" for _, line in sorted(lines, key=lambda timed: timed[0]))


def _fixes(ship: _ScriptedShip, rng: np.random.Generator) -> Iterator[tuple[int, float, float, float, float]]:
    """Second, latitude, longitude, knots and compass course of each of her reports."""
    seconds, courses = np.arange(_SECONDS + 1), np.empty(_SECONDS + 1)
    course = ordered = ship.courses[0]
    for second in range(len(seconds)):
        ordered = ship.courses.get(second, ordered)
        courses[second] = course = course + np.clip(ordered - course, -_TURN_RATE, _TURN_RATE)
    courses += _YAWING * np.sin(2 * np.pi * (seconds / _YAWING_TIME + rng.random()))
    east = ship.start[0] + ship.knots * KNOT * np.sin(np.radians(courses)).cumsum()
    north = ship.start[1] + ship.knots * KNOT * np.cos(np.radians(courses)).cumsum()
    lat, lon = displaced(*_ORIGIN, east, north)
    for second in range(0, len(seconds), ship.every):
        knots = round(ship.knots + rng.normal(0, 0.05), 1)
        yield second, float(lat[second]), float(lon[second]), knots, round(float(courses[second]), 1) % 360


def _own_fix(second: int, lat: float, lon: float, knots: float, course: float) -> str:
    time = _START + timedelta(seconds=second)
    (north, north_minutes), (east, east_minutes) = (divmod(round(60 * angle, 4), 60) for angle in (lat, lon))
    place = f"{north:02.0f}{north_minutes:07.4f},N,{east:03.0f}{east_minutes:07.4f},E"
    body = f"GPRMC,{time:%H%M%S},A,{place},{knots:.1f},{course:.1f},{time:%d%m%y},,,A"
    return f"${body}*{checksum_of(body):02X}"
