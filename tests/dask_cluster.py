"""A real Dask cluster on loopback."""

import json
import os
import subprocess
import sys
import time
from contextlib import ExitStack

import pytest

ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
ONE_THREAD = ["--no-nanny", "--nthreads", "1"]


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.fixture
def start_dask(tmp_path):
    """Starts a scheduler or a worker. A `path` goes before the one that it imports from."""
    pytest.importorskip("distributed")
    announcement = tmp_path / "scheduler.json"
    with ExitStack() as cleanup:

        def start(role, *flags, path=None):
            command = [
                sys.executable,
                "-m",
                "dask",
                role,
                "--scheduler-file",
                announcement,
                *ON_LOOPBACK,
                *flags,
            ]
            environment = (
                os.environ
                | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
                | ({"PYTHONPATH": str(path)} if path else {})
            )
            process = cleanup.enter_context(subprocess.Popen(command, env=environment))
            cleanup.callback(process.kill)
            return process

        yield start


def announced(folder):
    """The scheduler's address."""
    announcement = folder / "scheduler.json"
    wait_for(lambda: announcement.exists() and announcement.read_text().rstrip().endswith("}"))
    return json.loads(announcement.read_text())["address"]


@pytest.fixture
def cluster(start_dask, tmp_path):
    """The address, and the processes of a scheduler and of its two workers."""
    scheduler = start_dask("scheduler", "--port", "0")
    workers = [start_dask("worker", *ONE_THREAD) for _ in range(2)]
    return announced(tmp_path), scheduler, workers
