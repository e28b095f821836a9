"""Finding the linear, norm and quadratic parts of an expression, to bound each exactly over a tube's sets."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic.evaluators.feed import Band
from onspec.logic.evaluators.trace import BoundedTrace
from onspec.logic.syntax.expression import Expression, apply, as_expression
from onspec.logic.syntax.printing import quoted
from onspec.logic.syntax.tree import Node, fold
from onspec.sets.bounds import linear_bounds, norm_bounds, quadratic_bounds
from onspec.sets.ellipsoids import Ellipsoids

_PERIODIC = ("sin", "cos", "turned_past", "angle_between")


@dataclass(frozen=True, eq=False)
class _Form:
    """affine . q + sum of (u . q)(v . q) over the products + a weighted sum of other terms, q = (p, 1)."""

    affine: Floats
    products: tuple[tuple[Floats, Floats], ...] = ()
    others: dict[Expression, float] = field(default_factory=dict)

    @property
    def is_affine(self) -> bool:
        return not self.products and not self.others

    @property
    def constant(self) -> float | None:
        return float(self.affine[-1]) if self.is_affine and not self.affine[:-1].any() else None

    def __add__(self, other: "_Form") -> "_Form":
        others = {
            term: self.others.get(term, 0) + other.others.get(term, 0) for term in self.others | other.others
        }
        return _Form(self.affine + other.affine, self.products + other.products, others)

    def times(self, factor: float) -> "_Form":
        products = tuple((factor * u, v) for u, v in self.products)
        return _Form(factor * self.affine, products, {term: factor * w for term, w in self.others.items()})

    def matrix(self) -> Floats:
        """The symmetric M with q'Mq equal to all but the other terms."""
        matrix = sum((np.outer(u, v) for u, v in self.products), np.zeros((len(self.affine),) * 2))
        matrix[-1] += self.affine
        return (matrix + matrix.T) / 2

    def squares(self, sign: float) -> Floats | None:
        """A with the products equal to sign |Aq|^2, if each of them is plainly such a square."""
        rows = []
        for u, v in self.products:
            largest = np.argmax(np.abs(v))
            ratio = u[largest] / v[largest]
            if not sign * ratio >= 0 or not np.allclose(u, ratio * v, rtol=1e-15, atol=0):
                return None
            rows.append(math.sqrt(sign * ratio) * v)
        return np.array(rows) if rows and not self.affine[:-1].any() else None


