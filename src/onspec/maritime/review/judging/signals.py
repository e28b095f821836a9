"""What one ship did in a meeting, as the interval signals that the duties are written over."""

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.review.tracks import Movement

Bounds = tuple[Floats, Floats]

SIGNALS = (
    *("elapsed", "range", "cpa", "tcpa", "turn", "speed_change", "other_turn", "ahead", "to_port"),
    *("cpa_held", "cpa_before", "other_cpa_before", "busy"),
)
BEFORE = 420.0  # how long ago the course was held that `cpa_before` supposes (s)
_NEVER = 1e6  # stands for the TCPA of ships that keep their distance (s)


def around(centre: Floats, error: Floats) -> Bounds:
    return centre - error, centre + error


def angle_error(length: Floats, error: Floats) -> Floats:
    """How far the direction of a vector can be off, in radians."""
    return np.where(error >= length, np.pi, np.arcsin(np.minimum(error / np.maximum(length, 1e-9), 1)))


def approach(seen: Movement, since: Floats | float = 0.0) -> tuple[Bounds, Bounds]:
    """The least distance, and the time until it, if the relative velocity had held from `since` s ago."""
    place, velocity, error, doubt = seen
    start, speed = place - velocity * since, np.abs(velocity)
    distance, error = np.abs(start), error + doubt * since
    angle, spread = np.abs(np.angle(-velocity * start.conj())), angle_error(speed, doubt)
    nearest, widest = np.maximum(angle - spread, 0), np.minimum(angle + spread, np.pi)
    least, most = (distance * np.sin(np.minimum(side, np.pi / 2)) for side in (nearest, widest))
    runs = np.array([distance * np.cos(widest) - error, distance * np.cos(nearest) + error])
    times = runs[:, None] / np.maximum([speed - doubt, speed + doubt], 1e-9)
    soonest, latest = (np.clip(t, -_NEVER, _NEVER) - since for t in (times[0].min(0), times[1].max(0)))
    return (np.maximum(least - error, 0), most + error), (soonest, latest)


def turned(motion: Movement, stopped: float) -> Bounds:
    """Degrees to starboard of her first course. A ship that has stopped keeps the course that she had."""
    speed = np.abs(motion.velocity)
    latest = np.maximum.accumulate(np.where(speed >= stopped, np.arange(len(speed)), 0))
    course, error = (
        np.unwrap(np.angle(motion.velocity[latest])),
        angle_error(speed, motion.velocity_error)[latest],
    )
    error = np.where(latest > 0, error + error[0], 0.0)
    return around(np.degrees(course[0] - course) + 0 * speed, np.degrees(error))


def signals(
    times: Floats, ego: Movement, other: Movement, earlier: tuple[Movement, Movement], stopped: float
) -> dict[str, Bounds]:
    """From the start of a meeting. `earlier` is where each would be, had she held on since BEFORE s ago."""
    elapsed, seen = times - times[0], other.seen_from(ego)
    cpa, tcpa = approach(seen)
    speed, from_other = np.abs(ego.velocity), -seen.place * np.exp(-1j * np.angle(other.velocity))
    swing = seen.place_error + np.abs(seen.place) * angle_error(np.abs(other.velocity), other.velocity_error)
    at_first = max(speed[0], stopped)
    return {
        "elapsed": (elapsed, elapsed),
        "range": around(np.abs(seen.place), seen.place_error),
        "cpa": cpa,
        "tcpa": tcpa,
        "turn": turned(ego, stopped),
        "speed_change": around(
            (speed - speed[0]) / at_first, (ego.velocity_error + ego.velocity_error[0]) / at_first
        ),
        "other_turn": turned(other, stopped),
        "ahead": around(from_other.real, swing),
        "to_port": around(from_other.imag, swing),
        "cpa_held": _supposing(ego.at(slice(1)).carried(elapsed), other, elapsed),
        "cpa_before": _supposing(earlier[0], other, BEFORE),
        "other_cpa_before": _supposing(earlier[1], ego, BEFORE),
    }


def _supposing(ghost: Movement, other: Movement, since: Floats | float) -> Bounds:
    """The ghost may have passed the other already; then that is its closest approach."""
    seen = other.seen_from(ghost)
    (now, tcpa), (ever, _) = approach(seen), approach(seen, since)
    return np.where(tcpa[0] > 0, now[0], ever[0]), np.minimum(now[1], ever[1])
