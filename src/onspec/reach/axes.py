"""The times and named dimensions of a tube, and the checks of arrays against them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Bools, Floats, numbers
from onspec.errors import OnspecError, did_you_mean
from onspec.sets.ellipsoids import Blocks

MAX_DIMENSIONS = 200
MAX_SHAPE_ENTRIES = 4_000_000
LARGEST_VALUE = 1e100  # its square, and sums of those, must not overflow


@dataclass(frozen=True, eq=False)
class TubeAxes:
    """times (T,) in seconds; D names; the dimensions of each block; angles (D,), a mask."""

    times: Floats
    names: tuple[str, ...]
    blocks: Blocks
    angles: Bools

    @classmethod
    def of(
        cls,
        times: ArrayLike,
        names: Sequence[str],
        blocks: Sequence[Sequence[str]] | None,
        angles: Sequence[str],
    ) -> "TubeAxes":
        """The axes that a user describes, checked."""
        stamps = np.array(finite("times", times))
        if stamps.ndim != 1 or not len(stamps) or (np.diff(stamps) <= 0).any():
            raise OnspecError("times must be a list of seconds, one for each step, in increasing order.")
        names = _names("names", names)
        if len(names) > MAX_DIMENSIONS or len(stamps) * len(names) ** 2 > MAX_SHAPE_ENTRIES:
            raise OnspecError(
                f"A tube of {len(stamps):,} steps and {len(names):,} dimensions is over the limit "
                f"({MAX_DIMENSIONS} dimensions; steps × dimensions² at most {MAX_SHAPE_ENTRIES:,}). "
                "Use fewer steps or fewer signals."
            )
        if not names:
            raise OnspecError("names is empty; a tube needs at least one dimension.")
        is_angle = np.zeros(len(names), dtype=bool)
        is_angle[list(positions("angles", angles, names))] = True
        return cls(stamps, names, _partition([names] if blocks is None else blocks, names), is_angle)

    @property
    def block_names(self) -> tuple[tuple[str, ...], ...]:
        return tuple(tuple(self.names[dim] for dim in block) for block in self.blocks)

    @property
    def angle_names(self) -> tuple[str, ...]:
        return tuple(self.names[dim] for dim in np.flatnonzero(self.angles))

    def runs(self, samples: ArrayLike, what: str = "samples") -> Floats:
        """Samples (runs, T, D) or (runs, T, points, D), checked, as (runs, T, points, D)."""
        given = numbers(what, samples)
        runs = given[:, :, None] if given.ndim == 3 else given
        steps, dims = len(self.times), len(self.names)
        if runs.ndim != 4 or runs.shape[1::2] != (steps, dims) or not runs.shape[2]:
            raise OnspecError(
                f"{what}: the shape is {given.shape}, but {steps} times and {dims} names call for "
                f"(runs, {steps}, {dims}), or (runs, {steps}, points, {dims}) with hull corners."
            )
        if (place := _first_beyond(runs, LARGEST_VALUE)) is not None:
            run, step, _, dim = place
            raise OnspecError(
                f"{what}: {self.names[dim]} is {runs[place]} in run {run} at time {self.times[step]:g}. "
                "Every value must be finite (below 1e100). Mend its source: leaving out the runs that "
                "went wrong would flatter the certificate."
            )
        return runs


def finite(what: str, values: object, largest: float = LARGEST_VALUE) -> Floats:
    array = numbers(what, values)
    if (place := _first_beyond(array, largest)) is not None:
        raise OnspecError(f"{what}{list(place)} is {array[place]}; it must be finite (below {largest:g}).")
    return array


def shaped(what: str, values: object, shape: tuple[int, ...], largest: float = LARGEST_VALUE) -> Floats:
    """A finite copy of this shape."""
    array = finite(what, values, largest)
    if array.shape != shape:
        raise OnspecError(f"{what}: the shape is {array.shape}, but the times and names call for {shape}.")
    return np.array(array, order="C")


def _first_beyond(array: Floats, largest: float) -> tuple[int, ...] | None:
    if not array.size or (-largest < array.min() and array.max() < largest):
        return None
    return tuple(map(int, np.unravel_index(np.argmin(np.abs(array) < largest), array.shape)))


def _listed(what: str, items: object, example: str) -> list[object]:
    if isinstance(items, str | bytes | set | frozenset) or not isinstance(items, Iterable):
        raise OnspecError(f"{what} must be a list, such as {example}.")
    return list(items)


def _names(what: str, names: object) -> tuple[str, ...]:
    listed = _listed(what, names, '["x", "y"]')
    if not all(isinstance(name, str) and name and name.isprintable() for name in listed):
        raise OnspecError(f'{what} must hold only names, such as "x".')
    if twice := [name for name, count in Counter(listed).items() if count > 1]:
        raise OnspecError(f"{what}: {twice[0]} appears more than once.")
    return tuple(map(str, listed))


def positions(what: str, chosen: object, names: tuple[str, ...]) -> tuple[int, ...]:
    chosen = _names(what, chosen)
    for name in chosen:
        if name not in names:
            raise OnspecError(f"{what}: {name} is not one of {', '.join(names)}.{did_you_mean(name, names)}")
    return tuple(map(names.index, chosen))


def _partition(blocks: object, names: tuple[str, ...]) -> Blocks:
    listed = _listed("blocks", blocks, '[["x", "y"], ["vx", "vy"]]')
    dims = tuple(positions("each block", block, names) for block in listed)
    counts = Counter(dim for block in dims for dim in block)
    for dim, name in enumerate(names):
        if counts[dim] != 1:
            raise OnspecError(f"blocks: {name} is in {counts[dim]} blocks; each name must be in exactly one.")
    return tuple(filter(None, dims))
