"""The levels of an alert, as formulas over how two vessels stand now."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.errors import OnspecError
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Program, compile_program
from onspec.logic.compiler.spans import Grid, span_table
from onspec.logic.evaluators.lanes import run_lanes
from onspec.logic.syntax.expression import signal
from onspec.logic.syntax.parser import parse
from onspec.logic.syntax.tree import Node
from onspec.maritime.rules.bound_formulas import NOW
from onspec.maritime.rules.rules import LEVEL_FORMULAS, LEVEL_SCALES, NUMBERS, Rules

LEVELS = ("caution", "warning", "alarm")
NO_LEVEL, CAUTION, WARNING, ALARM = range(-1, 3)
LEVEL_SIGNALS = (
    *(f"{name}{end}" for name in ("range", "cpa", "tcpa") for end in ("", "_lower", "_upper")),
    *("hulls", "ego_speed", "other_speed", "relative_speed", "both_move", "moored"),
)
_LANES = 64  # pairs whose rows stay in the cache
_LARGEST = 1e12  # stands for infinity, so that arithmetic on the ends of an interval gives no NaN


@lru_cache(maxsize=32)
def level_program(rules: Rules) -> Program:
    """Its outputs are the margins of warning and alarm, then the values of `close` and `soon`."""
    texts = LEVEL_SCALES | LEVEL_FORMULAS | dict(rules.levels)
    parameters = {name: getattr(rules, name) for name in NUMBERS}
    formulas = {}
    for name, text in texts.items():
        is_scale = name in LEVEL_SCALES
        try:
            formulas[name] = parse(f"({text}) > 0" if is_scale else text)
            signals = LEVEL_SIGNALS if is_scale else (*LEVEL_SIGNALS, *LEVEL_SCALES)
            alone = compile_program([formulas[name]], signals, parameters)
            if any(step.op >= ops.NEXT for step in alone.instructions):
                raise OnspecError("A level is of the present, so it takes no temporal operator. Use tcpa.")
        except OnspecError as error:
            raise OnspecError(f"In levels, the formula of {name}:\n{error}") from None
    meanings: dict[Node, Node] = {signal(name): formulas[name]._args[0] for name in LEVEL_SCALES}
    outputs = [formulas[name] for name in (*LEVEL_FORMULAS, *LEVEL_SCALES)]
    return compile_program(outputs, LEVEL_SIGNALS, parameters, settle=True, meanings=meanings)


@lru_cache(maxsize=32)
def _spans(program: Program) -> Ints:
    return span_table(program, Grid(NOW))


def grade(rules: Rules, signals: Mapping[str, Floats | Bools]) -> tuple[Ints, Floats, Floats]:
    """For n pairs: the highest level whose formula may hold, `close` (m) and `soon` (s)."""
    program, given = level_program(rules), np.array([signals[name] for name in LEVEL_SIGNALS], float)
    outputs = np.array(program.outputs)
    warning, alarm, close, soon = _uppers(program.code, program.numbers, _spans(program), outputs, given)
    return np.where(alarm > 0, ALARM, np.where(warning > 0, WARNING, CAUTION)), close, soon


@kernel
def _uppers(code: Ints, numbers: Floats, spans: Ints, outputs: Ints, given: Floats) -> Floats:
    """The upper bounds (outputs, n) of a program, from its exact or unknown inputs (signals, n)."""
    signals, count = given.shape
    found, bounds = np.empty((len(outputs), count)), np.empty((signals + len(code), 2, _LANES))
    now = np.zeros(1)
    for start in range(0, count, _LANES):
        lanes = min(_LANES, count - start)
        for row in range(signals):
            for lane in range(lanes):
                value = given[row, start + lane]
                bounds[row, 0, lane] = min(value, _LARGEST) if value > -_LARGEST else -_LARGEST
                bounds[row, 1, lane] = max(value, -_LARGEST) if value < _LARGEST else _LARGEST
        run_lanes(code, numbers, spans, now, bounds, lanes)
        for index, row in enumerate(outputs):
            for lane in range(lanes):
                found[index, start + lane] = bounds[row, 1, lane]
    return found
