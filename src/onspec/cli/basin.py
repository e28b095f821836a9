"""What the basin commands share."""

import shutil
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from onspec.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from onspec.maritime.basin.logs import LogOptions
    from onspec.views.basin_text import Section

Shape = Annotated[
    Literal["product", "ellipsoid"] | None,
    typer.Option(
        help="Of the sets: position × heading × velocity, or the paper's one ellipsoid. "
        "Default: the scenario's, or product."
    ),
]
VesselName = Annotated[str, typer.Option("--vessel", metavar="V", help="S, L or a vessel file (TOML).")]
TrialLogs = Annotated[
    list[Path], typer.Argument(help="Logs of time, pose and forces: tables, Qualisys exports or bags.")
]
Frame = Annotated[
    Literal["enu", "ned"], typer.Option(help="The logs' frame: z up, or z down.", case_sensitive=False)
]
Angles = Annotated[Literal["rad", "deg"] | None, typer.Option(help="Unit of angles whose column names none.")]
Body = Annotated[
    str | None, typer.Option(metavar="NAME", help="The rigid body, or topic, that is the vessel.")
]
Forces = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A trial's forces, if logged apart. Once for each trial."),
]


def log_options(column: list[str] | None, **flags: Any) -> "LogOptions":
    from onspec.files.table import TableOptions
    from onspec.maritime.basin.logs import LogOptions

    return LogOptions(columns=dict(TableOptions.from_flags(column).columns), **flags)


@contextmanager
def cautions() -> Iterator[list[str]]:
    """A list for the command's warnings, which gains the library's as the block ends."""
    found: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield found
    found += [str(warning.message) for warning in caught]


def show(sections: Sequence["Section"], result: object, as_json: bool, warned: Sequence[str]) -> None:
    if as_json:
        print_json(result)
    else:
        for section in sections:
            say(section.title)
            for number, (header, *rows) in enumerate(_in_parts(section)):
                if number:
                    say()
                print_table(header, rows)
            for line in (*section.notes, ""):
                say(line)
    for warning in dict.fromkeys(warned):
        warn(warning)


def _in_parts(section: "Section") -> Iterator[list[list[str]]]:
    """The header and rows, as several tables where a terminal would otherwise fold numbers in half."""
    lines, labels = [section.header, *section.rows], list(range(section.labels))
    room = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    widths = [2 + max(map(len, column)) for column in zip(*lines, strict=True)]
    left = list(range(section.labels, len(widths))) if section.rows else []
    while left:
        part = [*labels, left.pop(0)]
        while left and sum(widths[column] for column in (*part, left[0])) - 2 <= room:
            part.append(left.pop(0))
        yield [[line[column] for column in part] for line in lines]
