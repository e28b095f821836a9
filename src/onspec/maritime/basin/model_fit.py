"""The inertia and damping in surge, sway and yaw that best predict logged motion.

The hull is taken as symmetric about its centre line, so surge is not coupled to sway and yaw. The parameters
can only give a physical model: M is symmetric and positive definite, and D and Q only take energy out.
A weak prior holds at the first guess whatever the trials say nothing of.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from onspec._arrays import Bools, Floats
from onspec.maritime.basin.stretches import AHEAD, Stretches, errors
from onspec.maritime.basin.vessel import PLANAR, Vessel

TERMS = ("M11", "M22", "M33", "M23", "D11", "D22", "D33", "D23", "D32", "Q11", "Q22", "Q33")
# Parameters, in the places of those terms: the logarithms of the masses; the coupling of M, as a correlation;
# the shares of the velocities that D takes over a horizon; D's symmetric coupling, as a correlation, and its
# skew part; and the shares that Q takes at the typical speeds.
_MASS, _DAMPING, _DRAG = slice(0, 3), slice(4, 7), slice(9, 12)
_COUPLED_MASS, _COUPLED_DAMPING, _SKEW = 3, 7, 8
_SPREAD = np.array([2, 2, 2, 0.3, 3, 3, 3, 0.5, 1, 3, 3, 3])
_LEAST = np.array([-7, -7, -7, -0.9, 1e-3, 1e-3, 1e-3, -0.99, -20, 0, 0, 0])
_GREATEST = np.array([7, 7, 7, 0.9, 40, 40, 40, 0.99, 20, 40, 40, 40])
# The axes that must move for a term to show.
_ROW, _COLUMN = np.array([[int(term[k]) - 1 for term in TERMS] for k in (1, 2)])
_NUDGE, _MOST_ROUNDS = 1e-3, 6
_MOVING, _SIGNIFICANT, _VAGUE = 3.0, 3.0, 0.25


class Terms(NamedTuple):
    """Arrays in the order of TERMS: values, standard errors, and whether the trials settle each."""

    values: Floats
    errors: Floats
    excited: Bools


@dataclass(frozen=True)
class _Family:
    """The models that parameters stand for. `horizon` is in seconds.

    `speeds` (3,) are typical ones, and `moving` (3,) says which are more than the sensor's noise.
    """

    guess: Vessel
    speeds: Floats
    horizon: float
    moving: Bools

    def terms(self, p: Floats) -> Floats:
        mass = self.guess.inertia.diagonal()[PLANAR] * np.exp(p[_MASS])
        damping, mixed_mass = mass * p[_DAMPING] / self.horizon, np.sqrt(mass[1] * mass[2])
        symmetric = p[_COUPLED_DAMPING] * np.sqrt(damping[1] * damping[2])
        skew, drag = p[_SKEW] * mixed_mass / self.horizon, mass * p[_DRAG] / self.horizon / self.speeds
        coupled_mass = p[_COUPLED_MASS] * mixed_mass
        return np.hstack([mass, coupled_mass, damping, symmetric + skew, symmetric - skew, drag])

    def first_guess(self) -> Floats:
        terms, p = terms_of(self.guess), np.zeros(len(TERMS))
        mass, mixed_mass = terms[_MASS], np.sqrt(terms[1] * terms[2])
        p[_COUPLED_MASS], p[_DAMPING] = terms[3] / mixed_mass, terms[_DAMPING] / mass * self.horizon
        p[_COUPLED_DAMPING] = (terms[7] + terms[8]) / 2 / (np.sqrt(terms[5] * terms[6]) or np.inf)
        p[_SKEW] = (terms[7] - terms[8]) / 2 / mixed_mass * self.horizon
        p[_DRAG] = terms[_DRAG] * self.speeds / mass * self.horizon
        return np.asarray(p.clip(_LEAST, _GREATEST))


def terms_of(vessel: Vessel) -> Floats:
    """The vessel's values in the order of TERMS."""
    matrices = {"M": (vessel.inertia + vessel.inertia.T) / 2, "D": vessel.damping, "Q": vessel.drag}
    places = zip(TERMS, _ROW, _COLUMN, strict=True)
    return np.array([matrices[term[0]][PLANAR[row], PLANAR[column]] for term, row, column in places])


def with_terms(vessel: Vessel, values: Floats) -> Vessel:
    """The vessel as a model of surge, sway and yaw with these values of TERMS."""
    matrices = {"M": np.eye(6), "D": np.zeros((6, 6)), "Q": np.zeros((6, 6))}
    for term, row, column, value in zip(TERMS, _ROW, _COLUMN, values, strict=True):
        matrices[term[0]][PLANAR[row], PLANAR[column]] = value
    inertia, damping, drag = matrices.values()
    inertia[5, 1] = inertia[1, 5]
    return replace(vessel, inertia=inertia, damping=damping, drag=drag, planar=True, is_box=False)


