"""Which windows a learned bank's tubes hold, how wide they are there, and what that says of epsilon."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from onspec._arrays import Bools, Floats, Ints
from onspec._kernel import inlined, kernel
from onspec.maritime.learning.hindsight import STOPPED
from onspec.maritime.learning.windows import FASTEST, STEP, Axes, Singles, Windows, is_learnable
from onspec.maritime.rules.bank import TubeBank, is_upright
from onspec.maritime.rules.sizing import BASIC, FEATURES, WIDENING
from onspec.maritime.rules.table import STATE
from onspec.reach.certificate import rate_interval
from onspec.reach.subjects import equal_weights

CONFIDENCE = 0.95
BLOCKS = (("x", "y"), ("psi",), ("vx", "vy"))
_AXES_OF_BLOCK = ((0, 2), (2, 3), (3, 5))
SPEED_CLASSES = tuple(pairwise((0.0, STOPPED, 1.5, 3.0, 6.0, 10.0, 15.0, FASTEST)))  # m/s


@dataclass(frozen=True)
class Coverage:
    """The windows of one group of vessels, each vessel weighted equally. None where there is no vessel."""

    vessels: int
    coverage: float | None = None
    coverage_interval: tuple[float, float] | None = None
    agreement: str | None = None  # with epsilon: confirmed, consistent or contradicted
    cross_track_half_width: float | None = None


def is_learned(bank: TubeBank) -> bool:
    """Whether the bank has the form that `learn` gives it, which all that follows relies on."""
    if bank.sizing is None or not is_learnable(bank.ahead or 0.0):
        return False
    return len(bank.sizing.networks[0].limits) - 1 in (BASIC, FEATURES) and all(
        (tube.departure, tube.names, tube.blocks) == (True, STATE, BLOCKS)
        and is_upright(tube)
        and np.diagonal(tube.shapes, axis1=1, axis2=2).all()
        and not tube.centers.any()
        and np.array_equal(tube.times, STEP * np.arange(len(tube.times)))
        for tube in bank.tubes
    )


def unscaled_widths(bank: TubeBank) -> Floats:
    """Half-widths (bands, steps, 5) before the sizing. A short tube's last set is repeated."""
    steps = np.arange(max(len(tube.times) for tube in bank.tubes))
    diagonals = (np.diagonal(tube.shapes, axis1=1, axis2=2) for tube in bank.tubes)
    return np.asarray(np.sqrt([diagonal.take(steps, 0, mode="clip") for diagonal in diagonals]))


def bands_and_scales(bank: TubeBank, speed: Floats, behaviour: Floats) -> tuple[Ints, Floats]:
    """The tube (n,) that a monitor takes, the nearest if none is certified, and its scales (n, 5)."""
    assert bank.sizing
    return bank._nearest_band(speed), bank.sizing.scales(speed, behaviour)


def widths_at(bank: TubeBank, windows: Windows, elapsed: Floats) -> Floats:
    """Half-widths (n, cells, 5) of the sets that cover `elapsed` (n, cells), or of the tube's last."""
    widths = unscaled_widths(bank)
    bands, scales = bands_and_scales(bank, windows["speed"], windows["behaviour"])
    steps = np.minimum(np.ceil(elapsed / STEP).astype(int), widths.shape[1] - 1)
    return np.asarray(widths[bands[:, None], steps] * scales[:, None])


def in_bands(bank: TubeBank, windows: Windows) -> Windows:
    """The windows that the bank has a tube for. Its epsilon pools them, whatever it withholds."""
    return windows[(bank.edges[0] <= windows["speed"]) & (windows["speed"] <= bank.edges[-1])]


def unwidened(windows: Windows) -> Windows:
    """The windows with the sets that were certified."""
    plain = windows.copy()
    plain["behaviour"][:, WIDENING] = 1.0
    return plain


