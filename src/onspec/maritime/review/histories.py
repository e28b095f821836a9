"""A second pass over the reports, which keeps what pictures of a few encounters need."""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec.maritime.feeds.geodesy import displaced
from onspec.maritime.feeds.reports import Reports, Sender
from onspec.maritime.rules.rules import Rules
from onspec.maritime.traffic.fleet import Records
from onspec.maritime.traffic.looks import Looks
from onspec.maritime.traffic.monitor import TrafficMonitor
from onspec.maritime.traffic.replay import Replay, Step, run_shared

_BUCKETS = 400


class Moment(NamedTuple):
    """Where two vessels are and may soon be. The arrays begin with (ego | other, lat | lon)."""

    paths: Floats  # (2, 2, times) by dead reckoning
    sets: Floats  # (2, 2, times, points); NaN for an ego that is known exactly
    reports: tuple[np.void, np.void]  # of dtype VESSEL
    time: float


class EncounterHistory:
    """One encounter from a little before its start, in memory that does not grow with its length."""

    def __init__(self, encounter: np.void, rules: Rules) -> None:
        self.encounter, self.step = encounter, rules.step
        self.times = np.linspace(encounter["start"] - rules.t_h / 2, encounter["end"], _BUCKETS)  # their ends
        self.band = np.full((2, _BUCKETS), np.nan)  # the least lower and the greatest upper bound
        self.distance = np.full(_BUCKETS, np.nan)  # NaN for a bucket with no look
        self.tracks = np.full((2, 2, _BUCKETS), np.nan)  # (ego | other, lat | lon), by dead reckoning
        self.moments: dict[str, Moment] = {}  # at the "start" and the "peak"


def trace_histories(found: Replay, encounters: Records) -> list[EncounterHistory]:
    """Pairs do not affect one another, so monitoring only these vessels gives the same looks again."""
    histories = [EncounterHistory(encounter, found.rules) for encounter in encounters]
    cast = np.concatenate([encounters["ego"], encounters["other"]])

    def of_the_cast() -> Iterator[Step]:
        for step in found.steps():
            if isinstance(step, Reports) and len(step):
                yield step[np.isin(step.vessel, cast) | step.own | (step.sender == Sender.RADAR)]
                yield float(step.time[-1])
            else:
                yield step

    def observe(looks: Looks) -> None:
        for history in histories:
            if looks.time[0] <= history.times[-1] and looks.time[-1] >= history.times[0]:
                _add(history, looks, found.traffic.planar)

    if histories:
        monitor = TrafficMonitor(found.bank, found.rules, own=found.own, observer=observe)
        deque(run_shared([monitor], of_the_cast(), None), maxlen=0)
    return histories


def _add(history: EncounterHistory, looks: Looks, planar: bool) -> None:
    encounter = history.encounter
    mine = (looks.time >= history.times[0]) & (looks.time <= history.times[-1]) & ~looks.stale
    for who, vessels in (("ego", looks.ego), ("other", looks.other)):
        unnamed = vessels["own"] & (vessels["vessel"] < 0) & (encounter[who] > 0)  # its MMSI came later
        mine &= (vessels["vessel"] == encounter[who]) | unnamed
    if not len(rows := np.flatnonzero(mine)):
        return
    buckets = np.searchsorted(history.times, looks.time[rows])
    np.fmin.at(history.band[0], buckets, looks.lower[rows, encounter["kind"]])
    np.fmax.at(history.band[1], buckets, looks.upper[rows, encounter["kind"]])
    history.distance[buckets] = np.hypot(*looks.relative_motion(rows)[0].T)
    given, origin = looks.arguments, (looks.ego["lat"][rows], looks.ego["lon"][rows])
    for track, who, age in zip(history.tracks, ("ego", "other"), ("ego_age", "age"), strict=True):
        now = given[who][rows, :2] + np.nan_to_num(given[who][rows, 3:]) * given[age][rows, None]
        track[:, buckets] = displaced(*origin, now[:, 0], now[:, 1], planar)
    for name in ("start", "peak"):
        # The nearest look: in a live feed, another vessel's report may have moved the clock a little.
        misses = np.abs(looks.time[rows] - encounter[name])
        if name not in history.moments or misses.min() <= abs(history.moments[name].time - encounter[name]):
            history.moments[name] = _moment(looks, rows[misses == misses.min()][-1], planar)


def _moment(looks: Looks, row: int, planar: bool) -> Moment:
    given = {name: values[row] for name, values in looks.arguments.items()}
    times = looks.monitor.times[[0, len(looks.monitor.times) // 2, -1]]
    paths, sets = [], []
    for who, prefix, vessels in (("ego", "ego_", looks.ego), ("other", "", looks.other)):
        known = {name: given[prefix + name] for name in ("age", "speed", "behaviour")}
        paths.append(given[who][:2] + np.nan_to_num(given[who][3:]) * (known["age"] + times[:, None]))
        sets.append(looks.monitor.outlines(given[who], radius=vessels["radius"][row], times=times, **known))
    if not looks.ego_tube:
        sets[0][:] = np.nan
    origin = looks.ego["lat"][row], looks.ego["lon"][row]

    def on_earth(points: list[Floats]) -> Floats:
        return np.array([displaced(*origin, each[..., 0], each[..., 1], planar) for each in points])

    reports = looks.ego[row].copy(), looks.other[row].copy()
    return Moment(on_earth(paths), on_earth(sets), reports, looks.time[row])
