"""`onspec watch` as a process of its own, on loopback sockets, pipes and pseudo-terminals."""

import json
import os
import select
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from ships import Ship, nmea_log, state_lines
from watching import CROSSING, FAR, HEAD_ON, OWN, PATIENCE, encounters, names, running, started, wait_until

from onspec import Tube

LOG = nmea_log([HEAD_ON, CROSSING, FAR], 600, OWN)
BRIEF = nmea_log([HEAD_ON], 10, OWN)


@pytest.fixture(scope="module")
def log(request, tmp_path_factory):
    """A real yacht's log, or a generated one where that is absent."""
    try:
        return request.getfixturevalue("recordings") / "ais" / "tracks" / "ruegen.nmea"
    except pytest.skip.Exception:
        (path := tmp_path_factory.mktemp("watch") / "log.nmea").write_text(LOG)
        return path


@pytest.fixture
def replayed(command):
    def run(*arguments):
        found = encounters(command("replay", *arguments, "--json").json["encounters"])
        assert found
        return found

    return run


def heard(recording):
    """How many lines of the feed a recording holds."""
    return sum(line[:1] == b"@" and line[-1:] != b" " for line in recording.read_bytes().split(b"\n"))


def test_a_log_sent_over_tcp_by_a_peer_that_goes_away_gives_the_encounters_of_replay(log, replayed, tmp_path):
    lines = [line + b"\n" for line in log.read_bytes().splitlines() if line]
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        with running(f"tcp://127.0.0.1:{server.getsockname()[1]}", "--record", tmp_path / "trip") as watch:
            for half in lines[: len(lines) // 2], lines[len(lines) // 2 :]:
                with server.accept()[0] as peer:
                    peer.sendall(b"".join(half))
                assert "closed" in watch.until("link_lost")["reason"]
            assert watch.stop(signal.SIGTERM) == 0
    assert "link_back" in names(watch.events)
    assert encounters(watch.events) == replayed(log) == replayed(tmp_path / "trip")


def test_a_log_sent_over_udp_gives_the_encounters_of_replay(replayed, tmp_path):
    (tmp_path / "log").write_text(LOG)
    lines, trip = LOG.splitlines(), tmp_path / "trip"
    with (
        running("udp://127.0.0.1:0", "--record", trip) as watch,
        socket.socket(type=socket.SOCK_DGRAM) as sender,
    ):
        for count, line in enumerate(lines, 1):
            sender.sendto(line.encode(), ("127.0.0.1", watch.port))
            if count % 100 == 0 or count == len(lines):
                wait_until(lambda count=count: heard(trip) == count)
        assert watch.stop(signal.SIGINT) == 0
        assert "Traceback" not in watch.process.stderr.read()
    assert encounters(watch.events) == replayed(tmp_path / "log")


def test_a_log_sent_over_a_serial_port_gives_the_encounters_of_replay_even_after_a_kill(replayed, tmp_path):
    (tmp_path / "log").write_text(LOG)
    device, port = os.openpty()
    with os.fdopen(device, "w") as wire, running(os.ttyname(port), "--record", tmp_path / "trip") as watch:
        print(LOG, file=wire, flush=True)
        watch.until("end")
        watch.until("end")
        assert watch.stop(signal.SIGKILL) == -signal.SIGKILL
    os.close(port)
    assert encounters(watch.events) == replayed(tmp_path / "log") == replayed(tmp_path / "trip")


def test_a_played_log_gives_the_encounters_of_replay_and_plain_lines_in_a_pipe(command, replayed, tmp_path):
    (path := tmp_path / "log").write_text(LOG)
    outcome = command("watch", path, "--speed", "inf", "--json")
    events = [json.loads(line) for line in outcome.out.splitlines()]
    assert (outcome.status, encounters(events)) == (0, replayed(path))
    assert all(told.keys() >= {"event", "time", "ego", "other", "kind"} for told in events)
    text = command("watch", path, "--speed", "inf").out
    assert "10:00:00  Encounter, caution: 211000001 NORTHERN LIGHT, " in text
    assert "Now ALARM: 211000001 NORTHERN LIGHT, " in text


def test_a_robots_states_on_standard_input_are_watched_with_basin_rules(replayed, tmp_path):
    times = np.arange(0, 2.6, 0.5)
    centres = np.outer(times, [0.3, 0, 0, 0, 0]) + np.array([0, 0, 0, 0.3, 0])
    shapes = np.tile(np.eye(5) * 1e-3, (len(times), 1, 1))
    tube = Tube.from_ellipsoids(centres, shapes, times=times, names=["x", "y", "psi", "vx", "vy"])
    tube.save(tubes := tmp_path / "tube.json")
    boat = Ship(1, north=8, course=180, speed=0.3, every=0.1, name="boat")
    with running("-", "--tubes", tubes, "--record", tmp_path / "trip") as watch:
        watch.write(state_lines([boat], 8, Ship(0, speed=0.3, every=0.1)))
        start = watch.until("start")
        assert watch.until("lost")["time"] > 8
        watch.process.stdin.close()
        watch.until(None)
        assert watch.process.wait(PATIENCE) == 0
    assert (start["ego"], start["other"], start["kind"]) == ("own", "boat", "head_on")
    assert encounters(watch.events) == replayed(tmp_path / "trip", "--tubes", tubes)


def test_a_terminal_shows_the_table_and_when_it_blocks_the_watch_goes_on_and_still_ends(tmp_path):
    termios = pytest.importorskip("termios")
    screen, terminal = os.openpty()
    streams, shown = {"stdout": terminal, "stderr": terminal, "env": os.environ | {"TERM": "xterm"}}, b""
    with started("-", "--record", tmp_path / "trip", **streams) as process:
        print(BRIEF, file=process.stdin, flush=True)
        while b"CAUTION  NORTHERN LIGHT" not in shown:
            assert select.select([screen], [], [], PATIENCE)[0]
            shown += os.read(screen, 1 << 16)
        termios.tcflow(terminal, termios.TCOOFF)
        print(LOG, file=process.stdin, flush=True)
        wait_until(lambda: heard(tmp_path / "trip") == (BRIEF + LOG).count("\n"))
        process.terminate()
        assert process.wait(PATIENCE) == 0
    os.close(screen)
    os.close(terminal)


def test_no_kernel_is_compiled_or_loaded_after_the_warm_up():
    script = """
import sys
from ships import Ship, sentence, timed_lines, START
from watching import *
from onspec.cli.watch_loop import warm_up
from onspec.views.live.picture import Painter

def kernels():
    modules = [module for name, module in list(sys.modules.items()) if name.startswith("onspec")]
    return {(name, str(types)) for module in modules for name, value in vars(module).items()
            for types in getattr(value, "signatures", ())}

warm_up(default_bank(), Rules.open_sea())
warm = kernels()
ships = HEAD_ON, CROSSING, Ship(211000005, east=300, says=(("sog", 102.3), ("cog", 360)))
lines = timed_lines(ships, 30, OWN) + [(START + 30, sentence("RATTM,07,1,0,T,9,180,T,,,N,,T,"))]
for own in None, "all", HEAD_ON.mmsi:
    painter = Painter(watch := new_watch(own=own), "")
    for part in [], lines[:4], lines[4:], [(START + 300, "")], [(START + 900, "")]:
        painter.note(feed(watch, part))
        painter.paint()
    watch.finish()
assert warm and kernels() == warm, kernels() - warm
"""
    subprocess.run([sys.executable, "-c", script], cwd=Path(__file__).parents[1], check=True)


@pytest.mark.parametrize(("package", "arguments"), [("uvicorn", ["-", "--web"]), ("serial", [os.devnull])])
def test_a_missing_extra_is_named(command, monkeypatch, package, arguments):
    monkeypatch.setitem(sys.modules, package, None)
    monkeypatch.delitem(sys.modules, "onspec.views.live.server", raising=False)
    outcome = command("watch", *arguments)
    assert outcome.status == 2
    assert 'pip install "onspec[live]"' in outcome.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["states"], "Give --tubes"),
        (["states", "--record", "states"], "is the log being played"),
        (["states", "--record", "absent/trip"], "cannot be written"),
    ],
)
def test_bad_input_gets_one_message(command, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    Path("states").write_text(state_lines([HEAD_ON], 50, OWN))
    outcome = command("watch", *arguments, "--speed", "inf")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_the_running_coverage_is_told_as_it_goes_and_at_the_end(command, tmp_path, monkeypatch):
    (path := tmp_path / "log.nmea").write_text(LOG)
    monkeypatch.setattr("onspec.cli.watch_loop._COVERAGE_EVERY", 0.0)
    monkeypatch.setattr("onspec.cli.watch_loop.warm_up", lambda *_: None)
    watched = command("watch", path, "--speed", "inf", "--json")
    told = [event for event in map(json.loads, watched.out.splitlines()) if event["event"] == "coverage"]
    final = command("replay", path, "--json").json["summary"]["adapted"]
    assert told[-1]["coverage"] == final["coverage"] == 1
    assert 0 < told[-1]["judged"] <= final["judged"]
    line = f"Predictions held: 100.0 % of {final['judged']}; {100 * final['unjudged_share']:.0f} % of all"
    assert line in watched.err
    assert line in command("replay", path).out


@pytest.mark.skipif(sys.platform != "linux", reason="sets the size of a pipe")
def test_a_watch_stopped_while_its_reader_stalls_leaves_whole_lines_and_counts_the_rest(tmp_path):
    import fcntl

    ships = [Ship(211000001 + k, east=20 * k, north=3000, course=180) for k in range(20)]
    log, trip = nmea_log(ships, 30, OWN), tmp_path / "trip"
    (tmp_path / "log").write_text(log)
    arguments = tmp_path / "log", "--speed", "inf", "--json"
    with started(*arguments) as process:
        every = process.communicate(timeout=PATIENCE)[0].splitlines()
    with started(*arguments, "--record", trip) as process:
        fcntl.fcntl(process.stdout, fcntl.F_SETPIPE_SZ, 4096)
        wait_until(lambda: trip.exists() and heard(trip) == len(log.splitlines()))
        process.terminate()
        assert process.wait(PATIENCE) == 2
        out, err = process.communicate()
    events = [json.loads(line) for line in out.splitlines()]
    assert out.endswith("\n")
    assert f"its last {len(every) - len(events)} lines are lost" in err
