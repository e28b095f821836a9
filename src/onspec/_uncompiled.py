"""Kernels run as plain Python, for work that is over sooner than the compiler would be."""

import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from inspect import CO_VARARGS
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np

_LONGEST_CALL = 1.0  # s
_IN_NUMPY = {"acos": "arccos", "asin": "arcsin", "pow": "power"}


@dataclass
class Allowance:
    """What may still run uncompiled. It is spent by estimates, so a program takes the same way every time."""

    seconds: float
    repeats: float = 5  # of one program on data of one shape; more are a loop, which wants microseconds
    _tasks: Counter[tuple[object, ...]] = field(default_factory=Counter)

    def grants(self, seconds: float, arguments: Sequence[Any], program: slice) -> bool:
        if self.seconds <= 0 or seconds > min(self.seconds, _LONGEST_CALL):
            return False
        shapes = (getattr(value, "shape", None) for value in arguments)
        task = *shapes, *(array.tobytes() for array in arguments[program])
        self._tasks[task] += 1
        self.seconds -= seconds
        return self._tasks[task] <= self.repeats


allowance = Allowance(0.0 if os.environ.get("ONSPEC_COMPILE") == "always" else 3.0)


def unfolded(function: Any, arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    """Numba passes a function's *arguments as one tuple."""
    return (*arguments[:-1], *arguments[-1]) if function.__code__.co_flags & CO_VARARGS else arguments


def run_uncompiled(function: Callable[..., Any], *arguments: object) -> Any:
    with np.errstate(all="ignore"):
        return _in_python(function)(*_counterpart(arguments))


@cache
def _in_python(function: Any) -> Callable[..., Any]:
    """The same bytecode, among the counterparts of its constants and of the names that it uses."""
    code, names = function.__code__, function.__globals__
    used = {name: _counterpart(names[name]) for name in code.co_names if name in names}
    return FunctionType(code.replace(co_consts=_counterpart(code.co_consts)), {"float": np.float64} | used)


def _counterpart(value: Any) -> Any:
    """NumPy's floats give infinity or NaN where Python's raise, as those of a compiled kernel do."""
    if type(value) is float:
        return np.float64(value)
    if type(value) is tuple:
        return tuple(map(_counterpart, value))
    if isinstance(value, ModuleType):
        return value if value is np else _Module(value)
    if isinstance(value, numba.types.Integer):
        return int
    if getattr(value, "__module__", None) == "math":
        return partial(_without_raising, value)
    return _in_python(value.py_func) if hasattr(value, "py_func") else value


class _Module:
    def __init__(self, module: ModuleType) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        setattr(self, name, value := _counterpart(getattr(self._module, name)))
        return value


def _without_raising(function: Callable[..., Any], *numbers: float) -> Any:
    """The C library's result where there is one, since NumPy's may differ in the last bit."""
    try:
        return _counterpart(function(*numbers))
    except (ValueError, OverflowError):
        return getattr(np, _IN_NUMPY.get(function.__name__, function.__name__))(*numbers)
