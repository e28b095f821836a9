"""From the looks at a pair to one encounter with a start, a kind and an end."""

import math
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.maritime.rules.duties import (
    BOTH,
    EGO,
    GROUNDS,
    HEAD_ON,
    NOBODY,
    OTHER,
    STAND_ON,
    WELL,
    Situations,
    decide,
    is_stated,
)  # fmt: skip
from onspec.maritime.rules.levels import NO_LEVEL, level_program
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import ENCOUNTER, LOST, OPEN, PASSED, STOPPED, UNKNOWN, Event
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.levels import follow_level, gravity
from onspec.maritime.traffic.looks import Looks
from onspec.maritime.traffic.overtaking import Overtakings
from onspec.maritime.traffic.pair_table import PairTable

_MOST_KINDS = 62
_EVENTS = ("start", "change", "end", "lost")
_NO_EVENT, _START, _CHANGE, _END, _LOSS = range(-1, 4)
# Standings of a kind: a user's own, one with no duty, one with a duty by status alone, and a role.
_USERS_OWN, _PROVISIONAL, _BY_STATUS, _SETTLED = range(4)
# A role is not replaced as bearings change, unless the relative course has changed by this.
_NEW_SITUATION = math.radians(45)


class _Verdicts(NamedTuple):
    """What the formulas said at each look."""

    alarm: Bools
    may_start: Bools
    lower: Floats
    upper: Floats


class _Policy(NamedTuple):
    built_in: int  # how many of the kinds are
    all_roles: bool
    one_sided: bool
    hysteresis: float
    t_end: float


class OpenEncounters:
    """At most one encounter a pair."""

    def __init__(self, rules: Rules) -> None:
        self.kinds = rules.kinds
        if len(self.kinds) > _MOST_KINDS:
            raise OnspecError(f"The rules have {len(self.kinds)} kinds; traffic takes at most {_MOST_KINDS}.")
        level_program(rules)  # a faulty formula is refused now, and not in the first encounter
        self._rules, self._table, self._overtakings = rules, PairTable(ENCOUNTER), Overtakings(rules)

    @property
    def keys(self) -> Ints:
        return self._table.keys

    @property
    def remembered(self) -> Ints:
        """The keys of the pairs that are in an encounter, or of which one is overtaking."""
        return np.concatenate([self.keys, self._overtakings.table.keys])

    @property
    def records(self) -> Records:
        return self._table.records

    def follow(self, keys: Ints, looks: Looks, one_sided: bool) -> list[Event]:
        """Take in the looks, in their order, at the pairs with these keys. Fills in `held` and `level`.

        `one_sided`: the ego is an own ship, and the other's side is not told.
        """
        rules, may_start = self._rules, looks.alarm & looks.in_reach
        situations = self._overtakings.situations(keys, looks) if rules.all_roles else None
        rows, places = self._table.enter(keys, may_start)
        if not len(rows):
            return []
        seen = self._as_encounters(looks, rows, situations)
        lower, upper = np.ascontiguousarray(looks.lower[rows]), np.ascontiguousarray(looks.upper[rows])
        verdicts = _Verdicts(looks.alarm[rows], may_start[rows], lower, upper)
        built_in = len(self.kinds) - len(rules.formulas)
        policy = _Policy(built_in, bool(rules.all_roles), one_sided, rules.hysteresis, rules.t_end)
        told, graded, levels = _follow(self.records, places, seen, verdicts, policy)
        looks.level[rows], looks.held[rows] = levels, levels != NO_LEVEL
        self._table.keep(self.records["is_open"])
        news = np.flatnonzero((told != _NO_EVENT) | graded)
        names = [
            [_EVENTS[code]] * (code != _NO_EVENT) + ["level"] * new_level
            for code, new_level in zip(told[news].tolist(), graded[news].tolist(), strict=True)
        ]
        return self._events(names, seen.take(news))

    def recall(self, keys: Ints, looks: Looks) -> None:
        """Fill in `held` and `level` of looks that are not taken in."""
        rows, places = self._table.enter(keys, np.zeros(len(keys), bool))
        looks.held[rows], looks.level[rows] = True, self.records["level_now"][places]

    def close(self, event: str, time: float, outcome: int = OPEN, slot: int | None = None) -> list[Event]:
        """Give up every encounter, or those of the vessel in `slot`, each with this event."""
        self._overtakings.table.remove(slot)
        records = self._table.remove(slot)
        records["end"], records["outcome"] = time, outcome
        return self._events([[event]] * len(records), records)

    def _events(self, names: list[list[str]], records: Records) -> list[Event]:
        """For each record, the events of these names."""
        subjects = zip(*(records[name].tolist() for name in ("end", "ego", "other")), records, strict=True)
        return [
            Event(name, time, ego, other, record, self.kinds)
            for its_names, (time, ego, other, record) in zip(names, subjects, strict=True)
            for name in its_names
        ]

    def _as_encounters(self, looks: Looks, rows: Ints, situations: Situations | None) -> Records:
        """Each look as the encounter that it would start, with the outcome that it would give an open one."""
        rules, seen, ego, other = self._rules, np.zeros(len(rows), ENCOUNTER), looks.ego, looks.other
        seen["ego"], seen["other"] = ego["vessel"][rows], other["vessel"][rows]
        seen["start"] = seen["end"] = seen["peak"] = time = looks.time[rows]
        seen["epsilon"], seen["beta"] = looks.epsilon[rows], looks.beta[rows]
        seen["ego_doubt"], seen["other_doubt"] = ego["doubt"][rows], other["doubt"][rows]
        seen["lat"], seen["lon"] = ego["lat"][rows], ego["lon"][rows]
        seen["turn"] = other["course"][rows] - ego["course"][rows]

        approach = looks.approach(rows)
        for name in ("range", "cpa", "tcpa"):
            seen[name][:, 0], seen[name][:, 1] = getattr(approach, name)
        seen["asked"] = gravity(looks, rows, approach)[0]
        seen["levels"] = np.nan
        if situations is not None:
            for name, _ in GROUNDS:
                seen[name] = situations[name][rows]

        moves = [vessel["speed"][rows] >= rules.stopped_speed for vessel in (ego, other)]
        seen["unheard"] = looks.stale[rows]
        for moving, vessel in zip(moves, (ego, other), strict=True):
            seen["unheard"] |= moving & (time - vessel["fix_time"][rows] > rules.t_end + rules.hysteresis)
        # An alarm that the age of a report caused may return when the next report is as old.
        age = time - np.minimum(ego["fix_time"][rows], other["fix_time"][rows])
        seen["held_until"] = time + rules.hysteresis + age

        offset, velocity = looks.relative_motion(rows)
        seen["latest_range"], seen["latest_bearing"] = np.hypot(*offset.T), np.arctan2(*offset.T[::-1])
        opening, pace = np.einsum("ij,ij->i", offset, velocity), np.einsum("ij,ij->i", velocity, velocity)
        since_closest = np.clip(opening / np.maximum(pace, 1e-12), 0, rules.step)
        seen["closed_at"], stale = np.where(opening < 0, time, -np.inf), looks.stale[rows]
        seen["closest"] = np.where(stale, np.inf, np.hypot(*(offset - velocity * since_closest[:, None]).T))

        outcome = np.where(moves[0] | moves[1], np.where(opening >= 0, PASSED, OPEN), STOPPED)
        outcome[looks.unknown[rows] & (outcome != OPEN)] = UNKNOWN
        outcome[(outcome == PASSED) & ~(approach.range.lower > rules.clear_range)] = OPEN
        seen["outcome"] = np.where(looks.lost[rows], LOST, np.where(stale, OPEN, outcome))
        return seen


