"""`onspec fit`: a certified tube, or a forecaster, from any system's runs."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onspec.cli.options import AsJson, Columns, Dates, Decimal, Encoding, Report, Seed
from onspec.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from onspec.reach import Forecaster, Tube


def fit(
    samples: Annotated[
        list[Path],
        typer.Argument(help="A long table (run, time, signals), or a folder or files of one run each."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The file to write.")],
    signals: Annotated[
        list[str] | None, typer.Option(metavar="A,B,...", help="The signals. Default: every numeric column.")
    ] = None,
    block: Annotated[
        list[str] | None,
        typer.Option(metavar="A,B,...", help="Give these signals a set of their own. Repeatable."),
    ] = None,
    angle: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A signal that wraps at a full turn. Repeatable.")
    ] = None,
    epsilon: Annotated[
        float | None,
        typer.Option(
            help="Scale the sets to this miss probability. Default: enclose the runs; 0.1 with --history."
        ),
    ] = None,
    beta: Annotated[
        float | None,
        typer.Option(help="The chance that the certificate is wrong. Default: 1e-9; 0.05 with --history."),
    ] = None,
    holdout: Annotated[float, typer.Option(help="Share, or number, of runs kept for certifying.")] = 0.5,
    group: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Hold out whole groups: by a column, or by file, folder or day."),
    ] = None,
    step: Annotated[float | None, typer.Option(help="Seconds between steps. Default: as recorded.")] = None,
    horizon: Annotated[
        float | None, typer.Option(help="Seconds to cover. Default: the shortest training run.")
    ] = None,
    drop_short: Annotated[
        bool, typer.Option("--drop-short", help="Leave out the runs that end before --horizon.")
    ] = False,
    history: Annotated[
        float | None, typer.Option(help="Make a forecaster, which reads this many seconds of the past.")
    ] = None,
    plane: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y", help="A forecaster's coordinates that turn with the travel. Repeatable."),
    ] = None,
    bridge_gaps: Annotated[
        bool, typer.Option("--bridge-gaps", help="Interpolate across blank cells.")
    ] = False,
    seed: Seed = 0,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Fit a tube or a forecaster to a system's runs, and certify it on runs held out."""
    from onspec.files.atomic import check_outputs
    from onspec.files.options import TableOptions
    from onspec.files.text import collected_notices
    from onspec.reach.recorded.fit import FitRequest, forecaster_from_files, tube_from_files
    from onspec.reach.recorded.folders import run_files

    request = FitRequest(
        files=run_files(samples),
        options=TableOptions.from_flags(column, dates, encoding, decimal),
        signals=_names(signals),
        blocks=[_names([flag]) for flag in block or ()],
        angles=_names(angle),
        planes=[_names([flag]) for flag in plane or ()],
        group=group,
        epsilon=epsilon,
        beta=beta,
        holdout=int(holdout) if holdout.is_integer() else holdout,
        step=step,
        history=history,
        horizon=horizon,
        bridge_gaps=bridge_gaps,
        drop_short=drop_short,
        seed=seed,
    )
    check_outputs({"tube" if history is None else "forecaster": output, "report": report}, request.files)
    if history is None:
        with collected_notices() as notices:
            tube, held_out, cautions = tube_from_files(request)
        tube.save(output)
        if report:
            from onspec.views.plot import write_tube_report

            write_tube_report(report, tube, held_out, cautions + notices)
        _show_tube(tube, output, as_json)
    else:
        with collected_notices() as notices:
            forecaster, runs, cautions = forecaster_from_files(request)
        forecaster.save(output)
        if report:
            from onspec.views.forecast import write_forecaster_report

            write_forecaster_report(report, forecaster, runs, cautions + notices)
        _show_forecaster(forecaster, output, as_json)
    for caution in cautions:
        warn(caution)


def _names(flags: list[str] | None) -> list[str]:
    return [name.strip() for flag in flags or () for name in flag.split(",") if name.strip()]


def _show_tube(tube: "Tube", output: Path, as_json: bool) -> None:
    from onspec.reach.display import evidence, guarantee, outline, step_table

    if as_json:
        keys = ("epsilon", "beta", "names", "blocks", "angles", "times", "step_epsilons")
        print_json({"output": str(output), **{key: getattr(tube, key) for key in keys}, **tube.provenance})
        return
    print_table(*step_table(tube), title=f"Wrote {output}: {outline(tube)}")
    say(evidence(tube))
    say(guarantee(tube))


def _show_forecaster(forecaster: "Forecaster", output: Path, as_json: bool) -> None:
    from onspec.reach.forecast.display import evidence, guarantee, horizon_table, outline

    if as_json:
        keys = ("epsilon", "beta", "names", "step", "history", "horizon")
        fields = {key: getattr(forecaster, key) for key in keys}
        print_json({"output": str(output), **fields, **forecaster.provenance})
        return
    print_table(*horizon_table(forecaster), title=f"Wrote {output}: {outline(forecaster)}")
    say(evidence(forecaster))
    say(guarantee(forecaster))
