"""The latest report of every vessel, with all that follows from it and from her earlier ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.maritime.feeds.geodesy import centred
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.learning.behaviour import Fixes
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.duties import SAILING
from onspec.maritime.rules.rules import Rules
from onspec.maritime.rules.sizing import AXES, FULL
from onspec.maritime.traffic.allowances import Allowances, set_deadlines, set_reach
from onspec.maritime.traffic.beacons import is_beacon
from onspec.maritime.traffic.doubles import RadarTwins, mark_echoes
from onspec.maritime.traffic.intervals import is_by_ais
from onspec.maritime.traffic.self_check import SelfCheck, sizes_of
from onspec.maritime.traffic.slots import Slots
from onspec.maritime.traffic.track_check import Doubt, Scale, check_tracks, new_tracks, rival_readings

Records = NDArray[np.void]

_REPORTED = ("vessel", "fix_time", "lat", "lon", "speed", "course", "heading", "radius", "own", "status")
_OF_THE_SOURCE = ("sender", "resolution")
VESSEL = np.dtype(
    [
        ("vessel", np.int64),
        *((name, float) for name in ("fix_time", "lat", "lon", "speed", "course", "heading", "radius")),
        ("behaviour", float, FULL),
        ("sizes", float, AXES + 1),  # of her sets, so that no look has to work them out
        ("leeway", np.float32, 2),  # how far they reach in the rules' window, in position and in velocity
        ("leeway_growth", np.float32, 2),  # at most, with each second of the report's age
        ("point", float, 3),  # for the spatial index (m)
        ("reach", float),  # at the time of the fix (m); it grows at the vessel's pace
        ("pace", float),  # the greater speed of its readings
        *((name, float) for name in ("rival_speed", "rival_course")),  # of its second reading, if it has one
        ("drift", complex),  # of that reading from the reported position: east + i north (m)
        ("overdue_at", float),  # by its class, if that is before it is stale
        ("stale_at", float),
        ("lost_at", float),
        ("forgotten_at", float),
        ("resolution", np.float32),  # of the position (m)
        ("interval", np.float32),  # between the reports of its class (s)
        ("gap", np.float32),  # the longest between its recent reports (s)
        ("sender", np.int8),
        ("doubt", np.int8),  # a `Doubt`
        ("has_rival", bool),
        ("rough", bool),  # its velocity was worked out from rounded positions
        ("voids", bool),  # no look at it has a guarantee
        ("by_ais", bool),  # and not the own ship's
        ("distress", bool),
        ("retires", bool),  # with this report, the target has turned out to be another's double
        ("status", np.int8),  # navigational, as AIS numbers it
        ("own", bool),
        ("ego", bool),  # encounters are seen from this vessel
        ("echo", bool),  # an ego's report from where the feed's nameless own ship is: they are one ship
        ("active", bool),  # two vessels that are not make no encounter
        ("heard", bool),  # False in an empty slot, and for a double
    ],
    align=True,
)

_LEAST_MEMORY = 60.0  # a lost vessel is listed for long enough that a person sees it (s)
_ROUNDING = 0.5**0.5  # the furthest that a position lies from the nearest point of a grid of step 1
_FINE = 5.0  # a rounding that is lost in a receiver's noise (m)


def close_range(rules: Rules) -> float:
    """The range (m) within which a vessel of unknown speed is an alarm. Beyond, it is just unknown."""
    return max(rules.cpa_limit, rules.clear_range)


def size_sets(bank: TubeBank, rows: Records) -> Records:
    """Fill in the `sizes` anew, for readings whose speed is not the reported one."""
    rows["sizes"] = sizes_of(bank, rows["speed"], rows["behaviour"])
    return rows


class Intake(NamedTuple):
    """Reports that have been admitted, and are yet to be entered in the table."""

    pool: Records  # the table as it was, followed by the reports
    order: Ints  # the slots in use, oldest first
    latest: Ints  # each slot's row in the table: itself, or -1 if it is new
    slots: Ints  # of each report; -1 if it found no room
    times: Floats  # of each report, on the monitor's clock


class Fleet:
    """A table of at most `capacity` vessels. Each keeps its slot until it is forgotten.

    `ego` is the id of the vessel that encounters are seen from; None for the feed's own ship.
    """

    def __init__(
        self, bank: TubeBank, rules: Rules, ahead: float, least_range: float, capacity: int, ego: int | None
    ) -> None:
        self.refused = 0  # reports that found the table full
        self.told: Ints = np.zeros((0, 3), np.int64)  # for each slot, what was last told of it
        self._bank, self._rules, self._ego = bank, rules, ego
        self._allowed = Allowances.of(bank, rules, ahead, least_range)
        self._memory = max(bank.horizon, _LEAST_MEMORY, 2 * rules.step)  # so a tick sees her lost
        self._slots, self._pool = Slots(capacity, self._memory), np.zeros(0, VESSEL)
        self._own_fix: Records = np.zeros(1, VESSEL)  # the latest, if the own ship has no MMSI
        self._kinship: Ints = np.zeros(0, np.int64)  # of each slot with that own ship
        self._tracks, self._twins = new_tracks(0), RadarTwins()
        self.self_check = SelfCheck(bank)

    @property
    def vessels(self) -> Records:
        """The table: the latest report in each slot."""
        return self._pool[: len(self._slots)]

    @property
    def order(self) -> Ints:
        """The slots of the vessels that are followed, oldest first."""
        return self._slots.order.compress(self._pool["heard"][self._slots.order])

    def describe(self, reports: Reports) -> Records:
        """The reports as rows of the table, but for what depends on earlier reports."""
        rules, rows = self._rules, np.zeros(len(reports), VESSEL)
        for name in (*_REPORTED, *_OF_THE_SOURCE):
            rows[name] = getattr(reports, name)
        rows["ego"] = reports.own if self._ego is None else reports.vessel == self._ego
        if rules.under_sail:
            rows["status"][rows["ego"]] = SAILING
        _fill_in(rows, reports.unsound, reports.derived, reports.planar)
        self._set_deadlines(rows, reports.planar)
        return rows

    def _set_deadlines(self, rows: Records, planar: bool) -> None:
        set_deadlines(rows, self._allowed, float(Scale.of(self._rules, planar).dragging), planar)

    def admit(self, rows: Records, times: Floats, planar: bool) -> Intake:
        """Give the rows their slots, and complete them. Each depends on earlier reports alone."""
        ids, used = self._twins.resolve(rows, self.vessels)
        if not used.all():
            rows, times, ids = rows.compress(used), times[used], ids[used]
        if not len(rows):
            return Intake(self._pool, self._slots.order, np.arange(len(self._slots)), ids, times)
        rows["forgotten_at"] = np.maximum(rows["lost_at"], times) + self._memory
        slots, new = self._slots.assign(ids, rows["own"], times, rows["forgotten_at"], rows["ego"])
        self._make_room(new, len(rows))
        kept = np.flatnonzero(slots >= 0)
        self.refused += len(slots) - len(kept)
        fixes = Fixes(times[kept], *(rows[name][kept] for name in Fixes._fields[1:]))
        if not planar:
            named = self._ego is not None
            mark_echoes(rows, slots, self._kinship, self._own_fix, self._rules.stopped_speed, named)
        check_tracks(rows, slots, self._tracks, Scale.of(self._rules, planar), planar)
        doubted = rows["doubt"][kept] > 0
        rows["behaviour"][kept], rows["sizes"][kept] = self.self_check.sized(
            slots[kept], fixes, planar, doubted
        )
        self._complete(rows, planar)
        latest = np.arange(len(self._slots))
        latest[new] = -1
        self._pool.put(np.arange(len(latest), len(latest) + len(rows)), rows)
        return Intake(self._pool, self._slots.order, latest, slots, times)

    def enter(self, intake: Intake) -> None:
        kept = np.flatnonzero(intake.slots >= 0)
        self._pool.put(intake.slots[kept], self._pool.take(len(intake.latest) + kept))

    def forget(self, time: float) -> None:
        """Release the slots of the vessels that are forgotten by then."""
        order = self._slots.order
        if len(gone := order[self._pool["forgotten_at"][order] < time]):
            self._slots.release(gone)
            self._pool["heard"][gone] = False
        if time == np.inf:
            self._twins, self._own_fix = RadarTwins(), np.zeros(1, VESSEL)

    def _make_room(self, new: Ints, reports: int) -> None:
        """For the slots, of which these are new and start afresh, and for so many reports after them."""
        slots = len(self._slots)
        if slots + reports > len(self._pool):
            self._pool = _grown(self._pool, slots + slots // 2 + reports)
        if len(new):
            if slots > len(self.told):
                self.told = _grown(self.told, 2 * slots)
            self.told[new] = 0
            self.self_check.forget(new)
            if slots > len(self._kinship):
                self._kinship = _grown(self._kinship, 2 * slots)
                self._tracks = _grown(self._tracks[0], 2 * slots), _grown(self._tracks[1], 2 * slots)
            self._kinship[new], self._tracks[0][new] = 0, new_tracks(1)[0]

    def _complete(self, rows: Records, planar: bool) -> None:
        """Fill in what depends on the reports' readings and behaviour."""
        set_reach(rows, self._allowed)
        if len(at := np.flatnonzero(rows["has_rival"])):
            both = size_sets(self._bank, rows.take(at))  # the first reading may have another speed now
            rivals = size_sets(self._bank, rival_readings(both, planar))
            set_reach(both, self._allowed)
            set_reach(rivals, self._allowed)
            both["pace"] = np.fmax(both["speed"], rivals["speed"])
            both["reach"] = np.maximum(both["reach"], rivals["reach"] + np.abs(both["drift"]))
            self._set_deadlines(both, planar)
            rows.put(at, both)


@kernel
def _fill_in(rows: Any, unsound: Bools, derived: Bools, planar: bool) -> None:
    for i, row in enumerate(rows):
        row.point[0], row.point[1], row.point[2] = centred(row.lat, row.lon, planar)
        row.heard, row.pace, row.radius = True, row.speed, row.radius + _ROUNDING * row.resolution
        row.doubt = Doubt.UNSOUND if unsound[i] else Doubt.NONE
        row.rough = derived[i] and row.resolution > _FINE
        row.by_ais, row.distress = is_by_ais(row) and not row.own, is_beacon(row.vessel) and not planar


def _grown(array: NDArray[Any], length: int) -> NDArray[Any]:
    grown = np.zeros((length, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown
