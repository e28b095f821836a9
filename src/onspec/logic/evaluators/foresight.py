"""Monitoring with a forecast: the observed past joined to the predicted future."""

import math
from collections.abc import Iterator, Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError, did_you_mean
from onspec.files.held import Held
from onspec.logic.compiler.instructions import HAIR
from onspec.logic.evaluators.given import as_band, flattened, is_pair, warn
from onspec.logic.evaluators.robustness import STATUSES, published_arrays
from onspec.logic.evaluators.scoring import names_of
from onspec.logic.evaluators.stream import OnlineMonitor, OnlineVerdict
from onspec.logic.evaluators.trace import BoundedTrace
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import COMPARISONS, quoted
from onspec.logic.syntax.tree import Node, walk
from onspec.logic.syntax.windows import reach_of
from onspec.logic.tubes.binding import margins_over
from onspec.logic.tubes.margins import from_margins
from onspec.reach.forecast.forecaster import Forecaster
from onspec.reach.forecast.histories import refuse_infinite
from onspec.reach.forecast.tracker import pooled_coverage
from onspec.reach.tube import Tube

_UNKNOWN = np.array([-np.inf, np.inf])
_UNTOLD, _SETTLED = -1, -2  # beside the index of the status that was last predicted for a time
_NOISE = 1e-3  # steps


class ForecastVerdict(NamedTuple):
    """The robustness at `time`, as known at `issued`. From `update_many`, each field is an array (verdicts,).

    Attributes:
        time: The time that it is about, in seconds.
        lower: The lower bound, in the unit of the atom that decided it.
        upper: The upper bound.
        status: "satisfied", "violated" or "undecided". If predicted, they mean that it is clear, that a
            violation is expected, and that one is possible.
        final: Whether the interval can no longer change.
        predicted: Whether it rests on forecasts, and so may change. The others rest on samples alone.
        issued: When it was given, in seconds.
        until: The time that its forecasts reach, in seconds.
        epsilon: The most that the chance of a wrong prediction can be, summed over the forecasts used. None
            (in an array NaN) if there was no forecast to go by.
    """

    time: Any
    lower: Any
    upper: Any
    status: Any
    final: Any
    predicted: Any
    issued: Any
    until: Any
    epsilon: Any


