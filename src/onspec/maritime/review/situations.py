"""What `onspec sail` sails: ships with their routes on a plane, from Imazu's cases or DNV's files."""

import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.readers.situations import ShipRoute, read_routes
from onspec.maritime.feeds.reports import KNOT
from onspec.maritime.rules.rules import NAUTICAL_MILE

IMAZU_LENGTH = 106.0  # m; also that of a ship whose file gives none
_MEETING = 1800.0  # every ship of a case would be at the origin then (s)
# Imazu's cases, from table 4 of Sawada, Sato and Majima 2021 (doi 10.1007/s00773-020-00755-0): the compass
# course of each target. She makes 12 knots, as the own ship does, unless a speed is given with it.
_IMAZU: tuple[tuple[float | tuple[float, float], ...], ...] = (
    (180,), (270,), ((0, 8.4),), (45,), (180, 270), (350, 315), ((0, 8.4), 315), (180, 270), (330, 270),
    (270, 15), (90, 330), (315, 350), (180, 10, 45), (350, 315, 270), ((0, 8.4), 315, 270),
    ((45, 8.4), 90, 270), ((0, 8.4), 10, 315), (225, 345, 330), (15, 345, 225), ((0, 8.4), 345, 270),
    (345, 15, 270), ((0, 8.4), 315, 270),
)  # fmt: skip


class Voyage(NamedTuple):
    """One ship of a situation."""

    name: str
    length: float  # m
    radius: float  # how far her hull reaches from her position (m)
    course: float  # at the start (rad)
    waypoints: NDArray[np.complex128]  # (legs + 1,) as x + iy, in metres
    speeds: Floats  # (legs + 1,): on each leg, and from the last waypoint on (m/s)


class Situation(NamedTuple):
    name: str
    origin: tuple[float, float]  # the latitude and longitude of x = y = 0
    voyages: list[Voyage]  # the own ship's is the first


def straight_voyage(
    name: str, through: complex, course: float, speed: float, when: float = _MEETING
) -> Voyage:
    """A ship that would pass a point after `when` seconds, and sails as far again."""
    run = speed * when * complex(math.cos(course), math.sin(course))
    waypoints = np.array([through - run, through + run])
    return Voyage(name, IMAZU_LENGTH, IMAZU_LENGTH / 2, course, waypoints, np.full(2, speed))


def imazu(case: int) -> Situation:
    voyages = []
    for number, ship in enumerate([0, *_IMAZU[case - 1]]):
        course, knots = ship if isinstance(ship, tuple) else (ship, 12)
        name = f"target {number}" if number else "own ship"
        voyages.append(straight_voyage(name, 0, math.radians(90 - course), knots * KNOT))
    return Situation(f"imazu-{case}", (30.0, -40.0), voyages)  # anywhere in open sea would do


def load_situations(sources: Iterable[str]) -> Iterator[Situation]:
    """`imazu` is all 22 cases and `imazu-7` one of them; anything else is a DNV file, or a folder of them."""
    cases = {f"imazu-{case}": [case] for case in range(1, len(_IMAZU) + 1)}
    cases["imazu"] = list(range(1, len(_IMAZU) + 1))
    for source in sources:
        path = Path(source)
        if source.lower() in cases and not path.is_file():
            yield from map(imazu, cases[source.lower()])
        elif files := sorted(path.glob("*.json")) if path.is_dir() else [path] * path.exists():
            yield from map(_from_file, files)
        else:
            raise OnspecError(
                f"{source}: no such situation. Give imazu, imazu-1 to imazu-{len(_IMAZU)}, or DNV's files."
            )


def _from_file(path: Path) -> Situation:
    routes, _ = read_routes(path)
    if len(routes[0].departures) < 2:
        raise OnspecError(f"{path}: the own ship goes nowhere. Give her a second waypoint, and a speed.")
    start = routes[0].at(np.zeros(1))
    origin = float(start["lat"][0]), float(start["lon"][0])
    voyages = [_voyage(route, number, origin, path) for number, route in enumerate(routes)]
    return Situation(path.stem, origin, voyages)


def _voyage(route: ShipRoute, number: int, origin: tuple[float, float], path: Path) -> Voyage:
    marks = route.at(np.array(route.departures))
    east, north, _ = offsets(*origin, marks["lat"], marks["lon"])
    waypoints = east + 1j * north
    if abs(waypoints).max() > 100 * NAUTICAL_MILE:
        raise OnspecError(
            f"{path}: a waypoint is over 100 NM from the own ship's start, too far for a plane."
        )
    course = (
        np.angle(waypoints[1] - waypoints[0]) if len(waypoints) > 1 else np.nan_to_num(marks["course"][0])
    )
    length, name = route.length or IMAZU_LENGTH, route.name or (f"target {number}" if number else "own ship")
    return Voyage(name, length, route.radius or length / 2, float(course), waypoints, marks["speed"])
