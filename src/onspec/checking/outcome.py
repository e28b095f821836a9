"""A formula against a tube's file or a recorded trace: the verdict, and how it might be misread."""

import math
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from onspec.errors import OnspecError
from onspec.files.stored import stored_format
from onspec.files.text import collected_notices, notice
from onspec.logic import Formula, Verdict
from onspec.logic.evaluators import findings
from onspec.logic.syntax.formula import End
from onspec.logic.syntax.printing import COMPARISONS
from onspec.logic.syntax.tree import walk
from onspec.logic.syntax.windows import seconds

if TYPE_CHECKING:
    from onspec.checking.log import Judged, Log
    from onspec.files.logs.timeline import LogTrace

_LOOKING_AHEAD = ("always", "eventually", "until", "unless")
_MOST_NAMED = 3  # violations in a sentence

Spans = list[tuple[float, float]]


@dataclass(frozen=True)
class Checked:
    """Of a log with several parts, `verdict` and `trace` are those of the worst."""

    verdict: Verdict
    trace: "LogTrace | None"
    advice: list[str]
    by_part: dict[str, Spans] = field(default_factory=dict)  # when each violation begins and ends
    idle_triggers: list[str] = field(default_factory=list)
    longest_window: float = 0  # seconds, of those that end

    @property
    def violations(self) -> Spans:
        return [span for spans in self.by_part.values() for span in spans]

    @property
    def own_violations(self) -> Spans:
        return self.by_part.get(self.trace.label if self.trace else "", [])

    @property
    def start(self) -> str | None:
        """The clock time from which the seconds count."""
        if self.trace is None or self.trace.start is None:
            return None
        return datetime.fromtimestamp(self.trace.start, UTC).isoformat().replace("+00:00", "Z")

    def when(self, most: int = _MOST_NAMED) -> str:
        """The violations in words; empty if there are none."""
        spans = [
            (f"at {first:.9g} s" if first == last else f"from {first:.9g} to {last:.9g} s")
            + f" ({part})" * bool(part)
            for part, own in self.by_part.items()
            for first, last in np.round(own, 3).tolist()
        ]
        return ", ".join(spans[:most]) + f", and {len(spans) - most:,} more" * (len(spans) > most)

    def why_undecided(self) -> str:
        if self.verdict.status != "undecided" or self.trace is None:
            return ""
        for name, known in self.trace.known().items():
            if not known.all():
                return f"{name} is unknown, first at {round(self.trace.times[known.argmin()], 3):.9g} s"
        return "a window holds no sample, or reaches beyond the log"


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """The notices of readers, and the warnings of formulas as notices too."""
    with collected_notices() as notices, warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: notice(str(message))
        yield notices


def is_tube(path: str) -> bool:
    """Any JSON is taken for one, so that a damaged or foreign file gets the tube loader's message."""
    return path.lower().endswith(".json") or (os.path.exists(path) and stored_format(path) is not None)  # noqa: PTH110


def check_tubes(
    spec: Formula, paths: Mapping[str, str], parameters: Mapping[str, float], end: End
) -> Checked:
    """`paths` has each agent's file; a tube without an agent stands under the empty name."""
    from onspec.reach import load_tube
    from onspec.reach.forecast.storage import FORMAT as FORECASTER_FORMAT

    for agent, path in paths.items():
        if os.path.exists(path) and not is_tube(path):  # noqa: PTH110
            raise OnspecError(
                f"{path}: is not a tube. To check it as a trace, give it alone, without {agent}=."
            )
        if os.path.exists(path) and stored_format(path) == FORECASTER_FORMAT:  # noqa: PTH110
            raise OnspecError(f"{path}: is a forecaster, not a tube. Check a log with --forecast {path}.")
    tubes = {agent: load_tube(path) for agent, path in paths.items()}
    judge = partial(spec.check, tubes.get("", tubes), parameters=parameters)
    verdict = judge(end=end)
    advice = _later_failure(verdict) + _beyond_the_data(verdict, judge, end)
    return Checked(verdict, None, advice, {"": findings.violations(verdict)})


def check_log(spec: Formula, log: "Log", parameters: Mapping[str, float], end: End) -> Checked:
    from onspec.checking.log import worst

    parts = log._judge(spec, end, parameters)
    deciding = worst(parts)
    verdict, trace = deciding.verdict, deciding.trace
    advice = [*filter(None, [deciding.remark]), *_later_failure(verdict)]
    if verdict.status == "undecided":
        if findings.empty_windows(verdict, parameters):
            advice.append(
                "A window falls between two samples. If the log is written only when a value changes, "
                "give --hold inf."
            )
        else:
            judge = partial(spec.check, trace.signals, times=trace.times, parameters=parameters)
            advice += _beyond_the_data(verdict, judge, end)
        if not log._options.skip and (wait := trace.seconds_until_known()):
            advice.append(f"To start where every signal is known, give --skip {wait}.")
        if trace.is_sparse:
            advice.append("If an empty cell means that there is no new value, give --hold SECONDS.")
    idle = [findings.idle_triggers(part.verdict) for part in parts] if verdict else [[]]
    never = [trigger for trigger in idle[0] if all(trigger in others for others in idle)]
    ends = [seconds(node._window, parameters)[1] for node in walk([spec]) if node._window]
    longest = max(filter(math.isfinite, ends), default=0)
    return Checked(
        verdict, trace, advice, {part.trace.label: _violations(part) for part in parts}, never, longest
    )


def _violations(part: "Judged") -> Spans:
    """Where values are held, a violation lasts until the sample that ends it."""
    spans, times = np.reshape(findings.violations(part.verdict), (-1, 2)), part.trace.times
    if part.trace.on_change:
        spans[:, 1] = times[np.minimum(np.searchsorted(times, spans[:, 1], side="right"), len(times) - 1)]
    return [(first, last) for first, last in spans.round(6).tolist()]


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
