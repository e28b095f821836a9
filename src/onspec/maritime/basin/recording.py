"""Simulated trials, logged as a motion-capture system would log them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from onspec._arrays import Floats
from onspec.files.atomic import write_atomically
from onspec.maritime.basin.dynamics import afloat, integrate
from onspec.maritime.basin.tubes import Drive
from onspec.maritime.basin.vessel import PLANAR

RATE = 100
# As measured on the noisiest of CyberShip's logs: metres, metres, radians.
NOISE = np.array([1.5e-4, 1.5e-4, 5e-4])
_DROPOUTS_A_SECOND, _LONGEST_DROPOUT = 0.1, 0.6


def record(drive: Drive, rng: np.random.Generator, trials: int, duration: float) -> Floats:
    """Exact logs (trials, rows, 7) of time, x, y, psi and the three forces, from random headings."""
    steps, rows = round(duration / drive.step), round(drive.step * RATE)
    control = drive.draw_control(rng, trials, steps).repeat(rows, axis=1)
    loads = control + drive.draw_disturbance(rng, trials, steps).repeat(rows, axis=1)
    start = afloat(rng.uniform(-np.pi, np.pi, (trials, 3)), drive.draw_start(rng, trials))
    poses = integrate(drive.vessel, start, loads, 1 / RATE)[:, :-1, PLANAR]
    times = np.broadcast_to(np.arange(steps * rows)[:, None] / RATE, (trials, steps * rows, 1))
    return np.concatenate([times, poses, control[..., PLANAR]], axis=-1)


def as_captured(log: Floats, rng: np.random.Generator) -> Floats:
    """One log (rows, 7) with noise, a wrapped yaw, and dropouts written as zeros, blanks or the last pose."""
    poses = log[:, 1:4] + rng.normal(0, NOISE, (len(log), 3))
    poses[:, 2] = np.angle(np.exp(1j * poses[:, 2]))
    for first in rng.integers(1, len(log), rng.poisson(_DROPOUTS_A_SECOND * log[-1, 0])):
        lost = slice(first, first + 1 + int(rng.uniform(0, _LONGEST_DROPOUT) * RATE))
        poses[lost] = (0.0, np.nan, poses[first - 1])[rng.integers(3)]
    return np.hstack([log[:, :1], poses, log[:, 4:]])


def captured_logs(drive: Drive, rng: np.random.Generator, trials: int, duration: float) -> list[str]:
    """Each trial as the text of a CSV file."""
    texts = []
    for log in record(drive, rng, trials, duration):
        rows = "".join(",".join(["%.6f"] * 7) % tuple(row) + "\n" for row in as_captured(log, rng).tolist())
        texts.append("t [s],x [m],y [m],psi [rad],tau_u,tau_v,tau_r\n" + rows.replace("nan", ""))
    return texts


def write_logs(paths: Sequence[Path], drive: Drive, rng: np.random.Generator, duration: float) -> None:
    """One captured trial a file."""
    for path, text in zip(paths, captured_logs(drive, rng, len(paths), duration), strict=True):
        write_atomically(path, text)
