"""Histories: which of their rows a forecast reads, and how they look from the latest of those."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from onspec._arrays import Bools, Floats, numbers
from onspec.errors import OnspecError
from onspec.reach.axes import LARGEST_VALUE, TubeAxes, positions
from onspec.sets.angles import short_way

Ages = tuple[int, ...]  # of the rows that are read, in steps before now, oldest first
Planes = tuple[tuple[int, int], ...]

LIVELINESS = 4
GAP = 1.5  # steps; rows further apart than this have lost one between them
_LENGTHS = 8
_ACROSS_GAPS = ((2, 0), (3, 0), (2, 1), (3, 1), (3, 2))


def kinds_of_history(rows: int) -> list[Ages]:
    """Each kind has a model and a certificate of its own. A history is of the first kind that it can fill.

    The kinds are the whole history, a few shorter ones, two rows across a gap, and the present row alone.
    """
    lengths = sorted({round(length) for length in np.geomspace(1, rows, _LENGTHS)}, reverse=True)
    *unbroken, alone = (tuple(reversed(range(length))) for length in lengths)
    return [*unbroken, *(ages for ages in _ACROSS_GAPS if ages[0] < rows), alone]


def masks_of(kinds: Sequence[Ages], rows: int) -> Bools:
    """(rows, kinds): the rows of a history, oldest first, that each kind reads."""
    return np.column_stack([np.isin(np.arange(rows)[::-1], ages) for ages in kinds])


def planes_of(plane: object, axes: TubeAxes) -> Planes:
    """The dimensions of one pair of names, or of several."""
    if plane is None:
        return ()
    several = isinstance(plane, list | tuple) and not any(isinstance(part, str) for part in plane)
    pairs = [positions("plane", pair, axes.names) for pair in (plane if several else [plane])]  # type: ignore[attr-defined]
    dims = [dim for pair in pairs for dim in pair]
    if any(len(pair) != 2 for pair in pairs) or len(set(dims)) < len(dims) or axes.angles[dims].any():
        raise OnspecError('plane must name two coordinates, such as ("x", "y"), or be a list of such pairs.')
    if not all(any(set(pair) <= set(block) for block in axes.blocks) for pair in pairs):
        raise OnspecError("plane: its two names turn together, so they must be in the same block.")
    return tuple((first, second) for first, second in pairs)


def rows_of(what: str, values: object, names: Sequence[str]) -> Floats:
    """(rows, D), checked. NaN is a value that was not seen."""
    array = numbers(what, values)
    if array.ndim == 1 and (len(names) == 1 or not array.size):
        array = array.reshape(-1, len(names))
    if array.ndim != 2 or array.shape[1] != len(names):
        raise OnspecError(
            f"{what}: the shape is {array.shape}, but the names ({', '.join(names)}) call for "
            f"(rows, {len(names)})."
        )
    refuse_infinite(what, array)
    return array


def refuse_infinite(what: str, array: Floats) -> None:
    if (beyond := np.abs(array) >= LARGEST_VALUE).any():
        place = np.argwhere(beyond)[0].tolist()
        raise OnspecError(
            f"{what}{place} is {array[tuple(place)]}; it must be finite (below 1e100), or NaN if not seen."
        )


def at_times(
    seconds: Floats, values: Floats, times: Floats, angles: Bools, longest_gap: float, noise: float
) -> Floats:
    """values (rows, D) at other times (n,), straight between the rows and the short way round for angles.

    A time within `noise` of a row takes that row. It is NaN beyond the rows, and between two that are
    more than `longest_gap` apart.
    """
    after = np.minimum(np.searchsorted(seconds, times - noise), len(seconds) - 1)
    on_a_row = np.abs(seconds[after] - times) <= noise
    before = np.where(on_a_row, after, np.maximum(after - 1, 0))
    spans, changes = seconds[after] - seconds[before], values[after] - values[before]
    changes[:, angles] = short_way(changes[:, angles])
    found = values[before] + changes * ((times - seconds[before]) / np.where(spans > 0, spans, 1))[:, None]
    found[~on_a_row & ((spans == 0) | (spans > longest_gap) | (times > seconds[-1]))] = np.nan
    return np.asarray(found)


@dataclass(frozen=True)
class Motion:
    """Histories of one kind, each seen from its latest row and turned into its direction of travel.

    rows (n, read, D) are as given, with angles unwrapped. The columns of turns (n, D, D) are the turned axes.
    velocities (n, read - 1, D) are along those, in `units` a step.
    """

    ages: Ages
    rows: Floats
    turns: Floats
    velocities: Floats

    @classmethod
    def of(cls, histories: Floats, ages: Ages, planes: Planes, angles: Bools, units: Floats) -> "Motion":
        """histories (n, rows, D) must have the rows of these ages."""
        before = np.array(ages)
        rows = histories[:, -1 - before]
        if angles.any():
            rows[:, ::-1, angles] = np.unwrap(rows[:, ::-1, angles], axis=1)
        turns = np.tile(np.eye(rows.shape[2]), (len(rows), 1, 1))
        if planes:
            travel = rows[:, -1] - rows[:, (len(ages) - 1) // 2]
            heading = np.arctan2(travel[:, planes[0][1]], travel[:, planes[0][0]])
            cos, sin = np.cos(heading), np.sin(heading)
            for x, y in planes:
                turns[:, x, x], turns[:, x, y], turns[:, y, x], turns[:, y, y] = cos, -sin, sin, cos
        velocities = (rows[:, 1:] - rows[:, :-1]) @ turns / ((before[:-1] - before[1:])[:, None] * units)
        return cls(ages, rows, turns, velocities)

    def regressors(self, with_drift: bool) -> Floats:
        """(n, (read - 1) D + 1). A turned frame takes no drift: one who stands still has no direction."""
        count, rows, dims = self.velocities.shape
        return np.column_stack([self.velocities.reshape(count, rows * dims), np.full(count, with_drift)])

    def liveliness(self) -> Floats:
        """(n, LIVELINESS): the speed and the acceleration, each over the history and at its end."""
        found = np.zeros((len(self.rows), LIVELINESS))
        for column, rates in ((0, self.velocities), (2, self.velocities[:, 1:] - self.velocities[:, :-1])):
            if rates.shape[1]:
                squares = (rates * rates).sum(axis=2)
                found[:, column], found[:, column + 1] = squares.mean(axis=1), squares[:, -1]
        return np.sqrt(found)

    def filled(self, rows: int) -> Floats:
        """Whole histories (n, rows, D), with straight lines through and beyond the rows that are read."""
        if len(self.ages) == 1:
            return np.repeat(self.rows, rows, axis=1)
        read, wanted = -np.array(self.ages), np.arange(1 - rows, 1)
        left = np.clip(np.searchsorted(read, wanted) - 1, 0, len(read) - 2)
        share = ((wanted - read[left]) / (read[left + 1] - read[left]))[:, None]
        return np.asarray((1 - share) * self.rows[:, left] + share * self.rows[:, left + 1])