@inlined
def _name(seen: np.void, lower: Floats, upper: Floats, policy: _Policy) -> None:
    """Give an alarm its kind and its duty. The interval is the kind's own if that is among the alarms."""
    best, built_in = -1, policy.built_in
    for kind in range(len(upper)):
        if upper[kind] > 0:
            seen["possible"] |= 1 << kind
            if best < 0 or (lower[kind] >= lower[best] and (kind < built_in) == (best < built_in)):
                best = kind
    seen["kind"], seen["standing"] = best, _USERS_OWN
    if best < built_in:
        if not policy.all_roles:
            seen["role"] = best
        who = decide(seen, policy.one_sided)
        has_role = seen["astern"] != 0 or HEAD_ON <= seen["role"] <= STAND_ON
        seen["standing"] = _SETTLED if has_role else _PROVISIONAL if who == NOBODY else _BY_STATUS
    shown = seen["kind"] if upper[seen["kind"]] > 0 else best
    seen["lower"], seen["upper"] = lower[shown], upper[shown]


@inlined
def _reconsider(record: np.void, seen: np.void, one_sided: bool) -> None:
    """Bring the kind and the duty of an open encounter up to date with an alarm of a built-in kind."""
    replaced = seen["standing"] > record["standing"]
    doubted = seen["doubted"] or (record["doubted"] and not replaced)
    if seen["standing"] == record["standing"] == _SETTLED:
        turned = math.cos(seen["turn"] - record["turn"]) < math.cos(_NEW_SITUATION)
        swapped = record["astern"] * seen["astern"] < 0 and abs(seen["astern"]) == WELL
        before, now = decide(record, one_sided), decide(seen, one_sided)
        if turned and seen["end"] >= record["held_until"] and not record["astern"]:
            replaced, doubted = True, seen["doubted"]  # the alarm had ceased, so this is a new meeting
        elif (turned or swapped) and (before, now) in ((EGO, OTHER), (OTHER, EGO)):
            replaced = doubted = True  # either ship may go by the old role or by the new
    if replaced:
        record["standing"], record["turn"] = seen["standing"], seen["turn"]
        record["role"], record["astern"] = seen["role"], seen["astern"]
        record["ego_moves"], record["other_moves"] = seen["ego_moves"], seen["other_moves"]
    if is_stated(seen["ego_status"]):
        record["ego_status"] = seen["ego_status"]
    if is_stated(seen["status"]):
        record["status"] = seen["status"]
    who = decide(record, one_sided)
    # Nobody stands on towards a ship that has stopped.
    stopped = (who == EGO and not seen["ego_moves"]) or (who == OTHER and not seen["other_moves"])
    record["doubted"] = doubted or stopped
    decide(record, one_sided)


