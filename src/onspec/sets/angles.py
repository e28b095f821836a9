"""The margin of an angle half-plane, asin(sin(x)): a triangle wave of slope 1 and period 2 pi."""

import math
from typing import Any

import numpy as np

from onspec._kernel import inlined

_QUARTER_TURN = math.pi / 2
_TURNS_PER_RADIAN = 1 / math.tau


@inlined
def wrapped(angle: float) -> float:
    """The same direction, in [-pi, pi]."""
    return float(angle - math.tau * np.rint(angle * _TURNS_PER_RADIAN))


@inlined
def short_way(turn: Any) -> Any:
    """As `wrapped`, also for arrays. A half turn is always -pi, which for a ship is to starboard."""
    return (turn + math.pi) % math.tau - math.pi


@inlined
def _wave(angle: float) -> float:
    near = wrapped(angle)
    return math.copysign(min(abs(near), math.pi - abs(near)), near)


@inlined
def wave_range(low: float, high: float) -> tuple[float, float]:
    """Exact (min, max) of asin(sin(x)) over [low, high]. NaN or an infinite end gives the full range."""
    at_low, at_high = _wave(low), _wave(high)
    next_peak = _QUARTER_TURN + math.tau * np.ceil((low - _QUARTER_TURN) * _TURNS_PER_RADIAN)
    next_trough = math.tau * np.ceil((low + _QUARTER_TURN) * _TURNS_PER_RADIAN) - _QUARTER_TURN
    known = high - low < math.tau
    least = min(at_low, at_high) if known & (next_trough > high) else -_QUARTER_TURN
    greatest = max(at_low, at_high) if known & (next_peak > high) else _QUARTER_TURN
    return least, greatest
