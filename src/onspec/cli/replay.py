"""`onspec replay`: the encounters in recorded traffic."""

import shutil
import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onspec.cli.near_misses import Area, Export, LeastLevel, LeastSpeed, Since, Types, Until
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Report, Scheduler
from onspec.cli.output import json_line, print_table, progress, say, warn
from onspec.cli.traffic import Epsilon, OwnShip, RulesSource, Tubes, UnderSail

if TYPE_CHECKING:
    from onspec.maritime.review.replay import RankedReplay
    from onspec.views.replay_text import Account


def replay(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="AIS logs or tables, or DNV traffic situations.")
    ],
    own: OwnShip = None,
    tubes: Tubes = None,
    epsilon: Epsilon = None,
    rules: RulesSource = None,
    under_sail: UnderSail = False,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    scheduler: Scheduler = None,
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
    """Find the encounters in recorded traffic, the worst first."""
    from onspec.files.atomic import check_outputs, spare_inputs
    from onspec.files.options import TableOptions
    from onspec.maritime.review.near_misses.export import check_format, export
    from onspec.maritime.review.near_misses.selection import Selection
    from onspec.maritime.review.replay import selected, with_hindsight
    from onspec.maritime.traffic.replay import replay_files
    from onspec.maritime.traffic.run import bank_and_rules, workers_for
    from onspec.views.replay_text import Account

    options = TableOptions.from_flags(column, dates, encoding, decimal)
    inputs = [*files, *(path for path in (tubes, rules) if path)]
    spare_inputs(report, inputs)
    check_format(output)
    check_outputs({"table": output, "report": report if output else None}, inputs)
    bank, chosen = bank_and_rules(tubes, rules, under_sail, epsilon)
    selection = Selection.from_flags(since, until, area, level, min_speed, types, chosen.kinds)
    with workers_for(files, scheduler, own in (None, "all")) as executor:
        shown = partial(progress, "Replaying")
        monitored = replay_files(
            files, options, own, bank, chosen, executor, shown, local_states=tubes is not None
        )

    found = selected(with_hindsight(monitored), selection)
    account = Account(found)
    try:
        if output:
            export(found.to_frame(), output)
        if report:
            from onspec.views.replay import write_report

            write_report(report, account, [file.name for file in files])
    finally:  # hours of work are not lost to a misspelt folder
        for sentence in account.warnings():
            warn(sentence)
        if as_json:
            _print_json(found)
        else:
            _print_text(account)


def _print_json(found: "RankedReplay") -> None:
    """An encounter a line, so that an archive's are never all in memory as text."""
    from onspec.maritime.review.replay import each_encounter

    print(f'{{"summary": {json_line(found.summary)},')
    for name, items, ending in (("notices", found.notices, ","), ("encounters", each_encounter(found), "}")):
        print(f' "{name}": [', end="")
        for index, item in enumerate(items):
            sys.stdout.write(f"{',' * bool(index)}\n  {json_line(item)}")
        print(f"]{ending}")


def _print_text(account: "Account") -> None:
    from onspec.views.near_miss_text import counts

    for sentence in (account.headline(), *counts(account.ranking)):
        say(sentence)
    rows = account.table()
    columns = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    if rows and sum(2 + max(len(name), *(len(row[name]) for row in rows)) for name in rows[0]) <= columns:
        say()
        print_table(list(rows[0]), (list(row.values()) for row in rows))
    else:
        for row in rows:
            _print_paragraph(row, columns)
    say()
    for sentence in account.notes():
        say(sentence)


def _print_paragraph(row: dict[str, str], columns: int) -> None:
    """A row, for a terminal that is too narrow for the table."""
    rank, start, end, other, kind = (row.pop(name) for name in ("rank", "start", "end", "other", "kind"))
    ego = f" seen from {row.pop('ego')}" if "ego" in row else ""
    say()
    say(f"{rank}. {start} to {end}  {other}{ego}: {kind}")
    line = " "
    for cell in (f" {name}: {cell};" for name, cell in row.items() if cell not in ("", "-")):
        if len(line + cell) > columns:
            say(line)
            line = " "
        line += cell
    say(line.removesuffix(";"))
