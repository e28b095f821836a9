"""The figures of a replay's report: the chart, and each encounter's geometry, range and robustness."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MultipleLocator

from onspec._arrays import Floats
from onspec.maritime.feeds.geodesy import offsets
from onspec.maritime.feeds.reports import Reports
from onspec.maritime.review.histories import EncounterHistory
from onspec.maritime.rules.rules import NAUTICAL_MILE
from onspec.maritime.traffic.events import clock
from onspec.maritime.traffic.replay import Replay
from onspec.views.page import BLUE, GREY, ORANGE, RED
from onspec.views.replay_text import length_unit

_WATER = "#f3f8fc"
_MARKERS = {"start": "o", "peak": "D"}
_CHART_POINTS = 200_000
_CHART_MARGIN = 0.7  # around an own ship's track, in distances that v_max covers in t_h
_LABEL_ROOM = 0.035  # encounters within this share of the chart's height have one label
_ARC_MINUTES = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600)
_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21_600, 86_400)


def chart(found: Replay, histories: Sequence[EncounterHistory]) -> Figure:
    traffic, random = found.traffic, np.random.default_rng(0)
    share = min(1.0, _CHART_POINTS / max(traffic.rows, 1))
    reports = Reports.concatenate([batch[random.random(len(batch)) < share] for batch in traffic])
    reports = reports[np.argsort(reports.vessel, kind="stable")]
    middle = float(np.sort(reports.lon)[len(reports) // 2])

    def unwrapped(lon: Floats) -> Floats:
        return lon if traffic.planar else middle + (lon - middle + 180) % 360 - 180

    def tracks(rows: Reports, **style: Any) -> None:
        silent = np.diff(rows.time) > 2 * found.bank.horizon / share
        gaps = np.flatnonzero((np.diff(rows.vessel) != 0) | silent) + 1
        axes.plot(
            *(np.insert(v, gaps, np.nan) for v in (unwrapped(rows.lon), rows.lat)), rasterized=True, **style
        )

    figure = Figure(figsize=(11.4, 6.5))
    axes = figure.add_axes((0.08, 0.05, 0.885, 0.89), facecolor=_WATER)
    own = reports[(reports.vessel == found.own) | (reports.own & (found.own == "own"))]
    shrink = 1.0 if traffic.planar else max(math.cos(math.radians(np.median(reports.lat))), 0.05)
    tracks(reports, color=GREY, linewidth=0.6, marker=".", markersize=0.8, alpha=0.7, label="traffic")
    if len(found.records) > len(histories):
        starts = found.records[:: math.ceil(len(found.records) / _CHART_POINTS)]
        axes.scatter(
            unwrapped(starts["lon"]), starts["lat"], 9, ORANGE, zorder=2, rasterized=True, label="encounter"
        )
    shown, margin = reports, 0.0
    if len(own):
        tracks(own, color=BLUE, linewidth=2, zorder=3, label="own ship")
        axes.plot(unwrapped(own.lon[:1]), own.lat[:1], "s", color=BLUE, label="its first position")
        shown = own
        margin = (
            _CHART_MARGIN
            * found.rules.v_max
            * found.rules.t_h
            / (1 if traffic.planar else 60 * NAUTICAL_MILE)
        )
    places = [np.column_stack([unwrapped(shown.lon), shown.lat])]
    for number, history in enumerate(histories):
        lat, lon = history.tracks[1][
            :, ~np.isnan(history.distance) & (history.times >= history.encounter["start"])
        ]
        places.append(np.column_stack([unwrapped(lon), lat]))
        label = None if number else "other vessel of a numbered encounter"
        axes.plot(
            *places[-1].T, "o-", color=RED, linewidth=1.6, markevery=[0], markersize=4, label=label, zorder=4
        )

    height = _frame(axes, np.concatenate(places), margin, shrink)
    _number(axes, [place[0] for place in places[1:]], _LABEL_ROOM * height)
    if traffic.planar:
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g} m")
    else:
        _graticule(axes, height)
    axes.grid(color="white", linewidth=1.2)
    axes.set_axisbelow(True)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, borderaxespad=0.1)
    return figure


def _frame(axes: Axes, points: Floats, margin: float, shrink: float) -> float:
    """Show all the points, undistorted where a unit of x is `shrink` units of y. Returns the height shown."""
    low, high = points.min(axis=0), points.max(axis=0)
    wide = axes.bbox.width / axes.bbox.height / shrink
    height = float(max(1.08 * (high - low) / (wide, 1)) + max(2 * margin, 0.005))
    (x, y), half = (low + high) / 2, height / 2
    axes.set(xlim=(x - half * wide, x + half * wide), ylim=(y - half, y + half))
    return height


def _number(axes: Axes, places: Sequence[Floats], room: float) -> None:
    labels: list[tuple[Floats, list[str]]] = []
    for number, place in enumerate(places, 1):
        near = next((numbers for at, numbers in labels if (abs(at - place) < (3 * room, room)).all()), None)
        if near is None:
            labels.append((place, near := []))
        near.append(str(number))
    box = {"boxstyle": "round,pad=0.15", "facecolor": "white", "edgecolor": "none", "alpha": 0.75}
    for (x, y), numbers in labels:
        text = ",\n".join(", ".join(numbers[at : at + 5]) for at in range(0, len(numbers), 5))
        axes.annotate(text, (x, y), (6, 5), textcoords="offset points", fontsize=9, bbox=box, zorder=5)


def _graticule(axes: Axes, height: float) -> None:
    """Degrees and minutes, and a scale in nautical miles."""
    west, east = axes.get_xlim()
    for axis, extent, sides in ((axes.xaxis, east - west, "EW"), (axes.yaxis, height, "NS")):
        axis.set_major_locator(MultipleLocator(_step(_ARC_MINUTES, extent * 60 / 8) / 60))
        axis.set_major_formatter(FuncFormatter(lambda angle, _, sides=sides: _degrees(angle, sides)))
    miles = _step(_ARC_MINUTES, height * 60 / 8)
    length = miles / 60 / height * axes.bbox.height / axes.bbox.width
    axes.plot((0.02, 0.02 + length), (0.03, 0.03), "|-", color="black", transform=axes.transAxes)
    axes.text(0.02 + length / 2, 0.04, f"{miles:g} NM", ha="center", va="bottom", transform=axes.transAxes)


def _step(steps: Sequence[float], least: float) -> float:
    return next((step for step in steps if step >= least), least)


def _degrees(angle: float, sides: str) -> str:
    angle = (angle + 180) % 360 - 180
    degrees, minutes = divmod(round(abs(angle) * 60, 1), 60)
    return f"{degrees:.0f}°{minutes:02g}\N{PRIME} {sides[int(angle < 0)]}"


def picture(history: EncounterHistory, found: Replay) -> Figure:
    figure = Figure(figsize=(11.4, 4.2))
    _geometry(figure.add_axes((0.065, 0.12, 0.42, 0.79), facecolor=_WATER), history, found)
    band = figure.add_axes((0.565, 0.12, 0.42, 0.43))
    distance = figure.add_axes((0.565, 0.59, 0.42, 0.32), sharex=band)
    _band(band, history, found.traffic.planar)
    _distance(distance, history, found)
    encounter = history.encounter
    for axes in (band, distance):
        axes.axvspan(encounter["start"], encounter["end"], color=ORANGE, alpha=0.13, linewidth=0, zorder=0)
    return figure


def _geometry(axes: Axes, history: EncounterHistory, found: Replay) -> None:
    planar, (lat0, lon0) = found.traffic.planar, history.moments["start"].paths[0, :, 0]
    unit, metres = length_unit(planar)

    def flat(points: Floats) -> Floats:
        east, north, _ = offsets(lat0, lon0, points[0], points[1], planar)
        return np.stack([east / metres, north / metres])

    labels = "ego" if found.own == "all" else "own ship", "other"
    for side, colour in enumerate((BLUE, RED)):
        track = history.tracks[side][:, ~np.isnan(history.distance)]
        axes.plot(*flat(track), color=colour, linewidth=0.9, label=labels[side])
        for name, moment in history.moments.items():
            x, y = flat(moment.paths[side])
            axes.plot(x, y, color=colour, linewidth=2.2, zorder=3)
            axes.plot(
                x[0], y[0], _MARKERS[name], color=colour, markeredgecolor="white", markersize=7, zorder=3
            )
            for outline in zip(*flat(moment.sets[side]), strict=True):
                axes.fill(*outline, facecolor=(colour, 0.1), edgecolor=(colour, 0.5), linewidth=0.6)
    nearest = history.tracks[:, :, np.nanargmin(history.distance)].T
    axes.plot(*flat(nearest), "x:", color="black", linewidth=0.8, markersize=4, label="closest", zorder=4)
    axes.set(xlabel=f"east ({unit})", ylabel=f"north ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=6)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)


def _seen(history: EncounterHistory, values: Floats, gap: float) -> tuple[Floats, Floats]:
    """Times and values of the buckets that hold a look, with a break where there was none for long."""
    seen = ~np.isnan(history.distance)
    breaks = (
        np.flatnonzero(np.diff(history.times[seen]) > gap + 2 * (history.times[1] - history.times[0])) + 1
    )
    return np.insert(history.times[seen], breaks, np.nan), np.insert(
        values[..., seen], breaks, np.nan, axis=-1
    )


def _distance(axes: Axes, history: EncounterHistory, found: Replay) -> None:
    unit, metres = length_unit(found.traffic.planar)
    axes.plot(
        *_seen(history, history.distance / metres, history.step), color="black", linewidth=1.2, label="range"
    )
    axes.axhline(found.rules.cpa_limit / metres, color=GREY, linestyle="--", linewidth=0.8, label="CPA limit")
    axes.set(ylabel=f"range ({unit})", ylim=(0, None))
    axes.tick_params(labelbottom=False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, frameon=False, borderaxespad=0)


def _band(axes: Axes, history: EncounterHistory, planar: bool) -> None:
    """On a scale that suits the upper bound, which raises the alarm. The lower may run off it."""
    encounter, (times, band) = history.encounter, _seen(history, history.band, history.step)
    top = 1.25 * band[1][np.isfinite(band[1])].max(initial=0.1)
    lower, upper = np.clip(band, -10 * top, 10 * top)
    axes.fill_between(times, lower, upper, facecolor=(RED, 0.22), linewidth=0)
    axes.plot(times, upper, color=RED, linewidth=1.2)
    axes.plot(times, lower, color=RED, linewidth=0.5)
    axes.axhline(0, color="black", linewidth=0.8)
    for name, marker in _MARKERS.items():
        axes.plot(encounter[name], 0, marker, color="black", markersize=5, clip_on=False)
    axes.set(xlabel="time (s)" if planar else "UTC", ylabel="robustness (s)", ylim=(-2.5 * top, top))
    axes.set_xlim(history.times[0], history.times[-1])
    if not planar:
        step = _step(_SECONDS, (history.times[-1] - history.times[0]) / 6)
        axes.xaxis.set_major_locator(MultipleLocator(step))
        axes.xaxis.set_major_formatter(
            FuncFormatter(lambda t, _: str(clock(round(t)))[11 : 19 if step < 60 else 16])
        )
