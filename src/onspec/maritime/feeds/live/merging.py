"""Several live sources as one, in which the failure of any is still told."""

import queue
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass

from onspec.maritime.feeds.live.arrival import MOST_LINES, POLL, Arrival, Source, now
from onspec.maritime.feeds.readers.lines import source_mark

_MOST_WAITING = 64  # arrivals
# A source is missed after so many of its longest pauses, within these bounds (s). The longest lets a vessel
# that reports every 3 min miss once.
_PAUSES, _LEAST_PATIENCE, _MOST_PATIENCE = 3, 60.0, 400.0


@dataclass
class _Link:
    name: str
    heard: float
    pause: float = 0.0  # the longest while it was sound
    failure: str | None = None
    has_ended: bool = False

    def note(self, arrival: Arrival | None) -> None:
        if arrival is None:
            self.failure, self.has_ended = "it has ended", True
            return
        if arrival.lines:
            self.pause = self.pause if self.failure else max(self.pause, arrival.received - self.heard)
            self.heard, self.failure = arrival.received, None
        self.failure = arrival.failure or self.failure

    def fault(self, time: float) -> str | None:
        is_mute = time - self.heard > min(max(_PAUSES * self.pause, _LEAST_PATIENCE), _MOST_PATIENCE)
        why = self.failure or ("nothing is arriving" if is_mute else None)
        return why and f"{self.name}: {why}"


Waiting = queue.Queue[tuple[int, Arrival | None]]


@contextmanager
def together(unopened: Sequence[AbstractContextManager[Source]]) -> Iterator[Source]:
    """It ends when all of them have."""
    waiting, closed = Waiting(_MOST_WAITING), threading.Event()

    def forward(number: int, source: Source) -> None:
        with suppress(OSError):  # its socket is closed
            for arrival in source.arrivals:
                if closed.is_set():
                    return
                if arrival.lines or arrival.failure or arrival.dropped:
                    waiting.put((number, arrival))
        waiting.put((number, None))

    with ExitStack() as stack:
        sources = [stack.enter_context(source) for source in unopened]
        stack.callback(closed.set)
        for numbered in enumerate(sources):
            threading.Thread(target=forward, args=numbered, daemon=True).start()
        names = [source.name for source in sources]
        yield Source(", ".join(names), _merged(waiting, [_Link(name, now()) for name in names]))


def _merged(waiting: Waiting, links: list[_Link]) -> Iterator[Arrival]:
    while not all(link.has_ended for link in links):
        lines, dropped, wait = list[str](), 0, POLL
        with suppress(queue.Empty):
            while len(lines) < MOST_LINES:
                (number, arrival), wait = waiting.get(timeout=wait), 0
                links[number].note(arrival)
                if arrival and arrival.lines:
                    lines += [
                        arrival.lines[0].partition(" ")[0] + f" {source_mark(number + 1)}",
                        *arrival.lines,
                    ]
                dropped += arrival.dropped if arrival else 0
        time = now()
        missing = "; ".join(filter(None, (link.fault(time) for link in links))) or None
        if all(link.has_ended for link in links):
            yield Arrival(time, lines, dropped=dropped)
        else:
            yield Arrival(
                time, lines, missing if all(link.failure for link in links) else None, dropped, missing
            )
