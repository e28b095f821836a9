"""Kernels from pairs of vessels to the bounds of the encounter signals and formulas.

Pairs are taken a block at a time. Entry `step * lanes + lane` of each working array is one pair at one time,
so that each signal is a flat loop.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.logic.evaluators.lanes import run_lanes
from onspec.maritime.rules import table as t
from onspec.maritime.rules.contradictions import of_state
from onspec.maritime.rules.prediction import Ellipse, Prediction, observe, predict, wait_for_step
from onspec.sets import plane
from onspec.sets.angles import wave_range
from onspec.sets.plane import Fan, directions, distance_bounds, larger, projection_bounds, rotated, smaller

# The first rows of the program, in the order of rules.SIGNALS; the sectors follow.
RANGE, RELATIVE_SPEED, COLLISION_RISK, EGO_SPEED, OTHER_SPEED = range(5)
CPA, TCPA, CLOSING_SPEED, CLOSING_RISK, FIRST_SECTOR = range(5, 10)

# A row of `sectors`: its index in rules.SECTOR_KINDS, then angle, cosine and sine of its start and end.
_BEARING, _ASPECT, _HEADING = range(3)
_START, _END = 1, 4

# Entries of `settings`.
T_H, V_MAX, A_MAX, R_MAX, CPA_LIMIT, STOPPED_SPEED, FIRST_STEP, ROWS, NEEDS_APPROACH = range(9)

# The last rows of `results`; the lower and upper bound of each output come before them.
EPSILON, BETA, STALE = -3, -2, -1

# Rows of `headings`: the two fans, the ends of the relative heading, and whether all is known.
_EGO, _OTHER, _LOW, _HIGH, _KNOWN = 0, 4, 8, 9, 10
_LANES = 32
_LEAST_POSITIVE = 1e-300


class Setup(NamedTuple):
    """What is the same for every pair: the two tubes, the times, and the compiled formulas."""

    ego_table: Floats
    other_table: Floats
    times: Floats
    sectors: Floats
    settings: Floats
    code: Ints
    numbers: Floats
    spans: Ints
    outputs: Ints


class _Pairs(NamedTuple):
    egos: Floats
    others: Floats
    results: Floats


class _Block(NamedTuple):
    """The working arrays of the pairs in hand."""

    places: Floats
    motions: Floats
    headings: Floats
    bounds: Floats


@inlined
def _store_difference(ellipses: Floats, i: int, other: Ellipse, ego: Ellipse) -> None:
    """Other less ego. The rounder ellipse is taken as the disc around it, from whichever side it is seen."""
    kept, disc = other, ego
    if (ego.major - ego.minor, abs(ego.axis_x)) > (other.major - other.minor, abs(other.axis_x)):
        kept, disc = ego, other
    ellipses[plane.X, i], ellipses[plane.Y, i] = other.x - ego.x, other.y - ego.y
    ellipses[plane.MAJOR, i], ellipses[plane.MINOR, i] = kept.major, kept.minor
    ellipses[plane.AXIS_X, i], ellipses[plane.AXIS_Y, i] = kept.axis_x, kept.axis_y
    ellipses[plane.PAD, i] = other.pad + ego.pad + disc.major


@inlined
def _store_fan(headings: Floats, row: int, i: int, vessel: Prediction, width: float) -> None:
    headings[row, i], headings[row + 1, i] = vessel.cos, vessel.sin
    headings[row + 2, i], headings[row + 3, i] = (math.cos(width), math.sin(width)) if width else (1.0, 0.0)


@inlined
def _place_pairs(
    setup: Setup, pairs: _Pairs, start: int, lanes: int, block: _Block, needs_aspect: bool
) -> tuple[bool, int]:
    """Store each pair's sets at each time, and its guarantee.

    Returns whether all the sets are known, and the contradictions in the states.
    """
    ego_table, other_table, times = setup.ego_table, setup.other_table, setup.times
    (egos, others, results), (places, motions, headings, bounds) = pairs, block
    first_step, all_complete = int(setup.settings[FIRST_STEP]), True
    stopped_speed, all_found = setup.settings[STOPPED_SPEED], 0
    for lane in range(lanes):
        pair = start + lane
        ego_row, other_row = pair if len(egos) > 1 else 0, pair if len(others) > 1 else 0
        ego, other = observe(ego_table, egos, ego_row, 0), observe(other_table, others, other_row, 0)
        found = of_state(egos, ego_row, 0, ego.cos, ego.sin, stopped_speed)
        if other_table[0, 0, t.DEPARTURE] > 0.0:  # a tube of states says itself how its vessel may move
            found |= of_state(others, other_row, 0, other.cos, other.sin, stopped_speed)
        wait, ego_step, other_step, complete = wait_for_step(other_table, other), 0, 0, True
        for step in range(first_step, len(times)):
            ego_ahead = other_ahead = wait + times[step]
            if egos.shape[1] > 1:
                ego, ego_ahead = observe(ego_table, egos, ego_row, step), wait
            if others.shape[1] > 1:
                other, other_ahead = observe(other_table, others, other_row, step), wait
            e, ego_step = predict(ego_table, ego, ego_ahead, ego_step)
            o, other_step = predict(other_table, other, other_ahead, other_step)
            i = uint64(step * lanes + lane)
            _store_difference(places, i, o.position, e.position)
            _store_difference(motions, i, o.velocity, e.velocity)
            _store_fan(headings, _EGO, i, e, e.heading_width)
            if needs_aspect:
                _store_fan(headings, _OTHER, i, o, o.heading_width)
            width = o.heading_width + e.heading_width
            headings[_LOW, i], headings[_HIGH, i] = o.psi - e.psi - width, o.psi - e.psi + width
            headings[_KNOWN, i] = e.known and o.known
            bounds[EGO_SPEED, 0, i] = bounds[EGO_SPEED, 1, i] = e.speed
            bounds[OTHER_SPEED, 0, i] = bounds[OTHER_SPEED, 1, i] = o.speed
            complete &= e.known and o.known

        void = 0.0 if complete and ego.certified and other.certified and not found else math.nan
        for row, column in ((EPSILON, t.EPSILON), (BETA, t.BETA)):
            total = ego_table[ego.band, 0, column] + other_table[other.band, 0, column] + void
            results[row, pair] = 1.0 if total > 1.0 else total
        results[STALE, pair] = ego.known and other.known and not complete
        all_complete, all_found = all_complete and complete, all_found | found
    return all_complete, all_found


@inlined
def _fan(headings: Floats, row: int, i: int, cos: float, sin: float) -> Fan:
    """The left normals of the lines at an angle to a vessel's possible headings."""
    x, y = rotated(headings[row, i], headings[row + 1, i], cos, sin)
    return -y, x, headings[row + 2, i], headings[row + 3, i]


