"""What commands print: results on standard output, progress and warnings on standard error."""

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from onspec._characters import printable

_UNLIMITED_WIDTH = 1000
_PLAIN = frozenset({str, int, bool, type(None)})


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(f"warning: {printable(text)}", file=sys.stderr)


def _strict(value: Any) -> Any:
    if (kind := type(value)) in _PLAIN:
        return value
    if kind is not float and hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if isinstance(value, Mapping):
        return {str(key): _strict(item) for key, item in value.items()}
    return value


def json_line(value: object) -> str:
    """What `print_json` prints with `one_line`."""
    return json.dumps(_strict(value), allow_nan=False)


def print_json(value: object, *, one_line: bool = False) -> None:
    """Strict JSON: infinities become "inf" and "-inf", NaN becomes null."""
    print(json.dumps(_strict(value), indent=None if one_line else 2, allow_nan=False), flush=True)


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], title: str | None = None) -> None:
    """A table whose cells are plain text, and are not cut or wrapped in a pipe."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(printable(name), overflow="fold") for name in header)
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*map(printable, row))
    if title:
        say(title)
    width = None if sys.stdout.isatty() else _UNLIMITED_WIDTH
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A progress bar, shown only on a terminal. Yields the function that advances it."""
    if not sys.stderr.isatty():
        yield lambda _amount: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(escape(printable(label)), total=total)
        yield lambda amount: bar.advance(task, amount)
