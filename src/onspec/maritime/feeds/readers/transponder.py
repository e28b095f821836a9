"""Which MMSI is the own ship's. One foreign VDO does not settle that, and does not change it."""

import math

from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.receivers import TRANSPONDER, Receivers, distance
from onspec.maritime.feeds.readers.rows import FAST, HULL, OWN_FIX, OWN_REPORT, STATION, TARGET, UNSOUND, Row
from onspec.maritime.feeds.reports import OWN, Ignore, Ledger, Skip, remember

_ABOARD = 500.0  # the furthest that two antennas of one ship are apart (m)
_BESIDE = 100.0  # the same, for an MMSI that has too few votes (m)
_VOTES = 3
_MOST_CANDIDATES = 64


class Transponder:
    """Tells the own ship's reports and their echoes from those of other ships."""

    def __init__(self, receivers: Receivers, ledger: Ledger, notices: Notices) -> None:
        self.mmsi = OWN
        self.ashore = False  # a shore network passes on the VDO of its stations, none of which is the user
        self._receivers, self._ledger, self._notices = receivers, ledger, notices
        self._votes: dict[int, int] = {}
        self._is_borne_out = False  # by a receiver, which put the ship in the same place
        self._latest: tuple[float, Row] | None = None  # its report, and when that came
        self._namesake: Row | None = None  # the latest report of another ship with this MMSI

    def declare(self, mmsi: int) -> None:
        """The MMSI that the boat's server is set to."""
        if mmsi != OWN and self.mmsi == OWN:
            self.mmsi, self._votes[mmsi], self._is_borne_out = mmsi, _VOTES, True

    def sent(self, row: Row, now: float) -> Row | Skip | None:
        """The row of a VDO as the own ship's report, or unchanged if it is another ship's."""
        if self.ashore and not self._receivers.has_receiver and row.vessel != self.mmsi:
            return row
        if row.kind == HULL or math.isnan(row.lat):
            self.mmsi = row.vessel if self.mmsi == OWN else self.mmsi
        elif not self._is_own(row, now):
            return row
        if row.kind == HULL or row.vessel != self.mmsi:
            return row
        if math.isnan(row.lat) or row.marks & UNSOUND or row.lat == row.lon == 0:
            self._receivers.void(TRANSPONDER)
            return Skip.NO_POSITION
        self._latest = now, row
        if not self._receivers.offer(TRANSPONDER, row, now):
            return Skip.NO_POSITION
        return row._replace(kind=OWN_REPORT, marks=row.marks & ~STATION)

    def name(self, row: Row, now: float) -> Row | None:
        """An own row, or a target with the own MMSI, as it stands once the clock releases it."""
        if row.kind == OWN_FIX:
            if self._latest and not self._is_borne_out and self._votes.get(self.mmsi, 0) < _VOTES:
                elapsed = abs(now - self._latest[0]) if math.isfinite(self._latest[0]) else 0.0
                if distance(row, self._latest[1]) > _ABOARD + FAST * elapsed:
                    self._disown()
            return Row(OWN_FIX, self.mmsi, *row[2:])
        if row.kind == OWN_REPORT:
            if row.vessel == self.mmsi and not self._is_borne_out and self._receivers.gap(row, now) > _ABOARD:
                self._disown()
            return row if row.vessel == self.mmsi else row._replace(kind=TARGET)
        gap = self._receivers.gap(row, now, transponder=True)
        if gap > _BESIDE and self._votes.get(self.mmsi, 0) < _VOTES:
            self._disown()
            return row
        if (gap > _ABOARD and not row.lat == row.lon == 0) or self._is_namesakes(row):
            self._namesake = row
            twin = self._ledger.namesake(self.mmsi, 2)
            self._notices.tell("shared_id", "she sends the own ship's MMSI, and is tracked apart", twin)
            return row._replace(vessel=twin)
        self._ledger.ignored[Ignore.OWN_ECHO] += 1
        return None

    def _is_own(self, row: Row, now: float) -> bool:
        gap = math.nan if row.lat == row.lon == 0 else self._receivers.gap(row, now)
        if gap > _ABOARD and not (row.vessel == self.mmsi and self._is_borne_out):
            if row.vessel == self.mmsi:
                self._disown()
            return False
        votes = self._votes.get(row.vessel, 0) + 1
        remember(self._votes, row.vessel, votes, _MOST_CANDIDATES)
        if row.vessel != self.mmsi:
            if votes <= 2 * self._votes.get(self.mmsi, 0):
                return False
            self._disown()
            self.mmsi = row.vessel
        self._is_borne_out |= gap <= _ABOARD
        return True

    def _is_namesakes(self, row: Row) -> bool:
        own = self._receivers.latest
        return bool(self._namesake and own and distance(row, self._namesake) < distance(row, own[1]))

    def _disown(self) -> None:
        self._votes.pop(self.mmsi, None)
        self._receivers.forget(TRANSPONDER)
        self.mmsi, self._is_borne_out, self._namesake, self._latest = OWN, False, None, None
