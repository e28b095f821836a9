import gzip
import math

import numpy as np
import polars as pl
import pytest

from onspec import Tube

TRACE = "t,x,v\n0,1,0.5\n1,2.5,0.25\n2,2,1\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """A trace, and two tubes of circles with radius 0.5: a at the origin, and b going from x = 5 to 3."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "trace.csv").write_text(TRACE)
    for name, xs, epsilon in (("a", [0, 0, 0], 0.01), ("b", [5, 4, 3], 0.02)):
        centers, shapes = np.column_stack([xs, np.zeros(3)]), np.tile(0.25 * np.eye(2), (3, 1, 1))
        tube = Tube.from_ellipsoids(
            centers, shapes, times=[0, 1, 2], names=["x", "y"], epsilon=epsilon, beta=1e-9
        )
        tube.save(f"{name}.json")
    return tmp_path


@pytest.mark.parametrize(
    ("arguments", "status", "exit_status", "bounds"),
    [
        (["always (x < 3)", "trace.csv"], "satisfied", 0, [0.5, 0.5]),
        (["always (x < 2)", "trace.csv"], "violated", 1, [-0.5, -0.5]),
        (["always[0, 9] (x < 3)", "trace.csv"], "undecided", 3, ["-inf", 0.5]),
        (["always[0, 9] (x < 3)", "trace.csv", "--end", "cut"], "satisfied", 0, [0.5, 0.5]),
        (["always (x < 3)", "trace.csv", "--skip", "1.5"], "satisfied", 0, [1, 1]),
        (["always (y < 3)", "trace.csv", "--column", "y=v"], "satisfied", 0, [2, 2]),
        (
            ["always[0, T] (x < c)", "trace.csv", "--parameter", "T=0.5", "--parameter", "c=2"],
            "satisfied",
            0,
            [1, 1],
        ),
        (["always (x > 2)", "b.json"], "satisfied", 0, [0.5, 1.5]),
        (["always (x > 3)", "b.json"], "undecided", 3, [-0.5, 0.5]),
        (["always (x > 4)", "b.json"], "violated", 1, [-1.5, -0.5]),
    ],
)
def test_the_exit_status_follows_the_verdict(arguments, status, exit_status, bounds, command):
    result = command("check", *arguments, "--json")
    assert (result.status, result.json["status"]) == (exit_status, status)
    assert [result.json["lower"], result.json["upper"]] == pytest.approx(bounds)
    assert result.json["epsilon"] == (0.02 if "b.json" in arguments else None)


def test_the_guarantees_of_several_agents_add(command):
    result = command(
        "check", "always (norm(a.x - b.x, a.y - b.y) >= 1)", "a=a.json", "b=b.json", "--json"
    ).json
    assert (result["epsilon"], result["beta"]) == pytest.approx((0.03, 2e-9))
    # The gap between the circles is from 2 to 4 at the last step.
    assert 0 < result["lower"] <= 1 + 1e-9
    assert result["upper"] >= 3 - 1e-9


def test_the_verdict_says_what_decided_it_and_what_was_read(command, folder):
    (folder / "log.csv").write_text("Time,/odom/x,v\n2024-03-14T12:00:00Z,1,0\n2024-03-14T12:00:01.5Z,4,0\n")
    text = command("check", "always (x < 3 and v < 1)", "log.csv").out
    assert text.startswith("violated")
    for words in ("x < 3 at 1.5 s", "2 samples from 0 to 1.5 s after 2024-03-14T12:00:00Z", "x is /odom/x"):
        assert words in text
    result = command("check", "always (x < 3 and v < 1)", "log.csv", "--json").json
    assert (result["upper_atom"], result["upper_time"], result["start"]) == (
        "x < 3",
        1.5,
        "2024-03-14T12:00:00Z",
    )
    assert [(part["text"], part["upper"]) for part in result["parts"][2:]] == [("x < 3", -1), ("v < 1", 1)]


def test_the_kind_of_a_file_is_told_by_its_content(command, folder):
    (folder / "spec").write_text("# the wall\r\nalways (x < 3)\r\n", encoding="utf-16")
    (folder / "run=1").write_bytes(gzip.compress(TRACE.encode()))
    pl.read_csv("trace.csv").write_parquet("parquet.csv")
    pl.read_csv("trace.csv").write_excel("sheet.xlsx")
    (folder / "a.json").rename("tube")
    results = [
        command("check", "spec", file, "--json") for file in ("run=1", "parquet.csv", "sheet.xlsx", "tube")
    ]
    assert [result.json["lower"] for result in results] == pytest.approx([0.5, 0.5, 0.5, 2.5])


def test_a_formula_too_long_for_a_file_name_is_a_formula(command):
    assert command("check", " and ".join(["x < 3"] * 60), "trace.csv").status == 0


def test_an_unknown_sample_is_never_taken_for_safe(command, folder):
    (folder / "gap.csv").write_text(TRACE.replace("2.5", ""))
    for end in ("open", "cut"):
        assert command("check", "always (x < 3)", "gap.csv", "--end", end).status == 3


