"""What a watch has to tell, as Signal K notifications: encounters by their level, and faults."""

import time
from typing import NamedTuple

from onspec._characters import inert
from onspec.maritime.feeds.readers.signalk import SELF
from onspec.maritime.traffic.events import encounter_to_json
from onspec.maritime.traffic.live.notifier import Notification, Notifier, Place
from onspec.maritime.traffic.live.watch import Told, Watch
from onspec.maritime.traffic.status import Snapshot
from onspec.views.alerts import alert
from onspec.views.live import words

_LEVELS = {"caution": "alert", "warning": "warn", "alarm": "alarm"}
# A fault that leaves the monitor blind is an alarm. Any that is not named here is a warning.
_FAULTS = dict.fromkeys(("link_lost", "feed_lost", "own_lost", "clock_lost"), "alarm")
_FAULTS |= dict.fromkeys(("recording_lost", "notify_lost"), "alert")
# Events that have no end. They are shown for a while.
_NOTICES = dict.fromkeys(("own_doubted", "unread_positions", "unplaced"), "warn") | dict.fromkeys(
    ("own_source", "clock_offset", "shared_id", "hull_doubted", "doubted", "stale"), "alert"
)
_WHILE = 180.0  # (s)
_REFRESH = 2.0  # of the figures in the messages (s)


class _Lingering(NamedTuple):
    notification: Notification
    until: float


class Bulletin:
    """The notifications that stand now. It remembers those that a snapshot does not show."""

    def __init__(self, watch: Watch, notifier: Notifier) -> None:
        self._watch, self._notifier, self._due = watch, notifier, 0.0
        self._notices: dict[Place, _Lingering] = {}
        self._lost: dict[Place, Told] = {}  # encounters that ended without being clear
        self._reasons: dict[str, str | None] = {}

    def update(self, events: list[Told]) -> list[Told]:
        """Take in the watch's latest events. Gives the event if sending has begun or ceased to fail."""
        if events or time.monotonic() >= self._due:
            self._notifier.show(self._current(events))
            self._due = time.monotonic() + _REFRESH
        return self._watch.set_fault("notify_lost", self._notifier.failure)

    def _current(self, events: list[Told]) -> dict[Place, Notification]:
        watch, snapshot, now = self._watch, self._watch.snapshot(), time.monotonic()
        for told in events:
            self._note(told, now)
        self._notices = {place: held for place, held in self._notices.items() if now < held.until}
        found = {place: held.notification for place, held in self._notices.items()}
        for name in (*snapshot.faults, *watch.faults):
            reason = watch.faults.get(name) or self._reasons.get(name)
            found[SELF, f"onspec.{name}"] = Notification(
                _FAULTS.get(name, "warn"), words.fault(name, reason), None, reason
            )
        return found | self._beacons(snapshot) | self._interrupted(snapshot) | self._encounters(snapshot)

    def _note(self, told: Told, now: float) -> None:
        event, other = told["event"], told["other"]
        if event == "lost" and told["kind"]:
            self._lost[self._place(told)] = told
        elif event.endswith("_lost"):
            self._reasons[event] = told.get("reason")
        elif event in _NOTICES:
            path = f"onspec.{event}.{_urn(other)}" if other else f"onspec.{event}"
            notice = Notification(_NOTICES[event], words.sentence(told), _context(other), told.get("reason"))
            self._notices[SELF, path] = _Lingering(notice, now + _WHILE)

    def _place(self, told: Told) -> Place:
        context = f"vessels.{_urn(told['ego'])}" if self._watch.every_pair else SELF
        return context, f"navigation.closestApproach.{_urn(told['other'])}"

    def _encounters(self, snapshot: Snapshot) -> dict[Place, Notification]:
        watch, ledger, found = self._watch, self._watch.feed.ledger, {}
        for record in snapshot.encounters:
            told = encounter_to_json(record, watch.monitor.kinds, ledger.label, watch.planar)
            told |= {f"{who}_name": ledger.names.get(int(record[who])) for who in ("ego", "other")}
            message = inert(alert(told, watch.every_pair))
            state = _LEVELS[told["level_now"]]
            found[self._place(told)] = Notification(state, message, _context(told["other"]), told["alert"])
        return found

    def _interrupted(self, snapshot: Snapshot) -> dict[Place, Notification]:
        """A target that is lost in an encounter is not clear, until she is assessed again or forgotten."""
        unheard = set(
            map(self._watch.feed.ledger.label, snapshot.vessels["vessel"][snapshot.interrupted].tolist())
        )
        self._lost = {place: told for place, told in self._lost.items() if told["other"] in unheard}
        return {
            place: Notification(
                "alarm", words.sentence(told), _context(told["other"]), f"lost {told['time']}"
            )
            for place, told in self._lost.items()
        }

    def _beacons(self, snapshot: Snapshot) -> dict[Place, Notification]:
        found = {}
        for beacon in snapshot.vessels[snapshot.status == "distress"]:
            label = self._watch.feed.ledger.label(int(beacon["vessel"]))
            message = words.fault("distress", f"{label}, at {beacon['lat']:.4f}, {beacon['lon']:.4f}")
            found[SELF, f"onspec.distress.{_urn(label)}"] = Notification(
                "emergency", message, _context(label)
            )
        return found


def _urn(label: str) -> str:
    """A vessel's id as one part of a path."""
    if label.isascii() and label.isdigit():
        return f"urn:mrn:imo:mmsi:{label:0>9}"
    return "".join(c if c.isascii() and (c.isalnum() or c == "-") else f"_{ord(c):x}_" for c in label)


def _context(label: str | None) -> str | None:
    return f"vessels.{_urn(label)}" if label and label.isdigit() else None
