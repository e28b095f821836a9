"""Arrivals in, events out: the traffic monitor, and the faults that only a live feed can have."""

import json
import math
from typing import Any

import numpy as np

from onspec.maritime.feeds.live.arrival import Arrival, now
from onspec.maritime.feeds.live.recording import Recorder
from onspec.maritime.feeds.readers.feed import Feed
from onspec.maritime.feeds.readers.lines import recorded
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import Event
from onspec.maritime.traffic.faults import end_of
from onspec.maritime.traffic.live.refusals import Refusals
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.own_ship import Own
from onspec.maritime.traffic.status import Snapshot

MAX_TARGETS = 10_000
Told = dict[str, Any]  # an event, as its JSON line has it

_BEAT = 1.0  # how often time is let pass in a silence (s)
_LEAST_SILENCE = 2.0  # that counts as a lost link (s)


class Watch:
    """Whatever moves the monitor is recorded first, which is why a replay gives the same events."""

    def __init__(self, bank: TubeBank, rules: Rules, own: Own = None, max_targets: int = MAX_TARGETS) -> None:
        self.monitor = TrafficMonitor(bank, rules, own=own, max_targets=max_targets)
        self.feed = Feed()
        self.recorder: Recorder | None = None
        self.planar = False
        self.faults: dict[str, str] = {}  # beside the monitor's own, each with its reason
        self._has_fixes = self._stuck = False
        self._memory = 3 * rules.t_end  # at sea 3 min, in which even a moored ship reports
        self._refusals = Refusals(rules, self._memory)
        self._clock = -math.inf  # the monitor's
        # Times of receipt: the latest, and when each thing last happened.
        self._received = self._started_at = self._heard_at = math.nan
        self._read_at = self._reported_at = self._run_at = self._dropped_at = self._jumped_at = -math.inf
        self._clock_moved_at = math.inf

    @property
    def every_pair(self) -> bool:
        """Whether there is no own ship to see the encounters from."""
        return self.monitor.own in ("all", None)

    @property
    def time(self) -> float:
        """On the monitor's clock; -inf before the first report."""
        return self._clock

    @property
    def blind(self) -> bool:
        """Whether a fault that the monitor cannot know of leaves no target clear."""
        return self._stuck or "own_lost" in self.faults

    def snapshot(self) -> Snapshot:
        return self.monitor.snapshot(blind=self.blind)

    def take(self, arrival: Arrival) -> list[Told]:
        if math.isnan(self._received):
            self._started_at = self._heard_at = self._read_at = arrival.received
        received = self._received = max(arrival.received, self._received)
        lines, told = arrival.lines, []
        if lines:
            self._heard_at = received
        elif received - self._read_at >= _BEAT:
            lines = [recorded("", received)]
        if lines:
            self._read_at = received
            if self.recorder:
                self.recorder.write(lines)
            reports = self.feed.read(lines)
            if arrival.lines and (len(reports) or self._reported):
                told += self.set_fault("link_lost", None)
            told += self._monitor(reports)
        return told + self._run_on() + self._check(arrival)

    def finish(self) -> list[Told]:
        return self._monitor(self.feed.finish()) + self._tell(self.monitor.finish())

    def notice(self, event: str, **details: object) -> Told:
        """An event that concerns the link or the process, and that a replay does not give."""
        time = self.feed.time(self._received)
        if math.isnan(time):
            return Event(event, now()).to_json() | details
        return self._tell([Event(event, time, self.monitor.ego)])[0] | details

    @property
    def _reported(self) -> bool:
        return self._reported_at > -math.inf

    def _monitor(self, reports: Reports) -> list[Told]:
        if not len(reports):
            return self._tell(self.monitor.feed(reports)) if reports.notices else []
        self.planar, self._reported_at = reports.planar, self._received
        self._has_fixes = self._has_fixes or bool(reports.own.any())
        if not reports.own.all():
            self._refusals.note_target()
        told = self.set_fault("own_lost", None) if self._has_fixes else []
        events = self.monitor.feed(reports)
        # Reports alone bring feed_lost only by leaping ahead; a real silence is noticed as it passes.
        if jumped := any(event.event in ("clock_step", "feed_lost") for event in events):
            self._jumped_at = self._received
        self._move_clock(float(reports.time[-1]), jumped)
        return told + self._tell(events)

    def _move_clock(self, time: float, stepped: bool = False) -> None:
        if stepped or time > self._clock:
            self._clock, self._clock_moved_at = time, self._received

    def _run_on(self) -> list[Told]:
        """Reports carry the clock. Only when they stop is it run on, so that jitter changes no event."""
        silence = self._received - max(self._reported_at, self._started_at)
        quiet = silence >= max(_BEAT, self.monitor.rules.step / 2)
        time = self.feed.time(self._received)
        if not quiet or self._received - self._run_at < _BEAT or math.isnan(time):
            return []
        self._run_at = self._received
        self._move_clock(time)
        if self.recorder:
            self.recorder.mark_clock(time)
        return self._tell(self.monitor.advance(time))

    def _check(self, arrival: Arrival) -> list[Told]:
        rules, received, told = self.monitor.rules, self._received, []
        # An own ship's fixes come every second or two, whereas AIS alone may pause for long.
        patience = max(_LEAST_SILENCE, rules.step if self._has_fixes else rules.t_end)
        if arrival.failure:
            told += self.set_fault("link_lost", arrival.failure)
        elif received - self._heard_at > patience:
            told += self.set_fault("link_lost", "nothing is arriving")
        elif not self._reported and received - self._started_at > patience:
            told += self.set_fault("link_lost", "what arrives holds no usable position")

        if arrival.missing and arrival.missing != self.faults.get("source_lost"):
            self.faults.pop("source_lost", None)  # so that it is told anew
        told += self.set_fault("source_lost", arrival.missing)

        if self.monitor.own is None and self.feed.own_unplaced:
            told += self.set_fault("own_lost", "its receiver has no fix (on shore, give --own all)")

        self._stuck, why = received - self._clock_moved_at > patience, None
        if self._stuck:
            why = "it stands still or has gone back"
        elif received - self._jumped_at <= self._memory:
            why = "it jumped, and targets heard before that are missing until they report again"
        told += self.set_fault("clock_lost", why)

        self._dropped_at = received if arrival.dropped else self._dropped_at
        why = self._refusals.reason(self.feed.ledger, arrival.lines, received)
        if received - self._dropped_at <= patience:
            why = "they come faster than they can be read"
        told += self.set_fault("lines_lost", why)
        return told + self.set_fault("recording_lost", self.recorder.failure if self.recorder else None)

    def set_fault(self, name: str, reason: str | None) -> list[Told]:
        """Begin a fault, or end it if there is no reason. Gives the event, if that is a change."""
        if (reason is not None) == (name in self.faults):
            return []
        if reason is None:
            del self.faults[name]
            return [self.notice(end_of(name))]
        self.faults[name] = reason
        return [self.notice(name, reason=reason)]

    def _tell(self, events: list[Event]) -> list[Told]:
        ledger = self.feed.ledger
        return [
            event.to_json(ledger.label, self.planar)
            | {f"{who}_name": ledger.names.get(getattr(event, who)) for who in ("ego", "other")}
            for event in events
        ]


