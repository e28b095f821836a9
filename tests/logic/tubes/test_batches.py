"""A batch equals its members one by one, whichever way the work is arranged."""

import math
import pickle
import re

import numpy as np
import pytest
from logic import generated

from onspec import Atom, OnspecError, Tube, parse
from onspec.logic.tubes import binding, cases, plan

TIMES = np.arange(5) / 2
APART = "norm(robot.x - person.x, robot.y - person.y) >= gap"
FORMULAS = [
    f"always {APART}",
    f"always[0, 1] ({APART} or eventually[0, 1] robot.x - person.x + person.y > 2)",
    f"(robot.x * person.x + gap * person.y < 9) until[0.5, 2] not {APART}",
    "always (robot.x - person.x) ** 2 + (robot.y - person.y) ** 2 + person.z ** 2 >= gap ** 2",
    "eventually (person.x - robot.x) * (person.y - gap) > cos(robot.y) * person.z",
]


def tube(rng, blocks=None, times=TIMES, **settings):
    factors = 0.5 * rng.normal(size=(len(times), 3, 3))
    if blocks:
        factors[:, 2, :2] = factors[:, :2, 2] = 0
    centers = rng.normal(size=3) * 4 + rng.normal(size=(len(times), 3))
    shapes = factors @ factors.swapaxes(1, 2)
    return Tube.from_ellipsoids(centers, shapes, times=times, names=list("xyz"), blocks=blocks, **settings)


def paths(rng, count):
    return dict(zip("xy", 3 * rng.normal(size=(2, count, 1)) + rng.normal(size=(2, count, 5)), strict=True))


def bounds(result):
    return np.array([result.lower, result.upper])


def assert_same(one, other):
    np.testing.assert_allclose(one, other, rtol=1e-11, atol=1e-11)


@pytest.mark.parametrize("text", FORMULAS)
@pytest.mark.parametrize("provenance", [None, {"onspec_forecaster": "f"}], ids=["steps", "gaps"])
def test_paths_against_a_list_of_tubes_equal_each_path_against_each_tube(text, provenance):
    rng, spec = np.random.default_rng(1), parse(text)
    people = [tube(rng, provenance=provenance) for _ in range(6)]
    people.insert(2, tube(rng, [["x", "y"], ["z"]], provenance=provenance))
    robot, gaps = paths(rng, 70), rng.uniform(0, 2, 70)
    robot["x"][7, 2] = math.nan
    verdict = spec.check({"robot": robot, "person": people}, parameters={"gap": gaps})
    signal = spec.evaluate({"robot": robot, "person": people}, parameters={"gap": gaps})
    assert_same(bounds(verdict), bounds(signal)[..., 0])
    for k in range(0, 70, 7):
        path, gap = {name: values[k] for name, values in robot.items()}, {"gap": gaps[k]}
        each = [spec.check({"robot": path, "person": one}, parameters=gap) for one in people]
        assert_same(bounds(verdict[k]), np.min(list(map(bounds, each)), axis=0))
        assert_same(bounds(signal)[:, k], np.min([bounds(one.robustness) for one in each], axis=0))
        worst = int(np.argmin([one.lower for one in each]))
        if math.isfinite(each[worst].lower) and sum(one.lower == each[worst].lower for one in each) == 1:
            assert verdict[k].lower_time == each[worst].lower_time
            assert f"for person[{worst}]" in verdict[k].explain()


@pytest.mark.parametrize(
    "text",
    [
        "eventually[0, 2] norm(x - a, y - b) <= 1 and always a * x + y < b",
        "sqrt(a * a * x * x + y * y / b) > 1",
        "always[0, a] pow(x, b) + pow(y, b) < 30",
        "always clear(x, a) > b",
    ],
)
def test_a_parameter_gives_what_the_number_written_in_its_place_gives(text):
    def clear(region):
        return region.range(region.signals[0] - region.signals[1])

    rng, a, b = np.random.default_rng(2), np.array([[0.5], [1.0], [2.0]]), np.array([1.0, 2.0])
    one, spec = tube(rng), parse(text, atoms=[Atom("clear", clear)])
    batch = spec.check(one, parameters={"a": a, "b": b})
    assert batch.status.shape == (3, 2)
    for i, j in np.ndindex(3, 2):
        written = re.sub(
            r"\ba\b", str(a[i, 0]), re.sub(r"\bb\b", str(b[j]), text.replace("clear(x,", "(x -"))
        )
        alone = spec.check(one, parameters={"a": a[i, 0], "b": b[j]})
        assert_same(bounds(batch[i, j]), bounds(alone))
        np.testing.assert_allclose(bounds(alone), bounds(parse(written).check(one)), atol=1e-9)


