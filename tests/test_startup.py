import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import onspec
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


def run(*arguments, **environment):
    """What the command prints, and the modules that it imports."""
    settings = {
        name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR" or not environment
    }
    command = [sys.executable, "-c", RUN, *map(str, arguments)]
    result = subprocess.run(command, env=settings | environment, capture_output=True, text=True)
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


def test_a_read_only_install_compiles_once_and_then_imports_only_what_a_trace_needs(check, tmp_path):
    package = shutil.copytree(
        Path(onspec.__file__).parent,
        tmp_path / "site" / "onspec",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    # Permissions do not bind root. A file in the place of each cache folder keeps anyone from writing there.
    for folder in {source.parent for source in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    home = str(tmp_path / "home")
    environment = {
        "PYTHONPATH": str(package.parent),
        "HOME": home,
        "XDG_CACHE_HOME": home,
        "NUMBA_DEBUG_CACHE": "1",
    }
    (first, _), (second, modules) = run(*check, **environment), run(*check, **environment)
    assert f"data saved to '{home}" in first
    assert f"data loaded from '{home}" in second
    assert "data saved" not in second
    assert "satisfied" in second
    assert "scipy.linalg" not in modules
    # Numba looks at the version of SciPy, and Typer converts flags with pydantic.
    assert modules & HEAVY <= {"numpy", "numba", "polars", "lark", "scipy", "pydantic"}
