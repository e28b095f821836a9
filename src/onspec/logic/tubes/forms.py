"""Polynomials in the dimensions of a set, whose coefficients may depend on parameters and known paths."""

import math
from dataclasses import dataclass, field

from onspec.logic.syntax.expression import Expression, apply

# A coefficient is a number, or an expression that has one known value for each member and step.
Coefficient = float | Expression
Affine = tuple[Coefficient, ...]  # the weight of each dimension, and last the offset
Product = tuple[Coefficient, Affine, Affine]  # weight, u, v

UNKNOWN = apply("/", 0, 0)


def is_zero(value: Coefficient) -> bool:
    return isinstance(value, float) and value == 0


def plus(a: Coefficient, b: Coefficient) -> Coefficient:
    return b if is_zero(a) else a if is_zero(b) else _kept(a + b)


def times(a: Coefficient, b: Coefficient) -> Coefficient:
    for number, other in ((a, b), (b, a)):
        if isinstance(number, float) and number in (0, 1, -1):
            return 0.0 if number == 0 else other if number == 1 else -other
    return _kept(a * b)


def _kept(value: Coefficient) -> Coefficient:
    """A number that overflowed is unknown."""
    return UNKNOWN if isinstance(value, float) and not math.isfinite(value) else value


def scaled(affine: Affine, factor: Coefficient) -> Affine:
    return tuple(times(factor, value) for value in affine)


def dims_in(affine: Affine) -> list[int]:
    return [dim for dim, weight in enumerate(affine[:-1]) if not is_zero(weight)]


@dataclass(frozen=True, eq=False)
class Form:
    """affine . q + the sum of w (u . q)(v . q) over the products + a weighted sum of others, q = (p, 1)."""

    affine: Affine
    products: tuple[Product, ...] = ()
    others: dict[Expression, Coefficient] = field(default_factory=dict)

    @property
    def is_affine(self) -> bool:
        return not self.products and not self.others

    @property
    def constant(self) -> Coefficient | None:
        """Its value, if that is the same all over the set."""
        return self.affine[-1] if self.is_affine and not dims_in(self.affine) else None

    def __add__(self, other: "Form") -> "Form":
        terms = self.others | other.others
        others = {term: plus(self.others.get(term, 0.0), other.others.get(term, 0.0)) for term in terms}
        return Form(tuple(map(plus, self.affine, other.affine)), self.products + other.products, others)

    def times(self, factor: Coefficient) -> "Form":
        products = tuple((times(factor, weight), u, v) for weight, u, v in self.products)
        others = {term: times(factor, weight) for term, weight in self.others.items()}
        return Form(scaled(self.affine, factor), products, others)

    def squares(self, sign: float) -> list[Affine] | None:
        """Rows A with the products equal to sign |Aq|^2, if each is plainly such a square."""
        rows = []
        for weight, u, v in self.products:
            ratio = _ratio(u, v)
            if not isinstance(weight, float) or ratio is None or not sign * weight * ratio >= 0:
                return None
            rows.append(scaled(v, (sign * weight * ratio) ** 0.5))
        return rows if rows and not dims_in(self.affine) else None


def _ratio(u: Affine, v: Affine) -> float | None:
    """The number r with u = r v, if there plainly is one."""
    if u == v:
        return 1.0
    pairs = [(a, b) for a, b in zip(u, v, strict=True) if isinstance(a, float) and isinstance(b, float) and b]
    if not pairs:
        return None
    ratio = pairs[0][0] / pairs[0][1]
    return ratio if all(map(_is_close, u, scaled(v, ratio))) else None


def _is_close(a: Coefficient, b: Coefficient) -> bool:
    return abs(a - b) <= 1e-15 * abs(b) if isinstance(a, float) and isinstance(b, float) else a == b
