"""`onspec audit`: whether the guarantee holds on recorded traffic, and how good the alarms are."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Report, Scheduler, Seed
from onspec.cli.output import print_json, print_table, progress, say, warn
from onspec.cli.traffic import Epsilon, OwnShip, RulesSource, Tubes


def audit(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="AIS logs or tables.")],
    own: OwnShip = None,
    tubes: Tubes = None,
    epsilon: Epsilon = None,
    rules: RulesSource = None,
    seed: Seed = 0,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Check the guarantee and the alarms on recorded traffic."""
    from onspec.files.atomic import spare_inputs
    from onspec.files.options import TableOptions
    from onspec.maritime.review.audit import audit_files
    from onspec.maritime.traffic.run import bank_and_rules, workers_for

    spare_inputs(report, [*files, tubes] if tubes else files)
    options = TableOptions.from_flags(column, dates, encoding, decimal)
    setup = bank_and_rules(tubes, rules, epsilon=epsilon)
    with workers_for(files, scheduler, own in (None, "all")) as executor:
        found = audit_files(files, options, own, *setup, seed, executor, partial(progress, "Auditing"))

    if report:
        from onspec.views.audit import write_report

        write_report(report, found, [file.name for file in files])
    for sentence in found._ledger.remarks():
        warn(sentence)
    (print_json if as_json else _print_text)(found.figures)


def _print_text(figures: Mapping[str, Any]) -> None:
    from onspec.views import audit_text as text

    for headline, rows in (
        (text.verdict(figures), text.coverage_table(figures)),
        *([(text.widened_headline(figures), text.speed_table(figures))] if figures["by_speed"] else []),
        (text.alarm_headline(figures), text.alarm_table(figures)),
        (text.level_headline(figures), text.level_table(figures)),
    ):
        say(headline)
        say()
        if rows:
            print_table(list(rows[0]), (list(row.values()) for row in rows))
            say()
    for sentence in (*text.notes(figures), figures["guarantee"]):
        say(sentence)
