"""The encounter rules: their parameters, presets and formulas."""

import math
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from onspec.errors import OnspecError, did_you_mean

NAUTICAL_MILE = 1852.0
SIGNALS = (
    *("range", "relative_speed", "collision_risk", "ego_speed", "other_speed"),
    *("cpa", "tcpa", "closing_speed", "closing_risk"),
)
SECTOR_KINDS = ("bearing", "aspect", "heading")

Value = TypeVar("Value")
Items = tuple[tuple[str, Value], ...]  # a mapping is kept in this form, so that rules can be hashed


class Sector(NamedTuple):
    """An arc, counter-clockwise from `start` to `end` in radians, so that starboard is negative.

    It is `of` the other's "bearing" from the ego's bow, the ego's bearing from the other's bow ("aspect"),
    or the other's "heading" less the ego's.
    """

    of: str
    start: float
    end: float


def _arc(of: str, start: float, end: float) -> Sector:
    return Sector(of, math.radians(start), math.radians(end))


_PAPER_SECTORS = {
    "head_on_bearing": _arc("bearing", -10, 10),
    "head_on_heading": _arc("heading", 170, 190),
    "crossing_bearing": _arc("bearing", -112.5, -10),
    "crossing_heading": _arc("heading", 10, 170),
}
_SEA_SECTORS = _PAPER_SECTORS | {
    # Both crossing sectors reach over the bow, where the paper's leave a blind spot.
    "crossing_bearing": _arc("bearing", -112.5, 10),
    "crossing_stand_on_bearing": _arc("bearing", -10, 112.5),
    "crossing_stand_on_heading": _arc("heading", 190, 350),
    "overtaking_aspect": _arc("aspect", 112.5, 247.5),
    "overtaken_bearing": _arc("bearing", 112.5, 247.5),
}

_PAPER_ROLES = {kind: f"{kind}_bearing > 0 and {kind}_heading > 0" for kind in ("head_on", "crossing")}
_SEA_ROLES = {
    "head_on": _PAPER_ROLES["head_on"],
    "crossing": f"{_PAPER_ROLES['crossing']} and not (overtaking_aspect > 0)",
    "crossing_stand_on": "crossing_stand_on_bearing > 0 and crossing_stand_on_heading > 0"
    " and not (overtaking_aspect > 0)",
    "overtaking": "overtaking_aspect > 0",
    "overtaken": "overtaken_bearing > 0",
}
# Each margin is scaled to seconds, as the paper's are.
_EGO_MOVES, _OTHER_MOVES = (f"(({who}_speed - stopped_speed) / a_max >= 0)" for who in ("ego", "other"))
# The terms on closing follow from the others, so they change no exact verdict. Over sets they rule out what
# the others cannot: a vessel that may be fast, and may be heading this way, but not both.
_PASSES_CLOSE = "(cpa_limit - cpa) / v_max >= 0 and tcpa >= 0 and closing_risk >= 0"
_AT_RISK = "(collision_risk > 0 or (cpa_limit - range) / v_max >= 0)"
# Between stopped vessels the reported speeds decide, since the sets of any two neighbours may touch.
_DRIFTS = (
    "(max(ego_speed, other_speed) - stopped_speed / 3) / a_max >= 0"
    " and (ego_speed + other_speed - range / t_h) / a_max >= 0"
)
_DANGER = f"({_AT_RISK} and {_PASSES_CLOSE} and ({_EGO_MOVES} or {_OTHER_MOVES} or ({_DRIFTS})))"
_IMMINENT = f"({_DANGER} and tcpa <= t_end and (closing_speed * t_end - range + cpa_limit) / v_max >= 0)"

# The levels of an alert, over `levels.LEVEL_SIGNALS`. Ships pass closer to one that is stopped, and closer
# still to one at a quay, where most of the disc around her hull is land or fairway.
LEVEL_SCALES = {
    "close": "hulls * (1 - moored / 2) + (1 + both_move) * (ego_speed + other_speed) * t_h / 80"
    " + (1 + 3 * both_move) * clear_range / 12",
    "soon": "t_h * min(1, 0.5 + (ego_speed + other_speed) / v_max) / 3"
    " + 2 * max(hulls - clear_range / 2, 0) / v_max",
}
_BERTHING = "(both_move < 1 and ego_speed + other_speed < 3 * stopped_speed)"
_LIKELY = "tcpa >= 0 and cpa <= close and cpa_upper <= 6 * close"
LEVEL_FORMULAS = {
    "warning": f"({_LIKELY} and (range - hulls) * close <= (1.6 * close - 0.6 * cpa) * soon * relative_speed"
    f" and (cpa <= close / 2 or not {_BERTHING}))"
    " or (tcpa >= 0 and other_speed >= stopped_speed and moored < 1"
    " and max(cpa, range - soon * relative_speed) <= 0.6 * clear_range)",
    "alarm": f"{_LIKELY} and range - hulls <= soon * relative_speed and not {_BERTHING}"
    " and (cpa <= 2 * close / 3 or (cpa_lower <= 0 and tcpa_lower <= soon / 4))"
    " and (range > hulls or tcpa_upper <= soon or relative_speed >= 4 * stopped_speed)",
}

