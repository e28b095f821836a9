"""Writing the samples into a folder."""

from pathlib import Path

import numpy as np

from onspec.errors import OnspecError
from onspec.files.atomic import write_atomically
from onspec.maritime.basin.recording import captured_logs
from onspec.maritime.basin.support import SEAS
from onspec.maritime.basin.tubes import Drive
from onspec.maritime.basin.vessel import box
from onspec.samples.flights import earlier_flights, inspection
from onspec.samples.voyage import voyage

_TRIALS, _TRIAL_SECONDS = 3, 60


def write_samples(folder: Path) -> dict[Path, str]:
    """The files that were written, and what each holds. No file with other contents is replaced."""
    samples = {
        "voyage.nmea": ("half an hour of a ship's log, among five other vessels", voyage(_rng())),
        "flight.csv": ("one flight of a drone", inspection(_rng())),
        "earlier-flights.csv": ("many flights of that drone, to learn from", earlier_flights(_rng())),
    }
    for number, log in enumerate(_trials(), 1):
        samples[f"trial-{number}.csv"] = "a model boat's poses and forces in a basin", log
    try:
        for name, (_, text) in samples.items():
            if (folder / name).exists() and (folder / name).read_bytes() != text.encode():
                raise OnspecError(
                    f"{folder / name}: exists already, and would be replaced. Name a new folder."
                )
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise OnspecError(f"{error.filename}: cannot be written ({error.strerror}).") from error
    for name, (_, text) in samples.items():
        write_atomically(folder / name, text)
    return {folder / name: holds for name, (holds, _) in samples.items()}


def _trials() -> list[str]:
    """A boat that lies deeper than the tutorial's first guess, pushed about in still water."""
    forces = {"surge": (-1.0, 4.0), "sway": (-1.5, 1.5), "yaw": (-0.4, 0.4)}
    drive = Drive(box("boat", 1.2, 0.3, 0.07), {}, forces, SEAS["still"].disturbance, step=2.0)
    return captured_logs(drive, _rng(), _TRIALS, _TRIAL_SECONDS)


def _rng() -> np.random.Generator:
    # One for each sample, so that a change to one leaves the others as they are.
    return np.random.default_rng(0)
