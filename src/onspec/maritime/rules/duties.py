"""Who must keep clear, by COLREG rules 13, 14, 15 and 18. Nobody stands on unless that is plain.

A pair is first read for its geometry, and its duties then follow from that and from the two ships' status.
Both steps give mirror answers from the two sides.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from onspec._arrays import Floats, numbers
from onspec._kernel import inlined, kernel
from onspec.maritime.rules.arguments import common_shape, states
from onspec.maritime.rules.rules import Rules, sectors_of
from onspec.sets.angles import wrapped

GIVES_WAY = (None, "ego", "other", "both")
NOBODY, EGO, OTHER, BOTH = range(4)
# The kinds of rules with all roles, in their order. ROLELESS ships are not both under way and closing.
ROLELESS, HEAD_ON, CROSSING, STAND_ON, OVERTAKING, OVERTAKEN, UNNAMED = range(-1, 6)
# How far a ship is inside the overtaking sector; the first two are within DOUBT of its edge.
NEARLY, BARELY, WELL = 1, 2, 3
DOUBT = math.radians(5)

# AIS navigation status.
_NOT_UNDER_COMMAND, _RESTRICTED, _DEEP_DRAUGHT, _FISHING, SAILING, NO_STATUS = 2, 3, 4, 7, 8, 15
MAY_BE_PRIVILEGED = 13  # reserved in AIS: here she states none, and her type is fishing or sailing
PRIVILEGED = (
    _NOT_UNDER_COMMAND,
    _RESTRICTED,
    _FISHING,
)  # others keep clear of these even when they are stopped
_POWER_RANK, _SAIL_RANK, _FISHING_RANK, _HAMPERED_RANK = range(4)

# What `decide` reads, and what it writes.
GROUNDS = [
    ("role", np.int8),  # were neither overtaking
    ("astern", np.int8),  # of the ego from the other; negative if it is the other that comes up
    *((name, np.int8) for name in ("ego_status", "status")),
    *((name, bool) for name in ("ego_moves", "other_moves")),
    ("doubted", bool),  # for a reason that the geometry does not show
]
DUTY = [(name, np.int8) for name in ("kind", "gives_way", "rule")]
SITUATION = np.dtype(
    [
        *((name, float) for name in ("distance", "speeds", "ego_psi", "psi")),
        ("closing", bool),
        *GROUNDS,
        *DUTY,
    ],
    align=True,
)
Situations = NDArray[np.void]

_SECTORS = (
    *("head_on_bearing", "head_on_heading", "crossing_bearing", "crossing_heading"),
    *("crossing_stand_on_bearing", "crossing_stand_on_heading", "overtaking_aspect", "overtaken_bearing"),
)
# A bearing sector of these is followed by its heading sector.
_AHEAD, _TO_STARBOARD, _TO_PORT, _OVERTAKING, _OVERTAKEN = 0, 2, 4, 6, 7


def duties(
    rules: Rules,
    ego: ArrayLike,
    other: ArrayLike,
    *,
    age: ArrayLike = 0.0,
    ego_age: ArrayLike = 0.0,
    status: ArrayLike = NO_STATUS,
    ego_status: ArrayLike | None = None,
) -> Situations:
    """Records (...) of dtype SITUATION for states (..., 5), dead-reckoned by their ages in seconds.

    `status` is the AIS navigation status. The answer is for the ego, who settles a doubt against herself.
    """
    egos, others = states("ego", ego)[..., 0, :], states("other", other)[..., 0, :]
    ages = numbers("age", age), numbers("age", ego_age)
    if ego_status is None:
        ego_status = SAILING if rules.under_sail else NO_STATUS
    codes = np.asarray(status), np.asarray(ego_status)
    shape = common_shape(egos.shape[:-1], others.shape[:-1], *(given.shape for given in (*ages, *codes)))
    pairs = np.empty((*shape, 2, 6))
    pairs[..., 0, :5], pairs[..., 1, :5], pairs[..., 1, 5], pairs[..., 0, 5] = egos, others, *ages
    found = np.zeros(shape, SITUATION)
    found["status"], found["ego_status"] = codes
    _read_all(pairs.reshape(-1, 2, 6), _arcs(rules), rules.stopped_speed, found.reshape(-1))
    return found


@lru_cache(maxsize=32)
def _arcs(rules: Rules) -> Floats:
    """(sectors, middle | half-width)."""
    sectors = [sectors_of(rules)[name] for name in _SECTORS]
    return np.array([((start + end) / 2, (end - start) / 2) for _, start, end in sectors])


@inlined
def _depth(arcs: Floats, sector: int, angle: float) -> float:
    """The angle to the nearer edge, negative outside."""
    return float(arcs[sector, 1] - abs(wrapped(angle - arcs[sector, 0])))


@inlined
def _sees(arcs: Floats, sector: int, bearing: float, heading: float, slack: float) -> bool:
    return min(_depth(arcs, sector, bearing), _depth(arcs, sector + 1, heading)) >= -slack


@inlined
def _geometry(arcs: Floats, bearing: float, aspect: float, heading: float) -> tuple[int, int]:
    """`role` and `astern`. Either ship's doubt makes a meeting head-on; a crossing must be one for both."""
    coming_up, caught_up = _depth(arcs, _OVERTAKING, aspect), _depth(arcs, _OVERTAKEN, bearing)
    depth = max(coming_up, caught_up)
    astern = WELL if depth >= DOUBT else BARELY if depth >= 0 else NEARLY if depth >= -DOUBT else 0
    slack, role = DOUBT if astern else 0.0, UNNAMED
    if _sees(arcs, _AHEAD, bearing, heading, DOUBT) or _sees(arcs, _AHEAD, aspect, -heading, DOUBT):
        role = HEAD_ON
    elif _sees(arcs, _TO_STARBOARD, bearing, heading, slack) and _sees(
        arcs, _TO_PORT, aspect, -heading, slack
    ):
        role = CROSSING
    elif _sees(arcs, _TO_PORT, bearing, heading, slack) and _sees(
        arcs, _TO_STARBOARD, aspect, -heading, slack
    ):
        role = STAND_ON
    return role, astern if coming_up >= caught_up else -astern


