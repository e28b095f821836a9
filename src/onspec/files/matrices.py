"""Arrays that NumPy and MATLAB saved: .npy, .npz and .mat."""

import io
import re
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from onspec.errors import OnspecError
from onspec.files.header import Pick, RawRows
from onspec.files.names import TIME_NAMES, Name, listed
from onspec.files.text import (
    MEGABYTE,
    FilePath,
    check_unpacked,
    notice,
    open_binary,
    read_bytes,
    split_member,
)

LARGEST = 2048 * MEGABYTE
_NUMPY, _MATLAB = b"\x93NUMPY", re.compile(rb"MATLAB (\d\.\d) MAT-file")
_READABLE = "biufUSmM"


def _is_npz(path: FilePath) -> bool:
    file, member = split_member(path)
    if member is not None or not file.is_file() or not zipfile.is_zipfile(file):
        return False
    try:
        with zipfile.ZipFile(file) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return False
    if not members or not all(member.filename.endswith(".npy") for member in members):
        return False
    check_unpacked(path, sum(member.file_size for member in members), LARGEST)
    return True


def load_arrays(path: FilePath) -> dict[str, NDArray[Any]] | None:
    """The arrays of a file by name; None if it is of another kind. The one of a .npy has the empty name.

    The fields of structures and records go by dotted names. Nothing is unpickled.
    """
    source: Any = path
    matlab = None
    if not _is_npz(path):
        with open_binary(path) as file:
            start = file.read(32)
        matlab = _MATLAB.match(start)
        if not matlab and not start.startswith(_NUMPY):
            return None
        if matlab and matlab[1] == b"7.3":
            raise OnspecError(f"{path}: is a MAT-file of version 7.3. Save it again with save(..., '-v7').")
        source = io.BytesIO(read_bytes(path, LARGEST))
    try:
        if matlab:
            from scipy.io import loadmat

            saved: Any = loadmat(source, simplify_cells=True)
            return dict(_flattened({name: saved[name] for name in saved if not name.startswith("__")}, ""))
        saved = np.load(source, allow_pickle=False)
        return dict(_flattened(saved, ""))
    except Exception as error:  # the two loaders fail in many ways on a damaged file
        if "allow_pickle" in str(error):
            raise OnspecError(f"{path}: holds Python objects, not plain arrays.") from None
        raise OnspecError(f"{path}: is a damaged file of arrays ({error}).") from error


def _flattened(value: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    if isinstance(value, list):
        value = {f"{name}[{index}]": item for index, item in enumerate(value)}
        name = ""
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {field: value[field] for field in value.dtype.names}
    if isinstance(value, Mapping):
        for key, part in value.items():
            yield from _flattened(part, f"{name}.{key}" if name else key)
    elif (array := np.asarray(value)).dtype.kind in _READABLE:
        yield name, array
    elif array.dtype == object and array.size and all(isinstance(cell, str) for cell in array.flat):
        yield name, array.astype(str)


def _is_time(name: str) -> bool:
    return Name.of(name.rpartition(".")[2]).stem.lower() in TIME_NAMES


def _series(values: NDArray[Any]) -> pl.Series:
    if values.dtype.kind in "mM":
        return pl.Series(values.astype(f"{values.dtype.kind}8[ns]"))
    if values.dtype.kind in "US":
        return pl.Series(np.char.decode(values, errors="replace") if values.dtype.kind == "S" else values)
    # A single-precision 0.1 is to be the 0.1 of a window.
    is_short = values.dtype.kind == "f" and values.itemsize < 8
    return pl.Series((values.astype(str) if is_short else values).astype(float))


def array_rows(path: FilePath, arrays: Mapping[str, NDArray[Any]], pick: Pick) -> Iterator[RawRows]:
    """A column for each vector as long as the time; a matrix m gives m[0], m[1], ..., from either side."""
    shaped = {name: np.squeeze(array) for name, array in arrays.items() if array.size > 1}
    usable = {name: array for name, array in shaped.items() if array.ndim <= 2}
    if not usable:
        kinds = listed([f"{name or 'its array'} {array.shape}" for name, array in arrays.items()], 8)
        raise OnspecError(
            f"{path}: holds no vector or matrix ({kinds or 'nor any other array'}). "
            "Save each signal as a vector, with a vector `time`."
        )
    clocks = [array for name, array in usable.items() if array.ndim == 1 and _is_time(name)]
    ((count, _),) = Counter(max(array.shape) for array in clocks or usable.values()).most_common(1)
    count = len(usable[""]) if "" in usable else count
    columns: dict[str, NDArray[Any]] = {}
    for name, array in usable.items():
        if array.shape == (count,):
            columns[name or "column"] = array
        elif count in array.shape:
            entries = array.T if len(array) == count else array
            columns |= {f"{name or 'column'}[{index}]": entry for index, entry in enumerate(entries)}
    if others := [name for name, array in shaped.items() if name not in usable or count not in array.shape]:
        notice(f"{path}: left out, not having {count} values or rows: {listed(others, 8)}.")
    names = list(columns)
    frame = pl.DataFrame({str(index): _series(columns[names[index]]) for index in pick(names) or [0]})
    yield RawRows(names, frame, 1 + np.arange(count), row_word="row")
