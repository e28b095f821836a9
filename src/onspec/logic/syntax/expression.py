"""Arithmetic on signals, written with Python's operators."""

from dataclasses import dataclass, replace
from typing import TypeAlias

from onspec.errors import OnspecError
from onspec.logic.syntax.formula import Formula
from onspec.logic.syntax.printing import to_text
from onspec.logic.syntax.tree import IN_QUOTES, Node

Operand: TypeAlias = "Expression | float"


@dataclass(frozen=True, eq=False, repr=False)
class Expression(Node):
    """A real-valued function of signals, from `signal`, `norm` and arithmetic.

    Comparing two gives a formula; `equals` stands for `==`. An operand may be an expression or a number.
    """

    __array_ufunc__ = None  # so that a NumPy scalar on the left defers to the reflected operators

    def __add__(self, other: Operand) -> "Expression":
        return apply("+", self, other)

    def __radd__(self, other: float) -> "Expression":
        return apply("+", other, self)

    def __sub__(self, other: Operand) -> "Expression":
        return apply("-", self, other)

    def __rsub__(self, other: float) -> "Expression":
        return apply("-", other, self)

    def __mul__(self, other: Operand) -> "Expression":
        return apply("*", self, other)

    def __rmul__(self, other: float) -> "Expression":
        return apply("*", other, self)

    def __truediv__(self, other: Operand) -> "Expression":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Expression":
        return apply("/", other, self)

    def __pow__(self, other: Operand) -> "Expression":
        return apply("pow", self, other)

    def __rpow__(self, other: float) -> "Expression":
        return apply("pow", other, self)

    def __neg__(self) -> "Expression":
        return as_expression(-self._value) if self._op == "number" else apply("negative", self)

    def __abs__(self) -> "Expression":
        return apply("abs", self)

    def sqrt(self) -> "Expression":
        """The square root."""
        return apply("sqrt", self)

    def exp(self) -> "Expression":
        """The exponential."""
        return apply("exp", self)

    def log(self) -> "Expression":
        """The natural logarithm."""
        return apply("log", self)

    def atan2(self, x: Operand) -> "Expression":
        """The direction of the point (x, self), from -pi to pi radians."""
        return apply("atan2", self, x)

    def rate(self) -> "Expression":
        """The change a second since the sample before; at the first sample, until the second."""
        return apply("rate", self)

    def sin(self) -> "Expression":
        """The sine, of radians."""
        return apply("sin", self)

    def cos(self) -> "Expression":
        """The cosine, of radians."""
        return apply("cos", self)

    def min(self, other: "Operand | None" = None) -> "Expression":
        """The lesser of two; without `other`, the least element of an array."""
        return apply("least", self) if other is None else apply("min", self, other)

    def max(self, other: "Operand | None" = None) -> "Expression":
        """The greater of two; without `other`, the greatest element of an array."""
        return apply("greatest", self) if other is None else apply("max", self, other)

    def turned_past(self, angle: Operand) -> "Expression":
        """asin(sin(self - angle)): positive in the half turn counter-clockwise from the angle. Radians."""
        return apply("turned_past", self, angle)

    def angle_between(self, angle: Operand) -> "Expression":
        """The smaller turn from this angle to the other, from 0 to pi. Radians."""
        return apply("angle_between", self, angle)

    def __lt__(self, other: Operand) -> Formula:
        return compare("<", self, other)

    def __le__(self, other: Operand) -> Formula:
        return compare("<=", self, other)

    def __gt__(self, other: Operand) -> Formula:
        return compare(">", self, other)

    def __ge__(self, other: Operand) -> Formula:
        return compare(">=", self, other)

    def equals(self, other: "Operand | str") -> Formula:
        """The formula `self == other`. `other` may be a text, such as the name of a mode."""
        return compare("==", self, quoted_name(other) if isinstance(other, str) else other)

    def __str__(self) -> str:
        return to_text(self)

    def __repr__(self) -> str:
        return f"Expression({to_text(self)!r})"


def signal(name: str) -> Expression:
    """A signal, or a parameter: which of the two is settled when the formula is evaluated.

    Args:
        name: Its key in the data, such as "speed", or "robot.x" for an agent's.
    """
    return Expression._named(name)


def quoted_name(name: str) -> Expression:
    return replace(signal(name), _label=IN_QUOTES)


def norm(*parts: Operand) -> Expression:
    """The Euclidean length of a vector.

    Args:
        *parts: Its components, as expressions or numbers in one unit; or one signal that is an array.
    """
    if not parts:
        raise OnspecError("norm needs at least one argument.")
    return apply("norm", *parts)


def as_expression(value: object) -> Expression:
    return Expression._numeric(value)


def apply(op: str, *operands: object) -> Expression:
    return Expression(op, tuple(map(as_expression, operands)))


def compare(op: str, left: object, right: object) -> Formula:
    left, right = as_expression(left), as_expression(right)
    # Python hands `3 < x` over as `x > 3`; the parser must arrive at the same tree.
    if left._op == "number" and right._op != "number":
        return Formula(op.translate(str.maketrans("<>", "><")), (right, left))
    return Formula(op, (left, right))
