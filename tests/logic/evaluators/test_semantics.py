import math
from pathlib import Path

import numpy as np
import pytest
from logic import generated

from onspec import OnspecError, _kernel
from onspec.logic import parse
from onspec.logic.compiler.program import compile_program
from onspec.logic.compiler.spans import Grid, span_table
from onspec.logic.evaluators import evaluation, feed
from onspec.logic.evaluators.lanes import run_lanes

INF = math.inf
pytestmark = pytest.mark.filterwarnings("ignore:A window of")  # generated windows may be short


def bounds(result):
    return np.column_stack([result.lower, result.upper])


def long_cases(rng, count):
    """Generated formulas on traces longer than their windows, each with its result."""
    for _ in range(count):
        spec = parse(generated.text(generated.formula(rng, 3, longest=12, endless=0.1)))
        (times, signals), end = generated.trace(rng, 200), rng.choice(["open", "cut"])
        yield spec, times, signals, end, spec.evaluate(signals, times=times, end=end)


def test_every_reference_case_is_reproduced(reference):
    cases = reference("logic")["cases"]
    assert cases
    for case in cases:
        signals = {
            name: (value["lower"], value["upper"]) if isinstance(value, dict) else value
            for name, value in case["signals"].items()
        }
        expected = [
            -INF if case["lower"] is None else case["lower"],
            INF if case["upper"] is None else case["upper"],
        ]
        spec = parse(case["formula"])
        verdict = spec.check(signals, times=case["times"])
        assert [verdict.lower, verdict.upper] == pytest.approx(expected, abs=1e-12), case["name"]
        assert bounds(spec.evaluate(signals, times=case["times"]))[0].tolist() == [
            verdict.lower,
            verdict.upper,
        ]


@pytest.mark.parametrize("end", ["open", "cut"])
def test_bounds_and_status_equal_the_definitions_on_generated_formulas(end):
    rng = np.random.default_rng(1)
    for _ in range(500):
        tree, (times, signals) = generated.formula(rng, 3), generated.trace(rng, rng.integers(1, 14))
        result = parse(generated.text(tree)).evaluate(signals, times=times, end=end)
        assert np.array_equal(bounds(result), generated.robustness(tree, times, signals, end)), tree
        truths = generated.robustness(tree, times, signals, end, generated.truths)
        statuses = [
            "satisfied" if low > 0 else "violated" if high < 0 else "undecided" for low, high in truths
        ]
        assert result.status.tolist() == statuses, tree


def test_the_result_does_not_depend_on_how_a_long_trace_is_split_into_chunks(monkeypatch):
    rng = np.random.default_rng(2)
    for spec, times, signals, end, whole in long_cases(rng, 200):
        with monkeypatch.context() as patch:
            patch.setattr(feed, "CHUNK", int(rng.integers(1, 9)))
            patch.setattr(feed, "_SHARE_OVER_OVERLAP", 0)
            patch.setattr(evaluation, "CHUNK", 0)
            assert np.array_equal(bounds(spec.evaluate(signals, times=times, end=end)), bounds(whole)), spec
            assert np.array_equal(bounds(spec.check(signals, times=times, end=end).robustness), bounds(whole))


def test_the_result_does_not_depend_on_how_a_long_trace_is_shared_among_cores(monkeypatch):
    rng = np.random.default_rng(5)
    for spec, times, signals, end, whole in long_cases(rng, 300):
        with monkeypatch.context() as patch:
            patch.setattr(_kernel, "cores", lambda: 7)
            patch.setattr(feed, "_LEAST_A_THREAD", 1)
            patch.setattr(feed, "_SHARE_OVER_OVERLAP", 0)
            patch.setattr(feed, "CHUNK", int(rng.integers(5, 40)))
            patch.setattr(evaluation, "CHUNK", 0)
            shared = spec.evaluate(signals, times=times, end=end)
        assert np.array_equal(bounds(shared), bounds(whole)), spec
        assert np.array_equal(shared.status, whole.status), spec


