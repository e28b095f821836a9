"""The times, signals and parameters that a caller gives, checked."""

import math
import sys
import warnings
from collections.abc import Collection, Mapping
from numbers import Real
from typing import Any

import numpy as np

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError, did_you_mean
from onspec.logic.compiler.instructions import PRECISION, SINGLE_PRECISION
from onspec.logic.evaluators.feed import Band
from onspec.logic.evaluators.sliding import CUT
from onspec.logic.evaluators.whole import LATEST_TIME
from onspec.logic.syntax.printing import quoted

Values = dict[str, Any]  # of parameters: each a float, or an array of them

_UNITS = ((1e17, "nanoseconds", "1e9"), (1e14, "microseconds", "1e6"), (0, "milliseconds", "1e3"))


def mode_for(end: str) -> int:
    if end not in ("open", "cut"):
        raise OnspecError(f'end must be "open" or "cut", not {end!r}.')
    return CUT if end == "cut" else 0


def as_parameters(given: Mapping[str, Any] | None, names: Collection[str]) -> Values:
    """`names` are all those of the formula."""
    if given is not None and not isinstance(given, Mapping):
        raise OnspecError("parameters must be a mapping from names to numbers.")
    values: Values = {}
    for name, value in (given or {}).items():
        if name not in names:
            raise OnspecError(f"The formula has no parameter {name}.{did_you_mean(str(name), names)}")
        if isinstance(value, float | Real) and not math.isnan(value):
            values[name] = float(value)
        elif isinstance(value, Real | str | None):
            raise OnspecError(f"The parameter {name} must be a number, not {value!r}.")
        elif np.isnan(array := numbers(f"The parameter {name}", value, numerals=False)).any():
            raise OnspecError(f"The parameter {name} must be a number, or an array of them without NaN.")
        else:
            values[name] = array if array.ndim else float(array)
    return values


def as_times(times: Any) -> tuple[Floats, float]:
    """Seconds, and the relative precision of the type that they came in."""
    if times is None:
        raise OnspecError("A trace needs its time stamps: give times=, in seconds.")
    try:
        dtype = np.asarray(times).dtype
    except ValueError:
        raise OnspecError("times must be a row of numbers, in seconds.") from None
    if dtype.kind in "mM":
        origin = np.datetime64(0, "s") if dtype.kind == "M" else np.timedelta64(0, "s")
        times = (np.asarray(times) - origin) / np.timedelta64(1, "s")
    stamps = numbers("times", times, numerals=False)
    if stamps.ndim != 1 or not len(stamps):
        raise OnspecError(f"times must be a row of at least one number, not of shape {stamps.shape}.")
    farthest = max(abs(stamps[0]), abs(stamps[-1]))
    if not ((rising := stamps[1:] > stamps[:-1]).all() and farthest < LATEST_TIME):
        if not (finite := np.isfinite(stamps)).all():
            raise OnspecError(f"times[{np.argmin(finite)}] is not a finite number.")
        refuse_other_units(farthest)
        k = int(np.argmin(rising)) + 1
        raise OnspecError(
            f"times[{k}] = {stamps[k]} is not after {stamps[k - 1]}. Sort them, without repeats."
        )
    return stamps, SINGLE_PRECISION if dtype == np.float32 else PRECISION


def refuse_other_units(time: float) -> None:
    if LATEST_TIME <= abs(time) < math.inf:
        _, unit, factor = next(entry for entry in _UNITS if abs(time) >= entry[0])
        raise OnspecError(
            f"A time of {time:.3g} is not in seconds, as windows are: it would be over 3,000 years. "
            f"If the stamps are {unit}, give (stamps - stamps[0]) / {factor}."
        )


def warn_of_short_window(seconds: float, times: Floats) -> None:
    """`seconds` is the shortest window's reach. Its first step alone clears most traces."""
    longest = 1.001 * seconds
    if len(times) > 1 and times[1] - times[0] > longest and (step := np.diff(times).min()) > longest:
        warn(
            f"A window of {seconds:g} s is shorter than every step ({step:g} s or more), so it sees no other "
            "sample than its own. Are the times and the window both in seconds?"
        )


def warn(text: str) -> None:
    """A warning that points at the caller's own line."""
    frame: Any = sys._getframe(1)
    level = 2
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("onspec."):
        frame, level = frame.f_back, level + 1
    warnings.warn(text, stacklevel=level)


def is_pair(value: Any) -> bool:
    is_two = isinstance(value, tuple) and len(value) == 2
    return is_two and hasattr(value[0], "__len__") and not isinstance(value[0], str | bytes)


def as_band(what: str, value: Any, count: int, batch: bool = True) -> Band:
    """(lower, upper), each (..., count), from an array or a pair of arrays. Exact data is one array twice."""
    if not is_pair(value):
        return (_samples(what, value, count, batch),) * 2
    lower, upper = (_samples(what, side, count, batch) for side in value)
    if lower.shape != upper.shape:
        raise OnspecError(f"{what} has bounds of the shapes {lower.shape} and {upper.shape}. Give them one.")
    if (crossed := lower > upper).any():
        index = ", ".join(map(str, np.argwhere(crossed)[0]))
        raise OnspecError(f"{what} has its lower bound above its upper bound at index {index}.")
    return lower, upper


def _samples(what: str, value: Any, count: int, batch: bool) -> Floats:
    samples = numbers(what, value, numerals=False)
    if (samples.shape[-1:] if batch else samples.shape) != (count,):
        raise OnspecError(
            f"{what} has shape {samples.shape}, but there are {count} times. Give one value a time, or a "
            f"tuple (lower, upper) of such arrays.{' A batch is (traces, samples).' * batch}"
        )
    return samples


def flattened(data: Mapping[Any, Any]) -> dict[str, Any]:
    """An agent may be given as a mapping of its own signals: {"a": {"x": x}} is {"a.x": x}."""
    flat: dict[str, Any] = {}
    for agent, value in data.items():
        is_agent = type(value) is not np.ndarray and isinstance(value, Mapping)
        named = {f"{agent}.{n}": v for n, v in value.items()} if is_agent else {str(agent): value}
        for name in named.keys() & flat.keys():
            raise OnspecError(f"Two signals are called {quoted(name)}. Rename one of them.")
        flat |= named
    return flat
