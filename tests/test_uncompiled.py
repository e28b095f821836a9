"""Small work runs the kernels as Python, and large work runs them compiled. Both give the same answers."""

import math
import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from logic import generated

from onspec import Tube, parse
from onspec._uncompiled import Allowance, run_uncompiled
from onspec.logic.evaluators import evaluation, feed
from onspec.logic.tubes import cases, scoring
from onspec.reach import placement
from onspec.sets import balls

CALLS = [
    (evaluation, "run_whole"),
    (feed, "run_whole"),
    (cases, "run_plan"),
    (scoring, "run_plan"),
    (placement, "_move"),
]
EXACT = ["x", "x + y", "x - 2 * y", "x * y", "x / y", "abs(x)", "sqrt(x)", "norm(x, y)", "rate(x)"]
EXACT += ["min(x, y)", "max(x, -y)", "exp(x)", "log(x)", "atan2(y, x)", "x ** 2"]
ROUNDED = ["pow(x, y)", "x ** 3", "sin(x)", "cos(x + y)"]
ODD = [math.nan, math.inf, -math.inf, 0.0, -0.0, 1e300, -1e300, 1e-300]
OF_SETS = ["a.x - 2 * a.z", "norm(a.x, a.y)", "norm(a.x - b.x, a.y - b.y)", "norm(a.x, a.y - b.y, a.z)"]
OF_SETS += ["a.x * a.y", "abs(a.z) + b.x", "cos(a.z)", "a.x * b.x + a.y"]


@contextmanager
def as_small_work(calls=CALLS):
    """Yields the list of the kernels that were run."""
    ran = []
    with pytest.MonkeyPatch.context() as patch:
        for module, name in calls:
            kernel = getattr(module, name)

            def run(*arguments, function=kernel.py_func):
                ran.append(function.__name__)
                return run_uncompiled(function, *arguments)

            patch.setattr(module, name, run)
        yield ran


def formula_of(terms, rng, **options):
    def atom(rng):
        return f"{rng.choice(terms)} {rng.choice(['<', '<=', '>', '>='])} {rng.integers(-1, 3)}"

    return parse(generated.text(generated.formula(rng, 3, atom, **options)))


def assert_same(small, large, tolerance):
    for side in ("lower", "upper"):
        np.testing.assert_allclose(getattr(small, side), getattr(large, side), tolerance, tolerance)
    decided = np.minimum(np.abs(large.lower), np.abs(large.upper)) >= tolerance
    assert np.all((small.status == large.status) | ~decided)


