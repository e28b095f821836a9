"""Every meeting in recorded traffic, judged for each ship."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from onspec._progress import Progress, unshown
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_paths
from onspec.maritime.feeds.readers import Traffic
from onspec.maritime.review.judging.duties import Obligation, load_duties
from onspec.maritime.review.judging.findings import Finding, Hearing, verdict_of
from onspec.maritime.review.judging.meetings import Meeting, find_meetings
from onspec.maritime.review.judging.roles import Roles, roles_in
from onspec.maritime.review.near_misses.ranking import Ranking
from onspec.maritime.review.near_misses.selection import Selection
from onspec.maritime.review.near_misses.severity import PASS, assess, ranked
from onspec.maritime.review.tracks import Tracks
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.duties import GIVES_WAY, OTHER
from onspec.maritime.rules.levels import NO_LEVEL
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import clock
from onspec.maritime.traffic.replay import replay_run
from onspec.maritime.traffic.run import RecordedRun

if TYPE_CHECKING:
    import polars as pl

NOT_JUDGED = (
    "Narrow channels, separation schemes, visibility, agreements by radio, two sailing vessels and passes "
    "of stopped vessels are not judged, nor is any ship that sent no reports. A verdict is no legal finding."
)
KINDS = ("head_on", "crossing", "crossing_stand_on", "overtaking", "overtaken", "close_quarters")


class Ruling(NamedTuple):
    """The verdict on one ship, the ego, in one meeting."""

    meeting: Meeting
    ego: int
    other: int
    roles: Roles
    findings: list[Finding]

    @property
    def verdict(self) -> str:
        return verdict_of(self.findings)


@dataclass(frozen=True, eq=False, repr=False)
class Judgement:
    """What `judge` found. `summary` and `encounters` are those of `onspec judge --json`."""

    _traffic: Traffic
    _tracks: Tracks
    _rules: Rules
    _rulings: list[Ruling]
    _ranking: Ranking
    _sides: dict[int, list[Ruling]]  # of each meeting by its rank, that of its ego first

    @property
    def summary(self) -> dict[str, Any]:
        """Counts of what was read and judged."""
        counts = Counter(ruling.verdict for ruling in self._rulings)
        return self._traffic.ledger.summary() | {
            **self._ranking.summary,
            "verdicts": {verdict: counts[verdict] for verdict in ("complied", "breached", "undecided")},
            "not_judged": NOT_JUDGED,
        }

    @property
    def encounters(self) -> list[dict[str, Any]]:
        """For each encounter its `ego`, `other`, `kind`, `verdict` and `findings`."""
        ranks = self._ranking.passes["rank"].tolist()
        rows = {id(ruling): row for row, rank in enumerate(ranks) for ruling in self._sides[rank]}
        return [self._as_json(one) | self._ranking.as_json(rows[id(one)], one.ego) for one in self._rulings]

    def to_frame(self) -> "pl.DataFrame":
        """A Polars data frame with one row a meeting, the worst first, as `onspec judge -o` writes it."""
        import polars as pl

        meetings = [self._sides[rank] for rank in self._ranking.passes["rank"].tolist()]
        columns: dict[str, list[str | None]] = {
            "gives_way": [GIVES_WAY[sides[0].roles.gives_way] for sides in meetings],
            "verdict": [verdict_of([one for side in sides for one in side.findings]) for sides in meetings],
        }
        for place, who in enumerate(("ego", "other")):
            told = [_in_brief(sides[place]) if place < len(sides) else [None] * 3 for sides in meetings]
            for at, name in enumerate(("verdict", "breaches", "evidence")):
                columns[f"{who}_{name}"] = [cells[at] for cells in told]
        series = {name: pl.Series(cells, dtype=pl.String) for name, cells in columns.items()}
        return self._ranking.frame(**series)

    def __repr__(self) -> str:
        counts = ", ".join(f"{count:,} {verdict}" for verdict, count in self.summary["verdicts"].items())
        return f"<Judgement of {self.summary['meetings']:,} meetings: {counts}>"

    def _as_json(self, ruling: Ruling) -> dict[str, Any]:
        ledger, closest = self._traffic.ledger, ruling.meeting.closest
        return {
            "ego": ledger.label(ruling.ego),
            "other": ledger.label(ruling.other),
            "ego_name": ledger.names.get(ruling.ego),
            "other_name": ledger.names.get(ruling.other),
            "kind": KINDS[ruling.roles.kind],
            "gives_way": GIVES_WAY[ruling.roles.gives_way],
            "start": clock(ruling.meeting.start),
            "end": clock(round(closest.time)),
            "closest": closest.distance,
            "verdict": ruling.verdict,
            "findings": [finding._asdict() for finding in ruling.findings],
        }


def _in_brief(ruling: Ruling) -> Sequence[str | None]:
    broken = [finding for finding in ruling.findings if finding.status == "violated"]
    rules = ", ".join(f"rule {finding.rule}" for finding in broken)
    return ruling.verdict, rules or None, " ".join(dict.fromkeys(one.evidence for one in broken)) or None


def selected(found: Judgement, selection: Selection) -> Judgement:
    ranking = found._ranking.selected(selection)
    kept = {id(ruling) for rank in ranking.passes["rank"].tolist() for ruling in found._sides[rank]}
    return replace(found, _rulings=[one for one in found._rulings if id(one) in kept], _ranking=ranking)


def take_levels(
    found: Judgement,
    paths: Sequence[FilePath],
    own: str | None,
    bank: TubeBank,
    rules: Rules,
    progress: Progress,
) -> None:
    """Gives each meeting the highest level of the monitor's encounters of its pair that overlap it."""
    run, spans = RecordedRun.of(found._traffic, own, None), defaultdict(list)
    encounters = replay_run(run, paths, own, bank, rules, progress).records
    for ego, other, *span in encounters[["ego", "other", "start", "end", "level"]].tolist():
        spans[frozenset((ego, other))].append(span)
    for meeting in found._ranking.passes:
        (first, last), theirs = meeting["window"], spans[frozenset(meeting["pair"].tolist())]
        levels = [level for start, end, level in theirs if start <= last and end >= first]
        meeting["level"] = max(levels, default=NO_LEVEL)


