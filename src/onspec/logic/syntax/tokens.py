"""Splitting a formula into tokens. What a letter, a slash or a line break means depends on its neighbours."""

import re
from collections.abc import Iterator

from lark import Token

from onspec.errors import OnspecError
from onspec.logic.syntax.printing import CONNECTIVES, LETTERS, NAME, PREFIXES, TIMED, TOPIC

_COMMENT = r"(?:#|//)[^\n]*+|/\*.*?\*/"
_BLANK = re.compile(rf"(?:\s++|{_COMMENT})*+", re.DOTALL)
_TOKEN = re.compile(
    r"(?P<NUMBER>(?:[0-9]+(?:_[0-9]+)*\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<NAME>(?:{'|'.join(TIMED + CONNECTIVES)})(?=\[)|{NAME})"
    r"""|(?P<QUOTED>"(?:[^"\\]|\\.)++"|'(?:[^'\\]|\\.)++')"""
    r"|(?P<SYMBOL><->|->|!==?|[<>=]=|&&|\|\||\*\*|[-+*/()\[\],:;<>=!&|])",
    re.DOTALL,
)
_TOPIC = re.compile(rf"(?P<NAME>{TOPIC})")
# RTAMT's declarations carry nothing that is needed here, except the value of a constant.
_DECLARATION = re.compile(
    r"(?:(?:input|output|const)[ \t]+)?(?:float|real|int|long|bool)[ \t]+(?=[\w$]+[ \t]*=(?!=))"
    r"|(?:(?:(?:input|output)[ \t]+)?(?:float|real|int|long|bool)|specification)[ \t]+[\w$]+"
    r"(?=[ \t]*(?:[\r\n;#]|//))"
)
_OPERAND_FOLLOWS = re.compile(rf"\s*(?:[\[(]|!(?!=))|\s+(?!(?:{'|'.join(CONNECTIVES)})\b)(?:[\w$.\"']|/\w)")

_SPELLINGS = {"!": "not", "&": "and", "&&": "and", "|": "or", "||": "or", "->": "implies", "<->": "iff"}
_SPELLINGS |= {"!==": "!=", ":": ","}
_KINDS = {word: word.upper() for word in CONNECTIVES} | dict.fromkeys(PREFIXES, "PREFIX")
_KINDS |= dict.fromkeys(TIMED, "TIMED")
_KINDS |= dict.fromkeys(("<", "<=", ">", ">=", "==", "!="), "COMPARE")
_KINDS |= {"+": "SIGN", "-": "SIGN", "*": "TIMES", "/": "TIMES", "**": "POWER", "=": "_IS", ";": "_END"}
_KINDS |= {"(": "_OPEN", ")": "_CLOSE", "[": "FROM", "]": "TO", ",": "_COMMA"}
_ENDS_OPERAND = ("NUMBER", "NAME", "QUOTED", "_CLOSE")
_STARTS_OPERAND = ("NUMBER", "NAME", "QUOTED", "_OPEN", "PREFIX", "TIMED")


class MisplacedError(OnspecError):
    """An error in the text between two offsets."""

    def __init__(self, cause: str, first: Token, last: Token | None = None) -> None:
        super().__init__(cause)
        self.start, self.stop = first.start_pos or 0, (last or first).end_pos or 0


def token(kind: str, value: str, start: int, stop: int) -> Token:
    return Token(kind, value, start_pos=start, end_pos=stop)


def tokens(text: str) -> Iterator[Token]:
    """The tokens, with an _END between statements: at a semicolon, or a line break after a whole one."""
    previous, depth, position = "_END", 0, 0
    while (start := _skip_blank(text, position)) < len(text):
        after_operand = previous in _ENDS_OPERAND
        may_end = after_operand and depth == 0 and "\n" in text[position:start]
        if (may_end or previous == "_END") and (declaration := _DECLARATION.match(text, start)):
            found = token("_END", ";", position, position)
            position = declaration.end()
        else:
            found = _read(text, start, after_operand, may_end)
            if may_end and found.type in _STARTS_OPERAND:
                yield token("_END", ";", position, position)
            position = found.end_pos or 0
        depth += (found.type in ("_OPEN", "FROM")) - (found.type in ("_CLOSE", "TO"))
        if not previous == found.type == "_END":
            yield found
        previous = found.type
    if previous != "_END":
        yield token("_END", ";", position, position)


def _skip_blank(text: str, position: int) -> int:
    blank = _BLANK.match(text, position)
    return blank.end() if blank else position


def _read(text: str, start: int, after_operand: bool, on_new_line: bool) -> Token:
    topic = (on_new_line or not after_operand) and _TOPIC.match(text, start)
    match = topic or _TOKEN.match(text, start)
    if text.startswith("=>", start):
        raise MisplacedError("Write -> for implies, or >= to compare.", token("", "", start, start + 2))
    if not match or text.startswith("/*", start):
        unclosed = "This quote is empty or never closed."
        causes = {'"': unclosed, "'": unclosed, "/": "This comment is never closed."}
        causes["^"] = "Write pow(a, b) for a power, or xor for exclusive or."
        causes |= {
            sign: f"Write {word}." for sign, word in zip("~≤≥≠−", ("not", "<=", ">=", "!=", "-"), strict=True)
        }
        cause = causes.get(text[start], 'This character has no meaning. Put an unusual name in "quotes".')
        raise MisplacedError(cause, token("", "", start, start + 1))
    word = _SPELLINGS.get(match[0], match[0])
    if operator := LETTERS.get(word):
        # Elsewhere the letter is a signal: F and X are common names of columns.
        stands_between = after_operand and not re.match(r"\s*=", text[match.end() : match.end() + 80])
        if stands_between if operator in CONNECTIVES else _OPERAND_FOLLOWS.match(text, match.end()):
            word = operator
    return token(_KINDS.get(word, str(match.lastgroup)), word, start, match.end())
