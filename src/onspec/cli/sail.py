"""`onspec sail`: follow the advice in closed loop, at full scale."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from onspec.cli.options import AsJson, Report, Seed
from onspec.cli.output import print_json, print_table, progress, say
from onspec.cli.traffic import KeepOutFile, RulesSource, Tubes


def sail(
    sources: Annotated[
        list[str],
        typer.Argument(
            metavar="SITUATION...", help="imazu, one case such as imazu-7, or DNV's files or their folder."
        ),
    ],
    targets: Annotated[
        Literal["hold", "manoeuvre", "advised"],
        typer.Option(help="The targets keep to their routes, turn at random, or follow the advice too."),
    ] = "hold",
    noise: Annotated[
        float, typer.Option(help="Errors of the reports, in units of 10 m, 1° of course and 0.1 m/s.")
    ] = 0.0,
    late: Annotated[
        float, typer.Option(metavar="SECONDS", help="How old each report is when it is used.")
    ] = 0.0,
    no_advice: Annotated[bool, typer.Option("--no-advice", help="The own ship keeps to her route.")] = False,
    keep_out: KeepOutFile = None,
    tubes: Tubes = None,
    rules: RulesSource = None,
    seed: Seed = 0,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.csv", help="Write the tracks as an AIS table."),
    ] = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Sail simulated traffic situations, steering by the advice."""
    from onspec.files.atomic import check_outputs
    from onspec.maritime.review import sail as sailing
    from onspec.maritime.review.judging.duties import load_duties
    from onspec.maritime.review.situations import load_situations
    from onspec.maritime.review.track_table import own_findings, write_tracks
    from onspec.maritime.traffic.run import bank_and_rules
    from onspec.views.sail import Logbook

    check_outputs({"tracks": output, "report": report}, [*sources, keep_out, tubes, rules])
    conditions = sailing.Conditions(targets, noise, late, not no_advice, keep_out, seed)
    situations, (bank, chosen) = list(load_situations(sources)), bank_and_rules(tubes, rules)
    logbook, duties = Logbook(conditions, chosen, animated=report is not None), load_duties()
    with progress("Sailing", len(situations)) as advance:
        for situation in situations:
            run = sailing.sail(situation, bank, chosen, conditions)
            logbook.enter(run, own_findings(run, chosen, duties))
            advance(1)

    try:
        if output:
            write_tracks(output, logbook.runs)
        if report:
            logbook.write_report(report)
    finally:
        if as_json:
            print_json(logbook.to_json())
        else:
            say(logbook.headline())
            say()
            print_table(logbook.HEADER, logbook.table())
            say()
            for sentence in (*logbook.breaches(), logbook.conditions()):
                say(sentence)
