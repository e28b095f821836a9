"""One reader for every kind of table, whole or in batches. The kind is told by content, not by name."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from onspec._forks import refuse_tables_after_fork
from onspec.errors import OnspecError
from onspec.files import matrices, qualisys, typed
from onspec.files.clock import completes_a_time
from onspec.files.columns import Reading, Table, unique_names
from onspec.files.delimited import read_delimited
from onspec.files.header import Pick, RawRows
from onspec.files.logs.recorded import is_bag_folder, open_recording, recorded_rows
from onspec.files.options import TableOptions
from onspec.files.text import MEGABYTE, FilePath, open_binary, read_blocks

__all__ = ["Table", "TableOptions", "is_bag_folder", "read_batches", "read_header", "read_table"]

BATCH_BYTES = 8 * MEGABYTE
MOST_CELLS = 200_000_000
_HEADER_BYTES = MEGABYTE // 16
_DEFAULTS = TableOptions()


def _rows(path: FilePath, options: TableOptions, pick: Pick, size: int, skip_bad: bool) -> Iterator[RawRows]:
    refuse_tables_after_fork()
    if recording := open_recording(path, options):
        return iter([recorded_rows(recording, path, pick, options.hold, rows=size > _HEADER_BYTES)])
    if (arrays := matrices.load_arrays(path)) is not None:
        return matrices.array_rows(path, arrays, pick)
    with open_binary(path) as file:
        start = file.read(262)
    if start.startswith(b"PAR1\x15") or start == b"PAR1":
        return typed.read_parquet(path, pick, size)
    if start.startswith(b"PK\x03\x04"):
        return typed.read_workbook(path, pick)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise OnspecError(f"{path}: is an old or password-protected workbook. Save it as xlsx or CSV.")
    if start[257:] == b"ustar" and b"\0" in start:
        raise OnspecError(f"{path}: is a tar archive. Unpack it first.")
    if qualisys.SIGNATURE.search(next(read_blocks(path, options.encoding, _HEADER_BYTES), b"")):
        return qualisys.read_qualisys(path, options.encoding, pick, size)
    return read_delimited(path, options, pick, size, skip_bad)


def _batches(
    path: FilePath, options: TableOptions, only: Collection[str] | None, size: int, skip_bad: bool
) -> Iterator[Table]:
    def pick(names: Sequence[str]) -> list[int]:
        return [
            index
            for index, name in enumerate(unique_names(names))
            if only is None or name in only or completes_a_time(name, only)
        ]

    reading = Reading(
        str(path), options, skip_bad, lambda name: _batches(path, options, [name], BATCH_BYTES, True)
    )
    for rows in _rows(path, options, pick, size, skip_bad):
        yield Table(rows, reading)


def read_batches(
    path: FilePath,
    options: TableOptions = _DEFAULTS,
    *,
    only: Collection[str] | None = None,
    skip_bad: bool = False,
) -> Iterator[Table]:
    """The table in pieces, in bounded memory. What one piece settles (dates, decimals) binds the next.

    `only` names the columns to read, which is faster, and decides which topics of a bag are aligned.
    With `skip_bad`, rows that do not fit are left out and unreadable cells become NaN; each piece
    counts them in `bad_rows` and `bad_cells`.
    """
    return _batches(path, options, only, BATCH_BYTES, skip_bad)


def read_header(path: FilePath, options: TableOptions = _DEFAULTS) -> Table:
    """The names and at most a few rows, to choose columns from."""
    return next(_batches(path, options, None, _HEADER_BYTES, True))


def read_table(
    path: FilePath, options: TableOptions = _DEFAULTS, *, only: Collection[str] | None = None
) -> Table:
    """A whole table, or the columns in `only`."""
    pieces, cells = [], 0
    for piece in read_batches(path, options, only=only):
        pieces.append(piece.rows)
        cells += piece.rows.frame.height * piece.rows.frame.width
        if cells > MOST_CELLS:
            raise OnspecError(f"{path}: has more than {MOST_CELLS:,} cells, too many to hold. Split it.")
    frame = pl.concat(rows.frame for rows in pieces)
    rows = replace(pieces[0], frame=frame, lines=np.concatenate([rows.lines for rows in pieces]))
    return Table(rows, Reading(str(path), options))