_MAY_BE_ZERO = ("t_start", "cpa_limit", "stopped_speed", "hysteresis", "clear_range")


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What counts as an encounter. Start from a preset, and change any field by keyword.

    Attributes:
        step: Seconds between the instants at which the formulas are sampled. A tube of states uses its own.
        t_start: An encounter must hold from this many seconds ahead.
        t_end: It must hold until this many seconds ahead.
        t_h: There is a risk if the relative speed covers the range within this many seconds.
        v_max: A speed (m/s) that scales distances to seconds. It changes no sign.
        a_max: An acceleration (m/s²) that does the same for speeds.
        r_max: A rate of turn (rad/s) that does the same for angles.
        all_roles: If false, only the paper's two kinds, which ignore `cpa_limit` and `stopped_speed`.
        cpa_limit: A pass within this many metres is a danger.
        stopped_speed: A vessel slower than this (m/s) is not moving.
        hysteresis: Seconds for which an event outlasts its last alarm.
        clear_range: Metres beyond which ships that draw apart are clear.
        watch_range: Metres within which your own kinds are tried in traffic.
        onset: Alarm only while the encounter has not yet begun.
        under_sail: The own ship is sailing, with no engine running.
        sectors: By name, sectors to add or replace. Each is "bearing", "heading" or "aspect", then its start
            and its end in radians counter-clockwise.
        formulas: By name, kinds of your own, in the formula language.
        levels: Formulas in place of `warning`, `alarm`, `close` or `soon`.
    """

    step: float
    t_start: float
    t_end: float
    t_h: float
    v_max: float
    a_max: float
    r_max: float
    all_roles: bool
    cpa_limit: float
    stopped_speed: float
    hysteresis: float
    clear_range: float
    watch_range: float
    onset: bool = False
    under_sail: bool = False
    sectors: Mapping[str, Sector] | tuple[tuple[str, Sector], ...] = ()
    formulas: Mapping[str, str] | Items[str] = ()
    levels: Mapping[str, str] | Items[str] = ()

    def __post_init__(self) -> None:
        for name in NUMBERS:
            object.__setattr__(self, name, positive_number(name, getattr(self, name), name in _MAY_BE_ZERO))
        if self.t_end < self.t_start:
            raise OnspecError(
                f"The window ends (t_end = {self.t_end}) before it starts (t_start = {self.t_start})."
            )
        for name in ("all_roles", "onset", "under_sail"):
            if not isinstance(flag := getattr(self, name), bool | np.bool_):
                raise OnspecError(f"{name} must be True or False; it is {flag!r}.")
        sectors = tuple((name, _checked(name, sector)) for name, sector in _named("sectors", self.sectors))
        object.__setattr__(self, "sectors", sectors)
        object.__setattr__(self, "formulas", _named("formulas", self.formulas))
        object.__setattr__(self, "levels", _named("levels", self.levels))
        for name, text in dict(self.levels).items():
            if name not in (known := [*LEVEL_FORMULAS, *LEVEL_SCALES]):
                raise OnspecError(
                    f"levels has no formula {name}; it has {', '.join(known)}. Every encounter is a caution."
                )
            if not isinstance(text, str):
                raise OnspecError(f"The formula of {name} must be a text, not {type(text).__name__}.")
        for kind, text in dict(self.formulas).items():
            if kind in (*_SEA_ROLES, "close_quarters", "danger_on_path"):
                raise OnspecError(f"{kind} is a built-in kind; give your formula another name.")
            if not isinstance(text, str):
                raise OnspecError(f"The formula of {kind} must be a text, not {type(text).__name__}.")

    @classmethod
    def basin(cls, **changes: Any) -> "Rules":
        """The paper's rules for model vessels: head-on and crossing."""
        return changed(_BASIN, changes)

    @classmethod
    def open_sea(cls, **changes: Any) -> "Rules":
        """Every role, for ships that will pass within half a nautical mile."""
        return changed(_OPEN_SEA, changes)

    @classmethod
    def harbour(cls, **changes: Any) -> "Rules":
        """Every role, with the shorter reach that confined water needs."""
        return changed(_HARBOUR, changes)

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> "Rules":
        """A preset by its name, or a TOML rules file."""
        # A file may be called Harbour, but not harbour.
        name = str(source).replace("-", "_") if os.path.isfile(source) else preset_name(source)  # noqa: PTH113
        if preset := PRESETS.get(name):
            return preset
        from onspec.maritime.rules.rules_file import read_rules

        return read_rules(source)

    @property
    def kinds(self) -> tuple[str, ...]:
        """The keys of an assessment, in order."""
        return tuple(encounter_formulas(self))


