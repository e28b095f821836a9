"""`onspec demo`: the paper from end to end, with nothing to download."""

import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from onspec.cli.basin import cautions, show
from onspec.cli.options import AsJson, Report, Seed
from onspec.errors import OnspecError
from onspec.files.atomic import check_outputs

_LOGS, _LOG_SECONDS, _TRIALS = 10, 40, 50


def demo(
    keep: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="A new folder for the logs, supports and banks.")
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """The paper in a minute: simulated trials, calibration, tubes, and encounters under each monitor."""
    _step("The first run also compiles the kernels, which later runs reuse.")
    import numpy as np

    from onspec.maritime.basin.calibration import find_residuals, find_support
    from onspec.maritime.basin.closed_loop import MONITORS, Trials, encounters
    from onspec.maritime.basin.logs import LogOptions, read_log
    from onspec.maritime.basin.recording import write_logs
    from onspec.maritime.basin.scenario import load_scenario
    from onspec.maritime.basin.study import run_study
    from onspec.maritime.basin.support import SEAS
    from onspec.maritime.basin.tubes import Drive, bank_as_json, build_bank
    from onspec.views import basin_text as text

    check_outputs({"folder": keep, "report": report})
    if keep and keep.exists():
        raise OnspecError(f"{keep}: exists already. Name a new folder.")
    scenario, rng = load_scenario("head_on"), np.random.default_rng(seed)
    vessel, residuals, supports, banks = scenario.other, {}, {}, {}
    with TemporaryDirectory() as scratch, cautions() as warned:
        (folder := keep or Path(scratch)).mkdir(exist_ok=True)
        for sea, injected in SEAS.items():
            _step(f"{sea}: simulating {_LOGS} trials with noise and dropouts, calibrating, building tubes")
            paths = [folder / f"{sea}-{number + 1}.csv" for number in range(_LOGS)]
            write_logs(paths, Drive.of(vessel, injected), rng, _LOG_SECONDS)
            residuals[sea] = find_residuals([read_log(path, vessel, LogOptions()) for path in paths], vessel)
            supports[sea] = find_support(residuals[sea], vessel)
            banks[sea] = build_bank(Drive.of(vessel, supports[sea]), seed=seed)
            supports[sea].save(folder / f"{sea}-support.json")
            banks[sea].save(folder / f"{sea}-bank.json")

    _step(f"sailing {_TRIALS} encounters of each kind under each monitor")
    scenario = replace(scenario, sea="waves", support=supports["waves"])
    trial = Trials(scenario, banks["waves"], 1, seed)
    sailed = encounters(trial, MONITORS)
    reused = {(vessel.name, sea, "product"): bank for sea, bank in banks.items()}
    study = run_study(_TRIALS, seed, seas=supports, banks=reused, ablations=())
    results = study.as_json()

    calibrated = [
        text.support_section(f"Calibration on simulated trials: {sea}", supports[sea], SEAS[sea])
        for sea in SEAS
    ]
    certified = [text.bank_section(f"Tubes of the drillship L: {sea}", banks[sea]) for sea in SEAS]
    encounter = text.encounter_section(scenario, sailed, trial.coverage())
    if report:
        from onspec.views import basin as views

        parts: list[views.Part] = [encounter, views.animation(scenario, banks["waves"], sailed)]
        parts += [*calibrated, views.support_picture(residuals["waves"], SEAS["waves"], "injected support")]
        parts += [
            *certified,
            views.bank_picture(banks["waves"], scenario.drive),
            *views.study_parts(study, results),
        ]
        views.write_report(report, "Staying on spec, from trials to evasion, in simulation", parts, warned)
        _step(f"wrote {report}")
    results["supports"] = {sea: support.disturbance for sea, support in supports.items()}
    results["banks"] = {sea: bank_as_json(bank) for sea, bank in banks.items()}
    compared = [text.results_section(results), text.sweep_section(results["sweep"])]
    show([*calibrated, *certified, encounter, *compared], results, as_json, warned)


def _step(doing: str) -> None:
    print(doing, file=sys.stderr, flush=True)
