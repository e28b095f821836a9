"""Tables whose cells have types: Parquet and xlsx."""

import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from onspec.errors import OnspecError
from onspec.files.header import SAMPLE_ROWS, Header, Pick, RawRows, find_header, totals_label
from onspec.files.stamps import DAY
from onspec.files.text import (
    DAMAGE,
    MEGABYTE,
    FilePath,
    as_file,
    check_unpacked,
    notice,
    read_bytes,
    split_member,
)

if TYPE_CHECKING:
    import fastexcel

_BYTES_A_CELL = 8
LARGEST_WORKBOOK, LARGEST_SHEET = 1024 * MEGABYTE, 50_000_000  # bytes, cells
_STYLE = re.compile(rb'(<c [^>]*?) s="\d+"')
_LAST_CELL = re.compile(rb'dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"')


def _first_line(error: BaseException) -> str:
    return str(error).partition("\n")[0]


def _as_written(frame: pl.DataFrame) -> pl.DataFrame:
    """32-bit floats by way of their digits, so that 0.1 is the 0.1 of a window; times of day as text."""
    return frame.with_columns(
        pl.col(pl.Float32).cast(pl.String).cast(pl.Float64), pl.col(pl.Time).dt.to_string("%H:%M:%S%.f")
    )


def read_parquet(path: FilePath, pick: Pick, size: int) -> Iterator[RawRows]:
    try:
        with as_file(path) as file:
            scan = pl.scan_parquet(file, glob=False, hive_partitioning=False)
            names = scan.collect_schema().names()
            wanted = pick(names) or [0]
            scan = scan.select(pl.nth(index).alias(str(index)) for index in wanted)
            step = max(1, 4 * size // (_BYTES_A_CELL * len(wanted)))
            for start in range(0, max(1, scan.select(pl.len()).collect().item()), step):
                frame = _as_written(scan.slice(start, step).collect())
                yield RawRows(names, frame, start + 1 + np.arange(frame.height), row_word="row")
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise OnspecError(f"{path}: is a damaged Parquet file ({_first_line(error)}).") from error


def read_workbook(path: FilePath, pick: Pick) -> Iterator[RawRows]:
    import fastexcel

    data = read_bytes(path, LARGEST_WORKBOOK)
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
        _check_size(archive, path)
        book = fastexcel.read_excel(data)
        sheet, header = _only_table(book, path)
        frame = _cells(book, archive, sheet, header.start)
        faults = _uncalculated(archive, sheet, header.start)
    except OnspecError:
        raise
    except (fastexcel.FastExcelError, ValueError, RuntimeError, *DAMAGE) as error:
        raise OnspecError(f"{path}: is a damaged workbook ({_first_line(error)}).") from error
    filled = ~frame.select(pl.all_horizontal(pl.all().is_null())).to_series()
    label = frame.height > 1 and totals_label([str(cell) for cell in frame.row(-1)])
    if label and sum((column == label).sum() for column in frame.select(pl.col(pl.String))) == 1:
        notice(f"{path}: the row labelled {label} is left out.")
        filled[-1] = False
    frame = frame.filter(filled).select(str(index) for index in pick(header.names) or [0])
    lines = header.start + 1 + np.flatnonzero(filled)
    yield RawRows(header.names, frame, lines, row_word="row", written=header.written, faults=faults)


def _check_size(book: zipfile.ZipFile, path: FilePath) -> None:
    """A sheet is held as a full grid, which one stray cell far out can make huge."""
    check_unpacked(path, sum(member.file_size for member in book.infolist()), LARGEST_WORKBOOK)
    for name in book.namelist():
        if name.startswith("xl/worksheets/") and (last := _LAST_CELL.search(book.open(name).read(4096))):
            columns = sum((letter - 64) * 26**place for place, letter in enumerate(last[1][::-1]))
            if columns * int(last[2]) > LARGEST_SHEET:
                raise OnspecError(
                    f"{path}: a sheet reaches to cell {(last[1] + last[2]).decode()}, over the limit of "
                    f"{LARGEST_SHEET:,} cells. Delete the stray cells, or save it as CSV."
                )


def _sheets(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name)]


