"""Between the steps of a forecaster's tubes, every straight way is covered."""

import math

import numpy as np
import pytest
from logic import generated

from onspec import Tube, parse
from onspec.logic.tubes.binding import margins_over
from onspec.logic.tubes.margins import from_margins

FORECAST = {"onspec_forecaster": "f"}
APART = parse("always norm(robot.x - person.x, robot.y - person.y) >= 0.2")


def predicted(centers, factors, times, names="xy", **settings):
    shapes = factors @ np.swapaxes(factors, 1, 2)
    settings = {"times": times, "names": list(names), "provenance": FORECAST} | settings
    return Tube.from_ellipsoids(centers, shapes, **settings)


def test_a_robot_and_a_person_who_meet_between_two_steps_do_not_pass():
    times = 0.4 * np.arange(4)
    centers, factors = np.column_stack([1.8 - 1.5 * times, 0 * times]), np.tile(0.05 * np.eye(2), (4, 1, 1))
    robot = {"x": 1.5 * times, "y": 0 * times}
    at_steps = APART.check({"robot": robot, "person": predicted(centers, factors, times, provenance=None)})
    assert at_steps.lower == pytest.approx(0.35)
    verdict = APART.check({"robot": robot, "person": predicted(centers, factors, times)})
    assert (verdict.status, verdict.lower, verdict.lower_time) == ("undecided", -0.2, pytest.approx(0.6))
    assert "The certificate covers only the steps" in verdict.explain()
    assert verdict.robustness.times.tolist() == verdict.parts[1].robustness.times.tolist() == times.tolist()
    for window, status in (("0, 0.4", "satisfied"), ("0, 0.5", "undecided"), ("0.7, 1.2", "undecided")):
        spec = parse(str(APART).replace("always", f"always[{window}]"))
        assert spec.check({"robot": robot, "person": predicted(centers, factors, times)}).status == status


def test_the_least_distance_over_a_gap_is_that_of_the_hull_of_its_two_sets():
    rng, turn = np.random.default_rng(1), np.linspace(0, math.tau, 200_001)
    normals, within = np.column_stack([np.cos(turn), np.sin(turn)]), 0
    for _ in range(40):
        centers, factors = (
            3 * rng.normal(size=(2, 2)),
            rng.normal(size=(2, 2, 2)) * rng.choice([0, 0.3, 1], (2, 1, 2)),
        )
        path = rng.normal(size=(2, 2))
        least = [
            normals @ c - np.linalg.norm(normals @ f, axis=1)
            for c, f in zip(centers - path, factors, strict=True)
        ]
        expected = max(0, np.minimum(*least).max())
        robot = dict(zip("xy", path.T, strict=True))
        verdict = APART.check({"robot": robot, "person": predicted(centers, factors, [0, 1])})
        assert expected - 1e-6 <= verdict.lower + 0.2 <= expected + 1e-4
        within += verdict.lower_time == 0.5
    assert within > 10


ATOMS = [
    "x - r > 0",
    "x + y - 2 * r < 1",
    "norm(x - r, y) > 1",
    "norm(x - r, y, z + 1) < 3",
    "norm(r - 1, 2 * r) > 1",
    "x * y > r",
    "r * x + y > 0",
    "norm(x - r * r, y) > 1",
    "sin(3 * z) < 0.5",
]


@pytest.mark.parametrize("blocks", [None, [["x"], ["y", "z"]]])
def test_every_straight_run_scores_inside_the_interval_in_continuous_time(blocks):
    """Continuous time is sampled 256 times a second, so `until` and `since` are met only that closely."""
    rng, checked = np.random.default_rng(2), 0
    operators = ("not", "and", "or", *generated.TIMED, *generated.TIMED_PAIRS)
    for _ in range(70):
        tree = generated.formula(rng, 2, lambda rng: rng.choice(ATOMS), operators)
        spec = parse(f"({generated.text(tree)}) and x + r < 99")
        times = np.cumsum(rng.choice([0.75, 1, 2.5], 6))
        centers, factors, path = rng.normal(size=(6, 3)), 0.3 * rng.normal(size=(6, 3, 3)), rng.normal(size=6)
        units = rng.normal(size=(8, 6, 3))
        units /= np.linalg.norm(units, axis=2, keepdims=True)
        if blocks:
            factors[:, 0, 1:] = factors[:, 1:, 0] = 0
        runs = centers + np.einsum("tij,ntj->nti", factors, units)
        data = {"": predicted(centers, factors, times, "xyz", blocks=blocks), "r": path}
        result, fine = spec.evaluate(data), np.arange(times[0], times[-1] + 1e-9, 1 / 256)
        signals = {name: [np.interp(fine, times, run[:, k]) for run in runs] for k, name in enumerate("xyz")}
        score = spec.evaluate(signals | {"r": np.interp(fine, times, path)}, times=fine)
        at_steps = np.searchsorted(fine, times)
        slack = 0.15 if any(word in str(spec) for word in generated.TIMED_PAIRS) else 1e-9
        assert (result.lower <= score.lower[:, at_steps] + slack).all(), spec
        assert (score.upper[:, at_steps] - slack <= result.upper).all(), spec
        checked += np.isfinite(result.upper - result.lower).sum()
        joined = from_margins(spec, *margins_over(spec, data, {}), {})
        np.testing.assert_allclose(joined, [result.lower, result.upper], atol=1e-12)
    assert checked > 150


def test_a_bound_that_a_step_attains_names_that_step_and_not_the_gap_before_it():
    tube = predicted([[5, 0], [4, 0], [3, 0]], np.tile(np.eye(2), (3, 1, 1)), [0, 1, 2])
    assert APART.check({"robot": {"x": [0, 0, 0], "y": [0, 0, 0]}, "person": tube}).lower_time == 2


def test_an_angle_takes_the_shorter_way_between_two_steps():
    tube = predicted([[3.0], [-3.0]], np.zeros((2, 1, 1)), [0, 1], ["psi"], angles=["psi"])
    assert parse("always angle_between(psi, pi) > 0.1").check(tube).lower == pytest.approx(-0.1)
    assert parse("always angle_between(psi, 0) > 2").check(tube)


def test_an_agent_that_may_be_anywhere_is_never_clear():
    anywhere = predicted(np.zeros((2, 2)), np.tile(1e30 * np.eye(2), (2, 1, 1)), [0, 1])
    verdict = APART.check({"robot": {"x": [5, 6], "y": [1, 1]}, "person": [anywhere]})
    assert (verdict.status, verdict.lower) == ("undecided", -0.2)
