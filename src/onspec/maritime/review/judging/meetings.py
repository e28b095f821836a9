"""The meetings in recorded traffic: when duties begin between two ships, and when they have passed."""

from collections.abc import Collection, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.feeds.geodesy import displaced, earth_centred, offsets
from onspec.maritime.learning.hindsight import FIX_TIME, LAT, LON, SPEED
from onspec.maritime.review.closest import ClosestApproach, closest_approach
from onspec.maritime.review.tracks import LONGEST_GAP, Complex, Movement, Tracks
from onspec.maritime.rules.duties import PRIVILEGED
from onspec.maritime.rules.rules import Rules

STEP = 10.0  # between two samples of a meeting (s)
WITHIN_LIMITS = 10.0  # duties begin within this many `cpa_limit`: 5 NM at sea
SOONER_THAN = 3600.0  # and only for a pass that is at most this far off (s)

_SCAN = 30.0  # between two looks for a risk, which must last so long (s)
_STEADY = 0.05  # the change of velocity in that time, as a share of the speed
_RESTLESS = 120.0  # a risk that lasts so long begins a meeting though a ship is still turning (s)
_PARTED = 600.0  # a meeting ends once the ships have drawn apart for so long (s)
_LONGEST = 4 * 3600.0
_SAMPLES_AT_ONCE = 50_000


class Meeting(NamedTuple):
    first: int
    second: int
    start: float
    closest: ClosestApproach  # with `first` as the ego


def find_meetings(tracks: Tracks, rules: Rules, egos: Collection[int] | None = None) -> list[Meeting]:
    """By their start; only those of these vessels, if any are given."""
    risks, found = _risks(tracks, rules, egos), list[Meeting]()
    pairs, firsts = np.unique(risks[:, :2], axis=0, return_index=True)
    for (first, second), times in zip(
        pairs.tolist(), np.split(risks[:, 2] * _SCAN, firsts[1:]), strict=False
    ):
        found += _meetings_of(tracks, rules, first, second, times)
    return sorted(found, key=lambda meeting: (meeting.start, meeting.first, meeting.second))


def at_risk(place: Complex, velocity: Complex, rules: Rules) -> Bools:
    """Whether relative places and velocities, as complex numbers, would make a pass inside `cpa_limit`."""
    product, speed = place * velocity.conj(), abs(velocity)
    soon = (product.real < 0) & (-product.real < SOONER_THAN * speed**2) & (speed >= rules.stopped_speed)
    return np.asarray(
        soon & (abs(product.imag) < rules.cpa_limit * speed) & (abs(place) < WITHIN_LIMITS * rules.cpa_limit)
    )


def _scanned(tracks: Tracks, rules: Rules) -> tuple[Ints, Ints, Floats, Complex]:
    """The scan's number, the vessel, her latitude and longitude, and her velocity, for each that counts."""
    stamps = tracks.fixes[:, FIX_TIME]
    counts = ~(tracks.fixes[:, SPEED] < rules.stopped_speed) | np.isin(tracks.status, PRIVILEGED)
    bridged = (np.diff(tracks.vessel) == 0) & (np.diff(stamps) <= LONGEST_GAP) & (counts[1:] | counts[:-1])
    rows, numbers = np.flatnonzero(bridged), np.ceil(stamps / _SCAN).astype(np.int64)
    each = numbers[rows + 1] - numbers[rows]
    scans = np.repeat(numbers[rows] - (np.cumsum(each) - each), each) + np.arange(each.sum())
    rows = np.repeat(rows, each)
    place, velocity = tracks.between(rows, scans * _SCAN)
    lat, lon = displaced(tracks.fixes[rows, LAT], tracks.fixes[rows, LON], place.real, place.imag)
    order = np.argsort(scans, kind="stable")
    return scans[order], tracks.vessel[rows[order]], np.column_stack([lat, lon])[order], velocity[order]


