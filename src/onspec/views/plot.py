"""`onspec.plot`: tubes, verdicts and robustness signals in one call."""

import io
import os
import textwrap
from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic import Robustness, Verdict
from onspec.reach import Tube, display
from onspec.sets.bounds import box_bounds
from onspec.views.page import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, plain, write_page

_COLOURS = (BLUE, ORANGE, GREEN, PURPLE)
_MOST_POINTS, _MOST_RUNS, _MOST_OUTLINES, _MOST_ATOMS = 2000, 40, 25, 8


class _Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()


def plot(
    subject: Tube | Mapping[str, Tube] | Verdict | Robustness,
    *,
    runs: ArrayLike | None = None,
    plane: Sequence[str] | None = None,
    figure: Figure | None = None,
) -> Figure:
    """A Matplotlib figure of a tube, several tubes by name, a verdict or a robustness signal.

    Args:
        subject: A tube shows each dimension's range over time, and its sets in a plane. A verdict shows the
            robustness of the formula and of each atom.
        runs: Samples (runs, steps, dims) to draw in one tube. Those that leave it are red.
        plane: The two dimensions in which to draw the sets, or `()` for none. By default x and y.
        figure: Where to draw. For a window, pass `pyplot.figure()`.
    """
    figure = _Picture() if figure is None else figure
    figure.set_layout_engine("constrained")
    tubes = {"": subject} if isinstance(subject, Tube) else subject
    if isinstance(tubes, Mapping) and tubes and all(isinstance(tube, Tube) for tube in tubes.values()):
        _draw_tubes(figure, tubes, runs, plane)
    elif runs is not None or plane is not None:
        raise OnspecError("`runs` and `plane` apply only to tubes.")
    elif isinstance(subject, Verdict):
        _draw_verdict(figure, subject)
    elif isinstance(subject, Robustness):
        figure.set_size_inches(9, 3.2)
        _draw_robustness(figure.subplots(), subject, str(subject.formula), BLUE)
        figure.axes[0].set_xlabel("time [s]")
    else:
        raise OnspecError(
            f"A {type(subject).__name__} cannot be plotted. Give a tube, tubes by name, "
            "or the result of `check` or `evaluate`."
        )
    return figure


def write_tube_report(path: str | os.PathLike[str], tube: Tube, runs: Floats, cautions: list[str]) -> None:
    header, rows = display.step_table(tube)
    words = {say.__name__: say(tube) for say in (display.outline, display.evidence, display.guarantee)}
    figure = plot(tube, runs=runs)
    write_page(path, "tube.html", figure=figure, header=header, rows=rows, cautions=cautions, **words)


