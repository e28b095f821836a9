"""Of the pairs within reach, those at which a look could change anything. Most are passing well clear.

The test is on discs around the sets, and errs only by keeping a pair. So no result depends on it.
"""

import cmath
import math
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.traffic.overtaking import SAME_WAY
from onspec.maritime.traffic.search import SLOT
from onspec.maritime.traffic.ticks import Moments
from onspec.sets.plane import length

_MARGIN = 0.01  # for rounding, and for the curvature that parts the two vessels' frames


class _Limits(NamedTuple):
    ahead: float
    t_h: float
    cpa_limit: float
    stopped_speed: float
    planar: bool


def can_sieve(monitor: EncounterMonitor) -> bool:
    """The test rests on dead reckoning, and on `closing_risk`, which each of the sea's kinds needs."""
    return bool(monitor.bank.tubes[0].departure and monitor.rules.all_roles and not monitor.rules.formulas)


def sieved(monitor: EncounterMonitor, planar: bool, moments: Moments, pairs: Ints) -> Ints:
    """Those of the pairs, `ego entry << 32 | other entry`, that could alarm or begin an overtaking."""
    rules = monitor.rules
    limits = _Limits(float(monitor.times[-1]), rules.t_h, rules.cpa_limit, rules.stopped_speed, planar)
    return pairs.compress(_sieve(moments, moments.time[moments.entry_moment], pairs, limits))


@inlined
def _velocity(vessel: Any, turn: float) -> complex:
    is_known = vessel.speed > 0 and not math.isnan(vessel.course)
    return cmath.rect(vessel.speed, vessel.course + turn) if is_known else 0j


@kernel
def reckoned(ego: Any, other: Any, time: float, planar: bool) -> tuple[complex, complex, complex]:
    """The other's place from the ego, and both velocities, as east + i north. One that is unknown is 0."""
    east, north, turn = offset(ego.lat, ego.lon, other.lat, other.lon, planar)
    ours, hers = _velocity(ego, 0.0), _velocity(other, turn)
    return complex(east, north) + hers * (time - other.fix_time) - ours * (time - ego.fix_time), ours, hers


@inlined
def _leeway(vessel: Any, time: float, ahead: float) -> tuple[float, float]:
    """How far her sets reach from dead reckoning, in position and in velocity, up to `ahead` from now."""
    age = time - vessel.fix_time
    astray = vessel.speed * (1.0 if math.isnan(vessel.course) else _MARGIN)
    position = vessel.leeway[0] + vessel.leeway_growth[0] * age + astray * (age + ahead) + vessel.radius
    return position, vessel.leeway[1] + vessel.leeway_growth[1] * age + astray


@inlined
def _cannot_close(apart: complex, motion: complex, position: float, velocity: float, limits: _Limits) -> bool:
    """Whether `closing_risk` is negative all through the window. False if anything is NaN."""
    distance, speed, towards = length(apart), length(motion), -apart.conjugate() * motion
    soonest = min(max(towards.real / speed**2, 0.0), limits.ahead) if speed > 0 else 0.0
    least = length(apart + motion * soonest) - position
    if not least > position:
        return least > 0 and speed + velocity < _needed(least, limits)
    # The line of sight is known to within an angle of this sine, and only turns away from the motion.
    sin = position / least
    cos, along, across = math.sqrt(1 - sin * sin), towards.real / distance, abs(towards.imag) / distance
    closing = speed if along >= speed * cos else along * cos + across * sin
    return closing + velocity < _needed(least, limits)


@inlined
def _needed(distance: float, limits: _Limits) -> float:
    return math.sqrt(max(distance**2 - limits.cpa_limit**2, 0.0)) / limits.t_h


@inlined
def _may_come_up(apart: complex, ours: complex, hers: complex, limits: _Limits) -> bool:
    first, second = length(ours), length(hers)
    return (
        min(first, second) >= (1 - _MARGIN) * limits.stopped_speed
        and (ours * hers.conjugate()).real >= (SAME_WAY - _MARGIN) * first * second
        and (1 - _MARGIN) * length(apart) <= max((first + second) * limits.t_h, limits.cpa_limit)
    )


@inlined
def _matters(ego: Any, other: Any, time: float, limits: _Limits) -> bool:
    if ego.has_rival or other.has_rival:
        return True
    apart, ours, hers = reckoned(ego, other, time, limits.planar)
    first, second = _leeway(ego, time, limits.ahead), _leeway(other, time, limits.ahead)
    position = (1 + _MARGIN) * (first[0] + second[0]) + _MARGIN * length(apart)
    velocity = (1 + _MARGIN) * (first[1] + second[1])
    return _may_come_up(apart, ours, hers, limits) or not _cannot_close(
        apart, hers - ours, position, velocity, limits
    )


@kernel
def _sieve(moments: Moments, times: Floats, pairs: Ints, limits: _Limits) -> Bools:
    kept, pool, rows = np.empty(len(pairs), np.bool_), moments.pool, moments.entry_row
    for i in range(len(pairs)):
        ego, other = pairs[i] >> 32, pairs[i] & SLOT
        if i and pairs[i - 1] == other << 32 | ego:  # the same pair from its other side
            kept[i] = kept[i - 1]
        else:
            kept[i] = _matters(pool[rows[ego]], pool[rows[other]], times[ego], limits)
    return kept
