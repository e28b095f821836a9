"""Seconds from columns of dates, times of day and epoch counts, by the grammar in `stamps`."""

import re

import numpy as np
import polars as pl

from onspec._arrays import Floats
from onspec.files.names import is_unit
from onspec.files.stamps import (
    CLOCK,
    DATE,
    DAY,
    MONTHS,
    RESPELLINGS,
    THEN,
    ZONE,
    ZONE_HOURS,
    counts_per_second,
    zone_offset,
)

LONGEST_ELAPSED = 1e7  # a count is taken for elapsed seconds up to 115 days
SPREADSHEET_DAY_OF_1970 = 25569

_STAMP = rf"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,?\s+)?(?:{DATE}(?:{THEN}+|$))?(?:{CLOCK}{ZONE})?$"
# As pandas and MATLAB write them.
_DURATION = (
    r"^\s*(?:(?P<d>\d+) days?,? (?P<h>\d+):(?P<m>\d\d):(?P<s>\d\d(?:\.\d+)?)|(?P<sec>[-\d.e]+) sec)\s*$"
)
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(?:\.\d+)?(Z?)")


def looks_like_date(cell: str) -> bool:
    """Whether a cell is a date or a time of day, rather than a count of some unit."""
    if re.fullmatch(r"[-+]?[\d.,]+[eE][-+]?\d+", cell):
        return False
    return bool(re.search(r"\d:\d|\d[-/. ]+\w+[-/., ]+\d\d+(?<!\d{5})$|^(19|20)\d{6}[T_ ]?\d{6}(?!\d)", cell))


def looks_like_duration(cell: str) -> bool:
    return bool(re.match(_DURATION, cell))


def durations(cells: pl.Series) -> Floats:
    """Seconds from `1 days 02:00:00.5` or `0.5 sec`; NaN from anything else."""
    parts = cells.str.extract_groups(_DURATION).struct.unnest().cast(pl.Float64, strict=False)
    clock = parts["d"] * DAY + parts["h"] * 3600 + parts["m"] * 60 + parts["s"]
    return parts["sec"].fill_null(clock).to_numpy()


def epoch_unit(typical: float) -> float | None:
    """Seconds per count, if a count of this size is a Unix time in seconds, ms, µs or ns."""
    per_second = counts_per_second(typical)
    return per_second and 1 / per_second


def may_be_spreadsheet_days(counts: Floats) -> bool:
    """Whether numbers such as 45366.41667 would be odd as seconds, and natural as days since 1900."""
    counts = np.unique(counts)
    if len(counts) < 2 or not 32874 < counts[0] < counts[-1] < 73050 or (counts == counts.round()).all():
        return False
    return bool(counts[-1] - counts[0] < 2 or np.median(np.diff(counts)) < 9e-4)


def plain_iso(cells: pl.Series) -> Floats | None:
    """The common case, quickly: every cell like 2024-03-15T10:00:00.5, in UTC."""
    if found := _PLAIN_ISO.fullmatch(cells[0] or ""):
        stamps = cells.str.to_datetime(
            f"%Y-%m-%d{found[1]}%H:%M:%S%.f{found[2]}", time_unit="us", strict=False
        )
        seconds: Floats = stamps.dt.epoch("us").to_numpy() / 1e6
        if (seconds >= 0).all():
            return seconds
    return None


