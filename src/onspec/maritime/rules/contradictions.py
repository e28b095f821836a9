"""Input that contradicts itself. A verdict on it has no guarantee, since either part may be the true one."""

import math
import warnings

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.rules.prediction import AGE, SPEED
from onspec.maritime.rules.rules import Rules

HEADING, STATED_SPEED, START, STEPS = 1, 2, 4, 8
_CAUSES = {
    HEADING: "a vessel's vx and vy point away from its psi, which is in radians, counter-clockwise from x",
    STATED_SPEED: "a vessel's speed is not that of its vx and vy",
    START: "ego_path does not start at the ego's position; add that position to the path",
    STEPS: "the positions of ego_path do not follow from its vx and vy at the monitor's times",
}

# A hull may move this far off its heading, and be set sideways by a current besides.
_LEEWAY_COS, _LEEWAY_SIN, _CURRENT = math.cos(math.radians(30)), math.sin(math.radians(30)), 0.5
_ROUNDING = 0.01  # of a step at full speed: 1 m at sea
_SPEED_ERROR = 0.02


@inlined
def of_state(vessels: Floats, row: int, point: int, cos: float, sin: float, stopped_speed: float) -> int:
    """The contradictions in one state, given the cosine and sine of its psi. What is unknown makes none."""
    vx, vy, found = vessels[row, point, 3], vessels[row, point, 4], 0
    surge, sway = cos * vx + sin * vy, cos * vy - sin * vx
    askew = surge < -stopped_speed or abs(sway) * _LEEWAY_COS - surge * _LEEWAY_SIN > _CURRENT
    if askew and math.isfinite(vessels[row, point, 2] + vx + vy):
        found |= HEADING
    if vessels.shape[2] > SPEED:
        speed = math.sqrt(vx * vx + vy * vy)
        if abs(vessels[row, point, SPEED] - speed) > _SPEED_ERROR * speed + stopped_speed / 5:
            found |= STATED_SPEED
    return found


def of_paths(paths: Floats, egos: Floats, times: Floats, rules: Rules) -> Ints:
    """The contradictions in paths (n, times, 5), which start where the egos were reported or now are."""
    return _of_paths(paths, egos, times, _ROUNDING * rules.v_max * rules.step, rules.stopped_speed)


@inlined
def _place(vessels: Floats, row: int, point: int) -> complex:
    return complex(vessels[row, point, 0], vessels[row, point, 1])


@inlined
def _velocity(vessels: Floats, row: int, point: int) -> complex:
    return complex(vessels[row, point, 3], vessels[row, point, 4])


@kernel
def _of_paths(paths: Floats, egos: Floats, times: Floats, rounding: float, stopped_speed: float) -> Ints:
    found = np.zeros(len(paths), np.int64)
    for row in range(len(paths)):
        ego = row if len(egos) > 1 else 0
        reported, age = _place(egos, ego, 0), egos[ego, 0, AGE] if egos.shape[2] > AGE else 0.0
        offset = _place(paths, row, 0) - reported
        if abs(offset) > rounding and not abs(offset - _velocity(egos, ego, 0) * age) <= rounding:
            found[row] |= START
        for step in range(len(times)):
            psi = paths[row, step, 2]
            found[row] |= of_state(paths, row, step, math.cos(psi), math.sin(psi), stopped_speed)
        drift, allowed = 0j, rounding
        for step in range(1, len(times)):
            # The velocity may change at any moment of a step. Small errors must not add up unseen.
            before, after = _velocity(paths, row, step - 1), _velocity(paths, row, step)
            span = times[step] - times[step - 1]
            error = _place(paths, row, step) - _place(paths, row, step - 1) - (before + after) / 2 * span
            slack = (abs(after - before) / 2 + _SPEED_ERROR * abs(after)) * span
            drift, allowed = drift + error, allowed + slack
            if abs(error) > slack + rounding or abs(drift) > allowed:
                found[row] |= STEPS
    return found


def warn(found: int) -> None:
    causes = "; ".join(cause for bit, cause in _CAUSES.items() if found & bit)
    warnings.warn(f"No guarantee where the input contradicts itself: {causes}.", stacklevel=3)
