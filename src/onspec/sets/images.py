"""The ranges of linear terms and norms over many sets at once, in loops that vectorise.

An atom sees a set through affine rows. Its image is {m + M u : |u[block]| <= 1 for every block}. An array
of images is (rows, 1 + D, entries): column MIDDLE is m, and the others are M. Each function writes the range
of the first `count` entries into ranges[0, 0 | 1, :count], with NaN where it is unknown.
`block_of` (D,) names the block of each dimension by its first one.
"""

import math

import numpy as np
from numba import int64, uint64

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.sets import plane
from onspec.sets.balls import distance_to_ellipsoid, least_on_ball
from onspec.sets.plane import distance_bounds, larger, rotated, smaller

MIDDLE = 0
_SCALE, _LENGTH, _FIRST, _SECOND, _MIXED = range(plane.FIELDS, plane.FIELDS + 5)
WORK_ROWS = _MIXED + 1

_MOST_SWEEPS = 30
_ROUNDING = float(np.finfo(float).eps)
_TINY = 1e-300


@kernel
def linear_ranges(images: Floats, block_of: Ints, count: int, work: Floats, ranges: Floats) -> None:
    """Of row 0: m ± the sum over blocks of |M[block]|. `work` is (WORK_ROWS, entries)."""
    entries = range(uint64(count))
    for i in entries:
        work[_LENGTH, i] = 0.0
    for block in range(len(block_of)):
        if block_of[block] != block:
            continue
        for i in entries:
            work[_FIRST, i] = 0.0
        for dim in range(len(block_of)):
            if block_of[dim] == block:
                for i in entries:
                    work[_FIRST, i] += images[0, 1 + dim, i] ** 2
        for i in entries:
            work[_LENGTH, i] += math.sqrt(work[_FIRST, i])
    for i in entries:
        ranges[0, 0, i] = images[0, MIDDLE, i] - work[_LENGTH, i]
        ranges[0, 1, i] = images[0, MIDDLE, i] + work[_LENGTH, i]


@kernel
def norm_ranges(images: Floats, rows: int, count: int, work: Floats, ranges: Floats) -> None:
    """Of the norm of two or more rows, where M reads a single block. The images are turned in place."""
    for _ in range(1 if rows == 2 else _MOST_SWEEPS):
        turned = 0
        for first in range(rows):
            for second in range(first + 1, rows):
                turned += _make_orthogonal(images, first, second, count, work)
        if not turned:
            break
    if rows == 2:
        _in_the_plane(images, count, work, ranges)
    else:
        _in_space(images, rows, count, ranges)


@inlined
def _products(images: Floats, first: int, second: int, count: int, work: Floats) -> None:
    for i in range(uint64(count)):
        work[_FIRST, i] = work[_SECOND, i] = work[_MIXED, i] = 0.0
    for column in range(1, images.shape[1]):
        for i in range(uint64(count)):
            a, b = images[first, column, i], images[second, column, i]
            work[_FIRST, i] += a * a
            work[_SECOND, i] += b * b
            work[_MIXED, i] += a * b


@inlined
def _make_orthogonal(images: Floats, first: int, second: int, count: int, work: Floats) -> int:
    """One Jacobi rotation of two rows, which changes no norm. Returns how many entries needed it.

    Once all the rows of M are orthogonal, their lengths are the semi-axes of the image.
    """
    _products(images, first, second, count, work)
    turned = 0
    for i in range(uint64(count)):
        a, b, mixed = work[_FIRST, i], work[_SECOND, i], work[_MIXED, i]
        is_needed, ratio = abs(mixed) > _ROUNDING * (a + b), (b - a) / (2 * mixed)
        tan = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(1 + ratio * ratio)) if is_needed else 0.0
        cos = 1 / math.sqrt(1 + tan * tan)
        work[_FIRST, i], work[_SECOND, i] = cos, cos * tan
        turned += is_needed
    for column in range(images.shape[1] if turned else 0):
        for i in range(uint64(count)):
            images[first, column, i], images[second, column, i] = rotated(
                images[first, column, i], images[second, column, i], work[_FIRST, i], work[_SECOND, i]
            )
    return turned


@inlined
def _in_the_plane(images: Floats, count: int, work: Floats, ranges: Floats) -> None:
    """Solved at unit size. The discs within and around an ellipse keep a round set free of rounding."""
    _products(images, 0, 1, count, work)
    for i in range(uint64(count)):
        x, y = images[0, MIDDLE, i], images[1, MIDDLE, i]
        a, b, length = math.sqrt(work[_FIRST, i]), math.sqrt(work[_SECOND, i]), math.sqrt(x * x + y * y)
        work[_FIRST, i], work[_SECOND, i], work[_LENGTH, i] = larger(a, b), smaller(a, b), length
        work[_SCALE, i], work[_MIXED, i] = length + a + b + _TINY, 1.0 if a >= b else 0.0
    for i in range(uint64(count)):
        unit = 1 / work[_SCALE, i]
        work[plane.MAJOR, i], work[plane.MINOR, i] = work[_FIRST, i] * unit, work[_SECOND, i] * unit
        work[plane.X, i], work[plane.Y, i] = images[0, MIDDLE, i] * unit, images[1, MIDDLE, i] * unit
    for i in range(uint64(count)):
        along_x = work[_MIXED, i]
        work[plane.AXIS_X, i], work[plane.AXIS_Y, i], work[plane.PAD, i] = along_x, 1 - along_x, 0.0
    distance_bounds(work, int64(0), count, ranges, int64(0))
    for i in range(uint64(count)):
        major, minor, length, scale = work[_FIRST, i], work[_SECOND, i], work[_LENGTH, i], work[_SCALE, i]
        near = larger(smaller(larger(scale * ranges[0, 0, i], length - major), length - minor), 0.0)
        far = larger(smaller(scale * ranges[0, 1, i], length + major), length + minor)
        ranges[0, 0, i], ranges[0, 1, i] = (near, far) if scale < math.inf else (math.nan, math.nan)


@kernel
def _in_space(images: Floats, rows: int, count: int, ranges: Floats) -> None:
    point, values, slope = np.empty(rows), np.empty(rows), np.empty(rows)
    for i in range(count):
        squared, spread = 0.0, 0.0
        for row in range(rows):
            point[row], values[row] = images[row, MIDDLE, i], 0.0
            for column in range(1, images.shape[1]):
                values[row] += images[row, column, i] ** 2
            slope[row] = math.sqrt(values[row]) * point[row]
            squared, spread = squared + point[row] ** 2, spread + values[row]
        if not squared + spread < math.inf:
            ranges[0, 0, i] = ranges[0, 1, i] = math.nan
            continue
        ranges[0, 0, i] = distance_to_ellipsoid(values, slope, point)
        for row in range(rows):
            values[row] = -values[row]
        ranges[0, 1, i] = math.sqrt(squared - least_on_ball(values, slope))
