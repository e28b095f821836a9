"""A table's time column as seconds: what its cells are, and what must be asked."""

import re
from collections.abc import Collection
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import polars as pl

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files import times
from onspec.files.numbers import trimmed
from onspec.files.options import DATE_ORDERS
from onspec.files.stamps import DAY, EARLIEST, LATEST
from onspec.files.text import notice

if TYPE_CHECKING:
    from onspec.files.columns import Table

_NANOSECONDS = re.compile(r"(.*[\W_]|)n(?:ano)?(secs?)", re.IGNORECASE)
_YEAR = 365 * DAY
_SUSPECT_STEP = 10  # whole numbers this far apart are as often milliseconds as seconds
_SLOW_LOGS = np.array([10, 15, 20, 30, 60, 120, 180, 240, 360, 480, 720, 1440, 10080]) * 60  # their steps


def _is_odd_step(seconds: float) -> bool:
    return seconds >= 500 and not np.isclose(seconds, _SLOW_LOGS, rtol=0.01).any()


def _seconds_column(name: str) -> str | None:
    """The `sec` of a ROS stamp's `nanosec`."""
    found = _NANOSECONDS.fullmatch(name)
    return found[1] + found[2] if found else None


def completes_a_time(name: str, others: Collection[str]) -> bool:
    """Whether a column may hold part of the time in one of the others: its date, or its nanoseconds."""
    return name.lower() == "date" or _seconds_column(name) in others


