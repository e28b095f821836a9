import contextlib
import copy
import pickle
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logic import generated

from onspec import OnspecError
from onspec.logic import norm, parse, signal

x, y = signal("x"), signal("y")
p, q = x > 0, y <= 1


@pytest.mark.parametrize(
    ("text", "built"),
    [
        ("x > 0 and not y <= 1 or x > 0", p & ~q | p),
        ("x > 0 && !(y <= 1) || x > 0", p & ~q | p),
        ("x > 0 -> y <= 1 <-> x > 0 xor y <= 1", p.implies(q).iff(p) ^ q),
        ("G[0, 2] F[1:3] x > 0", p.eventually(1, 3).always(0, 2)),
        ("H O[0, wait] x > 0", p.once(0, "wait").historically()),
        ("x > 0 U[1, 2 min] y <= 1", p.until(q, 60, 120)),
        ("x > 0 unless y <= 1 since[0, 250ms] x > 0", p.unless(q).since(p, 0, 0.25)),
        ("X sY rise(x > 0) & fall(prev y <= 1)", p.rise().prev(strong=True).next() & q.prev().fall()),
        ("3 < x", np.float64(3) < x),
        ("x - y + 1 >= -2 * x / y", x - y + 1 >= -2 * x / y),
        ("-x ** 2 == pow(2, y)", (-(x**2)).equals(2**y)),
        ("norm(x, y - 1) <= sqrt(abs(x)) + exp(y)", norm(x, y - 1) <= abs(x).sqrt() + y.exp()),
        ("min(x, y, 2) > max(sin(x), cos(y))", x.min(y).min(2) > x.sin().max(y.cos())),
        ("angle_between(x, pi) < turned_past(y, 1)", x.angle_between(np.pi) < y.turned_past(1)),
        ("near = x > 0  # close\nslow = y <= 1\n\nnear\n  and slow", p & q),
        ("input float x\ngap = x - y; always gap > 0;", (x - y > 0).always()),
    ],
)
def test_text_and_python_operators_build_the_same_tree(text, built):
    assert parse(text) == built
    assert hash(parse(text)) == hash(built)
    assert parse(str(built)) == built


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (
            "/odom.twist.twist.linear.x / 2 < /robot_1/imu.covariance[3]",
            "/odom.twist.twist.linear.x|/robot_1/imu.covariance[3]",
        ),
        ("a.x/b.x > 1", "a.x|b.x"),
        ('"speed (m/s)" < "and"', "speed (m/s)|and"),
        ("G (F > 0 and X - S < H)", "F|X|S|H"),
        ("höhe > ψ", "höhe|ψ"),
    ],
)
def test_signals_are_named_as_in_peoples_files(text, names):
    assert parse(text).signals == tuple(names.split("|"))


@given(
    st.text(min_size=1, max_size=6)
    | st.sampled_from(["G", "U", "once[1]", "inf", "min", "float", "true", "/a", "s"])
)
def test_any_name_survives_printing_and_parsing(name):
    one = signal(name)
    spec = ((one / one - one > 1).until(one * -one < 2, 0, name) & (one > 0)).always()
    assert parse(str(spec)) == spec


def test_printing_then_parsing_returns_generated_formulas():
    def arithmetic(rng, depth):
        shapes = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "({} ** {})", "(-{})", "norm({}, {})"]
        if depth == 0 or rng.random() < 0.2:
            return rng.choice(["x", "/a/b.c", "(-2)", "1e-7", "1e22", "inf", "(-inf)", repr(rng.random())])
        return rng.choice(shapes).format(arithmetic(rng, depth - 1), arithmetic(rng, depth - 1))

    def atom(rng):
        return f"{arithmetic(rng, 3)} {rng.choice(['<', '>=', '==', '!='])} {arithmetic(rng, 1)}"

    rng = np.random.default_rng(10)
    for _ in range(200):
        spec = parse(generated.text(generated.formula(rng, 3, atom)))
        assert parse(str(spec)) == spec


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        ("always[2, 1] (x > 0)", "[2, 1]", "ends before it starts"),
        ("a -> b -> c", "->", "ambiguous"),
        ("0 < x < 1", "<", "do not chain"),
        ("always (x > 0", "(", "never closed"),
        ("x > 0)", ")", "closes nothing"),
        ("alwys[0, 1] x > 0", "alwys", "Did you mean always"),
        ("x > 0 adn y > 0", "adn", "Did you mean and"),
        ("nrom(x, y) < 1", "nrom", "Did you mean norm"),
        ("abs(x, y) < 1", "abs", "one argument"),
        ("always[0, 2h] x > 0", "h", "no such unit"),
        ("always[-1, 2] x > 0", "[-1, 2]", "0 or later"),
        ("always[1] x > 0", "]", r"written \[start, end\]"),
        ("x^2 < 1", "^", "pow"),
        ("always (x = 1)", "=", "Write =="),
        ("mode = 1", "mode", "Write =="),
        ("mode = 1 and x > 0", "and", "Write =="),
        ("x > 0 => y > 0", "=>", "Write ->"),
        ("x ≥ 0", "≥", "Write >="),
        ("x > 1,5", ",", "Decimals take a point"),
        ("ALWAYS x > 0", "x", "Did you mean always"),
        ("x > and y", "and", "missing"),
        ("(x > 0) + 1 > 0", "+", "not a condition"),
        ("x - prev(x) < 1", "prev", "gives a condition"),
        ("x > 0; y > 0", "x", "Only the last formula"),
        ("a = x > 0; y > 0", "a", "never used"),
    ],
)
def test_a_syntax_error_points_at_the_place_and_names_the_cause(text, place, cause):
    with pytest.raises(OnspecError, match=cause) as error:
        parse(text)
    line, carets = str(error.value).split("\n")
    assert line[slice(*re.search(r"\^+", carets).span())] == place


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_formula_file_is_read_in_any_usual_encoding_and_errors_give_its_line(tmp_path, encoding):
    path = tmp_path / "spec.stl"
    path.write_bytes("# Höhe\r\nlow = x > 0\r\nalways low\r\n".encode(encoding))
    assert parse(path) == p.always()
    path.write_bytes("# Höhe\r\nalways (x >)\r\n".encode(encoding))
    with pytest.raises(OnspecError, match=r"spec\.stl, line 2"):
        parse(path)


