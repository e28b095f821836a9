"""The state of a watch as plain data, ready to be shown: targets in order of urgency, faults and events."""

import math
from collections import Counter, deque
from collections.abc import Collection
from typing import Any

import numpy as np

from onspec._arrays import Bools
from onspec._characters import inert
from onspec.maritime.traffic.events import clock, guarantee
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.live.pilot import Pilot
from onspec.maritime.traffic.live.watch import Told, Watch
from onspec.maritime.traffic.track_check import why_doubted
from onspec.views.coverage_text import running_coverage
from onspec.views.live import words
from onspec.views.live.rows import TargetRows
from onspec.views.live.shore import anchor

Picture = dict[str, Any]

_MOST_EVENTS = 30
_FARTHEST_CENTRE = 100_000.0  # from the middle of the traffic, before the plan is centred anew (m)


class Painter:
    """Remembers what a snapshot does not: the latest events, and where the plan is centred."""

    def __init__(self, watch: Watch, source: str, pilot: Pilot | None = None) -> None:
        self._watch, self._source, self._pilot = watch, inert(source), pilot
        self._events = deque[str](maxlen=_MOST_EVENTS)
        self._centre: Records | None = None
        rules, bank = watch.monitor.rules, watch.monitor.pairs.bank
        shortest = min(tube.times[-1] for tube in bank.tubes)
        self._ahead = np.linspace(0, np.clip(shortest - rules.t_end, rules.t_end, 3 * rules.t_end), 4)
        self._constants = {
            "guarantee": guarantee(bank),
            "reach": rules.t_h * rules.v_max,
            "step": rules.step,
            "stopped": rules.stopped_speed,
            "ahead": self._ahead.tolist(),
        }

    def note(self, events: list[Told]) -> None:
        self._events.extendleft(
            words.sentence(told, self._watch.every_pair) for told in events[-_MOST_EVENTS:]
        )

    def paint(self, wanted: Collection[str] = ()) -> Picture:
        """`wanted`: the ids of vessels that someone has picked, and that are told of in full."""
        watch, snapshot = self._watch, self._watch.snapshot()
        units, vessels, is_own = words.Units(watch.planar), snapshot.vessels, snapshot.is_own
        faults = {name: watch.faults.get(name) for name in (*watch.faults, *snapshot.faults)}
        for own in vessels[is_own & (vessels["doubt"] > 0)]:
            faults["own_lost" if "own_lost" in faults else "own_doubted"] = why_doubted(own, watch.planar)
        if not (faults or (len(vessels) if watch.every_pair else is_own.any())):
            faults["waiting"] = None
        counts = Counter(snapshot.status[~is_own].tolist())
        picture = self._constants | {
            "source": self._source,
            "time": None,
            "clock": "",
            "every_pair": watch.every_pair,
            "faults": [{"key": name, "text": words.fault(name, reason)} for name, reason in faults.items()],
            "encounters": len(snapshot.encounters),
            "levels": words.level_tally(_levels_of_pairs(snapshot.encounters)),
            "ended": None,
            "targets": counts.total(),
            "doubts": counts.total() - counts["clear"],
            "tally": words.tally(counts),
            "skipped": watch.feed.ledger.skipped.total(),
            "coverage": running_coverage(watch.monitor.adapted()),
            "events": list(self._events),
            "advice": self._pilot and _inert(self._pilot.to_json()),
            "units": {name: getattr(units, name) for name in ("length", "metres", "time", "seconds")},
        }
        if math.isfinite(snapshot.time):
            shown = words.time_of_day(clock(snapshot.time, watch.planar))
            picture |= {"time": snapshot.time, "clock": shown if watch.planar else f"{shown} UTC"}
        if not len(vessels):
            return picture | {"own": None, "anchor": None, "rows": [], "mirrors": [], "marks": []}
        centre = self._choose_centre(vessels, is_own)
        picture["anchor"] = None if watch.planar else anchor(centre["lat"].item(), centre["lon"].item())
        return picture | TargetRows(watch, snapshot, centre).traffic(self._ahead, wanted)

    def _choose_centre(self, vessels: Records, is_own: Bools) -> Records:
        if is_own.any():
            self._centre = vessels[is_own]
            return self._centre
        points = vessels["point"]
        middle = np.argmin(np.linalg.norm(points - np.median(points, axis=0), axis=1))
        if self._centre is None or np.linalg.norm(self._centre["point"] - points[middle]) > _FARTHEST_CENTRE:
            self._centre = vessels[[middle]]
        return self._centre


def _levels_of_pairs(encounters: Records) -> list[int]:
    """A pair that is seen from both sides counts once, at its higher level."""
    rising = encounters[["ego", "other", "level_now"]][np.argsort(encounters["level_now"])]
    return list({frozenset(pair): level for *pair, level in rising.tolist()}.values())


def _inert(advice: dict[str, Any]) -> dict[str, Any]:
    return advice | {"reasons": list(map(inert, advice["reasons"]))}
