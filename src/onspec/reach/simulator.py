"""A user's simulator, and the distributions of its inputs."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from onspec._arrays import Floats, numbers
from onspec.errors import OnspecError
from onspec.reach.axes import TubeAxes, finite

Draw = Callable[[Generator, int], Any]
_RESULT = "The simulator's result"


@dataclass(frozen=True)
class Simulator:
    """`wants` holds those of the parameters `rng` and `size` that the function has and no input fills."""

    function: Callable[..., ArrayLike]
    draws: Mapping[str, Draw]
    wants: frozenset[str]
    axes: TubeAxes
    batched: bool

    @classmethod
    def of(
        cls, function: Callable[..., ArrayLike], inputs: Mapping[str, Any], axes: TubeAxes, batched: bool
    ) -> "Simulator":
        if not callable(function) or not isinstance(inputs, Mapping):
            raise OnspecError('Give a function, then its inputs by name: simulate, {"wind": (-1, 1)}.')
        draws = {name: _distribution(name, source) for name, source in inputs.items()}
        try:
            signature = inspect.signature(function)
        except ValueError:  # compiled functions may have none
            return cls(function, draws, frozenset(), axes, batched)
        offered = {"rng", "size"} if batched else {"rng"}
        wants = frozenset(offered.intersection(signature.parameters).difference(draws))
        try:
            signature.bind(**dict.fromkeys([*draws, *wants]))
        except TypeError as error:
            raise OnspecError(
                f"The simulator cannot be called with the inputs {list(draws)}: {error}. "
                "Name each input after one of its parameters."
            ) from None
        return cls(function, draws, wants, axes, batched)

    def run(self, rng: Generator, size: int) -> Floats:
        """New runs, (size, T, points, D)."""
        drawn = {name: draw(rng, size) for name, draw in self.draws.items()}
        extras = {name: value for name, value in (("rng", rng), ("size", size)) if name in self.wants}
        if self.batched:
            runs = self.axes.runs(self.function(**drawn, **extras), _RESULT)
            if len(runs) != size:
                raise OnspecError(f"{_RESULT}: has {len(runs)} runs, but {size} were asked for.")
            return runs.copy()  # the simulator may write its next result into the same array
        results = []
        for run in range(size):
            arguments = {name: values[run] for name, values in drawn.items()}
            try:
                result = numbers(_RESULT, self.function(**arguments, **extras))
                results.append(self.axes.runs(result[None], _RESULT)[0].copy())
            except Exception as error:
                error.add_note(f"The simulator's inputs were {arguments}.")
                raise
        return numbers(_RESULT, results)

    def try_out(self, seed: int) -> tuple[int, bool]:
        """The number of values in a run, and whether the seed fixes them but for rounding."""
        size = 2 if self.batched else 1
        runs = self.run(np.random.default_rng(seed), size)
        again = self.run(np.random.default_rng(seed), size)
        repeatable = np.allclose(runs, again, rtol=1e-12, atol=0)
        if repeatable and not self.draws and "rng" not in self.wants:
            raise OnspecError(
                "The simulator gave the same result twice, and has no inputs: the held-out runs could be "
                "copies of the others. Give it inputs, or a parameter `rng` in place of a seed of its own."
            )
        return runs[0].size, repeatable


def _distribution(name: str, source: Any) -> Draw:
    if hasattr(source, "rvs"):
        if callable(source):
            raise OnspecError(
                f"inputs: the distribution of {name} needs its parameters, as in stats.norm(0, 1)."
            )
        return partial(_draw_frozen, source)
    if hasattr(source, "sample") and hasattr(source, "icdf"):
        return lambda rng, size: source.sample(size, rng=rng)
    if not isinstance(source, tuple | list) or len(source) != 2:
        raise OnspecError(
            f"inputs: {name} must be a box (low, high), or a SciPy distribution such as stats.norm(0, 1)."
        )
    low, high = (finite(f"inputs: {name}", end) for end in source)
    if (low.ndim and high.ndim and low.shape != high.shape) or (low > high).any():
        raise OnspecError(f"inputs: the box of {name} must be (low, high), alike in shape, with low <= high.")
    return lambda rng, size: rng.uniform(low, high, (size, *(low + high).shape))


def _draw_frozen(distribution: Any, rng: Generator, size: int) -> Any:
    """Draws with a leading axis of runs, also for array parameters and for a single multivariate draw."""
    one = np.shape(distribution.rvs(random_state=rng))
    univariate = hasattr(distribution, "ppf")
    return np.reshape(
        distribution.rvs(size=(size, *one) if univariate else size, random_state=rng), (size, *one)
    )
