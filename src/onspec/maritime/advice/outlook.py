"""One moment as the advisor sees it, and what would come of any plan from there."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats
from onspec.maritime.advice.passing import Passings, passings
from onspec.maritime.advice.ship import Ship, Underway, X, sail_plans
from onspec.maritime.advice.targets import Targets
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.results import Assessment

if TYPE_CHECKING:
    from onspec.maritime.advice.land import Shore

LEAST_RANGE = "least_range"
NEAR_TERM_FORMULA = {LEAST_RANGE: "always[0, t_end] (range > 0)"}

_FAR_STEPS = 70
_DEGREES_BETWEEN_COURSES = 2


class Timing(NamedTuple):
    """Seconds from now."""

    near: float  # the tubes cover this much
    stand_on: float  # a stand-on ship acts when she is this long from a domain
    act: float  # any other ship does
    longest_leg: float
    grid: Floats  # the monitor's times, then those of the far term


def timing_for(monitor: EncounterMonitor, ship: Ship) -> Timing:
    """All follows from t_h, or from the time that a sluggish ship needs to turn."""
    near = float(monitor.times[-1])
    unit = max(monitor.rules.t_h, math.pi / ship.turn_rate + ship.course_lag, near)
    far = np.linspace(near, 5 * unit, _FAR_STEPS + 1)[1:]
    return Timing(near, max(0.75 * unit, near), 2 * unit, 4 * unit, np.concatenate([monitor.times, far]))


class Rehearsals(NamedTuple):
    """Plans, and what would come of them. Arrays begin with (plans)."""

    plans: Floats
    tracks: Floats
    arrivals: Floats
    passings: Passings
    land_soon: Floats  # how far each trespasses before the time to act: 0, or from 1 to 2
    land_later: Floats  # the same, all the way to the goal

    def take(self, row: int) -> "Rehearsals":
        rows = [row]
        plans, tracks, arrivals, passed, soon, later = self
        kept = Passings(*(part[rows] for part in passed))
        return Rehearsals(plans[rows], tracks[rows], arrivals[rows], kept, soon[rows], later[rows])


@dataclass(frozen=True, eq=False)
class Outlook:
    monitor: EncounterMonitor  # its rules have NEAR_TERM_FORMULA
    timing: Timing
    passage: Underway
    targets: Targets
    domains: Floats
    shore: "Shore | None"

    def try_out(self, plans: Floats) -> Rehearsals:
        tracks, arrivals = sail_plans(self.passage, plans, self.timing.grid)
        soon = later = np.zeros(len(plans))
        if self.shore is not None:
            ends = np.minimum(arrivals, self.timing.act), arrivals
            soon, later = (self.shore.trespass(tracks, end, self.passage.length) for end in ends)
        return Rehearsals(
            plans, tracks, arrivals, passings(tracks, arrivals, self.domains, self.timing.near), soon, later
        )

    def is_unsafe(self, trials: Rehearsals) -> Bools:
        """Whether each enters a domain or a keep-out area before there is time to plan again."""
        return np.asarray((trials.passings.entry < self.timing.act).any(axis=1) | (trials.land_soon > 0))

    def certify(self, trial: Rehearsals) -> Assessment:
        """The near term of one plan against each target's tube."""
        path, targets = trial.tracks[0, : len(self.monitor.times), X:], self.targets
        known = {"age": targets.age, "radius": targets.radius, "behaviour": targets.behaviour}
        return self.monitor.assess(path[0], targets.states, ego_path=path, **known)

    def dangerous_courses(self, speed: float) -> list[tuple[float, float]]:
        """Arcs, counter-clockwise from start to end, of the courses that are unsafe to hold at this speed."""
        step = math.radians(_DEGREES_BETWEEN_COURSES)
        courses = np.arange(-math.pi, math.pi - step / 2, step)
        unsafe = self.is_unsafe(self.try_out(plans_of(courses, speed, math.inf)))
        if unsafe.all():
            return [(-math.pi, math.pi)]
        starts, ends = (courses[unsafe & ~np.roll(unsafe, shift)] for shift in (1, -1))
        if unsafe[0] and unsafe[-1]:
            ends = np.append(ends[1:], ends[0] + math.tau)
        # An arc reaches to the nearest courses that were found safe.
        return [(float(start - step), float(end + step)) for start, end in zip(starts, ends, strict=True)]


def plans_of(
    course: Floats | float, speed: Floats | float, duration: Floats | float, wait: float = 0
) -> Floats:
    """(plans, 4) from arguments that broadcast."""
    return np.stack(np.broadcast_arrays(wait, course, speed, duration), axis=-1, dtype=float).reshape(-1, 4)
