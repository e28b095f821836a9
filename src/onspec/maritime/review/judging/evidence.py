"""What a ship did, in sentences: when she turned, by how much, at what range, and how the ships passed."""

from datetime import UTC, datetime

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.feeds.reports import KNOT
from onspec.maritime.review.closest import ClosestApproach
from onspec.maritime.review.judging.signals import approach, turned
from onspec.maritime.review.tracks import Movement
from onspec.maritime.rules.rules import NAUTICAL_MILE

_NOTICED, _DETECTABLE, _APPARENT = 5.0, 10.0, 20.0  # degrees
_NOTICED_SPEED = 0.2  # as a share of the speed before


def _minute(time: float) -> str:
    return datetime.fromtimestamp(60 * round(time / 60), UTC).strftime("%H:%M")


def _distance(metres: float) -> str:
    return f"{metres / NAUTICAL_MILE:.1f} NM" if metres >= NAUTICAL_MILE else f"{round(metres, -1):,.0f} m"


def first_alteration(times: Floats, ego: Movement, other: Movement, stopped: float) -> str:
    """To each side of her first course, the first apparent turn or else the largest; and her speed."""
    known = np.flatnonzero(np.isfinite(other.place - ego.place))
    times, ego, ranges = times[known], ego.at(known), abs(other.place - ego.place)[known]
    turn, speed = np.mean(turned(ego, stopped), axis=0), abs(ego.velocity)
    change, deeds = speed / max(speed[0], stopped) - min(speed[0] / stopped, 1), []
    for side, towards in (("starboard", turn), ("port", -turn)):
        if (most := towards.max()) >= min(_DETECTABLE, max(abs(turn).max(), _NOTICED)):
            seen = int(np.argmax(towards >= min(_APPARENT, most)))
            extent = _extent(towards, seen)
            at = int(np.flatnonzero(towards[:seen] < min(_APPARENT, extent / 2))[-1]) + 1
            deeds.append((at, f"turned {extent:.0f}° to {side}"))
    if abs(change).max() >= _NOTICED_SPEED:
        at = int(np.argmax(abs(change) >= _NOTICED_SPEED))
        knots = max(speed[0] + _extent(speed - speed[0], at), 0) / KNOT
        deeds.append(
            (at, f"{'slowed' if change[at] < 0 else 'sped up'} from {speed[0] / KNOT:.0f} to {knots:.0f} kn")
        )
    if not deeds:
        return f"held her course and speed from {_distance(ranges[0])} in to {_distance(ranges.min())}"
    return ", and ".join(
        f"{deed} at {_minute(times[at])}, at a range of {_distance(ranges[at])}" for at, deed in sorted(deeds)
    )


def _extent(values: Floats, seen: int) -> float:
    """The extreme of the swing that is under way at `seen`, before half of it is undone."""
    swing = values[seen:] * np.sign(values[seen])
    peaks = np.maximum.accumulate(swing)
    return float(np.sign(values[seen]) * peaks[np.argmax(np.append(swing[:-1] < peaks[:-1] / 2, True))])


def danger_made(times: Floats, ego: Movement, other: Movement, stopped: float) -> str:
    """The times begin before the alteration, and end after it."""
    cpas = np.mean(
        approach(other.seen_from(ego)._replace(place_error=0 * times, velocity_error=0 * times))[0], axis=0
    )
    cpas = cpas[np.isfinite(cpas)]
    change = f"the closest approach ahead fell from {_distance(cpas[0])} to {_distance(cpas[-1])}"
    return f"{first_alteration(times, ego, other, stopped)}, and {change}"


def how_they_passed(closest: ClosestApproach, ego: Movement, other: Movement) -> str:
    seen = (ego.place - other.place) * np.exp(-1j * np.angle(other.velocity))
    crossed = seen.real[1:][(seen.imag[1:] * seen.imag[:-1] < 0) & (seen.real[1:] > 0)]
    bow = f"crossed {_distance(crossed[-1])} ahead of the other, and " if len(crossed) else ""
    off, when = f"{_distance(closest.distance)} off", _minute(closest.time)
    if closest.unfinished:
        return f"{bow}was {off} and still closing at {when}, when the reports end"
    return f"{bow}passed {off} ({closest.lower:,.0f} to {closest.upper:,.0f} m) at {when}"
