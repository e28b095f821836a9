"""What the advisor returns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.advice.outlook import LEAST_RANGE, Outlook
from onspec.maritime.advice.reasons import reasons
from onspec.maritime.advice.search import Decision
from onspec.maritime.advice.ship import TIME, X, Y
from onspec.maritime.feeds.reports import compass

Status = Literal["hold", "alter", "resume", "no_safe_option"]


@dataclass(frozen=True, eq=False, repr=False)
class Advice:
    """What to steer now, and why.

    Attributes:
        course: Over the ground, in radians counter-clockwise from x, as psi.
        speed: Over the ground, in m/s.
        status: "hold" (carry on), "alter" (a manoeuvre is under way), "resume" (turn back for the goal) or
            "no_safe_option" (the least bad of the unsafe plans).
    """

    course: float
    speed: float
    status: Status
    _position: Floats
    _outlook: Outlook
    _decision: Decision
    _doubts: tuple[str, ...] = ()  # what the caller knows against the guarantee

    @cached_property
    def reasons(self) -> tuple[str, ...]:
        """Sentences for a person: the plan, each duty, what is not known, and what the guarantee covers."""
        return tuple(reasons(self, self._outlook, self._decision))

    @cached_property
    def dangerous_courses(self) -> tuple[tuple[float, float], ...]:
        """Arcs (start, end) in radians, counter-clockwise, of the courses that are not safe to hold."""
        return tuple(self._outlook.dangerous_courses(self.speed or self._outlook.passage.cruise))

    @property
    def track(self) -> Floats:
        """(points, 3): the seconds from now, x and y of the plan, with its way back to the goal."""
        trial = self._decision.trial
        points = trial.tracks[0, : np.searchsorted(trial.tracks[0, :, TIME], trial.arrivals[0]) + 1]
        return np.column_stack([points[:, TIME], points[:, [X, Y]] + self._position])

    @property
    def clearance(self) -> float:
        """The least distance (m) from any target that the tubes allow in the near term; 0 if unknown."""
        return max(float(self._decision.near_term[LEAST_RANGE].lower.min(initial=math.inf)), 0.0)

    @property
    def epsilon(self) -> float | None:
        """The most that the chance of coming within `clearance` can be: the sum over the targets, or None."""
        total = float(self._decision.near_term.epsilon.sum())
        return total if total < 1 and not self._doubts else None

    @property
    def beta(self) -> float | None:
        """Epsilon holds with confidence 1 - beta. A bank that was certified as a whole counts once."""
        betas, whole = self._decision.near_term.beta, self._outlook.monitor.bank.certificate
        total = float(betas.max(initial=0) if whole else betas.sum())
        return total if total < 1 and self.epsilon is not None else None

    @property
    def guaranteed(self) -> bool:
        """Whether the plan is safe, and its near term is certified against every target."""
        return self.status != "no_safe_option" and self.epsilon is not None and self.clearance > 0

    def __repr__(self) -> str:
        promise = "certified" if self.guaranteed else "not certified"
        steer = f"course {self.course:.3f} rad ({compass(self.course)}), speed {self.speed:.3g} m/s"
        return f"<Advice {self.status}: {steer}; the next {self._outlook.timing.near:g} s are {promise}>"