def _draw_tubes(
    figure: Figure, tubes: Mapping[str, Tube], runs: ArrayLike | None, plane: Sequence[str] | None
) -> None:
    names = list(dict.fromkeys(name for tube in tubes.values() for name in tube.names))
    shared = [name for name in names if all(name in tube.names for tube in tubes.values())]
    if plane is None:
        plane = ("x", "y") if {"x", "y"} <= set(shared) else ()
    if plane and (len(plane) != 2 or not set(plane) <= set(shared)):
        raise OnspecError(f"plane must be two of {', '.join(shared)}.")
    if runs is not None and len(tubes) > 1:
        raise OnspecError("`runs` can be drawn in one tube only.")
    panels = len(names) + bool(plane)
    columns = 2 if panels == 4 else min(panels, 3)
    rows = -(-panels // columns)
    figure.set_size_inches(3 + 2.6 * columns, 0.5 + 2.7 * rows)
    axes = [figure.add_subplot(rows, columns, panel + 1) for panel in range(panels)]
    for (label, tube), colour in zip(tubes.items(), cycle(_COLOURS)):
        paths = [] if runs is None else _paths(tube, runs)
        lower, upper = box_bounds(tube._sets)
        for dim, name in enumerate(tube.names):
            panel = axes[bool(plane) + names.index(name)]
            draw_band(panel, tube.times, lower[:, dim], upper[:, dim], colour)
            for path, path_colour in paths:
                panel.plot(tube.times, path[:, :, dim], color=path_colour, lw=0.5, alpha=0.6, rasterized=True)
            panel.set(xlabel="time [s]", ylabel=plain(name))
        if plane:
            draw_plane(axes[0], tube, plane, paths, colour)
        axes[0].plot([], [], color=colour, label=plain(label))
    if len(tubes) > 1:
        axes[0].legend()
        return
    epsilon = "no guarantee" if tube.epsilon is None else f"epsilon {display.rounded_up(tube.epsilon)}"
    legend = "" if runs is None else "; runs in grey, red if they leave the tube"
    figure.suptitle(f"Tube of {len(tube.times):,} steps, {epsilon}{legend}", fontsize="medium")


def _paths(tube: Tube, runs: ArrayLike) -> list[tuple[Floats, str]]:
    """The first few runs, (T, points, D), with their colours and their angles on the tube's turn."""
    shown = tube._axes.runs(runs)[:_MOST_RUNS]
    turns = np.rint((shown - tube.centers[:, None]) / (2 * np.pi)) * tube._axes.angles
    colours = [GREY if inside else RED for inside in tube.contains(shown)]
    return list(zip(shown - 2 * np.pi * turns, colours, strict=True))


def draw_plane(
    axes: Axes, tube: Tube, plane: Sequence[str], paths: list[tuple[Floats, str]], colour: str
) -> None:
    """Outlines of the sets' shadows, through the farthest point of each set in many directions."""
    dims = [tube.names.index(name) for name in plane]
    sets = tube._sets.at(np.unique(np.linspace(0, len(tube.times) - 1, _MOST_OUTLINES).round().astype(int)))
    turn = np.linspace(0, 2 * np.pi, 121) + 0.01
    widths = np.where(sets.half_widths[:, dims] > 0, sets.half_widths[:, dims], 1)
    directions = np.stack([np.cos(turn), np.sin(turn)], axis=1) / widths[:, None]
    outlines = sets.centers[:, None, dims]
    for block in sets.blocks:
        factors = sets.factors[:, dims][:, :, block]
        pull = directions @ factors
        unit = pull / np.maximum(np.linalg.norm(pull, axis=2, keepdims=True), 1e-300)
        outlines = outlines + unit @ factors.swapaxes(1, 2)
    for outline in outlines:
        axes.fill(*outline.T, facecolor=(colour, 0.08), edgecolor=colour, lw=0.7)
    for path, path_colour in paths:
        axes.plot(*np.moveaxis(path[:, :, dims], 2, 0), color=path_colour, lw=0.5, alpha=0.6, rasterized=True)
    axes.plot(*tube.centers[:, dims].T, color=colour, lw=1)
    axes.set(xlabel=plain(plane[0]), ylabel=plain(plane[1]))
    if set(plane) <= {"x", "y", "z"}:
        axes.set_aspect("equal", adjustable="datalim")


def _draw_verdict(figure: Figure, verdict: Verdict) -> None:
    atoms = {part.text: part for part in verdict.parts[1:] if part.is_atom}
    deciding = (verdict.lower_atom, verdict.upper_atom)
    shown = sorted(atoms, key=lambda text: text not in deciding)[:_MOST_ATOMS]
    figure.set_size_inches(9, 2.8 + 1.7 * len(shown))
    axes = figure.subplots(1 + len(shown), sharex=True, squeeze=False)[:, 0]
    _draw_robustness(axes[0], verdict.robustness, str(verdict.formula), BLUE)
    for panel, text in zip(axes[1:], shown, strict=True):
        _draw_robustness(panel, atoms[text].robustness, text, PURPLE)
    for bound, atom, time, colour, style in (
        ("lower", verdict.lower_atom, verdict.lower_time, RED, "--"),
        ("upper", verdict.upper_atom, verdict.upper_time, GREEN, ":"),
    ):
        if time is not None:
            panel = axes[1 + shown.index(atom)] if atom in shown else axes[0]
            panel.axvline(time, color=colour, ls=style, label=f"decides the {bound} bound")
            panel.legend(fontsize="small")
    axes[-1].set_xlabel("time [s]")
    epsilon = "" if verdict.epsilon is None else f", epsilon {display.rounded_up(verdict.epsilon)}"
    figure.suptitle(
        f"{verdict.status} at {verdict.time:g} s: [{verdict.lower:.4g}, {verdict.upper:.4g}]{epsilon}"
    )


def _draw_robustness(axes: Axes, signal: Robustness, title: str, colour: str) -> None:
    """The band, which runs off the panel wherever a bound is infinite."""
    if signal.lower.ndim > 1:
        raise OnspecError("This is the robustness of a batch. Plot one member, as in spec.check(...)[0].")
    bounds = np.concatenate([signal.lower, signal.upper, [0.0]])
    low, high = bounds[np.isfinite(bounds)].min(), bounds[np.isfinite(bounds)].max()
    margin = 0.12 * (high - low) or 1.0
    edges = (low - 2 * margin, high + 2 * margin)
    draw_band(axes, signal.times, np.clip(signal.lower, *edges), np.clip(signal.upper, *edges), colour)
    axes.axhline(0, color="black", lw=0.8)
    axes.set(ylim=(low - margin, high + margin), ylabel="robustness")
    axes.set_title(plain(textwrap.shorten(title, 110, placeholder=" ...")), loc="left", fontsize="medium")


def draw_band(axes: Axes, times: Floats, lower: Floats, upper: Floats, colour: str) -> None:
    """A long signal is thinned to the extremes of each stretch, so that no dip is lost."""
    starts = np.arange(0, len(times), -(-len(times) // _MOST_POINTS))
    times, lower, upper = (
        times[starts],
        np.minimum.reduceat(lower, starts),
        np.maximum.reduceat(upper, starts),
    )
    axes.fill_between(times, lower, upper, color=colour, alpha=0.2, lw=0)
    for bound in (lower, upper):
        axes.plot(times, bound, color=colour, lw=1, marker="." if len(times) <= 30 else "")