def test_new_parameters_and_new_sets_compile_nothing_and_keep_their_own_reasons():
    rng, spec = np.random.default_rng(3), parse("eventually norm(x - gx, y) <= 1")
    tubes = [tube(rng, epsilon=k / 10) for k in range(1, 5)]
    spec.check(tubes[0], parameters={"gx": 0.0})
    before = plan.plan_for.cache_info().misses
    verdicts = [spec.check(one, parameters={"gx": k}) for k, one in enumerate(tubes)]
    assert plan.plan_for.cache_info().misses == before
    for k, verdict in enumerate(pickle.loads(pickle.dumps(verdicts))):
        assert verdict.explain() == parse(str(spec)).check(tubes[k], parameters={"gx": k}).explain()


@pytest.mark.parametrize("text", [*FORMULAS[:3], "always robot.x < gap"])
def test_a_second_path_beside_a_second_tube_gets_the_answer_of_a_first(text):
    rng, spec = np.random.default_rng(12), parse(text)
    for k in range(6):
        provenance = {"onspec_forecaster": "f"} if k > 3 else None
        robot = {name: values[0] for name, values in paths(rng, 1).items()}
        data = {"robot": robot, "person": tube(rng, epsilon=k / 10, provenance=provenance)}
        again, first = (one.check(data, parameters={"gap": k / 2}) for one in (spec, parse(text)))
        robot["x"][:] = 0  # reasons that are asked for later must not read the caller's arrays
        assert again.explain() == first.explain()


def test_a_batch_of_intervals_beside_a_tube_equals_its_members():
    rng, spec = np.random.default_rng(4), parse(FORMULAS[0])
    people, (x, y) = [tube(rng), tube(rng)], paths(rng, 4).values()
    upper = x + 0.5
    upper[1, 2] = math.inf
    batch = spec.check({"robot": {"x": (x, upper), "y": y}, "person": people}, parameters={"gap": 1})
    for k in range(4):
        robot = {"x": (x[k], upper[k]), "y": y[k]}
        assert_same(
            bounds(batch[k]), bounds(spec.check({"robot": robot, "person": people}, parameters={"gap": 1}))
        )


def test_two_lists_hold_for_every_pair():
    rng, spec = np.random.default_rng(5), parse("always norm(a.x - b.x, a.y - b.y) > 1")
    first, second = [tube(rng) for _ in range(2)], [tube(rng) for _ in range(3)]
    each = [bounds(spec.check({"a": a, "b": b})) for a in first for b in second]
    assert_same(bounds(spec.check({"a": first, "b": second})), np.min(each, axis=0))


@pytest.mark.filterwarnings("ignore:A window of")
@pytest.mark.parametrize("end", ["open", "cut"])
def test_tubes_short_or_long_mean_what_traces_of_their_ranges_mean(end, monkeypatch):
    rng = np.random.default_rng(6)
    for round_ in range(120):
        monkeypatch.setattr(binding, "_LONG", 1 if round_ % 4 == 0 else 500)
        tree, times = generated.formula(rng, 3), generated.trace(rng, int(rng.integers(1, 10)))[0]
        centers, radii = rng.integers(-3, 4, (len(times), 2)), rng.integers(0, 2, (len(times), 2))
        one = Tube.from_ellipsoids(centers, radii[:, None] * np.eye(2), times=times, names=["x", "y"])
        ranges = {name: (c - r, c + r) for name, c, r in zip("xy", centers.T, radii.T, strict=True)}
        spec, expected = parse(generated.text(tree)), generated.robustness(tree, times, ranges, end)
        assert np.array_equal(bounds(spec.evaluate(one, end=end)).T, expected), tree
        verdict, as_trace = spec.check(one, end=end), spec.check(ranges, times=times, end=end)
        assert [line for line in verdict.explain().splitlines() if "horizon" not in line] == (
            as_trace.explain().splitlines()
        )


