"""Decoding one file of any format into sorted runs: the unit of work that an executor can spread."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.text import FilePath, open_binary, read_blocks, read_lines
from onspec.maritime.feeds.readers.notices import Notices
from onspec.maritime.feeds.readers.rows import HULL, OWN_FIX, OWN_REPORT, Rows, make_rows
from onspec.maritime.feeds.readers.sorting import RUN_ROWS, Block, write_run
from onspec.maritime.feeds.reports import OWN, Ledger, Skip

if TYPE_CHECKING:
    from onspec.files.table import TableOptions

MOST_VESSELS = 1_000_000

_NMEA = re.compile(r"[!$][A-Z]{2}(?:VD[MO]|RMC|GGA|GLL),|[!$][A-Z0-9]{4,6},[^*]{0,200}\*[0-9A-Fa-f]{2}")
_STATE = re.compile(r'(?:@[\d.]+ )?\s*\{.*"(?:x|updates)"\s*:')
_SITUATION = re.compile(rb'"(?:ownShip|own_ship)"')


@dataclass
class InputFile:
    """One input file, and after `decode` what it holds."""

    path: FilePath
    place: int  # among the inputs
    options: "TableOptions | None"
    scratch: Path
    ledger: Ledger = field(default_factory=Ledger)
    blocks: list[Block] = field(default_factory=list)
    positions: int = 0
    end: float = -np.inf
    planar: bool = False
    is_nmea: bool = False
    has_own: bool = False
    # time, lat and lon of an own ship without an MMSI, about once a minute
    own_track: Floats = field(default_factory=lambda: np.empty((0, 3)))


def decode(source: InputFile) -> InputFile:
    """Read the file and write its rows to the scratch file."""
    try:
        with source.scratch.open("wb") as scratch:
            for rows in _in_runs(_read(source)):
                source.blocks += write_run(rows, source.place, scratch)
                _survey(rows, source)
    except OSError as error:
        raise OnspecError(
            f"{source.path}: its reports cannot be sorted in {source.scratch.parent} ({error.strerror}). "
            "Set TMPDIR to a folder that has room and that every worker can reach."
        ) from error
    return source


def _in_runs(pieces: Iterator[Rows]) -> Iterator[Rows]:
    waiting: list[Rows] = []
    for rows in pieces:
        waiting.append(rows)
        if sum(map(len, waiting)) >= RUN_ROWS:
            yield np.concatenate(waiting)
            waiting.clear()
    if any(map(len, waiting)):
        yield np.concatenate(waiting)


def _survey(rows: Rows, source: InputFile) -> None:
    source.positions += int(np.count_nonzero(rows["kind"] < HULL))
    source.end = max(source.end, float(rows["time"].max()))
    own = rows[(rows["kind"] == OWN_FIX) | (rows["kind"] == OWN_REPORT)]
    source.has_own |= len(own) > 0
    own = own[own["vessel"] == OWN]
    track = np.concatenate([source.own_track, np.column_stack([own["time"], own["lat"], own["lon"]])])
    source.own_track = track[np.unique(track[:, 0] // 60, return_index=True)[1]]


def _read(source: InputFile) -> Iterator[Rows]:
    """The file's rows, by the format that its start shows. Each format imports only what it needs."""
    encoding = source.options.encoding if source.options else None
    with open_binary(source.path) as file:
        start = file.read(1 << 20).replace(b"\0", b"")  # so that UTF-16 looks like ASCII
    if not start.startswith((b"PAR1", b"PK\3\4", b"#ROSBAG", b"\x89MCAP")):
        if _SITUATION.search(start) and start.lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").startswith(b"{"):
            from onspec.maritime.feeds.readers.situations import read_situation

            return read_situation(source.path, encoding, source.place, source.ledger)
        if is_log(source.path, encoding):
            return _read_log(source, encoding)
    from onspec.files.table import TableOptions
    from onspec.maritime.feeds.readers.tables import read_table_rows

    return read_table_rows(source.path, source.options or TableOptions(), source.ledger)


def is_log(path: FilePath, encoding: str | None = None) -> bool:
    lines = [line[:500] for line in islice(read_lines(path, encoding), 2000) if line.strip()]
    hits = sum(
        bool(_NMEA.search(line) or _STATE.match(line) or re.match(r"@\d+\.\d{3} ", line)) for line in lines
    )
    if lines and not hits and lines[0].lstrip().startswith(("{", "<")):
        raise OnspecError(
            f"{path}: is not traffic. Give an NMEA log, an AIS table, a DNV traffic situation, "
            "or JSON lines with id, time, x and y."
        )
    return 20 * hits > sum(not line.startswith("#") for line in lines)


def _read_log(source: InputFile, encoding: str | None) -> Iterator[Rows]:
    from onspec.maritime.feeds.readers.lines import LineDecoder

    dates = source.options.dates if source.options else None
    decoder = LineDecoder(source.ledger, MOST_VESSELS, dates, sorts=True)
    for block in read_blocks(source.path, encoding):
        decoder.read(block.decode().split("\n"))
        yield decoder.take()
    decoder.finish()
    yield decoder.take()
    source.planar, source.is_nmea = bool(decoder.planar), not decoder.planar
    receivers = decoder.instruments.receivers
    dated, time = decoder.timekeeper.has_date, decoder.clock.time(np.nan)
    if decoder.stamps.unclear and not dated:
        raise OnspecError(
            f"{source.path}: dates such as {decoder.stamps.unclear!r} can be read in two orders. "
            "Give --dates day-first or --dates month-first."
        )
    if source.ledger.skipped[Skip.NO_TIME] and not decoder.clock.started:
        way_out = "Record it with RMC sentences, a time stamp before each line, or onspec watch --record."
        raise OnspecError(
            f"{source.path}: the log has no time in it, and positions cannot be compared without one. "
            + ('Give each line a "time" in seconds.' if source.planar else way_out)
        )
    if zone := decoder.stamps.unknown_zone:
        source.ledger.assume(f"{source.path}: {zone} is not a known time zone, so stamps are taken as UTC.")
    if decoder.own_unplaced and not receivers.latest:
        source.ledger.assume(f"{source.path}: the own ship has no position, so its encounters are unknown.")
        if not np.isnan(decoder.first_time):
            notices = Notices(source.ledger)
            notices.tell("own_lost", "its receiver has no fix")
            yield make_rows(1, time=decoder.first_time, **notices.waiting[0]._asdict())
    if receivers.has_receiver and not dated and time < 1e8:
        source.ledger.assume(f"{source.path}: the log gives no date, so it is taken to start on 1970-01-01.")