class ForecastMonitor:
    """A monitor that also says what its forecasters expect. Made by `Formula.monitor(forecast=...)`.

    It holds the state of one stream: feed it from one thread at a time.

    Attributes:
        trackers: Each agent's tracker, with its own `coverage`, `judged`, `unjudged` and `widening`.
            A forecaster that was given alone stands under the empty name.
    """

    def __init__(
        self,
        formula: Formula,
        forecast: object,
        early: bool,
        end: str,
        parameters: Mapping[str, float] | None,
    ) -> None:
        self._formula, self._observed = formula, OnlineMonitor(formula, early, end, parameters)
        self._parameters = self._observed._parameters
        forecasters = _forecasters(forecast, [n for n in formula.signals if n not in self._parameters])
        self._names = {agent: forecast_signals(agent, one) for agent, one in forecasters.items()}
        self._step = next(iter(forecasters.values())).step
        self._reach = reach = reach_of(formula, self._parameters, self._step)
        farthest = min(one.horizon for one in forecasters.values())
        _warn_of_reach(reach.ahead, reach.is_endless, farthest)
        # The nearest horizon that covers the formula has the narrowest sets.
        wanted = farthest if reach.is_endless else min(reach.ahead, farthest)
        self._ahead = np.round(
            self._step * np.arange(max(math.ceil(wanted / self._step - _NOISE), 1) + 1), 12
        )
        self.trackers = {agent: one.tracker(horizon=self._ahead[-1]) for agent, one in forecasters.items()}
        self._epsilons = {agent: one.epsilon for agent, one in forecasters.items()}

        self._atoms = [
            node for node in walk([formula]) if isinstance(node, Formula) and node._op in COMPARISONS
        ]
        self._readers = [OnlineMonitor(atom, True, "open", self._own(atom)) for atom in self._atoms]
        self._times, self._told = np.empty(0), np.empty(0, int)
        self._margins = np.empty((len(self._atoms), 2, 0))
        self._bounds = np.empty((2, 0))
        self._epsilon: float | None = None

    @property
    def coverage(self) -> float | None:
        """The share of judged forecasts that held, over all agents; None before the first is judged."""
        return pooled_coverage(list(self.trackers.values()))

    def update(
        self, time: float, sample: Mapping[str, Any], *, plan: Mapping[str, Any] | None = None
    ) -> list[ForecastVerdict]:
        """Take one sample, and look ahead from it.

        Args:
            time: Seconds. Samples need not come at the forecaster's steps.
            sample: As for a plain monitor, with every signal of the forecasters. NaN or None is unknown.
            plan: The future of signals that are not forecast, such as a robot's own path: for each a number,
                or its values (T,) at 0, step, ..., the forecaster's horizon. The rest are unknown ahead.

        Returns:
            Oldest first: what a plain monitor would, a predicted verdict about now unless that is decided,
            and one for each earlier time whose predicted status has changed.
        """
        given = flattened(sample) if isinstance(sample, Mapping) else sample
        rows = {agent: _row(given, names) for agent, names in self._names.items()}
        planned = self._planned(plan)
        news, now = self._observe(time, given), float(self._times[-1])
        tubes = {agent: self.trackers[agent].update(now, {agent: row})[agent] for agent, row in rows.items()}
        self._foresee({agent: tube for agent, tube in tubes.items() if tube.epsilon is not None}, planned)

        places, statuses = self._open_places(), published_arrays(self._bounds)[1]
        is_news = (statuses[places] != self._told[places]) | self._reach.is_endless
        self._told[places] = statuses[places]
        return sorted([*self._as_observed(news), *self._predicted(places[is_news])], key=lambda one: one.time)

    def update_many(self, times: ArrayLike, signals: Any) -> ForecastVerdict:
        """Take many samples.

        Args:
            times: Increasing seconds (samples,).
            signals: Arrays (samples,) by name, as for `Formula.evaluate`.

        Returns:
            What `update` would for each in turn, as one verdict whose fields are arrays.
        """
        news = [
            verdict for time, sample in samples_of(times, signals) for verdict in self.update(time, sample)
        ]
        kinds = ("f8", "f8", "f8", "U9", "?", "?", "f8", "f8", "f8")
        return ForecastVerdict(*(np.array([one[k] for one in news], kind) for k, kind in enumerate(kinds)))

    def pending(self) -> list[ForecastVerdict]:
        """The latest predicted verdict about each time that the samples have not decided, oldest first."""
        return self._predicted(self._open_places())

    def finish(self) -> list[ForecastVerdict]:
        """End the stream. Returns the remaining verdicts, all final and from the samples alone."""
        self._told[:] = _SETTLED
        return self._as_observed(self._observed.finish())

    def __repr__(self) -> str:
        held = "" if self.coverage is None else f"; {self.coverage:.1%} of its forecasts held"
        return f"<ForecastMonitor of {self._formula}, {self._ahead[-1]:g} s ahead{held}>"

    def _own(self, formula: Formula) -> dict[str, float]:
        names = frozenset.union(*names_of(formula))
        return {name: value for name, value in self._parameters.items() if name in names}

    def _planned(self, plan: object) -> dict[str, Any]:
        if plan is not None and not isinstance(plan, Mapping):
            raise OnspecError("plan must map the names of signals to their next values.")
        forecast = {name for names in self._names.values() for name in names}
        free = [
            name for name in self._formula.signals if name not in forecast and name not in self._parameters
        ]
        planned, count = {}, len(self._ahead)
        for name, value in flattened(plan or {}).items():
            if name not in free:
                raise OnspecError(
                    f"plan: {quoted(name)} is no signal of the formula that lacks a forecast."
                    + did_you_mean(name, free)
                )
            values = numbers(f"The plan of {quoted(name)}", value)
            values = values[..., :count] if values.ndim else np.full(count, values)
            planned[name] = as_band(f"The plan of {quoted(name)}", values, count, batch=False)[0]
        return planned

    def _observe(self, time: float, sample: Any) -> list[OnlineVerdict]:
        """Keep each atom's margin at this sample, and drop the samples that no open verdict reads."""
        news, reach = self._observed.update(time, sample), self._reach
        now = float(self._observed._sweep.times[-1])
        first = max(np.searchsorted(self._times, now - reach.ahead - reach.back) - 1 - reach.samples, 0)
        self._times, self._told = np.append(self._times[first:], now), np.append(self._told[first:], _UNTOLD)
        unknown = np.broadcast_to(_UNKNOWN[:, None], (len(self._atoms), 2, 1))
        self._margins = np.concatenate([self._margins[..., first:], unknown], axis=2)
        for margins, reader in zip(self._margins, self._readers, strict=True):
            for about, lower, upper, status, _ in reader.update(now, sample):
                hair = HAIR * (status == "satisfied") - HAIR * (status == "violated")
                margins[:, np.searchsorted(self._times, about)] = lower or hair, upper or hair
        if not reach.is_endless and news:
            self._told[np.isin(self._times, [verdict.time for verdict in news])] = _SETTLED
        return news

    def _foresee(self, tubes: dict[str, Tube], planned: dict[str, Floats]) -> None:
        """The formula's bounds at the samples. Between two of those, an atom lies between its two margins."""
        ahead = np.tile(_UNKNOWN[:, None], (len(self._atoms), 1, 2 * len(self._ahead) - 1))
        known = {name for agent in tubes for name in self._names[agent]}
        if tubes:
            atoms = [atom for atom in self._atoms if (known | planned.keys()) & set(atom.signals)]
            together, unknown = reduce(Formula.__and__, atoms), np.full(len(self._ahead), np.nan)
            others = [name for name in together.signals if name not in known and name not in self._parameters]
            data = {**tubes, **{name: planned.get(name, unknown) for name in others}}
            for atom, margins in margins_over(together, data, self._own(together))[1].items():
                ahead[self._atoms.index(atom)] = margins  # type: ignore[arg-type]

        past = np.repeat(self._margins, 2, axis=2)[..., :-1]
        past[:, 0, 1::2] = np.minimum(self._margins[:, 0, :-1], self._margins[:, 0, 1:])
        past[:, 1, 1::2] = np.maximum(self._margins[:, 1, :-1], self._margins[:, 1, 1:])
        past[..., -1] = np.where(past[..., -1] == _UNKNOWN, ahead[..., 0], past[..., -1])
        cells: dict[Node, Floats] = dict(
            zip(self._atoms, np.concatenate([past, ahead[..., 1:]], axis=2), strict=True)
        )
        times = np.append(self._times, self._times[-1] + self._ahead[1:])
        self._bounds = from_margins(self._formula, times, cells, self._parameters)[:, : len(self._times)]
        self._epsilon = min(math.fsum(self._epsilons[agent] for agent in tubes), 1.0) if tubes else None

    def _open_places(self) -> Any:
        """An endless formula has one: the oldest time whose bounded windows are not complete yet."""
        places = np.flatnonzero(self._told != _SETTLED)
        if self._reach.is_endless and len(places):
            return places[self._times[places] >= self._times[-1] - self._reach.ahead][:1]
        return places

    def _predicted(self, places: Any) -> list[ForecastVerdict]:
        (lowers, uppers), statuses = published_arrays(self._bounds[:, places])
        now = float(self._times[-1]) if len(places) else math.nan
        about = False, True, now, now + float(self._ahead[-1]), self._epsilon
        columns = (column.tolist() for column in (self._times[places], lowers, uppers, statuses))
        return [
            ForecastVerdict(time, lower, upper, STATUSES[status], *about)
            for time, lower, upper, status in zip(*columns, strict=True)
        ]

    def _as_observed(self, news: list[OnlineVerdict]) -> list[ForecastVerdict]:
        now = float(self._times[-1]) if news else math.nan
        return [ForecastVerdict(*verdict, False, now, now, None) for verdict in news]


