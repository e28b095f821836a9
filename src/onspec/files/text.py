"""Bytes and text from a file, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import io
import logging
import lzma
import os
import re
import shutil
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from onspec._characters import inert
from onspec.errors import OnspecError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

FilePath = str | os.PathLike[str]
Files = FilePath | Iterable[FilePath]

MEGABYTE = 1 << 20
LONGEST_LINE = MEGABYTE
LARGEST_TEXT = 256 * MEGABYTE
# Any file may unpack to this size, and a large one to this multiple of its own. Recordings reach about 20.
FREE_UNPACKED, LARGEST_RATIO = 256 * MEGABYTE, 200

_UNPACKERS: dict[bytes, Any] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": zstd.open,
    b"\x50\x2a\x4d\x18": zstd.open,  # as pzstd starts
}
DAMAGE = (
    OSError,
    EOFError,
    NotImplementedError,
    zlib.error,
    lzma.LZMAError,
    zstd.ZstdError,
    zipfile.BadZipFile,
)
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_DATA = re.compile(r"(^|/)(\.|__MACOSX/|readme|licen[cs]e)|(/|\.pdf|\.xml|\.html?)$", re.IGNORECASE)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}


def as_paths(files: Files) -> list[FilePath]:
    paths: list[Any] = list(files) if isinstance(files, Iterable) and not isinstance(files, str) else [files]
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise OnspecError(f"Give the path of a file, or a list of paths, not {path!r:.40}.")
    return paths


_MUTED = ContextVar("muted", default=False)
_collectors: list[list[str]] = []


def notice(text: str) -> None:
    """Tell the user, once, of a choice made in reading a file. Goes to standard error by default."""
    if _MUTED.get():
        return
    text = inert(text)
    for notices in _collectors:
        notices += [text] if text not in notices else []
    _log_once(text)


@lru_cache(maxsize=256)
def _log_once(text: str) -> None:
    logging.getLogger("onspec").warning("warning: %s", text)


@contextmanager
def collected_notices() -> Iterator[list[str]]:
    """A list that gets each notice too, for a report, even one that was told before."""
    notices: list[str] = []
    _collectors.append(notices)
    try:
        yield notices
    finally:
        _collectors[:] = [other for other in _collectors if other is not notices]


@contextmanager
def muted_notices() -> Iterator[None]:
    """For a reading that is only tried."""
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)


def split_member(path: FilePath) -> tuple[Path, str | None]:
    """The file on disk, and the member or sheet that a path such as logs.zip/day1.csv names in it."""
    for parent in Path(path).parents:
        if parent.suffix.lower() in (".zip", ".xlsx") and parent.is_file():
            return parent, Path(path).relative_to(parent).as_posix()
    return Path(path), None


def check_unpacked(path: FilePath, size: int, limit: int) -> None:
    if size > limit:
        raise OnspecError(
            f"{path}: unpacks to more than {limit // MEGABYTE} MB, the limit for such a file. "
            "If that is as it should be, give it as a plain, unpacked table."
        )


def _most_unpacked(file: Path) -> int:
    return max(FREE_UNPACKED, LARGEST_RATIO * file.stat().st_size)


class _Unpacked(io.RawIOBase):
    """A decompressing stream that refuses to grow without bound. `packed` is the file beneath it."""

    def __init__(self, stream: IO[bytes], packed: IO[bytes], path: FilePath, limit: int) -> None:
        self._stream, self._packed, self._path, self._size = stream, packed, path, 0
        self._is_measured = False
        self._limit = limit

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._size += len(data)
        check_unpacked(self._path, self._size, self._limit)
        if not self._is_measured and self._size > LARGEST_RATIO * self._packed.tell() > 0:
            # Unpacking alone reaches the limit far sooner than reading the rows would.
            self._is_measured = True
            check_unpacked(self._path, self._stream.seek(self._limit + 1), self._limit)
            self._stream.seek(self._size)
        buffer[: len(data)] = data
        return len(data)


def _data_members(archive: zipfile.ZipFile) -> list[str]:
    return [name for name in archive.namelist() if not _NOT_DATA.search(name)]


def members(path: FilePath) -> list[FilePath]:
    """The paths of the files in a zip archive that holds several; of anything else, its own."""
    if Path(path).suffix.lower() == ".zip" and os.path.isfile(path):  # noqa: PTH113
        with suppress(*DAMAGE), zipfile.ZipFile(path) as archive:  # damage is named when it is read
            if len(names := _data_members(archive)) > 1:
                return [f"{path}/{name}" for name in sorted(names)]
    return [path]


def _open_member(archive: zipfile.ZipFile, path: FilePath, member: str | None) -> IO[bytes]:
    names = _data_members(archive)
    if member is None and len(names) == 1:
        member = names[0]
    if member not in archive.namelist():
        raise OnspecError(
            f"{path}: the archive holds {len(names)} files ({', '.join(names[:8])}). "
            f"Name one, as in {split_member(path)[0]}/{names[0] if names else 'FILE'}."
        )
    check_unpacked(path, archive.getinfo(member).file_size, _most_unpacked(split_member(path)[0]))
    try:
        return archive.open(member)
    except RuntimeError as error:
        raise OnspecError(f"{path}: cannot be unpacked ({error}). Unpack it first.") from error


@contextmanager
def open_binary(path: FilePath) -> Iterator[IO[bytes]]:
    """The content of a file, seen through gzip, bzip2, xz, Zstandard or zip. A workbook is left as it is."""
    try:
        file, member = split_member(path)
        if file.exists() and not file.is_file():
            # A file is opened once to tell its kind and again to read it, which would lose a pipe's start.
            raise OnspecError(f"{path}: is a {'folder' if file.is_dir() else 'pipe or device'}, not a file.")
        with ExitStack() as stack:
            stream = stack.enter_context(file.open("rb"))
            start, packed = stream.peek(8), None
            if start.startswith(b"PK\x03\x04"):
                archive = stack.enter_context(zipfile.ZipFile(file))
                if "xl/workbook.xml" not in archive.namelist():
                    packed = stack.enter_context(_open_member(archive, path, member))
            for magic, unpack in _UNPACKERS.items():
                if start.startswith(magic):
                    packed = stack.enter_context(unpack(stream))
            yield (
                io.BufferedReader(_Unpacked(packed, stream, path, _most_unpacked(file))) if packed else stream
            )
    except DAMAGE as error:
        cause = getattr(error, "strerror", None) or f"damaged or cut short: {error}"
        raise OnspecError(f"{path}: cannot be read ({cause}).") from error


@contextmanager
def as_file(path: FilePath, suffix: str | None = None) -> Iterator[Path]:
    """The content as a plain file with this suffix, for a library that needs one: a copy if it must be."""
    with ExitStack() as stack:
        with open_binary(path) as stream:
            file = split_member(path)[0]
            if not stream.seekable() or suffix not in (None, file.suffix):
                file = Path(stack.enter_context(tempfile.TemporaryDirectory()), f"copy{suffix or ''}")
                with file.open("wb") as copy:
                    shutil.copyfileobj(stream, copy)
        yield file


def _whole(chunks: Iterable[bytes], path: FilePath, limit: int) -> bytes:
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > limit:
            raise OnspecError(f"{path}: is larger than {limit:,} bytes, the limit for a file of its kind.")
    return bytes(data)


def read_bytes(path: FilePath, limit: int) -> bytes:
    with open_binary(path) as file:
        return _whole(iter(lambda: file.read(MEGABYTE), b""), path, limit)


def _encoding_of(start: bytes, named: str | None) -> str | None:
    """What a file's first bytes show, else what the user named; None for UTF-8."""
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), None)
    even, odd = start[0:400:2], start[1:400:2]
    if not marked and (odd.count(0) > 0.8 * len(odd)) != (even.count(0) > 0.8 * len(even)):
        marked = "utf-16-le" if odd.count(0) > even.count(0) else "utf-16-be"
    try:
        "".encode(named or "utf-8")
    except (LookupError, ValueError):
        raise OnspecError(f"--encoding {named}: no such encoding. Try cp1252, cp1251 or gbk.") from None
    name = codecs.lookup(marked or named or "utf-8").name
    return None if name in ("utf-8", "utf-8-sig") else name


