"""`onspec tubes`: a bank of certified tubes from simulation."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal

import typer

from onspec.cli.basin import Shape, cautions, show
from onspec.cli.options import AsJson, Beta, Report, Scheduler, Seed
from onspec.cli.output import progress
from onspec.files.atomic import check_outputs


def tubes(
    output: Annotated[Path, typer.Option("--output", "-o", metavar="BANK", help="The bank file to write.")],
    vessel: Annotated[str | None, typer.Option(metavar="V", help="S, L or a vessel file (TOML).")] = None,
    disturbance: Annotated[
        str | None, typer.Option(metavar="D", help="still, waves, or a file from onspec calibrate.")
    ] = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="Sample what its other vessel does, in place of random forces."),
    ] = None,
    shape: Shape = None,
    runs: Annotated[
        int, typer.Option(min=1, help="Runs to fit each tube on; as many more certify it.")
    ] = 1500,
    epsilon: Annotated[float, typer.Option(help="Scale the sets to reach this miss probability.")] = 0.04,
    enclose: Annotated[
        bool, typer.Option("--enclose", help="Instead enclose every run, as the paper does.")
    ] = False,
    beta: Beta = 1e-9,
    bands: Annotated[
        int | None,
        typer.Option(min=1, max=100, help="Number of bands of surge. Default: 4, or 1 on a route."),
    ] = None,
    hold: Annotated[
        Literal["step", "horizon"] | None,
        typer.Option(help="How long a random control lasts. Default: the scenario's, or a step."),
    ] = None,
    step: Annotated[float, typer.Option(help="Seconds between sets. A disturbance lasts two steps.")] = 0.5,
    horizon: Annotated[float, typer.Option(help="Seconds to look ahead.")] = 2.5,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Simulate a vessel, and fit and certify a tube for each band of speed."""
    from onspec._workers import open_executor
    from onspec.maritime.basin.pipeline import to_sample
    from onspec.maritime.basin.scenario import load_scenario
    from onspec.maritime.basin.tubes import bank_as_json, build_bank
    from onspec.views.basin_text import bank_section, sampling_section

    source = load_scenario(scenario) if scenario else None
    check_outputs(
        {"bank": output, "report": report}, [vessel, disturbance, *(source.files if source else ())]
    )
    with (
        cautions() as warned,
        open_executor(scheduler) if scheduler else nullcontext() as executor,
        progress("Tubes", 1) as advance,
    ):
        behaviour, usual_shape, assumed = to_sample(vessel, disturbance, source, hold, step)
        bank = build_bank(
            behaviour,
            bands=bands,
            horizon=horizon,
            runs=runs,
            shape=shape or usual_shape,
            epsilon=None if enclose else epsilon,
            beta=beta,
            seed=seed,
            executor=executor,
            advance=advance,
        )
    bank.save(output)
    sections = [
        sampling_section(behaviour.as_json(), assumed),
        bank_section(f"Tubes, written to {output}", bank),
    ]
    if report:
        from onspec.views.basin import bank_picture, write_report

        write_report(
            report, f"Tubes of {behaviour.vessel.name}", [*sections, bank_picture(bank, behaviour)], warned
        )
    show(sections, {"output": str(output), **bank_as_json(bank), "assumed": assumed}, as_json, warned)
