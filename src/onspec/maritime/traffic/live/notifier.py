"""Sends Signal K notifications over UDP, from a thread, so that no receiver can hold up the monitor."""

import json
import math
import socket
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from onspec.errors import OnspecError
from onspec.maritime.feeds.live.sources import address

Place = tuple[str, str]  # a context, and a path below "notifications"

_STATES = "normal", "alert", "warn", "alarm", "emergency"
_REPEAT = 5.0  # a datagram may be lost and a server restarted, so all are sent again this often (s)
_MEMORY = 180.0  # for so long "normal" is repeated; a server forgets an acknowledgement sooner (s)
_FAREWELL = 1.0  # the longest wait for the last datagrams (s)


class Notification(NamedTuple):
    state: str
    message: str
    other: str | None = None  # the context of the vessel that it concerns
    occasion: str | None = None  # changes when it has to sound again


@dataclass
class _Standing:
    notification: Notification
    changed: float
    due: float = -math.inf
    # A server keeps an acknowledgement for each path and source, even through "normal". So each time that a
    # path has to sound again, it does so from a new source. These are the states that the earlier ones hold.
    earlier: list[str] = field(default_factory=list)


class Notifier:
    def __init__(self, target: str) -> None:
        self.failure: str | None = None  # why the latest datagram could not be sent
        try:
            scheme, self._host, self._port = address(target)
        except OnspecError:
            scheme = ""
        if scheme != "udp" or not self._port:
            raise OnspecError(
                "--notify takes udp://HOST:PORT, the address of a data connection of type Signal K over UDP."
            )
        self._standing: dict[Place, _Standing] = {}
        self._change, self._closing = threading.Condition(), False
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def show(self, current: dict[Place, Notification]) -> None:
        """These stand from now on, and any other is set to normal."""
        with self._change:
            now = time.monotonic()
            for place, standing in self._standing.items():
                if place not in current and (old := standing.notification).state != "normal":
                    standing.notification = Notification("normal", "No longer applies", old.other)
                    standing.changed, standing.due = now, -math.inf
            for place, new in current.items():
                standing = self._standing.setdefault(place, _Standing(new, now))
                old, standing.notification = standing.notification, new
                if old.state == "normal" or new.occasion not in (None, old.occasion):
                    standing.earlier.append(old.state)
                if (old.state, old.occasion) != (new.state, new.occasion):
                    standing.changed, standing.due = now, -math.inf
            self._change.notify()

    def close(self) -> None:
        """Set all to normal."""
        with self._change:
            self.show({})
            for standing in self._standing.values():
                standing.due = -math.inf
            self._closing = True
        self._thread.join(_FAREWELL)

    def _run(self) -> None:
        while True:
            with self._change:
                if not (datagrams := list(self._due(time.monotonic()))):
                    if self._closing:
                        return
                    self._change.wait(_REPEAT / 10)
            if datagrams:
                self._send(datagrams)

    def _due(self, now: float) -> Iterator[bytes]:
        for place, standing in list(self._standing.items()):
            if now < standing.due:
                continue
            standing.due, state = now + _REPEAT, standing.notification.state
            for number, held in enumerate(standing.earlier):
                if state == "normal" or _STATES.index(held) > _STATES.index(state):
                    standing.earlier[number] = state
                    yield _delta(place, standing.notification, number)
            yield _delta(place, standing.notification, len(standing.earlier))
            if state == "normal" and now - standing.changed > _MEMORY:
                del self._standing[place]

    def _send(self, datagrams: list[bytes]) -> None:
        """The name is looked up each time: a server may come up later, or move."""
        try:
            found = socket.getaddrinfo(self._host, self._port, type=socket.SOCK_DGRAM)
            family, kind, _, _, where = min(found, key=lambda entry: entry[0] != socket.AF_INET)
            with socket.socket(family, kind) as sender:
                sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
                for datagram in datagrams:
                    sender.sendto(datagram, where)
            self.failure = None
        except OSError as error:
            self.failure = error.strerror or str(error)


def _delta(place: Place, notification: Notification, source: int) -> bytes:
    (context, path), (state, message, other, _) = place, notification
    method = {"normal": [], "alert": ["visual"]}.get(state, ["visual", "sound"])
    value = {"state": state, "method": method, "message": message, **({"other": other} if other else {})}
    name = f"onspec.{source + 1}" if source else "onspec"
    update = {"$source": name, "values": [{"path": f"notifications.{path}", "value": value}]}
    return json.dumps({"context": context, "updates": [update]}).encode()