class Recogniser:
    """Rewrites one expression over parts whose exact bounds it knows. `names` are the sets' dimensions."""

    def __init__(self, trace: BoundedTrace, sets: Ellipsoids, names: Sequence[str]) -> None:
        self.trace, self.sets, self.names = trace, sets, names
        self.units = np.eye(len(names) + 1)
        self.parts: dict[Node, Band] = {}
        self.squared: dict[Expression, _Form] = {}

    def range(self, expression: Node) -> Band:
        with np.errstate(all="ignore"):
            rewritten = self._expression(fold([expression], self._form)[expression])
        return self.trace.computed(rewritten, self.parts)

    def _form(self, node: Node, forms: list[_Form]) -> _Form:
        op = node._op
        if op == "number" or (op == "name" and node._value in self.trace.parameters):
            return self._number(self.trace.parameters.get(node._value, node._value))
        if op == "name" and node._value in self.names:
            return _Form(self.units[self.names.index(node._value)])
        if not forms:
            return self._other(self._part(node, self.trace.leaf(node)))
        a, b = forms[0], forms[-1]
        if all(form.constant is not None for form in forms) and op != "rate":
            lower, upper = self.trace.computed(apply(op, *(form.constant for form in forms)), {})
            if lower[0] == upper[0]:
                return self._number(lower[0])
        if op in ("least", "greatest"):
            return a
        if op in ("+", "-"):
            return a + b.times(1 if op == "+" else -1)
        if op == "negative":
            return a.times(-1)
        if op == "/" and b.constant:
            return a.times(1 / b.constant)
        if op == "*" or (op == "pow" and b.constant == 2):
            return self._product(a, b if op == "*" else a)
        if op == "pow" and b.constant == 1:
            return a
        if op == "sqrt" or (op == "pow" and b.constant == 0.5):
            return self._root(a)
        if op == "norm":
            return self._root(reduce(_Form.__add__, [self._product(form, form) for form in forms]))
        if op in _PERIODIC:
            angle = self._expression(a + b.times(-1) if len(forms) == 2 else a, periodic=True)
            return self._other(apply(op, angle, *[0] * (len(forms) - 1)))
        term = apply(op, *map(self._expression, forms))
        if op == "abs":
            self.squared[term] = self._product(a, a)
        return self._other(term)

    def _number(self, value: float) -> _Form:
        return _Form(value * self.units[-1]) if math.isfinite(value) else self._other(as_expression(value))

    def _other(self, term: Expression) -> _Form:
        return _Form(0 * self.units[-1], (), {term: 1.0})

    def _product(self, a: _Form, b: _Form) -> _Form:
        if a.constant is not None:
            return b.times(a.constant)
        if b.constant is not None:
            return a.times(b.constant)
        if a.is_affine and b.is_affine:
            return _Form(0 * a.affine, ((a.affine, b.affine),))
        terms = list(a.others | b.others)
        alone = len(terms) == 1 and not (a.products or b.products or a.affine.any() or b.affine.any())
        if alone and terms[0] in self.squared:
            return self.squared[terms[0]].times(a.others[terms[0]] * b.others[terms[0]])
        return self._other(self._expression(a) * self._expression(b))

    def _root(self, form: _Form) -> _Form:
        rows = None if form.others or form.affine[-1] < 0 else form.squares(1)
        if rows is not None:
            term = self._norm(np.vstack([rows, np.sqrt(form.affine)]))
        elif not form.others and _is_never_negative(form.matrix()):
            term = self._expression(form).max(0).sqrt()  # rounding must not push it out of the domain
        else:
            return self._other(self._expression(form).sqrt())
        self.squared[term] = form
        return self._other(term)

    def _expression(self, form: _Form, periodic: bool = False) -> Expression:
        """The form, as an expression over parts."""
        self._refuse_angles(
            form.affine % 1 if periodic else form.affine, *(w for p in form.products for w in p)
        )
        terms = [term if weight == 1 else weight * term for term, weight in form.others.items()]
        return reduce(Expression.__add__, terms, self._polynomial(form))

    def _polynomial(self, form: _Form) -> Expression:
        matrix, offset = form.matrix(), float(form.affine[-1])
        if not np.isfinite(matrix).all():
            return self._part("overflow", (np.full(len(self.trace.times), np.nan),) * 2)
        if not form.products and not form.affine[:-1].any():
            return as_expression(offset)
        for sign in (1, -1):
            if (rows := form.squares(sign)) is not None:
                return sign * self._norm(rows) ** 2 + offset
        if not matrix[:-1, :-1].any():
            return self._part(matrix.tobytes(), linear_bounds(self.sets, 2 * matrix[-1, :-1], matrix[-1, -1]))
        # Expanded about the centres, so that no digits are lost far from the origin.
        centres = np.column_stack([self.sets.centers, np.ones(len(self.sets.centers))])
        value, slope = centres @ form.affine, form.affine
        for u, v in form.products:
            at_u, at_v = centres @ u, centres @ v
            value, slope = value + at_u * at_v, slope + np.outer(at_u, v) + np.outer(at_v, u)
        centred = replace(self.sets, centers=np.zeros_like(self.sets.centers))
        return self._part(matrix.tobytes(), quadratic_bounds(centred, matrix[:-1, :-1], slope[:, :-1], value))

    def _norm(self, rows: Floats) -> Expression:
        self._refuse_angles(*rows)
        if not np.isfinite(rows).all():
            return self._part("overflow", (np.full(len(self.trace.times), np.nan),) * 2)
        rows = rows[rows.any(axis=1)] if rows.any() else rows
        return self._part(("norm", rows.tobytes()), norm_bounds(self.sets, rows[:, :-1], rows[:, -1]))

    def _part(self, key: object, band: Band) -> Expression:
        part = Expression("part", (), key._digest if isinstance(key, Node) else key)
        self.parts[part] = band
        return part

    def _refuse_angles(self, *weights: Floats) -> None:
        for dim in np.flatnonzero(np.any(weights, axis=0)[:-1] & self.sets.angles)[:1]:
            name = quoted(self.names[dim])
            raise OnspecError(
                f"{name} is an angle, which the tube knows only up to whole turns. Use it as in "
                f"angle_between({name}, 0.5) <= 0.1, or in turned_past, sin or cos."
            )


def _is_never_negative(matrix: Floats) -> bool:
    """Whether q'Mq >= 0 for all q, but for rounding."""
    scales = np.sqrt(np.abs(np.diag(matrix))) + np.finfo(float).tiny ** 0.25
    scaled = matrix / np.outer(scales, scales)
    return bool(np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] >= -1e-15 * len(matrix))
