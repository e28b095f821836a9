"""The least value of a quadratic over a unit ball, and over a product of unit balls."""

import math
from itertools import pairwise

import numpy as np

from onspec._arrays import Floats, Ints
from onspec._kernel import inlined, kernel, kernel_unless_small

_MOST_NEWTON_STEPS = 100
_MOST_CELLS = 8192
_PRECISION = 1e-15


def least_on_balls(curvature: Floats, slope: Floats, edges: Ints) -> Floats:
    """min of u'Hu + 2 g'u over |u[edges[i] : edges[i + 1]]| <= 1, for H (T, n, n) symmetric, g (T, n).

    Write H = blockdiag(B) - M'M. Since -|Mu|^2 = min over w of |w|^2 - 2 w'Mu, the balls are independent
    for a fixed w, each one scalar root, and what remains is a search over the few entries of w.
    Without coupling between balls there is no w and no search.
    """
    separate, coupling = _uncouple(curvature, edges)
    values, turned = np.empty(slope.shape), np.concatenate([slope[:, None], coupling], axis=1)
    reach = np.zeros(coupling.shape[:2])
    for start, stop in pairwise(edges):
        values[:, start:stop], axes = np.linalg.eigh(separate[:, start:stop, start:stop])
        turned[:, :, start:stop] = turned[:, :, start:stop] @ axes
        reach += np.linalg.norm(coupling[:, :, start:stop], axis=2)
    floors = np.full(len(slope), -np.inf)
    if reach.any():
        # The ball around the product settles the cases where a whole continuum of points is best.
        balls = len(edges) - 1
        floors = least_on_balls(balls * curvature, math.sqrt(balls) * slope, edges[[0, -1]])
    return _search_each(values, np.ascontiguousarray(turned), edges, reach, floors)


def _uncouple(curvature: Floats, edges: Ints) -> tuple[Floats, Floats]:
    """B (T, n, n), zero between balls, and M (T, k, n) with H = B - M'M."""
    separate, steps, size = curvature.copy(), *curvature.shape[:2]
    parts = [np.zeros((steps, 0, size))]
    for start, stop in pairwise(edges[:-1]):
        left, strengths, right = np.linalg.svd(separate[:, start:stop, stop:], full_matrices=False)
        rows = np.zeros((*strengths.shape, size))
        rows[:, :, start:stop], rows[:, :, stop:] = left.swapaxes(1, 2), -right
        rows *= np.sqrt(strengths)[:, :, None]
        separate += rows.swapaxes(1, 2) @ rows
        parts.append(rows)
    return separate, np.concatenate(parts, axis=1)


@kernel
def _secular_root(values: Floats, slope: Floats, lowest: float) -> float:
    """Least s >= 0 with |slope / (values - lowest + s)| <= 1, where lowest = min(0, values).

    Newton's method on 1 / |u(s)|, which is concave, so it approaches from below and never overshoots.
    Zero is the answer for a minimum inside the ball and for the hard case.
    """
    root = 0.0
    for i in range(len(values)):
        root = max(root, abs(slope[i]) - (values[i] - lowest))
    for _ in range(_MOST_NEWTON_STEPS):
        length, decline = 0.0, 0.0
        for i in range(len(values)):
            if slope[i] != 0:
                inverse = 1 / (values[i] - lowest + root)
                length += (slope[i] * inverse) ** 2
                decline += (slope[i] * inverse) ** 2 * inverse
        if not 1 + _PRECISION < length < math.inf:
            break
        root += (math.sqrt(length) - 1) * length / decline
    return root


@inlined
def least_on_ball(values: Floats, slope: Floats) -> float:
    """min of sum(values u^2 + 2 slope u) over |u| <= 1, as the dual value: a lower bound at any root."""
    lowest = 0.0
    for value in values:
        lowest = min(lowest, value)
    root = _secular_root(values, slope, lowest)
    least = lowest - root
    for i in range(len(values)):
        if slope[i] != 0:
            least -= slope[i] * (slope[i] / (values[i] - lowest + root))
    return least


@inlined
def distance_to_ellipsoid(values: Floats, slope: Floats, point: Floats) -> float:
    """To the solid, axis-aligned ellipsoid with the squared radii `values`. `slope` is radii * point."""
    root, squared = _secular_root(values, slope, 0.0), 0.0
    for i in range(len(values)):
        squared += (point[i] * (root / (values[i] + root) if values[i] > 0 else 1.0)) ** 2
    return math.sqrt(squared)


@inlined
def _least_given(w: Floats, values: Floats, turned: Floats, edges: Ints, slope: Floats) -> float:
    """F(w): the minimum over the balls for a fixed w. Row 0 of `turned` is g, the others are M."""
    least = 0.0
    for i in range(len(slope)):
        slope[i] = turned[0, i]
    for j in range(len(w)):
        least += w[j] ** 2
        for i in range(len(slope)):
            slope[i] -= w[j] * turned[j + 1, i]
    for ball in range(len(edges) - 1):
        start, stop = edges[ball], edges[ball + 1]
        least += least_on_ball(values[start:stop], slope[start:stop])
    return least


@kernel
def _search(values: Floats, turned: Floats, edges: Ints, half: Floats, floor: float, cells: Floats) -> float:
    """min F(w) over |w| <= half, by halving cells. cells (2, capacity, k + 1) holds centres and their F.

    F(w) <= F(w*) + |w - w*|^2, so a cell whose centre scores more than its squared radius above the best
    cannot hold w*, and best - radius^2 is a lower bound whenever the search stops.
    """
    size, slope = len(half), np.empty(len(values))
    now, count, best, tolerance = 0, 1, math.inf, -1.0
    for j in range(size):
        cells[now, 0, j] = 0.0
    while True:
        for cell in range(count):
            cells[now, cell, size] = _least_given(cells[now, cell, :size], values, turned, edges, slope)
            best = min(best, cells[now, cell, size])
        squared_radius, longest = 0.0, 0
        for j in range(size):
            squared_radius += half[j] ** 2
            longest = j if half[j] > half[longest] else longest
        if tolerance < 0:
            tolerance = _PRECISION * squared_radius
        bound = max(floor, best - squared_radius)
        if not best - bound > tolerance:
            return bound
        half[longest] /= 2
        count = _halve(cells[now], count, best + squared_radius, longest, half[longest], cells[1 - now])
        if count == 0:
            return bound
        now = 1 - now


@inlined
def _halve(cells: Floats, count: int, limit: float, axis: int, offset: float, halves: Floats) -> int:
    """Split the cells that score at most `limit`. Returns the number of halves; 0 if they do not fit."""
    made = 0
    for cell in range(count):
        if cells[cell, -1] <= limit:
            if made == len(halves):
                return 0
            for j in range(cells.shape[1]):
                halves[made, j] = halves[made + 1, j] = cells[cell, j]
            halves[made, axis] -= offset
            halves[made + 1, axis] += offset
            made += 2
    return made


# How long a search takes is not known beforehand, but without coupling there is none.
@kernel_unless_small(lambda values, _, __, reach, ___: math.inf if reach.size else 1e-4 * values.size)
def _search_each(values: Floats, turned: Floats, edges: Ints, reach: Floats, floors: Floats) -> Floats:
    cells = np.empty((2, _MOST_CELLS, reach.shape[1] + 1))
    least = np.empty(len(values))
    for t in range(len(values)):
        least[t] = _search(values[t], turned[t], edges, reach[t], floors[t], cells)
    return least