def contained(bank: TubeBank, windows: Windows) -> Bools:
    """Whether position, heading and velocity all stayed inside, through the whole window."""
    bands, scales = bands_and_scales(bank, windows["speed"], windows["behaviour"])
    cells = windows["elapsed"].copy(), windows["departure"].copy()
    return levels(*cells, unscaled_widths(bank), bands, scales)[0] <= 1


def half_widths(bank: TubeBank, windows: Windows) -> Floats:
    """Across the track, 60 s after each window's start and so including the report's age, in metres."""
    return widths_at(bank, windows, windows["age"][:, None] + 60)[:, 0, 1]


def measure(bank: TubeBank, windows: Windows) -> Coverage:
    """The interval is Clopper-Pearson's with each vessel as one trial, however many windows it has."""
    if not (vessels := len(np.unique(windows["vessel"]))):
        return Coverage(0)
    weights, inside = equal_weights(windows["vessel"]), contained(bank, windows)
    hits, misses = float(weights @ inside), float(weights @ ~inside)
    lower, upper = rate_interval(hits, misses, CONFIDENCE)
    promised = 1 - (bank.epsilon or 0.0)
    agreement = "confirmed" if lower >= promised else "consistent" if upper >= promised else "contradicted"
    width = float(np.quantile(half_widths(bank, windows), 0.5, weights=weights, method="inverted_cdf"))
    return Coverage(vessels, hits / (hits + misses), (lower, upper), agreement, width)


def by_speed(any_time: Windows, under_way: Windows) -> dict[tuple[float, float], Windows]:
    """The windows of each class of speed: the stopped ones from the first draw, the rest from the second."""
    draws = [any_time] + [under_way] * (len(SPEED_CLASSES) - 1)
    edges = [low for low, _ in SPEED_CLASSES[1:]]
    return {
        speeds: windows[np.searchsorted(edges, windows["speed"], side="right") == k]
        for k, (speeds, windows) in enumerate(zip(SPEED_CLASSES, draws, strict=True))
    }


@inlined
def squares(departure: Axes, widths: Floats, band: int, step: int, scales: Floats) -> Axes:
    """Of each axis's share of its half-width. widths: (bands, steps, 5), unscaled."""
    return (
        (departure[0] / (widths[band, step, 0] * scales[0])) ** 2,
        (departure[1] / (widths[band, step, 1] * scales[1])) ** 2,
        (departure[2] / (widths[band, step, 2] * scales[2])) ** 2,
        (departure[3] / (widths[band, step, 3] * scales[3])) ** 2,
        (departure[4] / (widths[band, step, 4] * scales[4])) ** 2,
    )


@inlined
def level_of(parts: Axes) -> tuple[float, int]:
    """From `squares`: the square of the factor that the set lacks, and in which block it does."""
    worst = -1.0, 0
    for block, level in enumerate((parts[0] + parts[1], parts[2], parts[3] + parts[4])):
        if level > worst[0]:
            worst = level, block
    return worst


@inlined
def step_of(elapsed: float, widths: Floats) -> int:
    return min(int(elapsed / STEP), int(widths.shape[1]) - 1)


@kernel
def levels(
    elapsed: Singles, departure: Singles, widths: Floats, bands: Ints, scales: Floats
) -> tuple[Floats, Ints, Floats]:
    """The highest `level_of` each window (n,), its step (n,), and each axis's part (n, 5) in it."""
    highest, steps, shares = np.full(len(bands), -1.0), np.zeros(len(bands), np.int64), np.zeros(scales.shape)
    for i in range(len(bands)):
        for cell in range(elapsed.shape[1]):
            x, y, psi, vx, vy = departure[i, cell]
            step = step_of(elapsed[i, cell], widths)
            parts = squares((x, y, psi, vx, vy), widths, bands[i], step, scales[i])
            level, block = level_of(parts)
            if level > highest[i]:
                (first, stop), highest[i], steps[i] = _AXES_OF_BLOCK[block], level, step
                for axis in range(len(parts)):
                    shares[i, axis] = parts[axis] if first <= axis < stop else 0.0
    return highest, steps, shares
