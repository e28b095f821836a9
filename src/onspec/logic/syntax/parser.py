"""From text to a formula."""

import math
import os
import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, reduce
from typing import Any

from lark import Lark, Token, Tree, UnexpectedToken

from onspec.errors import OnspecError, did_you_mean
from onspec.logic.syntax.atom import Atom
from onspec.logic.syntax.expression import Expression, apply, as_expression, compare, quoted_name, signal
from onspec.logic.syntax.formula import Formula, as_formula, connect
from onspec.logic.syntax.printing import CONNECTIVES, CONSTANTS, TIMED, TRUTHS, unquoted
from onspec.logic.syntax.tokens import MisplacedError, token, tokens
from onspec.logic.syntax.tree import MAX_DEPTH, MAX_SIZE, Node, names_in
from onspec.logic.syntax.windows import as_window

MAX_LENGTH = 200_000
_MOST_TOKENS = 4 * MAX_SIZE

_GRAMMAR = """
    start: statement+
    statement: [NAME _IS] xor _END
    ?xor: iff | xor XOR iff                                -> connective
    ?iff: implies | iff IFF implies                        -> connective
    ?implies: or | or IMPLIES or                           -> connective
    ?or: and | or OR and                                   -> connective
    ?and: since | and AND since                            -> connective
    ?since: unless | since SINCE [window] unless           -> timed_connective
    ?unless: until | unless UNLESS [window] until          -> timed_connective
    ?until: prefix | until UNTIL [window] prefix           -> timed_connective
    ?prefix: comparison | PREFIX prefix | TIMED [window] prefix -> timed_prefix
    ?comparison: sum | sum COMPARE sum
    ?sum: product | sum SIGN product                       -> arithmetic
    ?product: signed | product TIMES signed                -> arithmetic
    ?signed: power | SIGN signed
    ?power: operand | operand POWER signed                 -> arithmetic
    ?operand: _OPEN xor _CLOSE | NUMBER -> number | NAME -> name | QUOTED -> quoted
        | NAME _OPEN xor (_COMMA xor)* _CLOSE              -> call
    window: FROM sum [NAME] _COMMA sum [NAME] TO
    %declare NAME QUOTED NUMBER XOR IFF IMPLIES OR AND SINCE UNLESS UNTIL PREFIX TIMED COMPARE
    %declare SIGN TIMES POWER FROM TO _IS _END _OPEN _CLOSE _COMMA
"""
_UNITS = {"min": ("*", 60), "s": ("*", 1), "ms": ("/", 1e3), "us": ("/", 1e6), "ns": ("/", 1e9)}
_ARGUMENTS = dict.fromkeys(("abs", "sqrt", "exp", "log", "sin", "cos", "rate", "rise", "fall"), 1)
_ARGUMENTS |= dict.fromkeys(("pow", "atan2", "turned_past", "angle_between"), 2)
_ANY_NUMBER = ("norm", "min", "max")
_SHOWN = 60  # characters either side of an error


def parse(source: str | os.PathLike[str], *, atoms: Iterable[Atom] = ()) -> Formula:
    """Read a formula.

    Args:
        source: Its text, or the `Path` of a file that holds it.
        atoms: Functions of your own, which the text calls by name.
    """
    path = os.fspath(source) if isinstance(source, os.PathLike) else None
    if path is not None:
        from onspec.files.text import read_text

        source = read_text(path)
    if not isinstance(source, str):
        raise OnspecError(f"A formula is a text or a Path, not {type(source).__name__}.")
    if len(source) > MAX_LENGTH:
        raise OnspecError(f"{path or 'The formula'} is longer than {MAX_LENGTH:,} characters. Split it.")
    text = re.sub(r"\r\n?", "\n", source.removeprefix("\ufeff"))
    if not text.strip():
        raise OnspecError(f"{path or 'The formula'} is empty. Write one such as always[0, 5] (x <= 3).")
    try:
        return _Builder(atoms).build(_syntax(text))
    except MisplacedError as error:
        raise OnspecError(_pointed(text, error, path)) from None


@cache
def _parser() -> Lark:
    return Lark(_GRAMMAR, parser="lalr", lexer="basic")


