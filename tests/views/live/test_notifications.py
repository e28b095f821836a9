"""What a watch sends to a Signal K server, heard on a loopback socket. tests/programs has the real server."""

import json
import socket
import threading
from contextlib import closing, suppress
from dataclasses import replace
from itertools import groupby

import pytest
from ships import START, Ship, nmea_log, timed_lines
from watching import CROSSING, OWN, PATIENCE, feed, names, new_watch, wait_until

from onspec.maritime.traffic.live import notifier
from onspec.maritime.traffic.live.notifier import Notification, Notifier
from onspec.views.live.notifications import Bulletin

PATH = f"navigation.closestApproach.urn:mrn:imo:mmsi:{CROSSING.mmsi}"
PLACE = "vessels.self", PATH


class Shown:
    """Stands in for the sender."""

    failure = None

    def __init__(self):
        self.history = []

    def show(self, current):
        self.history.append(current)

    def states(self, path):
        states = (current.get(("vessels.self", path), ["normal"])[0] for current in self.history)
        return [state for state, _ in groupby(states)]


def shown(lines, seconds):
    watch, sender = new_watch(), Shown()
    bulletin = Bulletin(watch, sender)
    for at in range(0, seconds, 10):
        due = [(time, line) for time, line in lines if at <= time - START < at + 10]
        bulletin.update(feed(watch, due, START + at + 9, START + at) or [{"event": "tick", "other": None}])
    return sender


class Receiver:
    def __init__(self, listener):
        self.listener, self.address = listener, f"udp://127.0.0.1:{listener.getsockname()[1]}"

    def next(self):
        delta = json.loads(self.listener.recv(9999))
        (update,) = delta["updates"]
        (entry,) = update["values"]
        return {
            "context": delta["context"],
            "source": update["$source"],
            "path": entry["path"],
            **entry["value"],
        }

    def rest(self):
        self.listener.settimeout(0)
        found = []
        with suppress(BlockingIOError):
            while True:
                found.append(self.next())
        return found


@pytest.fixture
def receiver():
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(PATIENCE)
        yield Receiver(listener)


def test_an_encounter_is_notified_by_its_level_until_it_is_over():
    states = shown(timed_lines([CROSSING], 700, OWN), 700).states(PATH)
    assert states[:3] == ["alert", "warn", "alarm"]
    assert states.index("normal") == len(states) - 1


def test_a_target_that_is_lost_in_an_encounter_alarms_until_she_is_assessed_again():
    turns_away = replace(CROSSING, heard=((0, 30), (400, 500)), turns=((30, 90, 5),))
    sender = shown(timed_lines([turns_away], 500, OWN), 500)
    assert sender.states(PATH)[-2:] == ["alarm", "normal"]
    assert "LOST" in sender.history[38][PLACE].message


def test_a_blind_monitor_is_an_alarm_until_it_sees_again():
    sender = shown(timed_lines([], 200, replace(OWN, heard=((0, 30), (150, 200)))), 200)
    assert (
        sender.states("onspec.link_lost") == sender.states("onspec.own_lost") == ["normal", "alarm", "normal"]
    )


def test_a_distress_beacon_is_an_emergency():
    sender = shown(timed_lines([Ship(972000001, 5000, speed=0)], 20, OWN), 20)
    assert sender.states("onspec.distress.urn:mrn:imo:mmsi:972000001") == ["emergency"]


def test_the_command_sends_an_alarm_with_sound_and_sets_it_to_normal_when_the_watch_ends(
    command, receiver, tmp_path
):
    (tmp_path / "log").write_text(nmea_log([CROSSING], 350, OWN))
    assert command("watch", tmp_path / "log", "--speed", "inf", "--notify", receiver.address).status == 0
    sent = receiver.rest()
    assert {(one["context"], one["path"]) for one in sent} == {("vessels.self", f"notifications.{PATH}")}
    alarm = next(one for one in sent if one["state"] == "alarm")
    assert (alarm["method"], alarm["other"]) == (["visual", "sound"], "vessels.urn:mrn:imo:mmsi:211000002")
    assert set({one["source"]: one["state"] for one in sent}.values()) == {"normal"}


def test_what_has_to_sound_again_comes_from_a_new_source_and_the_old_ones_fall_with_it(receiver):
    steps = [
        (Notification("warn", "", None, "first"), [("onspec", "warn")]),
        (Notification("alarm", "", None, "second"), [("onspec.2", "alarm")]),
        (Notification("alert", ""), [("onspec", "alert"), ("onspec.2", "alert")]),
        (None, [("onspec", "normal"), ("onspec.2", "normal")]),
        (Notification("alarm", ""), [("onspec.3", "alarm")]),
    ]
    with closing(Notifier(receiver.address)) as sender:
        for notification, expected in steps:
            sender.show({PLACE: notification} if notification else {})
            assert [(one["source"], one["state"]) for one in (receiver.next() for _ in expected)] == expected


def test_a_notification_is_repeated(receiver, monkeypatch):
    monkeypatch.setattr(notifier, "_REPEAT", 0.05)
    with closing(Notifier(receiver.address)) as sender:
        sender.show({PLACE: Notification("alarm", "near")})
        assert receiver.next() == receiver.next() == receiver.next()


def test_a_name_that_hangs_and_then_fails_delays_nothing_and_is_a_fault(monkeypatch):
    def hang(*_, **__):
        answered.wait(PATIENCE)
        raise socket.gaierror(-2, "Name or service not known")

    answered, watch = threading.Event(), new_watch()
    monkeypatch.setattr(socket, "getaddrinfo", hang)
    with closing(Notifier("udp://localhost:1")) as sender:
        bulletin = Bulletin(watch, sender)
        assert not bulletin.update(events := feed(watch, timed_lines([CROSSING], 20, OWN)))
        assert "start" in names(events)
        answered.set()
        wait_until(lambda: sender.failure)
        assert names(bulletin.update([])) == ["notify_lost"]


@pytest.mark.parametrize("target", ["tcp://127.0.0.1:4123", "udp://127.0.0.1", "udp://127.0.0.1:0", ""])
def test_a_bad_address_gets_one_clear_error(command, target):
    outcome = command("watch", "-", "--notify", target)
    assert (outcome.status, "--notify takes udp://HOST:PORT" in outcome.err) == (2, True)
