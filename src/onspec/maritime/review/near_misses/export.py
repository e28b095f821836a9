"""A table of meetings as CSV, Parquet or GeoJSON."""

import io
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from onspec.errors import OnspecError
from onspec.files.atomic import write_atomically

if TYPE_CHECKING:
    import polars as pl

_TIME = "%Y-%m-%dT%H:%M:%S%.3fZ"
# Where a spreadsheet may begin a formula. One that splits at semicolons or tabs pays no heed to our quotes.
_FORMULA = r'(^|[;\t\r\n])([\s"]*[=+@-])'
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_NOT_TEXT = rf"(?i)^(\s*(true|false|#.*)|([\W\d]|e|[ap]m|{_MONTH})*\d([\W\d]|[ap]m|{_MONTH})*)$"


def check_format(path: Path | None) -> None:
    if path is not None and path.suffix.lower() not in _WRITERS:
        raise OnspecError(f"{path}: the ending names no format. Use {', '.join(_WRITERS)}.")


def export(table: "pl.DataFrame", path: Path) -> None:
    check_format(path)
    if path.suffix.lower() == ".geojson" and "lat" not in table.columns:
        raise OnspecError(f"{path}: GeoJSON needs places on the Earth, and these are local states. Use .csv.")
    write_atomically(path, _WRITERS[path.suffix.lower()](table))


def _csv(table: "pl.DataFrame") -> str:
    """An apostrophe goes before any text that a spreadsheet would run, and a name that it would convert."""
    import polars as pl

    names = pl.col("ego_name", "other_name")
    table = table.with_columns(names.str.replace(_NOT_TEXT, "'${0}"))
    table = table.with_columns(pl.col(pl.String).str.replace_all(_FORMULA, "${1}'${2}"))
    return table.write_csv(datetime_format=_TIME, quote_style="non_numeric")


def _parquet(table: "pl.DataFrame") -> bytes:
    table.write_parquet(buffer := io.BytesIO())
    return buffer.getvalue()


def _geojson(table: "pl.DataFrame") -> str:
    """A point for each meeting, where the ego was at the closest approach."""
    import polars as pl

    numbers = pl.col(pl.Float64)
    table = table.with_columns(
        pl.col(pl.Datetime).dt.strftime(_TIME), pl.when(numbers.is_finite()).then(numbers)
    )
    features = (
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": [row["lon"], row["lat"]]},
            "properties": row,
        }
        for row in table.iter_rows(named=True)
    )
    lines = ",\n".join(json.dumps(feature, allow_nan=False) for feature in features)
    return f'{{"type": "FeatureCollection", "features": [\n{lines}\n]}}\n'


_WRITERS: dict[str, Callable[["pl.DataFrame"], str | bytes]] = {
    ".csv": _csv,
    ".parquet": _parquet,
    ".geojson": _geojson,
}
