"""The one order of urgency among the targets of a snapshot."""

import math

import numpy as np

from onspec._arrays import Ints
from onspec.maritime.traffic.status import Snapshot

_CLOSING, _INTERRUPTED, _PARTING, _IN_DOUBT, _OTHER = range(5)


def by_urgency(snapshot: Snapshot, centre: np.void | None = None) -> tuple[Ints, Ints]:
    """Each target's index in the snapshot and that of its look, or -1, the most urgent first.

    Within a rank, the soonest or else the nearest is first. Distances are from the report `centre`, by
    default the own ship's. With no own ship, a vessel comes once for each of its encounters.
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
    offset, velocity = looks.relative_motion(alarms)
    tcpa = -(offset * velocity).sum(axis=1) / np.maximum((velocity**2).sum(axis=1), 1e-12)
    rank[alarms] = np.where(tcpa > 0, _CLOSING, _PARTING)
    distance[alarms] = np.where(tcpa > 0, tcpa, np.hypot(*offset.T))
    order = np.lexsort((distance, rank))
    return listed[order], look[order]
