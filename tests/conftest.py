import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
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

# Most tests are small work, and would otherwise never meet the machine code.
os.environ["ONSPEC_COMPILE"] = "always"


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


def pytest_configure(config):
    config.addinivalue_line("markers", "own_network: runs in a network namespace that has loopback alone")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    """Runs a test that is marked own_network in a pytest of its own, where nothing can leave the machine."""
    if not pyfuncitem.get_closest_marker("own_network") or len(socket.if_nameindex()) == 1:
        return None
    apart = shlex.split("""unshare --map-root-user --net --ipc sh -c 'ip link set lo up && exec "$@"' sh""")
    if not shutil.which("unshare") or subprocess.run([*apart, "true"], capture_output=True).returncode:
        pytest.skip("a network namespace cannot be made here (it takes unshare and ip, on Linux)")
    if "ONSPEC_TEST_APART" in os.environ:
        pytest.skip("a new network namespace has more interfaces than loopback here")
    test = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", pyfuncitem.nodeid]
    options = {"cwd": pyfuncitem.config.rootpath, "env": os.environ | {"ONSPEC_TEST_APART": "1"}}
    done = subprocess.run([*apart, *test], capture_output=True, text=True, **options)
    if done.returncode:
        pytest.fail(done.stdout + done.stderr, pytrace=False)
    if "1 passed" not in done.stdout:
        pytest.skip(done.stdout.partition("SKIPPED")[2].strip().partition("\n")[0])
    return True
