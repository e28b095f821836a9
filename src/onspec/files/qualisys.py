"""Rigid bodies from the 6-DOF TSV export of Qualisys Track Manager."""

import math
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np
import polars as pl

from onspec._arrays import Floats, Ints
from onspec.errors import OnspecError
from onspec.files.header import Pick, RawRows
from onspec.files.numbers import parse_numbers
from onspec.files.text import FilePath, read_blocks

SIGNATURE = re.compile(rb"(?mi)^(NO_OF_BODIES|BODY_NAMES)\t|residual\t.*rot\[8\]")
_RESIDUAL, _FIELDS = 6, 16  # for each body: X Y Z, three angles, Residual, Rot[0] to Rot[8]
_TO_SI = np.array([1e-3] * 3 + [math.pi / 180] * 3 + [1e-3] + [1.0] * 9)
_UNITS = [" [m]"] * 3 + [" [rad]"] * 3 + [" [m]"] + [""] * 9


def read_qualisys(path: FilePath, encoding: str | None, pick: Pick, size: int) -> Iterator[RawRows]:
    """Columns `time` and `BODY.x`, `BODY.yaw`, ... in metres and radians; NaN where a body was lost."""
    blocks = (block.decode().split("\n")[:-1] for block in read_blocks(path, encoding, size))
    start = next(blocks)
    at = next((index for index, line in enumerate(start) if "rot[8]" in line.lower()), None)
    if at is None:
        raise OnspecError(
            f"{path}: this Qualisys export has no column header, so the order of its angles is unknown. "
            "Export it again with the column header."
        )
    *above, header = ([cell.strip() for cell in line.rstrip().split("\t")] for line in start[: at + 1])
    export = _Export(path, {row[0].upper(): row[1:] for row in above}, header)
    line, frames = at + 2, 0
    for lines in chain([start[at + 1 :]], blocks):
        # A frame in which nothing was tracked still has its tabs; an empty line is no frame.
        filled = [index for index, text in enumerate(lines) if "\t" in text or text.strip()]
        numbers = line + np.array(filled, np.int64)
        columns = export.columns([lines[index] for index in filled], numbers, frames)
        frame = pl.DataFrame({str(index): columns[index] for index in pick(export.names) or [0]})
        yield RawRows(export.names, frame, numbers)
        line, frames = line + len(lines), frames + len(filled)


class _Export:
    """What the lines above the frames say."""

    def __init__(self, path: FilePath, details: dict[str, list[str]], header: list[str]) -> None:
        self._path, self._frequency = path, "".join(details.get("FREQUENCY", ())).replace(",", ".")
        # A body's name may stand before its fields, as in "Ship X".
        self._fields = fields = [cell.rpartition(" ")[2].lower() for cell in header]
        self._header = [cell.lower() for cell in header]
        self._starts = [index - _RESIDUAL for index, field in enumerate(fields) if field == "residual"]
        if not self._starts or any(
            start < 0
            or fields[start : start + 3] != ["x", "y", "z"]
            or fields[start + 15 : start + 16] != ["rot[8]"]
            for start in self._starts
        ):
            raise OnspecError(
                f"{path}: expected X Y Z, three angles, Residual and Rot[0] to Rot[8] for each body. "
                "Export the 6-DOF data again."
            )
        listed = [name for name in details.get("BODY_NAMES", ()) if name]
        if listed and len(listed) != len(self._starts):
            raise OnspecError(
                f"{path}: BODY_NAMES has {len(listed)} bodies, but the header has {len(self._starts)}."
            )
        self.names = ["time [s]"]
        for number, start in enumerate(self._starts):
            body = header[start].rpartition(" ")[0] or (listed[number] if listed else f"body{number + 1}")
            self.names += [f"{body}.{fields[start + index]}{_UNITS[index]}" for index in range(_FIELDS)]

    def columns(self, lines: list[str], numbers: Ints, frames_before: int) -> list[Floats]:
        """One array for each of `names`, from lines with these numbers."""
        rows = pl.Series(lines, dtype=pl.String).str.strip_chars_end().str.split("\t")
        # A row may end early where the last bodies were lost, but not in the middle of a body.
        ends = {*range(self._starts[0] + 1), 1, len(self._fields)}
        ends |= {start + count for start in self._starts for count in (_RESIDUAL + 1, _FIELDS)}
        if len(uneven := (~rows.list.len().is_in(ends)).arg_true()):
            raise OnspecError(
                f"{self._path}, line {numbers[uneven[0]]}: has {len(rows[uneven[0]])} fields, but the header "
                f"has {len(self._fields)}. Mend or remove the line."
            )
        columns = [self._times(rows, numbers, frames_before)]
        for start in self._starts:
            pose = np.array([self._numbers(rows, start + index, numbers) for index in range(_FIELDS)])
            pose[:, (pose[_RESIDUAL] < 0) | (pose == 0).all(axis=0)] = np.nan
            columns += list(pose * _TO_SI[:, None])
        return columns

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
