"""The CSV export of Vicon's Nexus and Tracker: one or more sections, each at its own rate."""

import csv
import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.columns import Reading, Table, unique_names
from onspec.files.header import RawRows
from onspec.files.logs.fields import Field, Fields
from onspec.files.logs.recording import Recording
from onspec.files.logs.topics import Topic
from onspec.files.names import identifier, to_si
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, notice, read_lines

_WHOLE = re.compile(r"[0-9]{1,9}([.,]0*)?")
_HEADER = r'"?(?i:frame)"? ?([,;\t]) ?"?(?i:sub.?frame)'
# The rate, the names of the markers or objects, and the names of the columns.
SIGNATURE = re.compile(rf'(?:^|[\r\n])"?\d[\d.,]*"?[,;\t" ]*[\r\n]+[^\r\n]*[\r\n]+{_HEADER}'.encode())


def read_vicon(path: FilePath, options: TableOptions) -> Recording:
    """A topic for each section, with fields such as cart.nose.z in SI units and radians."""
    lines = [
        (number, line) for number, line in enumerate(read_lines(path, options.encoding), 1) if line.strip()
    ]
    headers = [index for index, (_, line) in enumerate(lines) if re.match(_HEADER, line)]
    ends = [index - 3 for index in headers[1:]] + [len(lines)]
    topics = [
        _section(path, options, lines[max(at - 3, 0) : end]) for at, end in zip(headers, ends, strict=True)
    ]
    stamps = np.concatenate([np.empty(0, int), *(topic.stamps for topic in topics)])
    if not len(stamps):
        raise OnspecError(f"{path}: this Vicon export has no frames.")
    return Recording(path, options, topics, (stamps.min(), stamps.max()))


def _section(path: FilePath, options: TableOptions, lines: list[tuple[int, str]]) -> Topic:
    found = re.match(_HEADER, lines[3][1]) if len(lines) > 4 else None
    rate = found and re.match(r'"?(\d+(?:[.,]\d+)?)', lines[1][1].replace(found[1], " "))
    if not found or not rate or not float(rate[1].replace(",", ".")):
        raise OnspecError(
            f"{path}, line {lines[0][0]}: a section of a Vicon export starts with its title, its rate, "
            "and three rows of names and units. Export it again."
        )
    rows = csv.reader((line for _, line in lines), delimiter=found[1], skipinitialspace=True)
    try:
        title, _, owners, axes, units, *frames = ([cell.strip() for cell in row] for row in rows)
    except (csv.Error, ValueError) as error:
        raise OnspecError(f"{path}: the quotes after line {lines[0][0]} cannot be made sense of.") from error
    filled = [(number, row) for (number, _), row in zip(lines[5:], frames, strict=False) if any(row)]
    for number, row in filled:
        if any(row[len(axes) :]) or not all(_WHOLE.fullmatch(cell) for cell in [*row, ""][:2]):
            raise OnspecError(f"{path}, line {number}: is no frame of its section. Mend or remove the line.")
    # A row ends early where the last markers were lost.
    cells = {str(at): [row[at] if at < len(row) else "" for _, row in filled] for at in range(len(axes))}
    numbers = np.array([number for number, _ in filled], int)
    raw = RawRows(axes, pl.DataFrame(cells, dict.fromkeys(cells, pl.String)), numbers)
    table = Table(raw, Reading(str(path), options))
    frame, part = (table.numbers(name) for name in table.names[:2])
    seconds = ((frame - 1) * (part.max(initial=0) + 1) + part) / float(rate[1].replace(",", "."))
    columns = dict(_columns(owners, axes, units))
    written = {column: name for name, (column, _) in columns.items() if "#" in column}
    return Topic(
        title[0], np.round(seconds * 1e9).astype(int), partial(_fields, table, columns), written=written
    )


def _columns(owners: list[str], axes: list[str], units: list[str]) -> Iterator[tuple[str, tuple[str, str]]]:
    """Each field's name, with its column and unit. A marker's name stands above the first of its columns."""
    owner, names = "", []
    for above, axis in zip([*owners, *[""] * len(axes)], axes, strict=False):
        owner = above or owner
        names.append(f"{owner.replace(':', '.')}.{axis.lower().replace(chr(39), '_dot')}")
    for name, column, unit, axis in zip(
        unique_names(names), unique_names(axes), [*units, *[""] * len(axes)], axes, strict=False
    ):
        if axis:
            yield identifier(name), (column, unit)


def _fields(table: Table, columns: dict[str, tuple[str, str]]) -> Fields:
    def values(column: str, unit: str) -> Floats:
        factor = 1e-3 if unit == "N.mm" else to_si(unit) if unit else 1.0
        if factor is None:
            notice(f"{table.path}: numbers in {unit} are taken as written; that unit is not converted.")
        return table.numbers(column) * (factor or 1)

    return {name: Field(np.arange(len(table)), values(*column)) for name, column in columns.items()}
