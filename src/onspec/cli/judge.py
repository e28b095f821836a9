"""`onspec judge`: did each ship do her duty?"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.near_misses import Area, Export, LeastLevel, LeastSpeed, Since, Types, Until
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Report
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
    since: Since = None,
    until: Until = None,
    area: Area = None,
    level: LeastLevel = None,
    min_speed: LeastSpeed = None,
    types: Types = None,
    output: Export = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Judge whether each ship in recorded traffic did her duty."""
    from onspec.files.atomic import check_outputs
    from onspec.files.options import TableOptions
    from onspec.maritime.review.judging.judge import KINDS, judge_files, selected, take_levels
    from onspec.maritime.review.near_misses.export import check_format, export
    from onspec.maritime.review.near_misses.selection import Selection
    from onspec.maritime.traffic.run import bank_and_rules
    from onspec.views.judge_text import sentences

    options = TableOptions.from_flags(column, dates, encoding, decimal)
    bank, chosen = bank_and_rules(None, rules, under_sail)
    check_format(output)
    check_outputs({"table": output, "report": report}, [*files, rules, duties])
    selection = Selection.from_flags(since, until, area, level, min_speed, types, KINDS)
    found = judge_files(files, options, own, chosen, duties, partial(progress, "Judging"))
    if level:
        take_levels(found, files, own, bank, chosen, partial(progress, "Replaying"))
    found = selected(found, selection)
    try:
        if output:
            export(found.to_frame(), output)
        if report:
            from onspec.views.judge import write_report

            write_report(report, found, [file.name for file in files])
    finally:
        for remark in (*found._traffic.ledger.remarks(), *found._ranking.doubts):
            warn(remark)
        if as_json:
            print_json({"summary": found.summary, "encounters": found.encounters})
        else:
            for line in sentences(found):
                say(line)
