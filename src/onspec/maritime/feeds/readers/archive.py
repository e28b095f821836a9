"""Any number of traffic files as one stream of clean reports in order of time."""

import os
import shutil
import tempfile
import weakref
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from onspec._arrays import Floats
from onspec._workers import map_in_order
from onspec.errors import OnspecError
from onspec.files.text import FilePath, members
from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.readers.cleaning import Cleaner
from onspec.maritime.feeds.readers.decoding import MOST_VESSELS, InputFile, decode
from onspec.maritime.feeds.readers.rows import NOTICE, Rows
from onspec.maritime.feeds.readers.sorting import Block, merge, read_block
from onspec.maritime.feeds.reports import OWN, Ledger, Reports

if TYPE_CHECKING:
    from onspec.files.table import TableOptions

_LONGEST_PAUSE = 3600.0  # between two logs of one own ship (s)


@dataclass(frozen=True)
class _AnchoredPath:
    """Opens the same file on a worker that has another working directory, yet is shown as it was typed."""

    typed: str
    absolute: str

    def __fspath__(self) -> str:
        return self.absolute

    def __str__(self) -> str:
        return self.typed


def read_traffic(
    paths: Sequence[FilePath], options: "TableOptions | None" = None, *, executor: Executor | None = None
) -> "Traffic":
    """Decode the files, on the executor's workers if there is one. The result is the same either way."""
    if options and options.columns:
        from onspec.maritime.feeds.readers.tables import ROLES

        options.check_roles(ROLES)
    paths = [member for path in paths for member in members(path)]
    try:
        folder = Path(tempfile.mkdtemp(prefix="onspec-"))
    except OSError as error:
        raise OnspecError(f"There is no folder to sort reports in ({error.strerror}). Set TMPDIR.") from error
    try:
        anchored = (_AnchoredPath(str(path), str(Path(path).absolute())) for path in paths)
        jobs = (InputFile(path, place, options, folder / str(place)) for place, path in enumerate(anchored))
        traffic = Traffic(map_in_order(decode, jobs, executor if len(paths) > 1 else None))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    weakref.finalize(traffic, _remove, folder, os.getpid())
    return traffic


def _remove(folder: Path, owner: int) -> None:
    if os.getpid() == owner:  # and not a fork of it, which may end first
        shutil.rmtree(folder, ignore_errors=True)


class Traffic:
    """Batches of reports, for each iteration anew. The ledger's counts are complete after one."""

    def __init__(self, sources: Iterator[InputFile]) -> None:
        self.ledger = Ledger()
        self._sources = [self._absorb(source) for source in sources]
        self._skipped, self._ignored = self.ledger.skipped.copy(), self.ledger.ignored.copy()
        self._blocks = sorted(block for source in self._sources for block in source.blocks)
        self.rows = sum(source.positions for source in self._sources)
        if not self.rows:
            raise OnspecError(self._why_empty())
        planar = {source.planar: source.path for source in self._sources if source.positions}
        if len(planar) > 1:
            raise OnspecError(
                f"{planar[True]} holds local states and {planar[False]} positions on the Earth, "
                "which cannot be compared. Give them in separate runs."
            )
        self.planar = True in planar
        self.has_own = any(source.has_own for source in self._sources)
        self.start, self.end = self._blocks[0].start, max(source.end for source in self._sources)
        self._own_ids = _own_ids(self._sources, self.planar)

    def __iter__(self) -> Iterator[Reports]:
        ledger = self.ledger
        ledger.reports = ledger.own_fixes = ledger.vessels = 0
        ledger.derived = ledger.checked = ledger.at_odds = 0
        ledger.skipped, ledger.ignored = Counter(self._skipped), Counter(self._ignored)
        cleaner = Cleaner(ledger, MOST_VESSELS)
        for rows in merge(self._blocks, map(self._load, self._blocks)):
            if reports := cleaner.clean(rows, self.planar):
                yield reports

    def _absorb(self, source: InputFile) -> InputFile:
        """Move a file's ledger into the common one."""
        ours, theirs, source.ledger = self.ledger, source.ledger, Ledger()
        ours.skipped.update(theirs.skipped)
        ours.ignored.update(theirs.ignored)
        ours.names |= theirs.names
        ours.types |= theirs.types
        ours.labels |= theirs.labels
        ours.wordings |= theirs.wordings
        ours.assumptions += theirs.assumptions
        if not source.positions:
            ours.assume(f"{source.path}: has no usable position report.")
        return source

    def _why_empty(self) -> str:
        summary = self.ledger.summary()
        counts = ", ".join(
            f"{count:,} {reason}" for reason, count in (summary["skipped"] | summary["ignored"]).items()
        )
        paths = ", ".join(str(source.path) for source in self._sources[:3])
        is_nmea = all(source.is_nmea for source in self._sources)
        unread = [reason for event, reason in self.ledger.wordings.values() if event == "unread_positions"]
        return (
            f"{paths}: {'is NMEA with no positions: it has ' * is_nmea}no usable position report of a vessel "
            f"({'; '.join([counts.replace('_', ' ') or 'no rows', *unread[:3]])}). "
            "Give an NMEA log with AIS, or a table in degrees."
        )

    def _load(self, block: Block) -> Rows:
        rows = read_block(block, self._sources[block.source].scratch)
        if block.source in self._own_ids:
            rows["vessel"][(rows["vessel"] == OWN) & (rows["kind"] != NOTICE)] = self._own_ids[block.source]
        return rows


def _own_ids(sources: list[InputFile], planar: bool) -> dict[int, int]:
    """An id for each log's own ship that has no MMSI: a new one, unless it continues another log."""
    ids: dict[int, int] = {}
    recent: list[InputFile] = []
    unused = OWN
    for log in sorted((log for log in sources if len(log.own_track)), key=lambda log: log.own_track[0, 0]):
        recent = [other for other in recent if other.end + _LONGEST_PAUSE >= log.own_track[0, 0]]
        same = next((other for other in recent if _agree(other.own_track, log.own_track, planar)), None)
        ids[log.place] = ids[same.place] if same else unused
        unused -= same is None
        recent.append(log)
    return ids


def _agree(first: Floats, second: Floats, planar: bool) -> bool:
    """Whether two tracks of (time, lat, lon) could be one ship's, where they are nearest in time."""
    nearest = first[np.interp(second[:, 0], first[:, 0], np.arange(len(first))).round().astype(int)]
    apart = np.abs(second[:, 0] - nearest[:, 0])
    east, north, _ = offsets(nearest[:, 1], nearest[:, 2], second[:, 1], second[:, 2], planar)
    reachable = np.hypot(east, north) <= 100 + 20 * apart
    return bool(reachable[apart <= apart.min() + 120].mean() >= 0.5)
