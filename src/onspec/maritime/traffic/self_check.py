"""The monitor judges its own predictions once the reports tell, and widens the sets that miss.

The windows are those that a bank is certified on. Each verdict moves one q for the vessel and one for the
area (see reach/widening.py), and a report's sets are widened by the sum of the two as they stand when it
comes. So all depends on the earlier reports alone, however they are cut into batches or shared out.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.learning.behaviour import LONGEST_SILENCE, Fixes, History, with_room
from onspec.maritime.learning.coverage import (
    is_learned,
    level_of,
    squares,
    step_of,
    unscaled_widths,
)
from onspec.maritime.learning.hindsight import (
    COURSE,
    FIX_TIME,
    LAT,
    LON,
    OLDEST_STOPPED,
    OLDEST_UNDER_WAY,
    SPEED,
    STOPPED,
    TIME,
    Leg,
    along,
    bulge_of,
    leg_of,
    oldest_usable,
)
from onspec.maritime.learning.windows import FASTEST, STEP, Axes, Span, at_most, cells_of, in_cell, onto_x
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.sizing import AXES, WIDENING
from onspec.reach.widening import CAP, widened

VESSEL_RATE = 0.025
AREA_RATE = 0.1  # over the number of vessels, so that a busy area moves no faster than a quiet one
_FEWEST_VESSELS = 10.0  # fewer count as this many, or one of them would set the width for all
_CROWD_MEMORY = 120.0  # s, over which the number of vessels is averaged
_SPARE_WINDOWS = 4  # for reports that arrive later than their fixes

# A vessel's row 0 is its latest report: the columns of hindsight's tracks, its sets, and the vessel's q.
# Its other rows are the windows that wait for a verdict: the report that each starts from, but for TIME,
# which is the window's start (NaN if there is none), and whether it has missed so far.
_BAND, _AT_CAP, _DOUBTED, _SCALES = range(COURSE + 1, COURSE + 5)
_Q = _MISSED = _SCALES + AXES
# In a window's frame, as real and imaginary parts: the place of the latest report, and the rotation from its
# frame. So a leg is put on the plane once, and not once for each window. Last comes `Span.back`.
_PLACE, _ROTATION, _BACK, _COLUMNS = range(_Q + 1, _Q + 8, 2)
# The area has a row for stopped vessels and one for those under way, which they would otherwise flatter.
_AREA_Q, _CROWD, _CROWD_AT, _JUDGED, _MISSES, _UNJUDGED, _CAPPED, _AREA_COLUMNS = range(8)


class _Sets(NamedTuple):
    widths: Floats  # (bands, steps, 5), unscaled
    narrowest: Floats  # of each step and all later ones
    ahead: float
    epsilon: float
    planar: bool


class _Sized(NamedTuple):
    """For each report."""

    bands: Ints
    sizes: Floats  # from `sizes_of`
    doubted: Bools


def sizes_of(bank: TubeBank, speed: Floats, behaviour: Floats) -> Floats:
    """(n, 6): the scales of each report's sets, and then 1 if their guarantee stands or 0 if it does not."""
    return bank.sizing._sizes(speed, behaviour) if bank.sizing else np.ones((len(speed), AXES + 1))


