"""A trace: named signals at increasing times, from any table."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError, did_you_mean
from onspec.files.columns import MissingColumnError, Table
from onspec.files.names import TIME_NAMES, closeness, listed, to_si
from onspec.files.stamps import EARLIEST
from onspec.files.text import notice

_LESSER_TIME_NAMES = (
    *("time_utc", "datetime_utc", "timestamp_utc", "utc", "unix_time", "epoch"),
    *("sim_time", "ros_time", "time_boot", "sec", "date"),
)


@dataclass(frozen=True)
class TableTrace:
    """Signals (NaN where unknown) at strictly increasing times, in seconds.

    If the file has clock times, `start` is the Unix time of its first row and `times` count from it.
    """

    times: Floats
    signals: dict[str, Floats]
    start: float | None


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
        raise MissingColumnError(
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
    seconds = table.seconds(find_time(table))
    return in_order(table, seconds, timed_rows(table, seconds, signals.values()), signals, repeats)


def timed_rows(table: Table, seconds: Floats, signals: Iterable[Floats]) -> Ints:
    """The rows that have a time. No other may have a value."""
    timed = ~np.isnan(seconds)
    for values in signals:
        if len(lost := np.flatnonzero(~timed & ~np.isnan(values))):
            raise OnspecError(f"{table.place(lost[0])}: has values but no time. Mend or remove the line.")
    if not timed.any():
        raise OnspecError(f"{table.path}: has no rows with a time.")
    return np.flatnonzero(timed)


def in_order(
    table: Table, seconds: Floats, rows: Ints, signals: Mapping[str, Floats], repeats: str | None
) -> TableTrace:
    """As `as_trace`, for some of the rows."""
    if len(back := np.flatnonzero(np.diff(seconds[rows]) < 0)):
        notice(f"{table.place(rows[back[0] + 1])}: the time steps back; the rows are sorted.")
    rows = rows[np.argsort(seconds[rows], kind="stable")]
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
