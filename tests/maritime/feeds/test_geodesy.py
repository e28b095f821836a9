import numpy as np
import pytest
from pyproj import Geod

from onspec.maritime.feeds.geodesy import displaced, earth_centred, local_states, offsets

EARTH = Geod(ellps="WGS84")


def wrapped(angle):
    return (angle + np.pi) % (2 * np.pi) - np.pi


@pytest.fixture(params=["anywhere", "date line", "north pole", "south pole"])
def geodesics(request):
    """Start, end, length and the azimuths at both ends (degrees) of lines of up to 100 km, by pyproj."""
    random = np.random.default_rng(0)
    lats, lons = {
        "anywhere": ((-89, 89), (-180, 180)),
        "date line": ((-70, 70), (179.5, 180)),
        "north pole": ((89.5, 90), (-180, 180)),
        "south pole": ((-90, -89.5), (-180, 180)),
    }[request.param]
    lat0, lon0, azimuth, length = (random.uniform(*span, 2000) for span in (lats, lons, (0, 360), (1, 1e5)))
    lon, lat, back = EARTH.fwd(lon0, lat0, azimuth, length)
    return lat0, lon0, lat, lon, length, azimuth, back + 180


def test_offsets_are_the_geodesics_to_two_centimetres(geodesics):
    *points, length, azimuth, _ = geodesics
    east, north, _ = offsets(*points)
    assert np.hypot(east, north) == pytest.approx(length, abs=0.02)
    assert np.abs(wrapped(np.arctan2(east, north) - np.radians(azimuth))).max() < 1e-6


def test_a_ship_sailing_straight_away_does_so_in_the_local_frame(geodesics):
    *points, _, _, arrival = geodesics
    x, y, psi, vx, vy = local_states(*points, 5.0, np.radians(90 - arrival)).T
    assert np.abs(wrapped(psi - np.arctan2(y, x))).max() < 1e-5
    assert (x * vx + y * vy) / np.hypot(x, y) == pytest.approx(5.0)


def test_the_spatial_index_never_overstates_a_distance(geodesics):
    lat0, lon0, lat, lon, length, *_ = geodesics
    chord = np.linalg.norm(earth_centred(lat, lon) - earth_centred(lat0, lon0), axis=-1)
    assert np.all((chord <= length + 1e-6) & (chord > length - 2))


@pytest.mark.parametrize("planar", [False, True])
def test_displaced_undoes_offsets(planar):
    lat, lon = displaced([0, 89.99, -60], [179.99, 10, -179.99], 3000, -4000, planar)
    east, north, _ = offsets([0, 89.99, -60], [179.99, 10, -179.99], lat, lon, planar)
    assert (*east, *north) == pytest.approx([3000] * 3 + [-4000] * 3, abs=1e-3)


def test_ships_on_either_side_of_180_degrees_are_2226_metres_apart():
    assert offsets(0, 179.99, 0, -179.99) == pytest.approx((2226.39, 0, 0), abs=0.01)


def test_the_far_side_of_the_earth_is_never_near():
    east, north, _ = offsets([0, 90, 55], [0, 0, 12], [0, -90, -55], [180, 0, -168])
    assert np.all(np.hypot(east, north) > 1.8e7)
