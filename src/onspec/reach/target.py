"""How far to scale sets so that the holdout will most likely confirm a wanted epsilon."""

import math
from bisect import bisect_left
from dataclasses import dataclass

import numpy as np

from onspec._arrays import Floats
from onspec.reach.certificate import misses_allowed, rate_interval
from onspec.sets.ellipsoids import Ellipsoids

RISK = 0.01  # of the holdout giving more misses than the target allows
TIGHT_RISK = 0.1  # the same, where narrow sets matter more than reaching the target every time


def affordable_miss_rate(epsilon: float, held_out: int, beta: float, risk: float = TIGHT_RISK) -> float:
    """The largest true share of misses at which the holdout will probably certify epsilon, or come nearest.

    It is what `Target` aims at when there are very many runs to scale on.
    """
    allowed = max(misses_allowed(epsilon, held_out, beta), 0)
    likely, _ = rate_interval(allowed + 1, held_out - allowed - 1, 1 - 2 * risk)
    return max(likely, epsilon / 10)


@dataclass(frozen=True)
class Target:
    """The boundary goes through the `rank`-th highest level of `runs` runs that did not shape the sets.

    When even the highest is too low, it goes beyond, to where misses are `rarer` times as rare.
    """

    runs: int
    rank: int
    rarer: float

    @classmethod
    def of(cls, runs: int, held_out: int, epsilon: float, beta: float, risk: float = RISK) -> "Target":
        from scipy.stats import hypergeom

        allowed = max(misses_allowed(epsilon, held_out, beta), 0)

        def too_risky(rank: int) -> bool:
            # All orders of the levels are equally likely. The target is missed when held-out runs take
            # more than the allowed number of places ahead of the rank-th training run.
            places = allowed + rank
            return bool(hypergeom.sf(allowed, runs + held_out, held_out, places) > risk)

        rank = bisect_left(range(1, runs + 1), True, key=too_risky)
        runs_for_rank_one = held_out * (risk ** (-1 / (allowed + 1)) - 1)
        return cls(runs, rank, 1.0) if rank else cls(runs, 1, max(runs_for_rank_one / runs, 1.0))

    @property
    def share_outside(self) -> float:
        return (self.rank - 1) / self.runs

    @property
    def levels_needed(self) -> int:
        return max(self.rank, math.isqrt(self.runs) + 1)

    def level(self, highest: Floats) -> float:
        """The level of the boundary, from the `levels_needed` highest levels in increasing order.

        An infinite level (a run off a set of zero width) is a miss that no scale can mend.
        """
        usable = highest[(highest > 0) & (highest < math.inf)]
        if not len(usable):
            return 1.0
        # Hill's estimate of a power-law tail, which errs on the wide side for lighter tails.
        tail = float(np.log(usable[1:] / usable[0]).sum()) / max(len(usable) - 1, 1)
        level = float(np.clip(highest[-self.rank], usable[0], usable[-1]))
        return level * math.pow(self.rarer, min(tail, 2))


def highest_levels(sets: Ellipsoids, count: int, runs: Floats) -> Floats:
    """Each run's highest level over all steps, for the `count` highest runs."""
    return np.sort(sets.run_levels(runs).max(axis=1))[-count:]
