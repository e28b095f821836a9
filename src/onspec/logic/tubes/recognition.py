"""Finding the linear, norm and quadratic parts of an expression, to bound each exactly over a tube's sets."""

import math
from collections.abc import Collection
from functools import reduce
from typing import NamedTuple, cast

from onspec.errors import OnspecError
from onspec.logic.syntax.expression import Expression, apply, as_expression
from onspec.logic.syntax.printing import to_text
from onspec.logic.syntax.tree import Node, fold, names_in, walk
from onspec.logic.tubes.forms import Affine, Coefficient, Form, dims_in, is_zero, scaled, times
from onspec.logic.tubes.layout import Layout

_PERIODIC = ("sin", "cos", "turned_past", "angle_between")

# Kinds of part. The kernel solves the first two; the rest reach it with their bounds at the steps. A NORM
# reads one ellipsoid, a COUPLED_NORM several. The rows of a QUADRATIC are the pairs of factors of its terms.
# A RADICAND is one that stands under a root.
LINEAR, NORM, COUPLED_NORM, QUADRATIC, RADICAND, USER_ATOM = range(6)


class Piece(NamedTuple):
    """A part of an atom that is bounded as a whole."""

    kind: int
    rows: tuple[Affine, ...] = ()
    atom: Node | None = None


def shaping_names(formula: Node, angles: Collection[str]) -> frozenset[str]:
    """The names whose values decide what the parts are: exponents, and the factors of an angle."""
    periodic = {node for node in walk([formula]) if node._op in _PERIODIC}
    names: set[str] = set()
    for node in walk([formula]):
        if node._op == "pow":
            names.update(names_in(node._args[1:]))
        elif node._op in ("*", "/") and angles:
            leaves = [leaf._value for leaf in walk([node], periodic) if leaf._op == "name"]
            names.update(leaves if any(name in angles for name in leaves) else ())
    return frozenset(names)


