"""Signal K deltas, from a file and from a stand-in for the server. tests/programs has the real one."""

import json
import math
import threading
from contextlib import contextmanager
from datetime import UTC, datetime
from itertools import islice

import numpy as np
import pytest
from ships import START, Ship, timed_lines
from watching import CROSSING, OWN, PATIENCE
from websockets.sync.server import serve

from onspec import OnspecError
from onspec.maritime.feeds.live.arrival import POLL
from onspec.maritime.feeds.live.sources import choose_sources
from onspec.maritime.feeds.readers.feed import Feed
from onspec.maritime.feeds.readers.lines import recorded
from onspec.maritime.feeds.reports import Reports

SELF = "vessels.urn:mrn:signalk:uuid:c0d79334-4e25-4245-8892-54e8ccc8021d"
HELLO = json.dumps({"name": "signalk-server", "self": SELF})
TOKEN = "abc.def-ghi"


def delta(context, at, values, source="can0.7"):
    stamp = datetime.fromtimestamp(START + at, UTC).isoformat()
    entries = [{"path": path, "value": value} for path, value in values.items()]
    return json.dumps(
        {"context": context, "updates": [{"$source": source, "timestamp": stamp, "values": entries}]}
    )


def motion(ship, at):
    report = ship.report(at)
    return {
        "navigation.speedOverGround": ship.speed,
        "navigation.courseOverGroundTrue": math.radians(report["cog"]),
        "navigation.position": {"latitude": report["lat"], "longitude": report["lon"]},
    }


def target(at, ship=CROSSING, late=0, **more):
    values = motion(ship, at) | {"sensors.ais.class": "A"} | more
    return delta(f"vessels.urn:mrn:imo:mmsi:{ship.mmsi}", at + late, values, "can0.43")


def own(at):
    """As NMEA 2000 has it: the velocity apart from the position."""
    return [delta(SELF, at, {path: value}) for path, value in motion(OWN, at).items()]


def read(lines_at, seconds=60):
    feed = Feed()
    lines = [recorded(line, START + at) for at in range(seconds + 1) for line in lines_at(at)]
    return Reports.concatenate([feed.read([recorded(HELLO, START), *lines]), feed.finish()]), feed.ledger


@pytest.mark.parametrize("server_ahead", [0, 20, -20, 7200, -7200])
def test_deltas_give_the_reports_of_nmea_0183_whatever_the_servers_clock_says(server_ahead):
    ours, _ = read(lambda at: own(at) + [target(at, late=server_ahead)] * (at % 10 == 0))
    lines = timed_lines([CROSSING], 60, OWN)
    theirs, _ = read(lambda at: [line for time, line in lines if time == START + at])
    ours, theirs = (reports[reports.time >= START + 10] for reports in (ours, theirs))
    for name, tolerance in {
        "fix_time": 0,
        "vessel": 0,
        "sender": 0,
        "lat": 1e-6,
        "speed": 0.03,
        "course": 1e-3,
    }.items():
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=0, atol=tolerance)


def test_a_position_from_an_hour_ago_is_not_taken_for_new():
    reports, _ = read(lambda at: own(at) + [target(at, late=-3600)] * (at == 5))
    assert reports.fix_time[~reports.own].tolist() == [START + 5 - 3600]
    assert reports.fix_time[reports.own].tolist() == [START + at for at in range(61)]


def test_the_date_of_a_receiver_without_a_fix_is_not_taken():
    def lines_at(at):
        return own(at) if at > 20 else [delta(SELF, at - 1394 * 10**6, {"navigation.position": None})]

    reports, ledger = read(lambda at: [*lines_at(at), target(at)])
    assert reports.time[~reports.own].tolist() == [START + at for at in range(61)]
    assert ledger.summary()["skipped"] == {"no_position": 21}


def test_a_receiver_that_has_lost_its_fix_still_carries_the_clock():
    feed, void = Feed(), [delta(SELF, at, {"navigation.position": None}) for at in range(10, 100)]
    feed.read([HELLO, *(line for at in range(10) for line in own(at)), *void], START)
    assert feed.time() == START + 99


def test_a_speed_that_is_not_available_stays_unknown():
    reports, _ = read(lambda at: [target(at, **{"navigation.speedOverGround": None})] * (at % 10 == 0))
    assert np.isnan(reports.speed).tolist() == [True] * 7


