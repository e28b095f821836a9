"""What is allowed for in one report: how far off she can be a danger, and when she is stale or lost."""

import math
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec._kernel import inlined, kernel
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.intervals import SLOWEST, overdue_after, reporting_interval
from onspec.reach.tube import Tube

_CURVATURE_MARGIN = 1.01
_ONE_MISSED = 2 * SLOWEST + 30  # for so long the slowest reporters are not lost (s)
_EVER, _FRESH, _GROWTH = range(3)
_POSITION, _VELOCITY = range(2)


class Allowances(NamedTuple):
    """Of a bank under some rules. The arrays have an entry for each band."""

    fastest: Floats  # m/s
    horizons: Floats  # of the tube (s)
    usable: Floats  # the age up to which it covers the rules' window (s)
    extents: Floats  # from `_extents`
    step: float
    t_end: float
    t_h: float
    stopped_speed: float
    least_risk: float  # half of the range within which any two vessels are at risk (m)
    least_reach: float

    @classmethod
    def of(cls, bank: TubeBank, rules: Rules, ahead: float, least_range: float) -> "Allowances":
        """The rules look `ahead` seconds ahead, and what a tube has beyond is room for a report's age."""
        departure, horizons = bank.tubes[0].departure, np.array([tube.times[-1] for tube in bank.tubes])
        usable = np.maximum(horizons - max(ahead, bank.ahead or 0.0), 0 if departure else rules.t_start)
        extents = np.array([_extents(tube, ahead, rules.step) for tube in bank.tubes])
        if not departure:  # a tube of states is picked by surge, which the speed does not tell
            extents[:] = extents.max(axis=0)
        numbers = rules.step, rules.t_end, rules.t_h, rules.stopped_speed
        least = rules.all_roles * rules.cpa_limit, max(least_range, rules.watch_range * bool(rules.formulas))
        return cls(
            np.array(bank.edges[1:], float), horizons, usable, extents, *numbers, *(x / 2 for x in least)
        )


def _extents(tube: Tube, ahead: float, fresh: float) -> Floats:
    """How far its sets reach: (ever | fresh | growth, position | velocity, centre | half-width).

    `ever` is over all steps. For a report of some age, those up to `ahead` from now reach no further than
    fresh + growth * age.
    """
    steps = np.empty((len(tube.times), 2, 2))
    for row, names in enumerate((("x", "y"), ("vx", "vy"))):
        pair = [tube.names.index(name) for name in names]
        variances = np.linalg.eigvalsh(tube.shapes[:, pair][:, :, pair]).max(axis=1)
        steps[:, row, 0], steps[:, row, 1] = np.hypot(*tube.centers[:, pair].T), np.sqrt(variances.clip(0))
    ages = np.append(-np.inf, tube.times[:-1]) - ahead  # beyond which each step is used
    is_later = ages >= fresh
    at_first = steps[~is_later].max(axis=0)
    growth = ((steps[is_later] - at_first) / ages[is_later, None, None]).max(axis=0, initial=0)
    return np.array([steps.max(axis=0), at_first, growth])


@inlined
def _band(allowed: Allowances, speed: float) -> int:
    band = 0
    while band + 1 < len(allowed.fastest) and not speed < allowed.fastest[band]:
        band += 1
    return band


@kernel
def set_deadlines(rows: Any, allowed: Allowances, dragging: float, planar: bool) -> None:
    """Fill in what follows from the pace, and from the gaps between her reports so far."""
    for row in rows:
        band, under_way = _band(allowed, row.pace), row.pace >= allowed.stopped_speed
        row.active = row.pace >= dragging or dragging == 0
        row.interval = math.nan if planar else reporting_interval(row)
        # A moored ship reports seldom, whereas the own ship's fix comes every few seconds.
        if row.own:
            patience = allowed.t_end if under_way else allowed.horizons[band]
        else:
            patience = max(allowed.horizons[band], 0.0 if under_way else allowed.t_h)
            patience = max(patience, _ONE_MISSED if row.interval == SLOWEST else 0.0)
        row.stale_at, row.lost_at = row.fix_time + allowed.usable[band], row.fix_time + patience
        _set_overdue(row)


@inlined
def _set_overdue(row: Any) -> None:
    due = row.fix_time + overdue_after(row)
    row.overdue_at = due if due < row.stale_at else row.stale_at


@inlined
def _extent(allowed: Allowances, row: Any, when: int, of: int) -> float:
    band, scale = _band(allowed, row.speed), max(row.sizes[3 * of], row.sizes[3 * of + 1])
    return float(allowed.extents[band, when, of, 0] + allowed.extents[band, when, of, 1] * scale)


@inlined
def _reach(allowed: Allowances, row: Any) -> float:
    """Metres r such that no kind can hold for two vessels reported more than r1 + r2 apart.

    Every built-in kind needs range <= max(cpa_limit, t_h * relative speed) at some time up to t_end. By
    then a vessel of speed v, whose sets reach P in position and V in velocity, is within
    v * (age + t_end) + P + hull of its report and no faster than v + V. The triangle inequality gives the
    rest.
    """
    position, velocity = _extent(allowed, row, _EVER, _POSITION), _extent(allowed, row, _EVER, _VELOCITY)
    at_risk = max((row.speed + velocity) * allowed.t_h, allowed.least_risk)
    reach = _CURVATURE_MARGIN * (row.speed * (allowed.step + allowed.t_end) + position + row.radius + at_risk)
    return float(reach if reach > allowed.least_reach else allowed.least_reach)


@kernel
def set_reach(rows: Any, allowed: Allowances) -> None:
    """Fill in what follows from the sizes of her sets, once her track has been checked."""
    for row in rows:
        row.reach, row.voids = _reach(allowed, row), row.doubt > 0 or row.has_rival or row.rough
        for of in (_POSITION, _VELOCITY):
            row.leeway[of] = _extent(allowed, row, _FRESH, of)
            row.leeway_growth[of] = _extent(allowed, row, _GROWTH, of)
        _set_overdue(row)
