"""Which pairs of vessels need assessing, and at which moments."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import first_between, inlined, kernel
from onspec.maritime.traffic.ticks import TICK, Moments

SLOT = (1 << 32) - 1  # a pair's key is `ego slot << 32 | other slot`
_MOST_STRIPS = 4096

Sieve = Callable[[Moments, Ints], Ints]


class Pairs(NamedTuple):
    """Pairs to look at, in order of their moments."""

    moment: Ints
    key: Ints
    ego_row: Ints
    other_row: Ints
    in_reach: Bools  # else it is there only in case its encounter is open

    def between(self, start: int, stop: int | None) -> "Pairs":
        part = slice(start, stop)
        return Pairs(
            self.moment[part], self.key[part], self.ego_row[part], self.other_row[part], self.in_reach[part]
        )


class _Strips(NamedTuple):
    """Entries of a roster, sorted by strip and then along it. Lengths are in heights of a strip."""

    entries: Ints
    along: Floats
    across: Floats
    radii: Floats  # negative for a vessel that starts no search
    starts: Ints  # of each strip


def merged(first: Ints, second: Ints) -> Ints:
    """The sorted union; several times faster than np.union1d on integers."""
    keys: Ints = np.sort(np.concatenate([first, second]))
    return keys.compress(np.diff(keys, prepend=-1) != 0)


def pairs_to_assess(
    moments: Moments, egos: Bools, remembered: Ints, close: float, at_reports: bool, sieve: Sieve | None
) -> Pairs:
    """The pairs within reach at each tick, and `at_reports` those with an ego that each report bears on.

    `egos` flags entries, and `sieve` thins the pairs at ticks. A pair that is remembered, as one in an
    encounter is, is looked at on every tick, however far apart. Which pairs those will be is not known yet,
    so every pair that has been looked at is taken for one.
    """
    found = _pairs_at_reports(moments, close) if at_reports else np.empty((4, 0), np.int64)
    if len(moments.entry_row) < 2:
        return Pairs(*found, np.ones(found.shape[1], bool))  # type: ignore[call-arg]
    entry_moment = moments.entry_moment
    near = _near_entries(moments, entry_moment, egos, close)
    wanted = sieve(moments, near) if sieve else near

    def described(codes: Ints) -> Ints:
        ego, other, slots, rows = codes >> 32, codes & SLOT, moments.entry_slot, moments.entry_row
        return np.stack([entry_moment[ego], slots[ego] << 32 | slots[other], rows[ego], rows[other]])

    earlier = wanted[wanted < moments.starts[entry_moment[-1]] << 32]
    met = np.concatenate([found[:2], described(earlier)[:2]], axis=1)
    met = met[:, np.argsort(met[0], kind="stable")]
    keys, first = np.unique(met[1], return_index=True)
    since = np.concatenate([np.full(len(remembered), -1), met[0, first]])
    codes = merged(wanted, _entries_of(moments, np.concatenate([remembered, keys]), since))
    columns = described(codes)
    in_reach = _are_within_reach(moments, columns, close)
    if found.size:
        columns = np.concatenate([found, columns], axis=1)
        order = np.argsort(columns[0], kind="stable")
        columns, in_reach = (
            columns[:, order],
            np.concatenate([np.ones(found.shape[1], bool), in_reach])[order],
        )
    return Pairs(*columns, in_reach)  # type: ignore[call-arg]


@inlined
def reach_at(vessel: np.void, time: float) -> float:
    return vessel["reach"] + (vessel["pace"] * (time - vessel["fix_time"]) if vessel["pace"] > 0 else 0.0)  # type: ignore[no-any-return]


@inlined
def distance_between(a: np.void, b: np.void) -> float:
    squared = 0.0
    for axis in range(3):
        squared += (a["point"][axis] - b["point"][axis]) ** 2
    return math.sqrt(squared)


@inlined
def _usable(vessel: np.void, time: float) -> bool:
    return vessel["heard"] and time <= min(vessel["stale_at"], vessel["lost_at"])  # type: ignore[no-any-return]


@inlined
def _within_reach(a: np.void, b: np.void, time: float, close: float) -> bool:
    """With a speed unknown nothing can be ruled out at any range, so only what is `close` counts."""
    if not (a["active"] or b["active"]) or a["vessel"] == b["vessel"] or (a["own"] and b["own"]):
        return False
    limit = reach_at(a, time) + reach_at(b, time)
    if math.isnan(a["speed"] + b["speed"]):
        close_by = close + a["radius"] + b["radius"] + abs(a["drift"]) + abs(b["drift"])
        limit = close_by if math.isnan(a["pace"] + b["pace"]) else max(limit, close_by)
    return distance_between(a, b) <= limit and _usable(a, time) and _usable(b, time)


@kernel
def _are_within_reach(moments: Moments, columns: Ints, close: float) -> Bools:
    pool, found = moments.pool, np.empty(columns.shape[1], np.bool_)
    for i in range(len(found)):
        found[i] = _within_reach(pool[columns[2, i]], pool[columns[3, i]], moments.time[columns[0, i]], close)
    return found


def _pairs_at_reports(moments: Moments, close: float) -> Ints:
    """(4, n): the moment, the key, and the latest rows of ego and other just after that report."""
    found = np.empty((4, 2 * len(moments.time) + len(moments.order)), np.int64)
    while (count := _scan_reports(moments, moments.latest.copy(), close, found)) > found.shape[1]:
        found = np.empty((4, count), np.int64)
    return found[:, :count]


@kernel
def _scan_reports(moments: Moments, latest: Ints, close: float, found: Ints) -> int:
    """Counts on when `found` is full."""
    pool, is_listed = moments.pool, np.zeros(len(latest), np.bool_)
    egos, listed, count = np.empty(len(latest), np.int64), 0, 0
    for slot in moments.order:
        if latest[slot] >= 0 and pool[latest[slot]]["ego"]:
            egos[listed], is_listed[slot], listed = slot, True, listed + 1
    for moment in range(len(moments.time)):
        slot = moments.slot[moment]
        if slot < 0:
            continue
        latest[slot] = moments.row[moment]
        is_ego = pool[latest[slot]]["ego"]
        if is_ego and not is_listed[slot]:
            egos[listed], is_listed[slot], listed = slot, True, listed + 1
        partners = moments.order if is_ego else egos[:listed]
        for partner in partners:
            if latest[partner] < 0:
                break
            ego, other = slot, partner
            if not is_ego:
                ego, other = partner, slot
            if _within_reach(pool[latest[ego]], pool[latest[other]], moments.time[moment], close):
                if count < found.shape[1]:
                    found[0, count], found[1, count] = moment, ego << 32 | other
                    found[2, count], found[3, count] = latest[ego], latest[other]
                count += 1
    return count


@kernel
def _entries_of(moments: Moments, keys: Ints, since: Ints) -> Ints:
    """`ego entry << 32 | other entry` of these pairs, at each tick after their moment `since`."""
    entry_of, found, count = np.full(len(moments.latest), -1), np.empty(len(keys), np.int64), 0
    for moment in range(len(moments.time)):
        if moments.row[moment] != TICK:
            continue
        first = moments.starts[moment]
        for entry in range(first, moments.starts[moment + 1]):
            entry_of[moments.entry_slot[entry]] = entry
        if count + len(keys) > len(found):
            found = np.concatenate((found, found))
        for pair in range(len(keys)):
            ego, other = entry_of[keys[pair] >> 32], entry_of[keys[pair] & SLOT]
            if since[pair] < moment and min(ego, other) >= first:
                found[count] = ego << 32 | other
                count += 1
    return found[:count]


@kernel
def _scan_strips(
    moments: Moments, times: Floats, egos: Bools, strips: _Strips, close: float, found: Ints
) -> int:
    """Find each pair once, from the vessel with the larger radius. Counts on when `found` is full."""
    (entries, along, across, radii, starts), pool, rows, count = strips, moments.pool, moments.entry_row, 0
    for i in range(len(entries)):
        span, first = 2 * radii[i], entries[i]
        if span < 0:
            continue
        for strip in range(int(max(across[i] - span, 0)), int(min(across[i] + span + 1, len(starts) - 1))):
            low, high = starts[strip], starts[strip + 1]
            for j in range(first_between(along, low, high, along[i] - span), high):
                if along[j] > along[i] + span:
                    break
                second = entries[j]
                smaller = radii[j] < radii[i] or (radii[j] == radii[i] and j < i)
                wanted = smaller and (egos[first] or egos[second])
                if wanted and _within_reach(pool[rows[first]], pool[rows[second]], times[first], close):
                    for ego, other in ((first, second), (second, first)):
                        if egos[ego] and count < len(found):
                            found[count] = ego << 32 | other
                        count += egos[ego]
    return count


def _near_entries(moments: Moments, entry_moment: Ints, egos: Bools, close: float) -> Ints:
    """`ego entry << 32 | other entry` of all pairs within reach, in time near linear in their number.

    The index drops the axis along which the fleet is thinnest, which can only shorten distances, and
    sorts the vessels into strips. A pair within reach lies within twice the larger of its two radii.
    The ticks are laid end to end along the strips, further apart than any vessel reaches.
    """
    pool, times = moments.pool, moments.time[entry_moment]
    in_company = np.diff(moments.starts)[entry_moment] > 1
    entries = np.flatnonzero(in_company & (pool["stale_at"][moments.entry_row] >= times))
    rows = moments.entry_row[entries]
    active, points = pool["active"][rows], pool["point"][rows]
    if len(entries) < 2 or not active.any():
        return np.empty(0, np.int64)
    drift = np.fmax(pool["pace"][rows], 0) * (times[entries] - pool["fix_time"][rows])
    radii = np.maximum(
        pool["reach"][rows] + drift, close + pool["radius"][rows] + np.abs(pool["drift"][rows])
    )
    # Vessels that are not active start no search, so those that are must reach as far as any of them.
    radii = np.where(active, np.maximum(radii, radii.max(initial=0, where=~active)), -1.0)

    least = points.min(axis=0)
    spread = points.max(axis=0) - least
    _, short, long = np.argsort(spread)
    points[:, long] += entry_moment[entries] * (spread[long] + 3 * radii.max())
    height = max(radii[active].mean(), spread[short] / _MOST_STRIPS)
    along, across = ((points[:, axis] - least[axis]) / height for axis in (long, short))
    strip = across.astype(np.int64)
    order = np.argsort(strip * (along.max() + 1) + along)
    starts = np.searchsorted(strip[order], np.arange(strip.max() + 2))
    strips = _Strips(entries[order], along[order], across[order], radii[order] / height, starts)

    found = np.empty(64 * len(entries), np.int64)
    while (count := _scan_strips(moments, times, egos, strips, close, found)) > len(found):
        found = np.empty(count, np.int64)
    return found[:count]
