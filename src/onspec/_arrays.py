"""Array types shared by every layer, and what a caller passes as an array of numbers."""

from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec.errors import OnspecError

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_FLOAT = np.dtype(float)


def numbers(what: str, values: object, *, numerals: bool = True) -> Floats:
    """A rectangular array of real numbers, as floats, copied only if need be.

    None and a masked entry are unknown, as NaN is, and a timedelta is in seconds. With `numerals`, text
    such as "1.5" is read as a number.
    """
    if type(values) is np.ndarray and values.dtype is _FLOAT:
        return values
    try:
        array = np.asanyarray(values)
    except (TypeError, ValueError):
        raise OnspecError(
            f"{what}: the rows differ in length; give a rectangular array of numbers."
        ) from None
    with suppress(TypeError, ValueError, OverflowError):
        if array.dtype.kind == "m":
            array = array / np.timedelta64(1, "s")
        if array.dtype.kind in ("biufOSUT" if numerals else "biufO"):
            array = array.astype(float, copy=False)
            return np.asarray(array.filled(np.nan) if hasattr(array, "filled") else array)
    raise OnspecError(
        f"{what}: not an array of numbers. They must be real numbers, with NaN for what is unknown."
    )
