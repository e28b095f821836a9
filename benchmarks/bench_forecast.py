"""Predicting 20 people and scoring 500 paths against them, beside one assessment by the paper's method."""

import numpy as np
from bench_assess import by_slsqp, known_cases
from harness import compare, duration, in_turn

import onspec

PEOPLE, PATHS = 20, 500
KEEP_CLEAR = onspec.parse("always[0, 3.2] (norm(robot.x - person.x, robot.y - person.y) >= 0.5)")


def walks(count: int, rng: np.random.Generator) -> np.ndarray:
    velocities = rng.normal(0, 0.9, (count, 1, 2)) + rng.normal(0, 0.06, (count, 24, 2)).cumsum(axis=1)
    return rng.uniform(-10, 10, (count, 1, 2)) + 0.4 * velocities.cumsum(axis=1)


def least_on_outlines(tubes: list[onspec.Tube], path: np.ndarray) -> float:
    """The least margin at the steps, over points that fill the sets. No sound lower bound is above it."""
    values, vectors = np.linalg.eigh([tube.shapes for tube in tubes])
    disc = np.outer(np.linspace(0, 1, 9), np.exp(2j * np.pi * np.arange(90) / 90)).view(float).reshape(-1, 2)
    points = disc @ (vectors * np.sqrt(np.abs(values))[..., None, :]).swapaxes(2, 3)
    offsets = np.array([tube.centers for tube in tubes]) - path
    return float(np.linalg.norm(points + offsets[:, :, None], axis=3).min()) - 0.5


def main() -> None:
    rng = np.random.default_rng(0)
    forecaster = onspec.fit_forecaster(
        walks(600, rng), step=0.4, names=["x", "y"], history=2.8, horizon=3.2, plane=("x", "y")
    )
    recents = walks(PEOPLE, rng)[:, :8]
    recents[: PEOPLE // 5, :5] = np.nan  # newcomers
    paths = rng.uniform(-1.2, 1.2, (PATHS, 1, 2)) * 0.4 * np.arange(9)[:, None]
    robot = {"x": paths[..., 0].copy(), "y": paths[..., 1].copy()}

    def plan() -> np.ndarray:
        return KEEP_CLEAR.check({"robot": robot, "person": forecaster.predict(recents)}).lower

    tubes = forecaster.predict(recents)
    slack = np.array([least_on_outlines(tubes, path) for path in paths[:50]]) - plan()[:50]
    assert slack.min() > -1e-9
    assert np.median(slack) < 0.2

    tube, pairs = known_cases()
    ours, predicting, theirs = in_turn(
        plan, lambda: forecaster.predict(recents), lambda: [by_slsqp(tube, *pair) for pair in pairs[:5]]
    )
    compare(
        f"predict {PEOPLE} people and score {PATHS} paths", ours, "one SLSQP assessment", theirs / 5, goal=1
    )
    print(f"of which predicting: {duration(predicting)}")


if __name__ == "__main__":
    main()
