"""Datagrams as a source of lines: unicast, broadcast or multicast, on a port that may be shared."""

import errno
import ipaddress
import re
import socket
import struct
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from onspec.errors import OnspecError
from onspec.files.text import notice
from onspec.maritime.feeds.live.arrival import MOST_LINES, POLL, Arrival, Source, Splitter, now

_BUFFER = 1 << 23
_SO_RXQ_OVFL = 40  # Linux counts the datagrams that it drops
_WHOLE = re.compile(rb"(\*[0-9A-Fa-f]{2}|\})\s*$")
# IEC 61162-450, the multicast of ships' networks, puts this before a sentence.
_NETWORK_HEADER = b"UdPbC\0"


@contextmanager
def listening(host: str, port: int) -> Iterator[Source]:
    with socket.socket(socket.AF_INET6 if ":" in host else socket.AF_INET, socket.SOCK_DGRAM) as listener:
        with suppress(OSError):
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        if sys.platform == "linux":
            with suppress(OSError):
                listener.setsockopt(socket.SOL_SOCKET, _SO_RXQ_OVFL, 1)
        try:
            _bind(listener, host, port)
        except OSError as error:
            raise OnspecError(
                f"udp://{host}:{port}: cannot listen there ({error.strerror}). Give an address of this "
                "machine or a multicast group, and a port that no other program keeps to itself."
            ) from error
        yield Source(f"udp://{host}:{listener.getsockname()[1]}", _datagrams(listener))


def _bind(listener: socket.socket, host: str, port: int) -> None:
    is_group = _is_group(host)
    is_shared = not is_group and _is_taken(listener.family, host, port)
    if port:  # or the system might choose one that is in use
        _share(listener)
    listener.bind(("" if is_group and sys.platform == "win32" else host, port))
    if is_group:
        _join(listener, host)
    else:
        _share(listener)
    if is_shared:
        notice(
            f"udp://{host}:{port}: another program listens there too. Broadcasts reach both, but what is "
            "sent to this machine's own address reaches only one."
        )


def _share(listener: socket.socket) -> None:
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    if sys.platform not in ("linux", "win32"):  # on Linux it would deal the datagrams out in turn
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)


def _is_group(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_multicast
    except ValueError:
        return False


def _is_taken(family: int, host: str, port: int) -> bool:
    with socket.socket(family, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind((host, port))
        except OSError as error:
            return error.errno == errno.EADDRINUSE
    return False


def _join(listener: socket.socket, group: str) -> None:
    """On every interface, since the instruments' network is seldom the one with the default route."""
    address, failures = ipaddress.ip_address(group).packed, []
    is_v6 = listener.family == socket.AF_INET6
    interfaces = [index for index, _ in socket.if_nameindex()] if is_v6 or sys.platform == "linux" else [0]
    for index in interfaces:
        try:
            if is_v6:
                listener.setsockopt(
                    socket.IPPROTO_IPV6, socket.IPV6_JOIN_GROUP, address + struct.pack("I", index)
                )
            else:
                request = address + bytes(4) + (struct.pack("i", index) if index else b"")
                listener.setsockopt(socket.IPPROTO_IP, socket.IP_ADD_MEMBERSHIP, request)
        except OSError as error:
            failures.append(error)
    if failures and len(failures) == len(interfaces):
        raise failures[0]


def _datagrams(listener: socket.socket) -> Iterator[Arrival]:
    """Read in the monitor's own thread: another would wait for the interpreter after every datagram."""
    splitter, dropped = Splitter(), 0
    while True:
        lines: list[str] = []
        before = dropped
        listener.settimeout(POLL)
        with suppress(TimeoutError, BlockingIOError):
            for _ in range(MOST_LINES):
                if sys.platform == "linux":
                    data, counters, _, _ = listener.recvmsg(1 << 16, socket.CMSG_SPACE(4))
                    dropped = int.from_bytes(counters[0][2], sys.byteorder) if counters else dropped
                else:
                    data = listener.recv(1 << 16)
                listener.settimeout(0)
                data = data.removeprefix(_NETWORK_HEADER)
                # Some senders leave out the line end, and some cut a line across datagrams.
                start = b"\n" if data.startswith((b"!", b"$", b"{", b"\\")) else b""
                lines += splitter.split(start + data + (b"\n" if _WHOLE.search(data[-8:]) else b""), now())
                if len(lines) >= MOST_LINES:
                    break
        yield Arrival(now(), lines, dropped=dropped - before)
