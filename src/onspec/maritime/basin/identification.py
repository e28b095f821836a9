"""A vessel's model from its trials, with its error on trials that took no part."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.files.atomic import spare_inputs, write_atomically
from onspec.files.text import FilePath
from onspec.maritime.basin.calibration import WINDOW, doubts, residual
from onspec.maritime.basin.model_fit import TERMS, Terms, fit, terms_of, with_terms
from onspec.maritime.basin.motion import TrialLog
from onspec.maritime.basin.stretches import AHEAD, LEAD_IN, Stretches, cut, errors
from onspec.maritime.basin.tubes import HORIZON
from onspec.maritime.basin.vessel import AXES, BUILT_IN, PLANAR, Vessel, as_toml

_MOST_FOLDS, _FEWEST_STRETCHES = 3, 24


@dataclass(frozen=True, eq=False, repr=False)
class Identification:
    """A fitted vessel, which serves wherever a vessel is asked for. Matrices are in surge, sway and yaw.

    Attributes:
        warnings: Sentences on what may be wrong with the logs or the fit.
    """

    _vessel: Vessel
    _guess: Vessel
    _terms: Terms
    _logs: Sequence[TrialLog]
    _stretches: Stretches
    _errors: Floats  # (2, stretches, AHEAD, 3): of the first guess, and of the fit to the other trials
    _residuals: Floats  # (2, 3): the root mean square of b, before and after
    warnings: Sequence[str]

    @property
    def inertia(self) -> Floats:
        """M (3, 3), with the added mass, in SI units."""
        return self._vessel.inertia[np.ix_(PLANAR, PLANAR)]

    @property
    def damping(self) -> Floats:
        """D (3, 3), in SI units."""
        return self._vessel.damping[np.ix_(PLANAR, PLANAR)]

    @property
    def quadratic_damping(self) -> Floats:
        """The diagonal (3,) of Q; zero where the trials do not support it."""
        return self._vessel.drag.diagonal()[PLANAR]

    @property
    def not_excited(self) -> list[str]:
        """The terms, such as "M22", that the trials leave open."""
        return _open_terms(self._terms)

    def save(self, path: FilePath) -> None:
        """Write the vessel file."""
        spare_inputs(path, [log.name for log in self._logs])
        unsure = f"# The trials did not excite {', '.join(self.not_excited)}.\n" * bool(self.not_excited)
        write_atomically(path, f"# Fitted by onspec identify.\n{unsure}{as_toml(self._vessel)}")

    def as_json(self) -> dict[str, Any]:
        """What `onspec identify --json` prints."""
        terms = zip(TERMS, terms_of(self._guess), terms_of(self._vessel), self._terms.errors, strict=True)
        trials = [
            {"trial": log.name, "poses": len(log.times), "dropped": log.dropped, "jumps": len(log.jumps)}
            | _held_out(self._errors[:, self._stretches.trial == number])
            for number, log in enumerate(self._logs)
        ]
        return {
            "M": self.inertia.tolist(),
            "D": self.damping.tolist(),
            "quadratic_damping": self.quadratic_damping.tolist(),
            "terms": {
                term: {
                    "guess": float(guess),
                    "fitted": float(value),
                    "error": float(error) if error > 0 else None,
                }
                for term, guess, value, error in terms
            },
            "not_excited": self.not_excited,
            "horizon": AHEAD * float(self._stretches.step[0]),
            "held_out": _held_out(self._errors),
            "trials": trials,
            "residual": {
                AXES[axis]: {"guess": before, "fitted": after}
                for axis, (before, after) in zip(PLANAR, self._residuals.T.tolist(), strict=True)
            },
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        before, after = _held_out(self._errors)["position_error"].values()
        unsure = f"; not excited: {', '.join(self.not_excited)}" * bool(self.not_excited)
        error = f"held-out error {after:.2g} m, from {before:.2g} m"
        return f"<Identification of {self._vessel.name}: {error}{unsure}>"


def identify_logs(
    logs: Sequence[TrialLog],
    guess: Vessel,
    horizon: float = HORIZON,
    advance: Callable[[float], None] = lambda _: None,
) -> Identification:
    """`advance` adds up to 1."""
    stretches = cut(logs, horizon)
    if len(stretches.time) < _FEWEST_STRETCHES:
        raise OnspecError(
            f"{logs[0].name}: the trials are too short for a fit and its check, which need about "
            f"{6.5 * horizon:.0f} s without a gap. Give more trials, or a shorter --horizon."
        )
    folds, guessed = list(_folds(stretches)), errors(guess, stretches)
    held_out = np.empty_like(guessed)
    for fitted_on, tried_on in folds:
        model = with_terms(guess, fit(stretches.where(fitted_on), guess).values)
        held_out[tried_on] = errors(model, stretches.where(tried_on))
        advance(1 / (len(folds) + 1))
    terms = fit(stretches, guess)
    vessel, off = _as_written(guess, terms, logs), np.stack([guessed, held_out])

    windows = np.full(6, WINDOW * horizon / HORIZON)
    before, after = ([residual(log, model, windows) for log in logs] for model in (guess, vessel))
    sizes = [np.mean(np.vstack([one.values for one in each]) ** 2, axis=0) ** 0.5 for each in (before, after)]
    warnings = [note for log in logs for note in log.warnings] + doubts(after, vessel, fitted=True)
    if unsure := _open_terms(terms):
        warnings.append(
            f"The trials did not excite {', '.join(unsure)}, which may rest on the first guess or on noise. "
            "Add trials in which the force on those axes varies."
        )
    if (size := _held_out(off)["position_error"])["fitted"] > 1.1 * size["guess"]:
        warnings.append("The fit predicts held-out trials worse than the first guess. Keep the first guess.")
    if not guess.planar and not guess.is_box:
        warnings.append("Only surge, sway and yaw are fitted, so the 6×6 matrices become 3×3.")
    return Identification(vessel, guess, terms, logs, stretches, off, np.array(sizes)[:, PLANAR], warnings)


def _folds(stretches: Stretches) -> Iterator[tuple[Bools, Bools]]:
    """The stretches to fit on, and those to try the fit on: whole trials, or thirds of a single one."""
    trials, places = np.unique(stretches.trial, return_inverse=True)
    if len(trials) > 1:
        for fold in range(min(len(trials), _MOST_FOLDS)):
            yield places % _MOST_FOLDS != fold, places % _MOST_FOLDS == fold
        return
    times, length = stretches.time, (LEAD_IN + AHEAD) * stretches.step[0]
    for part in np.array_split(times, _MOST_FOLDS):
        yield (times <= part[0] - length) | (times >= part[-1] + length), np.isin(times, part)


def _as_written(guess: Vessel, terms: Terms, logs: Sequence[TrialLog]) -> Vessel:
    """The vessel as its file will give it. Its autopilot may use the greatest forces in the trials."""

    def rounded(values: Floats) -> list[float]:
        return [float(f"{value:.4g}") for value in values]

    force, moment = rounded(np.max([abs(log.forces[:, [0, 5]]).max(axis=0) for log in logs], axis=0))
    # The ranges of S and L are the paper's, and say nothing of a boat that only resembles them.
    axes = [] if guess in BUILT_IN.values() else [AXES[axis] for axis in PLANAR]
    control, start = (
        {axis: ranges[axis] for axis in ranges if axis in axes} for ranges in (guess.control, guess.start)
    )
    vessel = with_terms(guess, np.array(rounded(terms.values)))
    limits = guess.limits or ((force, moment) if force and moment else None)
    return replace(vessel, draft=float(f"{guess.draft:.4g}"), limits=limits, control=control, start=start)


def _open_terms(terms: Terms) -> list[str]:
    return [term for term, excited in zip(TERMS, terms.excited, strict=True) if not excited]


def _held_out(off: Floats) -> dict[str, Any]:
    """The median errors at the horizon, of the first guess and the fit, from errors (2, n, AHEAD, 3)."""
    last, figures = off[:, :, -1], dict[str, Any](predictions=off.shape[1])
    for name, sizes in (("position", np.hypot(last[..., 0], last[..., 1])), ("heading", abs(last[..., 2]))):
        medians = np.median(sizes, axis=1).tolist() if sizes.size else [None, None]
        figures[f"{name}_error"] = dict(zip(("guess", "fitted"), medians, strict=True))
    return figures
