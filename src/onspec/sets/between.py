"""How near to the origin a point can come on a straight way from one set to the next.

Those ways fill the convex hull of the two sets. For any unit vector n, no point of the hull is nearer than
the least n . p over both sets, and the best n gives the distance itself. In the plane it is found by
bisection. In more dimensions it is sought in the plane of the two centres, which is exact for balls and sound
for all.
"""

import math

import numpy as np
from numba import uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.sets.images import MIDDLE
from onspec.sets.plane import larger, smaller

# Rows of the working space: for each of the two sets its centre and its shape, then the direction.
_X, _Y, _XX, _XY, _YY, _NEXT = range(6)
_TURN = 2 * _NEXT
_HALVINGS = 26


@kernel
def nearest_between(images: Floats, rows: int, block_of: Ints, count: int, apart: int, work: Floats) -> None:
    """For each i below `count`, the least norm between the images i and i + apart, into work[0, i]."""
    axes = np.empty((2, rows))
    for i in range(count):
        _choose_plane(images, i, i + apart, axes)
        _project(images, i, axes, block_of, work, i, 0)
        _project(images, i + apart, axes, block_of, work, i, _NEXT)
        work[_TURN, i] = 0.0
    move = 0.5
    for _ in range(_HALVINGS):
        for i in range(uint64(count)):
            x, y = 1 - work[_TURN, i] ** 2, 2 * work[_TURN, i]
            (here, to_here), (there, to_there) = _support(work, i, 0, x, y), _support(work, i, _NEXT, x, y)
            work[_TURN, i] += math.copysign(move, to_here if here < there else to_there)
        move /= 2
    for i in range(uint64(count)):
        x, y = 1 - work[_TURN, i] ** 2, 2 * work[_TURN, i]
        here, there = _support(work, i, 0, x, y)[0], _support(work, i, _NEXT, x, y)[0]
        least = smaller(here, there) / (1 + work[_TURN, i] ** 2)
        work[0, i] = larger(least, 0.0) if here + there > 0 else 0.0


@inlined
def _support(work: Floats, i: int, at: int, x: float, y: float) -> tuple[float, float]:
    """The least n . p over a set, for n = (x, y), and a number that is positive if that p is to n's left."""
    xx, xy, yy = work[at + _XX, i], work[at + _XY, i], work[at + _YY, i]
    along_x, along_y = xx * x + xy * y, xy * x + yy * y
    reach = math.sqrt(along_x * x + along_y * y + 4e-15 * (xx + yy) + 1e-300)  # rounding must not thin it
    side = (x * work[at + _Y, i] - y * work[at + _X, i]) * reach - (x * along_y - y * along_x)
    return x * work[at + _X, i] + y * work[at + _Y, i] - reach, side


@inlined
def _choose_plane(images: Floats, here: int, there: int, axes: Floats) -> None:
    """The first axis points between the centres, so the best direction is within a quarter turn of it."""
    rows, length, along, step = axes.shape[1], 0.0, 0.0, 0.0
    for row in range(rows):
        start, end = images[row, MIDDLE, here], images[row, MIDDLE, there]
        axes[0, row], axes[1, row] = start + end, end - start
        length, along, step = (
            length + (start + end) ** 2,
            along + (start + end) * (end - start),
            step + (end - start) ** 2,
        )
    across, unit = 0.0, 1 / math.sqrt(length)
    for row in range(rows):
        axes[0, row] *= unit
        axes[1, row] -= along * unit * axes[0, row]
        across += axes[1, row] ** 2
    if rows == 2:
        axes[1, 0], axes[1, 1] = -axes[0, 1], axes[0, 0]
    else:  # what is left of a step along the first axis is rounding, and no direction
        unit = 1 / math.sqrt(across) if across > 1e-8 * step else 0.0
        for row in range(rows):
            axes[1, row] *= unit


@inlined
def _project(images: Floats, entry: int, axes: Floats, block_of: Ints, work: Floats, i: int, at: int) -> None:
    """Several blocks give a sum of ellipses, for which stands the ellipse of least trace around it."""
    work[at + _X, i], work[at + _Y, i] = _seen(images, MIDDLE, entry, axes)
    all_xx, all_xy, all_yy, total = 0.0, 0.0, 0.0, 0.0
    for block in range(len(block_of)):
        xx, xy, yy = 0.0, 0.0, 0.0
        for dim in range(block, len(block_of)):
            if block_of[dim] == block:
                x, y = _seen(images, 1 + dim, entry, axes)
                xx, xy, yy = xx + x * x, xy + x * y, yy + y * y
        size = math.sqrt(xx + yy)
        if size != 0:
            all_xx, all_xy, all_yy = all_xx + xx / size, all_xy + xy / size, all_yy + yy / size
            total += size
    work[at + _XX, i], work[at + _XY, i], work[at + _YY, i] = total * all_xx, total * all_xy, total * all_yy


@inlined
def _seen(images: Floats, column: int, entry: int, axes: Floats) -> tuple[float, float]:
    x, y = 0.0, 0.0
    for row in range(axes.shape[1]):
        x, y = x + axes[0, row] * images[row, column, entry], y + axes[1, row] * images[row, column, entry]
    return x, y
