"""A forked process inherits the thread pool of Polars without its threads, and would wait for ever."""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from onspec.errors import OnspecError

_threads_at_fork = _threads_lost = False


def refuse_tables_after_fork() -> None:
    if _threads_lost:
        raise OnspecError(
            "Tables and logs cannot be read in a process that was forked after Polars had been used. "
            'Start workers with spawn, as in multiprocessing.get_context("spawn").Pool().'
        )


def _polars_has_threads() -> bool:
    if "polars" not in sys.modules:
        return False
    names = []
    for thread in Path("/proc/self/task").glob("*/comm"):
        with suppress(OSError):  # it has just ended
            names.append(thread.read_bytes())
    # Importing Polars starts no pool. Where threads cannot be listed, it may have started.
    return not names or any(re.match(rb"polars-\d|async-executor|tokio", name) for name in names)


def _before_fork() -> None:
    global _threads_at_fork
    _threads_at_fork = _threads_lost or _polars_has_threads()


def _in_child() -> None:
    global _threads_lost
    _threads_lost = _threads_at_fork


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
