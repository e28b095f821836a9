"""The traffic monitor run over recorded reports, in this process or on workers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from onspec._progress import Progress, unshown
from onspec._workers import map_in_order
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_paths
from onspec.maritime.feeds.live.recording import in_sequence, recorded_steps
from onspec.maritime.feeds.readers import Traffic
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import ENCOUNTER, Event, clock, encounter_to_json, guarantee
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.own_ship import Own
from onspec.maritime.traffic.run import RecordedRun, bank_and_rules, check_tubes_suit
from onspec.reach.tube import Tube

Step = Reports | float | None  # reports, a time that the clock ran to without any, or the end of a run

_ENDINGS = ("end", "lost", "open")


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What a replay found. `summary`, `encounters` and `notices` are those of `onspec replay --json`."""

    traffic: Traffic
    steps: Callable[[], Iterable[Step]]  # what the monitor was given, once more
    bank: TubeBank
    rules: Rules
    own: Own
    records: Records  # of dtype ENCOUNTER, by start
    events: list[Event]  # the notices
    counts: dict[str, int]  # of what could not be monitored in full, by cause
    adapted: dict[str, Any] | None  # how the monitor's own predictions fared

    @property
    def summary(self) -> dict[str, Any]:
        """Counts of what was read, skipped and found, with the bank's guarantee."""
        traffic = self.traffic
        return traffic.ledger.summary() | {
            "start": clock(traffic.start, traffic.planar),
            "end": clock(traffic.end, traffic.planar),
            "encounters": len(self.records),
            **self.counts,
            "adapted": self.adapted,
            "epsilon": self.bank.epsilon,
            "beta": self.bank.beta,
            "guarantee": guarantee(self.bank),
        }

    @property
    def encounters(self) -> list[dict[str, Any]]:
        """For each encounter its `ego`, `other`, `kind`, `level`, `start`, `end` and more, in SI units."""
        return list(each_encounter(self))

    @property
    def notices(self) -> list[dict[str, Any]]:
        """What could not be monitored, and when; each has `event`, `time`, `ego` and `other`."""
        return [event.to_json(self.traffic.ledger.label, self.traffic.planar) for event in self.events]

    def __repr__(self) -> str:
        return f"<Replay of {self.traffic.ledger.reports:,} reports: {len(self.records):,} encounters>"


def each_encounter(found: Replay) -> Iterator[dict[str, Any]]:
    ledger, kinds = found.traffic.ledger, found.rules.kinds
    for record in found.records:
        names = {f"{who}_name": ledger.names.get(int(record[who])) for who in ("ego", "other")}
        yield encounter_to_json(record, kinds, ledger.label, found.traffic.planar) | names


def replay(
    files: FilePath | Sequence[FilePath],
    *,
    own: int | str | None = None,
    tubes: Tube | TubeBank | None = None,
    rules: Rules | str | None = None,
    executor: Executor | None = None,
) -> Replay:
    """What the monitor finds by itself. `onspec.maritime.replay` adds hindsight."""
    setup, given = bank_and_rules(tubes, rules), tubes is not None
    return replay_files(as_paths(files), TableOptions(), own, *setup, executor, local_states=given)


def replay_files(
    paths: Sequence[FilePath],
    options: TableOptions,
    own: int | str | None,
    bank: TubeBank,
    rules: Rules,
    executor: Executor | None,
    progress: Progress = unshown,
    *,
    local_states: bool,
) -> Replay:
    """Workers decode the files, and share out the pairs of `all`. `local_states`: the bank may serve them."""
    run = RecordedRun.read(paths, options, own, executor)
    check_tubes_suit(run.traffic.planar, local_states)
    return replay_run(run, paths, own, bank, rules, progress)


def replay_run(
    run: RecordedRun,
    paths: Sequence[FilePath],
    own: int | str | None,
    bank: TubeBank,
    rules: Rules,
    progress: Progress,
) -> Replay:
    """`paths` and `own` are those that the run was read with."""
    traffic = run.traffic
    monitors = [TrafficMonitor(bank, rules, own=run.own, share=share) for share in run.shares]
    steps, counts = _steps(paths, traffic), {"unknown_speed": 0, "outside_bands": 0}

    def counted() -> Iterator[Step]:
        with progress(traffic.rows) as advance:
            for step in steps():
                yield step
                if isinstance(step, Reports):
                    missing = np.isnan(step.speed)
                    counts["unknown_speed"] += int(missing.sum())
                    counts["outside_bands"] += int((bank.band(step.speed[~missing]) < 0).sum())
                    advance(len(step))

    ended, notices = bytearray(), []
    for event in run_shared(monitors, counted(), run.executor):
        if event.encounter is None:
            notices.append(event)
        elif event.event in _ENDINGS:
            ended += event.encounter.tobytes()
    run.check_own_was_heard(monitors[0].ego, own)
    records = np.frombuffer(ended, ENCOUNTER)
    records = records.take(np.lexsort([records[name] for name in ("end", "other", "ego", "start")]))
    counts |= {"refused": monitors[0].refused, "went_stale": monitors[0].went_stale}
    return Replay(traffic, steps, bank, rules, run.own, records, notices, counts, monitors[0].adapted())


def _steps(paths: Sequence[FilePath], traffic: Traffic) -> Callable[[], Iterable[Step]]:
    """A recording of `watch` is not sorted: it is gone through as the live monitor went through it."""
    if recordings := in_sequence(paths):
        deque(traffic, maxlen=0)  # completes the ledger
        return partial(recorded_steps, *recordings)
    return traffic.__iter__


def run_shared(
    monitors: list[TrafficMonitor], steps: Iterable[Step], executor: Executor | None
) -> Iterator[Event]:
    """The events of monitors that each have a share of the pairs; `monitors` ends up holding them finished.

    A monitor travels to a worker and back with each step. Nothing stays there, so a worker may die.
    """
    for step in chain(steps, [None]):
        work = [(monitor, step) for monitor in monitors]
        for part, (monitor, events) in enumerate(map_in_order(_take_step, work, executor)):
            monitors[part] = monitor
            yield from events


def _take_step(work: tuple[TrafficMonitor, Step]) -> tuple[TrafficMonitor, list[Event]]:
    monitor, step = work
    if step is None:
        return monitor, monitor.finish()
    return monitor, monitor.feed(step) if isinstance(step, Reports) else monitor.advance(step)
