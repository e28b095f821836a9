"""The tube: one set a time step, and the guarantee that runs stay inside."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Bools, Floats
from onspec.errors import OnspecError
from onspec.reach.axes import LARGEST_VALUE, TubeAxes, shaped
from onspec.reach.certificate import probability
from onspec.reach.placement import placed
from onspec.sets.ellipsoids import Ellipsoids

FORECASTER = "onspec_forecaster"  # the key in the provenance of a predicted tube


@dataclass(frozen=True, eq=False, repr=False)
class Tube:
    """Sets `{p : (p - c)' S^-1 (p - c) <= 1 in each block}`, one for each time.

    With confidence 1 - beta, a new run from the distribution that the tube was certified on stays inside at
    every step with probability at least 1 - epsilon. Make one with `fit_tube`, `sample_tube`, `load_tube` or
    `Tube.from_ellipsoids`. A copy with other times, centres, shapes or blocks has no certificate.

    Attributes:
        times: Seconds (steps,).
        names: The name of each dimension.
        centers: c (steps, dims), in the units of the runs.
        shapes: S (steps, dims, dims), in those units squared. It is zero between blocks.
        blocks: The groups of names that each have an ellipsoid.
        angles: The dimensions, in radians, that wrap at 2 pi.
        departure: Whether the sets hold the departure from a nominal prediction, rather than the state.
        epsilon: The certified miss probability of the whole tube, which verdicts carry; or None.
        beta: The chance that the certificate is wrong; or None.
        step_epsilons: The epsilon of each step taken alone (steps,), each at confidence 1 - beta; or None.
    """

    times: Floats
    """(T,), seconds."""
    names: tuple[str, ...]
    centers: Floats
    """(T, D)."""
    shapes: Floats
    """(T, D, D), zero between blocks."""
    blocks: tuple[tuple[str, ...], ...]
    """The names of each ellipsoid; the set is their product."""
    angles: tuple[str, ...]
    """Dimensions in radians. A run's angle is read on the turn nearest to the centre."""
    departure: bool
    """Whether the sets hold the departure from a nominal prediction rather than the state."""
    epsilon: float | None
    beta: float | None
    step_epsilons: Floats | None
    """(T,), the epsilon of each step taken alone."""
    _provenance: str
    _seal: tuple[Any, ...] | None = None
    """The epsilon, and the sets that it was given with. `dataclasses.replace` copies it along."""

    @classmethod
    def from_ellipsoids(
        cls,
        centers: ArrayLike,
        shapes: ArrayLike,
        *,
        times: ArrayLike,
        names: Sequence[str],
        blocks: Sequence[Sequence[str]] | None = None,
        angles: Sequence[str] = (),
        departure: bool = False,
        epsilon: float | None = None,
        beta: float | None = None,
        step_epsilons: ArrayLike | None = None,
        provenance: Mapping[str, Any] | None = None,
    ) -> "Tube":
        """A tube of sets from elsewhere. It has a guarantee only if one is given, which is taken on trust.

        Args:
            centers: (steps, dims).
            shapes: Positive semi-definite matrices (steps, dims, dims), in the centres' units squared.
            times: Increasing seconds (steps,).
            names: A name for each dimension.
            blocks: Groups of names, each with its own ellipsoid. By default there is one.
            angles: The dimensions, in radians, that wrap at 2 pi.
            departure: Whether the sets hold the departure from a nominal prediction, rather than the state.
            epsilon: The probability with which a run may leave the tube.
            beta: The chance that this epsilon is wrong.
            step_epsilons: The epsilon of each step taken alone (steps,).
            provenance: JSON values to keep with the tube.
        """
        axes = TubeAxes.of(times, names, blocks, angles)
        steps, dims = len(axes.times), len(axes.names)
        if not isinstance(departure, bool | np.bool_):
            raise OnspecError("departure must be true or false.")
        if step_epsilons is not None:
            step_epsilons = shaped("step_epsilons", step_epsilons, (steps,))
            if step_epsilons.min() < 0 or step_epsilons.max() > 1:
                raise OnspecError("step_epsilons must lie between 0 and 1.")
        return cls(
            axes.times,
            axes.names,
            shaped("centers", centers, (steps, dims)),
            _valid_shapes(shaped("shapes", shapes, (steps, dims, dims), 1e50 * LARGEST_VALUE**2), axes),
            axes.block_names,
            axes.angle_names,
            bool(departure),
            None if epsilon is None else probability("epsilon", epsilon, closed=True),
            None if beta is None else probability("beta", beta, closed=True),
            step_epsilons,
            provenance_text({} if provenance is None else provenance),
        )

    def __post_init__(self) -> None:
        sets = (self.departure, self.times, self.centers, self.shapes), (self.names, self.blocks, self.angles)
        if self._seal and self._seal[0] == self.epsilon and not _are_the_same(sets, self._seal[1]):
            vars(self).update(epsilon=None, beta=None, step_epsilons=None)
        vars(self)["_seal"] = self.epsilon, sets
        for array in (self.times, self.centers, self.shapes, self.step_epsilons):
            if array is not None:
                array.flags.writeable = False

    def __reduce__(self) -> tuple[type["Tube"], tuple[Any, ...]]:
        return Tube, tuple(getattr(self, name) for name in self.__dataclass_fields__)

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the tube came from (samples, misses, seed, sources), as a copy."""
        return dict(json.loads(self._provenance))

    def contains(self, samples: ArrayLike) -> Bools:
        """Which runs stay in the tube.

        Args:
            samples: (runs, steps, dims) or (runs, steps, points, dims), at the tube's times.

        Returns:
            Whether every point is inside at every step (runs,).
        """
        return np.asarray((self._sets.run_levels(self._axes.runs(samples)) <= 1).all(axis=1))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tube as versioned JSON, which `load_tube` reads back bit for bit."""
        from onspec.reach.storage import save_tube

        save_tube(self, path)

    def placed(
        self,
        shift: Mapping[str, float] | None = None,
        *,
        turn: float = 0.0,
        planes: Sequence[tuple[str, str]] | None = None,
    ) -> "Tube":
        """The tube turned about the origin and then shifted. It holds the runs moved alike.

        The certificate goes along. It is true of an agent that behaves there as the runs did here.

        Args:
            shift: What is added to each named dimension, in its own unit.
            turn: Radians, from the first dimension of a plane towards the second. It is added to every angle.
            planes: The pairs of dimensions that turn, such as [("x", "y"), ("vx", "vy")].
        """
        return placed(self, shift, turn, planes)

    def _moved(self, centers: Floats, shapes: Floats, table: Floats) -> "Tube":
        """The same sets seen in another frame, which keep their certificate."""
        centers.flags.writeable = shapes.flags.writeable = False
        sets = (self.departure, self.times, centers, shapes), (self.names, self.blocks, self.angles)
        moved = object.__new__(Tube)
        fields = vars(moved)
        fields.update(vars(self), centers=centers, shapes=shapes, _seal=(self.epsilon, sets), _table=table)
        fields.pop("_sets", None)
        fields["_layout"] = self._layout
        return moved

    @cached_property
    def _layout(self) -> tuple[Any, ...]:
        """All that a formula's plan depends on."""
        return (
            self.names,
            self.blocks,
            self.angles,
            self.departure,
            bool(self._forecaster),
            self.times.tobytes(),
        )

    @cached_property
    def _table(self) -> Floats:
        """The table of its sets, as a stack of one."""
        return self._sets.table[None]

    @cached_property
    def _forecaster(self) -> str | None:
        """What names the forecaster that predicted this tube, if one did. Its tubes share one beta."""
        name = self.provenance.get(FORECASTER)
        return None if name is None else str(name)

    @cached_property
    def _axes(self) -> TubeAxes:
        return TubeAxes.of(self.times, self.names, self.blocks, self.angles)

    @cached_property
    def _sets(self) -> Ellipsoids:
        return Ellipsoids.from_shapes(self.centers, self.shapes, self._axes.blocks, self._axes.angles)

    def __repr__(self) -> str:
        from onspec.reach.display import one_line

        return one_line(self)

    def _repr_html_(self) -> str:
        from onspec.reach.display import as_html

        return as_html(self)


