import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from walkers import ROWS, SETTINGS, STEPS, coverage, forecaster, walkers

from onspec import OnspecError, fit_forecaster, load_forecaster

NEW = walkers(1500, 1)[:, 8 : 8 + ROWS + STEPS]
PASTS, FUTURES = NEW[:, :ROWS], NEW[:, ROWS - 1 :]
FIXTURE = Path(__file__).parents[2] / "fixtures" / "forecaster-v1.json"


def straight_on(histories):
    velocities = histories[:, -1:] - histories[:, -2:-1]
    return histories[:, -1:] + velocities * np.arange(1, STEPS + 1)[:, None]


def test_the_certificate_is_honest_over_repeated_fits_and_no_more_cautious_than_it_must_be():
    """A step of a Gaussian walk leaves an interval with a probability that is known exactly."""
    fits, beta, broken = 200, 0.3, 0
    for seed in range(fits):
        rng = np.random.default_rng(seed)
        runs = [rng.normal(size=rows).cumsum() for rows in rng.integers(2, 9, 80)]
        fitted = fit_forecaster(runs, step=1, names=["x"], history=0, horizon=1, epsilon=0.2, beta=beta)
        tube = fitted.predict([[0.0]])
        center, width = tube.centers[1, 0], np.sqrt(tube.shapes[1, 0, 0])
        broken += stats.norm.sf(center + width) + stats.norm.cdf(center - width) > tube.epsilon
    assert 0.15 * fits < broken <= stats.binom.isf(0.01, fits, beta)


@pytest.mark.parametrize("steps", [1, 3, STEPS])
def test_each_horizon_keeps_the_promise_with_little_to_spare(steps):
    tubes = forecaster().predict(PASTS, horizon=0.4 * steps)
    assert {(tube.epsilon, tube.beta) for tube in tubes} == {(0.1, 0.05)}
    assert 0.9 <= coverage(tubes, FUTURES[:, : steps + 1]) <= 0.985


@pytest.mark.parametrize("unseen", [[0], [0, 1, 2], [0, 1, 2, 3], [3], [1, 2]])
def test_short_and_broken_histories_keep_the_promise(unseen):
    pasts = PASTS[:600].copy()
    pasts[:, unseen] = np.nan
    tubes = forecaster().predict(pasts)
    assert {tube.epsilon for tube in tubes} == {0.1}
    assert coverage(tubes, FUTURES[:600]) >= 0.9


def test_a_kind_of_history_that_too_few_runs_certify_has_no_epsilon():
    fitted = fit_forecaster(walkers(80, 0), **SETTINGS)
    assert [tube.epsilon for tube in fitted.predict([PASTS[0], PASTS[0, -2:]])] == [0.1, None]


def test_who_was_not_seen_may_be_anywhere():
    tube = forecaster().predict(np.full((ROWS, 2), np.nan))
    assert tube.epsilon is None
    assert tube.contains(np.full((1, STEPS + 1, 2), 1e9))[0]


def test_a_batch_equals_its_members_and_may_be_empty():
    pasts = [PASTS[0], PASTS[1, -2:], PASTS[2, -1:]]
    for tube, past in zip(forecaster().predict(pasts), pasts, strict=True):
        alone = forecaster().predict(past)
        assert np.allclose(tube.centers, alone.centers)
        assert np.allclose(tube.shapes, alone.shapes)
    assert forecaster().predict(np.empty((0, ROWS, 2))) == forecaster().predict([]) == []


def test_a_forecast_turns_and_moves_with_its_history():
    turn = np.array([[0.6, -0.8], [0.8, 0.6]])
    tube, moved = forecaster().predict([PASTS[0], PASTS[0] @ turn.T + 1000])
    assert np.allclose(moved.centers, tube.centers @ turn.T + 1000)
    assert np.allclose(moved.shapes, turn @ tube.shapes @ turn.T)


