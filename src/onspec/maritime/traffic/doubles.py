"""One ship that is heard twice: by radar and by AIS, or as the own ship and as her own transponder."""

import cmath
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.feeds.geodesy import offset
from onspec.maritime.feeds.reports import NO_STATUS, Sender

Rows = NDArray[np.void]

_ECHO_METRES, _ECHO_SECONDS = 30.0, 10.0  # by which two fixes of one ship, from two receivers, may differ
# An echo that the user has not named must be plainer than that, for it hides a target.
_PLAIN_METRES, _PLAIN_SECONDS, _PLAIN_SPEED = 20.0, 3.0, 0.5
_OLDEST_FIX = 15.0  # of the own ship, that a target is compared with (s)
_UNDECIDED, _APART, _ECHO, _STRAYED = range(4)

_GATE, _GATE_SHARE = 75.0, 0.025  # between a radar's position and AIS's (m; of the range)
_SPEED_GATE, _SPEED_SHARE = 1.0, 0.2  # between their velocities (m/s; of the speed)
_FRESH, _FRESH_REPORTS = 30.0, 3  # an AIS report stands for the radar's for so long (s), or so many intervals
_SETTLING, _SEARCH_EVERY = 60.0, 20.0  # a new radar target is compared at each report, later so often (s)
_MEMORY = 1800.0  # longer than the fleet's (s)
_METRES_A_DEGREE = 111_200.0
_FIRST_RADAR_KEY = -(1 << 62)  # below every id


@inlined
def _is_abreast(fix: Any, row: Any) -> bool:
    """Whether the report is from where the own ship was at its time."""
    east, north, _ = offset(fix.lat, fix.lon, row.lat, row.lon, False)
    if not math.isfinite(fix.speed + fix.course):
        return bool(math.hypot(east, north) <= _PLAIN_METRES)
    apart = complex(east, north) * cmath.exp(-1j * fix.course) - fix.speed * (row.fix_time - fix.fix_time)
    return bool(
        abs(apart.imag) <= _PLAIN_METRES and abs(apart.real) <= _PLAIN_METRES + _PLAIN_SECONDS * fix.speed
    )


@inlined
def _is_nearby(fix: Any, row: Any) -> bool:
    east, north, _ = offset(fix.lat, fix.lon, row.lat, row.lon, False)
    return bool(math.hypot(east, north) <= _ECHO_METRES + np.fmax(fix.speed, 0) * _ECHO_SECONDS)


@inlined
def _kinship(before: int, fix: Any, row: Any, stopped: float) -> int:
    """An echo that strays is a target again, until she is plainly back."""
    if before == _ECHO:
        return _ECHO if _is_nearby(fix, row) else _STRAYED
    if row.sender == Sender.RADAR or row.distress or not _is_abreast(fix, row):
        return _APART if before == _UNDECIDED else before
    unlike = abs(cmath.rect(row.speed, row.course) - cmath.rect(fix.speed, fix.course))
    return _ECHO if fix.speed >= stopped and unlike <= _PLAIN_SPEED else before


@kernel
def mark_echoes(rows: Rows, slots: Ints, kinship: Ints, own_fix: Rows, stopped: float, named: bool) -> None:
    """Find the own transponder among the targets of an own ship with no MMSI, whose latest fix is `own_fix`.

    If the user has `named` her MMSI, a report of it from where she is, is marked as an echo. If not, a
    target is hidden once she moves as the own ship does, if she has never been anywhere else.
    """
    for i in range(len(rows)):
        row: Any = rows[i]
        fix: Any = own_fix[0]
        if row.own and row.vessel < 0:
            own_fix[0] = row
        elif not fix.heard or row.own or slots[i] < 0:
            continue
        elif named:
            row.echo = row.ego and _is_nearby(fix, row)
        elif kinship[slots[i]] != _APART:
            kin = kinship[slots[i]]
            if abs(row.fix_time - fix.fix_time) <= _OLDEST_FIX:
                kinship[slots[i]] = _kinship(kin, fix, row, stopped)
            row.heard = kinship[slots[i]] != _ECHO
            row.retires = not row.heard and kin != _ECHO


@dataclass(slots=True)
class _Source:
    """The latest that one instrument has said of a ship."""

    key: int  # under which the fleet follows it
    vessel: int
    since: float
    time: float = -math.inf
    lat: float = 0.0
    lon: float = 0.0
    velocity: complex = 0j  # NaN if unknown
    radius: float = 0.0
    status: int = NO_STATUS
    fresh_for: float = 0.0
    searched_at: float = -math.inf
    twin: "_Source | None" = None  # of a radar target: the AIS target that she is

    def take(self, report: np.void) -> None:
        self.time, self.lat, self.lon = float(report["fix_time"]), float(report["lat"]), float(report["lon"])
        self.velocity = cmath.rect(report["speed"], report["course"]) if report["speed"] else 0j
        self.status = int(report["status"])
        self.radius, self.fresh_for = (
            float(report["radius"]),
            max(_FRESH, _FRESH_REPORTS * report["interval"]),
        )

    def distance(self, other: "_Source") -> float:
        """At the other's time, by dead reckoning. The Earth is flat enough within a radar's range."""
        east = ((other.lon - self.lon + 180) % 360 - 180) * math.cos(math.radians(self.lat))
        run = 0 if cmath.isnan(self.velocity) else self.velocity * (other.time - self.time)
        return abs(complex(east, other.lat - self.lat) * _METRES_A_DEGREE - run)


