"""A report is believed only as far as the vessel's track bears it out.

Where positions and velocities disagree, either may be wrong, so the report gets two readings. The first
believes the positions, and gives her the velocity of her track. Its rival believes the velocities, and puts
her where they have taken her: `drift` from her reported position. A report with no speed stays as it is,
and its rival has the velocity of the track.
"""

import cmath
import math
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.geodesy import displaced, offset
from onspec.maritime.feeds.reports import KNOT, Sender, compass
from onspec.maritime.rules.rules import Rules
from onspec.sets.plane import length


class Doubt(IntEnum):
    NONE = 0
    VELOCITY = 1  # the positions keep moving otherwise than speed and course say
    FROZEN = 2  # the position stands still, and the speed does not
    SHIFTED = 3  # the position leapt, and went on from there
    UNSOUND = 4  # the sender says that the position was not measured


class Scale(NamedTuple):
    """What stands for a metre and a second at sea, and the speed of a vessel that lies stopped (m/s)."""

    metre: float
    second: float
    stopped: float
    dragging: float  # a slower vessel makes no encounter with another such (m/s)

    @classmethod
    def of(cls, rules: Rules, planar: bool) -> "Scale":
        """Local states may be of models, whose rules tell their size."""
        speeds = (
            rules.stopped_speed,
            _DRAGGING * rules.stopped_speed * (rules.all_roles and not rules.formulas),
        )
        if not planar:
            return cls(1.0, 1.0, *speeds)
        return cls(rules.v_max * rules.t_end / 600, rules.t_end / 60, *speeds)


# What noise explains. Lengths and times are those at sea.
_SCATTER, _RADAR_SCATTER = 10.0, 60.0  # of a position (m)
_TIMING = 2.5  # the error of the time of a fix (s)
_SHARE = 0.1  # of the distance run
_CREEP = 0.15  # the error of a low speed (m/s)
_UNSEEN = 0.02  # the acceleration of a manoeuvre that falls between two reports (m/s²)

_DRAGGING = 0.7  # of the stopped speed; the receivers of moored ships seldom report more
_BLIP = 12.0  # if reports come so often, a vessel at rest must drag in two of them (s)

_MARKS, _MARKS_APART = 12, 10.0  # the places of a track that are kept (s)
_SHORTEST_LEG, _LONG_LEG = 15.0, 120.0  # s
_BASELINE, _BASELINE_RUN = 20.0, 5.0  # that the track's velocity is taken over (s; times the scatter)
_STILL, _STILL_TIME, _STILL_RUN = 3.0, 20.0, 25.0  # frozen: it moves less in so long, while so much is run
_LEAP = 150.0  # m
_TURNABOUT = 60.0  # between reports so far apart, a small craft may have gone any way (s)
_HOLD = 120.0  # how long a doubt of the velocity outlasts its evidence (s)
_LONGEST_RECKONING = 1200.0  # after which the velocities no longer tell where she is (s)
_LONGEST_GAP = 400.0  # across which two reports are compared (s)
_GAP_MEMORY = 600.0  # s
_ANYWHERE = 1e6  # the slack of a step with no speed (m)

# Places and runs are east + i north, summed since the track began. The slack is the part of the run whose
# direction is not known.
_MARK = np.dtype([("time", float), ("place", complex), ("run", complex), ("slack", float)])
TRACK = np.dtype(
    [
        ("now", _MARK),
        ("still", _MARK),  # since which the position has not moved
        ("marked", np.int64),  # how many marks were ever set; 0 before the first report
        *((name, float) for name in ("lat", "lon", "speed", "course")),  # as last reported
        ("claimed", float),  # the distance run by the reported speeds since `still`
        ("leap", complex),  # of the last step, if the one before it was sound
        ("shift", complex),  # the sum of the leaps that lasted
        ("shifted_at", float),
        ("doubted_at", float),
        ("gap", float),  # the longest between recent reports
        ("sender", np.int8),
        ("steady", bool),  # the last step was as the velocities said
        ("frozen", bool),
    ],
    align=True,
)
Tracks = tuple[NDArray[np.void], NDArray[np.void]]


def new_tracks(count: int) -> Tracks:
    return np.zeros(count, TRACK), np.zeros((count, _MARKS), _MARK)


def rival_readings(rows: NDArray[np.void], planar: bool) -> NDArray[np.void]:
    """The second reading of each report that has one; any other stays as it is."""
    rivals, two = rows.copy(), rows["has_rival"]
    rivals["speed"][two], rivals["course"][two] = rows["rival_speed"][two], rows["rival_course"][two]
    if len(moved := np.flatnonzero(rows["drift"])):
        start, drift = (rows["lat"][moved], rows["lon"][moved]), rows["drift"][moved]
        rivals["lat"][moved], rivals["lon"][moved] = displaced(*start, drift.real, drift.imag, planar)
    return rivals


