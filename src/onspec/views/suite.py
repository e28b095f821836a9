"""The report of `onspec test`."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from onspec._arrays import Floats
from onspec.checking.outcome import Checked
from onspec.checking.suite import Suite, SuiteRow, by_requirement, tally, worst_row
from onspec.files.held import Held
from onspec.views.page import BLUE, GREY, RED, as_image, plain, write_page

_MOST_PICTURES, _MOST_SIGNALS, _MOST_POINTS = 6, 6, 1500
_SAMPLES_AROUND = 10

Picture = tuple[str, str]  # its caption, and its data address


def write_suite_report(
    path: str | os.PathLike[str],
    name: str,
    suite: Suite,
    rows: Sequence[SuiteRow],
    pictures: Mapping[tuple[str, str], list[Picture]],
) -> None:
    groups = [(worst_row(group), group) for group in by_requirement(rows).values()]
    write_page(
        path, "suite.html", name=name, suite=suite, rows=rows, groups=groups, pictures=pictures, tally=tally
    )


def failure_pictures(checked: Checked) -> list[Picture]:
    """The signals around each violation, or over the whole log if it is undecided."""
    assert checked.trace
    times, spans = checked.trace.times, np.reshape(checked.own_violations, (-1, 2))
    if not len(spans):
        return [("The whole log. Grey is unknown.", _picture(checked, times[0], times[-1]))]
    step = float(np.median(np.diff(times))) if len(times) > 1 else 1.0
    around = max(_SAMPLES_AROUND * step, 1.0, 1.5 * checked.longest_window)
    # Violations that lie close share a picture. The widest gaps part them, so that none is left out.
    gaps = spans[1:, 0] - spans[:-1, 1]
    widest = np.argsort(-gaps, kind="stable")[: _MOST_PICTURES - 1]
    pictures = []
    for group in np.split(spans, np.sort(widest[gaps[widest] > 2 * around]) + 1):
        start, end = group[0, 0], group[-1, 1]
        margin = max(around, 0.15 * (end - start))
        caption = f"{len(group):,} violation{'s' * (len(group) > 1)}, from {start:.6g} to {end:.6g} s."
        pictures.append(
            (caption, _picture(checked, max(start - margin, times[0]), min(end + margin, times[-1])))
        )
    return pictures


def _picture(checked: Checked, start: float, end: float) -> str:
    assert checked.trace
    times, signals = checked.trace.times, list(checked.trace.signals.items())[:_MOST_SIGNALS]
    shown = slice(max(np.searchsorted(times, start, "right") - 1, 0), np.searchsorted(times, end) + 1)
    spans = [
        (first, last - first) for first, last in checked.own_violations if first <= end and last >= start
    ]
    height = 0.6 + 1.45 * max(len(signals), 1)
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(0.1, 0.5 / height, 0.98, 1 - 0.3 / height, hspace=0.35)
    panels = figure.subplots(max(len(signals), 1), sharex=True, squeeze=False)[:, 0]
    for axes, (name, held) in zip(panels, signals, strict=False):
        _draw_signal(axes, times[shown], held, shown)
        _shade(axes, spans, RED)
        column = checked.trace.columns[name]
        axes.set_title(plain(name if name == column else f"{name} ({column})"), loc="left", fontsize="medium")
    panels[-1].set_xlabel("time [s]")
    return as_image(figure)


def _shade(axes: Axes, spans: Sequence[tuple[float, float]], colour: str) -> None:
    style: dict[str, Any] = {
        "facecolor": (colour, 0.2),
        "edgecolor": (colour, 0.5),
        "rasterized": len(spans) > 200,
    }
    axes.broken_barh(spans, (0, 1), transform=axes.get_xaxis_transform(), **style)


def _draw_signal(axes: Axes, times: Floats, held: Held, shown: slice) -> None:
    """A text by its words, and an array by its least and greatest entry."""
    lower = upper = held.values
    if held.values.dtype == object:
        words = sorted({value for value in held.values[held.latest[shown]] if isinstance(value, str)})
        if words:
            places = {word: place for place, word in enumerate(words)}
            lower = upper = np.array([places.get(value, np.nan) for value in held.values], float)
            axes.set_yticks(range(len(words))[:12], [plain(word[:12]) for word in words[:12]])
        else:
            rows = [row if isinstance(row, np.ndarray) else np.empty(0) for row in held.values]
            lower, upper = (
                np.array([best.reduce(row, initial=np.nan) for row in rows]) for best in (np.fmin, np.fmax)
            )
    is_band = lower is not upper
    lower, upper = held.spread(lower)[shown], held.spread(upper)[shown]
    edges = np.flatnonzero(np.diff(np.isnan(lower), prepend=False, append=False))
    ends = times[np.minimum(edges[1::2], len(times) - 1)]
    _shade(axes, list(zip(times[edges[::2]], ends - times[edges[::2]], strict=True)), GREY)
    # A long signal is thinned to the extremes of each stretch, so that no peak is lost.
    starts = np.arange(0, len(times), -(-len(times) // _MOST_POINTS))
    lower, upper = np.fmin.reduceat(lower, starts), np.fmax.reduceat(upper, starts)
    if is_band or len(starts) < len(times):
        axes.fill_between(times[starts], lower, upper, step="post", color=BLUE, alpha=0.25, lw=0)
        axes.step(times[starts], upper, where="post", color=BLUE, lw=1)
    axes.step(times[starts], lower, where="post", color=BLUE, lw=1, marker="." if len(times) <= 60 else "")
