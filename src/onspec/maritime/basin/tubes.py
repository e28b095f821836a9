"""A vessel's random runs, the bank of tubes fitted to them, and how much other motion it holds."""

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.text import FilePath
from onspec.maritime.basin.dynamics import afloat, integrate, observed
from onspec.maritime.basin.motion import TrialLog
from onspec.maritime.basin.support import SEAS, Support
from onspec.maritime.basin.vessel import AXES, BASIN_START, BUILT_IN, Ranges, Vessel, as_bounds, as_ranges
from onspec.maritime.rules.bank import TubeBank
from onspec.reach import Tube, sample_tube

STEP, HORIZON, BANDS, RUNS = 0.5, 2.5, 4, 1500
# Far enough below the paper's worst tube, 0.045, that a holdout of 1,500 runs seldom gives more than that.
EPSILON = 0.04
_NAMES = ("x", "y", "psi", "vx", "vy")
_BLOCKS = {"product": [["x", "y"], ["psi"], ["vx", "vy"]], "ellipsoid": None}
_MOST_STEPS = 200


class Behaviour(Protocol):
    """A distribution of a vessel's runs, whose states are `step` seconds apart."""

    bands: ClassVar[int]  # how many suit it

    @property
    def vessel(self) -> Vessel: ...

    @property
    def step(self) -> float: ...

    def edges(self, bands: int, steps: int, seed: int) -> list[float]:
        """Of the bands of surge, in m/s."""

    def in_band(self, least: float, greatest: float) -> Self: ...

    def sample(self, steps: int, rng: np.random.Generator, size: int) -> Floats:
        """Independent runs (size, steps + 1, 4, 5) of the hull's corners, from the origin."""

    def as_json(self) -> dict[str, Any]:
        """Equal for two behaviours only if tubes sampled from one hold for the other."""


