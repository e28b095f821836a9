"""A forecaster in words, and the sizes of its sets as a table."""

from typing import TYPE_CHECKING

import numpy as np

from onspec.reach.display import rounded_up

if TYPE_CHECKING:
    from onspec.reach.forecast.forecaster import Forecaster

_MOST_ROWS = 8


def outline(forecaster: "Forecaster") -> str:
    return (
        f"({', '.join(forecaster.names)}) from {forecaster.history:g} s back to {forecaster.horizon:g} s "
        f"ahead, every {forecaster.step:g} s"
    )


def evidence(forecaster: "Forecaster") -> str:
    """The counts behind the certificate."""
    counts = forecaster.provenance
    noun = "runs" if "holdout_runs" in counts else "groups"
    training, held_out, short = (counts[f"{part}_{noun}"] for part in ("training", "holdout", "short"))
    text = (
        f"Fitted on {training:,} {noun}, and scaled so that {counts['misses']:,} of {held_out:,} held-out "
        f"{noun} miss, in one random window each."
    )
    if short:
        text += f" {short:,} {noun} are too short for a whole window."
    if not all(model.certified for model in forecaster._models):
        text += f" That is too few {noun} to certify short or broken histories: their tubes have no epsilon."
    return text


def guarantee(forecaster: "Forecaster") -> str:
    return (
        f"epsilon = {rounded_up(forecaster.epsilon)}: a random window of a new run from the same "
        f"distribution leaves its tube with at most this probability "
        f"(confidence 1 - {forecaster.beta:g})."
    )


def horizon_table(forecaster: "Forecaster") -> tuple[list[str], list[list[str]]]:
    """Header and rows: half-widths of each horizon's last set, after a history of usual liveliness."""
    model, times = forecaster._models[0], forecaster._setting.axes.times
    widths = np.sqrt(np.diagonal(model.shapes, axis1=1, axis2=2)) * model.usual_sizes()[:, None]
    titles = list(forecaster.names)
    for x, y in forecaster._setting.planes:
        titles[x], titles[y] = (f"({titles[x]}, {titles[y]}) {way}" for way in ("along", "across"))
    steps = np.unique(np.linspace(1, len(times) - 1, _MOST_ROWS).round().astype(int))
    rows = [[f"{times[k]:g}", *map("± {:.3g}".format, model.scales[k - 1] * widths[k])] for k in steps]
    return ["horizon [s]", *titles], rows