def tables_of(tubes: Sequence[Tube]) -> Floats:
    """Of tubes with the same dimensions, up to the end of the shortest. New ones are factorised together."""
    if new := [tube for tube in tubes if "_table" not in vars(tube)]:
        centers, shapes = (
            np.concatenate([getattr(tube, name) for tube in new]) for name in ("centers", "shapes")
        )
        table, start = (
            Ellipsoids.from_shapes(centers, shapes, new[0]._axes.blocks, new[0]._axes.angles).table[None],
            0,
        )
        for tube in new:
            vars(tube)["_table"], start = table[:, start : start + len(tube.times)], start + len(tube.times)
    steps = min(len(tube.times) for tube in tubes)
    return np.concatenate([tube._table[:, :steps] for tube in tubes])


def _are_the_same(one: tuple[Any, Any], other: tuple[Any, Any]) -> bool:
    """Of two tubes' arrays and layouts. The names themselves may differ."""

    def pattern(names: Sequence[str], blocks: Sequence[Sequence[str]], angles: Sequence[str]) -> object:
        return [[name in group for name in names] for group in (*blocks, angles)]

    return all(map(np.array_equal, one[0], other[0])) and pattern(*one[1]) == pattern(*other[1])


def _valid_shapes(shapes: Floats, axes: TubeAxes) -> Floats:
    """The shapes, made exactly symmetric, if they are positive semi-definite but for rounding."""

    def refuse(bad: Bools | np.bool_, fault: str) -> None:
        if bad.any():
            raise OnspecError(f"shapes: the one at time {axes.times[np.argmax(bad)]:g} {fault}")

    between_blocks = np.ones(shapes.shape[1:], dtype=bool)
    for block in axes.blocks:
        rows, columns = np.ix_(block, block)
        between_blocks[rows, columns] = False
        part = shapes[:, rows, columns]
        # Each dimension is judged on its own scale, down to the rounding of the largest.
        floor = 1e-7 * np.abs(part).max(axis=(1, 2))[:, None] + np.finfo(float).tiny
        widths = np.sqrt(np.abs(np.diagonal(part, axis1=1, axis2=2)) + floor)
        scaled = part / widths[:, :, None] / widths[:, None, :]
        refuse(np.abs(scaled - scaled.swapaxes(1, 2)).max(axis=(1, 2)) > 1e-6, "is not symmetric.")
        refuse(
            np.linalg.eigvalsh(scaled)[:, 0] < -1e-8,
            "is not positive semi-definite, so it describes no ellipsoid.",
        )
    refuse(shapes[:, between_blocks].any(axis=1), "couples two blocks; entries between blocks must be 0.")
    return (shapes + shapes.swapaxes(1, 2)) / 2


def provenance_text(provenance: object) -> str:
    try:
        if isinstance(provenance, Mapping):
            return json.dumps(dict(provenance), allow_nan=False, default=lambda value: value.tolist())
    except (TypeError, ValueError, AttributeError, RecursionError):
        pass
    raise OnspecError("provenance must be a mapping of plain JSON values (text, finite numbers, lists).")