class SelfCheck(History):
    """A history whose behaviour holds the widening too. With a bank not learned from traffic that is 1."""

    def __init__(self, bank: TubeBank) -> None:
        super().__init__()
        self._bank, self._ahead, self._checks = bank, bank.ahead or 0.0, is_learned(bank)
        self._widths = unscaled_widths(bank) if self._checks else np.empty((0, 0, AXES))
        self._narrowest = np.minimum.accumulate(self._widths[:, ::-1], axis=1)[:, ::-1].copy()
        self._vessels = np.empty((0, 1 + round(self._ahead / STEP) + _SPARE_WINDOWS, _COLUMNS))
        self._area = np.zeros((2, _AREA_COLUMNS))

    def observe(self, slots: Ints, fixes: Fixes, planar: bool) -> Floats:
        return self.sized(slots, fixes, planar, np.zeros(len(slots), bool))[0]

    def sized(self, slots: Ints, fixes: Fixes, planar: bool, doubted: Bools) -> tuple[Floats, Floats]:
        """The behaviour after each report, and the `sizes_of` her sets.

        A `doubted` report tells nothing of a prediction, so no window that touches one is judged.
        """
        behaviour = super().observe(slots, fixes, planar)
        sizes = sizes_of(self._bank, fixes.speed, behaviour)
        if self._checks and len(slots):
            self._vessels = with_room(self._vessels, slots)
            sets = _Sets(
                self._widths, self._narrowest, float(self._ahead), float(self._bank.epsilon or 0.0), planar
            )
            sized = _Sized(self._bank._nearest_band(fixes.speed), sizes, doubted)
            _follow(self._vessels, self._area, slots, fixes, sized, sets, behaviour)
        return behaviour, sizes

    def forget(self, slots: Ints) -> None:
        """Their windows will never be judged."""
        super().forget(slots)
        if self._checks and len(slots):
            _give_up(self._vessels, slots[slots < len(self._vessels)], math.inf, self._area)

    def end(self, now: float) -> None:
        """The reports have ended, so the windows that wait will never be judged."""
        if len(self._vessels):
            _give_up(self._vessels, np.arange(len(self._vessels)), float(now), self._area)

    def figures(self, now: float) -> dict[str, Any] | None:
        """How the windows of vessels under way have fared up to a time. None if the bank is not checked."""
        if not self._checks:
            return None
        latest, area = self._vessels[:, 0], self._area.copy()
        silent = self._vessels[now > latest[:, FIX_TIME] + oldest_usable(latest[:, SPEED])]
        _give_up(silent, np.arange(len(silent)), float(now), area)
        judged, misses, unjudged, capped = map(int, area[1, [_JUDGED, _MISSES, _UNJUDGED, _CAPPED]])
        return {
            "coverage": 1 - misses / judged if judged else None,
            "judged": judged,
            "unjudged": unjudged,
            "unjudged_share": unjudged / (judged + unjudged) if judged + unjudged else None,
            "widening": math.exp(area[1, _AREA_Q]),
            "at_cap": capped,
        }


@inlined
def _group(report: Floats) -> int:
    return int(report[SPEED] >= STOPPED)


@inlined
def _oldest(report: Floats) -> float:
    return OLDEST_STOPPED if report[SPEED] < STOPPED else OLDEST_UNDER_WAY


@inlined
def _ticks(report: Floats, replaced: float) -> tuple[int, int]:
    """The first tick at which a report is the latest and usable, and the first at which it no longer is."""
    if not report[SPEED] <= FASTEST:
        return 0, 0
    first, expiry = np.ceil(report[TIME] / STEP), np.floor((report[FIX_TIME] + _oldest(report)) / STEP) + 1
    return int(first), int(max(min(np.ceil(replaced / STEP), expiry), first))


@kernel
def _give_up(vessels: Floats, slots: Ints, replaced: float, area: Floats) -> None:
    """Count the windows of these vessels as not judged, and forget their reports."""
    for slot in slots:
        rows = vessels[slot]
        first, stop = _ticks(rows[0], replaced)
        area[_group(rows[0]), _UNJUDGED] += stop - first
        for k in range(1, len(rows)):
            area[_group(rows[k]), _UNJUDGED] += not math.isnan(rows[k, TIME])
        rows[:] = np.nan


@inlined
def _judge(window: Floats, latest: Floats, area: Floats, time: float, epsilon: float) -> None:
    missed, ours = window[_MISSED] > 0, area[_group(window)]
    # Each vessel brings a verdict a tick, so their rate tells the number of vessels.
    ours[_CROWD] *= math.exp(-abs(time - ours[_CROWD_AT]) / _CROWD_MEMORY)
    ours[_CROWD], ours[_CROWD_AT] = ours[_CROWD] + STEP / _CROWD_MEMORY, time
    # One broken transponder, which no width can hold, must not drive every vessel's sets to the cap.
    if not (missed and window[_AT_CAP]):
        rate = AREA_RATE / max(ours[_CROWD], _FEWEST_VESSELS)
        ours[_AREA_Q] = widened(ours[_AREA_Q], missed, epsilon, rate)
    latest[_Q] = widened(latest[_Q], missed, epsilon, VESSEL_RATE)
    ours[_JUDGED] += 1
    ours[_MISSES] += missed


@inlined
def _pair(row: Floats, column: int) -> complex:
    return complex(row[column], row[column + 1])


@inlined
def _set_pair(row: Floats, column: int, value: complex) -> None:
    row[column], row[column + 1] = value.real, value.imag


@inlined
def _is_outside(window: Floats, widths: Floats, elapsed: float, departure: Axes) -> bool:
    parts = squares(departure, widths, int(window[_BAND]), step_of(elapsed, widths), window[_SCALES:])
    return level_of(parts)[0] > 1


