import math
import pickle

import numpy as np
import pytest
from logic import generated

from onspec import OnspecError
from onspec.logic import Atom, parse
from onspec.logic.evaluators import stream

INF = math.inf
pytestmark = pytest.mark.filterwarnings("ignore:A window of")  # generated windows may be short


def samples(times, signals):
    for k, time in enumerate(times):
        yield time, {name: (lower[k], upper[k]) for name, (lower, upper) in signals.items()}


def monitorable(rng, count, **settings):
    """Generated formulas without one unbounded future operator inside another."""

    def endless(tree):
        own = tree[0] in ("always", "eventually", "until", "unless") and tree[1][1] == INF
        return own + max(map(endless, tree[2:]), default=0)

    trees = (generated.formula(rng, 3, **settings) for _ in range(count))
    return [(tree, endless(tree) > 0) for tree in trees if endless(tree) < 2]


@pytest.mark.parametrize("early", [True, False])
def test_online_narrows_keeps_its_decisions_and_ends_equal_to_offline(early, monkeypatch):
    monkeypatch.setattr(stream, "_FIRST_CAPACITY", 4)  # so that samples are dropped all along
    rng = np.random.default_rng(5)
    for tree, is_endless in monitorable(rng, 300, endless=0.3):
        spec, end = parse(generated.text(tree)), rng.choice(["open", "cut"])
        times, signals = generated.trace(rng, rng.integers(1, 90))
        monitor, heard = spec.monitor(early=early, end=end), []
        for time, sample in samples(times, signals):
            heard += monitor.update(time, sample)
            heard += monitor.pending() if rng.random() < 0.3 else []
        heard += monitor.finish()

        latest = {}
        for verdict in heard:
            before = latest.get(verdict.time, stream.OnlineVerdict(0, -INF, INF, "undecided", False))
            assert not before.final, tree
            assert before.lower <= verdict.lower <= verdict.upper <= before.upper, tree
            assert before.status in ("undecided", verdict.status), tree
            latest[verdict.time] = verdict
        offline = spec.evaluate(signals, times=times, end=end)
        expected = [
            (*one, True) for one in zip(times, offline.lower, offline.upper, offline.status, strict=True)
        ]
        assert [verdict for verdict in heard if verdict.final] == expected[: 1 if is_endless else None], tree


def test_plain_numbers_pairs_and_many_at_once_tell_the_same(monkeypatch):
    monkeypatch.setattr(stream, "_FIRST_CAPACITY", 6)
    rng = np.random.default_rng(21)
    for tree, _ in monitorable(rng, 80, endless=0.3):
        spec, (times, bands) = parse(generated.text(tree)), generated.trace(rng, 50)
        signals = {name: lower for name, (lower, _) in bands.items()}
        plain, paired, many = (spec.monitor() for _ in range(3))
        heard = []
        for k, (time, sample) in enumerate(samples(times, {n: (x, x) for n, x in signals.items()})):
            plain = pickle.loads(pickle.dumps(plain)) if k == 30 else plain
            told = plain.update(time, {name: pair[0] for name, pair in sample.items()})
            assert told == paired.update(time, sample), tree
            heard += told
        parts = [many.update_many(times[k], {n: x[k] for n, x in signals.items()}) for k in np.s_[:17, 17:]]
        assert [one for part in parts for one in zip(*part, strict=True)] == heard, tree
        assert plain.finish() == paired.finish() == many.finish(), tree


def test_each_verdict_is_decided_by_the_first_sample_that_allows_it(monkeypatch):
    monkeypatch.setattr(stream, "_FIRST_CAPACITY", 4)
    rng = np.random.default_rng(6)
    for tree, _ in monitorable(rng, 100, endless=0):
        spec, (times, signals) = parse(generated.text(tree)), generated.trace(rng, 20)
        monitor, told = spec.monitor(), {}
        for count, (time, sample) in enumerate(samples(times, signals), 1):
            told |= {verdict.time: verdict.status for verdict in monitor.update(time, sample)}
            seen = {name: (lower[:count], upper[:count]) for name, (lower, upper) in signals.items()}
            so_far = spec.evaluate(seen, times=times[:count]).status.tolist()
            assert [told.get(time, "undecided") for time in times[:count]] == so_far, tree


