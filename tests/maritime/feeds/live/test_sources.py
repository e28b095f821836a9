"""Every source, over loopback sockets and pseudo-terminals."""

import gzip
import math
import os
import socket
import sys
from itertools import islice

import pytest
from ships import START, nmea_log, rmc, tagged, timed_lines
from watching import HEAD_ON, OWN, PATIENCE

from onspec import OnspecError
from onspec.maritime.feeds.live import merging, playback, sources, udp
from onspec.maritime.feeds.live.arrival import POLL, Splitter
from onspec.maritime.feeds.live.sources import choose_sources

A, B = rmc(START), rmc(START + 1)


def opened(text, speed=None):
    return choose_sources([str(text)], speed, 38400)


def arrivals(source):
    return islice(source.arrivals, int(PATIENCE / POLL))


def read(source, count):
    """The next lines, without their times of receipt."""
    lines = []
    for arrival in arrivals(source):
        lines += [line.partition(" ")[2] for line in arrival.lines]
        if len(lines) >= count:
            break
    return lines


def send(source, *datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram.encode(), ("127.0.0.1", int(source.name.rpartition(":")[2])))


def failure(source):
    return next(arrival.failure for arrival in arrivals(source) if arrival.failure)


def test_a_line_without_an_end_takes_no_more_memory_and_the_next_line_is_whole():
    splitter = Splitter()
    for _ in range(100):
        assert splitter.split(b"x" * 100_000, 0) == []
        assert len(splitter.rest) < 5000
    assert splitter.split(f"\r{A}\r\n".encode(), 1)[1:] == [f"@1.000 {A}"]


@pytest.mark.parametrize(
    "datagrams", [[f"{A}\r\n{B}\r\n"], [A, B], [A[:20], f"{A[20:]}\r\n{B[:5]}", B[5:]], ["", A, "\n", B]]
)
def test_lines_are_the_same_however_they_are_packed_into_datagrams(datagrams):
    with opened("udp://127.0.0.1:0") as source:
        send(source, *datagrams)
        assert read(source, 2) == [A, B]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts dropped datagrams")
def test_datagrams_that_found_no_room_are_counted(monkeypatch):
    monkeypatch.setattr(udp, "_BUFFER", 4096)
    with opened("udp://127.0.0.1:0") as source:
        send(source, *[A] * 200)
        first = next(source.arrivals)
        send(source, B)
        dropped = first.dropped + next(source.arrivals).dropped
    if len(first.lines) < 200 and not dropped:
        pytest.skip("this kernel does not report the datagrams that it drops")
    assert len(first.lines) + dropped == 200


def test_a_tcp_peer_may_start_late_go_away_in_the_middle_of_a_line_and_come_back():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE)
        with opened(f"tcp://127.0.0.1:{server.getsockname()[1]}") as source:
            assert "refused" in failure(source)
            server.listen()
            with server.accept()[0] as peer:
                peer.sendall(f"{A}\n{B[:30]}".encode())
                assert read(source, 1) == [A]
            assert "closed" in failure(source)
            with server.accept()[0] as peer:
                peer.sendall(f"{B}\n".encode())
                assert read(source, 1) == [B]


