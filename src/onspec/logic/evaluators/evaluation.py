"""A formula against a whole trace or tube."""

import sys
from collections.abc import Mapping
from typing import Any

from onspec._kernel import in_threads
from onspec.errors import OnspecError
from onspec.logic.compiler.program import Program, compile_program
from onspec.logic.evaluators.robustness import Robustness
from onspec.logic.evaluators.sweep import Band, mode_for, samples_read, sweep_output, sweep_whole
from onspec.logic.evaluators.trace import BoundedTrace, as_parameters, read_trace
from onspec.logic.evaluators.verdict import Verdict, verdict_of
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import quoted

Parameters = Mapping[str, float] | None

_LEAST_A_THREAD = 100_000  # samples
_SHARE_OVER_OVERLAP = 2


def evaluate(formula: Formula, data: Any, times: object, end: str, parameters: Parameters) -> Robustness:
    trace, program, inputs = _prepare(formula, data, times, parameters)
    robustness, mode, count = Robustness._blank(formula, trace.times), mode_for(end), len(trace.times)

    def fill(start: int, stop: int) -> None:
        read = samples_read(program, trace.times, start, stop) if stop - start < count else slice(0, count)
        bands = [(lower[read], upper[read]) for lower, upper in inputs]
        at = read.start
        for row, first, last in sweep_output(program, trace.times[read], bands, mode, trace.precision):
            skipped, wanted = max(start - at, 0), min(stop - at, last - first)
            if skipped < wanted:
                robustness._fill(at + skipped, row, first + skipped, first + wanted)
            at += last - first

    least = _LEAST_A_THREAD
    if count >= 2 * least:  # threads repeat the work of the samples that they both read
        shared = samples_read(program, trace.times, count // 2, count // 2 + 1)
        least = max(least, _SHARE_OVER_OVERLAP * (shared.stop - shared.start))
    in_threads(fill, count, least)
    return robustness


def check(formula: Formula, data: Any, times: object, end: str, parameters: Parameters) -> Verdict:
    trace, program, inputs = _prepare(formula, data, times, parameters)
    rows = sweep_whole(program, trace.times, inputs, mode_for(end), trace.precision)
    return verdict_of(formula, rows, trace.epsilon, trace.beta)


def _prepare(
    formula: Formula, data: Any, times: object, given: Parameters
) -> tuple[BoundedTrace, Program, list[Band]]:
    parameters = as_parameters(formula, given)
    data = _flattened(data) if isinstance(data, Mapping) else data
    if any(map(_is_tube, data.values() if isinstance(data, Mapping) else [data])):
        from onspec.logic.evaluators.agents import read_tubes

        trace: BoundedTrace = read_tubes(formula, data, times, parameters)
    else:
        trace = read_trace(formula, data, times, parameters)
    inputs = trace.inputs(formula)
    return trace, compile_program([formula], list(inputs), parameters, settle=True), list(inputs.values())


def _flattened(data: Mapping[Any, Any]) -> dict[str, Any]:
    """An agent may be given as a mapping of its own signals: {"a": {"x": x}} is {"a.x": x}."""
    flat: dict[str, Any] = {}
    for agent, value in data.items():
        named = (
            {f"{agent}.{n}": v for n, v in value.items()}
            if isinstance(value, Mapping)
            else {str(agent): value}
        )
        for name in named.keys() & flat.keys():
            raise OnspecError(f"Two signals are called {quoted(name)}. Rename one of them.")
        flat |= named
    return flat


def _is_tube(value: object) -> bool:
    """Without importing what tubes need, which a check of a trace should not wait for."""
    module = sys.modules.get("onspec.reach.tube")
    return module is not None and isinstance(value, module.Tube)
