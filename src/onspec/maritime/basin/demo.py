"""The paper from end to end, in simulation: trials, calibration, tubes and the study."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from onspec.errors import OnspecError
from onspec.maritime.basin.calibration import Calibration, calibrate_logs
from onspec.maritime.basin.comparison import Study
from onspec.maritime.basin.logs import LogOptions, read_trials
from onspec.maritime.basin.recording import write_logs
from onspec.maritime.basin.scenario import load_scenario
from onspec.maritime.basin.simulation import Simulation, simulate_scenario
from onspec.maritime.basin.study import run_study
from onspec.maritime.basin.support import SEAS
from onspec.maritime.basin.tubes import Drive, bank_as_json, build_bank
from onspec.maritime.rules.bank import TubeBank

_LOGS, _LOG_SECONDS, _TRIALS = 10, 40, 50


@dataclass(frozen=True)
class Demo:
    """`calibrations` and `banks` are by sea. The encounter is the first head-on one, in waves."""

    calibrations: Mapping[str, Calibration]
    banks: Mapping[str, TubeBank]
    encounter: Simulation
    study: Study

    def as_json(self) -> dict[str, Any]:
        return self.study.as_json() | {
            "supports": {sea: found.support for sea, found in self.calibrations.items()},
            "banks": {sea: bank_as_json(bank) for sea, bank in self.banks.items()},
        }


def run_demo(keep: Path | None, seed: int, announce: Callable[[str], None]) -> Demo:
    """`keep` is a new folder for the logs, supports and banks."""
    if keep and keep.exists():
        raise OnspecError(f"{keep}: exists already. Name a new folder.")
    scenario, rng = load_scenario("head_on"), np.random.default_rng(seed)
    vessel, calibrations, supports, banks = scenario.other, {}, {}, {}
    with TemporaryDirectory() as scratch:
        (folder := keep or Path(scratch)).mkdir(exist_ok=True)
        for sea, injected in SEAS.items():
            announce(f"{sea}: simulating {_LOGS} trials with noise and dropouts, calibrating, building tubes")
            paths = [folder / f"{sea}-{number + 1}.csv" for number in range(_LOGS)]
            write_logs(paths, Drive.of(vessel, injected), rng, _LOG_SECONDS)
            calibrations[sea] = calibrate_logs(read_trials(paths, vessel, LogOptions()), vessel)
            supports[sea] = calibrations[sea]._support
            banks[sea] = build_bank(Drive.of(vessel, supports[sea]), seed=seed)
            supports[sea].save(folder / f"{sea}-support.json")
            banks[sea].save(folder / f"{sea}-bank.json")
    announce(f"sailing {_TRIALS} encounters of each kind under each monitor")
    encounter = simulate_scenario(
        replace(scenario, sea="waves", support=supports["waves"]), banks["waves"], seed
    )
    return Demo(calibrations, banks, encounter, run_study(_TRIALS, seed, seas=supports, ablations=()))
