import pickle
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from onspec import OnspecError, parse
from onspec.reach import Tube, fit_tube
from onspec.sets.bounds import norm_bounds

LAYOUT = {"times": [0, 0.5, 1], "names": ["x", "y", "z"]}


def walks(runs, seed=0):
    return np.random.default_rng(seed).normal(size=(runs, 3, 3)).cumsum(axis=1)


def split(runs, seed=0):
    return np.split(np.random.default_rng(seed).permutation(runs), 2)


@pytest.mark.parametrize("epsilon", [None, 0.2])
@pytest.mark.parametrize("blocks", [None, [["z", "x"], ["y"]]])
def test_the_certificate_is_that_of_the_held_out_runs_outside_the_sets(epsilon, blocks):
    runs = walks(1000)
    tube = fit_tube(runs, **LAYOUT, epsilon=epsilon, blocks=blocks)
    arms, outside = runs[split(1000)[1]] - tube.centers, np.zeros((500, 3), bool)
    for dims in [[0, 2], [1]] if blocks else [[0, 1, 2]]:
        inverses = np.linalg.inv(tube.shapes[:, dims][:, :, dims])
        outside |= np.einsum("nti,tij,ntj->nt", arms[..., dims], inverses, arms[..., dims]) > 1
    misses, step_misses = outside.any(axis=1).sum(), outside.sum(axis=0)
    assert 0 < misses == tube.provenance["misses"]
    assert (tube.contains(runs[split(1000)[1]]) == ~outside.any(axis=1)).all()
    assert tube.epsilon == pytest.approx(stats.beta.isf(1e-9, misses + 1, 500 - misses))
    assert tube.step_epsilons == pytest.approx(stats.beta.isf(1e-9, step_misses + 1, 500 - step_misses))


@pytest.mark.filterwarnings("ignore:The holdout gave", "ignore:This certificate promises nothing")
@pytest.mark.parametrize("epsilon", [None, 0.2])
def test_the_holdout_takes_part_in_no_choice(epsilon):
    runs, spoilt = walks(1000), walks(1000)
    spoilt[split(1000)[1]] += 100
    tube, other = (fit_tube(given, **LAYOUT, epsilon=epsilon, angles=["z"]) for given in (runs, spoilt))
    assert (tube.centers == other.centers).all()
    assert (tube.shapes == other.shapes).all()
    assert tube.epsilon < 0.2
    assert other.epsilon == 1


def test_a_target_is_reached_without_being_overshot_by_far():
    epsilons = [fit_tube(walks(3000, seed), **LAYOUT, epsilon=0.1).epsilon for seed in range(40)]
    assert sum(epsilon > 0.1 for epsilon in epsilons) <= 2
    assert np.median(epsilons) > 0.06


def test_a_target_leaves_heavy_tails_out():
    runs = np.random.default_rng(0).standard_cauchy((3000, 3, 3))
    scaled, enclosing = (fit_tube(runs, **LAYOUT, epsilon=epsilon) for epsilon in (0.3, None))
    assert scaled.epsilon <= 0.3
    assert np.median(scaled._sets.half_widths) < np.median(enclosing._sets.half_widths) / 10


def test_a_missed_target_is_reported_as_the_holdout_gave_it():
    runs = walks(1000)
    runs[split(1000)[1][:100]] += 100
    with pytest.warns(UserWarning, match="not the 0.1 asked for"):
        assert fit_tube(runs, **LAYOUT, epsilon=0.1).epsilon > 0.2


def test_too_few_runs_for_a_target_are_refused_with_the_number_that_is_enough():
    with pytest.raises(OnspecError, match="405 held-out runs, so 810 in all"):
        fit_tube(walks(808), **LAYOUT, epsilon=0.05)
    assert fit_tube(walks(810), **LAYOUT, epsilon=0.05).provenance["holdout_runs"] == 405


def test_a_run_misses_once_however_many_of_its_corners_are_outside():
    hulls = walks(400)[:, :, None] + [[1, 0, 0], [-1, 0, 0], [0, 1, 0]]
    tube = fit_tube(hulls, **LAYOUT)
    corners_inside = np.array([tube.contains(hulls[:, :, corner]) for corner in range(3)])
    assert corners_inside[:, split(400)[0]].all()
    assert tube.provenance["holdout_runs"] == 200
    assert tube.provenance["misses"] == (~corners_inside.all(axis=0)).sum() < (~corners_inside).sum()


@pytest.mark.parametrize("epsilon", [None, 0.15])
def test_flat_data_gives_flat_sets_that_hold_new_runs(epsilon):
    def flat(seed):
        runs = walks(1000, seed)
        runs[:, 0] = 0.1
        runs[:, 1, 2] = 7.3
        runs[:, 2, 2] = 0.3 * runs[:, 2, 0] - runs[:, 2, 1]
        return runs

    tube = fit_tube(flat(0), **LAYOUT, epsilon=epsilon)
    assert not tube.shapes[0].any()
    assert tube.epsilon < 0.15
    assert tube.contains(flat(1)).mean() > 0.9
    for step in range(3):
        moved = flat(1)
        moved[:, step, 2] += 1e-3
        assert not tube.contains(moved).any()


@pytest.mark.parametrize("epsilon", [None, 0.15])
def test_units_a_million_apart_and_a_far_origin_change_no_miss(epsilon):
    runs, moved = walks(1000), (walks(1000) + np.array([0, 6e6, 0])) * [1e-6, 1, 1e6]
    tube, other = (fit_tube(given, **LAYOUT, epsilon=epsilon) for given in (runs, moved))
    assert (tube.contains(runs) == other.contains(moved)).all()


