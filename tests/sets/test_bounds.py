import numpy as np
import pytest
from scipy.optimize import minimize

from onspec import norm, signal
from onspec.reach import Tube
from onspec.sets.angles import wave_range

PARTITIONS = ([[0, 1]], [[0, 1, 2, 3]], [[0, 2], [1, 3]], [[0, 1], [2], [3, 4]])


@np.errstate(invalid="ignore")
def wave_ranges(lows, highs):
    return np.transpose([wave_range(low, high) for low, high in zip(lows, highs, strict=True)])


def tube_of(center, factor, blocks=None):
    names = [f"s{dim}" for dim in range(len(center))]
    named = blocks and [[names[dim] for dim in block] for block in blocks]
    return Tube.from_ellipsoids([center], [factor @ factor.T], times=[0], names=names, blocks=named)


def row(weights, offset=0.0):
    return sum((weight * signal(f"s{dim}") for dim, weight in enumerate(weights)), offset)


def range_over(tube, expression):
    verdict = (expression >= 0).check(tube)
    return verdict.lower, verdict.upper


def linear(rng, scales):
    weights, offset = rng.normal(size=len(scales)) / scales, rng.normal()
    return row(weights, offset), lambda p: p @ weights + offset


def distance(rng, scales, rows=2):
    matrix = rng.normal(size=(rows, len(scales))) / scales
    offset = rng.normal(size=rows) * rng.choice([0.1, 5])
    return norm(*map(row, matrix, offset)), lambda p: np.linalg.norm(p @ matrix.T + offset, axis=-1)


def distance_in_space(rng, scales):
    return distance(rng, scales, rows=3)


def quadratic(rng, scales):
    matrix = rng.normal(size=(len(scales), len(scales))) / np.outer(scales, scales)
    weights = rng.normal(size=len(scales)) / scales
    terms = (signal(f"s{dim}") * row(matrix[dim], weights[dim]) for dim in range(len(scales)))
    return sum(terms, 1.0), lambda p: ((p @ matrix + weights) * p).sum(axis=-1) + 1


def into_balls(u, blocks):
    u = u.copy()
    for block in blocks:
        u[..., block] /= np.maximum(np.linalg.norm(u[..., block], axis=-1, keepdims=True) * (1 + 1e-9), 1)
    return u


def best_by_search(score, starts, blocks):
    """A general optimiser, from the best few of many points of the unit balls."""
    balls = [{"type": "ineq", "fun": lambda u, block=block: 1 - u[block] @ u[block]} for block in blocks]
    found = [
        minimize(score, start, constraints=balls, method="SLSQP", tol=1e-13).x
        for start in starts[np.argsort(score(starts))[:3]]
    ]
    return min(into_balls(np.array(found), blocks), key=score)


@pytest.mark.parametrize("atom", [linear, distance, distance_in_space, quadratic])
@pytest.mark.parametrize("blocks", PARTITIONS, ids=str)
@pytest.mark.parametrize("kind", ["full", "flat", "unlike scales"])
def test_bounds_hold_and_are_attained_by_points_that_the_tube_contains(atom, blocks, kind):
    rng, dims = np.random.default_rng(0), sum(map(len, blocks))
    for _ in range(3):
        scales = 1e6 ** rng.integers(2, size=dims) if kind == "unlike scales" else np.ones(dims)
        center, factor = scales * rng.normal(size=dims), np.zeros((dims, dims))
        for block in blocks:
            factor[np.ix_(block, block)] = scales[block, None] * rng.normal(size=(len(block), len(block)))
        if kind == "flat":
            factor[:, 0] = 0
        tube, (expression, value) = tube_of(center, factor, blocks), atom(rng, scales)
        lower, upper = range_over(tube, expression)

        def score(u, center=center, factor=factor, value=value):
            return value(center + u @ factor.T)

        inside = into_balls(rng.normal(size=(4000, dims)), blocks)
        extremes = np.array([best_by_search(f, inside, blocks) for f in (score, lambda u: -score(u))])
        assert lower <= score(inside).min()
        assert score(inside).max() <= upper
        assert score(extremes) == pytest.approx([lower, upper], abs=1e-5)
        assert tube.contains((center + (1 - 1e-3) * extremes @ factor.T)[:, None]).all()


@pytest.mark.parametrize(
    ("radii", "point", "expected"),
    [
        ((2, 1), (0, 0), (0, 2)),
        ((2, 1), (5, 0), (3, 7)),
        ((2, 1), (0, 5), (4, 6)),
        ((2, 1), (0, 1), (0, 4 / 3**0.5)),  # on the short axis, yet the farthest point is off it
        ((2, 1), (1, 0), (0, 3)),
        ((1, 1), (3, 4), (4, 6)),
        ((2, 0), (1, 1), (1, 10**0.5)),
        ((0, 0), (3, 4), (5, 5)),
        ((1e6, 1), (0, 3), (2, 1e6)),
    ],
)
def test_distance_is_exact_from_centres_axes_and_to_round_or_flat_sets(radii, point, expected):
    in_plane, in_space = (tube_of(np.zeros(n), np.diag([*radii, 0][:n])) for n in (2, 3))
    x, y, z = signal("s0") - point[0], signal("s1") - point[1], signal("s2")
    assert range_over(in_plane, norm(x, y)) == pytest.approx(expected)
    assert range_over(in_space, norm(x, y, z)) == pytest.approx(expected)


def test_two_round_sets_are_as_far_apart_as_their_centres_give_or_take_their_radii():
    tube = tube_of(np.array([0, 0, 3, 4]), np.diag([1, 1, 2, 2]), [[0, 1], [2, 3]])
    assert range_over(tube, norm(row([1, 0, -1, 0]), row([0, 1, 0, -1]))) == pytest.approx([2, 8])


def test_the_angle_margin_is_attained_however_many_peaks_the_interval_holds():
    rng = np.random.default_rng(0)
    low = rng.uniform(-20, 20, 300)
    high = low + rng.choice([0, 0.5, 4, 15], 300) * rng.random(300)
    margins = np.arcsin(np.sin(np.linspace(low, high, 5001)))
    least, greatest = wave_ranges(low, high)
    spacing = (high - low) / 5000
    for slack in (margins.min(axis=0) - least, greatest - margins.max(axis=0)):
        assert ((slack > -1e-9) & (slack < spacing + 1e-9)).all()


def test_an_unknown_angle_has_the_whole_range_of_margins():
    least, greatest = wave_ranges(np.array([np.nan, -np.inf, 0]), np.array([np.nan, 0, np.inf]))
    assert (least == -np.pi / 2).all()
    assert (greatest == np.pi / 2).all()
