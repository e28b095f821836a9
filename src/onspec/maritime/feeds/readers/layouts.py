"""What the authorities' archives leave unsaid: the names of columns, and the positions inside a geometry."""

import re
from collections.abc import Iterable, Sequence
from itertools import islice

import polars as pl

from onspec._arrays import Floats

# The Danish Maritime Authority's columns. Older files lack the last four, or more.
_DANISH = (
    "timestamp type_of_mobile mmsi latitude longitude navigational_status rot sog cog heading imo callsign "
    "name ship_type cargo_type width length fixing_device draught destination eta data_source A B C D"
)
_DANISH_START = re.compile(r"\d\d/\d\d/\d{4} \d\d:\d\d:\d\d;[A-Za-z][\w -]*;\d{1,10}")
_FEWEST_COLUMNS, _MOST_ROWS = 17, 20
_WKT_POINT = r"(?i)POINT\s*[ZM]*\s*\(\s*(\S+)\s+([^\s)]+)"


def implied_names(rows: Iterable[Sequence[str]]) -> list[str] | None:
    """The names of the columns, if these first rows have no header and are of a layout that is known."""
    names = _DANISH.split()
    for row in islice(rows, _MOST_ROWS):
        if re.search(r"(?i)mmsi|lat", "".join(row[:6])):
            return None
        if _FEWEST_COLUMNS <= len(row) <= len(names) and _DANISH_START.fullmatch(";".join(row[:3])):
            return names[: len(row)]
    return None


def points(cells: pl.Series) -> tuple[Floats, Floats]:
    """x and y of the points in a column of GeoParquet or PostGIS: WKB, its hex digits, WKT or (x, y).

    NaN for a cell that holds anything else.
    """
    if cells.dtype == pl.Struct:
        x, y = cells.struct.unnest().get_columns()[:2]
    elif cells.dtype == pl.Binary:
        x, y = _from_wkb(cells)
    elif (texts := cells.cast(pl.String)).str.contains(_WKT_POINT).any():
        x, y = texts.str.extract_groups(_WKT_POINT).struct.unnest().get_columns()
    else:
        x, y = _from_wkb(texts.str.strip_chars().str.decode("hex", strict=False))
    return x.cast(pl.Float64, strict=False).to_numpy(), y.cast(pl.Float64, strict=False).to_numpy()


def _from_wkb(cells: pl.Series) -> list[pl.Series]:
    """A point is a byte for the byte order, four for its type, perhaps four for its SRID, then x and y."""
    wkb = pl.col("wkb").bin

    def field(at: int | pl.Expr, size: int, dtype: type[pl.DataType]) -> pl.Expr:
        data = wkb.slice(at, size).bin
        little, big = (data.reinterpret(dtype=dtype, endianness=order) for order in ("little", "big"))
        return pl.when(wkb.starts_with(b"\1")).then(little).otherwise(big)

    kind = field(1, 4, pl.UInt32)
    is_point, start = (kind & 0xFFFF) % 1000 == 1, pl.when(kind & 0x2000_0000 > 0).then(9).otherwise(5)
    x, y = (pl.when(is_point).then(field(start + at, 8, pl.Float64)) for at in (0, 8))
    return cells.to_frame("wkb").select(x=x, y=y).get_columns()
