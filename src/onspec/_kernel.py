"""How kernels are compiled, cached and spread over threads."""

import logging
import os
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.core.runtime import rtsys

from onspec._uncompiled import allowance, run_uncompiled, unfolded

Function = TypeVar("Function", bound=Callable[..., Any])

# Only fused multiply-add: the other fast-math flags assume away infinities, NaN or the order of sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_NO_PROGRAM = slice(0)
_modules_with_kernels: set[str] = set()


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk."""
    _modules_with_kernels.add(function.__module__)
    compiled = numba.njit(**_OPTIONS)(function)
    # With no writable folder at all, each process compiles for itself.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
        # Numba watches only the kernel's own file, and would keep running an outdated callee.
        compiled._cache._cache_file._source_stamp = _stamps(function.__module__)
        if hasattr(compiled._cache, "_load_overload"):
            compiled._cache.load_overload = partial(_load, compiled._cache)
    return cast(Function, compiled)


def kernel_unless_small(
    seconds: Callable[..., float], program: slice = _NO_PROGRAM
) -> Callable[[Function], Function]:
    """A kernel that runs uncompiled, until the cache holds it or there is enough work to pay for compiling.

    `seconds` takes the kernel's arguments, and estimates how long it would run as Python. `program` picks the
    arrays among them that say what to compute.
    """

    def decorate(function: Function) -> Function:
        compiled: Any = kernel(function)
        # Numba asks this only while it has no machine code for the call, so later calls pay nothing.
        if compile_for := getattr(compiled, "_compile_for_args", None):

            def choose(*folded: object) -> Any:
                arguments = unfolded(function, folded)
                if not _is_cached(compiled) and allowance.grants(seconds(*arguments), arguments, program):
                    return lambda *_: run_uncompiled(function, *arguments)
                return compile_for(*folded)

            compiled._compile_for_args = choose
        return cast(Function, compiled)

    return decorate


def _is_cached(compiled: Any) -> bool:
    with suppress(Exception):
        return bool(compiled._cache._cache_file._load_index())
    return False


def inlined(function: Function) -> Function:
    """A small helper of kernels, compiled into its callers so that their loops can be vectorised."""
    _modules_with_kernels.add(function.__module__)
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))


def _load(store: Any, signature: object, context: object) -> Any:
    """As Numba's, but without first importing its whole compiler, which outlasts a short command."""
    rtsys.initialize(context)
    with store._guard_against_spurious_io_errors():
        if (loaded := store._load_overload(signature, context)) is not None:
            return loaded
    _announce_compiling()
    return None


@cache
def _announce_compiling() -> None:
    logging.getLogger("onspec").info("Compiling kernels. Later runs will find them ready.")


@cache
def _stamps(name: str) -> frozenset[tuple[str, float, int]]:
    """Name, time and size of a module's source and of the kernel modules that it draws on."""
    module = sys.modules[name]
    status = Path(str(module.__file__)).stat()
    used = {
        value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
        for value in vars(module).values()
    }
    others = map(_stamps, (used & _modules_with_kernels) - {name})
    return frozenset({(name, status.st_mtime, status.st_size)}).union(*others)


def cores() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[int, int], object], count: int, least: int = 1) -> None:
    """Call work(start, stop) on slices of range(count), one a core, each of at least `least` items."""
    parts = max(1, min(cores(), count // least))
    if parts == 1:
        work(0, count)
        return
    edges = [count * part // parts for part in range(parts + 1)]
    with ThreadPoolExecutor(parts - 1) as pool:
        others = pool.map(work, edges[1:-1], edges[2:])
        work(0, edges[1])
        list(others)
