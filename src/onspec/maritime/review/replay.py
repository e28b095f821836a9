"""A replay with hindsight: how near each of the monitor's encounters came."""

from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.files.text import FilePath
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.hindsight import gathered
from onspec.maritime.review.closest import closest_approaches
from onspec.maritime.review.near_misses.ranking import Ranking, texts
from onspec.maritime.review.near_misses.selection import Selection
from onspec.maritime.review.near_misses.severity import PASS, UNKNOWN, assess, margin, ranked
from onspec.maritime.review.tracks import LONGEST_GAP, Tracks
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.duties import GIVES_WAY, OTHER
from onspec.maritime.rules.levels import LEVELS
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic import replay as monitoring
from onspec.maritime.traffic.events import LOST, OUTCOMES
from onspec.maritime.traffic.fleet import Records
from onspec.reach.tube import Tube

if TYPE_CHECKING:
    import polars as pl


@dataclass(frozen=True, eq=False, repr=False)
class RankedReplay(monitoring.Replay):
    """What a replay found. `summary`, `encounters` and `notices` are those of `onspec replay --json`."""

    _ranking: Ranking
    _ranks: Ints  # of each record's meeting

    @property
    def summary(self) -> dict[str, Any]:
        """Counts of what was read, skipped and found, with the bank's guarantee."""
        return super().summary | self._ranking.summary

    @property
    def encounters(self) -> list[dict[str, Any]]:
        """For each encounter its `ego`, `other`, `kind`, `level`, `start`, `end` and more, in SI units."""
        return list(each_encounter(self))

    def to_frame(self) -> "pl.DataFrame":
        """A Polars data frame with one row a meeting, the worst first, as `onspec replay -o` writes it."""
        import polars as pl

        passes = self._ranking.passes
        told = {name: self.records[name][passes["source"]] for name in _TOLD}
        return self._ranking.frame(
            level=texts(LEVELS, passes["level"]),
            gives_way=texts(GIVES_WAY, told["gives_way"]),
            rule=pl.Series([rule or None for rule in told["rule"].tolist()], dtype=pl.Int64),
            outcome=texts(OUTCOMES, told["outcome"]),
            **{name: pl.Series(told[name], nan_to_null=True) for name in ("lower", "upper", "epsilon")},
        )


_TOLD = ("gives_way", "rule", "outcome", "lower", "upper", "epsilon")


def replay(
    files: FilePath | Sequence[FilePath],
    *,
    own: int | str | None = None,
    tubes: Tube | TubeBank | None = None,
    rules: Rules | str | None = None,
    executor: Executor | None = None,
) -> RankedReplay:
    """The encounters in recorded traffic, and how near each came, as `onspec replay` finds them.

    Args:
        files: One AIS log or table, or a list of them, in any order.
        own: The ego: an MMSI, "own", or "all" for every pair. By default the log's own ship, or else all.
        tubes: The targets' tubes; by default `default_bank()`. Local x/y states need a basin's.
        rules: The rules, a preset's name or a file. By default the open sea's, or with a basin's tubes the
            basin's.
        executor: Shares out the work, and does not change the result.
    """
    return with_hindsight(monitoring.replay(files, own=own, tubes=tubes, rules=rules, executor=executor))


def each_encounter(found: RankedReplay) -> Iterator[dict[str, Any]]:
    rows = np.searchsorted(found._ranking.passes["rank"], found._ranks)
    for told, row, ego in zip(monitoring.each_encounter(found), rows, found.records["ego"], strict=True):
        yield told | found._ranking.as_json(row, ego)


def with_hindsight(found: monitoring.Replay) -> RankedReplay:
    records, rules = found.records, found.rules
    passes, meeting = _meetings(records)
    # Across a silence that the monitor gave up on, hindsight may still know what happened.
    lost = np.bincount(meeting, records["outcome"] == LOST, len(passes)) > 0
    windows = passes["window"] + np.outer(lost, [0, LONGEST_GAP])
    needed = windows + np.array([-1, 1]) * margin(rules)
    for rows, tracks, pairs in _stretches(found.traffic if len(passes) else [], passes["pair"], needed):
        some = passes[rows]
        named, some["pair"] = some["pair"].copy(), pairs
        some["closest"] = closest_approaches(tracks, pairs, windows[rows])
        assess(some, tracks, rules)
        some["pair"] = named
        passes[rows] = some
    unplaced = passes["setting"] == UNKNOWN
    for name in ("lat", "lon"):
        passes["closest"]["ego"][name][unplaced] = records[name][passes["source"][unplaced]]
    by_rank, ranks = ranked(passes), np.empty(len(passes), np.int64)
    ranks[meeting[by_rank["source"]]] = by_rank["rank"]
    ranking = Ranking(by_rank, rules.kinds, found.traffic.ledger, found.traffic.planar, found.own != "all")
    given = {field.name: getattr(found, field.name) for field in fields(found)}
    return RankedReplay(**given, _ranking=ranking, _ranks=ranks[meeting])


