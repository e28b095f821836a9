"""COLREG rule 13 (d): a ship that came up from astern stays the overtaking one until she is past and clear.

That may be long before any alarm, so it is remembered for every pair within reach.
"""

import math

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.rules.duties import HEAD_ON, NEARLY, WELL, Situations, duties
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.looks import Looks
from onspec.maritime.traffic.pair_table import PairTable

_MEMORY = np.dtype(
    [
        *((name, np.int64) for name in ("ego", "other")),
        ("since", float),  # the rear ship has been well astern at every look
        ("closed_at", float),  # the latest look at which the range was closing
        ("course", float),  # of the front ship, when the overtaking became certain (rad)
        ("astern", np.int8),  # as in a situation: NEARLY until it is certain, then WELL
    ],
    align=True,
)
SAME_WAY = math.cos(math.radians(72.5))  # on courses further apart, a ship from astern only crosses the wake
_APPARENT_TURN = math.cos(math.radians(20))


class Overtakings:
    def __init__(self, rules: Rules) -> None:
        self.table, self._rules = PairTable(_MEMORY), rules

    def situations(self, keys: Ints, looks: Looks) -> Situations:
        """Each look's situation, in the light of the earlier looks at its pair."""
        rules, given = self._rules, looks.arguments
        found = duties(
            rules, given["ego"], given["other"], age=given["age"], ego_age=given["ego_age"],
            status=looks.other["status"], ego_status=looks.ego["status"],
        )  # fmt: skip
        # A vessel of unknown direction has no velocity, but is not stopped.
        found["ego_moves"], found["other_moves"] = (
            ~(given[name] < rules.stopped_speed) for name in ("ego_speed", "speed")
        )
        found["doubted"] = (looks.ego["doubt"] | looks.other["doubt"]) != 0
        near = looks.in_reach & (
            found["distance"] <= np.maximum(found["speeds"] * rules.t_h, rules.cpa_limit)
        )
        coming_up = near & (found["astern"] != 0) & (np.cos(found["psi"] - found["ego_psi"]) > SAME_WAY)

        self.table.keep(self.table.records["closed_at"] >= looks.time.min(initial=np.inf) - rules.t_h)
        rows, places = self.table.enter(keys, coming_up)
        if len(rows):
            ids = np.column_stack([looks.ego["vessel"], looks.other["vessel"]])
            limits = rules.t_h, rules.t_end, rules.cpa_limit
            _remember(self.table.records, places, rows, found, (ids, looks.time, near, coming_up), limits)
        return found


@kernel
def _remember(
    memories: Records,
    places: Ints,
    rows: Ints,
    situations: Situations,
    looks: tuple[Ints, Floats, Bools, Bools],
    limits: tuple[float, float, float],
) -> None:
    (ids, times, near, coming_up), (t_h, t_end, cpa_limit) = looks, limits
    for place, i in zip(places, rows):  # noqa: B905
        memory, seen, time = memories[place], situations[i], times[i]
        same_ships = memory["ego"] == ids[i, 0] and memory["other"] == ids[i, 1]
        if not same_ships or time > memory["closed_at"] + t_h:
            memory["astern"] = 0
        if coming_up[i] and memory["astern"] * seen["astern"] <= 0:
            past_and_clear = abs(seen["astern"]) == WELL and seen["distance"] > cpa_limit
            if abs(memory["astern"]) < WELL or past_and_clear:
                memory["ego"], memory["other"] = ids[i, 0], ids[i, 1]
                memory["astern"], memory["since"] = NEARLY * np.sign(seen["astern"]), time
        if not memory["astern"]:
            continue
        side = np.sign(memory["astern"])
        course = seen["psi"] if side > 0 else seen["ego_psi"]
        if near[i] and seen["closing"]:
            memory["closed_at"] = time
        # One stray course must not make an overtaking, and so tell the front ship to stand on.
        if near[i] and abs(memory["astern"]) < WELL:
            if not (coming_up[i] and seen["astern"] == side * WELL):
                memory["since"] = time
            elif time >= memory["since"] + t_end:
                memory["astern"], memory["course"] = side * WELL, course
        _recall(memory, seen, course)


@inlined
def _recall(memory: np.void, seen: np.void, course: float) -> None:
    """Let what is remembered overrule the present bearing. A turn by the front ship leaves it in doubt."""
    certain, side = abs(memory["astern"]) == WELL, np.sign(memory["astern"])
    if side * seen["astern"] < 0:
        seen["doubted"] |= certain
    elif seen["ego_moves"] and seen["other_moves"] and seen["role"] != HEAD_ON:
        if certain and math.cos(course - memory["course"]) > _APPARENT_TURN:
            seen["astern"] = side * WELL
        elif seen["closing"] and not seen["astern"]:
            seen["astern"] = side * NEARLY
