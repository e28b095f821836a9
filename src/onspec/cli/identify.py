"""`onspec identify`: a vessel's inertia and damping from its trials."""

from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.basin import Angles, Body, Forces, Frame, TrialLogs, log_options, show
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Repeats, Report
from onspec.cli.output import progress
from onspec.files.atomic import check_outputs


def identify(
    trials: TrialLogs,
    vessel: Annotated[
        str, typer.Option(metavar="V", help="The hull and a first guess: S, L or a vessel file (TOML).")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="VESSEL", help="The vessel file to write.")
    ] = None,
    horizon: Annotated[float, typer.Option(help="Seconds of motion that the fit predicts.")] = 2.5,
    frame: Frame = "enu",
    angles: Angles = None,
    body: Body = None,
    forces: Forces = None,
    repeats: Repeats = None,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Fit a vessel's inertia and damping to its trial logs."""
    from onspec.maritime.basin.identification import identify_logs
    from onspec.maritime.basin.logs import read_trials
    from onspec.maritime.basin.vessel import load_vessel
    from onspec.views.basin_text import identification_sections

    check_outputs({"vessel": output, "report": report}, [*trials, *(forces or ()), vessel])
    guess = load_vessel(vessel)
    options = log_options(
        column,
        frame=frame,
        angles=angles,
        body=body,
        repeats=repeats,
        dates=dates,
        encoding=encoding,
        decimal=decimal,
    )
    logs = read_trials(trials, guess, options, forces)
    with progress("Fitting", 1) as advance:
        found = identify_logs(logs, guess, horizon, advance)
    sections = identification_sections(found, output)
    if output:
        found.save(output)
    if report:
        from onspec.views.basin import prediction_picture, write_report

        write_report(
            report, f"The model of {guess.name}", [prediction_picture(found), *sections], found.warnings
        )
    show(sections, found.as_json(), as_json, found.warnings)
