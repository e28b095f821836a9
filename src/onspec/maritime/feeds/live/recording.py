"""The recording of a watch: all that the monitor was given, so that a replay gives the same events.

    # onspec-recording 1          each run starts with this line
    @1710496800.123 $GPRMC,...    a line of the feed behind its time of receipt; an empty one lets time pass
    # clock 1710496812.0          nothing was reported, and the monitor's clock was run on to this time

A file that goes on with the run of the day before has "# continued" as its second line. With several sources,
the line "# source 2" behind a time of receipt says where the next lines come from. Any other line that starts
with # is a comment.
"""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from io import FileIO
from itertools import chain, pairwise
from pathlib import Path
from time import gmtime, strftime, time

from onspec.errors import OnspecError
from onspec.files.text import FilePath, members, open_binary, read_lines
from onspec.maritime.feeds.reports import Reports

_FORMAT, _VERSION = "# onspec-recording ", "1"
_CONTINUED = "# continued"
_CLOCK = re.compile(r"# clock (-?\d{1,12}(?:\.\d+)?(?:e-\d+)?)", re.ASCII)
_RECEIVED = re.compile(r"@(\d{1,11}\.\d{3}) (.*)", re.ASCII)
_JITTER = 1.0  # by which the lines of several sources may be out of order (s)
_LINES_AT_ONCE = 20_000


class Recorder:
    """Adds a run to a recording. Nothing is buffered, so a kill loses nothing.

    With `rotate`, each day (UTC) has a file of its own: trip.rec becomes trip-2024-03-15.rec.
    """

    def __init__(self, path: Path, rotate: bool = False, sources: Sequence[str] = ()) -> None:
        self.failure: str | None = None  # why the latest write failed
        self._path, self._rotate = path, rotate
        self._current = self._path_at(time())
        for source in sources:
            with suppress(OSError):
                if self._current.samefile(source):
                    raise OnspecError(f"--record {path}: is the log being played. Give another name.")
        self._file, self._torn = _opened(self._current)
        self._append([_FORMAT + _VERSION])

    def write(self, lines: Sequence[str]) -> None:
        """Never raises: a full disk must not stop the monitor."""
        if (path := self._path_at(time())) != self._current:
            try:
                file, torn = _opened(path)
            except OnspecError as error:
                self._append(lines)  # to the old file, so that nothing is lost
                self.failure = str(error)
                return
            self.close()
            self._current, self._file, self._torn = path, file, torn
            self._append([_FORMAT + _VERSION, _CONTINUED])
        self._append(lines)

    def _path_at(self, seconds: float) -> Path:
        if not self._rotate:
            return self._path
        day = strftime("%Y-%m-%d", gmtime(seconds))
        return self._path.parent / f"{self._path.stem}-{day}{self._path.suffix}"

    def _append(self, lines: Sequence[str]) -> None:
        data = ("\n" * self._torn + "\n".join(lines) + "\n").encode(errors="replace")
        try:
            self.failure = None if self._file.write(data) == len(data) else "the disk is full"
        except OSError as error:
            self.failure = error.strerror or str(error)
        self._torn = self.failure is not None

    def mark_clock(self, seconds: float) -> None:
        self.write([f"# clock {seconds}"])

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()


def _opened(path: Path) -> tuple[FileIO, bool]:
    """The file to add to, and whether it is used: its last line may then have no end."""
    try:
        used = path.exists() and (not path.is_file() or path.stat().st_size > 0)
        if used and not (path.is_file() and _starts_as_recording(path)):
            raise OnspecError(f"--record {path}: exists and is not a recording. Give another name.")
        return path.open("ab", buffering=0), used
    except OSError as error:
        raise OnspecError(f"--record {path}: cannot be written ({error.strerror}).") from error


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


def in_sequence(paths: Sequence[FilePath]) -> list[FilePath]:
    """The files in order of time if they are recordings of which none overlaps another; else none."""
    if not all(Path(path).is_file() and is_recording(path) for path in paths):
        return []
    if len(paths) == 1:
        return list(paths)
    starts = {path: first[0] for path in paths if (first := next(received_lines(path), None))}
    ordered = sorted(starts, key=starts.__getitem__)
    for earlier, later in pairwise(ordered):
        if deque(received_lines(earlier), maxlen=1)[0][0] > starts[later] + _JITTER:
            return []
    return ordered


def recorded_steps(*paths: FilePath) -> Iterator[Reports | float | None]:
    """What the monitor was given, in order: reports, times to advance to, and None between two runs."""
    from onspec.maritime.feeds.readers.feed import Feed  # a replay of a table needs no AIS decoder

    feed, lines = Feed(), list[str]()
    for line, following in pairwise(chain(*map(read_lines, paths), [""])):
        if line.startswith("@"):
            lines.append(line)
            if len(lines) < _LINES_AT_ONCE:
                continue
        if lines and (reports := feed.read(lines)):
            yield reports
        lines = []
        if found := _CLOCK.match(line):
            yield float(found[1])
        elif line.startswith(_FORMAT) and following != _CONTINUED:
            yield from (feed.finish(), None)
            feed = Feed()
    yield from (feed.read(lines), feed.finish())