@inlined
def _renew(record: np.void, seen: np.void, lower: Floats, upper: Floats, policy: _Policy) -> int:
    """Take one more alarm into an open encounter."""
    users_kinds, event = -1 << policy.built_in, _NO_EVENT
    if seen["possible"] & users_kinds & ~record["possible"]:
        record["possible"] |= seen["possible"] & users_kinds
        event = _CHANGE
    kind, who = record["kind"], record["gives_way"]
    if seen["standing"] != _USERS_OWN:
        _reconsider(record, seen, policy.one_sided)
    if record["kind"] != kind:
        record["possible"] = seen["possible"] | (record["possible"] & users_kinds)
    own_interval = lower[record["kind"]], upper[record["kind"]]
    if record["kind"] != kind or own_interval[1] > record["upper"]:
        record["lower"], record["upper"] = (
            own_interval if own_interval[1] > 0 else (seen["lower"], seen["upper"])
        )
        record["peak"], record["epsilon"], record["beta"] = seen["peak"], seen["epsilon"], seen["beta"]
    record["held_until"] = max(record["held_until"], seen["held_until"])
    return event if (record["kind"], record["gives_way"]) == (kind, who) else _CHANGE


@inlined
def _keep_doubts(record: np.void, seen: np.void) -> None:
    """A fault begins before it shows, so it voids the guarantee of the whole encounter."""
    if seen["ego_doubt"]:
        record["ego_doubt"] = seen["ego_doubt"]
    if seen["other_doubt"]:
        record["other_doubt"] = seen["other_doubt"]
    if record["ego_doubt"] or record["other_doubt"]:
        record["epsilon"] = record["beta"] = np.nan


@kernel
def _follow(
    records: Records, places: Ints, looks: Records, verdicts: _Verdicts, policy: _Policy
) -> tuple[Ints, Bools, Ints]:
    """Advance records[places[i]] by look i. Where that makes an event, looks[i] becomes the record.

    Returns each look's event, whether it changed the level, and the level after it or NO_LEVEL.
    """
    alarm, may_start, lower, upper = verdicts
    told, levels = np.empty(len(looks), np.int64), np.full(len(looks), NO_LEVEL)
    graded = np.zeros(len(looks), np.bool_)
    for i in range(len(looks)):
        place, seen, event = places[i], looks[i], _NO_EVENT
        record = records[place]
        was_ours = record["gives_way"] in (EGO, BOTH)
        if alarm[i]:
            _name(seen, lower[i], upper[i], policy)
        if record["is_open"]:
            record["ego"], record["other"] = seen["ego"], seen["other"]
            record["end"], record["closest"] = seen["end"], min(record["closest"], seen["closest"])
            record["closed_at"] = max(record["closed_at"], seen["closed_at"])
            # At the closest approach, the least jitter of a course brings the alarm back.
            abeam = seen["outcome"] == PASSED and seen["end"] < record["closed_at"] + policy.hysteresis
            if alarm[i]:
                event = _renew(record, seen, lower[i], upper[i], policy)
                _keep_doubts(record, seen)
            elif seen["outcome"] == LOST:
                record["outcome"], event = LOST, _LOSS
            elif seen["outcome"] != OPEN and seen["end"] >= record["held_until"] and not abeam:
                record["outcome"], event = seen["outcome"], _END
        elif may_start[i]:
            seen["outcome"], event = OPEN, _START
            records[place] = seen
        if event != _NO_EVENT:
            record["is_open"] = event <= _CHANGE
        if record["is_open"]:
            record["alerts"] += event == _CHANGE and was_ours != (record["gives_way"] in (EGO, BOTH))
            graded[i] = follow_level(record, seen, policy.hysteresis, policy.t_end)
            levels[i] = record["level_now"]
        if event != _NO_EVENT or graded[i]:
            looks[i] = records[place]
        told[i] = event
    return told, graded, levels
