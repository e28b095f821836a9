"""`onspec signals`: what a log holds."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from onspec.cli.log_options import Messages, Rate, log_options
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding
from onspec.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from onspec.checking.survey import SignalSummary


def signals(
    log: Annotated[
        str, typer.Argument(help="A table, a ROS bag, a ULog, a motion-capture export, or arrays.")
    ],
    rate: Rate = None,
    msg: Messages = None,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
) -> None:
    """List the signals of a log, with their rates and ranges."""
    from onspec.checking.survey import survey

    options = log_options((column, dates, encoding, decimal), rate=rate, msg=msg)
    options.check_roles(["time"])
    found = survey(log, options)
    if as_json:
        print_json({"signals": [asdict(one) for one in found]})
        return
    header = ["signal", "samples", "rate [Hz]", "from [s]", "to [s]", "values"]
    print_table(header, [_cells(one) for one in found if not one.note])
    for one in (one for one in found if one.note):
        say(f"{one.name}: {one.note}")


def _cells(one: "SignalSummary") -> list[str]:
    values = [f"{one.length} entries"] if one.kind == "array" else []
    if one.texts:
        values.append(", ".join(f'"{text[:30]}"' for text in one.texts))
    if one.min is not None:
        values.append(f"{one.min:.6g}" + f" to {one.max:.6g}" * (one.min != one.max))
    if one.unknown:
        values.append(f"{one.unknown:,} unknown")
    rate = f"{one.rate:.4g}" if one.rate else "-"
    times = ["-" if time is None else f"{time:.3f}" for time in (one.first, one.last)]
    return [one.name, f"{one.samples:,}", rate, *times, "; ".join(values)]
