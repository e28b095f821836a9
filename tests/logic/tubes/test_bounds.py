"""Intervals over boxes and tubes hold every run, and those of the recognised atoms are attained."""

import math
import pickle

import numpy as np
import pytest
from logic import generated
from scipy.optimize import minimize

from onspec import OnspecError
from onspec.logic import Atom, parse, signal
from onspec.reach.tube import Tube

NAMES = ["x", "y", "z"]
LAYOUTS = [[NAMES], [["x", "y"], ["z"]], [["x"], ["y", "z"]]]


def random_tube(rng, steps, blocks, offset=0.0, **settings):
    """A tube, and the function that takes any (..., steps, 3) numbers to points of it."""
    centers, factors = offset + 2 * rng.normal(size=(steps, 3)), np.zeros((steps, 3, 3))
    dims = [[NAMES.index(name) for name in block] for block in blocks]
    for block in dims:
        factors[:, *np.ix_(block, block)] = rng.normal(size=(steps, len(block), len(block)))

    def points(numbers):
        units = numbers.copy()
        for block in dims:
            units[..., block] /= np.maximum(1, np.linalg.norm(units[..., block], axis=-1, keepdims=True))
        return centers + np.einsum("tij,...tj->...ti", factors, units)

    shapes = factors @ factors.swapaxes(1, 2)
    tube = Tube.from_ellipsoids(
        centers, shapes, times=np.arange(steps), names=NAMES, blocks=blocks, **settings
    )
    return tube, points


def balls(centre, radius, steps=2, **settings):
    shapes = np.tile(radius**2 * np.eye(2), (steps, 1, 1))
    settings = {"times": np.arange(steps), "names": ["x", "y"]} | settings
    return Tube.from_ellipsoids(np.tile(centre, (steps, 1)), shapes, **settings)


def arithmetic(rng, depth):
    shapes = [
        "({} + {})",
        "({} - {})",
        "({} * {})",
        "({} / {})",
        "pow({}, {})",
        "pow({}, 2)",
        "(-{})",
        "abs({})",
    ]
    shapes += ["sqrt({})", "exp({})", "sin({})", "cos({})", "norm({}, {})", "min({}, {})", "max({}, {})"]
    shapes += ["turned_past({}, {})", "angle_between({}, {})"]
    if depth == 0 or rng.random() < 0.15:
        return rng.choice([*NAMES, *NAMES, "0", "0.5", "2", "3", "(-1)", "(-2)"])
    return rng.choice(shapes).format(arithmetic(rng, depth - 1), arithmetic(rng, depth - 1))


def by_numpy(text, points):
    functions = {name: getattr(np, name) for name in ("abs", "sqrt", "exp", "sin", "cos", "pow")}
    functions |= {"norm": np.hypot, "min": np.minimum, "max": np.maximum}
    functions["turned_past"] = lambda a, b: np.arcsin(np.sin(a - b))
    functions["angle_between"] = lambda a, b: np.abs(np.angle(np.exp(1j * (a - b))))
    return eval(text, functions | dict(zip(NAMES, np.moveaxis(points, -1, 0), strict=True)))


def inside(lower, upper, result):
    slack = 1e-7 * (1 + np.where(np.isfinite(lower), np.abs(lower), 0))
    return (result.lower <= lower + slack) & (upper - slack <= result.upper)


def test_interval_arithmetic_holds_every_value_and_is_exact_on_points():
    rng, checked = np.random.default_rng(12), 0
    for _ in range(600):
        text = f"{arithmetic(rng, 3)} + 0 * x"
        lower, upper = np.sort(rng.choice([-4, -2, -1, -0.5, 0, 0, 0.5, 1, 2, 4], (2, 30, 3)), axis=0)
        points = lower + (upper - lower) * rng.uniform(-0.2, 1.2, (20, 30, 3)).clip(0, 1)
        try:
            with np.errstate(all="ignore"):
                values = by_numpy(text, points)
        except (ZeroDivisionError, ValueError):  # Python's own numbers have no infinity to give
            continue
        spec, times = parse(text), np.arange(30)
        lower[rng.random(lower.shape) < 0.05], upper[rng.random(upper.shape) < 0.05] = -math.inf, math.inf
        boxes = spec.evaluate({n: (lower[:, k], upper[:, k]) for k, n in enumerate(NAMES)}, times=times)
        assert (boxes.lower <= boxes.upper).all(), text
        assert inside(values, values, boxes)[np.isfinite(values)].all(), text
        exact = spec.evaluate(dict(zip(NAMES, points[0].T, strict=True)), times=times)
        known = (exact.lower == exact.upper) & (np.abs(values[0]) < 1e6)
        np.testing.assert_allclose(exact.lower[known], values[0][known], rtol=1e-7, atol=1e-7, err_msg=text)
        checked += known.sum()
    assert checked > 10_000


