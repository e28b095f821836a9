"""`onspec watch` against the real signalk-server and gpsd, each in a network with loopback alone."""

import base64
import gzip
import hmac
import json
import math
import os
import shutil
import signal
import socket
import struct
import subprocess
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import httpx
import pytest
from ship_cases import replayed
from ships import START, timed_lines
from watching import CROSSING, FAR, OWN, PATIENCE, encounters, running, wait_until

from onspec.maritime.feeds.readers import read_traffic
from onspec.maritime.traffic.replay import replay

SERVER = Path(__file__).parent / "node_modules" / "signalk-server" / "bin" / "signalk-server"
GPSD = shutil.which("gpsd", path=f"{os.environ['PATH']}:/usr/sbin")
WEB, BUS, DELTAS, SECRET = 3000, 3001, 3002, "only for this test"

pytestmark = pytest.mark.own_network
needs_server = pytest.mark.skipif(
    not (SERVER.exists() and shutil.which("node")),
    reason="signalk-server is not installed: in tests/programs, run npm ci --ignore-scripts --omit=optional",
)


@contextmanager
def program(*command, **options):
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    with subprocess.Popen(command, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def token():
    def encoded(data):
        return base64.urlsafe_b64encode(data).rstrip(b"=").decode()

    claim = ".".join(encoded(json.dumps(part).encode()) for part in ({"alg": "HS256"}, {"id": "skipper"}))
    return f"{claim}.{encoded(hmac.digest(SECRET.encode(), claim.encode(), 'sha256'))}"


def ask(path, method="GET"):
    """The server's answer; empty while it has none."""
    with suppress(httpx.HTTPError):
        headers = {"Authorization": f"Bearer {token()}"}
        url = f"http://127.0.0.1:{WEB}/signalk/{path}"
        return httpx.request(method, url, headers=headers, trust_env=False).raise_for_status().json()
    return {}


@contextmanager
def signalk(folder):
    """A server with security on. Gives the socket that is its NMEA 2000 bus, in canboat's text form."""
    bus = [("tcp", {"host": "127.0.0.1", "port": BUS}), ("liner", {}), ("canboatjs", {}), ("n2k-signalk", {})]
    deltas = [("simple", {"type": "SignalK", "subOptions": {"type": "udp", "port": DELTAS}})]
    settings = {
        "port": WEB,
        "mdns": False,
        "interfaces": {"appstore": False, "plugins": False, "nmea-tcp": False, "tcp": False},
        "security": {"strategy": "./tokensecurity"},
        "pipedProviders": [
            {
                "id": name,
                "pipeElements": [{"type": f"providers/{kind}", "options": o} for kind, o in elements],
            }
            for name, elements in (("bus", bus), ("alarms", deltas))
        ],
    }
    users = [{"username": "skipper", "type": "admin"}]
    folder.mkdir(exist_ok=True)
    (folder / "settings.json").write_text(json.dumps(settings))
    (folder / "security.json").write_text(
        json.dumps({"allow_readonly": False, "secretKey": SECRET, "users": users})
    )
    environment = {"PATH": os.environ["PATH"], "HOME": str(folder), "SIGNALK_DISABLE_SERVER_UPDATES": "1"}
    with (
        socket.create_server(("127.0.0.1", BUS)) as listener,
        program("node", SERVER, "-c", folder, env=environment),
    ):
        listener.settimeout(PATIENCE)
        with listener.accept()[0] as wire:
            wait_until(lambda: ask("v1/api/self"))
            yield wire


def nmea_2000(ships, times):
    """The own position and velocity each second (PGN 129025, 129026), and the ships' AIS (129038)."""
    lines = []
    for at in times:
        stamp = f"{datetime.fromtimestamp(START + at, UTC):%Y-%m-%dT%H:%M:%S}.000Z"
        for ship in OWN, *(ship for ship in ships if at % ship.every == 0):
            report = ship.report(at)
            lat, lon = round(report["lat"] * 1e7), round(report["lon"] * 1e7)
            motion = round(math.radians(report["cog"]) * 1e4), round(ship.state(at)[3] * 100)
            if ship is OWN:
                messages = {
                    129026: struct.pack("<BBHHH", 0, 0xFC, *motion, 0xFFFF),
                    129025: struct.pack("<ii", lat, lon),
                }
            else:
                data = struct.pack(
                    "<BIiiBHH3xHhBBB", 1, ship.mmsi, lon, lat, at % 60 << 2, *motion, 0xFFFF, 0, 0xC0, 0xF8, 0
                )
                messages = {129038: data}
            lines += [
                f"{stamp},3,{pgn},7,255,{len(data)},{data.hex(',')}\n" for pgn, data in messages.items()
            ]
    return "".join(lines).encode()


@needs_server
def test_the_targets_of_a_boats_nmea_2000_bus_come_out_of_the_server(recordings, tmp_path, monkeypatch):
    bus = gzip.decompress((recordings / "ais" / "formats" / "nmea2000.data.gz").read_bytes()).splitlines(True)
    reports = [
        bytes.fromhex(line.decode().split(",", 6)[6].replace(",", ""))
        for line in bus
        if b",129038," in line or b",129039," in line
    ]
    placed = [
        mmsi for mmsi, _, lat in (struct.unpack_from("<Iii", data, 1) for data in reports) if 0 < lat <= 9e8
    ]
    placed = [mmsi for mmsi in placed if mmsi >= 10**8]  # the server refuses one ship's MMSI of eight digits
    monkeypatch.setenv("SIGNALK_TOKEN", token())
    trip = tmp_path / "trip.rec"
    with signalk(tmp_path / "server") as wire, running(f"ws://127.0.0.1:{WEB}", "--record", trip) as watch:
        first_fix = next(line for line in bus if b",129029," in line)
        wait_until(lambda: wire.sendall(first_fix) or "position" in trip.read_text())
        for start in range(0, len(bus), 500):  # at a pace at which the server drops nothing
            wire.sendall(b"".join(part := bus[start : start + 500]))
            last = next(line for line in reversed(part) if b",129025," in line)[:24]
            wait_until(lambda: last in trip.read_bytes()[-300_000:])  # noqa: B023
        assert watch.stop(signal.SIGTERM) == 0
    traffic = read_traffic([trip])
    heard = [vessel for batch in traffic for vessel in batch.vessel[~batch.own].tolist()]
    assert set(heard) == set(placed)
    assert len(heard) > 0.99 * len(placed)
    assert traffic.ledger.own_fixes > 590
    assert len(traffic.ledger.names) > 20
    assert encounters(replayed(trip)["encounters"]) == encounters(watch.events) != []
    assert token() not in trip.read_text() + json.dumps(watch.events)


def notification(path):
    """As the server shows it."""
    return ask(f"v1/api/vessels/self/notifications/{path}").get("value", {"state": None})


@needs_server
def test_a_collision_raises_an_alarm_on_the_server_and_clears_it_across_a_restart(tmp_path, monkeypatch):
    path, trip = f"navigation/closestApproach/urn:mrn:imo:mmsi:{CROSSING.mmsi}", tmp_path / "trip.rec"
    monkeypatch.setenv("SIGNALK_TOKEN", token())

    def has_come(at):
        return f"T{datetime.fromtimestamp(START + at, UTC):%H:%M:%S}" in trip.read_text()

    def sail(wire, start, stop):
        wait_until(lambda: wire.sendall(nmea_2000([], [start])) or has_come(start))  # it may be connecting
        wire.sendall(nmea_2000([CROSSING], range(start, stop + 1)))
        wait_until(lambda: has_come(stop))

    def sounds(state):
        return (found := notification(path))["state"] == state and "sound" in found["method"]

    with ExitStack() as stack:
        with signalk(tmp_path / "server") as wire:
            wire.sendall(nmea_2000([FAR], [0]))
            wait_until(lambda: ask(f"v1/api/vessels/urn:mrn:imo:mmsi:{FAR.mmsi}"))
            flags = "--notify", f"udp://127.0.0.1:{DELTAS}", "--record", trip
            watch = stack.enter_context(running(f"ws://127.0.0.1:{WEB}", *flags))
            sail(wire, 0, 200)
            wait_until(lambda: sounds("warn"))
            assert ask(f"v2/api/notifications/{notification(path)['id']}/acknowledge", "POST")
            wait_until(lambda: not sounds("warn"))
            sail(wire, 201, 330)
            wait_until(lambda: sounds("alarm"))
            assert "we give way" in notification(path)["message"]
        watch.until("link_lost")
        with signalk(tmp_path / "server") as wire:
            wait_until(lambda: notification("onspec/link_lost")["state"] == "alarm")
            wait_until(lambda: notification(path)["state"] == "alarm")
            sail(wire, 331, 700)
            wait_until(lambda: notification(path)["state"] == "normal")
            assert watch.stop(signal.SIGTERM) == 0
            wait_until(
                lambda: {n["value"]["state"] for n in ask("v2/api/notifications").values()} == {"normal"}
            )
    assert [event["outcome"] for event in watch.events if event["event"] == "end"] == ["passed"]
    assert str(FAR.mmsi) not in trip.read_text()  # whose position only the server's cache had


@pytest.mark.skipif(not GPSD, reason="gpsd is not installed")
def test_gpsds_own_port_gives_the_own_ship_and_the_targets(tmp_path):
    device, port = os.openpty()
    trip = tmp_path / "trip.rec"
    with (
        program(GPSD, "--foreground", "--readonly", "--nowait", "--port", "2947", os.ttyname(port)),
        running("tcp://127.0.0.1:2947", "--record", trip) as watch,
        os.fdopen(device, "w", buffering=1) as wire,
    ):
        lines = [line for _, line in timed_lines([CROSSING], 60, OWN)]
        wait_until(lambda: print(lines[0], end="\r\n", file=wire) or "RMC" in trip.read_text())
        for line in lines:
            print(line, end="\r\n", file=wire)
            wait_until(lambda: line in trip.read_text())  # noqa: B023
        start = watch.until("start")
        assert watch.stop(signal.SIGTERM) == 0
    assert (start["other"], start["kind"]) == (str(CROSSING.mmsi), "crossing")
    summary = replay(trip).summary
    assert (summary["reports"], summary["own_fixes"]) == (7, 61)
    assert "unreadable" not in summary["skipped"]
