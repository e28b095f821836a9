"""Sockets, serial ports and pipes as sources of lines."""

import errno
import os
import queue
import re
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from time import sleep
from urllib.parse import urlsplit

from onspec.errors import OnspecError
from onspec.maritime.feeds.live.arrival import MOST_LINES, POLL, Arrival, Chunks, Source, Splitter, now
from onspec.maritime.feeds.live.merging import together
from onspec.maritime.feeds.live.playback import played
from onspec.maritime.feeds.live.signalk import Stream
from onspec.maritime.feeds.live.udp import listening

_CHUNK = 1 << 14
_MOST_CHUNKS = 32  # waiting for the monitor; beyond them the sender has to wait
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_CONNECT_SECONDS = 5.0
_MUTE_SECONDS = 60.0  # a peer that loses power closes nothing, so a mute connection is made anew
_SCHEMES = {"udp": None, "tcp": None, "gpsd": 2947, "ws": 80, "wss": 443}  # with their default ports
# gpsd greets so, and then sends nothing until it is asked.
_GPSD_GREETING, _GPSD_REQUEST = b'{"class":"VERSION"', b'?WATCH={"enable":true,"nmea":true};\n'
_KINDS = "udp://, tcp:// or ws://HOST:PORT, a serial port, a log file, or - for standard input"


def choose_sources(texts: Sequence[str], speed: float | None, baud: int) -> AbstractContextManager[Source]:
    """The sources that the texts name, as one. Nothing is opened until it is entered."""
    logs = [Path(text) for text in texts if os.path.isfile(text)]  # noqa: PTH113 (a name may be too long)
    live = [_live_source(text, baud) for text in texts if not os.path.isfile(text)]  # noqa: PTH113
    if twice := next((text for text in texts if texts.count(text) > 1), None):
        raise OnspecError(f"{twice}: is given twice.")
    if logs and live:
        raise OnspecError(f"{logs[0]}: a log has its own time, so it cannot be watched beside a live source.")
    if logs:
        if speed is not None and not speed > 0:
            raise OnspecError(f"--speed must be above 0; it is {speed:g}.")
        return played(logs, speed or 1.0)
    if speed is not None:
        raise OnspecError(f"--speed is for a log file, and {texts[0]} is live. Leave it out.")
    return live[0] if len(live) == 1 else together(live)


def _live_source(text: str, baud: int) -> AbstractContextManager[Source]:
    if text == "-":
        return _threaded("standard input", _piped(0))
    if "://" in text:
        stream = Stream(text) if text.lower().startswith("ws") else None
        scheme, host, port = address(text)
        if scheme == "udp":
            return listening(host, port)
        return _threaded(text, _retrying(stream or (lambda: _tcp(host, port))))
    if not os.path.exists(text) and not re.fullmatch(r"(?i)COM\d+", text):  # noqa: PTH110
        raise OnspecError(f"{text}: there is no such file or port. Give {_KINDS}.")
    if Path(text).is_dir():
        raise OnspecError(f"{text}: is a folder. Give {_KINDS}.")
    return _threaded(text, _piped(text)) if Path(text).is_fifo() else _serial(text, baud)


def address(text: str) -> tuple[str, str, int]:
    """Scheme, host and port."""
    with suppress(ValueError, KeyError):
        parts = urlsplit(text)
        usual = _SCHEMES[parts.scheme]
        if parts.hostname and (port := usual if parts.port is None else parts.port) is not None:
            return parts.scheme, parts.hostname.encode("idna").decode(), port
    raise OnspecError(
        f"{text}: is not an address. Give tcp://HOST:PORT to connect, ws://HOST:PORT for Signal K, or "
        "udp://HOST:PORT to listen (HOST is 127.0.0.1 for this machine alone, 0.0.0.0 for every network)."
    )