def samples_of(times: ArrayLike, signals: Any) -> Iterator[tuple[float, dict[str, Any]]]:
    """A trace, one sample at a time."""
    if not np.size(times):
        return
    trace = BoundedTrace.of(flattened(signals) if isinstance(signals, Mapping) else signals, times, {})
    columns = {}
    for name, value in trace.signals.items():
        if isinstance(value, Held):
            columns[name] = [value.values[place] if place >= 0 else None for place in value.latest]
        elif is_pair(value):
            columns[name] = list(
                zip(*as_band(f"Signal {quoted(name)}", value, len(trace.times)), strict=True)
            )
        else:
            columns[name] = list(value) if hasattr(value, "__len__") else []
        if len(columns[name]) != len(trace.times):
            raise OnspecError(
                f"Signal {quoted(name)} must have one value for each of the {len(trace.times)} times."
            )
    for place, time in enumerate(trace.times.tolist()):
        yield time, {name: column[place] for name, column in columns.items()}


def forecast_signals(agent: str, forecaster: Forecaster) -> list[str]:
    return [f"{agent}.{name}" if agent else name for name in forecaster.names]


def _forecasters(forecast: Any, read: list[str]) -> dict[str, Forecaster]:
    given = dict(forecast) if isinstance(forecast, Mapping) else {"": forecast}
    if not given or not all(isinstance(k, str) and isinstance(one, Forecaster) for k, one in given.items()):
        raise OnspecError(
            'forecast must be a Forecaster, or map agents to theirs, as in {"person": forecaster}.'
        )
    for agent, forecaster in given.items():
        if not set(names := forecast_signals(agent, forecaster)) & set(read):
            raise OnspecError(
                f"The formula reads none of the forecast signals ({', '.join(names)}); it reads "
                f"{', '.join(read)}. A forecaster of AGENT.x is given under the name AGENT."
            )
    if np.ptp(steps := [one.step for one in given.values()]) > 1e-9:
        raise OnspecError(
            f"The forecasters' steps differ ({min(steps):g} and {max(steps):g} s). Fit them alike."
        )
    return given


def _warn_of_reach(ahead: float, is_endless: bool, horizon: float) -> None:
    if not ahead and not is_endless:
        warn(f"The formula does not look ahead, so it needs no forecast. Write always[0, {horizon:g}] (...).")
    elif ahead > horizon * (1 + 1e-9):
        warn(f"The formula looks {ahead:g} s ahead, and the forecast {horizon:g} s. The rest is unknown.")


def _row(sample: Any, names: list[str]) -> Floats:
    """An agent's values. A forecast starts from numbers, so a signal known only as an interval is unseen."""
    row = np.empty(len(names))
    for place, name in enumerate(names):
        try:
            value = sample[name]
            lower, upper = value if isinstance(value, tuple) else (value, value)
            row[place] = lower if lower is not None and lower == upper else math.nan
        except (LookupError, TypeError, ValueError):
            raise OnspecError(
                f"The forecaster reads {quoted(name)}: give a number for it in each sample, or NaN if unseen."
            ) from None
    refuse_infinite(f"The sample ({', '.join(names)})", row)
    return row