def rehearsed(bank: TubeBank, rules: Rules) -> list[Watch]:
    """Watches that have seen ships meet, with and without an own ship. Every kernel is then warm."""
    at_sea = Watch(bank, rules)  # positions on the Earth and radar targets have code of their own
    for second in range(4):
        lines = (
            f"$GPRMC,10000{second},A,5500.00{second},N,01200.000,E,3,0,150324,,,A",
            "$RATTM,1,9.00,0.0,T,0,0,T,,,N,,T,",
        )
        at_sea.take(Arrival(second, [recorded(line, second) for line in lines]))
    speed = float(np.clip(rules.v_max / 2, bank.edges[0], bank.edges[-1]))
    watches = [Watch(bank, rules, own) for own in ("own", "all")]
    for step in range(4):
        time = step * rules.step
        motion = {"time": time, "y": 0, "vy": 0, "radius": 1}
        states = (
            motion | {"id": "own", "x": speed * time, "psi": 0, "vx": speed},
            motion | {"id": "other", "x": speed * (3 * rules.t_end - time), "psi": math.pi, "vx": -speed},
            motion | {"id": "overtaken", "x": speed * (rules.t_end + time / 2), "psi": 0, "vx": speed / 2},
        )
        for watch in watches:
            watch.take(Arrival(time, [recorded(json.dumps(state), time) for state in states]))
    return [*watches, at_sea]
