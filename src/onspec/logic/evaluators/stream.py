"""Monitoring one sample at a time."""

import math
import struct
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats
from onspec._kernel import without_dispatch
from onspec.errors import OnspecError
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import compile_program, stamp_noises
from onspec.logic.evaluators.feed import Band
from onspec.logic.evaluators.given import (
    as_parameters,
    as_times,
    flattened,
    mode_for,
    refuse_other_units,
    warn_of_short_window,
)
from onspec.logic.evaluators.handles import Handle
from onspec.logic.evaluators.kinds import holds_text
from onspec.logic.evaluators.news import NEWS, PRECISION, REFUSED, ROOM, SEVERAL, tell, tell_one
from onspec.logic.evaluators.robustness import STATUS_NAMES, STATUSES
from onspec.logic.evaluators.scoring import names_of
from onspec.logic.evaluators.sliding import EARLY, ENDED, NOISE, REBUILD, STAMPS, TIME
from onspec.logic.evaluators.sweep import Sweep
from onspec.logic.evaluators.trace import BoundedTrace, is_reduction, may_be_read_whole
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import quoted
from onspec.logic.syntax.tree import Node, names_in, text_sides, walk

_FIRST_CAPACITY = 8_200  # samples
_FIRST_ENTRIES = 4_000_000  # of all the rows
_STEPS_TO_JUDGE = 16  # samples after which a window that is shorter than all their steps gets its warning
_TYPED_TIMES = (np.float32, np.datetime64, np.timedelta64)  # float() would give the last two in nanoseconds
_PLAIN_TIMES = frozenset({float, int, np.float64, np.int64})
_ENDINGS = tuple((status, is_final) for status in STATUSES for is_final in (False, True))
_STATUS_OF = {float(index): status for index, status in enumerate(STATUSES)}
_read_interval, _new_tuple = struct.Struct("3d").unpack_from, tuple.__new__


class OnlineVerdict(NamedTuple):
    """The robustness at one time of a stream. From `update_many`, each field is an array (verdicts,).

    Attributes:
        time: The time that it is about, in seconds.
        lower: The lower bound, in the unit of the atom that decided it.
        upper: The upper bound.
        status: "undecided", or "satisfied" or "violated", which never change.
        final: Until this is true, the interval may narrow.
    """

    time: Any
    lower: Any
    upper: Any
    status: Any
    final: Any


