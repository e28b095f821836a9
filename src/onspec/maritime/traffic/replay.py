"""The traffic monitor run over recorded reports, in this process or on workers."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from onspec._progress import Progress, unshown
from onspec._workers import map_in_order, worker_count
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath
from onspec.maritime.feeds.live.recording import is_recording, recorded_steps
from onspec.maritime.feeds.readers import Traffic, read_traffic
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.default_bank import default_bank
from onspec.maritime.rules.bank import TubeBank, as_bank
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import ENCOUNTER, Event, clock, encounter_to_json, guarantee
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.monitor import Own, TrafficMonitor, parse_own
from onspec.reach.tube import Tube

Step = Reports | float | None  # reports, a time that the clock ran to without any, or the end of a run

_ENDINGS = ("end", "lost", "open")
_MOST_PARTS = 16  # each is sent every report, so more would only wait for the network


@dataclass(frozen=True, eq=False, repr=False)
class Replay:
    """What a replay found. `summary`, `encounters` and `notices` are those of `onspec replay --json`."""

    traffic: Traffic
    steps: Callable[[], Iterable[Step]]  # what the monitor was given, once more
    bank: TubeBank
    rules: Rules
    own: Own
    records: Records  # of dtype ENCOUNTER, by start
    events: list[Event]  # stale targets and faults of the feed
    counts: dict[str, int]  # of what could not be monitored in full, by cause

    @property
    def summary(self) -> dict[str, Any]:
        traffic = self.traffic
        return traffic.ledger.summary() | {
            "start": clock(traffic.start, traffic.planar),
            "end": clock(traffic.end, traffic.planar),
            "encounters": len(self.records),
            **self.counts,
            "epsilon": self.bank.epsilon,
            "beta": self.bank.beta,
            "guarantee": guarantee(self.bank),
        }

    @property
    def encounters(self) -> list[dict[str, Any]]:
        return list(each_encounter(self))

    @property
    def notices(self) -> list[dict[str, Any]]:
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
    """The encounters in recorded traffic, as `onspec replay` finds them. No executor changes the result."""
    paths = [files] if isinstance(files, str | os.PathLike) else list(files)
    return replay_files(paths, TableOptions(), own, tubes, rules, executor)


def chosen_bank(tubes: Tube | TubeBank | None) -> TubeBank:
    return default_bank() if tubes is None else as_bank(tubes)


def chosen_rules(bank: TubeBank, source: str | None = None) -> Rules:
    """A preset or a rules file; by default the preset that suits the bank."""
    source = source or ("open_sea" if bank.tubes[0].departure else "basin")
    rules = Rules.load(source)
    # The paper's two kinds alone would show some dangerous targets as clear.
    return replace(rules, all_roles=True) if source == "basin" else rules


def replay_files(
    paths: Sequence[FilePath],
    options: TableOptions,
    own: int | str | None,
    tubes: Tube | TubeBank | None,
    rules: Rules | str | None,
    executor: Executor | None,
    progress: Progress = unshown,
) -> Replay:
    """Workers decode the files, and share out the pairs of `all`."""
    bank = chosen_bank(tubes)
    rules = rules if isinstance(rules, Rules) else chosen_rules(bank, rules)
    traffic = read_traffic(paths, options, executor=executor)
    if traffic.planar and tubes is None:
        raise OnspecError("These are local states, and the default tubes are of ships. Give --tubes BANK.")
    whose = parse_own(("own" if traffic.has_own else "all") if own is None else str(own))
    executor = executor if whose == "all" else None
    parts = min(worker_count(executor), _MOST_PARTS) if executor else 1
    monitors = [TrafficMonitor(bank, rules, own=whose, share=(part, parts)) for part in range(parts)]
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
    for event in run_shared(monitors, counted(), executor):
        if event.encounter is None:
            notices.append(event)
        elif event.event in _ENDINGS:
            ended += event.encounter.tobytes()
    if whose != "all" and monitors[0].ego is None:
        raise OnspecError(
            f"--own {'own' if own is None else own}: no such vessel has a usable position here. "
            "Give an MMSI from the data, or all."
        )
    records = np.frombuffer(ended, ENCOUNTER)
    records = records.take(np.lexsort([records[name] for name in ("end", "other", "ego", "start")]))
    counts |= {"refused": monitors[0].refused, "went_stale": monitors[0].went_stale}
    return Replay(traffic, steps, bank, rules, whose, records, notices, counts)


def _steps(paths: Sequence[FilePath], traffic: Traffic) -> Callable[[], Iterable[Step]]:
    """A recording of `watch` is not sorted: it is gone through as the live monitor went through it."""
    if len(paths) == 1 and Path(paths[0]).is_file() and is_recording(paths[0]):
        deque(traffic, maxlen=0)  # completes the ledger
        return partial(recorded_steps, paths[0])
    return traffic.__iter__


def run_shared(
    monitors: list[TrafficMonitor], steps: Iterable[Step], executor: Executor | None
) -> Iterator[Event]:
    """The events of monitors that each have a share of the pairs; `monitors` ends up holding them finished.

    A monitor travels to a worker and back with each step. Nothing stays there, so a worker may die.
    """
    for step in chain(steps, [None]):
        work = [(monitor, step) for monitor in monitors]
        for part, (monitors[part], events) in enumerate(map_in_order(_take_step, work, executor)):
            yield from (event for event in events if part == 0 or event.other is not None)


def _take_step(work: tuple[TrafficMonitor, Step]) -> tuple[TrafficMonitor, list[Event]]:
    monitor, step = work
    if step is None:
        return monitor, monitor.finish()
    return monitor, monitor.feed(step) if isinstance(step, Reports) else monitor.advance(step)
