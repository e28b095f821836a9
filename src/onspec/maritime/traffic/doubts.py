"""An own ship's targets that may be within reach and cannot be assessed."""

import numpy as np

from onspec._arrays import Bools
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import Event
from onspec.maritime.traffic.fleet import Records


class Doubts:
    def __init__(self, rules: Rules) -> None:
        self._rules = rules
        self._told: set[tuple[str, int, int]] = set()  # the event, the ego and the other

    def new(self, vessels: Records, egos: Bools, now: float) -> list[Event]:
        """Each is told once for each spell."""
        rules = self._rules
        stale, no_speed = now > vessels["stale_at"], np.isnan(vessels["speed"])
        speed = np.where(no_speed, rules.v_max, vessels["speed"])
        reach = np.where(no_speed, speed * (rules.t_h + rules.t_end), vessels["reach"])
        reach += speed * (now - vessels["fix_time"])
        events, told, self._told = [], self._told, set()
        for slot in np.flatnonzero(egos & vessels["heard"] & (now <= vessels["lost_at"])):
            ego = vessels[slot]
            others = vessels["heard"] & ~egos & (vessels["vessel"] != ego["vessel"])
            others &= ~(vessels["own"] & ego["echo"])
            matters = np.linalg.norm(vessels["point"] - ego["point"], axis=1) <= reach + reach[slot]
            matters &= vessels["active"] | ego["active"] | no_speed | no_speed[slot]
            matters |= np.isin(vessels["vessel"], [other for *_, other in told])  # or it might be told twice
            too_old = stale | stale[slot]
            for other in np.flatnonzero(others & matters & (too_old | no_speed | no_speed[slot])):
                name = "stale" if too_old[other] else "unknown"
                doubt = name, int(ego["vessel"]), int(vessels["vessel"][other])
                self._told.add(doubt)
                if doubt not in told:
                    events.append(Event(name, now, *doubt[1:]))
        return events
