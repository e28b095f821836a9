"""The advisor beside a plain velocity-obstacle planner, on random simulated cases of one to five targets.

python scripts/advice_trials.py [--cases 200] [--seed S] [--targets hold|manoeuvre] [--noise N] [--late S]
"""

import argparse
import math
from collections.abc import Callable

import numpy as np

from onspec.maritime import Advisor, Rules, default_bank
from onspec.maritime.advice.search import Order
from onspec.maritime.feeds.reports import KNOT
from onspec.maritime.review.helmsmen import Advised, Helmsman, Lookout, Whimsical, keep_to_route
from onspec.maritime.review.sail import Conditions, SailedRun, sail_with, ship_of
from onspec.maritime.review.situations import Situation, straight_voyage
from onspec.maritime.rules.rules import NAUTICAL_MILE

RULES = Rules.open_sea()
HORIZON = 2 * RULES.t_h  # as far as the advisor looks before it acts


def random_case(number: int, seed: int) -> Situation:
    """Each target would pass within 500 m of the own ship, and starts over a mile from her."""
    rng = np.random.default_rng([seed, number])
    own = straight_voyage("own ship", 0, math.pi / 2, 12 * KNOT)
    voyages, count = [own], rng.integers(1, 6)
    while len(voyages) <= count:
        when, course, speed = rng.uniform(900, 2400), rng.uniform(0, math.tau), rng.uniform(4, 20) * KNOT
        meeting = own.waypoints[0] + 1j * own.speeds[0] * when + rng.uniform(0, 500) * 1j ** rng.uniform(0, 4)
        target = straight_voyage(f"target {len(voyages)}", meeting, course, speed, when)
        if abs(target.waypoints[0] - own.waypoints[0]) > NAUTICAL_MILE:
            voyages.append(target)
    return Situation(f"random-{number}", (30.0, -40.0), voyages)


def velocity_obstacles(margin: float) -> Helmsman:
    """The velocity nearest the wanted one that meets no target's disc within HORIZON; else the roomiest."""

    def steer(seen: Lookout) -> Order:
        wanted = seen.speed * np.exp(1j * keep_to_route(seen).course)
        choices = np.outer(
            [1, 0.75, 0.5, 0.25], wanted * np.exp(1j * np.radians(np.arange(0, 360, 5)))
        ).ravel()
        motions = seen.others[:, 3] + 1j * seen.others[:, 4]
        offsets = seen.others[:, 0] + 1j * seen.others[:, 1] + motions * seen.age - complex(*seen.ego[:2])
        relative = motions - choices[:, None]
        when = (-(offsets * relative.conj()).real / np.maximum(abs(relative) ** 2, 1e-9)).clip(0, HORIZON)
        room = np.where(when > 0, abs(offsets + when * relative) - seen.radius, np.inf).min(axis=1)
        free = room >= RULES.cpa_limit + margin
        best = choices[
            np.where(free, abs(choices - wanted), np.inf).argmin() if free.any() else room.argmax()
        ]
        return Order(float(np.angle(best)), float(abs(best)))

    return steer


def advised(case: Situation) -> Helmsman:
    return Advised(Advisor(default_bank(), RULES, ship=ship_of(case.voyages[0])), case.origin)


PLANNERS: dict[str, Callable[[Situation], Helmsman]] = {
    "advisor": advised,
    "velocity obstacles": lambda _: velocity_obstacles(0),
    "velocity obstacles, 400 m margin": lambda _: velocity_obstacles(400),
}


def bows_crossed(run: SailedRun) -> int:
    """How many targets' bows the own ship crossed within a mile."""
    states = run.states
    seen = ((states[:, :1, :2] - states[:, 1:, :2]) @ [1, 1j]) * np.exp(-1j * states[:, 1:, 2])
    crossed = (seen.imag[1:] * seen.imag[:-1] < 0) & (seen.real[1:] > 0) & (seen.real[1:] < NAUTICAL_MILE)
    return int(crossed.any(axis=0).sum())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=200)
    parser.add_argument("--seed", type=int, default=2026)
    parser.add_argument("--targets", choices=["hold", "manoeuvre"], default="hold")
    parser.add_argument("--noise", type=float, default=0.0)
    parser.add_argument("--late", type=float, default=0.0)
    given = parser.parse_args()
    conditions = Conditions(given.targets, given.noise, given.late)
    print("planner | cleared | least distance: min, 5 %, median | detour | delay | alterations | bows")
    for name, planner in PLANNERS.items():
        runs = []
        for number in range(given.cases):
            case, rng = random_case(number, given.seed), np.random.default_rng([given.seed, number, 1])
            whims = rng.spawn(len(case.voyages) - 1)
            targets = [Whimsical(own) if given.targets == "manoeuvre" else keep_to_route for own in whims]
            runs.append(sail_with(case, [planner(case), *targets], conditions, rng))
        figures = [run.to_json() for run in runs]
        least, arrived, detour, delay, alterations = (
            np.array([run[key] for run in figures])
            for key in ("least_distance", "arrived", "detour", "delay", "alterations")
        )
        cleared = arrived & (least >= RULES.cpa_limit)
        distances = ", ".join(f"{metres:,.0f}" for metres in np.percentile(least, [0, 5, 50]))
        print(
            f"{name} | {cleared.sum()} of {given.cases} | {distances} m | {np.median(detour):,.0f} m | "
            f"{np.median(delay):.0f} s | {alterations.mean():.1f} | {sum(map(bows_crossed, runs))}",
            f"(missed: {np.flatnonzero(~cleared).tolist()})" if name == "advisor" else "",
            flush=True,
        )


if __name__ == "__main__":
    main()
