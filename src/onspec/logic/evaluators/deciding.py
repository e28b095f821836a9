"""Which atom, at which time, decided a bound: found by walking back down the stored rows."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.program import Instruction
from onspec.logic.evaluators.sweep import SweptRows


class Place(NamedTuple):
    row: int
    side: int
    sample: int


def follow(rows: SweptRows, place: Place, targets: Collection[int]) -> Place | None:
    """The place in one of the target rows that a bound comes from; None if it comes from no sample."""
    source: Place | None = place
    while source and source.row not in targets:
        source = _source(rows, source)
    return source


def _source(rows: SweptRows, place: Place) -> Place | None:
    """One step down. The left operand and the earliest sample win a tie."""
    row, side, now = place
    step, bounds = rows.program.instructions[row - rows.program.inputs], rows.bounds[:, side]
    if step.op == ops.NEGATE:
        return Place(step.left, 1 - side, now)
    if step.op in (ops.MINIMUM, ops.MAXIMUM):
        return Place(step.left if bounds[step.left, now] == bounds[row, now] else step.right, side, now)
    if step.op < ops.NEXT:
        return None
    window = step.select(rows.stamps[0], rows.stamps[1], now)
    if step.op == ops.UNTIL:
        return _source_of_until(rows, step, place, window)
    return _first_equal(rows, place, step.left, window)


def _first_equal(rows: SweptRows, place: Place, row: int, samples: range) -> Place | None:
    equal = rows.bounds[row, place.side, samples.start : samples.stop] == rows.bounds[place]
    return Place(row, place.side, samples[int(np.argmax(equal))]) if equal.any() else None


def _source_of_until(rows: SweptRows, step: Instruction, place: Place, window: range) -> Place | None:
    order = slice(None, None, -1 if step.past else 1)
    left, right = rows.bounds[[step.left, step.right], place.side, window.start : window.stop][:, order]
    held = np.minimum.accumulate(np.append(np.inf, left))[:-1]
    deciding = np.minimum(held, right)[order] == rows.bounds[place]
    if not deciding.any():
        return _first_equal(rows, place, step.left, window)
    k = int(np.argmax(deciding))
    by_left = _first_equal(rows, place, step.left, window[k + 1 :] if step.past else window[:k])
    by_right = _first_equal(rows, place, step.right, window[k : k + 1])
    return by_right or by_left if step.past else by_left or by_right
