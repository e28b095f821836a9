"""What the maps of recorded traffic share: the frame, the graticule, the coast and numbered places."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from onspec._arrays import Floats
from onspec.views.coast import CREDIT, coast_lines
from onspec.views.near_miss_text import degrees

WATER = "#f3f8fc"
_SHORE = "#8c7b55"
_ARC_MINUTES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600)
_LABEL_ROOM = 0.035  # places within this share of the map's height have one label


def unwrapped(lon: Floats, middle: float, planar: bool) -> Floats:
    """Longitudes within 180° of the middle, so that a map may cross the date line."""
    return lon if planar else middle + (lon - middle + 180) % 360 - 180


def frame(axes: Axes, points: Floats, margin: float, planar: bool, ticks: int = 8) -> float:
    """Show points (n, 2) of longitude and latitude undistorted, with the coast. Returns the height shown."""
    low, high = points.min(axis=0), points.max(axis=0)
    (x, y), shape = (low + high) / 2, axes.bbox.width / axes.bbox.height
    wide = shape if planar else shape / max(math.cos(math.radians(y)), 0.05)
    height = float(max(1.08 * (high - low) / (wide, 1)) + max(2 * margin, 0.005))
    west, east, south, north = x - height * wide / 2, x + height * wide / 2, y - height / 2, y + height / 2
    axes.set(xlim=(west, east), ylim=(south, north), facecolor=WATER, axisbelow=True)
    axes.grid(color="white", linewidth=1.2)
    if planar:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(ticks))
            axis.set_major_formatter("{x:g} m")
        return height
    _graticule(axes, height, ticks)
    if shores := [line[:, ::-1] for line in coast_lines(south, north, west, east)]:
        many = sum(map(len, shores)) > 5000
        lines = LineCollection(shores, colors=_SHORE, linewidths=0.7, zorder=1.5, rasterized=many)
        axes.add_collection(lines, autolim=False)
        if not axes.figure.texts:
            axes.figure.text(0.995, 0.003, CREDIT, ha="right", va="bottom", fontsize=7, color=_SHORE)
    return height


def number(axes: Axes, places: Sequence[tuple[int, Floats]], height: float) -> None:
    labels: list[tuple[Floats, list[str]]] = []
    room = _LABEL_ROOM * height
    for rank, place in places:
        near = next((numbers for at, numbers in labels if (abs(at - place) < (3 * room, room)).all()), None)
        if near is None:
            labels.append((place, near := []))
        near.append(str(rank))
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    for (x, y), numbers in labels:
        text = ",\n".join(", ".join(numbers[at : at + 5]) for at in range(0, len(numbers), 5))
        axes.annotate(text, (x, y), (6, 5), textcoords="offset points", fontsize=9, bbox=box, zorder=5)


def _graticule(axes: Axes, height: float, ticks: int) -> None:
    """Degrees and minutes, and a scale in nautical miles."""
    west, east = axes.get_xlim()
    for axis, extent, sides in ((axes.xaxis, east - west, "EW"), (axes.yaxis, height, "NS")):
        axis.set_major_locator(MultipleLocator(step(_ARC_MINUTES, extent * 60 / ticks) / 60))
        axis.set_major_formatter(FuncFormatter(lambda angle, _, sides=sides: degrees(angle, sides)))
    miles = step(_ARC_MINUTES, height * 60 / 8)
    length = miles / 60 / height * axes.bbox.height / axes.bbox.width
    axes.plot((0.04, 0.04 + length), (0.03, 0.03), "|-", color="black", transform=axes.transAxes)
    axes.text(0.04 + length / 2, 0.04, f"{miles:g} NM", ha="center", va="bottom", transform=axes.transAxes)


def step(steps: Sequence[float], least: float) -> float:
    return next((each for each in steps if each >= least), least)


def middle_of(lon: Floats) -> float:
    return float(np.sort(lon)[len(lon) // 2])
