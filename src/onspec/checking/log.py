"""A robot's log, read once, and formulas against all of it."""

import math
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from onspec.checking.between import samples_between
from onspec.errors import OnspecError
from onspec.files.logs.recorded import open_recording
from onspec.files.logs.series import MissingSignalError, OpenLog
from onspec.files.logs.tabular import TableSource
from onspec.files.logs.timeline import LogTrace, Timeline
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, muted_notices, notice
from onspec.logic import Formula, Robustness, Verdict
from onspec.logic.evaluators.findings import empty_windows
from onspec.logic.syntax.formula import End
from onspec.logic.syntax.tree import maybe_texts, names_in, text_sides, walk
from onspec.logic.syntax.windows import seconds

Aliases = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Judged:
    """The verdict on one part of a log."""

    verdict: Verdict
    trace: LogTrace
    remark: str = ""


def worst(parts: Sequence[Judged]) -> Judged:
    """A violation before a doubt before a pass, and then by the margin. The first wins a tie."""
    if len(parts) == 1:
        return parts[0]
    ranks = [(one.verdict.status != "violated") * (1 + (one.verdict.status == "satisfied")) for one in parts]
    if np.ndim(ranks[0]):
        if any((rank < ranks[0]).any() for rank in ranks):
            raise OnspecError(
                "This log is judged in several parts. Check one value of a parameter at a time."
            )
        return parts[0]
    order = [
        (rank, one.verdict.lower if rank else one.verdict.upper)
        for rank, one in zip(ranks, parts, strict=True)
    ]
    return parts[order.index(min(order))]


class Log:
    """A log that `Formula.check` and `Formula.evaluate` take in place of signals. `read_log` makes one."""

    def __init__(
        self,
        path: FilePath,
        options: TableOptions,
        signals: Sequence[str] | None = None,
        aliases: Aliases | None = None,
    ) -> None:
        """Of a table, only `signals` are read. Of a name's aliases, the first that is present counts."""
        self._path, self._options, self._aliases = path, options, aliases or {}
        wanted = None if signals is None else {name: self._candidates(name) for name in signals}
        self._source: OpenLog = open_recording(path, options) or TableSource(path, options, wanted)

    @property
    def names(self) -> tuple[str, ...]:
        """The signals that the log holds, as a formula can write them."""
        return self._source.names

    def __repr__(self) -> str:
        return f"<Log {os.fspath(self._path)}>"

    def _candidates(self, name: str) -> list[str | None]:
        if name in self._options.columns:
            return [self._options.columns[name]]
        return [*self._aliases.get(name, ()), None]

    def _column(self, name: str) -> str | None:
        *aliases, own = self._candidates(name)
        for column in (*aliases, own):
            try:
                self._source.find(name, column)
            except MissingSignalError as error:
                if column is own and aliases:
                    tried = ", ".join(map(str, aliases))
                    raise MissingSignalError(
                        f"{self._path}: no signal {name}, nor its aliases ({tried})."
                    ) from error
                if column is own:
                    raise
            else:
                break
        return column

    def _holds_text(self, name: str) -> bool:
        try:
            return self._source.holds_text(name, self._column(name))
        except MissingSignalError:
            return False

    def _signals(
        self, formula: Formula, parameters: Mapping[str, Any]
    ) -> tuple[dict[str, str | None], set[str]]:
        """The column that is named for each signal, and the signals that hold text."""
        texts, literals = set(), set()
        for node in walk([formula]):
            if node._op == "==" and all(side._op == "name" for side in node._args):
                quoted = text_sides(node)
                left, right = sorted(node._args, key=lambda side: side in quoted)
                left, right = (
                    (right, left) if left in quoted and not self._holds_text(left._value) else (left, right)
                )
                if left._value not in parameters and self._holds_text(left._value):
                    texts |= {left._value, right._value}
                    literals |= {right._value} & maybe_texts(formula) - set(
                        self.names if right in quoted else ()
                    )
        names = [name for name in formula.signals if name not in parameters and name not in literals]
        columns = {name: self._column(name) for name in names}
        for one, other in combinations(names, 2):
            if (
                one.lower() == other.lower()
                and len({self._source.find(n, columns[n]) for n in (one, other)}) == 1
            ):
                raise OnspecError(
                    f"{self._path}: {one} and {other} would both be the column "
                    f"{self._source.find(one, columns[one])}. "
                    "Spell them alike, or give one a value with --parameter."
                )
        return columns, {name for name in names if name in texts and self._holds_text(name)}

    def _timelines(self, formula: Formula, parameters: Mapping[str, Any]) -> Iterator[Timeline]:
        skip = self._options.skip
        timelines = [
            Timeline(one, skip) for one in self._source.stretches(*self._signals(formula, parameters))
        ]
        if (longest := max(one.duration for one in timelines)) < skip - 1e-9:
            raise OnspecError(f"--skip {skip:g}: {self._path} lasts only {longest:g} s.")
        return (one for one in timelines if one.duration >= skip - 1e-9 or not skip)

    def _judge(self, formula: Formula, end: End, parameters: Mapping[str, Any] | None) -> list[Judged]:
        """A verdict on each part. Where its stamps can be read in two ways, the worse one counts."""
        parameters = parameters or {}
        between = _between(formula, parameters)

        def judged(trace: LogTrace, remark: str = "") -> Judged:
            verdict = formula.check(trace.signals, times=trace.times, end=end, parameters=parameters)
            if end == "cut" and not verdict._is_batch and verdict and empty_windows(verdict, parameters):
                # Cutting is for the ends of the data, not for a window that falls between two samples.
                verdict = formula.check(trace.signals, times=trace.times, parameters=parameters)
            return Judged(verdict, trace, remark)

        parts = []
        for timeline in self._timelines(formula, parameters):
            main = judged(timeline.trace(between))
            for note in main.trace.notes:
                notice(f"{self._path}: {note}")
            readings = [main, *map(judged, timeline.other_readings(between))]
            if earlier := timeline.from_first_sample(between):
                whole = judged(
                    earlier, "The formula is violated from the log's first sample, so that part counts."
                )
                is_new = (whole.verdict.status == "violated") & (whole.verdict.upper < main.verdict.upper)
                readings += [whole] if np.any(is_new) else []
            parts.append(worst(readings))
        window = _shortest_window(formula, parameters)
        if window < math.inf and all(np.all(part.verdict.status == "satisfied") for part in parts):
            return self._on_other_clocks(formula, parameters, window, judged) or parts
        return parts

    def _on_other_clocks(
        self, formula: Formula, parameters: Mapping[str, Any], window: float, judged: Callable[..., Judged]
    ) -> list[Judged]:
        """The parts on a clock that may be the right one, if the formula is violated there."""
        between, skip = _between(formula, parameters), self._options.skip
        with muted_notices():
            for other in self._source.other_clocks(*self._signals(formula, parameters), window):
                timelines = (Timeline(one, skip) for one in other.parts)
                parts = [
                    judged(one.trace(between), other.remark) for one in timelines if one.duration >= skip
                ]
                if any(np.all(part.verdict.status == "violated") for part in parts):
                    if not other.is_likely:
                        raise OnspecError(other.remark)
                    return parts
        return []

    def _check(self, formula: Formula, end: End, parameters: Mapping[str, Any] | None) -> Verdict:
        return worst(self._judge(formula, end, parameters)).verdict

    def _evaluate(self, formula: Formula, end: End, parameters: Mapping[str, Any] | None) -> Robustness:
        first, *others = self._judge(formula, end, parameters)
        if others:
            raise OnspecError(
                f"{self._path}: has {1 + len(others)} parts with times of their own, so it has no single "
                "robustness signal. check(log).robustness is that of the worst part."
            )
        return first.verdict.robustness


