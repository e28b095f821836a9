"""Runs from a long table (run, time, signals) or from one file a run."""

from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import polars as pl

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.names import closeness, listed, to_si
from onspec.files.table import Table, TableOptions, read_header, read_table
from onspec.files.text import notice
from onspec.files.trace import find_signal, find_time, signal_names, signal_values
from onspec.reach.alignment import Run
from onspec.reach.axes import LARGEST_VALUE

_RUN_NAMES = ("run", "run_id", "run_no", "run_number", "trial", "trial_id", "episode", "episode_id")
# In a file of one run, these would count its rows.
_LESSER_RUN_NAMES = ("trajectory", "trajectory_id", "traj", "traj_id", "rollout", "sample", "sample_id", "id")
_MANY_TURNS = 4 * np.pi
_COMPRESSED = (".gz", ".bz2", ".xz")


def run_files(paths: Sequence[Path]) -> list[Path]:
    """The files meant, each once, run2 before run10. Of a folder, those of its commonest kind."""
    files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
    return sorted({file.resolve(): file for file in files}.values(), key=lambda file: _natural(str(file)))


def _natural(name: str) -> tuple[int, str]:
    return len(name), name


def _files_in(folder: Path) -> list[Path]:
    if (folder / "metadata.yaml").is_file():  # a ROS 2 bag
        return [folder]
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    except OSError as error:
        raise OnspecError(f"{folder}: cannot be read ({error.strerror}).") from error
    kinds = {
        file: (file.with_suffix("") if file.suffix in _COMPRESSED else file).suffix.lower() for file in files
    }
    if not kinds:
        raise OnspecError(
            f"{folder}: is empty. Give a folder with one file a run, or a table with a run column."
        )
    ((commonest, _),) = Counter(kinds.values()).most_common(1)
    if others := [file.name for file in files if kinds[file] != commonest]:
        notice(f"{folder}: left out, being of another kind than the runs: {listed(others, 8)}.")
    return [file for file in files if kinds[file] == commonest]


def read_runs(
    files: Sequence[Path],
    options: TableOptions,
    signals: Sequence[str],
    angles: Sequence[str],
    bridge_gaps: bool,
) -> tuple[list[Run], list[str]]:
    """The runs and the names of their signals: those given, else every numeric column of the first file."""
    runs: list[Run] = []
    names = list(signals)
    for file in files:
        header = read_header(file, options)
        time, run = find_time(header), _run_column(header, alone=len(files) == 1)
        names = names or _numeric_signals(header, (time, run))
        options.check_roles(["run", "time", *names])
        columns = {name: find_signal(header, name) for name in names}
        table = read_table(file, options, only=[time, *filter(None, [run]), *columns.values()])
        values = np.column_stack([signal_values(table, name, column) for name, column in columns.items()])
        for name in filter(columns.__contains__, angles):
            _require_radians(table, name, columns[name], values[:, names.index(name)])
        runs += _split(table, run, table.seconds(time), values, names, bridge_gaps)
    return _bridged(runs, [name in angles for name in names]) if bridge_gaps else runs, names


def _require_radians(table: Table, name: str, column: str, values: Floats) -> None:
    """Degrees taken modulo 2 pi would all lie near any centre, and flatter the certificate."""
    unit, parts = table.unit(column), table.parts(column)
    factor, flag = to_si(unit or "", "angle"), f'--column "{parts.stem}={parts.stem}[deg]"'
    if factor not in (None, 1) and unit == parts.unit and closeness(name, parts.with_unit):
        raise OnspecError(
            f"{table.path}: --angle {name} is in {unit}, and an angle must be in radians. "
            f"Have it converted with {flag} --angle {parts.stem}."
        )
    if factor is None and (np.abs(values) > _MANY_TURNS).any():
        notice(
            f"{table.path}: the angle {name} reaches {np.nanmax(np.abs(values)):.4g}, and is taken as "
            f'radians. For degrees, give --column "{name}={parts.stem}[deg]".'
        )


def _run_column(header: Table, alone: bool) -> str | None:
    if alone:
        aliases = _RUN_NAMES + _LESSER_RUN_NAMES
        return header.find("run", aliases, what="the run, which one file of several runs needs", ranked=True)
    return header.find("run", _RUN_NAMES, required=False, ranked=True)


