"""Flags of the commands that rank meetings."""

from pathlib import Path
from typing import Annotated, Literal

import typer

_FILTERS = "Filters"

Export = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write the pairs as .csv, .parquet or .geojson."),
]
Since = Annotated[
    str | None,
    typer.Option(metavar="TIME", rich_help_panel=_FILTERS, help="Passes from then (UTC): 2024-03-15T10:30."),
]
Until = Annotated[
    str | None, typer.Option(metavar="TIME", rich_help_panel=_FILTERS, help="Passes before this time.")
]
Area = Annotated[
    str | None,
    typer.Option(metavar="W,S,E,N", rich_help_panel=_FILTERS, help="Passes in this box (degrees)."),
]
LeastLevel = Annotated[
    Literal["caution", "warning", "alarm"] | None,
    typer.Option(rich_help_panel=_FILTERS, help="Meetings that reached at least this level."),
]
LeastSpeed = Annotated[
    float | None,
    typer.Option(metavar="KNOTS", rich_help_panel=_FILTERS, help="Passes with both ships at least so fast."),
]
Types = Annotated[
    list[str] | None,
    typer.Option(
        "--type",
        metavar="NAME",
        rich_help_panel=_FILTERS,
        help="A kind of encounter (crossing), or the type of either ship (tanker). Repeatable.",
    ),
]
