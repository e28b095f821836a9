"""The recording of a watch: all that the monitor was given, so that a replay gives the same events.

    # onspec-recording 1          each run starts with this line
    @1710496800.123 $GPRMC,...    a line of the feed behind its time of receipt; an empty one lets time pass
    # clock 1710496812.0          nothing was reported, and the monitor's clock was run on to this time

Any other line that starts with # is a comment.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from onspec.errors import OnspecError
from onspec.files.text import FilePath, members, open_binary, read_lines
from onspec.maritime.feeds.readers.feed import Feed
from onspec.maritime.feeds.reports import Reports

_FORMAT, _VERSION = "# onspec-recording ", "1"
_CLOCK = re.compile(r"# clock (-?\d{1,12}(?:\.\d+)?(?:e-\d+)?)", re.ASCII)
_RECEIVED = re.compile(r"@(\d{1,11}\.\d{3}) (.*)", re.ASCII)
_LINES_AT_ONCE = 20_000


class Recorder:
    """Adds a run to a recording. Nothing is buffered, so a kill loses nothing."""

    def __init__(self, path: Path) -> None:
        self.failure: str | None = None  # why the latest write failed
        try:
            used = path.exists() and (not path.is_file() or path.stat().st_size > 0)
            if used and not (path.is_file() and _starts_as_recording(path)):
                raise OnspecError(f"--record {path}: exists and is not a recording. Give another name.")
            self._file = path.open("ab", buffering=0)
        except OSError as error:
            raise OnspecError(f"--record {path}: cannot be written ({error.strerror}).") from error
        self._torn = used  # its last line may have no end
        self.write([_FORMAT + _VERSION])

    def write(self, lines: Sequence[str]) -> None:
        """Never raises: a full disk must not stop the monitor."""
        data = ("\n" * self._torn + "\n".join(lines) + "\n").encode(errors="replace")
        try:
            self.failure = None if self._file.write(data) == len(data) else "the disk is full"
        except OSError as error:
            self.failure = error.strerror or str(error)
        self._torn = self.failure is not None

    def mark_clock(self, time: float) -> None:
        self.write([f"# clock {time}"])

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def _starts_as_recording(path: Path) -> bool:
    """Unlike `is_recording`, false for one that is compressed, which cannot be added to."""
    with path.open("rb") as file:
        return file.readline(100).rstrip() == (_FORMAT + _VERSION).encode()


def is_recording(path: FilePath) -> bool:
    if len(members(path)) > 1:
        return False
    with open_binary(path) as file:
        first = file.readline(100).decode("utf-8-sig", errors="replace").strip()
    if first.startswith(_FORMAT) and first != _FORMAT + _VERSION:
        raise OnspecError(
            f"{path}: is a recording of format {first.removeprefix(_FORMAT)}, "
            f"and this onspec reads format {_VERSION}. Upgrade onspec."
        )
    return first.startswith(_FORMAT)


def received_lines(path: FilePath) -> Iterator[tuple[float, str]]:
    """The feed's lines, each with its time of receipt."""
    return ((float(found[1]), found[2]) for found in map(_RECEIVED.match, read_lines(path)) if found)


def recorded_steps(path: FilePath) -> Iterator[Reports | float | None]:
    """What the monitor was given, in order: reports, times to advance to, and None between two runs."""
    feed, lines = Feed(), list[str]()
    for line in read_lines(path):
        if line.startswith("@"):
            lines.append(line)
            if len(lines) < _LINES_AT_ONCE:
                continue
        if lines and (reports := feed.read(lines)):
            yield reports
        lines = []
        if found := _CLOCK.match(line):
            yield float(found[1])
        elif line.startswith(_FORMAT):
            yield from (feed.finish(), None)
            feed = Feed()
    yield from (feed.read(lines), feed.finish())
