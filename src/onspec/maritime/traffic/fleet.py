"""The latest report of every vessel, how far it can be a danger, and when it is stale or lost."""

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Floats, Ints
from onspec.maritime.feeds.geodesy import earth_centred
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning import behaviour
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules

Records = NDArray[np.void]

_REPORTED = ("vessel", "fix_time", "lat", "lon", "speed", "course", "heading", "radius", "own")
VESSEL = np.dtype(
    [
        ("vessel", np.int64),
        *((name, float) for name in ("fix_time", "lat", "lon", "speed", "course", "heading", "radius")),
        ("behaviour", float, len(behaviour.FEATURES)),
        ("point", float, 3),  # for the spatial index (m)
        ("reach", float),  # at the time of the fix (m); it grows at the vessel's speed
        ("stale_at", float),
        ("lost_at", float),
        ("own", bool),
        ("ego", bool),  # encounters are seen from this vessel
        ("echo", bool),  # an ego's report from where the feed's nameless own ship is: they are one ship
        ("active", bool),  # two vessels that are not make no encounter
        ("heard", bool),  # False in an empty slot
    ],
    align=True,
)

_CURVATURE_MARGIN = 1.01
_ECHO_METRES, _ECHO_SECONDS = 30.0, 10.0  # by which two fixes of one ship, from two receivers, may differ
_POSITION, _VELOCITY = ("x", "y"), ("vx", "vy")


def close_range(rules: Rules) -> float:
    """The range (m) within which a vessel of unknown speed is an alarm. Beyond, it is just unknown."""
    return max(rules.cpa_limit, rules.clear_range)


