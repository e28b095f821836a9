"""Lines of a feed or a log, NMEA 0183 or JSON, to raw rows. No I/O, and its state is bounded."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache, reduce
from operator import xor
from typing import Any

import numpy as np

from onspec.files.stamps import StampReader, from_epoch
from onspec.maritime.feeds.readers.ais import Fragments, decode_payload
from onspec.maritime.feeds.readers.clock import FeedClock
from onspec.maritime.feeds.readers.instruments import SENTENCES, Instruments
from onspec.maritime.feeds.readers.rows import HULL, OWN_FIX, OWN_REPORT, ROW, TARGET, Row, Rows, remember
from onspec.maritime.feeds.readers.states import decode_state
from onspec.maritime.feeds.reports import OWN, Ignore, Ledger, Skip

LONGEST_LINE = 4096

_RECEIPT = re.compile(r"@(\d{1,11}\.\d{3}) ", re.ASCII)
# What comes before a sentence, the sentence, its checksum, and what follows up to any next sentence.
_SENTENCE = re.compile(r"([^!$]*)[!$]([A-Z0-9]{3,10},[ \"#%-)+-~]*)(?:\*([0-9A-Fa-f]{2}))?([^!$]*)")
_TAG_BLOCK = re.compile(r"\\([ -)+-\[\]-~]*)(?:\*([0-9A-Fa-f]{2}))?\\")
_SHORE_STATION = re.compile(r",[rb]\d{7,9},")  # after the sentence, as the US Coast Guard names it
_FILL_BITS = {str(bits): bits for bits in range(6)}
_DAMAGE = (ValueError, TypeError, LookupError, OverflowError, RecursionError)


def recorded(line: str, received: float) -> str:
    """The line with its time of receipt (Unix s), as a recording holds it. It decodes to the same rows."""
    return f"@{received:.3f} " + re.sub(r"[\0\r\n\ufeff]", " ", line[: LONGEST_LINE + 1])


def _checksum(text: str) -> int:
    return reduce(xor, text.encode(), 0)


def _gatehouse_time(fields: list[str]) -> float:
    """Of `$PGHP,1,year,month,day,hour,minute,second,millisecond`."""
    year, month, day, hour, minute, second, millisecond = map(int, fields[2:9])
    return datetime(year, month, day, hour, minute, tzinfo=UTC).timestamp() + second + millisecond / 1000


class LineDecoder:
    """Decodes one stream of lines. Whatever a line holds, it gives rows or is counted in the ledger.

    Rows come in order of time, unless the caller `sorts` them: then lines keep their own stamps.
    """

    def __init__(self, ledger: Ledger, capacity: int, dates: str | None = None, sorts: bool = False) -> None:
        self.planar: bool | None = None  # settled by the first row
        self.own_unplaced = False  # the own ship has said that it has no position
        self.clock = FeedClock(self._release, ledger)
        self.stamps = StampReader(dates)
        self.instruments = Instruments()
        self._ledger, self._capacity, self._sorts = ledger, capacity, sorts
        self._fragments = Fragments(ledger)
        self._rows: list[tuple[Any, ...]] = []
        self._announced = math.nan  # a stamp given on a line of its own, for the next sentence
        self._tags = lru_cache(maxsize=256)(self._read_tags)  # many lines share a second and a station
        self._own = OWN
        self._talker: str | None = None
        self._ashore = False

    def read(self, lines: Iterable[str], received: float = math.nan) -> None:
        """Decode lines received at one time. Without a time, that of `recorded` lines is used."""
        self.clock.tick(received)
        for line in lines:
            receipt = received
            if line.startswith("@") and math.isnan(received) and (found := _RECEIPT.match(line)):
                receipt, line = float(found[1]), line[found.end() :]
            self.clock.tick(receipt)
            try:
                self._line(line, receipt)
            except _DAMAGE:
                self._ledger.skipped[Skip.UNREADABLE] += 1

    def finish(self) -> None:
        self.clock.settle()
        self._fragments.abandon()

    def take(self) -> Rows:
        """The rows decoded since the last call."""
        rows, self._rows = self._rows, []
        return np.array(rows, ROW)

    def _line(self, line: str, received: float) -> None:
        if len(line) > LONGEST_LINE:
            raise ValueError("too long")
        if not (line := line.strip(" \t\r\n\0\ufeff")):
            return
        if line.startswith(("#", "//")):
            self._ledger.ignored[Ignore.COMMENT] += 1
        elif line[0] == "{" and line[-1] == "}":
            stamp, row, label = decode_state(line, self.stamps)
            remember(self._ledger.labels, row.vessel, label, self._capacity)
            self._push(stamp, received, row, told=True, planar=True)
        elif found := _SENTENCE.match(line):
            self._sentence(found, received)
            if found.end() < len(line):  # a line end was lost
                self._line(line[found.end() :], received)
        elif _TAG_BLOCK.fullmatch(line):
            self._announced = self._tags(line)[0]
            self._ledger.ignored[Ignore.OTHER_SENTENCE] += 1
        else:
            raise ValueError("no sentence")

    def _read_tags(self, before: str) -> tuple[float, str]:
        """The time and the station that the text before a sentence gives."""
        if "\\" not in before:
            return self.stamps.read(before), ""
        tags: dict[str, str] = {}
        for block, checksum in _TAG_BLOCK.findall(before):
            if checksum not in ("", "00") and int(checksum, 16) != _checksum(block):  # 00: never computed
                raise ValueError("damaged tag block")
            tags.update(tag.partition(":")[::2] for tag in block.split(","))
        stamp = from_epoch(float(tags["c"])) if "c" in tags else self.stamps.read(before.partition("\\")[0])
        return stamp, tags.get("s", "")

    def _sentence(self, found: re.Match[str], received: float) -> None:
        before, body, checksum, after = found.groups()
        fields = body.split(",")
        name = fields[0][-3:]
        is_ais = name in ("VDM", "VDO")
        told, self._announced = self._announced, math.nan
        if (checksum and int(checksum, 16) != _checksum(body)) or (is_ais and not checksum):
            self._ledger.skipped[Skip.CHECKSUM if checksum else Skip.FRAGMENT] += 1
            return
        stamp, station = self._tags(before) if before else (math.nan, "")
        if math.isnan(stamp):
            stamp = self.stamps.read(after) if after else told
        if is_ais:
            self._ashore = self._ashore or bool(after and _SHORE_STATION.search(after))
            self._push(stamp, received, self._ais(fields, station, stamp, received), told=True)
        elif name in SENTENCES and len(fields[0]) == 5 and fields[0][0] != "P":
            timed = not math.isnan(stamp)
            own_stamp, outcome = self.instruments.read(fields, stamp if timed else self.clock.guess(received))
            self.own_unplaced |= outcome is Skip.NO_POSITION and name != "TTM"
            self._push(stamp if timed else own_stamp, received, outcome, told=timed)
        elif fields[:2] == ["PGHP", "1"]:
            self._announced, self._ashore = _gatehouse_time(fields), True
        else:
            self._push(stamp, received, Ignore.OTHER_SENTENCE, told=True)

    def _ais(
        self, fields: list[str], station: str, stamp: float, received: float
    ) -> Row | Skip | Ignore | None:
        talker, fill = fields[0][:-3], _FILL_BITS[fields[6] or "0"]
        if (payload := self._fragments.join(fields, station)) is None:
            return None
        row, name = decode_payload(payload, fill)
        if not isinstance(row, Row):
            self.own_unplaced |= row is Skip.NO_POSITION and fields[0].endswith("O") and not self._ashore
            return row
        if name:
            remember(self._ledger.names, row.vessel, name, self._capacity)
        if fields[0].endswith("M"):
            self._ashore |= self._talker not in (None, talker)
            self._talker = talker
            return row
        # A shore network passes on the VDO of its stations, none of which is the user's ship.
        self._ashore |= self._own not in (OWN, row.vessel)
        if self._ashore and not self.instruments.has_fix and row.vessel != self._own:
            return row
        self._own = row.vessel
        if row.kind == HULL:
            return row
        self.instruments.note_own(row, self.clock.guess(received) if math.isnan(stamp) else stamp)
        return row._replace(kind=OWN_REPORT)

    def _push(
        self,
        stamp: float,
        received: float,
        outcome: Row | Skip | Ignore | None,
        told: bool,
        planar: bool = False,
    ) -> None:
        """Count the outcome or hand it to the clock. A `told` stamp belongs to its line alone."""
        row = outcome if isinstance(outcome, Row) else None
        if row and self.planar is not planar:
            if self.planar is not None:
                raise ValueError("local states and geographic positions cannot be mixed")
            self.planar = planar
        if isinstance(outcome, str):
            (self._ledger.skipped if isinstance(outcome, Skip) else self._ledger.ignored)[outcome] += 1
        sortable = self._sorts and told and math.isnan(received) and not math.isnan(stamp)
        self.clock.push(stamp, received, row, sortable)

    def _release(self, time: float, fix_time: float, row: Row) -> None:
        if row.kind == OWN_FIX:
            self._rows.append((time, fix_time, OWN_FIX, self._own, *row[2:]))
        elif row.kind == TARGET and row.vessel == self._own:
            self._ledger.ignored[Ignore.OWN_ECHO] += 1
        else:
            self._rows.append((time, fix_time, *row))