@pytest.mark.parametrize(
    ("text", "x", "expected"),
    [
        ("1 / x", (-1, 1), (-math.inf, math.inf)),
        ("1 / x", (0, 0), (-math.inf, math.inf)),
        ("sqrt(x)", (-1, 4), (-math.inf, math.inf)),
        ("pow(x, 0.5)", (-4, -1), (-math.inf, math.inf)),
        ("pow(x, -2)", (-2, -1), (0.25, 1)),
        ("pow(x, 3)", (-2, 1), (-8, 1)),
        ("x * x", (-2, 1), (0, 4)),
        ("x * (x + 1)", (0, math.inf), (0, math.inf)),
        ("x - inf", (math.inf, math.inf), (-math.inf, math.inf)),
        ("turned_past(x, 0)", (0.1, 7), (-math.pi / 2, math.pi / 2)),
        ("angle_between(x, 0)", (3, 6), (math.tau - 6, math.pi)),
    ],
)
def test_what_is_undefined_is_unknown_and_peaks_inside_an_interval_count(text, x, expected):
    verdict = parse(text).check({"x": ([x[0]], [x[1]])}, times=[0])
    assert (verdict.lower, verdict.upper) == pytest.approx(expected)


def test_every_run_inside_the_tube_scores_inside_the_interval():
    def atom(rng):
        return f"{arithmetic(rng, 2)} {rng.choice(['<', '>=', '=='])} {rng.choice(NAMES)} * {rng.integers(2)}"

    rng, checked = np.random.default_rng(13), 0
    for blocks in LAYOUTS * 40:
        spec, (tube, points) = (
            parse(generated.text(generated.formula(rng, 2, atom))),
            random_tube(rng, 8, blocks),
        )
        result = spec.evaluate(tube)
        for run in points(2 * rng.normal(size=(12, 8, 3))):
            score = spec.evaluate(dict(zip(NAMES, run.T, strict=True)), times=tube.times)
            assert inside(score.lower, score.upper, result).all(), spec
        checked += np.isfinite(result.upper - result.lower).sum()
    assert checked > 400


@pytest.mark.parametrize(
    "text",
    [
        "2 * (x - y) / 4 + z - (x + 1)",
        "abs(x - 2 * z)",
        "norm(x - 1, y + z)",
        "3 - sqrt(pow(x - 1, 2) + y * y) / 2",
        "pow(x * x - 2 * x + 1 + z ** 2, 0.5)",
        "norm(x, y) ** 2 + z",
        "(x + y) * (x - z) + 3 * y",
        "x * x - y * y",
        "turned_past(x + y, 0.5)",
        "angle_between(z / 2, x)",
    ],
)
def test_linear_distance_quadratic_and_angle_bounds_are_attained_however_written(text):
    rng = np.random.default_rng(14)
    for blocks in LAYOUTS:
        tube, points = random_tube(rng, 1, blocks)
        verdict, starts = parse(f"{text} >= 0").check(tube), rng.normal(size=(20_000, 1, 3))
        for sign, bound in ((1, verdict.lower), (-1, verdict.upper)):

            def score(numbers, sign=sign, points=points):
                return sign * by_numpy(text, points(numbers.reshape(-1, 1, 3)))[:, 0]

            start, options = starts[np.argmin(score(starts)), 0], {"xatol": 1e-8, "fatol": 1e-10}
            best = minimize(lambda u: score(u)[0], start, method="Nelder-Mead", options=options).fun
            assert -1e-7 <= best - sign * bound <= 1e-5, blocks


@pytest.mark.parametrize(
    "text", ["(x - {0}) * (y - {0})", "norm(x - {0}, z - {0})", "(x - {0}) ** 2 - y + {0}"]
)
def test_bounds_stay_exact_in_map_coordinates(text):
    near, far = (
        parse(text.format(offset)).evaluate(random_tube(np.random.default_rng(15), 5, [NAMES], offset)[0])
        for offset in (0.0, 6e6)
    )
    np.testing.assert_allclose([far.lower, far.upper], [near.lower, near.upper], atol=1e-7)


def test_a_tube_of_points_is_never_undecided():
    verdict = parse("norm(x, y) <= 5 and x * y >= 12 and x + y == 7").check(balls([3, 4], 0))
    assert (verdict.lower, verdict.upper, verdict.status) == (0, 0, "satisfied")


def test_a_verdict_carries_the_tubes_epsilon_not_that_of_its_deciding_step():
    tube = balls([0, 0], 1, epsilon=0.04, beta=1e-9, step_epsilons=[0.01, 0.02])
    verdict = parse("always x < 3").check(tube)
    assert (verdict.epsilon, verdict.beta) == (0.04, 1e-9)
    assert parse("x < 3").check(balls([0, 0], 1)).epsilon is None


def test_agents_are_bounded_together_and_their_guarantees_add():
    a, b = balls([0, 0], 1, epsilon=0.01, beta=1e-9), balls([3, 4], 0.5, steps=3, epsilon=0.02, beta=1e-6)
    apart = parse("always norm(a.x - b.x, a.y - b.y) >= 1")
    verdict = apart.check({"a": a, "b": b, "unread": a})
    assert (verdict.lower, verdict.upper) == pytest.approx((2.5, 5.5))
    assert (verdict.epsilon, verdict.beta) == pytest.approx((0.03, 1e-6 + 1e-9), rel=1e-12)
    assert apart.check({"a": a, "b": a}).epsilon == 0.02
    assert apart.check({"a": a, "b": balls([3, 4], 1)}).epsilon is None


