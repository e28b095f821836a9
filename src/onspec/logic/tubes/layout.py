"""What a plan depends on besides its formula. Everything else is an input."""

from typing import NamedTuple

from onspec.logic.syntax.tree import Node
from onspec.sets.ellipsoids import Blocks


class Layout(NamedTuple):
    dims: tuple[Node, ...]  # of the sets: those of the tubes, then the signals that are given as intervals
    blocks: Blocks
    angles: tuple[int, ...]
    paths: tuple[Node, ...]  # signals that are known exactly
    scalars: tuple[Node, ...]  # parameters
    fixed: tuple[tuple[str, float], ...]  # parameters that shape the plan itself, as one in a window does
    absent: frozenset[str] = frozenset()  # the signals of agents whose list of tubes is empty
    has_gaps: bool = False  # whether the stretches between the steps count too

    @property
    def block_of(self) -> list[int]:
        """For each dimension, the first of its block."""
        owners = {dim: min(block) for block in self.blocks for dim in block}
        return [owners[dim] for dim in range(len(self.dims))]
