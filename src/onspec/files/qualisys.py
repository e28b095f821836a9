"""Rigid bodies and markers from the 6-DOF and 3D TSV exports of Qualisys Track Manager."""

import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.header import SAMPLE_ROWS, Pick, RawRows
from onspec.files.numbers import parse_numbers
from onspec.files.text import FilePath, read_blocks

SIGNATURE = re.compile(
    rb'(?mi)^"?(?:NO_OF_BODIES|BODY_NAMES|DATA_INCLUDED(?=\W+3D\b))"?([\t;,])|residual\t.*rot\[8\]'
)
Details = dict[str, list[str]]

_RESIDUAL, _FIELDS = 6, 16  # for each body: X Y Z, three angles, Residual, Rot[0] to Rot[8]
_TO_SI = np.array([1e-3] * 3 + [math.pi / 180] * 3 + [1e-3] + [1.0] * 9)
_UNITS = [" [m]"] * 3 + [" [rad]"] * 3 + [" [m]"] + [""] * 9


def read_qualisys(path: FilePath, encoding: str | None, pick: Pick, size: int) -> Iterator[RawRows]:
    """Columns `time` and `BODY.x`, `BODY.yaw`, ... in metres and radians; NaN where a body was lost."""
    blocks = (block.decode().split("\n")[:-1] for block in read_blocks(path, encoding, size))
    start = next(blocks)
    found = SIGNATURE.search("\n".join(start[:SAMPLE_ROWS]).encode())
    if found and found[1] and not re.match(rb"\w+\t", found[0]):  # saved again by a spreadsheet
        plain = str.maketrans(found[1].decode(), "\t", '"')
        blocks = ([line.translate(plain) for line in block] for block in chain([start], blocks))
        start = next(blocks)
    top = [[cell.strip() for cell in line.rstrip().split("\t")] for line in start[:SAMPLE_ROWS]]
    is_3d = ["DATA_INCLUDED", "3D"] in ([cell.upper() for cell in row] for row in top)
    if is_3d:
        at = (
            next(
                (index for index, row in enumerate(top) if re.match(r"-?\d|null", "".join(row).lower())),
                len(top),
            )
            - 1
        )
        while not any(top[at]):  # frames in which nothing was tracked
            at -= 1
    elif (at := next((index for index, line in enumerate(start) if "rot[8]" in line.lower()), -1)) < 0:
        raise OnspecError(
            f"{path}: this Qualisys export has no column header, so the order of its angles is unknown. "
            "Export it again with the column header."
        )
    *above, header = top[: at + 1]
    details = {row[0].upper(): row[1:] for row in [*above, header]}
    export = (_Markers if is_3d else _Bodies)(path, details, header, top[at + 1 :])
    line, frames = at + 2, 0
    for lines in chain([start[at + 1 :]], blocks):
        # A frame in which nothing was tracked still has its tabs; an empty line is no frame.
        filled = [index for index, text in enumerate(lines) if "\t" in text or text.strip()]
        numbers = line + np.array(filled, np.int64)
        columns = export.columns([lines[index] for index in filled], numbers, frames)
        frame = pl.DataFrame({str(index): columns[index] for index in pick(export.names) or [0]})
        yield RawRows(export.names, frame, numbers, written=export.written)
        line, frames = line + len(lines), frames + len(filled)


class _Export:
    """What the lines above the frames say. `first` are the first frames."""

    def __init__(self, path: FilePath, details: Details, header: list[str], first: list[list[str]]) -> None:
        self._path, self._frequency = path, "".join(details.get("FREQUENCY", ())).replace(",", ".")
        self._header = [cell.lower() for cell in header]
        self.names, self.written = ["time [s]"], list[str]()
        self._starts: list[int] = []  # the first column of each body or marker
        self._ends: set[int] = (
            set()
        )  # a row may end early where the last were lost, but not in the middle of one
        self._lay_out(details, header, first)

    def _lay_out(self, details: Details, header: list[str], first: list[list[str]]) -> None:
        raise NotImplementedError

    def _values(self, rows: pl.Series, start: int, numbers: Ints) -> Floats:
        raise NotImplementedError

    def columns(self, lines: list[str], numbers: Ints, frames_before: int) -> list[Floats]:
        """One array for each of `names`, from lines with these numbers."""
        rows = pl.Series(lines, dtype=pl.String).str.strip_chars_end().str.split("\t")
        if len(uneven := (~rows.list.len().is_in({1, *range(self._starts[0] + 1), *self._ends})).arg_true()):
            raise OnspecError(
                f"{self._path}, line {numbers[uneven[0]]}: has {len(rows[uneven[0]])} fields, but the header "
                f"has {max(self._ends)}. Mend or remove the line."
            )
        values = (column for start in self._starts for column in self._values(rows, start, numbers))
        return [self._times(rows, numbers, frames_before), *values]

    def _numbers(self, rows: pl.Series, column: int, numbers: Ints) -> Floats:
        cells = rows.list.get(column, null_on_oob=True)
        values, bad = parse_numbers(cells.str.replace(",", ".", literal=True), ".", certain=False)
        if bad.any():
            row = bad.arg_true()[0]
            raise OnspecError(f"{self._path}, line {numbers[row]}: {cells[row]!r:.60} is not a number.")
        return values.to_numpy()

    def _times(self, rows: pl.Series, numbers: Ints, frames_before: int) -> Floats:
        if "time" in self._header:
            return self._numbers(rows, self._header.index("time"), numbers)
        if not re.fullmatch(r"\d+\.?\d*", self._frequency) or not float(self._frequency):
            raise OnspecError(
                f"{self._path}: has no Time column, and its FREQUENCY ({self._frequency or 'missing'}) "
                "is not a rate. Export it again with time data for every frame."
            )
        if "frame" in self._header:
            return (self._numbers(rows, self._header.index("frame"), numbers) - 1) / float(self._frequency)
        return (frames_before + np.arange(len(rows))) / float(self._frequency)


