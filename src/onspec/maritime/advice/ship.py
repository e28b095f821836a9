"""How the own ship answers the helm, and the track that she makes on a plan."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec._kernel import inlined, kernel
from onspec.maritime.rules.rules import positive_number
from onspec.sets.angles import short_way

# A plan: steer for the goal for WAIT seconds, steer COURSE at SPEED for DURATION, then for the goal again.
WAIT, COURSE, SPEED, DURATION = range(4)
# A point of a track, after its time: a vessel's state, from where the ship is now.
TIME, X, Y, PSI, VX, VY = range(6)

_SUBSTEPS = 4
_STEADY = 1e-3  # a smaller error of course needs no substeps (rad)
_TURNING_RADIUS_IN_LENGTHS, _SPEED_LAG_IN_LENGTHS = 6.7, 8.7  # those of the ship of Imazu's cases


@dataclass(frozen=True, kw_only=True)
class Ship:
    """How a ship follows an order. She turns the shorter way round.

    Attributes:
        length: Metres overall.
        turn_rate: The fastest that her course over the ground changes, in rad/s.
        speed_lag: Seconds in which she makes 63 % of a change of speed.
        course_lag: The same for a change of course that is too small to reach `turn_rate`.
    """

    length: float
    turn_rate: float
    speed_lag: float
    course_lag: float = 0.0

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            value = positive_number(name, getattr(self, name), or_zero=name.endswith("lag"))
            object.__setattr__(self, name, value)


def merchant_ship(length: float, speed: float) -> Ship:
    """The ship of Imazu's cases, scaled to a length (m) and a speed (m/s)."""
    own_length = length / speed
    return Ship(
        length=length,
        turn_rate=1 / (_TURNING_RADIUS_IN_LENGTHS * own_length),
        speed_lag=_SPEED_LAG_IN_LENGTHS * own_length,
    )


class Underway(NamedTuple):
    """The own ship at the origin, where she is bound and at what speed, and the fields of her `Ship`."""

    course: float
    speed: float
    goal_x: float
    goal_y: float
    cruise: float
    length: float
    turn_rate: float
    speed_lag: float
    course_lag: float


@kernel
def course_for_goal(passage: Underway, x: float, y: float, course: float) -> float:
    """The goal's bearing; or straight on at the goal, and while it lies inside the turning circle."""
    east, north = passage.goal_x - x, passage.goal_y - y
    ahead = east * math.cos(course) + north * math.sin(course)
    aside = abs(north * math.cos(course) - east * math.sin(course))
    radius = passage.cruise / passage.turn_rate
    unreachable = math.hypot(ahead, aside - radius) < radius - passage.length / 2
    return course if unreachable or math.hypot(east, north) < passage.length / 2 else math.atan2(north, east)


@inlined
def _share_made(seconds: float, lag: float) -> float:
    return -math.expm1(-seconds / lag) if lag > 0 else 1.0


@kernel
def _sail(passage: Underway, plans: Floats, times: Floats, tracks: Floats, arrivals: Floats) -> None:
    p = passage
    for row in range(len(plans)):
        x, y, course, speed, arrival = 0.0, 0.0, p.course, p.speed, math.inf
        begin, end = plans[row, WAIT], plans[row, WAIT] + plans[row, DURATION]
        for k in range(len(times)):
            point = tracks[row, k]
            point[TIME], point[X], point[Y], point[PSI] = times[k], x, y, course
            point[VX], point[VY] = speed * math.cos(course), speed * math.sin(course)
            if k + 1 == len(times):
                break
            wanted, pace, seconds = course, p.cruise, times[k + 1] - times[k]
            if begin <= times[k] < end:
                wanted, pace = plans[row, COURSE], plans[row, SPEED]
            elif arrival == math.inf:
                wanted, left = course_for_goal(p, x, y, course), math.hypot(p.goal_x - x, p.goal_y - y)
                facing = abs(short_way(math.atan2(p.goal_y - y, p.goal_x - x) - course)) < 0.5
                if left < p.length or (facing and left < speed * seconds):
                    arrival = times[k] + left / p.cruise
            count = _SUBSTEPS if abs(short_way(wanted - course)) > _STEADY else 1
            seconds /= count
            turned, sped = _share_made(seconds, p.course_lag), _share_made(seconds, p.speed_lag)
            for _ in range(count):
                most = p.turn_rate * seconds
                turn = min(max(short_way(wanted - course) * turned, -most), most)
                run = pace * seconds + (speed - pace) * p.speed_lag * sped
                x, y = x + run * math.cos(course + turn / 2), y + run * math.sin(course + turn / 2)
                course, speed = course + turn, speed + (pace - speed) * sped

        # One last point carries the track on to a distant goal, so that no conflict hides beyond it.
        tracks[row, -1] = tracks[row, -2]
        if arrival == math.inf and end < math.inf:
            arrival = times[-1] + math.hypot(p.goal_x - x, p.goal_y - y) / p.cruise
            tracks[row, -1, TIME], tracks[row, -1, X], tracks[row, -1, Y] = arrival, p.goal_x, p.goal_y
        arrivals[row] = arrival


def sail_plans(passage: Underway, plans: Floats, times: Floats) -> tuple[Floats, Floats]:
    """Tracks (plans, times + 1, 6) and the seconds until the goal, past which a track runs straight on."""
    tracks, arrivals = np.empty((len(plans), len(times) + 1, VY + 1)), np.empty(len(plans))
    _sail(passage, plans, times, tracks, arrivals)
    return tracks, arrivals
