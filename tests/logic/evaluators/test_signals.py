"""Arrays, texts, Booleans and rates mean the same on traces, in logs and in streams."""

import math
import pickle

import numpy as np
import polars
import pytest

from onspec import OnspecError, parse, signal
from onspec.files.held import Held
from onspec.logic.syntax.tree import maybe_texts

INF, NAN = math.inf, math.nan
UNKNOWN = (-INF, INF)
SCAN = [[3, 1, 2], [4, NAN], None, [], [INF, 0.5, 6, 7]]

CASES = [
    ("min(a) > 0", {"a": SCAN}, [(1, 1), (-INF, 4), UNKNOWN, UNKNOWN, (0.5, 0.5)]),
    ("max(a) > 0", {"a": SCAN}, [(3, 3), (4, INF), UNKNOWN, UNKNOWN, (INF, INF)]),
    ("a[1] > 0", {"a": SCAN}, [(1, 1), UNKNOWN, UNKNOWN, UNKNOWN, (0.5, 0.5)]),
    ("norm(a) > 0", {"a": [[3, 4], [-2, NAN], [1]]}, [(5, 5), (2, INF), (1, 1)]),
    ("max(abs(a - b)) < x", {"a": [[1, 5], [2]], "b": [[2, 2], [9]], "x": [4, 4]}, [(1, 1), (-3, -3)]),
    ("max(a - min(a) + x) > 0", {"a": np.array([[1, 5, 2], [7, 7, 7]]), "x": [0, 1]}, [(4, 4), (1, 1)]),
    ("min(x) > 1", {"x": [3, 0]}, [(2, 2), (-1, -1)]),
    ('mode == "AUTO"', {"mode": [None, "AUTO", "HOLD"]}, [UNKNOWN, (INF, INF), (-INF, -INF)]),
    (
        '"POS HOLD" != "flight mode"',
        {"flight mode": np.array([b"POS HOLD", b"x"])},
        [(-INF, -INF), (INF, INF)],
    ),
    ('mode == "x" -> x < 1', {"mode": ["x", "y"], "x": [4, 4]}, [(-3, -3), (INF, INF)]),
    ("mode == wanted", {"mode": ["a", "a"], "wanted": ["a", "b"]}, [(INF, INF), (-INF, -INF)]),
    ('x == "y"', {"x": [1, 2], "y": [4, 4]}, [(-3, -3), (-2, -2)]),
    ("ready == true", {"ready": [True, False, None]}, [(INF, INF), (-INF, -INF), UNKNOWN]),
    ("false == fault", {"fault": [-1, 0]}, [(-INF, -INF), (INF, INF)]),
    ("(x > 1) != true", {"x": [3]}, [(-2, -2)]),
    ("rate(x) > 0", {"x": [0, 1, 4, NAN, 0]}, [(2, 2), (2, 2), (6, 6), UNKNOWN, UNKNOWN]),
    ("rate(rate(2 * x)) > 0", {"x": [0, 1, 4, 9]}, [(0, 0), (0, 0), (16, 16), (16, 16)]),
    ("rate(x) > 0", {"x": [1]}, [UNKNOWN]),
    ("log(x) > 0", {"x": [1, 0, -1]}, [(0, 0), (-INF, -INF), UNKNOWN]),
    ("atan2(y, x) > 0", {"y": [0, 0], "x": [-1, 0]}, [(math.pi, math.pi), (-math.pi, math.pi)]),
    ("rate(rate) > log(log)", {"rate": [0, 1], "log": [1, 1]}, [(2, 2), (2, 2)]),
]


def pairs(result):
    return list(zip(result.lower.tolist(), result.upper.tolist(), strict=True))


def held(times, values, latest):
    own = np.empty(len(values), object)
    own[:] = list(values)
    is_number = all(value is None or isinstance(value, int | float) for value in values)
    return Held(np.array(times, float), own.astype(float) if is_number else own, np.array(latest))


@pytest.mark.parametrize(("text", "signals", "expected"), CASES, ids=[case[0] for case in CASES])
def test_a_trace_a_log_and_a_stream_give_the_same_known_bounds(text, signals, expected):
    spec, times = pickle.loads(pickle.dumps(parse(str(parse(text))))), np.arange(len(expected)) / 2
    for _ in range(2):  # the second may take a shortcut
        assert pairs(spec.evaluate(signals, times=times)) == expected
    log = {name: held(times, values, np.arange(len(times))) for name, values in signals.items()}
    assert pairs(spec.evaluate(log, times=times)) == expected
    assert spec.check(signals, times=times).explain()

    monitor, heard = spec.monitor(early=False), []
    for k, time in enumerate(times):
        heard += monitor.update(time, {name: values[k] for name, values in signals.items()})
    assert [verdict[1:3] for verdict in heard + monitor.finish()] == expected
    monitor = spec.monitor(early=False)
    assert pairs(monitor.update_many(times, signals)) + [v[1:3] for v in monitor.finish()] == expected


