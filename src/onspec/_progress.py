"""How long work tells of its progress, without knowing how that is shown."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

Advance = Callable[[float], None]
Progress = Callable[[int], AbstractContextManager[Advance]]  # is given the total amount of work


def unshown(_total: int) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _done: None)
