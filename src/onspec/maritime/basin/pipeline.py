"""From a vessel's trials to a study, one function a command."""

import warnings
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any, Literal

from onspec.errors import OnspecError
from onspec.files.settings import validated
from onspec.files.text import FilePath, Files, as_paths
from onspec.maritime.basin.calibration import Calibration, calibrate_logs
from onspec.maritime.basin.comparison import Study
from onspec.maritime.basin.identification import Identification, identify_logs
from onspec.maritime.basin.logs import LogOptions, read_trials
from onspec.maritime.basin.scenario import Scenario, load_scenario
from onspec.maritime.basin.simulation import Simulation, simulate_scenario
from onspec.maritime.basin.study import ABLATIONS, run_study
from onspec.maritime.basin.support import Support, load_support
from onspec.maritime.basin.tubes import (
    EPSILON,
    HORIZON,
    STEP,
    Behaviour,
    Drive,
    assumptions,
    build_bank,
    load_bank,
)
from onspec.maritime.basin.vessel import Vessel, load_vessel
from onspec.maritime.rules.bank import TubeBank
from onspec.reach.fit import whole_number


def identify(
    trials: Files,
    vessel: FilePath | Identification,
    *,
    horizon: float = HORIZON,
    forces: Files | None = None,
    **reading: Any,
) -> Identification:
    """Fit a vessel's inertia and damping to its trials, as `onspec identify` does.

    Args:
        trials: one log of time, pose and forces, or a list of them.
        vessel: the hull and a first guess: "S", "L" or a vessel file.
        horizon: seconds of motion that the model is fitted to predict.
        forces: for each trial, a file of its forces, if they were logged apart.
        **reading: `frame` ("enu" or "ned"), `angles`, `body`, `repeats`, `dates`, `decimal` and `encoding`
            as the command's flags, and `columns` as {role: name}.

    Returns:
        The fitted vessel, which can be saved or given to `calibrate`.
    """
    guess, horizon = _vessel(vessel), _number("horizon", horizon)
    return identify_logs(
        read_trials(trials, guess, validated(reading, LogOptions, "identify"), forces), guess, horizon
    )


def calibrate(
    trials: Files,
    vessel: FilePath | Identification,
    *,
    quantile: float = 0.0,
    window: float | None = None,
    forces: Files | None = None,
    **reading: Any,
) -> Calibration:
    """Find the bounds of the disturbance in a vessel's trials, as `onspec calibrate` does.

    Args:
        trials: one log of time, pose and forces, or a list of them.
        vessel: "S", "L", a vessel file, or the result of `identify`.
        quantile: the share to leave out at each end; by default the bounds are the extrema.
        window: seconds to average the disturbance over; by default 1, and up to 2 for noisy poses.
        forces: for each trial, a file of its forces, if they were logged apart.
        **reading: as for `identify`.

    Returns:
        The disturbance, whose `support` is in N and N m.
    """
    model = _vessel(vessel)
    logs = read_trials(trials, model, validated(reading, LogOptions, "calibrate"), forces)
    return calibrate_logs(
        logs, model, _number("quantile", quantile), None if window is None else _number("window", window)
    )


def build_tubes(
    vessel: FilePath | Identification | None = None,
    disturbance: FilePath | Calibration | None = None,
    *,
    scenario: FilePath | None = None,
    shape: Literal["product", "ellipsoid"] | None = None,
    epsilon: float | None = EPSILON,
    beta: float = 1e-9,
    seed: int = 0,
    executor: Executor | None = None,
) -> TubeBank:
    """Simulate a vessel, and fit and certify its tubes, as `onspec tubes` does.

    Args:
        vessel: "S", "L", a vessel file, or the result of `identify`. It is driven by random forces.
        disturbance: "still", "waves", a support file, or the result of `calibrate`.
        scenario: instead sample what this scenario's other vessel does, by default in the scenario's sea.
        shape: of the sets; by default the scenario's, or else "product".
        epsilon: the miss probability to reach. None encloses every fitted run.
        beta: the chance that the certificate is wrong.
        seed: of all that is random.
        executor: shares out the work, and does not change the result.
    """
    behaviour, usual, _ = to_sample(
        vessel, disturbance, None if scenario is None else load_scenario(_name("scenario", scenario))
    )
    seed = whole_number("seed", seed)
    return build_bank(
        behaviour, shape=shape or usual, epsilon=epsilon, beta=beta, seed=seed, executor=executor
    )