@inlined
def _advance(window: Floats, leg: Leg, rotation: complex, bulge: float, sets: _Sets) -> bool:
    """Take a leg, in the frame at its start, into a window. Returns whether that closes it."""
    start, place, turn = window[TIME], _pair(window, _PLACE), _pair(window, _ROTATION)
    span = Span(start, start + sets.ahead, window[FIX_TIME], window[SPEED], _pair(window, _BACK))
    seen = Leg(leg.start, leg.end, place, leg.chord * turn, leg.first * turn, leg.second * turn, leg.turn)
    _set_pair(window, _PLACE, along(seen, leg.end)[0])
    _set_pair(window, _ROTATION, turn * rotation)
    has_course = not math.isnan(span.back.real)
    if not has_course or _is_outside(window, sets.narrowest, *at_most(span, seen, bulge)):
        last = round(sets.ahead / STEP) + 1
        for cell in cells_of(span, seen, last):
            if window[_MISSED] or _is_outside(window, sets.widths, *in_cell(span, seen, cell, last)):
                window[_MISSED] = 1.0
    return bool(leg.end >= span.end)


@inlined
def _take_report(rows: Floats, report: Floats, area: Floats, sets: _Sets, new: Floats) -> None:
    """Carry on the windows that wait, and then those that the report before this one has served."""
    latest = rows[0]
    leg = leg_of(latest, latest, report, sets.planar)
    rotation, bulge = onto_x(-leg.turn), bulge_of(leg)
    for k in range(1, len(rows)):
        if not math.isnan(rows[k, TIME]) and _advance(rows[k], leg, rotation, bulge, sets):
            _judge(rows[k], latest, area, report[TIME], sets.epsilon)
            rows[k, TIME] = np.nan
    first, stop = _ticks(latest, report[TIME])
    for tick in range(first, stop):
        _copy(latest, new)
        new[TIME], new[_MISSED] = STEP * tick, 0.0
        if _advance(new, leg, rotation, bulge, sets):
            _judge(new, latest, area, report[TIME], sets.epsilon)
        else:
            waiting = rows[1 + tick % (len(rows) - 1)]
            area[_group(waiting), _UNJUDGED] += not math.isnan(waiting[TIME])
            _copy(new, waiting)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for column in range(_COLUMNS):
        target[column] = source[column]


@kernel
def _follow(
    vessels: Floats, area: Floats, slots: Ints, fixes: Fixes, sized: _Sized, sets: _Sets, behaviour: Floats
) -> None:
    """Judge what each report in turn tells, and enter its widening into `behaviour` and its sizes."""
    report, new = np.zeros(_COLUMNS), np.empty(_COLUMNS)
    report[_ROTATION] = 1.0
    for i in range(len(slots)):
        rows = vessels[slots[i]]
        report[TIME], report[FIX_TIME], report[_BAND] = fixes.time[i], fixes.fix_time[i], sized.bands[i]
        report[LAT], report[LON] = fixes.lat[i], fixes.lon[i]
        report[SPEED], report[COURSE] = fixes.speed[i], fixes.course[i]
        gap, report[_DOUBTED] = report[FIX_TIME] - rows[0, FIX_TIME], sized.doubted[i]
        if 0 <= gap <= _oldest(rows[0]) and not (report[_DOUBTED] or rows[0, _DOUBTED]):
            _take_report(rows, report, area, sets, new)
            report[_Q] = rows[0, _Q]
        else:
            report[_Q] = rows[0, _Q] if 0 <= gap < LONGEST_SILENCE else 0.0
            _give_up(vessels, slots[i : i + 1], report[TIME], area)

        q = report[_Q] + area[_group(report), _AREA_Q]
        factor = math.exp(min(q, CAP))
        behaviour[i, WIDENING] = factor if q < CAP else math.inf
        sized.sizes[i, AXES] *= q < CAP
        for axis in range(AXES):
            sized.sizes[i, axis] *= factor
        # The own ship's fixes come so often that its windows would flatter the targets'.
        if not fixes.own[i]:
            report[_AT_CAP] = q >= CAP
            area[_group(report), _CAPPED] += report[_AT_CAP]
            for axis in range(AXES):
                report[_SCALES + axis] = sized.sizes[i, axis]
            _set_pair(report, _BACK, onto_x(report[COURSE]))
            _copy(report, rows[0])
