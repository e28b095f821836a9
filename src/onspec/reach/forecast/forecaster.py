"""The forecaster: from the last seconds of a run to a tube of its next ones."""

import hashlib
import json
import math
import os
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Bools, Floats, numbers
from onspec.errors import OnspecError
from onspec.reach.axes import LARGEST_VALUE, finite
from onspec.reach.display import rounded_up
from onspec.reach.forecast.display import outline
from onspec.reach.forecast.histories import masks_of, refuse_infinite, rows_of
from onspec.reach.forecast.model import KindModel, Setting
from onspec.reach.tube import FORECASTER, Tube

if TYPE_CHECKING:
    from onspec.reach.forecast.tracker import Tracker

ANYWHERE = 1e30  # the radius of the sets of an agent that cannot be predicted
_ON_A_STEP = 1e-5  # steps


@dataclass(frozen=True, eq=False, repr=False)
class Forecaster:
    """Maps the last `history` seconds of a run to a tube of the next `horizon` seconds.

    With confidence 1 - beta, a random window of a new run leaves its tube with probability at most epsilon.
    That holds for every horizon, and every certified kind of history, at once. Make one with `fit_forecaster`
    or `load_forecaster`.

    Attributes:
        epsilon: The probability with which a window may leave its tube.
        beta: The chance that the certificate is wrong.
    """

    epsilon: float
    beta: float
    _setting: Setting
    _models: tuple[KindModel, ...]
    _provenance: str

    @property
    def names(self) -> tuple[str, ...]:
        """The name of each dimension, in the order of a history's columns."""
        return self._setting.axes.names

    @property
    def step(self) -> float:
        """Seconds between the rows of a history, and between the sets of a tube."""
        return float(self._setting.axes.times[1])

    @property
    def history(self) -> float:
        """Seconds from the first row of a whole history to its last."""
        return round(self.step * (self._setting.rows - 1), 9)

    @property
    def horizon(self) -> float:
        """Seconds from now to the last set."""
        return float(self._setting.axes.times[-1])

    @property
    def provenance(self) -> dict[str, Any]:
        """Where the forecaster came from (runs, misses, seed, sources), as a copy."""
        return dict(json.loads(self._provenance))

    def predict(
        self, recent: ArrayLike, *, times: ArrayLike | None = None, horizon: float | None = None
    ) -> Any:
        """The tube of one history, or a list of tubes for several.

        A tube has an epsilon only if its kind of history was certified. With too little to go by, its sets
        hold everything.

        Args:
            recent: One history (rows, dims), or several as (n, rows, dims) or a list. The rows are `step`
                seconds apart and the last is now. A history may be short; a row with a NaN was not seen.
            times: Seconds from now (T,) at which to give the sets; by default 0, step, ..., `horizon`.
                Between two steps the run is taken to move straight. Such times were not certified, so a
                tube that has them has no epsilon.
            horizon: Seconds to look ahead, in whole steps. A nearer horizon has narrower sets.
        """
        histories, is_batch = self._histories(recent)
        tubes = self._tubes(histories, times, horizon)
        return tubes if is_batch else tubes[0]

    def tracker(self, *, horizon: float | None = None) -> "Tracker":
        """A new tracker, which follows agents as they come and go, and widens their sets when they miss.

        Args:
            horizon: Seconds to look ahead, in whole steps; by default all of this forecaster's.
        """
        from onspec.reach.forecast.tracker import Tracker

        return Tracker(self, horizon)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write versioned JSON, which `load_forecaster` reads back. A predictor of your own is not in it."""
        from onspec.reach.forecast.storage import save_forecaster

        save_forecaster(self, path)

    def __repr__(self) -> str:
        return f"<Forecaster of {outline(self)}, epsilon={rounded_up(self.epsilon)}, beta={self.beta}>"

    def _tubes(
        self, histories: Floats, times: ArrayLike | None, horizon: float | None, widening: float = 1.0
    ) -> list[Tube]:
        """Of histories (n, rows, D), with every half-width multiplied by `widening`."""
        axes, places = self._setting.axes, self._places(times, horizon)
        centers, shapes, certified = self._forecasts(histories, max(math.ceil(places[-1]), 1))
        if times is not None or len(places) < len(axes.times):
            axes = replace(
                axes, times=axes.times[: len(places)] if times is None else np.array(finite("times", times))
            )
            centers, shapes = _at_places(centers, shapes, places, self._setting.units)
            certified &= not (places % 1).any()
        fields = axes.block_names, axes.angle_names, False
        guarantees, origin = {True: (self.epsilon, self.beta), False: (None, None)}, self._tube_provenance
        tubes = [
            Tube(axes.times, axes.names, center, shape, *fields, *guarantees[sure], None, origin)
            for center, shape, sure in zip(centers, shapes * widening**2, certified.tolist(), strict=True)
        ]
        for tube in tubes:
            vars(tube).update(_axes=axes, _forecaster=self._name)
        return tubes

    def _forecasts(self, histories: Floats, steps: int) -> tuple[Floats, Floats, Bools]:
        """Centres (n, T, D) and shapes (n, T, D, D) from now to `steps` ahead, and which are certified."""
        count, _, dims = histories.shape
        centers, shapes = np.full((count, steps + 1, dims), np.nan), np.zeros((count, steps + 1, dims, dims))
        fills = ~(np.isnan(histories).any(axis=2) @ self._masks)
        kinds, certified = np.where(fills.any(axis=1), fills.argmax(axis=1), -1), np.zeros(count, bool)
        with np.errstate(over="ignore", invalid="ignore"):
            for kind in set(kinds.tolist()) - {-1}:
                model, own = self._models[kind], kinds == kind
                centers[own], shapes[own] = model.sets(self._setting, histories[own], steps)
                certified[own] = model.certified
        known = (np.abs(centers) < LARGEST_VALUE).all(axis=(1, 2))
        known &= (np.abs(shapes) < LARGEST_VALUE).all(axis=(1, 2, 3))
        centers[~known], shapes[~known] = 0, ANYWHERE**2 * np.eye(dims)
        return centers, shapes, certified & known

    def _histories(self, recent: Any) -> tuple[Floats, bool]:
        """(n, rows, D), cut or padded with NaN at the old end, and whether several were given."""
        rows, dims = self._setting.rows, len(self.names)
        if isinstance(recent, list | tuple) and (not recent or numbers("recent[0]", recent[0]).ndim == 2):
            histories = np.full((len(recent), rows, dims), np.nan)
            for index, (history, one) in enumerate(zip(histories, recent, strict=True)):
                given = rows_of(f"recent[{index}]", one, self.names)[-rows:]
                history[rows - len(given) :] = given
            return histories, True
        given = numbers("recent", recent)
        if is_batch := given.ndim == 3 and given.shape[2] == dims:
            refuse_infinite("recent", given)
        given = (given if is_batch else rows_of("recent", given, self.names)[None])[:, -rows:]
        unseen = np.full((len(given), rows - given.shape[1], dims), np.nan)
        return np.concatenate([unseen, given], axis=1), is_batch

    def _places(self, times: ArrayLike | None, horizon: float | None) -> Floats:
        """The wanted times, in steps."""
        last = len(self._setting.axes.times) - 1
        if times is None:
            steps = last if horizon is None else whole_steps("horizon", horizon, self.step)
            places = np.arange(min(steps, last + 1) + 1.0)
        elif horizon is not None:
            raise OnspecError("Give times or horizon, not both.")
        else:
            places = finite("times", times) / self.step
            places = np.where(np.abs(places - np.rint(places)) < _ON_A_STEP, np.rint(places), places)
        if places.ndim != 1 or not len(places) or (places[1:] <= places[:-1]).any():
            raise OnspecError("times must be a list of seconds from now, in increasing order.")
        if places[0] < 0 or places[-1] > last:
            raise OnspecError(
                f"This forecaster reaches from now, which is 0, to {self.horizon:g} s. Ask for times in "
                "that range, or fit one with a longer horizon."
            )
        return places

    @cached_property
    def _masks(self) -> Bools:
        return masks_of([model.ages for model in self._models], self._setting.rows)

    @cached_property
    def _name(self) -> str:
        """The same for a copy from a file, so that verdicts count its beta once."""
        arrays = (array for model in self._models for array in (model.shapes, model.scales))
        return hashlib.blake2b(b"".join(array.tobytes() for array in arrays), digest_size=8).hexdigest()

    @cached_property
    def _tube_provenance(self) -> str:
        return json.dumps({FORECASTER: self._name})


def whole_steps(name: str, seconds: Any, step: float) -> int:
    steps = float(seconds) / step if isinstance(seconds, Real) and not isinstance(seconds, bool) else math.nan
    if not 0 <= steps < 1e9:
        raise OnspecError(f"{name} is {seconds!r:.40}; it must be a number of seconds, 0 or more.")
    if abs(steps - round(steps)) > 1e-3:
        nearest = f"{math.floor(steps) * step:g} or {math.ceil(steps) * step:g}"
        raise OnspecError(
            f"{name} is {seconds:g} s; it must be whole steps of {step:g} s, such as {nearest}."
        )
    return round(float(steps))


def _at_places(centers: Floats, shapes: Floats, places: Floats, units: Floats) -> tuple[Floats, Floats]:
    """Sets that hold (1 - s) p + s q, for p and q in the sets of the steps on either side of each place.

    That Minkowski sum lies in the ellipsoid of shape (a + b) (A / a + B / b), for any a, b > 0.
    """
    before, after = np.floor(places).astype(int), np.ceil(places).astype(int)
    share = (places - before)[:, None]
    ends = (shapes[:, before] * (1 - share[..., None]) ** 2, shapes[:, after] * share[..., None] ** 2)
    sizes = [np.sqrt(np.diagonal(end, axis1=2, axis2=3) @ units**-2.0)[..., None, None] for end in ends]
    total = sizes[0] + sizes[1]
    first, second = (
        end * np.divide(total, size, out=np.zeros_like(size), where=size > 0)
        for end, size in zip(ends, sizes, strict=True)
    )
    return centers[:, before] + share * (centers[:, after] - centers[:, before]), first + second