def _between(formula: Formula, parameters: Mapping[str, Any]) -> Any:
    in_windows = names_in([bound for node in walk([formula]) for bound in node._window])
    if any(np.ndim(parameters.get(name, 0)) for name in in_windows):
        raise OnspecError("With a log, a parameter in a window is one number. Check one value at a time.")
    return samples_between(formula, parameters)


def _shortest_window(formula: Formula, parameters: Mapping[str, Any]) -> float:
    windows = (seconds(node._window, parameters) for node in walk([formula]) if node._window)
    return min(filter(None, (end if end < math.inf else start for start, end in windows)), default=math.inf)


def read_log(
    path: str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    hold: float | Mapping[str, float] | None = None,
    skip: float = 0,
    rate: float | None = None,
    repeats: str | None = None,
    msg: Sequence[str | os.PathLike[str]] = (),
    dates: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Log:
    """Read whatever `onspec check` reads: a table, a ROS bag, a ULog, a motion-capture export, or arrays.

    Args:
        path: The file, or the folder of a ROS 2 bag.
        columns: The column or field of a signal, or of "time". "NAME[UNIT]" gives its unit too.
        hold: Seconds for which a sample stays known, for all signals or by name. `math.inf` suits a
            signal that is written only when it changes.
        skip: Seconds to leave out of the beginning.
        rate: Rows a second (Hz), for a table without times.
        repeats: "first" or "last": which to keep of samples that differ at one time.
        msg: .msg files, or folders of them, for the types that a bag does not describe.
        dates: "day-first" or "month-first".
        decimal: "point" or "comma".
        encoding: That of a text file which is not Unicode.

    Returns:
        A log, for `spec.check(log)` and `spec.evaluate(log)`. `log.names` lists its signals.
    """
    if not isinstance(path, str | os.PathLike):
        raise OnspecError(f"read_log takes the path of a file, not {type(path).__name__}.")
    named = {"time" if role == "t" else role: column for role, column in (columns or {}).items()}
    each, all_ = (hold, None) if isinstance(hold, Mapping) else ({}, hold)
    messages = [os.fspath(one) for one in ([msg] if isinstance(msg, str | os.PathLike) else msg)]
    options = TableOptions(
        named,
        dates,
        encoding,
        decimal,
        hold=all_,
        holds=each,
        skip=skip,
        rate=rate,
        repeats=repeats,
        messages=messages,
    )
    return Log(path, options)
