"""Signals with their own stamps as one trace, which covers the whole log."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.files.held import Held
from onspec.files.logs.series import LogPart, Series

INSTANT = 1e-6  # seconds; stamps of messages are kept to this
_TIE = 1e-9  # seconds between samples that share a stamp


@dataclass(frozen=True)
class LogTrace:
    """Signals at strictly increasing times, in seconds.

    If the log has clock times, `start` is the Unix time from which `times` count.
    """

    times: Floats
    signals: dict[str, Held]
    start: float | None
    columns: dict[str, str]
    label: str = ""
    on_change: bool = False  # whether a signal keeps its value between samples
    notes: list[str] = field(default_factory=list)

    def known(self) -> dict[str, Bools]:
        """For each signal, whether it is known at each time."""
        known = {}
        for name, held in self.signals.items():
            values = held.values
            own = [one is not None for one in values] if values.dtype == object else ~np.isnan(values)
            known[name] = np.append(np.array(own, bool), False)[held.latest]
        return known

    def seconds_until_known(self) -> float:
        """The time from the first sample to the first at which every signal is known; 0 if none is."""
        known = np.all([np.ones(len(self.times), bool), *self.known().values()], axis=0)
        return round(float(self.times[known.argmax()] - self.times[0]), 6)

    @property
    def is_sparse(self) -> bool:
        """Whether a signal has rows without a value all along, as when topics share one table."""
        turns = (np.count_nonzero(np.diff(known)) for known in self.known().values())
        return any(count > 2 and 50 * count > len(self.times) for count in turns)


Between = Callable[[Floats, Floats], Floats]
"""From a trace's times, and its spans (n, 2) of held or missing values: the times that a formula needs."""


def _apart(times: Floats, backwards: bool) -> Floats:
    """Samples that share a stamp, in order and a nanosecond apart: from the stamp on, or up to it."""
    places = np.arange(len(times))
    after = places - np.searchsorted(times, times)
    if not after.any():
        return times
    before = places + 1 - np.searchsorted(times, times, side="right")
    tie = max(_TIE, 2 * float(np.spacing(np.abs(times).max())))
    return np.sort(times + tie * (np.where(times > times[0], before, after) if backwards else after))


