"""A vessel's model: the paper's two boxes, or a user's TOML file."""

import json
import os
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.settings import read_settings

AXES = ("surge", "sway", "heave", "roll", "pitch", "yaw")
UNITS = ("N",) * 3 + ("N m",) * 3
PLANAR = [0, 1, 5]
DENSITY, GRAVITY = 1000.0, 9.81
# A half turn about x takes z-down axes to z-up axes and back.
FLIP = np.array([1.0, -1.0, -1.0, 1.0, -1.0, -1.0])

_ADDED_MASS = np.array([0.1, 0.2, 1.0, 0.1, 0.1, 0.1])
_DAMPING_RATE = 0.25
_METACENTRIC_HEIGHT = 0.02


def _ordered(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError("write the least value first")
    return bounds


Axis = Literal["surge", "sway", "heave", "roll", "pitch", "yaw"]
Frame = Annotated[Literal["enu", "ned"], BeforeValidator(lambda name: str(name).lower())]
Positive = Annotated[float, Field(gt=0)]
Range = Annotated[tuple[float, float], AfterValidator(_ordered)]
Ranges = Mapping[str, tuple[float, float]]


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Thruster(Settings):
    """A logged thrust, under any of its names, and the surge, sway and yaw load of one unit of it."""

    columns: list[str] = Field(min_length=1)
    load: tuple[float, float, float]


@dataclass(frozen=True, eq=False)
class Vessel:
    """The terms of M nu' = tau + b - C(nu) nu - D nu - Q (|nu| nu) - J' G eta, in SI units with z up.

    `control` bounds the forces that drive it in trials, and `start` its body velocities when it is observed.
    `limits` are the greatest surge force and yaw moment of its autopilot, where they are known.
    `planar` is a model of surge, sway and yaw alone, and `is_box` one that follows from the dimensions.
    """

    name: str
    length: float
    beam: float
    draft: float
    inertia: Floats = field(repr=False)
    damping: Floats = field(repr=False)
    drag: Floats = field(repr=False)
    stiffness: Floats = field(repr=False)
    planar: bool = False
    is_box: bool = True
    control: Ranges = field(default_factory=dict)
    start: Ranges = field(default_factory=dict)
    limits: tuple[float, float] | None = None
    thrusters: tuple[Thruster, ...] = ()

    def corners(self, poses: Floats) -> Floats:
        """The hull's corners (..., 4, 2), in order around it, at poses (..., 3 or more) of x, y, psi."""
        offsets = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
        offsets = (offsets.real * self.length + 1j * offsets.imag * self.beam) / 2
        points = poses[..., 0:1] + 1j * poses[..., 1:2] + np.exp(1j * poses[..., 2:3]) * offsets
        return np.stack([points.real, points.imag], axis=-1)


def box(name: str, length: float, beam: float, draft: float) -> Vessel:
    """A uniform box afloat in fresh water, with the paper's added mass and damping."""
    mass = DENSITY * length * beam * draft
    gyration = np.array([beam**2 + draft**2, length**2 + draft**2, length**2 + beam**2]) / 12
    rigid = mass * np.r_[1, 1, 1, gyration]
    righting = mass * GRAVITY * _METACENTRIC_HEIGHT
    stiffness = np.array([0, 0, DENSITY * GRAVITY * length * beam, righting, righting, 0])
    inertia, damping = np.diag(rigid * (1 + _ADDED_MASS)), np.diag(rigid * _DAMPING_RATE)
    return Vessel(name, length, beam, draft, inertia, damping, np.zeros((6, 6)), stiffness)


BASIN_START = {"surge": (0.05, 0.45), "sway": (-0.05, 0.05), "yaw": (-0.05, 0.05)}
BUILT_IN = {
    # 0.3 to 2.7 N hold S at 0.05 to 0.45 m/s.
    "S": replace(
        box("S", 1.0, 0.3, 0.08),
        control={"surge": (0.3, 2.7), "sway": (-0.1, 0.1), "yaw": (-0.02, 0.02)},
        start=BASIN_START,
    ),
    "L": replace(
        box("L", 2.6, 0.4, 0.02),
        control={"surge": (0.7, 1.2), "sway": (-0.1, 0.1), "yaw": (-0.1, 0.1)},
        start=BASIN_START,
    ),
}


class _Limits(Settings):
    force: Positive
    moment: Positive


class _VesselFile(Settings):
    name: str | None = None
    length: Positive
    beam: Positive
    draft: Positive | None = None
    frame: Frame = "enu"
    M: list[list[float]] | None = None
    D: list[list[float]] | None = None
    quadratic_damping: list[float] | None = None
    restoring: tuple[Positive, Positive, Positive] | None = None
    control: dict[Axis, Range] = {}
    start: dict[Axis, Range] = {}
    limits: _Limits | None = None
    thrusters: list[Thruster] = []


def load_vessel(source: str | os.PathLike[str], folder: Path = Path()) -> Vessel:
    """A built-in vessel by name, or the one in a TOML file, whose path is relative to `folder`."""
    if str(source).upper() in BUILT_IN:
        return BUILT_IN[str(source).upper()]
    path = folder / source
    if not path.is_file():
        raise OnspecError(f"{path}: no such vessel. Give S, L or the path of a vessel file (TOML).")
    file = read_settings(path, _VesselFile)
    signs = FLIP if file.frame == "ned" else np.ones(6)
    vessel = _hull(file, path)
    if file.quadratic_damping is not None:
        drag = _six_by_six(np.diag(file.quadratic_damping).tolist(), f"{path}: quadratic_damping")
        vessel = replace(vessel, drag=drag)
    if vessel.planar and (extra := {*file.control, *file.start} & set(AXES[2:5])):
        raise OnspecError(f"{path}: a 3×3 model has no {min(extra)}. Leave it out, or give 6×6 matrices.")
    return replace(
        vessel,
        inertia=vessel.inertia * np.outer(signs, signs),
        damping=vessel.damping * np.outer(signs, signs),
        control=as_ranges(as_bounds(file.control) * signs, file.control),
        start=as_ranges(as_bounds(file.start) * signs, file.start),
        limits=(file.limits.force, file.limits.moment) if file.limits else None,
        thrusters=tuple(
            Thruster(columns=t.columns, load=(t.load * signs[PLANAR] + 0.0).tolist()) for t in file.thrusters
        ),
    )


def as_toml(vessel: Vessel) -> str:
    """The file of a planar vessel, with z up."""

    def entry(key: str, value: object) -> str:
        # JSON's texts, numbers and lists are TOML's too, but for one control character.
        return f"{key} = " + json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

    plane = np.ix_(PLANAR, PLANAR)
    top = {"name": vessel.name, "length": vessel.length, "beam": vessel.beam, "draft": vessel.draft}
    top |= {"frame": "enu", "M": vessel.inertia[plane].tolist(), "D": vessel.damping[plane].tolist()}
    if vessel.drag.any():
        top["quadratic_damping"] = vessel.drag.diagonal()[PLANAR].tolist()
    tables: list[tuple[str, Mapping[str, object]]] = [
        ("", top),
        ("[limits]\n", dict(zip(("force", "moment"), vessel.limits or (), strict=False))),
        ("[control]\n", vessel.control),
        ("[start]\n", vessel.start),
        *(("[[thrusters]]\n", thruster.model_dump()) for thruster in vessel.thrusters),
    ]
    return "\n".join(
        title + "".join(entry(*item) + "\n" for item in table.items()) for title, table in tables if table
    )


def _hull(file: _VesselFile, path: Path) -> Vessel:
    name = file.name or path.stem
    if file.M is None and file.D is None and file.draft is not None:
        vessel = box(name, file.length, file.beam, file.draft)
    elif file.M is None or file.D is None:
        raise OnspecError(f"{path}: give either draft alone, for a box, or both of the matrices M and D.")
    else:
        inertia, damping = _six_by_six(file.M, f"{path}: M", rest=1), _six_by_six(file.D, f"{path}: D")
        if len(file.M) != len(file.D):
            raise OnspecError(f"{path}: M and D differ in size. Make both 3×3 or both 6×6.")
        if np.linalg.eigvalsh(inertia + inertia.T)[0] <= 0:
            raise OnspecError(f"{path}: M is not positive definite, so it is no inertia. Check its entries.")
        draft = file.draft or inertia[0, 0] / (DENSITY * file.length * file.beam)
        vessel = box(name, file.length, file.beam, draft)
        vessel = replace(vessel, inertia=inertia, damping=damping, planar=len(file.M) == 3, is_box=False)
    return replace(vessel, stiffness=np.r_[0, 0, file.restoring, 0]) if file.restoring else vessel


def _six_by_six(rows: list[list[float]], where: str, rest: float = 0.0) -> Floats:
    """A matrix over all six axes; one over surge, sway and yaw gets `rest` on the other three."""
    if len(rows) not in (3, 6) or any(len(row) != len(rows) for row in rows):
        raise OnspecError(f"{where} must cover three axes (surge, sway, yaw) or all six, in every row.")
    if min(np.diag(rows)) < 0:
        raise OnspecError(f"{where} has a negative diagonal entry. Write -X_u, not the derivative X_u.")
    matrix = rest * np.eye(6)
    axes = PLANAR if len(rows) == 3 else list(range(6))
    matrix[np.ix_(axes, axes)] = rows
    return matrix


def as_bounds(ranges: Ranges | Mapping[Axis, tuple[float, float]]) -> Floats:
    """Least and greatest values (2, 6); zero on an axis that is not named."""
    named = dict[str, tuple[float, float]](ranges.items())
    return np.array([named.get(axis, (0.0, 0.0)) for axis in AXES]).T


def as_ranges(bounds: Floats, axes: Collection[str]) -> Ranges:
    """The named columns of bounds (2, 6), each in increasing order."""
    pairs = zip(AXES, bounds.T.tolist(), strict=True)
    return {axis: (min(pair), max(pair)) for axis, pair in pairs if axis in axes}
