"""The readers' notices travel as rows, so that they are timed, sorted and batched with the reports."""

import math
import zlib

from onspec.maritime.feeds.readers.rows import NOTICE, Row
from onspec.maritime.feeds.reports import OWN, Ledger, remember

_MOST_REMEMBERED = 4096
_RESPITE = 300.0  # before a notice that may recur is told again (s)


class Notices:
    """Collects notices until there is a time to give them. Their words wait in the ledger."""

    def __init__(self, ledger: Ledger) -> None:
        self.waiting: list[Row] = []
        self._ledger = ledger
        self._told: dict[tuple[str, int], float] = {}

    def tell(self, event: str, reason: str, vessel: int = OWN, now: float = math.nan) -> None:
        """Each is told once, unless it gives the time. `vessel` is the target that it concerns."""
        if (reason, vessel) in self._told and not abs(now - self._told[reason, vessel]) > _RESPITE:
            return
        remember(self._told, (reason, vessel), now, _MOST_REMEMBERED)
        key = zlib.crc32(reason.encode())
        remember(self._ledger.wordings, key, (event, reason), _MOST_REMEMBERED)
        if len(self.waiting) < _MOST_REMEMBERED:
            self.waiting.append(Row(NOTICE, vessel, second=key))
