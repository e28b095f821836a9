"""The encounter monitor against the paper's method: one SLSQP run for each bound of each atom."""

import json
from pathlib import Path

import numpy as np
from harness import compare, duration, in_turn, seconds
from scipy.optimize import minimize

from onspec import Tube
from onspec.maritime import EncounterMonitor, Rules, default_bank, recent_behaviour

RULES = Rules.basin()
SECTORS = {"head_on": ((-10, 10), (170, 190)), "crossing": ((-112.5, -10), (10, 170))}
UNIT_BALL = {"type": "ineq", "fun": lambda u: 1 - u @ u, "jac": lambda u: -2 * u}
PAIRS = 100_000


def extremes(value, gradient, centre, root):
    """Over centre + root @ u with |u| <= 1. Whitening and exact gradients are the optimiser's best case."""

    def run(sign):
        return (
            sign
            * minimize(
                lambda u: sign * value(centre + root @ u),
                np.zeros(5),
                jac=lambda u: sign * gradient(centre + root @ u) @ root,
                method="SLSQP",
                constraints=UNIT_BALL,
                tol=1e-7,
            ).fun
        )

    return np.array([run(1), run(-1)])


def linear(direction, centre, root):
    return extremes(lambda p: direction @ p, lambda p: direction, centre, root)


def length(axes, centre, root):
    mask = np.isin(range(5), axes)
    return extremes(
        lambda p: np.linalg.norm(p * mask), lambda p: p * mask / np.linalg.norm(p * mask), centre, root
    )


def by_slsqp(tube, ego, other):
    """Bounds that the two kinds share are computed once."""
    cos, sin = np.cos(other[2]), np.sin(other[2])
    turn = np.eye(5)
    turn[:2, :2] = turn[3:, 3:] = [[cos, -sin], [sin, cos]]
    margins = {kind: [] for kind in SECTORS}
    for time, centre, shape in zip(tube.times, tube.centers, tube.shapes, strict=True):
        if not RULES.t_start <= time <= RULES.t_end:
            continue
        offset = turn @ centre + [*other[:3], 0, 0] - ego - [*ego[3:] * time, 0, 0, 0]
        relative = offset, turn @ np.linalg.cholesky(shape)
        risk = (length([3, 4], *relative) - length([0, 1], *relative)[::-1] / RULES.t_h) / RULES.a_max
        headings = linear(np.eye(5)[2], *relative)
        left_of = {}
        for degrees in (-112.5, -10, 10):
            line = ego[2] + np.radians(degrees)
            left_of[degrees] = (
                linear(np.array([-np.sin(line), np.cos(line), 0, 0, 0]), *relative) / RULES.v_max
            )
        for kind, (bearing, heading) in SECTORS.items():
            # The benchmark's tube is so narrow in heading that the wave's range is found on a coarse grid.
            start, end = (np.arcsin(np.sin(np.linspace(*headings, 200) - np.radians(d))) for d in heading)
            turned = np.array([[start.min(), start.max()], [-end.max(), -end.min()]]) / RULES.r_max
            margins[kind] += [left_of[bearing[0]], -left_of[bearing[1]][::-1], *turned, risk]
    return {kind: np.min(bounds, axis=0) for kind, bounds in margins.items()}


def known_cases():
    """A tube, and pairs (cases, ego | other, 5)."""
    path = Path(__file__).parents[1] / "tests/reference/encounters.json"
    known = json.loads(path.read_text())["tubes"][0]
    tube = Tube.from_ellipsoids(known["centers"], known["shapes"], times=known["times"], names=known["names"])
    return tube, np.array([(case["ego"], case["other"]) for case in known["cases"]])


def slsqp_seconds(tube, pairs):
    """The time of one assessment by the paper's method."""
    return seconds(lambda: [by_slsqp(tube, *pair) for pair in pairs], repeats=3) / len(pairs)


def at_sea(basin, pairs):
    """The default bank and the open-sea rules, beside a basin monitor on as many pairs."""
    rng, times = np.random.default_rng(0), np.arange(0.0, 300, 10)
    psi, speed = rng.uniform(-np.pi, np.pi, (len(pairs), 2)), rng.uniform(2, 9, (len(pairs), 2))
    ships = np.dstack(
        [rng.normal(0, 2000, (len(pairs), 2, 2)), psi, speed * np.cos(psi), speed * np.sin(psi)]
    )
    track = np.array([[5 * t, 0, 0, 5, 0] for t in times])
    monitor, listed = EncounterMonitor(default_bank(), Rules.open_sea()), [tuple(pair) for pair in ships]
    behaviour = recent_behaviour(times, track, headings=0.0)[-1]
    for name, given in (("", {}), (" with age and behaviour", {"age": 8.0, "behaviour": behaviour})):
        batch = monitor.assess(ships[:, 0], ships[:, 1], **given)
        for kind in batch:
            singles = [monitor.assess(*pair, **given)[kind] for pair in listed]
            np.testing.assert_allclose(np.transpose(singles), batch[kind], rtol=1e-9)
        ours, theirs = in_turn(
            lambda given=given: [monitor.assess(*pair, **given) for pair in listed],
            lambda: [basin.assess(*pair) for pair in pairs],
            rounds=300,
        )
        count, verdict = len(pairs), "met" if ours <= 3 * theirs else "MISSED"
        print(
            f"one assess with the default bank{name}: {duration(ours / count)}; a basin assess: "
            f"{duration(theirs / count)}; {ours / theirs:.2f} times as long (goal 3: {verdict})"
        )


def main():
    tube, pairs = known_cases()
    monitor = EncounterMonitor(tube, RULES)
    for ego, other in pairs:
        for kind, bounds in by_slsqp(tube, ego, other).items():
            np.testing.assert_allclose(monitor.assess(ego, other)[kind], bounds, atol=1e-3)

    listed = [tuple(pair) for pair in pairs]
    baseline = slsqp_seconds(tube, pairs)
    single = seconds(lambda: [monitor.assess(*pair) for pair in listed], repeats=20, calls=100) / len(pairs)
    compare("one assess", single, "SLSQP", baseline, goal=2_000)
    at_sea(monitor, listed)

    rng = np.random.default_rng(0)
    egos, others = (rng.choice(pairs, PAIRS) + rng.normal(0, 0.02, (PAIRS, 2, 5))).swapaxes(0, 1).copy()
    batch = seconds(lambda: monitor.assess(egos, others), repeats=20) / PAIRS
    compare(f"a batch of {PAIRS:,}, per pair", batch, "SLSQP", baseline, goal=40_000)

    every_role = EncounterMonitor(tube, Rules.basin(all_roles=True))
    batch = seconds(lambda: every_role.assess(egos, others)) / PAIRS
    print(f"the same with all six kinds and the closest approach: {duration(batch)}")


if __name__ == "__main__":
    main()
