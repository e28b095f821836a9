"""From a scene to the inputs of a plan, and to the scoring of a formula."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import product
from typing import Any

import numpy as np

from onspec._arrays import Floats
from onspec.logic.compiler.spans import Grid
from onspec.logic.evaluators.feed import Band, batch_shape, blank
from onspec.logic.evaluators.given import Values, warn_of_short_window
from onspec.logic.evaluators.scoring import Scoring, SplitScoring, TraceScoring, names_of
from onspec.logic.evaluators.sliding import CUT
from onspec.logic.syntax.expression import signal
from onspec.logic.syntax.printing import COMPARISONS
from onspec.logic.syntax.tree import Node, walk
from onspec.logic.tubes.agents import Agent, Scene, read_scene
from onspec.logic.tubes.cases import Inputs
from onspec.logic.tubes.layout import Layout
from onspec.logic.tubes.plan import THROUGHOUT, plan_for
from onspec.logic.tubes.recognition import shaping_names
from onspec.logic.tubes.scoring import LeastScoring, TubeScoring
from onspec.reach.axes import LARGEST_VALUE
from onspec.reach.tube import Tube, tables_of
from onspec.sets.ellipsoids import CENTER, FACTORS, GREATEST, LEAST

_LONG = 500  # steps, from which on windows slide as over a trace instead of being gathered afresh

Picks = Sequence[Sequence[int]]  # for each agent, some of its tubes, all of one layout

_signal = lru_cache(maxsize=1024)(signal)
_shaping_names = lru_cache(maxsize=256)(shaping_names)


def tube_scoring(formula: Node, data: Any, times: object, parameters: Values, mode: int) -> Scoring:
    return _scoring(formula, read_scene(formula, data, times, parameters), mode, parameters)


def margins_over(formula: Node, data: Any, parameters: Values) -> tuple[Floats, dict[Node, Floats]]:
    """The times (T,), and the bounds (2, cells) of each comparison, for one tube an agent and no batch."""
    scene = read_scene(formula, data, None, parameters)
    inputs = _inputs(formula, scene, [[0]] * len(scene.agents), parameters, 0)
    return scene.times, {atom: bounds[:, 0] for atom, bounds in _margins(formula, inputs).items()}


def _scoring(formula: Node, scene: Scene, mode: int, parameters: Values) -> Scoring:
    if varied := [name for name in _shaping(formula, scene) if isinstance(parameters.get(name), np.ndarray)]:
        return SplitScoring.of(varied, parameters, partial(_scoring, formula, scene, mode))
    guarantee = scene.guarantee()
    is_long = len(scene.times) >= _LONG and not guarantee.has_gaps and not scene.absent
    groups = list(product(*(_alike(agent, apart=is_long) for agent in scene.agents)))
    batches = [_inputs(formula, scene, picks, parameters, mode) for picks in groups]
    program = plan_for((formula,), batches[0].layout).program
    if not guarantee.has_gaps:
        warn_of_short_window(program.shortest_window, scene.times)
    if program.is_unbounded and scene.agents:
        guarantee = guarantee._replace(horizon=float(scene.times[-1]))
    if not is_long:
        parts = [
            TubeScoring(formula, inputs, guarantee, partial(_label, scene.agents, picks))
            for picks, inputs in zip(groups, batches, strict=True)
        ]
        return parts[0] if len(parts) == 1 else LeastScoring(parts, [""] * len(parts), guarantee)
    labels = [_label(scene.agents, picks, 0) for picks in groups]
    return LeastScoring([_as_trace(formula, inputs, mode) for inputs in batches], labels, guarantee)


def _shaping(formula: Node, scene: Scene) -> frozenset[str]:
    angles = (agent.prefix + name for agent in scene.agents for tube in agent.tubes for name in tube.angles)
    return names_of(formula)[1] | _shaping_names(formula, frozenset(angles))


def _alike(agent: Agent, apart: bool) -> list[list[int]]:
    groups: dict[object, list[int]] = {}
    for index, tube in enumerate(agent.tubes):
        groups.setdefault(
            index if apart else (tube.names, tube.blocks, tube.angles, tube.departure), []
        ).append(index)
    return list(groups.values())


def _label(agents: list[Agent], picks: Picks, choice: int) -> str:
    places = np.unravel_index(choice, [len(pick) for pick in picks]) if picks else ()
    labels = (agent.label(pick[int(place)]) for agent, pick, place in zip(agents, picks, places, strict=True))
    return " and ".join(filter(None, labels))


def _margins(formula: Node, inputs: Inputs) -> dict[Node, Floats]:
    """The bounds (2, cases, cells) of each comparison."""
    atoms = tuple(node for node in walk([formula]) if node._op in COMPARISONS)
    return dict(
        zip(atoms, inputs.run(plan_for(atoms, inputs.layout), THROUGHOUT, inputs.every_case()), strict=True)
    )


def _as_trace(formula: Node, inputs: Inputs, mode: int) -> Scoring:
    times, precision = inputs.grid[:2]
    margins = {
        atom: bounds.reshape(2, *inputs.shape, len(times))
        for atom, bounds in _margins(formula, inputs).items()
    }
    bands = {atom: (bounds[0], bounds[1]) for atom, bounds in margins.items()}
    return TraceScoring.of(formula, times, bands, dict(inputs.layout.fixed), precision, mode)


def _inputs(formula: Node, scene: Scene, picks: Picks, parameters: Values, mode: int) -> Inputs:
    shaping, steps = _shaping(formula, scene), len(scene.times)
    free = {name: value for name, value in parameters.items() if name not in shaping}
    paths = {node: band[0] for node, band in scene.known.items() if band[0] is band[1] and node._op == "name"}
    bands = {node: band for node, band in scene.known.items() if node not in paths}
    tubes = [[agent.tubes[index] for index in pick] for agent, pick in zip(scene.agents, picks, strict=True)]
    layout = Layout(
        *_dimensions(scene.agents, [own[0] for own in tubes], list(bands)),
        paths=tuple(paths),
        scalars=tuple(map(_signal, free)),
        fixed=tuple((name, value) for name, value in parameters.items() if name in shaping),
        absent=scene.absent,
        has_gaps=scene.has_gaps,
    )
    of_paths = batch_shape(*(path.shape[:-1] for path in paths.values()))
    of_bands = batch_shape(*(lower.shape[:-1] for lower, _ in bands.values()))
    shape = batch_shape(of_paths, of_bands, *(getattr(value, "shape", ()) for value in free.values()))
    scalars, series = blank(*shape, len(free)), blank(*(shape if of_paths else ()), len(paths), steps)
    for column, value in enumerate(free.values()):
        scalars[..., column] = value
    for row, path in enumerate(paths.values()):
        series[..., row, :] = path
    sets = _joined([tables_of(own)[:, :steps] for own in tubes], bands, shape if of_bands else (), steps)
    if layout.has_gaps and layout.angles:  # an angle moves the shorter way round
        centers = sets[:, :, layout.angles, CENTER]
        sets = sets.copy()
        sets[:, :, layout.angles, :FACTORS] += (np.unwrap(centers, axis=1) - centers)[..., None]
    members, grid = math.prod(shape), Grid(scene.times, scene.precision, layout.has_gaps, mode == CUT)
    arrays = (
        sets,
        series.reshape(members if of_paths else 1, len(paths), steps),
        scalars.reshape(members, len(free)),
    )
    return Inputs(layout, grid, *arrays, shape, math.prod(map(len, picks)))


def _dimensions(agents: list[Agent], tubes: list[Tube], bands: list[Node]) -> tuple[Any, Any, Any]:
    """The dims, blocks and angles of a layout. An interval is an ellipsoid of one dimension."""
    dims: list[Node] = []
    blocks: list[tuple[int, ...]] = []
    angles: list[int] = []
    for agent, tube in zip(agents, tubes, strict=True):
        blocks += [tuple(len(dims) + tube.names.index(name) for name in block) for block in tube.blocks]
        angles += [len(dims) + tube.names.index(name) for name in tube.angles]
        dims += map(_signal, agent.signals(tube))
    blocks += [(len(dims) + k,) for k in range(len(bands))]
    return (*dims, *bands), tuple(blocks), tuple(angles)


def _joined(tables: list[Floats], bands: Mapping[Node, Band], shape: tuple[int, ...], steps: int) -> Floats:
    """The table of the product of the sets, for each member of `shape` and each choice of tubes."""
    if len(tables) == 1 and not bands:
        return np.ascontiguousarray(tables[0])
    counts, dims = [len(table) for table in tables], sum(table.shape[2] for table in tables) + len(bands)
    joined, start = blank(*shape, *counts, steps, dims, FACTORS + dims), 0
    joined.fill(0)
    for table in _on_their_axes(tables, bands):
        stop = start + table.shape[-2]
        joined[..., start:stop, :FACTORS] = table[..., :FACTORS]
        joined[..., start:stop, FACTORS + start : FACTORS + stop] = table[..., FACTORS:]
        start = stop
    return joined.reshape(math.prod((*shape, *counts)), steps, dims, FACTORS + dims)


def _on_their_axes(tables: list[Floats], bands: Mapping[Node, Band]) -> Iterator[Floats]:
    for index, table in enumerate(tables):
        yield np.expand_dims(table, tuple(range(1, len(tables) - index)))
    for lower, upper in bands.values():
        table, is_bounded = (
            np.empty((*lower.shape, 1, FACTORS + 1)),
            np.maximum(-lower, upper) < LARGEST_VALUE,
        )
        table[..., 0, LEAST], table[..., 0, GREATEST] = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
        with np.errstate(invalid="ignore"):
            table[..., 0, CENTER] = np.where(is_bounded, lower / 2 + upper / 2, np.nan)
            table[..., 0, FACTORS] = np.where(is_bounded, upper / 2 - lower / 2, 0)
        yield np.expand_dims(table, tuple(range(lower.ndim - 1, lower.ndim - 1 + len(tables))))
