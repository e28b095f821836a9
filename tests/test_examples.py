import re
import runpy
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "statuses"),
    [
        ("quadrotor", ["satisfied", "undecided", "violated"]),
        ("two_robots", ["undecided", "satisfied"]),
    ],
)
def test_an_example_gives_its_verdicts_and_its_picture(name, statuses, tmp_path, capsys, monkeypatch):
    picture = tmp_path / "picture.png"
    monkeypatch.setattr(sys, "argv", [name, str(picture)])
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert re.findall(r"^(\w+): robustness", capsys.readouterr().out, re.MULTILINE) == statuses
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_the_example_suite_passes_and_fails_as_it_says(command, monkeypatch):
    monkeypatch.chdir(EXAMPLES / "suite")
    arguments = "test", "requirements.toml", "monday.csv", "tuesday.csv"
    result = command(*arguments)
    assert (result.status, result.out.splitlines()[-1], result.err) == (0, "16 satisfied.", "")
    assert command(*arguments, "--parameter", "top_speed=1.1").out.endswith("1 violated, 15 satisfied.\n")


def test_a_robot_that_plans_by_lower_bounds_passes_fewer_people_closely(capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["crowd", "20"])
    runpy.run_path(str(EXAMPLES / "crowd.py"), run_name="__main__")
    found = re.findall(r"(\d+) close passes, ([\d.]+) s to arrive, 0 gave up", capsys.readouterr().out)
    (bounded, bounded_seconds), (centred, centred_seconds) = (map(float, one) for one in found)
    assert bounded < centred / 2
    assert bounded_seconds < 2 * centred_seconds
