"""DNV's traffic situations (maritime-schema JSON): each ship is sailed along its waypoints."""

import math
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Annotated

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic.alias_generators import to_camel
from pyproj import Geod

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.text import MEGABYTE, FilePath, read_text
from onspec.maritime.feeds.readers.rows import OWN_REPORT, TARGET, Rows, from_compass, make_rows
from onspec.maritime.feeds.reports import KNOT, OWN, Ledger

_INTERVAL = 5.0  # between a ship's reports (s)
_LONGEST = 86_400.0  # that a situation is sailed for (s)
_AT_REST = 600.0  # how long it lasts if no ship moves (s)
_EARTH = Geod(ellps="WGS84")

_Size = Annotated[float, Field(ge=0, le=1000)]
_Id = Annotated[int, Field(ge=0, lt=2**30)]


class _Model(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, allow_inf_nan=False)


class _Position(_Model):
    lat: Annotated[float, Field(ge=-90, le=90)]
    lon: Annotated[float, Field(ge=-180, le=180)]


class _Motion(_Model):
    sog: _Size | None = None
    heading: float | None = None


class _Waypoint(_Model):
    position: _Position
    leg: _Motion | None = None


class _Dimensions(_Model):
    length: _Size = 0
    width: _Size = 0
    a: _Size = 0
    b: _Size = 0
    c: _Size = 0
    d: _Size = 0


class _Static(_Model):
    id: _Id | None = None
    mmsi: _Id | None = None
    name: str | None = None
    dimensions: _Dimensions = _Dimensions()


class _Ship(_Model):
    waypoints: Annotated[list[_Waypoint], Field(min_length=1)]
    initial: _Motion = _Motion()
    static: _Static = _Static()


class _Situation(_Model):
    own_ship: _Ship
    target_ships: Annotated[list[_Ship], Field(max_length=1000)] = []
    start_time: datetime | None = None


def read_routes(path: FilePath, encoding: str | None = None) -> tuple[list["ShipRoute"], float | None]:
    """Each ship's route, the own ship's first; and the time of the start (Unix s), if one is given."""
    try:
        situation = _Situation.model_validate_json(read_text(path, encoding, limit=16 * MEGABYTE))
    except ValidationError as error:
        fault = error.errors()[0]
        where = ".".join(map(str, fault["loc"])) or "the file"
        raise OnspecError(f"{path}: is not a traffic situation. Mend {where}: {fault['msg']}.") from error
    routes: dict[int, ShipRoute] = {}
    for number, ship in enumerate([situation.own_ship, *situation.target_ships]):
        vessel = ship.static.mmsi or (OWN if number == 0 else ship.static.id or number + 1)
        while vessel in routes:
            vessel += 1
        routes[vessel] = ShipRoute(ship, vessel, path)
    given = situation.start_time
    return list(routes.values()), given.replace(tzinfo=given.tzinfo or UTC).timestamp() if given else None


def read_situation(path: FilePath, encoding: str | None, place: int, ledger: Ledger) -> Iterator[Rows]:
    """Rows of each ship. With no start time, the n-th of the inputs is set on day 2 n of 1970."""
    routes, start = read_routes(path, encoding)
    start = 2 * _LONGEST * place if start is None else start
    duration = max(route.departures[-1] for route in routes) or _AT_REST
    for number, route in enumerate(routes):
        if route.name:
            ledger.names[route.vessel] = route.name
        elapsed = np.arange(
            0, min(duration if route.stays else route.departures[-1], _LONGEST) + 1e-6, _INTERVAL
        )
        ship = {"kind": TARGET if number else OWN_REPORT, "vessel": route.vessel, "radius": route.radius}
        yield make_rows(len(elapsed), time=start + elapsed, **ship, **route.at(elapsed))


class ShipRoute:
    """Geodesics between waypoints, each at the speed given where it starts, else at the one before."""

    def __init__(self, ship: _Ship, vessel: int, path: FilePath) -> None:
        hull = ship.static.dimensions
        self.vessel, self.name, self.length = vessel, ship.static.name, hull.length or hull.a + hull.b
        self.radius = math.hypot(max(hull.a, hull.b), max(hull.c, hull.d)) or math.hypot(
            hull.length, hull.width
        )
        given = [point.leg.sog if point.leg else None for point in ship.waypoints]
        knots = next((sog for sog in (given[0], ship.initial.sog, *given) if sog is not None), None)
        if knots is None and len(given) > 1:
            raise OnspecError(f"{path}: {ship.static.name or 'a ship'} has no speed. Give its legs a sog.")
        self._heading = math.nan if ship.initial.heading is None else ship.initial.heading
        self._legs: list[tuple[float, float, float, float]] = []  # lon, lat, azimuth, speed
        self.departures = [0.0]
        here, self.stays = ship.waypoints[0].position, False
        for sog, point in zip(given, ship.waypoints[1:], strict=False):
            knots = knots if sog is None else sog
            if not knots:
                self.stays = True
                break
            azimuth, _, length = _EARTH.inv(here.lon, here.lat, point.position.lon, point.position.lat)
            if length:
                self._legs.append((here.lon, here.lat, azimuth, knots * KNOT))
                self.departures.append(self.departures[-1] + length / (knots * KNOT))
            here = point.position
        self.stays |= not self._legs
        if self.stays:
            self._legs.append((here.lon, here.lat, 0.0, 0.0))

    def at(self, elapsed: Floats) -> dict[str, Floats]:
        """Columns of rows, at times since the start."""
        leg = np.searchsorted(self.departures[: len(self._legs)], elapsed, "right") - 1
        lon, lat, azimuth, speed = np.array(self._legs)[leg].T
        lon, lat, back = _EARTH.fwd(lon, lat, azimuth, speed * (elapsed - np.take(self.departures, leg)))
        course = from_compass(np.where(speed > 0, back + 180, self._heading))
        return {"lat": lat, "lon": lon, "speed": speed, "course": course, "heading": course}
