import math

import numpy as np
import pytest
from walkers import ROWS, STEPS, coverage, forecaster, walkers

from onspec import OnspecError


def follow(tracker, runs, at_once):
    """Groups of people, one after another."""
    for group, people in enumerate(np.split(runs, len(runs) // at_once)):
        for row in range(runs.shape[1]):
            present = {(group, who): run[row] for who, run in enumerate(people)}
            tubes = tracker.update(0.4 * (group * runs.shape[1] + row), present)
    return tubes


def test_people_come_and_go_and_each_gets_the_tube_of_its_own_history():
    (early, late), tracker = walkers(2, 3), forecaster().tracker()
    late[3] = np.nan
    for row in range(STEPS):
        present = {"early": early[row]} | ({"late": late[row]} if row >= 2 else {})
        tubes = tracker.update(1.7e9 + 0.4 * row, present)
    expected = forecaster().predict([early[:STEPS], late[2:STEPS]])
    for tube, alone in zip(tubes.values(), expected, strict=True):
        assert np.allclose(tube.centers, alone.centers)
        assert np.allclose(tube.shapes, alone.shapes)
    assert tracker.update(1.7e9 + 100, {}) == {}
    assert (tracker.judged, tracker.unjudged, tracker.coverage, tracker._agents) == (0, 7, None, {})


def test_the_coverage_is_that_of_the_tubes_that_were_handed_out():
    run, tracker = walkers(1, 4, rows=120, unrest=2)[0], forecaster().tracker()
    tubes = [tracker.update(0.4 * row, {1: values})[1] for row, values in enumerate(run)][:-STEPS]
    assert tracker.judged == len(tubes)
    futures = [run[row : row + STEPS + 1] for row in range(len(tubes))]
    assert tracker.coverage == pytest.approx(coverage(tubes, futures))
    assert tracker.coverage < 1


def test_faster_sightings_give_the_same_tube_and_are_judged_about_once_a_step():
    run, tracker = walkers(1, 5)[0], forecaster().tracker()
    for time in np.arange(93) / 10:
        tube = tracker.update(time, {1: [np.interp(time, 0.4 * np.arange(24), side) for side in run.T]})[1]
    assert np.allclose(tube.centers, forecaster().predict(run).centers)
    assert 18 <= tracker.judged <= 26


def test_widening_restores_the_promise_among_people_who_move_otherwise():
    runs = walkers(60, 6, rows=60)
    runs += (np.random.default_rng(0).random((60, 60, 1)) < 0.06).cumsum(axis=1).cumsum(axis=1) * 0.12
    window = runs.reshape(-1, ROWS + STEPS, 2)
    assert coverage(forecaster().predict(window[:, :ROWS]), window[:, ROWS - 1 :]) < 0.85
    follow(tracker := forecaster().tracker(), runs, 5)
    assert tracker.coverage >= 0.9 - math.log(tracker.widening) / (0.1 / 5 * tracker.judged) >= 0.88


def test_sets_that_miss_however_wide_lose_their_epsilon():
    run, tracker = walkers(1, 7, rows=80), forecaster().tracker()
    run[0, :, 0] += 1e6 * 50.0 ** (np.arange(80) / 2)
    (tube,) = follow(tracker, run, 1).values()
    assert (tube.epsilon, tracker.widening) == (None, pytest.approx(8))


@pytest.mark.parametrize(
    ("time", "present", "cause"),
    [
        (0, {}, "later than 0"),
        (1, [[0, 0]], "must map"),
        (1, {7: [0]}, "x, y"),
        (1, {7: [0, math.inf]}, "inf"),
    ],
)
def test_a_refused_sighting_names_the_cause_and_changes_nothing(time, present, cause):
    tracker = forecaster().tracker()
    tracker.update(0, {7: [0, 0]})
    with pytest.raises(OnspecError, match=cause):
        tracker.update(time, present)
    assert np.allclose(
        tracker.update(0.4, {7: [1, 0]})[7].centers, forecaster().predict([[0, 0], [1, 0]]).centers
    )
