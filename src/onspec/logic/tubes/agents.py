"""The tubes, lists of tubes and known signals that a caller gives, matched with a formula's names."""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError
from onspec.files.text import notice
from onspec.logic.compiler.instructions import PRECISION, SINGLE_PRECISION
from onspec.logic.compiler.program import unknown_signal
from onspec.logic.evaluators.feed import Band
from onspec.logic.evaluators.given import Values, as_times
from onspec.logic.evaluators.scoring import Guarantee, names_of
from onspec.logic.evaluators.trace import BoundedTrace
from onspec.logic.syntax.expression import signal
from onspec.logic.syntax.printing import COMPARISONS, quoted
from onspec.logic.syntax.tree import Node, names_in, walk
from onspec.reach.tube import Tube


class Agent(NamedTuple):
    """The formula must hold for each of its `tubes`. `name` is empty for a tube that was given alone."""

    name: str
    tubes: list[Tube]
    is_list: bool

    @property
    def prefix(self) -> str:
        return f"{self.name}." if self.name else ""

    def signals(self, tube: Tube) -> list[str]:
        prefix = self.prefix + "departure." * tube.departure
        return [prefix + name for name in tube.names]

    def label(self, index: int) -> str:
        return f"{self.name or 'tube'}[{index}]" if self.is_list else ""


class Scene(NamedTuple):
    """The agents that a formula reads, on common times, and the bounds of the other signals that it reads."""

    agents: list[Agent]
    times: Floats
    precision: float
    known: dict[Node, Band]
    absent: frozenset[str]  # the signals of the agents whose list is empty

    @property
    def has_gaps(self) -> bool:
        return any(tube._forecaster for agent in self.agents for tube in agent.tubes)

    def guarantee(self) -> Guarantee:
        """Each tube adds its epsilon and beta once (a union bound), however often it is read.

        Two agents that share one Tube object are two draws from it, and both count. But a forecaster was
        certified once for all its tubes, so its beta counts once.
        """
        tubes = [tube for agent in self.agents for tube in agent.tubes]
        epsilons = [tube.epsilon for tube in tubes]
        betas = {(tube._forecaster or place, tube.beta): tube.beta for place, tube in enumerate(tubes)}
        epsilon = _union(epsilons)
        largest = None if epsilon is None else max(filter(None, epsilons), default=0.0)
        return Guarantee(epsilon, _union(list(betas.values())), largest, has_gaps=self.has_gaps)


def read_scene(formula: Node, data: Any, times: object, parameters: Values) -> Scene:
    """`data` is a tube or a list of them, or a flat mapping of agents to such, and of signals to arrays."""
    given = data if isinstance(data, Mapping) else {"": data}
    names = [name for name in _names_in(formula) if name not in parameters]
    agents = {name: agent for name, value in given.items() if (agent := _agent(name, value, names))}
    arrays = {name: value for name, value in given.items() if name not in agents}
    absent = frozenset(
        name
        for agent in agents.values()
        for name in ([] if agent.tubes else names)
        if name.startswith(agent.prefix) and name not in arrays
    )
    signals = {name: _signals(agent, names) for name, agent in agents.items()}
    every = [*(name for own in signals.values() for name in own), *arrays]
    if len(set(every)) < len(every):
        repeated = min(name for name in every if every.count(name) > 1)
        raise OnspecError(f"Two signals are called {quoted(repeated)}. Rename an agent.")
    for name in names_of(formula)[0].intersection(parameters, every):
        raise OnspecError(f"{quoted(name)} is both a signal and a parameter. Rename one of them.")
    used = [agent for name, agent in agents.items() if not set(signals[name]).isdisjoint(names)]
    absent = absent.difference(every)
    if not names:
        raise OnspecError(f"The formula reads none of the tube's signals ({', '.join(map(quoted, every))}).")
    timed = used or [agent for agent in agents.values() if agent.tubes]
    if not timed and times is None:
        _refuse_without_times(formula, absent)  # else it is met at any times, and steps stand for them
        times = np.arange(max((_length(arrays[name]) for name in names if name in arrays), default=1))
    stamps = _common_times(timed, times, warn=bool(used))
    trace = BoundedTrace(stamps, arrays, parameters, _precision(stamps.tobytes()))
    in_sets = absent.union(*signals.values())
    return Scene(used, stamps, trace.precision, _known(formula, trace, in_sets, every), absent)


@lru_cache(maxsize=256)
def _names_in(formula: Node) -> tuple[str, ...]:
    return names_in([formula])