@inlined
def _store_sector(
    bounds: Floats,
    row: int,
    i: int,
    start: tuple[float, float],
    end: tuple[float, float],
    wide: bool,
    unit: float,
) -> None:
    """Past the start and not past the end; for a sector of more than a half turn, either is enough."""
    low = larger(start[0], -end[1]) if wide else smaller(start[0], -end[1])
    high = larger(start[1], -end[0]) if wide else smaller(start[1], -end[0])
    bounds[row, 0, i], bounds[row, 1, i] = low * unit, high * unit


@inlined
def _sector_bounds(
    sectors: Floats, settings: Floats, places: Floats, headings: Floats, start: int, stop: int, bounds: Floats
) -> None:
    for index in range(len(sectors)):
        s, row = sectors[index], FIRST_SECTOR + index
        first, last = s[_START], s[_END]
        wide = last - first > math.pi
        if s[0] == _HEADING:
            unit = 1.0 / settings[R_MAX]
            for i in range(uint64(start), uint64(stop)):
                low, high = headings[_LOW, i], headings[_HIGH, i]
                past_start, past_end = (
                    wave_range(low - first, high - first),
                    wave_range(low - last, high - last),
                )
                _store_sector(bounds, row, i, past_start, past_end, wide, unit)
        else:
            # The ego lies at minus the offset from the other, which turns each line by a half turn.
            viewer, sign = (_EGO, 1.0) if s[0] == _BEARING else (_OTHER, -1.0)
            unit = 1.0 / settings[V_MAX]
            cos_start, sin_start = sign * s[_START + 1], sign * s[_START + 2]
            cos_end, sin_end = sign * s[_END + 1], sign * s[_END + 2]
            for i in range(uint64(start), uint64(stop)):
                past_start = projection_bounds(places, i, _fan(headings, viewer, i, cos_start, sin_start))
                past_end = projection_bounds(places, i, _fan(headings, viewer, i, cos_end, sin_end))
                _store_sector(bounds, row, i, past_start, past_end, wide, unit)


@inlined
def _risk_bounds(settings: Floats, start: int, stop: int, bounds: Floats) -> None:
    """(relative speed - range / t_h) / a_max."""
    rate, unit = 1.0 / settings[T_H], 1.0 / settings[A_MAX]
    for side in range(2):
        for i in range(uint64(start), uint64(stop)):
            needed = bounds[RANGE, 1 - side, i] * rate
            bounds[COLLISION_RISK, side, i] = (bounds[RELATIVE_SPEED, side, i] - needed) * unit


