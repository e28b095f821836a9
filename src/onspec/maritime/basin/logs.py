"""Reading a trial's log: finding its columns in any table, motion-capture export or bag."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.files.names import Quantity, to_si
from onspec.files.table import Table, TableOptions, read_header, read_table
from onspec.files.text import FilePath, Files, as_paths, notice
from onspec.files.trace import as_trace, find_time
from onspec.maritime.basin.cleaning import cleaned, in_degrees
from onspec.maritime.basin.motion import TrialLog
from onspec.maritime.basin.vessel import AXES, FLIP, PLANAR, Frame, Settings, Vessel

# Each role's meaning, quantity and other names, the likeliest first.
_ROLES: dict[str, tuple[str, Quantity, str]] = {
    "x": ("the x position", "length", "position.x pose.x NED_pose.x pos_x px north"),
    "y": ("the y position", "length", "position.y pose.y NED_pose.y pos_y py east"),
    "z": ("the z position", "length", "position.z pos_z pz"),
    "roll": ("the roll angle", "angle", "phi"),
    "pitch": ("the pitch angle", "angle", ""),
    "psi": ("the yaw angle", "angle", "yaw pose.theta NED_pose.theta heading"),
    "u": ("the surge velocity", "speed", "twist.linear.x local_vel.x surge"),
    "v": ("the sway velocity", "speed", "twist.linear.y local_vel.y sway"),
    "r": ("the yaw rate", "turn rate", "twist.angular.z local_vel.z yaw_rate"),
    "tau_u": ("the surge force", "force", "tau_x tau_surge Fx force_x force.x"),
    "tau_v": ("the sway force", "force", "tau_y tau_sway Fy force_y force.y"),
    "tau_r": ("the yaw moment", "moment", "tau_n tau_yaw tau_psi Mz torque_z torque.z N"),
}
_POSE, _VELOCITY, _FORCE = list(_ROLES)[:6], list(_ROLES)[6:9], list(_ROLES)[9:]
# For each column of thrust or force: its quantity, if any, and the load (3,) of one unit of it, with z up.
_Loads = Mapping[str, tuple[Quantity | None, Floats]]
_YAWS_APART = 0.05  # rad; more than the order of the angles explains on a level hull


class LogOptions(Settings):
    """What a log does not say of itself. `angles` is the unit of those whose column names none."""

    frame: Frame = "enu"
    angles: Literal["rad", "deg"] | None = None
    body: str | None = None
    repeats: Literal["first", "last"] | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    dates: str | None = None
    decimal: str | None = None
    encoding: str | None = None


def read_trials(
    trials: Files, vessel: Vessel, options: LogOptions, forces: Files | None = None, six_axes: bool = False
) -> list[TrialLog]:
    """Cleaned trials. `forces` are second tables, on the same clocks, for logs that have none."""
    paths, apart = as_paths(trials), as_paths(forces or ())
    if not paths:
        raise OnspecError("No trial was given. Give the path of a log, or a list of them.")
    if apart and len(apart) != len(paths):
        raise OnspecError(f"--forces: give one file for each of the {len(paths)} trials, in their order.")
    pairs = zip(paths, apart or paths, strict=True)
    return [read_trial(path, vessel, options, loads, six_axes) for path, loads in pairs]


def read_trial(
    path: FilePath, vessel: Vessel, options: LogOptions, forces: FilePath | None, six_axes: bool = False
) -> TrialLog:
    """A cleaned trial. `forces` is the file that holds them, which may be its own; None for motion alone."""
    if six_axes and vessel.planar:
        raise OnspecError(f"--six-axes: {vessel.name} has a 3×3 model. Give 6×6 matrices, or a box.")
    named = [f"{role}={name}" for role, name in options.columns.items()]
    reading = TableOptions.from_flags(named, options.dates, options.encoding, options.decimal)
    reading.check_roles(["time", *_ROLES])
    # In a bag a thrust lasts until the next message; poses that are only held are dropped later.
    reading = replace(reading, hold=np.inf)
    header, signs = read_header(path, reading), FLIP if options.frame == "ned" else np.ones(6)
    columns, apart = _motion_columns(header, options, six_axes), None if forces == path else forces
    force_header = read_header(apart, reading) if apart else header
    loads = _load_columns(force_header, vessel, signs) if forces else {}
    # An export's rotation matrix does not depend on how its angles were defined.
    rotation = [columns["x"].rpartition(".")[0] + f".rot[{index}]" for index in (0, 1, 2, 5, 8)]
    rotation = rotation if set(rotation) <= set(header.names) and "psi" not in reading.columns else []
    only = [find_time(header), *columns.values(), *rotation, *(() if apart else loads)]
    table = read_table(path, reading, only=only)

    signals = {role: table.si(name, _ROLES[role][1]) for role, name in columns.items()}
    if rotation:
        xx, yx, zx, zy, zz = map(table.numbers, rotation)
        signals |= {"roll": np.arctan2(zy, zz), "pitch": np.arctan2(-zx, np.hypot(xx, yx))}
        stated, signals["psi"] = signals["psi"], np.arctan2(yx, xx)
        if np.sum(np.cos(stated - signals["psi"]) < np.cos(_YAWS_APART)) > np.isfinite(stated).sum() / 4:
            notice(
                f"{path}: its yaw differs from that of its rotation matrix, which is used. "
                f'To use the angle instead, give --column "psi={table.parts(columns["psi"]).stem}".'
            )
    times, signals = _in_order(table, signals, options.repeats)
    notes = _to_radians(table, columns, times, signals, options.angles)
    poses = np.stack([signals.get(role, 0 * times) for role in _POSE], axis=1) * signs
    velocities = None
    if "u" in signals:
        velocities = np.zeros_like(poses)
        velocities[:, PLANAR] = np.stack([signals[role] for role in _VELOCITY], axis=1) * signs[PLANAR]
    if apart:
        table = read_table(apart, reading, only=[find_time(force_header), *loads])
    driven = _forces(table, loads, options.repeats) if forces else (times[:1] - 1, np.zeros((1, 6)))
    axes = AXES if six_axes else TrialLog.axes
    return cleaned(TrialLog(str(path), times, poses, *driven, axes, velocities, notes=notes), vessel)


def _find(table: Table, role: str, required: bool, body: str | None = None) -> str | None:
    what, _, others = _ROLES[role]
    # In a bag, x and y end the names of many fields.
    nested = any("." in table.parts(name).stem for name in table.matching(role))
    names = [*others.split(), role] if nested else [role, *others.split()]
    if body and role not in table.options.columns:
        found = [name for alias in names for name in table.matching(f"{body}.{alias}")]
        if not found and required:
            raise OnspecError(f"{table.path}: --body {body}: no column holds {what} of such a body.")
        return found[0] if found else None
    if role == "x" and "x" not in table.options.columns and len(bodies := table.matching("residual")) > 1:
        known = ", ".join(name.rpartition(".")[0] for name in bodies)
        raise OnspecError(f"{table.path}: has several bodies ({known}). Choose with --body NAME.")
    return table.find(role, names, required=required, what=what, ranked=True)


def _motion_columns(table: Table, options: LogOptions, six_axes: bool) -> dict[str, str]:
    needed = _POSE if six_axes else ["x", "y", "psi"]
    found = {role: _find(table, role, role in needed, options.body) for role in needed}
    for group in (["roll", "pitch"], [] if six_axes else _VELOCITY):
        if all(len(table.matching(role)) < 2 or options.body for role in group):
            extras = {role: _find(table, role, False, options.body) for role in group}
            found |= extras if all(extras.values()) else {}
    if options.frame != "ned" and any(word in str(found["x"]).lower() for word in ("north", "ned_")):
        raise OnspecError(
            f"{table.path}: column {found['x']} suggests that z points down. Give --frame ned, "
            "or name the columns of a z-up frame with --column x=NAME --column y=NAME."
        )
    return {role: name for role, name in found.items() if name}


def _load_columns(table: Table, vessel: Vessel, signs: Floats) -> _Loads:
    thrusts = [[name for alias in one.columns for name in table.matching(alias)] for one in vessel.thrusters]
    if thrusts and all(thrusts) and not set(_FORCE) & set(table.options.columns):
        pairs = zip(thrusts, vessel.thrusters, strict=True)
        # A thrust may be logged as revolutions or a throttle, which are taken as they stand.
        return {
            names[0]: ("force" if to_si(table.unit(names[0]) or "", "force") else None, np.array(one.load))
            for names, one in pairs
        }
    if not any(_find(table, role, False) for role in _FORCE):
        raise OnspecError(
            f"{table.path}: has no forces (looked for tau_u, tau_v, tau_r, Fx, Fy, Mz and the like). "
            "Name them with --column tau_u=NAME, give their file with --forces, "
            "or list [[thrusters]] in the vessel's file."
        )
    axes = zip(_FORCE, np.diag(signs[PLANAR]), strict=True)
    found = {_find(table, role, role != "tau_v"): (_ROLES[role][1], load) for role, load in axes}
    if None in found:
        notice(f"{table.path}: has no sway force, so it is taken as 0. If it has, give --column tau_v=NAME.")
    return {name: load for name, load in found.items() if name}


def _in_order(
    table: Table, signals: Mapping[str, Floats], repeats: str | None
) -> tuple[Floats, dict[str, Floats]]:
    known = {name: np.where(np.isinf(values), np.nan, values) for name, values in signals.items()}
    trace = as_trace(table, known, repeats)
    return trace.times + (trace.start or 0), trace.signals


def _forces(table: Table, loads: _Loads, repeats: str | None) -> tuple[Floats, Floats]:
    logged = {
        name: table.si(name, kind) if kind else table.numbers(name) for name, (kind, _) in loads.items()
    }
    times, signals = _in_order(table, logged, repeats)
    forces = np.zeros((len(times), 6))
    forces[:, PLANAR] = sum(np.outer(signals[name], load) for name, (_, load) in loads.items())
    return times, forces


def _to_radians(
    table: Table, columns: Mapping[str, str], times: Floats, signals: dict[str, Floats], unit: str | None
) -> tuple[str, ...]:
    """Convert the angles and rates whose columns name no unit. Returns what the user should know of that."""
    stated = table.unit(columns["psi"])
    guessed = not (unit or stated) and in_degrees(table.path, times, signals["psi"])
    if guessed or to_si(unit or stated or "rad", "angle") != 1:
        for role in ("roll", "pitch", "psi", "r"):
            if role in columns and not table.unit(columns[role]):
                signals[role] = np.radians(signals[role])
    return ("its angles are taken as degrees: in radians no vessel turns that fast",) if guessed else ()
