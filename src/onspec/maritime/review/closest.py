"""The closest approach of two vessels, with hindsight."""

import math
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import first_from, inlined, kernel
from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.learning.hindsight import FIX_TIME, LAT, LON
from onspec.maritime.review.tracks import Complex, Tracks, fix_near, trace
from onspec.maritime.traffic.fleet import Records
from onspec.sets.plane import length

_STEP = 5.0  # at most, between two looks, which the vessels pass in straight lines (s)


class Whereabouts(NamedTuple):
    lat: float
    lon: float
    speed: float
    course: float  # radians, counter-clockwise from east


class ClosestApproach(NamedTuple):
    """Distances are between the reported points of the two hulls, in metres."""

    time: float
    distance: float  # the likeliest
    lower: float
    upper: float
    ego: Whereabouts
    other: Whereabouts
    unfinished: bool  # they were still closing when one of them fell silent, or when the time was up
    partial: bool  # so, or in another way, they may have come nearer while one was not followed


_WHEREABOUTS = np.dtype([(name, float) for name in Whereabouts._fields])
_TYPES = 4 * [float] + 2 * [_WHEREABOUTS] + 2 * [bool]
APPROACH = np.dtype(list(zip(ClosestApproach._fields, _TYPES, strict=True)))


def closest_approach(
    tracks: Tracks, ego: int, other: int, start: float, end: float
) -> ClosestApproach | None:
    """Over the times from start to end at which both were followed; None if there are none."""
    (found,) = closest_approaches(tracks, np.array([[ego, other]]), np.array([[start, end]], float)).tolist()
    closest = ClosestApproach(*found)._replace(ego=Whereabouts(*found[4]), other=Whereabouts(*found[5]))
    return None if math.isnan(closest.time) else closest


def closest_approaches(tracks: Tracks, pairs: Ints, windows: Floats) -> Records:
    """Records of APPROACH for pairs (n, 2), each between two times (n, 2). NaN where none was followed."""
    figures, found = np.full((len(pairs), 6), np.nan), np.zeros(len(pairs), APPROACH)
    _each_closest(tracks.fixes, tracks.noise, tracks.spans(pairs), windows.copy(), tracks.planar, figures)
    found["time"], found["distance"], found["lower"], found["upper"] = figures.T[:4]
    found["unfinished"], found["partial"] = figures[:, 4] > 0, figures[:, 5] != 0
    ships, origins = tracks.motions(pairs, figures[:, :1])
    lat, lon = origins[:, LAT], origins[:, LON]
    for side, who in enumerate(("ego", "other")):
        place, velocity, ship = ships.place[:, side, 0], ships.velocity[:, side, 0], found[who]
        ship["lat"], ship["lon"] = displaced(lat, lon, place.real, place.imag, tracks.planar)
        ship["speed"], ship["course"] = abs(velocity), np.angle(velocity)
    return found


@kernel
def _each_closest(
    fixes: Floats, noise: Floats, spans: Ints, windows: Floats, planar: bool, figures: Floats
) -> None:
    for k in range(len(spans)):
        ego, other = slice(spans[k, 0, 0], spans[k, 0, 1]), slice(spans[k, 1, 0], spans[k, 1, 1])
        if len(fixes[ego]) and len(fixes[other]):
            times = _looks(fixes[ego][:, FIX_TIME], fixes[other][:, FIX_TIME], windows[k, 0], windows[k, 1])
            origin = fix_near(fixes[ego], (windows[k, 0] + windows[k, 1]) / 2)
            ships = np.full((2, 4, len(times)), complex(np.nan, np.nan))
            trace(fixes[ego], noise[ego], times, origin, planar, ships[0])
            trace(fixes[other], noise[other], times, origin, planar, ships[1])
            _closest(times, ships[0], ships[1], figures[k])


@kernel
def _looks(first: Floats, second: Floats, start: float, end: float) -> Floats:
    """The start, the end, the times of both vessels' fixes between them, and more where those are sparse."""
    i, j = first_from(first, start), first_from(second, start)
    fixes = first_from(first, end) - i + first_from(second, end) - j
    times, count, time = np.empty(max(fixes + int((end - start) / _STEP), 0) + 3), 0, start
    while time < end:
        times[count], count = time, count + 1
        i += i < len(first) and first[i] <= time
        j += j < len(second) and second[j] <= time
        time = min(time + _STEP, first[i] if i < len(first) else end, second[j] if j < len(second) else end)
    times[count] = end
    return times[: count + 1]


@inlined
def _closest(times: Floats, ego: Complex, other: Complex, figures: Floats) -> None:
    """From the rows of two Movements: the time, the distance and its bounds, `unfinished` and `partial`."""
    least, lower, upper, unfinished, unbegun, spells = np.inf, np.inf, np.inf, False, False, 0
    for k in range(len(times)):
        place, after = other[0, k] - ego[0, k], min(k + 1, len(times) - 1)
        if math.isnan(place.real):
            continue
        resumes = k > 0 and math.isnan((other[0, k - 1] - ego[0, k - 1]).real)
        spells += resumes or k == 0
        move, error = other[0, after] - ego[0, after] - place, (ego[2, k] + other[2, k]).real
        is_last = after == k or math.isnan(move.real)
        if is_last:
            move = 0j
        else:
            error = max(error, (ego[2, after] + other[2, after]).real)
        share = min(max(-(place * move.conjugate()).real / max(length(move) ** 2, 1e-12), 0.0), 1.0)
        distance = length(place + share * move)
        lower, upper = min(lower, distance - error), min(upper, distance + error)
        if distance < least and share < 1:  # else the next look finds the same
            least, figures[0] = distance, times[k] + share * (times[after] - times[k])
            opening = (place * (other[1, k] - ego[1, k]).conjugate()).real
            unfinished, unbegun = is_last and opening < 0, resumes and share == 0 and opening > 0
    if spells:
        figures[1], figures[2], figures[3] = least, max(lower, 0.0), upper
        figures[4], figures[5] = unfinished, unfinished or unbegun or spells > 1
