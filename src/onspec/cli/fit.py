"""`onspec fit`: a certified tube from any system's runs."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from onspec.cli.options import (
    EMPTY_EPSILON,
    WEAK_EPSILON,
    AsJson,
    Beta,
    Columns,
    Dates,
    Decimal,
    Encoding,
    Report,
    Seed,
)
from onspec.cli.output import print_json, print_table, say, warn

if TYPE_CHECKING:
    from onspec.reach import Tube

_USEFUL = 0.05


def fit(
    samples: Annotated[
        list[Path],
        typer.Argument(help="A long table (run, time, signals), or a folder or files of one run each."),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="TUBE", help="The tube file to write.")],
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
        float | None, typer.Option(help="Scale the sets to this miss probability. Default: enclose the runs.")
    ] = None,
    beta: Beta = 1e-9,
    holdout: Annotated[float, typer.Option(help="Share, or number, of runs kept for certifying.")] = 0.5,
    step: Annotated[float | None, typer.Option(help="Seconds between steps. Default: as recorded.")] = None,
    horizon: Annotated[
        float | None, typer.Option(help="Seconds to cover. Default: the shortest training run.")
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
    """Fit a tube to a system's runs, and certify it on runs held out."""
    from onspec.files.atomic import check_outputs
    from onspec.files.table import TableOptions
    from onspec.files.text import collected_notices
    from onspec.reach.alignment import aligned_tube
    from onspec.reach.axes import TubeAxes
    from onspec.reach.fit import FitSettings
    from onspec.reach.recorded import read_runs, run_files

    files = run_files(samples)
    check_outputs({"tube": output, "report": report}, files)
    options = TableOptions.from_flags(column, dates, encoding, decimal)
    with collected_notices() as of_files:
        runs, names = read_runs(files, options, _names(signals), _names(angle), bridge_gaps)
    blocks = [_names([flag]) for flag in block or ()]
    blocks.append([name for name in names if name not in _names(block)])
    untimed = TubeAxes.of([0], names, blocks, _names(angle))
    settings = FitSettings.of(
        untimed, len(runs), int(holdout) if holdout.is_integer() else holdout, epsilon, beta, seed
    )
    with warnings.catch_warnings(record=True) as caught, collected_notices() as of_runs:
        warnings.simplefilter("always", UserWarning)
        tube, held_out = aligned_tube(
            runs, settings, step, horizon, {"sources": [file.name for file in files]}
        )
    tube.save(output)
    cautions = [str(warning.message) for warning in caught] + _weakness(tube)
    if report:
        from onspec.views.plot import write_tube_report

        write_tube_report(report, tube, held_out, cautions + of_runs + of_files)
    _show(tube, output, as_json)
    for caution in cautions:
        warn(caution)


def _names(flags: list[str] | None) -> list[str]:
    return [name.strip() for flag in flags or () for name in flag.split(",") if name.strip()]


def _weakness(tube: "Tube") -> list[str]:
    from onspec.reach.fit import runs_advice

    epsilon, beta, counts = tube.epsilon or 0, tube.beta or 0, tube.provenance
    if beta > 0.5:
        return [
            f"--beta is the chance that the certificate is wrong, so its confidence is only {1 - beta:g}."
        ]
    if epsilon < WEAK_EPSILON or counts["target_epsilon"] is not None:
        return []
    verdict = "This certificate promises nothing." if epsilon > EMPTY_EPSILON else "This certificate is weak."
    return [f"{verdict} {runs_advice(_USEFUL, beta)} With that many, ask for it: --epsilon {_USEFUL}."]


def _show(tube: "Tube", output: Path, as_json: bool) -> None:
    from onspec.reach.display import evidence, guarantee, outline, step_table

    if as_json:
        keys = ("epsilon", "beta", "names", "blocks", "angles", "times", "step_epsilons")
        print_json({"output": str(output), **{key: getattr(tube, key) for key in keys}, **tube.provenance})
        return
    print_table(*step_table(tube), title=f"Wrote {output}: {outline(tube)}")
    say(evidence(tube))
    say(guarantee(tube))
