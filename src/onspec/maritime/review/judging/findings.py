"""One ship's findings in one meeting."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.review.judging import evidence
from onspec.maritime.review.judging.duties import Evidence, Obligation
from onspec.maritime.review.judging.meetings import STEP, Meeting
from onspec.maritime.review.judging.roles import Roles
from onspec.maritime.review.judging.signals import BEFORE, Bounds, signals
from onspec.maritime.review.tracks import Movement, Tracks
from onspec.maritime.rules.rules import Rules


class Finding(NamedTuple):
    rule: int
    status: str  # satisfied, violated or undecided
    lower: float
    upper: float
    duty: str
    evidence: str


def verdict_of(findings: Sequence[Finding]) -> str:
    statuses = {finding.status for finding in findings}
    return "breached" if "violated" in statuses else "undecided" if "undecided" in statuses else "complied"


@dataclass(frozen=True, eq=False)
class Hearing:
    """`busy` are the ego's other meetings: their start, since when she was free to act, and their end."""

    tracks: Tracks
    rules: Rules
    meeting: Meeting
    ego: int
    other: int
    roles: Roles
    busy: Sequence[tuple[float, float, float]]

    def findings(self, duties: Sequence[Obligation]) -> list[Finding]:
        """One a rule: that of its duty which was least well kept."""
        hulls = sum(self.tracks.radius[self.tracks.rows(vessel)].max() for vessel in (self.ego, self.other))
        given = {"cpa_limit": self.rules.cpa_limit, "t_h": self.rules.t_h, "hulls": hulls}
        times, observed = self._observed()
        by_rule: dict[int, list[tuple[float, float, Obligation]]] = {}
        for duty in (duty for duty in duties if duty.applies in self.roles.possible):
            parameters = {name: given[name] for name in duty.formula.signals if name in given}
            bounds = duty.formula.evaluate(observed, times=times, end="cut", parameters=parameters)
            # A duty that she may not have had cannot be shown to be broken.
            upper = float(bounds.upper[0]) if duty.applies in self.roles.certain else math.inf
            by_rule.setdefault(duty.rule, []).append((float(bounds.lower[0]), upper, duty))
        return [self._finding(results) for _, results in sorted(by_rule.items())]

    def _finding(self, results: list[tuple[float, float, Obligation]]) -> Finding:
        lower, upper = min(least for least, _, _ in results), min(most for _, most, _ in results)
        status = "satisfied" if lower > 0 else "violated" if upper < 0 else "undecided"
        # Of several that are broken, the first in the file is the gravest.
        broken = [duty for _, most, duty in results if most < 0]
        duty = broken[0] if broken else min(results, key=lambda result: result[0])[2]
        sentence = f"She {self._told(duty.evidence if broken or duty.evidence != 'danger' else 'action')}."
        if status == "satisfied" and "give_way" in self.roles.certain and sentence.startswith("She held"):
            sentence += " The meeting asked no more of her."
        elif status == "undecided":
            certain = duty.applies in self.roles.certain
            sentence += (
                " The reports do not settle it." if certain else " It is not plain that this duty was hers."
            )
        return Finding(duty.rule, status, lower, upper, duty.asks, sentence)

    @cached_property
    def _times(self) -> Floats:
        start, end = self.meeting.start, self.meeting.closest.time
        return np.append(np.arange(start, end - 0.01, STEP), end)

    def _motions(self, times: Floats) -> tuple[Movement, Movement]:
        origin = self.tracks.origin(self.ego, self.meeting.closest.time)
        return self.tracks.motion(self.ego, times, origin), self.tracks.motion(self.other, times, origin)

    @cached_property
    def _ships(self) -> tuple[Movement, Movement]:
        return self._motions(self._times)

    @cached_property
    def _signals(self) -> dict[str, Bounds]:
        times, earlier = self._times, []
        for index, vessel in enumerate((self.ego, self.other)):
            then = np.maximum(times - BEFORE, self.tracks.followed_since(vessel, times[0]))
            earlier.append(self._motions(then)[index].carried(times - then))
        surely, maybe = np.full((2, len(times)), -1.0)
        for start, free, end in self.busy:
            surely[(free <= times) & (times <= end)] = maybe[(start <= times) & (times <= end)] = 1.0
        found = signals(times, *self._ships, (earlier[0], earlier[1]), self.rules.stopped_speed)
        return found | {"busy": (surely, maybe)}

    def _observed(self) -> tuple[Floats, dict[str, Bounds]]:
        """If the reports end before the pass, one last sample says that the rest is unknown."""
        times = self._times - self._times[0]
        if not self.meeting.closest.unfinished:
            return times, self._signals
        unknown = {
            name: (np.append(a, np.nan), np.append(b, np.nan)) for name, (a, b) in self._signals.items()
        }
        return np.append(times, times[-1] + BEFORE), unknown

    def _told(self, what: Evidence) -> str:
        stopped = self.rules.stopped_speed
        if what == "pass":
            return evidence.how_they_passed(self.meeting.closest, *self._ships)
        if what == "action":
            return evidence.first_alteration(self._times, *self._ships, stopped)
        cpa, limit = self._signals["cpa"][1], self.rules.cpa_limit / 2
        worsened = np.nan_to_num(
            np.minimum(self._signals["cpa_before"][0] - cpa - limit, limit - cpa), nan=-np.inf
        )
        at = self._times[np.argmax(worsened >= min(worsened.max(), 0))]
        times = np.arange(at - BEFORE, min(at + 60, self._times[-1]) + 1, STEP)
        return evidence.danger_made(times, *self._motions(times), stopped)