@kernel
def _read_all(pairs: Floats, arcs: Floats, stopped_speed: float, found: Situations) -> None:
    for i in range(len(pairs)):
        x, y, ego_psi, vx, vy, age = pairs[i, 0]
        ego_velocity, ego_place = complex(vx, vy), complex(x + vx * age, y + vy * age)
        x, y, psi, vx, vy, age = pairs[i, 1]
        velocity, offset = complex(vx, vy), complex(x + vx * age, y + vy * age) - ego_place
        seen = found[i]
        seen["distance"], seen["speeds"] = abs(offset), abs(ego_velocity) + abs(velocity)
        seen["ego_psi"], seen["psi"], seen["role"] = ego_psi, psi, ROLELESS
        seen["ego_moves"], seen["other_moves"] = (
            abs(ego_velocity) >= stopped_speed,
            abs(velocity) >= stopped_speed,
        )
        seen["closing"] = (offset.conjugate() * (velocity - ego_velocity)).real < 0
        # Ships that draw apart are each abaft the other's beam, and neither is overtaking.
        if seen["ego_moves"] and seen["other_moves"] and seen["closing"] and math.isfinite(psi - ego_psi):
            sight = math.atan2(offset.imag, offset.real)
            seen["role"], seen["astern"] = _geometry(
                arcs, sight - ego_psi, sight + math.pi - psi, psi - ego_psi
            )
        decide(seen, True)


@inlined
def _rank(status: int) -> int:
    """A vessel keeps clear of those that rank higher. One that does not say is taken to be under power."""
    if status in (_NOT_UNDER_COMMAND, _RESTRICTED):
        return _HAMPERED_RANK
    return _FISHING_RANK if status == _FISHING else _SAIL_RANK if status == SAILING else _POWER_RANK


@inlined
def is_stated(status: int) -> bool:
    return 0 <= status < NO_STATUS


@inlined
def _unless_overtaking(grounds: np.void) -> tuple[int, int, int]:
    """The kind, who keeps clear, and by which rule."""
    role, ours, hers = grounds["role"], _rank(grounds["ego_status"]), _rank(grounds["status"])
    if ours == hers != _POWER_RANK:
        return UNNAMED, NOBODY, 12 if ours == _SAIL_RANK else 0  # rule 12 needs the wind
    if ours != hers and role != ROLELESS:
        who = EGO if ours < hers else OTHER
        return (CROSSING if who == EGO else STAND_ON) if role in (CROSSING, STAND_ON) else role, who, 18
    if (
        ours != hers
        and grounds["ego_moves"] != grounds["other_moves"]
        and grounds["ego_moves"] == (ours < hers)
    ):
        return UNNAMED, EGO if ours < hers else OTHER, 18
    if role in (CROSSING, STAND_ON):
        return role, EGO if role == CROSSING else OTHER, 15
    return (HEAD_ON, BOTH, 14) if role == HEAD_ON else (UNNAMED, NOBODY, 0)


@kernel
def decide(grounds: np.void, one_sided: bool) -> int:
    """Fill in a record's DUTY from its GROUNDS. Returns who would keep clear if there were no doubt.

    Where it is not plain that one ship may stand on, both keep clear. But an ego that is told alone
    (`one_sided`), and whose duty it seems to be, is just told that it is hers.
    """
    kind, who, rule = _unless_overtaking(grounds)
    burdened, privileged = grounds["ego_status"], grounds["status"]
    burdened, privileged = (burdened, privileged) if who == EGO else (privileged, burdened)
    # Rule 18 (d) spares a ship of deep draught, and one that states no status may well be sailing too.
    spared = burdened in (_DEEP_DRAUGHT, MAY_BE_PRIVILEGED)
    plain = not spared and (privileged != SAILING or is_stated(burdened))
    astern, rear = abs(grounds["astern"]), EGO if grounds["astern"] > 0 else OTHER
    if astern > NEARLY or (astern and who != rear):
        plain = astern == WELL or (plain and who == rear)
        kind, who, rule = OVERTAKING if rear == EGO else OVERTAKEN, rear, 13
    grounds["kind"], grounds["gives_way"], grounds["rule"] = kind, who, rule
    if (grounds["doubted"] or not plain) and (who == OTHER or (who == EGO and not one_sided)):
        grounds["kind"], grounds["gives_way"] = CROSSING if kind == STAND_ON else kind, BOTH
    return who
