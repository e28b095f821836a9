"""From raw rows to reports. Each row is judged by earlier rows alone, so chunking changes nothing."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.feeds.readers.rows import HULL, OWN_FIX, TARGET, UNSOUND, WITHHELD, Rows
from onspec.maritime.feeds.reports import Ledger, Reports, Skip

_KEPT, _DERIVED, _HULL_ONLY, _DUPLICATE, _LATE, _JUMP = range(6)
_NEWCOMERS, _CHECKED, _AT_ODDS = range(3)

_LONGEST_DELAY = 12.0  # an AIS second further back than this is taken for a wrong clock on board (s)
_ROUNDING = 1e-5  # of a Unix time (s)
_FAST = 30.0  # a speed that any vessel is allowed between two fixes (m/s)
_SCATTER = 350.0  # and the distance that errors of position and time may add (m)
_LONGEST_BASELINE = 900.0  # no velocity is derived across a longer silence (s)
_LEEWAY = math.pi / 4  # a heading further than this from the track does not stand in for the course
_MOST_DISAGREEMENT = 0.4  # of velocity and track, as a share of the faster; knots read as m/s give 0.49

_PASSED_ON = ("time", "fix_time", "vessel", "lat", "lon", "radius", "status", "sender")
_FIX = [("time", float), ("lat", float), ("lon", float)]
_TRACK = np.dtype(
    [
        ("last", _FIX),  # the latest accepted fix
        ("rival", _FIX),  # the latest fix that was too far from it
        ("older", _FIX),  # the start of the baseline from which velocity is derived
        ("newer", _FIX),  # the next such start
        ("fixes", int),  # accepted since the track began
        ("rivals", int),  # in a row that agree with each other
        ("heard", float),
        ("second", float),  # at first 0, so that a second which is stuck there is never believed
        ("skew", float),  # how far the feed's clock is ahead of the vessel's, modulo a minute
        ("radius", float),
        ("counted", int),
    ]
)


@inlined
def _store(fix: Any, row: Any) -> None:
    fix.time, fix.lat, fix.lon = row.fix_time, row.lat, row.lon


@kernel
def _reachable(fix: Any, row: Any, planar: bool) -> bool:
    east, north, _ = offset(fix.lat, fix.lon, row.lat, row.lon, planar)
    speed = 1.5 * row.speed if _FAST < 1.5 * row.speed < WITHHELD else _FAST
    return bool(math.hypot(east, north) <= _SCATTER + speed * abs(row.fix_time - fix.time))


@inlined
def _refine_time(track: Any, row: Any) -> None:
    """Move the time back to the second that AIS gives for the fix, unless that second never changes.

    A fix that seems to follow its receipt, or to be long overdue, shows that the two clocks differ. It is
    taken to have come without delay, and the vessel's later seconds are counted from it.
    """
    if not math.isnan(row.second) and row.second != track.second:
        delay = (row.fix_time - row.second - track.skew + _ROUNDING) % 60 - _ROUNDING
        if delay < _LONGEST_DELAY:
            row.fix_time -= max(delay, 0)
        else:
            track.skew = (row.fix_time - row.second) % 60
    if track.fixes:
        row.fix_time = max(row.fix_time, track.last.time)


@inlined
def _judge(track: Any, row: Any, planar: bool) -> int:
    if track.fixes:
        elapsed = row.fix_time - track.last.time
        same_fix = elapsed == 0 or (row.second == track.second and abs(row.time - track.heard) < 1)
        if same_fix and row.lat == track.last.lat and row.lon == track.last.lon:
            return _DUPLICATE
        if elapsed < 0:
            return _LATE
    _refine_time(track, row)
    if track.fixes and not _reachable(track.last, row, planar):
        if not (track.rivals and _reachable(track.rival, row, planar)):
            track.rivals = 0
        track.rivals += track.rivals == 0 or row.fix_time > track.rival.time
        _store(track.rival, row)
        if track.rivals <= min(track.fixes, 2):
            return _JUMP
        track.fixes = 0  # outvoted: it was the track that was wrong
    return _KEPT


@inlined
def _track_velocity(track: Any, row: Any, planar: bool) -> tuple[float, float, float]:
    """Speed and course since a fix one to two baselines back, and the least speed that is not noise."""
    baseline, least_run = (0.5, 0.01) if planar else (10.0, 5.0)
    older, newer = track.older, track.newer
    if track.fixes == 0:
        _store(older, row)
        _store(newer, row)
    elif row.fix_time - newer.time >= baseline:
        older.time, older.lat, older.lon = newer.time, newer.lat, newer.lon
        _store(newer, row)
    elapsed = row.fix_time - older.time
    if not baseline / 10 <= elapsed <= _LONGEST_BASELINE:
        return math.nan, math.nan, math.nan
    east, north, _ = offset(row.lat, row.lon, older.lat, older.lon, planar)
    return math.hypot(east, north) / elapsed, math.atan2(-north, -east), least_run / elapsed


@inlined
def _compare(row: Any, speed: float, course: float, noise: float, tally: NDArray[np.intp]) -> None:
    """Count whether the track bears out the velocity of a vessel under way."""
    faster = max(speed, row.speed)
    if math.isfinite(row.speed + row.course + speed) and faster > 4 * noise:
        turn = row.course - course
        error = math.hypot(row.speed * math.cos(turn) - speed, row.speed * math.sin(turn))
        tally[_CHECKED] += 1
        tally[_AT_ODDS] += error > _MOST_DISAGREEMENT * faster


@inlined
def _derive(row: Any, speed: float, course: float) -> bool:
    """Fill in a speed or course that was left out. The course is the heading if the track bears it out."""
    no_speed, no_course = math.isnan(row.speed), math.isnan(row.course)
    if no_speed:
        row.speed = speed
    if no_course:
        astray = math.isnan(row.heading) or math.cos(row.heading - course) < math.cos(_LEEWAY)
        row.course = course if astray else row.heading
    return (no_speed and not math.isnan(row.speed)) or (no_course and not math.isnan(row.course))


@kernel
def _clean(
    rows: Rows, slots: NDArray[np.intp], tracks: Rows, planar: bool, verdicts: NDArray[np.intp]
) -> NDArray[np.intp]:
    """Judge and complete the rows in place. Returns the counts for the ledger that verdicts do not give."""
    tally = np.zeros(3, np.intp)
    for i in range(len(rows)):
        row, track = rows[i], tracks[slots[i]]
        if row.time < track.heard:  # the clock has stepped back
            track.fixes = 0
        verdicts[i] = _HULL_ONLY if row.kind == HULL else _judge(track, row, planar)
        track.heard = row.time
        if row.radius > 0 and verdicts[i] <= _HULL_ONLY:
            track.radius = row.radius
        if verdicts[i] != _KEPT:
            continue
        speed, course, noise = _track_velocity(track, row, planar)
        _compare(row, speed, course, noise, tally)
        if _derive(row, speed, course if speed >= noise else math.nan):
            verdicts[i] = _DERIVED
        _store(track.last, row)
        track.fixes += 1
        track.rivals = 0
        row.radius = track.radius
        if row.kind != OWN_FIX:
            track.second = row.second
            tally[_NEWCOMERS] += 1 - track.counted
            track.counted = 1
    return tally


class Cleaner:
    """Drops repeats and jumps, derives missing velocities and adds hull sizes, for one stream of rows.

    Beyond `capacity` vessels it forgets those that have been silent for longest.
    """

    def __init__(self, ledger: Ledger, capacity: int) -> None:
        self._ledger, self._capacity = ledger, capacity
        self._slots: dict[int, int] = {}
        self._tracks = np.zeros(0, _TRACK)

    def clean(self, rows: Rows, planar: bool) -> Reports:
        """The reports among rows in order of time, which it overwrites."""
        slots, verdicts = self._find_slots(rows["vessel"]), np.empty(len(rows), np.intp)
        newcomers, checked, at_odds = _clean(rows, slots, self._tracks, planar, verdicts).tolist()
        self._ledger.vessels += newcomers
        self._ledger.checked += checked
        self._ledger.at_odds += at_odds
        kept = verdicts <= _DERIVED
        self._count(np.bincount(verdicts, minlength=_JUMP + 1).tolist(), kept & (rows["kind"] == OWN_FIX))
        columns: dict[str, Any] = {name: rows[name][kept] for name in _PASSED_ON}
        columns["resolution"] = rows["resolution"][kept].astype(float)
        columns["unsound"] = rows["marks"][kept] & UNSOUND > 0
        for name in "speed", "course", "heading":
            values = columns[name] = rows[name][kept]
            values[values == WITHHELD] = np.nan
        own = rows["kind"][kept] != TARGET
        return Reports(**columns, own=own, derived=verdicts[kept] == _DERIVED, planar=planar)

    def _count(self, counts: list[int], is_own_fix: Bools) -> None:
        ledger, own_fixes = self._ledger, int(np.count_nonzero(is_own_fix))
        ledger.own_fixes += own_fixes
        ledger.reports += counts[_KEPT] + counts[_DERIVED] - own_fixes
        ledger.derived += counts[_DERIVED]
        ledger.skipped[Skip.DUPLICATE] += counts[_DUPLICATE]
        ledger.skipped[Skip.LATE] += counts[_LATE]
        ledger.skipped[Skip.JUMP] += counts[_JUMP]

    def _find_slots(self, vessels: NDArray[np.int64]) -> NDArray[np.intp]:
        if len(self._slots) > self._capacity:
            self._forget_half()
        slots = self._slots
        distinct, which = np.unique(vessels, return_inverse=True)
        found = np.array([slots.setdefault(vessel, len(slots)) for vessel in distinct.tolist()], np.intp)
        if len(slots) > len(self._tracks):
            self._tracks = np.concatenate([self._tracks, np.zeros(len(slots), _TRACK)])
        return found[which]

    def _forget_half(self) -> None:
        vessels = list(self._slots)
        recent = np.argsort(self._tracks["heard"][: len(vessels)])[-(self._capacity // 2) :]
        self._slots = {vessels[slot]: place for place, slot in enumerate(recent.tolist())}
        self._tracks = self._tracks[recent]
