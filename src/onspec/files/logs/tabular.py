"""A table as a log: its columns as signals, with each boot and each instance by itself."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError
from onspec.files.columns import MissingColumnError, Table
from onspec.files.logs import order
from onspec.files.logs.series import LogPart, MissingSignalError, OtherClock, Series, usual_interval
from onspec.files.names import identifier, listed
from onspec.files.numbers import parse_numbers, trimmed
from onspec.files.stamps import EARLIEST
from onspec.files.table import TableOptions, read_header, read_table
from onspec.files.text import FilePath, notice
from onspec.files.trace import find_signal, find_time, in_order, signal_names, signal_values, timed_rows

_FRAMES = ("frame", "frame_number", "frame_no", "frame_index")
# What ArduPilot, PX4 and people call a column that says whose row it is.
_INSTANCE = re.compile(
    r"(?i:(.*[_. ])?(inst|instance|id|idx|index|core|imu|sensor|device|robot|agent|vehicle|drone|body"
    r"|batt?|battery|cell|pack|motor|esc|joint|wheel|unit|node|chan|channel|source|name|uav|sysid)"
    r"([_ ]?(id|no|nr|num|number))?)|I|C"
)
_RUN = re.compile(r"(?i)(run|trial|episode|track)([_ ]?id)?")
_MOST_INSTANCES = 64
_TICKS, _UPTIME = 4, 1000  # whole steps, and a first stamp, from which a count may well be milliseconds
_ENTRY = re.compile(r"(.+)\[(\d+)\]")
_GIVEN = "\0given "  # before a signal's name: whether its cell is filled


class NoTimeError(OnspecError):
    """A table has no column for the time, and no rate is given."""


def _may_tell_apart(column: str) -> bool:
    return bool(_INSTANCE.fullmatch(column) or _RUN.fullmatch(column))


def _share_times(seconds: Floats, ids: pl.Series) -> bool:
    """Whether the time often fails to advance where the id changes, and never where it does not."""
    changes, stalls = (ids != ids.shift()).to_numpy()[1:].astype(bool), np.diff(seconds) <= 0
    return bool(3 * stalls[changes].sum() > changes.sum() and not stalls[~changes].any())


class TableSource:
    """`wanted` has the names that will be asked for, each with the columns that may hold it; None for all."""

    def __init__(
        self, path: FilePath, options: TableOptions, wanted: Mapping[str, Sequence[str | None]] | None = None
    ) -> None:
        self._path, self._options = path, options
        self._table = read_header(path, options)
        self._time = self._find_time()
        only = None
        if wanted is not None:
            only = [*filter(None, [self._time, self._frame]), *filter(_may_tell_apart, self._table.names)]
            for signal, column in ((name, one) for name, columns in wanted.items() for one in columns):
                with suppress(OnspecError):  # said when the signal is asked for
                    only += self._columns(signal, column)
        self._table = read_table(path, options, only=only)

    @property
    def names(self) -> tuple[str, ...]:
        clocks = (self._time, self._frame)
        named = {name: column for name, column in signal_names(self._table).items() if column not in clocks}
        return tuple(column if _ENTRY.fullmatch(column) else name for name, column in named.items())

    def _find_time(self) -> str | None:
        try:
            found = find_time(self._table)
        except MissingColumnError as error:
            if "time" in self._options.columns:
                raise
            if self._options.rate is None:
                raise NoTimeError(f"{error} If the rows are evenly spaced, give --rate HZ.") from None
            return None
        if self._options.rate is not None:
            notice(f"{self._path}: has its own times, in column {found}, so --rate is not used.")
        return found

    @cached_property
    def _frame(self) -> str | None:
        return self._table.find("frame", _FRAMES, required=False, ranked=True) if not self._time else None

    @cached_property
    def _seconds(self) -> Floats:
        if self._time:
            return self._table.seconds(self._time)
        frames = self._table.numbers(self._frame) if self._frame else np.arange(len(self._table), dtype=float)
        seconds: Floats = (frames - np.fmin.reduce(frames, initial=math.inf)) / self._options.rate
        return seconds

    def _with(self, signal: str, column: str | None) -> Table:
        """The table as it is read when a column is named for a signal."""
        columns = {**self._options.columns, signal: column} if column else self._options.columns
        if columns == self._options.columns:
            return self._table
        options = replace(self._options, columns=columns)
        return Table(self._table.rows, replace(self._table.reading, options=options))

    def _columns(self, signal: str, column: str | None) -> list[str]:
        """One column, or those of an array's entries: q[0], q[1], ..."""
        table = self._with(signal, column)
        try:
            return [find_signal(table, signal, f", or give its value with --parameter {signal}=NUMBER")]
        except MissingColumnError as error:
            if (entry := _ENTRY.fullmatch(column or signal)) and (whole := table.matching(entry[1])):
                with suppress(pl.exceptions.ColumnNotFoundError):  # left unread, as it holds no lists
                    if len(whole) == 1 and self._holds_lists(whole[0]):
                        return whole
            entries = {}
            for found in filter(None, map(_ENTRY.fullmatch, table.names)):
                if identifier(found[1]) == identifier(column or signal):
                    entries[int(found[2])] = found[0]
            if len(entries) < 2:
                raise MissingSignalError(str(error)) from None
            return [entries[index] for index in sorted(entries)]

    def find(self, signal: str, column: str | None) -> str:
        return listed(self._columns(signal, column), 2)

    def holds_text(self, signal: str, column: str | None) -> bool:
        found = self._columns(signal, column)[0]
        cells = self._table.cells(found)
        return self._is_text(found) or (cells.dtype == pl.String and not trimmed(cells).count())

    def _holds_lists(self, column: str) -> bool:
        kind = self._table.cells(column).dtype
        return isinstance(kind, pl.List | pl.Array) and kind.inner.is_numeric()

    def _is_filled(self, column: str) -> Bools:
        cells = self._table.cells(column)
        return (
            self._table.texts(column) != "" if cells.dtype == pl.String else cells.is_not_null()
        ).to_numpy()

    def _is_text(self, column: str) -> bool:
        """A word among numbers is a mistake, so most cells must be words."""
        cells = self._table.cells(column)
        if cells.dtype not in (pl.String, pl.Categorical, pl.Enum) or column == self._time:
            return False
        values, bad = parse_numbers(cells.cast(pl.String).str.replace(",", "."), ".", certain=True)
        return int(bad.sum()) > values.count()

    def _read(self, signal: str, column: str | None, as_text: bool) -> tuple[dict[str, Floats], object]:
        """A number a row for each of a signal's columns, and the texts or arrays that they stand for."""
        table, columns = self._with(signal, column), self._columns(signal, column)
        if len(columns) > 1:
            return {f"{signal}[{place}]": table.numbers(one) for place, one in enumerate(columns)}, None
        if self._holds_lists(columns[0]):
            lists = table.cells(columns[0]).cast(pl.List(pl.Float64))
            if entry := _ENTRY.fullmatch(column or signal):
                return {signal: lists.list.get(int(entry[2]), null_on_oob=True).to_numpy()}, None
            rows = np.fromiter(
                (row if row is None else np.array(row, float) for row in [*lists.to_list(), None]), object
            )
            return {signal: np.where(lists.is_null(), np.nan, np.arange(len(lists)))}, rows
        if not as_text:
            return {signal: signal_values(table, signal, columns[0])}, None
        cells = table.texts(columns[0])
        cells = cells.set(cells == "", None)
        codes = cells.rank("dense").cast(pl.Float64).to_numpy() - 1
        return {signal: codes}, np.array([*cells.drop_nulls().unique().sort(), None], object)

    def stretches(self, columns: dict[str, str | None], texts: Iterable[str]) -> list[LogPart]:
        found = {signal: self.find(signal, column) for signal, column in columns.items()}
        clocks = [signal for signal in found if found[signal] == self._time]
        read = {name: self._read(name, columns[name], name in texts) for name in found if name not in clocks}
        numbers = {key: values for entries, _ in read.values() for key, values in entries.items()}
        rows = timed_rows(self._table, self._seconds, numbers.values())
        for signal in (name for name in read if self._options.hold_of(name) is not None):
            filled = [self._is_filled(one) for one in self._columns(signal, columns[signal])]
            numbers[_GIVEN + signal] = np.where(np.any(filled, axis=0), 1, np.nan)
        stretches = []
        for label, part, seconds, stray in self._parts(rows, set(found.values())):
            marked = numbers | {_GIVEN: np.where(stray, 1.0, np.nan)}
            trace = in_order(self._table, seconds, part, marked, self._options.repeats)
            series = {
                name: Series(found[name], found[name], trace.times, trace.times, math.inf) for name in clocks
            }
            for name, (entries, words) in read.items():
                values = _values([trace.signals[key] for key in entries], words)
                one = Series(
                    found[name], name, trace.times, values, math.inf, False, trace.signals[_GIVEN] == 1
                )
                if (hold := self._options.hold_of(name)) is not None:
                    one = replace(one, hold=hold, on_change=True).only(trace.signals[_GIVEN + name] == 1)
                series[name] = one
            if not any(one.on_change for one in series.values()):
                self._mention_gap(trace.times)
            in_turn = {name: series[name] for name in found}
            stretches.append(LogPart(in_turn, trace.times[0], trace.times[-1], trace.start, label))
        start = stretches[0].origin
        if clocks and (start is not None or self._table.unit(str(self._time)) not in (None, "s")):
            notice(f"{self._path}: {', '.join(clocks)} is in seconds{' from the first row' * bool(start)}.")
        return stretches

    def other_clocks(
        self, columns: dict[str, str | None], texts: Iterable[str], window: float
    ) -> Iterator[OtherClock]:
        """Counts without a unit, whose steps suit a fast logger's ticks better than a slow log's seconds."""
        if (
            not self._time
            or self._table.unit(self._time)
            or self._table.reading.epoch_units.get(self._time, 1)
        ):
            return
        counts = np.unique(self._seconds[np.isfinite(self._seconds)])
        step = float(np.median(np.diff(counts))) if len(counts) >= order.GAP else 0.0
        if step < _TICKS:
            return
        if window >= step and (round(step) % 15 == 0 or (window > step and counts[0] < _UPTIME)):
            return  # quarters of a minute are a slow log's steps
        stem = self._table.parts(self._time).stem
        for unit, scale in (("ms", 1e-3), ("us", 1e-6))[: 1 + (step >= 100)]:
            other = copy(self)
            other._seconds = self._seconds * scale
            question = (
                f"{self._path}: the formula holds if column {self._time} counts seconds, but not if it "
                f'counts {unit}. Give its unit with --column "time={stem}[UNIT]": s, ms, us or ns.'
            )
            yield OtherClock(other.stretches(columns, texts), False, question)

    def _parts(self, rows: Ints, read: set[str]) -> Iterator[tuple[str, Ints, Floats, Floats]]:
        """Each part's label and rows; and for all rows, the seconds and whether those are a guess."""
        table, seconds, stray = self._table, self._seconds.copy(), np.zeros(len(self._table))
        for instance, own in self._instances(rows, read):
            if (apart := order.strays(seconds[own])).any():
                seconds[own], stray[own] = order.between_neighbours(seconds[own], apart), apart
                notice(
                    f"{table.place(own[apart][0])}: the stamp is far from all others. "
                    "The row is judged where it was written."
                )
            boots = np.split(own, order.restarts(seconds[own], is_wall_clock=seconds[own[0]] >= EARLIEST))
            if len(boots) > 1:
                notice(
                    f"{table.place(boots[1][0])}: the clock starts again. "
                    f"Each of the {len(boots):,} parts is judged by itself."
                )
            for boot in boots:
                lines = f"{table.rows.row_word}s {table.rows.lines[boot[0]]} to {table.rows.lines[boot[-1]]}"
                yield ", ".join(filter(None, [instance, lines * (len(boots) > 1)])), boot, seconds, stray

    def _instances(self, rows: Ints, read: set[str]) -> list[tuple[str, Ints]]:
        """The rows of each of several things that take turns in the same columns."""
        for column in filter(_may_tell_apart, self._table.names):
            if column in read or column == self._time or self._table.cells(column).dtype.is_nested():
                continue
            ids = self._table.texts(column).gather(rows)
            kinds, turns = ids.unique().sort(), (ids != ids.shift()).sum()
            is_measured = kinds.str.contains(r"\d[.,]\d*[1-9]|^-|^$").any()
            # Any other may be a current, a count or a target, but those do not come round in turn.
            in_turn = "inst" in column.lower() or 10 * int((ids == ids.shift(len(kinds))).sum()) > 8 * (
                len(rows) - len(kinds)
            )
            is_few = 1 < len(kinds) <= min(_MOST_INSTANCES, len(rows) / 2)
            are_apart = is_few and turns >= max(2 * len(kinds), len(rows) / 12) and in_turn
            if _RUN.fullmatch(column):  # runs that follow each other on one clock are one log
                are_apart = 1 < len(kinds) <= len(rows) / 2 and _share_times(self._seconds[rows], ids)
            if are_apart and not is_measured:
                notice(
                    f"{self._path}: column {column} tells {len(kinds)} instances apart "
                    f"({listed(list(kinds), 6)}). Each is judged by itself."
                )
                return [(f"{column} {kind}", rows[(ids == kind).to_numpy()]) for kind in kinds]
        return [("", rows)]

    def _mention_gap(self, times: Floats) -> None:
        steps = np.diff(times)
        if len(steps) and steps.max() > order.GAP * usual_interval(times):
            at = times[steps.argmax()]
            notice(
                f"{self._path}: has no sample for {steps.max():g} s after {at:g} s. Only samples are judged."
            )

    def survey(self) -> Iterator[tuple[str, Series | str]]:
        table, seconds = self._table, self._seconds
        rows = timed_rows(table, seconds, [])
        rows = rows[np.argsort(seconds[rows], kind="stable")]
        for name in self.names:
            try:
                column = name if name in table.names else signal_names(table)[name]
                entries, words = self._read(name, column, self._is_text(column))
                values = _values([entries[name][rows]], words)
                given = self._is_filled(column)[rows]
                yield name, Series(column, column, seconds[rows], values).only(given)
            except OnspecError as fault:
                yield name, str(fault).removeprefix(f"{self._path}").lstrip(":, ")


def _values(entries: list[Floats], words: object) -> "np.ndarray":
    if isinstance(words, np.ndarray):
        texts: np.ndarray = words[np.nan_to_num(entries[0], nan=-1).astype(int)]
        return texts
    return entries[0] if len(entries) == 1 else np.fromiter(np.column_stack(entries), object)