@pytest.mark.parametrize("quality", ["no GPS", "Estimated (DR) mode", "Manual input", "Simulator mode"])
def test_an_own_position_that_is_not_measured_is_no_fix(quality):
    def lines_at(at):
        return [
            delta(SELF, at, {"navigation.gnss.methodQuality": quality if at > 30 else "GNSS Fix"}),
            *own(at),
        ]

    assert read(lines_at)[0].time[-1] == START + 30


def test_name_hull_and_status_are_read_and_aids_are_no_vessels():
    context = f"vessels.urn:mrn:imo:mmsi:{CROSSING.mmsi}"
    sizes = {
        "design.length": {"overall": 100},
        "design.beam": 20,
        "sensors.ais.fromBow": 60,
        "sensors.ais.fromCenter": -1,
    }
    lines = [delta(context, -999, {path: value}) for path, value in (sizes | {"": {"name": "TERN"}}).items()]
    lines += [delta("atons.urn:mrn:imo:mmsi:992111111", 0, motion(Ship(1), 0))]
    reports, ledger = read(lambda at: lines * (at == 0) + [target(at, **{"navigation.state": "fishing"})])
    assert (reports.radius[-1], reports.status[-1]) == (pytest.approx(math.hypot(60, 11)), 7)
    assert (ledger.names, ledger.vessels) == ({CROSSING.mmsi: "TERN"}, 1)


def test_a_server_that_knows_its_mmsi_gives_no_encounter_with_its_own_transponder():
    boat, context = Ship(211000009), "vessels.urn:mrn:imo:mmsi:211000009"
    hello = json.dumps({"self": context.removeprefix("vessels.")})
    reports, _ = read(lambda at: [hello, delta(context, at, motion(boat, at)), target(at, boat)])
    assert (set(reports.vessel), reports.own.all()) == ({211000009}, True)


@pytest.mark.parametrize(
    "damaged",
    [
        '{"updates": 7}',
        '{"context": 1, "updates": []}',
        '{"updates": [{"values": [{"value": 1}]}]}',
        '{"updates": [{"values": [{"path": "navigation.position", "value": [1, 2]}]}]}',
    ],
)
def test_a_damaged_delta_is_counted_and_changes_nothing(damaged):
    reports, ledger = read(lambda at: own(at) + [damaged] * (at == 5), 10)
    assert (len(reports), ledger.summary()["skipped"]) == (11, {"unreadable": 1})


@contextmanager
def server(*messages):
    def admit(connection, request):
        is_known = request.headers.get("Authorization") == f"Bearer {TOKEN}"
        return None if is_known else connection.respond(401, "")

    def send(client):
        for message in HELLO, *messages:
            client.send(message)
        list(client)

    with serve(send, "127.0.0.1", 0, process_request=admit) as running:
        threading.Thread(target=running.serve_forever, daemon=True).start()
        with choose_sources([f"ws://127.0.0.1:{running.socket.getsockname()[1]}"], None, 1) as source:
            yield islice(source.arrivals, int(PATIENCE / POLL))


def test_a_stream_passes_on_only_what_is_read_and_never_the_token(monkeypatch):
    monkeypatch.setenv("SIGNALK_TOKEN", TOKEN)
    wind = delta(SELF, 0, {"environment.wind.speedApparent": 3})
    with server(wind, delta(SELF, 0, motion(OWN, 0), source=TOKEN)) as arrivals:
        (line,) = next(arrival.lines for arrival in arrivals if arrival.lines)
    assert TOKEN not in line
    feed = Feed()  # which has not seen the server's first message
    assert Reports.concatenate([feed.read([line]), feed.finish()]).own.tolist() == [True]


@pytest.mark.parametrize(
    ("token", "reason"), [("", "set SIGNALK_TOKEN"), ("wrong", "the token in SIGNALK_TOKEN")]
)
def test_a_refusal_names_the_variable(monkeypatch, token, reason):
    monkeypatch.setenv("SIGNALK_TOKEN", token)
    with server() as arrivals:
        assert reason in next(arrival.failure for arrival in arrivals if arrival.failure)


@pytest.mark.parametrize(
    ("address", "token"),
    [
        ("ws://me:hush@127.0.0.1:1", ""),
        ("ws://127.0.0.1:1/?token=hush", ""),
        ("ws://127.0.0.1:1", "hush\nhush"),
    ],
)
def test_a_secret_in_the_wrong_place_is_refused_and_not_repeated(monkeypatch, address, token):
    monkeypatch.setenv("SIGNALK_TOKEN", token)
    with pytest.raises(OnspecError, match="SIGNALK_TOKEN") as refusal:
        choose_sources([address], None, 1)
    assert "hush" not in str(refusal.value)
