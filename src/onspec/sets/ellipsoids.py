"""A sequence of sets, each an ellipsoid or a product of ellipsoids, and which points they hold."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import kernel
from onspec.sets.angles import wrapped

Blocks = tuple[tuple[int, ...], ...]

# Columns of a dimension's row in a table of sets: its centre, its range, and from FACTORS on its factors.
CENTER, LEAST, GREATEST, FACTORS = range(4)

# Rounding a shape moves the eigenvalues of its correlation matrix by about 1e-16, so nothing is known
# below this. A tilted flat set is thereby 1e-7 of its size thick, for membership and for bounds alike.
_LEAST_EIGENVALUE = 1e-14


@dataclass(frozen=True, eq=False)
class Ellipsoids:
    """Set t is {centers[t] + factors[t] u : |u[block]| <= 1 for every block}.

    centers (T, D); factors (T, D, D), zero between blocks; inverses (T, D, D) takes a departure from the
    centre back to u. A dimension of zero width has a zero row in `factors` and holds its centre alone.
    angles (D,) marks the dimensions whose departure is taken modulo 2 pi.
    """

    centers: Floats
    factors: Floats
    inverses: Floats
    blocks: Blocks
    angles: Bools

    @classmethod
    def from_shapes(cls, centers: Floats, shapes: Floats, blocks: Blocks, angles: Bools) -> "Ellipsoids":
        """The sets (p - c)' S^-1 (p - c) <= 1 in each block, for positive semi-definite S."""
        factors, inverses = np.zeros(shapes.shape), np.zeros(shapes.shape)
        for block in blocks:
            rows, columns = np.ix_(block, block)
            factors[:, rows, columns], inverses[:, rows, columns] = _factorise(shapes[:, rows, columns])
        return cls(np.array(centers, order="C"), factors, inverses, blocks, angles)

    @property
    def table(self) -> Floats:
        """(T, D, FACTORS + D): all that a formula's kernel reads of the sets."""
        centers, widths = self.centers[..., None], self.half_widths[..., None]
        return np.concatenate([centers, centers - widths, centers + widths, self.factors], axis=2)

    @property
    def half_widths(self) -> Floats:
        """(T, D), of the bounding box."""
        return np.asarray(np.linalg.norm(self.factors, axis=2))

    @property
    def block_of(self) -> Ints:
        """(D,), the block that each dimension is in."""
        owners = {dim: index for index, block in enumerate(self.blocks) for dim in block}
        return np.array([owners[dim] for dim in range(len(owners))])

    def at(self, steps: Ints) -> "Ellipsoids":
        """The sets of these steps."""
        return Ellipsoids(
            self.centers[steps], self.factors[steps], self.inverses[steps], self.blocks, self.angles
        )

    def levels(self, points: Floats) -> Floats:
        """(p - c)' S^-1 (p - c) of points (N, T, D) in each block, as (N, T, blocks). Inside is <= 1."""
        levels = np.zeros((*points.shape[:2], len(self.blocks)))
        flat = ~self.factors.any(axis=2)
        arrays: tuple[Any, ...] = (points, self.centers, self.inverses, flat, self.angles, self.block_of)
        _add_levels(levels, *(np.require(array, requirements=["C", "W"]) for array in arrays))
        return levels

    def run_levels(self, runs: Floats) -> Floats:
        """The highest level over points and blocks of runs (N, T, points, D), as (N, T)."""
        highest = np.zeros(runs.shape[:2])
        for point in range(runs.shape[2]):
            for levels in np.moveaxis(self.levels(runs[:, :, point]), 2, 0):
                np.maximum(highest, levels, out=highest)
        return highest


def _factorise(shapes: Floats) -> tuple[Floats, Floats]:
    """L with L L' = S, and its inverse, through the correlation matrix so that units do not matter."""
    widths = np.sqrt(np.maximum(np.diagonal(shapes, axis1=1, axis2=2), 0))
    per_width = np.divide(1, widths, out=np.zeros(widths.shape), where=widths > 0)
    correlations = np.clip(shapes * per_width[:, :, None] * per_width[:, None, :], -1, 1)
    correlations[:, np.eye(widths.shape[1], dtype=bool)] = 1
    values, axes = np.linalg.eigh(correlations)
    radii = np.sqrt(np.maximum(values, _LEAST_EIGENVALUE))[:, None, :]
    return widths[:, :, None] * axes * radii, (per_width[:, :, None] * axes / radii).swapaxes(1, 2)


@kernel
def _add_levels(
    levels: Floats,
    points: Floats,
    centers: Floats,
    inverses: Floats,
    flat: Bools,
    angles: Bools,
    block_of: Ints,
) -> None:
    count, steps, dims = points.shape
    departure = np.empty(dims)
    for n in range(count):
        for t in range(steps):
            for i in range(dims):
                difference = points[n, t, i] - centers[t, i]
                departure[i] = wrapped(difference) if angles[i] else difference
                if flat[t, i] and departure[i] != 0:
                    levels[n, t, block_of[i]] = math.inf
            for i in range(dims):
                along = 0.0
                for j in range(dims):
                    along += inverses[t, i, j] * departure[j]
                levels[n, t, block_of[i]] += along * along
