"""A log played as if it were live."""

import heapq
import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, repeat
from pathlib import Path
from time import sleep

from onspec.errors import OnspecError
from onspec.files.stamps import DAY
from onspec.files.text import FilePath, read_lines
from onspec.maritime.feeds.live.arrival import POLL, Arrival, Source, now
from onspec.maritime.feeds.live.recording import in_sequence, is_recording, received_lines
from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.feeds.readers.decoding import is_log
from onspec.maritime.feeds.readers.lines import LineDecoder, recorded, source_mark
from onspec.maritime.feeds.reports import Ledger

Timed = Iterator[tuple[float, str]]

_MOST_LINES = 1000
_LONGEST_BATCH = 30.0  # of the log's time, so that a fault is told about when it began (s)
_JITTER = 30.0  # stamps that step back by less are waited for, not started from (s)
_LONGEST_WAIT = 600.0  # of the log's time; the rest of a gap is skipped (s)


@contextmanager
def played(paths: Sequence[Path], speed: float) -> Iterator[Source]:
    if recordings := in_sequence(paths):
        lines: Timed = chain(*(_checked(received_lines(path), path) for path in recordings))
    else:
        timed = ((received_lines if is_recording(path) else _stamped)(path) for path in paths)
        lines = _as_received(_interleaved(list(map(_checked, timed, paths))))
    first = next(lines)
    name = f"{', '.join(path.name for path in paths)} at {speed:g}×"
    yield Source(name, _paced(chain([first], lines), first[0], speed))


def _checked(lines: Timed, path: FilePath) -> Timed:
    if (first := next(lines, None)) is None:
        if is_log(path):
            read_traffic([path])  # which says what the log lacks
        raise OnspecError(
            f"{path}: has no NMEA or JSON lines with a time, so it cannot be played. "
            "For a table, run onspec replay on it."
        )
    return chain([first], lines)


def _interleaved(logs: list[Timed]) -> Timed:
    """In order of time, and told apart as live sources are."""
    numbered = (zip(log, repeat(number)) for number, log in enumerate(logs, 1))
    current = 0
    for (time, line), number in heapq.merge(*numbered, key=lambda entry: entry[0][0]):
        if number != current and len(logs) > 1:
            yield time, source_mark(current := number)
        yield time, line


def _stamped(path: Path) -> Timed:
    """Each line with the log's time. A doubted stamp counts only once the feed's clock has confirmed it."""
    decoder, clock = LineDecoder(Ledger(), _MOST_LINES), math.nan
    doubted: deque[tuple[float, str]] = deque(maxlen=_MOST_LINES)

    def release(latest: float) -> Timed:
        nonlocal clock
        clock = clock if clock <= latest else min(s for s, _ in doubted if latest - DAY <= s <= latest)
        while doubted:
            stamp, line = doubted.popleft()
            clock = stamp if clock <= stamp <= latest else clock
            yield clock, line

    for line in read_lines(path):
        decoder.read([line], 0.0)
        decoder.take()
        doubted.append((stamp := decoder.clock.guess(math.nan), line))
        if stamp == decoder.clock.time(math.nan):
            yield from release(stamp)
        elif len(doubted) == _MOST_LINES and not math.isnan(clock):
            yield clock, doubted.popleft()[1]
    decoder.finish()
    if doubted and not math.isnan(last := decoder.clock.time(math.nan)):
        doubted.append((last, ""))
        yield from release(last)


def _as_received(lines: Timed) -> Timed:
    """Times of receipt that keep the log's pace, and never go back."""
    received, latest = float(round(now())), math.inf
    for stamp, line in lines:
        if latest == math.inf and 0 <= stamp < DAY:  # a log without a date must not be given today's
            received = stamp
        if not latest - _JITTER <= stamp <= latest:
            received, latest = received + max(stamp - latest, 0), stamp
        yield received, line


def _paced(lines: Timed, clock: float, speed: float) -> Iterator[Arrival]:
    due, batch, since = now(), list[str](), clock
    for received, line in lines:
        due += min(max(received - clock, 0), _LONGEST_WAIT) / speed
        if len(batch) >= _MOST_LINES or (batch and (due > now() or received - since > _LONGEST_BATCH)):
            yield Arrival(clock, batch)
            batch, since = [], received
        while (wait := due - now()) > POLL:
            sleep(POLL)
            yield Arrival(min(clock := clock + POLL * speed, received))
        if wait > 0:
            sleep(wait)
        clock = received
        batch.append(recorded(line, received))
    yield Arrival(clock, batch)
