"""Each level's alerts, and those of a plotter's CPA/TCPA alarm, judged by the close passes that followed."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.maritime.rules.levels import LEVELS, grade
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.levels import closest_approach
from onspec.maritime.traffic.pair_table import PairTable

# A plotter's settings: its CPA limit in v_max * t_h, its TCPA limit in t_h, and the choice to ignore
# targets that are stopped. At sea these are 21 m to 2.1 km, and 140 to 420 s.
_SETTINGS = np.array(
    [
        (cpa, tcpa, ignores)
        for cpa in np.geomspace(0.005, 0.5, 25)
        for tcpa in (1 / 3, 2 / 3, 1)
        for ignores in (0, 1)
    ]
)
_LEVELS = len(LEVELS)
_SERIES = _LEVELS + len(_SETTINGS)  # the levels come first
_LONGEST_LEAD = 120  # ticks; longer leads count as this
_ALARM_SCALE = 2 / 3  # of `close`
# Times are in ticks. All but the first two count from `since`, so that 0 is long ago.
_PAIR = np.dtype(
    [
        ("seen", np.int64),
        ("since", np.int64),
        ("passed", np.int32, _LEVELS),
        *((name, np.int32, _SERIES) for name in ("start", "last")),  # of the latest alert
        ("borne_out", np.uint8, _SERIES),  # a bit for each level
    ],
    align=True,
)


class Seen(NamedTuple):
    """Looks on the even clock, in order of time."""

    key: Ints  # of the pair
    time: Floats
    level: Ints
    offset: Floats  # (n, 2), and the next, of the other less the ego, by dead reckoning
    velocity: Floats
    hulls: Floats
    target_stopped: Bools
    moored: Bools
    ego_path: Floats  # (n, 3, 5), and the next: the true states at this tick and the next two
    path: Floats


@dataclass
class LevelTally:
    """Whole numbers alone, so that the sum over workers is exact."""

    passes: Ints = field(default_factory=lambda: np.zeros(_LEVELS, np.int64))
    alerts: Ints = field(default_factory=lambda: np.zeros(_SERIES, np.int64))
    borne_out: Ints = field(default_factory=lambda: np.zeros((_LEVELS, _SERIES), np.int64))
    # The passes that were told in time, by the ticks from the alert to the closest approach.
    leads: Ints = field(default_factory=lambda: np.zeros((_LEVELS, _SERIES, _LONGEST_LEAD + 1), np.int64))

    def __add__(self, other: "LevelTally") -> "LevelTally":
        return LevelTally(**{name: value + getattr(other, name) for name, value in vars(self).items()})

    def figures(self, hours: float, rules: Rules) -> dict[str, dict[str, Any]]:
        return {
            name: {"passes": int(self.passes[level])}
            | self._of(level, level, hours, rules.step)
            | {"plotter": self._plotter(level, hours, rules)}
            for level, name in enumerate(LEVELS)
        }

    def _of(self, level: int, series: int, hours: float, step: float) -> dict[str, Any]:
        leads, alerts, passes = self.leads[level, series], int(self.alerts[series]), int(self.passes[level])
        middle = np.searchsorted(np.cumsum(leads), leads.sum() / 2)
        return {
            "recall": int(leads.sum()) / passes if passes else None,
            "precision": int(self.borne_out[level, series]) / alerts if alerts else None,
            "lead_time": float(step * middle) if leads.any() else None,
            "alerts_per_hour": alerts / hours if hours else None,
        }

    def _plotter(self, level: int, hours: float, rules: Rules) -> dict[str, Any] | None:
        """The setting with the fewest alerts among those that reach our recall, or come nearest to it."""
        caught = self.leads[level].sum(axis=1)
        if not caught[level]:
            return None
        short = np.maximum(caught[level] - caught[_LEVELS:], 0)
        best = int(np.lexsort((-caught[_LEVELS:], self.alerts[_LEVELS:], short))[0])
        cpa, tcpa, ignores = _settings(rules)[best].tolist()
        setting = {"cpa": cpa, "tcpa": tcpa, "ignores_stopped": bool(ignores)}
        return self._of(level, _LEVELS + best, hours, rules.step) | setting


def _settings(rules: Rules) -> Floats:
    return np.asarray(_SETTINGS * [rules.v_max * rules.t_h, rules.t_h, 1])


class LevelScorer:
    def __init__(self, rules: Rules) -> None:
        self.tally, self._rules, self._pairs = LevelTally(), rules, PairTable(_PAIR)

    def take(self, seen: Seen) -> None:
        rules, ticks = self._rules, np.round(seen.time / self._rules.step).astype(np.int64)
        settings, passed = _settings(rules), self._passes(seen)
        cpa, tcpa = closest_approach(seen.offset, seen.velocity)
        plotted = (cpa <= settings[:, 0].max()) & (tcpa >= 0) & (tcpa <= rules.t_h)
        wanted = np.flatnonzero(plotted | (seen.level >= 0) | passed.any(axis=1))
        if not len(wanted):
            return
        _, places = self._pairs.enter(seen.key[wanted], np.ones(len(wanted), bool))
        columns = ticks, seen.level, cpa, tcpa, seen.target_stopped, passed
        spans = np.ceil(np.array([rules.t_end + rules.hysteresis, rules.t_end, rules.t_h]) / rules.step)
        counts = self.tally.passes, self.tally.alerts, self.tally.borne_out, self.tally.leads
        looks = tuple(column[wanted] for column in columns)
        _follow(self._pairs.records, places, looks, settings, spans.astype(np.int64), counts)
        self._pairs.keep(self._pairs.records["seen"] >= ticks[-1] - spans.max())

    def _passes(self, seen: Seen) -> Bools:
        """(n, levels): whether the two are truly closest at the next tick, and near enough for that level."""
        rules, apart = self._rules, seen.path[..., :2] - seen.ego_path[..., :2]
        before, then, after = np.hypot(apart[..., 0], apart[..., 1]).T
        passed, rows = np.zeros((len(then), _LEVELS), bool), np.flatnonzero((then <= before) & (then < after))
        least = then[rows]
        for side in (0, 2):
            cpa, when = closest_approach(apart[rows, 1], apart[rows, side] - apart[rows, 1])
            least = np.where(when <= 1, np.minimum(least, cpa), least)
        ego, other, hulls = seen.ego_path[rows, 1, 3:], seen.path[rows, 1, 3:], seen.hulls[rows]
        signals: dict[str, Any] = {
            name + end: least for name in ("range", "cpa") for end in ("", "_lower", "_upper")
        }
        signals |= dict.fromkeys(("tcpa", "tcpa_lower", "tcpa_upper"), np.zeros(len(rows)))
        speeds = {"ego_speed": ego, "other_speed": other, "relative_speed": other - ego}
        signals |= {name: np.hypot(*velocity.T) for name, velocity in speeds.items()}
        both_move = np.minimum(signals["ego_speed"], signals["other_speed"]) >= rules.stopped_speed
        _, close, _ = grade(
            rules, signals | {"hulls": hulls, "both_move": both_move, "moored": seen.moored[rows]}
        )
        limits = np.column_stack([rules.cpa_limit + hulls, close, _ALARM_SCALE * close])
        passed[rows] = least[:, None] <= limits
        return passed


@kernel
def _follow(
    pairs: Any, places: Ints, looks: tuple[Any, ...], settings: Floats, spans: Ints, counts: tuple[Ints, ...]
) -> None:
    """Join each series' alarms into alerts, and credit those that are up at a pass.

    `spans`, in ticks: the pause after which an alert is a new one, the least lead that is in time, and the
    time within which a pair passes but once.
    """
    ticks, levels, cpa, tcpa, stopped, passed = looks
    (passes, alerts, borne_out, leads), (pause, in_time, once) = counts, spans
    for i in range(len(ticks)):
        pair = pairs[places[i]]
        start, last, credited = pair["start"], pair["last"], pair["borne_out"]
        if not pair["seen"]:
            pair["since"] = ticks[i] - max(pause, once) - 1
        pair["seen"], now = ticks[i], ticks[i] - pair["since"]
        for series in range(_SERIES):
            if series < _LEVELS:
                up = levels[i] >= series
            else:
                limit, horizon, ignores = settings[series - _LEVELS]
                up = cpa[i] <= limit and 0 <= tcpa[i] <= horizon and not (ignores and stopped[i])
            if up and now - last[series] > pause:
                alerts[series] += 1
                start[series], credited[series] = now, 0
            if up:
                last[series] = now
        for level in range(_LEVELS):
            if passed[i, level] and now - pair["passed"][level] > once:
                passes[level] += 1
                pair["passed"][level] = now
                for series in range(_SERIES):
                    if now - last[series] <= pause:
                        borne_out[level, series] += not credited[series] >> level & 1
                        credited[series] |= 1 << level
                        lead = now + 1 - start[series]
                        leads[level, series, min(lead, _LONGEST_LEAD)] += lead >= in_time