def _judgement(traffic: Traffic, tracks: Tracks, rules: Rules, found: list[Ruling], own: bool) -> Judgement:
    by_meeting = defaultdict(list)
    for ruling in sorted(found, key=lambda ruling: ruling.roles.gives_way == OTHER):
        by_meeting[ruling.meeting[:3]].append(ruling)
    meetings, passes = list(by_meeting.values()), np.zeros(len(by_meeting), PASS)
    for index, (row, ((meeting, ego, other, roles, _), *_)) in enumerate(zip(passes, meetings, strict=True)):
        closest = meeting.closest
        if ego != meeting.first:
            closest = closest._replace(ego=closest.other, other=closest.ego)
        row["pair"], row["window"], row["closest"] = (ego, other), (meeting.start, closest.time), closest
        row["source"], row["kind"], row["level"] = index, roles.kind, NO_LEVEL
    assess(passes, tracks, rules)
    passes = ranked(passes)
    sides = {rank: meetings[source] for rank, source in passes[["rank", "source"]].tolist()}
    return Judgement(traffic, tracks, rules, found, Ranking(passes, KINDS, traffic.ledger, False, own), sides)


def judge(
    files: FilePath | Sequence[FilePath],
    *,
    own: int | str | None = None,
    rules: Rules | str | None = None,
    duties: FilePath | None = None,
) -> Judgement:
    """Whether each ship in recorded traffic did her duty, as `onspec judge` finds it.

    Args:
        files: AIS logs or tables.
        own: the MMSI of the one ship to judge, "own" or "all". By default the log's own ship, or else all.
        rules: or a preset's name or a file; `cpa_limit` scales every distance. By default open sea.
        duties: a file of duties, in place of the built-in one.
    """
    return judge_files(as_paths(files), TableOptions(), own, rules, duties)


def judge_files(
    paths: Sequence[FilePath],
    options: TableOptions,
    own: int | str | None,
    rules: Rules | str | None,
    duties: FilePath | None,
    progress: Progress = unshown,
) -> Judgement:
    rules, owed = rules if isinstance(rules, Rules) else Rules.load(rules or "open_sea"), load_duties(duties)
    run = RecordedRun.read(paths, options, own, None)
    traffic, whose = run.traffic, run.own
    if traffic.planar:
        raise OnspecError(
            "These are local states. The duties are those of ships, with positions on the Earth."
        )
    tracks, egos = Tracks.of(traffic), None
    if whose != "all":
        egos = set(
            np.unique(tracks.vessel[tracks.own if whose == "own" else tracks.vessel == whose]).tolist()
        )
        if not egos:
            raise OnspecError(
                f"--own {own}: no such vessel has a usable position here. Give an MMSI, or all."
            )
    return _judgement(traffic, tracks, rules, list(rulings(tracks, rules, owed, egos, progress)), bool(egos))


def rulings(
    tracks: Tracks,
    rules: Rules,
    duties: Sequence[Obligation],
    egos: Collection[int] | None = None,
    progress: Progress = unshown,
) -> Iterator[Ruling]:
    sides = [
        (meeting, ego, other, roles_in(tracks, rules, meeting, ego, other))
        for meeting in find_meetings(tracks, rules, egos)
        for ego, other in ((meeting.first, meeting.second), (meeting.second, meeting.first))
        if egos is None or ego in egos
    ]
    minded = defaultdict(list)
    for meeting, ego, other, roles in sides:
        # A ship that stands on may have to act in the end.
        end = meeting.closest.time
        free = max(meeting.start, end - 2 * rules.t_h) if "stand_on" in roles.certain else meeting.start
        minded[ego].append((other, (meeting.start, free, end)))
    with progress(len(sides)) as advance:
        for meeting, ego, other, roles in sides:
            busy = [span for third, span in minded[ego] if third != other and span[2] >= meeting.start]
            hearing = Hearing(tracks, rules, meeting, ego, other, roles, busy)
            yield Ruling(meeting, ego, other, roles, hearing.findings(duties))
            advance(1)
