"""The one order of urgency among the targets of a snapshot."""

import math

import numpy as np

from onspec._arrays import Ints
from onspec.maritime.traffic.levels import gravity
from onspec.maritime.traffic.status import Snapshot

_ALARM, _WARNING, _INTERRUPTED, _CAUTION, _IN_DOUBT, _OTHER = range(6)
_RANK_OF_LEVEL = np.array([_CAUTION, _WARNING, _ALARM])


def by_urgency(snapshot: Snapshot, centre: np.void | None = None) -> tuple[Ints, Ints]:
    """Each target's index in the snapshot and that of its look, or -1, the most urgent first.

    Within a level the least remote is first, and outside an encounter the nearest. Distances are from the
    report `centre`, by default the own ship's. With no own ship, a vessel comes once for each encounter.
    """
    vessels, looks, is_own = snapshot.vessels, snapshot.looks, snapshot.is_own
    alone = np.setdiff1d(np.flatnonzero(~is_own), snapshot.looked_at)
    listed = np.concatenate([snapshot.looked_at, alone])
    look = np.concatenate([np.arange(len(looks)), np.full(len(alone), -1)])
    if not len(listed):
        return listed, look

    distance = np.hypot(
        *snapshot.states(vessels[is_own.argmax()] if centre is None else centre)[listed, :2].T
    )
    reach = vessels["reach"] + np.nan_to_num(vessels["speed"]) * (snapshot.time - vessels["fix_time"])
    near = distance <= reach[listed] + (reach[is_own].sum() if is_own.any() else math.inf)
    rank = np.where((snapshot.status[listed] != "clear") & near, _IN_DOUBT, _OTHER)
    rank[(snapshot.interrupted | vessels["distress"])[listed]] = _INTERRUPTED
    alarms = np.flatnonzero(looks.held | looks.alarm)
    if len(alarms):
        asked, distance[alarms] = gravity(looks, alarms, looks.approach(alarms))
        by_level = _RANK_OF_LEVEL[np.where(looks.held[alarms], looks.level[alarms], asked)]
        rank[alarms] = np.minimum(rank[alarms], by_level)
    order = np.lexsort((distance, rank))
    return listed[order], look[order]
