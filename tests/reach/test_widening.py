import numpy as np
import pytest

from onspec.reach.widening import CAP, widened


def followed(needs, epsilon, rate, delay):
    """The misses and q after each verdict, when a window misses if it needs more than the q that it got."""
    qs, misses = [0.0], []
    for t, need in enumerate(needs):
        misses.append(need > qs[max(t - delay, 0)])
        qs.append(widened(qs[-1], misses[-1], epsilon, rate))
    return np.array(misses), np.array(qs[1:])


@pytest.mark.parametrize("delay", [0, 7])
@pytest.mark.parametrize("seed", range(3))
def test_the_share_of_misses_is_bounded_at_every_moment_of_a_drifting_sequence(seed, delay):
    random = np.random.default_rng(seed)
    needs = np.repeat(random.uniform(-1, 1, 20), 200) + random.uniform(-0.3, 0.3, 4000)
    misses, qs = followed(needs, 0.05, 0.05, delay)
    assert 0 <= qs.min() < qs.max() < CAP
    assert (np.cumsum(misses) <= 0.05 * np.arange(1, 4001) + qs / 0.05 + 1e-9).all()
    assert (needs > 0).mean() > 0.25 > 0.06 > misses.mean()


def test_sets_that_hold_never_narrow_and_hopeless_ones_stop_at_the_cap():
    assert not followed([-1.0] * 50, 0.05, 0.1, 0)[1].any()
    assert followed([9.0] * 50, 0.05, 0.1, 0)[1][-1] == CAP
