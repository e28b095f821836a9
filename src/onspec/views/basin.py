"""Figures and reports of the basin commands."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Polygon, Rectangle

from onspec._arrays import Floats
from onspec.maritime.basin.calibration import Residual
from onspec.maritime.basin.closed_loop import KINDS, MONITORS, Encounter
from onspec.maritime.basin.scenario import Scenario
from onspec.maritime.basin.study import Study
from onspec.maritime.basin.support import Support
from onspec.maritime.basin.tubes import Drive
from onspec.maritime.rules.bank import TubeBank
from onspec.maritime.rules.monitor import EncounterMonitor
from onspec.maritime.rules.rules import Rules
from onspec.views.basin_text import MONITOR_NAMES, Section, study_sections
from onspec.views.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, write_page

_COLOURS = {"pacstl": BLUE, "stl": GREEN, "tcpa": PURPLE, "still": BLUE, "waves": ORANGE}
_LINES = {"still": "-", "waves": "--"}
_MOST_FRAMES, _OUTLINE_POINTS = 600, 24


class Picture(NamedTuple):
    figure: Figure
    caption: str


Part = Section | Picture | Mapping[str, Any]


def write_report(path: Path, title: str, parts: Sequence[Part], warnings: Sequence[str] = ()) -> None:
    """A page of tables, pictures and at most one animation."""
    write_page(path, "basin.html", title=title, parts=parts, warnings=warnings)


def _panels(columns: int, height: float = 3.4) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(11, height), layout="constrained")
    panels = list(figure.subplots(1, columns, squeeze=False).flat)
    for axes in panels:
        axes.grid(color="#e6eaf0")
        axes.set_axisbelow(True)
    return figure, panels


def _scatter(axes: Axes, residuals: Sequence[Residual], support: Support, up: int = 1) -> None:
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


def support_picture(residuals: Sequence[Residual], support: Support, name: str = "support") -> Picture:
    figure, panels = _panels(2)
    for axes, up in zip(panels, (1, 5), strict=True):
        _scatter(axes, residuals, support, up)
    return Picture(figure, f"Each estimate of the residual b against the {name} (green); red outside it.")


def bank_picture(bank: TubeBank, drive: Drive) -> Picture:
    """The slowest and the fastest tube, with new runs."""
    figure, panels = _panels(2, height=3)
    times, rng = bank.tubes[0].times, np.random.default_rng(0)
    monitor = EncounterMonitor(bank, Rules.basin(step=drive.step, t_start=0, t_end=times[-1]))
    for axes, band in zip(panels, (bank.edges[:2], bank.edges[-2:]), strict=True):
        runs = drive.in_band(band[0], band[1]).sample(len(times) - 1, rng, 40)
        corners = runs[..., :2].swapaxes(0, 1).reshape(len(times), -1, 2)
        axes.plot(corners[..., 0], corners[..., 1], color=GREY, lw=0.4)
        axes.add_patch(Polygon(drive.vessel.corners(np.zeros(3)), color=ORANGE, alpha=0.4))
        for outline in monitor.outlines([0, 0, 0, sum(band) / 2, 0], times=times):
            axes.plot(*outline.T, color=BLUE, lw=1)
        axes.set(
            aspect=1, xlabel="ahead [m]", ylabel="to port [m]", title="{:.3g} to {:.3g} m/s".format(*band)
        )
    return Picture(
        figure, "Position sets at each step (blue), and the hull's corners in 40 new simulated runs (grey)."
    )


def animation(scenario: Scenario, bank: TubeBank, encounters: Sequence[Encounter]) -> dict[str, Any]:
    """What the page's script draws, to the millimetre. Tubes of another distribution show no epsilon."""

    def listed(values: Floats | float) -> Any:
        return np.where(np.isfinite(values), np.round(values, 3), np.array(None)).tolist()

    first, scale = encounters[0], 1000 if scenario.is_source_of(bank) else np.nan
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