def test_work_shared_among_threads_gives_the_same_answers(monkeypatch):
    rng, spec = np.random.default_rng(7), parse(FORMULAS[1])
    data = {"robot": paths(rng, 301), "person": [tube(rng) for _ in range(5)]}
    alone = spec.check(data, parameters={"gap": 1})
    monkeypatch.setattr(cases, "_CELLS_A_THREAD", 1)
    monkeypatch.setattr("onspec._kernel.cores", lambda: 3)
    assert_same(bounds(spec.check(data, parameters={"gap": 1})), bounds(alone))


def test_epsilons_add_over_a_list_and_a_forecasters_beta_counts_once():
    rng, spec = np.random.default_rng(8), parse("person.x < 99")
    fitted = [tube(rng, epsilon=0.01 * k, beta=0.001) for k in (1, 2, 3)]
    verdict = spec.check({"person": fitted})
    assert (verdict.epsilon, verdict.agent_epsilon, verdict.beta) == pytest.approx((0.06, 0.03, 0.003))
    predicted = [tube(rng, epsilon=0.1, beta=0.05, provenance={"onspec_forecaster": name}) for name in "aab"]
    verdict = spec.check({"person": predicted})
    assert (verdict.epsilon, verdict.agent_epsilon, verdict.beta) == pytest.approx((0.3, 0.1, 0.1))
    assert spec.check({"person": [*fitted, tube(rng)]}).epsilon is None


def test_with_nobody_there_only_what_is_asked_of_the_others_counts():
    robot = {"x": [[0, 1], [0, 5]], "y": [0, 0]}
    clear = parse(f"gap = 1; always[0, 9] {APART} and eventually[1, 2] not person.x > 0")
    verdict = clear.check({"robot": robot, "person": []})
    assert verdict.lower.tolist() == [math.inf] * 2
    assert verdict.explain().startswith("A batch (2,): 2 satisfied")
    both = parse(f"gap = 1; always ({APART} and robot.x < 3)")
    assert both.check({"robot": robot, "person": []}, times=[0, 1]).lower.tolist() == [2, -2]
    with pytest.raises(OnspecError, match="Give times="):
        both.check({"robot": robot, "person": []})


@pytest.mark.parametrize(
    ("people", "message"),
    [
        (lambda one: [one, None], r"person\[1\] is NoneType"),
        (
            lambda one: [one, Tube.from_ellipsoids([[0]], [[[1]]], times=[0], names=["x"])],
            r"person\[1\] has no signal",
        ),
        (lambda one: [one, tube(np.random.default_rng(0), times=2 * TIMES)], "same times"),
    ],
)
def test_a_list_that_does_not_fit_is_refused(people, message):
    with pytest.raises(OnspecError, match=message):
        parse("person.x < person.y").check({"person": people(tube(np.random.default_rng(9)))})


def test_modes_and_scans_may_stand_beside_a_tube():
    spec = parse('always (mode == "AUTO" -> person.x + min(scan) > -99)')
    one, scan = tube(np.random.default_rng(10)), [[1, 2], [3], [-200, 0], [5], [6]]
    for mode, status in (("HOLD", "satisfied"), ("AUTO", "violated")):
        assert (
            spec.check({"person": one, "scan": scan, "mode": ["AUTO", "x", mode, "x", "x"]}).status == status
        )


def test_an_unbounded_operator_says_that_it_covers_only_the_horizon():
    one = tube(np.random.default_rng(11))
    for _ in range(2):
        verdict = parse("always x < 99").check(one)
        assert "horizon of 2 s" in repr(verdict)
        assert "covers only the tube's horizon, up to 2 s" in verdict.explain()
    assert "horizon" not in parse("always[0, 2] x < 99").check(one).explain()
