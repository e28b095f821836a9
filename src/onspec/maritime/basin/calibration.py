"""The residual b = M nu' + C(nu) nu + D(nu) nu + g(eta) - tau of trial logs, and its support.

Differentiating a noisy pose twice while leaving the forces raw would turn each step of tau into a false
residual. So the equation is integrated twice instead, and one smoothing second derivative is taken of the
whole: that of a least-squares parabola over a window. The result is a mean of b over the window with positive
weights, so it never overshoots, and it needs no even sampling.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.files.atomic import spare_inputs
from onspec.files.text import FilePath
from onspec.maritime.basin.dynamics import resistance
from onspec.maritime.basin.motion import TrialLog, white_noise
from onspec.maritime.basin.support import Support
from onspec.maritime.basin.vessel import AXES, PLANAR, UNITS, Ranges, Vessel, as_bounds, as_ranges

# A tube's runs hold b for one second.
WINDOW, _LONGEST_WINDOW = 1.0, 2.0
_ESTIMATES_A_WINDOW = 10
_WINDOWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Residual:
    """One trial's b (n, 6) at times (n,), with the forces and body velocities there.

    `noise` (6,) is the standard deviation that measurement noise alone gives b.
    `used` is the share of the trial's windows that no gap or jump spoiled.
    """

    log: TrialLog
    times: Floats
    values: Floats
    forces: Floats
    velocities: Floats
    windows: Floats
    noise: Floats
    used: float

    def outside(self, support: Support) -> Bools:
        """Where b (n, 6) leaves the support, on the axes that both know."""
        least, greatest = as_bounds(support.disturbance)
        known = [axis in support.disturbance and axis in self.log.axes for axis in AXES]
        return np.asarray(((self.values < least) | (self.values > greatest)) & known)

    def as_json(self, against: Support | None = None) -> dict[str, object]:
        log, leaves = self.log, against and np.compress(self.outside(against).any(axis=0), AXES).tolist()
        counts = {"poses": len(log.times), "dropped": log.dropped, "jumps": len(log.jumps)}
        return {"trial": log.name, **counts, "windows_used": self.used, "leaves": leaves}


def find_residuals(logs: Sequence[TrialLog], vessel: Vessel, windows: Floats | None = None) -> list[Residual]:
    """Each trial's b, averaged over `windows` (6,) of seconds.

    By default an axis has the shortest window at which noise adds at most a tenth to the range of b.
    """
    if windows is None:
        first = [residual(log, vessel, np.full(6, WINDOW)) for log in logs]
        noise = np.median([trial.noise for trial in first], axis=0)
        spread = np.ptp(np.concatenate([trial.values for trial in first]), axis=0) - 4 * noise
        # The noise of a second derivative falls with the window to the power 2.5.
        longer = (3 * noise / np.maximum(0.1 * spread, 1e-9)) ** 0.4
        windows = np.clip(WINDOW * longer, WINDOW, _LONGEST_WINDOW).round(1)
        if (windows == WINDOW).all():
            return first
    return [residual(log, vessel, windows) for log in logs]


def residual(log: TrialLog, vessel: Vessel, windows: Floats) -> Residual:
    shortest, longest, period = windows.min(), windows.max(), float(np.median(np.diff(log.times)))
    if not 0 < shortest <= longest < np.inf:
        raise OnspecError(f"--window {shortest:g}: give a positive number of seconds.")
    if period > shortest / 4:
        raise OnspecError(
            f"{log.name}: a pose every {period:.3g} s is too few for a window of {shortest:g} s. "
            f"Check the unit of time, or give --window {5 * period:.3g}."
        )
    centres = log.instants(shortest / _ESTIMATES_A_WINDOW, longest / 2, longest / 2)
    # A gap makes a window noisier than the rest, and the extrema would come from such windows.
    gap = float(np.clip(4 * period, shortest / 10, shortest / 4))
    # Velocities are averaged over a span, which carries a jump that far into the windows beside it.
    reach, span = longest / 2, shortest / 4
    whole = log.unbroken(centres - reach, centres + reach, gap)
    times = centres[whole & log.unbroken(centres - reach - span / 2, centres + reach + span / 2, np.inf)]
    if not len(times):
        raise OnspecError(f"{log.name}: has no {longest:g} s without a gap. Give a shorter --window.")

    states = log.states(log.times, span)
    impulse = cumulative_trapezoid(resistance(vessel, states), log.times, axis=0, initial=0) - log.impulse(
        log.times
    )
    unexplained = log.travel @ vessel.inertia.T + cumulative_trapezoid(impulse, log.times, axis=0, initial=0)
    chunks, values = np.array_split(times, -(-len(times) // _WINDOWS_AT_ONCE)), np.empty((len(times), 6))
    for window in set(windows):
        series = unexplained[:, windows == window]
        values[:, windows == window] = np.concatenate(
            [_curvature(log.times, series, at, window) for at in chunks]
        )
    noise = np.sqrt(720 * period / windows**5) * white_noise(log.times, unexplained)
    velocities, used = log.states(times, span)[:, 6:], len(times) / len(centres)
    return Residual(log, times, values, log.forces_at(times), velocities, windows, noise, used)


def _curvature(times: Floats, series: Floats, centres: Floats, window: float) -> Floats:
    """Second derivatives (centres, k) of the least-squares parabolas through series (n, k) in each window."""
    reach = window / 2 * (1 + 1e-6)
    first, stop = np.searchsorted(times, [centres - reach, centres + reach])
    rows = first[:, None] + np.arange((stop - first).max())
    inside, rows = rows < stop[:, None], rows.clip(max=len(times) - 1)
    offset = (times[rows] - centres[:, None]) / window
    powers = np.stack([inside, inside * offset, inside * offset**2], axis=1)
    parabolas = np.linalg.solve(powers @ powers.mT, powers @ (series[rows] - series[first, None]))
    return np.asarray(2 * parabolas[:, 2] / window**2)


def find_support(residuals: Sequence[Residual], vessel: Vessel, quantile: float = 0.0) -> Support:
    """The extrema of b, or its `quantile` and 1 - `quantile` points; likewise of tau and nu."""
    if not 0 <= quantile < 0.5:
        raise OnspecError(f"--quantile {quantile:g}: give the share to leave out at each end, such as 0.005.")

    def bounds(parts: list[Floats]) -> Floats:
        return np.quantile(np.concatenate(parts), [quantile, 1 - quantile], axis=0)

    axes = [axis for axis in AXES if all(axis in trial.log.axes for trial in residuals)]
    planar = [AXES[axis] for axis in PLANAR]
    return Support(
        disturbance=as_ranges(bounds([trial.values for trial in residuals]), axes),
        control=as_ranges(bounds([trial.forces for trial in residuals]), planar),
        start=as_ranges(bounds([trial.velocities for trial in residuals]), planar),
        windows={axis: float(residuals[0].windows[AXES.index(axis)]) for axis in axes},
        provenance={
            "vessel": vessel.name,
            "trials": [Path(trial.log.name).name for trial in residuals],
            "estimates": sum(len(trial.times) for trial in residuals),
            "quantile": quantile,
        },
    )


def doubts(residuals: Sequence[Residual], vessel: Vessel, fitted: bool = False) -> list[str]:
    """Signs that the residual comes from the model or the sensor rather than from the water."""
    values, forces, velocities = np.hstack([(r.values, r.forces, r.velocities) for r in residuals])[
        ..., PLANAR
    ]
    known = np.c_[np.ones(len(values)), forces, velocities]
    explained = known @ np.linalg.lstsq(known, values)[0]
    # Over the root of the inertia, forces and moments compare by the energy that they put in.
    weight = vessel.inertia.diagonal()[PLANAR] ** -0.5
    effort, size, systematic = np.sqrt(((np.array([forces, values, explained]) * weight) ** 2).sum(2).mean(1))
    signs, found = [], []
    if size > effort > 0:
        signs.append(f"is {size / effort:.1f} times as large as the control forces")
    if systematic**2 > 0.7 * size**2 and size > effort / 2:
        signs.append(f"follows from the velocities and forces ({(systematic / size) ** 2:.0%} of its power)")
    for axis, column, scale in zip(PLANAR, values.T, weight, strict=True):
        name, unit, mean = AXES[axis], UNITS[axis], column.mean()
        if abs(mean) > max(column.std(), effort / 4 / scale):
            signs.append(f"is biased by {mean:.2g} {unit} in {name}")
        if (noise := 3 * np.median([trial.noise[axis] for trial in residuals])) > max(
            0.15 * np.ptp(column), 1e-3
        ):
            found.append(f"Measurement noise widens the {name} bounds by about {noise:.2g} {unit}.")
    if signs:
        found.append(
            f"The residual {', and '.join(signs)}: the model is a likelier culprit than the water. "
            "Check the units of forces, positions and --angles, and that yaw is measured from x."
            + ("" if fitted else " Then fit M and D to these trials with onspec identify.")
        )
    return found


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """What a model leaves unexplained of some trials. It serves wherever a disturbance is asked for.

    Attributes:
        warnings: Sentences on what may be wrong with the logs or the model.
    """

    _vessel: Vessel
    _support: Support
    _residuals: Sequence[Residual]
    _against: Support | None
    warnings: Sequence[str]

    @property
    def support(self) -> Ranges:
        """The least and greatest disturbance by axis, in N and N m, with z up."""
        return dict(self._support.disturbance)

    def save(self, path: FilePath) -> None:
        """Write the support file."""
        spare_inputs(path, [trial.log.name for trial in self._residuals])
        self._support.save(path)

    def as_json(self) -> dict[str, Any]:
        """What `onspec calibrate --json` prints."""
        trials = [trial.as_json(self._against) for trial in self._residuals]
        return {**self._support.as_json(), "trials": trials, "warnings": list(self.warnings)}

    def __repr__(self) -> str:
        bounds = ", ".join(f"{axis} {low:.3g} to {high:.3g}" for axis, (low, high) in self.support.items())
        return f"<Calibration of {self._vessel.name}: {bounds}>"


def calibrate_logs(
    logs: Sequence[TrialLog],
    vessel: Vessel,
    quantile: float = 0,
    window: float | None = None,
    against: Support | None = None,
) -> Calibration:
    """To be compared with a support, b is averaged as it was for that support."""
    windows = None if window is None else np.full(6, window)
    if windows is None and against and against.windows:
        windows = np.array([against.windows.get(axis, WINDOW) for axis in AXES])
    residuals = find_residuals(logs, vessel, windows)
    warnings = [note for log in logs for note in log.warnings] + doubts(residuals, vessel)
    return Calibration(vessel, find_support(residuals, vessel, quantile), residuals, against, warnings)
