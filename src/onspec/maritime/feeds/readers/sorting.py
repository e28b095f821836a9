"""Putting any number of rows in order of time in bounded memory: sorted runs on disk, then one merge."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from onspec.maritime.feeds.readers.rows import ROW, Rows

RUN_ROWS = 250_000
_BLOCK_ROWS = 2048
_BATCH_ROWS = 65_536


class Block(NamedTuple):
    """Consecutive rows of a sorted run. Blocks sort in the order in which the merge needs them."""

    start: float  # the time of its first row
    source: int  # which input it is from
    run: int  # the byte at which its run begins in that input's scratch file
    position: int  # the byte at which it begins
    rows: int


def write_run(rows: Rows, source: int, scratch: BinaryIO) -> list[Block]:
    """Sort rows by time, keeping the order of ties, and append them to a scratch file."""
    rows = rows.take(np.argsort(rows["time"], kind="stable"))
    run = scratch.tell()
    scratch.write(rows.data)
    return [
        Block(float(rows["time"][at]), source, run, run + at * ROW.itemsize, min(_BLOCK_ROWS, len(rows) - at))
        for at in range(0, len(rows), _BLOCK_ROWS)
    ]


def read_block(block: Block, scratch: Path) -> Rows:
    with scratch.open("rb", buffering=0) as file:
        file.seek(block.position)
        return np.frombuffer(bytearray(file.read(block.rows * ROW.itemsize)), ROW)


def merge(blocks: Sequence[Block], loaded: Iterator[Rows]) -> Iterator[Rows]:
    """The rows of sorted blocks, which `loaded` gives in turn, ordered by time, input and place in it.

    A row is final once it sorts before the next unread block, so one block of each run is in memory.
    """
    pool: dict[tuple[int, int], list[Rows]] = {}
    fresh = 0
    for block, rows, following in zip(blocks, loaded, [*blocks[1:], None], strict=True):
        pool.setdefault((block.source, block.run), []).append(rows)
        fresh += block.rows
        if following is None or fresh >= _BATCH_ROWS:
            fresh = 0
            yield _take_before(following, pool)


def _take_before(following: Block | None, pool: dict[tuple[int, int], list[Rows]]) -> Rows:
    ready = []
    for run in sorted(pool):
        *whole, last = pool.pop(run)
        count = len(last)
        if following:
            ties_first = run <= (following.source, following.run)
            count = int(last["time"].searchsorted(following.start, "right" if ties_first else "left"))
        ready += [*whole, last[:count]]
        if count < len(last):
            pool[run] = [last[count:]]
    rows = np.frombuffer(bytearray().join(part.data for part in ready), ROW)
    return rows.take(np.argsort(rows["time"], kind="stable"))
