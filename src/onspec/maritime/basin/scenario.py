"""Where two vessels start, and in what sea: the built-in encounters, or a user's TOML file."""

import glob
import math
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from onspec.errors import OnspecError, did_you_mean
from onspec.files.settings import read_settings
from onspec.files.text import FilePath
from onspec.maritime.basin.autopilot import PERIOD, force_limits
from onspec.maritime.basin.behaviours import Replayed, Routed
from onspec.maritime.basin.logs import LogOptions, read_trial
from onspec.maritime.basin.motion import TrialLog
from onspec.maritime.basin.sailing import Start
from onspec.maritime.basin.support import SEAS, Support, load_support
from onspec.maritime.basin.tubes import HORIZON, STEP, Drive
from onspec.maritime.basin.vessel import Positive, Range, Settings, Vessel, as_bounds, load_vessel
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules

SPINS = "Random forces spin a real hull: give it a route under [other], where route = [] holds its course."


class Ego(Settings):
    vessel: str = "S"
    position: tuple[float, float] = (0, 0)
    heading_degrees: float = 0
    speed: Positive = 0.1
    goal: tuple[float, float] = (8, 0)
    sway_thrust: bool = False


class ReplayedTrials(LogOptions):
    """Logs by name or pattern, and the range of seconds into one at which a trial begins."""

    trials: Annotated[list[str], BeforeValidator(lambda one: [one] if isinstance(one, str) else one)]
    skip: Annotated[Range, BeforeValidator(lambda one: one if isinstance(one, list) else [one, one])] = (0, 0)


class Other(Settings):
    vessel: str = "L"
    position: tuple[float, float]
    heading_degrees: float
    speed: float = 0.2
    hold: Literal["step", "horizon"] = "step"
    route: list[tuple[float, float]] | None = None
    replay: ReplayedTrials | None = None


class ScenarioFile(Settings):
    """A scenario as it is written. Headings are counter-clockwise from x."""

    sea: str = "still"
    duration: float = Field(default=60, ge=1, le=3600)
    heading_jitter: float = Field(default=0.08, ge=0, le=4)
    monitor_period: float = Field(default=STEP, ge=PERIOD, le=3600)
    t_h: Positive = 10
    onset: bool = False
    shape: Literal["product", "ellipsoid"] = "product"
    clear_pass: bool | None = None
    ego: Ego = Ego()
    other: Other


BUILT_IN_SCENARIOS = {
    "head_on": ScenarioFile(clear_pass=False, other=Other(position=(8.5, 0), heading_degrees=180)),
    "crossing": ScenarioFile(clear_pass=False, other=Other(position=(6.8, -3.9), heading_degrees=135)),
    "clear": ScenarioFile(clear_pass=True, other=Other(position=(8.5, 2.5), heading_degrees=180)),
}


@dataclass(frozen=True, eq=False)
class Scenario:
    """Settings with their files looked up. In a JONSWAP sea, `support` serves only the tubes."""

    name: str
    settings: ScenarioFile
    ego: Vessel
    other: Vessel
    sea: str
    support: Support
    logs: tuple[TrialLog, ...] = ()
    files: tuple[Path, ...] = ()  # that it was read from

    @property
    def drive(self) -> Drive:
        """The other vessel under random forces."""
        return Drive.of(self.other, self.support, self.settings.other.hold)

    def behaviour(self, step: float = STEP) -> Drive | Routed | Replayed:
        """What the other vessel does, which is also what its tubes are sampled from."""
        settings, other, drive = self.settings, self.settings.other, replace(self.drive, step=step)
        passage = drive, self.start_of(other), settings.duration, settings.monitor_period
        if other.replay:
            return Replayed(*passage, logs=self.logs, skip=other.replay.skip)
        if other.route is not None:
            return Routed(*passage, waypoints=[complex(*point) for point in other.route])
        return drive

    def start_of(self, plan: Ego | Other) -> Start:
        heading = math.radians(plan.heading_degrees)
        return Start(complex(*plan.position), heading, plan.speed, self.settings.heading_jitter)

    @property
    def warnings(self) -> list[str]:
        """What makes a vessel sail otherwise than the file seems to say."""
        found, other = [note for log in self.logs for note in log.warnings], self.settings.other
        for log in self.logs:
            if (gap := np.diff(log.times).max()) > 2 * STEP:
                found.append(
                    f"{log.name}: has gaps of up to {gap:.2g} s, which are sailed in a straight line."
                )
        steered = [(self.ego, self.settings.ego.speed)] + [(self.other, other.speed)] * (
            other.route is not None
        )
        for vessel, speed in steered:
            needed = (vessel.damping[0, 0] + vessel.drag[0, 0] * speed) * speed
            if needed > (limit := force_limits(vessel)[0]):
                found.append(
                    f"{vessel.name} needs {needed:.3g} N to sail at {speed:g} m/s, and its autopilot has "
                    f"{limit:.3g} N. Lower the speed, or give [limits] in its file."
                )
        surge, yaw = abs(as_bounds(self.support.disturbance)).max(axis=0)[[0, 5]]
        if self.sea != "jonswap" and np.greater([surge, yaw], force_limits(self.ego)).any():
            found.append(
                f"The sea's loads act on the ego too, and reach {surge:.3g} N and {yaw:.3g} N m: more than "
                f"the autopilot of {self.ego.name} has. Give the ego a vessel that suits this sea, or "
                "calibrate with --quantile."
            )
        return found

    @property
    def rules(self) -> Rules:
        return Rules.basin(t_h=self.settings.t_h, onset=self.settings.onset)

    def is_source_of(self, bank: TubeBank) -> bool:
        """Whether the other vessel is driven here as it was in the bank's runs."""
        sampled = bank.provenance.get("simulated") == self.behaviour().as_json()
        return sampled and (self.sea != "jonswap" or bool(self.logs))

    def changed(self, **changes: object) -> "Scenario":
        return replace(self, settings=self.settings.model_copy(update=changes))

    def in_sea(self, sea: str | Support, folder: Path = Path()) -> "Scenario":
        if isinstance(sea, Support):
            return replace(self, sea="calibrated", support=sea)
        return replace(
            self, sea=sea, support=SEAS["waves"] if sea == "jonswap" else load_support(sea, folder)
        )


