"""One tube, or the tubes of several agents, as the signals of a formula."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.text import notice
from onspec.logic.compiler.instructions import PRECISION, SINGLE_PRECISION
from onspec.logic.compiler.program import unknown_signal
from onspec.logic.evaluators.feed import Band
from onspec.logic.evaluators.given import as_band, as_times
from onspec.logic.evaluators.recognition import Recogniser
from onspec.logic.evaluators.scoring import Guarantee, Scoring, TraceScoring
from onspec.logic.evaluators.trace import BoundedTrace
from onspec.logic.syntax.expression import Expression, apply, as_expression
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import COMPARISONS, quoted
from onspec.logic.syntax.tree import Node, names_in, walk
from onspec.reach.axes import LARGEST_VALUE
from onspec.reach.tube import Tube
from onspec.sets.bounds import box_bounds
from onspec.sets.ellipsoids import Ellipsoids


@dataclass(frozen=True, eq=False, kw_only=True)
class TubeTrace(BoundedTrace):
    """Signals that lie together in `sets`, whose dimensions are `names`; `signals` is their bounding box."""

    sets: Ellipsoids
    names: tuple[str, ...]

    guarantee: Guarantee

    def range(self, expression: Node) -> Band:
        box = super().range(expression)
        lower, upper = Recogniser(self, self.sets, self.names).range(expression)
        # Both hold, and the box has no rounding slack where a set is one point.
        return np.clip(lower, *box), np.clip(upper, *box)


def tube_scoring(
    formula: Node, data: Any, times: object, parameters: Mapping[str, float], mode: int
) -> Scoring:
    trace = read_tubes(formula, data, times, parameters)
    inputs = {}
    for node in (node for node in walk([formula]) if node._op in COMPARISONS):
        margin = Expression("margin")
        difference = apply("-", *node._args) if node._args[1]._op not in ("true", "false") else node._args[0]
        settled = Formula(node._op, (margin, as_expression(0) if difference._op == "-" else node._args[1]))
        inputs[node] = trace.computed(settled, {margin: trace.range(difference)})
    scoring = TraceScoring.of(formula, trace.times, inputs, dict(parameters), trace.precision, mode)
    scoring.guarantee = trace.guarantee
    return scoring


def read_tubes(formula: Node, data: Any, times: object, parameters: Mapping[str, float]) -> TubeTrace:
    """A tube, or a mapping of agents' tubes and of arrays on the same times.

    Each agent that the formula reads adds its epsilon and beta once (a union bound), however often it is
    read. Two agents that share one Tube object are two draws from it, and both count.
    """
    given = {f"{agent}.": t for agent, t in data.items()} if isinstance(data, Mapping) else {"": data}
    tubes = {prefix: tube for prefix, tube in given.items() if isinstance(tube, Tube)}
    arrays = {prefix[:-1]: value for prefix, value in given.items() if prefix not in tubes}
    dimensions = {prefix: _names(prefix, tube, formula, parameters) for prefix, tube in tubes.items()}
    known = [*(name for names in dimensions.values() for name in names), *arrays]
    if repeated := sorted({name for name in known if known.count(name) > 1}):
        raise OnspecError(f"Two signals are called {quoted(repeated[0])}. Rename an agent.")
    for name in names_in([formula]):
        if name in parameters and name in known:
            raise OnspecError(f"{quoted(name)} is both a signal and a parameter. Rename one of them.")
        if name not in parameters and name not in known:
            raise unknown_signal(name, known)
    read = [name for name in names_in([formula]) if name not in parameters]
    used = {prefix: tube for prefix, tube in tubes.items() if set(dimensions[prefix]) & set(read)}
    stamps = _common_times(used or tubes, times)
    if longer := [prefix[:-1] for prefix, tube in used.items() if len(tube.times) > len(stamps)]:
        notice(
            f"{f'The tube {longer[0]}'.strip()} is judged only up to {stamps[-1]:g} s, where the rest of the "
            "data ends."
        )

    parts = [tube._sets.at(np.arange(len(stamps))) for tube in used.values()]
    names = [name for prefix in used for name in dimensions[prefix]]
    boxes = [band for part in parts for band in zip(*(side.T for side in box_bounds(part)), strict=True)]
    signals: dict[str, Band] = dict(zip(names, boxes, strict=True))
    for name in filter(arrays.__contains__, read):
        signals[name] = as_band(f"Signal {quoted(name)}", arrays[name], len(stamps), False)
        if (np.abs(signals[name]) < LARGEST_VALUE).all():
            parts.append(_segments(*signals[name]))
            names.append(name)
    if not parts:
        raise OnspecError(f"The formula reads none of the tube's signals ({', '.join(map(quoted, known))}).")
    return TubeTrace(
        stamps,
        signals,
        dict(parameters),
        _precision(stamps),
        sets=Ellipsoids.product(parts),
        names=tuple(names),
        guarantee=Guarantee(
            _union([tube.epsilon for tube in used.values()]), _union([tube.beta for tube in used.values()])
        ),
    )


def _names(prefix: str, tube: Tube, formula: Node, parameters: Mapping[str, float]) -> list[str]:
    if not tube.departure:
        return [prefix + name for name in tube.names]
    for name in tube.names:
        if prefix + name in names_in([formula]) and prefix + name not in parameters:
            raise OnspecError(
                f"The tube holds how far {quoted(prefix + name)} departs from a nominal prediction, not the "
                f"signal itself. Write {quoted(f'{prefix}departure.{name}')} for that departure."
            )
    return [f"{prefix}departure.{name}" for name in tube.names]


def _common_times(tubes: Mapping[str, Tube], times: object) -> Floats:
    """The times of the shortest tube, with which the others must begin."""
    grids = {f"the tube {prefix[:-1]}".strip(): tube.times for prefix, tube in tubes.items()}
    if times is not None:
        grids["times="] = as_times(times)[0]
    shortest = min(grids, key=lambda name: len(grids[name]))
    stamps = np.array(grids[shortest])
    noise = 1e-6 * np.diff(stamps).min(initial=1) + 2 * np.spacing(np.abs(stamps))
    for name, grid in grids.items():
        if (apart := np.abs(grid[: len(stamps)] - stamps) > noise).any():
            k = int(np.argmax(apart))
            raise OnspecError(
                f"Step {k} is at {grid[k]:g} s in {name} but at {stamps[k]:g} s in {shortest}. "
                "A tube says nothing between its steps: use the same times for all."
            )
    return stamps


def _precision(stamps: Floats) -> float:
    """A tube keeps its times as 64-bit floats. Those that came as 32-bit ones still carry that rounding."""
    with np.errstate(over="ignore"):
        were_single = (stamps.astype(np.float32) == stamps).all() and (stamps * 1024 % 1).any()
    return SINGLE_PRECISION if were_single else PRECISION


def _segments(lower: Floats, upper: Floats) -> Ellipsoids:
    centers, radii = (lower / 2 + upper / 2)[:, None], (upper / 2 - lower / 2)[:, None, None]
    return Ellipsoids.from_shapes(centers, radii**2, ((0,),), np.zeros(1, bool))


def _union(chances: list[float | None]) -> float | None:
    known = [chance for chance in chances if chance is not None]
    return min(1.0, math.fsum(known)) if known and len(known) == len(chances) else None
