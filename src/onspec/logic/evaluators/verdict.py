"""A formula's verdict at the first time, and the reasons for it."""

from dataclasses import dataclass, field
from functools import cached_property

from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.evaluators.deciding import Place, follow
from onspec.logic.evaluators.display import as_html, as_text, one_line
from onspec.logic.evaluators.robustness import STATUSES, Robustness, published
from onspec.logic.evaluators.sweep import SweptRows
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import COMPARISONS, spell, to_text
from onspec.logic.syntax.tree import Node, fold

_ACROSS_ONE_STEP = ("next", "prev", "s_next", "s_prev")


@dataclass(frozen=True, eq=False)
class Part:
    """A sub-formula, with its interval at the time when it bears on the formula around it."""

    text: str
    name: str | None
    depth: int
    is_atom: bool
    time: float
    lower: float
    upper: float
    status: str
    _formula: Formula = field(repr=False)
    _rows: SweptRows = field(repr=False)

    @cached_property
    def robustness(self) -> Robustness:
        """Its interval at every time."""
        rows = self._rows
        robustness = Robustness._blank(self._formula, rows.stamps[0])
        robustness._fill(0, rows.bounds[rows.program.row_of[self._formula]], 0, len(robustness.times))
        return robustness


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The robustness at `time` lies between `lower` and `upper`.

    For tubes, with confidence 1 - beta that holds for a new run with probability at least 1 - epsilon;
    both are None where there is no guarantee. Each bound names the atom and the time that decided it, or
    None if it rests on no sample.
    """

    formula: Formula
    time: float
    lower: float
    upper: float
    status: str
    lower_time: float | None
    upper_time: float | None
    lower_atom: str | None
    upper_atom: str | None
    epsilon: float | None
    beta: float | None
    _rows: SweptRows

    @property
    def robustness(self) -> Robustness:
        """The formula's interval at every time."""
        return self.parts[0].robustness

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The formula and its sub-formulas, in reading order."""
        rows, texts = self._rows, fold([self.formula], spell)
        parts = []
        stack: list[tuple[Node, int, int]] = [(self.formula, 0, 0)]
        while stack:
            node, now, depth = stack.pop()
            assert isinstance(node, Formula)
            is_atom, at = node._op in COMPARISONS, _interval(rows, node, now)
            parts.append(Part(texts[node], node._label, depth, is_atom, *at, node, rows))
            operands = () if is_atom else reversed(node._args)
            bearing = _bearing(rows, node, now)
            stack += [(operand, bearing, depth + 1) for operand in operands]
        return tuple(parts)

    def explain(self) -> str:
        """The verdict in words: what decided each bound, and each sub-formula's interval."""
        return as_text(self)

    def __repr__(self) -> str:
        return one_line(self)

    def _repr_html_(self) -> str:
        return as_html(self)


def verdict_of(formula: Formula, rows: SweptRows, epsilon: float | None, beta: float | None) -> Verdict:
    row_of = rows.program.row_of
    atoms = {row: node for node, row in reversed(list(row_of.items())) if node._op in COMPARISONS}
    low, high = (follow(rows, Place(row_of[formula], side, 0), atoms) for side in (LOWER, UPPER))
    lower_time, upper_time = (float(rows.stamps[0, p.sample]) if p else None for p in (low, high))
    lower_atom, upper_atom = (to_text(atoms[p.row]) if p else None for p in (low, high))
    at = _interval(rows, formula, 0)
    return Verdict(formula, *at, lower_time, upper_time, lower_atom, upper_atom, epsilon, beta, rows)


def _interval(rows: SweptRows, node: Node, now: int) -> tuple[float, float, float, str]:
    bounds = rows.bounds[rows.program.row_of[node], :, now].tolist()
    lower, upper, status = published.py_func(*bounds)  # type: ignore[attr-defined]
    return float(rows.stamps[0, now]), lower, upper, STATUSES[status]


def _bearing(rows: SweptRows, node: Node, now: int) -> int:
    """The sample at which the operands decide an operator: for the bound that settles the status, if any."""
    if not node._window and node._op not in _ACROSS_ONE_STEP:
        return now
    row_of = rows.program.row_of
    lower, upper = rows.bounds[row_of[node], :, now]
    settled_by_upper = upper < 0 or (lower <= 0 and node._op in ("eventually", "once"))
    for side in (UPPER, LOWER) if settled_by_upper else (LOWER, UPPER):
        if source := follow(rows, Place(row_of[node], side, now), [row_of[one] for one in node._args]):
            return source.sample
    return now
