"""When a recording begins and ends, and the clocks that its messages can be put on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.files.logs import order
from onspec.files.logs.fields import Field, Fields
from onspec.files.logs.series import JITTER

# Nanoseconds by which messages may lie from the rest of even a short log, and be part of it.
_STREAM_REACH, _LONE_REACH = 86_400 * 10**9, 60 * 10**9
_DRIFT = 0.01  # of a recording's duration; a simulation that keeps closer to it runs in real time


class Stamped(Protocol):
    stamps: Ints


def extent(topics: Sequence[Stamped], *, lone_messages_count: bool) -> tuple[int, int]:
    """A log's first and last stamp, grown from its busiest stream so that no stray one stretches it."""
    pieces = [piece for topic in topics if len(topic.stamps) for piece in _unbroken(topic.stamps)]
    busiest = max(pieces, key=len)
    begin, end = int(busiest[0]), int(busiest[-1])
    spans = [(int(piece[0]), int(piece[-1]), _is_stream(piece)) for piece in pieces]
    for first, last, is_stream in sorted(spans, key=lambda span: max(span[0] - end, begin - span[1])):
        reach = max(2 * (end - begin), _STREAM_REACH if is_stream else _LONE_REACH)
        if (is_stream or lone_messages_count) and max(first - end, begin - last) <= reach:
            begin, end = min(begin, first), max(end, last)
    return begin, end


def _unbroken(stamps: Ints) -> list[Ints]:
    """In order of time, and cut at each gap that is long for the topic and for a pause in a log."""
    stamps = np.sort(stamps)
    steps = np.diff(stamps)
    usual = (
        float(np.percentile(steps[steps > 0], 50, method="lower")) if steps.any() and len(steps) > 1 else 0
    )
    return np.split(stamps, np.flatnonzero(steps > max(order.GAP * usual, _LONE_REACH)) + 1)


def _is_stream(stamps: Ints) -> bool:
    return len(stamps) > 2 and bool(stamps[-1] - stamps[0] >= 10**9)


def stamp_field(fields: Fields, name: str) -> Field | None:
    """Seconds from a ROS stamp, which has a name before `.sec` and `.nanosec`."""
    whole, part = (fields.get(f"{name}.{key}".lstrip(".")) for key in ("sec", "nanosec"))
    return Field(whole.rows, whole.values + part.values / 1e9) if whole and part else None


def header_stamps(fields: Fields, name: str) -> Field | None:
    """Those of the header nearest to a field: a transform has its own."""
    parts = name.split(".")
    headers = (".".join([*parts[:cut], "header.stamp"]) for cut in reversed(range(len(parts))))
    return next(filter(None, (stamp_field(fields, header) for header in headers)), None)


@dataclass(frozen=True)
class ClockRun:
    """A clock's readings against the recording's seconds, while it runs on without a restart."""

    recorded: Floats
    readings: Floats
    since: float  # the recording's seconds from which it applies
    until: float

    @property
    def rate(self) -> float:
        elapsed = np.ptp(self.recorded)
        return float(np.ptp(self.readings) / elapsed) if elapsed else 1.0

    @property
    def keeps_real_time(self) -> bool:
        return bool(np.ptp(self.readings - self.recorded) <= max(JITTER / 2, _DRIFT * np.ptp(self.recorded)))

    def __call__(self, recorded: Floats) -> Floats:
        beyond = recorded - np.clip(recorded, self.recorded[0], self.recorded[-1])
        readings: Floats = np.interp(recorded, self.recorded, self.readings) + beyond * self.rate
        return readings


def clock_runs(recorded: Floats, readings: Floats) -> list[ClockRun]:
    kept = np.flatnonzero(np.isfinite(readings))
    kept = kept[np.argsort(recorded[kept], kind="stable")]
    kept = kept[~order.strays(readings[kept])]
    pieces = np.split(kept, order.restarts(readings[kept]))
    edges = [-np.inf, *(recorded[piece[0]] for piece in pieces[1:]), np.inf]
    return [
        ClockRun(recorded[piece], np.sort(readings[piece]), since, until)
        for piece, since, until in zip(pieces, edges, edges[1:], strict=False)
    ]
