"""The monitors that are compared, and the tuning of the baselines' thresholds."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.baselines import tcpa_margins
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.rules import Rules
from onspec.reach.certificate import misses_allowed

MONITORS = ("pacstl", "stl", "tcpa", "none")
KINDS = ("head_on", "crossing")
FALSE_ALARMS, _RISK = 0.05, 0.05
# A threshold must be finite even where no clear pass ever comes near an alarm.
LONGEST_TCPA = 3600.0


class Verdicts(NamedTuple):
    """A monitor's bounds (trials, ticks, kinds), and their epsilon (trials, ticks); NaN for none."""

    lower: Floats
    upper: Floats
    epsilon: Floats


# From the states (trials, ticks, 5) of the ego and the other vessel. A positive upper bound is an alarm.
Watcher = Callable[[Floats, Floats], Verdicts]


def watchers(bank: TubeBank, rules: Rules) -> dict[str, Watcher]:
    """The four of MONITORS."""
    monitor = EncounterMonitor(bank, rules)
    return {
        "pacstl": partial(over_sets, monitor),
        "stl": partial(over_sets, monitor.on_centres()),
        "tcpa": lambda ego, other: _exact(_tcpa(rules, ego, other)),
        "none": lambda ego, _: _exact(np.full((*ego.shape[:2], len(KINDS)), np.nan)),
    }


def over_sets(monitor: EncounterMonitor, ego: Floats, other: Floats) -> Verdicts:
    result = monitor._assess_simulated(ego, other)
    lower, upper = np.stack([result[kind] for kind in KINDS], axis=-1)
    return Verdicts(lower, upper, result.epsilon)


def tuned_watchers(bank: TubeBank, rules: Rules, thresholds: Mapping[str, float]) -> dict[str, Watcher]:
    """The baselines, alarming above their thresholds; 0 where none is given.

    STL's is on its robustness. TCPA's is on minus the time to the closest approach, so it sets the limit
    that a user of TCPA would tune, and leaves the sectors alone.
    """
    centres = EncounterMonitor(bank, rules).on_centres()

    def stl(ego: Floats, other: Floats) -> Verdicts:
        return _exact(over_sets(centres, ego, other).upper - thresholds.get("stl_tuned", 0))

    def tcpa(ego: Floats, other: Floats) -> Verdicts:
        closing = _tcpa(Rules.basin(t_h=LONGEST_TCPA), ego, other) > 0
        place, velocity = np.split((other - ego)[..., [0, 1, 3, 4]], 2, axis=-1)
        time = -np.vecdot(place, velocity) / np.maximum(np.vecdot(velocity, velocity), 1e-300)
        return _exact(np.where(closing, -time[..., None] - thresholds.get("tcpa_tuned", 0), -np.inf))

    return {"stl_tuned": stl, "tcpa_tuned": tcpa}


def quiet_threshold(peaks: Floats) -> float:
    """The lowest threshold that at most 5 % of clear passes exceed, with 95 % confidence.

    `peaks` are the greatest margins of independent clear passes, 59 or more.
    """
    allowed = misses_allowed(FALSE_ALARMS, len(peaks), _RISK)
    return max(float(np.sort(peaks)[-1 - allowed]), -LONGEST_TCPA)


def _tcpa(rules: Rules, ego: Floats, other: Floats) -> Floats:
    margins = tcpa_margins(ego, other, rules)
    return np.stack([margins[kind] for kind in KINDS], axis=-1)


def _exact(margins: Floats) -> Verdicts:
    return Verdicts(margins, margins, np.full(margins.shape[:2], np.nan))
