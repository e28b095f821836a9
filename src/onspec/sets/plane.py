"""Bounds over many plane ellipses at once, in loops that vectorise.

An array of ellipses is (FIELDS, count). Each is a centre, semi-axes MAJOR >= MINOR >= 0, the unit vector of
the major axis, and PAD, the radius of a disc that is added to it (a Minkowski sum).
"""

import math

import numpy as np
from numba import uint64

from onspec._arrays import Floats
from onspec._kernel import inlined, kernel

X, Y, MAJOR, MINOR, AXIS_X, AXIS_Y, PAD = range(7)
_ALONG, _ACROSS, _NEAR_ROOT, _FAR_ROOT = range(7, 11)  # working space
FIELDS = 11

_TINY = 1e-150
_TOLERANCE = 1e-8
_MOST_PASSES = 60

# A fan of directions: the unit vector in its middle, and the cosine and sine of its half-width (at most pi).
Fan = tuple[float, float, float, float]


@inlined
def larger(a: float, b: float) -> float:
    """As max, without the care for NaN that keeps a loop from being vectorised."""
    return a if a > b else b


@inlined
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def length(vector: complex) -> float:
    """As abs, which takes ten times as long to guard against an overflow that no real length comes near."""
    return math.sqrt(vector.real**2 + vector.imag**2)


@inlined
def rotated(x: float, y: float, cos: float, sin: float) -> tuple[float, float]:
    return cos * x - sin * y, sin * x + cos * y


@inlined
def _first_root(p: float, q: float, gap: float) -> float:
    """A point at or below the root s of the secular equation (p / s)^2 + (q / (s + gap))^2 = 1."""
    return larger(larger(p, math.sqrt(p * p + q * q) - gap), _TINY)


@inlined
def _better_root(s: float, p: float, q: float, gap: float) -> float:
    """One Newton step on the reciprocal norm, which is concave, so that it never passes the root."""
    inverse = 1.0 / (s * (s + gap))
    u, v = (p * (s + gap) * inverse) ** 2, (q * s * inverse) ** 2
    step = (math.sqrt(u + v) - 1.0) * (u + v) / ((u * (s + gap) + v * s) * inverse)
    # A settled root stays as it is, so that a result does not depend on its neighbours in the batch.
    return s + step if step > _TOLERANCE * s else s


@kernel
def distance_bounds(ellipses: Floats, start: int, stop: int, bounds: Floats, row: int) -> None:
    """Least and greatest distance from the origin to each ellipse, into bounds[row, 0 | 1, start:stop].

    Each is the Lagrangian dual's value at the root of the secular equation. The dual is on the safe side at
    any multiplier, so a root that has not settled costs tightness, never soundness.
    """
    e, entries = ellipses, range(uint64(start), uint64(stop))
    for i in entries:
        a, b = e[MAJOR, i], e[MINOR, i]
        x, y = rotated(e[X, i], e[Y, i], e[AXIS_X, i], -e[AXIS_Y, i])
        e[_ALONG, i], e[_ACROSS, i] = abs(x), abs(y)
        e[_NEAR_ROOT, i] = _first_root(b * abs(y), a * abs(x), (a - b) * (a + b))
        e[_FAR_ROOT, i] = _first_root(a * abs(x), b * abs(y), (a - b) * (a + b))
    for _ in range(_MOST_PASSES):
        moved = 0
        for i in entries:
            a, b, near, far = e[MAJOR, i], e[MINOR, i], e[_NEAR_ROOT, i], e[_FAR_ROOT, i]
            p, q, gap = a * e[_ALONG, i], b * e[_ACROSS, i], (a - b) * (a + b)
            nearer, farther = _better_root(near, q, p, gap), _better_root(far, p, q, gap)
            e[_NEAR_ROOT, i], e[_FAR_ROOT, i] = nearer, farther
            moved += (nearer > near) | (farther > far)
        if not moved:
            break
    for i in entries:
        a, b, xx, yy = e[MAJOR, i], e[MINOR, i], e[_ALONG, i] ** 2, e[_ACROSS, i] ** 2
        near, far = larger(e[_NEAR_ROOT, i] - b * b, _TINY), e[_FAR_ROOT, i]
        least = near * (xx / (near + a * a) + yy / (near + b * b) - 1.0)
        greatest = (far + a * a) * (xx / far + yy / (far + (a - b) * (a + b)) + 1.0)
        bounds[row, 0, i] = larger(math.sqrt(larger(least, 0.0)) - e[PAD, i], 0.0)
        bounds[row, 1, i] = math.sqrt(greatest) + e[PAD, i]


@inlined
def projection_bounds(e: Floats, i: int, fan: Fan) -> tuple[float, float]:
    """Bounds of n . p for p in ellipse i and n in the fan; exact when the fan is one direction."""
    nx, ny, cos, sin = fan
    along, across = rotated(e[X, i], e[Y, i], nx, -ny)
    distance = math.sqrt(along * along + across * across)
    swing = abs(across) * sin
    high = distance if along > distance * cos else along * cos + swing
    low = -distance if -along > distance * cos else along * cos - swing
    a, b = e[MAJOR, i], e[MINOR, i]
    u, v = rotated(nx, ny, e[AXIS_X, i], -e[AXIS_Y, i])
    # The support changes by at most a - b a radian, and the half-width is at most this.
    half_width = sin + math.pi / 2 * (1.0 - cos)
    support = smaller(a, math.sqrt((a * u) ** 2 + (b * v) ** 2) + (a - b) * half_width) + e[PAD, i]
    return low - support, high + support


@inlined
def directions(e: Floats, i: int, least_distance: float) -> Fan:
    """A fan that holds the direction from the origin to every point of ellipse i."""
    squared = e[X, i] ** 2 + e[Y, i] ** 2
    nx, ny = e[X, i] / math.sqrt(squared), e[Y, i] / math.sqrt(squared)
    aa, bb = e[MAJOR, i] ** 2, e[MINOR, i] ** 2
    u, v = rotated(nx, ny, e[AXIS_X, i], -e[AXIS_Y, i])
    # The tangents' slopes k, about the centre's direction, solve run k^2 + 2 mixed k = across.
    run, mixed, across = squared - aa * u * u - bb * v * v, abs((aa - bb) * u * v), aa * v * v + bb * u * u
    rise = mixed + math.sqrt(mixed * mixed + across * run)
    slant = math.sqrt(run * run + rise * rise)
    pad_sin = e[PAD, i] / (least_distance + e[PAD, i])
    cos, sin = rotated(run / slant, rise / slant, math.sqrt(1.0 - pad_sin * pad_sin), pad_sin)
    return (
        (nx, ny, cos, sin) if (run > 0.0) & (least_distance > 0.0) & (slant > 0.0) else (1.0, 0.0, -1.0, 0.0)
    )


def outline(ellipses: Floats, points: int = 49) -> Floats:
    """Closed polygons (..., points, 2) on the boundaries of ellipses (..., X to PAD)."""
    x, y, a, b, axis_x, axis_y, pad = np.moveaxis(ellipses, -1, 0)[..., None]
    angle = np.linspace(0, math.tau, points)
    normal = b * np.cos(angle) + 1j * a * np.sin(angle) + _TINY * np.exp(1j * angle)
    with np.errstate(invalid="ignore"):
        edge = a * np.cos(angle) + 1j * b * np.sin(angle) + pad * normal / np.abs(normal)
    world = x + 1j * y + edge * (axis_x + 1j * axis_y)
    return np.stack([world.real, world.imag], axis=-1)
