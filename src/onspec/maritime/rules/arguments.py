"""From the arrays that a caller passes to the flat ones that the kernels read."""

import math

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec._kernel import inlined, kernel
from onspec.errors import OnspecError
from onspec.maritime.rules.prediction import AGE, COLUMNS, RADIUS, SCALES, SPEED, VOUCHED, speed_of
from onspec.maritime.rules.sizing import (
    AXES,
    NO_BEHAVIOUR,
    NO_GAPS,
    NO_TABLE,
    Sizing,
    is_vouched_for,
    new_sums,
    size,
)

UNSOUND = "An age, a speed or a radius is negative, or a radius is not a finite number."
_NUMBER = (float, int)


def states(name: str, values: ArrayLike) -> Floats:
    """(..., 1, 5): each vessel as a path of one point."""
    array = numbers(name, values)
    if array.shape[-1:] != (5,):
        raise OnspecError(f"{name} has shape {array.shape}; its last axis must hold x, y, psi, vx, vy.")
    return array[..., None, :]


def path(name: str, values: ArrayLike, times: Floats, starts: Floats | None = None) -> Floats:
    """(..., times, 5), broadcast against the batch of states that it starts from."""
    array = numbers(name, values)
    if array.shape[-2:] != (len(times), 5):
        raise OnspecError(
            f"{name} has shape {array.shape}; it must end in ({len(times)}, 5): "
            "x, y, psi, vx, vy at each of the monitor's times."
        )
    if starts is None:
        return array
    return np.broadcast_to(array, common_shape(array.shape[:-2], starts.shape[:-2]) + array.shape[-2:])


def detailed(
    points: Floats,
    sizing: Sizing | None = None,
    age: ArrayLike | None = None,
    speed: ArrayLike | None = None,
    behaviour: ArrayLike | None = None,
    radius: ArrayLike | None = None,
) -> Floats:
    """The points (..., n, 5) with the further columns of `prediction`, if any is needed."""
    if sizing is not None:
        table, gaps, features = sizing.table, sizing.gaps, sizing.checked(behaviour)
    elif age is None and speed is None and radius is None:
        return points
    else:
        table, gaps, features = NO_TABLE, NO_GAPS, NO_BEHAVIOUR
    speed = math.nan if speed is None else speed
    age, radius = 0.0 if age is None else age, 0.0 if radius is None else radius

    # For one vessel, broadcasting would take several times as long as the assessment.
    plain = isinstance(age, _NUMBER) and isinstance(speed, _NUMBER) and isinstance(radius, _NUMBER)
    if plain and points.ndim == 2 and features.ndim == 1 and points.flags.carray and features.flags.carray:
        vessels = np.empty((len(points), COLUMNS))
        sound = _describe_one(points, float(speed), float(age), float(radius), features, table, gaps, vessels)  # type: ignore[arg-type]
    else:
        given = numbers("speed", speed), numbers("age", age), numbers("radius", radius)
        shape = common_shape(points.shape[:-2], *(values.shape for values in given), features.shape[:-1])
        vessels = np.empty((*shape, points.shape[-2], COLUMNS))
        vessels[..., :5] = points
        for column, values in zip((SPEED, AGE, RADIUS), given, strict=True):
            vessels[..., column] = values[..., None]
        rows = flattened(features[..., None, :], shape)[:, 0] if features.size else np.empty((1, 0))
        sound = _describe(vessels.reshape(-1, *vessels.shape[-2:]), rows, table, gaps)
    if not sound:
        raise OnspecError(UNSOUND)
    return vessels


@inlined
def is_sound(vessels: Floats, i: int) -> bool:
    is_negative = vessels[i, 0, SPEED] < 0 or vessels[i, 0, AGE] < 0
    return not is_negative and 0 <= vessels[i, 0, RADIUS] < math.inf


@kernel
def _describe(vessels: Floats, behaviour: Floats, table: Floats, gaps: Floats) -> bool:
    """Complete vessels that have their state, stated speed, age and radius. False if one of those is bad."""
    sums, sound, vouched, speed = new_sums(table), True, True, math.nan
    for i in range(len(vessels)):
        row = i if len(behaviour) > 1 else 0
        sound &= is_sound(vessels, i)
        speed, before = speed_of(vessels[i, 0, 3], vessels[i, 0, 4], vessels[i, 0, SPEED]), speed
        # The ego of many pairs is sized once.
        repeated = speed == before
        for column in range(behaviour.shape[1] if repeated and row else 0):
            repeated &= behaviour[row, column] == behaviour[row - 1, column]
        if len(table) and not repeated:
            size(table, speed, behaviour, row, sums)
            vouched = is_vouched_for(gaps, speed, behaviour, row)
        for k in range(vessels.shape[1]):
            vessels[i, k, VOUCHED] = vouched
            for axis in range(AXES):
                vessels[i, k, SCALES + axis] = sums[axis]
    return sound


@kernel
def _describe_one(
    points: Floats,
    speed: float,
    age: float,
    radius: float,
    behaviour: Floats,
    table: Floats,
    gaps: Floats,
    vessel: Floats,
) -> bool:
    for k in range(len(points)):
        for column in range(5):
            vessel[k, column] = points[k, column]
        vessel[k, SPEED], vessel[k, AGE], vessel[k, RADIUS] = speed, age, radius
    return _describe(vessel.reshape(1, -1, COLUMNS), behaviour.reshape(1, len(behaviour)), table, gaps)


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        listed = ", ".join(str(shape) for shape in shapes if shape)
        raise OnspecError(
            f"The vessels come in batches of shapes {listed}, which do not broadcast."
        ) from None


def flattened(vessels: Floats, shape: tuple[int, ...]) -> Floats:
    """(count or 1, points, columns), contiguous and writeable so that one compiled kernel serves all."""
    tail = vessels.shape[-2:]
    if vessels.shape[:-2] != shape and vessels.size != tail[0] * tail[1]:
        vessels = np.broadcast_to(vessels, shape + tail)
    flat = vessels.reshape(-1, *tail)
    return flat if flat.flags.carray else flat.copy()