def fit(stretches: Stretches, guess: Vessel) -> Terms:
    """A quadratic term is kept if it is three standard errors from zero."""
    velocities, noise = stretches.velocities, _MOVING * np.sqrt(np.mean(stretches.noise**2, axis=0)) + 1e-6
    speeds = np.sqrt(np.mean(velocities**2, axis=0))
    family = _Family(guess, np.maximum(speeds, 1e-6), AHEAD * float(stretches.step[0]), speeds > noise)
    # Terms that only the sensor's noise could move stay as guessed. A steady speed shows damping alone.
    free = family.moving[_ROW] & family.moving[_COLUMN]
    for part in (_MASS, _DRAG):
        free[part] &= velocities.std(axis=0) > noise
    prior = family.first_guess()
    p, covariance = _best(family, stretches, prior, prior, free)
    needless = free & (p < _SIGNIFICANT * np.sqrt(covariance.diagonal()))
    needless[: _DRAG.start] = False
    if needless.any():
        p[_DAMPING] = (p[_DAMPING] + p[_DRAG] * needless[_DRAG]).clip(max=_GREATEST[_DAMPING])
        p[needless] = 0
        p, covariance = _best(family, stretches, prior, p, free & ~needless)

    values = family.terms(p)
    slopes = np.array([family.terms(p + nudge) - values for nudge in 1e-6 * np.eye(len(p))]).T / 1e-6
    spread = np.sqrt((slopes @ covariance @ slopes.T).diagonal())
    # An error is judged against the mass of its axes, or their whole damping at the typical speeds.
    damping = values[_DAMPING] + values[_DRAG] * family.speeds
    damping = np.maximum(damping, 0.1 * values[_MASS] / family.horizon)
    sizes = np.where([[term[0] == "M"] for term in TERMS], values[_MASS], damping)
    size = np.sqrt(sizes[range(len(TERMS)), _ROW] * sizes[range(len(TERMS)), _COLUMN])
    size[_DRAG] /= family.speeds
    return Terms(values, np.where(free & ~needless, spread, np.nan), free & (spread < _VAGUE * size))


def _best(
    family: _Family, stretches: Stretches, prior: Floats, start: Floats, free: Bools
) -> tuple[Floats, Floats]:
    """The best parameters near `start`, and their covariance."""
    p, covariance = start.copy(), np.zeros((len(start), len(start)))
    if not free.any():
        return p, covariance
    # An axis at rest has only noise, which a fit would calm by bending the terms of the other axes.
    floor = 1e-5 * np.array([family.guess.length, family.guess.length, 1])[family.moving]
    # The errors of one stretch, and of those that overlap it, count as one measurement an axis.
    weight = (AHEAD / 2 * stretches.overlap) ** -0.5

    def off(values: Floats) -> Floats:
        p[free] = values
        return errors(with_terms(family.guess, family.terms(p)), stretches)[:, 1::2, family.moving]

    def typical(values: Floats) -> Floats:
        return np.asarray(1.4826 * np.median(abs(off(values)), axis=0) + floor)

    def residuals(values: Floats, scale: Floats) -> Floats:
        # Least squares for small errors and absolute values for large: a bump must not decide the fit.
        scaled = (off(values) / scale).ravel()
        softened = scaled * np.sqrt(2 / (1 + np.sqrt(1 + (scaled / 2) ** 2)))
        return np.hstack([weight * softened, (values - prior[free]) / _SPREAD[free]])

    def slopes(values: Floats, scale: Floats) -> Floats:
        nudged = np.array([residuals(values + nudge, scale) for nudge in _NUDGE * np.eye(len(values))])
        return np.asarray((nudged - residuals(values, scale)).T / _NUDGE)

    # Errors are weighed by their own size, which falls as the model improves.
    values, scale, bounds = start[free], typical(start[free]), (_LEAST[free], _GREATEST[free])
    for _ in range(_MOST_ROUNDS):
        found = least_squares(residuals, values, slopes, bounds, "dogbox", 1e-3, max_nfev=25, args=[scale])
        values, before, scale = found.x, scale, typical(found.x)
        if (scale > 0.85 * before).all():
            break
    jacobian = np.asarray(found.jac)
    p[free], covariance[np.ix_(free, free)] = values, np.linalg.inv(jacobian.T @ jacobian)
    return p, covariance
