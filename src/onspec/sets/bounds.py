"""The range of an atom over each set of a sequence, for the atoms that take linear algebra at every step.

Every function returns (lower, upper). Linear terms, and norms over one ellipsoid, are in `images`.
"""

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec.sets.balls import least_on_balls
from onspec.sets.ellipsoids import Ellipsoids

_ROUNDING = 16 * np.finfo(float).eps


def box_bounds(sets: Ellipsoids) -> tuple[Floats, Floats]:
    """Range of each dimension, (T, D)."""
    return sets.centers - sets.half_widths, sets.centers + sets.half_widths


def norm_bounds(sets: Ellipsoids, matrix: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """Range of |Ap + b|, (T,), for A (T, K, D) and b (T, K)."""
    columns, edges = _blocks_touched(sets, matrix)
    spread, middle = matrix @ sets.factors[:, :, columns], _applied(matrix, sets.centers) + offset
    curvature, slope = spread.swapaxes(1, 2) @ spread, np.einsum("tk,tkn->tn", middle, spread)
    reach = np.sqrt(np.add.reduceat(spread**2, edges[:-1], axis=2)).sum(axis=2)
    farthest = ((np.abs(middle) + reach) ** 2).sum(axis=1)
    lower, upper = _range_on_balls(curvature, slope, (middle**2).sum(axis=1), edges, _ROUNDING * farthest)
    # Squaring loses digits near zero, which the bounds of the single rows keep.
    nearest = (np.maximum(np.abs(middle) - reach, 0) ** 2).sum(axis=1)
    return np.sqrt(np.maximum(lower, nearest)), np.sqrt(np.minimum(upper, farthest))


def quadratic_bounds(sets: Ellipsoids, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """Range of the sum over k of (left[k] . q)(right[k] . q), (T,), where q = (p, 1); both are (T, K, D + 1).

    Each factor is expanded about the centres, so that no digits are lost far from the origin.
    """
    columns, edges = _blocks_touched(sets, np.concatenate([left, right], axis=1)[..., :-1])
    u, v = (side[..., :-1] @ sets.factors[:, :, columns] for side in (left, right))
    at_u, at_v = (_applied(side[..., :-1], sets.centers) + side[..., -1] for side in (left, right))
    product = u.swapaxes(1, 2) @ v
    slope = (np.einsum("tk,tkn->tn", at_u, v) + np.einsum("tk,tkn->tn", at_v, u)) / 2
    terms = ((np.abs(at_u) + np.abs(u).sum(axis=2)) * (np.abs(at_v) + np.abs(v).sum(axis=2))).sum(axis=1)
    curvature = (product + product.swapaxes(1, 2)) / 2
    return _range_on_balls(curvature, slope, (at_u * at_v).sum(axis=1), edges, _ROUNDING * terms)


def is_never_negative(left: Floats, right: Floats) -> Bools:
    """(T,): whether that sum is at least 0 for every p, but for rounding."""
    product = left.swapaxes(1, 2) @ right
    scales = np.sqrt(np.abs(np.diagonal(product, axis1=1, axis2=2))) + np.finfo(float).tiny ** 0.25
    scaled = (product + product.swapaxes(1, 2)) / (2 * scales[:, :, None] * scales[:, None, :])
    answer = np.asarray(np.isfinite(scaled).all(axis=(1, 2)))
    answer[answer] = np.linalg.eigvalsh(scaled[answer])[:, 0] >= -1e-15 * scaled.shape[1]
    return answer


def _applied(matrices: Floats, points: Floats) -> Floats:
    """A dimension that a row does not read may be unknown."""
    return np.asarray(np.where(matrices == 0, 0, matrices * points[:, None]).sum(axis=2))


def _blocks_touched(sets: Ellipsoids, coefficients: Floats) -> tuple[list[int], Ints]:
    """The dimensions of each block that coefficients (..., D) read, and where each block starts."""
    blocks = [block for block in sets.blocks if coefficients[..., block].any()] or [sets.blocks[0]]
    return [dim for block in blocks for dim in block], np.cumsum([0, *map(len, blocks)])


def _range_on_balls(
    curvature: Floats, slope: Floats, middle: Floats, edges: Ints, slack: Floats
) -> tuple[Floats, Floats]:
    """Range of u'Hu + 2 g'u + middle. A step whose terms overflow is unknown."""
    known = np.isfinite(slack)
    lower, upper = np.full(len(slack), -np.inf), np.full(len(slack), np.inf)
    curvature, slope, middle, slack = curvature[known], slope[known], middle[known], slack[known]
    lower[known] = middle + least_on_balls(curvature, slope, edges) - slack
    upper[known] = middle - least_on_balls(-curvature, -slope, edges) + slack
    return lower, upper
