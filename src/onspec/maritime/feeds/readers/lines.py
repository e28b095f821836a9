"""Lines of a feed or a log, NMEA 0183 or JSON, to raw rows. No I/O, and its state is bounded."""

import json
import math
import re
from collections.abc import Iterable
from functools import lru_cache, partial
from typing import Any

import numpy as np

from onspec.files.stamps import EARLIEST, StampReader
from onspec.maritime.feeds.readers import wrappings
from onspec.maritime.feeds.readers.ais import Fragments, Messages
from onspec.maritime.feeds.readers.clock import TOLERANCE, FeedClock
from onspec.maritime.feeds.readers.instruments import AIDS, FIXES, FRESH, Fix, Instruments, Stamp, zda_stamp
from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.radar import Radars
from onspec.maritime.feeds.readers.rows import HULL, ROW, STATION, TARGET, Row, Rows
from onspec.maritime.feeds.readers.signalk import Deltas, Update
from onspec.maritime.feeds.readers.states import decode_state
from onspec.maritime.feeds.readers.timekeeper import FIXED, STATED, VOID, Timekeeper
from onspec.maritime.feeds.readers.transponder import Transponder
from onspec.maritime.feeds.readers.unread import unread_form
from onspec.maritime.feeds.readers.wrappings import Tags, checksum_of
from onspec.maritime.feeds.reports import Ignore, Ledger, Skip, remember

Outcome = Row | Skip | Ignore | None

LONGEST_LINE = 4096

_RECEIPT = re.compile(r"@(\d{1,11}\.\d{3}) ", re.ASCII)
# What comes before a sentence, the sentence, its checksum, and what follows up to any next sentence.
_SENTENCE = re.compile(r"([^!$]*+)[!$]([A-Z0-9]{3,10},[ \"#%-)+-~]*+)(?:\*([0-9A-Fa-f]{2}))?([^!$]*+)")
_SHORE_STATION = re.compile(r",[rb]\d{7,9},")  # after the sentence, as the US Coast Guard names it
_FILL_BITS = {str(bits): bits for bits in range(6)}
_SOURCE_MARK = re.compile(r"# source (\d{1,4})", re.ASCII)
_NO_TAGS = Tags()
_OTHER_SENTENCE = Ignore.OTHER_SENTENCE  # looking up a member takes as long as counting it
_STAMPS = "the lines' stamps"  # as a source of time
_GPSD_NOTICES = ("VERSION", "DEVICES", "DEVICE", "WATCH", "PPS", "TOFF")
_MOST_UNPLACED = 3  # reports in a row without a position, before that is told
_DAMAGE = (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError)


def recorded(line: str, received: float) -> str:
    """The line with its time of receipt (Unix s), as a recording holds it. It decodes to the same rows."""
    return f"@{received:.3f} " + re.sub(r"[\0\r\n\ufeff]", " ", line[: LONGEST_LINE + 1])


def source_mark(number: int) -> str:
    """The line which says that the next ones come from this source, of several."""
    return f"# source {number}"


