"""Which windows a learned bank's tubes hold, how wide they are there, and what that says of epsilon."""

from dataclasses import dataclass

import numpy as np

from onspec._arrays import Bools, Floats
from onspec.maritime.learning.widths import BLOCK_OF
from onspec.maritime.learning.windows import STEP, Windows
from onspec.maritime.rules.bank import TubeBank
from onspec.reach.certificate import rate_interval
from onspec.reach.subjects import equal_weights

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Coverage:
    """The windows of one group of vessels, each vessel weighted equally. None where there is no vessel."""

    vessels: int
    coverage: float | None = None
    coverage_interval: tuple[float, float] | None = None
    agreement: str | None = None  # with epsilon: confirmed, consistent or contradicted
    cross_track_half_width: float | None = None


def widths_at(bank: TubeBank, windows: Windows, elapsed: Floats) -> Floats:
    """Half-widths (n, cells, 5) of the sets that cover `elapsed` (n, cells), or of the tube's last."""
    widths, bands = np.full((*elapsed.shape, 5), np.nan), bank.band(windows["speed"])
    for band, tube in enumerate(bank.tubes):
        steps = np.minimum(np.ceil(elapsed[bands == band] / STEP).astype(int), len(tube.times) - 1)
        widths[bands == band] = np.sqrt(np.diagonal(tube.shapes, axis1=1, axis2=2))[steps]
    if bank.sizing:
        widths *= bank.sizing.scales(windows["speed"], windows["behaviour"])[:, None, BLOCK_OF]
    return widths


def in_bands(bank: TubeBank, windows: Windows) -> Windows:
    """The windows for which the bank promises anything."""
    return windows[bank.band(windows["speed"]) >= 0]


def contained(bank: TubeBank, windows: Windows) -> Bools:
    """Whether position, heading and velocity all stayed inside, through the whole window."""
    x, y, psi, vx, vy = ((windows["departure"] / widths_at(bank, windows, windows["elapsed"])) ** 2).T
    return np.asarray(((x + y <= 1) & (psi <= 1) & (vx + vy <= 1)).all(axis=0))


def half_widths(bank: TubeBank, windows: Windows) -> Floats:
    """Across the track, 60 s after each window's start and so including the report's age, in metres."""
    return widths_at(bank, windows, windows["age"][:, None] + 60)[:, 0, 1]


def measure(bank: TubeBank, windows: Windows) -> Coverage:
    """The interval is Clopper-Pearson's with each vessel as one trial, however many windows it has."""
    windows = in_bands(bank, windows)
    if not (vessels := len(np.unique(windows["vessel"]))):
        return Coverage(0)
    weights, inside = equal_weights(windows["vessel"]), contained(bank, windows)
    hits, misses = float(weights @ inside), float(weights @ ~inside)
    lower, upper = rate_interval(hits, misses, CONFIDENCE)
    promised = 1 - (bank.epsilon or 0.0)
    agreement = "confirmed" if lower >= promised else "consistent" if upper >= promised else "contradicted"
    width = float(np.quantile(half_widths(bank, windows), 0.5, weights=weights, method="inverted_cdf"))
    return Coverage(vessels, hits / (hits + misses), (lower, upper), agreement, width)
