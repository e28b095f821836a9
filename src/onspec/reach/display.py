"""A tube in words, and as a table for notebooks."""

from decimal import ROUND_CEILING, Context
from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from onspec.reach.tube import Tube

_MOST_ROWS = 8


def rounded_up(probability: float) -> str:
    """Three digits, never fewer misses than were certified."""
    return f"{float(Context(prec=3, rounding=ROUND_CEILING).create_decimal(repr(float(probability)))):g}"


def outline(tube: "Tube") -> str:
    blocks = " × ".join(f"({', '.join(block)})" for block in tube.blocks)
    steps = f"{len(tube.times):,} step{'s' * (len(tube.times) > 1)}"
    return f"{blocks}, {steps} from {tube.times[0]:g} to {tube.times[-1]:g} s"


def guarantee(tube: "Tube") -> str:
    if tube.epsilon is None:
        return "No guarantee comes with these sets."
    confidence = "" if tube.beta is None else f" (confidence 1 - {tube.beta:g})"
    return (
        f"epsilon = {rounded_up(tube.epsilon)}: a new run from the same distribution leaves the tube with "
        f"at most this probability{confidence}."
    )


def evidence(tube: "Tube") -> str:
    """The counts behind the certificate of a fitted tube."""
    counts = tube.provenance
    whole = " Each stands for a whole group that was held out." if "holdout_groups" in counts else ""
    text = "Fitted on {training_runs:,} runs; {misses:,} of {holdout_runs:,} held-out runs left it."
    return text.format_map(counts) + whole


def one_line(tube: "Tube") -> str:
    if tube.epsilon is None:
        return f"<Tube {outline(tube)}, no guarantee>"
    return f"<Tube {outline(tube)}, epsilon={rounded_up(tube.epsilon)}, beta={tube.beta}>"


def step_table(tube: "Tube") -> tuple[list[str], list[list[str]]]:
    """Header and rows: centre ± half-width of each dimension at a few evenly spread steps."""
    steps = np.unique(np.linspace(0, len(tube.times) - 1, _MOST_ROWS).round().astype(int))
    widths = tube._sets.half_widths
    rows = [
        [f"{tube.times[step]:g}", *map("{:.6g} ± {:.3g}".format, tube.centers[step], widths[step])]
        for step in steps
    ]
    if tube.step_epsilons is None:
        return ["time [s]", *tube.names], rows
    for row, step in zip(rows, steps, strict=True):
        row.append(rounded_up(tube.step_epsilons[step]))
    return ["time [s]", *tube.names, "step epsilon"], rows


def as_html(tube: "Tube") -> str:
    def line(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    header, rows = step_table(tube)
    table = line("th", header) + "".join(line("td", row) for row in rows)
    return f"<p><b>Tube</b> {escape(outline(tube))}<br>{escape(guarantee(tube))}</p><table>{table}</table>"
