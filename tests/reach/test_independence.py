import dataclasses
import pickle
import warnings

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy.signal import lfilter

from onspec import OnspecError, fit_tube, parse

LAYOUT = {"times": np.arange(6.0), "names": ["x"], "beta": 0.05}


def walks(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 6, 1)).cumsum(axis=1)


def log_windows(stride, seed, memory=0.99):
    log = lfilter([1], [1, -memory], np.random.default_rng(seed).normal(size=600 * stride))
    return sliding_window_view(log, 6)[::stride, :, None]


@pytest.mark.parametrize("stride", [1, 3])
@pytest.mark.parametrize("from_their_start", [False, True])
def test_overlapping_windows_are_noticed_in_any_order(stride, from_their_start):
    for seed in range(5):
        runs = np.random.default_rng(seed).permutation(log_windows(stride, seed))
        with pytest.warns(UserWarning, match="overlapping windows"):
            fit_tube(runs - from_their_start * runs[:, :1], **LAYOUT)


def test_windows_that_follow_each_other_in_a_slow_signal_are_noticed():
    with pytest.warns(UserWarning, match="resembles the next"):
        fit_tube(log_windows(6, 0), **LAYOUT)


def test_copies_are_noticed():
    with pytest.warns(UserWarning, match="200 of the runs repeat others"):
        fit_tube(np.repeat(walks(100), 3, axis=0), **LAYOUT)


@pytest.mark.parametrize("decimals", [1, 12])
def test_independent_runs_get_no_warning(decimals):
    with warnings.catch_warnings(action="error"):
        for seed in range(20):
            fit_tube(walks(400, seed).round(decimals), **LAYOUT)


def test_a_certificate_that_promises_nothing_says_so():
    with pytest.warns(UserWarning, match="promises nothing.*810 in all"):
        fit_tube(walks(6), **LAYOUT | {"beta": 1e-9})


@pytest.mark.filterwarnings("ignore")
def test_holding_out_groups_keeps_the_promise_for_new_groups_where_a_random_holdout_breaks_it():
    def batches(rng, count, size):
        biases = np.repeat(rng.normal(0, 10, count), size)
        return (biases + rng.normal(size=count * size))[:, None, None]

    broken = {"runs": 0, "groups": 0}
    for seed in range(30):
        rng = np.random.default_rng(seed)
        runs, new = batches(rng, 20, 30), batches(rng, 2000, 1)
        for by, groups in (("runs", None), ("groups", np.arange(600) // 30)):
            tube = fit_tube(runs, times=[0], names=["x"], beta=0.05, groups=groups, seed=seed)
            broken[by] += 1 - tube.contains(new).mean() > tube.epsilon
    assert broken["groups"] <= 4
    assert broken["runs"] >= 15


def test_each_run_needs_a_group():
    with pytest.raises(OnspecError, match="each of the 50 runs"):
        fit_tube(walks(50), groups=[1, 2], **LAYOUT)


@pytest.mark.parametrize("field", ["shapes", "centers", "times"])
def test_a_tube_whose_sets_were_replaced_loses_its_certificate(field):
    tube = pickle.loads(pickle.dumps(fit_tube(walks(400), **LAYOUT)))
    changed = dataclasses.replace(tube, **{field: getattr(tube, field) / 4})
    assert (changed.epsilon, changed.beta, changed.step_epsilons) == (None, None, None)
    assert parse("always[0, 1] x < 100").check(changed).epsilon is None
    assert dataclasses.replace(tube, names=("y",), blocks=(("y",),)).epsilon == tube.epsilon > 0


def test_a_tube_whose_blocks_were_merged_loses_its_certificate():
    runs = np.concatenate([walks(400), walks(400, 1)], axis=2)
    tube = fit_tube(runs, blocks=[["x"], ["y"]], **LAYOUT | {"names": ["x", "y"]})
    assert dataclasses.replace(tube, blocks=(("x", "y"),)).epsilon is None
