"""Notices a feed whose targets keep being skipped, which would otherwise look like an empty sea."""

import math
import re
from collections import deque
from collections.abc import Sequence

from onspec.maritime.feeds.reports import Ledger, Skip
from onspec.maritime.rules.rules import Rules

# Damage is common on any link. It counts only beside what may be a target, and while none is heard.
_MAYBE_TARGET = re.compile(r"VDM,|TTM,|^\S+ +\{")
_DAMAGED = "lines are damaged or unreadable, and no target is heard"
_REASONS = {
    "their times are out of step with the rest of the feed": (Skip.BAD_TIME,),
    "radar targets need the own position, and HDT if their bearings are relative": (Skip.NO_OWN_SHIP,),
    _DAMAGED: (Skip.UNREADABLE, Skip.CHECKSUM, Skip.FRAGMENT),
}
_OCCASIONS = 3


class Refusals:
    """A reason holds once lines were skipped for it on three occasions within `memory` seconds."""

    def __init__(self, rules: Rules, memory: float) -> None:
        self._apart, self._memory = rules.step / 2, memory
        self._counts = dict.fromkeys(_REASONS, 0)
        self._times = {reason: deque([-math.inf] * _OCCASIONS, _OCCASIONS) for reason in _REASONS}

    def note_target(self) -> None:
        self._times[_DAMAGED].extend([-math.inf] * _OCCASIONS)

    def reason(self, ledger: Ledger, lines: Sequence[str], received: float) -> str | None:
        """The one that holds now that these lines are in the ledger."""
        for reason, times in self._times.items():
            count = sum(ledger.skipped[skip] for skip in _REASONS[reason])
            anew = count > self._counts[reason] and received - times[-1] >= self._apart
            if anew and (reason != _DAMAGED or any(map(_MAYBE_TARGET.search, lines))):
                times.append(received)
            self._counts[reason] = count
        return next((why for why, times in self._times.items() if received - times[0] <= self._memory), None)
