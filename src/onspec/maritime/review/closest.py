"""The closest approach of two vessels, with hindsight."""

from typing import NamedTuple

import numpy as np

from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.learning.hindsight import FIX_TIME, LAT, LON
from onspec.maritime.review.tracks import Tracks

_STEP = 5.0  # between two looks, which the vessels pass in straight lines (s)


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


def closest_approach(
    tracks: Tracks, ego: int, other: int, start: float, end: float
) -> ClosestApproach | None:
    """Over the times from start to end at which both were followed; None if there are none."""
    stamps = np.concatenate([tracks.fixes[tracks.rows(vessel), FIX_TIME] for vessel in (ego, other)])
    times = np.union1d(np.arange(start, end, _STEP), [*stamps[(start < stamps) & (stamps < end)], end])
    origin = tracks.origin(ego, (start + end) / 2)
    seen = tracks.motion(other, times, origin).seen_from(tracks.motion(ego, times, origin))
    if np.isnan(seen.place).all():
        return None

    moves = np.nan_to_num(np.diff(seen.place, append=np.nan))
    shares = np.nan_to_num(-(seen.place * moves.conj()).real / np.maximum(abs(moves) ** 2, 1e-12)).clip(0, 1)
    distances = abs(seen.place + shares * moves)
    errors = np.fmax(seen.place_error, np.append(seen.place_error[1:], np.nan))
    best = int(np.nanargmin(distances))
    time = float(times[best] + shares[best] * (times[min(best + 1, len(times) - 1)] - times[best]))
    after = min(best + 1 + (shares[best] == 1), len(times))
    is_last = shares[best] in (0, 1) and (after == len(times) or bool(np.isnan(seen.place[after])))

    def whereabouts(vessel: int) -> Whereabouts:
        place, velocity = (part[0] for part in tracks.motion(vessel, np.array([time]), origin)[:2])
        lat, lon = displaced(origin[LAT], origin[LON], place.real, place.imag, tracks.planar)
        return Whereabouts(float(lat), float(lon), float(abs(velocity)), float(np.angle(velocity)))

    return ClosestApproach(
        time,
        float(distances[best]),
        max(float(np.nanmin(distances - errors)), 0.0),
        float(np.nanmin(distances + errors)),
        whereabouts(ego),
        whereabouts(other),
        is_last and (seen.place[best] * seen.velocity[best].conj()).real < 0,
    )
