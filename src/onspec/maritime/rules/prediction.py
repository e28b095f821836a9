"""Kernels that carry one reported vessel forward through its tube, into the world's frame."""

import math
from typing import NamedTuple

from onspec._arrays import Floats
from onspec._kernel import inlined, kernel
from onspec.maritime.rules import table as t
from onspec.sets.plane import rotated

# vessels[row, point] is a state, then these columns, or none of them for a fresh report of a point.
# A row has one point, or is a path with one for each time of the monitor.
# There is a scale for each entry of the state. VOUCHED is 0 where the bank withholds its guarantee.
SPEED, AGE, RADIUS, VOUCHED, SCALES = 5, 6, 7, 8, 9
COLUMNS = 14

TIME_NOISE = 1e-6
_SPEED_NOISE = 1e-9
_COURSE_NOISE = 0.01  # rad
_HUGE = 1e50  # beyond this, squares of products overflow: such a number is unknown, as NaN is


class Observation(NamedTuple):
    """A report, ready for `predict`. Whatever is unknown has a harmless number and a flag or a spread."""

    known: bool
    band: int
    certified: bool  # a report of the kind that the tube was certified on
    x: float
    y: float
    oriented: bool
    psi: float
    cos: float
    sin: float
    speed: float
    drift_x: float  # the velocity that the tube does not account for
    drift_y: float
    spread: float  # the same, when its direction is unknown
    age: float
    radius: float
    position_scales: tuple[float, float]  # along and across
    heading_scale: float
    velocity_scales: tuple[float, float]


class Ellipse(NamedTuple):
    x: float
    y: float
    major: float
    minor: float
    axis_x: float
    axis_y: float
    pad: float


class Prediction(NamedTuple):
    known: bool
    position: Ellipse
    velocity: Ellipse
    psi: float
    cos: float
    sin: float
    heading_width: float
    speed: float  # as reported


@inlined
def _may_start_at(table: Floats, band: int, column: int, value: float) -> bool:
    return bool(abs(value - table[band, 0, column]) <= table[band, 0, column + 1] + _SPEED_NOISE)


@inlined
def speed_of(vx: float, vy: float, stated: float) -> float:
    """The stated speed counts where the velocity is unknown, and where rounding alone parts the two."""
    speed = math.sqrt(vx * vx + vy * vy)
    return speed if abs(vx) + abs(vy) < _HUGE and not abs(speed - stated) <= _SPEED_NOISE else stated


@inlined
def observe(table: Floats, vessels: Floats, row: int, point: int) -> Observation:
    """Read a report and pick its band: by surge for a tube of states, by speed for one of departures."""
    a, i, k = vessels, row, point
    x, y, psi, vx, vy = a[i, k, 0], a[i, k, 1], a[i, k, 2], a[i, k, 3], a[i, k, 4]
    if vessels.shape[2] == COLUMNS:
        speed, age, radius, vouched = a[i, k, SPEED], a[i, k, AGE], a[i, k, RADIUS], a[i, k, VOUCHED] > 0.0
        of_position = a[i, k, SCALES], a[i, k, SCALES + 1]
        scales = of_position, a[i, k, SCALES + 2], (a[i, k, SCALES + 3], a[i, k, SCALES + 4])
    else:
        speed, age, radius, vouched = math.nan, 0.0, 0.0, True
        scales = (1.0, 1.0), 1.0, (1.0, 1.0)
    oriented, directed = abs(psi) < _HUGE, abs(vx) + abs(vy) < _HUGE
    psi, speed = psi if oriented else 0.0, speed_of(vx, vy, speed)
    cos, sin = math.cos(psi), math.sin(psi)

    departure = table[0, 0, t.DEPARTURE] > 0.0
    by_surge = oriented and directed and not departure
    surge, sway = rotated(vx, vy, cos, -sin)
    key = surge if by_surge else speed
    band = 0
    while band + 1 < len(table) and key >= table[band, 0, t.GREATEST_SPEED]:
        band += 1
    excess = key - min(max(key, table[band, 0, t.LEAST_SPEED]), table[band, 0, t.GREATEST_SPEED])

    if departure:
        drift_x, drift_y, spread = (vx, vy, 0.0) if directed else (0.0, 0.0, speed)
    else:
        drift_x, drift_y, spread = (excess * cos, excess * sin, 0.0) if by_surge else (0.0, 0.0, abs(excess))
    known = abs(x) + abs(y) + speed + age < _HUGE
    certified = vouched and abs(excess) <= _SPEED_NOISE and age <= table[band, 0, t.OLDEST] + TIME_NOISE
    if not departure:
        certified &= by_surge and _may_start_at(table, band, t.SURGE, surge)
        certified &= _may_start_at(table, band, t.SWAY, sway)
    elif oriented and table[0, 0, t.ALONG_COURSE] > 0.0:
        certified &= abs(sway) <= _COURSE_NOISE * surge + _SPEED_NOISE
    return Observation(
        known, band, certified, x, y, oriented, psi, cos, sin, speed,
        drift_x, drift_y, spread, age, radius, *scales,
    )  # fmt: skip


