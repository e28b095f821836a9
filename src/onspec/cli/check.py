"""`onspec check`: a formula against a tube, several agents' tubes, or a recorded trace."""

import os
import re
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from onspec.cli.options import (
    EMPTY_EPSILON,
    WEAK_EPSILON,
    AsJson,
    Columns,
    Dates,
    Decimal,
    Encoding,
    Repeats,
    Report,
)
from onspec.cli.output import print_json, say, warn
from onspec.errors import OnspecError

if TYPE_CHECKING:
    from onspec.files.trace import TableTrace
    from onspec.logic import Formula, Verdict

_EXIT_STATUSES = {"satisfied": 0, "violated": 1, "undecided": 3}
_VERDICT_KEYS = (
    *("status", "lower", "upper", "epsilon", "beta", "time"),
    *("lower_time", "upper_time", "lower_atom", "upper_atom"),
)
_PART_KEYS = ("text", "name", "depth", "time", "lower", "upper", "status")


def check(
    formula: Annotated[str, typer.Argument(help="A formula, or the file that holds one.")],
    files: Annotated[
        list[str],
        typer.Argument(help="A tube; a trace (table or ROS bag); or NAME=TUBE for each of several agents."),
    ],
    parameter: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="A parameter of the formula. Repeatable.")
    ] = None,
    end: Annotated[
        Literal["open", "cut"],
        typer.Option(help="What a window would see beyond the data is unknown (open) or left out (cut)."),
    ] = "open",
    skip: Annotated[
        float | None, typer.Option(metavar="SECONDS", help="Leave out this much of a trace's beginning.")
    ] = None,
    hold: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", help="How long a bag's message stays known. Default: 3 intervals."),
    ] = None,
    repeats: Repeats = None,
    column: Columns = None,
    dates: Dates = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    as_json: AsJson = False,
    report: Report = None,
) -> None:
    """Check a formula against a tube or a recorded trace.

    Exit status: 0 satisfied, 1 violated, 3 undecided, 2 bad input, 70 a fault in onspec.
    """
    from onspec.checking.outcome import check_log, check_tubes, is_tube
    from onspec.files.atomic import spare_inputs
    from onspec.files.text import collected_notices

    parameters, paths = _parameters(parameter or []), _paths(files)
    spare_inputs(report, [formula, *paths.values()])
    with collected_notices() as notices:
        spec = _formula(formula, files)
        if "" in paths and not is_tube(paths[""]):
            from onspec.files.options import TableOptions

            options = replace(
                TableOptions.from_flags(column, dates, encoding, decimal), hold=hold, skip=skip or 0
            )
            checked = check_log(spec, paths[""], options, repeats, parameters, end)
        elif any(flag is not None for flag in (skip, hold, repeats, column)):
            raise OnspecError("--skip, --hold, --repeats and --column apply to a trace, not to a tube.")
        else:
            checked = check_tubes(spec, paths, parameters, end)
    verdict, trace, advice = checked.verdict, checked.trace, list(checked.advice)
    about = _about(files, verdict, trace, parameters)
    epsilon = 1 if verdict.epsilon is None else verdict.epsilon
    if trace is None and epsilon >= WEAK_EPSILON:
        promise = "no guarantee" if epsilon > EMPTY_EPSILON else "only a weak guarantee"
        advice.append(f"The verdict is about the sets, with {promise} that a new run stays in them.")
    if report:
        from onspec.views.check import write_check_report

        write_check_report(report, verdict, about, notices + advice)
    if as_json:
        print_json(_as_json(verdict, trace))
    else:
        for line in [*verdict.explain().split("\n"), "", *about]:
            say(line)
    for line in advice:
        warn(line)
    raise typer.Exit(_EXIT_STATUSES[verdict.status])


def _exists(text: str) -> bool:
    return os.path.exists(text)  # noqa: PTH110  (Path.exists raises on a formula too long for a file's name)


def _formula(text: str, files: list[str]) -> "Formula":
    from onspec.logic import parse

    if not _exists(text) or Path(text).is_dir():
        if re.fullmatch(r"[^<>=()]+\.(stl|txt|spec)", text, re.IGNORECASE):
            raise OnspecError(f"{text}: no such file of a formula.")
        return parse(text)
    if not _exists(files[0]) and re.search("[<>]", files[0]):
        raise OnspecError("The formula comes first, and then the data: onspec check FORMULA FILE.")
    return parse(Path(text))


def _parameters(flags: list[str]) -> dict[str, float]:
    parameters = {}
    for flag in flags:
        name, _, value = (part.strip() for part in flag.partition("="))
        if name in parameters:
            raise OnspecError(f"--parameter {name}: is given twice.")
        try:
            parameters[name] = float(value)
        except ValueError:
            raise OnspecError(
                f"--parameter {flag}: write NAME=NUMBER, as in --parameter limit=2.5."
            ) from None
    return parameters


def _paths(files: list[str]) -> dict[str, str]:
    """Each agent's file; a file without an agent stands under the empty name."""
    paths = {}
    for text in files:
        named = None if _exists(text) else re.fullmatch(r"(\w+)=(.+)", text)
        if not named and len(files) > 1:
            raise OnspecError(
                f"{text}: several files must be agents' tubes, each given as NAME=TUBE. Check traces one at "
                "a time, and put a formula in quotes."
            )
        agent, path = named.groups() if named else ("", text)
        if agent in paths:
            raise OnspecError(f"{text}: two agents are called {agent}.")
        paths[agent] = os.path.expanduser(path)  # noqa: PTH111  (Path's raises on an unknown user)
    return paths


def _start(trace: "TableTrace | None") -> str | None:
    if trace is None or trace.start is None:
        return None
    return datetime.fromtimestamp(trace.start, UTC).isoformat().replace("+00:00", "Z")


def _about(
    files: list[str], verdict: "Verdict", trace: "TableTrace | None", parameters: dict[str, float]
) -> list[str]:
    """What was read, so that a wrong column or unit of time is seen."""
    times, start = verdict.robustness.times, _start(trace)
    noun = ("sample" if trace else "step") + "s" * (len(times) > 1)
    span = f"{len(times):,} {noun} from {times[0]:g} to {times[-1]:g} s"
    lines = [f"{' '.join(files)}: {span}{f' after {start}' if start else ''}."]
    lines += [
        f"{name} is {column}" for name, column in (trace.columns if trace else {}).items() if name != column
    ]
    return lines + [f"{name} = {value:g}" for name, value in parameters.items()]


def _as_json(verdict: "Verdict", trace: "TableTrace | None") -> dict[str, Any]:
    return {
        **{key: getattr(verdict, key) for key in _VERDICT_KEYS},
        "formula": str(verdict.formula),
        "samples": len(verdict.robustness.times),
        "start": _start(trace),
        "columns": trace.columns if trace else None,
        "parts": [{key: getattr(part, key) for key in _PART_KEYS} for part in verdict.parts],
    }
