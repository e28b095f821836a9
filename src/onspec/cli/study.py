"""`onspec study`: the paper's comparison of monitors, and its ablations."""

from typing import Annotated

import typer

from onspec.cli.basin import Shape, cautions, show
from onspec.cli.options import AsJson, Report, Scheduler, Seed
from onspec.cli.output import progress
from onspec.files.atomic import check_outputs


def study(
    scenario: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE", help="A scenario of your own, in place of the paper's. Repeatable."),
    ] = None,
    trials: Annotated[int, typer.Option(min=1, help="Trials in each cell of the table.")] = 200,
    ablations: Annotated[
        bool,
        typer.Option(help="Also vary the formula, t_h, the vessels and the sea of the paper's scenarios."),
    ] = True,
    shape: Shape = None,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Compare pacSTL, its baselines and the advice on the same simulated encounters."""
    from onspec._workers import open_executor
    from onspec.maritime.basin.scenario import load_scenario
    from onspec.maritime.basin.study import ABLATIONS, run_study
    from onspec.views.basin_study_text import study_sections

    own = list(map(load_scenario, scenario or ()))
    check_outputs({"report": report}, [file for one in own for file in one.files])
    with cautions() as warned, open_executor(scheduler) as executor, progress("Trials", 1) as advance:
        done = run_study(
            trials,
            seed,
            scenarios=own,
            shape=shape,
            ablations=ABLATIONS if ablations else (),
            executor=executor,
            advance=advance,
        )
    results, warned = done.as_json(), [*warned, *done.warnings]
    if report:
        from onspec.views.basin import write_report
        from onspec.views.basin_study import study_parts

        write_report(report, "Monitors compared in simulation", study_parts(done, results), warned)
    show(study_sections(results), results, as_json, warned)