def test_a_long_trace_is_read_where_it_lies_however_its_arrays_are_laid_out(monkeypatch):
    monkeypatch.setattr(feed, "CHUNK", 50)
    monkeypatch.setattr(evaluation, "CHUNK", 0)
    table = np.random.default_rng(0).normal(size=(2000, 2))
    table.flags.writeable = False
    x, y, times = table[:, 0], table[::-1, 1].astype(">f8"), np.arange(4000)[::2]
    spec, signals = parse("always[0, 6] (x + y > z)"), {"x": x, "y": y, "z": np.broadcast_to(0.5, 2000)}
    expected = np.lib.stride_tricks.sliding_window_view(x + y - 0.5, 4).min(axis=1)
    np.testing.assert_allclose(spec.evaluate(signals, times=times).lower[:-3], expected)
    with as_small_work() as ran:
        np.testing.assert_allclose(spec.evaluate(signals, times=times).lower[:-3], expected)
    assert len(ran) > 10


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(("terms", "tolerance"), [(EXACT, 0), (ROUNDED, 1e-12)], ids=["exact", "rounded"])
def test_a_trace_scores_the_same(terms, tolerance):
    rng = np.random.default_rng(1)
    for _ in range(200):
        spec, (times, signals) = formula_of(terms, rng), generated.trace(rng, rng.integers(1, 30))
        if rng.random() < 0.6:
            signals = {name: rng.normal(size=len(times)) for name in signals}
            for values in signals.values():
                values[rng.integers(len(times), size=3)] = rng.choice(ODD[: 5 if tolerance else None], 3)
        options = {"times": times, "end": rng.choice(["open", "cut"])}
        with as_small_work() as ran:
            small = spec.evaluate(signals, **options)
        assert ran
        assert_same(small, spec.evaluate(signals, **options), tolerance)


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize("provenance", [None, {"onspec_forecaster": "f"}], ids=["steps", "gaps"])
def test_a_placed_tube_scores_the_same(provenance):
    rng, kernels = np.random.default_rng(2), set()
    operators = ("not", "and", "or", "always", "eventually", "until", "once")
    for _ in range(60):
        # Among them are flat sets, points, and sets about the origin.
        factors = rng.normal(size=(5, 3, 3)) * (rng.random((5, 1, 3)) < 0.7)
        centers = 3 * rng.normal(size=(5, 3)) * (rng.random((5, 1)) < 0.8)
        layout = {"times": np.arange(5), "names": list("xyz"), "provenance": provenance}
        tube = Tube.from_ellipsoids(centers, factors @ factors.swapaxes(1, 2), **layout)
        spec = formula_of(OF_SETS, rng, operators=operators)
        path = dict(zip("xy", rng.normal(size=(2, 5)), strict=True))
        place = {"turn": rng.normal(), "planes": [("x", "y")]}
        with as_small_work([*CALLS, (balls, "_search_each")]) as ran:
            small = spec.evaluate({"a": tube.placed({"z": 1.0}, **place), "b": path})
        kernels.update(ran)
        # The square root of a rounding error is the thickness of a flat set.
        assert_same(small, spec.evaluate({"a": tube.placed({"z": 1.0}, **place), "b": path}), 1e-6)
    assert kernels == {"run_plan", "_move", "_search_each"}


def test_long_work_much_work_and_a_loop_are_worth_compiling():
    tasks = [[np.array([number]), np.zeros(3)] for number in range(10)]
    assert not Allowance(3.0).grants(1.5, tasks[0], slice(1))
    much, loop = Allowance(3.0), Allowance(3.0)
    assert [much.grants(0.5, task, slice(1)) for task in tasks] == [True] * 6 + [False] * 4
    assert [loop.grants(1e-3, tasks[0], slice(1)) for _ in tasks] == [True] * 5 + [False] * 5


COMMANDS = """
import sys
from onspec.cli import main

assert [main(["test", "suite.toml", *sys.argv[1:]]), main(["check", "always (x < 3)", sys.argv[1]])] == [0, 0]
"""
EXPLAINED = """
import numpy as np, onspec

names = [f"x{k}" for k in range(12)]
spec = onspec.parse(" and ".join(f"always ({name} < 3)" for name in names) + " and norm(x0, x1) < 9")
shapes = np.tile(np.eye(12), (5, 1, 1))
tube = onspec.Tube.from_ellipsoids(np.zeros((5, 12)), shapes, times=np.arange(5), names=names)
trace = dict.fromkeys(names, np.ones(50))
for verdict in spec.check(trace, times=np.arange(50)), spec.check(tube.placed({"x0": 1})):
    assert verdict and verdict.explain() and all(verdict.parts)
"""


@pytest.mark.parametrize("script", [COMMANDS, EXPLAINED], ids=["commands", "Python"])
def test_small_checks_after_installing_compile_nothing(script, tmp_path):
    (tmp_path / "suite.toml").write_text('[requirements]\nlow = "always (x < 3)"\n')
    logs = [f"{number}.csv" for number in range(10)]
    for name in logs:
        (tmp_path / name).write_text("t,x\n" + "".join(f"{k},1\n" for k in range(500)))
    fresh = os.environ | {"ONSPEC_COMPILE": "", "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    subprocess.run([sys.executable, "-c", script, *logs], cwd=tmp_path, env=fresh, check=True)
    assert not [file for file in (tmp_path / "cache").rglob("*") if file.is_file()]
