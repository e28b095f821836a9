"""From the looks at a pair to one encounter with a start, a kind and an end."""

import math
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.errors import OnspecError
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.events import ENCOUNTER, LOST, OPEN, PASSED, STOPPED, UNKNOWN, Event
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.looks import Looks

_MOST_KINDS = 62
_EVENTS = ("start", "change", "end", "lost")
_NO_EVENT, _START, _CHANGE, _END, _LOSS = range(-1, 4)
# Standings of a kind. A settled one is the likeliest role of two vessels that are under way and closing.
_USERS_OWN, _PROVISIONAL, _SETTLED = range(3)
# A settled role gives way to another only if the alarm had ceased and the courses have since changed by this.
_NEW_SITUATION = math.radians(45)
_LASTING_KINDS = ("overtaking", "overtaken")  # and these not even then: COLREG rule 13 (d)


class _Verdicts(NamedTuple):
    """What the formulas said at each look."""

    alarm: Bools
    lower: Floats
    upper: Floats


class _Policy(NamedTuple):
    built_in: int  # how many of the kinds are
    lasting: int  # one bit for each kind that is never replaced
    hysteresis: float


class OpenEncounters:
    """At most one encounter a pair, in arrays sorted by the pair's key."""

    def __init__(self, rules: Rules) -> None:
        self.kinds = rules.kinds
        if len(self.kinds) > _MOST_KINDS:
            raise OnspecError(f"The rules have {len(self.kinds)} kinds; traffic takes at most {_MOST_KINDS}.")
        self.keys: Ints = np.empty(0, np.int64)
        self.records: Records = np.empty(0, ENCOUNTER)
        self._rules = rules
        self._unnamed = self.kinds.index("close_quarters") if rules.all_roles else -1
        lasting = sum(1 << bit for bit, kind in enumerate(self.kinds) if kind in _LASTING_KINDS)
        self._policy = _Policy(len(self.kinds) - len(rules.formulas), lasting, rules.hysteresis)

    def follow(self, keys: Ints, looks: Looks) -> list[Event]:
        """Take in the looks, in their order, at the pairs with these keys. Fills in `looks.held`."""
        alarm = looks.alarm
        pairs = merged(self.keys, keys[alarm])
        if not len(pairs):
            return []
        places = np.minimum(np.searchsorted(pairs, keys), len(pairs) - 1)
        rows = np.flatnonzero(pairs[places] == keys)
        if not len(rows):
            return []
        records, is_open = np.zeros(len(pairs), ENCOUNTER), np.zeros(len(pairs), bool)
        known = np.searchsorted(pairs, self.keys)
        records.put(known, self.records)
        is_open[known] = True

        places = places[rows]
        seen = self._as_encounters(looks, rows)
        # At a tick each pair comes once, so it is known beforehand which looks can change an encounter.
        lapsed = seen["end"] >= records["held_until"][places]
        unsettled = alarm[rows] & (records["standing"][places] != _SETTLED)
        may_change = ~is_open[places] | unsettled | (lapsed & (alarm[rows] | (seen["outcome"] == PASSED)))
        self._add_approach(seen, looks, rows, np.flatnonzero(may_change | (np.bincount(places)[places] > 1)))

        lower, upper = np.ascontiguousarray(looks.lower[rows]), np.ascontiguousarray(looks.upper[rows])
        verdicts = _Verdicts(alarm[rows], lower, upper)
        told, looks.held[rows] = _follow(records, is_open, places, seen, verdicts, self._policy)
        self.keys, self.records = pairs[is_open], records.compress(is_open)
        news = told != _NO_EVENT
        return [
            self._event(_EVENTS[code], record)
            for code, record in zip(told[news], seen.compress(news), strict=True)
        ]

    def close(self, event: str, time: float, outcome: int = OPEN) -> list[Event]:
        """Give up every encounter, each with this event."""
        records, self.keys, self.records = self.records.copy(), self.keys[:0], self.records[:0]
        records["end"], records["outcome"] = time, outcome
        return [self._event(event, record) for record in records]

    def _event(self, name: str, record: np.void) -> Event:
        return Event(name, float(record["end"]), int(record["ego"]), int(record["other"]), record, self.kinds)

    def _as_encounters(self, looks: Looks, rows: Ints) -> Records:
        """Each look as the encounter that it would start, with the outcome that it would give an open one."""
        rules, seen, ego, other = self._rules, np.zeros(len(rows), ENCOUNTER), looks.ego, looks.other
        seen["ego"], seen["other"] = ego["vessel"][rows], other["vessel"][rows]
        seen["start"] = seen["end"] = seen["peak"] = time = looks.time[rows]
        seen["epsilon"], seen["beta"] = looks.epsilon[rows], looks.beta[rows]
        seen["lat"], seen["lon"] = ego["lat"][rows], ego["lon"][rows]
        seen["turn"] = other["course"][rows] - ego["course"][rows]

        moves = [vessel["speed"][rows] >= rules.stopped_speed for vessel in (ego, other)]
        # An alarm that the age of a report caused may return when the next report is as old.
        age = time - np.minimum(ego["fix_time"][rows], other["fix_time"][rows])
        seen["held_until"] = time + rules.hysteresis + age

        offset, velocity = looks.relative_motion(rows)
        opening, pace = np.einsum("ij,ij->i", offset, velocity), np.einsum("ij,ij->i", velocity, velocity)
        since_closest = np.clip(opening / np.maximum(pace, 1e-12), 0, rules.step)
        seen["closed_at"], stale = np.where(opening < 0, time, -np.inf), looks.stale[rows]
        seen["closest"] = np.where(stale, np.inf, np.hypot(*(offset - velocity * since_closest[:, None]).T))

        outcome = np.where(moves[0] | moves[1], np.where(opening >= 0, PASSED, OPEN), STOPPED)
        outcome[looks.unknown[rows] & (outcome != OPEN)] = UNKNOWN
        seen["outcome"] = np.where(looks.lost[rows], LOST, np.where(stale, OPEN, outcome))
        has_role = moves[0] & moves[1] & ~np.isnan(seen["turn"]) & (opening < 0)
        seen["kind"], seen["standing"] = -1, np.where(has_role, _SETTLED, _PROVISIONAL)
        return seen

    def _add_approach(self, seen: Records, looks: Looks, rows: Ints, chosen: Ints) -> None:
        """Give the chosen of `seen` their role, range, CPA and TCPA, which cost as much as a look."""
        if len(chosen):
            approach = looks.approach(rows[chosen])
            for name in ("range", "cpa", "tcpa"):
                seen[name][chosen] = np.transpose(getattr(approach, name))
            # Ships that draw apart are each abaft the other's beam, and neither is overtaking.
            roleless = (seen["standing"][chosen] != _SETTLED) & self._rules.all_roles
            seen["kind"][chosen] = np.where(roleless, self._unnamed, approach.role)
        seen["outcome"][(seen["outcome"] == PASSED) & ~(seen["range"][:, 0] > self._rules.clear_range)] = OPEN


