"""When a formula failed, and which of its triggers never fired."""

from collections.abc import Mapping

import numpy as np

from onspec._arrays import Bools
from onspec.logic.compiler import instructions as ops
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.evaluators.deciding import Rows
from onspec.logic.evaluators.verdict import Verdict
from onspec.logic.syntax.printing import COMPARISONS, to_text
from onspec.logic.syntax.tree import Node
from onspec.logic.syntax.windows import seconds

# The operators that fail wherever an operand does, when they are to hold (True) and when they are not to.
_DEMANDS = {True: ("and", "always", "historically", "next"), False: ("or", "implies", "eventually", "once")}
_ONE_WINDOW = ("always", "eventually", "historically", "once", "next", "prev")
_BACKWARDS = ("historically", "once", "since")
_AT_ONE_TIME = ("not", "and", "or", "implies")


def violations(verdict: Verdict) -> list[tuple[float, float]]:
    """The first and the last time, in seconds, of each unbroken run of samples that violate the formula.

    Those are the samples at which what stands under `always` fails; for a response, its trigger's samples.
    A goal that was never reached, as in eventually[0, 5] p, fails over its whole window.
    """
    if verdict.status != "violated":
        return []
    rows = verdict._rows[UPPER]
    failed = np.zeros(len(rows.times), bool)
    stack: list[tuple[Node, bool, Bools]] = [(verdict.formula, True, _first(rows))]
    while stack:
        node, wanted, asked = stack.pop()
        if node._op == "not":
            stack.append((node._args[0], not wanted, asked))
        elif node._op in _DEMANDS[wanted]:
            asked = _read(rows, node, asked)
            stack += [(operand, sign, asked) for operand, sign in _operands(node, wanted)]
        else:
            fails = _known_to_be(not wanted, rows, node, asked)
            failed |= _read(rows, node, fails) if node._op in _ONE_WINDOW and asked.sum() == 1 else fails
    edges = np.flatnonzero(np.diff(failed if failed.any() else _first(rows), prepend=False, append=False))
    return list(zip(rows.times[edges[::2]].tolist(), rows.times[edges[1::2] - 1].tolist(), strict=True))


def idle_triggers(verdict: Verdict) -> list[str]:
    """The left side of each implication that is never known to hold at a time when the verdict reads it.

    Such an implication is satisfied, but nothing has tested its right side.
    """
    rows = verdict._rows[LOWER]
    fired: dict[Node, bool] = {}
    stack: list[tuple[Node, bool, Bools]] = [(verdict.formula, True, _first(rows))]
    while stack:
        node, wanted, asked = stack.pop()
        if node._op == "implies" and wanted:
            trigger, response = node._args
            asked = _known_to_be(True, rows, trigger, asked)
            fired[trigger] = fired.get(trigger, False) or bool(asked.any())
            stack += [(response, True, asked)] if asked.any() else []
        elif node._op not in (*COMPARISONS, "iff", "xor"):
            asked = _read(rows, node, asked)
            stack += [(operand, sign, asked) for operand, sign in reversed(_operands(node, wanted))]
    return [trigger._label or to_text(trigger) for trigger, has_fired in fired.items() if not has_fired]


def empty_windows(verdict: Verdict, parameters: Mapping[str, float]) -> bool:
    """Whether the verdict reads a window that lies within the data, yet holds no sample."""
    rows = verdict._rows[LOWER]
    times = rows.times
    stack: list[tuple[Node, Bools]] = [(verdict.formula, _first(rows))]
    while stack:
        node, asked = stack.pop()
        if node._op in ("implies", "or"):  # the right side matters only where the left does not settle it
            left, right = node._args
            stack += [(left, asked), (right, asked & ~_known_to_be(node._op == "or", rows, left, asked))]
        elif node._op not in COMPARISONS and asked.any():
            if node._window:
                edges = np.array(seconds(node._window, parameters)) + np.array([-5e-7, 5e-7])
                first, last = np.add.outer(-edges[::-1] if node._op in _BACKWARDS else edges, times[asked])
                starts, stops = np.searchsorted(times, first), np.searchsorted(times, last, side="right")
                if ((starts == stops) & (starts > 0) & (stops < len(times))).any():
                    return True
            stack += [(operand, _read(rows, node, asked)) for operand in node._args]
    return False


def _first(rows: Rows) -> Bools:
    return np.asarray(np.arange(len(rows.times)) == 0)


def _operands(node: Node, wanted: bool) -> list[tuple[Node, bool]]:
    """Each with the truth value that helps the node towards the wanted one."""
    turns_first = node._op in ("not", "implies", "fall")
    return [(operand, wanted != (turns_first and place == 0)) for place, operand in enumerate(node._args)]


def _known_to_be(truth: bool, rows: Rows, node: Node, asked: Bools) -> Bools:
    known = np.zeros_like(asked)
    if asked.any():
        start, stop = int(np.argmax(asked)), len(asked) - int(np.argmax(asked[::-1]))
        lower, upper = rows.stretch(rows.program.row_of[node], range(start, stop))
        known[start:stop] = lower > 0 if truth else upper < 0
    return known & asked


def _read(rows: Rows, node: Node, asked: Bools) -> Bools:
    """The samples of its operands that a node reads, for its values at the asked ones."""
    if node._op in _AT_ONE_TIME or not node._args:
        return asked
    read, stack = np.zeros_like(asked), [(rows.program.row_of[node], asked)]
    operands = {rows.program.row_of[operand] for operand in node._args}
    while stack:
        row, asked = stack.pop()
        if row in operands:
            read |= asked
        elif step := rows.step(row):
            asked = rows.touched(step, asked) if step.op >= ops.NEXT else asked
            stack += [(operand, asked) for operand in step.operands]
    return read
