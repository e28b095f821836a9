"""What COLREG rules 8 and 13 to 18 ask of the own ship towards each target, and which plans fail that."""

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats
from onspec.maritime.advice.outlook import Outlook, Rehearsals
from onspec.maritime.advice.ship import X
from onspec.maritime.rules.duties import CROSSING, EGO, HEAD_ON, OTHER, STAND_ON, duties

_BOW_IN_LIMITS = 2.0  # no bow is crossed nearer than this many `cpa_limit`: 1 NM at sea
_CROSSING_IN_LIMITS = 10.0  # nor nearer than this, if we give way to her in a crossing: 5 NM


class Duty(NamedTuple):
    """With the codes of `rules.duties`."""

    kind: int
    gives_way: int
    rule: int


Duties = Mapping[Hashable, Duty]  # by the target's name; only of those with a risk of collision


def current_duties(outlook: Outlook, unaltered: Rehearsals, before: Duties) -> dict[Hashable, Duty]:
    """A duty is fixed when the risk is first seen, and lasts until she is past and clear (rule 13 d).

    `unaltered` are the plans with no manoeuvre.
    """
    targets, passed = outlook.targets, unaltered.passings
    at_risk, closing = (passed.entry < outlook.timing.act).any(axis=0), np.isfinite(passed.room).any(axis=0)
    kept = {name: before[name] for row in np.flatnonzero(closing) if (name := targets.names[row]) in before}
    if new := [row for row in np.flatnonzero(at_risk) if targets.names[row] not in kept]:
        ego, others = unaltered.tracks[0, 0, X:], targets.states[new]
        others[:, 2] = np.arctan2(others[:, 4], others[:, 3])
        found = duties(
            outlook.monitor.rules, ego, others, age=targets.age[new], status=targets.nav_status[new]
        )
        kept |= {
            targets.names[row]: Duty(*(int(duty[field]) for field in Duty._fields))
            for row, duty in zip(new, found, strict=True)
        }
    return kept


class Conduct:
    """The duties as flags, one for each target."""

    def __init__(self, outlook: Outlook, owed: Duties) -> None:
        names, limit = outlook.targets.names, outlook.monitor.rules.cpa_limit
        rows = [owed.get(name, (-1, -1, 0)) for name in names]
        kind, gives_way, rule = np.array(rows, dtype=int).reshape(-1, 3).T
        self.duties = owed
        self.engaged: Bools = kind >= 0
        self.stands_on: Bools = gives_way == OTHER
        self._head_on = kind == HEAD_ON
        self._bars_port_turn = (rule == 14) | (rule == 15) | (kind == STAND_ON)
        self.bow = (
            np.where((kind == CROSSING) & (gives_way == EGO), _CROSSING_IN_LIMITS, _BOW_IN_LIMITS) * limit
        )
        self._within = _CROSSING_IN_LIMITS * limit

    def breaches(self, trials: Rehearsals, turns: Floats) -> dict[str, Bools]:
        """Flags (plans, targets) by what is done wrong. `turns` are the alterations, positive to port."""
        passed = trials.passings
        return {
            "turns to port for": (turns[:, None] > 0) & self._bars_port_turn,
            "passes starboard to starboard with": self._head_on
            & (passed.side < 0)
            & (passed.distance < self._within),
            "crosses the bow of": passed.ahead < self.bow,
        }
