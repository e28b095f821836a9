"""A robot crosses a stream of people, and chooses its path by the lower bounds of a formula.

At each step it predicts everybody in sight, scores its candidate paths against their tubes, and takes the
satisfying one that ends nearest to its goal. For comparison, the same planner trusts the tubes' centres.
Run it with `python examples/crowd.py [crossings]`. The people are simulated, and do not make way.
"""

import dataclasses
import sys

import numpy as np

import onspec

STEP, HORIZON, CLEARANCE, TOP_SPEED = 0.4, 1.6, 0.6, 1.2  # s, s, m, m/s
START, GOAL, SIGHT, PATIENCE = np.array([0.0, -6.0]), np.array([0.0, 6.0]), 7.0, 100  # m, m, m, steps
KEEP_CLEAR = onspec.parse(
    f"always[0, {HORIZON}] (norm(robot.x - person.x, robot.y - person.y) >= {CLEARANCE})"
)
AHEAD = np.linspace(0, HORIZON, round(HORIZON / STEP) + 1)
HEADINGS = np.exp(2j * np.pi * np.arange(32) / 32)
VELOCITIES = np.append(0, np.outer([1 / 3, 2 / 3, 1], TOP_SPEED * HEADINGS)).view(float).reshape(-1, 2)


def people(count, rng):
    """(count, PATIENCE + 1, 2). They walk east or west, drift, and now and then swerve."""
    ways, velocity, paths = rng.choice([-1, 1], count), np.zeros((count, 2)), []
    wanted = np.column_stack([ways * rng.uniform(0.7, 1.5, count), np.zeros(count)])
    place = np.column_stack([-ways * rng.uniform(-6, 45, count), rng.uniform(-4, 4, count)])
    for _ in range(PATIENCE + 1):
        swerves = rng.random((count, 1)) < 0.05
        velocity = 0.85 * velocity + rng.normal(0, np.where(swerves, 0.4, 0.08), (count, 2))
        paths.append(place := place + STEP * (wanted + velocity))
    return np.stack(paths, axis=1)


def choose(robot, tubes):
    """The velocity to take now. If no path is satisfied, it is that with the greatest lower bound."""
    paths = robot + VELOCITIES[:, None] * AHEAD[:, None]
    verdicts = KEEP_CLEAR.check(
        {"robot": {"x": paths[..., 0], "y": paths[..., 1]}, "person": tubes}, times=AHEAD
    )
    to_go = np.where(verdicts.lower > 0, np.linalg.norm(paths[:, 1] - GOAL, axis=1), np.inf)
    return VELOCITIES[np.argmin(to_go) if (verdicts.lower > 0).any() else np.argmax(verdicts.lower)]


def cross(crowd, forecaster, on_centres):
    """The seconds to arrive, and the number of people who came closer than the clearance."""
    robot, tracker, too_close = START, forecaster.tracker(horizon=HORIZON), set()
    for step in range(PATIENCE):
        in_sight = np.flatnonzero(np.linalg.norm(crowd[:, step] - robot, axis=1) < SIGHT)
        tubes = list(tracker.update(step * STEP, {who: crowd[who, step] for who in in_sight}).values())
        if on_centres:
            tubes = [dataclasses.replace(tube, shapes=0 * tube.shapes) for tube in tubes]
        moved = robot + STEP * choose(robot, tubes)
        apart = np.linspace(crowd[:, step] - robot, crowd[:, step + 1] - moved, 20)
        too_close |= set(np.flatnonzero(np.linalg.norm(apart, axis=2).min(axis=0) < CLEARANCE))
        if np.linalg.norm((robot := moved) - GOAL) < 0.5:
            break
    return (step + 1) * STEP, len(too_close)


def main():
    rng, crossings = np.random.default_rng(0), int(sys.argv[1]) if sys.argv[1:] else 100
    forecaster = onspec.fit_forecaster(
        people(600, rng), step=STEP, names=["x", "y"], history=2.0, horizon=HORIZON, plane=("x", "y")
    )
    crowds = [people(60, rng) for _ in range(crossings)]
    print(f"{forecaster}\n{crossings} simulated crossings:")
    for name, on_centres in (("lower bounds", False), ("centres", True)):
        seconds, passes = np.transpose([cross(crowd, forecaster, on_centres) for crowd in crowds])
        print(
            f"{name}: {passes.sum():.0f} close passes, {seconds.mean():.1f} s to arrive, "
            f"{np.sum(seconds >= PATIENCE * STEP)} gave up"
        )


if __name__ == "__main__":
    main()
