import numpy as np
import pytest
from scipy import stats

from onspec import OnspecError
from onspec.reach import fit_tube, runs_needed
from onspec.reach.certificate import misses_allowed, violation_bound
from onspec.reach.display import rounded_up


def test_epsilon_is_the_reference_value(reference):
    for case in reference("holdout"):
        epsilon = violation_bound(case["misses"], case["trials"], case["beta"])
        assert epsilon == pytest.approx(case["epsilon"], rel=1e-9, abs=0)


@pytest.mark.parametrize("trials", [10**4, 10**6, 10**8, 10**9])
@pytest.mark.parametrize("misses", [998, 999, 1000])
@pytest.mark.parametrize("beta", [0.05, 1e-9])
def test_epsilon_is_where_the_binomial_tail_summed_term_by_term_equals_beta(misses, trials, beta):
    epsilon, counts = violation_bound(misses, trials, beta), np.arange(misses)
    ratios = np.log((trials - counts) / (counts + 1) * epsilon / (1 - epsilon))
    terms = trials * np.log1p(-epsilon) + np.append(0, ratios.cumsum())
    assert np.exp(terms).sum() == pytest.approx(beta, rel=1e-6)


def test_a_holdout_that_misses_throughout_proves_nothing():
    assert violation_bound(7, 7, 0.5) == 1


@pytest.mark.parametrize(("epsilon", "beta"), [(0.05, 1e-9), (1e-4, 1e-9), (0.3, 0.05), (1e-8, 1e-12)])
def test_the_runs_needed_suffice_and_one_fewer_does_not(epsilon, beta):
    runs = runs_needed(epsilon, beta)
    assert violation_bound(0, runs, beta) <= epsilon < violation_bound(0, runs - 1, beta)


@pytest.mark.parametrize("trials", [100, 405, 1500, 10**6])
def test_the_misses_allowed_are_the_most_that_the_binomial_tail_rules_out(trials):
    allowed = misses_allowed(0.05, trials, 1e-9)
    assert stats.binom.cdf(allowed, trials, 0.05) <= 1e-9 < stats.binom.cdf(allowed + 1, trials, 0.05)


@pytest.mark.parametrize("value", [0, 1, 5, -0.1, float("nan"), "0.05", None, True])
def test_only_a_probability_is_taken_for_epsilon(value):
    with pytest.raises(OnspecError, match="between 0 and 1"):
        runs_needed(value)


def test_a_printed_epsilon_is_never_rounded_down():
    assert [rounded_up(value) for value in (0.050001, 0.05, 0.9991, 6.091e-5)] == [
        "0.0501",
        "0.05",
        "1",
        "6.1e-05",
    ]


@pytest.mark.filterwarnings("ignore:The holdout gave")
@pytest.mark.parametrize("target", [None, 0.5])
def test_the_true_miss_rate_exceeds_epsilon_no_more_often_than_beta_allows(target):
    """Two corners a set distance apart, at two independent normal steps, have a miss rate in closed form."""
    rng, fits, beta, corners = np.random.default_rng(0), 400, 0.3, np.array([[-0.2], [0.2]])
    exceeded = 0
    for _ in range(fits):
        runs = rng.normal(size=(220, 2, 1, 1)) + corners
        tube = fit_tube(runs, times=[0, 1], names=["x"], beta=beta, epsilon=target, holdout=200)
        centers, room = tube.centers[:, 0], np.sqrt(tube.shapes[:, 0, 0]) - 0.2
        exceeded += (
            1 - np.prod(stats.norm.cdf(centers + room) - stats.norm.cdf(centers - room)) > tube.epsilon
        )
    # The lower limit shows that the certificate is not merely cautious, and that the count could be too high.
    assert fits * beta / 2 < exceeded <= stats.binom.isf(0.01, fits, beta)
