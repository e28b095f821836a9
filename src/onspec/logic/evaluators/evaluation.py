"""A formula against whole traces or tubes."""

import sys
from collections.abc import Mapping
from typing import Any

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic.compiler.instructions import PRECISION
from onspec.logic.evaluators.feed import CHUNK, TraceFeed
from onspec.logic.evaluators.given import Values, as_parameters, flattened, mode_for, warn_of_short_window
from onspec.logic.evaluators.robustness import Robustness
from onspec.logic.evaluators.scoring import Scoring, SplitScoring, TraceScoring, names_of
from onspec.logic.evaluators.trace import BoundedTrace
from onspec.logic.evaluators.verdict import Verdict, single_verdict, verdict_of
from onspec.logic.evaluators.whole import EXTRA_ROWS, run_whole
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import quoted

Parameters = Mapping[str, Any] | None

_MOST_SHORTCUTS = 64
_NO_SCALARS = np.empty((1, 0))
_PLAIN_ARRAYS = frozenset({np.ndarray, list})
_PLAIN_NUMBERS = frozenset({float, int, np.float64, np.int64})
_FLOAT = np.dtype(float)


class TraceShortcut:
    """Runs a short trace of plain arrays in one kernel call, as the last of its kind was run."""

    def __init__(self, names: list[str], scoring: TraceScoring) -> None:
        self.names, self.program, self.routine, self.mode = (
            names,
            scoring.program,
            scoring.routine,
            scoring.mode,
        )
        self.rows, self.shortest = scoring.routine.slots + EXTRA_ROWS, scoring.program.shortest_window
        settings = np.array([0, 0, 0, 1, 0, CHUNK, 0, CHUNK, 0, scoring.mode])
        self.fixed = scoring.routine.code, scoring.routine.numbers, settings

    def run(self, data: dict[str, Any], times: Any, scalars: Floats) -> tuple[Floats, Floats, int] | None:
        """The series, the bounds and their number of HAIRs; None for anything that is not plainly right."""
        try:
            columns = [times]
            for name in self.names:
                columns.append(column := data[name])
                if type(column) not in _PLAIN_ARRAYS:
                    return None
            if type(times) not in _PLAIN_ARRAYS or type(times[0]) not in _PLAIN_NUMBERS or len(times) > CHUNK:
                return None
            series = np.array(columns)
            _, count = series.shape
        except (LookupError, ValueError):
            return None
        if series.dtype is not _FLOAT:
            return None
        bounds, results = np.empty((self.rows, 2, count + 1)), np.empty((2, count))
        code, numbers, settings = self.fixed
        hairs = run_whole(code, numbers, settings, series, scalars, bounds, results, PRECISION, self.shortest)
        return None if hairs < 0 else (series, results, hairs)

    def scoring(self, series: Floats, scalars: Floats) -> TraceScoring:
        return TraceScoring(
            self.program, self.routine, TraceFeed(series, scalars, 0, 0, (), PRECISION), self.mode
        )


