"""Simulated people, and a forecaster of them."""

from functools import cache

import numpy as np

from onspec import fit_forecaster

SETTINGS = {"step": 0.4, "names": ["x", "y"], "history": 1.6, "horizon": 2.0, "plane": ("x", "y")}
ROWS, STEPS = 5, 5


def walkers(count, seed, rows=24, unrest=1.0):
    """(count, rows, 2). Each has its own heading, speed and restlessness."""
    rng = np.random.default_rng(seed)
    heading, restless = rng.uniform(0, 2 * np.pi, count), unrest * rng.uniform(0.02, 0.08, (count, 1, 1))
    start = rng.uniform(0.5, 1.5, (count, 1)) * np.column_stack([np.cos(heading), np.sin(heading)])
    velocities = start[:, None] + (restless * rng.normal(size=(count, rows, 2))).cumsum(axis=1)
    return rng.uniform(-10, 10, (count, 1, 2)) + 0.4 * velocities.cumsum(axis=1)


@cache
def forecaster():
    return fit_forecaster(walkers(600, 0), **SETTINGS)


def coverage(tubes, futures):
    return np.mean([tube.contains(future[None])[0] for tube, future in zip(tubes, futures, strict=True)])
