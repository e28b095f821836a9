"""When a recording begins and ends, and the clocks that its messages can be put on."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.files.logs import order
from onspec.files.logs.fields import Field, Fields
from onspec.files.logs.series import JITTER

_REACH = 10  # times its duration so far: how far from the rest of a log a topic may lie and be part of it
_DRIFT = 0.01  # of a recording's duration; a simulation that keeps closer to it runs in real time


class Stamped(Protocol):
    stamps: Ints


def extent(topics: Sequence[Stamped], *, lone_messages_count: bool) -> tuple[int, int]:
    """A log's first and last stamp, grown from its busiest topic so that no stray one stretches it."""
    spans: list[tuple[int, int]] = []
    for stamps in sorted((topic.stamps for topic in topics if len(topic.stamps)), key=len, reverse=True):
        stray = order.strays((stamps - stamps[len(stamps) // 2]) / 1e9)
        is_steady = len(stamps) > 2 and np.ptp(stamps) > 0
        if is_steady or not spans:
            spans.append((int(stamps[~stray].min()), int(stamps[~stray].max())))
        if lone_messages_count:
            spans += [(stamp, stamp) for stamp in (stamps[stray] if is_steady else stamps).tolist()]
    begin, end = spans[0]
    for first, last in sorted(spans, key=lambda span: max(span[0] - end, begin - span[1])):
        if max(first - end, begin - last) <= _REACH * max(end - begin, 10**9):
            begin, end = min(begin, first), max(end, last)
    return begin, end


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