def _syntax(text: str) -> Tree[Token]:
    parser = _parser().parse_interactive("")
    unclosed: list[Token] = []
    last = None
    for count, found in enumerate(tokens(text)):
        if count > _MOST_TOKENS or len(unclosed) > MAX_DEPTH:
            limits = f"{_MOST_TOKENS:,} words and signs, or {MAX_DEPTH:,} open brackets"
            raise MisplacedError(f"The formula has over {limits}. Split it into several.", found)
        try:
            parser.feed_token(found)
        except UnexpectedToken as error:
            raise _unexpected(found, last, unclosed, error.expected) from None
        if found.type in ("_OPEN", "FROM"):
            unclosed.append(found)
        elif found.type in ("_CLOSE", "TO"):
            unclosed.pop()
        last = found
    if last is None:
        raise MisplacedError("There are only comments or declarations, and no formula.", token("", "", 0, 0))
    tree: Tree[Token] = parser.feed_token(token("$END", "", len(text), len(text)))
    return tree


def _unexpected(found: Token, last: Token | None, unclosed: list[Token], expected: set[str]) -> OnspecError:
    if found.type == "FROM" and last and last.type == "NAME":
        hint = did_you_mean(last, TIMED) or (
            f" A signal is read at every time by its name alone: write {last} without [t]. An element of an "
            f"array is {last}[0], {last}[1] and so on."
        )
        return MisplacedError(f"This is no operator that takes a window.{hint}", last)
    if "NUMBER" in expected and found.type in ("PREFIX", "TIMED"):
        cause = "This operator gives a condition, where a number is needed."
    elif "NUMBER" in expected:
        cause = "A signal, a number or a condition is missing here."
    elif found.type == "_END" and unclosed:
        return MisplacedError("This bracket is never closed.", unclosed[-1])
    elif unclosed and unclosed[-1].type == "FROM":
        cause = "A window is written [start, end]."
    else:
        cause = {
            "IMPLIES": "A chain of implications is ambiguous. Write a -> (b -> c) or (a -> b) -> c.",
            "COMPARE": "Comparisons do not chain. Write a < b and b < c.",
            "_IS": "Write == to compare; = names a sub-formula.",
            "_CLOSE": "This bracket closes nothing.",
            "_COMMA": "A comma stands between arguments, or in a window [start, end]. Decimals take a point.",
        }.get(found.type, "An operator is missing before this.")
        if found.type == "NAME":
            cause += did_you_mean(found, CONNECTIVES) or did_you_mean(last or "", TIMED)
    return MisplacedError(cause, found)


def _pointed(text: str, error: MisplacedError, path: str | None) -> str:
    """The line of the error, with carets under the place."""
    start = max(text.rfind("\n", 0, error.start) + 1, error.start - _SHOWN)
    line = text[start : error.start + _SHOWN].split("\n")[0]
    line = "".join(c if c.isprintable() else " " for c in line)
    column = error.start - start
    carets = "^" * max(1, min(error.stop - error.start, len(line) - column))
    number = text.count("\n", 0, error.start) + 1
    place = f"{path}, line {number}:\n" if path else f"Line {number}:\n" if "\n" in text.strip() else ""
    return f"{place}{line}\n{' ' * column}{carets} {error}"