@inlined
def _step_at(table: Floats, band: int, elapsed: float, step: int) -> int:
    """The first step, from the given one, that is not before `elapsed`; the last if there is none."""
    while step < table[band, 0, t.LAST_STEP] and table[band, step, t.TIME] < elapsed - TIME_NOISE:
        step += 1
    return step


@inlined
def wait_for_step(table: Floats, vessel: Observation) -> float:
    """How long from now until the vessel's next step. A tube of states says nothing between its steps."""
    if table[0, 0, t.DEPARTURE] > 0.0:
        return 0.0
    return max(
        float(table[vessel.band, _step_at(table, vessel.band, vessel.age, 0), t.TIME]) - vessel.age, 0.0
    )


@inlined
def _ellipse(
    table: Floats, vessel: Observation, step: int, column: int, scales: tuple[float, float]
) -> Ellipse:
    """The two scales differ only for a tube whose axes lie along and across the course."""
    band = vessel.band
    x, y = table[band, step, column], table[band, step, column + 1]
    axis_x, axis_y = table[band, step, column + 4], table[band, step, column + 5]
    of_major, of_minor = scales if abs(axis_x) > abs(axis_y) else (scales[1], scales[0])
    major, minor = table[band, step, column + 2] * of_major, table[band, step, column + 3] * of_minor
    if minor > major:
        major, minor, axis_x, axis_y = minor, major, -axis_y, axis_x
    if not vessel.oriented:
        return Ellipse(0.0, 0.0, 0.0, 0.0, 1.0, 0.0, math.sqrt(x * x + y * y) + major)
    x, y = rotated(x, y, vessel.cos, vessel.sin)
    axis_x, axis_y = rotated(axis_x, axis_y, vessel.cos, vessel.sin)
    return Ellipse(x, y, major, minor, axis_x, axis_y, 0.0)


@inlined
def _moved(e: Ellipse, x: float, y: float, pad: float) -> Ellipse:
    return Ellipse(e.x + x, e.y + y, e.major, e.minor, e.axis_x, e.axis_y, e.pad + pad)


@inlined
def predict(table: Floats, vessel: Observation, ahead: float, step: int) -> tuple[Prediction, int]:
    """The vessel's sets `ahead` seconds from now, and the tube's step, searched from the given one."""
    v, elapsed = vessel, vessel.age + ahead
    step = _step_at(table, v.band, elapsed, step)
    early = table[v.band, step, t.TIME] - elapsed
    covered = early >= -TIME_NOISE and (early <= TIME_NOISE or table[0, 0, t.DEPARTURE] > 0.0)
    position = _moved(
        _ellipse(table, v, step, t.POSITION, v.position_scales),
        v.x + v.drift_x * elapsed,
        v.y + v.drift_y * elapsed,
        v.spread * elapsed + v.radius,
    )
    velocity = _moved(_ellipse(table, v, step, t.VELOCITY, v.velocity_scales), v.drift_x, v.drift_y, v.spread)
    cos, sin = rotated(table[v.band, step, t.TURN_COS], table[v.band, step, t.TURN_SIN], v.cos, v.sin)
    width = min(table[v.band, step, t.HEADING_WIDTH] * v.heading_scale, math.pi) if v.oriented else math.pi
    psi = v.psi + table[v.band, step, t.TURN]
    return Prediction(v.known and covered, position, velocity, psi, cos, sin, width, v.speed), step


@kernel
def predict_positions(table: Floats, vessels: Floats, times: Floats, ellipses: Floats) -> None:
    """Fill ellipses (vessels, times, 7) with the position sets; leave those that are unknown as they are."""
    for row in range(len(vessels)):
        vessel = observe(table, vessels, row, 0)
        for k in range(len(times)):
            prediction, _ = predict(table, vessel, times[k] + wait_for_step(table, vessel), 0)
            if prediction.known:
                for field in range(7):
                    ellipses[row, k, field] = prediction.position[field]
