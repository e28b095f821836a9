"""`onspec calibrate`: disturbance bounds from physical trials."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from onspec.cli.basin import VesselName, show
from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Repeats, Report
from onspec.errors import OnspecError
from onspec.files.atomic import check_outputs


def calibrate(
    trials: Annotated[
        list[Path], typer.Argument(help="Logs of time, pose and forces: tables, Qualisys exports or bags.")
    ],
    vessel_name: VesselName,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="SUPPORT", help="The file to write.")
    ] = None,
    frame: Annotated[
        Literal["enu", "ned"], typer.Option(help="The logs' frame: z up, or z down.", case_sensitive=False)
    ] = "enu",
    angles: Annotated[
        Literal["rad", "deg"] | None, typer.Option(help="Unit of angles whose column names none.")
    ] = None,
    body: Annotated[
        str | None, typer.Option(metavar="NAME", help="The rigid body, or topic, that is the vessel.")
    ] = None,
    forces: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A trial's forces, if logged apart. Once for each trial."),
    ] = None,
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
    import numpy as np

    from onspec.files.table import TableOptions
    from onspec.maritime.basin.calibration import WINDOW, doubts, find_residuals, find_support
    from onspec.maritime.basin.logs import LogOptions, read_log
    from onspec.maritime.basin.support import load_support
    from onspec.maritime.basin.tubes import coverage, load_bank, recorded_windows
    from onspec.maritime.basin.vessel import AXES, load_vessel
    from onspec.views import basin_text as text

    check_outputs(
        {"support": output, "report": report}, [*trials, *(forces or ()), vessel_name, against, tubes]
    )
    if forces and len(forces) != len(trials):
        raise OnspecError(f"--forces: give one file for each of the {len(trials)} trials, in their order.")
    vessel, reference = load_vessel(vessel_name), load_support(against) if against else None
    reading = TableOptions.from_flags(column, dates, encoding, decimal)
    options = LogOptions(reading, frame == "ned", angles, body, six_axes, repeats)
    logs = [
        read_log(path, vessel, options, forces[index] if forces else None)
        for index, path in enumerate(trials)
    ]
    windows = None if window is None else np.full(6, window)
    if windows is None and reference and reference.windows:
        windows = np.array([reference.windows.get(axis, WINDOW) for axis in AXES])
    residuals = find_residuals(logs, vessel, windows)
    support = find_support(residuals, vessel, quantile)

    warned = [f"{log.name}: {note}." for log in logs for note in log.notes] + doubts(residuals, vessel)
    result: dict[str, Any] = {
        **support.as_json(),
        "trials": [trial.as_json(reference) for trial in residuals],
    }
    title = f"Support of the disturbance on {vessel.name}" + (f", written to {output}" if output else "")
    sections = [text.trials_section(result["trials"]), text.support_section(title, support)]
    if reference:
        sections.append(text.against_section(residuals, reference))
    if tubes:
        bank = load_bank(tubes)
        counts = [coverage(bank, vessel, recorded_windows(log, bank.tubes[0].times)) for log in logs]
        result["coverage"] = {key: sum(counts, Counter())[key] for key in counts[0]}
        sections.append(text.Section(f"The tubes held {text.held_windows(result['coverage'])}", (), ()))
    if output:
        support.save(output)
    if report:
        from onspec.views.basin import support_picture, write_report

        write_report(
            report, "Calibration", [*sections, support_picture(residuals, reference or support)], warned
        )
    show(sections, result | {"warnings": warned}, as_json, warned)
