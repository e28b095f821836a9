"""Figures of a study, and the reports of `study` and `demo`."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from onspec.maritime.basin.comparison import Study
from onspec.maritime.basin.demo import Demo
from onspec.maritime.basin.monitors import KINDS, MONITORS
from onspec.maritime.basin.support import SEAS
from onspec.views import basin_study_text as text
from onspec.views.basin import (
    Part,
    Picture,
    animation,
    bank_picture,
    scatter_residuals,
    side_by_side,
    support_picture,
)
from onspec.views.basin_text import MONITOR_NAMES, Row, Section, encounter_section
from onspec.views.page import BLUE, GREEN, GREY, ORANGE, PURPLE

_COLOURS = {"pacstl": BLUE, "stl": GREEN, "tcpa": PURPLE, "still": BLUE, "waves": ORANGE}
_LINES = {"still": "-", "waves": "--"}


def _overall(results: Row) -> Picture:
    by_monitor = {row["monitor"]: row for row in results["overall"]}
    rows = [by_monitor[monitor] for monitor in MONITOR_NAMES]
    shown = {"collision_rate": "collisions [%]", "false_alarm_rate": "false alarms on clear passes [%]"}
    shown = {key: label for key, label in shown.items() if rows[0][key] is not None}
    figure, panels = side_by_side(len(shown), height=3)
    colours = [_COLOURS.get(monitor.partition("_")[0], GREY) for monitor in MONITOR_NAMES]
    for axes, (key, label) in zip(panels, shown.items(), strict=True):
        rates = 100 * np.array([row[key] for row in rows])
        spread = abs(100 * np.array([row[f"{key}_interval"] for row in rows]).T - rates)
        bars = axes.barh(list(MONITOR_NAMES.values()), rates, xerr=spread, color=colours, ecolor="#1c2430")
        axes.bar_label(bars, fmt="%.3g", padding=4)
        axes.set(xlabel=label, xlim=(0, 110), ylim=(len(rows) - 0.4, -0.6))
    return Picture(
        figure, "Over all simulated trials; shorter is better. Lines are 95 % confidence intervals."
    )


def _worst_case(study: Study) -> Picture:
    figure, (whole, early) = side_by_side(2)
    for cell in study._select("base", scenario="head_on"):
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
    figure, panels = side_by_side(2)
    for index, (axes, kind) in enumerate(zip(panels, KINDS, strict=True)):
        for cell in study._select("base", scenario=kind):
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
    groups = [cells for cells in (study._select("base", "waves"), study._select("jonswap")) if cells]
    figure, panels = side_by_side(len(groups))
    for axes, cells in zip(panels, groups, strict=True):
        residuals, scenario = [trial for cell in cells for trial in cell.residuals], cells[0].scenario
        scatter_residuals(axes, residuals, scenario.support)
        leaving = sum(trial.outside(scenario.support)[:, :2].any() for trial in residuals)
        axes.set_title(f"{scenario.sea}: {leaving} of {len(residuals)} trials leave the support")
    return Picture(
        figure,
        "The other vessel's b, recomputed from its simulated motion. On the paper's hardware, 2 of 60 left.",
    )


def _trade_off(sweep: Sequence[Mapping[str, Any]]) -> Picture:
    figure, panels = side_by_side(2)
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


def _opening(results: Row) -> list[Part]:
    return [text.answer_section(results), _overall(results), text.monitors_section(results)]


def _details(study: Study, results: Row) -> list[Part]:
    table, held = text.results_section(results), text.coverage_section(results["coverage"])
    if not study._is_papers:
        return [table, held]
    figures = [_worst_case(study), _mean_intervals(study), _trade_off(results["sweep"])]
    return [table, *figures, *text.variants_sections(results), held, _disturbances(study)]


def study_parts(study: Study, results: Row) -> list[Part]:
    return [*_opening(results), *_details(study, results)]


def demo_parts(demo: Demo, results: Row) -> list[Part]:
    origin = (
        "Nothing about the drillship's sea is given to the monitor. Its trials are logged with noise and "
        "dropouts, as by motion capture. What its model leaves unexplained of them is the disturbance b. "
        "Runs under that disturbance are enclosed in tubes, and further runs certify how often those miss."
    )
    return [
        text.question_section(results["rows"][0]["trials"]),
        *_opening(results),
        encounter_section(demo.encounter, "One of the meetings: head-on, in waves"),
        animation(demo.encounter),
        Section("Where the tubes come from", (), (), [origin]),
        *text.calibrated_sections(demo),
        support_picture(demo.calibrations["waves"], SEAS["waves"], "injected support"),
        *text.certified_sections(demo),
        bank_picture(demo.banks["waves"], demo.encounter._scenario.drive),
        *_details(demo.study, results),
    ]