def test_the_distance_between_two_tilted_agents_is_attained():
    rng = np.random.default_rng(16)
    turn = np.linspace(0, math.tau, 700)
    for _ in range(5):
        factors, centres = rng.normal(size=(2, 2, 2)), np.array([[0, 0], [9, 2]])
        rims = centres[..., None] + factors @ [np.cos(turn), np.sin(turn)]
        distances = np.linalg.norm(rims[0][:, :, None] - rims[1][:, None, :], axis=0)
        tubes = [
            Tube.from_ellipsoids([c], [f @ f.T], times=[0], names=["x", "y"])
            for c, f in zip(centres, factors, strict=True)
        ]
        verdict = parse("norm(a.x - b.x, a.y - b.y) >= 0").check(dict(zip("ab", tubes, strict=True)))
        assert distances.min() - 1e-4 <= verdict.lower <= distances.min()
        assert distances.max() <= verdict.upper <= distances.max() + 1e-4


def test_a_known_path_beside_a_tube_adds_no_epsilon_and_its_gaps_are_unknown():
    spec, tube = parse("norm(a.x - b.x, a.y - b.y) >= 1"), balls([0, 0], 1, epsilon=0.01, beta=1e-9)
    verdict = spec.check({"a": tube, "b": {"x": [3, 6], "y": [4, 8]}})
    assert (verdict.lower, verdict.upper, verdict.epsilon) == pytest.approx((3, 5, 0.01))
    gap = spec.evaluate({"a": tube, "b": {"x": [3, math.nan], "y": [4, math.nan]}})
    assert gap.status.tolist() == ["satisfied", "undecided"]


def test_agents_on_different_times_are_refused():
    with pytest.raises(OnspecError, match="says nothing between its steps"):
        parse("a.x < b.x").check({"a": balls([0, 0], 1), "b": balls([0, 0], 1, times=[0, 0.5])})


def test_an_angle_dimension_is_read_only_through_functions_that_ignore_whole_turns():
    tube = balls([0, 3], 0.5, angles=["y"])
    verdict = parse("angle_between(y, -3) <= 1").check(tube)
    assert (verdict.lower, verdict.upper) == pytest.approx((6.5 - math.tau, 1))
    for text in ("y < 4", "sin(y / 2) > 0", "norm(x, y) < 9", "cos(abs(y)) < 0", "x * y < 9"):
        with pytest.raises(OnspecError, match="only up to whole turns"):
            parse(text).check(tube)


def test_a_departure_is_never_taken_for_the_state():
    tube = balls([0, 0], 1, departure=True)
    with pytest.raises(OnspecError, match=r"Write departure\.x"):
        parse("x < 3").check(tube)
    assert parse("departure.x < 3").check(tube).lower == 2


def room(region):
    """The distance to the nearest of three walls."""
    x, y = region.signals
    lower, upper = zip(*(region.range(wall) for wall in (4 - x, 4 + x, (5 - x - y) / 2**0.5)), strict=True)
    return np.min(lower, axis=0), np.min(upper, axis=0)


def test_a_users_atom_is_bounded_by_its_own_function_on_tubes_and_traces():
    clearance = Atom("clearance", room)
    spec = pickle.loads(pickle.dumps(parse("always clearance(x, y) >= 1", atoms=[clearance])))
    assert spec == (clearance(signal("x"), signal("y")) >= 1).always() == parse(str(spec), atoms=[clearance])
    assert spec.check(balls([0, 0], 1)).lower == pytest.approx(5 / 2**0.5 - 2)
    assert spec.check({"x": [0, -3.5], "y": [0, 0]}, times=[0, 1]).upper == -0.5


@pytest.mark.parametrize("answer", [[1, 2], ([2, 2], [1, 1]), ([1], [2]), (1, 2)])
def test_a_users_atom_that_gives_no_interval_for_each_time_is_refused(answer):
    with pytest.raises(OnspecError, match="The atom odd"):
        (Atom("odd", lambda region: answer)(signal("x")) > 0).check({"x": [0, 0]}, times=[0, 1])


def test_a_tube_on_32_bit_times_loses_no_step_at_the_edge_of_a_window():
    x, times = np.arange(400.0), (np.arange(400) / 10).astype(np.float32)
    tube = Tube.from_ellipsoids(x[:, None], np.zeros((400, 1, 1)), times=times, names=["x"])
    assert parse("eventually[0, 0.7] (x > 0)").evaluate(tube).lower[:-7].tolist() == x[7:].tolist()


@pytest.mark.parametrize("text", ["x / a", "abs(x) / a", "x + a / a", "x * y / a", "norm(x / a, y) - 1"])
def test_a_division_by_a_parameter_of_zero_is_unknown_even_at_a_point_of_zero(text):
    assert parse(f"{text} > 0").check(balls([0, 0], 0), parameters={"a": 0}).status == "undecided"
