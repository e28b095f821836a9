"""`onspec check`: a formula against a tube, several agents' tubes, or a recorded trace."""

import math
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from onspec.cli.log_options import (
    Ending,
    Holds,
    Messages,
    Parameters,
    Rate,
    Skip,
    log_options,
    parameter_values,
)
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
from onspec.cli.output import print_json, print_table, say, warn
from onspec.errors import OnspecError

if TYPE_CHECKING:
    from onspec.checking.forecast import Foresight
    from onspec.checking.outcome import Checked
    from onspec.logic import Formula

_EXIT_STATUSES = {"satisfied": 0, "violated": 1, "undecided": 3}
_VERDICT_KEYS = (
    *("status", "lower", "upper", "epsilon", "beta", "time"),
    *("lower_time", "upper_time", "lower_atom", "upper_atom"),
)
_PART_KEYS = ("text", "name", "depth", "time", "lower", "upper", "status")
_SEVERAL_TUBES = (
    "several files must be agents' tubes, each given as NAME=TUBE. Check traces one at a time, and put a "
    "formula in quotes."
)
_SEVERAL_FORECASTERS = "of several forecasters, give each as --forecast AGENT=FILE."


def check(
    formula: Annotated[str, typer.Argument(help="A formula, or the file that holds one.")],
    files: Annotated[
        list[str],
        typer.Argument(help="A tube; a log (table, ROS bag, ULog); or NAME=TUBE for each of several agents."),
    ],
    parameter: Parameters = None,
    end: Ending = "open",
    forecast: Annotated[
        list[str] | None,
        typer.Option(
            metavar="[AGENT=]FILE",
            help="Replay a log with this forecaster, to time its warnings. Repeatable.",
        ),
    ] = None,
    skip: Skip = None,
    hold: Holds = None,
    rate: Rate = None,
    msg: Messages = None,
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
    from onspec._uncompiled import allowance
    from onspec.checking.outcome import check_log, check_tubes, collected_warnings, is_tube
    from onspec.files.atomic import spare_inputs

    allowance.repeats = math.inf  # runs of one length are no control loop
    parameters, paths = parameter_values(parameter), _paths(files, _SEVERAL_TUBES)
    forecast_paths, foresights = _paths(forecast or [], _SEVERAL_FORECASTERS), []
    spare_inputs(report, [formula, *paths.values(), *forecast_paths.values()])
    with collected_warnings() as notices:
        spec = _formula(formula, files)
        if "" in paths and not is_tube(paths[""]):
            from onspec.checking.log import Log

            table_flags = column, dates, encoding, decimal
            options = log_options(table_flags, skip=skip, hold=hold, repeats=repeats, rate=rate, msg=msg)
            signals = [name for name in spec.signals if name not in parameters]
            if forecast:
                from onspec.checking.forecast import foresee, load_forecasters

                forecasters, read = load_forecasters(forecast_paths)
                signals += [name for name in read if name not in signals]
            options.check_roles(["time", *signals])
            checked = check_log(spec, log := Log(paths[""], options, signals), parameters, end)
            if forecast:
                foresights = foresee(spec, forecasters, log, parameters)
        elif forecast:
            raise OnspecError("--forecast applies to a log, not to a tube.")
        elif any(flag is not None for flag in (skip, hold, repeats, column, rate, msg)):
            raise OnspecError(
                "--skip, --hold, --rate, --msg, --repeats and --column apply to a log, not to a tube."
            )
        else:
            checked = check_tubes(spec, paths, parameters, end)
    verdict, trace, advice = checked.verdict, checked.trace, list(checked.advice)
    about = _about(files, checked, parameters)
    advice += [
        f"{trigger} is never true, so what it triggers is untested." for trigger in checked.idle_triggers
    ]
    epsilon = 1 if verdict.epsilon is None else verdict.epsilon
    if trace is None and epsilon >= WEAK_EPSILON:
        promise = "no guarantee" if epsilon > EMPTY_EPSILON else "only a weak guarantee"
        advice.append(f"The verdict is about the sets, with {promise} that a new run stays in them.")
    if report:
        from onspec.views.check import write_check_report

        write_check_report(report, verdict, about, notices + advice, foresights)
    if as_json:
        print_json(_as_json(checked) | {"forecast": _forecast_figures(foresights)})
    else:
        for line in [*verdict.explain().split("\n"), "", *about]:
            say(line)
        if figures := _forecast_figures(foresights):
            _show_forecast(figures)
    for line in advice:
        warn(line)
    raise typer.Exit(_EXIT_STATUSES[verdict.status])


def _forecast_figures(foresights: list["Foresight"]) -> dict[str, Any] | None:
    if not foresights:
        return None
    from onspec.checking.forecast import figures

    return figures(foresights)


def _show_forecast(figures: dict[str, Any]) -> None:
    from onspec.views.foresight import lead_table, summary

    for line in ["", *summary(figures)]:
        say(line)
    if figures["violations"]:
        print_table(*lead_table(figures))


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


def _paths(files: list[str], way_out: str) -> dict[str, str]:
    """Each agent's file; a file without an agent stands under the empty name."""
    paths = {}
    for text in files:
        named = None if _exists(text) else re.fullmatch(r"(\w+)=(.+)", text)
        if not named and len(files) > 1:
            raise OnspecError(f"{text}: {way_out}")
        agent, path = named.groups() if named else ("", text)
        if agent in paths:
            raise OnspecError(f"{text}: two agents are called {agent}.")
        paths[agent] = os.path.expanduser(path)  # noqa: PTH111  (Path's raises on an unknown user)
    return paths


def _about(files: list[str], checked: "Checked", parameters: dict[str, float]) -> list[str]:
    """When it is violated, and what was read, so that a wrong column or unit of time is seen."""
    trace, start = checked.trace, checked.start
    times = trace.times if trace else checked.verdict.robustness.times
    noun = ("sample" if trace else "step") + "s" * (len(times) > 1)
    span = f"{len(times):,} {noun} from {times[0]:g} to {times[-1]:g} s"
    lines = [f"Violated {checked.when(10)}."] if checked.violations else []
    part = f", {trace.label}" if trace and trace.label else ""
    lines += [f"{' '.join(files)}{part}: {span}{f' after {start}' if start else ''}."]
    lines += [
        f"{name} is {column}" for name, column in (trace.columns if trace else {}).items() if name != column
    ]
    return lines + [f"{name} = {value:g}" for name, value in parameters.items()]


def _as_json(checked: "Checked") -> dict[str, Any]:
    verdict, trace = checked.verdict, checked.trace
    return {
        **{key: getattr(verdict, key) for key in _VERDICT_KEYS},
        "formula": str(verdict.formula),
        "samples": len(verdict.robustness.times),
        "start": checked.start,
        "violations": checked.violations,
        "part": (trace and trace.label) or None,
        "columns": trace.columns if trace else None,
        "parts": [{key: getattr(part, key) for key in _PART_KEYS} for part in verdict.parts],
    }
