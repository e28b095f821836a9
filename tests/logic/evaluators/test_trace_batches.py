import numpy as np
import pytest
from logic import generated

from onspec import OnspecError, parse

pytestmark = pytest.mark.filterwarnings("ignore:A window of")  # generated windows may be short


def told(result):
    return np.array([result.lower, result.upper]).tolist(), np.asarray(result.status).tolist()


def test_a_batch_of_traces_and_parameters_equals_its_members_one_by_one():
    rng, limits, waits = np.random.default_rng(1), np.array([[-1.0], [1.0]]), np.array([1.0, 3.0, 1.0])
    for _ in range(40):
        spec = parse(f"({generated.text(generated.formula(rng, 3))}) or always[0, wait] x + y > limit")
        times, traces = generated.trace(rng, 12)[0], [generated.trace(rng, 12)[1] for _ in range(3)]
        x, y = np.array([one["x"] for one in traces]), traces[0]["y"][0]
        settings = {"times": times, "parameters": {"limit": limits, "wait": waits}}
        batch = spec.check({"x": (x[:, 0], x[:, 1]), "y": y}, **settings)
        for i, j in np.ndindex(2, 3):
            parameters = {"limit": limits[i, 0], "wait": waits[j]}
            alone = spec.check({"x": tuple(x[j]), "y": y}, times=times, parameters=parameters)
            assert batch[i, j].explain() == alone.explain(), spec
            assert told(batch[i, j].robustness) == told(alone.robustness), spec


def test_a_second_short_trace_gets_the_answer_of_a_first():
    """The second takes a shortcut."""
    rng = np.random.default_rng(2)
    for _ in range(60):
        text = f"({generated.text(generated.formula(rng, 3))}) and x + y < limit"
        spec = parse(text)
        for limit in (1.0, 2):
            times, bands = generated.trace(rng, int(rng.integers(1, 30)))
            signals = {name: lower for name, (lower, _) in bands.items()}
            settings = {"times": times, "parameters": {"limit": limit}}
            assert told(spec.evaluate(signals, **settings)) == told(parse(text).evaluate(signals, **settings))
            assert (
                spec.check(signals, **settings).explain() == parse(text).check(signals, **settings).explain()
            )


@pytest.mark.parametrize(("x", "is_true"), [([1, 1], True), ([1, -1], False), ([1, None], False)])
def test_a_verdict_is_true_only_when_every_member_is_satisfied(x, is_true):
    spec = parse("always x > 0")
    assert bool(spec.check({"x": x}, times=[0, 1])) is is_true
    assert bool(spec.check({"x": [[1, 1], x]}, times=[0, 1])) is is_true


def test_batches_that_do_not_broadcast_are_refused():
    with pytest.raises(OnspecError, match="do not broadcast"):
        parse("x > a").check({"x": np.zeros((3, 2))}, times=[0, 1], parameters={"a": [1, 2]})
