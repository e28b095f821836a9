"""Every meeting in recorded traffic, judged for each ship."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from onspec._progress import Progress, unshown
from onspec.errors import OnspecError
from onspec.files.options import TableOptions
from onspec.files.text import FilePath, as_paths
from onspec.maritime.feeds.readers import Traffic, read_traffic
from onspec.maritime.review.judging.duties import Obligation, load_duties
from onspec.maritime.review.judging.findings import Finding, Hearing, verdict_of
from onspec.maritime.review.judging.meetings import Meeting, find_meetings
from onspec.maritime.review.judging.roles import Roles, roles_in
from onspec.maritime.review.tracks import Tracks
from onspec.maritime.rules.duties import GIVES_WAY
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import clock
from onspec.maritime.traffic.own_ship import parse_own

NOT_JUDGED = (
    "Narrow channels, separation schemes, visibility, agreements by radio, two sailing vessels and passes "
    "of stopped vessels are not judged, nor is any ship that sent no reports. A verdict is no legal finding."
)
_KINDS = ("head_on", "crossing", "crossing_stand_on", "overtaking", "overtaken", "close_quarters")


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

    @property
    def summary(self) -> dict[str, Any]:
        """Counts of what was read and judged."""
        counts = Counter(ruling.verdict for ruling in self._rulings)
        return self._traffic.ledger.summary() | {
            "meetings": len({ruling.meeting for ruling in self._rulings}),
            "verdicts": {verdict: counts[verdict] for verdict in ("complied", "breached", "undecided")},
            "not_judged": NOT_JUDGED,
        }

    @property
    def encounters(self) -> list[dict[str, Any]]:
        """For each encounter its `ego`, `other`, `kind`, `verdict` and `findings`."""
        return list(map(self._as_json, self._rulings))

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
            "kind": _KINDS[ruling.roles.kind],
            "gives_way": GIVES_WAY[ruling.roles.gives_way],
            "start": clock(ruling.meeting.start),
            "end": clock(round(closest.time)),
            "closest": closest.distance,
            "verdict": ruling.verdict,
            "findings": [finding._asdict() for finding in ruling.findings],
        }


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
    traffic = read_traffic(paths, options)
    if traffic.planar:
        raise OnspecError(
            "These are local states. The duties are those of ships, with positions on the Earth."
        )
    whose = parse_own(("own" if traffic.has_own else "all") if own is None else str(own))
    tracks, egos = Tracks.of(traffic), None
    if whose != "all":
        egos = set(
            np.unique(tracks.vessel[tracks.own if whose == "own" else tracks.vessel == whose]).tolist()
        )
        if not egos:
            raise OnspecError(
                f"--own {own}: no such vessel has a usable position here. Give an MMSI, or all."
            )
    return Judgement(traffic, tracks, rules, list(rulings(tracks, rules, owed, egos, progress)))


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
