"""The rules' formulas, compiled and bound to two tubes and a grid of times, ready for the kernel."""

import math
from collections.abc import Mapping
from functools import lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import in_threads
from onspec.errors import OnspecError
from onspec.logic.compiler.program import Program, compile_program
from onspec.logic.compiler.spans import Grid, span_table
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.parser import parse
from onspec.logic.syntax.tree import names_in, walk
from onspec.maritime.rules.arguments import common_shape, flattened
from onspec.maritime.rules.bank import TubeBank, table_for
from onspec.maritime.rules.pair_bounds import CPA, FIRST_SECTOR, Setup, assess_pairs
from onspec.maritime.rules.prediction import TIME_NOISE
from onspec.maritime.rules.results import Assessment
from onspec.maritime.rules.rules import NUMBERS, SECTOR_KINDS, SIGNALS, Rules, Sector, sectors_of

NOW = np.zeros(1)
_MOST_STEPS = 10_000
_PAIRS_WORTH_A_THREAD = 2_000

Texts = tuple[tuple[str, str], ...]


class BoundFormulas(NamedTuple):
    times: Floats
    rows: Mapping[str, int]
    setup: Setup

    def run(self, egos: Floats, others: Floats) -> Assessment:
        """Assess vessels (..., points, columns) that broadcast."""
        _, rows, setup = self
        if egos.ndim == others.ndim == 2 and egos.flags.carray and others.flags.carray:
            results = np.empty((2 * len(rows) + 3, 1))
            found = assess_pairs(egos[None], others[None], results, 0, 1, *setup)
            return Assessment(rows, results.ravel(), found)

        shape = common_shape(egos.shape[:-2], others.shape[:-2])
        results = np.empty((2 * len(rows) + 3, math.prod(shape)))
        arrays = flattened(egos, shape), flattened(others, shape), results
        parts: list[int] = []
        in_threads(
            lambda start, stop: parts.append(assess_pairs(*arrays, start, stop, *setup)),
            results.shape[1],
            _PAIRS_WORTH_A_THREAD,
        )
        return Assessment(rows, results.reshape(len(results), *shape), reduce(or_, parts))


@lru_cache(maxsize=32)
def _parsed(texts: Texts) -> tuple[tuple[Formula, ...], frozenset[str]]:
    formulas = []
    for kind, text in texts:
        try:
            formulas.append(parse(text))
        except OnspecError as error:
            raise OnspecError(f"The formula of {kind}:\n{error}") from None
    windows = [bound for node in walk(formulas) for bound in node._window]
    return tuple(formulas), frozenset(names_in([*formulas, *windows]))


@lru_cache(maxsize=128)
def _program(texts: Texts, signals: tuple[str, ...], parameters: tuple[tuple[str, float], ...]) -> Program:
    return compile_program(_parsed(texts)[0], signals, dict(parameters))


def compiled(rules: Rules, formulas: Mapping[str, str]) -> tuple[Program, list[Sector]]:
    """The program, and the sectors that it reads after SIGNALS."""
    texts = tuple(formulas.items())
    names = _parsed(texts)[1]
    sectors = sectors_of(rules)
    if names <= {*sectors, *SIGNALS, *NUMBERS}:  # otherwise the error lists every signal
        sectors = {name: sector for name, sector in sectors.items() if name in names}
    parameters = tuple((name, getattr(rules, name)) for name in NUMBERS if name in names)
    return _program(texts, (*SIGNALS, *sectors), parameters), list(sectors.values())


def sample_times(rules: Rules, formulas: Mapping[str, str], bank: TubeBank) -> Floats:
    """The seconds from now at which formulas are sampled: the steps of a tube of states, or the rules'."""
    horizon = _horizon(compiled(rules, formulas)[0])
    horizon = horizon if horizon < math.inf else rules.t_end
    if bank.tubes[0].departure:
        count = math.ceil((horizon - TIME_NOISE) / rules.step) + 1
        if count > _MOST_STEPS:
            raise OnspecError(f"{horizon:g} s ahead is over {_MOST_STEPS:,} steps of {rules.step:g} s.")
        return np.arange(count, dtype=float) * rules.step
    # A horizon past the tube's end becomes a step that the tube does not cover, so the verdict is stale.
    times = np.append(bank._times, horizon)
    return times[: int(np.argmax(times >= horizon - TIME_NOISE)) + 1]


@lru_cache(maxsize=128)
def _horizon(program: Program) -> float:
    return program.horizon


@lru_cache(maxsize=128)
def _needs(program: Program, times: tuple[float, ...]) -> tuple[int, bool, Ints]:
    """The first step that is read, whether the closest approach is, and the steps of each window."""
    needed = program.needed(np.array(times))
    spans = span_table(program, Grid(np.array(times)))
    return int(np.argmax(needed.any(axis=0))), bool(needed[CPA:FIRST_SECTOR].any()), spans


def bind(
    rules: Rules, formulas: Mapping[str, str], ego: TubeBank | None, other: TubeBank | None, times: Floats
) -> BoundFormulas:
    """A vessel without a bank is certain to hold its heading and velocity, or to follow its path."""
    program, sectors = compiled(rules, formulas)
    first_step, needs_approach, spans = _needs(program, tuple(times))
    settings = [rules.t_h, rules.v_max, rules.a_max, rules.r_max, rules.cpa_limit, rules.stopped_speed]
    settings += [first_step, program.rows, needs_approach]
    arcs = [
        (SECTOR_KINDS.index(of), start, math.cos(start), math.sin(start), end, math.cos(end), math.sin(end))
        for of, start, end in sectors
    ]
    setup = Setup(
        ego_table=table_for(ego, times),
        other_table=table_for(other, times),
        times=times,
        sectors=np.array(arcs).reshape(-1, 7),
        settings=np.array(settings),
        code=program.code,
        numbers=program.numbers,
        spans=spans,
        outputs=np.array(program.outputs),
    )
    return BoundFormulas(times, {kind: 2 * index for index, kind in enumerate(formulas)}, setup)
