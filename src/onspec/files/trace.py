"""A trace: named signals at increasing times, from any table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from itertools import combinations

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError, did_you_mean
from onspec.files.names import TIME_NAMES, closeness, listed, to_si
from onspec.files.stamps import EARLIEST
from onspec.files.table import Table, TableOptions, read_header, read_table
from onspec.files.text import FilePath, notice

_LESSER_TIME_NAMES = (
    *("time_utc", "datetime_utc", "timestamp_utc", "utc", "unix_time", "epoch"),
    *("sim_time", "ros_time", "time_boot", "sec", "date"),
)
_GAP = 20  # usual steps


@dataclass(frozen=True)
class TableTrace:
    """Signals (NaN where unknown) at strictly increasing times, in seconds.

    If the file has clock times, `start` is the Unix time of its first row and `times` count from it.
    """

    times: Floats
    signals: dict[str, Floats]
    start: float | None
    columns: dict[str, str] = field(default_factory=dict)  # that of each signal, where they were looked up
    whole: "TableTrace | None" = None  # of a bag whose first moment is left out: the trace with it

    def seconds_until_known(self) -> float:
        """The time from the first sample to the first at which every signal is known; 0 if none is."""
        known = np.ones(len(self.times), bool)
        for values in self.signals.values():
            known &= ~np.isnan(values)
        return round(float(self.times[known.argmax()] - self.times[0]), 9)


def find_time(table: Table) -> str:
    """The column that holds the time."""
    found = table.find("time", TIME_NAMES, required=False, what="the time")
    found = found or table.find("time", _LESSER_TIME_NAMES, required=False, what="the time", ranked=True)
    return found or str(table.find("time", TIME_NAMES[:4], what="the time"))


def signal_names(table: Table) -> dict[str, str]:
    """Each column by the name that a formula knows it by: psi for `psi (deg)`, sog_kn for `sog_kn`."""
    return {table.parts(name).signal: name for name in table.names}


def find_signal(table: Table, signal: str, other_way: str = "") -> str:
    """The column that a formula means by a name. `other_way` ends the advice if there is none."""
    if signal in table.options.columns:
        return str(table.find(signal))
    # The ending of x_min is no unit of time, so x does not mean that column.
    found = [
        name
        for name in table.matching(signal)
        if (parts := table.parts(name)).bracketed
        or closeness(signal, parts.with_unit)
        or not to_si(parts.unit or "", "time")
    ]
    if len(found) > 1:
        raise OnspecError(
            f"{table.path}: {signal} could be {listed(found, 8)}. "
            f"Write more of the name, or choose with --column {signal}=NAME."
        )
    if not found:
        known = list(signal_names(table))
        hint = did_you_mean(signal, [*known, *(".".join(name.split(".")[-2:]) for name in known)])
        raise OnspecError(
            f"{table.path}: no signal {signal}.{hint or f' There are {listed(known)}.'}\n"
            f"Name its column with --column {signal}=NAME{other_way}."
        )
    return found[0]


def signal_values(table: Table, signal: str, column: str) -> Floats:
    """A column's numbers: as written if the signal's name ends in the unit, else in SI units."""
    parts, unit = table.parts(column), table.unit(column)
    if unit is None or (
        unit == parts.unit
        and (closeness(signal, parts.with_unit) or (not parts.bracketed and to_si(unit, "time")))
    ):
        return table.numbers(column)
    factor = to_si(unit)
    if factor is None:
        notice(f"{table.path}: {signal} is taken as written, in {unit}; that unit is not converted.")
        return table.numbers(column)
    if factor != 1:
        other = f" For the numbers as written, use {parts.with_unit}." if unit == parts.unit else ""
        notice(f"{table.path}: {signal} is converted from {unit} to SI units (× {factor:.6g}).{other}")
    return table.numbers(column) * factor


def as_trace(table: Table, signals: Mapping[str, Floats], repeats: str | None) -> TableTrace:
    """Signals with one value a row of the table, put in order of time, with repeated rows dropped.

    Rows that share a time but differ are refused, unless `repeats` says to keep the first or the last.
    """
    column = find_time(table)
    seconds = table.seconds(column)
    timed = ~np.isnan(seconds)
    for values in signals.values():
        if len(lost := np.flatnonzero(~timed & ~np.isnan(values))):
            raise OnspecError(f"{table.place(lost[0])}: has values but no time. Mend or remove the line.")
    if not timed.any():
        raise OnspecError(f"{table.path}: has no rows with a time.")
    if len(back := np.flatnonzero(np.diff(seconds[timed]) < 0)):
        notice(
            f"{table.place(np.flatnonzero(timed)[back[0] + 1])}: the time steps back; the rows are sorted."
        )
    rows = np.flatnonzero(timed)[np.argsort(seconds[timed], kind="stable")]
    start = float(seconds[rows[0]]) if seconds[rows[0]] >= EARLIEST else None
    # A float holds Unix time to a quarter of a microsecond; rounding removes that noise.
    times = seconds[rows] if start is None else np.round(seconds[rows] - start, 6)
    firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
    if repeats or len(firsts) == len(rows):
        kept = np.append(firsts[1:], len(rows)) - 1 if repeats == "last" else firsts
        return TableTrace(times[kept], {name: values[rows[kept]] for name, values in signals.items()}, start)
    merged = {}
    for name, values in signals.items():
        merged[name], greatest = (
            np.fmin.reduceat(values[rows], firsts),
            np.fmax.reduceat(values[rows], firsts),
        )
        if len(clashes := np.flatnonzero(merged[name] < greatest)):
            clash = clashes[0]
            raise OnspecError(
                f"{table.place(rows[firsts[clash]])}: its time comes again with another {name} "
                f"({merged[name][clash]:g} and {greatest[clash]:g}). Split a file of several runs. "
                "If the stamps are too coarse, name a finer column with --column time=NAME, "
                "or keep one row with --repeats first or last."
            )
    return TableTrace(times[firsts], merged, start)


def _mention_gap(times: Floats, path: FilePath) -> None:
    steps = np.diff(times)
    if len(steps) and steps.max() > _GAP * np.percentile(steps, 90, method="lower"):
        at = times[steps.argmax()]
        notice(f"{path}: has no sample for {steps.max():g} s after {at:g} s. Only samples are judged.")


def read_trace(
    path: FilePath, options: TableOptions, signals: Iterable[str], repeats: str | None = None
) -> TableTrace:
    """The signals that a formula names, from a table, a motion-capture export or a bag."""
    header = read_header(path, options)
    time = find_time(header)
    columns = {
        signal: find_signal(header, signal, f", or give its value with --parameter {signal}=NUMBER")
        for signal in signals
    }
    for one, other in combinations(columns, 2):
        if columns[one] == columns[other] and one.lower() == other.lower():
            raise OnspecError(
                f"{path}: {one} and {other} would both be the column {columns[one]}. "
                "Spell them alike, or give one a value with --parameter."
            )
    table = read_table(path, options, only=[time, *columns.values()])
    every_row = _with_early_rows(table)
    early, clocks = len(every_row) - len(table), [name for name in columns if columns[name] == time]
    values = {name: signal_values(every_row, name, columns[name]) for name in columns if name not in clocks}

    def trace_of(rows: Table, first: int) -> TableTrace:
        found = as_trace(rows, {name: series[first:] for name, series in values.items()}, repeats)
        return replace(found, signals=found.signals | dict.fromkeys(clocks, found.times), columns=columns)

    trace, whole = trace_of(table, early), None
    # Early rows have no time if it comes from the stamps of a topic that had not begun.
    if early and not options.skip and not np.isnan(every_row.seconds(time)[:early]).any():
        whole = trace_of(every_row, 0)
    if clocks and (trace.start is not None or table.unit(time) not in (None, "s")):
        notice(f"{path}: {', '.join(clocks)} is in seconds{' from the first row' if trace.start else ''}.")
    kept = trace.times >= trace.times[0] + options.skip - 1e-9
    if not kept.any():
        raise OnspecError(f"--skip {options.skip:g}: {path} lasts only {np.ptp(trace.times):g} s.")
    _mention_gap(trace.times[kept], path)
    remaining = {name: series[kept] for name, series in trace.signals.items()}
    return replace(trace, times=trace.times[kept], signals=remaining, whole=whole)


def _with_early_rows(table: Table) -> Table:
    if (early := table.rows.early) is None:
        return table
    frame = early.vstack(table.rows.frame)
    return Table(replace(table.rows, frame=frame, lines=1 + np.arange(frame.height)), table.reading)
