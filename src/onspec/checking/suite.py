"""Named requirements against many logs."""

import math
import os
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from pydantic import BaseModel, Field, StrictStr

from onspec.checking.log import Log
from onspec.checking.outcome import Checked, check_log, collected_warnings
from onspec.errors import OnspecError, did_you_mean
from onspec.files.options import TableOptions
from onspec.files.settings import read_settings
from onspec.files.text import FilePath
from onspec.logic import Formula, parse
from onspec.logic.syntax.formula import End
from onspec.logic.syntax.tree import names_in, walk

# The first status that any row has decides the exit status.
EXIT_STATUSES = {"violated": 1, "error": 2, "undecided": 3, "untested": 3, "satisfied": 0}


class SuiteFile(BaseModel):
    requirements: dict[str, StrictStr] = Field(min_length=1)
    aliases: dict[str, StrictStr | list[StrictStr]] = {}
    parameters: dict[str, float] = {}
    hold: dict[str, float] = {}


@dataclass(frozen=True)
class SuiteRow:
    """One requirement on one log. It keeps no signals, so that many logs take the memory of one."""

    requirement: str
    log: str
    status: str
    message: str  # why it is not satisfied
    lower: float | None = None
    upper: float | None = None
    violations: list[tuple[float, float]] = field(default_factory=list)
    start: str | None = None
    part: str | None = None
    columns: Mapping[str, str] | None = None
    explanation: str = ""
    warnings: list[str] = field(default_factory=list)
    seconds: float = 0

    @classmethod
    def of(cls, requirement: str, log: str, checked: Checked) -> "SuiteRow":
        verdict, trace = checked.verdict, checked.trace
        assert trace
        status, message = verdict.status, checked.when() or checked.why_undecided()
        if status == "satisfied" and checked.idle_triggers:
            status, message = "untested", f"never true: {'; '.join(checked.idle_triggers)}"
        found = verdict.lower, verdict.upper, checked.violations, checked.start, trace.label or None
        return cls(requirement, log, status, message, *found, trace.columns, verdict.explain())

    @property
    def margin(self) -> str:
        if self.lower is None or self.status == "untested":
            return "-"
        if self.lower == -math.inf != self.upper:
            return "unknown" if self.upper == math.inf else f"at most {self.upper:.4g}"
        return f"{self.lower:.4g}" if self.lower == self.upper else f"{self.lower:.4g} to {self.upper:.4g}"


@dataclass(frozen=True)
class Suite:
    requirements: Mapping[str, Formula]
    aliases: Mapping[str, Sequence[str]]
    parameters: Mapping[str, float]
    holds: Mapping[str, float]

    @classmethod
    def read(cls, path: FilePath, parameters: Mapping[str, float], encoding: str | None = None) -> "Suite":
        """`parameters` replace those of the file."""
        file, requirements = read_settings(path, SuiteFile, encoding), {}
        for name, text in file.requirements.items():
            try:
                requirements[name] = parse(text)
            except OnspecError as error:
                raise OnspecError(f"{path}: requirement {name}:\n{error}") from error
        aliases = {name: [one] if isinstance(one, str) else one for name, one in file.aliases.items()}
        suite = cls(requirements, aliases, file.parameters | dict(parameters), file.hold)
        used = {name for formula in requirements.values() for name in _names(formula)}
        if "time" in aliases:
            raise OnspecError(f"{path}: the time has no aliases. Name its column with --column time=NAME.")
        for what, names in (("--parameter", parameters), (f"{path}: hold", file.hold)):
            for name in (name for name in names if name not in used):
                raise OnspecError(f"{what} {name}: no requirement has that name.{did_you_mean(name, used)}")
        return suite

    @property
    def signals(self) -> list[str]:
        names = (name for formula in self.requirements.values() for name in formula.signals)
        return [name for name in dict.fromkeys(names) if name not in self.parameters]

    def parameters_of(self, requirement: str) -> dict[str, float]:
        names = _names(self.requirements[requirement])
        return {name: self.parameters[name] for name in names if name in self.parameters}

    def run(self, path: str, options: TableOptions, end: End) -> Iterator[tuple[SuiteRow, Checked | None]]:
        """A row for each requirement. The log is read once, and a fault in it ends no other row."""
        options = replace(options, holds={**self.holds, **options.holds})
        with collected_warnings() as of_the_log:
            try:
                log = Log(os.path.expanduser(path), options, self.signals, self.aliases)  # noqa: PTH111
            except OnspecError as error:
                log, fault = None, str(error)
        for name, formula in self.requirements.items():
            if log is None:
                yield SuiteRow(name, path, "error", fault), None
                continue
            began, checked = time.perf_counter(), None
            with collected_warnings() as warnings:
                try:
                    checked = check_log(formula, log, self.parameters_of(name), end)
                    row = SuiteRow.of(name, path, checked)
                except OnspecError as error:
                    row = SuiteRow(name, path, "error", str(error))
            cautions = list(dict.fromkeys([*of_the_log, *warnings, *(checked.advice if checked else ())]))
            yield replace(row, warnings=cautions, seconds=time.perf_counter() - began), checked


def _names(formula: Formula) -> tuple[str, ...]:
    return names_in([formula, *(bound for node in walk([formula]) for bound in node._window)])


def exit_status(rows: Sequence[SuiteRow]) -> int:
    statuses = {row.status for row in rows}
    return next(code for status, code in EXIT_STATUSES.items() if status in statuses)


def worst_row(rows: Sequence[SuiteRow]) -> SuiteRow:
    """By status, and then by margin."""
    order = list(EXIT_STATUSES)
    return min(rows, key=lambda row: (order.index(row.status), row.upper or 0, row.lower or 0))


def by_requirement(rows: Sequence[SuiteRow]) -> dict[str, list[SuiteRow]]:
    groups: dict[str, list[SuiteRow]] = {}
    for row in rows:
        groups.setdefault(row.requirement, []).append(row)
    return groups


def tally(rows: Sequence[SuiteRow]) -> str:
    counts = Counter(row.status for row in rows)
    words = {status: status + "s" * (status == "error" and counts[status] > 1) for status in EXIT_STATUSES}
    return ", ".join(f"{counts[status]:,} {word}" for status, word in words.items() if counts[status])