def test_a_tcp_peer_that_is_mute_is_connected_to_anew(monkeypatch):
    monkeypatch.setattr(sources, "_MUTE_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        address = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with opened(address) as source, server.accept()[0], server.accept()[0] as second:
            monkeypatch.undo()
            second.sendall(f"{A}\n".encode())
            assert read(source, 1) == [A]


def test_the_pause_between_attempts_doubles_up_to_a_limit(monkeypatch):
    def refused():
        raise ConnectionRefusedError("refused")

    pauses = []
    monkeypatch.setattr(sources, "sleep", pauses.append)
    list(islice(sources._retrying(refused), 16))
    assert pauses == [0.25, 0.5, 1, 2, 4, 8, 8, 8]


def test_a_serial_port_may_be_unplugged_and_plugged_in_again(tmp_path):
    def plug_in():
        device, port = os.openpty()
        (tmp_path / "new").symlink_to(os.ttyname(port))
        (tmp_path / "new").replace(tmp_path / "port")
        return device, port

    first = plug_in()
    with opened(tmp_path / "port") as source:
        os.write(first[0], f"{A}\r\n".encode())
        assert read(source, 1) == [A]
        second = plug_in()
        os.close(first[0])
        assert failure(source)
        for arrival in arrivals(source):
            os.write(second[0], f"{B}\r\n".encode())
            if any(line.endswith(B) for line in arrival.lines):
                break
        else:
            pytest.fail("the port was not opened again")
    for descriptor in first[1], *second:
        os.close(descriptor)


def test_a_pipe_ends_with_its_writer_and_its_last_line_needs_no_end(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with opened(tmp_path / "pipe") as source:
        (tmp_path / "pipe").write_text(f"{A}\n{B}")
        assert read(source, 3) == [A, B]


@pytest.fixture
def stopwatch(monkeypatch):
    """Time that passes only in sleep."""
    elapsed = [START]
    monkeypatch.setattr(playback, "now", lambda: sum(elapsed))
    monkeypatch.setattr(playback, "sleep", elapsed.append)
    return lambda: sum(elapsed) - START


@pytest.mark.parametrize("speed", [1, 20, math.inf])
def test_a_log_takes_its_own_time_divided_by_the_speed(tmp_path, stopwatch, speed):
    log = nmea_log([HEAD_ON], 100, OWN).splitlines()
    log.insert(50, rmc(START + 5000))  # a wrong stamp is not waited for
    (tmp_path / "log.gz").write_bytes(gzip.compress("\n".join(log).encode()))
    with opened(tmp_path / "log.gz", speed) as source:
        assert read(source, math.inf) == log
    assert stopwatch() == pytest.approx(100 / speed, abs=0.01)


def test_each_line_of_a_sparse_log_is_received_at_its_own_time(tmp_path, stopwatch):
    lines = [pair for pair in timed_lines([HEAD_ON], 420)[2:] if (pair[0] - START) % 60 == 0]
    (tmp_path / "log").write_text("".join(f"{tagged(*pair)}\n" for pair in lines))
    with opened(tmp_path / "log", 10) as source:
        got = [line for arrival in source.arrivals for line in arrival.lines if "VDM" in line]
    assert got == [f"@{at:.3f} {tagged(at, line)}" for at, line in lines]


@pytest.mark.parametrize(
    ("text", "speed", "message"),
    [
        ("udp://127.0.0.1", None, "is not an address"),
        ("tcp://127.0.0.1:99999", None, "is not an address"),
        ("http://127.0.0.1:10110", None, "is not an address"),
        ("absent.nmea", None, "no such file or port"),
        ("x" * 5000, None, "no such file or port"),
        (".", None, "is a folder"),
        (os.devnull, None, "cannot be opened as a serial port"),
        ("-", 2, "--speed is for a log file"),
        ("table.csv", 0, "must be above 0"),
        ("table.csv", math.nan, "must be above 0"),
        ("table.csv", 1, "run onspec replay"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_source_gets_one_clear_error(tmp_path, monkeypatch, text, speed, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "table.csv").write_text("mmsi,time,lat,lon\n211000001,1710496800,55,12\n")
    with pytest.raises(OnspecError, match=message), opened(text, speed):
        pass


def test_a_udp_port_that_another_program_keeps_to_itself_is_refused():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        with pytest.raises(OnspecError, match="cannot listen"):
            opened(f"udp://127.0.0.1:{other.getsockname()[1]}").__enter__()


@pytest.mark.own_network
@pytest.mark.parametrize(("host", "to"), [("0.0.0.0", "127.255.255.255"), ("239.192.0.2", "239.192.0.2")])
def test_a_plotter_on_the_same_port_hears_a_broadcast_or_a_multicast_too(host, to, caplog):
    with socket.socket(type=socket.SOCK_DGRAM) as plotter, socket.socket(type=socket.SOCK_DGRAM) as sender:
        plotter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        plotter.bind(("", 60002))
        plotter.settimeout(PATIENCE)
        sender.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
        sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))
        with opened(f"udp://{host}:60002") as source:
            sender.sendto(f"UdPbC\0{A}\r\n".encode(), (to, 60002))
            assert read(source, 1) == [A]
        assert A in plotter.recv(1000).decode()
    assert ("another program listens" in caplog.text) == (host == "0.0.0.0")


def test_a_serial_port_that_is_being_read_is_refused_and_loses_nothing():
    device, port = os.openpty()
    with opened(os.ttyname(port)) as source:
        with pytest.raises(OnspecError, match="in use by another program"):
            opened(os.ttyname(port)).__enter__()
        os.write(device, f"{A}\r\n".encode())
        assert read(source, 1) == [A]
    os.close(device)
    os.close(port)


def test_of_several_sources_the_one_that_fails_is_named_and_the_others_go_on():
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE)
        tcp = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        with choose_sources([tcp, "udp://127.0.0.1:0"], None, 1) as source:
            first = next(arrival for arrival in arrivals(source) if arrival.missing)
            assert (first.missing, first.failure) == (f"{tcp}: Connection refused", None)
            send(source, A)
            assert read(source, 2) == ["# source 2", A]
            server.listen()
            with server.accept()[0] as peer:
                peer.sendall(f"{B}\n".encode())
                assert read(source, 2) == ["# source 1", B]
                assert next(source.arrivals).missing is None


def test_a_source_that_falls_silent_beside_another_is_named(monkeypatch):
    monkeypatch.setattr(merging, "_LEAST_PATIENCE", 0.3)
    with choose_sources(["udp://localhost:0", "udp://127.0.0.1:0"], None, 1) as source:
        for arrival in arrivals(source):
            send(source, A)
            if arrival.missing and "127" not in arrival.missing:
                break
    assert arrival.missing == f"{source.name.partition(',')[0]}: nothing is arriving"


def test_two_logs_are_played_together_in_order_of_time(tmp_path):
    lines = timed_lines([HEAD_ON], 60, OWN)
    for kind in "RMC", "VDM":
        (tmp_path / kind).write_text("".join(f"{tagged(*pair)}\n" for pair in lines if kind in pair[1]))
    with choose_sources([str(tmp_path / "RMC"), str(tmp_path / "VDM")], math.inf, 1) as source:
        assert [line for line in read(source, math.inf) if line[0] != "#"] == [
            tagged(*pair) for pair in lines
        ]
