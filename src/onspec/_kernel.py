"""How kernels are compiled, cached and spread over threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from onspec._kernel_cache import KernelCache
from onspec._uncompiled import allowance, run_uncompiled, unfolded

Function = TypeVar("Function", bound=Callable[..., Any])

# Only fused multiply-add: the other fast-math flags assume away infinities, NaN or the order of sums.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
_NO_PROGRAM = slice(0)


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and cache on disk."""
    compiled = numba.njit(_nrt=True, **_OPTIONS)(function)
    compiled._cache = KernelCache(function)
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
                signature = tuple(map(compiled.typeof_pyval, folded))
                is_cached = compiled._cache.holds(signature, compiled.targetctx)
                if not is_cached and allowance.grants(seconds(*arguments), arguments, program):
                    return lambda *_: run_uncompiled(function, *arguments)
                return compile_for(*folded)

            compiled._compile_for_args = choose
        return cast(Function, compiled)

    return decorate


def without_dispatch(function: Function) -> Function:
    """Of a kernel that is called with one set of types: its machine code, if it has been compiled yet.

    That spares each call the sixth of a microsecond in which Numba looks at the arguments.
    """
    compiled = (overload.entry_point for overload in getattr(function, "overloads", {}).values())
    return cast(Function, next(compiled, function))


def inlined(function: Function) -> Function:
    """A small helper of kernels, compiled into its callers so that their loops can be vectorised.

    There it counts no references to arrays, which would cost more than its work, so it may neither make an
    array nor return one. Called from Python, it is plain Python.
    """
    helper = register_jitable(forceinline=True, _nrt=False, **_OPTIONS)(function)
    helper.py_func = function  # as a kernel has it
    return cast(Function, helper)


@inlined
def first_between(values: Any, low: int, high: int, value: float) -> int:
    """The first index in low..high at which sorted values are not below a value.

    A kernel that used np.searchsorted would have Numba import SciPy's linear algebra each time it is loaded.
    """
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if values[middle] < value else (low, middle)
    return low


@inlined
def first_from(values: Any, value: float) -> int:
    return first_between(values, 0, len(values), value)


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
