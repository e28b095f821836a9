"""Monitoring one sample at a time."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import kernel
from onspec.errors import OnspecError
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.compiler.program import Program, compile_program, unknown_signal
from onspec.logic.evaluators.robustness import STATUSES, published
from onspec.logic.evaluators.sliding import DONE, EARLY, ENDED, NOISE, REBUILD, TIME, WANTED, Arrays, advance
from onspec.logic.evaluators.sweep import Sweep, looks_to_the_end, mode_for
from onspec.logic.evaluators.trace import BoundedTrace, as_parameters, as_times, leaves
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import quoted

_FIRST_CAPACITY = 520
_TYPED_TIMES = (np.float32, np.datetime64, np.timedelta64)  # float() would give the last two in nanoseconds


class OnlineVerdict(NamedTuple):
    """The robustness at `time`. A decided status never changes; until `final`, the interval may narrow."""

    time: float
    lower: float
    upper: float
    status: str
    final: bool


@kernel
def _step(
    sweep: Arrays, told: Ints, news: Floats, output: int, known: int, count: int, precision: float, mode: int
) -> tuple[int, float]:
    """Advance, and write into `news` the verdicts that became final or whose status differs from `told`.

    Returns their number, and the time that the next sample must come after.
    """
    _, _, stamps, bounds, _, states = sweep
    start, found = states[output, DONE], 0
    advance(sweep, known, count, precision, mode)
    final = states[output, DONE]
    for k in range(start, min(count, states[output, WANTED]) if mode & EARLY else final):
        lower, upper, status = published(bounds[output, LOWER, k], bounds[output, UPPER, k])
        if k < final or status != told[k]:
            told[k] = status
            news[found, 0], news[found, 1], news[found, 2] = stamps[TIME, k], lower, upper
            news[found, 3], news[found, 4] = status, k < final
            found += 1
    # A sample within the noise of the last could belong to a window that has been closed.
    return found, stamps[TIME, count - 1] + 2 * stamps[NOISE, count - 1]


class OnlineMonitor:
    """The verdicts about each sample's time, as the samples arrive. Made by `Formula.monitor`.

    A formula with an unbounded future operator has one verdict, about the first sample's time.
    A monitor holds the state of one stream: feed it from one thread at a time.
    """

    def __init__(
        self, formula: Formula, early: bool, end: str, parameters: Mapping[str, float] | None
    ) -> None:
        self._formula, self._parameters = formula, as_parameters(formula, parameters)
        self._names = [name for name in formula.signals if name not in self._parameters]
        self._atoms = [node for node in leaves(formula, self._parameters) if node._op == "atom"]
        program = compile_program([formula], [*self._names, *self._atoms], self._parameters, settle=True)
        self._sweep = Sweep(program, _FIRST_CAPACITY, mode_for(end))
        self._sweep.waiting = _waiting_rows(program)
        self._mode, (self._output,) = EARLY if early else 0, program.outputs
        self._told, self._news = np.zeros(_FIRST_CAPACITY, np.int8), np.empty((_FIRST_CAPACITY, 5))
        self._earliest, self._has_head = -math.inf, False
        if self._sweep.waiting:
            self._sweep.states[self._output, WANTED] = 1

    def update(self, time: float, sample: Mapping[str, Any]) -> list[OnlineVerdict]:
        """Take one sample: for each signal a number or a pair (lower, upper); NaN or None is unknown.

        Returns, oldest first, the verdicts that this sample decided or made final.
        """
        sweep = self._sweep
        if sweep.count == sweep.capacity:
            self._make_room()
        count, bounds = sweep.count, sweep.bounds
        time, precision = self._next_time(time)
        for row, name in enumerate(self._names):
            bounds[row, LOWER, count], bounds[row, UPPER, count] = _interval(sample, name)
        if self._atoms:
            self._fill_atoms(time)
        sweep.stamps[TIME, count], sweep.precision = time, precision
        return self._verdicts(1, self._mode, self._told)

    def pending(self) -> list[OnlineVerdict]:
        """The verdicts that are not final yet, oldest first, as narrow as the samples so far allow."""
        if not self._sweep.count or self._sweep.mode & ENDED:
            return []
        return self._verdicts(0, EARLY, np.full(self._sweep.count, -1, np.int8))

    def finish(self) -> list[OnlineVerdict]:
        """End the stream. Returns the remaining verdicts, all final and equal to those of `evaluate`."""
        self._sweep.mode |= ENDED
        verdicts = self._verdicts(0, 0, self._told) if self._sweep.count else []
        self._earliest = math.inf
        return verdicts

    def __repr__(self) -> str:
        return f"<OnlineMonitor of {self._formula}, holding {self._sweep.count:,} samples>"

    def _next_time(self, time: Any) -> tuple[float, float]:
        """Seconds and their precision, read as `evaluate` reads them."""
        precision = self._sweep.precision
        try:
            if isinstance(time, _TYPED_TIMES):
                (seconds,), precision = as_times([time])
            else:
                seconds = float(time)
            if self._earliest < seconds < math.inf:
                return float(seconds), precision
        except (TypeError, ValueError, OverflowError):
            pass
        if self._sweep.mode & ENDED:
            raise OnspecError("This stream is finished. Make a new monitor for a new one.")
        count = self._sweep.count
        after = (
            f", later than {self._sweep.stamps[TIME, count - 1]} by more than float noise" if count else ""
        )
        raise OnspecError(f"The time {time!r} must be a finite number of seconds{after}.")

    def _fill_atoms(self, time: float) -> None:
        column = self._sweep.bounds[:, :, self._sweep.count, None]
        signals = {name: (column[row, LOWER], column[row, UPPER]) for row, name in enumerate(self._names)}
        trace = BoundedTrace(np.array([time]), signals, self._parameters)
        for row, atom in enumerate(self._atoms, len(self._names)):
            column[row] = trace.leaf(atom)

    def _verdicts(self, added: int, mode: int, told: Ints) -> list[OnlineVerdict]:
        sweep, news = self._sweep, self._news
        known, sweep.count = sweep.count, sweep.count + added
        found, self._earliest = _step(
            sweep.arrays, told, news, self._output, known, sweep.count, sweep.precision, sweep.mode | mode
        )
        return [
            tuple.__new__(OnlineVerdict, (time, lower, upper, STATUSES[int(status)], is_final > 0))
            for time, lower, upper, status, is_final in news[:found].tolist()
        ]

    def _make_room(self) -> None:
        sweep = self._sweep
        if sweep.waiting and not self._has_head:
            self._has_head = _keep_head(sweep)
        dropped = sweep.make_room()
        told = self._told if sweep.waiting else self._told[dropped:]
        self._told = np.zeros(sweep.capacity, np.int8)
        self._told[: len(told)] = told
        if len(self._news) < sweep.capacity:
            self._news = np.empty((sweep.capacity, 5))


def _interval(sample: Mapping[str, Any], name: str) -> tuple[float, float]:
    try:
        value = sample[name]
    except KeyError:
        raise unknown_signal(name, list(map(str, sample))) from None
    except (TypeError, IndexError):
        raise OnspecError("A sample is a mapping from the signals' names to their values.") from None
    if isinstance(value, float):
        return value, value
    try:
        pair = value if isinstance(value, tuple | list) else (value, value)
        lower, upper = (math.nan if side is None else float(side) for side in pair)
        if not lower > upper:
            return lower, upper
    except (TypeError, ValueError, OverflowError):
        pass
    raise OnspecError(f"Signal {quoted(name)} must be a number or a pair (lower, upper), not {value!r}.")


def _waiting_rows(program: Program) -> list[int]:
    """The rows that are not final before the stream ends."""
    waiting: list[int] = []
    for row, step in program.numbered:
        inherited = any(operand in waiting for operand in step.operands)
        if inherited and looks_to_the_end(step):
            raise OnspecError(
                "One unbounded future operator lies inside another, so the monitor would have to keep every "
                "sample. Give the inner one a window, as in always (p -> eventually[0, 10] q)."
            )
        if inherited or looks_to_the_end(step):
            waiting.append(row)
    return waiting


def _keep_head(sweep: Sweep) -> bool:
    """Confine the waiting rows to the samples that the first verdict reads, if those are all in."""
    times, noise = sweep.stamps[:, : sweep.count]
    wanted = np.ones(sweep.program.rows, np.int64)
    steps = [(row, step) for row, step in reversed(sweep.program.numbered) if row in sweep.waiting]
    for row, step in steps:
        window = step.select(times, noise, min(wanted[row], sweep.count) - 1)
        reach = window.start + 1 if looks_to_the_end(step) else window.stop
        wanted[list(step.operands)] = np.maximum(wanted[list(step.operands)], reach)
    if min(sweep.first_needed()) <= wanted.max():
        sweep.head = sweep.count
        return False
    sweep.head = int(wanted.max())
    sweep.states[sweep.waiting, WANTED] = wanted[sweep.waiting]
    sweep.advance(0, REBUILD)
    return True