def test_sets_between_steps_hold_whoever_moves_straight_between_the_steps_sets():
    times = [0.1, 0.4, 0.5, 1.25, 1.9]
    at_steps, between = forecaster().predict(PASTS[0]), forecaster().predict(PASTS[0], times=times)
    angles = np.random.default_rng(0).uniform(0, 2 * np.pi, (500, STEPS + 1))
    values, vectors = np.linalg.eigh(at_steps.shapes)
    rims = 0.999 * np.sqrt(values) * np.stack([np.cos(angles), np.sin(angles)], axis=2)
    runs = at_steps.centers + np.einsum("tij,ntj->nti", vectors, rims)
    lines = [[np.interp(times, at_steps.times, values) for values in run.T] for run in runs]
    assert between.contains(np.swapaxes(lines, 1, 2)).all()


def test_sets_are_certified_around_a_predictor_of_ones_own_and_its_file_needs_it_again(tmp_path):
    fitted = fit_forecaster(walkers(400, 0), predictor=straight_on, **SETTINGS)
    fitted.save(path := tmp_path / "own.json")
    tubes = load_forecaster(path, predictor=straight_on).predict(PASTS)
    assert np.allclose([tube.centers[1:] for tube in tubes], straight_on(PASTS))
    assert coverage(tubes, FUTURES) >= 0.9
    with pytest.raises(OnspecError, match="give the same one"):
        load_forecaster(path)
    with pytest.raises(OnspecError, match="other futures"):
        load_forecaster(path, predictor=lambda histories: straight_on(histories) + 1)


def test_an_angle_is_followed_through_a_full_turn():
    rng = np.random.default_rng(0)
    runs = (rng.uniform(0, 7, (500, 1)) + rng.normal(0.5, 0.02, (500, 9)).cumsum(axis=1)) % (2 * np.pi)
    fitted = fit_forecaster(runs[:300], step=1, names=["psi"], angles=["psi"], history=2, horizon=2)
    tubes = fitted.predict(runs[300:, :3, None])
    assert coverage(tubes, runs[300:, 2:5, None]) >= 0.88
    assert max(tube.shapes.max() for tube in tubes) < 0.2**2


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"runs": walkers(20, 0)}, r"at least 36 held out.*72 in all"),
        ({"runs": walkers(200, 0, rows=9)}, "0 runs have 3.6 s"),
        ({"runs": [np.zeros((9, 3))]}, r"runs\[0\]: the shape"),
        ({"horizon": 1.0}, "0.8 or 1.2"),
        ({"plane": ("x", "z")}, "z is not one of"),
        ({"predictor": lambda histories: histories[:, :2]}, "must return"),
    ],
)
def test_a_fit_that_cannot_be_made_names_the_cause(changes, cause):
    with pytest.raises(OnspecError, match=cause):
        fit_forecaster(**{"runs": walkers(100, 0), **SETTINGS, **changes})


def test_no_tube_reaches_beyond_the_horizon():
    with pytest.raises(OnspecError, match="to 2 s"):
        forecaster().predict(PASTS[0], times=[0, 2.4])


def test_a_saved_or_pickled_forecaster_predicts_the_same(tmp_path):
    forecaster().save(tmp_path / "f.json")
    tube = forecaster().predict(PASTS[0])
    for copy in (load_forecaster(tmp_path / "f.json"), pickle.loads(pickle.dumps(forecaster()))):
        again = copy.predict(PASTS[0])
        assert np.array_equal(again.shapes, tube.shapes)
        assert (again.epsilon, again.provenance) == (tube.epsilon, tube.provenance)


def test_a_file_of_version_1_opens_and_keeps_its_promise():
    tubes = load_forecaster(FIXTURE).predict(PASTS)
    assert tubes[0].epsilon == 0.1
    assert 0.9 <= coverage(tubes, FUTURES) <= 0.975


@pytest.mark.parametrize("value", [None, "x", [], -1, [[1]]])
def test_a_damaged_file_is_refused(value, tmp_path):
    whole = json.loads(FIXTURE.read_text())
    damaged = [whole | {key: value} for key in ("names", "epsilon", "times", "rows", "units", "kinds")]
    damaged += [whole | {"kinds": [whole["kinds"][0] | {key: value}]} for key in whole["kinds"][0]]
    for content in damaged:
        (tmp_path / "f.json").write_text(json.dumps(content))
        with pytest.raises(OnspecError, match="damaged"):
            load_forecaster(tmp_path / "f.json")
