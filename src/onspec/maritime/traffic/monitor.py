"""The traffic monitor that replay, audit and watch share: reports in, events out, and no I/O."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.prediction import TIME_NOISE
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.doubts import Doubts
from onspec.maritime.traffic.encounters import OpenEncounters, merged
from onspec.maritime.traffic.events import LOST, Event
from onspec.maritime.traffic.faults import Faults
from onspec.maritime.traffic.fleet import Fleet, Records, close_range
from onspec.maritime.traffic.looks import Looks, take_looks
from onspec.maritime.traffic.own_ship import Own, Viewpoint
from onspec.maritime.traffic.search import near_pairs, pairs_after_each_report
from onspec.maritime.traffic.status import UNHEARD, Snapshot, statuses
from onspec.maritime.traffic.ticks import TickClock

MAX_TARGETS = 100_000

# Both bound the working memory, and neither changes a result.
_REPORTS_AT_ONCE = 512
_LOOKS_AT_ONCE = 1 << 15

_MOST_BEHIND = 30.0  # a report further behind the clock means that the clock has stepped back (s)
_LEAST_MEMORY = 60.0  # a lost vessel is listed for long enough that a person sees it (s)
_SLOT = (1 << 32) - 1


class TrafficMonitor:
    """Follows every vessel, and tells when encounters start and end. The events do not depend on chunking.

    Pairs are assessed at ticks, the multiples of `rules.step` on the reports' clock, and with an own ship
    also at each report of either vessel.

    own: a vessel's id, "own" for the feed's own ship, "all" for every pair from each side, or None for
        "all" until the feed shows an own ship.
    observer: is shown every batch of looks. Pairs that it does not see are out of reach or both stopped.
    least_range: metres within which no pair is out of reach, so that the observer sees more.
    share: (k, n) follows all vessels but only the k-th of n parts of the pairs, when `own` is "all".
    """

    def __init__(
        self,
        bank: TubeBank,
        rules: Rules,
        *,
        own: Own = None,
        observer: Callable[[Looks], object] | None = None,
        max_targets: int = MAX_TARGETS,
        least_range: float = 0.0,
        share: tuple[int, int] = (0, 1),
    ) -> None:
        self.pairs = EncounterMonitor(bank, rules)
        ahead, shortest = float(self.pairs.times[-1]), min(tube.times[-1] for tube in bank.tubes)
        if shortest < ahead - TIME_NOISE:
            raise OnspecError(
                f"The rules look {ahead:g} s ahead, but a tube ends after {shortest:g} s. "
                "Give --rules and --tubes that suit each other."
            )
        self.rules, self.observer, self._share = rules, observer, share
        self._uncertain_pairs = (
            EncounterMonitor(bank, rules, ego_tubes=bank) if bank.tubes[0].departure else self.pairs
        )
        self._fleet = Fleet(
            bank, rules, ahead, least_range, max_targets, own if isinstance(own, int) else None
        )
        self._open = OpenEncounters(rules)
        self._patience = bank.horizon  # with a silent feed or a lost target
        self._slack = min(bank.horizon, _MOST_BEHIND)
        self._close = close_range(rules)
        self._planar = False
        self._refused = 0
        self._clock, self._view, self._faults = TickClock(rules.step), Viewpoint(own), Faults()
        self._doubts = Doubts(rules)
        self._interrupted: set[int] = set()  # the vessels that were lost in an encounter
        self._assessed: Ints = np.empty(0, np.int64)  # the vessels that the last tick took in
        self.went_stale = 0  # how often a vessel has, near or far
        self._feed_lost_at = -math.inf

    @property
    def own(self) -> Own:
        return self._view.own

    @property
    def ego(self) -> int | None:
        """The own ship's id, once she has been heard."""
        return self._view.ego

    @property
    def kinds(self) -> tuple[str, ...]:
        return self._open.kinds

    @property
    def refused(self) -> int:
        """How many reports were not used because the table of targets was full."""
        return self._fleet.refused

    def feed(self, reports: Reports) -> list[Event]:
        """Take in reports. One that is a little behind the clock counts as arriving now."""
        events, start = [], 0
        rows, self._planar = self._fleet.describe(reports), self._planar or reports.planar
        while start < len(rows):
            if reports.time[start] < self._clock.now - self._slack:
                events += self._start_afresh(float(reports.time[start]))
            events += self.advance(float(reports.time[start]))
            stamps = reports.time[start : start + _REPORTS_AT_ONCE]
            times = np.maximum.accumulate(np.maximum(stamps, self._clock.now))
            breaks = (times > self._clock.next_tick) | (stamps < times - self._slack)
            count = int(breaks.argmax()) or len(stamps)
            events += self._take(rows[start : start + count], times[:count])
            start += count
        return events

    def advance(self, time: float) -> list[Event]:
        """Let the clock run to `time`, through the ticks before it."""
        events, clock = [], self._clock
        if not clock.started:
            self._feed_lost_at, self._view.lost_at = time + self._patience, time + self.rules.t_end
        while clock.next_tick < time:
            if not clock.started or ("feed_lost" in self._faults and not self._fleet):
                clock.skip_ticks_before(time)  # nothing can happen until then
            else:
                clock.tick()
                events += self._tick()
        clock.now = max(clock.now, time)
        return events

    def finish(self) -> list[Event]:
        """The data has ended: a last look, and an "open" event for each encounter still under way.

        Reports that come after it are a new run.
        """
        if not self._clock.started:
            return []
        events = self._tick(regular=self._clock.now == self._clock.next_tick) + self._open.close(
            "open", self._clock.now
        )
        self._faults = Faults()
        self._forget_all()
        return events

    def snapshot(self, blind: bool = False) -> Snapshot:
        """How things stand now. `blind`: the caller knows of a fault that leaves no target clear."""
        vessels, now, has_own = self._fleet.vessels, self._clock.now, self._view.has_own
        heard, keys = np.flatnonzero(vessels["heard"]), self._open.keys
        own = heard[vessels["ego"][heard] & has_own]
        own = own[np.argsort(vessels["fix_time"][own])[-1:]]
        if len(own):
            heard = heard[
                (heard == own[0]) | ((vessels["vessel"][heard] != self.ego) & ~vessels["ego"][heard])
            ]
            keys = own[0] << 32 | heard[heard != own[0]]
        ego, other, time = vessels.take(keys >> 32), vessels.take(keys & _SLOT), np.full(len(keys), now)
        monitor = self.pairs if self._known_exactly(ego, time).all() else self._uncertain_pairs
        looks = take_looks(monitor, time, ego, other, planar=self._planar, tick=False)
        looks.held[:] = np.isin(keys, self._open.keys)

        listed, bank, is_own = vessels.take(heard), self.pairs.bank, np.isin(heard, own)
        looked_at = np.searchsorted(heard, keys & _SLOT)
        if has_own:
            own_unknown = not len(own) or now > vessels["lost_at"][own[0]] or np.isnan(ego["speed"]).any()
            unassessed, uncertified = np.full(len(heard), own_unknown), np.zeros(len(heard), bool)
        else:  # nothing is known of a newcomer's pairs until the next tick
            unassessed = ~np.isin(listed["vessel"], self._assessed) & (now <= listed["stale_at"])
            uncertified = (bank.band(listed["speed"]) < 0) | (bank.epsilon is None)
        status = statuses(now, listed, is_own, looks, looked_at, unassessed, uncertified)
        if blind:
            status[np.isin(status, ("clear", "no_guarantee"))] = "unknown"
        interrupted = np.isin(listed["vessel"], list(self._interrupted)) & np.isin(status, UNHEARD) & ~is_own
        return Snapshot(
            now, self._planar, self.ego, tuple(self._faults.present), listed, is_own, status, interrupted,
            self._open.records.copy(), looks, looked_at,
        )  # fmt: skip

    def _take(self, rows: Records, times: Floats) -> list[Event]:
        """Take in reports that no tick separates."""
        events = self._fault("feed_lost", False, float(times[0]))
        self._clock.now, self._feed_lost_at = float(times[-1]), float(times[-1]) + self._patience
        kept, slots = self._fleet.admit(rows, self._planar)
        rows, times = rows.take(kept), times[kept]
        if len(fixes := self._view.fixes(rows)):
            undecided, first = self.own is None, float(times[fixes[0]])
            self._view.take(rows[fixes[0]])
            events += self._fault("own_lost", False, first)
            events += self._open.close("dropped", first) if undecided else []
            self._view.take(rows[fixes[-1]])
        if not self._view.has_own:
            self._fleet.vessels.put(slots, rows)
            return events
        pool = self._fleet.store(slots, rows)
        report, ego, other, ego_row, other_row = pairs_after_each_report(pool, slots, times, self._close)
        return events + self._look(pool, ego << 32 | other, ego_row, other_row, times[report], tick=False)

    def _tick(self, regular: bool = True) -> list[Event]:
        now, vessels = self._clock.now, self._fleet.vessels
        # A refused vessel may not report for minutes, so the fault lasts until there is room for it.
        overflow = self.refused > self._refused or ("overflow" in self._faults and self._fleet.full)
        events = [
            *self._fault("feed_lost", now > self._feed_lost_at, now),
            *self._fault("own_lost", self._view.has_own and now > self._view.lost_at, now),
            *self._fault("overflow", overflow, now),
        ]
        part, parts = self._share
        egos = vessels["ego"].copy() if self._view.has_own else np.arange(len(vessels)) % parts == part
        keys = merged(near_pairs(vessels, egos, now, self._close), self._open.keys)
        events += self._look(vessels, keys, keys >> 32, keys & _SLOT, np.full(len(keys), now), tick=regular)
        events += self._doubts.new(vessels, egos, now) if self._view.has_own else []
        fresh = vessels["heard"] & (vessels["stale_at"] >= now - self.rules.step)
        self.went_stale += int((fresh & (vessels["stale_at"] < now)).sum())
        self._assessed = vessels["vessel"][fresh & (vessels["stale_at"] >= now)]
        self._fleet.forget(lost_before=now - max(self._patience, _LEAST_MEMORY))
        self._refused = self.refused
        if self._interrupted:
            unheard = (now > np.minimum(vessels["stale_at"], vessels["lost_at"])) | np.isnan(vessels["speed"])
            unheard |= "own_lost" in self._faults
            self._interrupted &= set(vessels["vessel"][vessels["heard"] & unheard].tolist())
        return events

    def _look(
        self, rows: Records, keys: Ints, egos: Ints, others: Ints, times: Floats, tick: bool
    ) -> list[Event]:
        if not len(keys):
            return []
        events: list[Event] = []
        exact = (
            self._known_exactly(rows[["own", "fix_time"]].take(egos), times)
            if self._view.has_own
            else np.zeros(len(keys), bool)
        )
        cuts = {
            *range(0, len(keys), _LOOKS_AT_ONCE),
            *(np.flatnonzero(np.diff(exact)) + 1).tolist(),
            len(keys),
        }
        for start, stop in pairwise(sorted(cuts)):
            monitor, part = self.pairs if exact[start] else self._uncertain_pairs, slice(start, stop)
            pair = rows.take(egos[part]), rows.take(others[part])
            looks = take_looks(monitor, times[part], *pair, planar=self._planar, tick=tick)
            events += self._open.follow(keys[part], looks)
            if self.observer:
                self.observer(looks)
        self._interrupted.update(event.other for event in events if event.event == "lost" and event.other)
        return events

    def _known_exactly(self, egos: Records, times: Floats) -> Bools:
        """Only an own ship with a fresh fix is; any other ego is as uncertain as a target."""
        fresh: Bools = egos["own"] & (times - egos["fix_time"] <= self.rules.step)
        return fresh & self._view.has_own

    def _fault(self, name: str, present: bool, time: float) -> list[Event]:
        return self._faults.set(name, present, time, self.ego)

    def _start_afresh(self, time: float) -> list[Event]:
        """The clock has stepped back, so no age can be trusted."""
        events = [*self._open.close("lost", self._clock.now, LOST), Event("clock_step", time, self.ego)]
        self._forget_all()
        return events

    def _forget_all(self) -> None:
        self._fleet.forget(lost_before=math.inf)
        self._doubts, self._interrupted, self._assessed = Doubts(self.rules), set(), self._assessed[:0]
        self._clock.stop()