def _chunks(path: FilePath, encoding: str | None, size: int) -> Iterator[bytes]:
    """Pieces of the file; those of an encoding other than UTF-8 are recoded to it."""
    with open_binary(path) as file:
        chunk = file.read(size)
        encoding = _encoding_of(chunk, encoding)
        decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
        while chunk:
            try:
                yield decoder.decode(chunk).encode() if decoder else chunk
            except UnicodeError as error:
                raise OnspecError(
                    f"{path}: is not {encoding} text ({error}). Name its encoding with --encoding."
                ) from error
            chunk = file.read(size)


def _tidy(block: bytes, path: FilePath) -> bytes:
    """Valid UTF-8 with plain line ends, from whole lines."""
    if b"\r" in block:
        block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    start = 0
    while len(block) - start > LONGEST_LINE:
        start = block.rfind(b"\n", start, start + LONGEST_LINE + 1) + 1
        if not start:
            raise OnspecError(f"{path}: has a line of more than {LONGEST_LINE:,} bytes. Is it a text file?")
    return _as_utf8(block, path).replace(b"\0", b" ")


def _as_utf8(data: bytes, path: FilePath) -> bytes:
    if data.isascii():
        return data
    data = data.replace(codecs.BOM_UTF8, b"")
    try:
        data.decode()
    except UnicodeDecodeError:
        # Code pages agree on digits and separators, so only letters in names can come out wrong.
        notice(f"{path}: is not UTF-8, so it is read as cp1252. If names look wrong, give --encoding.")
        return data.decode(errors="surrogateescape").translate(_STRAY_BYTES).encode()
    return data


def read_blocks(path: FilePath, encoding: str | None = None, size: int = MEGABYTE) -> Iterator[bytes]:
    """Runs of whole lines, of about `size` bytes, as UTF-8 with each line ended by one line feed."""
    rest = b""
    for chunk in _chunks(path, encoding, size):
        data = rest + chunk
        # A carriage return at the very end may be the first half of a pair.
        end = max(data.rfind(b"\n"), data.rfind(b"\r", 0, -1)) + 1
        if len(data) - end > LONGEST_LINE:
            end = len(data)  # refused as too long
        rest = data[end:]
        if end:
            yield _tidy(data[:end], path)
    if rest:
        yield _tidy(rest + b"\n", path)


def read_lines(path: FilePath, encoding: str | None = None) -> Iterator[str]:
    """Every line, without its end, in bounded memory."""
    for block in read_blocks(path, encoding):
        yield from block.decode().split("\n")[:-1]


def read_text(path: FilePath, encoding: str | None = None, limit: int = LARGEST_TEXT) -> str:
    """A whole file of at most `limit` bytes, with plain line ends. Its lines may have any length."""
    data = _whole(_chunks(path, encoding, MEGABYTE), path, limit)
    return _as_utf8(data, path).decode().replace("\r\n", "\n").replace("\r", "\n")
