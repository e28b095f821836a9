"""Robustness over a long trace and one online update, beside SENTIL and RTAMT; a stream's memory."""

import json
import mmap
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import rtamt
import sentil
from harness import compare, duration, in_turn, seconds, within

import onspec

SAMPLES = 1_000_000
FORMULAS = {
    "bounded always": "always[0,{0}] (x > 0)",
    "nested response": "always[0,{0}] ((x > 0.5) implies eventually[0,{0}] (y > 0.5))",
    "bounded until": "(x > -2) until[0,{0}] (y > 2)",
}
WINDOWS = (10, 100, 1_000, 10_000, 100_000)
LONGEST_UNTIL = 1_000  # SENTIL's time for `until` grows with the window: seconds here, minutes beyond
MEMORY = Path("/proc/self/statm")  # resident now; the peak would hide growth under that of compiling
PEAK_OF_CHECK = """
import atexit, runpy, sys
atexit.register(lambda: print(open("/proc/self/status").read(), file=sys.stderr))
runpy.run_module("onspec", run_name="__main__")
"""

TIMES = np.arange(SAMPLES, dtype=float)
SIGNALS = dict(zip("xy", np.random.default_rng(0).normal(size=(2, SAMPLES)), strict=True))


def assert_same(ours: onspec.Robustness, theirs) -> None:
    np.testing.assert_allclose([ours.lower, ours.upper], [theirs, theirs], rtol=0, atol=1e-9)


def on_one_core(work: Callable[[], object]) -> None:
    with patch("onspec._kernel.cores", lambda: 1):
        work()


def whole_traces() -> None:
    """SENTIL's trace is built beforehand; onspec's time includes checking and copying the arrays."""
    trace = sentil.Trace(TIMES, SIGNALS)
    for name, pattern in FORMULAS.items():
        for window in WINDOWS:
            text, work = pattern.format(window), f"{name}, window {window:,}, a sample"
            ours = partial(onspec.parse(text).evaluate, SIGNALS, times=TIMES, end="cut")
            if "until" in text and window > LONGEST_UNTIL:
                print(f"{work}: {duration(seconds(ours) / SAMPLES)}; SENTIL not run")
                continue
            theirs = partial(sentil.Formula.parse(text).robustness_signal, trace)
            assert_same(ours(), theirs())
            is_nested = name == "nested response"
            rounds = 1 if "until" in text and window > 10 else 7
            times = in_turn(ours, partial(on_one_core, ours), theirs, rounds=rounds)
            our_time, alone, their_time = (time / SAMPLES for time in times)
            compare(work, our_time, "SENTIL", their_time, goal=2)
            compare("  on one core, as SENTIL is", alone, "SENTIL", their_time, goal=2 if is_nested else None)


def short_traces(count: int = 100, calls: int = 200) -> None:
    """Both start from arrays, and end with a value for each sample."""
    signals, times = {name: values[:count].copy() for name, values in SIGNALS.items()}, TIMES[:count].copy()
    for name, pattern in FORMULAS.items():
        spec, peer = onspec.parse(pattern.format(10)), sentil.Formula.parse(pattern.format(10))
        ours, trace = partial(spec.evaluate, signals, times=times, end="cut"), sentil.Trace(times, signals)

        def theirs(peer=peer):
            return peer.robustness_signal(sentil.Trace(times, signals))

        assert_same(ours(), theirs())
        works = ours, theirs, partial(peer.robustness_signal, trace)
        our_time, their_time, built = np.min(
            [[seconds(w, 2, calls) for w in works] for _ in range(20)], axis=0
        )
        within(f"evaluate on {count} samples, {name}", our_time, "SENTIL", their_time, 1)
        compare("  with SENTIL's trace built beforehand", our_time, "SENTIL", built)


