"""Text from files and from the air, shown so that it can neither steer a terminal nor turn the writing."""

import unicodedata
from collections.abc import Callable

_JOINERS = "\N{ZERO WIDTH NON-JOINER}\N{ZERO WIDTH JOINER}"  # part of spelling, in Persian for one


def printable(text: object, keep: str = "") -> str:
    """With an escape for each control or invisible character, but for those in `keep`."""
    return _replaced(str(text), lambda c: c if c in keep else repr(c)[1:-1])


def inert(text: object) -> str:
    """As `printable`, with a question mark, for where there is no room for an escape."""
    return _replaced(str(text), lambda _: "?")


def _replaced(text: str, stand_in: Callable[[str], str]) -> str:
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or c in _JOINERS or unicodedata.category(c) == "Zs" else stand_in(c)
        for c in text
    )
