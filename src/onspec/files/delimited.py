"""Comma-, semicolon-, tab- and space-separated text, a block at a time."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl

from onspec.errors import OnspecError
from onspec.files.header import SAMPLE_ROWS, Header, Pick, RawRows, find_header, totals_label
from onspec.files.options import TableOptions
from onspec.files.text import LONGEST_LINE, FilePath, notice, read_blocks

_SEPARATORS = ("\t", ";", ",", "|", " ")
_MOST_LINES_IN_A_CELL = 20
_SAMPLE_BYTES = 3 * LONGEST_LINE
# Added to each line as one more field. Polars pads short rows in silence; this shows where each one ended.
_END = "\x1f"
_INDICES = re.compile(r"(?<=[^\W\d])\d*(\(\d+(, ?\d+)+\)|\[\d+(, ?\d+)+\])")


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return re.sub(r"(?<!\s)\s+(?=[\[(])", "", line.replace("# ", "#", 1)).split()
    # MATLAB and Simulink write pose(1,2) without quotes.
    guarded = _INDICES.sub(lambda found: found[0].replace(",", _END), line)
    try:
        cells = next(csv.reader([guarded], delimiter=separator, skipinitialspace=True))
        return [cell.replace(_END, ",").strip() for cell in cells]
    except csv.Error:
        return line.split(separator)


def _implied(lines: Sequence[str], options: TableOptions) -> tuple[str, Header] | None:
    """The separator and header of a known layout, if its values come with none."""
    for separator in _SEPARATORS:
        rows = (_split(line, separator) for line in lines)
        if options.implied_names and (names := options.implied_names(rows)):
            return separator, Header(names, len(names), 0, 0)
    return None


def _sniff(lines: Sequence[str], path: FilePath) -> tuple[str, Header]:
    """The first separator under which a header fits the rows."""
    faults = []
    for separator in _SEPARATORS:
        try:
            if header := find_header([_split(line, separator) for line in lines], str(path)):
                return separator, header
        except OnspecError as fault:
            faults.append(fault)
            if sum(separator in line for line in lines) > len(lines) / 2 and separator == ",":
                break  # spaces in such rows are part of the values
    if not any(line.strip() for line in lines):
        raise OnspecError(f"{path}: is empty.")
    raise next(iter(faults), None) or OnspecError(
        f"{path}: no rows of values in its first {SAMPLE_ROWS} lines. "
        "A table has a header and rows, separated by commas, semicolons or tabs."
    )


def _parse(block: bytes, separator: str, width: int, wanted: list[int]) -> pl.DataFrame | None:
    """One row a line, or None if quotes are not as Polars needs them."""
    ending = f"{separator}{_END}\n".encode()
    header = separator.join(map(str, range(width + 1))).encode() + b"\n"
    marked = block.replace(b"\n", ending)
    try:
        frame = pl.read_csv(
            header + marked,
            separator=separator,
            infer_schema=False,
            columns=[str(index) for index in (*wanted, width)],
            truncate_ragged_lines=True,
        )
    except pl.exceptions.PolarsError:
        return None
    return frame if frame.height == (len(marked) - len(block)) // 2 else None


def _requote(block: bytes, separator: str, width: int, *, more: bool) -> tuple[bytes, bytes]:
    """The block with regular quotes and one line a row, and the lines of a row that goes on after it."""
    lines = block.decode().split("\n")[:-1]
    for index, line in enumerate(lines):
        if '"' not in line:
            continue
        cells = _split(line, separator)
        if line.count('"') % 2:
            following = lines[index + 1 : index + _MOST_LINES_IN_A_CELL]
            closing = next((count for count, text in enumerate(following, 1) if text.count('"') % 2), 0)
            if more and not closing and len(following) < _MOST_LINES_IN_A_CELL - 1:
                return _joined(lines[:index]), _joined(lines[index:])
            joined = _split(" ".join([line, *following[:closing]]), separator)
            # Two stray quotes must not swallow the complete rows between them.
            complete = [text.count(separator) + 1 == width for text in (line, *following[:closing])]
            if closing and len(joined) == width and not all(complete):
                cells, lines[index + 1 : index + 1 + closing] = joined, [""] * closing
            elif complete[0]:
                cells = line.split(separator)
        lines[index] = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells)
    return _joined(lines), b""


def _joined(lines: Sequence[str]) -> bytes:
    return "".join(line + "\n" for line in lines).encode()


def _without_totals(block: bytes, separator: str, path: FilePath) -> bytes:
    """The block with its last row emptied, if that alone is labelled as the totals."""
    above, end, last = block.rstrip(b"\n " + separator.encode()).rpartition(b"\n")
    label = totals_label(_split(last.decode(), separator))
    if label is None or not above or label.encode() in above:
        return block
    notice(f"{path}: the row labelled {label} is left out.")
    return above + end + b"\n" * block.count(b"\n", len(above) + 1)


def read_delimited(
    path: FilePath,
    options: TableOptions,
    pick: Pick,
    size: int,
    skip_bad: bool,
) -> Iterator[RawRows]:
    """The rows of each block of about `size` bytes, with the columns that `pick` chooses by name."""
    blocks = read_blocks(path, options.encoding, size)
    start = next(blocks, b"")
    while start.count(b"\n") < SAMPLE_ROWS and len(start) < _SAMPLE_BYTES and (more := next(blocks, b"")):
        start += more
    sample = [line.decode() for line in start[:_SAMPLE_BYTES].split(b"\n", SAMPLE_ROWS)[:-1]]
    separator, header = _implied(sample, options) or _sniff(sample, path)
    spaced, separator = separator == " ", separator.replace(" ", "\t")
    header_rows = [_split(line, " " if spaced else separator) for line in sample[header.row : header.start]]
    unnamed = range(len(header.names), header.width)
    wanted = sorted({0, *pick(header.names), *unnamed})
    line, rest = header.start + 1, b""
    for block in chain([start.split(b"\n", header.start)[-1]], blocks, [None]):
        if not (text := rest + (block or b"")):
            continue
        if spaced:
            text = re.sub(rb"(?m)^\t|\t$", b"", re.sub(rb"[ \t]+", b"\t", text))
        text = text if skip_bad else _without_totals(text, separator, path)
        frame, rest = None, b""
        if b'"' not in text or f'{separator} "'.encode() not in text:
            frame = _parse(text, separator, header.width, wanted)
        if frame is None:
            text, rest = _requote(text, separator, header.width, more=block is not None)
            frame = _parse(text, separator, header.width, wanted)
        if frame is None:
            raise OnspecError(f"{path}: the quotes after line {line} cannot be made sense of.")
        keep, bad = _sort_out(frame, text, separator, header, header_rows)
        if bad and not skip_bad:
            cells = _split(text.split(b"\n")[bad[0]].decode(), separator)
            raise OnspecError(
                f"{path}, line {line + bad[0]}: has {len(cells)} fields, but the header has "
                f"{len(header.names)} ({separator.join(cells)!r:.80}). Mend or remove the line."
            )
        lines = line + np.flatnonzero(keep)
        line += frame.height
        kept = frame if len(lines) == frame.height else frame.filter(keep)
        kept = kept.drop(str(header.width))
        yield RawRows(header.names, kept, lines, len(bad), separator == ";", written=header.written)


def _sort_out(
    frame: pl.DataFrame, text: bytes, separator: str, header: Header, header_rows: list[list[str]]
) -> tuple[pl.Series, list[int]]:
    """Which rows are data, and which do not fit. The others are empty, comments or the header again."""
    fits = pl.col(str(header.width)).eq_missing(_END)
    for unnamed in range(len(header.names), header.width):
        fits &= pl.col(str(unnamed)).str.strip_chars().fill_null("") == ""
    first = pl.col("0").str.strip_chars().fill_null("")
    odd = first.is_in(["", *(row[0] for row in header_rows if row)]) | first.str.starts_with("# ")
    keep, suspect = frame.select(fits=fits, suspect=~fits | odd).get_columns()
    if not suspect.any():
        return keep, []
    lines = pl.Series(text.decode().split("\n")[:-1])
    bare = lines.str.replace_all(r'[\s"]', "").str.strip_chars(separator)
    again = [re.sub(r'[\s"]', "", separator.join(row)).strip(separator) for row in header_rows]
    idle = bare.is_in(["", *again]) | lines.str.starts_with("# ")
    idle |= ~keep & lines.str.contains(r"^\s*(#|%|//|```)")
    return keep & ~idle, (~keep & ~idle).arg_true().to_list()
