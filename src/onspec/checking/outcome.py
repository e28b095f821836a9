"""A formula against a tube's file or a recorded trace: the verdict, and how it might be misread."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from onspec.errors import OnspecError
from onspec.files.stored import stored_format
from onspec.logic import Formula, Verdict
from onspec.logic.syntax.formula import End
from onspec.logic.syntax.printing import COMPARISONS
from onspec.logic.syntax.tree import walk

if TYPE_CHECKING:
    from onspec.files.options import TableOptions
    from onspec.files.trace import TableTrace

_LOOKING_AHEAD = ("always", "eventually", "until", "unless")


@dataclass(frozen=True)
class Checked:
    verdict: Verdict
    trace: "TableTrace | None"
    advice: list[str]


def is_tube(path: str) -> bool:
    """Any JSON is taken for one, so that a damaged or foreign file gets the tube loader's message."""
    return path.lower().endswith(".json") or (os.path.exists(path) and stored_format(path) is not None)  # noqa: PTH110


def check_tubes(
    spec: Formula, paths: Mapping[str, str], parameters: Mapping[str, float], end: End
) -> Checked:
    """`paths` has each agent's file; a tube without an agent stands under the empty name."""
    from onspec.reach import load_tube

    for agent, path in paths.items():
        if os.path.exists(path) and not is_tube(path):  # noqa: PTH110
            raise OnspecError(
                f"{path}: is not a tube. To check it as a trace, give it alone, without {agent}=."
            )
    tubes = {agent: load_tube(path) for agent, path in paths.items()}
    judge = partial(spec.check, tubes.get("", tubes), parameters=parameters)
    verdict = judge(end=end)
    return Checked(verdict, None, _later_failure(verdict) + _beyond_the_data(verdict, judge, end))


def check_log(
    spec: Formula,
    path: str,
    options: "TableOptions",
    repeats: str | None,
    parameters: Mapping[str, float],
    end: End,
) -> Checked:
    from onspec.files.trace import read_trace

    signals = [name for name in spec.signals if name not in parameters]
    options.check_roles(["time", *signals])
    trace = read_trace(path, options, signals, repeats)
    judge = partial(spec.check, trace.signals, times=trace.times, parameters=parameters)
    verdict, advice = judge(end=end), []
    if (whole := trace.whole) and verdict.status != "violated":
        earlier = spec.check(whole.signals, times=whole.times, parameters=parameters, end=end)
        if earlier.status == "violated":
            trace, verdict = whole, earlier
            advice.append("The formula is violated from the bag's first message, so that part does count.")
    advice += _later_failure(verdict) + _beyond_the_data(verdict, judge, end)
    if verdict.status == "undecided" and not options.skip and (seconds := trace.seconds_until_known()):
        advice.append(f"To start where every signal is known, give --skip {seconds}.")
    return Checked(verdict, trace, advice)


def _beyond_the_data(verdict: Verdict, judge: Callable[..., Verdict], end: End) -> list[str]:
    if verdict.status == "undecided" and end == "open" and judge(end="cut").status != "undecided":
        return ["A window reaches beyond the data. To judge only what there is, give --end cut."]
    return []


def _later_failure(verdict: Verdict) -> list[str]:
    """A formula with an atom outside every future window was probably meant for all times."""
    ahead = {node for node in walk([verdict.formula]) if node._op in _LOOKING_AHEAD}
    is_momentary = any(node._op in COMPARISONS for node in walk([verdict.formula], ahead))
    if is_momentary and verdict.status == "satisfied" and (verdict.robustness.upper < 0).any():
        return [
            "The verdict is about the first time, and the formula fails later. For all, write always (...)."
        ]
    return []
