"""How a log hands a signal to a formula."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from onspec._arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Held:
    """A signal's own samples, and which of them is in force at each time of a trace.

    `values` (m,) are floats with NaN for unknown, or objects with None for unknown: texts, or rows of floats
    of any lengths. A rate of change must come from `values` and `times`, since a held value only jumps.
    """

    times: Floats  # (m,) seconds, not decreasing; two messages may share a time
    values: NDArray[Any]
    latest: Ints  # (n,) places in `values`; -1 where the signal is unknown

    def spread(self, own: Floats) -> Floats:
        """One number (n,) for each time of the trace, from one (m,) for each of the signal's own samples."""
        spread: Floats = np.append(own, np.nan)[self.latest]
        return spread
