"""The report of an audit: coverage against the promise, widths against departures, and the alarms."""

import math
import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from onspec.maritime.learning.coverage import contained, in_bands, widths_at
from onspec.maritime.learning.windows import first_of_each
from onspec.maritime.review.audit import Audit
from onspec.views import audit_text
from onspec.views.page import BLUE, GREEN, GREY, PURPLE, RED, write_page

_MOST_DOTS = 3000


def write_report(path: str | os.PathLike[str], found: Audit, sources: Sequence[str]) -> None:
    figures = found.figures
    write_page(
        path,
        "audit.html",
        figures=figures,
        text=audit_text,
        sources=sources,
        remarks=found._ledger.remarks(),
        coverage=_coverage(figures) if audit_text.groups(figures) else None,
        widths=_widths(found) if figures["vessels"] else None,
        alarms=_alarms(figures) if figures["looks"]["true"] else None,
    )


def _panels(count: int, height: float) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(10, height), layout="constrained")
    panels = list(figure.subplots(1, count, squeeze=False)[0])
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    return figure, panels


def _coverage(figures: audit_text.Figures) -> Figure:
    groups = audit_text.groups(figures)
    figure, (axes,) = _panels(1, 1.0 + 0.4 * len(groups))
    for row, (name, group) in enumerate(groups.items()):
        colour = GREY if name.startswith("learned") else RED if group["agreement"] == "contradicted" else BLUE
        axes.plot(group["coverage_interval"], [row, row], color=colour)
        axes.plot(group["coverage"], row, "o", color=colour, clip_on=False)
    axes.axvline(1 - figures["epsilon"], color="black", linestyle="--", linewidth=1)
    axes.annotate(" promised", (1 - figures["epsilon"], 1), xycoords=("data", "axes fraction"), va="top")
    axes.set_yticks(range(len(groups)), list(groups))
    axes.set(ylim=(len(groups) - 0.5, -0.9), xlim=(None, 1), xlabel="windows that stayed in the tube")
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return figure


def _widths(found: Audit) -> Figure:
    """The last step of each window: how far the vessel had strayed, against what its tube allowed."""
    bank, windows = found._bank, in_bands(found._bank, found._windows)
    windows = first_of_each(windows, math.ceil(_MOST_DOTS / found.figures["vessels"]))[: 2 * _MOST_DOTS]
    allowed, inside = widths_at(bank, windows, windows["elapsed"])[:, -2], contained(bank, windows)
    figure, panels = _panels(2, 3.8)
    for axes, column, least, what in zip(
        panels, (1, 4), (0.1, 0.001), ("position (m)", "velocity (m/s)"), strict=True
    ):
        x, y = allowed[:, column], np.maximum(windows["departure"][:, -2, column], least)
        for rows, colour, label in ((inside, BLUE, "stayed inside"), (~inside, RED, "left, in any way")):
            axes.plot(
                x[rows], y[rows], ".", color=colour, markersize=4, alpha=0.5, label=label, rasterized=True
            )
        axes.plot([x.min(), x.max()], [x.min(), x.max()], color="black", linewidth=1, label="the tube's edge")
        axes.set(
            xscale="log", yscale="log", xlabel="half-width", ylabel="departure", title=f"Cross-track {what}"
        )
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter("")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    return figure


def _alarms(figures: audit_text.Figures) -> Figure:
    figure, panels = _panels(2, 1.8)
    titles = {
        "recall": "Recall: due alarms that were raised",
        "precision": "Precision: raised alarms that were due",
    }
    for axes, (name, title) in zip(panels, titles.items(), strict=True):
        values = [figures["monitors"][monitor][name] for monitor in audit_text.MONITOR_NAMES]
        bars = axes.barh(
            list(audit_text.MONITOR_NAMES.values()), [v or 0 for v in values], color=[BLUE, GREEN, PURPLE]
        )
        axes.bar_label(bars, ["-" if value is None else f"{value:.3f}" for value in values], padding=3)
        axes.set(xlim=(0, 1.12), title=title)
        axes.invert_yaxis()
    return figure