def _agent(name: str, value: Any, names: list[str]) -> Agent | None:
    if isinstance(value, Tube):
        return Agent(name, [value], False)
    if not isinstance(value, list | tuple):
        return None
    if not value:
        return None if name in names else Agent(name, [], True)
    if not isinstance(value[0], Tube):
        return None
    for index, tube in enumerate(value):
        if not isinstance(tube, Tube):
            raise OnspecError(f"{name or 'tube'}[{index}] is {type(tube).__name__}, in a list of tubes.")
    return Agent(name, list(value), True)


def _signals(agent: Agent, read: list[str]) -> list[str]:
    """Those of any of its tubes. Each tube must have those of them that the formula reads."""
    kinds = {(tube.names, tube.departure): index for index, tube in enumerate(agent.tubes)}
    own = {index: agent.signals(agent.tubes[index]) for index in kinds.values()}
    every = list(dict.fromkeys(name for names in own.values() for name in names))
    for index, names in own.items():
        for name in agent.tubes[index].names if agent.tubes[index].departure else ():
            if agent.prefix + name in read:
                raise OnspecError(
                    f"The tube holds how far {quoted(agent.prefix + name)} departs from a nominal "
                    "prediction, not the signal itself. "
                    f"Write {quoted(f'{agent.prefix}departure.{name}')} for that departure."
                )
        for name in (name for name in every if name in read and name not in names):
            raise OnspecError(
                f"{agent.label(index)} has no signal {quoted(name)}, which others in the list have."
            )
    return every


def _known(formula: Node, trace: BoundedTrace, in_sets: frozenset[str], every: list[str]) -> dict[Node, Band]:
    leaves: list[Node] = []
    for leaf in trace.leaves(formula):
        leaves += map(signal, leaf._value.signals) if leaf._op == "atom" else [leaf]
    known = {}
    for leaf in leaves:
        if leaf._op == "name" and (leaf._value in in_sets or leaf._value in trace.parameters):
            continue
        if leaf._op == "name" and leaf._value not in trace.signals and "[" not in leaf._value:
            raise unknown_signal(leaf._value, every)
        if leaf._op == "name" or not in_sets.intersection(names_in([leaf])):
            known[leaf] = trace.leaf(leaf)
    return known


def _length(signal: Any) -> int:
    return int(np.atleast_1d(numbers("A signal beside tubes", signal)).shape[-1])


def _refuse_without_times(formula: Node, absent: frozenset[str]) -> None:
    if any(absent.isdisjoint(names_in([node])) for node in walk([formula]) if node._op in COMPARISONS):
        raise OnspecError(
            "The list of tubes is empty, so nothing tells the times of the other signals. Give times=."
        )


def _common_times(agents: list[Agent], times: object, warn: bool) -> Floats:
    """The times of the shortest tube, with which the others must begin."""
    grids: dict[bytes, tuple[str, Floats]] = {}
    for agent in agents:
        for index, tube in enumerate(agent.tubes):
            if (key := tube.times.tobytes()) not in grids:
                grids[key] = f"the tube {agent.label(index) or agent.name}".strip(), tube.times
    named = [*grids.values(), *([] if times is None else [("times=", as_times(times)[0])])]
    shortest, stamps = min(named, key=lambda entry: len(entry[1]))
    if len(named) == 1:
        return np.array(stamps)
    noise = 1e-6 * np.diff(stamps).min(initial=1) + 2 * np.spacing(np.abs(stamps))
    for name, grid in named:
        if (apart := np.abs(grid[: len(stamps)] - stamps) > noise).any():
            k = int(np.argmax(apart))
            raise OnspecError(
                f"Step {k} is at {grid[k]:g} s in {name} but at {stamps[k]:g} s in {shortest}. "
                "A tube says nothing between its steps: use the same times for all."
            )
    if warn and (longer := [name for name, grid in grids.values() if len(grid) > len(stamps)]):
        notice(f"T{longer[0][1:]} is judged only up to {stamps[-1]:g} s, where the rest of the data ends.")
    return np.array(stamps)


@lru_cache(maxsize=16)
def _precision(times: bytes) -> float:
    """A tube keeps its times as 64-bit floats. Those that came as 32-bit ones still carry that rounding."""
    stamps = np.frombuffer(times)
    with np.errstate(over="ignore"):
        were_single = (stamps.astype(np.float32) == stamps).all() and (stamps * 1024 % 1).any()
    return SINGLE_PRECISION if were_single else PRECISION


def _union(chances: list[float | None]) -> float | None:
    known = [chance for chance in chances if chance is not None]
    return min(1.0, math.fsum(known)) if known and len(known) == len(chances) else None