def test_an_unbounded_formula_is_violated_at_the_sample_that_breaks_it():
    monitor = parse("always (request > 0 -> eventually[0, 2] grant > 0)").monitor()
    news = [monitor.update(t, {"request": float(t == 3000), "grant": -0.5}) for t in range(3005)]
    assert {t: verdicts for t, verdicts in enumerate(news) if verdicts} == {
        3002: [(0, -INF, -0.5, "violated", False)]
    }
    assert monitor.finish() == [(0, -0.5, -0.5, "violated", True)]


@pytest.mark.parametrize(
    "text",
    [
        "always[0, 30] (x > 0 -> eventually[5, 20] x < 0)",
        "always (x > 0 -> eventually[0, 20] x < 0)",
        "(x > 0 since x < 0) and historically[10, inf] x < 9",
        "eventually[0, 30] ((x > -9) until[700, inf] (x > 9))",
    ],
)
def test_memory_does_not_grow_with_the_stream(text):
    monitor, sizes = parse(text).monitor(), []
    for t in range(20_000):
        monitor.update(t, {"x": math.sin(t)})
        sizes += [len(pickle.dumps(monitor))] if t in (5_000, 19_999) else []
    assert sizes[1] < 1.01 * sizes[0]


@pytest.mark.parametrize("text", ["always eventually x > 0", "(always[1, inf] x > 0) until x < 0"])
def test_nested_unbounded_future_operators_are_refused_with_the_reason(text):
    with pytest.raises(OnspecError, match="keep every sample"):
        parse(text).monitor()


def test_parameters_unknown_values_and_users_atoms_work_online():
    double = Atom("double", lambda region: (2 * region.lower[:, 0], 2 * region.upper[:, 0]))
    monitor = parse("double(x) < limit", atoms=[double]).monitor(parameters={"limit": 5})
    assert monitor.update(0, {"x": (1, 2)}) == [(0, 1, 3, "satisfied", True)]
    assert monitor.update(1, {"x": None}) == [(1, -INF, INF, "undecided", True)]


@pytest.mark.parametrize(
    ("time", "sample", "message"),
    [
        (0, {"x": 1}, "later than 0"),
        (math.nan, {"x": 1}, "finite number"),
        (1, {"X": 1}, "No signal x"),
        (1, {"x": (2, 1)}, "a pair"),
        (1, {"x": "high"}, "a pair"),
        (1, [1], "A sample is a mapping"),
    ],
)
def test_a_refused_sample_leaves_the_monitor_as_it_was(time, sample, message):
    monitor = parse("always[0, 1] x > 0").monitor()
    monitor.update(0, {"x": 3})
    with pytest.raises(OnspecError, match=message):
        monitor.update(time, sample)
    assert monitor.update(1, {"x": 2}) == [(0, 2, 2, "satisfied", True)]


def test_a_finished_stream_takes_no_more_samples():
    monitor = parse("x > 0").monitor()
    assert monitor.finish() == monitor.pending() == []
    with pytest.raises(OnspecError, match="finished"):
        monitor.update(0, {"x": 1})


@pytest.mark.parametrize(
    "times",
    [
        (np.arange(400) / 10).astype(np.float32),
        np.arange(400) * np.timedelta64(10**8, "ns"),
        np.datetime64("2024-03-14", "ns") + np.arange(400) * np.timedelta64(10**8, "ns"),
    ],
    ids=lambda times: str(times.dtype),
)
def test_windows_hold_the_same_samples_whatever_the_type_of_the_times(times):
    x = np.arange(400.0)
    monitor = parse("eventually[0, 0.7] (x > 0)").monitor(early=False)
    verdicts = [
        verdict
        for time, value in zip(times, x, strict=True)
        for verdict in monitor.update(time, {"x": value})
    ]
    assert [verdict.lower for verdict in verdicts] == x[7:].tolist()