class _Bodies(_Export):
    def _lay_out(self, details: Details, header: list[str], first: list[list[str]]) -> None:
        # A body's name may stand before its fields, as in "Ship X".
        fields = [cell.rpartition(" ")[2].lower() for cell in header]
        starts = [index - _RESIDUAL for index, field in enumerate(fields) if field == "residual"]
        if not starts or any(
            start < 0
            or fields[start : start + 3] != ["x", "y", "z"]
            or fields[start + 15 : start + 16] != ["rot[8]"]
            for start in starts
        ):
            raise OnspecError(
                f"{self._path}: expected X Y Z, three angles, Residual and Rot[0] to Rot[8] for each body. "
                "Export the 6-DOF data again."
            )
        listed, self._starts = [name for name in details.get("BODY_NAMES", ()) if name], starts
        if len(listed) > 1 == len(starts) and " " not in header[starts[0]]:  # one header serves all bodies
            after = starts[0] + _FIELDS
            stride = _FIELDS + (not any(any(row[after : after + 1]) for row in first))
            self._starts, starts = (
                [starts[0] + stride * body for body in range(len(listed))],
                starts * len(listed),
            )
        if listed and len(listed) != len(starts):
            raise OnspecError(
                f"{self._path}: BODY_NAMES has {len(listed)} bodies, but the header has {len(starts)}."
            )
        for number, start in enumerate(starts):
            body = header[start].rpartition(" ")[0] or (listed[number] if listed else f"body{number + 1}")
            self.names += [f"{body}.{fields[start + index]}{_UNITS[index]}" for index in range(_FIELDS)]
        self._ends = {
            len(fields),
            *(start + count for start in self._starts for count in (_RESIDUAL + 1, _FIELDS)),
        }

    def _values(self, rows: pl.Series, start: int, numbers: Ints) -> Floats:
        pose = np.array([self._numbers(rows, start + index, numbers) for index in range(_FIELDS)])
        pose[:, (pose[_RESIDUAL] < 0) | (pose == 0).all(axis=0)] = np.nan
        return np.asarray(pose * _TO_SI[:, None])


class _Markers(_Export):
    def _lay_out(self, details: Details, header: list[str], first: list[list[str]]) -> None:
        axes = [cell.rpartition(" ")[2].lower() for cell in header]
        markers, width = [name for name in details.get("MARKER_NAMES", ()) if name], len(header)
        self._starts = [index for index in range(width) if axes[index : index + 3] == ["x", "y", "z"]]
        if header[0].upper() == "MARKER_NAMES" or not self._starts:  # exported without the column header
            width = max(map(len, first), default=0)
            if not markers or width - 3 * len(markers) not in (0, 2):
                raise OnspecError(
                    f"{self._path}: its rows do not have X, Y and Z for each of its MARKER_NAMES. "
                    "Export it again with the column header."
                )
            self._header = ["frame", "time"][: width - 3 * len(markers)]
            self._starts = list(range(len(self._header), width, 3))
        else:
            listed = iter(markers)
            markers = [
                header[start].rpartition(" ")[0] or next(listed, f"marker{start}") for start in self._starts
            ]
        self.names += [f"{marker}.{axis} [m]" for marker in markers for axis in "xyz"]
        self.written = ["Time", *(f"{marker} {axis}" for marker in markers for axis in "XYZ")]
        self._ends = {width, *self._starts, *(start + 3 for start in self._starts)}

    def _values(self, rows: pl.Series, start: int, numbers: Ints) -> Floats:
        position = np.array([self._numbers(rows, start + axis, numbers) for axis in range(3)])
        return np.where((position == 0).all(axis=0), np.nan, position / 1000)
