import subprocess
import sys

import pytest
from fleets import fleet, write_table

from onspec.cli.app import COMMANDS

HEAVY = {"numpy", "numba", "polars", "scipy", "matplotlib", "pydantic", "lark", "jinja2", "pyais", "pyproj"}
HEAVY |= {"rosbags", "fastexcel", "distributed", "starlette"}
RUN = """
import sys
from onspec.cli import main
status = main()
print(*sys.modules, file=sys.stderr)
sys.exit(status)
"""


def run(*arguments):
    """What the command prints, and the modules that it imports."""
    command = [sys.executable, "-c", RUN, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout, set(result.stderr.split())


@pytest.fixture
def check(tmp_path):
    (tmp_path / "trace.csv").write_text("t,x\n0,1\n1,2\n")
    return "check", "always (x < 3)", tmp_path / "trace.csv"


def test_help_imports_nothing_heavy():
    text, modules = run("--help")
    assert all(name in text for name in COMMANDS)
    assert not modules & HEAVY


def test_a_warm_check_imports_only_what_a_trace_needs(check):
    run(*check)
    text, modules = run(*check)
    assert "satisfied" in text
    assert "scipy.linalg" not in modules
    # Numba looks at the version of SciPy, and Typer converts flags with pydantic.
    assert modules & HEAVY <= {"numpy", "numba", "polars", "lark", "scipy", "pydantic"}


def test_a_warm_replay_imports_no_linear_algebra_and_no_progress_bar(tmp_path):
    replay = "replay", write_table(tmp_path / "ships.csv", fleet(8, spread=1e3)), "--json"
    run(*replay)
    text, modules = run(*replay)
    assert '"closest_approach": {' in text
    assert not modules & {"scipy.linalg", "rich", "matplotlib", "onspec.reach.forecast"}
