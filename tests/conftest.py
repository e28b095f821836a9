import json
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from onspec.cli import main

# No deadline: the first example of a test may compile a kernel.
settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def recordings():
    """Other people's data, which lies beside the checkout and is not part of it."""
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the recordings in ../shared/data are absent")
    return folder


@pytest.fixture(scope="session")
def reference():
    """Loads known answers, computed independently of onspec, by name."""
    return lambda name: json.loads((Path(__file__).parent / "reference" / f"{name}.json").read_text())


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))


@pytest.fixture
def command(capsys):
    """Runs `onspec ARGUMENTS` in this process."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return Outcome(status, *capsys.readouterr())

    return run


@pytest.fixture
def bag(tmp_path):
    """Writes a ROS bag; see `robot_logs.write_bag`."""
    from robot_logs import write_bag

    return lambda *arguments, **keywords: write_bag(tmp_path, *arguments, **keywords)
