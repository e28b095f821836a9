"""The flags that `check`, `test` and `signals` share."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from onspec.errors import OnspecError

if TYPE_CHECKING:
    from onspec.files.options import TableOptions

Parameters = Annotated[
    list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter of a formula. Repeatable.")
]
Ending = Annotated[
    Literal["open", "cut"],
    typer.Option(help="What a window would see beyond the data is unknown (open) or left out (cut)."),
]
Skip = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Leave out this much of a log's beginning.")
]
Holds = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[SIGNAL=]SECONDS",
        help="How long a sample stays known; inf for what is written only on change. Repeatable.",
    ),
]
Rate = Annotated[float | None, typer.Option(metavar="HZ", help="Rows a second, for a table without times.")]
Messages = Annotated[
    list[str] | None,
    typer.Option(
        metavar="PATH", help="A .msg file or a folder of them, for types that a bag lacks. Repeatable."
    ),
]


def parameter_values(flags: list[str] | None) -> dict[str, float]:
    parameters = {}
    for flag in flags or ():
        name, _, value = (part.strip() for part in flag.partition("="))
        if name in parameters:
            raise OnspecError(f"--parameter {name}: is given twice.")
        parameters[name] = _number(
            value, f"--parameter {flag}: write NAME=NUMBER, as in --parameter limit=2.5."
        )
    return parameters


def log_options(
    table_flags: tuple[Any, ...],
    *,
    skip: float | None = None,
    hold: list[str] | None = None,
    repeats: str | None = None,
    rate: float | None = None,
    msg: list[str] | None = None,
) -> "TableOptions":
    """`table_flags` are --column, --dates, --encoding and --decimal."""
    from onspec.files.options import TableOptions

    holds = {}
    for flag in hold or ():
        name, _, value = (part.strip() for part in flag.rpartition("="))
        holds[name] = _number(
            value, f"--hold {flag}: write SECONDS or SIGNAL=SECONDS, as in --hold mode=inf."
        )
    options, for_all = TableOptions.from_flags(*table_flags), holds.pop("", None)
    return replace(
        options, hold=for_all, holds=holds, skip=skip or 0, repeats=repeats, rate=rate, messages=msg or ()
    )


def _number(text: str, fault: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise OnspecError(fault) from None