def test_a_verdict_that_is_easily_misread_comes_with_advice(command, folder):
    (folder / "late.csv").write_text("t,x\n5,\n5.1,1\n")
    assert "--skip 0.1." in command("check", "always (x < 3)", "late.csv").err
    assert command("check", "always (x < 3)", "late.csv", "--skip", "0.1").status == 0
    assert "write always" in command("check", "x < 2", "trace.csv").err
    assert "--end cut" in command("check", "always[0, 9] (x < 3)", "trace.csv").err
    assert not command("check", "always[0, 2] (x < 3)", "trace.csv").err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["always[2, 1] (x > 0)", "trace.csv"], "^^^"),
        (["spec.stl", "trace.csv"], "no such file"),
        (["trace.csv", "x < 3"], "The formula comes first"),
        (["x < 3", "absent.csv"], "absent.csv: cannot be read"),
        (["x < 3", "absent.json"], "absent.json: cannot be read"),
        (["x < 3", "a" * 300], "cannot be read"),
        (["x < 3", "."], "is a folder"),
        (["x < limit", "trace.csv"], "--parameter limit=NUMBER"),
        (["x < c", "trace.csv", "--parameter", "c=1,5"], "NAME=NUMBER"),
        (["x < c", "trace.csv", "--parameter", "c=nan"], "must be a number"),
        (["x < 3", "trace.csv", "--parameter", "c=1"], "no parameter c"),
        (["x < 3", "trace.csv", "--column", "y=v"], "no such role"),
        (["x < 3", "trace.csv", "--skip", "5"], "lasts only 2 s"),
        (["x < 3", "trace.csv", "--hold", "nan"], "0 or more"),
        (["x < 3", "trace.csv", "--end", "shut"], "--end"),
        (["x < 3", "trace.csv", "--report", "trace.csv"], "is an input"),
        (["x < 3", "a.json", "--skip", "1"], "not to a tube"),
        (["x < 3", "a.json", "b.json"], "NAME=TUBE"),
        (["a.x < 3", "a=a.json", "a=b.json"], "two agents are called a"),
        (["a.x < 3", "a=a.json", "b=trace.csv"], "is not a tube"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(arguments, message, command):
    result = command("check", *arguments)
    assert (result.status, result.out) == (2, "")
    assert message in result.err


def test_a_fault_of_ours_is_not_reported_as_a_violation(command, monkeypatch):
    monkeypatch.setattr("onspec.checking.log.Log", lambda *arguments: 1 / 0)
    assert command("check", "x < 3", "trace.csv").status == 70


def test_text_from_the_file_stays_text_in_the_terminal_and_the_report(command, folder):
    (folder / "odd.csv").write_text("t,<script>\x1b$^$ [mm]\n0,1000\n1,4000\n")
    result = command("check", 'always ("<script>" < 3)', "odd.csv", "--report", "report.html")
    page = (folder / "report.html").read_text()
    assert result.status == 1
    assert "\x1b" not in result.out + result.err
    assert "<script>" not in page
    for words in ("violated", "&lt;script&gt;", "is converted from mm", "data:image/svg+xml"):
        assert words in page


def test_the_quadrotor_flight_scores_as_its_columns_do(command, recordings):
    path = recordings / "robots" / "quadrotor-flight.csv"
    flight = np.genfromtxt(path, delimiter=",", names=True)
    margin = min(1.5 - flight["pz"].max(), 1 - np.hypot(flight["vx"], flight["vy"]).max())
    result = command("check", "always (pz < 1.5 and norm(vx, vy) < 1)", path, "--json").json
    assert (result["lower"], result["samples"]) == (pytest.approx(margin), len(flight))


def test_the_husky_scores_the_same_from_ros_1_and_ros_2(command, recordings):
    formula = "always (abs(odom.twist.linear.x) < 2 and abs(odom.yaw) < c)"
    ros2 = recordings / "robots" / "husky-ros2"
    first, *others = (
        command("check", formula, path, "--parameter", f"c={math.pi}", "--json").json
        for path in (recordings / "robots" / "husky.bag", ros2, *ros2.glob("*.mcap"))
    )
    assert (first["status"], first["samples"]) == ("satisfied", 3952)
    assert others == [first, first]


@pytest.mark.parametrize(
    ("formula", "warned"),
    [
        ("historically (x < 2)", True),
        ("x > 2 -> eventually[0, 1] (v > 5)", True),
        ("always[0, 0.5] (x < 2)", False),
    ],
)
def test_a_formula_that_lacks_its_always_and_fails_later_is_pointed_out(formula, warned, command):
    result = command("check", formula, "trace.csv")
    assert (result.status, "fails later" in result.err) == (0, warned)


@pytest.mark.parametrize(("epsilon", "words"), [(None, "no guarantee"), (1, "no guarantee"), (0.6, "weak")])
def test_a_verdict_that_promises_little_says_so(epsilon, words, command):
    Tube.from_ellipsoids([[0]], [[[1]]], times=[0], names=["x"], epsilon=epsilon).save("c.json")
    assert words in command("check", "x < 3", "c.json").err
    assert not command("check", "x < 3", "a.json").err


def test_a_tube_that_is_cut_to_another_agents_length_is_pointed_out(command, caplog):
    Tube.from_ellipsoids([[0]], [[[1]]], times=[0], names=["x"]).save("c.json")
    command("check", "always (b.x - c.x > 3)", "b=b.json", "c=c.json")
    assert "The tube b is judged only up to 0 s" in caplog.text
