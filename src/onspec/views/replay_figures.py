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
from onspec.views import maps
from onspec.views.page import BLUE, GREEN, GREY, ORANGE, RED
from onspec.views.replay_text import length_unit

_MARKERS = {"start": "o", "peak": "D"}
_CHART_POINTS = 200_000
_CHART_MARGIN = 0.7  # around an own ship's track, in distances that v_max covers in t_h
_SECONDS = (1, 2, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21_600, 86_400)


def chart(found: Replay, histories: Sequence[EncounterHistory], ranks: Sequence[int] = ()) -> Figure:
    traffic, random = found.traffic, np.random.default_rng(0)
    share = min(1.0, _CHART_POINTS / max(traffic.rows, 1))
    reports = Reports.concatenate([batch[random.random(len(batch)) < share] for batch in traffic])
    reports = reports[np.argsort(reports.vessel, kind="stable")]
    middle = maps.middle_of(reports.lon)

    def unwrapped(lon: Floats) -> Floats:
        return maps.unwrapped(lon, middle, traffic.planar)

    def tracks(rows: Reports, **style: Any) -> None:
        silent = np.diff(rows.time) > 2 * found.bank.horizon / share
        gaps = np.flatnonzero((np.diff(rows.vessel) != 0) | silent) + 1
        axes.plot(
            *(np.insert(v, gaps, np.nan) for v in (unwrapped(rows.lon), rows.lat)), rasterized=True, **style
        )

    figure = Figure(figsize=(11.4, 6.5))
    axes = figure.add_axes((0.08, 0.07, 0.885, 0.87))
    own = reports[(reports.vessel == found.own) | (reports.own & (found.own == "own"))]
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

    height = maps.frame(axes, np.concatenate(places), margin, traffic.planar)
    maps.number(axes, [(rank, place[0]) for rank, place in zip(ranks, places[1:], strict=True)], height)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False, borderaxespad=0.1)
    return figure


def picture(history: EncounterHistory, found: Replay, closest: np.void) -> Figure:
    """`closest` is the closest approach with hindsight, of dtype APPROACH."""
    figure = Figure(figsize=(11.4, 4.2))
    _geometry(figure.add_axes((0.065, 0.12, 0.42, 0.79), facecolor=maps.WATER), history, found, closest)
    band = figure.add_axes((0.565, 0.12, 0.42, 0.43))
    distance = figure.add_axes((0.565, 0.59, 0.42, 0.32), sharex=band)
    _band(band, history, found.traffic.planar)
    _distance(distance, history, found, closest)
    encounter = history.encounter
    for axes in (band, distance):
        axes.axvspan(encounter["start"], encounter["end"], color=ORANGE, alpha=0.13, linewidth=0, zorder=0)
    return figure


def _geometry(axes: Axes, history: EncounterHistory, found: Replay, closest: np.void) -> None:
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
    nearest = np.array([[closest[who][name] for who in ("ego", "other")] for name in ("lat", "lon")])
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


def _distance(axes: Axes, history: EncounterHistory, found: Replay, closest: np.void) -> None:
    unit, metres = length_unit(found.traffic.planar)
    reckoned = _seen(history, history.distance / metres, history.step)
    axes.plot(*reckoned, color="black", linewidth=1.2, label="dead-reckoned")
    mark_closest(axes, closest, metres)
    axes.axhline(found.rules.cpa_limit / metres, color=GREY, linestyle="--", linewidth=0.8, label="CPA limit")
    axes.set(ylabel=f"range ({unit})", ylim=(0, None))
    axes.tick_params(labelbottom=False)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0)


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
        clock_axis(axes)


def mark_closest(axes: Axes, closest: np.void, metres: float) -> None:
    bounds = np.array([0.0 if closest["partial"] else closest["lower"], closest["upper"]])
    axes.plot([closest["time"]] * 2, bounds / metres, color=GREEN, linewidth=2.5)
    axes.plot(closest["time"], closest["distance"] / metres, "x", color=GREEN, label="closest, in hindsight")


def clock_axis(axes: Axes) -> None:
    step = maps.step(_SECONDS, np.ptp(axes.get_xlim()) / 6)
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(
        FuncFormatter(lambda t, _: str(clock(round(t)))[11 : 19 if step < 60 else 16])
    )
