"""`onspec simulate`: one closed-loop encounter."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from onspec.cli.basin import cautions, show
from onspec.cli.options import AsJson, Report, Seed
from onspec.files.atomic import check_outputs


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
    from onspec.maritime.basin.monitors import MONITORS
    from onspec.maritime.basin.scenario import load_scenario
    from onspec.maritime.basin.simulation import simulate_scenario
    from onspec.maritime.basin.tubes import load_bank
    from onspec.views.basin_text import encounter_section

    scenario = load_scenario(source)
    check_outputs({"report": report}, [sea, tubes, *scenario.files])
    scenario, bank = scenario.in_sea(sea) if sea else scenario, load_bank(tubes) if tubes else None
    with cautions() as warned:
        sailed = simulate_scenario(scenario, bank, seed, [monitor] if monitor else MONITORS)
    warned += sailed.warnings
    sections = [encounter_section(sailed)]
    if report:
        from onspec.views.basin import animation, write_report

        write_report(report, "A simulated encounter", [*sections, animation(sailed)], warned)
    show(sections, sailed.as_json(), as_json, warned)
