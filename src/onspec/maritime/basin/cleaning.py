"""Taking out of a log what the sensor made up: dropouts, wrapped angles and jumps."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.maritime.basin.motion import TrialLog, interpolate
from onspec.maritime.basin.vessel import AXES, PLANAR, Vessel

_FEWEST_POSES = 10
_LONGEST_BRIDGE = 0.25  # s between logged velocities
_FASTEST_TURN, _MOST_LENGTHS_A_SECOND, _GREATEST_TILT = 3.0, 10.0, 1.0
_SMALLEST_JUMP = np.array([0.002, 0.002, 0.005])  # m, m, rad


def in_degrees(name: str, times: Floats, yaw: Floats) -> bool:
    """Whether a yaw angle of unknown unit can only be in degrees. Refused if it may be in either."""
    known = np.isfinite(yaw) & (yaw != 0)
    times, yaw = times[known], yaw[known]
    if len(times) < _FEWEST_POSES:
        return False
    lag = int(np.clip(0.25 / np.median(np.diff(times)), 1, len(times) // 2))
    turned = np.unwrap(yaw)
    if np.percentile(abs(turned[lag:] - turned[:-lag]) / (times[lag:] - times[:-lag]), 90) > _FASTEST_TURN:
        return True
    if (largest := abs(yaw).max()) > 2 * np.pi + 0.01:
        raise OnspecError(
            f"{name}: its yaw reaches {largest:.3g}, which may be degrees or unwrapped radians. "
            "Give --angles deg or --angles rad."
        )
    return False


def cleaned(raw: TrialLog, vessel: Vessel) -> TrialLog:
    """The log without poses that cannot be true; yaw unwrapped, and heave, roll and pitch from rest."""
    # The position alone decides, since the yaw may come from another sensor that carries on.
    zeros = (raw.poses[:, 0] == 0) & (raw.poses[:, 1] == 0)
    # A logger that writes a lost pose as zeros may blank the rest of the row in the same way.
    lost = np.isin(raw.force_times, raw.times[zeros]) & ~raw.forces.any(axis=1)
    known = np.isfinite(raw.forces).all(axis=1) & ~lost
    raw = replace(raw, force_times=raw.force_times[known], forces=raw.forces[known])
    faults = {
        "blank": ~np.isfinite(raw.poses).all(axis=1),
        "zeros": zeros,
        "held": _held(raw.poses[:, :2]),
        "overturned": (abs(_from_rest(raw.poses[:, 3:5], ~zeros)) > _GREATEST_TILT).any(axis=1),
        "without forces": ~_driven(raw),
    }
    kept, dropped = np.ones(len(raw.times), dtype=bool), {}
    for fault, rows in faults.items():
        if count := int((rows & kept).sum()):
            dropped[fault] = count
        kept &= ~rows
    if kept.sum() < _FEWEST_POSES:
        causes = "".join(f", {count} {fault}" for fault, count in dropped.items())
        raise OnspecError(
            f"{raw.name}: has only {kept.sum()} usable poses{causes}. "
            "Give a longer log, with its forces on the same clock as its poses."
        )
    origin, poses = raw.times[kept][0], raw.poses[kept]
    poses[:, 2] -= np.median(poses[:, 2])
    poses[:, 3:5], poses[:, 5] = _from_rest(poses[:, 3:5], slice(None)), np.unwrap(poses[:, 5])
    poses *= [axis in raw.axes for axis in AXES]
    times, force_times = raw.times[kept] - origin, raw.force_times - origin
    log = TrialLog(
        raw.name,
        times,
        poses,
        force_times,
        raw.forces,
        raw.axes,
        None,
        _jumps(times, poses),
        dropped,
        raw.notes,
    )
    speed = np.median(np.hypot(*log.states(times, 1.0)[:, 6:8].T))
    if speed > _MOST_LENGTHS_A_SECOND * vessel.length:
        raise OnspecError(
            f"{raw.name}: {vessel.name} would be moving at {speed:.3g} m/s. "
            'Give the unit of the positions, as in --column "x=NAME[mm]".'
        )
    return log if raw.velocities is None else _with_velocities(log, raw.velocities[kept])


def _held(rows: Floats) -> Bools:
    return np.asarray(np.r_[False, (rows[1:] == rows[:-1]).all(axis=1)])


def _from_rest(angles: Floats, rows: Bools | slice) -> Floats:
    """Angles (n, k) less the mean direction of the given rows, on the nearest turn."""
    pointers = np.exp(1j * angles)
    return np.asarray(np.angle(pointers * np.nansum(pointers[rows], axis=0).conj()))


def _driven(log: TrialLog) -> Bools:
    """Whether the forces are known at each pose: a row holds until the next is long overdue."""
    if len(log.force_times) < 2:
        return np.asarray(log.times >= log.force_times.min(initial=np.inf))
    latest = np.searchsorted(log.force_times, log.times, side="right") - 1
    overdue = 3 * np.percentile(np.diff(log.force_times), 90)
    return np.asarray((latest >= 0) & (log.times - log.force_times[latest] <= overdue))


def _jumps(times: Floats, poses: Floats) -> Floats:
    """Times of steps that differ from their neighbours by more than noise and a late time stamp explain."""
    steps, lasted = np.diff(poses[:, PLANAR], axis=0), np.diff(times)[:, None]
    expected = median_filter(steps / lasted, size=(7, 1), mode="mirror") * lasted
    surprise = abs(steps - expected)
    limit = abs(expected) + np.maximum(_SMALLEST_JUMP, 5 * np.percentile(surprise, 75, axis=0))
    # Jumps that come all the time, as a satellite receiver's corrections do, are the sensor's noise.
    if (surprise > limit).any(axis=1).sum() > times[-1] / 2:
        limit += 3 * np.percentile(surprise, 99, axis=0)
    return np.asarray(times[1:][(surprise > limit).any(axis=1)])


def _with_velocities(log: TrialLog, velocities: Floats) -> TrialLog:
    """The log with its recorded velocities, unless they are not those of its poses."""
    known = np.isfinite(velocities).all(axis=1) & velocities.any(axis=1) & ~_held(velocities)
    gaps = np.diff(np.r_[log.times[0], log.times[known], log.times[-1]])
    kept = known | (gaps[known.cumsum()] <= _LONGEST_BRIDGE)
    if known.any() and kept.mean() > 0.9:
        bridged = interpolate(log.times, log.times[known], velocities[known])
        recorded = replace(log, velocities=bridged)
        ours, theirs = (one.states(log.times, 1.0)[:, 6:][:, PLANAR] for one in (log, recorded))
        error, size = (np.median(abs(values), axis=0) for values in (ours - theirs, ours))
        if error[:2].sum() <= size[:2].sum() / 4 and error[2] <= size[2] / 2 + 1e-3:
            lost = {} if kept.all() else {"without velocities": int((~kept).sum())}
            return replace(
                log,
                times=log.times[kept],
                poses=log.poses[kept],
                velocities=bridged[kept],
                jumps=np.empty(0),  # they do not enter the velocities
                dropped={**log.dropped, **lost},
            )
    note = "its velocities are patchy or are not those of its poses in the body frame, so they are not used"
    return replace(log, notes=(*log.notes, note))
