"""The loop of `onspec watch`: arrivals to the monitor, and what it tells to every output."""

import gc
import os
import shutil
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING

import typer

from onspec._characters import printable
from onspec.cli import BAD_INPUT
from onspec.cli.output import json_line
from onspec.errors import OnspecError
from onspec.maritime.feeds.live.arrival import POLL, Arrival, Source
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import guarantee
from onspec.maritime.traffic.live.outlet import Outlet
from onspec.maritime.traffic.live.pilot import Pilot
from onspec.maritime.traffic.live.watch import Told, Watch, rehearsed
from onspec.maritime.traffic.run import check_tubes_suit
from onspec.views.coverage_text import coverage_notes
from onspec.views.live import terminal, words
from onspec.views.live.notifications import Bulletin
from onspec.views.live.picture import Painter

if TYPE_CHECKING:
    from onspec.views.live.server import Page

_FRAME = 0.5  # between two pictures (s)
_COVERAGE_EVERY = 60.0  # s
_MOST_WAITING = 20_000  # events that nobody reads
_FAREWELL = 1.0  # how long a blocked output may put off the end, once that is wanted (s)


def warm_up(bank: TubeBank, rules: Rules) -> None:
    if sys.stderr.isatty():
        print("Warming up. The first time, that can take up to a minute.", file=sys.stderr)
    for watch in rehearsed(bank, rules):
        Painter(watch, "").paint()
        watch.finish()
    gc.freeze()  # or each full collection would pause to walk through the compiler's objects


class Loop:
    def __init__(
        self,
        watch: Watch,
        pilot: Pilot | None,
        source: Source,
        page: "Page | None",
        address: str | None,
        as_json: bool,
        local_states: bool,
    ) -> None:
        self._watch, self._source, self._page, self._address = watch, source, page, address
        self._pilot, self._as_json, self._local_states = pilot, as_json, local_states
        self._table = not as_json and sys.stdout.isatty() and os.environ.get("TERM") != "dumb"
        self._out, self._err = Outlet(sys.stdout, _MOST_WAITING), Outlet(sys.stderr, _MOST_WAITING)
        self._painter = Painter(watch, f"{source.name}, page at {address}" if address else source.name, pilot)
        self._paint_at, self._dropped = 0.0, 0
        self.bulletin: Bulletin | None = None
        self._coverage_at = time.monotonic() + _COVERAGE_EVERY

    def run(self, stopped: Callable[[], bool]) -> None:
        address = self._address
        self._say(f"Watching {self._source.name}: ready." + (f" The page is at {address}" if address else ""))
        self._err.drain(_FAREWELL)
        if self._as_json:
            self._tell([self._watch.notice("ready", source=self._source.name, page=address)])
        if self._table:
            self._out.put(terminal.ENTER)
        try:
            for arrival in self._source.arrivals:
                self._take(arrival)
                if stopped() or self._out.failure:
                    break
            if self._page:
                self._paint("it was stopped" if stopped() or self._out.failure else "its log or pipe is over")
            self._tell(last := self._watch.finish())
        finally:
            if self._table:
                self._out.put(terminal.LEAVE)
                self._out.drain(_FAREWELL)
        self._close(last, stopped)
        if self._page:
            self._page.linger()

    def _take(self, arrival: Arrival) -> None:
        events = self._watch.take(arrival)
        check_tubes_suit(self._watch.planar, self._local_states)
        self._tell(events)
        if self.bulletin:
            self._tell(self.bulletin.update(events))
        if self._pilot:  # only now, so that no alarm waits for a search
            self._tell(self._pilot.update())
        if self._as_json and time.monotonic() >= self._coverage_at:
            self._coverage_at = time.monotonic() + _COVERAGE_EVERY
            if adapted := self._watch.monitor.adapted():
                self._out.put(json_line(self._watch.notice("coverage", **adapted)) + "\n")
        if (self._page or self._table) and time.monotonic() >= self._paint_at:
            self._paint()
            self._paint_at = time.monotonic() + _FRAME - POLL / 10

    def _tell(self, events: list[Told]) -> None:
        if self._page or self._table:
            self._painter.note(events)
        if self._table:
            return
        if self._out.dropped > self._dropped and self._out.drain(0):
            events = [self._watch.notice("events_lost", count=self._out.dropped - self._dropped), *events]
            self._dropped = self._out.dropped
        for told in events:
            self._out.put(
                (json_line(told) if self._as_json else words.sentence(told, self._watch.every_pair)) + "\n"
            )

    def _paint(self, ended: str | None = None) -> None:
        picture = self._painter.paint(self._page.picked() if self._page else ()) | {"ended": ended}
        if self._page:
            self._page.publish(picture)
        if self._table and self._out.drain(0):  # a terminal that is behind misses a frame
            colour = not os.environ.get("NO_COLOR")
            self._out.put(terminal.screen(picture, *shutil.get_terminal_size(), colour))

    def _close(self, last: list[Told], stopped: Callable[[], bool]) -> None:
        while not (self._out.drain(_FAREWELL) or stopped()):
            pass
        self._tell([])
        for told in last if self._table else ():
            self._out.put(words.sentence(told, self._watch.every_pair) + "\n")
        while not (self._out.drain(_FAREWELL) or stopped()):
            pass
        lost = self._out.abandon() - self._dropped
        lost = 0 if self._table else lost  # a frame that a terminal misses is no loss
        if isinstance(failure := self._out.failure, BrokenPipeError):
            raise failure
        if failure:
            raise OnspecError(
                f"Standard output cannot be written ({failure.strerror}), so the watch has ended."
            )
        ledger = self._watch.feed.ledger
        self._say(f"No longer watching. There were {ledger.reports:,} reports of {ledger.vessels:,} vessels.")
        monitor = self._watch.monitor
        for remark in (*ledger.remarks(), *coverage_notes(monitor.adapted()), guarantee(monitor.pairs.bank)):
            self._say(remark)
        if lost:
            self._say(f"Standard output was not being read, so its last {lost:,} lines are lost.")
        self._err.drain(_FAREWELL)
        self._err.abandon()
        if lost:
            raise typer.Exit(BAD_INPUT)

    def _say(self, text: str) -> None:
        self._err.put(printable(text) + "\n")
