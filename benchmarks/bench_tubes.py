"""Any formula over tubes, beside the ship rules' own path and a NumPy bound."""

import math

import numpy as np
from bench_assess import RULES, known_cases
from harness import duration, in_turn, within

import onspec
from onspec.maritime import EncounterMonitor

PATHS, AGENTS, STEPS, CALLS = 500, 30, 9, 200
TURN = np.linspace(0, math.tau, 20_001)
NORMALS = np.column_stack([np.cos(TURN), np.sin(TURN)])


def distances(offsets, shapes):
    """Least and greatest distance from the origin to each ellipse, by its support in many directions."""
    along = offsets @ NORMALS.T
    reach = np.sqrt(np.einsum("ni,...ij,nj->...n", NORMALS, shapes, NORMALS))
    return np.maximum((along - reach).max(axis=-1), 0), (along + reach).max(axis=-1)


def repeated(call):
    def work():
        for _ in range(CALLS):
            call()

    return work


def one_check() -> None:
    rng = np.random.default_rng(0)
    runs = rng.normal(0.3, 0.1, (1_000, 7, 4)).cumsum(axis=1)
    tube = onspec.fit_tube(runs, times=np.arange(7) / 2, names=["x", "y", "vx", "vy"])
    spec = onspec.parse("always[0, 3] (norm(x - gx, y - gy) >= 0.5 and vx + vy <= limit)")
    parameters = {"gx": 3.0, "gy": 1.0, "limit": 7.0}

    verdict = spec.check(tube, parameters=parameters)
    near, far = distances(tube.centers[:, :2] - [3, 1], tube.shapes[:, :2, :2])
    middle, reach = 7 - tube.centers[:, 2:].sum(axis=1), np.sqrt(tube.shapes[:, 2:, 2:].sum(axis=(1, 2)))
    expected = np.minimum([near - 0.5, far - 0.5], [middle - reach, middle + reach]).min(axis=1)
    np.testing.assert_allclose([verdict.lower, verdict.upper], expected, atol=1e-6)

    basin, pairs = known_cases()
    monitor, (ego, other) = EncounterMonitor(basin, RULES), pairs[0]
    planes, gx = [("x", "y"), ("vx", "vy")], rng.normal(size=CALLS)
    assess, check, placed, batch = in_turn(
        repeated(lambda: monitor.assess(ego, other)),
        repeated(lambda: spec.check(tube, parameters=parameters)),
        repeated(lambda: spec.check(tube.placed({"x": 1.0}, turn=0.4, planes=planes), parameters=parameters)),
        lambda: spec.check(tube, parameters=parameters | {"gx": gx}),
        rounds=30,
    )
    within(
        "check of a norm and a linear atom over 7 steps", check / CALLS, "a basin assess", assess / CALLS, 3
    )
    print(f"  placing the tube first: {duration(placed / CALLS)}; in a batch: {duration(batch / CALLS)}")


def crowd() -> None:
    """A fan of paths from the middle of a square of 20 m, in which people walk."""
    rng, times = np.random.default_rng(1), 0.4 * np.arange(STEPS)
    centers = rng.uniform(-10, 10, (AGENTS, 1, 2)) + rng.normal(size=(AGENTS, 1, 2)) * times[:, None]
    factors = (np.eye(2) + 0.3 * rng.normal(size=(AGENTS, 1, 2, 2))) * (0.05 + 0.4 * times[:, None, None])
    shapes = factors @ factors.swapaxes(2, 3)
    ways = rng.uniform(0, 1.5, (PATHS, 1)) * np.exp(1j * rng.uniform(0, math.tau, (PATHS, 1))) * times
    x, y = ways.real.copy(), ways.imag.copy()
    spec = onspec.parse("always norm(robot.x - person.x, robot.y - person.y) >= 0.5")

    def by_onspec(**settings):
        tubes = [
            onspec.Tube.from_ellipsoids(*sets, times=times, names=["x", "y"], **settings)
            for sets in zip(centers, shapes, strict=True)
        ]
        return lambda: spec.check({"robot": {"x": x, "y": y}, "person": tubes}).lower

    def by_numpy():
        """|d| - sqrt(u'Su), by components: faster than with norm and einsum."""
        dx, dy = centers[..., 0] - x[:, None], centers[..., 1] - y[:, None]
        xx, yy = dx * dx, dy * dy
        squared = xx + yy
        spread = shapes[..., 0, 0] * xx + 2 * shapes[..., 0, 1] * dx * dy + shapes[..., 1, 1] * yy
        return np.maximum((np.sqrt(squared) - np.sqrt(spread / squared)).min(axis=(1, 2)), 0) - 0.5

    at_steps, with_gaps = by_onspec(), by_onspec(provenance={"onspec_forecaster": "benchmark"})
    lower = at_steps()
    assert (by_numpy() <= lower + 1e-9).all()
    assert (with_gaps() <= lower + 1e-9).all()
    for k in range(0, PATHS, 50):
        near, _ = distances(centers - np.column_stack([x[k], y[k]]), shapes)
        assert abs(near.min() - 0.5 - lower[k]) < 1e-6
    ours, gaps, theirs = in_turn(at_steps, with_gaps, by_numpy, rounds=15)
    within(
        f"{PATHS} paths against {AGENTS} tubes of {STEPS} steps, exact", ours, "the NumPy bound", theirs, 2
    )
    print(f"  with the gaps between the steps: {duration(gaps)}")


if __name__ == "__main__":
    one_check()
    crowd()
