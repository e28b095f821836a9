"""`onspec demo`: the paper from end to end, with nothing to download."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from onspec.cli.basin import cautions, show
from onspec.cli.options import AsJson, Report, Seed
from onspec.files.atomic import check_outputs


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
    from onspec.maritime.basin.demo import run_demo
    from onspec.views.basin_study_text import demo_sections

    check_outputs({"folder": keep, "report": report})
    with cautions() as warned:
        done = run_demo(keep, seed, _step)
    results = done.as_json()
    if report:
        from onspec.views.basin import write_report
        from onspec.views.basin_study import demo_parts

        write_report(report, "Which monitor keeps two vessels apart?", demo_parts(done, results), warned)
        _step(f"wrote {report}")
    show(demo_sections(done, results), results, as_json, warned)


def _step(doing: str) -> None:
    print(doing, file=sys.stderr, flush=True)