def _risks(tracks: Tracks, rules: Rules, egos: Collection[int] | None) -> Ints:
    """Sorted rows of two vessels, and the number of a scan at which they were at risk."""
    scans, vessels, points, velocities = _scanned(tracks, rules)
    reach, found = WITHIN_LIMITS * rules.cpa_limit, [np.empty((0, 3), np.int64)]
    edges = np.unique([*np.searchsorted(scans, scans[::_SAMPLES_AT_ONCE]), len(scans)])
    for start, stop in pairwise(edges):
        # A fourth axis keeps the scans apart.
        lat, lon = points[start:stop].T.copy()
        places = [earth_centred(lat, lon), 2 * reach * (scans[start:stop] - scans[start])]
        a, b = start + KDTree(np.column_stack(places)).query_pairs(reach, output_type="ndarray").T
        if egos is not None:
            a, b = np.array([a, b])[:, np.isin(vessels[a], list(egos)) | np.isin(vessels[b], list(egos))]
        east, north, turn = offsets(*points[a].T, *points[b].T)
        risky = at_risk(east + 1j * north, velocities[b] * np.exp(1j * turn) - velocities[a], rules)
        pairs = np.sort([vessels[a[risky]], vessels[b[risky]]], axis=0)
        found.append(np.column_stack([*pairs, scans[a[risky]]]))
    risks = np.concatenate(found)
    return risks[np.lexsort(risks.T[::-1])]


def _meetings_of(tracks: Tracks, rules: Rules, first: int, second: int, risks: Floats) -> Iterator[Meeting]:
    while len(risks):
        spell = risks[: np.argmax(np.diff(risks, append=np.inf) > _SCAN) + 1]
        start = _onset(tracks, rules, first, second, spell)
        end = spell[-1] if start is None else _parting(tracks, rules, first, second, start)
        if start is not None and (closest := closest_approach(tracks, first, second, start, end)):
            yield Meeting(first, second, start, closest)
        risks = risks[risks > max(end, spell[0])]


def _onset(tracks: Tracks, rules: Rules, first: int, second: int, spell: Floats) -> float | None:
    """The first moment of a lasting risk at which both are steady, so that their courses mean something."""
    times, origin = np.arange(spell[0] - _SCAN, spell[-1] + 2 * _SCAN, STEP), tracks.origin(first, spell[0])
    ships = [tracks.motion(vessel, times, origin) for vessel in (first, second)]
    seen, later = ships[1].seen_from(ships[0]), round(_SCAN / STEP)
    risk = at_risk(seen.place, seen.velocity, rules)
    for vessel, ship in zip((first, second), ships, strict=True):
        if tracks.status[tracks.row_at(vessel, spell[0])] not in PRIVILEGED:
            risk &= abs(ship.velocity) >= rules.stopped_speed
    # A risk that is there when they are first heard has lasted already.
    just_heard = np.isnan(np.append(0, seen.place[: -later - 1]))
    lasting = np.flatnonzero(risk[:-later] & (risk[later:] | just_heard))
    steady = np.logical_and(*(_is_steady(ship, rules)[lasting] for ship in ships))
    ranges = abs(seen.place[lasting])
    begun = steady | (times[lasting] >= times[lasting[:1]] + _RESTLESS) | (ranges < rules.cpa_limit)
    # Two that are alongside already did not meet here: a tug and her tow, or a ship and her own echo.
    begun &= ranges > rules.clear_range
    return float(times[lasting[begun][0]]) if begun.any() else None


def _is_steady(ship: Movement, rules: Rules) -> Bools:
    change = np.fmax(abs(np.diff(ship.velocity, prepend=np.nan)) * _SCAN / STEP, ship.velocity_error)
    return ~(change > _STEADY * np.maximum(abs(ship.velocity), 2 * rules.stopped_speed))


def _parting(tracks: Tracks, rules: Rules, first: int, second: int, start: float) -> float:
    times, origin = start + np.arange(0, _LONGEST, _SCAN), tracks.origin(first, start)
    seen = tracks.motion(second, times, origin).seen_from(tracks.motion(first, times, origin))
    closing = -(seen.place * seen.velocity.conj()).real > rules.stopped_speed / 5 * abs(seen.place)
    latest = np.maximum.accumulate(np.where(closing, times, start))
    parted = times >= latest + _PARTED
    return float(times[parted.argmax()] if parted.any() else times[-1])
