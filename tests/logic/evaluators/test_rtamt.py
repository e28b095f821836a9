"""Equality with RTAMT under end="cut", apart from the places listed in docs/from-rtamt.md."""

import numpy as np
import pytest
from logic import generated

from onspec.logic import parse

rtamt = pytest.importorskip("rtamt")

SHARED = tuple(op for op in generated.OPERATORS if op not in ("iff", "xor"))
SYMBOLS = {"always": "G", "eventually": "F", "historically": "H", "once": "O", "next": "X", "prev": "Y"}
SYMBOLS |= {"until": "U", "unless": "W", "since": "S", "not": "!", "and": "&", "or": "|"}


def by_rtamt(text, signals, period=1):
    spec = rtamt.StlDiscreteTimeOfflineSpecification()
    for name in signals:
        spec.declare_var(name, "float")
    spec.set_sampling_period(period, "s", 0.1)
    spec.spec = text
    spec.parse()
    times = [k * period for k in range(len(signals["x"]))]
    return [value for _, value in spec.evaluate({"time": times} | {n: list(v) for n, v in signals.items()})]


def assert_equal_to_rtamt(text, rng, period=1):
    count = rng.integers(2, 25)
    signals = {name: rng.normal(size=count) for name in "xy"}
    ours = parse(text).evaluate(signals, times=np.arange(count) * period, end="cut")
    theirs = by_rtamt(text, signals, period)
    np.testing.assert_allclose([ours.lower, ours.upper], [theirs, theirs], rtol=0, atol=1e-9, err_msg=text)


def arithmetic(rng, depth=2):
    if depth == 0 or rng.random() < 0.3:
        return rng.choice(["x", "y", "x", "y", "0.5", "2"])
    shapes = ["({} + {})", "({} - {})", "({} * {})", "({} / (1 + abs({})))", "abs({})", "sqrt(abs({}))"]
    shapes += ["exp({} / 4)", "pow({}, 2)", "pow({}, 3)"]
    return rng.choice(shapes).format(arithmetic(rng, depth - 1), arithmetic(rng, depth - 1))


def atom(rng):
    return f"{arithmetic(rng)} {rng.choice(['<', '<=', '>', '>=', '==', '!=='])} {arithmetic(rng)}"


def readable_by_rtamt(tree):
    """It has no windows such as [2, inf], and no `unless` without a window."""
    if tree[0] == "atom":
        return tree
    op, window, *operands = tree
    if window and window[1] == np.inf:
        window = (0, 30 if op == "unless" else np.inf)
    return (op, window, *map(readable_by_rtamt, operands))


def test_generated_formulas_score_as_in_rtamt():
    rng = np.random.default_rng(7)
    for _ in range(200):
        assert_equal_to_rtamt(generated.text(readable_by_rtamt(generated.formula(rng, 3, atom, SHARED))), rng)


def test_operators_without_brackets_bind_as_in_rtamt():
    rng = np.random.default_rng(8)

    def spelt(op):
        windows = ["[0,2]", "[1:3]"] + [""] * (op != "unless")
        window = rng.choice(windows) if op in generated.TIMED + generated.TIMED_PAIRS else ""
        return rng.choice([op, SYMBOLS[op]]) + window

    def operand():
        prefixes = rng.choice(["not", "next", "prev", *generated.TIMED], rng.integers(0, 3))
        return " ".join([*map(spelt, prefixes), rng.choice(["x > 0.2", "y * 2 + x <= 1", "x - y >= 0"])])

    for _ in range(100):
        joints = [spelt(op) for op in rng.choice(["and", "or", *generated.TIMED_PAIRS], 3)]
        joints[rng.integers(3)] = rng.choice(["->", "implies", joints[0]])
        assert_equal_to_rtamt(operand() + "".join(f" {joint} {operand()}" for joint in joints), rng)


@pytest.mark.parametrize(
    "text",
    [
        "always[500ms, 1500ms] (x > 0)",
        "once[0 : 1000000us] (x > 0)",
        "(x > 0) until[0.5s : 2000000000ns] (y > 0)",
        "const float c = 0.5\n a = x >= c // first\n /* then */ out = eventually[0, 1] a",
        "always[0, 1] (x)",
    ],
)
def test_units_declarations_and_comments_read_as_in_rtamt(text):
    assert_equal_to_rtamt(text, np.random.default_rng(9), period=0.5)


@pytest.mark.parametrize(
    ("text", "ours", "theirs"),
    [
        ("x - y + 1 > 0", 3, 1),
        ("x / y * 4 > 0", 8, 0.5),
        ("(x > 0) iff (y > 0)", 2, -2),
        ("(x > 0) xor (y > 0)", -2, 2),
    ],
)
def test_the_listed_differences_from_rtamt_are_real(text, ours, theirs):
    signals = {"x": [4.0, 4.0], "y": [2.0, 2.0]}
    assert parse(text).check(signals, times=[0, 1], end="cut").lower == ours
    assert by_rtamt(text, signals)[0] == theirs
