"""The level of an encounter over time: it rises at once, falls slowly, and counts when it must sound."""

from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined
from onspec.maritime.rules.levels import CAUTION, grade
from onspec.maritime.rules.results import Present
from onspec.maritime.traffic.looks import Looks

_MOORED = 5  # AIS navigation status
_MOST_DOUBLINGS = 3
_LEAST, _PARTING = 1e-9, 1e3


def closest_approach(offset: Floats, velocity: Floats) -> tuple[Floats, Floats]:
    """CPA and TCPA of relative positions and velocities (n, 2). The CPA is the least from now on."""
    tcpa = -np.einsum("ij,ij->i", offset, velocity) / np.maximum((velocity**2).sum(axis=1), _LEAST)
    return np.hypot(*(offset + velocity * np.maximum(tcpa, 0)[:, None]).T), tcpa


def either_moored(looks: Looks, rows: Ints | slice = slice(None)) -> Bools:
    """A vessel's word is not enough: many under way still say that they are moored."""
    ego, other = (
        (vessels["status"][rows] == _MOORED) & (vessels["speed"][rows] < looks.monitor.rules.stopped_speed)
        for vessels in (looks.ego, looks.other)
    )
    return np.asarray(ego | other)


def _standing(looks: Looks, rows: Ints, approach: Present) -> dict[str, Any]:
    """The signals of these looks. A vessel that may be going anywhere is taken to come straight on."""
    given, stopped = looks.arguments, looks.monitor.rules.stopped_speed
    offset, velocity = looks.relative_motion(rows)
    speeds = np.array([given["ego_speed"][rows], given["speed"][rows]])
    moves, unsteered = ~(speeds < stopped), np.isnan([given[who][rows, 3] for who in ("ego", "other")])
    speeds, astray = (
        np.where(np.isnan(speeds), 2 * stopped, speeds),
        np.asarray((moves & unsteered).any(axis=0)),
    )

    distance, pace = np.hypot(*offset.T), np.where(astray, speeds.sum(axis=0), np.hypot(*velocity.T))
    straight_on = -offset * (pace / np.maximum(distance, _LEAST))[:, None]
    cpa, tcpa = closest_approach(offset, np.where(astray[:, None], straight_on, velocity))
    hulls = given["radius"][rows]
    signals = {"range": distance, "cpa": cpa, "tcpa": tcpa, "hulls": hulls, "relative_speed": pace}
    for name in ("range", "cpa", "tcpa"):
        signals[f"{name}_lower"], signals[f"{name}_upper"] = getattr(approach, name)
    # Where nothing bounds it, the closest approach is still no further than the reports are apart.
    signals["cpa_upper"] = np.where(np.isinf(approach.cpa.upper), distance + hulls, approach.cpa.upper)
    return signals | {
        "ego_speed": speeds[0],
        "other_speed": speeds[1],
        "both_move": moves.all(axis=0),
    }


def _graded(looks: Looks, rows: Ints, approach: Present, moored: Bools) -> tuple[Ints, Floats]:
    signals = _standing(looks, rows, approach) | {"moored": moored}
    asked, close, soon = grade(looks.monitor.rules, signals)
    near = signals["cpa"] / np.maximum(close, _LEAST)
    ahead = np.hypot(near, signals["tcpa"] / np.maximum(soon, _LEAST))
    return asked, np.where(signals["tcpa"] > 0, np.fmin(ahead, _PARTING), _PARTING + near)


def gravity(looks: Looks, rows: Ints, approach: Present) -> tuple[Ints, Floats]:
    """The level that the formulas ask for at these looks, and their remoteness; of the worst reading.

    Remoteness is how far the closest approach is from a collision now, in units of `close` and `soon`. Ships
    that draw apart are more remote than any that are closing.
    """
    moored = either_moored(looks, rows)
    asked, remoteness = _graded(looks, rows, approach, moored)
    if (every := looks.of_readings) and (doubted := looks.readings[rows, 0] >= 0).any():
        each = looks.readings[rows[doubted]]
        found = _graded(every, each.ravel(), every.approach(each.ravel()), np.zeros(each.size, bool))
        asked[doubted] = found[0].reshape(each.shape).max(axis=1)
        remoteness[doubted] = found[1].reshape(each.shape).min(axis=1)
    return asked, remoteness


@inlined
def follow_level(record: np.void, seen: np.void, hysteresis: float, t_end: float) -> bool:
    """Take a look into an open encounter. Returns whether its level has changed.

    A level outlasts its formula by `t_end` and the age of the reports, or by half of `hysteresis` once
    the ships plainly draw apart. Both double each time that a level comes back. It never falls on an
    old report.
    """
    time, before = seen["end"], record["level_now"]
    for level in range(CAUTION, seen["asked"] + 1):
        record["asked_at"][level] = time
        if np.isnan(record["levels"][level]):
            record["levels"][level] = time
    age = seen["held_until"] - hysteresis - time
    patience = 1 << min(record["returns"], _MOST_DOUBLINGS)
    parted = time >= record["closed_at"] + patience * hysteresis / 2 and seen["tcpa"][1] < hysteresis
    wait = patience * (hysteresis / 2 if parted else t_end + age)
    now = max(before, seen["asked"])
    while now > seen["asked"] and time >= record["asked_at"][now] + wait and not seen["unheard"]:
        now -= 1
    if now > before:
        record["alerts"] += 1
        record["returns"] += now <= record["level"]
    record["level_now"], record["level"] = now, max(record["level"], now)
    record["latest_range"], record["latest_bearing"] = seen["latest_range"], seen["latest_bearing"]
    for end in range(2):
        record["latest_cpa"][end], record["latest_tcpa"][end] = seen["cpa"][end], seen["tcpa"][end]
    return bool(now != before)
