"""Widening a forecaster's sets when they miss: quantile tracking (Angelopoulos, Candès and Tibshirani 2023).

Every half-width is multiplied by exp(q), and q starts at 0. Two claims then hold together.

- q is never negative, so the sets contain the certified ones, and the certificate stands.
- For any sequence at all, at most epsilon T + q / rate of T judged windows have missed, as long as q has not
  reached CAP. That is an average over a long run, and says nothing of windows that were never judged.
"""

import math

from onspec._kernel import inlined

CAP = math.log(8.0)  # of q; sets that still miss when eight times as wide are of no use, and promise nothing


@inlined
def widened(q: float, missed: bool, epsilon: float, rate: float) -> float:
    """q after one more judged window: q + rate (missed - epsilon), kept between 0 and CAP."""
    return min(max(q + rate * (missed - epsilon), 0.0), CAP)