def simulate(
    scenario: FilePath,
    *,
    sea: FilePath | Calibration | None = None,
    tubes: TubeBank | FilePath | None = None,
    seed: int = 0,
) -> Simulation:
    """Sail one simulated encounter under each monitor, as `onspec simulate` does.

    Args:
        scenario: "head_on", "crossing", "clear" or a scenario file.
        sea: "still", "waves", "jonswap", a support file or the result of `calibrate`, in place of
            the scenario's.
        tubes: of the other vessel; by default they are sampled from its behaviour.
        seed: of the trial.
    """
    if tubes is not None:
        tubes = load_bank(tubes if isinstance(tubes, TubeBank) else _name("bank", tubes))
    meeting = _in_sea(load_scenario(_name("scenario", scenario)), sea)
    return simulate_scenario(meeting, tubes, whole_number("seed", seed))


def study(
    scenarios: Files = (),
    *,
    trials: int = 200,
    ablations: bool = True,
    seed: int = 0,
    executor: Executor | None = None,
) -> Study:
    """Compare the monitors on the same simulated trials, as `onspec study` does.

    Args:
        scenarios: one scenario file or a list of them; by default the paper's three, in two seas.
        trials: of each scenario in each sea.
        ablations: whether to vary the formula, the vessels and the sea of the paper's scenarios too.
        seed: of all that is random.
        executor: shares out the work, and does not change the result.
    """
    if whole_number("trials", trials) < 1:
        raise OnspecError(f"trials is {trials}; give 1 or more.")
    own, varied = list(map(load_scenario, as_paths(scenarios))), ABLATIONS if ablations else ()
    return run_study(trials, whole_number("seed", seed), scenarios=own, ablations=varied, executor=executor)


def to_sample(
    vessel: FilePath | Identification | None,
    disturbance: FilePath | Calibration | None,
    scenario: Scenario | None,
    hold: str | None = None,
    step: float = STEP,
) -> tuple[Behaviour, str, list[str]]:
    """What tubes are to be sampled from, the usual shape of their sets, and what of it is assumed."""
    if scenario is not None:
        scenario = _in_sea(replace(scenario, other=_vessel(vessel)) if vessel else scenario, disturbance)
        model, sea, shape = scenario.other, scenario.support, scenario.settings.shape
        behaviour = scenario.behaviour(step)
    elif vessel is None or disturbance is None:
        raise OnspecError("Tubes need both --vessel and --disturbance, or a --scenario that names them.")
    else:
        model, sea, shape = _vessel(vessel), _support(disturbance), "product"
        behaviour = Drive.of(model, sea, step=step)
    if (measured := sea.provenance.get("vessel", model.name)) != model.name:
        warnings.warn(
            f"The disturbance was calibrated on {measured}, and may not hold for {model.name}.", stacklevel=3
        )
    if isinstance(behaviour, Drive):
        return replace(behaviour, hold=hold or behaviour.hold), shape, assumptions(model, sea)
    return behaviour, shape, []


def _vessel(source: FilePath | Identification) -> Vessel:
    return source._vessel if isinstance(source, Identification) else load_vessel(_name("vessel", source))


def _support(source: FilePath | Calibration) -> Support:
    return source._support if isinstance(source, Calibration) else load_support(_name("disturbance", source))


def _in_sea(scenario: Scenario, sea: FilePath | Calibration | None) -> Scenario:
    if sea is None:
        return scenario
    return scenario.in_sea(sea._support if isinstance(sea, Calibration) else _name("sea", sea))


def _name(what: str, source: object) -> str:
    if not isinstance(source, str | PathLike):
        raise OnspecError(f"The {what} is a {type(source).__name__}. Give its name, or the path of its file.")
    return str(source)


def _number(name: str, value: object) -> float:
    if not isinstance(value, Real):
        raise OnspecError(f"{name} is {value!r:.40}; it must be a number.")
    return float(value)
