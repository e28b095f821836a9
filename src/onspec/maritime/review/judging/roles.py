"""Which duties a ship has in a meeting, and which she may have, where the reports leave that open."""

from typing import Literal, NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec.maritime.review.judging.meetings import STEP, WITHIN_LIMITS, Meeting
from onspec.maritime.review.judging.signals import angle_error, approach
from onspec.maritime.review.tracks import Movement, Tracks
from onspec.maritime.rules.duties import BOTH, EGO, OTHER, ROLELESS, SAILING, WELL, Situations, duties
from onspec.maritime.rules.rules import Rules

Role = Literal[
    "any", "give_way", "stand_on", "overtaking", "head_on", "crossing", "crossing_stand_on", "outranked"
]

_LEAD = 1200.0  # how long before a meeting an overtaking can have begun (s)
_OVERTAKING_LIMITS = 6.0  # a sternlight is seen this many `cpa_limit` off: 3 NM at sea
_SAME_COURSE = np.radians(45)
_BY_RULE: dict[tuple[int, int], set[Role]] = {
    (13, EGO): {"overtaking"},
    (14, BOTH): {"head_on", "give_way"},
    (15, EGO): {"crossing"},
    (15, OTHER): {"crossing_stand_on"},
    (18, EGO): {"outranked"},
}


class Roles(NamedTuple):
    kind: int  # the likeliest, with `gives_way`, in the codes of `rules.duties`
    gives_way: int
    certain: set[Role]
    possible: set[Role]  # the certain ones too


def roles_in(tracks: Tracks, rules: Rules, meeting: Meeting, ego: int, other: int) -> Roles:
    """Read at every moment, and on every course, at which the risk may have begun."""
    start = meeting.start
    times, origin = np.arange(start - _LEAD, meeting.closest.time + STEP, STEP), tracks.origin(ego, start)
    ships, onset = [tracks.motion(vessel, times, origin) for vessel in (ego, other)], round(_LEAD / STEP)
    rows = [tracks.row_at(vessel, start) for vessel in (ego, other)]
    statuses = [SAILING if rules.under_sail and tracks.own[row] else tracks.status[row] for row in rows]

    def read(moments: Ints, turns: tuple[Floats | int, Floats | int] = (0, 0)) -> Situations:
        states = [_states(ship.at(moments), turn) for ship, turn in zip(ships, turns, strict=True)]
        return duties(rules, *states, ego_status=statuses[0], status=statuses[1]).ravel()

    seen, reach = ships[1].seen_from(ships[0]), WITHIN_LIMITS * rules.cpa_limit
    (cpa, tcpa), distance = approach(seen), np.abs(seen.place)
    maybe = (cpa[0] < rules.cpa_limit) & (tcpa[1] > 0) & (distance - seen.place_error < reach)
    surely = (cpa[1] < rules.cpa_limit) & (tcpa[0] > 0)
    first = onset - int(np.argmin(np.append(maybe[:onset][::-1] & ~surely[:onset][::-1], False)))
    sure = onset + int(surely[onset:].argmax())
    moments = first + np.flatnonzero(maybe[first : sure + 1])
    errors = [angle_error(np.abs(ship.velocity), ship.velocity_error)[moments] for ship in ships]
    turns = np.array([[-1, -1, 0, 1, 1], [-1, 1, 0, -1, 1]])[..., None] * np.array(errors)[:, None]
    likeliest, found = read(np.array([onset])), read(moments, (turns[0], turns[1]))

    # Rule 13 (d): no later change of bearing relieves the ship that came up from astern.
    closing_since = onset - int(np.argmin(np.append(np.diff(distance[: onset + 1])[::-1] < 0, False)))
    before = np.arange(closing_since, sure)
    before = before[distance[before] < _OVERTAKING_LIMITS * rules.cpa_limit]
    earlier = read(before)
    ahead = np.where(
        earlier["astern"] > 0, *(ship.velocity[before] / ship.velocity[sure] for ship in ships[::-1])
    )
    if (
        overtook := earlier[(np.abs(earlier["astern"]) == WELL) & (np.abs(np.angle(ahead)) < _SAME_COURSE)]
    ).size:
        likeliest = found = overtook[:1]

    found = np.concatenate([likeliest, found[found["role"] != ROLELESS]])
    readings = {*zip(found["rule"].tolist(), found["gives_way"].tolist(), strict=True)}
    choices = [choice for reading in readings for choice in _choices(*reading)]
    certain = set.intersection(*choices) if surely[onset:].any() else set()
    kind, gives_way = int(likeliest["kind"][0]), int(likeliest["gives_way"][0])
    return Roles(kind, gives_way, certain | {"any"}, set().union(*choices, {"any"}))


def _choices(rule: int, gives_way: int) -> list[set[Role]]:
    """Where the rules leave it in doubt who gives way, she has one of two sets of duties."""
    if gives_way == BOTH and rule != 14:
        return [*_choices(rule, EGO), *_choices(rule, OTHER)]
    general: dict[int, set[Role]] = {EGO: {"give_way"}, OTHER: {"stand_on"}}
    return [general.get(gives_way, set()) | _BY_RULE.get((rule, gives_way), set())]


def _states(ship: Movement, turn: Floats | int) -> Floats:
    velocity = ship.velocity * np.exp(1j * turn)
    parts = ship.place.real, ship.place.imag, np.angle(velocity), velocity.real, velocity.imag
    return np.stack(np.broadcast_arrays(*parts), axis=-1)
