"""Where a table starts: its header and units, below whatever titles and comments there are."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from onspec._arrays import Ints
from onspec.errors import OnspecError
from onspec.files.motive import motive_names
from onspec.files.names import Name, is_unit
from onspec.files.numbers import MISSING
from onspec.files.text import notice

Pick = Callable[[Sequence[str]], list[int]]  # from a table's names to the positions of the wanted columns

SAMPLE_ROWS = 500
_VALUE = re.compile(
    r"[-+−(]?[.,]?\d[\d.,:/\s'+\-eETZ)]*( sec)?|.*\d:\d\d.*|\d+[- ]\w{3,9}[- ]\d+|(?i:true|false|[-+]?inf)"
)
# Units that are not converted, but show that a row holds units.
_OTHER_UNIT = re.compile(r"[\[(-].*|%|°[CF]|[mk]?(V|A|W|J|Hz|Pa)|K|k?g|bar|rpm|dB|UTC|\S+/\S{1,3}")
_TOTALS = re.compile(r"(?i)(grand )?totals?:?|sum:?|mean:?|average:?")


@dataclass(frozen=True)
class RawRows:
    """What every format gives: cells, the line of each row, and how many lines were left out as bad.

    The frame's columns are called by their position in `names`; unwanted ones may be absent.
    """

    names: Sequence[str]
    frame: pl.DataFrame
    lines: Ints
    bad: int = 0
    comma_is_likely: bool = False  # as a decimal mark
    row_word: str = "line"
    written: Sequence[str] = ()  # the names as the file has them, where `names` are fuller
    faults: Mapping[int, str] = field(default_factory=dict)  # why a column must not be used


@dataclass(frozen=True)
class Header:
    names: list[str]
    width: int  # of a row; more than len(names) if rows end in separators
    row: int  # index of the header's row
    start: int  # index of the first row below the header and its units
    written: Sequence[str] = ()


def totals_label(row: Sequence[str]) -> str | None:
    """The cell that marks a row as a spreadsheet's totals."""
    return next(filter(_TOTALS.fullmatch, row), None)


def _filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return max((index + 1 for index, cell in enumerate(row) if cell), default=0)


def _is_comment(row: Sequence[str]) -> bool:
    return row[0].startswith(("#", "%", "//"))


def _is_units(row: Sequence[str], above: Sequence[str]) -> bool:
    units = [cell.lstrip("# ") for cell in row if cell.lstrip("# ")]
    known = sum(is_unit(cell) or bool(_OTHER_UNIT.fullmatch(cell)) for cell in units)
    return 2 * known > len(units) and sum(map(bool, above)) >= max(len(units), len(above) - 1)


def _first_values(rows: Sequence[Sequence[str]], values: list[list[bool]]) -> int | None:
    """The first row that is like most: as long, and with no words in the columns that hold values."""
    data = [
        index
        for index, row in enumerate(rows)
        if len(row) > 1 and not _is_comment(row) and (values[index][0] or sum(values[index]) > 1)
    ]
    if not data:  # or words, and then one value: mode,time
        data = [index for index, row in enumerate(rows) if len(row) > 1 and any(values[index])]
        if len(data) < max(2, 0.6 * len(rows)):
            return None
    width = Counter(len(rows[index]) for index in reversed(data)).most_common(1)[0][0]
    data = [index for index in data if len(rows[index]) == width]
    numeric = [2 * sum(column) >= len(data) for column in zip(*(values[i] for i in data), strict=True)]

    def is_wordless(index: int) -> bool:
        cells = zip(rows[index], values[index], numeric, strict=True)
        return all(is_value or cell.lower() in MISSING for cell, is_value, counts in cells if counts)

    return next(filter(is_wordless, data), data[0])


def _header_rows(
    rows: Sequence[Sequence[str]], values: list[list[bool]], first: int, where: str
) -> list[int]:
    """The rows above the first values that could name them. Words count before numbers and comments."""
    width, needed = len(rows[first]), _filled(rows[first])

    def fits(row: Sequence[str]) -> bool:
        return needed <= len(row) and _filled(row) <= width and (_filled(row) > 1 or is_unit(row[0]))

    # A row of NaN is data, and a row of dashes is units.
    above = [i for i in range(first) if any(cell == "-" or cell.lower() not in MISSING for cell in rows[i])]
    words = [index for index in above if not any(values[index])]
    nearest = max(reversed(words), key=lambda i: (len(rows[i]) > 1, not _is_comment(rows[i])), default=None)
    too_long = nearest is not None and not _is_comment(rows[nearest]) and _filled(rows[nearest]) > width
    for group in ([index for index in words if not _is_comment(rows[index])], words, above):
        if not too_long and (fitting := [index for index in group if fits(rows[index])]):
            return fitting
    if nearest is None:
        raise OnspecError(f"{where}: no header above line {first + 1}. Add a line that names the columns.")
    raise OnspecError(
        f"{where}: the header (line {nearest + 1}) has {_filled(rows[nearest])} fields, but line "
        f"{first + 1} has {width}. Give each column one name, and quote values that hold the separator."
    )


def _mind_rows_above(
    above: Sequence[Sequence[str]], values: list[list[bool]], header: Sequence[str], where: str
) -> None:
    """Data above the header, as in a log that was appended to, must not pass for a title."""
    is_named = False
    for index, row in enumerate(above):
        if len(row) < 2 or _is_comment(row):
            continue
        if is_named and (values[index][0] or sum(values[index]) > 1):
            raise OnspecError(
                f"{where}: line {index + 1} holds values, but line {len(above) + 1} starts a table with "
                "another header. Split the file there."
            )
        if values[index][0] and 2 * sum(values[index]) > len(row):
            notice(f"{where}: the values above the header (line {len(above) + 1}) are left out.")
        is_named |= not any(values[index]) and len(set(filter(None, row)) & set(header)) > 1


def find_header(rows: Sequence[Sequence[str]], where: str) -> Header | None:
    """The header in the first rows of a file (cells trimmed); None if they hold no table of values."""
    if export := motive_names(rows, where):
        names, last = export
        width = max(map(len, rows[last : last + 2]))
        return Header(names, width, last, last + 1, rows[last])
    values = [[bool(_VALUE.fullmatch(cell)) for cell in row] for row in rows]
    first = _first_values(rows, values)
    if first is None:
        return None
    width = len(rows[first])
    *earlier, last = _header_rows(rows, values, first, where)
    names, header = list(rows[last]), last
    if earlier and _is_units(names, rows[earlier[-1]]):
        header = earlier[-1]
        units = [cell.strip("[]()-#% ") for cell in names] + [""] * width
        names = [
            f"{name} [{unit}]" if unit and unit != Name.of(name).unit else name
            for name, unit in zip(rows[header], units, strict=False)
        ]
    _mind_rows_above(rows[:header], values, rows[header], where)
    names[0] = names[0].lstrip("#%/ ") if _is_comment(names) else names[0]
    return Header(names[:width], width, header, last + 1)