def _numeric_signals(header: Table, others: tuple[str | None, ...]) -> list[str]:
    def is_numeric(column: str) -> bool:
        kind = header.cells(column).dtype
        readable = kind.is_numeric() or kind in (pl.String, pl.Boolean)
        return readable and not np.isnan(header.numbers(column)).all()

    if not len(header):
        raise OnspecError(f"{header.path}: has no rows.")
    columns = {column: name for name, column in signal_names(header).items()}
    columns |= {
        find_signal(header, name): name for name in header.options.columns if name not in ("run", "time")
    }
    columns = {column: name for column, name in columns.items() if column not in others}
    if wordy := [column for column in columns if not is_numeric(column)]:
        notice(f"{header.path}: left out, holding no numbers at the start: {listed(wordy, 8)}.")
    if len(wordy) == len(columns):
        raise OnspecError(f"{header.path}: has no column of numbers beside the run and the time.")
    return [name for column, name in columns.items() if column not in wordy]


def _split(
    table: Table, run: str | None, seconds: Floats, values: Floats, names: list[str], bridge_gaps: bool
) -> Iterator[Run]:
    """Each run of a table, in order of time and without repeated rows."""
    ids = table.texts(run) if run else pl.repeat("", len(table), eager=True)
    rows = np.flatnonzero(~(np.isnan(seconds) & np.isnan(values).all(axis=1)))
    if not len(rows):
        raise OnspecError(f"{table.path}: has no rows with a time.")
    for what, lacking in (("time", np.isnan(seconds)), ("run", (ids == "").to_numpy() & bool(run))):
        if lacking[rows].any():
            raise OnspecError(
                f"{table.place(rows[lacking[rows]][0])}: has no {what}. Mend or remove the line."
            )
    labels = sorted(ids.gather(rows).unique(), key=_natural)
    numbers = ids.replace_strict(labels, range(len(labels)), default=-1).to_numpy()
    rows = rows[np.lexsort((seconds[rows], numbers[rows]))]
    for label, own in zip(labels, np.split(rows, np.flatnonzero(np.diff(numbers[rows])) + 1), strict=True):
        name = f"{table.path}, run {label}" if run else table.path
        _refuse_unusable(table, own, values, names, bridge_gaps)
        yield _without_repeats(table, name, own, seconds, values)


def _refuse_unusable(table: Table, rows: Ints, values: Floats, names: list[str], bridge_gaps: bool) -> None:
    blanks = np.isnan(values[rows])
    bridged = blanks & ~blanks.all(axis=0) & bridge_gaps
    if len(faults := np.argwhere(~(np.abs(values[rows]) < LARGEST_VALUE) & ~bridged)):
        row, dim = rows[faults[0, 0]], faults[0, 1]
        blank = np.isnan(values[row, dim])
        fault = "is blank or NaN" if blank else f"is {values[row, dim]}"
        way_out = ", or interpolate across it with --bridge-gaps" if blank and not bridge_gaps else ""
        raise OnspecError(
            f"{table.place(row)}: {names[dim]} {fault}; a run needs finite values. "
            f"Mend it, choose other --signals{way_out}."
        )


def _without_repeats(table: Table, name: str, rows: Ints, seconds: Floats, values: Floats) -> Run:
    firsts = np.flatnonzero(np.diff(seconds[rows], prepend=-np.inf))
    least, greatest = np.fmin.reduceat(values[rows], firsts), np.fmax.reduceat(values[rows], firsts)
    if len(clashes := firsts[(least < greatest).any(axis=1)]):
        raise OnspecError(
            f"{table.place(rows[clashes[0] + 1])}: its time comes again in the same run, with other values. "
            "Name the column that tells runs apart with --column run=NAME, or a finer time with "
            "--column time=NAME."
        )
    return Run(name, seconds[rows[firsts]], least)


def _bridged(runs: list[Run], angles: list[bool]) -> list[Run]:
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
        whole.append(Run(run.name, seconds, np.column_stack(columns)))
    if longest[0]:
        notice(f"Blanks are bridged by straight lines; the longest is {longest[0]:.3g} s, in {longest[1]}.")
    if cut:
        notice(f"Rows are left out before every signal has begun, or after one has ended: {listed(cut, 3)}.")
    return whole