def test_a_held_signal_has_the_rate_of_its_own_samples():
    times = np.arange(6) / 2
    x, y = held([0.5, 1.5, 2.5], [0, 1, 4], [-1, 0, 0, 1, 1, 2]), held(times, times.tolist(), range(6))
    assert parse("rate(x) - rate(y) > 0").evaluate({"x": x, "y": y}, times=times).lower.tolist() == [
        -INF,
        0,
        0,
        0,
        0,
        2,
    ]
    with pytest.raises(OnspecError, match="rate of each"):
        parse("rate(x - y) > 0").evaluate({"x": x, "y": y}, times=times)


def test_arrays_combine_with_rates_parameters_and_signals_of_other_clocks():
    times, rows = np.arange(3.0), [[0, 0], [1, -3], [2, -3]]
    fastest = parse("max(abs(rate(a)) * gain) > 0").evaluate(
        {"a": rows}, times=times, parameters={"gain": [1, 2]}
    )
    assert fastest.lower.tolist() == [[3, 3, 1], [6, 6, 2]]
    log = {"a": held([1], [[5, 7]], [-1, 0, 0]), "x": held(times, [1, 2, 3], range(3))}
    assert pairs(parse("min(a - x) > 0").evaluate(log, times=times)) == [UNKNOWN, (3, 3), (2, 2)]


def test_a_data_frame_may_hold_texts_and_lists():
    frame = polars.DataFrame({"mode": ["AUTO", None, "HOLD"], "scan": [[2.0, 3.0], [1.0], None]})
    result = parse('mode == "AUTO" -> min(scan) > 1.5').evaluate(frame, times=[0, 1, 2])
    assert result.status.tolist() == ["satisfied", "undecided", "satisfied"]


def test_python_builds_the_same_formulas():
    x, y = signal("x"), signal("y")
    built = x.equals("AUTO") & (y.min() + y.max() < x.log().rate().atan2(y))
    assert str(built) == 'x == "AUTO" and min(y) + max(y) < atan2(rate(log(x)), y)'
    assert built == parse(str(built))
    assert maybe_texts(built & parse('"a b" == "c d" and "c d" > 0')) == {"AUTO", "a b"}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mode == AUTO", 'write "AUTO"'),
        ("mode > 0", "holds text"),
        ('x == "AUTO"', "No signal AUTO"),
        ("scan > 0", r"Write min\(scan\)"),
        ("min(scan - pair) > 0", "same length"),
        ("always[0, 9] (x[t] < 1)", r"write x without \[t\]"),
    ],
)
def test_a_signal_of_the_wrong_kind_is_refused_with_the_way_out(text, message):
    signals = {"mode": ["a", "b"], "x": [1, 2], "scan": np.ones((2, 3)), "pair": [[1, 2], [3]]}
    with pytest.raises(OnspecError, match=message):
        parse(text).check(signals, times=[0, 1])


def test_a_text_that_differs_only_in_case_is_pointed_out():
    with pytest.warns(UserWarning, match='never "Failsafe", but it is "FAILSAFE"'):
        parse('always mode != "Failsafe"').check({"mode": ["AUTO", "FAILSAFE"]}, times=[0, 1])


@pytest.mark.parametrize(("per_second", "unit"), [(10**9, "nano"), (10**6, "micro"), (10**3, "milli")])
def test_stamps_that_plainly_are_not_seconds_are_refused(per_second, unit):
    spec, stamps, x = parse("always[0, 300] x > 0"), (1_700_000_000 + np.arange(3)) * per_second, np.ones(3)
    spec.check({"x": x}, times=np.arange(3))
    for use in (
        lambda: spec.check({"x": x}, times=stamps),
        lambda: spec.monitor().update(int(stamps[0]), {"x": 1}),
        lambda: spec.monitor().update_many(stamps, {"x": x}),
    ):
        with pytest.raises(OnspecError, match=f"{unit}seconds"):
            use()


def test_a_window_shorter_than_every_step_warns(recwarn):
    spec, x = parse("always[0, 300] x > 0"), np.ones(40)
    spec.check({"x": x}, times=np.arange(40) * 300)
    assert not recwarn
    stamps, monitor = np.arange(40) * 20_000_000, spec.monitor()
    spec.check({"x": x}, times=stamps)
    for stamp in stamps:
        monitor.update(stamp, {"x": 1})
    assert [("shorter than every step" in str(w.message), w.filename) for w in recwarn] == [
        (True, __file__)
    ] * 2
