"""How a vessel has behaved lately, from its past reports alone: what sizes its tube.

Each feature is an average over the last minutes. Saved banks depend on these definitions.

manoeuvring (m/s²): the root mean square change of velocity between reports, by turning or by changing
    speed. It is scaled to a gap of 10 s as a random walk would be, since sparse reports hide manoeuvres.
straying (m/s): the root mean square rate at which reports left the dead reckoning of the one before.
    It also takes in noisy fixes and wrong time stamps.
interval (s): the mean time between reports.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, Ints, numbers
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.maritime.feeds.geodesy import offset

FEATURES = ("manoeuvring", "straying", "interval")
LIMITS = ((0.003, 0.06), (0.1, 3.0), (10.0, 100.0))  # beyond these a feature says nothing more

_MANOEUVRING, _STRAYING, _INTERVAL, _WEIGHT, _TIME, _LAT, _LON, _SPEED, _COURSE, _STATE_SIZE = range(10)
_OF_A_NEWCOMER = 0.02, 0.3, 30.0, 0.1  # the features before any evidence, and their weight beside it
_MEMORY = 120.0  # s
_LONGEST_SILENCE = 400.0  # s; after it a vessel is a newcomer again
_SHORTEST_GAP = 10.0  # s; over less, a change is mostly noise


def recent_behaviour(times: ArrayLike, states: ArrayLike) -> Floats:
    """The `behaviour` (n, 3) for `EncounterMonitor.assess` after each of one vessel's states (n, 5).

    `times` (n,) are in seconds and in order. Each row depends on the states up to its own alone.
    """
    at, rows = numbers("times", times), numbers("states", states)
    if at.ndim != 1 or rows.shape != (len(at), 5) or not (np.diff(at, prepend=-np.inf) >= 0).all():
        raise OnspecError("Give times (n,) in order, and states (n, 5) of x, y, psi, vx, vy.")
    # A state with no position is passed over, or it would spoil every later average.
    placed, features = np.isfinite(rows[:, :2]).all(axis=1), np.full((len(at), len(FEATURES)), np.nan)
    x, y, _, vx, vy = np.where(np.isfinite(rows), rows, np.nan)[placed].T.copy()
    features[placed] = observe(
        new_states(1),
        np.zeros(len(x), np.int64),
        at[placed],
        y,
        x,
        np.hypot(vx, vy),
        np.arctan2(vy, vx),
        True,
    )
    return features


def new_states(count: int) -> Floats:
    """States of vessels not yet heard."""
    return np.full((count, _STATE_SIZE), np.nan)


@inlined
def velocity_of(speed: float, course: float, chord: complex) -> complex:
    """East + i north. What was not reported is taken from `chord`, the mean velocity between two fixes."""
    speed = abs(chord) if math.isnan(speed) else speed
    course = math.atan2(chord.imag, chord.real) if math.isnan(course) else course
    return complex(speed * math.cos(course), speed * math.sin(course))


@inlined
def _take_in(state: Floats, gap: float, chord: complex, velocity: complex) -> None:
    before, span = velocity_of(state[_SPEED], state[_COURSE], chord), max(gap, _SHORTEST_GAP)
    change = abs(velocity - before) / math.sqrt(span * _SHORTEST_GAP)
    stray = abs(chord - before) * gap / span
    fresh = 1 - math.exp(-gap / _MEMORY)
    state[_WEIGHT] += fresh * (1 - state[_WEIGHT])
    share = fresh / state[_WEIGHT]
    state[_MANOEUVRING] = math.sqrt((1 - share) * state[_MANOEUVRING] ** 2 + share * change**2)
    state[_STRAYING] = math.sqrt((1 - share) * state[_STRAYING] ** 2 + share * stray**2)
    state[_INTERVAL] += share * (gap - state[_INTERVAL])


@kernel
def observe(
    states: Floats,
    slots: Ints,
    time: Floats,
    lat: Floats,
    lon: Floats,
    speed: Floats,
    course: Floats,
    planar: bool,
) -> Floats:
    """Advance states[slots[i]] by report i, in order. Returns the features (reports, FEATURES) after each."""
    features = np.empty((len(slots), len(FEATURES)))
    for i in range(len(slots)):
        state = states[slots[i]]
        gap = time[i] - state[_TIME]
        if not 0 <= gap < _LONGEST_SILENCE:
            state[_MANOEUVRING], state[_STRAYING], state[_INTERVAL], state[_WEIGHT] = _OF_A_NEWCOMER
        elif gap > 0:
            east, north, turn = offset(state[_LAT], state[_LON], lat[i], lon[i], planar)
            chord = complex(east / gap, north / gap)
            _take_in(state, gap, chord, velocity_of(speed[i], course[i] + turn, chord))
        state[_TIME], state[_LAT], state[_LON] = time[i], lat[i], lon[i]
        state[_SPEED], state[_COURSE] = speed[i], course[i]
        for feature in range(len(FEATURES)):
            features[i, feature] = state[feature]
    return features