class _Builder:
    """Turns the syntax tree into a formula, one method a rule of the grammar."""

    def __init__(self, atoms: Iterable[Atom]) -> None:
        self.atoms = {atom.name: atom for atom in atoms}
        self.defined: dict[str, Node] = {}
        self.unused: dict[str, Token] = {}
        self.free: set[str] = set()

    def build(self, tree: Tree[Token]) -> Formula:
        statements: list[Any] = tree.children
        *definitions, last = statements
        for statement in definitions:
            if statement.children[0] is None:
                found = (
                    c for branch in statement.iter_subtrees() for c in branch.children if isinstance(c, Token)
                )
                place = min(found, key=lambda one: one.start_pos or 0)
                raise MisplacedError("Only the last formula is checked. Join the two with `and`.", place)
            self._reduce(statement)
        earlier = list(self.unused)
        formula = self._reduce(last)
        if last.children[0] is not None and isinstance(formula, Expression):
            raise MisplacedError(
                "This names a number and checks nothing. Write == to compare.", last.children[0]
            )
        for name in filter(self.unused.__contains__, earlier):
            cause = "This is never used, and only the last formula is checked. Use it there, or remove it."
            raise MisplacedError(cause, self.unused[name])
        return as_formula(formula)

    def _reduce(self, tree: Any) -> Node:
        built: dict[int, Any] = {}
        for branch in tree.iter_subtrees():
            children = [built.get(id(child), child) for child in branch.children]
            try:
                built[id(branch)] = getattr(self, branch.data)(*children)
            except MisplacedError:
                raise
            except OnspecError as error:
                places = [child for child in children if isinstance(child, Token)]
                raise MisplacedError(str(error), places[0], places[-1]) from None
        node: Node = built[id(tree)]
        return node

    def statement(self, name: Token | None, node: Node) -> Node:
        if name is None:
            return node
        if name in self.defined or name in self.free or name in TRUTHS:
            raise OnspecError("This name is already in use. Choose another, or write == to compare.")
        if isinstance(node, Formula):
            self.unused[name] = name
            node = replace(node, _label=str(name))
        self.defined[name] = node
        return node

    def connective(self, left: Node, op: Token, right: Node) -> Node:
        return connect(op.value, left, right)

    def timed_connective(self, left: Node, op: Token, window: tuple[Node, ...] | None, right: Node) -> Node:
        return connect(op.value, left, right, window=window or as_window(0, math.inf))

    def prefix(self, op: Token, operand: Node) -> Node:
        return connect(op.value, operand)

    def timed_prefix(self, op: Token, window: tuple[Node, ...] | None, operand: Node) -> Node:
        return connect(op.value, operand, window=window or as_window(0, math.inf))

    def comparison(self, left: Node, op: Token, right: Node) -> Node:
        if op not in ("==", "!="):
            return compare(op.value, left, right)
        equal = _equality(right, left) if left._op in TRUTHS else _equality(left, right)
        return equal if op == "==" else ~equal

    def arithmetic(self, left: Node, op: Token, right: Node) -> Node:
        return apply("pow" if op == "**" else op.value, left, right)

    def signed(self, sign: Token, operand: Node) -> Node:
        return -as_expression(operand) if sign == "-" else as_expression(operand)

    def number(self, digits: Token) -> Node:
        return as_expression(float(digits))

    def quoted(self, text: Token) -> Node:
        return quoted_name(unquoted(text))

    def name(self, name: Token) -> Node:
        if name in self.defined:
            self.unused.pop(name, None)
            return self.defined[name]
        if name in TRUTHS:
            return Formula(name.lower())
        self.free.add(name)
        return as_expression(CONSTANTS[name]) if name in CONSTANTS else signal(name.value)

    def call(self, name: Token, *arguments: Any) -> Node:
        op = name.value
        if op in self.atoms:
            return self.atoms[op](*arguments)
        if op not in (*_ARGUMENTS, *_ANY_NUMBER):
            known = (*_ARGUMENTS, *_ANY_NUMBER, *self.atoms, *TIMED)
            raise OnspecError(f"There is no such function.{did_you_mean(op, known)}")
        if len(arguments) != _ARGUMENTS.get(op, len(arguments)):
            raise OnspecError(f"{op} takes {'one argument' if _ARGUMENTS[op] == 1 else 'two arguments'}.")
        if op in ("min", "max") and len(arguments) == 1 and names_in(arguments):
            return apply("least" if op == "min" else "greatest", *arguments)
        if op in ("min", "max"):
            return reduce(lambda a, b: apply(op, a, b), map(as_expression, arguments))
        return connect(op, *arguments) if op in ("rise", "fall") else apply(op, *arguments)

    def window(
        self,
        _open: Token,
        start: Node,
        start_unit: Token | None,
        end: Node,
        unit: Token | None,
        _close: Token,
    ) -> tuple[Node, ...]:
        if start_unit and not unit and end != as_expression(math.inf):
            raise OnspecError("Give the end of the window a unit too.")
        return as_window(_in_seconds(start, start_unit or unit), _in_seconds(end, unit))


def _equality(left: Node, right: Node) -> Formula:
    if right._op not in TRUTHS:
        return compare("==", left, right)
    if isinstance(left, Formula):
        return left if right._op == "true" else ~left
    return Formula("==", (left, Expression(right._op)))


def _in_seconds(bound: Node, unit: Token | None) -> Expression:
    if unit and unit not in _UNITS:
        raise MisplacedError(f"There is no such unit. Use one of {', '.join(_UNITS)}.", unit)
    op, factor = _UNITS[unit or "s"]
    if bound._op == "number":
        return as_expression(bound._value * factor if op == "*" else bound._value / factor)
    return as_expression(bound) if factor == 1 else apply(op, bound, factor)