class RadarTwins:
    """Follows a radar target and the AIS target that she is under one key and one name.

    AIS is the more exact, so the radar's report is used only when AIS is late or no longer agrees with it.
    """

    def __init__(self) -> None:
        self._radar: dict[int, _Source] = {}
        self._ais: dict[int, _Source] = {}
        self._own = _Source(0, 0, 0.0)
        self._unused_key, self._purge_at = _FIRST_RADAR_KEY, -math.inf

    def resolve(self, rows: Rows, table: Rows) -> tuple[Ints, NDArray[np.bool_]]:
        """Each report's key, and whether it is of use. Renames those of a twin. `table` is the fleet's."""
        keys, used, by_radar = rows["vessel"].copy(), np.ones(len(rows), bool), rows["sender"] == Sender.RADAR
        if self._unused_key == _FIRST_RADAR_KEY:
            if not by_radar.any():
                return keys, used
            table = table[table["heard"]]
            self._follow(table[np.argsort(table["fix_time"])], np.empty(len(table), np.int64), used[:0])
        self._follow(rows, keys, used)
        return keys, used

    def _follow(self, rows: Rows, keys: Ints, used: NDArray[np.bool_]) -> None:
        by_ais = rows["by_ais"] & ~rows["distress"] & ~rows["ego"]
        for at, report in enumerate(rows):
            if report["own"]:
                self._own.take(report)
            elif by_ais[at]:
                keys[at] = self._take_ais(report)
            elif report["sender"] == Sender.RADAR:
                keys[at], used[at] = self._take_radar(report)

    def _take_ais(self, report: np.void) -> int:
        source, is_new = self._source(self._ais, report)
        if is_new:
            free = (radar for radar in self._radar.values() if radar.twin is None)
            recent = [
                radar for radar in free if source.time - radar.time <= _FRESH and self._agree(source, radar)
            ]
            if radar := min(recent, key=source.distance, default=None):
                radar.twin, source.key = source, radar.key  # so that her encounter goes on
        return source.key

    def _take_radar(self, report: np.void) -> tuple[int, bool]:
        radar, followed = self._source(self._radar, report)[0], True
        if radar.twin and radar.twin.distance(radar) > 2 * self._gate(radar.twin, radar) + self._leeway(
            radar
        ):
            radar.twin, radar.key = None, radar.vessel
        if radar.key == radar.vessel:
            radar.key, self._unused_key, followed = self._unused_key, self._unused_key + 1, False
        if radar.twin is None:
            if (twin := self._search(radar)) is None:
                return radar.key, True
            radar.twin = twin
            if followed:
                report["heard"], report["retires"] = False, True
                return radar.key, True
        twin = radar.twin
        report["vessel"], report["radius"] = twin.vessel, max(report["radius"], twin.radius)
        report["status"] = twin.status
        return twin.key, not (radar.time - twin.time <= twin.fresh_for and self._agree(twin, radar))

    def _source(self, known: dict[int, _Source], report: np.void) -> tuple[_Source, bool]:
        vessel, time = int(report["vessel"]), float(report["fix_time"])
        if time >= self._purge_at:
            self._purge_at = time + _MEMORY
            for sources in self._radar, self._ais:
                for old in [old for old, source in sources.items() if time - source.time > 2 * _MEMORY]:
                    del sources[old]
        if is_new := vessel not in known or time - known[vessel].time > _MEMORY:
            known[vessel] = _Source(vessel, vessel, time)
        known[vessel].take(report)
        return known[vessel], is_new

    def _search(self, radar: _Source) -> _Source | None:
        if radar.time - radar.since > _SETTLING and radar.time - radar.searched_at < _SEARCH_EVERY:
            return None
        radar.searched_at = radar.time
        fresh = (ais for ais in self._ais.values() if radar.time - ais.time <= ais.fresh_for)
        agreeing = [ais for ais in fresh if abs(ais.lat - radar.lat) < 0.1 and self._agree(ais, radar)]
        return min(agreeing, key=lambda ais: ais.distance(radar), default=None)

    def _agree(self, ais: _Source, radar: _Source) -> bool:
        """A radar that has no vector yet agrees by its position alone."""
        unlike = abs(ais.velocity - radar.velocity) > _SPEED_GATE + _SPEED_SHARE * abs(ais.velocity)
        only_radar_knows = cmath.isnan(ais.velocity) and not cmath.isnan(radar.velocity)
        return not (unlike or only_radar_knows) and ais.distance(radar) <= self._gate(ais, radar)

    def _gate(self, ais: _Source, radar: _Source) -> float:
        range_ = self._own.distance(radar) if radar.time - self._own.time <= _FRESH else 0.0
        return _GATE + _GATE_SHARE * range_ + ais.radius

    @staticmethod
    def _leeway(radar: _Source) -> float:
        """How far the twin may have left her dead reckoning since her last AIS report."""
        assert radar.twin
        speeds = (abs(source.velocity) for source in (radar, radar.twin) if not cmath.isnan(source.velocity))
        return sum(speeds) * max(radar.time - radar.twin.time, 0)