class Evaluator:
    """What a formula keeps between calls. Data of a kind that it has checked before takes a shortcut."""

    def __init__(self, formula: Formula) -> None:
        self.formula = formula
        self.in_atoms, self.in_windows = names_of(formula)
        self.names = self.in_atoms | self.in_windows
        self.shortcuts: dict[Any, Any] = {}

    def evaluate(self, data: Any, times: object, end: str, parameters: Parameters) -> Robustness:
        if type(data) is dict:
            key, scalars = (end, _NO_SCALARS) if parameters is None else self._key(end, parameters, data)
            if (shortcut := self.shortcuts.get(key)) and (found := shortcut.run(data, times, scalars)):
                return Robustness(self.formula, found[0][0], found[1], found[2])
        elif _is_log(data, times):
            return data._evaluate(self.formula, end, parameters)  # type: ignore[no-any-return]
        scoring = self._scoring(data, times, end, parameters)
        return Robustness(self.formula, scoring.times, *scoring.whole())

    def check(self, data: Any, times: object, end: str, parameters: Parameters) -> Verdict:
        if type(data) is dict:
            key, scalars = (end, _NO_SCALARS) if parameters is None else self._key(end, parameters, data)
            if (shortcut := self.shortcuts.get(key)) and (found := shortcut.run(data, times, scalars)):
                return verdict_of(self.formula, shortcut.scoring(found[0], scalars), found[1][:, 0])
            if times is None and (beside := _one_tube_and_paths(data)):
                return self._check_tube(data, *beside, end, parameters)
        elif times is None and hasattr(type(data), "_layout"):
            return self._check_tube(data, "", data, {}, end, parameters)
        elif _is_log(data, times):
            return data._check(self.formula, end, parameters)  # type: ignore[no-any-return]
        scoring = self._scoring(data, times, end, parameters)
        return verdict_of(self.formula, scoring, scoring.first())

    def _check_tube(
        self, data: Any, agent: str, tube: Any, paths: dict[str, Floats], end: str, parameters: Parameters
    ) -> Verdict:
        settings, scalars = self._key(end, parameters, ())
        key = settings and (tube._layout, settings, agent, *paths)
        if shortcut := self.shortcuts.get(key):
            return single_verdict(self.formula, *shortcut.run(tube, paths, scalars))
        from onspec.logic.tubes.scoring import shortcut_like

        scoring = self._scoring(data, None, end, parameters)
        if key and (shortcut := shortcut_like(scoring, tube, paths, self.in_windows)):
            self._keep(key, shortcut)
        return verdict_of(self.formula, scoring, scoring.first())

    def _key(self, end: str, parameters: Parameters, signals: Any) -> tuple[Any, Floats]:
        """What a shortcut is kept under, and the parameters that it takes. None unless all are plain."""
        if type(parameters) is not dict or not parameters:
            return end if parameters is None or parameters == {} else None, _NO_SCALARS
        key: list[Any] = [end, *parameters]
        free: list[Any] = []
        for name, value in parameters.items():
            if type(value) not in _PLAIN_NUMBERS or value != value or name in signals:
                return None, _NO_SCALARS
            (key if name in self.in_windows else free).append(value)
        return tuple(key), np.array([free], _FLOAT)

    def _scoring(self, data: Any, times: object, end: str, given: Parameters) -> Scoring:
        parameters, mode = as_parameters(given, self.names), mode_for(end)
        data = flattened(data) if isinstance(data, Mapping) else data
        if shaping := [name for name in self.in_windows if isinstance(parameters.get(name), np.ndarray)]:
            return SplitScoring.of(
                shaping, parameters, lambda values: self._scoring(data, times, end, values)
            )
        if any(map(self._is_agent, data.items() if isinstance(data, Mapping) else [("", data)])):
            from onspec.logic.tubes.binding import tube_scoring

            return tube_scoring(self.formula, data, times, parameters, mode)
        trace = BoundedTrace.of(data, times, parameters)
        self._refuse_twins(parameters, trace.signals)
        inputs = trace.inputs(self.formula)
        scoring = TraceScoring.of(self.formula, trace.times, inputs, parameters, trace.precision, mode)
        warn_of_short_window(scoring.program.shortest_window, trace.times)
        if len(trace.times) <= CHUNK and all(node._op == "name" for node in inputs):
            key = self._key(end, parameters, ())[0]
            self._keep(key, TraceShortcut([node._value for node in inputs], scoring))
        return scoring

    def _is_agent(self, entry: tuple[str, Any]) -> bool:
        name, value = entry
        if isinstance(value, list | tuple) and not value:
            return not name or any(signal.startswith(f"{name}.") for signal in self.in_atoms)
        return _holds_tubes(value)

    def _refuse_twins(self, parameters: Values, signals: Mapping[str, Any]) -> None:
        for name in parameters:
            if name in signals and name in self.in_atoms:
                raise OnspecError(f"{quoted(name)} is both a signal and a parameter. Rename one of them.")

    def _keep(self, key: Any, shortcut: Any) -> None:
        if len(self.shortcuts) >= _MOST_SHORTCUTS:
            self.shortcuts.clear()
        if key is not None:
            self.shortcuts[key] = shortcut


def _is_log(data: Any, times: object) -> bool:
    if hasattr(type(data), "_check") and times is not None:
        raise OnspecError("A log has its own times. Leave out times=.")
    return hasattr(type(data), "_check")


def _one_tube_and_paths(data: dict[str, Any]) -> tuple[str, Any, dict[str, Floats]] | None:
    """The agent's name, its tube and the other signals, if those are plain arrays on the tube's steps."""
    paths = flattened(data)
    agents = [name for name, value in paths.items() if type(value) is not np.ndarray]
    if len(agents) != 1 or not hasattr(type(tube := paths.pop(agents[0])), "_layout"):
        return None
    is_plain = all(path.dtype is _FLOAT and path.shape == tube.times.shape for path in paths.values())
    return (agents[0], tube, paths) if is_plain else None


def _holds_tubes(value: object) -> bool:
    """Without importing what tubes need, which a check of a trace should not wait for."""
    module = sys.modules.get("onspec.reach.tube")
    one = value[0] if isinstance(value, list | tuple) and value else value
    return module is not None and isinstance(one, module.Tube)