def beside_rtamt(count: int = 20_000) -> None:
    signals, times = {name: values[:count] for name, values in SIGNALS.items()}, TIMES[:count]
    table = {"time": times.tolist()} | {name: values.tolist() for name, values in signals.items()}
    for name, pattern in FORMULAS.items():
        theirs = rtamt.StlDiscreteTimeOfflineSpecification()
        for signal in signals:
            theirs.declare_var(signal, "float")
        theirs.spec = pattern.format(10)
        theirs.parse()
        ours = partial(onspec.parse(pattern.format(10)).evaluate, signals, times=times, end="cut")
        assert_same(ours(), [value for _, value in theirs.evaluate(table)])
        their_time = seconds(partial(theirs.evaluate, table), repeats=1)
        compare(
            f"{name}, window 10, a sample of {count:,}", seconds(ours) / count, "RTAMT", their_time / count
        )


def updates(count: int = 20_000) -> None:
    samples = [(float(k), {name: float(values[k]) for name, values in SIGNALS.items()}) for k in range(count)]

    def feed(new_monitor) -> None:
        update = new_monitor().update
        for time, sample in samples:
            update(time, sample)

    past = "historically[0,100] ((x > 0.5) implies once[0,100] (y > 0.5))"
    ours, theirs = onspec.parse(past).monitor(end="cut"), sentil.OnlineMonitor(past)
    assert all(ours.update(*sample)[0].lower == theirs.update(*sample).value for sample in samples)
    new_monitor = partial(onspec.parse(past).monitor, end="cut")
    signals = {name: values[:count] for name, values in SIGNALS.items()}
    peer = sentil.OnlineMonitor(past)
    assert new_monitor().update_many(TIMES[:count], signals).lower.tolist() == [
        peer.update(*sample).value for sample in samples
    ]
    times = in_turn(
        partial(feed, new_monitor),
        lambda: new_monitor().update_many(TIMES[:count], signals),
        partial(feed, partial(sentil.OnlineMonitor, past)),
    )
    one, many, their_time = (time / count for time in times)
    within("one online update, past response, window 100", one, "SENTIL", their_time, 4)
    within("update_many, a sample", many, "SENTIL", their_time, 1)
    for window in (100, 10_000):
        spec = onspec.parse(FORMULAS["nested response"].format(window))
        late, early = (seconds(partial(feed, partial(spec.monitor, early=e)), 1) for e in (False, True))
        print(
            f"one online update, nested response, window {window:,}: {duration(late / count)}; "
            f"with early verdicts {duration(early / count)}"
        )


def memory_of_a_stream() -> None:
    monitor = onspec.parse("always (x > 0.5 -> eventually[0, 100] y > 0.5)").monitor()
    xs, ys = (values[:100_000].tolist() for values in SIGNALS.values())
    sizes = []
    for start in range(0, 10_000_000, len(xs)):
        for time, (x, y) in enumerate(zip(xs, ys, strict=True), start):
            monitor.update(time, {"x": x, "y": y})
        sizes.append(int(MEMORY.read_text().split()[1]) * mmap.PAGESIZE / 1e6)
    print(
        f"memory of a stream: {sizes[0]:.1f} MB at 100,000 samples, at most {max(sizes):.1f} MB to 10 million"
    )


def memory_of_many_clauses(clauses: int = 100, rows: int = 200_000) -> None:
    """The whole command, reading the table and explaining its verdict."""
    x, y = (values[:rows].round(6) for values in SIGNALS.values())
    text = " and ".join(f"always (x + {k / 100} * y < {9 + k} or y > {k})" for k in range(clauses))
    expected = min(np.maximum(9 + k - x - k / 100 * y, y - k).min() for k in range(clauses))
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        np.savetxt(path, np.column_stack([TIMES[:rows], x, y]), "%.6f", ",", header="t,x,y", comments="")
        command = [sys.executable, "-c", PEAK_OF_CHECK, "check", text, path, "--json"]
        for _ in range(2):  # the first run may have to compile
            done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert abs(json.loads(done.stdout)["lower"] - expected) < 1e-9
    peak = int(done.stderr.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    verdict = "met" if peak < 500 else "MISSED"
    print(f"check of {clauses} clauses on {rows:,} rows: {peak:.0f} MB (goal 500: {verdict})")


if __name__ == "__main__":
    whole_traces()
    short_traces()
    beside_rtamt()
    updates()
    if MEMORY.exists():
        memory_of_a_stream()
        memory_of_many_clauses()
