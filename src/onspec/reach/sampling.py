"""Tubes from a simulator, drawn in chunks so that the number of runs is not limited by memory."""

import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from onspec._arrays import Floats
from onspec._kernel import cores
from onspec._workers import map_in_order, open_executor, packed
from onspec.errors import OnspecError
from onspec.reach.axes import TubeAxes
from onspec.reach.fit import FitSettings, Summary, certified_tube
from onspec.reach.simulator import Simulator
from onspec.reach.tube import Tube

_CHUNK_VALUES, _MOST_VALUES_AT_ONCE = 1_000_000, 6_000_000
_WORTH_PROCESSES = 5.0  # seconds of work left; starting the processes takes one or two


def sample_tube(
    simulator: Callable[..., ArrayLike],
    inputs: Mapping[str, Any] | None = None,
    *,
    runs: int,
    times: ArrayLike,
    names: Sequence[str],
    beta: float = 1e-9,
    epsilon: float | None = None,
    blocks: Sequence[Sequence[str]] | None = None,
    angles: Sequence[str] = (),
    holdout: float = 0.5,
    seed: int = 0,
    provenance: Mapping[str, Any] | None = None,
    batched: bool = False,
    executor: Executor | None = None,
    progress: bool = True,
) -> Tube:
    """The certified tube of a simulator's runs.

    Args:
        simulator: `simulator(**inputs)` returns one run, (steps, dims) or (steps, points, dims). Draw any
            noise from its parameter `rng`, a seeded NumPy generator. With a fixed seed of its own, held-out
            runs would repeat the others' noise and void the certificate. It is tried twice before the counted
            runs.
        inputs: For each of its parameters a box (low, high) of numbers or arrays, or a SciPy distribution.
        runs: How many to draw, training and held-out runs together.
        times: Increasing seconds (steps,).
        names: A name for each dimension.
        beta: The chance that the certificate is wrong.
        epsilon: Scale the sets to reach this miss probability, rather than enclose every training run.
        blocks: Groups of names, each with its own ellipsoid, as in `fit_tube`.
        angles: The dimensions, in radians, that wrap at 2 pi.
        holdout: The share, or the number, of runs held out.
        seed: Fixes the draws. The tube is the same for a seed on any workers.
        provenance: JSON values to keep with the tube.
        batched: Whether the simulator does many runs a call. Its inputs and its result then gain a leading
            axis, whose length a parameter `size` receives.
        executor: Where to run. By default a long job uses all local cores.
        progress: Whether to show a bar, in a terminal or a notebook.
    """
    axes = TubeAxes.of(times, names, blocks, angles)
    settings = FitSettings.of(axes, runs, holdout, epsilon, beta, seed)
    model = Simulator.of(simulator, inputs or {}, axes, batched)
    if executor is not None and not hasattr(executor, "submit"):
        raise OnspecError("executor must be a concurrent.futures.Executor, such as client.get_executor().")
    run_size, repeatable = model.try_out(settings.seed)
    if not repeatable:
        fault = (
            "The simulator draws random numbers of its own, which the seed does not fix and which copies of "
            "it in other processes would repeat. Draw them all from a parameter `rng`."
        )
        if executor is None:
            warnings.warn(f"{fault} It runs on one core until then.", stacklevel=2)
        elif not isinstance(executor, ThreadPoolExecutor):  # threads share the one simulator
            raise OnspecError(fault)
    with ExitStack() as cleanup:
        bar = _ProgressBar(runs, shown=progress and (sys.stderr.isatty() or "ipykernel" in sys.modules))
        cleanup.callback(bar.clear)
        may_spread = repeatable and cores() > 1 and not multiprocessing.current_process().daemon
        supply = _SimulatedRuns(model, run_size, settings, executor, may_spread, bar, cleanup)
        return certified_tube(supply, settings, provenance)


@dataclass
class _ProgressBar:
    """One line redrawn in place, which terminals and notebooks both show without a widget."""

    total: int
    shown: bool
    done: int = 0
    drawn_at: float = 0.0

    def __post_init__(self) -> None:
        self.started = time.monotonic()

    def advance(self, runs: int) -> None:
        self.done += runs
        now = time.monotonic()
        if now - self.drawn_at > 0.1:
            self.drawn_at = now
            left = (now - self.started) * (self.total / self.done - 1)
            bar = "#" * (24 * self.done // self.total)
            self._draw(f"[{bar:<24}] {self.done:,} of {self.total:,} runs, {left:,.0f} s left")

    def clear(self) -> None:
        self._draw("")

    def _draw(self, line: str) -> None:
        if self.shown:
            print(f"\r{line:<79}\r", end="", file=sys.stderr, flush=True)


@dataclass
class _SimulatedRuns:
    """Chunk k is drawn from child k of the seed, and chunk sizes do not depend on the workers."""

    model: Simulator
    run_size: int
    settings: FitSettings
    executor: Executor | None
    may_start_processes: bool
    bar: _ProgressBar
    cleanup: ExitStack
    chunks_drawn: int = 0
    last_guess: float = 0.0

    @property
    def most_at_once(self) -> int:
        return _MOST_VALUES_AT_ONCE // self.run_size

    def take(self, count: int, summarise: Callable[[Floats], Summary]) -> Iterator[Summary]:
        # A slow simulator needs many chunks to keep the workers busy; a batched one needs large ones.
        wanted = max(count // 16, 1000) if self.model.batched else -(-count // 128)
        size = max(min(wanted, _CHUNK_VALUES // self.run_size), 1)
        first, starts = self.chunks_drawn, range(0, count, size)
        self.chunks_drawn += len(starts)
        chunks = ((first + index, min(size, count - start)) for index, start in enumerate(starts))
        work = partial(_summarise_chunk, self.model, self.settings.seed, summarise)
        while self.executor is None and (chunk := next(chunks, None)):
            started = time.monotonic()
            runs, summary = work(chunk)
            self.bar.advance(runs)
            self._start_processes_if_worth_it((time.monotonic() - started) / runs)
            yield summary
        for runs, summary in map_in_order(work, chunks, self.executor):
            self.bar.advance(runs)
            yield summary

    def _start_processes_if_worth_it(self, seconds_a_run: float) -> None:
        # Two slow chunks in a row, since one may only have been compiling.
        guess = seconds_a_run * (self.bar.total - self.bar.done)
        worth_it, self.last_guess = min(guess, self.last_guess) > _WORTH_PROCESSES, guess
        if worth_it and self.may_start_processes:
            try:
                packed(self.model.function)
            except OnspecError as error:
                self.may_start_processes = False
                warnings.warn(f"{error} It runs on one core until then.", stacklevel=1)
            else:
                self.executor = self.cleanup.enter_context(open_executor())


def _summarise_chunk(
    model: Simulator, seed: int, summarise: Callable[[Floats], Summary], chunk: tuple[int, int]
) -> tuple[int, Summary]:
    index, size = chunk
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(index,)))
    return size, summarise(model.run(rng, size))
