"""How things stand at one time, and which vessels are clear."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec.maritime.feeds.geodesy import local_states
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.looks import Looks

UNHEARD = ("lost", "stale", "unknown")


@dataclass(frozen=True, eq=False)
class Snapshot:
    time: float
    planar: bool
    own: int | None
    faults: tuple[str, ...]
    vessels: Records  # of dtype VESSEL
    is_own: Bools
    status: NDArray[np.str_]  # one a vessel, from `statuses`
    interrupted: Bools  # lost in an encounter, and not assessed since
    encounters: Records  # those open, of dtype ENCOUNTER
    looks: Looks  # one for every target of an own ship; else one for every open encounter
    looked_at: Ints  # for each look, the index of its other vessel

    def states(self, centre: np.void) -> Floats:
        """(vessels, 4): x, y, vx, vy now, by dead reckoning, in metres east and north of a report.

        A lost vessel stays where it was last heard.
        """
        vessels = self.vessels
        lat, lon, speed, course = (vessels[name] for name in ("lat", "lon", "speed", "course"))
        reported = local_states(centre["lat"], centre["lon"], lat, lon, speed, course, self.planar)
        velocity = np.nan_to_num(reported[:, 3:])
        run = np.where(self.time > vessels["lost_at"], 0, self.time - vessels["fix_time"])
        return np.column_stack([reported[:, :2] + velocity * run[:, None], velocity])


def statuses(
    now: float,
    vessels: Records,
    is_own: Bools,
    looks: Looks,
    looked_at: Ints,
    unassessed: Bools,
    uncertified: Bools,
) -> NDArray[np.str_]:
    """The first status that applies to each vessel. Only one that nothing else applies to is clear."""

    def of_looks(flags: Bools) -> Bools:
        return np.bincount(looked_at[flags], minlength=len(vessels)) > 0

    # An overdue vessel is still assessed, and her alarm goes first.
    overdue, alarming = now > vessels["overdue_at"], of_looks(looks.alarm)
    conditions = {
        "distress": vessels["distress"] & ~is_own,
        "lost": now > vessels["lost_at"],
        "own": is_own,
        "unknown": np.isnan(vessels["speed"]) | unassessed,
        "stale": (now > vessels["stale_at"]) | of_looks(looks.stale) | (overdue & ~alarming),
        "encounter": of_looks(looks.held),
        "alarm": alarming,  # and no event yet
        "no_guarantee": of_looks(np.isnan(looks.epsilon)) | uncertified | vessels["voids"],
    }
    return np.select(list(conditions.values()), list(conditions), "clear")