def why_doubted(report: np.void, planar: bool) -> str | None:
    def motion(speed: float, course: float) -> str:
        pace = f"{speed:.2f} m/s" if planar else f"{speed / KNOT:.1f} kn"
        return pace if math.isnan(course) else f"{pace} on {compass(course)}"

    if not report["doubt"]:
        return None
    said = motion(report["rival_speed"], report["rival_course"])
    track = motion(report["speed"], report["course"])
    return {
        Doubt.VELOCITY: f"the reports say {said}, but the positions move at {track}",
        Doubt.FROZEN: f"the position stands still, while the reports say {said}",
        Doubt.SHIFTED: f"the position has leapt by {abs(report['drift']):.{2 * planar}f} m",
        Doubt.UNSOUND: "the position is not a measured one, or its datum is unknown",
    }[Doubt(report["doubt"])]


@inlined
def _copy(mark: Any, source: Any) -> None:
    mark.time, mark.place, mark.run, mark.slack = source.time, source.place, source.run, source.slack


@inlined
def _velocity(speed: float, course: float) -> tuple[complex, float]:
    """The part of a reported velocity whose direction is known, and the rest of its speed."""
    if math.isnan(speed + course):
        return 0j, _ANYWHERE if math.isnan(speed) else speed
    return complex(speed * math.cos(course), speed * math.sin(course)), 0.0


@inlined
def _scatter(row: Any, scale: Scale) -> float:
    return float((_RADAR_SCATTER if row.sender == Sender.RADAR else _SCATTER) * scale.metre + row.resolution)


@inlined
def _stray(start: Any, end: Any, scatter: float, scale: Scale) -> complex:
    """How far the positions left the reported velocities between two marks; 0 if noise explains it."""
    moved, run, elapsed = end.place - start.place, end.run - start.run, end.time - start.time
    speed = max(length(moved), length(run)) / elapsed
    noise = scatter + end.slack - start.slack + speed * (_TIMING * scale.second + _SHARE * elapsed)
    noise += _CREEP * scale.metre / scale.second * elapsed
    return complex(moved - run) if speed >= scale.stopped and length(moved - run) > noise else 0j


@inlined
def _step(track: Any, row: Any, scale: Scale, planar: bool) -> complex:
    """Carry the track to this report. Returns the step's leap, if it is one, in the frame of its end."""
    now, gap = track.now, row.fix_time - track.now.time
    east, north, turn = offset(track.lat, track.lon, row.lat, row.lon, planar)
    before, loose_before = _velocity(track.speed, track.course)
    after, loose_after = _velocity(row.speed, row.course)
    moved, run = complex(east, north), (before + after) * (gap / 2)
    slack = (max(loose_before, loose_after) + length(after - before) / 2) * gap
    slack += _UNSEEN * scale.metre * (gap / scale.second) ** 2 / 2
    now.time, now.place, now.run, now.slack = (
        row.fix_time,
        now.place + moved,
        now.run + run,
        now.slack + slack,
    )
    track.claimed += min(track.speed, row.speed) * gap if track.speed + row.speed >= 0 else 0.0
    astray = min(max(gap / (_TURNABOUT * scale.second), _SHARE), 1.0)
    late = max(length(before), length(after)) * (4 * _TIMING * scale.second + astray * gap)
    leapt = length(moved - run) > _LEAP * scale.metre + 3 * _scatter(row, scale) + slack + late
    return (moved - run) * cmath.exp(-1j * turn) if leapt else 0j


@inlined
def _is_frozen(track: Any, row: Any, scale: Scale) -> bool:
    now, still = track.now, track.still
    if length(now.place - still.place) > _STILL * scale.metre or row.speed < scale.stopped:
        _copy(still, now)
        track.claimed = 0.0
    long_enough = now.time - still.time >= _STILL_TIME * scale.second
    return bool(long_enough and track.claimed > _STILL_RUN * scale.metre + 2 * row.resolution)


