"""Short stretches of trial logs, and how far a model's prediction of each is off.

A stretch has a lead-in and a horizon. The model is run through the lead-in, and its state is then corrected
by the straight line through its errors there. So a prediction uses the logged forces, and no later motion.
A velocity taken straight from noisy poses would instead be mistaken for damping.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.integrate import cumulative_trapezoid

from onspec._arrays import Bools, Floats, Ints
from onspec.errors import OnspecError
from onspec.maritime.basin.dynamics import afloat, integrate
from onspec.maritime.basin.motion import TrialLog, interpolate, white_noise
from onspec.maritime.basin.vessel import PLANAR, Vessel

LEAD_IN, AHEAD = 4, 10  # steps
_STEPS_APART, _MOST_STRETCHES = 2, 1500
_TOLERANCE = 1e-5
# Value at the end of the lead-in, and change a step, of the least-squares line through its points.
_LINE = np.linalg.pinv(np.vander(np.arange(-LEAD_IN, 1), 2, increasing=True))


class Stretches(NamedTuple):
    """Arrays (n, ...). `poses` (n, steps + 1, 3) and `forces` (n, steps, 6) are means over a step.

    `velocities` (n, 3) are rough ones at the start, and `noise` (n, 3) is what the sensor adds to them.
    """

    trial: Ints
    time: Floats
    step: Floats
    poses: Floats
    forces: Floats
    velocities: Floats
    noise: Floats

    def where(self, kept: Bools | slice) -> "Stretches":
        return Stretches._make(part[kept] for part in self)

    @property
    def overlap(self) -> float:
        """How many stretches share an instant of the horizon, on average."""
        horizon, apart = AHEAD * self.step[0], np.diff(self.time, append=np.inf)
        apart[:-1][np.diff(self.trial) != 0] = np.inf
        return float(horizon / np.minimum(apart, horizon).mean())


def cut(logs: Sequence[TrialLog], horizon: float) -> Stretches:
    """Overlapping stretches that hold no gap or jump; of very long logs, an even selection."""
    if not 0 < horizon < np.inf:
        raise OnspecError(f"--horizon {horizon:g}: give a positive number of seconds.")
    parts = [_of_log(log, number, horizon / AHEAD) for number, log in enumerate(logs)]
    whole = Stretches._make(map(np.concatenate, zip(*parts, strict=True)))
    return whole.where(np.s_[:: -(-len(whole.time) // _MOST_STRETCHES)])


def _of_log(log: TrialLog, number: int, step: float) -> Stretches:
    period, length = float(np.median(np.diff(log.times))), (LEAD_IN + AHEAD) * step
    if period > 1.001 * step:
        raise OnspecError(
            f"{log.name}: a pose every {period:.3g} s is too few for a horizon of {AHEAD * step:g} s. "
            f"Check the unit of time, or give --horizon {AHEAD * period:.3g} or more."
        )
    starts = log.instants(_STEPS_APART * step, step, length + step)
    starts = starts[log.unbroken(starts - step, starts + length + step, max(step, 1.5 * period))]
    if not len(starts):
        raise OnspecError(
            f"{log.name}: has no {length + 2 * step:g} s without a gap. "
            "Leave it out, or give a shorter --horizon."
        )
    knots, track = starts[:, None] + step * np.arange(LEAD_IN + AHEAD + 1), _track(log)
    swept = cumulative_trapezoid(track - track[0], log.times, axis=0, initial=0)
    poses = track[0] + _gain(log.times, swept, track - track[0], knots - step / 2, knots + step / 2) / step
    forces = np.diff(log.impulse(knots), axis=1) / step
    velocities = log.states(starts, 2 * step)[:, 6:][:, PLANAR]
    noise = np.tile(white_noise(log.times, log.travel[:, PLANAR]) / (np.sqrt(2) * step), (len(starts), 1))
    same = np.ones(len(starts), dtype=int)
    return Stretches(number * same, starts, step * same, poses, forces, velocities, noise)


def _gain(times: Floats, integral: Floats, series: Floats, first: Floats, last: Floats) -> Floats:
    """The integral of a piecewise linear series between any two times, given that up to each sample."""
    at = np.stack([first, last])
    before = np.searchsorted(times, at, side="right") - 1
    rest = (at - times[before])[..., None] * (series[before] + interpolate(at, times, series)) / 2
    return np.asarray(np.diff(integral[before] + rest, axis=0)[0])


def _track(log: TrialLog) -> Floats:
    """x, y and psi (n, 3). Where velocities are logged, their integral: it has no leaps of the position."""
    if log.velocities is None:
        return log.poses[:, PLANAR]
    psi, moves = log.travel[:, 5], np.diff(log.travel[:, 0] + 1j * log.travel[:, 1])
    places = np.r_[0, np.cumsum(moves * np.exp(0.5j * (psi[:-1] + psi[1:])))]
    return np.stack([places.real, places.imag, psi], axis=1)


def errors(vessel: Vessel, stretches: Stretches) -> Floats:
    """Predicted less logged pose (n, AHEAD, 3): ahead and aside at the start, in m, and the heading."""
    step, poses, forces = stretches.step[0], stretches.poses, stretches.forces
    velocities = np.zeros((len(poses), 6))
    velocities[:, PLANAR] = stretches.velocities
    led = integrate(vessel, afloat(poses[:, 0], velocities), forces[:, :LEAD_IN], step, _TOLERANCE)
    offset, drift = np.einsum("ij,njk->ink", _LINE, poses[:, : LEAD_IN + 1] - led[..., PLANAR])
    state, into_hull = led[:, -1], np.exp(-1j * poses[:, LEAD_IN, 2:])
    state[:, PLANAR] += offset
    # Turning the hull must not turn its velocity over the ground.
    velocity = (state[:, 6] + 1j * state[:, 7]) * np.exp(-1j * offset[:, 2])
    velocity += (drift[:, 0] + 1j * drift[:, 1]) / step * into_hull[:, 0]
    state[:, 6], state[:, 7] = velocity.real, velocity.imag
    state[:, 11] += drift[:, 2] / step
    off = integrate(vessel, state, forces[:, LEAD_IN:], step, _TOLERANCE)[:, 1:, PLANAR]
    off -= poses[:, LEAD_IN + 1 :]
    place = (off[..., 0] + 1j * off[..., 1]) * into_hull
    return np.stack([place.real, place.imag, off[..., 2]], axis=-1)
