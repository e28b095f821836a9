"""One advice for ten targets against one assessment by the paper's method."""

import math

import numpy as np
from bench_assess import known_cases, slsqp_seconds
from harness import compare, seconds

from onspec.maritime import Advisor, Rules, Ship, default_bank

EGO, BOUND = (0, 0, math.pi / 2, 0, 6), {"goal": (0, 22_000), "speed": 6}


def converging(count, rng):
    """Each would hit the own ship, in 10 to 30 minutes."""
    when, psi, speed = rng.uniform((600, 0, 2), (1800, math.tau, 10), (count, 3)).T
    vx, vy = speed * np.cos(psi), speed * np.sin(psi)
    return np.column_stack([-vx * when, (6 - vy) * when, psi, vx, vy])


def main():
    advisor = Advisor(
        default_bank(), Rules.open_sea(), ship=Ship(length=106, turn_rate=0.0087, speed_lag=150)
    )
    rng = np.random.default_rng(0)
    scenes = [converging(10, rng) for _ in range(20)]
    firsts = [advisor.advise(EGO, others, **BOUND) for others in scenes]
    assert all(advice.status != "hold" or "stand on" in str(advice.reasons) for advice in firsts)

    baseline = slsqp_seconds(*known_cases())
    searches = [seconds(lambda others=others: advisor.advise(EGO, others, **BOUND)) for others in scenes]
    compare("a new plan for ten targets, the slowest of 20", max(searches), "one SLSQP", baseline, goal=1)
    kept = seconds(
        lambda: [advisor.advise(EGO, o, previous=p, **BOUND) for o, p in zip(scenes, firsts, strict=True)]
    )
    compare("the next advice, on average", kept / len(scenes), "one SLSQP", baseline)


if __name__ == "__main__":
    main()
