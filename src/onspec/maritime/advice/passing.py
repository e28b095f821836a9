"""How each track passes each target, if the targets hold their courses and speeds.

A target's domain is an ellipse about her dead-reckoned position, along and across her course. It grows
with her tube during the near term, and keeps the last size in the far term.
"""

import math
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec._kernel import kernel
from onspec.maritime.advice.ship import TIME, X, Y

# Columns of domains[target]: position, direction and speed; the semi-axes now, then those of the far term;
# and for how long she matters to a ship that has reached her goal, and runs on.
EAST, NORTH, COS, SIN, PACE, ALONG, ACROSS, FAR_ALONG, FAR_ACROSS, RUN_ON = range(10)
_LEAST_CLOSING = 1e-9


class Passings(NamedTuple):
    """Arrays (plans, targets). Only the moments count at which the two draw nearer."""

    room: Floats  # the least distance, in sizes of the domain: below 1 is inside it; inf if they never close
    when: Floats  # the seconds until then
    distance: Floats  # between the reported points at that moment (m)
    side: Floats  # positive if the own ship is then on the target's port side
    entry: Floats  # the seconds until the track is in the domain, or inf
    ahead: Floats  # how far ahead of the target the track crosses her bow (m), or inf


@kernel
def _pass(tracks: Floats, arrivals: Floats, domains: Floats, near_term: float, out: Floats) -> None:
    for row in range(len(tracks)):
        track = tracks[row]
        for target in range(len(domains)):
            d = domains[target]
            room, when, distance, side, entry, ahead = math.inf, 0.0, math.inf, 0.0, math.inf, math.inf
            until, t0 = arrivals[row] + d[RUN_ON], 0.0
            along0, across0 = -d[EAST] * d[COS] - d[NORTH] * d[SIN], d[EAST] * d[SIN] - d[NORTH] * d[COS]
            for k in range(1, len(track)):
                t1, east, north = track[k, TIME], track[k, X] - d[EAST], track[k, Y] - d[NORTH]
                along1, across1 = (
                    east * d[COS] + north * d[SIN] - d[PACE] * t1,
                    north * d[COS] - east * d[SIN],
                )
                forward, sideways = along1 - along0, across1 - across0
                if across0 * across1 < 0 and d[PACE] > 0:
                    crossed = along0 - forward * across0 / sideways
                    ahead = min(ahead, crossed) if crossed > 0 else ahead

                grown = min(t1 / near_term, 1.0)
                a = 1.0 / (d[ALONG] + grown * (d[FAR_ALONG] - d[ALONG]))
                b = 1.0 / (d[ACROSS] + grown * (d[FAR_ACROSS] - d[ACROSS]))
                u, v, du, dv = along0 * a, across0 * b, forward * a, sideways * b
                closing, pace = -(u * du + v * dv), du * du + dv * dv
                if closing > _LEAST_CLOSING:
                    share = min(closing / pace, 1.0)
                    least = (u + share * du) ** 2 + (v + share * dv) ** 2
                    if least < 1.0 and entry == math.inf:
                        root = math.sqrt(max(closing * closing - pace * (u * u + v * v - 1.0), 0.0))
                        entry = t0 + max((closing - root) / pace, 0.0) * (t1 - t0)
                    if least < room:
                        room, when, side = least, t0 + share * (t1 - t0), across0 + share * sideways
                        distance = math.sqrt((along0 + share * forward) ** 2 + side * side)
                if t1 >= until:
                    break
                t0, along0, across0 = t1, along1, across1
            out[0, row, target], out[1, row, target], out[2, row, target] = math.sqrt(room), when, distance
            out[3, row, target], out[4, row, target], out[5, row, target] = side, entry, ahead


def passings(tracks: Floats, arrivals: Floats, domains: Floats, near_term: float) -> Passings:
    """Tracks are straight between their points, so no pass falls between two of them."""
    out = np.empty((len(Passings._fields), len(tracks), len(domains)))
    _pass(tracks, arrivals, domains, near_term, out)
    return Passings(*out)
