"""The kernel that judges raw rows against their tracks. It knows earlier rows alone."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.feeds.readers.rows import (
    FAST,
    HULL,
    LONGEST_RELAY,
    NOTICE,
    OWN_FIX,
    REPEATED,
    SCATTER,
    STATION,
    TARGET,
    WITHHELD,
    Rows,
)
from onspec.maritime.feeds.reports import Sender

KEPT, DERIVED, NO_REPORT, DUPLICATE, LATE, JUMP, NOWHERE, NO_VESSEL, SPLIT = range(9)
PERSISTS = 16  # added to a verdict when a vessel's reports keep being rejected
NEWCOMERS, CHECKED, AT_ODDS = range(3)
MOST_NAMESAKES = 8

_RADAR, _LONG_RANGE = Sender.RADAR.value, Sender.LONG_RANGE.value
_LONGEST_DELAY = 12.0  # an AIS second further back than this is taken for a wrong clock on board (s)
_ROUNDING = 1e-5  # of a Unix time (s)
_LONGEST_BASELINE = 900.0  # no velocity is derived across a longer silence (s)
_LEEWAY = math.pi / 4  # a heading further than this from the track does not stand in for the course
_MOST_DISAGREEMENT = 0.4  # of velocity and track, as a share of the faster; knots read as m/s give 0.49
_UNDER_WAY, _SWING = 1.0, 100.0  # what a buoy on its chain does not reach (m/s, m)
_VOTES = 3  # fixes that must agree on a new place
_RIVAL_LIFE, _RIVAL_TURN = 400.0, 60.0  # for so long a rival is remembered, and keeps out a third place (s)
_SLOWEST_INTERVAL = 180.0  # between two reports of AIS (s)
_MOST_REJECTED = 8  # each rejection counts two, and each report that is kept takes one off
_WAKE = 16  # positions remembered
# What positions are rounded to, the coarsest first, and how far a later rounding may move them (degrees).
_GRIDS = np.array([(0.01, 1e-7), (1 / 600, 5.1e-6), (0.001, 1e-7), (1 / 6000, 6e-7), (0.0001, 1e-7)])
_ON_GRID = 4  # positions in a row that show a rounding
_METRES_A_DEGREE = 111_120.0

_FIX = [("time", float), ("lat", float), ("lon", float)]
TRACK = np.dtype(
    [
        ("last", _FIX),  # the latest accepted fix
        ("rival", _FIX),  # the latest fix that was too far from it
        ("older", _FIX),  # the start of the baseline from which velocity is derived
        ("newer", _FIX),  # the next such start
        ("wake", complex, _WAKE),  # its latest positions, as lon + i lat
        ("wake_times", float, _WAKE),
        ("east", float),  # its velocity (m/s)
        ("north", float),
        ("heard", float),
        ("second", float),  # at first 0, so that a second which is stuck there is never believed
        ("skew", float),  # how far the feed's clock is ahead of the vessel's, modulo a minute
        ("radius", float),
        ("vessel", int),
        ("fixes", int),  # accepted since the track began
        ("namesake", np.int32),  # 1 + the slot of the next track with the same id; 0 if there is none
        ("namesakes", np.int32),
        ("rivals", np.int32),  # that agree with each other
        ("streak", np.int32),  # of them, with no accepted fix between
        ("rejected", np.int32),
        ("on_grid", np.int8, len(_GRIDS)),  # how many positions in a row lay on each
        *((name, bool) for name in ("counted", "is_told", "is_coarse", "moves")),
    ]
)


@inlined
def _store(fix: Any, row: Any) -> None:
    fix.time, fix.lat, fix.lon = row.fix_time, row.lat, row.lon


@inlined
def _mark(row: Any) -> complex:
    return complex(row.lon, row.lat)


@inlined
def _apart(fix: Any, row: Any, planar: bool) -> float:
    east, north, _ = offset(fix.lat, fix.lon, row.lat, row.lon, planar)
    return math.hypot(east, north)


@inlined
def _reachable(fix: Any, row: Any, planar: bool) -> bool:
    speed = 1.5 * row.speed if FAST < 1.5 * row.speed < WITHHELD else FAST
    return bool(_apart(fix, row, planar) <= SCATTER + row.resolution + speed * abs(row.fix_time - fix.time))


@inlined
def _nearest_namesake(tracks: Rows, first: int, row: Any, planar: bool) -> int:
    """Of the tracks that share an id, the one that best predicts the row; the first if none can reach it."""
    best, least, slot = first, math.inf, first
    while slot >= 0:
        track = tracks[slot]
        elapsed = row.fix_time - track.last.time
        if track.fixes and abs(elapsed) <= _LONGEST_BASELINE and _reachable(track.last, row, planar):
            east, north, _ = offset(track.last.lat, track.last.lon, row.lat, row.lon, planar)
            miss = math.hypot(east - track.east * elapsed, north - track.north * elapsed)
            if miss < least:
                best, least = slot, miss
        slot = track.namesake - 1
    return best


@inlined
def _is_station(track: Any, row: Any) -> bool:
    """Whether what has the MMSI of a base station, an aircraft or an aid has not moved yet."""
    if row.marks & STATION and not track.moves:
        if track.last.time == 0:
            _store(track.last, row)
        track.moves = _UNDER_WAY <= row.speed < WITHHELD or _apart(track.last, row, False) > _SWING
        return not track.moves
    return False


@inlined
def _is_nowhere(track: Any, row: Any) -> bool:
    """0°, 0° is what some receivers give for no fix. Only a ship that starts or passes there is believed."""
    if row.lat != 0 or row.lon != 0 or not track.fixes:
        return False
    return not 0 < abs(track.last.lat) + abs(track.last.lon) < 0.1


@inlined
def _is_repeat(track: Any, row: Any, planar: bool) -> bool:
    """Whether another station, a repeater or a satellite brings what the track already has."""
    elapsed = row.fix_time - track.last.time
    if row.sender == _LONG_RANGE and not track.is_coarse and elapsed < _SLOWEST_INTERVAL:
        return True
    is_moving = not planar and row.kind == TARGET and _UNDER_WAY / 2 <= row.speed < WITHHELD
    if row.lat == track.last.lat and row.lon == track.last.lon:
        is_recent = abs(row.time - track.heard) < 1 or (is_moving and elapsed < LONGEST_RELAY)
        return bool(elapsed == 0 or (row.second == track.second and is_recent))
    if is_moving and row.sender != _RADAR and 0 <= elapsed < LONGEST_RELAY:
        mark = _mark(row)
        for at in range(min(track.fixes, _WAKE)):
            if track.wake[at] == mark and row.fix_time - track.wake_times[at] < LONGEST_RELAY:
                return True
    return False


@inlined
def _is_in_wake(track: Any, row: Any, time: float) -> bool:
    """Whether the row is where the vessel was at this time, and that was before her latest fix."""
    elapsed = time - track.last.time
    east, north, _ = offset(track.last.lat, track.last.lon, row.lat, row.lon, False)
    miss = math.hypot(east - track.east * elapsed, north - track.north * elapsed)
    return bool(track.fixes and miss < -0.5 * elapsed * math.hypot(track.east, track.north))


@inlined
def _refine_time(track: Any, row: Any) -> bool:
    """Move the time back to the second that AIS gives for the fix, unless that second never changes.

    A fix that seems to follow its receipt, or to be long overdue, shows that the two clocks differ. It is
    taken to have come without delay, and the vessel's later seconds are counted from it. Returns False for
    a fix that a repeater brings after a later one.
    """
    if not math.isnan(row.second) and row.second != track.second:
        delay = (row.fix_time - row.second - track.skew + _ROUNDING) % 60 - _ROUNDING
        if delay < _LONGEST_DELAY:
            row.fix_time -= max(delay, 0)
        elif delay < LONGEST_RELAY and (
            row.marks & REPEATED or _is_in_wake(track, row, row.fix_time - delay)
        ):
            row.fix_time -= delay
            return bool(not track.fixes or row.fix_time >= track.last.time)
        else:
            track.skew = (row.fix_time - row.second) % 60
    if track.fixes:
        row.fix_time = max(row.fix_time, track.last.time)
    return True


@inlined
def _judge_jump(track: Any, row: Any, planar: bool) -> int:
    """Fixes that agree on another place outvote the track, or make a second one if the first goes on."""
    since = row.fix_time - track.rival.time
    if not (track.rivals and abs(since) <= _RIVAL_LIFE and _reachable(track.rival, row, planar)):
        if track.rivals > track.streak and abs(since) <= _RIVAL_TURN:
            return JUMP
        is_sparse = track.streak > 0 and _reachable(track.rival, row, planar)
        track.rivals = track.streak = track.streak if is_sparse else 0
    if track.rivals == 0 or since > 0:
        track.rivals += 1
        track.streak += 1
    _store(track.rival, row)
    may_split = row.kind == TARGET and track.namesakes < MOST_NAMESAKES
    # A radar does not lose its fix: its target that leaps is another ship.
    if track.streak > min(track.fixes, _VOTES - 1) and not (may_split and row.sender == _RADAR):
        track.fixes = track.rivals = 0  # it was the track that was wrong
        return KEPT
    return SPLIT if may_split and track.rivals >= _VOTES else JUMP


@inlined
def _judge(track: Any, row: Any, planar: bool) -> int:
    if not planar and _is_station(track, row):
        return NO_VESSEL
    if not planar and _is_nowhere(track, row):
        return NOWHERE
    if track.fixes and _is_repeat(track, row, planar):
        return DUPLICATE
    if (track.fixes and row.fix_time < track.last.time) or not _refine_time(track, row):
        return LATE
    if track.fixes and not _reachable(track.last, row, planar):
        return _judge_jump(track, row, planar)
    return KEPT


@inlined
def _persists(track: Any, verdict: int) -> bool:
    """Whether this rejection is the one that makes a fault of them. That is so once for each spell."""
    if verdict == KEPT:
        track.rejected = max(track.rejected - 1, 0)
        track.is_told = track.is_told and track.rejected > 0
    elif verdict in (JUMP, NOWHERE):
        track.rejected = min(track.rejected + 2, 4 * _MOST_REJECTED)
        if track.rejected >= _MOST_REJECTED and not track.is_told:
            track.is_told = True
            return True
    return False


@inlined
def _rounding(track: Any, row: Any) -> float:
    """The step to which a sender or an archive has evidently rounded the positions (m); 0 if none."""
    found, is_new = 0.0, row.lat != track.last.lat or row.lon != track.last.lon
    for at in range(len(_GRIDS)):
        step, slack = _GRIDS[at, 0], _GRIDS[at, 1]
        north, east = row.lat - step * np.rint(row.lat / step), row.lon - step * np.rint(row.lon / step)
        if max(abs(north), abs(east)) > slack:
            track.on_grid[at] = 0
        else:
            track.on_grid[at] = min(track.on_grid[at] + is_new, _ON_GRID)
            found = max(found, step if track.on_grid[at] == _ON_GRID else 0.0)
    return found * _METRES_A_DEGREE


@inlined
def _track_velocity(track: Any, row: Any, planar: bool) -> tuple[float, float, float]:
    """Speed and course since a fix one to two baselines back, and the least speed that is not noise."""
    baseline, least_run = (0.5, 0.01) if planar else (10.0, 5.0)
    shortest = baseline / 10
    if row.sender != _RADAR:
        baseline = max(baseline, min(3.0 * row.resolution, _SLOWEST_INTERVAL))
    older, newer = track.older, track.newer
    if track.fixes == 0:
        _store(older, row)
        _store(newer, row)
    elif row.fix_time - newer.time >= baseline:
        older.time, older.lat, older.lon = newer.time, newer.lat, newer.lon
        _store(newer, row)
    elapsed = row.fix_time - older.time
    if not max(shortest, baseline / 10) <= elapsed <= _LONGEST_BASELINE:
        return math.nan, math.nan, math.nan
    east, north, _ = offset(row.lat, row.lon, older.lat, older.lon, planar)
    noise = max(least_run, row.resolution) / elapsed
    return math.hypot(east, north) / elapsed, math.atan2(-north, -east), noise


@inlined
def _compare(row: Any, speed: float, course: float, noise: float, tally: NDArray[np.intp]) -> None:
    """Count whether the track bears out the velocity of a vessel under way, or its speed alone."""
    faster = max(speed, row.speed)
    if math.isfinite(row.speed + speed) and faster > 4 * noise:
        turn = row.course - course if math.isfinite(row.course) else 0.0
        error = math.hypot(row.speed * math.cos(turn) - speed, row.speed * math.sin(turn))
        tally[CHECKED] += 1
        tally[AT_ODDS] += error > _MOST_DISAGREEMENT * faster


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


@inlined
def _accept(track: Any, row: Any, planar: bool, tally: NDArray[np.intp]) -> int:
    if not planar:
        row.resolution = max(row.resolution, _rounding(track, row))
    speed, course, noise = _track_velocity(track, row, planar)
    _compare(row, speed, course, noise, tally)
    is_derived = _derive(row, speed, course if speed >= noise else math.nan)
    _store(track.last, row)
    track.wake[track.fixes % _WAKE], track.wake_times[track.fixes % _WAKE] = _mark(row), row.fix_time
    track.east, track.north = 0.0, 0.0
    if math.isfinite(row.speed + row.course):
        track.east, track.north = row.speed * math.cos(row.course), row.speed * math.sin(row.course)
    track.fixes += 1
    track.streak, track.is_coarse = 0, row.sender == _LONG_RANGE
    if row.kind != OWN_FIX:
        track.second = row.second
        tally[NEWCOMERS] += not track.counted
        track.counted = True
    return DERIVED if is_derived else KEPT


@kernel
def judge_rows(
    rows: Rows,
    slots: Ints,
    tracks: Rows,
    planar: bool,
    verdicts: NDArray[np.intp],
    tally: NDArray[np.intp],
) -> int:
    """Judge and complete the rows in place, up to one that needs a new track. Returns how many are done.

    `tally` gets the counts for the ledger that verdicts do not give.
    """
    for i in range(len(rows)):
        row, first = rows[i], tracks[slots[i]]
        verdicts[i] = NO_REPORT
        if row.kind == NOTICE:
            continue
        track = first
        if first.namesake and row.kind == TARGET:
            track = tracks[_nearest_namesake(tracks, slots[i], row, planar)]
        if row.time < track.heard:  # the clock has stepped back
            track.fixes = 0
        verdict = NO_REPORT if row.kind == HULL else _judge(track, row, planar)
        if verdict == SPLIT:
            return i
        first.heard = track.heard = row.time
        if row.radius > 0 and verdict <= NO_REPORT:
            first.radius = row.radius
        verdicts[i] = verdict + PERSISTS * _persists(track, verdict)
        if verdict == KEPT:
            verdicts[i] = _accept(track, row, planar, tally)
            row.radius = first.radius
            row.vessel = track.vessel
    return len(rows)
