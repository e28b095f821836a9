"""A verdict in words, and as a table for notebooks."""

import math
from html import escape
from typing import TYPE_CHECKING

import numpy as np

from onspec.logic.evaluators.robustness import tally

if TYPE_CHECKING:
    from onspec.logic.evaluators.scoring import Guarantee
    from onspec.logic.evaluators.verdict import Part, Verdict

_MOST_PARTS = 200
_MOST_CHARACTERS = 120
_COLOURS = {"satisfied": "#1a7f37", "violated": "#cf222e", "undecided": "#9a6700"}


def one_line(verdict: "Verdict") -> str:
    guarantee = (
        "" if verdict.epsilon is None else f", epsilon={_epsilon(verdict.epsilon)}, beta={verdict.beta}"
    )
    if (horizon := verdict._scoring.guarantee.horizon) is not None:
        guarantee += f", only up to the horizon of {_time(horizon)} s"
    if verdict._is_batch:
        return f"<Verdict of a batch {verdict.lower.shape}: {tally(verdict.status)}{guarantee}>"
    return f"<Verdict {verdict.status} {_interval(verdict)}{guarantee}>"


def _about_batch(batch: "Verdict") -> "tuple[str, Verdict | None]":
    """A summary, and the member with the least lower bound."""
    summary = f"A batch {batch.lower.shape}: {tally(batch.status)}."
    if not batch.lower.size:
        return summary, None
    index = np.unravel_index(np.argmin(batch.lower), batch.lower.shape)
    return f"{summary} The least lower bound is that of [{', '.join(map(str, index))}].", batch[index]


def as_text(verdict: "Verdict") -> str:
    if verdict._is_batch:
        summary, worst = _about_batch(verdict)
        return summary if worst is None else f"{summary}\n{as_text(worst)}"
    rows = [("status", "interval", "at [s]", "sub-formula")]
    rows += [(*_cells(part), "  " * part.depth + _title(part)) for part in verdict.parts[:_MOST_PARTS]]
    widths = [max(len(row[column]) for row in rows) for column in range(3)]
    table = ["  ".join([*map(str.ljust, row, widths), row[3]]) for row in rows]
    return "\n".join(
        [f"{verdict.status}: {_headline(verdict)}", *_reasons(verdict), "", *table, *_rest(verdict)]
    )


def as_html(verdict: "Verdict") -> str:
    if verdict._is_batch:
        summary, worst = _about_batch(verdict)
        return f"<p>{summary}</p>{'' if worst is None else as_html(worst)}"

    def line(part: "Part") -> str:
        status, *numbers = _cells(part)
        cells = "".join(f"<td>{cell}</td>" for cell in (_coloured(status), *numbers))
        style = f"text-align:left;padding-left:{1 + 1.5 * part.depth}em"
        return f'<tr>{cells}<td style="{style}"><code>{escape(_title(part))}</code></td></tr>'

    words = "<br>".join(map(escape, [_headline(verdict), *_reasons(verdict)]))
    header = (
        '<tr><th>status</th><th>interval</th><th>at [s]</th><th style="text-align:left">sub-formula</th></tr>'
    )
    table = header + "".join(map(line, verdict.parts[:_MOST_PARTS]))
    return f"<p>{_coloured(verdict.status)}: {words}</p><table>{table}</table>{''.join(_rest(verdict))}"


def _coloured(status: str) -> str:
    return f'<b style="color:{_COLOURS[status]}">{status}</b>'


def _headline(verdict: "Verdict") -> str:
    return f"robustness {_interval(verdict)} at {_time(verdict.time)} s"


def _reasons(verdict: "Verdict") -> list[str]:
    for_lower, for_upper = (rows.about for rows in verdict._rows)
    lower = _cause(
        verdict.lower_atom, verdict.lower_time, for_lower, -math.inf == verdict.lower < verdict.upper
    )
    upper = _cause(
        verdict.upper_atom, verdict.upper_time, for_upper, verdict.lower < verdict.upper == math.inf
    )
    lines = (
        [f"Both bounds: {lower}"] if lower == upper else [f"Lower bound: {lower}", f"Upper bound: {upper}"]
    )
    if verdict.epsilon is not None:
        confidence = "" if verdict.beta is None else f" (confidence 1 - {verdict.beta:g})"
        lines.append(
            "A new run from the same distribution scores outside this interval with probability at most "
            f"{_epsilon(verdict.epsilon)}{confidence}."
        )
    if verdict.agent_epsilon is not None and verdict.agent_epsilon != verdict.epsilon:
        lines.append(
            f"That is for all agents together; for one it is at most {_epsilon(verdict.agent_epsilon)}."
        )
    if about := verdict._rows[verdict._deciding_side].about:
        lines.append(f"The sub-formulas are shown for {about}.")
    return lines + verdict._limits


def limits(guarantee: "Guarantee") -> list[str]:
    """What a verdict over tubes does not cover, in sentences."""
    lines = []
    if guarantee.horizon is not None:
        lines.append(
            f"An unbounded operator covers only the tube's horizon, up to {_time(guarantee.horizon)} s. "
            "It says nothing of later times."
        )
    if guarantee.has_gaps:
        lines.append(
            "Between two steps, every signal is assumed to move in a straight line. The certificate covers "
            "only the steps."
        )
    return lines


def _cause(atom: str | None, time: float | None, tubes: str, is_unknown: bool) -> str:
    if atom is None or time is None:
        return "no sample limits it; a window may be empty or reach beyond the data."
    place = f"at {_time(time)} s for {tubes}" if tubes else f"at {_time(time)} s"
    return f"{_short(atom)} {place}{', where it is unknown' if is_unknown else ''}."


def _rest(verdict: "Verdict") -> list[str]:
    left = len(verdict.parts) - _MOST_PARTS
    return [f"and {left:,} more sub-formulas"] if left > 0 else []


def _cells(part: "Part") -> tuple[str, str, str]:
    return part.status, _interval(part), _time(part.time)


def _title(part: "Part") -> str:
    return _short(f"{part.name} = {part.text}" if part.name else part.text)


def _short(text: str) -> str:
    return text if len(text) <= _MOST_CHARACTERS else text[: _MOST_CHARACTERS - 3] + "..."


def _interval(of: "Verdict | Part") -> str:
    return f"[{of.lower:.6g}, {of.upper:.6g}]"


def _time(seconds: float) -> str:
    return f"{seconds:.{13 if abs(seconds) > 1e6 else 9}g}"


def _epsilon(epsilon: float) -> str:
    from onspec.reach.display import rounded_up

    return rounded_up(epsilon)
