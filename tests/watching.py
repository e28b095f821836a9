"""Ways to run a watch in tests: on scripted time in this process, or as the command with a real feed."""

import json
import queue
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from itertools import groupby

from ships import START, Ship

from onspec.maritime import Rules
from onspec.maritime.feeds.live.arrival import Arrival
from onspec.maritime.feeds.readers.lines import recorded
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.traffic.live.watch import Watch

OWN = Ship(0)
HEAD_ON = Ship(211000001, north=3000, course=180, name="NORTHERN LIGHT")
CROSSING = Ship(211000002, east=2000, north=2000, course=270)
FAR = Ship(211000003, east=-9000, course=270)
COMMAND = sys.executable, "-m", "onspec", "watch"
PATIENCE = 300  # for what must happen; long enough for cold kernels on a busy machine
_COMPARED = "ego", "other", "kind", "start", "end", "lower", "upper", "epsilon", "outcome"


def new_watch(**options):
    return Watch(default_bank(), Rules.open_sea(), **options)


def feed(watch, timed, until=None, since=START):
    """Deliver (time, line) pairs, and an empty arrival each second between them. Returns the events."""
    arrivals = dict.fromkeys(range(int(since), int(until) + 1), ()) if until else {}
    for at, lines in groupby(timed, lambda pair: pair[0]):
        arrivals[at] = [*arrivals.get(at, ()), *(recorded(line, at) for _, line in lines)]
    return [told for at in sorted(arrivals) for told in watch.take(Arrival(at, arrivals[at]))]


def names(events, other=None):
    """But for the changes of level, which have tests of their own."""
    chosen = [told for told in events if other is None or told["other"] == str(other.mmsi)]
    return [told["event"] for told in chosen if told["event"] != "level"]


def encounters(items):
    """What must be the same live and in a replay, from the events of one or the encounters of the other."""
    ended = [item for item in items if item.get("event", "end") in ("end", "lost", "open")]
    return sorted(tuple(item[key] for key in _COMPARED) for item in ended)


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)


class Running:
    """`onspec watch --json`, once it is ready."""

    def __init__(self, process):
        self.process, self.events, self._lines = process, [], queue.Queue()
        threading.Thread(target=self._read, daemon=True).start()
        self.ready = self.until("ready")
        self.port = (found := re.search(r":(\d+)$", self.ready["source"])) and int(found[1])

    def _read(self):
        for line in self.process.stdout:
            self._lines.put(line)
        self._lines.put(None)

    def until(self, event):
        """Read on to the next event of this name; with None, to the end."""
        while line := self._lines.get(timeout=PATIENCE):
            self.events.append(json.loads(line))
            if self.events[-1]["event"] == event:
                return self.events[-1]
        assert event is None, self.process.stderr.read()
        return None

    def write(self, text):
        self.process.stdin.write(text)
        self.process.stdin.flush()

    def stop(self, signal):
        self.process.send_signal(signal)
        self.until(None)
        return self.process.wait(PATIENCE)


@contextmanager
def started(*arguments, **streams):
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE) | streams
    with subprocess.Popen([*COMMAND, *map(str, arguments)], text=True, **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def running(*arguments):
    with started(*arguments, "--json") as process:
        try:
            yield Running(process)
        finally:
            process.kill()