class Fleet:
    """A table of at most `capacity` vessels. Each keeps its slot until it is forgotten.

    The rules look `ahead` seconds ahead, and what a tube has beyond that is room for a report's age.
    `ego` is the id of the vessel that encounters are seen from; None for the feed's own ship.
    """

    def __init__(
        self, bank: TubeBank, rules: Rules, ahead: float, least_range: float, capacity: int, ego: int | None
    ) -> None:
        self.vessels: Records = np.zeros(0, VESSEL)
        self.refused = 0  # reports that found the table full
        self._bank, self._rules, self._capacity, self._ego = bank, rules, capacity, ego
        self._ahead = max(ahead, bank.ahead or 0.0)
        self._least_reach = max(least_range, rules.watch_range if rules.formulas else 0.0) / 2
        self._slots: dict[tuple[int, bool], int] = {}
        self._own_fix: Records = np.zeros(0, VESSEL)  # the latest, if the own ship has no MMSI
        self._free: list[int] = []
        self._behaviour = behaviour.new_states(0)
        self._horizons = np.array([tube.times[-1] for tube in bank.tubes])
        self._extents = _extents(bank)

    def __len__(self) -> int:
        return len(self._slots)

    @property
    def full(self) -> bool:
        return len(self) >= self._capacity

    def describe(self, reports: Reports) -> Records:
        """The reports as rows of the table, but for what depends on earlier reports."""
        rules, rows = self._rules, np.zeros(len(reports), VESSEL)
        for name in _REPORTED:
            rows[name] = getattr(reports, name)
        rows["point"], rows["heard"] = earth_centred(reports.lat, reports.lon, reports.planar), True
        rows["ego"] = reports.own if self._ego is None else reports.vessel == self._ego

        under_way = reports.speed >= rules.stopped_speed
        rows["active"] = under_way | bool(rules.formulas or not rules.all_roles)
        horizon = self._horizons[np.searchsorted(self._bank.edges[1:-1], reports.speed, side="right")]
        usable = np.maximum(horizon - self._ahead, 0 if self._bank.tubes[0].departure else rules.t_start)
        # A moored ship reports seldom, whereas the own ship's fix comes every few seconds.
        of_target = np.where(under_way, horizon, np.maximum(horizon, rules.t_h))
        patience = np.where(reports.own, np.where(under_way, rules.t_end, horizon), of_target)
        rows["stale_at"], rows["lost_at"] = reports.fix_time + usable, reports.fix_time + patience
        return rows

    def admit(self, rows: Records, planar: bool) -> tuple[Ints, Ints]:
        """Complete the rows in place. Returns the indices of those that found room, and their slots."""
        keys = list(zip(rows["vessel"].tolist(), rows["own"].tolist(), strict=True))
        slots = np.array([self._slots[key] if key in self._slots else self._enrol(*key) for key in keys])
        kept = np.flatnonzero(slots >= 0)
        self.refused += len(slots) - len(kept)
        time, lat, lon, speed, course = (
            rows[name][kept] for name in ("fix_time", "lat", "lon", "speed", "course")
        )
        features = behaviour.observe(self._behaviour, slots[kept], time, lat, lon, speed, course, planar)
        rows["behaviour"][kept] = features
        rows["reach"] = self._reach(rows)
        if self._ego is not None and not planar:
            self._mark_echoes(rows)
        return kept, slots[kept]

    def store(self, slots: Ints, rows: Records) -> Records:
        """Enter the rows. Returns the table as it was, followed by them."""
        history = np.empty(len(self.vessels) + len(rows), VESSEL)
        history[: len(self.vessels)], history[len(self.vessels) :] = self.vessels, rows
        self.vessels.put(slots, rows)
        return history

    def forget(self, lost_before: float) -> None:
        gone = np.flatnonzero(self.vessels["heard"] & (self.vessels["lost_at"] < lost_before))
        for slot in gone.tolist():
            del self._slots[int(self.vessels["vessel"][slot]), bool(self.vessels["own"][slot])]
            self._free.append(slot)
            self.vessels["heard"][slot], self._behaviour[slot] = False, behaviour.new_states(1)[0]

    def _enrol(self, vessel: int, own: bool) -> int:
        # The own ship's MMSI may become known after its first fixes.
        unnamed = [key for key in self._slots if key[1] and key[0] < 0] if own and vessel >= 0 else []
        is_ego = own if self._ego is None else vessel == self._ego
        if unnamed:
            self._free.append(self._slots.pop(unnamed[-1]))
        elif self.full and not (is_ego and len(self) == self._capacity):
            return -1
        if not self._free:
            size, more = len(self.vessels), max(16, len(self.vessels) // 2)
            self.vessels = np.concatenate([self.vessels, np.zeros(more, VESSEL)], dtype=VESSEL)
            self._behaviour = np.concatenate([self._behaviour, behaviour.new_states(more)])
            self._free = list(reversed(range(size, size + more)))
        self._slots[vessel, own] = self._free.pop()
        return self._slots[vessel, own]

    def _mark_echoes(self, rows: Records) -> None:
        """A boat may hear its own transponder, and `ego` may be how the user says which MMSI that is."""
        fixes = np.flatnonzero(rows["own"] & (rows["vessel"] < 0))
        for row in np.flatnonzero(rows["ego"]):
            before = fixes[fixes < row][-1:]
            for fix in rows[before] if len(before) else self._own_fix:
                apart = np.linalg.norm(fix["point"] - rows["point"][row])
                rows["echo"][row] = apart <= _ECHO_METRES + np.fmax(fix["speed"], 0) * _ECHO_SECONDS
        if len(fixes):
            self._own_fix = rows[fixes[-1:]]

    def _reach(self, rows: Records) -> Floats:
        """Metres r such that no kind can hold for two vessels reported more than r1 + r2 apart.

        Every built-in kind needs range < t_h * relative speed at some time up to t_end. By then a vessel
        of speed v, whose sets reach P in position and V in velocity, is within v * (age + t_end) + P + hull
        of its report and no faster than v + V. The triangle inequality gives the rest.
        """
        rules, bank, speed = self._rules, self._bank, rows["speed"]
        # A tube of states is picked by surge, which the speed does not tell.
        bands = np.searchsorted(bank.edges[1:-1], speed, side="right")
        extents = self._extents[bands] if bank.tubes[0].departure else self._extents.max(axis=0)
        scales = bank.sizing.scales(speed, rows["behaviour"])[:, ::2] if bank.sizing else 1.0
        position, velocity = (extents[..., 0] + extents[..., 1] * scales).T
        reach = (
            speed * (rules.step + rules.t_end + rules.t_h) + position + velocity * rules.t_h + rows["radius"]
        )
        return np.fmax(reach * _CURVATURE_MARGIN, self._least_reach)  # type: ignore[no-any-return]


def _extents(bank: TubeBank) -> Floats:
    """(bands, position | velocity, centre | half-width): the greatest over each tube's steps."""
    extents = np.empty((len(bank.tubes), 2, 2))
    for band, tube in enumerate(bank.tubes):
        for row, names in enumerate((_POSITION, _VELOCITY)):
            pair = [tube.names.index(name) for name in names]
            variances = np.linalg.eigvalsh(tube.shapes[:, pair][:, :, pair])
            extents[band, row] = np.hypot(*tube.centers[:, pair].T).max(), np.sqrt(max(variances.max(), 0))
    return extents
