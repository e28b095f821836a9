"""`onspec test`: a file of named requirements against many logs."""
# ruff: noqa: PT028  (a command, not a test)

import math
from pathlib import Path
from textwrap import shorten
from typing import TYPE_CHECKING, Annotated, Any

import typer

from onspec.cli.log_options import (
    Ending,
    Holds,
    Messages,
    Parameters,
    Rate,
    Skip,
    log_options,
    parameter_values,
)
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Repeats, Report
from onspec.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from onspec.checking.suite import SuiteRow


def test(
    suite: Annotated[str, typer.Argument(help="A TOML file whose [requirements] maps names to formulas.")],
    logs: Annotated[list[str], typer.Argument(help="The logs: whatever `check` reads.")],
    junit: Annotated[
        Path | None, typer.Option(metavar="FILE.xml", help="Write the results as JUnit.")
    ] = None,
    parameter: Parameters = None,
    end: Ending = "open",
    skip: Skip = None,
    hold: Holds = None,
    rate: Rate = None,
    msg: Messages = None,
    repeats: Repeats = None,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Run a suite of requirements against logs.

    Exit status: 1 if any row is violated, else 2 for an error, else 3 for undecided or untested, else 0.
    """
    from onspec._uncompiled import allowance
    from onspec.checking.suite import Suite, exit_status
    from onspec.files.atomic import check_outputs, write_atomically

    check_outputs({"JUnit file": junit, "report": report}, [suite, *logs])
    options = log_options(
        (column, dates, encoding, decimal), skip=skip, hold=hold, repeats=repeats, rate=rate, msg=msg
    )
    requirements = Suite.read(suite, parameter_values(parameter), encoding)
    options.check_roles(["time", *requirements.signals])
    allowance.repeats = math.inf  # logs of one length are no control loop
    rows, pictures = [], {}
    for log in dict.fromkeys(logs):
        for row, checked in requirements.run(log, options, end):
            rows.append(row)
            if report and checked and row.status in ("violated", "undecided"):
                from onspec.views.suite import failure_pictures

                pictures[row.requirement, log] = failure_pictures(checked)
            for line in checked.advice if checked else ():
                warn(f"{log}, {row.requirement}: {line}")
    if as_json:
        print_json({"results": [_as_json(row) for row in rows]})
    else:
        _print(rows)
    if junit:
        from onspec.checking.junit import as_junit

        write_atomically(junit, as_junit(Path(suite).stem, rows))
    if report:
        from onspec.views.suite import write_suite_report

        write_suite_report(report, Path(suite).name, requirements, rows, pictures)
    raise typer.Exit(exit_status(rows))


def _as_json(row: "SuiteRow") -> dict[str, Any]:
    keys = ("requirement", "log", "status", "lower", "upper", "violations", "start", "part", "columns")
    return {key: getattr(row, key) for key in keys} | {"message": row.message or None}


def _remark(row: "SuiteRow") -> str:
    """Of an error, the first sentence. The whole stands below the table."""
    cause = row.message.removeprefix(row.log).lstrip(":, ").partition("\n")[0].partition(". ")[0]
    return shorten(cause.rstrip("."), 70, placeholder=" ...") if row.status == "error" else row.message


def _print(rows: "list[SuiteRow]") -> None:
    from onspec.checking.suite import by_requirement, tally, worst_row

    cells = [[row.requirement, row.log, row.status, row.margin, _remark(row)] for row in rows]
    print_table(["requirement", "log", "status", "margin", "when or why"], cells)
    if len({row.log for row in rows}) > 1:
        say()
        worst = [(worst_row(group), group) for group in by_requirement(rows).values()]
        cells = [[row.requirement, row.margin, row.log, tally(group)] for row, group in worst]
        print_table(["requirement", "worst margin", "in", "of all logs"], cells)
    for message in dict.fromkeys(row.message for row in rows if row.status == "error"):
        for line in ("", *f"error: {message}".split("\n")):
            say(line)
    say()
    say(f"{tally(rows)}.")
