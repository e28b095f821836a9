"""The traffic monitor that replay, audit and watch share: reports in, events out, and no I/O."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.feeds.reports import ROLLOVER, Reports
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.encounters import OpenEncounters
from onspec.maritime.traffic.events import LOST, Event
from onspec.maritime.traffic.faults import Faults
from onspec.maritime.traffic.fleet import Fleet, Records, close_range
from onspec.maritime.traffic.looks import Looks, take_looks
from onspec.maritime.traffic.notices import Placed, doubts_at_ticks, news_in_reports, of_fault
from onspec.maritime.traffic.own_ship import Own, Viewpoint
from onspec.maritime.traffic.search import SLOT, Pairs, pairs_to_assess
from onspec.maritime.traffic.sieve import can_sieve, sieved
from onspec.maritime.traffic.status import UNHEARD, Snapshot, statuses
from onspec.maritime.traffic.ticks import TICK, Moments, TickClock

MAX_TARGETS = 100_000

# Both bound the working memory, and neither changes a result.
_REPORTS_AT_ONCE = 4096
_LOOKS_AT_ONCE = 1 << 15

_MOST_BEHIND = 30.0  # a report further behind the clock means that the clock has stepped back (s)
_ROLLOVER_SLACK = 3600.0  # s


def _is_new_date(leaps: Floats | float) -> Bools | bool:
    """Whether each leap of the clock is no silence, but the correction of a date that had rolled over."""
    return (leaps > _ROLLOVER_SLACK) & ((leaps + _ROLLOVER_SLACK) % ROLLOVER < 2 * _ROLLOVER_SLACK)


class TrafficMonitor:
    """Follows every vessel, and tells when encounters start and end. The events do not depend on chunking.

    Pairs are assessed at ticks, the multiples of `rules.step` on the reports' clock, and with an own ship
    also at each report of either vessel.

    own: a vessel's id, "own" for the feed's own ship, "all" for every pair from each side, or None for
        "all" until the feed shows an own ship.
    observer: is shown every batch of looks. Pairs that it does not see are out of reach or both stopped.
    least_range: metres within which no pair is out of reach, so that the observer sees more.
    share: (k, n) follows all vessels but only the k-th of n parts of the pairs, when `own` is "all".
        Only part 0 tells the notices.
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
        self.pairs._require_tubes_that_last()
        ahead = float(self.pairs.times[-1])
        self.rules, self.observer, self._share = rules, observer, share
        self._tells_notices, self._may_sieve = share[0] == 0, can_sieve(self.pairs)
        self._uncertain_pairs = (
            EncounterMonitor(bank, rules, ego_tubes=bank) if bank.tubes[0].departure else self.pairs
        )
        self._fleet = Fleet(
            bank, rules, ahead, least_range, max_targets, own if isinstance(own, int) else None
        )
        self._open = OpenEncounters(rules)
        self._slack = min(bank.horizon, _MOST_BEHIND)
        self._planar = False
        self._clock, self._view = TickClock(rules.step, bank.horizon), Viewpoint(own)
        self._faults = Faults(bank.horizon, rules.t_end, max_targets)
        self._interrupted: set[int] = set()  # the vessels that were lost in an encounter
        self._assessed: Ints = np.empty(0, np.int64)  # the vessels that the last tick took in
        self.went_stale = 0  # how often a vessel has, near or far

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

    def adapted(self) -> dict[str, Any] | None:
        """How the predictions have fared so far, widened as they were; None if the tubes are not learned."""
        return self._fleet.self_check.figures(self._clock.now)

    def feed(self, reports: Reports) -> list[Event]:
        """Take in reports. One that is a little behind the clock counts as arriving now."""
        events, start = [], 0
        for notice in reports.notices:
            events += self._take(reports[start : notice.before])
            if self._tells_notices:
                events.append(Event(notice.event, notice.time, self.ego, notice.vessel, reason=notice.reason))
            start = notice.before
        return events + self._take(reports[start:] if start else reports)

    def _take(self, reports: Reports) -> list[Event]:
        if len(reports) > _REPORTS_AT_ONCE:
            starts = range(0, len(reports), _REPORTS_AT_ONCE)
            return [event for at in starts for event in self._take(reports[at : at + _REPORTS_AT_ONCE])]
        events, start = [], 0
        rows, self._planar = self._fleet.describe(reports), self._planar or reports.planar
        while start < len(rows):
            first = float(reports.time[start])
            leap = first - self._clock.now
            if leap < -self._slack or (self._clock.started and _is_new_date(leap)):
                events += self._start_afresh(first)
            if not self._view.undecided_for(rows[start : start + 1]):
                events += self.advance(first) + self._open.close("dropped", self._clock.now)
                self._view.own = "own"
            stamps = reports.time[start:]
            times = np.maximum.accumulate(np.maximum(stamps, self._clock.now))
            stepped = stamps < times - self._slack
            stepped[1:] |= _is_new_date(times[1:] - times[:-1])
            count = int(stepped.argmax()) or len(stamps)
            count = self._view.undecided_for(rows[start : start + count])
            events += self._run(rows[start : start + count], times[:count], float(times[count - 1]))
            start += count
        return events

    def advance(self, time: float) -> list[Event]:
        """Let the clock run to `time`, through the ticks before it."""
        return self._run(self._fleet.vessels[:0], np.empty(0), time)

    def finish(self) -> list[Event]:
        """The data has ended: a last look, and an "open" event for each encounter still under way.

        Reports that come after it are a new run.
        """
        if not self._clock.started:
            return []
        now, regular = self._clock.now, self._clock.on_tick
        (moments,) = self._clock.last_tick(
            self._fleet.admit(self._fleet.vessels[:0], np.empty(0), self._planar)
        )
        events = self._pass(moments, regular) + self._open.close("open", now)
        self._faults.clear()
        self._forget_all()
        return events

    def snapshot(self, blind: bool = False) -> Snapshot:
        """How things stand now. `blind`: the caller knows of a fault that leaves no target clear."""
        vessels, now, has_own = self._fleet.vessels, self._clock.now, self._view.has_own
        heard, keys = np.sort(self._fleet.order), self._open.keys
        own = heard[vessels["ego"][heard] & has_own]
        own = own[np.argsort(vessels["fix_time"][own])[-1:]]
        if len(own):
            heard = heard[
                (heard == own[0]) | ((vessels["vessel"][heard] != self.ego) & ~vessels["ego"][heard])
            ]
            keys = own[0] << 32 | heard[heard != own[0]]
        ego, other, time = vessels.take(keys >> 32), vessels.take(keys & SLOT), np.full(len(keys), now)
        monitor = (
            self.pairs
            if self._known_exactly(ego["own"] & ~ego["rough"], now - ego["fix_time"]).all()
            else self._uncertain_pairs
        )
        looks = take_looks(monitor, time, ego, other, planar=self._planar, tick=False)
        self._open.recall(keys, looks)

        listed, bank, is_own = vessels.take(heard), self.pairs.bank, np.isin(heard, own)
        looked_at = np.searchsorted(heard, keys & SLOT)
        if has_own:
            own_unknown = not len(own) or now > vessels["lost_at"][own[0]] or np.isnan(ego["speed"]).any()
            unassessed, uncertified = np.full(len(heard), own_unknown), np.zeros(len(heard), bool)
        else:  # nothing is known of a newcomer's pairs until the next tick
            unassessed = ~np.isin(listed["vessel"], self._assessed) & (now <= listed["stale_at"])
            uncertified = (bank.band(listed["speed"]) < 0) | (bank.epsilon is None)
        status = statuses(now, listed, is_own, looks, looked_at, unassessed, uncertified)
        if blind or "own_lost" in self._faults.present:
            status[np.isin(status, ("clear", "no_guarantee"))] = "unknown"
        interrupted = np.isin(listed["vessel"], list(self._interrupted)) & np.isin(status, UNHEARD) & ~is_own
        return Snapshot(
            now, self._planar, self.ego, tuple(self._faults.present), listed, is_own, status, interrupted,
            self._open.records.copy(), looks, looked_at,
        )  # fmt: skip

    def _run(self, rows: Records, times: Floats, until: float) -> list[Event]:
        """Take in reports at these times, and the ticks before `until`."""
        if not self._clock.started:
            self._clock.start(first := float(times[0]) if len(times) else until)
            self._faults.start(first)
        intake = self._fleet.admit(rows, times, self._planar)
        events = [event for moments in self._clock.run(intake, until) for event in self._pass(moments)]
        self._fleet.enter(intake)
        self._fleet.forget(self._clock.now)
        return events

    def _pass(self, moments: Moments, regular: bool = True) -> list[Event]:
        """The events of these moments, in order. `regular`: their ticks are on the even clock."""
        has_own, (part, parts) = self._view.has_own, self._share
        egos = moments.pool["ego"][moments.entry_row] if has_own else moments.entry_slot % parts == part
        sieve = partial(sieved, self.pairs, self._planar) if self._may_sieve and not self.observer else None
        pairs = pairs_to_assess(moments, egos, self._open.remembered, close_range(self.rules), has_own, sieve)
        events, done = [], 0
        for moment, notice, retired in self._notices(moments):
            if (due := int(np.searchsorted(pairs.moment, moment))) > done:
                events += self._look(moments, pairs.between(done, due), regular)
                done = due
            if notice.ego is None:
                self._view.follow(moments, moment)
                notice = replace(notice, ego=self.ego)
            events += [notice] * self._tells_notices
            if retired is not None:
                events += self._open.close("dropped", notice.time, slot=retired)
        events += self._look(moments, pairs.between(done, None), regular)
        self._view.follow(moments, len(moments.time))
        self._take_stock(moments)
        return events

    def _notices(self, moments: Moments) -> list[Placed]:
        """The events that are not of an encounter, in order."""
        has_own, told = self._view.has_own, self._fleet.told
        notices = doubts_at_ticks(moments, told, self.rules, has_own, self._planar)
        notices += [
            of_fault(moments, *change, self._planar) for change in self._faults.follow(moments, has_own)
        ]
        return sorted(notices + news_in_reports(moments, told), key=lambda notice: notice.moment)

    def _look(self, moments: Moments, pairs: Pairs, regular: bool) -> list[Event]:
        if not (count := len(pairs.key)):
            return []
        events: list[Event] = []
        pool, times = moments.pool, moments.time[pairs.moment]
        ticks = (moments.row[pairs.moment] == TICK) & regular
        own = pool["own"][pairs.ego_row] & ~pool["rough"][pairs.ego_row]
        exact = self._known_exactly(own, times - pool["fix_time"][pairs.ego_row])
        cuts = {*range(0, count, _LOOKS_AT_ONCE), *(np.flatnonzero(np.diff(exact)) + 1).tolist(), count}
        for start, stop in pairwise(sorted(cuts)):
            monitor, part = self.pairs if exact[start] else self._uncertain_pairs, slice(start, stop)
            pair = pool.take(pairs.ego_row[part]), pool.take(pairs.other_row[part])
            looks = take_looks(monitor, times[part], *pair, planar=self._planar, tick=ticks[part])
            looks.in_reach[:] = pairs.in_reach[part]
            events += self._open.follow(pairs.key[part], looks, one_sided=self._view.has_own)
            if self.observer and (needed := looks.in_reach | looks.held).any():
                self.observer(looks if needed.all() else looks.only(np.flatnonzero(needed)))
        self._interrupted.update(event.other for event in events if event.event == "lost" and event.other)
        return events

    def _take_stock(self, moments: Moments) -> None:
        """Keep up what is known of the vessels as of the last tick."""
        if not len(ticks := np.flatnonzero(moments.row == TICK)):
            return
        times, stale_at = moments.time[moments.entry_moment], moments.pool["stale_at"][moments.entry_row]
        self.went_stale += int(((times - self.rules.step <= stale_at) & (stale_at < times)).sum())
        now, rows = moments.time[ticks[-1]], moments.entry_row[moments.starts[ticks[-1]] :]
        fresh = stale_at[len(stale_at) - len(rows) :] >= now
        self._assessed = moments.pool["vessel"][rows[fresh]]
        if self._interrupted:
            vessels = moments.pool.take(rows)
            unheard = ~fresh | (now > vessels["lost_at"]) | np.isnan(vessels["speed"])
            self._interrupted &= set(
                vessels["vessel"][unheard | ("own_lost" in self._faults.present)].tolist()
            )

    def _known_exactly(self, own: Bools, ages: Floats) -> Bools:
        """Only an own ship with a fresh, fine fix is; any other ego is as uncertain as a target."""
        fresh: Bools = own & (ages <= self.rules.step)
        return fresh & self._view.has_own

    def _start_afresh(self, time: float) -> list[Event]:
        """The clock has stepped, so no age can be trusted."""
        events = [*self._open.close("lost", self._clock.now, LOST)]
        events += [Event("clock_step", time, self.ego)] * self._tells_notices
        self._forget_all()
        return events

    def _forget_all(self) -> None:
        self._fleet.self_check.end(self._clock.now)
        self._fleet.forget(math.inf)
        self._interrupted, self._assessed = set(), self._assessed[:0]
        self._clock.stop()
