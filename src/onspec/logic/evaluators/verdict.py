"""A formula's verdict at the first time, and the reasons for it."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic.compiler.instructions import LOWER, UPPER
from onspec.logic.evaluators.deciding import Place, Rows
from onspec.logic.evaluators.display import as_html, as_text, limits, one_line
from onspec.logic.evaluators.robustness import STATUS_NAMES, STATUSES, Robustness, published, published_arrays
from onspec.logic.evaluators.scoring import Scoring
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import COMPARISONS, spell, to_text
from onspec.logic.syntax.tree import Node, fold, walk

_ACROSS_ONE_STEP = ("next", "prev", "s_next", "s_prev")


@dataclass(frozen=True, eq=False)
class Part:
    """A sub-formula, with its interval at the time when it bears on the formula around it.

    Attributes:
        text: The sub-formula, written out.
        name: The name that the formula's text gave it, or None.
        depth: How far it is nested; 0 for the whole formula.
        is_atom: Whether it is a comparison.
        time: Seconds.
        lower: The lower bound of its robustness then.
        upper: The upper bound.
        status: "satisfied", "violated" or "undecided".
    """

    text: str
    name: str | None
    depth: int
    is_atom: bool
    time: float
    lower: float
    upper: float
    status: str
    _formula: Formula = field(repr=False)
    _rows: Rows = field(repr=False)

    @cached_property
    def robustness(self) -> Robustness:
        """Its interval at every time."""
        rows = self._rows
        bounds = rows.stretch(rows.program.row_of[self._formula], range(len(rows.times)))
        return Robustness(self._formula, rows.times[:: rows.stride], bounds[:, :: rows.stride], True)


@dataclass(frozen=True, eq=False, repr=False)
class Verdict:
    """The robustness at `time` lies between `lower` and `upper`. A verdict is true only when it is satisfied.

    For tubes, with confidence 1 - beta that holds for a new run with probability at least 1 - epsilon. Each
    bound names the atom and the time that decided it. Those are worked out when they are asked for.

    For a batch, `verdict[i]` is the verdict of one member. The whole is true when every member is satisfied.

    Attributes:
        formula: The formula that was checked.
        lower: The lower bound, in the unit of the atom that decided it. For a batch, an array (...).
        upper: The upper bound, likewise.
        status: "satisfied", "violated" or "undecided". For a batch, an array (...).
    """

    formula: Formula
    lower: Any
    upper: Any
    status: Any
    _scoring: Scoring
    _members: Any = 0  # its place in the scoring's batch, or an array of them

    @property
    def time(self) -> float:
        """The first time of the data, in seconds."""
        return float(self._scoring.times[0])

    @property
    def epsilon(self) -> float | None:
        """The most that the chance of leaving the interval can be; None where there is no guarantee."""
        return self._scoring.guarantee.epsilon

    @property
    def beta(self) -> float | None:
        """The chance that the certificate is wrong; None where there is no guarantee."""
        return self._scoring.guarantee.beta

    @property
    def agent_epsilon(self) -> float | None:
        """The largest epsilon of a single tube. `epsilon` is their sum."""
        return self._scoring.guarantee.agent_epsilon

    @property
    def lower_time(self) -> Any:
        """The time (s) that decided the lower bound, or None. For a batch (...), with NaN for None."""
        return self._reasons[LOWER][0]

    @property
    def upper_time(self) -> Any:
        """The same for the upper bound."""
        return self._reasons[UPPER][0]

    @property
    def lower_atom(self) -> Any:
        """The comparison that decided the lower bound; None if it rests on no sample."""
        return self._reasons[LOWER][1]

    @property
    def upper_atom(self) -> Any:
        """The same for the upper bound."""
        return self._reasons[UPPER][1]

    @cached_property
    def robustness(self) -> Robustness:
        """The formula's interval at every time."""
        (bounds, has_hair), times = self._scoring.whole(), self._scoring.times
        return Robustness(self.formula, times, bounds.reshape(2, -1, len(times))[:, self._members], has_hair)

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The formula and its sub-formulas, in reading order; of a list of tubes, for the deciding one."""
        if self._is_batch:
            raise OnspecError("This is a batch of verdicts. Ask one of them, as in verdict[0].parts.")
        rows, texts = self._rows[self._deciding_side], fold([self.formula], spell)
        parts = []
        stack: list[tuple[Node, int, int]] = [(self.formula, 0, 0)]
        while stack:
            node, now, depth = stack.pop()
            assert isinstance(node, Formula)
            lower, upper, status = published(*rows.interval(rows.program.row_of[node], now))
            is_atom, at = node._op in COMPARISONS, (float(rows.times[now]), lower, upper, STATUSES[status])
            parts.append(Part(texts[node], node._label, depth, is_atom, *at, node, rows))
            operands = () if is_atom else reversed(node._args)
            bearing = _bearing(rows, node, now)
            stack += [(operand, bearing, depth + 1) for operand in operands]
        return tuple(parts)

    def explain(self) -> str:
        """The verdict in words: what decided each bound, and each sub-formula's interval."""
        return as_text(self)

    def __bool__(self) -> bool:
        return bool(np.all(self.status == "satisfied")) and np.size(self.status) > 0

    def __getitem__(self, index: Any) -> "Verdict":
        if not self._is_batch:
            raise TypeError("Only the verdict of a batch has members.")
        picked = {name: getattr(self, name)[index] for name in ("lower", "upper", "status", "_members")}
        return replace(self, **{name: one if one.ndim else one.item() for name, one in picked.items()})

    def __repr__(self) -> str:
        return one_line(self)

    def _repr_html_(self) -> str:
        return as_html(self)

    @property
    def _is_batch(self) -> bool:
        return isinstance(self.lower, np.ndarray)

    @property
    def _limits(self) -> list[str]:
        return limits(self._scoring.guarantee)

    @property
    def _deciding_side(self) -> int:
        return UPPER if self.status == "violated" else LOWER

    @cached_property
    def _rows(self) -> list[Rows]:
        lower, upper = (self._scoring.rows(self._members, side) for side in (LOWER, UPPER))
        return [lower, lower if upper.about == lower.about else upper]

    @cached_property
    def _reasons(self) -> list[tuple[Any, Any]]:
        """For each side, the time and the text of the atom that decided it."""
        if not self._is_batch:
            return [_reason(self.formula, rows, side) for side, rows in enumerate(self._rows)]
        shape = self.lower.shape
        table = np.array([self[index]._reasons for index in np.ndindex(shape)], object).reshape(*shape, 2, 2)
        return [(table[..., side, 0].astype(float), table[..., side, 1]) for side in (LOWER, UPPER)]


