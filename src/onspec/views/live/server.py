"""Serves the page. Browsers ask for the latest picture, so nothing piles up behind a slow one."""

import ipaddress
import json
import math
import socket
import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from urllib.parse import urlsplit

import uvicorn
from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.types import Receive, Scope, Send

from onspec.errors import OnspecError
from onspec.maritime.feeds.reports import remember
from onspec.views.live.picture import Picture
from onspec.views.live.shore import shore

DEFAULT_PORT = 8765
_SCRIPTS = "page", "plan", "targets", "gestures", "sound", "theme", "beat"
_FILES = {
    "/": ("index.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    **{f"/{name}.js": (f"{name}.js", "text/javascript") for name in _SCRIPTS},
}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_BAND_SAMPLES = 240
_SAMPLES_A_STEP = 4
_MOST_CONNECTIONS = 200
_MOST_ACKNOWLEDGED = 2000
_MOST_PICKED = 50
_ABSENCE = 5.0  # after which a browser is taken to have gone (s)
_ROUND = 1.0  # in which every browser asks at least once (s)


class Page:
    """An ASGI application. Acknowledgements are kept here, so that every screen agrees."""

    def __init__(self, host: str) -> None:
        self._names = {"localhost", host.lower()}
        self._public = not _is_address(host, loopback=True) and host != "localhost"
        if self._public:
            machine = socket.gethostname().lower()
            self._names |= {machine, f"{machine}.local"}
        self._picture, self._serial = "null", 0
        self._alarms: list[str] = []
        self._acknowledged: dict[str, bool] = {}
        self._faults: set[str] = set()
        self._bands: dict[str, deque[list[float | None]]] = {}
        self._anchor: list[float] | None = None
        self._picked: dict[str, float] = {}  # when each vessel was last asked about
        self._asked_at, self._fetched = -math.inf, threading.Event()
        self._lock = threading.Lock()

    def picked(self) -> set[str]:
        """The ids of the vessels that some browser is looking at."""
        with self._lock:
            return {vessel for vessel, at in self._picked.items() if time.monotonic() - at < _ABSENCE}

    def linger(self) -> None:
        """Wait until the browsers, if there are any, have had the latest picture."""
        if time.monotonic() - self._asked_at < _ABSENCE and self._fetched.wait(_ABSENCE):
            time.sleep(_ROUND)

    def publish(self, picture: Picture) -> None:
        rows, now = picture["rows"], picture["time"]
        alarms = [row["alarm"] for row in (*rows, *picture["mirrors"]) if row["alarm"]]
        faults = {fault["key"] for fault in picture["faults"]} - {"waiting"}
        text = json.dumps(picture, separators=(",", ":"), allow_nan=False)
        with self._lock:
            self._picture, self._serial = text, self._serial + 1
            self._anchor = picture["anchor"] and picture["anchor"]["at"]
            self._fetched.clear()
            for ended in self._faults - faults:  # so that it alarms again if it comes back
                self._acknowledged.pop(ended, None)
            self._faults, self._alarms = faults, list(dict.fromkeys([*faults, *alarms]))
            self._bands = {
                row["key"]: self._bands.get(row["key"], deque(maxlen=_BAND_SAMPLES)) for row in rows
            }
            for row in rows:
                band = self._bands[row["key"]]
                if band and now < band[-1][0]:
                    band.clear()
                if not band or now - band[-1][0] >= picture["step"] / _SAMPLES_A_STEP:
                    band.append([now, *(row["robustness"] or (None, None))])

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        response = self._answer(Request(scope))
        response.headers.update(_HEADERS)
        await response(scope, receive, send)

    def _answer(self, request: Request) -> Response:
        route = request.method, request.scope["path"]
        if not self._is_ours(request):
            return Response("This page answers only under its own address, and to itself.", 403)
        if route == ("GET", "/picture"):
            with self._lock:
                self._asked_at = time.monotonic()
                self._fetched.set()
                if vessel := request.query_params.get("vessel"):
                    remember(self._picked, vessel, self._asked_at, _MOST_PICKED)
                band = list(self._bands.get(request.query_params.get("selected", ""), ()))
                rest = json.dumps({"serial": self._serial, "pending": self._pending(), "band": band})
                return Response(f'{{"picture":{self._picture},{rest[1:]}', media_type="application/json")
        if route == ("GET", "/coast"):
            return JSONResponse(shore(*at) if (at := self._anchor) else None)
        if route == ("POST", "/acknowledge"):
            with self._lock:
                for key in set(self._alarms).intersection(request.query_params.getlist("alarm")):
                    remember(self._acknowledged, key, True, _MOST_ACKNOWLEDGED)
                return JSONResponse(self._pending())
        if route[0] == "GET" and route[1] in _FILES:
            name, kind = _FILES[route[1]]
            return Response(files("onspec.views.live").joinpath(name).read_bytes(), media_type=kind)
        return Response("There is no such page.", 404)

    def _pending(self) -> list[str]:
        return [key for key in self._alarms if key not in self._acknowledged]

    def _is_ours(self, request: Request) -> bool:
        """A foreign site can point its own name at this server, but cannot pose as a bare address."""
        host, own = request.headers.get("host", ""), ("same-origin", "none")
        try:
            name = urlsplit(f"//{host}").hostname or ""
        except ValueError:
            return False
        followed_link = request.method == "GET" and request.headers.get("sec-fetch-dest") == "document"
        return (
            (name in self._names or _is_address(name, loopback=not self._public))
            and request.headers.get("origin", f"http://{host}") == f"http://{host}"
            and (request.headers.get("sec-fetch-site", "none") in own or followed_link)
        )


def _is_address(name: str, loopback: bool) -> bool:
    try:
        return ipaddress.ip_address(name).is_loopback or not loopback
    except ValueError:
        return False


@contextmanager
def serve(page: Page, host: str, port: int | None) -> Iterator[str]:
    """Yields the page's address. With no port given, any free one stands in for a default that is taken."""
    settings = uvicorn.Config(
        page, lifespan="off", ws="none", log_config=None, log_level="critical", access_log=False,
        proxy_headers=False, server_header=False, limit_concurrency=_MOST_CONNECTIONS,
        timeout_graceful_shutdown=1,
    )  # fmt: skip
    settings.load()
    with _listen(host, port) as listener:
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        finally:
            server.should_exit = True
            thread.join(2)


def _listen(host: str, port: int | None) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((host, DEFAULT_PORT if port is None else port), family=family)
    except (OSError, TypeError) as error:
        if port is None:
            return _listen(host, 0)
        raise OnspecError(
            f"The page cannot be served on {host}, port {port} ({error}). "
            "Give an address of this machine with --web-host, or another --web-port."
        ) from error
