import numpy as np
import pytest
from junitparser import JUnitXml
from robot_logs import numbers

from onspec.files.logs import bags, tabular

REQUIREMENTS = {
    "satisfied": "always speed < 9",
    "violated": "always speed < 2",
    "undecided": "always[0, 99] speed < 9",
    "untested": "always (speed > 9 -> eventually[0, 1] speed < 1)",
    "error": "always height < 9",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("t,speed\n0,1\n1,3\n2,4\n3,1\n4,2.5\n")
    (tmp_path / "b.csv").write_text("t,v [mm/s]\n0,1000\n1,1500\n")
    return tmp_path


@pytest.fixture
def suite(folder):
    def write(requirements, more='[aliases]\nspeed = ["odom.speed", "v"]'):
        lines = [f"'{name}' = '{formula}'" for name, formula in requirements.items()]
        (folder / "suite.toml").write_text("\n".join(["[requirements]", *lines, more]))
        return "suite.toml"

    return write


@pytest.mark.parametrize(
    ("statuses", "code"),
    [
        ("satisfied", 0),
        ("satisfied untested", 3),
        ("undecided satisfied", 3),
        ("undecided error untested", 2),
        ("error violated undecided", 1),
    ],
)
def test_the_gravest_row_gives_the_exit_status(statuses, code, suite, command):
    result = command(
        "test", suite({name: REQUIREMENTS[name] for name in statuses.split()}), "a.csv", "--json"
    )
    assert (result.status, [row["status"] for row in result.json["results"]]) == (code, statuses.split())


def test_each_log_has_its_margin_and_violations_and_a_bad_one_stops_no_other(suite, command):
    arguments = "test", suite({"slow": "always speed < 2"}), "absent.bag", "a.csv", "b.csv"
    rows = command(*arguments, "--json").json["results"]
    assert [(row["log"], row["status"], row["lower"], row["violations"]) for row in rows] == [
        ("absent.bag", "error", None, []),
        ("a.csv", "violated", -2, [[1, 2], [4, 4]]),
        ("b.csv", "satisfied", 0.5, []),
    ]
    text = " ".join(command(*arguments).out.split())
    for words in (
        "from 1 to 2 s, at 4 s",
        "slow -2 a.csv 1 violated, 1 error, 1 satisfied",
        "cannot be read",
    ):
        assert words in text


def test_check_says_when_violations_begin_and_end_and_what_is_untested(command):
    assert "Violated from 1 to 2 s, at 4 s." in command("check", REQUIREMENTS["violated"], "a.csv").out
    result = command("check", REQUIREMENTS["untested"], "a.csv")
    assert (result.status, "speed > 9 is never true" in result.err) == (0, True)


def test_the_husky_speeds_from_its_second_second(command, recordings):
    result = command(
        "check", "always odom.twist.linear.x < 0.5", recordings / "robots" / "husky.bag", "--json"
    )
    assert (round(result.json["violations"][0][0], 1), round(result.json["upper_time"])) == (1.5, 297)


def test_junit_and_the_report_show_every_row_and_escape_its_text(suite, command, folder):
    path = suite(REQUIREMENTS | {"<script>&": "always speed < 3"})
    command("test", path, "a.csv", "b\x01.csv", "--junit", "out.xml", "--report", "out.html")
    first, second = JUnitXml.fromfile("out.xml")
    assert [(case.name, [type(one).__name__ for one in case.result]) for case in first] == [
        ("satisfied", []),
        ("violated", ["Failure"]),
        ("undecided", ["Skipped"]),
        ("untested", ["Skipped"]),
        ("error", ["Error"]),
        ("<script>&", ["Failure"]),
    ]
    assert (first.tests, first.failures, first.skipped, first.errors, second.errors) == (6, 2, 2, 1, 6)
    page = (folder / "out.html").read_text()
    assert ("<script>" in page, "&lt;script&gt;" in page, page.count("data:image/svg")) == (False, True, 3)


def test_twenty_requirements_read_a_log_once(suite, command, bag, monkeypatch):
    calls = []

    def count(owner, name):
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *a, **k: calls.append(name) or original(*a, **k))

    for owner, name in ((bags._Bag, "_messages"), (bags._Bag, "_fields"), (tabular, "read_table")):
        count(owner, name)
    path = suite({f"below {limit}": f"always speed < {limit}" for limit in range(10, 30)})
    assert command("test", path, bag(numbers("/v", np.arange(9.0))), "a.csv").out.endswith("40 satisfied.\n")
    assert calls == ["_messages", "_fields", "read_table"]


@pytest.mark.parametrize(
    ("requirements", "more", "flags", "words"),
    [
        ({}, "", [], "requirements"),
        ({"a": "always ("}, "", [], "requirement a"),
        ({"a": "speed > 0"}, "[alias]", [], "Did you mean aliases?"),
        ({"a": "speed > 0"}, "[hold]\nsped = 1", [], "Did you mean speed?"),
        ({"a": "speed > 0"}, "", ["--parameter", "c=1"], "no requirement has that name"),
        ({"a": "speed > 0"}, "", ["--junit", "a.csv"], "is an input"),
    ],
)
def test_a_faulty_suite_runs_nothing(requirements, more, flags, words, suite, command):
    result = command("test", suite(requirements, more), "a.csv", *flags)
    assert (result.status, result.out, words in result.err) == (2, "", True)
