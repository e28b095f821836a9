"""Signals whose samples are not single numbers: texts, and arrays of any lengths."""

from collections.abc import Sized
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Bools, Floats, numbers
from onspec.errors import OnspecError
from onspec.logic.evaluators.feed import Band
from onspec.logic.evaluators.given import is_pair, warn
from onspec.logic.syntax.printing import in_quotes

Objects = NDArray[np.object_]


class Elements(NamedTuple):
    """Arrays (elements, samples). An element that a sample lacks is NaN, and is not `present`."""

    lower: Floats
    upper: Floats
    present: Bools

    def at(self, samples: Any) -> "Elements":
        """Those samples; at a place of -1 one that is unknown."""
        lower, upper = (np.where(samples < 0, np.nan, side[:, samples]) for side in self[:2])
        return Elements(lower, upper, self.present[:, samples])


def _is_unknown(sample: Any) -> bool:
    return sample is None or (isinstance(sample, float) and sample != sample)


def first_known(value: Any) -> Any:
    """The first sample that is neither None nor NaN, which tells the signal's kind."""
    if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind == "f":
        return None if np.isnan(value[:1]).all() and np.isnan(value).all() else 0.0
    try:
        return next((sample for sample in value if not _is_unknown(sample)), None)
    except TypeError:
        return 0.0


def holds_text(value: Any) -> bool:
    return not isinstance(value, str) and isinstance(first_known(value), str | bytes)


def holds_arrays(value: Any, count: int) -> bool:
    """Whether there is an array for each of `count` samples, rather than a number or a batch of traces."""
    value = value[0] if is_pair(value) else value
    if getattr(value, "ndim", 1) > 2 or not isinstance(value, Sized) or len(value) != count:
        return False
    sample = first_known(value)
    return hasattr(sample, "__len__") and not isinstance(sample, str | bytes)


def as_elements(what: str, value: Any) -> Elements:
    if is_pair(value):
        lower, upper = (as_elements(what, side) for side in value)
        if not np.array_equal(lower.present, upper.present) or (lower.lower > upper.lower).any():
            raise OnspecError(f"{what} needs a lower and an upper bound, in that order, for each element.")
        return Elements(lower.lower, upper.lower, lower.present)
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.size:
        values = numbers(what, value, numerals=False).T
        return Elements(values, values, np.ones(values.shape, bool))
    rows = [np.empty(0) if _is_unknown(row) else numbers(what, row, numerals=False) for row in value]
    if any(row.ndim != 1 for row in rows):
        raise OnspecError(f"{what} must be one row of numbers at each time, or None where it is unknown.")
    lengths = np.array([len(row) for row in rows])
    values = np.full((len(rows), max(1, lengths.max())), np.nan)
    for padded, row in zip(values, rows, strict=True):
        padded[: len(row)] = row
    values = values.T
    return Elements(values, values, np.arange(len(values))[:, None] < lengths)


def reduced(op: str, band: Band, present: Bools) -> Band:
    """The least or greatest element, or the norm, along the first axis. That of no elements is unknown."""
    lower, upper = band
    if op == "greatest":
        lower, upper = reduced("least", (-upper, -lower), present)
        return -upper, -lower
    if op == "least":  # an unknown element can only lower it
        low = np.minimum.reduce(lower, where=present, initial=np.inf)
        high = np.fmin.reduce(upper, where=present, initial=np.inf)
    else:
        nearest, farthest = np.fmax(np.fmax(lower, -upper), 0), np.maximum(-lower, upper)
        with np.errstate(over="ignore"):
            low, high = (np.sqrt(np.add.reduce(side**2, where=present)) for side in (nearest, farthest))
    empty = ~present.any(axis=0)
    return np.where(empty, np.nan, low), np.where(empty, np.nan, high)


def as_texts(what: str, value: Any, count: int) -> Objects:
    """Texts (count,), with None for unknown."""
    texts = np.empty(count, object)
    samples = value.tolist() if isinstance(value, np.ndarray) else list(value)
    if len(samples) != count:
        raise OnspecError(f"{what} has {len(samples)} values, but there are {count} times.")
    if not set(map(type, samples)) <= {str, type(None)}:
        samples = [_as_text(what, sample) for sample in samples]
    texts[:] = samples
    return texts


def _as_text(what: str, sample: Any) -> str | None:
    if isinstance(sample, bytes):
        return sample.decode(errors="replace")
    if isinstance(sample, str) or _is_unknown(sample):
        return sample if isinstance(sample, str) else None
    raise OnspecError(
        f"{what} holds both text and {sample!r:.40}. Give texts, with None for what is unknown."
    )


def equal_texts(left: Objects, right: Objects) -> Floats:
    """The robustness of an equality. Texts have no distance, so it is +inf or -inf, and NaN where unknown."""
    unknown = np.equal(left, None) | np.equal(right, None)  # type: ignore[call-overload]
    return np.where(unknown, np.nan, np.where(left == right, np.inf, -np.inf))


def warn_of_near_miss(what: str, texts: Objects, wanted: str) -> None:
    """A text in the wrong case would let `always mode != "Failsafe"` pass."""
    seen = set(texts.tolist()) - {None}
    near = sorted(text for text in seen if text.strip().casefold() == wanted.strip().casefold())
    if near and wanted not in seen:
        warn(
            f"{what} is never {in_quotes(wanted)}, but it is {in_quotes(near[0])}. Texts must match exactly."
        )
