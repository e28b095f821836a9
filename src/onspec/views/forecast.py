"""The reports of `onspec fit --history` and `onspec check --forecast`."""

import os
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.lib.stride_tricks import sliding_window_view

from onspec._arrays import Floats
from onspec.reach import Forecaster
from onspec.reach.forecast import display
from onspec.sets.bounds import box_bounds
from onspec.views.page import BLUE, GREY, RED, plain, write_page
from onspec.views.plot import draw_band, draw_plane

_COLUMNS, _MOST_PANELS = 3, 6


def write_forecaster_report(
    path: str | os.PathLike[str], forecaster: Forecaster, runs: Sequence[Floats], cautions: list[str]
) -> None:
    header, rows = display.horizon_table(forecaster)
    words = {say.__name__: say(forecaster) for say in (display.outline, display.evidence, display.guarantee)}
    figure = Figure(figsize=(10, 6), layout="constrained")
    for panel, window in enumerate(_middle_windows(forecaster, runs)):
        _draw_forecast(
            figure.add_subplot(_MOST_PANELS // _COLUMNS, _COLUMNS, panel + 1), forecaster, window, panel
        )
    write_page(path, "forecaster.html", figure=figure, header=header, rows=rows, cautions=cautions, **words)


def _middle_windows(forecaster: Forecaster, runs: Sequence[Floats]) -> list[Floats]:
    """The middle one of the whole windows (rows, D) in each of a few runs, evenly spread among them all."""
    length, windows = forecaster._setting.rows + len(forecaster._setting.axes.times) - 1, []
    for run in (run for run in runs if len(run) >= length):
        whole = np.flatnonzero(~sliding_window_view(np.isnan(run).any(axis=1), length).any(axis=1))
        windows += [run[start : start + length] for start in whole[len(whole) // 2 :][:1]]
    return windows[:: max(len(windows) // _MOST_PANELS, 1)][:_MOST_PANELS]


def _draw_forecast(axes: Axes, forecaster: Forecaster, window: Floats, panel: int) -> None:
    """In the plane if there is one. Otherwise the panels take the signals in turn."""
    rows, planes = forecaster._setting.rows, forecaster._setting.planes
    past, future, tube = window[:rows], window[rows - 1 :], forecaster.predict(window[:rows])
    colour = GREY if tube.contains(future[None])[0] else RED
    if planes:
        dims = list(planes[0])
        draw_plane(axes, tube, [tube.names[dim] for dim in dims], [], BLUE)
        lines = past[:, dims].T, future[:, dims].T
    else:
        dim = panel % len(tube.names)
        lower, upper = box_bounds(tube._sets)
        draw_band(axes, tube.times, lower[:, dim], upper[:, dim], BLUE)
        axes.set(xlabel="time [s]", ylabel=plain(tube.names[dim]))
        before = forecaster.step * np.arange(1 - rows, 1)
        lines = np.array([before, past[:, dim]]), np.array([tube.times, future[:, dim]])
    axes.plot(*lines[1], color=colour, marker=".")
    axes.plot(*lines[0], color="black", marker=".")
