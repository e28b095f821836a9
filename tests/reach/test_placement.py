import math
import pickle

import numpy as np
import pytest

from onspec import OnspecError, Tube, fit_tube, load_tube, parse

NAMES, PLANES = ["x", "y", "psi", "vx", "vy"], [("x", "y"), ("vx", "vy")]


def runs_of(rng, count):
    """From one start, so that the first set is a point."""
    steps = rng.normal(size=(count, 4, 5)) @ (np.eye(5) + 0.3) * 0.1
    steps[:, 0] = 0
    return np.array([0, 0, 0, 1.1, 0.3]) + steps.cumsum(axis=1)


def moved(runs, x, y, turn):
    place, motion = (np.exp(1j * turn) * (runs[..., k] + 1j * runs[..., k + 1]) for k in (0, 3))
    return np.stack([place.real + x, place.imag + y, runs[..., 2] + turn, motion.real, motion.imag], axis=-1)


def fitted(blocks=None):
    runs = runs_of(np.random.default_rng(0), 300)
    return fit_tube(runs, times=range(4), names=NAMES, angles=["psi"], blocks=blocks, beta=0.01)


@pytest.mark.parametrize("blocks", [None, [["y", "x"], ["psi"], ["vx", "vy"]]])
def test_a_placed_tube_holds_exactly_the_moved_runs(blocks):
    rng, tube = np.random.default_rng(1), fitted(blocks)
    runs = runs_of(rng, 2_000)
    runs[:, 1:] += rng.normal(size=(2_000, 3, 5)) * 0.1
    inside = tube.contains(runs)
    assert 0.2 < inside.mean() < 0.95
    for x, y, turn in [(3, 1, 0.4), (6e5, -4e6, -2.5), (0, 0, math.pi / 2), (1, 2, 0), (0, 0, 50)]:
        here = tube.placed({"x": x, "y": y}, turn=turn, planes=PLANES)
        assert np.array_equal(here.contains(moved(runs, x, y, turn)), inside)


def test_a_flat_set_still_holds_its_runs_after_a_quarter_turn():
    tube = Tube.from_ellipsoids([[0, 0]], [np.diag([1, 0])], times=[0], names=["x", "y"])
    here = tube.placed({"x": 3}, turn=math.pi / 2, planes=[("x", "y")])
    assert here.contains([[[3, 0.9]], [[3, 1.1]], [[3.001, 0]]]).tolist() == [True, False, False]


def test_a_placed_tube_keeps_its_certificate_and_scores_as_one_built_there(tmp_path):
    tube = fitted()
    spec = parse("eventually norm(x - 3, y) < 1 and always (x + vy < 4 and angle_between(psi, 0.4) < 2)")
    spec.check(tube)
    here = tube.placed({"x": 1}).placed({"x": 3.0, "y": 1.0}, turn=0.4, planes=PLANES)
    here.save(tmp_path / "here.json")
    for copy in (load_tube(tmp_path / "here.json"), pickle.loads(pickle.dumps(here))):
        assert (copy.epsilon, copy.beta) == (tube.epsilon, tube.beta)
        ours, theirs = spec.check(here), spec.check(copy)
        assert (ours.lower, ours.upper, ours.epsilon) == pytest.approx(
            (theirs.lower, theirs.upper, tube.epsilon)
        )
    assert here.centers[0, :3] == pytest.approx([3 + math.cos(0.4), 1 + math.sin(0.4), 0.4])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shift": {"z": 1}}, "z is not one of"),
        ({"shift": {"x": math.nan}}, "one finite number"),
        ({"shift": [3, 1]}, "mapping"),
        ({"turn": 1}, "planes="),
        ({"turn": 1, "planes": ("x", "y")}, "list of pairs"),
        ({"turn": 1, "planes": ("vx", "vy")}, "list of pairs"),
        ({"turn": 1, "planes": [("x", "psi")]}, "is an angle"),
        ({"turn": 1, "planes": [("x", "y"), ("y", "x")]}, "more than once"),
        ({"turn": 1, "planes": [("x", "vx")]}, "different blocks"),
    ],
)
def test_a_placement_that_makes_no_sense_is_refused(arguments, message):
    with pytest.raises(OnspecError, match=message):
        fitted([["x", "y"], ["psi"], ["vx", "vy"]]).placed(**arguments)


def test_departures_are_turned_but_never_shifted():
    settings = {"times": [0], "names": NAMES[:3], "angles": ["psi"], "departure": True}
    tube = Tube.from_ellipsoids([[1, 0, 0.1]], [np.eye(3)], **settings)
    assert tube.placed(turn=math.pi, planes=PLANES[:1]).centers[0] == pytest.approx([-1, 0, 0.1])
    with pytest.raises(OnspecError, match="not shifted"):
        tube.placed({"x": 1})