class Recogniser:
    """Rewrites expressions over `pieces`, whose exact bounds can be worked out."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.fixed, self.block_of = layout, dict(layout.fixed), layout.block_of
        self.dims = {node: dim for dim, node in enumerate(layout.dims)}
        self.zero: Affine = (0.0,) * (len(layout.dims) + 1)
        self.pieces: dict[Piece, Expression] = {}
        self.squared: dict[Expression, Form] = {}

    def rewritten(self, expression: Node) -> Expression:
        forms: dict[Node, Form] = {}
        for node in walk([expression], self.dims):
            forms[node] = self._form(node, [] if node in self.dims else [forms[one] for one in node._args])
        return self._expression(forms[expression])

    def is_straight(self, rows: tuple[Affine, ...]) -> bool:
        """Whether the rows change linearly in time when every signal does."""
        weights_stay = not any(self._degree(weight) for row in rows for weight in row[:-1])
        return weights_stay and all(self._degree(row[-1]) <= 1 for row in rows)

    def _degree(self, value: Coefficient) -> int:
        """In the paths: 0, 1, or 2 for anything else."""

        def degree(node: Node, of: list[int]) -> int:
            if node._op in ("+", "-", "negative") or (node._op == "/" and not of[1]):
                return max(of)
            return min(2, sum(of)) if node._op == "*" else 2 * any(of) if of else node in self.layout.paths

        return 0 if isinstance(value, float) else fold([value], degree)[value]

    def _form(self, node: Node, forms: list[Form]) -> Form:
        op = node._op
        if node in self.dims:
            return Form(tuple(float(dim == self.dims[node]) for dim in range(len(self.zero))))
        if op == "number" or (op == "name" and node._value in self.fixed):
            value = float(self.fixed.get(node._value, node._value))
            return self._constant(value) if math.isfinite(value) else self._other(as_expression(value))
        if op == "name":
            return self._constant(cast(Expression, node))
        if op == "atom":
            return self._other(self._piece(Piece(USER_ATOM, atom=node)))
        a, b = forms[0], forms[-1]
        if op in ("least", "greatest") or (op == "pow" and b.constant == 1):
            return a
        if op in ("+", "-"):
            return a + b.times(1.0 if op == "+" else -1.0)
        if op == "negative":
            return a.times(-1.0)
        # A divisor that is not a plain number may be 0, and then only a piece comes out unknown for certain.
        is_safe = isinstance(b.constant, float) or (a.constant is None and not a.others)
        if op == "/" and b.constant is not None and not is_zero(b.constant) and is_safe:
            return a.times(1 / b.constant)
        if op == "*" or (op == "pow" and b.constant == 2):
            return self._product(a, b if op == "*" else a)
        if op == "norm" and all(form.is_affine for form in forms) and any(map(self._varies, forms)):
            return self._root(Form(self.zero, tuple((1.0, form.affine, form.affine) for form in forms)))
        if all(form.constant is not None for form in forms):
            return self._constant(apply(op, *(form.constant for form in forms)))
        return self._function(op, forms)

    def _varies(self, form: Form) -> bool:
        """Over a set, or along a gap. A path's distance from a point is least somewhere within a gap."""
        return form.constant is None or (self.layout.has_gaps and self._degree(form.affine[-1]) == 1)

    def _function(self, op: str, forms: list[Form]) -> Form:
        a, b = forms[0], forms[-1]
        if op == "sqrt" or (op == "pow" and b.constant == 0.5):
            return self._root(a)
        if op == "norm":
            return self._root(reduce(Form.__add__, [self._product(form, form) for form in forms]))
        if op in _PERIODIC:
            angle = self._expression(a + b.times(-1.0) if len(forms) == 2 else a, periodic=True)
            return self._other(apply(op, angle, *[0] * (len(forms) - 1)))
        term = apply(op, *map(self._expression, forms))
        if op == "abs":
            self.squared[term] = self._product(a, a)
        return self._other(term)

    def _constant(self, value: Coefficient) -> Form:
        return Form((*self.zero[:-1], value))

    def _other(self, term: Expression) -> Form:
        return Form(self.zero, (), {term: 1.0})

    def _product(self, a: Form, b: Form) -> Form:
        is_square = a.is_affine and b.is_affine and a.affine == b.affine and self._varies(a)
        if a.constant is not None and not is_square:
            return b.times(a.constant)
        if b.constant is not None and not is_square:
            return a.times(b.constant)
        if a.is_affine and b.is_affine:
            return Form(self.zero, ((1.0, a.affine, b.affine),))
        terms = list(a.others | b.others)
        alone = len(terms) == 1 and not (a.products or b.products) and a.affine == b.affine == self.zero
        if alone and terms[0] in self.squared:
            return self.squared[terms[0]].times(times(a.others[terms[0]], b.others[terms[0]]))
        return self._other(self._expression(a) * self._expression(b))

    def _root(self, form: Form) -> Form:
        offset, rows = form.affine[-1], form.squares(1)
        if form.others or not form.products:
            return self._other(self._expression(form).sqrt())
        if rows and isinstance(offset, float) and offset >= 0:
            term = self._norm([*rows, (*self.zero[:-1], math.sqrt(offset))])
            self.squared[term] = form
        elif rows and isinstance(offset, Expression):
            term = (self._norm(rows) ** 2 + offset).sqrt()
        else:
            term = self._quadratic(RADICAND, form).sqrt()
        return self._other(term)

    def _expression(self, form: Form, periodic: bool = False) -> Expression:
        """The form, as an expression over pieces."""
        whole = tuple(0.0 if isinstance(w, float) and w % 1 == 0 else w for w in form.affine)
        self._refuse_angles(whole if periodic else form.affine)
        terms = [term if weight == 1 else weight * term for term, weight in form.others.items()]
        polynomial = (
            [] if terms and form.affine == self.zero and not form.products else [self._polynomial(form)]
        )
        return reduce(Expression.__add__, polynomial + terms)

    def _polynomial(self, form: Form) -> Expression:
        if not form.products:
            return self._linear(form.affine)
        for sign in (1, -1):
            if rows := form.squares(sign):
                square = self._norm(rows) ** 2
                return (square if sign > 0 else -square) + form.affine[-1]
        return self._quadratic(QUADRATIC, form)

    def _linear(self, row: Affine) -> Expression:
        dims, offset = dims_in(row), row[-1]
        is_plain = len(dims) < 2 and all(isinstance(row[dim], float) for dim in dims)
        if not is_plain or (self.layout.has_gaps and self._degree(offset) == 1):
            return self._piece(Piece(LINEAR, (row,)))
        # The range of a single dimension is exact as it is.
        terms = [as_expression(times(row[dim], cast(Expression, self.layout.dims[dim]))) for dim in dims]
        return reduce(
            Expression.__add__, terms if terms and is_zero(offset) else [*terms, as_expression(offset)]
        )

    def _norm(self, rows: list[Affine]) -> Expression:
        self._refuse_angles(*rows)
        rows = [row for row in rows if row != self.zero] or [self.zero]
        if len(rows) == 1:
            return abs(self._linear(rows[0]))
        blocks = {self.block_of[dim] for row in rows for dim in dims_in(row)}
        return self._piece(Piece(NORM if len(blocks) < 2 else COUPLED_NORM, tuple(rows)))

    def _quadratic(self, kind: int, form: Form) -> Expression:
        rows = [row for weight, u, v in form.products for row in (scaled(u, weight), v)]
        self._refuse_angles(form.affine, *rows)
        return self._piece(Piece(kind, (*rows, form.affine, (*self.zero[:-1], 1.0))))

    def _piece(self, piece: Piece) -> Expression:
        name = cast(Expression, piece.atom) or Expression("piece", (), len(self.pieces))
        return self.pieces.setdefault(piece, name)

    def _refuse_angles(self, *rows: Affine) -> None:
        for dim in (dim for row in rows for dim in dims_in(row) if dim in self.layout.angles):
            name = to_text(self.layout.dims[dim])
            raise OnspecError(
                f"{name} is an angle, which the tube knows only up to whole turns. Use it as in "
                f"angle_between({name}, 0.5) <= 0.1, or in turned_past, sin or cos."
            )
