"""`onspec samples`: simulated logs to try the other commands on."""

from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.options import AsJson
from onspec.cli.output import print_json, print_table


def samples(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="Where to write; made if it is missing.")],
    as_json: AsJson = False,
) -> None:
    """Write simulated logs to try onspec on: a voyage, flights and basin trials."""
    from onspec.samples.folder import write_samples

    written = write_samples(folder)
    if as_json:
        print_json({"files": [str(path) for path in written]})
    else:
        print_table(["file", "holds (simulated)"], written.items())
