"""`onspec calibrate`: disturbance bounds from physical trials."""

from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.basin import Angles, Body, Forces, Frame, TrialLogs, VesselName, log_options, show
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Repeats, Report
from onspec.files.atomic import check_outputs


def calibrate(
    trials: TrialLogs,
    vessel_name: VesselName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="SUPPORT", help="The file to write.")
    ] = None,
    frame: Frame = "enu",
    angles: Angles = None,
    body: Body = None,
    forces: Forces = None,
    six_axes: Annotated[bool, typer.Option("--six-axes", help="Also heave, roll and pitch.")] = False,
    quantile: Annotated[
        float, typer.Option(help="Share to leave out at each end. Default: the extrema.")
    ] = 0.0,
    window: Annotated[
        float | None, typer.Option(help="Seconds to average b over. Default: 1, and up to 2 for noisy poses.")
    ] = None,
    against: Annotated[
        str | None, typer.Option(metavar="SUPPORT", help="Say which trials leave this support.")
    ] = None,
    tubes: Annotated[
        Path | None, typer.Option(metavar="BANK", help="Say how much of the motion these tubes hold.")
    ] = None,
    repeats: Repeats = None,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Find the bounds of the disturbance from a vessel's trial logs."""
    from onspec.maritime.basin.calibration import calibrate_logs
    from onspec.maritime.basin.logs import read_trials
    from onspec.maritime.basin.support import load_support
    from onspec.maritime.basin.tubes import coverage_of_logs, load_bank
    from onspec.maritime.basin.vessel import load_vessel
    from onspec.views.basin_text import calibration_sections

    check_outputs(
        {"support": output, "report": report}, [*trials, *(forces or ()), vessel_name, against, tubes]
    )
    vessel, reference = load_vessel(vessel_name), load_support(against) if against else None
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
    logs = read_trials(trials, vessel, options, forces, six_axes)
    found = calibrate_logs(logs, vessel, quantile, window, reference)
    held = {"coverage": coverage_of_logs(load_bank(tubes), vessel, logs)} if tubes else {}
    sections = calibration_sections(found, output, held.get("coverage"))
    if output:
        found.save(output)
    if report:
        from onspec.views.basin import support_picture, write_report

        write_report(report, "Calibration", [*sections, support_picture(found, reference)], found.warnings)
    show(sections, found.as_json() | held, as_json, found.warnings)