@inlined
def _keeps_straying(track: Any, marks: Any, scatter: float, scale: Scale) -> bool:
    """Whether two legs in a row stray the same way. One bad fix, or one leap, does not make them.

    One leg is enough between reports so far apart that a second would come too late.
    """
    last = marks[(track.marked - 1) % _MARKS]
    is_long = track.marked and track.now.time - last.time >= _LONG_LEG * scale.second
    if is_long and _stray(last, track.now, scatter, scale) != 0:
        return True
    for back in range(1, min(track.marked, _MARKS) // 2 + 1):
        middle, start = marks[(track.marked - back) % _MARKS], marks[(track.marked - 2 * back) % _MARKS]
        if min(track.now.time - middle.time, middle.time - start.time) >= _SHORTEST_LEG * scale.second:
            second = _stray(middle, track.now, scatter, scale)
            first = _stray(start, middle, scatter, scale) if second != 0 else 0j
            if (first * second.conjugate()).real > length(first) * length(second) / 2:
                return True
    return False


@inlined
def _track_velocity(track: Any, marks: Any, scatter: float, scale: Scale) -> complex:
    """Since the latest mark that is far enough back for noise to matter little; NaN for too short a track."""
    velocity = complex(math.nan, math.nan)
    for back in range(1, min(track.marked, _MARKS) + 1):
        mark = marks[(track.marked - back) % _MARKS]
        moved, elapsed = track.now.place - mark.place, track.now.time - mark.time
        if elapsed >= _BASELINE * scale.second:
            velocity = moved / elapsed
            if length(moved) >= _BASELINE_RUN * scatter:
                break
    return velocity


@inlined
def _follow_leaps(track: Any, leap: complex, scale: Scale) -> None:
    """A leap between two sound steps has moved the track. Leaps in a row are a fault of the velocity."""
    if leap == 0 and track.leap != 0:
        track.shift, track.shifted_at = track.shift + track.leap, track.now.time
    track.leap, track.steady = leap if track.steady else 0j, leap == 0
    back_again = length(track.shift) < _LEAP * scale.metre
    if back_again or track.now.time - track.shifted_at > _LONGEST_RECKONING * scale.second:
        track.shift = 0j


@inlined
def _start(track: Any, row: Any) -> None:
    track.now.time, track.now.place, track.now.run, track.now.slack = row.fix_time, 0j, 0j, 0.0
    _copy(track.still, track.now)
    track.marked, track.claimed, track.leap, track.shift = 0, 0.0, 0j, 0j
    track.doubted_at, track.steady, track.frozen = -math.inf, False, False


@inlined
def _judge(track: Any, marks: Any, row: Any, scale: Scale) -> None:
    """Give the report its doubt and its readings."""
    now, scatter = track.now, _scatter(row, scale)
    if not track.frozen and _keeps_straying(track, marks, scatter, scale):
        track.doubted_at, track.shift = now.time, 0j
    row.rival_speed, row.rival_course = row.speed, row.course
    if track.frozen:
        row.doubt, row.has_rival, row.speed = Doubt.FROZEN, True, 0.0
        if now.time - track.still.time <= _LONGEST_RECKONING * scale.second:
            row.drift = now.run - track.still.run - track.shift
    elif math.isnan(row.speed) or now.time - track.doubted_at <= _HOLD * scale.second:
        velocity = _track_velocity(track, marks, scatter, scale)
        row.has_rival = not math.isnan(velocity.real)
        if math.isnan(row.speed):
            row.rival_speed, row.rival_course = cmath.polar(velocity)
        elif row.has_rival:
            row.doubt = Doubt.VELOCITY
            row.speed, row.course = cmath.polar(velocity)
    elif track.shift != 0:
        row.doubt, row.has_rival, row.drift = Doubt.SHIFTED, True, -track.shift


@kernel
def check_tracks(rows: NDArray[np.void], slots: Ints, tracks: Tracks, scale: Scale, planar: bool) -> None:
    """Advance each slot's track by its reports, in order, and fill in their doubt, readings and gap."""
    for i in range(len(rows)):
        if slots[i] < 0:
            continue
        row: Any = rows[i]
        track: Any = tracks[0][slots[i]]
        marks, gap = tracks[1][slots[i]], row.fix_time - track.now.time
        if track.marked and gap > 0:
            track.gap = max(gap, track.gap * math.exp(-gap / (_GAP_MEMORY * scale.second)))
        if not (track.marked and 0 <= gap <= _LONGEST_GAP * scale.second and row.sender == track.sender):
            _start(track, row)
        else:
            leap, was_frozen = _step(track, row, scale, planar), track.frozen
            track.frozen = _is_frozen(track, row, scale)
            if gap <= _BLIP * scale.second and track.speed < scale.dragging and row.speed < scale.stopped:
                row.active = False
            if (
                was_frozen
                and length(track.now.place - marks[(track.marked - 1) % _MARKS].place) > _STILL * scale.metre
            ):
                _start(track, row)  # it has thawed, and what was kept of it is false
            elif gap > 0:
                _follow_leaps(track, leap, scale)
        track.lat, track.lon, track.speed, track.course = row.lat, row.lon, row.speed, row.course
        track.sender, row.gap = row.sender, track.gap
        _judge(track, marks, row, scale)
        if (
            not track.marked
            or row.fix_time - marks[(track.marked - 1) % _MARKS].time >= _MARKS_APART * scale.second
        ):
            _copy(marks[track.marked % _MARKS], track.now)
            track.marked += 1
