"""What every source gives: whole lines, each with its time of receipt."""

import re
import time
from collections.abc import Generator, Iterator, Sequence
from typing import NamedTuple

from onspec.maritime.feeds.readers.lines import LONGEST_LINE, recorded

POLL = 0.25  # the longest that a source keeps the monitor waiting (s)
MOST_LINES = 1000  # in one arrival, so that a burst cannot hold back the events of its start

# Bytes as they come (none, after a wait in vain), or why they have stopped.
Chunks = Generator[bytes | str, None, None]

_LINE_END = re.compile(rb"[\r\n]+")


class Arrival(NamedTuple):
    received: float  # Unix s
    lines: Sequence[str] = ()  # as a recording holds them
    failure: str | None = None  # why the link went down after these lines
    dropped: int = 0  # datagrams that the system had no room for
    missing: str | None = None  # of several sources: those that give nothing, and why


class Source(NamedTuple):
    name: str
    arrivals: Iterator[Arrival]  # at least one every POLL, if only an empty one


def _steady() -> float:
    """A clock that goes on while the machine sleeps, as the ships do.

    time.monotonic does so on Windows alone. On macOS, which has no boot clock, CLOCK_MONOTONIC does.
    """
    clock = getattr(time, "CLOCK_BOOTTIME", getattr(time, "CLOCK_MONOTONIC", None))
    return time.monotonic() if clock is None else time.clock_gettime(clock)


_EPOCH = time.time() - _steady()


def now() -> float:
    """Unix seconds that do not jump when the system's clock is set."""
    return _EPOCH + _steady()


class Splitter:
    """Cuts bytes into lines. Of a line without an end it keeps just enough to have it refused."""

    def __init__(self) -> None:
        self.rest = b""

    def split(self, data: bytes, received: float) -> list[str]:
        *lines, rest = _LINE_END.split(self.rest + data)
        self.rest = rest[: LONGEST_LINE + 1]
        return [recorded(line.decode(errors="replace"), received) for line in lines if line]