@inlined
def _approach_bounds(places: Floats, motions: Floats, start: int, stop: int, bounds: Floats) -> None:
    """Least future distance, and the time to the closest approach, if both held their velocities.

    With u the direction of the relative velocity w and d the offset: the gap still to close is -u . d, the
    time is gap / |w|, and the distance is that across u, or the whole of |d| once the gap is negative.
    """
    for i in range(uint64(start), uint64(stop)):
        slow, fast = bounds[RELATIVE_SPEED, 0, i], bounds[RELATIVE_SPEED, 1, i]
        x, y, cos, sin = directions(motions, i, slow)
        right, left = projection_bounds(places, i, (-y, x, cos, sin))
        least_gap, most_gap = projection_bounds(places, i, (-x, -y, cos, sin))
        nearest = math.sqrt(larger(larger(right, -left), 0.0) ** 2 + smaller(most_gap, 0.0) ** 2)
        farthest = math.sqrt(larger(-right, left) ** 2 + smaller(least_gap, 0.0) ** 2)
        near, far = bounds[RANGE, 0, i], bounds[RANGE, 1, i]
        nearest = larger(nearest, near) if most_gap < 0.0 else nearest
        bounds[CPA, 0, i], bounds[CPA, 1, i] = nearest, larger(smaller(farthest, far), nearest)
        soonest, latest = (
            least_gap / (fast if least_gap > 0.0 else slow),
            most_gap / (slow if most_gap > 0.0 else fast),
        )
        bounds[TCPA, 0, i], bounds[TCPA, 1, i] = larger(soonest, -math.inf), smaller(latest, math.inf)


@inlined
def _closing_bounds(
    settings: Floats, places: Floats, motions: Floats, start: int, stop: int, bounds: Floats
) -> None:
    """The closing speed -w . d / |d|, and (closing speed - sqrt(range^2 - cpa_limit^2) / t_h) / a_max."""
    rate, unit, limit = 1.0 / settings[T_H], 1.0 / settings[A_MAX], settings[CPA_LIMIT] ** 2
    for i in range(uint64(start), uint64(stop)):
        near, far = bounds[RANGE, 0, i], bounds[RANGE, 1, i]
        x, y, cos, sin = directions(places, i, near)
        slow, fast = projection_bounds(motions, i, (-x, -y, cos, sin))
        bounds[CLOSING_SPEED, 0, i], bounds[CLOSING_SPEED, 1, i] = slow, fast
        bounds[CLOSING_RISK, 0, i] = (slow - math.sqrt(larger(far * far - limit, 0.0)) * rate) * unit
        bounds[CLOSING_RISK, 1, i] = (fast - math.sqrt(larger(near * near - limit, 0.0)) * rate) * unit


@inlined
def _forget_unknown(headings: Floats, signals: int, start: int, stop: int, bounds: Floats) -> None:
    for i in range(start, stop):
        if not headings[_KNOWN, i]:
            for row in range(signals):
                bounds[row, 0, i], bounds[row, 1, i] = -math.inf, math.inf


@kernel
def assess_pairs(egos: Floats, others: Floats, results: Floats, start: int, stop: int, *fields: Any) -> int:
    """Run the program on pairs start..stop, into results[2 * output + side, pair] and the last rows.

    `fields` are those of a Setup, which Numba would be slow to recognise at each call. Returns the
    contradictions in the states.
    """
    setup, pairs = Setup(*fields), _Pairs(egos, others, results)
    times, sectors, settings, outputs = setup.times, setup.sectors, setup.settings, setup.outputs
    capacity = len(times) * min(_LANES, stop - start)
    places, motions = np.empty((plane.FIELDS, capacity)), np.empty((plane.FIELDS, capacity))
    headings, bounds = np.empty((_KNOWN + 1, capacity)), np.zeros((int(settings[ROWS]), 2, capacity))
    block = _Block(places, motions, headings, bounds)
    first_step, needs_aspect, contradictions = int(settings[FIRST_STEP]), False, 0
    for index in range(len(sectors)):
        needs_aspect |= sectors[index, 0] == _ASPECT

    for pair in range(start, stop, _LANES):
        lanes = min(_LANES, stop - pair)
        complete, found = _place_pairs(setup, pairs, pair, lanes, block, needs_aspect)
        contradictions |= found
        first, last = first_step * lanes, len(times) * lanes
        distance_bounds(places, first, last, bounds, int64(RANGE))
        distance_bounds(motions, first, last, bounds, int64(RELATIVE_SPEED))
        _risk_bounds(settings, first, last, bounds)
        _sector_bounds(sectors, settings, places, headings, first, last, bounds)
        if settings[NEEDS_APPROACH]:
            _approach_bounds(places, motions, first, last, bounds)
            _closing_bounds(settings, places, motions, first, last, bounds)
        if not complete:
            _forget_unknown(headings, FIRST_SECTOR + len(sectors), first, last, bounds)
        run_lanes(setup.code, setup.numbers, setup.spans, times, bounds, lanes)
        for index in range(len(outputs)):
            for lane in range(lanes):
                upper = bounds[outputs[index], 1, lane]
                results[2 * index, pair + lane] = bounds[outputs[index], 0, lane]
                # An alarm needs a positive bound; a vessel exactly on a sector's edge must not escape it.
                results[2 * index + 1, pair + lane] = upper if upper != 0.0 else _LEAST_POSITIVE
    return contradictions
