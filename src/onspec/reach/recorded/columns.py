"""The columns of a table of runs: the run, the time, the signals, and labels such as the batch."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.names import closeness, listed, to_si
from onspec.files.table import Table, TableOptions, read_header, read_table
from onspec.files.text import notice
from onspec.files.trace import find_signal, find_time, signal_names, signal_values

_RUN_NAMES = ("run", "run_id", "run_no", "run_number", "trial", "trial_id", "episode", "episode_id")
# In a file of one run, these could count its rows or be a signal.
_LESSER_RUN_NAMES = (
    *("trajectory", "trajectory_id", "traj", "traj_id", "rollout", "sample", "sample_id", "id"),
    *("track_id", "track", "flight_id", "flight"),
)
_IDENTIFIER = re.compile(
    r"(?i)(\w+_)?id|(run|trial|episode|traj|trajectory|rollout|sample|track|flight|batch|day|date|session|group"
    r"|seed|rep|repeat|repetition|experiment|exp|test|case|scene|scenario|subject|participant|person|agent|robot"
    r"|vehicle|operator|site|log|file|mission|lot|serial|mmsi)[ _]?(id|no|nr|num|number|index|idx|name)?"
)
_MANY_TURNS = 4 * np.pi


def is_identifier(name: str) -> bool:
    """Whether a column is called as those are that tell runs, or groups of runs, apart."""
    return bool(_IDENTIFIER.fullmatch(name.strip()))


@dataclass(frozen=True)
class RunRows:
    """The rows of one file or of several: seconds (rows,), values (rows, D), and where each row stands.

    `runs` is the run column, if there is one. `labels` are the columns that may tell groups of runs apart.
    """

    files: Sequence[Path]
    file: Ints
    lines: Ints
    row_word: str
    seconds: Floats
    values: Floats
    runs: pl.Series | None
    labels: dict[str, pl.Series]

    def place(self, row: int) -> str:
        return f"{self.files[self.file[row]]}, {self.row_word} {self.lines[row]}"


@dataclass
class RunReader:
    """Reads the same signals of each file: `names`, or if empty every numeric column of the first file."""

    options: TableOptions
    alone: bool
    angles: Sequence[str]
    group: str | None
    names: list[str] = field(default_factory=list)

    def __call__(self, file: Path, called: str) -> RunRows:
        header = read_header(file, self.options)
        time, run = find_time(header), _run_column(header, self.alone)
        group = header.find(self.group, required=False) if self.group else None
        self.names = self.names or _numeric_signals(header, (time, run, group))
        self.options.check_roles(["run", "time", *self.names])
        columns = {name: find_signal(header, name) for name in self.names}
        labels = {
            name: name for name in header.names if name not in (time, run, group) and _may_label(header, name)
        }
        labels |= {str(self.group): group} if group else {}
        wanted = [time, *filter(None, [run]), *columns.values(), *labels.values()]
        table = read_table(file, self.options, only=wanted)
        table = Table(table.rows, replace(table.reading, path=called))
        values = np.column_stack([signal_values(table, name, column) for name, column in columns.items()])
        for name in filter(columns.__contains__, self.angles):
            _require_radians(table, name, columns[name], values[:, self.names.index(name)])
        place = [file], np.zeros(len(table), np.int64), table.rows.lines, table.rows.row_word
        texts = {name: table.texts(column) for name, column in labels.items()}
        return RunRows(*place, table.seconds(time), values, table.texts(run) if run else None, texts)


def _may_label(header: Table, column: str) -> bool:
    """Not in a bag, where reading one more topic would change the rows."""
    if header.rows.row_word not in ("line", "row") or not len(header):
        return False
    kind = header.cells(column).dtype
    if kind.is_nested() or kind == pl.Binary:
        return False
    return is_identifier(column) or (kind == pl.String and not _is_numeric(header, column))


def _is_numeric(header: Table, column: str) -> bool:
    kind = header.cells(column).dtype
    readable = kind.is_numeric() or kind in (pl.String, pl.Boolean)
    return readable and not np.isnan(header.numbers(column)).all()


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
    if not len(header):
        raise OnspecError(f"{header.path}: has no rows.")
    columns = {column: name for name, column in signal_names(header).items()}
    columns |= {
        find_signal(header, name): name for name in header.options.columns if name not in ("run", "time")
    }
    columns = {column: name for column, name in columns.items() if column not in others}
    if wordy := [column for column in columns if not _is_numeric(header, column)]:
        notice(f"{header.path}: left out, holding no numbers at the start: {listed(wordy, 8)}.")
    if len(wordy) == len(columns):
        raise OnspecError(f"{header.path}: has no column of numbers beside the run and the time.")
    return [name for column, name in columns.items() if column not in wordy]
