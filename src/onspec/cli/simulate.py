"""`onspec simulate`: one closed-loop encounter."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from onspec.cli.basin import cautions, show
from onspec.cli.options import AsJson, Report, Seed
from onspec.errors import OnspecError
from onspec.files.atomic import check_outputs

if TYPE_CHECKING:
    from onspec.maritime.basin.closed_loop import Trials


def simulate(
    source: Annotated[
        str, typer.Argument(metavar="SCENARIO", help="head_on, crossing, clear or a scenario file (TOML).")
    ],
    sea: Annotated[
        str | None,
        typer.Option(metavar="D", help="still, waves, jonswap or a support file. Default: the scenario's."),
    ] = None,
    monitor: Annotated[
        Literal["pacstl", "stl", "tcpa", "none"] | None,
        typer.Option(help="Default: the same trial under each."),
    ] = None,
    tubes: Annotated[
        Path | None, typer.Option(metavar="BANK", help="The other vessel's tubes. Default: build them.")
    ] = None,
    seed: Seed = 0,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Sail one simulated encounter, in which the ego monitors and evades."""
    from onspec.maritime.basin.closed_loop import MONITORS, Trials, encounters
    from onspec.maritime.basin.scenario import load_scenario
    from onspec.maritime.basin.tubes import build_bank, load_bank
    from onspec.views.basin_text import encounter_section

    scenario = load_scenario(source)
    settings, folder = scenario.settings, Path(source).parent
    named = [folder / name for name in (settings.sea, settings.ego.vessel, settings.other.vessel)]
    check_outputs({"report": report}, [source, sea, tubes, *named])
    scenario = scenario.in_sea(sea) if sea else scenario
    with cautions() as warned:
        bank = load_bank(tubes) if tubes else build_bank(scenario.drive, shape=settings.shape)
    if bank.horizon < (needed := scenario.rules.t_end):
        raise OnspecError(
            f"{tubes}: ends at {bank.horizon:g} s. Build tubes with --horizon {needed:g} or more."
        )
    trial = Trials(scenario, bank, 1, seed)
    sailed, counts = encounters(trial, [monitor] if monitor else MONITORS), trial.coverage()
    warned += (void := _without_guarantee(trial))
    sections = [encounter_section(scenario, sailed, counts)]
    if report:
        from onspec.views.basin import animation, write_report

        write_report(report, "A simulated encounter", [*sections, animation(scenario, bank, sailed)], warned)
    result = {
        "simulated": True,
        "scenario": scenario.name,
        "sea": scenario.sea,
        "seed": seed,
        "epsilon": None if void else bank.epsilon,
    }
    show(sections, result | {"coverage": counts, "runs": [one.as_json() for one in sailed]}, as_json, warned)


def _without_guarantee(trial: "Trials") -> list[str]:
    """A warning, if the tubes' epsilon does not cover every verdict of the trial."""
    if not trial.scenario.is_source_of(trial.bank):
        return ["The tubes were sampled from another vessel, control or sea, so their epsilon does not hold."]
    if count := int(trial.unsampled[0, trial.ticks].sum()):
        return [
            f"At {count} of {len(trial.ticks)} verdicts the other vessel's surge, sway or yaw rate is "
            "outside its tubes' start ranges, so they have no guarantee. Widen [start] in its file."
        ]
    return []
