"""A replay in words and table rows, the same for the terminal and the report."""

import math
from collections import defaultdict

import numpy as np

from onspec.maritime.review.replay import RankedReplay
from onspec.maritime.rules.duties import GIVES_WAY
from onspec.maritime.rules.levels import LEVELS
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.prediction import TIME_NOISE
from onspec.maritime.rules.rules import NAUTICAL_MILE, Rules
from onspec.maritime.traffic.events import OUTCOMES, Event, also_possible, clock, guarantee
from onspec.maritime.traffic.monitor import MAX_TARGETS
from onspec.views.coverage_text import coverage_notes
from onspec.views.near_miss_text import HOW_RANKED, cells, span, vessel_name

MOST_ROWS = 500
_MOST_TIMES = 3
_WHOSE = {"own": "of the own ship", "all": "seen from each side"}
_COUNTS = {
    "unknown_speed": "Reports with no speed: {:,}. Their vessels were not clear, and alarm by their tracks.",
    "outside_bands": "Reports with a speed for which the tubes have no guarantee: {:,}.",
    "refused": f"Reports NOT monitored, since {MAX_TARGETS:,} vessels were being followed already: {{:,}}.",
    "went_stale": "Times that a vessel went unheard for longer than its tube lasts (stale, not clear): {:,}.",
}
_NOTICES = {
    "distress": "A DISTRESS BEACON was heard",
    "own_lost": "No target was clear while the own position was missing",
    "feed_lost": "Nothing was monitored while the data was silent",
    "stale": "A target within reach was stale, not clear, since a report was overdue",
    "unknown": "A target within reach was unknown, not clear, since its speed or the own ship's was missing",
    "clock_step": "The clock stepped, and monitoring started afresh",
    "ais_lost": "No AIS position came, though the own position did",
    "own_doubted": "The own ship's instruments were in doubt",
    "doubted": "A vessel's reports were in doubt, so she was not clear and had no guarantee",
    "unplaced": "A target could not be placed, and was NOT monitored",
    "unread_positions": "Some positions were NOT monitored",
    "shared_id": "Two ships used one id",
    "own_source": "The source of the own position changed",
    "clock_offset": "Two clocks disagreed",
    "own_echo": "A target was taken for the own transponder, and not monitored",
    "merged": "A radar target was followed under her AIS id",
}


def risk(epsilon: float) -> str:
    """Epsilon to two digits, rounded up."""
    if not epsilon > 0:
        return "0" if epsilon == 0 else "no guarantee"
    digit = 10.0 ** (math.floor(math.log10(epsilon)) - 1)
    return f"{math.ceil(epsilon / digit - 1e-9) * digit:.2g}"


def length_unit(planar: bool) -> tuple[str, float]:
    return ("m", 1.0) if planar else ("NM", NAUTICAL_MILE)


