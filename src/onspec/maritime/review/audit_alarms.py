"""The alarms of three monitors, judged by the same formulas on what the vessels really did."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.maritime.learning.hindsight import STOPPED, Stretch
from onspec.maritime.learning.windows import can_be_judged
from onspec.maritime.review.audit_levels import LevelScorer, Seen
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.baselines import tcpa_margins
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.levels import either_moored
from onspec.maritime.traffic.looks import Looks
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.own_ship import Own
from onspec.maritime.traffic.search import merged
from onspec.reach.subjects import scrambled

MONITORS = ("pacstl", "stl", "tcpa")  # series 1 to 3; the truth is series 0
_SERIES = len(MONITORS) + 1
_LONGEST_LEAD = 360  # ticks; longer leads count as this
_LOOKS_AT_ONCE = 1 << 14
Complexes = NDArray[np.complex128]
_DETAILS = ("age", "ego_age", "speed", "ego_speed", "radius")
_Columns = dict[str, Any]
_LAST, _START, _AWAITED = range(3)


@dataclass
class Tally:
    """Whole numbers alone, so that the sum over workers is exact. Arrays have an entry for each series."""

    judged: int = 0
    unjudged: int = 0
    raised: Ints = field(default_factory=lambda: np.zeros(_SERIES, np.int64))  # looks with an alarm
    right: Ints = field(default_factory=lambda: np.zeros(_SERIES, np.int64))  # of those, where it was true
    spells: Ints = field(default_factory=lambda: np.zeros(_SERIES, np.int64))  # begun with the ego under way
    # True encounters, by the ticks from the start of the alarm to their own start.
    leads: Ints = field(default_factory=lambda: np.zeros((_SERIES, 2 * _LONGEST_LEAD + 1), np.int64))

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def figures(self, hours: float, step: float) -> dict[str, dict[str, Any]]:
        def share(part: float, whole: float) -> float | None:
            return float(part / whole) if whole else None

        def median_lead(counts: Ints) -> float | None:
            middle = np.searchsorted(np.cumsum(counts), counts.sum() / 2)
            return float(step * (middle - _LONGEST_LEAD)) if counts.any() else None

        return {
            name: {
                "recall": share(self.right[k], self.raised[0]),
                "precision": share(self.right[k], self.raised[k]),
                "encounters_caught": int(self.leads[k].sum()),
                "alarms_per_hour": share(self.spells[k], hours),
                "lead_time": median_lead(self.leads[k]),
            }
            for k, name in enumerate(MONITORS, 1)
        }


class AlarmScorer:
    """A traffic monitor whose looks on the even clock are judged. It can travel between stretches."""

    def __init__(self, bank: TubeBank, rules: Rules, own: Own, share: tuple[int, int]) -> None:
        # Were only the pairs within the tubes' reach judged, the tubes would pick their own examination.
        self.monitor = TrafficMonitor(
            bank, rules, own=own, observer=self._see, share=share, least_range=rules.watch_range
        )
        self.tally, self.levels = Tally(), LevelScorer(rules)
        self._plain = self.monitor.pairs.on_centres()
        self._pause = rules.hysteresis + 1.5 * rules.step  # after a longer one, an alarm is a new one
        self._pairs, self._spells = np.empty(0, np.int64), np.empty((0, _SERIES, 3))
        self._stretch: Stretch | None = None
        self._waiting: list[_Columns] = []
        self._count = 0
        self._met: list[Complexes] = []

    def follow(self, stretch: Stretch) -> Complexes:
        """Returns row + i tick for each vessel that was the other in an encounter."""
        self._stretch, self._met = stretch, [np.empty(0, complex)]
        if len(stretch.reports):
            self.monitor.feed(stretch.reports)
        if stretch.stop < np.inf:
            self.monitor.advance(stretch.stop)
        self._judge_waiting()
        met, self._stretch, self._met = np.concatenate(self._met), None, []
        return met

    def _see(self, looks: Looks) -> None:
        """Ticks with few looks are judged many at a time."""
        if not looks.tick.all():
            looks = looks.only(np.flatnonzero(looks.tick))
        if not len(looks):
            return
        columns = {
            **{name: looks.arguments[name] for name in ("ego", "other", *_DETAILS)},
            **{f"ego_{name}": looks.ego[name].copy() for name in ("vessel", "fix_time", "lat", "lon")},
            **{name: looks.other[name].copy() for name in ("vessel", "fix_time")},
            **{"time": looks.time, "alarm": looks.alarm, "held": looks.held, "level": looks.level},
            "moored": either_moored(looks),
            "ego_tube": np.full(len(looks), looks.ego_tube),
        }
        self._waiting.append(self._only(columns, ~looks.stale & ~looks.unknown))
        self._count += len(looks) + _LOOKS_AT_ONCE // 256
        if self._count >= _LOOKS_AT_ONCE:
            self._judge_waiting()

    def _only(self, looks: _Columns, judged: Bools) -> _Columns:
        self.tally.unjudged += int((~judged).sum())
        return looks if judged.all() else {name: values[judged] for name, values in looks.items()}

    def _judge_waiting(self) -> None:
        waiting, stretch, self._waiting, self._count = self._waiting, self._stretch, [], 0
        if not waiting or stretch is None:
            return
        looks = {name: np.concatenate([part[name] for part in waiting]) for name in waiting[0]}
        looks["row"] = stretch.rows(looks["vessel"], looks["fix_time"])
        looks["ego_row"] = stretch.rows(looks["ego_vessel"], looks["ego_fix_time"])
        self._met.append(np.unique((looks["row"] + 1j * looks["time"])[looks["held"]]))

        # An ego that is known exactly holds its course, as the formulas suppose; any other did what it did.
        looks["exact"], ahead = ~looks["ego_tube"] & ~np.isnan(looks["ego"][:, 2]), self._plain.times
        other, ego = (
            can_be_judged(stretch, looks[row], looks["time"], ahead[-1]) for row in ("row", "ego_row")
        )
        looks = self._only(looks, other & (ego | looks["exact"]))
        if not len(looks["time"]):
            return
        when, exact = (looks["time"], ahead, looks["ego_lat"], looks["ego_lon"]), looks["exact"]
        path, ego_path = stretch.paths(looks["row"], *when), stretch.paths(looks["ego_row"], *when)
        self._judge_levels(looks, ego_path, path)
        ego_path[exact] = _dead_reckoned(looks["ego"][exact, None], looks["ego_age"][exact, None] + ahead)
        truth = self._plain.score(looks["ego"], path, radius=looks["radius"], ego_path=ego_path).alarm
        self.tally.judged += len(truth)
        self._count_alarms(
            looks, np.column_stack([truth, looks["alarm"], self._stl(looks), self._tcpa(looks)])
        )

    def _judge_levels(self, looks: _Columns, ego_path: Floats, path: Floats) -> None:
        rows = np.flatnonzero(looks["ego_speed"] >= STOPPED)
        given = {name: looks[name][rows] for name in ("ego", "other", "time", "level", *_DETAILS)}
        apart = _dead_reckoned(given["other"], given["age"]) - _dead_reckoned(given["ego"], given["ego_age"])
        motion = apart[:, :2], apart[:, 3:], given["radius"], given["speed"] < STOPPED, looks["moored"][rows]
        if len(self._plain.times) >= 3:
            paths = ego_path[rows, :3], path[rows, :3]
            self.levels.take(Seen(_keys(looks, rows), given["time"], given["level"], *motion, *paths))

    def _stl(self, looks: _Columns) -> Bools:
        """The centres lie inside the sets, so they can alarm only where the sets do."""
        alarm, rows = np.zeros(len(looks["alarm"]), bool), np.flatnonzero(looks["alarm"])
        given = {name: looks[name][rows] for name in ("ego", "other", *_DETAILS)}
        alarm[rows] = self._plain.assess(**given).alarm
        return alarm

    def _tcpa(self, looks: _Columns) -> Bools:
        rules = self.monitor.rules
        ego, other = (
            _dead_reckoned(looks["ego"], looks["ego_age"]),
            _dead_reckoned(looks["other"], looks["age"]),
        )
        in_range = np.hypot(*looks["other"][:, :2].T) <= rules.watch_range
        return np.asarray(in_range & (np.max(list(tcpa_margins(ego, other, rules).values()), axis=0) > 0))

    def _count_alarms(self, looks: _Columns, alarms: Bools) -> None:
        tally, rows = self.tally, np.flatnonzero(alarms.any(axis=1))
        tally.raised += alarms.sum(axis=0)
        tally.right += alarms[alarms[:, 0]].sum(axis=0)

        keys = _keys(looks, rows)
        pairs = merged(self._pairs, keys)
        spells = np.full((len(pairs), _SERIES, 3), -np.inf)
        spells[np.searchsorted(pairs, self._pairs)] = self._spells
        seen = looks["time"][rows], alarms[rows], looks["ego_speed"][rows] >= STOPPED
        settings = self._pause, self.monitor.rules.step
        _follow_spells(spells, np.searchsorted(pairs, keys), *seen, *settings, tally.spells, tally.leads)
        recent = spells[:, :, _LAST].max(axis=1) >= looks["time"][-1] - self._pause
        self._pairs, self._spells = pairs[recent], spells[recent]


def _keys(looks: _Columns, rows: Ints) -> Ints:
    mixed = scrambled(looks["ego_vessel"][rows], 1) ^ scrambled(looks["vessel"][rows], 2)
    return np.asarray(mixed.astype(np.int64) & np.iinfo(np.int64).max)


def _dead_reckoned(states: Floats, elapsed: Floats) -> Floats:
    """A vessel whose direction is unknown stays where it is."""
    moved = np.nan_to_num(states) + np.zeros((*elapsed.shape, 1))
    moved[..., :2] += moved[..., 3:] * elapsed[..., None]
    return moved


@kernel
def _follow_spells(
    spells: Floats,
    places: Ints,
    times: Floats,
    alarms: Bools,
    under_way: Bools,
    pause: float,
    step: float,
    begun: Ints,
    leads: Ints,
) -> None:
    """Join each pair's alarms into spells, and time each monitor's first alarm in each spell of the truth."""
    for i in range(len(times)):
        pair = spells[places[i]]
        for k in range(_SERIES):
            if not alarms[i, k]:
                continue
            if times[i] - pair[k, _LAST] > pause:
                pair[k, _START] = times[i]
                begun[k] += under_way[i]
                for series in range(_SERIES if k == 0 else 0):
                    pair[series, _AWAITED] = 1.0
            pair[k, _LAST] = times[i]
            if alarms[i, 0] and pair[k, _AWAITED] > 0:
                lead = round((pair[0, _START] - pair[k, _START]) / step)
                leads[k, _LONGEST_LEAD + min(max(lead, -_LONGEST_LEAD), _LONGEST_LEAD)] += 1
                pair[k, _AWAITED] = 0.0