class LineDecoder:
    """Decodes one stream of lines. Whatever a line holds, it gives rows or is counted in the ledger.

    Rows come in order of time, unless the caller `sorts` them: then lines keep their own stamps.
    """

    def __init__(self, ledger: Ledger, capacity: int, dates: str | None = None, sorts: bool = False) -> None:
        self.planar: bool | None = None  # settled by the first row
        self.own_unplaced = False  # the own ship has said that it has no position
        self.first_time = math.nan  # of a row
        self._ledger, self._capacity, self._sorts = ledger, capacity, sorts
        self._notices = notices = Notices(ledger)
        self.clock = FeedClock(self._release, ledger)
        self.timekeeper = Timekeeper(self.clock, notices)
        self.stamps = StampReader(dates)
        self.instruments = Instruments(notices)
        self._radars = Radars(self.instruments, ledger, notices)
        self._transponder = Transponder(self.instruments.receivers, ledger, notices)
        self._fragments, self._messages = Fragments(ledger), Messages(ledger, notices, capacity)
        self._deltas = Deltas(self.instruments, ledger, capacity)
        self._source = ""  # of the lines, where there are several. It stands in for their station.
        self._own_stamp_at = math.nan  # when the latest stamp of an own fix in Signal K was received
        self._rows: list[tuple[Any, ...]] = []
        self._announced = math.nan  # a stamp given on a line of its own, for the next sentence
        # Many lines share a second and a station.
        self._tags = lru_cache(maxsize=256)(partial(wrappings.read_tags, stamps=self.stamps))
        self._talkers: dict[str, str] = {}  # of the latest VDM, by source
        self._unplaced: dict[int, int] = {}  # by MMSI: its reports since it last had a position

    def read(self, lines: Iterable[str], received: float = math.nan) -> None:
        """Decode lines received at one time. Without a time, that of `recorded` lines is used."""
        self.clock.tick(received)
        for line in lines:
            receipt = received
            if line[:1] == "@" and math.isnan(received) and (found := _RECEIPT.match(line)):
                receipt, line = float(found[1]), line[found.end() :]
            self.clock.tick(receipt)
            try:
                self._line(line, receipt)
            except _DAMAGE:
                self._ledger.skipped[Skip.UNREADABLE] += 1
                self._mind_unread(line[:LONGEST_LINE])
            if self._notices.waiting:
                self._pass_notices(receipt)

    def finish(self) -> None:
        self.clock.settle()
        self._pass_notices(math.nan)
        self._fragments.abandon()

    def take(self) -> Rows:
        """The rows decoded since the last call."""
        rows, self._rows = np.array(self._rows, ROW), []
        if self._sorts and self.timekeeper.rolled_over:
            before, behind = self.timekeeper.rolled_over
            for name in "time", "fix_time":
                rows[name][rows[name] < before] += behind
        return rows

    def _line(self, line: str, received: float) -> None:
        if len(line) > LONGEST_LINE:
            raise ValueError("too long")
        if not (line := line.strip(" \t\r\n\0\ufeff")):
            return
        if (first := line[0]) == "#" or (first == "/" and line.startswith("//")):
            if found := _SOURCE_MARK.fullmatch(line):
                self._source = f"source {found[1]}"
            else:
                self._ledger.ignored[Ignore.COMMENT] += 1
        elif first == "{" and line[-1] == "}":
            self._record(json.loads(line), received)
        elif found := _SENTENCE.match(line):
            self._sentence(found, received)
            if found.end() < len(line):  # a line end was lost
                self._line(line[found.end() :], received)
        elif wrappings.TAG_BLOCK.fullmatch(line):
            self._announced = self._tags(line).stamp
            self._ledger.ignored[_OTHER_SENTENCE] += 1
        else:
            raise ValueError("no sentence")

    def _record(self, record: dict[str, Any], received: float) -> None:
        """A JSON object: a Signal K delta, a notice of gpsd, sentences with their time, or a local state."""
        if "updates" in record or ("self" in record and "x" not in record):
            for update in self._deltas.updates(record):
                self._update(update, received)
        elif record.get("class") in _GPSD_NOTICES:
            self._ledger.ignored[Ignore.OTHER_SENTENCE] += 1
        elif "x" not in record and (lines := list(wrappings.sentences_in(record))):
            stamp = wrappings.time_in(record, self.stamps)
            for line in lines:
                self._announced = stamp
                self._line(line, received)
        else:
            stamp, row, label = decode_state(record, self.stamps)
            remember(self._ledger.labels, row.vessel, label, self._capacity)
            self._push(stamp, received, row, planar=True)

    def _update(self, update: Update | Ignore, received: float) -> None:
        if isinstance(update, Ignore):
            self._ledger.ignored[update] += 1
            return
        is_fix, stamp = update.is_own and not update.is_transponders, math.nan
        given = self.stamps.read(update.stamp) if update.has_position else math.nan
        if is_void := is_fix and not update.is_placed:
            stamp = self._on_the_clock(update.source, Stamp(given, True, VOID), received)
        elif not math.isnan(given):
            stamp = self.timekeeper.correct(update.source, FIXED if is_fix else STATED, given)
            is_old = max(given, stamp) < self.timekeeper.now - TOLERANCE
            if is_fix:
                self._own_stamp_at = received
            elif received - self._own_stamp_at <= FRESH and not is_old:
                stamp = math.nan  # it is by the server's clock, which may be seconds off the satellites'
        now = self._now(stamp, received)
        outcome: Outcome = None
        if update.is_own:
            self._transponder.declare(update.vessel)
        if is_fix and (row := self._deltas.own_fix(update, now)):
            outcome = self.instruments.offer(update.source, row, now)
            self.own_unplaced |= outcome is Skip.NO_POSITION
        elif row := self._deltas.target(update):
            outcome = self._reported(row, update.is_transponders, now)
        self._push(stamp, received, outcome, told=not is_void)

    def _sentence(self, found: re.Match[str], received: float) -> None:
        before, body, checksum, after = found.groups()
        fields = body.split(",")
        address, name = fields[0], fields[0][-3:]
        is_ais = name in ("VDM", "VDO")
        announced, self._announced = self._announced, math.nan
        if (checksum and int(checksum, 16) != checksum_of(body)) or (is_ais and not checksum):
            self._ledger.skipped[Skip.CHECKSUM if checksum else Skip.FRAGMENT] += 1
            return
        tags = self._tags(before) if before else _NO_TAGS
        if math.isnan(stamp := tags.stamp):
            stamp = self.stamps.read(after) if after else announced
        if not math.isnan(stamp):
            stamp = self.timekeeper.correct(_STAMPS, STATED, stamp)
        if is_ais:
            if after and _SHORE_STATION.search(after):
                self._transponder.ashore = True
            self._push(stamp, received, self._ais(fields, tags, stamp, received))
            return
        is_standard, station = len(address) == 5 and address[0] != "P", tags.station or self._source
        if address == "PGHP" and fields[1] == "1":
            self._announced, self._transponder.ashore = wrappings.gatehouse_time(fields), True
        elif is_standard and (name in FIXES or name == "ZDA"):
            self._own_sentence(fields, station, stamp, received)
        elif is_standard and name in AIDS:
            self.instruments.note(fields, self._now(stamp, received))
            self._push(stamp, received, None)
        elif is_standard and name in ("TTM", "TLL", "TTD"):
            for outcome in self._radar(fields, station, self._now(stamp, received)):
                self._push(stamp, received, outcome)
        else:
            if not is_standard or ",N," in body or ",S," in body:
                self._mind_unread(found[0], address)
            self._push(stamp, received, _OTHER_SENTENCE)

    def _now(self, stamp: float, received: float) -> float:
        """The time by which instruments are compared, which one source's wrong clock must not move."""
        if self.timekeeper.doubts_latest and not math.isnan(self.timekeeper.now):
            return self.timekeeper.now
        return self.clock.guess(received) if math.isnan(stamp) else stamp

    def _own_sentence(self, fields: list[str], station: str, stamp: float, received: float) -> None:
        """One that gives the own position or the time. The line's stamp counts before the sentence's."""
        fix = None if fields[0].endswith("ZDA") else Fix(fields)
        if not (told := not math.isnan(stamp)):
            stamp = self._on_the_clock(fields[0], fix.stamp if fix else zda_stamp(fields), received)
        outcome = self.instruments.fix(fix, station, self._now(stamp, received)) if fix else None
        self.own_unplaced |= outcome is Skip.NO_POSITION
        self._push(stamp, received, outcome, told)

    def _on_the_clock(self, address: str, stamp: Stamp, received: float) -> float:
        seconds = stamp.seconds if stamp.is_dated else self.timekeeper.on_its_day(stamp.seconds, received)
        is_worse_than_receipt = stamp.rank == VOID and seconds < EARLIEST and not math.isnan(received)
        if math.isnan(seconds) or (is_worse_than_receipt and not self.timekeeper.has_time):
            return math.nan
        return self.timekeeper.correct(address, stamp.rank, seconds)

    def _radar(self, fields: list[str], station: str, now: float) -> Iterable[Outcome]:
        address = fields[0]
        if address.endswith("TTD"):
            count, number = (str(int(field, 16)) for field in fields[1:3])
            payload = self._fragments.join([address, count, number, fields[3], "", fields[4]], station)
            return self._radars.ttd(payload, address[:2] + station, now) if payload else [None]
        return [(self._radars.ttm if address.endswith("TTM") else self._radars.tll)(fields, station, now)]

    def _ais(self, fields: list[str], tags: Tags, stamp: float, received: float) -> Outcome:
        talker, fill, transponder = fields[0][:-3], _FILL_BITS[fields[6] or "0"], self._transponder
        if (payload := self._fragments.join(fields, tags.station, tags.group + self._source)) is None:
            return None
        row: Outcome = self._messages.decode(payload, fill)
        if not isinstance(row, Row):
            return row
        if not (is_own := fields[0][-1] == "O") and talker != self._talkers.get(self._source):
            transponder.ashore |= self._source in self._talkers
            self._talkers[self._source] = talker
        return self._reported(row, is_own, self._now(stamp, received) if is_own else math.nan)

    def _reported(self, report: Row, is_own: bool, now: float) -> Outcome:
        """What becomes of a vessel's report. `is_own`: it is said to be the own transponder's."""
        row: Outcome = report
        if is_own:
            row = self._transponder.sent(report, now)
            self.own_unplaced |= row is Skip.NO_POSITION
        if not isinstance(row, Row) or row.kind != TARGET:
            return row
        if math.isnan(row.lat):
            return self._without_position(row)
        self._unplaced.pop(row.vessel, None)
        return row

    def _without_position(self, row: Row) -> Skip | Ignore:
        if row.marks & STATION:
            return Ignore.NOT_A_VESSEL
        count = self._unplaced.get(row.vessel, 0) + 1
        remember(self._unplaced, row.vessel, count, self._capacity)
        if count == _MOST_UNPLACED and row.vessel != self._transponder.mmsi:
            self._notices.tell("unplaced", "she is heard, but gives no position", row.vessel)
        return Skip.NO_POSITION

    def _mind_unread(self, line: str, address: str = "") -> None:
        if form := unread_form(line, address):
            self._notices.tell("unread_positions", f"positions come in a form that is not read: {form}")

    def _pass_notices(self, received: float) -> None:
        while self.clock.started and self._notices.waiting:
            self.clock.push(math.nan, received, self._notices.waiting.pop(0))

    def _push(
        self, stamp: float, received: float, outcome: Outcome, told: bool = True, planar: bool = False
    ) -> None:
        """Count the outcome or hand it to the clock. A `told` stamp belongs to its line alone."""
        row = outcome if isinstance(outcome, Row) else None
        if row is None:
            if isinstance(outcome, str):
                (self._ledger.skipped if isinstance(outcome, Skip) else self._ledger.ignored)[outcome] += 1
        elif self.planar is not planar:
            if self.planar is not None:
                raise ValueError("local states and geographic positions cannot be mixed")
            self.planar = planar
        if math.isnan(stamp):
            self.clock.push(stamp, received, row)
        else:
            sortable = self._sorts and told and math.isnan(received) and not self.timekeeper.doubts_latest
            self.clock.push(stamp, received, row, sortable, weak=not (told or self.timekeeper.has_time))

    def _release(self, time: float, fix_time: float, row: Row) -> None:
        is_own = row.kind != TARGET or row.vessel == self._transponder.mmsi
        named = (
            self._transponder.name(row, fix_time) if is_own and row.kind < HULL and not self.planar else row
        )
        if named:
            self.first_time = time if math.isnan(self.first_time) else self.first_time
            self._rows.append((time, fix_time) + named)  # noqa: RUF005  (faster than unpacking)
