"""A tube turned about the origin and shifted, as when it is put where an agent now is."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel_unless_small
from onspec.errors import OnspecError, did_you_mean
from onspec.reach.axes import LARGEST_VALUE
from onspec.sets.ellipsoids import CENTER, FACTORS, GREATEST, LEAST
from onspec.sets.plane import rotated

if TYPE_CHECKING:
    from onspec.reach.tube import Tube

_ROUNDING = 8 * float(np.finfo(float).eps)
_NO_PLANES = np.zeros((0, 2), np.int64)


def placed(tube: "Tube", shift: Mapping[str, float] | None, turn: float, planes: Any) -> "Tube":
    names, turn = tube.names, _number("turn", turn)
    offsets = np.zeros(len(names))
    if shift is not None and type(shift) is not dict and not isinstance(shift, Mapping):
        raise OnspecError('The shift is a mapping from names to numbers, such as {"x": 3.0, "y": 1.0}.')
    for name, value in (shift or {}).items():
        offsets[_place("shift", name, names)] = _number(name, value)
    if tube.departure and offsets.any():
        raise OnspecError("The tube holds departures from a prediction. They can be turned, but not shifted.")
    if planes is None and turn:
        raise OnspecError(
            'A turn needs the pairs of dimensions that it turns: planes=[("x", "y"), ("vx", "vy")].'
        )
    pairs = _NO_PLANES if planes is None else _pairs(_as_key(planes), names, tube.blocks, tube.angles)
    for name in () if tube.departure else tube.angles:
        offsets[names.index(name)] += turn
    table, shapes, centers = tube._table.copy(), tube.shapes.copy(), np.empty(tube.centers.shape)
    _move(table[0], shapes, centers, pairs if turn else _NO_PLANES, turn, offsets)
    return tube._moved(centers, shapes, table)


def _number(what: str, value: Any) -> float:
    is_real: bool = type(value) is float or isinstance(value, Real)
    if is_real and abs(value) < LARGEST_VALUE:
        return float(value)
    raise OnspecError(f"To place a tube, {what} must be one finite number, not {value!r:.40}.")


def _place(what: str, name: Any, names: tuple[str, ...]) -> int:
    if name not in names:
        raise OnspecError(f"{what}: {name} is not one of {', '.join(names)}.{did_you_mean(str(name), names)}")
    return names.index(name)


def _as_key(planes: Any) -> tuple[tuple[str, str], ...]:
    try:
        key = tuple([(first, second) for first, second in planes])
        hash(key)
        if not any(isinstance(plane, str | set) for plane in planes):
            return key
    except (TypeError, ValueError):
        pass
    raise OnspecError('planes must be a list of pairs of names, such as [("x", "y"), ("vx", "vy")].')


@lru_cache(maxsize=64)
def _pairs(
    planes: Sequence[tuple[str, str]],
    names: tuple[str, ...],
    blocks: Sequence[Sequence[str]],
    angles: Sequence[str],
) -> Ints:
    listed = [name for plane in planes for name in plane]
    pairs = np.array([_place("planes", name, names) for name in listed], np.int64).reshape(-1, 2)
    for name in listed:
        if name in angles or listed.count(name) > 1:
            fault = "is an angle, and turns by itself" if name in angles else "appears more than once"
            raise OnspecError(f"planes: {name} {fault}.")
    for first, second in planes:
        if not any(first in block and second in block for block in blocks):
            raise OnspecError(
                f"planes: {first} and {second} are in different blocks, which a turn would mix. "
                "Fit the tube with both in one block."
            )
    return pairs


@inlined
def _turn_shape(shape: Floats, x: int, y: int, cos: float, sin: float) -> None:
    for k in range(len(shape)):
        shape[x, k], shape[y, k] = rotated(shape[x, k], shape[y, k], cos, sin)
    for k in range(len(shape)):
        shape[k, x], shape[k, y] = rotated(shape[k, x], shape[k, y], cos, sin)
    shape[y, x], shape[x, x], shape[y, y] = shape[x, y], max(shape[x, x], 0.0), max(shape[y, y], 0.0)


@kernel_unless_small(lambda table, *_: 3e-6 * table.size)
def _move(table: Floats, shapes: Floats, centers: Floats, pairs: Ints, turn: float, offsets: Floats) -> None:
    """Turn and shift `table` and `shapes` in place, and fill in the new `centers`."""
    cos, sin = math.cos(turn), math.sin(turn)
    for step in range(len(table)):
        rows, shape = table[step], shapes[step]
        for pair in range(len(pairs)):
            x, y = pairs[pair, 0], pairs[pair, 1]
            for column in range(rows.shape[1]):
                rows[x, column], rows[y, column] = rotated(rows[x, column], rows[y, column], cos, sin)
            spread = shape[x, x] + shape[y, y]
            _turn_shape(shape, x, y, cos, sin)
            # Turning a run rounds it, and a point or a flat set must still hold it.
            size = abs(rows[x, CENTER]) + abs(rows[y, CENTER]) + math.sqrt(spread)
            if size > 0:
                slack = (_ROUNDING * (size + abs(offsets[x]) + abs(offsets[y]))) ** 2 + _ROUNDING * spread
                shape[x, x], shape[y, y] = shape[x, x] + slack, shape[y, y] + slack
        for dim in range(len(rows)):
            center, squared = rows[dim, CENTER] + offsets[dim], 0.0
            for other in range(len(rows)):
                squared += rows[dim, FACTORS + other] ** 2
                shape[other, dim] = shape[dim, other]
            centers[step, dim] = rows[dim, CENTER] = center
            rows[dim, LEAST], rows[dim, GREATEST] = center - math.sqrt(squared), center + math.sqrt(squared)
