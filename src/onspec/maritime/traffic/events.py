"""What the traffic monitor tells, and its form in JSON."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from onspec.maritime.feeds.reports import label, to_compass
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.duties import DUTY, GIVES_WAY, GROUNDS
from onspec.maritime.rules.levels import CAUTION, LEVELS
from onspec.maritime.traffic.track_check import Doubt
from onspec.reach.display import rounded_up

ENCOUNTER = np.dtype(
    [
        ("ego", np.int64),
        ("other", np.int64),
        ("start", float),
        ("end", float),  # the latest look, while it is open
        ("held_until", float),  # even with no further alarm
        ("closed_at", float),  # the latest look at which the range was closing
        ("turn", float),  # the other's course less the ego's, when the kind was given (rad)
        *((name, float) for name in ("peak", "lower", "upper", "epsilon", "beta")),  # when upper peaked
        *((name, float, 2) for name in ("range", "cpa", "tcpa")),  # lower and upper bound at the start
        *((name, float) for name in ("lat", "lon")),  # of the ego's report at the start
        ("closest", float),  # the least distance between the dead-reckoned positions (m)
        ("possible", np.int64),  # one bit a kind
        ("levels", float, 3),  # when each was first reached, or NaN
        ("asked_at", float, 3),  # when the formula of each, or of a higher one, last held
        *((name, float) for name in ("latest_range", "latest_bearing")),  # at the latest look (m, rad)
        *((name, float, 2) for name in ("latest_cpa", "latest_tcpa")),  # lower and upper bound
        ("alerts", np.int32),  # how often it has had to sound
        ("returns", np.int32),  # how often a level has come back
        *((name, np.int8) for name in ("level", "level_now")),  # the highest so far, and the present
        ("asked", np.int8),  # of a look: the level by the formulas alone
        ("unheard", bool),  # of a look: a report is too old to show that the danger is past
        *GROUNDS,
        *DUTY,
        *((name, np.int8) for name in ("ego_doubt", "other_doubt")),  # the latest `Doubt` of each, if any
        ("is_open", bool),
        ("standing", np.int8),  # of the kind: only one of higher standing replaces it
        ("outcome", np.int8),
    ],
    align=True,
)
OUTCOMES = ("open", "passed", "stopped", "lost", "unknown")
OPEN, PASSED, STOPPED, LOST, UNKNOWN = range(5)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
Label = Callable[[int], str]


@dataclass(frozen=True, eq=False, slots=True)
class Event:
    """A change in an encounter, or else a notice: of a vessel, of a source, or of the health of the feed."""

    event: str
    time: float
    ego: int | None = None
    other: int | None = None
    encounter: np.void | None = None  # of dtype ENCOUNTER, as it stood then
    kinds: Sequence[str] = ()
    reason: str | None = None  # of a notice, in words

    def to_json(self, label: Label = label, planar: bool = False) -> dict[str, Any]:
        ego, other = (None if vessel is None else label(vessel) for vessel in (self.ego, self.other))
        line = {"event": self.event, "time": clock(self.time, planar), "ego": ego, "other": other}
        if self.encounter is None:
            return line | {"kind": None} | ({"reason": self.reason} if self.reason else {})
        return line | encounter_to_json(self.encounter, self.kinds, label, planar)


def clock(time: float, planar: bool = False) -> str | float:
    """ISO 8601 UTC. Planar states keep their seconds, which need not be a date."""
    return time if planar else _iso(time)


@lru_cache(maxsize=1024)  # encounters share their ticks
def _iso(time: float) -> str:
    text = (_EPOCH + timedelta(seconds=round(time, 3))).isoformat(timespec="milliseconds")
    return text.removesuffix("+00:00").removesuffix(".000") + "Z"


def also_possible(encounter: Any, kinds: Sequence[str]) -> list[str]:
    others = int(encounter["possible"]) & ~(1 << int(encounter["kind"]))
    return [kind for bit, kind in enumerate(kinds) if others >> bit & 1]


def encounter_to_json(
    encounter: np.void, kinds: Sequence[str], label: Label = label, planar: bool = False
) -> dict[str, Any]:
    e: dict[str, Any] = dict(zip(ENCOUNTER.names or (), encounter.item(), strict=True))
    kind = kinds[e["kind"]]
    return {
        "ego": label(e["ego"]),
        "other": label(e["other"]),
        "kind": kind,
        "also_possible": also_possible(e, kinds),
        "gives_way": GIVES_WAY[e["gives_way"]],
        "rule": e["rule"] or None,
        **_levels_to_json(e, label, planar),
        **{name: clock(e[name], planar) for name in ("start", "end", "peak")},
        "outcome": OUTCOMES[e["outcome"]],
        **{name: e[name] for name in ("lower", "upper", "epsilon", "beta", "closest")},
        **{name: Doubt(e[name]).name.lower() if e[name] else None for name in ("ego_doubt", "other_doubt")},
        **{name: e[name].tolist() for name in ("range", "cpa", "tcpa")},
        **({"x": e["lon"], "y": e["lat"]} if planar else {"lat": e["lat"], "lon": e["lon"]}),
    }


def _levels_to_json(e: dict[str, Any], label: Label, planar: bool) -> dict[str, Any]:
    over = e["outcome"] not in (OPEN, LOST)
    reached = zip(LEVELS, e["levels"].tolist(), strict=True)
    key = f"{label(e['ego'])} {label(e['other'])} {clock(e['start'], planar)} {e['alerts']}"
    return {
        "level": LEVELS[e["level"]],
        "levels": {name: None if math.isnan(time) else clock(time, planar) for name, time in reached},
        "level_now": None if over else LEVELS[e["level_now"]],
        "alert": None if over or e["level_now"] == CAUTION else key,
        "latest": {
            "range": e["latest_range"],
            "bearing": to_compass(e["latest_bearing"]),
            **{name: e[f"latest_{name}"].tolist() for name in ("cpa", "tcpa")},
        },
    }


def guarantee(bank: TubeBank) -> str:
    """What epsilon does and does not promise; to be shown wherever it is."""
    if bank.epsilon is None or bank.beta is None:
        return "These tubes are not certified, so the intervals carry no guarantee."
    promise = (
        f"The tubes' epsilon is {rounded_up(bank.epsilon)} at beta = {bank.beta:.3g}: with confidence "
        "1 - beta, a prediction leaves its tube with at most that probability"
    )
    if not bank.tubes[0].departure:
        return (
            f"{promise}, for the vessel and the disturbances that they were sampled from. It does not cover "
            "other vessels or other waters, nor an ego that does not hold its velocity."
        )
    return (
        f"{promise}, for a random vessel of the traffic that they were certified on. It does not cover other "
        "waters, a whole encounter, or ships that manoeuvre because they are in one; onspec audit measures "
        "it on your traffic. Where the ego too is known only from its reports, both figures count twice."
        + _withheld(bank)
    )


def _withheld(bank: TubeBank) -> str:
    gaps = bank.sizing.withheld if bank.sizing else ()
    lows, highs = {low for low, _ in gaps}, {high for _, high in gaps}
    spans = (
        f"{low:g}–{high:g}" for low, high in zip(sorted(lows - highs), sorted(highs - lows), strict=True)
    )
    return f" There is no guarantee at speeds of {' or '.join(spans)} m/s." if gaps else ""
