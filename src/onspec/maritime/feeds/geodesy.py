"""Where one vessel is as seen from another, anywhere on the WGS 84 ellipsoid.

Latitude and longitude are degrees. With `planar` they are instead metres north (y) and east (x) in one
flat frame, as in a basin, so that callers treat both kinds of position alike.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats
from onspec._kernel import inlined, kernel

_EQUATORIAL_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.694_379_990_14e-3
_MEAN_DIAMETER = 2 * 6_371_008.8


@inlined
def _meridian_section(sin_lat: float, cos_lat: float) -> tuple[float, float]:
    """Distance from the Earth's axis and height above the equator (m)."""
    normal = _EQUATORIAL_RADIUS / math.sqrt(1 - _ECCENTRICITY_SQUARED * sin_lat * sin_lat)
    return normal * cos_lat, normal * (1 - _ECCENTRICITY_SQUARED) * sin_lat


@kernel
def offset(lat0: float, lon0: float, lat: float, lon: float, planar: bool) -> tuple[float, float, float]:
    """(east, north, turn) of a point in the frame at (lat0, lon0).

    hypot(east, north) is the distance along the surface (m), right to 2 cm within 100 km. Adding `turn`
    (rad), the convergence of the meridians, to a course at the point expresses it in that frame.
    """
    if planar:
        return lon - lon0, lat - lat0, 0.0
    sin0, cos0 = math.sin(math.radians(lat0)), math.cos(math.radians(lat0))
    sin1, cos1 = math.sin(math.radians(lat)), math.cos(math.radians(lat))
    sin_lon, cos_lon = math.sin(math.radians(lon - lon0)), math.cos(math.radians(lon - lon0))
    axis0, height0 = _meridian_section(sin0, cos0)
    axis1, height1 = _meridian_section(sin1, cos1)
    east, outward, upward = axis1 * sin_lon, axis1 * cos_lon - axis0, height1 - height0
    north = cos0 * upward - sin0 * outward
    chord = math.sqrt(east * east + outward * outward + upward * upward)
    arc = _MEAN_DIAMETER * math.asin(min(chord / _MEAN_DIAMETER, 1.0))
    level = math.sqrt(east * east + north * north)
    turn = math.atan2((sin0 + sin1) * sin_lon, cos0 * cos1 + (1 + sin0 * sin1) * cos_lon)
    if level == 0:
        return 0.0, arc, turn
    return east * arc / level, north * arc / level, turn


@kernel
def _fill_offsets(points: Floats, planar: bool, out: Floats) -> None:
    for i in range(points.shape[1]):
        out[0, i], out[1, i], out[2, i] = offset(
            points[0, i], points[1, i], points[2, i], points[3, i], planar
        )


def offsets(
    lat0: ArrayLike, lon0: ArrayLike, lat: ArrayLike, lon: ArrayLike, planar: bool = False
) -> tuple[Floats, Floats, Floats]:
    """`offset` for arrays that broadcast."""
    points = np.array(np.broadcast_arrays(lat0, lon0, lat, lon), dtype=float, order="C")
    out = np.empty((3, *points.shape[1:]))
    _fill_offsets(points.reshape(4, -1), planar, out.reshape(3, -1))
    return out[0], out[1], out[2]


def local_states(
    lat0: ArrayLike,
    lon0: ArrayLike,
    lat: ArrayLike,
    lon: ArrayLike,
    speed: ArrayLike,
    course: ArrayLike,
    planar: bool = False,
) -> Floats:
    """States [x, y, psi, vx, vy], shape (..., 5), in the frame at (lat0, lon0); psi is the course."""
    east, north, turn = offsets(lat0, lon0, lat, lon, planar)
    psi, pace = turn + np.asarray(course, dtype=float), np.asarray(speed, dtype=float)
    return np.stack(np.broadcast_arrays(east, north, psi, pace * np.cos(psi), pace * np.sin(psi)), axis=-1)


@inlined
def centred(lat: float, lon: float, planar: bool) -> tuple[float, float, float]:
    """A point in metres for a spatial index. The distance of two never exceeds that along the surface."""
    if planar:
        return lon, lat, 0.0
    axis, height = _meridian_section(math.sin(math.radians(lat)), math.cos(math.radians(lat)))
    return axis * math.cos(math.radians(lon)), axis * math.sin(math.radians(lon)), height


@kernel
def earth_centred(lat: Floats, lon: Floats) -> Floats:
    """`centred` for n points on the Earth: (n, 3)."""
    points = np.empty((len(lat), 3))
    for i in range(len(lat)):
        points[i, 0], points[i, 1], points[i, 2] = centred(lat[i], lon[i], False)
    return points


def displaced(
    lat0: ArrayLike, lon0: ArrayLike, east: ArrayLike, north: ArrayLike, planar: bool = False
) -> tuple[Floats, Floats]:
    """(lat, lon) of the points with these offsets (m) from (lat0, lon0): the inverse of `offsets`."""
    lat, lon, x, y = np.array(np.broadcast_arrays(lat0, lon0, east, north), dtype=float)
    if planar:
        return lat + y, lon + x
    from pyproj import Geod

    lon, lat, _ = Geod(ellps="WGS84").fwd(lon, lat, np.degrees(np.arctan2(x, y)), np.hypot(x, y))
    return np.asarray(lat), np.asarray(lon)
