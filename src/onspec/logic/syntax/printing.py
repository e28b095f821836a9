"""Formulas as text that parses back to the same tree, and the vocabulary that this shares with the parser."""

import math
import re

from onspec.logic.syntax.tree import IN_QUOTES, Node, fold

TIMED = ("always", "eventually", "historically", "once")
COMPARISONS = ("<", "<=", ">", ">=", "==")
PREFIXES = ("not", *TIMED, "next", "prev", "s_next", "s_prev")
CONNECTIVES = ("xor", "iff", "implies", "or", "and", "since", "unless", "until")  # loosest first
LETTERS = {"G": "always", "F": "eventually", "H": "historically", "O": "once", "X": "next", "Y": "prev"}
LETTERS |= {"sX": "s_next", "sY": "s_prev", "U": "until", "W": "unless", "S": "since"}
CONSTANTS = {"pi": math.pi, "inf": math.inf}
# Functions that take one array and give one number. Of a plain signal, the first two give the signal.
REDUCTIONS = {"least": "min", "greatest": "max", "norm": "norm"}
TRUTHS = ("true", "false", "TRUE", "FALSE", "True", "False")

_FIELDS = r"(?:\.\w+|\[[0-9]+\])*"
NAME = rf"(?:[^\W\d]|\$)[\w$]*{_FIELDS}"
TOPIC = rf"(?:/[^\W\d]\w*)+{_FIELDS}"

_ESCAPE = re.compile(r"\\(?:u\{((?:10|[0-9a-f]?)[0-9a-f]{1,4})\}|(.))", re.DOTALL)
_RESERVED = {*PREFIXES, *CONNECTIVES, *LETTERS, *CONSTANTS, *TRUTHS}
_LEVELS = [*([word] for word in CONNECTIVES), PREFIXES, COMPARISONS, ["+", "-"], ["*", "/"], ["negative"]]
_STRENGTH = {op: level for level, ops in enumerate(_LEVELS) for op in ops}
_TIGHTEST = len(_LEVELS)


def quoted(name: str) -> str:
    """A signal's name as it is written in a formula."""
    if name.partition("[")[0] not in _RESERVED and re.fullmatch(f"{NAME}|{TOPIC}", name):
        return name
    return in_quotes(name)


def in_quotes(name: str) -> str:
    escaped = re.sub(r'(["\\])', r"\\\1", name)
    return '"' + "".join(c if c.isprintable() else f"\\u{{{ord(c):x}}}" for c in escaped) + '"'


def unquoted(text: str) -> str:
    """The name between a pair of quotes."""
    return _ESCAPE.sub(lambda escape: escape[2] or chr(int(escape[1], 16)), text[1:-1])


def to_text(node: Node) -> str:
    return fold([node], spell)[node]


def spell(node: Node, texts: list[str]) -> str:
    """The text of a node, from the texts of its operands."""
    op = node._op
    if op == "number":
        return repr(node._value).removesuffix(".0")
    if op == "name":
        return quoted(node._value)
    if op == "atom":
        return f"{node._value.name}({', '.join(map(quoted, node._value.signals))})"
    if op not in _STRENGTH:
        return f"{REDUCTIONS.get(op, op)}({', '.join(texts)})" if texts else op

    def operand(place: int, least: int) -> str:
        if op == "==" and node._args[place]._label == IN_QUOTES:
            return in_quotes(node._args[place]._value)
        strength = _STRENGTH.get(node._args[place]._op, _TIGHTEST)
        return texts[place] if strength >= least else f"({texts[place]})"

    own = _STRENGTH[op]
    if node._window and (window := ", ".join(map(to_text, node._window))) != "0, inf":
        op += f"[{window}]"
    if op == "negative":
        return f"-{operand(0, _TIGHTEST)}"
    if len(texts) == 1:
        return f"{op} {operand(0, own if node._args[0]._op in PREFIXES else _TIGHTEST)}"
    if node._window:
        return f"{operand(0, _TIGHTEST)} {op} {operand(1, _TIGHTEST)}"
    return f"{operand(0, own + (op == 'implies'))} {op} {operand(1, own + 1)}"