DOUBLING = "a0 = x > 0\n" + "".join(f"a{k + 1} = a{k} and not a{k}\n" for k in range(80)) + "a80"


@pytest.mark.parametrize(
    "text",
    [
        "x" * 300_000,
        "(" * 90_000,
        "not " * 5_000 + "x > 0",
        "-" * 5_000 + "x > 0",
        "x" + " + x" * 5_000,
        DOUBLING,
    ],
    ids=["long", "brackets", "nested", "signs", "sum", "doubling"],
)
def test_a_formula_beyond_the_limits_is_refused(text):
    with pytest.raises(OnspecError, match="Split it") as error:
        parse(text)
    assert len(str(error.value)) < 400
    with pytest.raises(OnspecError):
        parse(text + "; y > 0")


def test_a_formula_at_the_limits_works_everywhere():
    spec = parse("(" * 999 + "not once[0, 1] " * 498 + "x > 0" + ")" * 999)
    assert parse(str(spec)) == pickle.loads(pickle.dumps(spec)) == copy.deepcopy(spec) == spec
    assert "x > 0 at 0 s" in spec.check({"x": [1, 2]}, times=[0, 1], end="cut").explain()
    assert spec.monitor(end="cut").update(0, {"x": 1}) == [(0, 1, 1, "satisfied", True)]


WORDS = "x y G U always until not and -> iff ( ) ( ) [ ] [0,1] , : ; = < >= + - * / ** 0 1e999 .5 ms norm pow"
PIECES = st.sampled_from([*WORDS.split(), "\n", '"', "/*", "#", "\\", "true", "inf", "float", "rise"])


@st.composite
def mutated(draw):
    text = "a = norm(x, y) <= 2 * pi\nalways[0, 2 s] (a -> (x > 0) until[1:w] not /b.c == -1e3)"
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(text)))
        text = text[:at] + draw(PIECES | st.text(max_size=1)) + text[at + draw(st.integers(0, 6)) :]
    return text


@settings(max_examples=600)
@given(st.text() | st.lists(PIECES, max_size=9).map(" ".join) | mutated())
def test_any_text_gives_a_formula_or_an_onspec_error(text):
    spec = None
    with contextlib.suppress(OnspecError):
        spec = parse(text)
        spec.check(dict.fromkeys(spec.signals, (0.0, -1.0, 2.0)), times=[0, 1, 2]).explain()
    assert spec is None or parse(str(spec)) == spec


def test_formulas_are_immutable_and_have_no_truth_value():
    with pytest.raises(AttributeError):
        p.note = "changed"
    with pytest.raises(OnspecError, match="no truth value"):
        assert 0 < x < 1
    with pytest.raises(OnspecError, match="equals"):
        p & (x == 1)


def test_threads_that_share_a_formula_get_the_answers_of_one_thread():
    spec, values = parse("always[0, w] once[0, 9] x > 0"), np.random.default_rng(11).normal(size=40_000)

    def work(width):
        both = spec & parse(f"x < {width}")
        return both.evaluate({"x": values}, times=np.arange(len(values)), parameters={"w": width}).upper

    with ThreadPoolExecutor(4) as pool:
        assert np.array_equal(list(pool.map(work, range(16))), list(map(work, range(16))))


@pytest.mark.parametrize(("word", "margin"), [("and", 1), ("or", 2_000)])
def test_a_flat_list_of_clauses_is_no_nesting(word, margin):
    spec = parse(f" {word} ".join(f"x > {-k}" for k in range(2_000)))
    assert pickle.loads(pickle.dumps(spec)) == spec
    assert spec.check({"x": [1, 2]}, times=[0, 1]).lower == margin
