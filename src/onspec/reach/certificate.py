"""What a count of misses on held-out runs proves."""

import math
from dataclasses import dataclass
from numbers import Real

from onspec.errors import OnspecError

WEAK_EPSILON, EMPTY_EPSILON = 0.25, 0.99  # where a certificate is called weak, and worthless
_AGREEMENT = 1e-12  # relative


@dataclass(frozen=True)
class Certificate:
    """With confidence 1 - beta, a new run misses with probability at most epsilon.

    `misses` and `trials` are the holdout's counts; None when the guarantee comes from elsewhere.
    """

    epsilon: float
    beta: float
    misses: int | None = None
    trials: int | None = None

    @classmethod
    def from_counts(cls, misses: int, trials: int, beta: float) -> "Certificate":
        return cls(violation_bound(misses, trials, beta), float(beta), int(misses), int(trials))


def probability(name: str, value: object, *, closed: bool = False) -> float:
    """The value as a float, if it lies in (0, 1), or in [0, 1] when `closed`."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number: float = value  # type: ignore[assignment]
        if 0 < number < 1 or (closed and number in (0, 1)):
            return float(number)
    raise OnspecError(f"{name} is {value!r:.40}; it must be a probability between 0 and 1, such as 0.05.")


def violation_bound(misses: int, trials: int, beta: float) -> float:
    """Largest miss probability that the holdout cannot rule out at confidence 1 - beta.

    Solves BinomCDF(misses; trials, p) = beta for p (one-sided Clopper-Pearson).
    """
    probability("beta", beta)
    if not 0 <= misses <= trials:
        raise OnspecError(f"{misses} misses among {trials} runs is not a possible count.")
    return _upper_rate(misses, trials - misses, beta)


def rate_interval(hits: float, misses: float, confidence: float = 0.95) -> tuple[float, float]:
    """Two-sided Clopper-Pearson interval of the share of hits. The counts may be weighted."""
    tail = (1 - confidence) / 2
    return 1 - _upper_rate(misses, hits, tail), _upper_rate(hits, misses, tail)


def _upper_rate(events: float, others: float, tail: float) -> float:
    """The rate at which so few events, or fewer, have probability `tail`.

    SciPy's quantile is wrong for some counts (999 among very many), so it is checked against the binomial
    tail itself, and found by bisection where the two disagree.
    """
    from scipy.special import betaincc, betainccinv

    def is_ruled_out(rate: float) -> bool:
        return bool(betaincc(events + 1, others, min(rate, 1.0)) <= tail)

    if not others:
        return 1.0
    rate = float(betainccinv(events + 1, others, tail))
    if is_ruled_out(rate * (1 + _AGREEMENT)) and not is_ruled_out(rate * (1 - _AGREEMENT)):
        return rate
    possible, rate = 0.0, 1.0
    while possible < (middle := (possible + rate) / 2) < rate:
        possible, rate = (possible, middle) if is_ruled_out(middle) else (middle, rate)
    return rate


def runs_needed(epsilon: float, beta: float = 1e-9) -> int:
    """Fewest held-out runs that can certify epsilon at confidence 1 - beta: (1 - epsilon)^runs <= beta.

    None of them may miss. A fit holds out half of its runs by default, so it needs twice as many in all, and
    more than that makes the tube tighter.

    Args:
        epsilon: The probability with which a run may leave the tube.
        beta: The chance that the certificate is wrong.
    """
    runs = math.log(probability("beta", beta)) / math.log1p(-probability("epsilon", epsilon))
    if math.isinf(runs):
        raise OnspecError(f"epsilon is {epsilon}; no number of runs can certify one so small.")
    return math.ceil(runs)


def misses_allowed(epsilon: float, trials: int, beta: float) -> int:
    """Most misses among `trials` held-out runs that still certify epsilon; -1 if not even none does."""
    enough, too_many = -1, trials
    while too_many - enough > 1:
        middle = (enough + too_many) // 2
        if violation_bound(middle, trials, beta) <= epsilon:
            enough = middle
        else:
            too_many = middle
    return enough
