"""Rules as people write them, in TOML."""

import math
import os
from pathlib import Path
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, create_model

from onspec.errors import OnspecError, did_you_mean
from onspec.files.settings import read_settings
from onspec.maritime.rules.bound_formulas import compiled
from onspec.maritime.rules.levels import level_program
from onspec.maritime.rules.rules import NUMBERS, PRESETS, Rules, changed, encounter_formulas, preset_name


class _Sector(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    of: Literal["bearing", "aspect", "heading"]
    start_deg: float = Field(ge=-360, le=360)
    end_deg: float = Field(ge=-360, le=720)


class _RulesFileBase(BaseModel):
    model_config = ConfigDict(extra="forbid")
    preset: Annotated[Literal["open_sea", "harbour", "basin"], BeforeValidator(preset_name)] = "open_sea"
    onset: bool | None = None
    under_sail: bool | None = None
    all_roles: bool | None = None
    sectors: dict[str, _Sector] = {}
    formulas: dict[str, str] = {}
    levels: dict[str, str] = {}


_RulesFile = create_model("Rules", __base__=_RulesFileBase, **dict.fromkeys(NUMBERS, (float | None, None)))  # type: ignore[call-overload]


def read_rules(path: str | os.PathLike[str]) -> Rules:
    if not Path(path).exists():
        hint = did_you_mean(str(path), PRESETS)
        raise OnspecError(f"{path}: neither a rules file nor a preset ({', '.join(PRESETS)}).{hint}")
    written = read_settings(path, _RulesFile)
    changes = written.model_dump(exclude_none=True, exclude={"preset"})
    changes["sectors"] = {
        name: (sector.of, math.radians(sector.start_deg), math.radians(sector.end_deg))
        for name, sector in written.sectors.items()
    }
    try:
        rules = changed(PRESETS[written.preset], changes)
        compiled(rules, encounter_formulas(rules))  # so that a faulty formula is reported with its file
        level_program(rules)
    except OnspecError as error:
        raise OnspecError(f"{path}: {error}") from None
    return rules
