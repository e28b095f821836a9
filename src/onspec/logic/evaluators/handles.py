"""Several arrays handed to a kernel as one number.

Numba takes longer to unpack six arrays, and to count references to them, than a stream takes for a sample.
"""

import ctypes
from typing import Any

import numpy as np
from numba import carray, types
from numba.extending import intrinsic, overload
from numpy.typing import NDArray

from onspec._arrays import Ints
from onspec._kernel import kernel

_MOST_ARRAYS = 8


class Handle:
    """Keeps C-ordered arrays of up to three axes alive. `address` is valid for as long as this is."""

    def __init__(self, *arrays: NDArray[Any]) -> None:
        assert len(arrays) <= _MOST_ARRAYS
        self._arrays, self._table = arrays, np.zeros((_MOST_ARRAYS, 4), np.int64)
        for row, array in zip(self._table, arrays, strict=False):
            assert array.flags.carray
            row[: 1 + array.ndim] = array.ctypes.data, *array.shape
        self.address = self._table.ctypes.data


@kernel
def table_at(address: int) -> Ints:
    """For each array of a Handle: its address, then its shape."""
    return carray(pointer(address), (_MOST_ARRAYS, 4), np.int64)  # type: ignore[no-any-return]


def pointer(address: Any) -> Any:
    return ctypes.c_void_p(int(address))


@intrinsic  # type: ignore[untyped-decorator]
def _as_pointer(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], context.get_value_type(signature.return_type))

    return types.voidptr(address), generate


@overload(pointer)
def _pointer_in_a_kernel(address):  # type: ignore[no-untyped-def]
    return lambda address: _as_pointer(address)