def load_scenario(source: FilePath) -> Scenario:
    """A built-in scenario by name, or the one in a TOML file. Paths in the file are relative to it."""
    path, name = Path(source), str(source).replace("-", "_").removesuffix("_pass")
    if name in BUILT_IN_SCENARIOS:
        settings = BUILT_IN_SCENARIOS[name]
    elif path.exists():
        name, settings = path.stem, read_settings(path, ScenarioFile)
    else:
        raise OnspecError(
            f"{source}: no such scenario. Give head_on, crossing, clear or a scenario file (TOML)."
            + did_you_mean(str(source), BUILT_IN_SCENARIOS)
        )
    if fault := _fault(settings):
        raise OnspecError(f"{source}: {fault}")
    ego, other = (load_vessel(vessel.vessel, path.parent) for vessel in (settings.ego, settings.other))
    logs = _replayed_logs(path, settings.other.replay, other) if settings.other.replay else ()
    named = [path.parent / file for file in (settings.sea, settings.ego.vessel, settings.other.vessel)]
    files = (path, *named, *(Path(log.name) for log in logs))
    scenario = Scenario(name, _within_logs(settings, logs), ego, other, "still", SEAS["still"], logs, files)
    return scenario.in_sea(settings.sea, path.parent)


def _fault(settings: ScenarioFile) -> str | None:
    other, periods = settings.other, settings.monitor_period / PERIOD
    if settings.ego.goal == settings.ego.position:
        return "the ego's goal is where it starts. Move ego.goal."
    if abs(periods - round(periods)) > 1e-6:
        return f"monitor_period must be a multiple of the autopilot's {PERIOD} s."
    if other.replay:
        if idle := {"route", "speed", "hold"} & other.model_fields_set:
            return (
                f"a replayed vessel sails as it was logged, so other.{min(idle)} has no effect. Leave it out."
            )
        if not other.replay.trials or other.replay.skip[0] < 0:
            return "other.replay needs at least one of trials, and a skip of 0 s or more."
    if other.route is not None:
        if other.speed <= 0:
            return "a vessel on a route needs a positive other.speed."
        if any(one == following for one, following in pairwise([other.position, *other.route])):
            return "other.route has a leg of no length. It begins at other.position, so leave that point out."
    return None


def _replayed_logs(path: Path, replay: ReplayedTrials, vessel: Vessel) -> tuple[TrialLog, ...]:
    files: list[Path] = []
    for name in replay.trials:
        matches = [] if (path.parent / name).exists() else glob.glob(name, root_dir=path.parent)  # noqa: PTH207
        files += [path.parent / match for match in sorted(matches) or [name]]
    try:
        return tuple(read_trial(file, vessel, replay, forces=None) for file in files)
    except OnspecError as error:
        hint = f'\nIn {path}, such flags are keys under [other.replay], as in frame = "ned".'
        raise OnspecError(f"{error}{hint * (' --' in str(error))}") from error


def _within_logs(settings: ScenarioFile, logs: tuple[TrialLog, ...]) -> ScenarioFile:
    """Unless the file gives a duration, a replay ends with its shortest log."""
    if not settings.other.replay:
        return settings
    shortest = min(logs, key=lambda log: np.ptp(log.times))
    lasts = float(np.ptp(shortest.times))
    left = math.floor(lasts - settings.other.replay.skip[1] - settings.monitor_period)
    if left < (settings.duration if "duration" in settings.model_fields_set else HORIZON):
        raise OnspecError(
            f"{shortest.name}: lasts {lasts:.1f} s, which leaves {max(left, 0)} s to replay. "
            "Shorten the scenario's duration or other.replay.skip, or leave this trial out."
        )
    return settings.model_copy(update={"duration": float(min(left, settings.duration))})
