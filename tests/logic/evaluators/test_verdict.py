import math
import pickle

import numpy as np
import pytest
from logic import generated

from onspec.logic import parse
from onspec.reach.tube import Tube

BAND = {"x": ([1, -2, 0, -2], [4, 5, 3, 3]), "y": [-1, -1, 9, -1]}


@pytest.mark.parametrize(
    ("text", "lower", "upper"),
    [
        ("always x > 0", ("x > 0", 1), ("x > 0", 2)),
        ("not always x > 0", ("x > 0", 2), ("x > 0", 1)),
        ("eventually[0, 1] y > 0", ("y > 0", 0), ("y > 0", 0)),
        ("next y > 0 and y < -2", ("y > 0", 1), ("y > 0", 1)),
        ("x > 0 until[1, 3] y > 0", ("y > 0", 1), ("x > 0", 0)),
        ("always[0, 9] x > 0", (None, None), ("x > 0", 2)),
    ],
)
def test_each_bound_names_its_atom_and_time_and_the_first_wins_a_tie(text, lower, upper):
    verdict = parse(text).check(BAND, times=[0, 1, 2, 3])
    assert (verdict.lower_atom, verdict.lower_time) == lower
    assert (verdict.upper_atom, verdict.upper_time) == upper


def test_every_finite_bound_is_the_margin_of_the_named_atom_at_the_named_time():
    rng, checked = np.random.default_rng(17), 0
    for _ in range(400):
        spec, times = parse(generated.text(generated.formula(rng, 3))), generated.trace(rng, 12)[0]
        signals = {name: tuple(np.sort(rng.normal(size=(2, 12)), axis=0)) for name in "xy"}
        verdict = spec.check(signals, times=times, end=rng.choice(["open", "cut"]))
        for side in ("lower", "upper"):
            bound, atom, time = (getattr(verdict, side + suffix) for suffix in ("", "_atom", "_time"))
            if math.isfinite(bound):
                assert abs(bound) in np.abs(generated.margins(atom, signals)[times.tolist().index(time)]), (
                    spec
                )
                checked += 1
        for part in verdict.parts:
            alone = parse(part.text).evaluate(signals, times=times, end="cut")
            at = times.tolist().index(part.time)
            assert part.lower <= alone.lower[at] <= alone.upper[at] <= part.upper, spec
    assert checked > 400


def test_the_explanation_shows_each_sub_formula_at_the_time_when_it_mattered():
    spec = parse("slow = v <= 2\nalways (x > 0 and slow)")
    verdict = spec.check({"x": [1, 1, 1], "v": [0, 0, 2.5]}, times=[0, 0.5, 1])
    assert pickle.loads(pickle.dumps(verdict)).explain().splitlines() == [
        "violated: robustness [-0.5, -0.5] at 0 s",
        "Both bounds: v <= 2 at 1 s.",
        "",
        "status     interval      at [s]  sub-formula",
        "violated   [-0.5, -0.5]  0       always (x > 0 and v <= 2)",
        "violated   [-0.5, -0.5]  1         x > 0 and v <= 2",
        "satisfied  [1, 1]        1           x > 0",
        "violated   [-0.5, -0.5]  1           slow = v <= 2",
    ]
    assert verdict.parts[-1].robustness.upper.tolist() == [2, 2, -0.5]


def test_the_explanation_says_when_data_is_missing():
    assert (
        "at 1 s, where it is unknown" in parse("always x > 0").check({"x": [1, None]}, times=[0, 1]).explain()
    )
    assert "beyond the data" in parse("always[0, 5] x > 0").check({"x": [1, 1]}, times=[0, 1]).explain()


def test_a_guarantee_is_shown_rounded_up():
    tube = Tube.from_ellipsoids([[0]], [[[1]]], times=[0], names=["x"], epsilon=0.01231, beta=1e-9)
    verdict = parse("x < 3").check(tube)
    assert repr(verdict) == "<Verdict satisfied [2, 4], epsilon=0.0124, beta=1e-09>"
    assert "at most 0.0124" in verdict._repr_html_()


def test_names_from_files_stay_text_in_a_notebook_and_a_terminal():
    name = "<script>\x1b[2J"
    verdict = parse(f'"{name}" > 0').check({name: [1]}, times=[0])
    assert "&lt;script&gt;" in verdict._repr_html_()
    assert "<script>" not in verdict._repr_html_()
    assert "\x1b" not in verdict.explain()
