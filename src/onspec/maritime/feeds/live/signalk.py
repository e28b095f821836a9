"""The stream of a Signal K server, as lines of JSON that hold only what the monitor reads."""

import json
import os
import re
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

from onspec.errors import OnspecError
from onspec.maritime.feeds.live.arrival import POLL, Chunks
from onspec.maritime.feeds.readers.signalk import PATHS, SIZES, own_context

TOKEN = "SIGNALK_TOKEN"  # the variable of the environment

# A cached position may be hours old, so only sizes are asked for from the cache. Names have the empty
# path, and a subscription to that brings the whole cache.
_QUERY = "subscribe=all&sendCachedValues=false"
_SUBSCRIPTION = {"context": "vessels.*", "subscribe": [{"path": path} for path in SIZES]}
_PATIENCE = 5.0  # for a connection, and between pings (s)


class Stream:
    """Checks the address and the token at once, and connects when it is called."""

    def __init__(self, address: str) -> None:
        try:
            import websockets  # noqa: F401
        except ImportError:
            raise OnspecError('A Signal K stream needs an extra: pip install "onspec[live]"') from None
        if re.search(r"(?i)@|token", address):
            raise OnspecError(f"An address is shown, so it may hold no password or token. Set {TOKEN}.")
        parts = urlsplit(address)
        path = parts.path.rstrip("/") or "/signalk/v1/stream"
        self._url = parts._replace(path=path, query=_QUERY, fragment="").geturl()
        self._token = os.environ.get(TOKEN, "").strip()
        if not re.fullmatch(r"[!-~]*", self._token):
            raise OnspecError(f"{TOKEN} holds a space or a character that no token has. Copy it again.")

    def __call__(self) -> Chunks:
        from websockets.exceptions import InvalidStatus

        try:
            yield from self._messages()
        except InvalidStatus as error:
            status = error.response.status_code
            if status in (401, 403):
                way_out = f"the token in {TOKEN}" if self._token else f"anyone without a token: set {TOKEN}"
                raise ConnectionError(f"the server refuses {way_out}") from None
            raise ConnectionError(f"no Signal K stream is there (HTTP {status})") from None
        except Exception as error:  # its text may quote the server, which knows the token
            raise ConnectionError(self._concealed(str(getattr(error, "strerror", None) or error))) from None

    def _messages(self) -> Chunks:
        from websockets.sync.client import connect

        headers = {"Authorization": f"Bearer {self._token}"} if self._token else {}
        patience: dict[str, Any] = dict.fromkeys(("open_timeout", "ping_interval", "ping_timeout"), _PATIENCE)
        with connect(
            self._url, additional_headers=headers, proxy=None, close_timeout=1, **patience
        ) as server:
            server.send(json.dumps(_SUBSCRIPTION))
            own = None
            while True:
                try:
                    message = server.recv(POLL)
                except TimeoutError:
                    yield b""
                    continue
                line = "not a delta"
                with suppress(ValueError, TypeError, LookupError, AttributeError, RecursionError):
                    delta = json.loads(message)
                    own = own_context(delta) if "self" in delta else own
                    line = _abridged(delta, own)
                yield f"{self._concealed(line)}\n".encode() if line else b""

    def _concealed(self, text: str) -> str:
        return text.replace(self._token, "[token]") if self._token else text


def _abridged(delta: dict[str, Any], own: str | None) -> str:
    """Empty if nothing is of use. Each line names the own ship, so that a recording may be cut anywhere."""
    updates = []
    for update in delta.get("updates", ()):
        values = [
            entry
            for entry in update.get("values", ())
            if entry["path"] in PATHS and (entry["path"] or "name" in entry["value"])
        ]
        if values:
            kept = {key: update[key] for key in ("$source", "source", "timestamp") if key in update}
            updates.append(kept | {"values": values})
    context = delta.get("context")
    named = {"self": own} if own and context in (own, None, "vessels.self") else {}
    return json.dumps({"context": context, **named, "updates": updates}, separators=(",", ":")) * bool(
        updates
    )
