"""`onspec judge`: did each ship do her duty?"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding
from onspec.cli.output import print_json, progress, say, warn
from onspec.cli.traffic import OwnShip, RulesSource, UnderSail


def _show_duties(wanted: bool) -> None:
    if wanted:
        from onspec.maritime.review.judging.duties import BUILT_IN_DUTIES

        print(BUILT_IN_DUTIES.read_text(encoding="utf-8"), end="")
        raise typer.Exit


def judge(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="AIS logs or tables, or the tracks of sail -o.")
    ],
    own: OwnShip = None,
    rules: RulesSource = None,
    under_sail: UnderSail = False,
    duties: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file of duties, in place of the built-in one.")
    ] = None,
    _: Annotated[
        bool,
        typer.Option(
            "--show-duties", callback=_show_duties, is_eager=True, help="Print the built-in duties."
        ),
    ] = False,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """Judge whether each ship in recorded traffic did her duty."""
    from dataclasses import replace

    from onspec.files.options import TableOptions
    from onspec.maritime.review.judging.judge import judge_files
    from onspec.maritime.rules.rules import Rules
    from onspec.views.judge_text import sentences

    options, chosen = (
        TableOptions.from_flags(column, dates, encoding, decimal),
        Rules.load(rules or "open_sea"),
    )
    chosen = replace(chosen, under_sail=True) if under_sail else chosen
    found = judge_files(files, options, own, chosen, duties, partial(progress, "Judging"))
    for remark in found._traffic.ledger.remarks():
        warn(remark)
    if as_json:
        print_json({"summary": found.summary, "encounters": found.encounters})
    else:
        for line in sentences(found):
            say(line)