def date_parts(cells: pl.Series) -> pl.DataFrame:
    """Each cell read both ways, in seconds; null where it cannot be.

    Columns: `day-first` and `month-first` (on the cell's own clock, and equal where the spelling
    leaves no doubt), `offset` (of that clock from UTC, if given), `dated`, and `short_year`.
    """
    text = cells.str.strip_chars().str.to_lowercase()
    for pattern, spelling in RESPELLINGS.items():
        text = text.str.replace(f"^{pattern}", spelling)
    a, b, c, half = pl.col("a"), pl.col("b"), pl.col("c"), pl.col("half")
    hour, minute, zone_h, zone_m = (
        pl.col(name).cast(pl.Int64, strict=False) for name in ("h", "m", "zone_h", "zone_m")
    )
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + 12 * (half == "pm"))
    second = pl.col("s").str.replace(",", ".").cast(pl.Float64, strict=False)
    in_day = (hour * 3600 + minute * 60).fill_null(0) + second.fill_null(0)
    year_first, named_a, named_b = (
        a.str.contains(r"^\d{4}$"),
        a.str.contains("[a-z]"),
        b.str.contains("[a-z]"),
    )
    year = pl.when(c.str.len_bytes() == 2).then("20" + c).otherwise(c)
    zone = pl.col("zone").replace_strict(ZONE_HOURS, default=None, return_dtype=pl.Int64)
    shift = (zone_h * 3600 + zone_m.fill_null(0) * 60) * (1 - 2 * (pl.col("sign") == "-").cast(pl.Int64))
    valid = (hour.fill_null(0) < 24) & (pl.col("zone").is_null() | zone.is_not_null())

    def read(day_first: pl.Expr) -> pl.Expr:
        day = pl.when(year_first).then(_midnight(a, b, c)).when(day_first).then(_midnight(year, b, a))
        dated = day.otherwise(_midnight(year, a, b)) + in_day
        return pl.when(valid).then(pl.when(a.is_not_null()).then(dated).when(second >= 0).then(in_day))

    dotted = (pl.col("between") == ".") & (c.str.len_bytes() == 4)
    return (
        text.str.extract_groups(_STAMP)
        .struct.unnest()
        .select(
            read(~named_a).alias("day-first"),
            read(named_b | dotted).alias("month-first"),
            offset=pl.coalesce(shift, zone * 3600),
            dated=a.is_not_null(),
            short_year=(~year_first & ~named_a & ~named_b & (c.str.len_bytes() < 4)).fill_null(False),
        )
    )


def _midnight(year: pl.Expr, month: pl.Expr, day: pl.Expr) -> pl.Expr:
    number = month.str.head(3).replace({name: str(index + 1) for index, name in enumerate(MONTHS)})
    date = pl.concat_str(year, number, day, separator="-").str.to_date("%Y-%m-%d", strict=False)
    return pl.when(date.dt.year() >= 1900).then(date.cast(pl.Int64) * DAY)


def to_utc(local: Floats, zone: str) -> Floats | None:
    """Unix time from the wall clock of a zone (`UTC+1`, `Europe/Oslo`); None for an unknown zone.

    The hour that comes twice in autumn is told apart by the order of the rows, and is NaN if they
    do not step back exactly once.
    """
    found = re.fullmatch(ZONE, zone.lower())
    if found and (found["zone"] or "utc") in ZONE_HOURS and zone.upper() not in ("CET", "EET", "WET"):
        return local - zone_offset(found)
    stamps = pl.Series(np.round(local * 1e6), nan_to_null=True).cast(pl.Int64).cast(pl.Datetime("us"))
    try:
        early, late = (
            stamps.dt.replace_time_zone(zone, ambiguous=which, non_existent="null").dt.epoch("us").to_numpy()
            for which in ("earliest", "latest")
        )
    except pl.exceptions.PolarsError:
        return None
    seconds: Floats = early / 1e6
    twice = np.flatnonzero(early < late)
    steps_back = np.flatnonzero(np.diff(local[twice]) < 0)
    if len(steps_back) == 1:
        second_time = twice[steps_back[0] + 1 :]
        seconds[second_time] = late[second_time] / 1e6
    else:
        seconds[twice] = np.nan
    return seconds


def clock_change(local: Floats) -> int | None:
    """The first row at which stamps jump by an hour, early on a Sunday of spring or autumn."""
    steps = np.diff(local)
    usual = float(np.median(np.abs(steps))) if len(steps) else DAY
    for row in np.flatnonzero((np.abs(np.abs(steps) - 3600) <= 3 * usual + 1) & (usual < 900)) + 1:
        day, in_day = divmod(local[row], DAY)
        month = np.datetime64(int(day), "D").astype("datetime64[M]").astype(int) % 12 + 1
        if day % 7 == 3 and in_day < 5 * 3600 and month in (3, 4, 9, 10, 11):
            return int(row)
    return None


def across_midnight(in_day: Floats) -> Floats:
    """Times of day, counted on into the next day where that puts them in order."""
    days = np.cumsum(np.diff(in_day, prepend=in_day[:1]) < -DAY / 2)
    seconds: Floats = in_day + DAY * days
    return in_day if (np.diff(seconds) < 0).any() else seconds


def says_clock(note: str) -> bool:
    """Whether the note after a column's name, as in `time (unix)`, gives no unit but the clock."""
    return note.lower() in ("utc", "gmt", "unix", "epoch", "posix")


def says_format(note: str) -> bool:
    """Whether that note, as in `time (hh:mm:ss)` or `time [s]`, says nothing of a zone."""
    return is_unit(note) or bool(re.search("yy|hh|iso", note.lower()))
