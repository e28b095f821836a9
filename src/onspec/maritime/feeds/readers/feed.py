"""A live feed, through the same decoder and cleaner as a file."""

import math
from collections.abc import Iterable

from onspec.maritime.feeds.readers.cleaning import Cleaner
from onspec.maritime.feeds.readers.lines import LineDecoder
from onspec.maritime.feeds.reports import Ledger, Reports


class Feed:
    """Turns lines into reports as they come. It never raises, and remembers about `capacity` vessels.

    Receipt times are Unix seconds. They time a feed that has no clock of its own, and carry that clock on
    while it is silent.
    """

    def __init__(self, capacity: int = 20_000) -> None:
        self.ledger = Ledger()
        self._decoder = LineDecoder(self.ledger, capacity)
        self._cleaner = Cleaner(self.ledger, capacity)

    @property
    def own_unplaced(self) -> bool:
        """Whether the own ship has ever said that it has no position."""
        return self._decoder.own_unplaced

    def read(self, lines: Iterable[str], received: float | None = None) -> Reports:
        """The reports that are ready. Call it also with no lines: some wait for the clock to be confirmed."""
        self._decoder.read(lines, _as_recorded(received))
        return self._reports()

    def finish(self) -> Reports:
        """The reports that were still waiting when the feed ended."""
        self._decoder.finish()
        return self._reports()

    def time(self, received: float | None = None) -> float:
        """The time on the feed's clock; NaN until it has started."""
        return self._decoder.clock.time(_as_recorded(received))

    def _reports(self) -> Reports:
        return self._cleaner.clean(self._decoder.take(), bool(self._decoder.planar))


def _as_recorded(received: float | None) -> float:
    return math.nan if received is None else round(received, 3)
