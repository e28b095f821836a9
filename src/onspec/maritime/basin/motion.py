"""A trial's cleaned record, and the motion that it implies."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from onspec._arrays import Bools, Floats


def interpolate(at: Floats, times: Floats, series: Floats) -> Floats:
    """Each column of series (n, k), linearly, at times `at` of any shape."""
    return np.stack([np.interp(at, times, column) for column in series.T], axis=-1)


def white_noise(times: Floats, series: Floats) -> Floats:
    """Standard deviation of the white noise on a smooth series (n, k), from its third differences."""
    steps = np.diff(times)[:, None]
    bends = np.diff(np.diff(series, axis=0) / steps, axis=0) * steps[1:]
    return np.asarray(1.4826 * np.median(abs(np.diff(bends, axis=0)), axis=0) / np.sqrt(20))


@dataclass(frozen=True, eq=False)
class TrialLog:
    """Poses (n, 6) with unwrapped angles at increasing times (n,), in SI units with z up.

    Each row of `forces` (m, 6) acts from its entry of `force_times` to the next. `velocities` (n, 6) are the
    logged body velocities, if any. `jumps` are the times at which the pose leapt. `axes` are those measured.
    """

    name: str
    times: Floats
    poses: Floats
    force_times: Floats
    forces: Floats
    axes: tuple[str, ...] = ("surge", "sway", "yaw")
    velocities: Floats | None = None
    jumps: Floats = field(default_factory=lambda: np.empty(0))
    dropped: Mapping[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def warnings(self) -> list[str]:
        return [f"{self.name}: {note}." for note in self.notes]

    @cached_property
    def travel(self) -> Floats:
        """The integral (n, 6) of the body velocities nu."""
        if self.velocities is not None:
            return np.asarray(cumulative_trapezoid(self.velocities, self.times, axis=0, initial=0))
        attitude = Rotation.from_euler("xyz", self.poses[:, 3:])
        midway = Rotation.from_euler("xyz", (self.poses[:-1, 3:] + self.poses[1:, 3:]) / 2)
        moves = midway.apply(np.diff(self.poses[:, :3], axis=0), inverse=True)
        turns = (attitude[:-1].inv() * attitude[1:]).as_rotvec()
        return np.vstack([np.zeros(6), np.hstack([moves, turns]).cumsum(axis=0)])

    def states(self, at: Floats, span: float) -> Floats:
        """States (..., 12) at times `at`, with the velocities averaged over `span` seconds."""
        before, after = (np.clip(at + side * span / 2, self.times[0], self.times[-1]) for side in (-1, 1))
        earlier, later = interpolate(np.stack([before, after]), self.times, self.travel)
        velocities = (later - earlier) / (after - before)[..., None]
        return np.concatenate([interpolate(at, self.times, self.poses), velocities], axis=-1)

    def forces_at(self, at: Floats) -> Floats:
        return self.forces.take((np.searchsorted(self.force_times, at, side="right") - 1).clip(0), axis=0)

    def impulse(self, at: Floats) -> Floats:
        """The integral (..., 6) of the forces, up to times `at`."""
        edges = np.r_[self.force_times, max(self.force_times[-1], self.times[-1]) + 1]
        gained = self.forces * np.diff(edges)[:, None]
        return interpolate(at, edges, np.vstack([np.zeros(6), gained.cumsum(axis=0)]))

    def instants(self, every: float, before: float, after: float) -> Floats:
        """Evenly spaced times with that much of the log on either side, leaving out long silences."""
        ticks = np.unique(np.round((self.times - self.times[0]) / every)) * every + self.times[0]
        return np.asarray(ticks[(ticks - before >= self.times[0]) & (ticks + after <= self.times[-1])])

    def unbroken(self, starts: Floats, ends: Floats, longest_gap: float) -> Bools:
        """Whether each span is free of jumps, and of longer gaps than given between poses."""
        broken = (np.diff(self.times) > longest_gap * (1 + 1e-6)) | np.isin(self.times[1:], self.jumps)
        begun = np.searchsorted(self.times[:-1][broken], ends)
        return np.asarray(begun == np.searchsorted(self.times[1:][broken], starts, side="right"))