def merged(first: Ints, second: Ints) -> Ints:
    """The sorted union; several times faster than np.union1d on integers."""
    keys: Ints = np.sort(np.concatenate([first, second]))
    return keys.compress(np.diff(keys, prepend=-1) != 0)


@kernel
def _name(seen: np.void, lower: Floats, upper: Floats, built_in: int) -> None:
    """Keep the likeliest role if its own bound is positive; else take the alarm with the best lower bound."""
    best = -1
    for kind in range(len(upper)):
        if upper[kind] > 0:
            seen["possible"] |= 1 << kind
            if best < 0 or (lower[kind] >= lower[best] and (kind < built_in) == (best < built_in)):
                best = kind
    if seen["kind"] < 0 or not upper[seen["kind"]] > 0:
        seen["kind"], seen["standing"] = best, _PROVISIONAL if best < built_in else _USERS_OWN
    seen["lower"], seen["upper"] = lower[seen["kind"]], upper[seen["kind"]]


@kernel
def _renew(record: np.void, seen: np.void, lower: Floats, upper: Floats, built_in: int, lasting: int) -> int:
    """Take one more alarm into an open encounter."""
    users_kinds, event = -1 << built_in, _NO_EVENT
    if seen["possible"] & users_kinds & ~record["possible"]:
        record["possible"] |= seen["possible"] & users_kinds
        event = _CHANGE
    anew = (
        seen["standing"] == _SETTLED
        and seen["end"] >= record["held_until"]
        and not lasting >> record["kind"] & 1
    )
    turned = math.cos(seen["turn"] - record["turn"]) < math.cos(_NEW_SITUATION)
    if seen["standing"] > record["standing"] or (anew and turned):
        record["standing"], record["turn"] = seen["standing"], seen["turn"]
        if seen["kind"] != record["kind"]:
            record["kind"], record["upper"], event = seen["kind"], -np.inf, _CHANGE
            record["possible"] = seen["possible"] | (record["possible"] & users_kinds)
    if upper[record["kind"]] > record["upper"]:
        record["lower"], record["upper"] = lower[record["kind"]], upper[record["kind"]]
        record["peak"], record["epsilon"], record["beta"] = seen["peak"], seen["epsilon"], seen["beta"]
    record["held_until"] = max(record["held_until"], seen["held_until"])
    return event


@kernel
def _follow(
    records: Records, is_open: Bools, places: Ints, looks: Records, verdicts: _Verdicts, policy: _Policy
) -> tuple[Ints, Bools]:
    """Advance records[places[i]] by look i. Where that makes an event, looks[i] becomes the record.

    Returns each look's event, and whether its pair is in an encounter after it.
    """
    (alarm, lower, upper), (built_in, lasting, hysteresis) = verdicts, policy
    told, held = np.empty(len(looks), np.int64), np.empty(len(looks), np.bool_)
    for i in range(len(looks)):
        place, seen, event = places[i], looks[i], _NO_EVENT
        record = records[place]
        if alarm[i]:
            _name(seen, lower[i], upper[i], built_in)
        if is_open[place]:
            record["ego"], record["other"] = seen["ego"], seen["other"]
            record["end"], record["closest"] = seen["end"], min(record["closest"], seen["closest"])
            record["closed_at"] = max(record["closed_at"], seen["closed_at"])
            # At the closest approach, the least jitter of a course brings the alarm back.
            abeam = seen["outcome"] == PASSED and seen["end"] < record["closed_at"] + hysteresis
            if alarm[i]:
                event = _renew(record, seen, lower[i], upper[i], built_in, lasting)
            elif seen["outcome"] == LOST:
                record["outcome"], event = LOST, _LOSS
            elif seen["outcome"] != OPEN and seen["end"] >= record["held_until"] and not abeam:
                record["outcome"], event = seen["outcome"], _END
        elif alarm[i]:
            seen["outcome"], event = OPEN, _START
            records[place] = seen
        if event != _NO_EVENT:
            is_open[place], looks[i] = event <= _CHANGE, records[place]
        told[i], held[i] = event, is_open[place]
    return told, held
