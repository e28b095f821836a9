"""Runs from a long table (run, time, signals) or from one file a run."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import numpy as np
import polars as pl

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError, did_you_mean
from onspec.files.names import listed
from onspec.files.stamps import EARLIEST
from onspec.files.text import notice
from onspec.reach.axes import LARGEST_VALUE
from onspec.reach.recorded.columns import RunReader, RunRows, is_identifier
from onspec.reach.recorded.folders import natural, read_files
from onspec.reach.subjects import group_numbers

_JUMP = 3  # usual steps


@dataclass(frozen=True)
class Run:
    """values (rows, D) at increasing seconds (rows,). `labels` are those that stay the same throughout."""

    name: str
    seconds: Floats
    values: Floats
    labels: dict[str, str] = field(default_factory=dict)

    @cached_property
    def elapsed(self) -> Floats:
        """Seconds since the first row, without the noise of the subtraction."""
        start = float(self.seconds[0])
        return np.round(self.seconds - start, 6 if start >= EARLIEST else 9)

    @property
    def duration(self) -> float:
        return float(self.elapsed[-1])


def read_runs(files: Sequence[Path], reader: RunReader, blanks_allowed: bool) -> list[Run]:
    """Each run, in order of time and without repeated rows."""
    return [run for rows in read_files(files, reader) for run in _split(rows, reader, blanks_allowed)]


def without_identifiers(
    runs: list[Run], names: list[str], spared: Sequence[str]
) -> tuple[list[Run], list[str]]:
    """Leave out each signal that is constant in every run, and is called like an id or numbers the runs."""
    firsts = np.array([run.values[0] for run in runs])
    values, lengths = np.concatenate([run.values for run in runs]), [len(run.values) for run in runs]
    constant = (values == np.repeat(firsts, lengths, axis=0)).all(axis=0)
    counts = (np.diff(np.sort(firsts, axis=0), axis=0) == 1).all(axis=0) & (1 < len(runs) < len(values))
    called = np.array([is_identifier(name) or name in runs[0].labels for name in names])
    kept = ~(constant & (called | counts)) | np.isin(names, spared)
    if kept.all() or not kept.any():
        return runs, names
    left_out = [name for name, is_kept in zip(names, kept, strict=True) if not is_kept]
    notice(f"Left out, as they only tell runs apart: {listed(left_out)}. To keep one, name it in --signals.")
    return [replace(run, values=run.values[:, kept]) for run in runs], [n for n in names if n not in left_out]


def labels_of(runs: Sequence[Run]) -> dict[str, Ints]:
    """For each label that may mark runs made together, the number of each run's group.

    A label whose values are strewn among the runs, and that is not called like a batch, is a condition
    that was drawn for each run.
    """
    found = {}
    for name in runs[0].labels:
        if all(name in run.labels for run in runs):
            groups = group_numbers([run.labels[name] for run in runs], len(runs))
            if is_identifier(name) or (np.diff(groups) >= 0).all():
                found[name] = groups
    return found


def groups_of(runs: Sequence[Run], label: str) -> Ints:
    for run in runs:
        if not run.labels.get(label):
            hint = did_you_mean(label, run.labels) or f" It has {listed(list(run.labels))}."
            raise OnspecError(f"--group {label}: {run.name} has no such label with one value.{hint}")
    return group_numbers([run.labels[label] for run in runs], len(runs))


def _split(table: RunRows, reader: RunReader, blanks_allowed: bool) -> Iterator[Run]:
    seconds, values = table.seconds, table.values
    rows = np.flatnonzero(~(np.isnan(seconds) & np.isnan(values).all(axis=1)))
    for index in np.setdiff1d(np.arange(len(table.files)), table.file[rows])[:1]:
        raise OnspecError(f"{table.files[index]}: has no rows with a time.")
    unnamed = np.zeros(len(seconds), bool) if table.runs is None else (table.runs == "").to_numpy()
    for what, lacking in (("time", np.isnan(seconds)), ("run", unnamed)):
        if lacking[rows].any():
            raise OnspecError(
                f"{table.place(rows[lacking[rows]][0])}: has no {what}. Mend or remove the line."
            )

    labels = {name: _numbered(texts) for name, texts in table.labels.items()}
    numbers = table.file if table.runs is None else _paired(table.file, _numbered(table.runs))
    numbers, named = _told_apart(table, rows, numbers, labels, reader)
    labels |= {
        name: _numbered(texts) for name, texts in named.items() if name not in labels and name != "run"
    }

    rows = rows[np.lexsort((seconds[rows], numbers[rows]))]
    starts = np.flatnonzero(np.diff(numbers[rows], prepend=-1))
    _refuse_unusable(table, rows, starts, reader.names, blanks_allowed)
    firsts, merged = _without_repeats(table, rows, numbers)
    steady = {name: _is_steady(marks[rows], starts) for name, marks in labels.items()}
    texts = {name: column.gather(rows[starts]).to_list() for name, column in (table.labels | named).items()}
    edges = np.append(np.searchsorted(firsts, starts), len(firsts))
    for index, row in enumerate(rows[starts]):
        file, own = table.files[table.file[row]], slice(edges[index], edges[index + 1])
        given = {name: texts[name][index] for name in steady if steady[name][index]}
        title = ", ".join([str(file), *(f"{name} {texts[name][index]}" for name in named)])
        yield Run(title, seconds[rows[firsts[own]]], merged[own], _origin(file, seconds[row]) | given)


def _origin(file: Path, start: float) -> dict[str, str]:
    """The labels that a run has with no column."""
    day = {"day": datetime.fromtimestamp(start, UTC).date().isoformat()} if start >= EARLIEST else {}
    return {"file": str(file), "folder": str(file.parent), **day}


def _numbered(texts: pl.Series) -> Ints:
    labels = sorted(texts.unique(), key=natural)
    return texts.replace_strict(labels, range(len(labels)), return_dtype=pl.Int64).to_numpy()


def _paired(major: Ints | Floats, minor: Ints | Floats) -> Ints:
    """A number for each distinct pair, in their order."""
    high, low = (np.unique(marks, return_inverse=True)[1] for marks in (major, minor))
    return np.unique(high * (low.max() + 1) + low, return_inverse=True)[1]


def _is_steady(marks: Ints, starts: Ints) -> Bools:
    return np.asarray(np.minimum.reduceat(marks, starts) == np.maximum.reduceat(marks, starts))


def _told_apart(
    table: RunRows, rows: Ints, numbers: Ints, labels: dict[str, Ints], reader: RunReader
) -> tuple[Ints, dict[str, pl.Series]]:
    """The run of each row, where the run numbers start again in each batch, and the columns that name it."""
    named = {} if table.runs is None else {"run": table.runs}
    signals = zip(reader.names, table.values.T, strict=True)
    whole = {name: column for name, column in signals if (np.rint(column) == column).all()}
    for name, marks in (whole | labels).items():
        is_called = is_identifier(name) or name == reader.group
        if not is_called and table.runs is None:
            continue
        # A column that is not called like a batch must show it in most runs: it might be a signal.
        fewest = 1 if is_called else max(2, len(np.unique(numbers[rows])) // 2)
        if _restarts(numbers[rows], marks[rows], table.seconds[rows], name in labels) >= fewest:
            numbers = _paired(_paired(table.file, marks), numbers)
            named[name] = table.labels.get(name, pl.Series(marks).cast(pl.String))
            if table.runs is not None and name != reader.group:
                notice(f"The runs are numbered anew in each {name}, so both columns tell them apart.")
    return numbers, named


def _restarts(runs: Ints, marks: Ints | Floats, seconds: Floats, may_overlap: bool) -> int:
    """How many of the runs are several, which differ in `marks`.

    None are, unless the mark changes only where the time jumps, or tells apart the rows that share a time.
    """
    order = np.lexsort((seconds, runs))
    within = np.diff(runs[order]) == 0
    steps, changes = np.diff(seconds[order])[within], np.diff(marks[order])[within] != 0
    if not changes.any():
        return 0
    if (steps == 0).any():
        are_runs = 2 * (_paired(runs, marks).max() + 1) <= len(runs)
        fits = may_overlap and are_runs and changes[steps == 0].mean() > 0.5
    else:
        fits = not changes.all() and steps[changes].min() > _JUMP * np.median(steps[~changes])
    return len(np.unique(runs[order][1:][within][changes])) if fits else 0


def _refuse_unusable(
    table: RunRows, rows: Ints, starts: Ints, names: list[str], blanks_allowed: bool
) -> None:
    values = table.values[rows]
    blanks = np.isnan(values)
    throughout = np.repeat(np.logical_and.reduceat(blanks, starts), np.diff(starts, append=len(rows)), axis=0)
    if len(
        faults := np.argwhere(~(np.abs(values) < LARGEST_VALUE) & ~(blanks & ~throughout & blanks_allowed))
    ):
        row, dim = faults[0]
        fault = "is blank or NaN" if blanks[row, dim] else f"is {values[row, dim]}"
        way_out = (
            ", or interpolate across it with --bridge-gaps" if blanks[row, dim] and not blanks_allowed else ""
        )
        raise OnspecError(
            f"{table.place(rows[row])}: {names[dim]} {fault}; a run needs finite values. "
            f"Mend it, choose other --signals{way_out}."
        )


def _without_repeats(table: RunRows, rows: Ints, runs: Ints) -> tuple[Ints, Floats]:
    """The first of the sorted rows at each time of each run, and the values at that time."""
    is_new = (np.diff(table.seconds[rows], prepend=-np.inf) != 0) | (np.diff(runs[rows], prepend=-1) != 0)
    firsts, values = np.flatnonzero(is_new), table.values[rows]
    least, greatest = np.fmin.reduceat(values, firsts), np.fmax.reduceat(values, firsts)
    if len(clashes := firsts[(least < greatest).any(axis=1)]):
        raise OnspecError(
            f"{table.place(rows[clashes[0] + 1])}: its time comes again in the same run, with other values. "
            "Name the column that tells runs apart with --column run=NAME, one in which their numbers start "
            "again with --group NAME, or a finer time with --column time=NAME."
        )
    return firsts, least


def bridged(runs: list[Run], angles: list[bool]) -> list[Run]:
    """Each signal interpolated across its own blanks, over the time that every signal of its run spans."""
    whole, longest, cut = [], (0.0, ""), []
    for run in runs:
        known = [np.flatnonzero(~np.isnan(values)) for values in run.values.T]
        span = slice(max(rows[0] for rows in known), min(rows[-1] for rows in known) + 1)
        if not len(seconds := run.seconds[span]):
            raise OnspecError(f"{run.name}: one signal ends before another begins. Choose other --signals.")
        columns = []
        for values, rows, is_angle in zip(run.values.T, known, angles, strict=True):
            given = np.unwrap(values[rows]) if is_angle else values[rows]
            columns.append(np.interp(seconds, run.seconds[rows], given))
            longest = max(longest, (np.diff(run.seconds[rows])[np.diff(rows) > 1].max(initial=0), run.name))
        cut += [run.name] * (len(seconds) < len(run.seconds))
        whole.append(replace(run, seconds=seconds, values=np.column_stack(columns)))
    if longest[0]:
        notice(f"Blanks are bridged by straight lines; the longest is {longest[0]:.3g} s, in {longest[1]}.")
    if cut:
        notice(f"Rows are left out before every signal has begun, or after one has ended: {listed(cut, 3)}.")
    return whole