def test_lanes_equal_the_definitions_and_read_only_the_steps_called_needed():
    rng, lanes = np.random.default_rng(3), 3
    for _ in range(300):
        tree, steps = generated.formula(rng, 3), int(rng.integers(1, 9))
        times, traces = generated.trace(rng, steps)[0], [generated.trace(rng, steps)[1] for _ in range(lanes)]
        program = compile_program([parse(generated.text(tree))], ["x", "y"], {})
        inputs = np.array([[trace["x"], trace["y"]] for trace in traces]).transpose(1, 2, 3, 0)
        inputs = np.where(np.isnan(inputs), np.array([-INF, INF])[:, None, None], inputs)
        rows = np.empty((program.rows, 2, steps * lanes))
        rows[:2] = np.where(program.needed(times)[:, None, :, None], inputs, 99.0).reshape(2, 2, -1)
        run_lanes(program.code, program.numbers, span_table(program, Grid(times)), times, rows, lanes)
        expected = [generated.robustness(tree, times, trace, "open")[0] for trace in traces]
        assert np.array_equal(rows[program.outputs[0], :, :lanes].T, expected), tree


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("x >= 0", "satisfied"),
        ("x > 0", "violated"),
        ("not x > 0", "satisfied"),
        ("x == 0", "satisfied"),
        ("x != 0", "violated"),
        ("x <= y", "satisfied"),
        ("x >= 0 and y > 0", "violated"),
        ("x >= 0 xor y > 0", "satisfied"),
        ("angle_between(x + 0.1, y) <= 0.1", "satisfied"),
    ],
)
def test_a_bound_of_exactly_zero_is_settled_by_the_boolean_reading(text, status):
    verdict = parse(text).check({"x": [0], "y": [0]}, times=[0])
    assert (verdict.lower, verdict.upper, verdict.status) == (0, 0, status)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(500) * 0.1,
        np.cumsum(np.full(500, 0.1)),
        1.7e9 + np.arange(500) * 0.1,
        (1.7e9 + 0.123 + np.arange(500) * 0.1) - 1.7e9,
        (np.arange(500) * 0.1).astype(np.float32),
        np.datetime64("2024-05-01") + np.arange(500) * np.timedelta64(100_000_000, "ns"),
    ],
    ids=["multiples", "summed", "epoch", "epoch removed", "float32", "datetime"],
)
def test_windows_select_the_same_samples_whatever_the_float_noise_in_the_stamps(times):
    x = np.random.default_rng(4).normal(size=500)
    noisy = parse("(once[0.1, 0.7] x > 0) until[300ms, 900ms] (x > 1)").evaluate({"x": x}, times=times)
    exact = parse("(once[1, 7] x > 0) until[3, 9] (x > 1)").evaluate({"x": x}, times=np.arange(500))
    assert np.array_equal(bounds(noisy), bounds(exact))


def test_a_sample_that_is_late_by_more_than_float_noise_is_outside_the_window():
    verdict = parse("always[0, 1] x > 0").check({"x": [2, 1, -5]}, times=1.7e9 + np.array([0, 0.5, 1.0001]))
    assert verdict.lower == 1


def test_parameters_are_bound_at_each_call():
    spec, data = parse("always[0, wait / 2] (x <= limit)"), {"x": [1, 2, 5]}
    assert spec.check(data, times=[0, 1, 2], parameters={"wait": 2, "limit": 3}).lower == 1
    assert spec.check(data, times=[0, 1, 2], parameters={"wait": 4, "limit": 0}).lower == -5


def test_data_frames_masked_arrays_and_nested_agents_are_signals():
    import polars

    spec, times = parse("always a.x > 0"), [0, 1]
    assert spec.check(polars.DataFrame({"a.x": [2, 3]}), times=times).lower == 2
    assert spec.check({"a": {"x": [2, 3]}}, times=times).lower == 2
    assert spec.check(polars.DataFrame({"a.x": [2, None]}), times=times).status == "undecided"
    assert spec.check({"a.x": np.ma.array([2, 3], mask=[False, True])}, times=times).status == "undecided"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"signals": {"sped": [1, 2]}}, r"No signal speed \(found sped\). Did you mean sped\?"),
        ({"signals": {"speed": [1, 2, 3]}}, "there are 2 times"),
        ({"signals": {"speed": ([2, 2], [1, 3])}}, "lower bound above its upper bound at index 0"),
        ({"signals": {"speed": ["1", "2"]}}, "must be real numbers"),
        ({"signals": [1, 2]}, "a mapping from names"),
        ({"signals": Path("run.csv")}, "a mapping from names"),
        ({"times": None}, "give times="),
        ({"times": []}, "at least one number"),
        ({"times": [1, 1]}, r"times\[1\] = 1.0 is not after 1.0"),
        ({"times": [0, math.nan]}, r"times\[1\] is not a finite number"),
        ({"end": "closed"}, 'end must be "open" or "cut"'),
        ({"parameters": {}}, "No value for the parameter wait"),
        ({"parameters": {"wiat": 1}}, "Did you mean wait"),
        ({"parameters": {"wait": -1}}, "ends before it starts"),
        ({"parameters": {"wait": math.nan}}, "must be a number"),
        ({"parameters": {"wait": 1, "speed": 1}}, "both a signal and a parameter"),
    ],
)
def test_bad_arguments_get_an_error_that_names_the_cause(arguments, message):
    good = {"signals": {"speed": [1, 2]}, "times": [0, 1], "parameters": {"wait": 1}}
    with pytest.raises(OnspecError, match=message):
        parse("always[0, wait] speed > 0").evaluate(**good | arguments)
