"""How a vessel has behaved lately, from its past reports alone: what sizes its tube.

Each feature is an average that forgets over half a minute, two minutes or ten. Changes between reports are
scaled to a gap of 10 s as a random walk would be, since sparse reports hide manoeuvres. Saved banks depend
on these definitions, which docs/learning.md lists.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Bools, Floats, Ints, numbers
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.rules.sizing import BASIC, FEATURES, FULL, WIDENING
from onspec.sets.plane import length

# For each feature: its value before any evidence, and the limits beyond which it says nothing more.
_TABLE = {
    "manoeuvring": (0.02, 0.001, 0.2),  # m/s²
    "straying": (0.3, 0.03, 5.0),  # m/s
    "interval": (30.0, 5.0, 200.0),  # s
    "weaving": (0.014, 0.0005, 0.3),  # m/s²
    "long_weaving": (0.014, 0.0005, 0.3),
    "long_surging": (0.014, 0.0005, 0.3),
    "yawing": (0.003, 0.0001, 0.05),  # rad/s
    "turning": (0.0, 0.0005, 0.3),  # m/s²
    "speeding_up": (0.0, 0.002, 0.3),
    "slowing_down": (0.0, 0.002, 0.3),
    "usual_pace": (1.0, 0.25, 4.0),
    "familiarity": (0.006, 0.05, 1.0),
    "has_heading": (0.0, 0.5, 1.0),
}
LIMITS = tuple(limits for _, *limits in _TABLE.values())
_OF_A_NEWCOMER = tuple(first for first, *_ in _TABLE.values())
LONGEST_SILENCE = 400.0  # s; after it a vessel is a newcomer again

# A state is the features, what else it takes to carry them on, and the latest report.
_MANOEUVRING, _STRAYING, INTERVAL, _WEAVING, _LONG_WEAVING, _LONG_SURGING, _YAWING = range(7)
_TURNING, _SPEEDING_UP, _SLOWING_DOWN, _USUAL_PACE, _FAMILIARITY, _HAS_HEADING = range(7, FEATURES)
_SHORT_WEIGHT, _WEIGHT, _NET_TURN, _USUAL_SPEED = range(FEATURES, FEATURES + 4)
_TIME, _LAT, _LON, _SPEED, _COURSE, _HEADING, _STATE_SIZE = range(FEATURES + 4, FEATURES + 11)
_SHORT_MEMORY, _MEMORY, _LONG_MEMORY = 30.0, 120.0, 600.0  # s
_FIRST_WEIGHT = 0.1  # of a newcomer's features, beside the evidence
_SHORTEST_GAP = 10.0  # s; over less, a change is mostly noise
_CREEP = 0.1  # m/s; keeps the ratio of two speeds finite


class Fixes(NamedTuple):
    """The columns of Reports that a history is made from."""

    time: Floats
    fix_time: Floats
    lat: Floats
    lon: Floats
    speed: Floats
    course: Floats
    heading: Floats
    own: Bools


class History:
    """The behaviour of many vessels. Each has a slot, a small number that the caller chooses."""

    def __init__(self) -> None:
        self._states = np.empty((0, _STATE_SIZE))

    def observe(self, slots: Ints, fixes: Fixes, planar: bool) -> Floats:
        """Take in reports, in order. Returns the behaviour (reports, FULL) after each."""
        self._states = with_room(self._states, slots)
        return _observe(self._states, slots, fixes, planar)

    def forget(self, slots: Ints) -> None:
        """These slots go to other vessels."""
        self._states[slots[slots < len(self._states)]] = np.nan


def with_room(states: Floats, slots: Ints) -> Floats:
    """The array with a row for each of these slots. New rows are NaN."""
    if (more := int(slots.max(initial=-1)) + 1 - len(states)) <= 0:
        return states
    return np.concatenate([states, np.full((max(more, len(states) // 4), *states.shape[1:]), np.nan)])


def recent_behaviour(times: ArrayLike, states: ArrayLike, *, headings: ArrayLike | None = None) -> Floats:
    """The `behaviour` for `EncounterMonitor.assess` after each of one vessel's states.

    Args:
        times: Seconds (n,), in order.
        states: (n, 5) of x, y, psi, vx, vy, in m, rad and m/s.
        headings: (n,) of the hull, in radians as psi; NaN where the vessel gives none, or one NaN for all.

    Returns:
        Features (n, 3), or with `headings` (n, 14), which give narrower sets. Each row depends only on the
        states up to its own.
    """
    at, rows = numbers("times", times), numbers("states", states)
    if at.ndim != 1 or rows.shape != (len(at), 5) or not (np.diff(at, prepend=-np.inf) >= 0).all():
        raise OnspecError("Give times (n,) in order, and states (n, 5) of x, y, psi, vx, vy.")
    hull = numbers("headings", math.nan if headings is None else headings)
    if hull.shape not in ((), at.shape):
        raise OnspecError(f"headings has shape {hull.shape}; give one for each of the {len(at)} times.")
    rows = np.column_stack([rows, np.broadcast_to(hull, at.shape)])
    # A state with no position is passed over, or it would spoil every later average.
    placed, features = np.isfinite(rows[:, :2]).all(axis=1), np.full((len(at), FULL), np.nan)
    x, y, _, vx, vy, hull = np.where(np.isfinite(rows), rows, np.nan)[placed].T.copy()
    motion = np.hypot(vx, vy), np.arctan2(vy, vx), hull
    fixes = Fixes(at[placed], at[placed], y, x, *motion, np.zeros(len(x), bool))
    features[placed] = History().observe(np.zeros(len(x), np.int64), fixes, True)
    return features[:, :BASIC].copy() if headings is None else features


@inlined
def velocity_of(speed: float, course: float, chord: complex) -> complex:
    """East + i north. What was not reported is taken from `chord`, the mean velocity between two fixes."""
    speed = length(chord) if math.isnan(speed) else speed
    course = math.atan2(chord.imag, chord.real) if math.isnan(course) else course
    return complex(speed * math.cos(course), speed * math.sin(course))


@inlined
def _share(state: Floats, weight: int, gap: float, memory: float) -> float:
    """Add a gap to the weight of the evidence, and return its share in the whole."""
    fresh = 1 - math.exp(-gap / memory)
    state[weight] += fresh * (1 - state[weight])
    return float(fresh / state[weight])


@inlined
def _mix_squares(state: Floats, feature: int, share: float, value: float) -> None:
    state[feature] = math.sqrt((1 - share) * state[feature] ** 2 + share * value**2)


@inlined
def _take_in(state: Floats, gap: float, chord: complex, velocity: complex, heading: float) -> None:
    before, span = velocity_of(state[_SPEED], state[_COURSE], chord), max(gap, _SHORTEST_GAP)
    per_second, middle = 1 / math.sqrt(span * _SHORTEST_GAP), before + velocity
    # Along + i across the course half way between the reports.
    change = (velocity - before) * (
        middle.conjugate() / length(middle) if length(middle) > 1e-6 else 1.0 + 0j
    )

    share = _share(state, _WEIGHT, gap, _MEMORY)
    _mix_squares(state, _MANOEUVRING, share, length(change) * per_second)
    _mix_squares(state, _STRAYING, share, length(chord - before) * gap / span)
    state[INTERVAL] += share * (gap - state[INTERVAL])

    share, yaw = _share(state, _SHORT_WEIGHT, gap, _SHORT_MEMORY), math.sin((heading - state[_HEADING]) / 2)
    _mix_squares(state, _WEAVING, share, change.imag * per_second)
    _mix_squares(state, _YAWING, share, 0.0 if math.isnan(yaw) else 2 * yaw * per_second)
    state[_NET_TURN] += share * (change.imag / gap - state[_NET_TURN])
    gain = (1 - share) * (state[_SPEEDING_UP] - state[_SLOWING_DOWN]) + share * change.real / gap
    state[_TURNING] = abs(state[_NET_TURN])
    state[_SPEEDING_UP], state[_SLOWING_DOWN] = max(gain, 0.0), max(-gain, 0.0)

    share = _share(state, _FAMILIARITY, gap, _LONG_MEMORY)
    _mix_squares(state, _LONG_WEAVING, share, change.imag * per_second)
    _mix_squares(state, _LONG_SURGING, share, change.real * per_second)
    state[_USUAL_SPEED] += share * (length(velocity) - state[_USUAL_SPEED])
    state[_USUAL_PACE] = (state[_USUAL_SPEED] + _CREEP) / (length(velocity) + _CREEP)


@kernel
def _observe(states: Floats, slots: Ints, fixes: Fixes, planar: bool) -> Floats:
    behaviour = np.empty((len(slots), FULL))
    for i in range(len(slots)):
        state, speed, course = states[slots[i]], fixes.speed[i], fixes.course[i]
        gap = fixes.fix_time[i] - state[_TIME]
        if not 0 <= gap < LONGEST_SILENCE:
            for feature, first in enumerate(_OF_A_NEWCOMER):
                state[feature] = first
            state[_SHORT_WEIGHT] = state[_WEIGHT] = _FIRST_WEIGHT
            state[_NET_TURN], state[_USUAL_SPEED] = 0.0, 0.0 if math.isnan(speed) else speed
        elif gap > 0:
            east, north, turn = offset(state[_LAT], state[_LON], fixes.lat[i], fixes.lon[i], planar)
            chord = complex(east / gap, north / gap)
            _take_in(state, gap, chord, velocity_of(speed, course + turn, chord), fixes.heading[i] + turn)
        state[_TIME], state[_LAT], state[_LON] = fixes.fix_time[i], fixes.lat[i], fixes.lon[i]
        state[_SPEED], state[_COURSE], state[_HEADING] = speed, course, fixes.heading[i]
        state[_HAS_HEADING] = not math.isnan(fixes.heading[i])
        for feature in range(FEATURES):
            behaviour[i, feature] = state[feature]
        behaviour[i, WIDENING] = 1.0
    return behaviour
