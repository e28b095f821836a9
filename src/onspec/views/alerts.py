"""An alert in words: who, where, how close, how soon, and who gives way."""

import math
from collections.abc import Mapping
from typing import Any

from onspec.views.near_miss_text import span
from onspec.views.replay_text import length_unit

_KINDS = {"head_on": "head-on", "crossing_stand_on": "crossing"}
_OUR_DUTIES = {"ego": "we give way", "other": "she gives way", "both": "we give way, and so does she"}
_LATEST = 99  # of the units of time; beyond it a figure is of no use to anyone


def kind_name(kind: str) -> str:
    return _KINDS.get(kind, kind.replace("_", " "))


def duty(gives_way: str | None, ego: str | None = None, other: str | None = None) -> str:
    """Who keeps clear, as the own ship would say it, or else by the two names."""
    if ego is None:
        return _OUR_DUTIES.get(gives_way or "", "neither stands on, keep clear")
    named = {"ego": f"{ego} gives way", "other": f"{other} gives way", "both": "both give way"}
    return named.get(gives_way or "", "neither stands on")


def alert(told: Mapping[str, Any], every_pair: bool = False) -> str:
    """An encounter, as its JSON has it, in one line. `every_pair`: the ego is not the own ship."""
    planar, latest = not isinstance(told["start"], str), told["latest"]
    (length, metres), (time, seconds) = length_unit(planar), ("s", 1) if planar else ("min", 60)
    ego, other = (f"{told[who]} {told.get(f'{who}_name') or ''}".strip() for who in ("ego", "other"))
    where = f"{latest['range'] / metres:.2f} {length} at {round(latest['bearing']) % 360:03}°"
    (soonest, last), cpa = latest["tcpa"], latest["cpa"]
    close = f"CPA {span(cpa, metres, 2)} {length}" if math.isfinite(cpa[1]) else "CPA unknown"
    if last < 0:
        soon = "drawing apart"
    elif last <= _LATEST * seconds:
        soon = f"in {span((max(soonest, 0), last), seconds, 1)} {time}"
    else:
        soon = f"in {span((soonest, math.inf), seconds, 1)} {time}" if soonest > 0 else "TCPA uncertain"
    who = duty(told["gives_way"], *((ego, other) if every_pair else ()))
    return f"{other}, {where}{f' from {ego}' * every_pair}; {close}, {soon}; {kind_name(told['kind'])}, {who}"
