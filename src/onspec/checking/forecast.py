"""A log replayed with a forecast: how long before each violation the warning came."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.checking.between import samples_between
from onspec.checking.log import Log
from onspec.errors import OnspecError
from onspec.files.held import Held
from onspec.files.logs.timeline import LogTrace
from onspec.logic import Formula, signal
from onspec.logic.evaluators.foresight import ForecastMonitor, forecast_signals, samples_of
from onspec.logic.evaluators.scoring import names_of
from onspec.logic.evaluators.stream import OnlineMonitor
from onspec.logic.syntax.windows import reach_of, seconds
from onspec.reach import Forecaster, load_forecaster
from onspec.reach.forecast.tracker import pooled_coverage

OUTLOOKS = ("clear", "unknown", "possible", "expected")  # of a violation; the last two are warnings
CLEAR, UNKNOWN, POSSIBLE, EXPECTED = range(4)


class Foreseen(NamedTuple):
    """The requirement fails from `start` to `end`, which the samples alone show at `known`. In seconds.

    From `warned` until then a violation was possible without a break, and from `expected` on, every run in
    the tube violated. Each is None if the last forecast before `known` did not say so.
    """

    start: float
    end: float
    known: float
    warned: float | None
    expected: float | None

    @property
    def lead(self) -> float | None:
        return None if self.warned is None else round(self.known - self.warned, 6)


@dataclass(frozen=True)
class Foresight:
    """Of one part of a log. At each of `times` (n,): its outlook's index, and predicted bounds (2, n)."""

    part: str
    times: Floats
    outlooks: Ints
    bounds: Floats
    violations: list[Foreseen]
    false_warnings: int
    monitor: ForecastMonitor


def load_forecasters(paths: Mapping[str, str]) -> tuple[dict[str, Forecaster], list[str]]:
    """Each agent's forecaster, and the signals that they read."""
    forecasters = {agent: load_forecaster(path) for agent, path in paths.items()}
    return forecasters, [name for agent, one in forecasters.items() for name in forecast_signals(agent, one)]


def foresee(
    spec: Formula, forecasters: Mapping[str, Forecaster], log: Log, parameters: Mapping[str, float]
) -> list[Foresight]:
    """What stands under the formula's outer `always` is watched at every time, as far ahead as can be."""
    step, horizon = min((one.step, one.horizon) for one in forecasters.values())
    requirement, wanted = _requirement(spec, parameters)
    names = frozenset.union(*names_of(requirement))
    own = {name: value for name, value in parameters.items() if name in names}
    if (reach := reach_of(requirement, own, step)).is_endless:
        raise OnspecError(
            f"--forecast: {requirement} has no deadline, so its violation has no time to warn of. "
            "Give it a window, as in eventually[0, 10]."
        )
    look = round(min(wanted, horizon - reach.ahead), 9)
    watched = requirement.always(0, look) if look > 0 else requirement
    read = [signal(name) > 0 for agent, one in forecasters.items() for name in forecast_signals(agent, one)]
    return [
        _replay(
            timeline.trace(samples_between(spec, parameters)),
            watched.monitor(forecast=forecasters, parameters=own),
            requirement.monitor(parameters=own),
        )
        for timeline in log._timelines(reduce(Formula.__and__, read, spec), parameters)
    ]


def figures(parts: Sequence[Foresight]) -> dict[str, Any]:
    """Of all parts together, as the JSON has them."""
    monitor, outlooks = parts[0].monitor, np.concatenate([part.outlooks for part in parts])
    trackers = [tracker for part in parts for tracker in part.monitor.trackers.values()]
    return {
        "watched": str(monitor._formula),
        "violations": [
            {**one._asdict(), "lead": one.lead, "part": part.part or None}
            for part in parts
            for one in part.violations
        ],
        "false_warnings": sum(part.false_warnings for part in parts),
        "shares": {name: float(np.mean(outlooks == outlook)) for outlook, name in enumerate(OUTLOOKS)},
        "epsilon": min(math.fsum(monitor._epsilons.values()), 1.0),
        "coverage": pooled_coverage(trackers),
        "judged": sum(tracker.judged for tracker in trackers),
        "unjudged": sum(tracker.unjudged for tracker in trackers),
        "widening": max(tracker.widening for tracker in trackers),
    }


