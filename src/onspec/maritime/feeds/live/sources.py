"""Sockets, serial ports and pipes as sources of lines."""

import os
import queue
import re
import socket
import sys
import threading
from collections.abc import Callable, Generator, Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path
from time import sleep
from urllib.parse import urlsplit

from onspec.errors import OnspecError
from onspec.maritime.feeds.live.arrival import POLL, Arrival, Source, Splitter, now
from onspec.maritime.feeds.live.playback import played

# Bytes as they come (none, after a wait in vain), or why they have stopped.
Chunks = Generator[bytes | str, None, None]

_CHUNK = 1 << 14
_MOST_CHUNKS = 32  # waiting for the monitor; beyond them the sender has to wait
_MOST_LINES = 1000  # in one arrival, so that a burst cannot hold back the events of its start
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 8.0
_CONNECT_SECONDS = 5.0
_MUTE_SECONDS = 60.0  # a peer that loses power closes nothing, so a mute connection is made anew
_UDP_BUFFER = 1 << 23
_SO_RXQ_OVFL = 40  # Linux counts the datagrams that it drops
_WHOLE = re.compile(rb"(\*[0-9A-Fa-f]{2}|\})\s*$")
_KINDS = "udp://HOST:PORT, tcp://HOST:PORT, a serial port, a log file, or - for standard input"


def choose_source(text: str, speed: float | None, baud: int) -> AbstractContextManager[Source]:
    """The source that the text names. Nothing is opened until it is entered."""
    path = Path(text)
    if os.path.isfile(text):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        if speed is not None and not speed > 0:
            raise OnspecError(f"--speed must be above 0; it is {speed:g}.")
        return played(path, speed or 1.0)
    if text == "-":
        source = _threaded("standard input", _piped(0))
    elif "://" in text:
        scheme, host, port = _address(text)
        source = _udp(host, port) if scheme == "udp" else _threaded(text, _retrying(lambda: _tcp(host, port)))
    elif not os.path.exists(text) and not re.fullmatch(r"(?i)COM\d+", text):  # noqa: PTH110
        raise OnspecError(f"{text}: there is no such file or port. Give {_KINDS}.")
    elif path.is_dir():
        raise OnspecError(f"{text}: is a folder. Give {_KINDS}.")
    else:
        source = _threaded(text, _piped(text)) if path.is_fifo() else _serial(text, baud)
    if speed is not None:
        raise OnspecError(f"--speed is for a log file, and {text} is live. Leave it out.")
    return source


def _address(text: str) -> tuple[str, str, int]:
    with suppress(ValueError):
        parts = urlsplit(text)
        if parts.scheme in ("udp", "tcp") and parts.hostname and parts.port is not None:
            return parts.scheme, parts.hostname.encode("idna").decode(), parts.port
    raise OnspecError(
        f"{text}: is not an address. Give tcp://HOST:PORT to connect, or udp://HOST:PORT to listen "
        "(HOST is 127.0.0.1 for this machine alone, 0.0.0.0 for every network)."
    )


@contextmanager
def _udp(host: str, port: int) -> Iterator[Source]:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as listener:
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _UDP_BUFFER)
        if sys.platform == "linux":
            with suppress(OSError):
                listener.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        try:
            listener.bind((host, port))
        except OSError as error:
            raise OnspecError(
                f"udp://{host}:{port}: cannot listen there ({error.strerror}). "
                "Give an address of this machine, and a port that no other program has."
            ) from error
        yield Source(f"udp://{host}:{listener.getsockname()[1]}", _datagrams(listener))


def _datagrams(listener: socket.socket) -> Iterator[Arrival]:
    """Read in the monitor's own thread: another would wait for the interpreter after every datagram."""
    splitter, dropped = Splitter(), 0
    while True:
        lines: list[str] = []
        before = dropped
        listener.settimeout(POLL)
        with suppress(TimeoutError, BlockingIOError):
            for _ in range(_MOST_LINES):
                if sys.platform == "linux":
                    data, counters, _, _ = listener.recvmsg(1 << 16, socket.CMSG_SPACE(4))
                    dropped = int.from_bytes(counters[0][2], sys.byteorder) if counters else dropped
                else:
                    data = listener.recv(1 << 16)
                listener.settimeout(0)
                # Some senders leave out the line end, and some cut a line across datagrams.
                start = b"\n" if data.startswith((b"!", b"$", b"{", b"\\")) else b""
                lines += splitter.split(start + data + (b"\n" if _WHOLE.search(data[-8:]) else b""), now())
                if len(lines) >= _MOST_LINES:
                    break
        yield Arrival(now(), lines, dropped=dropped - before)


def _tcp(host: str, port: int) -> Chunks:
    with socket.create_connection((host, port), _CONNECT_SECONDS) as peer:
        peer.settimeout(POLL)
        heard = now()
        while now() - heard < _MUTE_SECONDS:
            try:
                data = peer.recv(_CHUNK)
            except TimeoutError:
                yield b""
                continue
            if not data:
                raise ConnectionError("the other end closed the connection")
            yield data
            heard = now()


@contextmanager
def _serial(name: str, baud: int) -> Iterator[Source]:
    try:
        import serial
    except ImportError:
        raise OnspecError(f'{name}: a serial port needs an extra: pip install "onspec[live]"') from None
    try:
        port = serial.Serial(name, baud, timeout=POLL)
    except (OSError, ValueError, OverflowError) as error:
        raise OnspecError(
            f"{name}: cannot be opened as a serial port ({_cause(error)}). Check its name, --baud, "
            "and that you may use it (on Linux, the group dialout)."
        ) from error

    def read() -> Chunks:
        with port:  # which opens it again, once it has been unplugged
            while True:
                yield port.read(port.in_waiting or 1)

    with _threaded(name, _retrying(read)) as source:
        yield source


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
                if last.failure or len(lines) >= _MOST_LINES or waiting.empty():
                    break
        except queue.Empty:
            last = Arrival(now())
        yield (last or Arrival(now()))._replace(lines=lines)
