"""A program part-way along a trace: the samples that it still needs, and its place in each row."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Instruction, Program
from onspec.logic.evaluators.sliding import CUT, DONE, ENDED, PIVOT, START, STOP, TIME, WANTED, advance

MAX_BYTES = 8e9
CHUNK = 16_400  # samples whose rows stay in the cache; at a power of two the rows would collide there
# Samples beyond a window: one that noise may put inside, one that closes it, and one that sets its noise.
_MARGIN = 3

Band = tuple[Floats, Floats]


def looks_to_the_end(step: Instruction) -> bool:
    return step.op > ops.NEXT and step.last == math.inf


def mode_for(end: str) -> int:
    if end not in ("open", "cut"):
        raise OnspecError(f'end must be "open" or "cut", not {end!r}.')
    return CUT if end == "cut" else 0


class Sweep:
    """Holds `count` samples. Samples are appended at `count`, and dropped once no row needs them.

    The first `head` samples are never dropped; rows that wait for the end of the data stay within them.
    """

    def __init__(self, program: Program, capacity: int, mode: int, precision: float = ops.PRECISION) -> None:
        self.program, self.mode, self.precision = program, mode, precision
        self.count = self.head = 0
        self.windows = [(row, step) for row, step in program.numbered if step.op > ops.NEXT]
        self.states = np.zeros((program.rows, 5), np.int64)
        self.states[:, WANTED] = np.iinfo(np.int64).max
        self.waiting: list[int] = []
        self._allocate(capacity)

    def advance(self, added: int, mode: int = 0) -> None:
        known = self.count
        self.count += added
        advance(self.arrays, known, self.count, self.precision, self.mode | mode)

    def extend(self, times: Floats, inputs: Sequence[Band], start: int) -> int:
        """Take in the next chunk of a whole trace, from `start` on. Returns how far that got."""
        stop = min(len(times), start + min(CHUNK, self.capacity - self.count))
        room = slice(self.count, self.count + stop - start)
        self.stamps[TIME, room] = times[start:stop]
        for row, (lower, upper) in zip(self.bounds, inputs, strict=False):
            row[0, room], row[1, room] = lower[start:stop], upper[start:stop]
        self.advance(stop - start, ENDED if stop == len(times) else 0)
        return stop

    def first_needed(self) -> list[int]:
        """For each row, the earliest sample past the head that will be read again."""
        states = self.states.tolist()
        needed = [self.count if row in self.waiting else state[DONE] for row, state in enumerate(states)]
        for row, step in self.program.numbered:
            if row in self.waiting:
                place = states[row][STOP] if looks_to_the_end(step) else self.count
            elif step.op > ops.NEXT:
                place = states[row][STOP if step.first == -math.inf else START]
            else:
                place = states[row][DONE]
            for operand in step.operands:
                needed[operand] = min(needed[operand], place)
        return [max(place - 1, 0) for place in needed]  # `prev` and the noise of a stamp look one sample back

    def make_room(self, most: float = math.inf) -> int:
        """Drop what is no longer needed, and grow if that frees too little. Returns the number dropped."""
        needed, head, count = self.first_needed(), self.head, self.count
        dropped = max(0, min(needed) - head)
        stamps, bounds, stores = self.stamps, self.bounds, self.stores
        self.count -= dropped
        if 4 * self.count > 3 * self.capacity and self.capacity < most:
            self._allocate(int(min(most, 3 * self.count)))
            self.stamps[:, :head], self.bounds[..., :head] = stamps[:, :head], bounds[..., :head]
            self.stores[..., :head], self.stores[..., -1] = stores[..., :head], stores[..., -1]

        def move(old: Floats, new: Floats, start: int, stop: int) -> None:
            if (start := max(start, head + dropped)) < stop:
                for plane in range(len(old)):  # one at a time, or NumPy would copy them twice
                    new[plane, start - dropped : stop - dropped] = old[plane, start:stop]

        move(stamps, self.stamps, 0, count)
        states = self.states.tolist()
        for row, state in enumerate(states):
            move(bounds[row], self.bounds[row], needed[row], state[DONE])
        for old, new, (row, step) in zip(stores, self.stores, self.windows, strict=True):
            planes = slice(
                2 if step.op == ops.EVENTUALLY else 0, 4 if step.op in (ops.EVENTUALLY, ops.UNTIL) else 2
            )
            move(old[planes], new[planes], states[row][START], states[row][PIVOT])
        places = self.states[:, : PIVOT + 1]
        np.minimum(places, np.maximum(places - dropped, head), out=places)
        return dropped

    def _allocate(self, capacity: int) -> None:
        rows, windows = self.program.rows, len(self.windows)
        sizes = np.cumsum([2 * capacity, 2 * rows * capacity, 4 * windows * (capacity + 1)])
        if 8 * sizes[-1] > MAX_BYTES:
            raise OnspecError(
                f"This formula over {capacity:,} samples at once needs more than {MAX_BYTES / 1e9:g} GB. "
                "Split the formula or the trace."
            )
        self.capacity = capacity
        stamps, bounds, stores = np.split(
            np.empty(sizes[-1]), sizes[:-1]
        )  # one block takes fewer page faults
        self.stamps, self.bounds = stamps.reshape(2, capacity), bounds.reshape(rows, 2, capacity)
        self.stores = stores.reshape(windows, 4, capacity + 1)
        self.arrays = (
            self.program.code,
            self.program.numbers,
            self.stamps,
            self.bounds,
            self.stores,
            self.states,
        )


def _capacity_for(program: Program, times: Floats) -> int:
    """Room for the samples that nested windows hold at once, and to spare, so that a sweep seldom grows."""
    held, longest = [0.0] * program.inputs, 0.0
    for step in program.instructions:
        own = max(abs(edge) for edge in step[4:] if edge > -math.inf) if step.op > ops.NEXT else 0.0
        held.append(own + max((held[row] for row in step.operands), default=0.0))
        longest = max(longest, own)
    share = min(1.0, (max(held) + longest) / max(float(times[-1]) - float(times[0]), ops.HAIR))
    return min(len(times), 2 * CHUNK + int(share * len(times)))


def sweep_output(
    program: Program, times: Floats, inputs: Sequence[Band], mode: int, precision: float
) -> Iterator[tuple[Floats, int, int]]:
    """The one output along a trace, in pieces row[:, first:last]. Each is overwritten by the next."""
    sweep, (output,) = Sweep(program, _capacity_for(program, times), mode, precision), program.outputs
    taken = dropped = done = 0
    while taken < len(times):
        if sweep.count == sweep.capacity:
            dropped += sweep.make_room(most=len(times) - dropped)
        taken = sweep.extend(times, inputs, taken)
        final = int(sweep.states[output, DONE])
        yield sweep.bounds[output], done - dropped, final
        done = dropped + final


def samples_read(program: Program, times: Floats, start: int, stop: int) -> slice:
    """A part of the trace that gives the same outputs at samples start..stop as the whole does."""
    starts, stops = [start] * program.rows, [stop] * program.rows
    for row, step in reversed(program.numbered):
        first, last = starts[row], stops[row]
        if step.op > ops.NEXT:
            first = min(first, int(np.searchsorted(times, times[first] + step.first)))
            last = max(last, int(np.searchsorted(times, times[last - 1] + step.last, side="right")))
        if step.op >= ops.NEXT:
            first, last = max(first - _MARGIN, 0), min(last + _MARGIN, len(times))
        for operand in step.operands:
            starts[operand], stops[operand] = min(starts[operand], first), max(stops[operand], last)
    return slice(min(starts), max(stops))


class SweptRows(NamedTuple):
    """Every row of a program at every time: stamps (2, times) and bounds (rows, 2, times)."""

    program: Program
    stamps: Floats
    bounds: Floats


def sweep_whole(
    program: Program, times: Floats, inputs: Sequence[Band], mode: int = 0, precision: float = ops.PRECISION
) -> SweptRows:
    sweep = Sweep(program, len(times), mode, precision)
    while sweep.count < len(times):
        sweep.extend(times, inputs, sweep.count)
    return SweptRows(program, sweep.stamps, sweep.bounds)
