"""The other vessels as the advisor sees them: where each is heading, and how wide a berth she needs."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Bools, Floats, numbers
from onspec._kernel import kernel
from onspec.errors import OnspecError
from onspec.maritime.advice import passing as p
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.sets.plane import rotated


class Targets(NamedTuple):
    """Arrays (n, ...) of what the caller said, with positions from the own ship."""

    names: tuple[Hashable, ...]
    states: Floats
    age: Floats
    radius: Floats
    nav_status: Floats
    behaviour: Floats | None

    @property
    def placed(self) -> Bools:
        return np.asarray(np.isfinite(self.states[:, 0] + self.states[:, 1] + self.age))

    @property
    def directed(self) -> Bools:
        return np.asarray(np.isfinite(self.states[:, 3] + self.states[:, 4]))


def read_targets(
    others: ArrayLike,
    position: Floats,
    ids: Iterable[Hashable] | None,
    behaviour: ArrayLike | None,
    **columns: ArrayLike,
) -> Targets:
    """`columns` are age, radius and nav_status: each a number, or one for each target."""
    states = numbers("others", others)
    states = states.reshape(-1, 5) if not states.size or states.shape == (5,) else states
    if states.ndim != 2 or states.shape[1] != 5:
        raise OnspecError(f"others has shape {states.shape}; it must be (n, 5): x, y, psi, vx, vy.")
    count, states = len(states), states.copy()
    states[:, :2] -= position
    each = {}
    for name, given in columns.items():
        values = numbers(name, given)
        if values.shape not in ((), (1,), (count,)):
            raise OnspecError(
                f"{name} has shape {values.shape}; give a number, or one for each of {count} targets."
            )
        each[name] = np.full(count, values)
    features = None if behaviour is None else numbers("behaviour", behaviour)
    if features is not None and features.shape[:-1] not in ((), (1,), (count,)):
        raise OnspecError(f"behaviour has shape {features.shape}; give a row for each of {count} targets.")
    return Targets(_names(ids, count), states, behaviour=features, **each)


def _names(ids: Iterable[Hashable] | None, count: int) -> tuple[Hashable, ...]:
    try:
        names = tuple(range(count) if ids is None else ids)
        repeated = [name for name, uses in Counter(names).items() if uses > 1]
    except TypeError:
        raise OnspecError("ids must be a list of numbers or texts, one for each target.") from None
    if len(names) != count or repeated:
        found = f"{repeated[0]} comes twice" if repeated else f"there are {len(names)}"
        raise OnspecError(f"ids must name each of the {count} targets once; {found}.")
    return names


def domains(targets: Targets, monitor: EncounterMonitor) -> Floats:
    """Rows for `passings`: `cpa_limit` around the sets of each target's tube. NaN for one with no place."""
    rules, states, age, ends = monitor.rules, targets.states, targets.age, monitor.times[[0, -1]]

    def reckoned(ages: Floats) -> tuple[Floats, Floats]:
        """The rows, and how far the sets reach from them: (n, now | end of the near term, along | across)."""
        rows, widths = np.empty((len(states), p.RUN_ON + 1)), np.empty((len(states), 2, 2))
        sets = monitor._ellipses(states, ends, ages, None, targets.behaviour, None)
        _reckon(states, ages, ends, sets, rows, widths)
        return rows, widths

    rows, widths = reckoned(age)
    if (untold := np.isnan(widths).any(axis=(1, 2))).any():
        # A report too old for its tube gets the fresh sets, grown in proportion to the time.
        # With no velocity she may go at v_max in any direction.
        rate = np.nan_to_num(reckoned(np.zeros(len(age)))[1][:, 1:] / ends[1], nan=rules.v_max)
        widths[untold] = (rate * (age[:, None] + ends)[..., None])[untold]
    rows[:, p.ALONG : p.RUN_ON] = widths.reshape(-1, 4) + (rules.cpa_limit + targets.radius)[:, None]
    rows[:, p.RUN_ON] = (rows[:, p.PACE] >= rules.stopped_speed) * rules.t_h / 2
    return rows


@kernel
def _reckon(states: Floats, ages: Floats, ends: Floats, sets: Floats, rows: Floats, widths: Floats) -> None:
    for row in range(len(states)):
        x, y, psi, vx, vy = states[row]
        vx, vy = (vx, vy) if math.isfinite(vx + vy) else (0.0, 0.0)
        facing = math.atan2(vy, vx) if vx or vy else psi if math.isfinite(psi) else 0.0
        cos, sin, age = math.cos(facing), math.sin(facing), ages[row]
        x, y = (x + vx * age, y + vy * age) if math.isfinite(x + y + age) else (math.nan, math.nan)
        rows[row, p.EAST], rows[row, p.NORTH], rows[row, p.COS], rows[row, p.SIN] = x, y, cos, sin
        rows[row, p.PACE] = math.hypot(vx, vy)
        for end in range(2):
            east, north, major, minor, axis_x, axis_y, pad = sets[row, end]
            along, across = rotated(east - x - vx * ends[end], north - y - vy * ends[end], cos, -sin)
            ahead, aside = rotated(axis_x, axis_y, cos, -sin)
            widths[row, end, 0] = abs(along) + math.hypot(major * ahead, minor * aside) + pad
            widths[row, end, 1] = abs(across) + math.hypot(major * aside, minor * ahead) + pad