def _tcp(host: str, port: int) -> Chunks:
    with socket.create_connection((host, port), _CONNECT_SECONDS) as peer:
        peer.settimeout(POLL)
        heard, start = now(), b""
        while now() - heard < _MUTE_SECONDS:
            try:
                data = peer.recv(_CHUNK)
            except TimeoutError:
                yield b""
                continue
            if not data:
                raise ConnectionError("the other end closed the connection")
            if len(start) < len(_GPSD_GREETING) and (start := start + data).startswith(_GPSD_GREETING):
                peer.sendall(_GPSD_REQUEST)
            yield data
            heard = now()


@contextmanager
def _serial(name: str, baud: int) -> Iterator[Source]:
    try:
        import serial
    except ImportError:
        raise OnspecError(f'{name}: a serial port needs an extra: pip install "onspec[live]"') from None
    try:
        port = serial.Serial(name, baud, timeout=POLL, exclusive=True)
    except (OSError, ValueError, OverflowError) as error:
        if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
            raise OnspecError(
                f"{name}: is in use by another program, and two readers would each get part of the bytes. "
                "Stop that program, or watch what it sends over the network."
            ) from error
        raise OnspecError(
            f"{name}: cannot be opened as a serial port ({_cause(error)}). Check its name, --baud, "
            "and that you may use it (on Linux, the group dialout)."
        ) from error

    def read() -> Chunks:
        with port, _kept_to_ourselves(port.fileno):  # which opens it again, once it has been unplugged
            while True:
                yield port.read(port.in_waiting or 1)

    with _threaded(name, _retrying(read)) as source:
        yield source


@contextmanager
def _kept_to_ourselves(descriptor: Callable[[], int]) -> Iterator[None]:
    """The port's lock binds only programs that ask for it. This keeps out the rest, unless they are root."""
    if sys.platform == "win32":  # where no port is ever shared
        yield
        return
    import fcntl
    import termios

    with suppress(OSError):
        fcntl.ioctl(descriptor(), termios.TIOCEXCL)
    try:
        yield
    finally:
        with suppress(OSError):
            fcntl.ioctl(descriptor(), termios.TIOCNXCL)


def _piped(file: int | str) -> Chunks:
    try:
        # Unbuffered, since a thread that waits inside a buffer keeps the interpreter from ending.
        with open(file, "rb", buffering=0, closefd=isinstance(file, str)) as pipe:
            while (data := pipe.read(_CHUNK)) != b"":
                if data is None:  # the program before this one left it non-blocking
                    sleep(POLL / 10)
                yield data or b""
        yield b"\n"
    except OSError as error:
        yield _cause(error)


def _retrying(connect: Callable[[], Chunks]) -> Chunks:
    pause = _FIRST_PAUSE
    while True:
        try:
            for chunk in connect():
                pause = _FIRST_PAUSE if chunk else pause
                yield chunk
        except Exception as error:  # a serial driver's errors are not all OSErrors
            yield _cause(error)
            sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE)
            yield b""


def _cause(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error)


@contextmanager
def _threaded(name: str, chunks: Chunks) -> Iterator[Source]:
    """Read in a thread, so that no wait for a device or a connection holds up the monitor."""
    waiting: queue.Queue[Arrival | None] = queue.Queue(_MOST_CHUNKS)
    closed = threading.Event()

    def read() -> None:
        splitter = Splitter()
        try:
            with closing(chunks):
                for chunk in chunks:
                    if closed.is_set():
                        break
                    if isinstance(chunk, str):
                        splitter = Splitter()
                        waiting.put(Arrival(now(), failure=chunk))
                    elif lines := splitter.split(chunk, now()):
                        waiting.put(Arrival(now(), lines))
        finally:
            waiting.put(None)

    threading.Thread(target=read, daemon=True).start()
    try:
        yield Source(name, _gathered(waiting))
    finally:
        closed.set()


def _gathered(waiting: queue.Queue[Arrival | None]) -> Iterator[Arrival]:
    """What has piled up, as one arrival."""
    last: Arrival | None = Arrival(now())
    while last:
        lines: list[str] = []
        try:
            while last := waiting.get(timeout=POLL):
                lines += last.lines
                if last.failure or len(lines) >= MOST_LINES or waiting.empty():
                    break
        except queue.Empty:
            last = Arrival(now())
        yield (last or Arrival(now()))._replace(lines=lines)
