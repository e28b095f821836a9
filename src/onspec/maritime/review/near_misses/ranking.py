"""The meetings of a recording, the worst first, as JSON and as a table."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.feeds.reports import Ledger, to_compass
from onspec.maritime.review.near_misses.selection import Selection
from onspec.maritime.review.near_misses.severity import SETTINGS, SIGNS
from onspec.maritime.traffic.events import clock
from onspec.maritime.traffic.fleet import Records

if TYPE_CHECKING:
    import polars as pl

_MIRRORED = ({"crossing", "crossing_stand_on"}, {"overtaking", "overtaken"})


@dataclass(frozen=True, eq=False)
class Ranking:
    passes: Records  # of dtype PASS, by rank
    kinds: Sequence[str]
    ledger: Ledger
    planar: bool
    one_sided: bool  # the ego is an own ship, and kinds are only as she sees them
    left_out: int = 0  # by the filters
    doubts: tuple[str, ...] = ()  # about the filters

    def selected(self, selection: Selection) -> "Ranking":
        sides = [
            [kind] if self.one_sided else sorted(next((two for two in _MIRRORED if kind in two), {kind}))
            for kind in self.kinds
        ]
        kept = selection.keeps(self.passes, sides, self.ledger)
        doubts = tuple(selection.doubts(self.passes, self.ledger))
        return replace(self, passes=self.passes[kept], left_out=int((~kept).sum()), doubts=doubts)

    @property
    def summary(self) -> dict[str, Any]:
        counts = Counter(self.passes["setting"].tolist())
        return {
            "meetings": len(self.passes),
            "filtered_out": self.left_out,
            "settings": {name: counts[number] for number, name in enumerate(SETTINGS)},
            "probable_collisions": int(np.count_nonzero(self.passes["sign"])),
        }

    def as_json(self, row: int, ego: int) -> dict[str, Any]:
        """The keys that an encounter seen from this ego gains."""
        pair, _, closest, relative_speed, severity, rank, *_, setting, sign = self.passes[row].item()
        time, distance, lower, upper, *ships, _, partial = closest
        order = slice(None, None, 1 if ego == pair[0] else -1)
        (ego, other), states = pair[order].tolist(), [self._state(*ship) for ship in ships[order]]
        known = not math.isnan(time)
        approach = {
            "time": clock(time, self.planar) if known else None,
            "distance": distance,
            "lower": 0.0 if partial else lower,
            "upper": upper,
            "complete": not partial,
            "relative_speed": relative_speed,
            "ego": states[0],
            "other": states[1],
        }
        return {
            "ego_type": self.ledger.types.get(ego),
            "other_type": self.ledger.types.get(other),
            "rank": rank,
            "severity": severity if known else None,
            "setting": SETTINGS[setting],
            "probable_collision": sign > 0,
            "collision_sign": SIGNS[sign],
            "closest_approach": approach if known else None,
        }

    def _state(self, lat: float, lon: float, speed: float, course: float) -> dict[str, float]:
        place = {"x": lon, "y": lat} if self.planar else {"lat": lat, "lon": lon}
        return place | {"speed": speed, "course": to_compass(course)}

    def frame(self, **columns: "pl.Series") -> "pl.DataFrame":
        """One row a meeting. The given columns follow the kind."""
        import polars as pl

        passes, closest, ledger = self.passes, self.passes["closest"], self.ledger
        north, east = ("y", "x") if self.planar else ("lat", "lon")
        table: dict[str, Any] = {
            "rank": passes["rank"],
            "severity": passes["severity"],
            "setting": texts(SETTINGS, passes["setting"]),
            "probable_collision": passes["sign"] > 0,
            "collision_sign": texts(SIGNS, passes["sign"]),
        }
        for who, vessels in zip(("ego", "other"), passes["pair"].T.tolist(), strict=True):
            for suffix, said in (
                ("", ledger.label),
                ("_name", ledger.names.get),
                ("_type", ledger.types.get),
            ):
                cells = [text and text.encode(errors="replace").decode() for text in map(said, vessels)]
                table[who + suffix] = pl.Series(cells, dtype=pl.String)
        table |= {"kind": texts(self.kinds, passes["kind"]), **columns}
        table |= {"start": self._times(passes["window"][:, 0]), "end": self._times(passes["window"][:, 1])}
        table |= {
            "time": self._times(closest["time"]),
            north: closest["ego"]["lat"],
            east: closest["ego"]["lon"],
            "distance": closest["distance"],
            "distance_lower": np.where(closest["partial"], 0.0, closest["lower"]),
            "distance_upper": closest["upper"],
            "complete": ~closest["partial"],
            "relative_speed": passes["relative_speed"],
            f"other_{north}": closest["other"]["lat"],
            f"other_{east}": closest["other"]["lon"],
        }
        for who in ("ego", "other"):
            table[f"{who}_speed"] = closest[who]["speed"]
            table[f"{who}_course"] = to_compass(closest[who]["course"])
        packed = {name: np.array(v) if isinstance(v, np.ndarray) else v for name, v in table.items()}
        return pl.DataFrame(packed, nan_to_null=True)

    def _times(self, seconds: Floats) -> "pl.Series":
        import polars as pl

        times = pl.Series(np.array(seconds), nan_to_null=True)
        return times if self.planar else (times * 1000).round().cast(pl.Int64).cast(pl.Datetime("ms", "UTC"))


def texts(names: Sequence[str | None], numbers: Records) -> "pl.Series":
    import polars as pl

    return pl.Series([names[number] for number in numbers.tolist()], dtype=pl.String)