class Account:
    def __init__(self, replay: RankedReplay) -> None:
        self.replay, self.traffic, self.own, self.rules = replay, replay.traffic, replay.own, replay.rules
        self.kinds, self.ranking = replay.rules.kinds, replay._ranking
        self.length, self.metres = length_unit(self.traffic.planar)

    def headline(self) -> str:
        traffic, count = self.traffic, len(self.replay.records)
        whose = f"of {self.name(self.own)}" if isinstance(self.own, int) else _WHOSE[str(self.own)]
        return (
            f"{count:,} encounter{'s' * (count != 1)} {whose}, "
            f"in {traffic.ledger.reports:,} reports of {traffic.ledger.vessels:,} "
            f"vessel{'s' * (traffic.ledger.vessels != 1)} from {self.when(traffic.start, date=True)} "
            f"to {self.when(traffic.end)}{'' if traffic.planar else ' UTC'}."
        )

    def table(self) -> list[dict[str, str]]:
        """A row for each meeting, the worst first."""
        return list(map(self.row, self.ranking.passes[:MOST_ROWS]))

    def row(self, meeting: np.void) -> dict[str, str]:
        encounter = self.replay.records[meeting["source"]]
        planar, kind = self.traffic.planar, self.kinds[encounter["kind"]]
        time, seconds = ("s", 1) if planar else ("min", 60)
        reached = encounter["levels"][meeting["level"]]
        who = GIVES_WAY[encounter["gives_way"]] or "-"
        return {
            "rank": str(meeting["rank"]),
            "start": self.when(meeting["window"][0]),
            "end": self.when(meeting["window"][1]),
            **({"ego": self.name(encounter["ego"])} if self.own == "all" else {}),
            "other": self.name(encounter["other"]),
            "kind": kind,
            "level": LEVELS[meeting["level"]],
            "reached": "-" if math.isnan(reached) else self.when(reached),
            "gives way": who if self.own == "all" else {"ego": "we do", "other": "she does"}.get(who, who),
            f"CPA ({self.length})": span(encounter["cpa"], self.metres, 2),
            f"TCPA ({time})": span(encounter["tcpa"], seconds, 1),
            **cells(self.ranking, meeting),
            "closest at": "-" if math.isnan(passed := meeting["closest"]["time"]) else self.when(passed),
            "robustness (s)": span((encounter["lower"], encounter["upper"]), decimals=int(planar)),
            "epsilon": risk(encounter["epsilon"]),
            "outcome": OUTCOMES[encounter["outcome"]],
            "also possible": ", ".join(also_possible(encounter, self.kinds)),
        }

    def name(self, vessel: int) -> str:
        return vessel_name(self.traffic.ledger, vessel)

    def when(self, time: float, date: bool = False) -> str:
        if self.traffic.planar:
            return f"{time:.1f} s"
        day, hour = str(clock(math.floor(time)))[:-1].split("T")
        return f"{day} {hour}" if date or self.traffic.start // 86400 != self.traffic.end // 86400 else hour

    def notes(self) -> list[str]:
        """How to read the table."""
        count, notes = len(self.ranking.passes), []
        if count > MOST_ROWS:
            hint = " In confined water, --rules harbour raises fewer." * (self.rules == Rules.open_sea())
            notes.append(f"These are the {MOST_ROWS} worst of {count:,}; -o and --json give them all.{hint}")
        if count:
            notes.append(
                f"{HOW_RANKED} The level is the highest reached. CPA and TCPA are those at the start. "
                "Robustness is that of the moment when its upper bound peaked: an upper bound above 0 means "
                "that the kind is possible, a lower bound above 0 that it is certain within the tube."
            )
        return [*notes, *coverage_notes(self.replay.adapted), guarantee(self.replay.bank)]

    def warnings(self) -> list[str]:
        warnings = [*self.traffic.ledger.remarks(), *self.ranking.doubts]
        # With an own ship, the stale targets that matter are named below.
        counts = self.replay.counts | ({} if self.own == "all" else {"went_stale": 0})
        warnings += [_COUNTS[name].format(count) for name, count in counts.items() if count]
        bank = self.replay.bank
        if bank.ahead is not None and EncounterMonitor(bank, self.rules).times[-1] > bank.ahead + TIME_NOISE:
            warnings.append(
                f"The rules look beyond the {bank.ahead:g} s that the tubes were certified for, "
                "so no interval has a guarantee."
            )
        if self.rules.under_sail and self.own == "all" and not self.traffic.has_own:
            warnings.append("No ship was taken to be under sail: there is no own ship. Give --own MMSI.")
        if not self.rules.all_roles:
            warnings.append(
                "These rules know only head-on and crossing; set all_roles to see every other risk."
            )
        by_name: dict[str, list[Event]] = defaultdict(list)
        for event in self.replay.events:
            by_name[event.event].append(event)
        for name, sentence in _NOTICES.items():
            if events := by_name[name]:
                cases = ", ".join(map(self._case, events[:_MOST_TIMES]))
                more = f" and {len(events) - _MOST_TIMES:,} more" * (len(events) > _MOST_TIMES)
                warnings.append(f"{sentence}: {cases}{more}.")
        return warnings

    def _case(self, event: Event) -> str:
        case = f"{'' if event.other is None else self.name(event.other)} at {self.when(event.time)}".strip()
        return f"{case} ({event.reason})" if event.reason else case
