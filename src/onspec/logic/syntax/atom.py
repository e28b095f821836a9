"""Atoms that users define, by giving their bounds over a set."""

from collections.abc import Callable
from dataclasses import dataclass

from numpy.typing import ArrayLike

from onspec._arrays import Floats
from onspec.errors import OnspecError
from onspec.logic.syntax.expression import Expression


@dataclass(frozen=True, eq=False)
class Region:
    """The set that an atom's arguments lie in, at each time.

    Attributes:
        lower: The least value of each argument (times, arguments); -inf where it is unknown.
        upper: The greatest, likewise.
        signals: The arguments, as expressions.
        range: Gives (lower, upper), each (times,), of any expression in `signals`, as tightly as a formula.
    """

    lower: Floats
    upper: Floats
    signals: tuple[Expression, ...]
    range: Callable[[Expression], tuple[Floats, Floats]]


@dataclass(frozen=True)
class Atom:
    """A function of signals, such as the clearance from a map's walls.

    Call the atom on signals to use it in a formula, or give it to `parse`.

    Attributes:
        name: What a formula's text calls it.
        bounds: From a `Region` to (lower, upper), each (times,). The function must stay between them over the
            whole region.
    """

    name: str
    bounds: Callable[[Region], tuple[ArrayLike, ArrayLike]]

    def __call__(self, *signals: Expression) -> Expression:
        if not signals or any(not isinstance(one, Expression) or one._op != "name" for one in signals):
            raise OnspecError(f"The arguments of {self.name} must be plain signals.")
        return Expression("atom", (), AtomCall(self, tuple(one._value for one in signals)))


@dataclass(frozen=True, repr=False)
class AtomCall:
    atom: Atom
    signals: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.atom.name

    def __repr__(self) -> str:
        # Part of a node's identity: two atoms may share a name and differ.
        return repr((self.name, id(self.atom.bounds), self.signals))