NUMBERS = tuple(field.name for field in fields(Rules) if field.type is float)


def positive_number(name: str, value: Any, or_zero: bool = False) -> float:
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if not (0 < number < math.inf or (number == 0 and or_zero)):
        least = "zero or more" if or_zero else "above zero"
        raise OnspecError(f"{name} must be a finite number, {least}; it is {value!r}.")
    return number


def _named(field: str, given: Any) -> Items[Any]:
    with suppress(TypeError, ValueError):
        items = tuple(dict(given).items())
        if all(isinstance(name, str) and name.strip() for name, _ in items):
            return items
    raise OnspecError(f"{field} must be a mapping with a name for each entry; it is {given!r:.60}.")


def _checked(name: str, sector: Any) -> Sector:
    try:
        of, start, end = sector
        start, end = float(start), float(end)
    except (TypeError, ValueError):
        raise OnspecError(f"Sector {name} must be (of, start, end); it is {sector!r:.60}.") from None
    if not re.fullmatch(r"[A-Za-z_]\w*", name, re.ASCII) or name in SIGNALS + NUMBERS:
        raise OnspecError(
            f"{name!r} cannot name a sector: use a word that is not yet a signal or a parameter."
        )
    if of not in SECTOR_KINDS:
        raise OnspecError(f"Sector {name} is of {of!r}; it must be of one of {', '.join(SECTOR_KINDS)}.")
    if abs(start) > math.tau or abs(end) > 2 * math.tau:
        raise OnspecError(f"Sector {name} has a direction beyond a full turn. In Python they are in radians.")
    if not (width := (end - start) % math.tau) > 0:
        raise OnspecError(f"Sector {name} needs two different, finite directions.")
    return Sector(of, start, start + width)


def changed(rules: Rules, changes: Mapping[str, Any]) -> Rules:
    known = [field.name for field in fields(Rules)]
    for name in changes.keys() - known:
        raise OnspecError(f"The rules have no field {name}.{did_you_mean(name, known)}")
    return replace(rules, **changes) if changes else rules


def sectors_of(rules: Rules) -> dict[str, Sector]:
    return (_SEA_SECTORS if rules.all_roles else _PAPER_SECTORS) | dict(rules.sectors)


def role_formulas(rules: Rules) -> dict[str, str]:
    """Each role's geometry at one instant, risk aside. At sea a stopped vessel has no role."""
    if not rules.all_roles:
        return dict(_PAPER_ROLES)
    return {kind: f"({role} and ({_EGO_MOVES} and {_OTHER_MOVES}))" for kind, role in _SEA_ROLES.items()}


def encounter_formulas(rules: Rules) -> dict[str, str]:
    """The formula of each kind, over SIGNALS, the sectors, and the rules' numbers as parameters."""

    def sustained(encounter: str) -> str:
        persistent = f"always[t_start, t_end] ({encounter})"
        return f"(not ({encounter}) and {persistent})" if rules.onset else f"({persistent})"

    roles = role_formulas(rules)
    if not rules.all_roles:
        kinds = {kind: sustained(f"{role} and collision_risk > 0") for kind, role in roles.items()}
    else:
        # `always` fails once the ships pass each other inside its window, which is when it matters most.
        kinds = {
            kind: f"({sustained(f'{role} and {_DANGER}')} or ({role} and {_IMMINENT}))"
            for kind, role in roles.items()
        }
        kinds["close_quarters"] = (
            f"({sustained(_DANGER)} or {_IMMINENT}) and not ({' or '.join(kinds.values())})"
        )
    return kinds | dict(rules.formulas)


def path_formulas(rules: Rules) -> dict[str, str]:
    """A path can turn into a collision, by a danger that holds neither now nor throughout the window."""
    later = {"danger_on_path": f"eventually[0, t_end] {_IMMINENT}"} if rules.all_roles else {}
    return encounter_formulas(rules) | later


_BASIN = Rules(
    step=0.5, t_start=1, t_end=2.5, t_h=10, v_max=0.4, a_max=0.15, r_max=0.8,
    all_roles=False, cpa_limit=2, stopped_speed=0.02, hysteresis=2, clear_range=1, watch_range=100,
)  # fmt: skip
_OPEN_SEA = Rules(
    step=10, t_start=10, t_end=60, t_h=420, v_max=10, a_max=0.1, r_max=0.02,
    all_roles=True, cpa_limit=NAUTICAL_MILE / 2, stopped_speed=0.5, hysteresis=30,
    clear_range=NAUTICAL_MILE / 10, watch_range=6 * NAUTICAL_MILE,
)  # fmt: skip
_HARBOUR = replace(_OPEN_SEA, t_h=150, cpa_limit=NAUTICAL_MILE / 20, hysteresis=15, clear_range=50)
PRESETS = {"basin": _BASIN, "open_sea": _OPEN_SEA, "harbour": _HARBOUR}


def preset_name(written: object) -> str:
    return "_".join(str(written).lower().replace("-", " ").split())