@dataclass(frozen=True, eq=False)
class Drive:
    """The distribution of a vessel's runs: uniform over ranges of nu at the start, of tau and of b.

    b is held for two steps, and tau for one step or, with `hold` "horizon", for the whole run.
    """

    bands: ClassVar[int] = BANDS

    vessel: Vessel
    start: Ranges
    control: Ranges
    disturbance: Ranges
    hold: str = "step"
    step: float = STEP

    @classmethod
    def of(cls, vessel: Vessel, sea: Support, hold: str = "step", step: float = STEP) -> "Drive":
        """Each axis's range comes from the vessel's file, else from the trials, else from S, scaled."""
        start = {**BASIN_START, **sea.start, **vessel.start}
        control = {**_assumed_control(vessel, start["surge"]), **sea.control, **vessel.control}
        axes = ("surge", "sway", "yaw") if vessel.planar else AXES
        disturbance = {axis: bounds for axis, bounds in sea.disturbance.items() if axis in axes}
        return cls(vessel, start, control, disturbance, hold, step)

    def edges(self, bands: int, steps: int, seed: int) -> list[float]:
        if self.start["surge"][0] == self.start["surge"][1]:
            raise OnspecError(
                f"{self.vessel.name}: the range of surge is empty. Give one under [start] in its file."
            )
        return list(np.linspace(*self.start["surge"], bands + 1).tolist())

    def in_band(self, least: float, greatest: float) -> Self:
        return replace(self, start={**self.start, "surge": (least, greatest)})

    def draw_start(self, rng: np.random.Generator, runs: int) -> Floats:
        return _uniform(rng, self.start, runs)

    def draw_control(self, rng: np.random.Generator, runs: int, steps: int) -> Floats:
        draws = _uniform(rng, self.control, runs, steps if self.hold == "step" else 1)
        return np.broadcast_to(draws, (runs, steps, 6))

    def draw_disturbance(self, rng: np.random.Generator, runs: int, steps: int) -> Floats:
        """b (runs, steps, 6). Half of the runs start in mid-hold, as half of all observations do."""
        holds = (np.arange(steps) + rng.integers(2, size=(runs, 1))) // 2
        return _uniform(rng, self.disturbance, runs, steps // 2 + 1)[np.arange(runs)[:, None], holds]

    def sample(self, steps: int, rng: np.random.Generator, size: int) -> Floats:
        """Runs (size, steps + 1, 4, 5) of the hull's corners, from the origin."""
        start = afloat(np.zeros(3), self.draw_start(rng, size))
        loads = self.draw_control(rng, size, steps) + self.draw_disturbance(rng, size, steps)
        return at_corners(self.vessel, observed(integrate(self.vessel, start, loads, self.step)))

    def as_json(self) -> dict[str, Any]:
        vessel = self.vessel
        model = {"M": vessel.inertia, "D": vessel.damping, "quadratic_damping": vessel.drag.diagonal()}
        hull = {"name": vessel.name, "length": vessel.length, "beam": vessel.beam}
        return {
            "vessel": hull | {name: matrix.tolist() for name, matrix in model.items()},
            **{
                name: {axis: list(bounds) for axis, bounds in getattr(self, name).items()}
                for name in ("start", "control", "disturbance")
            },
            "hold": self.hold,
            "step": self.step,
        }


def assumptions(vessel: Vessel, sea: Support) -> list[str]:
    """The ranges of `Drive.of` that were neither measured, published nor given by the user."""
    start = {} if vessel.start is BASIN_START else {**sea.start, **vessel.start}
    control = {} if vessel is BUILT_IN["S"] else {**sea.control, **vessel.control}
    assumed = {
        f"the {what} in {', '.join(axes)}": True
        for what, known in (("start velocities", start), ("control", control))
        if (axes := [axis for axis in BASIN_START if axis not in known])
    } | {
        "the disturbance in yaw; surge and sway are the paper's": sea is SEAS["waves"],
        "the disturbance, as half of that in waves": sea is SEAS["still"],
    }
    return [what for what, is_assumed in assumed.items() if is_assumed]


def _uniform(rng: np.random.Generator, ranges: Ranges, *shape: int) -> Floats:
    draws = np.zeros((*shape, 6))
    for index, axis in enumerate(AXES):
        if axis in ranges:
            draws[..., index] = rng.uniform(*ranges[axis], shape)
    return draws


def _assumed_control(vessel: Vessel, surge: tuple[float, float]) -> Ranges:
    small, speeds = BUILT_IN["S"], np.array(surge)
    bounds = as_bounds(small.control) * vessel.inertia.diagonal() / small.inertia.diagonal()
    bounds[:, 0] = (vessel.damping[0, 0] + vessel.drag[0, 0] * abs(speeds)) * speeds
    return as_ranges(bounds, small.control)


def at_corners(vessel: Vessel, paths: Floats) -> Floats:
    """States (..., 5) as those (..., 4, 5) of the hull's four corners."""
    points = np.repeat(paths[..., None, :], 4, axis=-2)
    points[..., :2] = vessel.corners(paths)
    return points


def build_bank(
    behaviour: Behaviour,
    *,
    bands: int | None = None,
    horizon: float = HORIZON,
    runs: int = RUNS,
    shape: str = "product",
    epsilon: float | None = EPSILON,
    beta: float = 1e-9,
    seed: int = 0,
    executor: Executor | None = None,
    advance: Callable[[float], None] = lambda _: None,
) -> TubeBank:
    """One tube for each band of surge, fitted to `runs` runs and certified on as many more.

    With no `epsilon` the sets enclose the runs. `advance` adds up to 1.
    """
    if shape not in _BLOCKS:
        raise OnspecError(f"shape is {shape!r:.40}; it must be product or ellipsoid.")
    if not (0 < behaviour.step <= horizon <= _MOST_STEPS * behaviour.step < np.inf):
        raise OnspecError(f"--horizon must be between 1 and {_MOST_STEPS} times a positive --step.")
    steps = int(np.ceil(horizon / behaviour.step - 1e-9))
    edges = behaviour.edges(bands or behaviour.bands, steps, seed)
    seeds, tubes = np.random.SeedSequence(seed).generate_state(len(edges) - 1), list[Tube]()
    for band, band_seed in zip(pairwise(edges), seeds, strict=True):
        tube = sample_tube(
            partial(behaviour.in_band(*band).sample, steps),
            runs=2 * runs,
            times=behaviour.step * np.arange(steps + 1),
            names=_NAMES,
            blocks=_BLOCKS[shape],
            angles=["psi"],
            epsilon=epsilon,
            beta=beta,
            seed=int(band_seed),
            batched=True,
            executor=executor,
            progress=False,
        )
        tubes.append(tube)
        advance(1 / len(seeds))
    return TubeBank(tubes, edges, provenance={"simulated": behaviour.as_json(), "seed": seed})


def bank_as_json(bank: TubeBank) -> dict[str, Any]:
    tubes = [
        {"surge": band, "epsilon": tube.epsilon, "step_epsilons": tube.step_epsilons, **tube.provenance}
        for tube, band in zip(bank.tubes, pairwise(bank.edges), strict=True)
    ]
    return {
        "epsilon": bank.epsilon,
        "beta": bank.beta,
        "times": bank.tubes[0].times,
        "tubes": tubes,
        **bank.provenance,
    }


def load_bank(source: TubeBank | FilePath) -> TubeBank:
    """The bank, or the saved one, if it is of the kind that `build_bank` makes."""
    bank, path = (source, "tubes") if isinstance(source, TubeBank) else (TubeBank.load(source), source)
    first = bank.tubes[0]
    alike = all(tube.names == _NAMES and len(tube.times) == len(first.times) > 1 for tube in bank.tubes)
    if first.departure or not alike:
        raise OnspecError(f"{path}: is not a bank of a vessel's states. Make one with onspec tubes.")
    return bank


def from_start(windows: Floats) -> Floats:
    """Paths (n, times, 5), each as seen from its own first pose."""
    turn = np.exp(-1j * windows[:, :1, 2])
    position = windows[..., 0] + 1j * windows[..., 1]
    position, velocity = (position - position[:, :1]) * turn, (windows[..., 3] + 1j * windows[..., 4]) * turn
    heading = windows[..., 2] - windows[:, :1, 2]
    return np.stack([position.real, position.imag, heading, velocity.real, velocity.imag], axis=-1)


def coverage(bank: TubeBank, vessel: Vessel, windows: Floats) -> Counter[str]:
    """Of windows (n, times, 5) of a vessel's motion: how many began outside the bands, and were held."""
    paths = from_start(windows)
    bands = np.asarray(bank.band(paths[:, 0, 3]))
    held = sum(
        int(tube.contains(at_corners(vessel, paths[bands == band])).sum())
        for band, tube in enumerate(bank.tubes)
        if band in bands
    )
    return Counter(windows=len(windows), outside_bands=int(np.sum(bands < 0)), held=held)


def coverage_of_logs(bank: TubeBank, vessel: Vessel, logs: Sequence[TrialLog]) -> dict[str, int]:
    counts = [coverage(bank, vessel, _recorded_windows(log, bank.tubes[0].times)) for log in logs]
    return {key: sum(count[key] for count in counts) for key in counts[0]}


def _recorded_windows(log: TrialLog, times: Floats) -> Floats:
    """Every stretch (n, times, 5) of a trial that has no gap, one beginning at each step."""
    step = times[1] - times[0]
    starts = log.instants(step, step / 4, times[-1] + step / 4)
    starts = starts[log.unbroken(starts - step / 4, starts + times[-1] + step / 4, longest_gap=step / 2)]
    return observed(log.states(starts[:, None] + times, step / 2))
