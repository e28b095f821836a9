"""`onspec tubes`: a bank of certified tubes from simulation."""

from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Literal

import typer

from onspec.cli.basin import Shape, VesselName, cautions, show
from onspec.cli.options import AsJson, Beta, Report, Scheduler, Seed
from onspec.cli.output import progress
from onspec.files.atomic import check_outputs


def tubes(
    vessel: VesselName,
    disturbance: Annotated[
        str, typer.Option(metavar="D", help="still, waves, or a file from onspec calibrate.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="BANK", help="The bank file to write.")],
    shape: Shape = "product",
    runs: Annotated[
        int, typer.Option(min=1, help="Runs to fit each tube on; as many more certify it.")
    ] = 1500,
    epsilon: Annotated[float, typer.Option(help="Scale the sets to reach this miss probability.")] = 0.04,
    enclose: Annotated[
        bool, typer.Option("--enclose", help="Instead enclose every run, as the paper does.")
    ] = False,
    beta: Beta = 1e-9,
    bands: Annotated[int, typer.Option(min=1, max=100, help="Number of equal bands of surge.")] = 4,
    hold: Annotated[
        Literal["step", "horizon"], typer.Option(help="How long a random control lasts.")
    ] = "step",
    step: Annotated[float, typer.Option(help="Seconds between sets. A disturbance lasts two steps.")] = 0.5,
    horizon: Annotated[float, typer.Option(help="Seconds to look ahead.")] = 2.5,
    seed: Seed = 0,
    scheduler: Scheduler = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Simulate a vessel, and fit and certify a tube for each band of speed."""
    from onspec._workers import open_executor
    from onspec.maritime.basin.support import load_support
    from onspec.maritime.basin.tubes import Drive, assumptions, bank_as_json, build_bank
    from onspec.maritime.basin.vessel import load_vessel
    from onspec.views.basin_text import bank_section, sampling_section

    check_outputs({"bank": output, "report": report}, [vessel, disturbance])
    model, sea = load_vessel(vessel), load_support(disturbance)
    drive = Drive.of(model, sea, hold, step)
    with (
        cautions() as warned,
        open_executor(scheduler) if scheduler else nullcontext() as executor,
        progress("Tubes", bands) as advance,
    ):
        bank = build_bank(
            drive,
            bands=bands,
            horizon=horizon,
            runs=runs,
            shape=shape,
            epsilon=None if enclose else epsilon,
            beta=beta,
            seed=seed,
            executor=executor,
            advance=advance,
        )
    bank.save(output)
    if (measured := sea.provenance.get("vessel", model.name)) != model.name:
        warned.append(f"{disturbance}: was calibrated on {measured}, and may not hold for {model.name}.")
    sampling, assumed = sampling_section(drive.as_json()), assumptions(model, sea)
    sampling = sampling._replace(notes=[*sampling.notes, *(f"Assumed: {what}." for what in assumed)])
    sections = [sampling, bank_section(f"Tubes, written to {output}", bank)]
    if report:
        from onspec.views.basin import bank_picture, write_report

        write_report(report, f"Tubes of {model.name}", [*sections, bank_picture(bank, drive)], warned)
    show(sections, {"output": str(output), **bank_as_json(bank), "assumed": assumed}, as_json, warned)
