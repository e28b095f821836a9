"""Topics as a log: each field as a signal, on the clock that the robot ran by."""

import math
from collections.abc import Iterable, Iterator, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.files.columns import Reading, Table
from onspec.files.header import RawRows
from onspec.files.logs import order
from onspec.files.logs.clocks import ClockRun, clock_runs, header_stamps, stamp_field
from onspec.files.logs.fields import Field, void_rows
from onspec.files.logs.series import START_UP, LogPart, OtherClock, Series
from onspec.files.logs.topics import Found, Topic, every_field, find_field
from onspec.files.names import TIME_NAMES, Name, to_si
from onspec.files.options import TableOptions
from onspec.files.stamps import EARLIEST
from onspec.files.text import FilePath, notice

RECORDED = "recorded"  # as the name of the time: when the recorder got each message
_FEWEST_HEADERS = 10  # that show the rate of their clock
_OTHER_CLOCK = 60  # seconds by which a header's stamps may differ from the chosen clock, and be on it


class Recording:
    """`span` has the first and the last stamp of the log, in nanoseconds."""

    def __init__(
        self, path: FilePath, options: TableOptions, topics: Sequence[Topic], span: tuple[int, int]
    ) -> None:
        self._path, self._options, self.topics = path, options, topics
        self._zero = (span[0] + 500) // 1000 * 1000 if span[0] >= EARLIEST * 1e9 else 0
        self._begin, self._end = self._seconds(np.array(span))
        busiest = max(topics, key=lambda topic: len(topic.stamps))
        seconds = self._seconds(busiest.stamps)
        seconds = seconds[~order.strays(seconds)]
        for row in (row for row in order.restarts(seconds) if seconds[row - 1] - seconds[row] > START_UP):
            raise OnspecError(
                f"{path}: the stamps of {busiest.name} go back by {seconds[row - 1] - seconds[row]:g} s, "
                "so this holds more than one recording. Check each by itself."
            )

    def _seconds(self, stamps: "np.ndarray") -> Floats:
        seconds: Floats = (stamps - self._zero + 500) // 1000 / 1e6
        return seconds

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(found.name for found in every_field(self.topics))

    def _found(self, signal: str, column: str | None) -> Found:
        parts = Name.of(column or signal)
        return find_field(
            self.topics, parts.stem if parts.bracketed else column or signal, self._path, signal
        )

    def _is_time(self, signal: str, column: str | None) -> bool:
        return signal == TIME_NAMES[0] and column in (None, self._options.columns.get(signal))

    def find(self, signal: str, column: str | None) -> str:
        return "time [s]" if self._is_time(signal, column) else self._found(signal, column).name

    def holds_text(self, signal: str, column: str | None) -> bool:
        return not self._is_time(signal, column) and self._found(signal, column).outline.holds_text

    @cached_property
    def _named_clock(self) -> Found | None:
        name = self._options.columns.get("time", RECORDED)
        return None if name == RECORDED else self._found("time", name)

    @cached_property
    def _runs(self) -> Sequence[ClockRun | None]:
        """The clock between its restarts; None for that of the recording."""
        if named := self._named_clock:
            readings = self._readings(named)
            if not np.isfinite(readings.values).any() or not np.nanmax(np.abs(readings.values)):
                raise OnspecError(f"{self._path}: {named.name} is never set, so it cannot be the time.")
            return clock_runs(self._seconds(named.topic.stamps)[readings.rows], readings.values)
        simulated = next((one for one in self.topics if one.name == "/clock" and not one.fault), None)
        if (
            simulated
            and "time" not in self._options.columns
            and (clock := stamp_field(simulated.fields, "clock"))
        ):
            runs = clock_runs(self._seconds(simulated.stamps), clock.values)
            if len(runs) == 1 and not runs[0].rate:
                notice(f"{self._path}: /clock never advances, so windows are in the recording's time.")
            elif len(runs) > 1 or not runs[0].keeps_real_time:
                notice(
                    f"{self._path}: /clock runs at {runs[0].rate:.3g} times the recording's time, so windows "
                    f"are in simulated seconds. For the recording's, give --column time={RECORDED}."
                )
                return runs
        return [None]

    def _readings(self, clock: Found) -> Field:
        """Seconds from a stamp, or from any other field as from a table's column."""
        stamp, _, last = clock.field.rpartition(".")
        if last == "sec" and (field := stamp_field(clock.topic.fields, stamp)):
            return field
        field, given = self._field(clock), Name.of(self._options.columns["time"])
        name = f"{clock.name} [{given.unit}]" if given.bracketed else clock.name
        rows = RawRows([name], pl.DataFrame({"0": field.values.tolist()}), field.rows + 1, row_word="message")
        return Field(field.rows, Table(rows, Reading(str(self._path), TableOptions())).seconds(name))

    def _field(self, found: Found) -> Field:
        fields = found.topic.fields
        field = fields[found.field] if found.entry is None else fields[found.field].entry(found.entry)
        if not (void := void_rows(fields, found.field)):
            return field
        notice(
            f"{self._path}: {found.name} is unknown in {void[0].sum():,} of {len(field.rows):,} messages, "
            f"whose {void[1]} says that they have no such value."
        )
        return Field(
            field.rows,
            np.where(void[0], np.array(None if field.values.dtype == object else np.nan), field.values),
        )

    def _recorded(self, topic: Topic) -> tuple[Floats, Bools]:
        """Each message's seconds in the recording. One stamped outside it goes where it was written."""
        seconds = self._seconds(topic.stamps)
        stray = (seconds < self._begin - 2 * START_UP) | (seconds > self._end + START_UP)
        if not stray.any():
            return seconds, stray
        before = np.maximum.accumulate(np.where(stray, -1, np.arange(len(stray))))
        placed = np.append(seconds, min(self._begin, seconds[~stray].min(initial=math.inf)))[before]
        if topic.is_latched or stray.all():
            return placed, np.zeros_like(stray)
        notice(f"{self._path}: {stray.sum():,} stamps of {topic.name} lie outside the log, and are mended.")
        return placed, stray

    def _own_stamps(self, found: Found, rows: "np.ndarray") -> Floats | None:
        """With a clock that the user named: the stamps that these messages carry on it, if any."""
        if not (clock := self._named_clock):
            return None
        fields, is_header = found.topic.fields, clock.field.endswith("header.stamp.sec")
        own = header_stamps(fields, found.field) if is_header else None
        if not own and clock.field in fields:
            own = self._readings(clock._replace(topic=found.topic))
        if own is None or not np.isin(rows, own.rows).all():
            return None
        stamps: Floats = own.values[np.searchsorted(own.rows, rows)]
        return stamps

    def series(self, found: Found, run: ClockRun | None, hold: float | None) -> Series:
        """A field on a clock, in seconds from that clock's `origin`."""
        rows, values = self._field(found)
        times, stray = self._recorded(found.topic)
        times, stray = times[rows], stray[rows]
        if run:
            inside = (times >= run.since) & (times < run.until)
            if found.topic.is_latched:
                inside[np.flatnonzero(times < run.since)[-1:]] = True
            rows, values, stray, times = rows[inside], values[inside], stray[inside], times[inside]
            times, own = run(np.maximum(times, run.since)), self._own_stamps(found, rows)
            is_set = (
                own is not None and len(own) and (np.ptp(own) or len(own) == 1) and not found.topic.is_latched
            )
            if own is not None and is_set and abs(np.nanmedian(own - times)) < _OTHER_CLOCK:
                unset = order.strays(own) | ~(np.abs(own - times) < _OTHER_CLOCK)
                times, stray = np.where(unset, times, own), stray | unset
            times = np.round(times - (self.origin(run) or 0), 6)
        elif "time" not in self._options.columns:
            self._mind_the_headers(found)
        on_change = hold is not None or found.topic.is_latched
        hold = math.inf if hold is None and on_change else hold
        one = Series(found.name, found.topic.name, times, values, hold, on_change, stray)
        one = one.only(np.argsort(times, kind="stable"))
        if repeats := self._options.repeats:
            edge = {"prepend": -math.inf} if repeats == "first" else {"append": math.inf}
            one = one.only(np.diff(one.times, **edge) > 0)  # type: ignore[call-overload]
        return one

    def _clock_of_headers(self, found: Found) -> list[ClockRun]:
        """A simulation that was recorded without its /clock shows in the stamps of its messages."""
        own = header_stamps(found.topic.fields, found.field)
        if own is None or len(own.rows) < _FEWEST_HEADERS or not np.ptp(own.values):
            return []
        runs = clock_runs(self._seconds(found.topic.stamps)[own.rows], own.values)
        rate, seconds = runs[0].rate, np.ptp(runs[0].recorded)
        return runs if len(runs) > 1 or abs(rate - 1) * seconds > max(START_UP, 0.05 * seconds) else []

    def _mind_the_headers(self, found: Found) -> None:
        if runs := self._clock_of_headers(found):
            how = "start again" if len(runs) > 1 else f"run at {runs[0].rate:.3g} times the recording's time"
            notice(
                f"{self._path}: the stamps in the headers of {found.topic.name} {how}. Windows are in the "
                "recording's time. For the headers', give --column time=TOPIC.header.stamp.sec."
            )

    def origin(self, run: ClockRun | None = None) -> float | None:
        if run is None:
            return self._zero / 1e9 or None
        return float(run.readings[0]) if run.readings[0] >= EARLIEST else None

    def stretches(self, columns: dict[str, str | None], texts: Iterable[str] = ()) -> list[LogPart]:
        found = {
            name: self._found(name, one) for name, one in columns.items() if not self._is_time(name, one)
        }
        if len(self._runs) > 1:
            notice(
                f"{self._path}: the clock starts again. Each of its {len(self._runs)} runs is judged alone."
            )
        stretches = []
        for number, run in enumerate(self._runs, 1):
            series = {
                name: self._in_si(self.series(one, run, self._options.hold_of(name)), columns[name])
                for name, one in found.items()
            }
            span = np.array([self._begin, self._end])
            if run:
                span = run(np.clip(span, run.since, run.recorded[-1] if run.until < math.inf else math.inf))
                span = np.round(span - (self.origin(run) or 0), 6)
            label = f"run {number} of the clock" * (len(self._runs) > 1)
            clock = next((name for name in columns if name not in found), None)
            stretches.append(LogPart(series, span[0], span[1], self.origin(run), label, clock))
        return stretches

    def other_clocks(
        self, columns: dict[str, str | None], texts: Iterable[str], window: float
    ) -> Iterator[OtherClock]:
        if "time" in self._options.columns or any(self._runs):
            return
        fields = (self._found(name, one) for name, one in columns.items() if not self._is_time(name, one))
        for found in {found.topic: found for found in fields}.values():
            runs = self._clock_of_headers(found)
            if runs and all(len(run.recorded) >= _FEWEST_HEADERS and run.rate for run in runs):
                other = copy(self)
                other._runs = runs
                remark = (
                    f"The formula is violated on the clock in the headers of {found.topic.name}, so that "
                    f"counts. For the recording's time, give --column time={RECORDED}."
                )
                yield OtherClock(other.stretches(columns), True, remark)

    def _in_si(self, series: Series, column: str | None) -> Series:
        """A field has no unit, but the user may give it one: --column alt=gps.alt[mm]."""
        parts = Name.of(column or "")
        if not (parts.bracketed and parts.unit):
            return series
        if (factor := to_si(parts.unit)) is None or series.values.dtype == object:
            raise OnspecError(f"{self._path}: {column} cannot be converted from {parts.unit}.")
        return replace(series, values=series.values * factor)

    def survey(self) -> Iterator[tuple[str, Series | str]]:
        run = max(self._runs, key=lambda run: len(run.recorded) if run else 0)
        for topic in self.topics:
            if topic.fault:
                yield topic.name, topic.fault
            for found in every_field([topic]):
                try:
                    yield (
                        found.name,
                        "Not read: a large message." if topic.is_bulky else self.series(found, run, None),
                    )
                except OnspecError as fault:
                    yield found.name, str(fault)