class Clock:
    def __init__(self, table: "Table", name: str) -> None:
        self._table, self._name, self._reading = table, name, table.reading
        self._note = table.unit(name)  # a unit, a zone or a format
        flag = f'--column "time={table.parts(name).stem}'
        self._ask_unit = f'Give its unit with {flag}[UNIT]": s, ms, us, ns, or excel for days since 1900.'
        self._ask_zone = f'Give the zone with {flag}[ZONE]", such as Europe/Oslo or UTC.'

    def seconds(self, date_order: str | None) -> Floats:
        cells = self._table.cells(self._name)
        if cells.dtype == pl.Duration:
            seconds: Floats = cells.dt.total_nanoseconds().to_numpy() / 1e9
            return seconds
        if cells.dtype == pl.Datetime:
            seconds = cells.dt.epoch("us").to_numpy() / 1e6
            return seconds if getattr(cells.dtype, "time_zone", None) else self._in_utc(seconds)
        if cells.dtype.is_nested() or cells.dtype == pl.Binary:
            raise OnspecError(f"{self._table.path}: column {self._name} holds {cells.dtype}, not times.")
        some = cells.drop_nulls().head(0 if cells.dtype.is_float() else 9).cast(pl.String).str.head(99)
        if any(map(times.looks_like_duration, some)):
            seconds = times.durations(cells)
            given = trimmed(cells).is_not_null().to_numpy()
            self._table.refuse(self._name, np.isnan(seconds) & given, "is not a duration like the others.")
            return seconds
        if any(times.looks_like_date(cell.strip()) for cell in some):
            return self._from_dates(date_order)
        return self._from_counts() + self._nanoseconds() / 1e9

    def _nanoseconds(self) -> Floats | float:
        for other in self._table.names:
            if _seconds_column(other) == self._name:
                return self._table.numbers(other)
        return 0.0

    def _from_counts(self) -> Floats:
        table, name, unit = self._table, self._name, self._note or ""
        counts = table.numbers(name)
        if unit.lower() == "excel":
            seconds = np.round((counts - times.SPREADSHEET_DAY_OF_1970) * DAY, 3)
            low, high = 0.0, LATEST
        elif unit and not times.says_clock(unit):
            seconds, low, high = table.si(name, "time"), -LATEST, LATEST
        elif scale := self._epoch_unit(counts[np.isfinite(counts)]):
            seconds, low, high = counts * scale, EARLIEST, LATEST
        else:
            seconds, low, high = counts, -times.LONGEST_ELAPSED, times.LONGEST_ELAPSED
        apart = (seconds < low) | (seconds > high)
        table.refuse(name, apart, f"is not a likely time. Mend it, if it is wrong. {self._ask_unit}")
        return np.where(apart, np.nan, seconds)

    def _epoch_unit(self, counts: Floats) -> float | None:
        """Seconds per count of a Unix time; None for elapsed seconds."""
        units, where = self._reading.epoch_units, f"in column {self._name}"
        if self._name in units or not len(counts):
            return units.get(self._name)
        typical = float(np.median(counts))
        scale, is_trace = times.epoch_unit(typical), not self._reading.skip_bad
        steps = np.diff(np.unique(counts))
        step = float(np.median(steps)) if len(steps) and not (counts % 1).any() else 0.0
        # A count from power-on, taken for seconds or for Unix time, goes on for years or in odd, long steps.
        years = scale and np.ptp(np.percentile(counts, [5, 95])) * scale > _YEAR
        is_uptime = is_trace and (years or (counts.min() > 0 and _is_odd_step(step * (scale or 1))))
        if (
            is_uptime
            or times.may_be_spreadsheet_days(counts)
            or (not scale and typical > times.LONGEST_ELAPSED)
        ):
            raise OnspecError(
                f"{self._table.path}: times such as {counts[0]:.15g} {where} are unclear. {self._ask_unit}"
            )
        if not scale and step >= _SUSPECT_STEP:
            notice(f"{self._table.path}: the times {where} are taken as seconds. {self._ask_unit}")
        return units.setdefault(self._name, scale)

    def _stamps(self, table: "Table") -> pl.Series:
        """The cells, joined with the date column if they are only times of day."""
        cells = table.cells(self._name).cast(pl.String)
        date = next((other for other in table.names if other.lower() == "date" and other != self._name), None)
        if date and cells.str.contains(r"^\s*\d\d?:").any():
            return table.texts(date).str.replace(r"[ T]00:00:00[.0]*$", "") + " " + cells
        return cells

    def _from_dates(self, order: str | None) -> Floats:
        table, name, cells = self._table, self._name, self._stamps(self._table)
        seconds = times.plain_iso(cells)
        if seconds is not None:
            return seconds if cells[0].endswith("Z") else self._in_utc(seconds)
        distinct = cells.unique(maintain_order=True)
        parts = times.date_parts(distinct).with_columns(cell=distinct, given=trimmed(distinct).is_not_null())
        order = order or self._date_order(parts)
        parts = cells.to_frame("cell").join(parts, on="cell", how="left", maintain_order="left")
        local, offset = parts[order].to_numpy(), parts["offset"].cast(pl.Float64).to_numpy()
        unreadable = np.isnan(local) & parts["given"].fill_null(False).to_numpy()
        if parts["dated"].any():
            unreadable |= ~np.isnan(local) & ~parts["dated"].fill_null(True).to_numpy()
        table.refuse(
            name, unreadable, "is not a date or time. Write it as 2024-03-15T10:00:00Z, or 10:00:00."
        )
        local = np.where(unreadable, np.nan, local)
        if not parts["dated"].any():
            return times.across_midnight(local - np.nan_to_num(offset))
        zoned = ~np.isnan(offset)
        if np.any(offset[zoned] != 0) and not self._note:
            table.refuse(name, ~zoned & ~np.isnan(local), "has no time zone, though others have. Add it.")
            return np.where(zoned, local - offset, np.nan)
        return np.where(zoned, local - offset, self._in_utc(np.where(zoned, np.nan, local)))

    def _date_order(self, parts: pl.DataFrame) -> str:
        """Day or month first, by a date that can be read only one way, here or anywhere in the file."""
        day, month = (parts[order] for order in DATE_ORDERS)
        orders, path, name = self._reading.date_orders, self._table.path, self._name
        unsure = parts["cell"].filter(parts["short_year"] | day.ne_missing(month))
        if unsure.is_empty():
            return DATE_ORDERS[0]
        later = (times.date_parts(self._stamps(table).unique()) for table in self._reading.again(name))
        for piece in chain([parts], later):
            day, month = (piece[order].is_not_null() & ~piece["short_year"] for order in DATE_ORDERS)
            alone = zip(DATE_ORDERS, (day & ~month, month & ~day), strict=True)
            shown = {order for order, only in alone if only.any() or orders.get(name) == order}
            if len(shown) == 1:
                return orders.setdefault(name, shown.pop())
            if shown:
                raise OnspecError(
                    f"{path}: column {name} has dates with the day first and dates with the month "
                    "first. Mend them, or say which are right with --dates."
                )
        raise OnspecError(
            f"{path}: dates such as {unsure[0]!r:.60} in column {name} can be read in more than "
            "one order. Give --dates day-first or --dates month-first."
        )

    def _in_utc(self, local: Floats) -> Floats:
        """Unix time from stamps without a zone: they are in the zone of the column's name, else UTC."""
        table, name, zone = self._table, self._name, self._note
        if zone is None or times.says_format(zone):
            # Rows of many vessels jump about anyway, and such archives are kept in UTC.
            if not self._reading.skip_bad and (row := times.clock_change(local)):
                raise OnspecError(
                    f"{table.place(row)}: the time jumps an hour, like daylight saving. {self._ask_zone}"
                )
            return local
        seconds = times.to_utc(local, zone)
        if seconds is None:
            raise OnspecError(
                f"{table.path}: {zone} in column {name} is not a known time zone. {self._ask_zone}"
            )
        lost = np.isnan(seconds) & ~np.isnan(local)
        table.refuse(name, lost, f"comes twice or never on the clocks of {zone}. Write its offset from UTC.")
        return seconds
