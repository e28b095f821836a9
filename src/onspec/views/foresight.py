"""What `onspec check --forecast` adds to a verdict: its words and its picture."""

from typing import TYPE_CHECKING, Any

import numpy as np

from onspec.checking.forecast import EXPECTED, POSSIBLE, UNKNOWN, Foresight, stretches

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 50


def lead_table(figures: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    def row(one: dict[str, Any]) -> list[str]:
        moments, part = (one["warned"], one["expected"]), f" ({one['part']})" * bool(one["part"])
        leads = ("no" if at is None else f"{one['known'] - at:.3g} s before" for at in moments)
        return [f"{one['start']:.9g} to {one['end']:.9g}{part}", f"{one['known']:.9g}", *leads]

    header = ["violation [s]", "seen at [s]", "warned as possible", "as expected"]
    return header, [row(one) for one in figures["violations"][:_MOST_ROWS]]


def summary(figures: dict[str, Any]) -> list[str]:
    violations, shares = figures["violations"], figures["shares"]
    leads = [one["lead"] for one in violations if one["lead"] is not None]
    found = f"Violations: {len(violations):,}"
    if violations:
        found += f", of which {len(leads):,} had a warning"
        found += f", a median of {np.median(leads):.3g} s before" if leads else ""
        found += f" (the first {_MOST_ROWS} are listed)" * (len(violations) > _MOST_ROWS)
    held = "No forecast could be compared with what followed."
    if figures["judged"]:
        held = (
            f"{figures['coverage']:.1%} of {figures['judged']:,} forecasts held, and their sets ended "
            f"{figures['widening']:.3g} times as wide as certified."
        )
    return [
        f"Watched at every time, with the forecast: {figures['watched']}",
        f"{found}. Warnings that no violation followed: {figures['false_warnings']:,}.",
        f"A warning stood for {shares['possible'] + shares['expected']:.0%} of the time, and the outlook was "
        f"unknown for {shares['unknown']:.0%}.",
        held,
        f"The certificate (epsilon {figures['epsilon']:g}) covers only the steps, and only runs like those "
        "fitted on. Motion between steps is taken to be straight.",
    ]


def lead_figure(foresight: Foresight) -> "Figure":
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    from onspec.views.page import BLUE, GREY, ORANGE, RED, plain
    from onspec.views.plot import draw_band

    figure, times = Figure(figsize=(10, 3.8), layout="constrained"), foresight.times
    axes, strip = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    finite = np.append(foresight.bounds[np.isfinite(foresight.bounds)], 0)
    room = 0.1 * np.ptp(finite) or 1
    low, high = finite.min() - room, finite.max() + room
    lower, upper = np.clip(foresight.bounds, low - room, high + room)
    draw_band(axes, times, lower, upper, BLUE)
    axes.axhline(0, color="black", lw=0.8)
    axes.set(ylim=(low, high), ylabel="predicted robustness")

    ends, colours = np.append(times[1:], times[-1]), {UNKNOWN: GREY, POSSIBLE: ORANGE, EXPECTED: RED}
    for outlook, colour in colours.items():
        spans = [(times[a], ends[b] - times[a]) for a, b in stretches(foresight.outlooks == outlook)]
        strip.broken_barh(spans, (1.1, 0.8), color=colour, lw=0)
    spans = [(one.start, one.end - one.start) for one in foresight.violations]
    strip.broken_barh(spans, (0.1, 0.8), color="black")
    strip.set(ylim=(0, 2), yticks=[0.5, 1.5], yticklabels=["violation", "outlook"], xlabel="time [s]")
    axes.set_title(plain(foresight.part))
    labels = ("unknown", "violation possible", "violation expected")
    keys = [Patch(color=colour, label=label) for colour, label in zip(colours.values(), labels, strict=True)]
    figure.legend(handles=keys, loc="outside upper center", ncols=3, frameon=False)
    return figure
