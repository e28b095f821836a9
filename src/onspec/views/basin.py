"""Figures and reports of the basin commands."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from onspec._arrays import Floats
from onspec.maritime.basin.calibration import Calibration, Residual
from onspec.maritime.basin.identification import Identification
from onspec.maritime.basin.simulation import Simulation
from onspec.maritime.basin.support import Support
from onspec.maritime.basin.tubes import Behaviour
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.rules import Rules
from onspec.views.basin_text import MONITOR_NAMES, Section
from onspec.views.page import BLUE, GREEN, GREY, ORANGE, RED, write_page

_MOST_FRAMES, _OUTLINE_POINTS = 600, 24


class Picture(NamedTuple):
    figure: Figure
    caption: str


Part = Section | Picture | Mapping[str, Any]


def write_report(path: Path, title: str, parts: Sequence[Part], warnings: Sequence[str] = ()) -> None:
    """A page of tables, pictures and at most one animation."""
    write_page(path, "basin.html", title=title, parts=parts, warnings=warnings)


def side_by_side(columns: int, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, height), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False).flat)
    for axes in panels:
        axes.grid(color="#e6eaf0")
        axes.set_axisbelow(True)
    return figure, panels


def scatter_residuals(axes: Axes, residuals: Sequence[Residual], support: Support, up: int = 1) -> None:
    name, unit = ("sway", "N") if up == 1 else ("yaw", "N m")
    values = np.concatenate([trial.values for trial in residuals])
    outside = np.concatenate([trial.outside(support) for trial in residuals])[:, [0, up]].any(axis=1)
    for points, colour in ((values[~outside], BLUE), (values[outside], RED)):
        axes.plot(points[:, 0], points[:, up], ".", ms=2.5, alpha=0.5, color=colour, rasterized=True)
    if {"surge", name} <= set(support.disturbance):
        (left, right), (low, high) = support.disturbance["surge"], support.disturbance[name]
        axes.add_patch(
            Rectangle((left, low), right - left, high - low, fill=False, color=GREEN, lw=2, zorder=3)
        )
    axes.set(xlabel="b in surge [N]", ylabel=f"b in {name} [{unit}]")


def prediction_picture(found: Identification) -> Picture:
    figure, panels = side_by_side(2)
    off = found._errors
    times = found._stretches.step[0] * (1 + np.arange(off.shape[2]))
    sizes = {"position [m]": np.hypot(off[..., 0], off[..., 1]), "heading [rad]": abs(off[..., 2])}
    for axes, (name, both) in zip(panels, sizes.items(), strict=True):
        for size, label, colour in zip(both, ("first guess", "fit"), (ORANGE, BLUE), strict=True):
            low, middle, high = np.quantile(size, [0.25, 0.5, 0.75], axis=0)
            axes.plot(times, middle, color=colour, label=label)
            axes.fill_between(times, low, high, color=colour, alpha=0.15, lw=0)
        axes.set(xlabel="seconds ahead", ylabel=f"error of the {name}", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="upper left")
    return Picture(figure, "How far predictions of held-out motion are off: the median, and the middle half.")


def support_picture(found: Calibration, support: Support | None = None, name: str = "support") -> Picture:
    figure, panels = side_by_side(2)
    for axes, up in zip(panels, (1, 5), strict=True):
        scatter_residuals(axes, found._residuals, support or found._support, up)
    return Picture(figure, f"Each estimate of the residual b against the {name} (green); red outside it.")


def bank_picture(bank: TubeBank, behaviour: Behaviour) -> Picture:
    """The slowest and the fastest tube, with new runs."""
    bands = dict.fromkeys([tuple(bank.edges[:2]), tuple(bank.edges[-2:])])
    figure, panels = side_by_side(len(bands), height=3)
    times, rng = bank.tubes[0].times, np.random.default_rng(0)
    monitor = EncounterMonitor(bank, Rules.basin(step=behaviour.step, t_start=0, t_end=times[-1]))
    for axes, band in zip(panels, bands, strict=True):
        runs = behaviour.in_band(band[0], band[1]).sample(len(times) - 1, rng, 40)
        corners = runs[..., :2].swapaxes(0, 1).reshape(len(times), -1, 2)
        axes.plot(corners[..., 0], corners[..., 1], color=GREY, lw=0.4)
        axes.add_patch(Polygon(behaviour.vessel.corners(np.zeros(3)), color=ORANGE, alpha=0.4))
        for outline in monitor.outlines([0, 0, 0, sum(band) / 2, 0], times=times):
            axes.plot(*outline.T, color=BLUE, lw=1)
        axes.set(
            aspect=1, xlabel="ahead [m]", ylabel="to port [m]", title="{:.3g} to {:.3g} m/s".format(*band)
        )
    return Picture(
        figure, "Position sets at each step (blue), and the hull's corners in 40 new simulated runs (grey)."
    )


def animation(sailed: Simulation) -> dict[str, Any]:
    """What the page's script draws, to the millimetre. Tubes of another distribution show no epsilon."""

    def listed(values: Floats | float) -> Any:
        return np.where(np.isfinite(values), np.round(values, 3), np.array(None)).tolist()

    scenario, encounters = sailed._scenario, sailed._attempts
    first, scale = encounters[0], 1000 if scenario.is_source_of(sailed._bank) else np.nan
    frames, ticks = (
        slice(None, None, len(each) // _MOST_FRAMES + 1) for each in (first.times[1:], first.ticks)
    )
    runs = [
        {
            "name": MONITOR_NAMES[one.monitor],
            "ego": listed(one.ego[frames, :3]),
            "lower": listed(one.verdicts.lower[ticks].max(axis=1)),
            "upper": listed(one.verdicts.upper[ticks].max(axis=1)),
            "epsilon": listed(np.ceil(scale * one.verdicts.epsilon[ticks]) / scale),
            "sets": listed(one.outlines[ticks, :, :: one.outlines.shape[2] // _OUTLINE_POINTS or 1]),
            "evasion": listed(one.evasion),
            "collision": listed(one.collision),
        }
        for one in encounters
    ]
    return {
        "times": listed(first.times[frames]),
        "ticks": listed(first.times[first.ticks[ticks]]),
        "other": listed(first.other[frames, :3]),
        "hulls": [[vessel.length, vessel.beam] for vessel in (scenario.ego, scenario.other)],
        "goal": scenario.settings.ego.goal,
        "runs": runs,
    }