@pytest.mark.filterwarnings("ignore:This certificate promises nothing", "ignore:.* repeat others exactly")
def test_whatever_the_cloud_its_training_runs_are_contained_and_score_within_the_bounds():
    rng, weighted = np.random.default_rng(0), parse("a * {} + b * {} + c * {} > 0".format(*LAYOUT["names"]))
    for _ in range(150):
        count, rank, scales = rng.choice([2, 6, 200]), rng.integers(4), 10.0 ** rng.integers(-6, 7, 3)
        cloud = rng.standard_t(rng.choice([1, 30]), (count, rank)) @ rng.normal(size=(rank, 3))
        cloud += rng.choice([0, 1e-12, 1e-7]) * rng.normal(size=cloud.shape) + rng.choice([0, 1e3, 1e9])
        runs, matrix = (cloud * scales)[:, None], rng.normal(size=(2, 3)) / scales
        tube = fit_tube(runs, times=[0], names=LAYOUT["names"])
        assert tube.contains(runs)[split(count)[0]].all()
        images, rounding = runs[tube.contains(runs), 0] @ matrix.T, 1e-14 * np.abs(cloud).max()
        linear = weighted.check(tube, parameters=dict(zip("abc", matrix[0], strict=True)))
        for values, (lower, upper) in (
            (images[:, 0], (linear.lower, linear.upper)),
            (np.linalg.norm(images, axis=1), norm_bounds(tube._sets, matrix, np.zeros(2))),
        ):
            assert ((lower - rounding <= values) & (values <= upper + rounding)).all()


def test_headings_on_both_sides_of_the_wrap_make_one_narrow_interval():
    headings = np.angle(-np.exp(1j * np.random.default_rng(0).uniform(-0.1, 0.1, (400, 1, 1))))
    tube = fit_tube(headings, times=[0], names=["psi"], angles=["psi"])
    assert tube._sets.half_widths.max() < 0.11
    assert tube.contains([[[np.pi]], [[-np.pi]], [[3 * np.pi]], [[0]]]).tolist() == [True, True, True, False]


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1e200])
@pytest.mark.filterwarnings("ignore:This certificate promises nothing")
def test_a_sample_that_is_not_finite_is_refused_with_its_place(value):
    runs = walks(20)
    runs[7, 1, 2] = value
    with pytest.raises(OnspecError, match=r"z is \S+ in run 7 at time 0\.5"):
        fit_tube(runs, **LAYOUT)
    with pytest.raises(OnspecError, match="run 7"):
        fit_tube(walks(20), **LAYOUT).contains(runs)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"samples": walks(1)}, "runs to fit and runs to certify"),
        ({"samples": walks(9)[:, :2]}, r"call for \(runs, 3, 3\)"),
        ({"samples": [[[1, 2, 3]], [[1]]]}, "differ in length"),
        ({"samples": np.ma.masked_greater(walks(9), 0)}, "is nan"),
        ({"times": [0, 1, 1]}, "increasing"),
        ({"names": "xyz"}, "must be a list"),
        ({"names": ["x", "x", "z"]}, "x appears more than once"),
        ({"blocks": [["x", "y"]]}, "z is in 0 blocks"),
        ({"angles": ["Z"]}, "Did you mean z"),
        ({"holdout": 20}, "20 held out"),
        ({"beta": 0}, "beta is 0"),
        ({"seed": -1}, "seed is -1"),
        ({"provenance": {"made": object()}}, "plain JSON"),
    ],
)
def test_a_bad_argument_is_named(change, message):
    with pytest.raises(OnspecError, match=message):
        fit_tube(**{"samples": walks(20), **LAYOUT, **change})


def test_a_tube_cannot_be_changed_and_neither_can_its_pickled_copy():
    centers = np.zeros((1, 1))
    tube = Tube.from_ellipsoids(centers, [[[1]]], times=[0], names=["x"])
    centers += 5
    for each in (tube, pickle.loads(pickle.dumps(tube))):
        assert each.contains([[[1]], [[1.001]]]).tolist() == [True, False]
        with pytest.raises(ValueError, match="read-only"):
            each.centers[0] = 1


def test_a_tube_whose_sets_were_replaced_loses_its_certificate():
    tube = pickle.loads(pickle.dumps(fit_tube(walks(400), **LAYOUT)))
    for change in ({"shapes": tube.shapes / 4}, {"centers": tube.centers + 1}, {"times": tube.times * 2}):
        changed = replace(tube, **change)
        assert (changed.epsilon, changed.beta, changed.step_epsilons) == (None, None, None)
    renamed = replace(tube, names=("a", "b", "c"), blocks=(("a", "b", "c"),), shapes=tube.shapes.copy())
    assert renamed.epsilon == tube.epsilon > 0
    assert replace(tube, shapes=tube.shapes / 4, epsilon=0.5).epsilon == 0.5


def test_sets_from_elsewhere_claim_no_guarantee_and_their_names_stay_text():
    tube = Tube.from_ellipsoids([[2]], [[[9]]], times=[0], names=["<b>x"])
    assert tube.epsilon is None
    assert "no guarantee" in repr(tube)
    assert "<th>&lt;b&gt;x</th>" in tube._repr_html_()
    assert "<td>2 ± 3</td>" in tube._repr_html_()
