"""From the arrays that a caller passes to the flat ones that the kernels read."""

import math

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError
from onspec.maritime.rules.prediction import AGE, COLUMNS, RADIUS, SCALES, SPEED
from onspec.maritime.rules.sizing import Sizing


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
    if sizing is None and age is None and speed is None and radius is None:
        return points
    ages = numbers("age", 0.0 if age is None else age)
    speeds = numbers("speed", math.nan if speed is None else speed)
    radii = numbers("radius", 0.0 if radius is None else radius)
    if (ages < 0).any() or (speeds < 0).any() or not ((radii >= 0) & (radii < math.inf)).all():
        raise OnspecError("An age, a speed or a radius is negative, or a radius is not a finite number.")
    scales = np.ones(3)
    if sizing is not None:
        behaviour = None if behaviour is None else numbers("behaviour", behaviour)
        stated = np.hypot(points[..., 0, 3], points[..., 0, 4])
        common_shape(stated.shape, speeds.shape, np.shape(0 if behaviour is None else behaviour)[:-1])
        scales = sizing.scales(np.where(np.isfinite(stated), stated, speeds), behaviour)
    shape = common_shape(points.shape[:-2], ages.shape, speeds.shape, radii.shape, scales.shape[:-1])
    vessels = np.empty((*shape, points.shape[-2], COLUMNS))
    vessels[..., :5], vessels[..., SCALES:] = points, scales[..., None, :]
    vessels[..., AGE], vessels[..., SPEED], vessels[..., RADIUS] = (
        ages[..., None],
        speeds[..., None],
        radii[..., None],
    )
    return vessels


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
