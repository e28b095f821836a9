"""The inputs of a program as kernels read them, and routines run over them: in pieces, and on every core."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from onspec._arrays import Floats
from onspec._kernel import in_threads
from onspec.errors import OnspecError
from onspec.logic.compiler.routine import Routine
from onspec.logic.evaluators.whole import EXTRA_ROWS, run_whole

MAX_BYTES = 8e9
CHUNK = 16_400  # samples whose rows stay in the cache; at a power of two the rows would collide there
_LEAST_A_THREAD = 100_000  # samples
_SHARE_OVER_OVERLAP = 4  # pieces repeat the work of the samples that they both read

Band = tuple[Floats, Floats]


def blank(*shape: int) -> Floats:
    if 8 * math.prod(shape) > MAX_BYTES:
        raise OnspecError(
            f"This needs more than {MAX_BYTES / 1e9:g} GB at once. Split the formula, the trace or the batch."
        )
    return np.empty(shape)


def batch_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    distinct = set(shapes) - {()}
    try:
        return np.broadcast_shapes(*distinct) if len(distinct) > 1 else next(iter(distinct), ())
    except ValueError:
        raise OnspecError(
            f"The signals and parameters are batches of the shapes {', '.join(map(str, sorted(distinct)))}, "
            "which do not broadcast. Give them one shape, or add an axis as in limits[:, None]."
        ) from None


@dataclass(frozen=True, eq=False)
class TraceFeed:
    """The signals and parameters of a batch of `shape`, laid out as `run_whole` describes.

    The series of one trace stay the caller's own arrays until they are `packed`.
    """

    series: Floats | list[Floats]
    scalars: Floats
    stride: int
    to_upper: int
    shape: tuple[int, ...]
    precision: float

    @classmethod
    def of(cls, times: Floats, bands: Sequence[Band], values: Sequence[Any], precision: float) -> "TraceFeed":
        """From bands (..., samples) and the values (...) of parameters."""
        of_signals = batch_shape(*(lower.shape[:-1] for lower, _ in bands))
        shape = batch_shape(of_signals, *(getattr(value, "shape", ()) for value in values))
        scalars = blank(*shape, len(values))
        for column, value in enumerate(values):
            scalars[..., column] = value
        scalars = scalars.reshape(math.prod(shape), len(values))
        to_upper = 0 if all(lower is upper for lower, upper in bands) else len(bands)
        sides = [band[side] for side in range(2 if to_upper else 1) for band in bands]
        if not of_signals:
            return cls([times, *sides], scalars, 0, to_upper, shape, precision)
        series = blank(1 + len(scalars) * len(sides), len(times))
        series[0], members = times, series[1:].reshape(*shape, len(sides), len(times))
        for row, side in enumerate(sides):
            members[..., row, :] = side
        return cls(series, scalars, len(sides), to_upper, shape, precision)

    @property
    def times(self) -> Floats:
        return np.asarray(self.series[0])

    def packed(self) -> "TraceFeed":
        """With a copy of the series, which the caller can no longer change."""
        return replace(self, series=np.array(self.series)) if isinstance(self.series, list) else self

    def member(self, index: int) -> "TraceFeed":
        series, first = self.series, 1 + index * self.stride
        if self.stride:
            series = np.array([series[0], *series[first : first + self.stride]])
        return TraceFeed(series, self.scalars[index : index + 1], 0, self.to_upper, (), self.precision)

    def run(
        self, routine: Routine, mode: int, start: int = 0, stop: int | None = None
    ) -> tuple[Floats, bool]:
        """The row's bounds (2, *shape, samples) from start to stop, and whether any may be a HAIR."""
        stop = len(self.times) if stop is None else stop
        results, members = blank(2, len(self.scalars) * (stop - start)), len(self.scalars)
        pieces, hairs = self._pieces(routine, start, stop), []
        longest = max(read_to - read_from for read_from, read_to, _, _ in pieces)

        series, rows = self._for_the_kernel()
        addresses = [row.ctypes.data for row in rows]

        def work(pieces: list[list[int]], first_member: int, stop_member: int) -> None:
            bounds = blank(routine.slots + EXTRA_ROWS, 2, longest + 1)
            for piece in pieces:
                whose = self.stride, self.to_upper, first_member, stop_member
                settings = np.array([*whose, *piece, piece[2] - start, mode, *addresses])
                arrays = settings, series, self.scalars, bounds, results
                hairs.append(run_whole(routine.code, routine.numbers, *arrays, self.precision, math.inf))

        if members == 1:
            in_threads(lambda a, b: work(pieces[a:b], 0, 1), len(pieces), -(-_LEAST_A_THREAD // longest))
        elif members:
            in_threads(
                lambda a, b: work(pieces, a, b), members, -(-_LEAST_A_THREAD // (stop - start + longest))
            )
        return results.reshape(2, *self.shape, stop - start), any(hairs)

    def _pieces(self, routine: Routine, start: int, stop: int) -> list[list[int]]:
        """For each piece, the range of samples that is read, and the range that is wanted."""
        times = self.times
        if len(times) <= CHUNK // 16:
            return [[0, len(times), start, stop]]
        middle = np.array([(start + stop) // 2])
        first, last = routine.samples_read(times, middle, middle + 1)
        count = max(1, (stop - start) // max(CHUNK, _SHARE_OVER_OVERLAP * int(last[0] - first[0])))
        edges = start + (stop - start) * np.arange(count + 1) // count
        wanted = edges[:-1], edges[1:]
        pieces: list[list[int]] = np.transpose([*routine.samples_read(times, *wanted), *wanted]).tolist()
        return pieces

    def _for_the_kernel(self) -> tuple[Floats, list[Floats]]:
        """The series, or else rows to be read where they lie: copying long ones would take a third longer."""
        if not isinstance(self.series, list) or len(self.times) <= CHUNK:
            return np.asarray(self.series), []
        return np.empty((0, len(self.times))), [np.require(row, float, ("C", "A")) for row in self.series]
