"""The sets around training runs (runs, T, points, D)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from onspec._arrays import Floats
from onspec.reach.axes import TubeAxes
from onspec.sets.ellipsoids import Ellipsoids
from onspec.sets.enclosing import enclosing_ellipsoid

TIE_MARGIN = 1 + 1e-3  # scaling to a run's level keeps its ties inside, even on a flat set's thin side
_CLEARANCE = 1e-9  # keeps the points on the boundary inside, whatever the rounding


@dataclass(frozen=True, eq=False)
class Fit:
    """centers (T, D) and shapes (T, D, D)."""

    centers: Floats
    shapes: Floats
    axes: TubeAxes

    @cached_property
    def sets(self) -> Ellipsoids:
        return Ellipsoids.from_shapes(self.centers, self.shapes, self.axes.blocks, self.axes.angles)

    def scaled(self, levels: float | Floats) -> "Fit":
        """The sets whose boundaries lie at these levels: one for all, or (T, blocks)."""
        each = np.broadcast_to(levels, (len(self.centers), len(self.axes.blocks)))
        return Fit(self.centers, self.shapes * each[:, self.sets.block_of, None], self.axes)


def enclose(runs: Floats, axes: TubeAxes) -> Fit:
    """The minimum-volume set of each step and block. Every point is inside, as `contains` judges it."""
    points = _points(runs)
    steps, dims = points.shape[1:]
    centers, shapes = np.empty((steps, dims)), np.zeros((steps, dims, dims))
    for step in range(steps):
        cloud = _on_one_turn(points[:, step], axes)
        for block in axes.blocks:
            centers[step, block], shapes[step][np.ix_(block, block)] = enclosing_ellipsoid(cloud[:, block])
    fit, clearance = Fit(centers, shapes, axes), _CLEARANCE
    # Scaling rounds the shape, which moves the thin side of a flat set; so look again, with more clearance.
    while ((highest := fit.sets.levels(points).max(axis=0)) > 1 - _CLEARANCE / 2).any():
        fit = fit.scaled(np.where(highest > 1 - _CLEARANCE / 2, highest * (1 + clearance), 1))
        clearance *= 10
    return fit


def farthest_levels(sets: Ellipsoids, runs: Floats) -> Floats:
    """The highest level in each step and block, (T, blocks), but for points off a set of zero width."""
    levels = sets.levels(_points(runs))
    return np.asarray(levels.max(axis=0, initial=0, where=levels < math.inf))


def typical(runs: Floats, axes: TubeAxes, share_left_out: float) -> Floats:
    """The runs without the share that strays farthest, which would pull the sets off the others.

    Distance is in standard deviations along the data's own axes, taken anew as runs are left out.
    """
    count, steps, corners, dims = runs.shape
    keep = max(math.ceil(count * (1 - share_left_out)), min(count, 10 * dims))
    kept = runs
    for _ in range(3 if keep < count else 0):
        centers, shapes = np.empty((steps, dims)), np.empty((steps, dims, dims))
        for step in range(steps):
            cloud = _on_one_turn(kept[:, step].reshape(-1, dims), axes)
            centers[step] = cloud[0] + (cloud - cloud[0]).mean(axis=0)
            arms = cloud - centers[step]
            shapes[step] = np.einsum("ni,nj->ij", arms, arms) / (len(kept) * corners)
        distances = Fit(centers, shapes, axes).sets.run_levels(runs).max(axis=1)
        kept = runs[np.sort(np.argsort(distances, kind="stable")[:keep])]
    return kept


def _points(runs: Floats) -> Floats:
    """(runs × points, T, D)."""
    return np.ascontiguousarray(runs.swapaxes(1, 2)).reshape(-1, runs.shape[1], runs.shape[3])


def _on_one_turn(cloud: Floats, axes: TubeAxes) -> Floats:
    """Points (N, D) with each angle moved by whole turns to lie around the angles' mean direction."""
    cloud = cloud.copy()
    for dim in np.flatnonzero(axes.angles):
        angles = cloud[:, dim]
        mean = math.atan2(np.sin(angles).sum(), np.cos(angles).sum())
        turns = np.rint((angles - mean) / math.tau)
        angles -= math.tau * (turns - np.rint(np.median(turns)))
    return cloud
