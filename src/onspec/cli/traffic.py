"""Flags of the commands that monitor traffic."""

from pathlib import Path
from typing import Annotated

import typer

OwnShip = Annotated[
    str | None,
    typer.Option(
        "--own",
        metavar="MMSI|own|all",
        help="Whose encounters to show. Default: the own ship of the data if it has one, else all.",
    ),
]
UnderSail = Annotated[
    bool, typer.Option("--under-sail", help="The own ship is sailing, with no engine running (rule 18).")
]
Tubes = Annotated[
    Path | None, typer.Option("--tubes", metavar="BANK", help="A tube bank, in place of the default one.")
]
Epsilon = Annotated[
    float | None,
    typer.Option(
        "--epsilon",
        metavar="P",
        help="Use the bank's sets for this epsilon, or the next smaller.",
    ),
]
RulesSource = Annotated[
    str | None,
    typer.Option(
        "--rules",
        metavar="PRESET|FILE",
        help="open_sea, harbour, basin or a TOML file. Default: open_sea; basin with simulated tubes.",
    ),
]
KeepOutFile = Annotated[
    Path | None,
    typer.Option("--keep-out", metavar="FILE", help="GeoJSON polygons that the advice stays out of."),
]