def selected(found: RankedReplay, selection: Selection) -> RankedReplay:
    ranking = found._ranking.selected(selection)
    if not ranking.left_out:
        return replace(found, _ranking=ranking)
    kept = np.isin(found._ranks, ranking.passes["rank"])
    ranking.passes["source"] = (np.cumsum(kept) - 1)[ranking.passes["source"]]
    return replace(found, records=found.records[kept], _ranking=ranking, _ranks=found._ranks[kept])


def _meetings(records: Records) -> tuple[Records, Ints]:
    """Records of PASS, and the one that each encounter belongs to. Those of a pair that overlap are one."""
    pairs = np.column_stack([records["ego"], records["other"]])
    unordered = np.sort(pairs, axis=1)
    order = np.lexsort([records["start"], *unordered.T])
    start, end = records["start"][order], records["end"][order]
    new_pair = np.append(True, np.diff(unordered[order], axis=0).any(axis=1))[: len(order)]
    # Complex numbers compare by their real part first, so this is the latest end of the pair so far.
    latest = np.maximum.accumulate(np.cumsum(new_pair) + 1j * end).imag
    begins = new_pair | (start > np.roll(latest, 1))
    firsts, meeting = np.flatnonzero(begins), np.empty(len(order), np.int64)
    meeting[order] = np.cumsum(begins) - 1
    passes = np.zeros(len(firsts), PASS)
    # It is told from the side that gives way, and of her encounters the one of the highest level.
    told = np.lexsort([records["start"], -records["level"], records["gives_way"] == OTHER, meeting])[firsts]
    passes["source"], passes["pair"], passes["kind"] = told, pairs[told], records["kind"][told]
    passes["window"] = np.column_stack([start[firsts], np.maximum.reduceat(end, firsts)])
    passes["level"] = np.maximum.reduceat(records["level"][order], firsts)
    return passes, meeting


def _stretches(
    batches: Iterable[Reports], pairs: Ints, needed: Floats
) -> Iterator[tuple[Ints, Tracks, Ints]]:
    """Some rows of the pairs, tracks that cover the times that they need, and their ids in those tracks.

    A report is held only while a meeting of her vessel needs it, so memory does not grow with the archive.
    """
    held, waiting = Reports.concatenate([]), np.argsort(needed[:, 0])
    starts, active, begun = needed[waiting, 0], waiting[:0], 0
    for new, is_last in gathered(batches):
        now = np.inf if is_last else new.time[-1]
        stop = int(np.searchsorted(starts, now, "right"))
        active, begun = np.append(active, waiting[begun:stop]), stop
        if not len(active):
            continue
        # `active` is by start, so a vessel's first place in it has her earliest.
        vessels, first = np.unique(pairs[active], return_index=True)
        since = needed[active[first // 2], 0]
        parts = []
        for part in (held, new):
            at = np.searchsorted(vessels, part.vessel).clip(max=len(vessels) - 1)
            is_needed = (vessels[at] == part.vessel) & (part.time >= since[at])
            parts.append(part[is_needed | (part.own & (part.time >= since.min()))])
        held, due = Reports.concatenate(parts), needed[active, 1] < now
        if due.any():
            ids, theirs = held.vessel.copy(), pairs[active[due]]
            own = np.unique(ids[held.own])
            if len(own) == 2 and own[0] < 0 < own[1]:  # the own ship's MMSI was heard after her first fixes
                ids[ids == own[0]], theirs[theirs == own[0]] = own[1], own[1]
            yield active[due], Tracks.of([replace(held, vessel=ids)]), theirs
        active = active[~due]
