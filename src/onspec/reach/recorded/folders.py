"""The files of runs, and many small ones read as one table."""

import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from onspec.errors import OnspecError
from onspec.files.names import listed
from onspec.files.text import MEGABYTE, notice, open_binary
from onspec.reach.recorded.columns import RunRows

_COMPRESSED = (".gz", ".bz2", ".xz")
_FEWEST_TO_JOIN, _LARGEST_JOINED, _MOST_JOINED = 8, MEGABYTE // 2, 64 * MEGABYTE

Reader = Callable[[Path, str], RunRows]  # of a file, and what messages call it


def run_files(paths: Sequence[Path]) -> list[Path]:
    """The files meant, each once, run2 before run10. Of a folder, those of its commonest kind."""
    files = [file for path in paths for file in (_files_in(path) if path.is_dir() else [path])]
    return sorted({file.resolve(): file for file in files}.values(), key=lambda file: natural(str(file)))


def natural(name: str) -> tuple[int, str]:
    return len(name), name


def _files_in(folder: Path) -> list[Path]:
    if (folder / "metadata.yaml").is_file():  # a ROS 2 bag
        return [folder]
    try:
        files = sorted(file for file in folder.iterdir() if not file.name.startswith((".", "~$")))
    except OSError as error:
        raise OnspecError(f"{folder}: cannot be read ({error.strerror}).") from error
    kinds = {
        file: (file.with_suffix("") if file.suffix in _COMPRESSED else file).suffix.lower() for file in files
    }
    if not kinds:
        raise OnspecError(
            f"{folder}: is empty. Give a folder with one file a run, or a table with a run column."
        )
    ((commonest, _),) = Counter(kinds.values()).most_common(1)
    if others := [file.name for file in files if kinds[file] != commonest]:
        notice(f"{folder}: left out, being of another kind than the runs: {listed(others, 8)}.")
    return [file for file in files if kinds[file] == commonest]


def read_files(files: Sequence[Path], read: Reader) -> Iterator[RunRows]:
    """The rows of all files, in order.

    Opening a table costs far more than reading a short run. So small text files that begin as the first
    does are joined and read once. At any doubt they are read one by one, which also places an error.
    """
    first = read(files[0], str(files[0]))
    yield first
    is_text = first.row_word == "line" and len(first.lines) and len(files) >= _FEWEST_TO_JOIN
    *heading, _ = _text(files[0]).split(b"\n", first.lines[0] - 1) if is_text else [b""]
    opening = b"".join(line + b"\n" for line in heading)
    bodies: dict[Path, bytes] = {}
    size = 0
    for file in files[1:]:
        text = _text(file) if opening else b""
        if is_alike := bool(text[len(opening) :].strip()) and text.startswith(opening):
            bodies[file], size = text[len(opening) :], size + len(text)
        if not is_alike or size > _MOST_JOINED or file is files[-1]:
            yield from _together(opening, bodies, read) or (read(one, str(one)) for one in bodies)
            bodies, size = {}, 0
        if not is_alike:
            yield read(file, str(file))


def _text(file: Path) -> bytes:
    """The lines of a small file of UTF-8 text, each with its end; nothing for any other file."""
    with suppress(OSError, OnspecError, UnicodeDecodeError):
        if 0 < file.stat().st_size < _LARGEST_JOINED:
            with open_binary(file) if file.suffix in _COMPRESSED else file.open("rb") as stream:
                text = stream.read(_LARGEST_JOINED).replace(b"\r\n", b"\n")
            if len(text) < _LARGEST_JOINED // 2 and not {"\0", "\r"} & set(text.decode()):
                return text.removesuffix(b"\n") + b"\n"
    return b""


def _together(opening: bytes, bodies: dict[Path, bytes], read: Reader) -> list[RunRows]:
    if len(bodies) < _FEWEST_TO_JOIN - 1:
        return []
    files, counts = list(bodies), np.array([body.count(b"\n") for body in bodies.values()])
    above = opening.count(b"\n")
    try:
        with tempfile.TemporaryDirectory() as folder:
            (joined := Path(folder, "runs")).write_bytes(opening + b"".join(bodies.values()))
            rows = read(joined, f"{files[0]} and {len(files) - 1:,} more")
    except (OSError, OnspecError):
        return []
    file = np.searchsorted(above + np.cumsum(counts), rows.lines)
    rows = replace(rows, files=files, file=file, lines=rows.lines - (np.cumsum(counts) - counts)[file])
    if len(np.unique(file)) < len(files) or np.isnan(rows.seconds).all():
        return []
    # A reader settles the unit of time once for a table, so the files at its extremes must read the same.
    for index in {file[np.nanargmin(rows.seconds)], file[np.nanargmax(rows.seconds)], file[-1]}:
        alone, own = read(files[index], str(files[index])), file == index
        for mine, theirs in ((rows.seconds[own], alone.seconds), (rows.values[own], alone.values)):
            if not np.array_equal(mine, theirs, equal_nan=True):
                return []
    return [rows]