def single_verdict(formula: Formula, scoring: Scoring, lower: float, upper: float) -> Verdict:
    """Built without the dataclass's own slow way round its frozen fields."""
    lower, upper, status = published(lower, upper)
    verdict = object.__new__(Verdict)
    vars(verdict).update(formula=formula, lower=lower, upper=upper, status=STATUSES[status], _scoring=scoring)
    return verdict


def verdict_of(formula: Formula, scoring: Scoring, bounds: Floats) -> Verdict:
    """From the bounds (2, *shape) at the first time."""
    if not scoring.shape:
        return single_verdict(formula, scoring, *bounds.tolist())
    (lowers, uppers), statuses = published_arrays(bounds)
    members = np.arange(math.prod(scoring.shape)).reshape(scoring.shape)
    return Verdict(formula, lowers, uppers, STATUS_NAMES[statuses], scoring, members)


def _reason(formula: Formula, rows: Rows, side: int) -> tuple[float | None, str | None]:
    row_of = rows.program.row_of
    atoms = {row_of[node]: node for node in reversed(walk([formula])) if node._op in COMPARISONS}
    source = rows.follow(Place(row_of[formula], side, 0), atoms)
    return (float(rows.times[source.sample]), to_text(atoms[source.row])) if source else (None, None)


def _bearing(rows: Rows, node: Node, now: int) -> int:
    """The sample at which the operands decide an operator: for the bound that settles the status, if any."""
    if not node._window and node._op not in _ACROSS_ONE_STEP:
        return now
    row_of = rows.program.row_of
    lower, upper = rows.interval(row_of[node], now)
    settled_by_upper = upper < 0 or (lower <= 0 and node._op in ("eventually", "once"))
    for side in (UPPER, LOWER) if settled_by_upper else (LOWER, UPPER):
        if source := rows.follow(Place(row_of[node], side, now), [row_of[one] for one in node._args]):
            return source.sample
    return now
