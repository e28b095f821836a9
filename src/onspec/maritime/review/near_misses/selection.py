"""Which meetings an analyst wants to see."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from onspec._arrays import Bools
from onspec.errors import OnspecError
from onspec.maritime.feeds.reports import KNOT, Ledger
from onspec.maritime.feeds.ship_types import SHIP_TYPES
from onspec.maritime.rules.levels import LEVELS
from onspec.maritime.traffic.fleet import Records


@dataclass(frozen=True)
class Selection:
    """Times, places and speeds are those of the closest approach. The default keeps everything."""

    since: float = -math.inf
    until: float = math.inf
    area: tuple[float, ...] | None = None  # west, south, east, north
    level: int | None = None  # the least
    speed: float = 0.0  # the least, of each ship (m/s)
    kinds: tuple[str, ...] = ()
    ship_types: tuple[str, ...] = ()  # of either ship

    @classmethod
    def from_flags(
        cls,
        since: str | None,
        until: str | None,
        area: str | None,
        level: str | None,
        knots: float | None,
        types: Sequence[str] | None,
        kinds: Sequence[str],
    ) -> "Selection":
        """`kinds` are those that can occur."""
        words = [word.strip() for text in types or () for word in text.split(",")]
        words = [word if word in kinds else word.lower().replace("-", "_") for word in words]
        if unknown := [word for word in words if word not in (*kinds, *SHIP_TYPES)]:
            raise OnspecError(
                f"--type {unknown[0]}: is no kind of encounter ({', '.join(kinds)}) "
                f"and no type of ship ({', '.join(SHIP_TYPES)})."
            )
        if not 0 <= (knots or 0) < math.inf:
            raise OnspecError(f"--min-speed {knots}: give a speed in knots, 0 or more.")
        chosen = cls(
            -math.inf if since is None else _moment("--since", since),
            math.inf if until is None else _moment("--until", until),
            None if area is None else _box(area),
            None if level is None else LEVELS.index(level),
            (knots or 0) * KNOT,
            tuple(word for word in words if word in kinds),
            tuple(word for word in words if word not in kinds),
        )
        if chosen.since >= chosen.until:
            raise OnspecError(f"--until {until} is not after --since {since}.")
        return chosen

    def keeps(self, passes: Records, kinds: Sequence[Sequence[str]], ledger: Ledger) -> Bools:
        """`kinds` has, for each number of a kind, its names as seen from each side."""
        closest = passes["closest"]
        ego, other = closest["ego"], closest["other"]
        time = np.where(np.isnan(closest["time"]), passes["window"][:, 0], closest["time"])
        kept: Bools = (self.since <= time) & (time < self.until)
        if self.speed:
            kept &= np.minimum(ego["speed"], other["speed"]) >= self.speed
        if self.area:
            west, south, east, north = self.area
            beyond, before = ego["lon"] >= west, ego["lon"] <= east
            kept &= (beyond & before) if west <= east else (beyond | before)
            kept &= (south <= ego["lat"]) & (ego["lat"] <= north)
        if self.level is not None:
            kept &= passes["level"] >= self.level
        if self.kinds:
            kept &= np.array([not set(names).isdisjoint(self.kinds) for names in kinds])[passes["kind"]]
        if self.ship_types:
            ships = [vessel for vessel, its_type in ledger.types.items() if its_type in self.ship_types]
            kept &= np.isin(passes["pair"], ships).any(axis=1)
        return kept

    def doubts(self, passes: Records, ledger: Ledger) -> list[str]:
        """What the filters left out for want of data, in sentences."""
        untyped = self.ship_types and (~np.isin(passes["pair"], list(ledger.types))).any(axis=1).sum()
        unseen = self.speed and np.isnan(passes["closest"]["time"]).sum()
        doubts = (
            ("--type cannot match a ship that gave none, as in {:,} of the meetings.", untyped),
            ("--min-speed left out {:,} of the meetings because their pass is unknown.", unseen),
        )
        return [sentence.format(count) for sentence, count in doubts if count]


def _moment(flag: str, text: str) -> float:
    try:
        moment = datetime.fromisoformat(text.strip())
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        if re.fullmatch(r"\d+(\.\d*)?s", text):  # the clock of local states
            return float(text[:-1])
    raise OnspecError(
        f"{flag} {text}: is no time. Write 2024-03-15 or 2024-03-15T10:30 (UTC), or 12.5s for local states."
    )


def _box(text: str) -> tuple[float, ...]:
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        west = south = east = north = math.nan
    if not (south < north and math.isfinite(west + south + east + north)):
        raise OnspecError(f"--area {text}: give WEST,SOUTH,EAST,NORTH in degrees, as in 11.5,54,13,56.")
    return west, south, east, north