class Timeline:
    """When a stretch's trace begins, where each signal is unknown, and the samples that show it."""

    def __init__(self, stretch: LogPart, skip: float = 0, *, over_dropouts: bool = True) -> None:
        self._stretch, self._series, self._skip = stretch, stretch.series, skip
        self._over_dropouts = over_dropouts
        self._zero = self._opening(stretch.begin)[0]
        self._from = self._zero + skip
        self._first, self._late = self._opening(self._from if skip else stretch.begin)
        self._first = max(self._first, self._from)
        self._silences = {name: self._silent(one) for name, one in self._series.items()}

    @property
    def duration(self) -> float:
        return self._stretch.end - self._zero

    def _opening(self, begin: float) -> tuple[float, list[Series]]:
        """When the signals that are on time have all begun, and those that are late."""
        firsts = {one: float(one.times[0]) if len(one.times) else math.inf for one in self._series.values()}
        late = [one for one, first in firsts.items() if first > begin + one.may_begin_within + INSTANT]
        limit = min((firsts[one] for one in late), default=math.inf)
        return max((first for first in firsts.values() if first < limit), default=begin), late

    def _expiry(self, one: Series) -> Floats:
        """What was published before the log began counts as new at its beginning."""
        expiry = np.maximum(one.times, self._stretch.begin) + one.known_for + INSTANT
        return np.where(one.dropouts & self._over_dropouts, math.inf, expiry)

    def _silent(self, one: Series) -> Floats:
        """The spans (n, 2) in which a signal has not begun, or is overdue."""
        end = self._stretch.end + INSTANT
        starts = np.append(self._first if one in self._late else math.inf, self._expiry(one))
        stops = np.append(one.times, end) - INSTANT
        is_silent = starts < stops + INSTANT / 2
        return np.column_stack([starts[is_silent], stops[is_silent]])

    def trace(self, between: Between | None = None, *, backwards: bool = False) -> LogTrace:
        """From the moment at which the signals have begun."""
        return replace(self._trace(self._first, between, backwards), notes=list(self._notes()))

    def from_first_sample(self, between: Between | None = None) -> LogTrace | None:
        """With the samples before that moment, if there are any."""
        first = min((one.times[0] for one in self._series.values() if len(one.times)), default=math.inf)
        return self._trace(first, between, False) if first < self._first and not self._skip else None

    def other_readings(self, between: Between | None) -> Iterator[LogTrace]:
        """Where a stamp leaves room for doubt, the traces that might be right as well."""
        series = self._series
        if any((np.diff(one.times) == 0).any() for one in series.values()):
            yield self.trace(between, backwards=True)
        if any(one.strays is not None and one.strays.any() for one in series.values()):
            sure = {
                name: one if one.strays is None else one.only(~one.strays) for name, one in series.items()
            }
            yield Timeline(replace(self._stretch, series=sure), self._skip).trace(between)

    def _trace(self, first: float, between: Between | None, backwards: bool) -> LogTrace:
        stretch, on_change = self._stretch, any(one.on_change for one in self._series.values())
        own = {name: _apart(one.times, backwards) for name, one in self._series.items()}
        spans = np.concatenate([*self._silences.values(), np.empty((0, 2))])
        if on_change or not own:
            spans = np.vstack([spans, [first, max(first, stretch.end)]])
        spans = np.maximum(spans[spans[:, 1] >= first], first)
        times = np.unique(np.concatenate([*{id(t): t for t in own.values()}.values(), spans.ravel()]))
        times = times[times >= first - _TIE / 2]
        if not len(times):
            raise OnspecError(f"--skip {self._skip:g}: no sample is left after it.")
        if between and len(spans):
            times = between(times, spans)
        # Times that differ only by rounding are one time, at which all that they bring has come.
        times = times[np.diff(times, append=math.inf) > _TIE / 2]
        zero = 0.0 if stretch.origin is None else (self._zero if self._skip else min(self._zero, first))

        def counted(seconds: Floats) -> Floats:
            return np.round(seconds - zero, 9) if zero else seconds

        signals = {}
        for name, one in self._series.items():
            latest = np.searchsorted(own[name], times, side="right") - 1
            expiry = np.append(self._expiry(one), -math.inf)[latest]
            latest[times > expiry - INSTANT / 2] = -1
            signals[name] = Held(counted(one.times), one.values, latest)
        start = None if stretch.origin is None else stretch.origin + zero
        columns = {name: one.column for name, one in self._series.items()}
        if stretch.clock:
            signals[stretch.clock] = Held(counted(times), counted(times), np.arange(len(times)))
            columns[stretch.clock] = "time [s]"
        return LogTrace(counted(times), signals, start, columns, stretch.label, on_change)

    def _notes(self) -> Iterator[str]:
        yield from dict.fromkeys(self._notes_of(self._series))
        first = min((one.times[0] for one in self._series.values() if len(one.times)), default=math.inf)
        if first < self._first and not self._skip:
            lead = math.ceil(round((self._first - first) * 1e3, 6)) / 1e3
            yield f"the first {lead:.3f} s are left out, as not all signals had begun."

    def _notes_of(self, series: Mapping[str, Series]) -> Iterator[str]:
        zero = 0.0 if self._stretch.origin is None else self._zero
        for name, one in series.items():
            spans = self._silences[name]
            if not len(one.times):
                yield f"{one.source} has no sample{f' in {self._stretch.label}' * bool(self._stretch.label)}."
                continue
            if one in self._late:
                yield f"{one.source} is unknown for the first {one.times[0] - self._first:g} s."
            if self._over_dropouts and len(steps := np.diff(one.times)[one.dropouts[:-1]]):
                yield (
                    f"{one.source} drops out {len(steps):,} time{'s' * (len(steps) > 1)}, for at most "
                    f"{steps.max():.3f} s, and keeps its last value there."
                )
            if len(spans := spans[(spans[:, 0] > one.times[0]) & (spans[:, 1] >= self._first)]):
                more = f" and {len(spans) - 1:,} more times" * (len(spans) > 1)
                yield (
                    f"{one.source} is unknown from {spans[0, 0] - zero:.3f} to {spans[0, 1] - zero:.3f} s"
                    f"{more}, being silent for over {one.known_for:.3f} s. If it is written only when it "
                    f"changes, give --hold {name}=inf."
                )