def _worst_case(study: Study) -> Picture:
    figure, (whole, early) = _panels(2)
    for cell in study.select("base", scenario="head_on"):
        for monitor, verdicts in cell.verdicts.items():
            style: dict[str, Any] = {"color": _COLOURS[monitor], "ls": _LINES[cell.scenario.sea]}
            upper, lower = verdicts.upper[..., 0].max(axis=0), verdicts.lower[..., 0].min(axis=0)
            for axes in (whole, early):
                axes.plot(cell.ticks, upper, label=f"{MONITOR_NAMES[monitor]}, {cell.scenario.sea}", **style)
                if monitor == "pacstl":
                    axes.fill_between(cell.ticks, lower, upper, color=BLUE, alpha=0.1, lw=0)
                axes.axhline(0, color="black", lw=0.6)
    whole.set(xlabel="time [s]", ylabel="head-on robustness [s]", ylim=(-20, 4))
    early.set(xlabel="time [s]", xlim=(0, 22), ylim=(-4, 1))
    figure.legend(*whole.get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return Picture(
        figure,
        "Worst case over the head-on trials: each monitor's greatest upper bound, and pacSTL's least lower "
        "bound. The right panel is a close-up of the first alarms.",
    )


def _mean_intervals(study: Study) -> Picture:
    figure, panels = _panels(2)
    for index, (axes, kind) in enumerate(zip(panels, KINDS, strict=True)):
        for cell in study.select("base", scenario=kind):
            lower, upper = (bound[..., index] for bound in cell.verdicts["pacstl"][:2])
            sea = cell.scenario.sea
            for bound, label in ((lower, sea), (upper, None)):
                mean, spread = bound.mean(axis=0), bound.std(axis=0)
                axes.plot(cell.ticks, mean, _LINES[sea], color=_COLOURS[sea], lw=1.2, label=label)
                axes.fill_between(
                    cell.ticks, mean - spread, mean + spread, color=_COLOURS[sea], alpha=0.2, lw=0
                )
        axes.axhline(0, color="black", lw=0.6)
        axes.set(xlabel="time [s]", ylabel=f"{kind.replace('_', '-')} robustness [s]")
        axes.legend()
    return Picture(
        figure, "pacSTL's mean lower and upper bound (lines), with one standard deviation (shaded)."
    )


def _disturbances(study: Study) -> Picture:
    groups = [cells for cells in (study.select("base", "waves"), study.select("jonswap")) if cells]
    figure, panels = _panels(len(groups))
    for axes, cells in zip(panels, groups, strict=True):
        residuals, scenario = [trial for cell in cells for trial in cell.residuals], cells[0].scenario
        _scatter(axes, residuals, scenario.support)
        leaving = sum(trial.outside(scenario.support)[:, :2].any() for trial in residuals)
        axes.set_title(f"{scenario.sea}: {leaving} of {len(residuals)} trials leave the support")
    return Picture(
        figure,
        "The other vessel's b, recomputed from its simulated motion. On the paper's hardware, 2 of 60 left.",
    )


def _trade_off(sweep: Sequence[Mapping[str, Any]]) -> Picture:
    figure, panels = _panels(2)
    for axes, sea in zip(panels, _LINES, strict=True):
        for monitor in MONITORS[:-1]:
            rows = [row for row in sweep if (row["sea"], row["monitor"]) == (sea, monitor)]
            points = 100 * np.array([(row["false_alarm_rate"], row["collision_rate"]) for row in rows])
            axes.plot(*points.T, ".-", color=_COLOURS[monitor], label=MONITOR_NAMES[monitor])
            axes.plot(*points[[row["threshold"] == 0 for row in rows]].T, "o", ms=10, color=_COLOURS[monitor])
        axes.set(
            xlabel="false alarms on the clear pass [%]", ylabel="collisions [%]", title=sea, ylim=(-0.3, 130)
        )
        axes.set_yscale("symlog", linthresh=2)
        axes.set_yticks(marks := [0, 1, 2, 5, 10, 20, 50, 100], labels=map(str, marks))
        axes.legend()
    return Picture(
        figure,
        "Collisions against false alarms as each monitor's threshold is swept. Large dots are threshold 0.",
    )


def study_parts(study: Study, results: Mapping[str, Any]) -> list[Part]:
    compared, ablations, sweep, coverage = study_sections(results)
    comparison: list[Part] = [compared, _worst_case(study), _mean_intervals(study)]
    return [*comparison, sweep, _trade_off(results["sweep"]), ablations, coverage, _disturbances(study)]