def _replay(trace: LogTrace, monitor: ForecastMonitor, plain: OnlineMonitor) -> Foresight:
    """Every sample is observed, and a forecast is made about once a step."""
    times, bounds = trace.times, []
    is_due = _once_a_step(times, trace.signals[next(iter(monitor._names.values()))[0]], monitor._step)
    known: dict[float, float] = {}
    for due, (time, sample) in zip(is_due, samples_of(times, trace.signals), strict=True):
        for verdict in plain.update(time, sample):
            if verdict.status == "violated":
                known.setdefault(verdict.time, time)
        if not due:
            monitor._observe(time, sample)
            continue
        told = [*monitor.update(time, sample), *monitor.pending()]
        current = [one for one in told if one.predicted or one.time == time]
        is_clear = all(one.status == "satisfied" for one in current)
        least = min(monitor._bounds[0, -1], *(one.lower for one in current if one.predicted), math.inf)
        bounds.append((least, min(one.upper for one in current), is_clear))
    known = {one.time: float(times[-1]) for one in plain.finish() if one.status == "violated"} | known

    lower, upper, clear = np.array(bounds).T
    outlooks = np.select([clear > 0, upper < 0, lower == -np.inf], [CLEAR, EXPECTED, UNKNOWN], POSSIBLE)
    issued, seen = times[is_due], np.sort([*known.values(), math.inf])
    warnings = issued[np.array(stretches(outlooks >= POSSIBLE), int).reshape(-1, 2)]
    expiries = warnings[:, 1] + monitor._ahead[-1] + monitor._step / 2
    is_false = (seen[np.searchsorted(seen, warnings[:, 0])] > expiries) & (expiries <= times[-1])
    violations = _violations(times, known, issued, outlooks)
    return Foresight(
        trace.label, issued, outlooks, np.array([lower, upper]), violations, int(is_false.sum()), monitor
    )


def stretches(marked: Bools) -> list[tuple[int, int]]:
    """The first and the last index of each unbroken run."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), (edges[1::2] - 1).tolist(), strict=True))


def _requirement(spec: Formula, parameters: Mapping[str, float]) -> tuple[Formula, float]:
    """What must hold at each time, and the seconds ahead for which the formula asks that."""
    parts: list[Formula] = []
    wanted, stack = 0.0, [spec]
    while stack:
        node = stack.pop()
        operands = [operand for operand in node._args if isinstance(operand, Formula)]
        if node._op == "and":
            stack += reversed(operands)
        elif node._op == "always":
            parts, wanted = parts + operands, max(wanted, seconds(node._window, parameters)[1])
        else:
            parts.append(node)
    return reduce(Formula.__and__, parts), wanted or math.inf


def _once_a_step(times: Floats, forecast: Held, step: float) -> Bools:
    """Never where the forecast signal is merely held: it would seem to have stopped."""
    is_due = (np.diff(forecast.latest, prepend=-1) != 0) | (forecast.latest < 0)
    if len(fresh := times[is_due]) > 1 and np.median(np.diff(fresh)) <= step / 2:
        is_due[is_due] = np.diff(np.floor((fresh - fresh[0]) / step + 1e-3), prepend=-1) > 0
    return np.asarray(is_due)


def _violations(times: Floats, known: dict[float, float], issued: Floats, outlooks: Ints) -> list[Foreseen]:
    """A warning counts for a violation only from the end of the one before."""
    violations, after = [], -math.inf
    for first, last in stretches(np.isin(times, list(known))):
        moment = min(known[time] for time in times[first : last + 1].tolist())
        before = slice(np.searchsorted(issued, after, side="right"), np.searchsorted(issued, moment))
        since = (_held_since(issued[before], outlooks[before] >= least) for least in (POSSIBLE, EXPECTED))
        violations.append(Foreseen(float(times[first]), float(times[last]), moment, *since))
        after = known[float(times[last])]
    return violations


def _held_since(times: Floats, holds: Bools) -> float | None:
    return float(times[stretches(holds)[-1][0]]) if holds[-1:].any() else None