class OnlineMonitor:
    """The verdicts about each sample's time, as the samples arrive. Made by `Formula.monitor`.

    A formula with an unbounded future operator has one verdict, about the first sample's time.
    A monitor holds the state of one stream: feed it from one thread at a time.
    """

    def __init__(
        self, formula: Formula, early: bool, end: str, parameters: Mapping[str, float] | None
    ) -> None:
        self._formula = formula
        self._parameters = as_parameters(parameters, frozenset.union(*names_of(formula)))
        for name in (name for name, value in self._parameters.items() if not isinstance(value, float)):
            raise OnspecError(
                f"The parameter {name} of a monitor must be a number. Make a monitor for each value."
            )
        self._mode, self._early, self._precision = mode_for(end), EARLY if early else 0, ops.PRECISION
        self._has_judged_steps = False
        self._compile(with_texts=False)

    def update(self, time: float, sample: Mapping[str, Any]) -> list[OnlineVerdict]:
        """Take one sample.

        Args:
            time: Seconds, later than the last.
            sample: For each signal a number, a pair (lower, upper), a text or an array. NaN or None is
                unknown.

        Returns:
            The verdicts that this sample decided or made final, oldest first.
        """
        places, news, tell_plain, address, _ = self._shortcut
        try:
            news[0] = time
            for place, name in places:
                news[place] = sample[name]
        except (LookupError, TypeError, ValueError):
            return self._update(time, sample)
        answer = tell_plain(address) if type(time) in _PLAIN_TIMES else REFUSED
        if answer < REFUSED:
            return [_new_tuple(OnlineVerdict, _read_interval(news) + _ENDINGS[answer])]
        return self._update(time, sample) if answer == REFUSED else self._listed(answer - SEVERAL)

    def update_many(self, times: ArrayLike, signals: Any) -> OnlineVerdict:
        """Take many samples.

        Args:
            times: Increasing seconds (samples,).
            signals: Arrays (samples,) by name, as for `Formula.evaluate`.

        Returns:
            What `update` would for each in turn, as one verdict whose fields are arrays.
        """
        news = [np.empty((0, NEWS))]
        if np.size(times):
            given = flattened(signals) if isinstance(signals, Mapping) else signals
            trace = BoundedTrace.of(given, times, self._parameters)
            self._refuse_early(trace.times, trace.precision)
            if not self._sweep.count:
                self._expect_texts(trace)
            bands = [self._band(trace, node) for node in self._inputs]
            self._precision, taken = trace.precision, 0
            while taken < len(trace.times):
                added = min(self._make_room(), len(trace.times) - taken)
                found = self._take(trace.times, bands, slice(taken, taken + added))
                news.append(self._news[:found].copy())
                taken += added
        time, lower, upper, status, final = np.concatenate(news).T
        return OnlineVerdict(time, lower, upper, STATUS_NAMES[status.astype(np.intp)], final > 0)

    def pending(self) -> list[OnlineVerdict]:
        """The verdicts that are not final yet, oldest first, as narrow as the samples so far allow."""
        if not self._sweep.count or self._mode & ENDED:
            return []
        return self._listed(self._tell(0, EARLY, np.full(self._sweep.count, -1, np.int8)))

    def finish(self) -> list[OnlineVerdict]:
        """End the stream. Returns the remaining verdicts, all final and equal to those of `evaluate`."""
        self._judge_steps()
        self._mode, self._settings[ROOM] = self._mode | ENDED, 0
        return self._listed(self._tell(0, 0, self._told)) if self._sweep.count else []

    def __repr__(self) -> str:
        return f"<OnlineMonitor of {self._formula}, holding {self._sweep.count:,} samples>"

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_shortcut", "_news")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._equip()

    def _compile(self, with_texts: bool) -> None:
        self._inputs = _inputs(self._formula, self._parameters, with_texts)
        program = compile_program([self._formula], self._inputs, self._parameters, settle=True)
        self._sweep, (self._output,) = (
            Sweep(program, min(_FIRST_CAPACITY, _FIRST_ENTRIES // program.rows + 2)),
            program.outputs,
        )
        self._looks_ahead = any(step.op >= ops.NEXT and not step.past for step in program.instructions)
        self._told = np.zeros(0, np.int8)
        self._equip()

    def _expect_texts(self, first: BoundedTrace) -> None:
        """Only the first samples tell whether a == b compares texts."""
        if any(holds_text(first.signals.get(name)) for name in self._formula.signals):
            self._compile(with_texts=True)

    def _equip(self) -> None:
        """Size the arrays to the sweep's. Plain numbers take a shortcut while there is room."""
        sweep, names = self._sweep, [node._value for node in self._inputs if node._op == "name"]
        self._told = np.concatenate([self._told, np.zeros(sweep.capacity - len(self._told), np.int8)])
        self._news = np.empty((2 * sweep.capacity + len(names), NEWS))  # each verdict is told at most twice
        room = sweep.capacity if self._has_judged_steps else min(sweep.capacity, _STEPS_TO_JUDGE)
        room *= len(names) == len(self._inputs) > 0 and not self._mode & ENDED
        self._settings = np.array([room, self._output, self._mode | self._early, self._precision])
        arrays = sweep.program.code, sweep.program.numbers, sweep.bounds, sweep.states
        handle = Handle(*arrays, self._told, self._news, self._settings, sweep.filled)
        self._shortcut: tuple[Any, ...] = (
            tuple(enumerate(names, 1)),
            self._news.ravel().data,
            without_dispatch(tell_one),
            handle.address,
            handle,
        )

    def _update(self, time: Any, sample: Any) -> list[OnlineVerdict]:
        seconds, precision = self._next_time(time)
        if not self._sweep.count:
            self._expect_texts(self._trace_of(seconds, sample))
        self._make_room()
        sweep, trace = self._sweep, None
        for row, node in enumerate(self._inputs):
            interval = _interval(sample, node._value) if node._op == "name" else None
            if interval is None:
                trace = trace or self._trace_of(seconds, sample)
                interval = tuple(side[0] for side in self._band(trace, node))
            sweep.bounds[row, 0, sweep.count], sweep.bounds[row, 1, sweep.count] = interval
        sweep.bounds[STAMPS, TIME, sweep.count], self._precision = seconds, precision
        return self._listed(self._tell(1, self._early, self._told))

    def _trace_of(self, seconds: float, sample: Any) -> BoundedTrace:
        """One sample as a trace, for what is not a plain number. Only a tuple of two is a pair of bounds."""
        signals = {
            name: ([value[0]], [value[1]]) if type(value) is tuple and len(value) == 2 else [value]
            for name, value in (flattened(dict(sample)) if hasattr(sample, "keys") else {}).items()
        }
        return BoundedTrace(np.array([seconds]), signals, self._parameters)

    def _band(self, trace: BoundedTrace, node: Node) -> Band:
        lower, upper = trace.leaf(node) if node in trace.leaves(node) else trace.range(node)
        if lower.ndim > 1:
            raise OnspecError(f"A monitor follows one stream, but {node} is a batch. Give one number a time.")
        return lower, upper

    def _next_time(self, time: Any) -> tuple[float, float]:
        """Seconds and their precision, read as `evaluate` reads them."""
        seconds, precision = math.nan, self._precision
        try:
            if isinstance(time, _TYPED_TIMES):
                (seconds,), precision = as_times([time])
            else:
                seconds = float(time)
        except (TypeError, ValueError, OverflowError):
            pass
        refuse_other_units(seconds)
        if not self._earliest() < seconds < math.inf:
            raise self._too_early(time, self._sweep.times)
        return float(seconds), precision

    def _earliest(self) -> float:
        """A sample within the noise of the last could belong to a window that has been closed."""
        if self._mode & ENDED:
            raise OnspecError("This stream is finished. Make a new monitor for a new one.")
        bounds, last = self._sweep.bounds, self._sweep.count - 1
        return float(bounds[STAMPS, TIME, last] + 2 * bounds[STAMPS, NOISE, last]) if last >= 0 else -math.inf

    def _refuse_early(self, times: Floats, precision: float) -> None:
        if not self._earliest() < times[0]:
            raise self._too_early(float(times[0]), self._sweep.times)
        stamps = np.concatenate([self._sweep.times[-1:], times])
        if (early := stamps[2:] <= (stamps + 2 * stamp_noises(stamps, precision))[1:-1]).any():
            raise self._too_early(float(stamps[2 + np.argmax(early)]), stamps[: 2 + np.argmax(early)])

    def _too_early(self, time: Any, before: Floats) -> OnspecError:
        after = f", later than {before[-1]} by more than float noise" if len(before) else ""
        return OnspecError(f"The time {time!r} must be a finite number of seconds{after}.")

    def _take(self, times: Floats, bands: Sequence[Band], part: slice) -> int:
        sweep = self._sweep
        room = slice(sweep.count, sweep.count + part.stop - part.start)
        sweep.bounds[STAMPS, TIME, room] = times[part]
        for row, (lower, upper) in zip(sweep.bounds, bands, strict=False):
            row[0, room], row[1, room] = lower[part], upper[part]
        return self._tell(part.stop - part.start, self._early, self._told)

    def _tell(self, added: int, mode: int, told: Any) -> int:
        sweep = self._sweep
        arrays = sweep.program.code, sweep.program.numbers, sweep.bounds, sweep.states
        known, sweep.count, self._settings[PRECISION] = sweep.count, sweep.count + added, self._precision
        stride = min(added, 1) if mode & EARLY and self._looks_ahead else added
        return tell(
            arrays,
            told,
            self._news,
            self._output,
            known,
            sweep.count,
            stride,
            self._precision,
            self._mode | mode,
        )

    def _listed(self, found: int) -> list[OnlineVerdict]:
        if not found:
            return []
        return [
            _new_tuple(OnlineVerdict, (time, lower, upper, _STATUS_OF[status], is_final > 0))
            for time, lower, upper, status, is_final in self._news[:found].tolist()
        ]

    def _judge_steps(self) -> None:
        if not self._has_judged_steps:
            self._has_judged_steps = True
            self._equip()
            warn_of_short_window(self._sweep.program.shortest_window, self._sweep.times)

    def _make_room(self) -> int:
        """Returns how many samples fit."""
        sweep = self._sweep
        if sweep.count >= min(_STEPS_TO_JUDGE, sweep.capacity):
            self._judge_steps()
        if sweep.count == sweep.capacity:
            if sweep.keep_head():
                self._tell(0, REBUILD, self._told)
            dropped = sweep.make_room()
            self._told = self._told if sweep.waiting else self._told[dropped:]
            self._equip()
        return sweep.capacity - sweep.count


def _inputs(formula: Node, parameters: Mapping[str, float], with_texts: bool) -> list[Node]:
    """The program's inputs. Only a sample tells the kind of a signal, so all that may be read whole is."""

    def is_whole(node: Node) -> bool:
        if not may_be_read_whole(node) or any(part._op == "rate" for part in walk([node])):
            return False
        signals = [name for name in names_in([node]) if name not in parameters]
        return (
            bool(signals)
            if is_reduction(node)
            else len(signals) == 2 and (with_texts or bool(text_sides(node)))
        )

    whole = set(filter(is_whole, walk([formula])))
    return [
        node
        for node in walk([formula], whole)
        if node in whole or node._op == "atom" or (node._op == "name" and node._value not in parameters)
    ]


def _interval(sample: Any, name: str) -> tuple[float, ...] | None:
    """None if the sample does not hold the name itself."""
    try:
        value = sample[name]
    except KeyError:
        return None
    except (TypeError, IndexError):
        raise OnspecError("A sample is a mapping from the signals' names to their values.") from None
    try:
        pair = value if isinstance(value, tuple | list) else (value, value)
        lower, upper = (math.nan if side is None else float(side) for side in pair)
        if not lower > upper:
            return lower, upper
    except (TypeError, ValueError, OverflowError):
        pass
    raise OnspecError(f"Signal {quoted(name)} must be a number or a pair (lower, upper), not {value!r:.60}.")