def _edited(archive: zipfile.ZipFile, edit: Callable[[bytes], bytes], sheet: str, start: int) -> pl.DataFrame:
    """The cells after an edit of the sheets' XML, for what the reader of workbooks would not show."""
    import fastexcel

    copy, sheets = io.BytesIO(), _sheets(archive)
    with zipfile.ZipFile(copy, "w") as edited:
        for name in archive.namelist():
            edited.writestr(name, edit(archive.read(name)) if name in sheets else archive.read(name))
    book = fastexcel.read_excel(copy.getvalue())
    return book.load_sheet(sheet, header_row=None, skip_rows=start, schema_sample_rows=None).to_polars()


def _uncalculated(archive: zipfile.ZipFile, sheet: str, start: int) -> dict[int, str]:
    """By column, the first formula without a result. A program that writes one stores nothing, or 0."""
    is_pending = re.search(rb'fullCalcOnLoad="(1|true)"', archive.read("xl/workbook.xml"))
    result = rb"(?:<v ?/>|<v>0?</v>)?" if is_pending else rb"(?:<v ?/>)?"
    # A text may be empty as a result.
    formula = re.compile(rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?' + result + rb"</c>")
    if not any(b"<f" in (xml := archive.read(name)) and formula.search(xml) for name in _sheets(archive)):
        return {}
    mark = rb'<c r="\1" t="str"><v>uncalculated:\1</v></c>'
    faults = {}
    for index, column in enumerate(_edited(archive, partial(formula.sub, mark), sheet, start)):
        if len(cells := column.cast(pl.String).str.extract(r"^uncalculated:(\w+)").drop_nulls()):
            faults[index] = (
                f"cell {cells[0]} holds a formula that was never calculated. "
                "Open the workbook in a spreadsheet program, and save it again."
            )
    return faults


def _from_days(days: pl.Series) -> pl.Series:
    """Times of day, or durations if they go past a day, to the microsecond."""
    microseconds = (days.cast(pl.Float64) * DAY * 1e6).round().cast(pl.Int64)
    is_within_day = microseconds.is_between(0, DAY * 1e6, closed="left").all()
    return (microseconds * 1000).cast(pl.Time) if is_within_day else microseconds.cast(pl.Duration("us"))


def _cells(book: "fastexcel.ExcelReader", archive: zipfile.ZipFile, sheet: str, start: int) -> pl.DataFrame:
    load = partial(book.load_sheet, sheet, header_row=None, skip_rows=start, schema_sample_rows=None)
    frame = load().to_polars()
    floats = load(dtypes="float").to_polars() if pl.String in frame.dtypes else frame
    unformatted = cache(lambda: _edited(archive, partial(_STYLE.sub, rb"\1"), sheet, start))
    columns = {}
    for index, (column, exact) in enumerate(zip(frame, floats, strict=True)):
        # A spreadsheet counts days from the end of 1899. Read as dates, they are rounded to milliseconds.
        if column.dtype == pl.Duration or (column.dtype == pl.Datetime and (column.dt.year() <= 1900).all()):
            days = unformatted()[:, index]
            column = _from_days(days) if days.dtype.is_numeric() else column
        elif column.dtype == pl.String:
            # Numbers among text come rounded to nine decimals.
            rounded = (column.cast(pl.Float64, strict=False) != exact).fill_null(False)
            column = exact.cast(pl.String).zip_with(rounded, column.str.strip_prefix("1899-12-31 "))
        columns[str(index)] = column
    return _as_written(pl.DataFrame(columns))


def _only_table(book: "fastexcel.ExcelReader", path: FilePath) -> tuple[str, Header]:
    """The sheet that the path names, or else the only one that holds a table."""
    file, named = split_member(path)
    tables, faults = {}, []
    for sheet in book.sheet_names:
        if named in (None, sheet):
            top = book.load_sheet(sheet, header_row=None, skip_rows=0, n_rows=SAMPLE_ROWS, dtypes="string")
            rows = [[(cell or "").strip() for cell in row] for row in top.to_polars().rows()]
            try:
                if header := find_header(rows, f"{file}/{sheet}"):
                    tables[sheet] = header
            except OnspecError as fault:
                faults.append(fault)
    if len(tables) == 1:
        return tables.popitem()
    if faults and not tables:
        raise faults[0]
    sheets = list(tables) or book.sheet_names
    raise OnspecError(
        f"{path}: {'several sheets hold a table' if tables else 'found no table'} "
        f"(the sheets are {', '.join(sheets)}). Name one, as in {file}/{sheets[0]}."
    )
