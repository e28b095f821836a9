"""Where two vessels start, and in what sea: the built-in encounters, or a user's TOML file."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

from pydantic import Field

from onspec.errors import OnspecError, did_you_mean
from onspec.files.settings import read_settings
from onspec.maritime.basin.autopilot import PERIOD
from onspec.maritime.basin.support import SEAS, Support, load_support
from onspec.maritime.basin.tubes import STEP, Drive
from onspec.maritime.basin.vessel import Positive, Settings, Vessel, load_vessel
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.rules import Rules


class Ego(Settings):
    vessel: str = "S"
    position: tuple[float, float] = (0, 0)
    heading_degrees: float = 0
    speed: Positive = 0.1
    goal: tuple[float, float] = (8, 0)
    sway_thrust: bool = False


class Other(Settings):
    vessel: str = "L"
    position: tuple[float, float]
    heading_degrees: float
    speed: float = 0.2
    hold: Literal["step", "horizon"] = "step"


class ScenarioFile(Settings):
    """A scenario as it is written. Headings are counter-clockwise from x."""

    sea: str = "still"
    duration: float = Field(default=60, ge=1, le=3600)
    heading_jitter: float = Field(default=0.08, ge=0, le=4)
    monitor_period: float = Field(default=STEP, ge=PERIOD, le=3600)
    t_h: Positive = 10
    onset: bool = False
    shape: Literal["product", "ellipsoid"] = "product"
    ego: Ego = Ego()
    other: Other


BUILT_IN_SCENARIOS = {
    "head_on": ScenarioFile(other=Other(position=(8.5, 0), heading_degrees=180)),
    "crossing": ScenarioFile(other=Other(position=(6.8, -3.9), heading_degrees=135)),
    "clear": ScenarioFile(other=Other(position=(8.5, 2.5), heading_degrees=180)),
}


@dataclass(frozen=True, eq=False)
class Scenario:
    """A scenario with its vessels and sea looked up. In a JONSWAP sea, `support` serves only the tubes."""

    name: str
    settings: ScenarioFile
    ego: Vessel
    other: Vessel
    sea: str
    support: Support

    @property
    def drive(self) -> Drive:
        """The distribution that drives the other vessel, and that its tubes are sampled from."""
        return Drive.of(self.other, self.support, self.settings.other.hold)

    @property
    def rules(self) -> Rules:
        return Rules.basin(t_h=self.settings.t_h, onset=self.settings.onset)

    def is_source_of(self, bank: TubeBank) -> bool:
        """Whether the other vessel is driven here as it was in the bank's runs."""
        return self.sea != "jonswap" and bank.provenance.get("simulated") == self.drive.as_json()

    def changed(self, **changes: object) -> "Scenario":
        return replace(self, settings=self.settings.model_copy(update=changes))

    def in_sea(self, sea: str, folder: Path = Path()) -> "Scenario":
        return replace(
            self, sea=sea, support=SEAS["waves"] if sea == "jonswap" else load_support(sea, folder)
        )


def load_scenario(source: str) -> Scenario:
    """A built-in scenario by name, or the one in a TOML file. Paths in the file are relative to it."""
    path, name = Path(source), source.replace("-", "_").removesuffix("_pass")
    if name in BUILT_IN_SCENARIOS:
        settings = BUILT_IN_SCENARIOS[name]
    elif path.exists():
        name, settings = path.stem, read_settings(path, ScenarioFile)
    else:
        raise OnspecError(
            f"{source}: no such scenario. Give head_on, crossing, clear or a scenario file (TOML)."
            + did_you_mean(source, BUILT_IN_SCENARIOS)
        )
    if settings.ego.goal == settings.ego.position:
        raise OnspecError(f"{source}: the ego's goal is where it starts. Move ego.goal.")
    if abs(settings.monitor_period / PERIOD - round(settings.monitor_period / PERIOD)) > 1e-6:
        raise OnspecError(f"{source}: monitor_period must be a multiple of the autopilot's {PERIOD} s.")
    ego, other = (load_vessel(vessel.vessel, path.parent) for vessel in (settings.ego, settings.other))
    return Scenario(name, settings, ego, other, "still", SEAS["still"]).in_sea(settings.sea, path.parent)
