"""Timing and reporting shared by the benchmarks."""

import time
from collections.abc import Callable


def seconds(work: Callable[[], object], repeats: int = 5, calls: int = 1) -> float:
    """Least time of one call over several repeats, after one call that warms caches and kernels."""
    work()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        times.append((time.perf_counter() - start) / calls)
    return min(times)


def in_turn(*works: Callable[[], object], rounds: int = 5) -> list[float]:
    """Least time of each. They take turns, so that a slow spell of the machine does not fall on one alone."""
    times = [[seconds(work, repeats=2) for work in works] for _ in range(rounds)]
    return [min(column) for column in zip(*times, strict=True)]


def duration(time: float) -> str:
    unit, size = next(pair for pair in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 0)) if time >= pair[1])
    return f"{time / (size or 1e-9):.3g} {unit}"


def compare(work: str, ours: float, baseline: str, theirs: float, goal: float | None = None) -> None:
    """Print how many times faster than the baseline onspec was."""
    ratio = theirs / ours
    verdict = "" if goal is None else f" (goal {goal:,g}×: {'met' if ratio >= goal else 'MISSED'})"
    figure = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.2f}"
    print(f"{work}: {duration(ours)}; {baseline}: {duration(theirs)}; {figure}×{verdict}", flush=True)


def within(work: str, ours: float, baseline: str, theirs: float, most: float) -> None:
    """Print how many times as long as the baseline onspec took."""
    verdict = "met" if ours <= most * theirs else "MISSED"
    print(
        f"{work}: {duration(ours)}; {baseline}: {duration(theirs)}; "
        f"{ours / theirs:.2f} times as long (goal {most:g}: {verdict})",
        flush=True,
    )
