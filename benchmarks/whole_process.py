"""Time and peak memory of an `onspec ... --json`, with the summary that it prints."""

import json
import os
import sys
import tempfile
import time
from contextlib import suppress
from typing import Any, NamedTuple

import psutil

# An installed package has its bytecode, and its output to a file is buffered.
_AS_INSTALLED = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONUNBUFFERED": ""}


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    megabytes: float  # resident, of the command and its workers together, sampled ten times a second
    summary: dict[str, Any]


def run_onspec(*arguments: object) -> Run:
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        before, start, peak = sum(os.times()[2:4]), time.perf_counter(), 0
        command = [sys.executable, "-m", "onspec", *map(str, arguments)]
        process = psutil.Popen(command, stdout=out, stderr=err, env=_AS_INSTALLED)
        while process.poll() is None:
            with suppress(psutil.Error):
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(member.memory_info().rss for member in family))
                process.wait(0.1)
        seconds, processor_seconds = time.perf_counter() - start, sum(os.times()[2:4]) - before
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(err.read())
        return Run(seconds, processor_seconds, peak / 1e6, json.load(out)["summary"])
