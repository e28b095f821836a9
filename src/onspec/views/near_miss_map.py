"""The map of where near misses cluster."""

from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure

from onspec._arrays import Floats, Ints
from onspec.maritime.review.near_misses.ranking import Ranking
from onspec.maritime.review.near_misses.severity import UNDER_WAY
from onspec.maritime.rules.rules import NAUTICAL_MILE, Rules
from onspec.views import maps
from onspec.views.page import GREY

_CELLS = 16  # in the map's height
_CLOSE_UPS = "ABC"
_MOST_POINTS = 20_000
_NUMBERED = 30
_COLOURS = {"cmap": "YlOrRd", "vmin": 0, "vmax": 1, "edgecolors": "#444444", "linewidths": 0.4}


class Cluster(NamedTuple):
    centre: Floats
    rows: Ints  # of its points, the worst first


def clusters(points: Floats, weights: Floats, cell: Floats) -> list[Cluster]:
    """The heaviest first. Each is the heaviest cell that is left, with those around it that are."""
    cells, index = np.unique(np.floor(points / cell), axis=0, return_inverse=True)
    owner = np.full(len(cells), -1)
    for heaviest in np.argsort(-np.bincount(index, weights), kind="stable"):
        if owner[heaviest] < 0:
            owner[(owner < 0) & (abs(cells - cells[heaviest]) <= 1).all(axis=1)] = heaviest
    groups = [np.flatnonzero(owner[index] == each) for each in np.unique(owner)]
    groups.sort(key=lambda rows: -weights[rows].sum())
    return [Cluster(points[rows].mean(axis=0), rows) for rows in groups]


def cluster_map(ranking: Ranking, rules: Rules) -> Figure | None:
    """Passes under way by cluster, and the gravest clusters close up. Set apart ones count if all are."""
    passes, planar = ranking.passes, ranking.planar
    if not len(passes):
        return None
    ego = passes["closest"]["ego"]
    points = np.column_stack([maps.unwrapped(ego["lon"], maps.middle_of(ego["lon"]), planar), ego["lat"]])
    counted = passes["setting"] == UNDER_WAY
    counted |= not counted.any()
    apart, points, passes = points[~counted][:_MOST_POINTS], points[counted], passes[counted]
    severity = np.nan_to_num(passes["severity"])
    margin = rules.v_max * rules.t_h / (1 if planar else 60 * NAUTICAL_MILE)

    has_close_ups = len(passes) > _NUMBERED
    tall = 9.6 if has_close_ups else 6.0
    figure = Figure(figsize=(11.4, tall))
    axes = figure.add_axes((0.085, 1 - 5.55 / tall, 0.83, 5.45 / tall))
    height = maps.frame(axes, points, margin / 2 * (1 if has_close_ups else 2), planar)
    cell = np.array([np.ptp(axes.get_xlim()) * axes.bbox.height / axes.bbox.width, height]) / _CELLS / 2
    found = clusters(points, severity, cell)
    counts = np.array([len(cluster.rows) for cluster in found])
    _dots(axes, apart, s=4, c=GREY, alpha=0.5, linewidths=0, rasterized=True, zorder=2)
    circles = _dots(
        axes,
        np.array([cluster.centre for cluster in found]),
        s=70 + 900 * np.sqrt(counts / max(counts.max(), 30)) * (counts > 1),
        c=[severity[cluster.rows[0]] for cluster in found],
        alpha=0.8,
        zorder=3,
        **_COLOURS,
    )
    figure.colorbar(circles, figure.add_axes((0.93, 1 - 5.55 / tall, 0.012, 5.45 / tall)), label="severity")
    letters = [f"{letter}\n" for letter in _CLOSE_UPS] if has_close_ups else []
    for place, cluster in enumerate(found):
        label = "".join(letters[place : place + 1]) + f"{len(cluster.rows):,}"
        axes.text(
            cluster.centre[0], cluster.centre[1], label, ha="center", va="center", fontsize=7.5, zorder=4
        )
    _dots(axes, points[passes["sign"] > 0], s=330, c="none", marker="D", edgecolors="black", zorder=5)

    for place, (letter, cluster) in enumerate(zip(letters, found, strict=False)):
        axes = figure.add_axes((0.085 + 0.325 * place, 0.05, 0.255, 0.29))
        rows = cluster.rows[:_MOST_POINTS][::-1]
        height = maps.frame(axes, points[rows], margin / 10, planar, ticks=3)
        _dots(axes, points[rows], s=18, c=severity[rows], zorder=3, rasterized=True, **_COLOURS)
        leading = [row for row in cluster.rows[:8].tolist() if row < _NUMBERED]
        maps.number(axes, [(passes["rank"][row], points[row]) for row in leading], 2 * height)
        axes.set_title(f"{letter.strip()}: {len(cluster.rows):,} passes", loc="left", fontsize=10)
        axes.tick_params(labelsize=8)
    return figure


def _dots(axes: Axes, points: Floats, **style: Any) -> PathCollection:
    return axes.scatter(points[:, 0], points[:, 1], **style)
