"""A fault of the machine is never a verdict: real processes, with full devices, closed pipes and signals."""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from ships import nmea_log
from watching import CROSSING, HEAD_ON, OWN, PATIENCE, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses /dev/full and signals")

BUFFERED = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
MAIN = "\nimport sys\nfrom onspec.cli import main\nsys.exit(main())"


def start(*arguments, first="", env=BUFFERED, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "env": env} | options
    return subprocess.Popen([sys.executable, "-c", first + MAIN, *map(str, arguments)], **options)


def run(*arguments, **options):
    with start(*arguments, **options) as process:
        out, err = process.communicate(timeout=PATIENCE)
    return process.returncode, out, err


@pytest.fixture
def trace(tmp_path):
    (tmp_path / "trace.csv").write_text("t,x\n0,1\n1,2\n")
    return tmp_path / "trace.csv"


@pytest.fixture
def full():
    with open("/dev/full", "w") as device:  # noqa: PTH123
        yield device


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.parametrize("kind", ["text", "json", "table", "help", "unbuffered"])
def test_output_that_is_lost_gives_2_on_a_full_disk_and_141_in_a_closed_pipe(kind, trace, full, closed_pipe):
    check = ["check", "always (x < 0)", trace]
    arguments = {"json": [*check, "--json"], "table": ["signals", trace], "help": ["--help"]}.get(kind, check)
    env = BUFFERED | ({"PYTHONUNBUFFERED": "1"} if kind == "unbuffered" else {})
    message = "Standard output cannot be written (No space left on device).\n"
    assert run(*arguments, stdout=full, env=env) == (2, None, message)
    assert run(*arguments, stdout=closed_pipe, env=env) == (141, None, "")


def test_files_are_written_though_nobody_reads_the_output(trace, closed_pipe, tmp_path):
    (suite := tmp_path / "suite.toml").write_text('[requirements]\nlow = "always (x < 3)"\n')
    assert run("test", suite, trace, "--junit", tmp_path / "junit.xml", stdout=closed_pipe)[0] == 141
    assert 'name="low"' in (tmp_path / "junit.xml").read_text()


def test_a_full_standard_error_leaves_the_status_as_it_is(trace, full):
    trace.write_text("t,x\n1,2\n0,1\n")
    check = "check", "always (x < 3)", trace
    status, out, err = run(*check)
    assert (status, err[:8]) == (0, "warning:")
    assert run(*check, stderr=full) == (0, out, None)
    assert run("check", "always (", trace, stderr=full)[0] == run("chek", stderr=full)[0] == 2


def test_streams_that_are_closed_from_the_start_leave_the_status_as_it_is(trace):
    assert run("check", "always (x < 3)", trace, preexec_fn=lambda: os.closerange(1, 3))[0] == 0


@pytest.mark.parametrize(
    ("error", "status"),
    [(EOFError(), 70), (BaseException(), 70), (MemoryError(), 2), (OSError(28, "No space left"), 2)],
)
def test_no_failure_looks_like_a_violation(error, status, command, trace, monkeypatch):
    def fail(*_, **__):
        raise error

    monkeypatch.setattr("onspec.checking.log.Log.__init__", fail)
    assert command("check", "always (x < 3)", trace).status == status


INTERRUPT = """
import signal, sys, time

class Dropped:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

def hook(event, details):
    if event == "import" and details[0] == {module!r}:
        try:
            {interrupt}
        except KeyboardInterrupt:
            raise {raised}

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(hook)
"""


@pytest.mark.parametrize(
    ("module", "interrupt", "raised"),
    [
        ("typer", "signal.raise_signal(signal.SIGINT)", ""),
        ("numpy", "signal.raise_signal(signal.SIGINT)", "ImportError"),
        ("numpy", "Dropped(); [time.sleep(0.01) for _ in range(1000)]", ""),
    ],
)
def test_ctrl_c_during_start_up_ends_it_in_silence(module, interrupt, raised, trace):
    first = INTERRUPT.format(module=module, interrupt=interrupt, raised=raised)
    assert run("check", "always (x < 3)", trace, first=first) == (130, "", "")


WITH_WORKERS = """
import signal
import onspec.maritime.traffic.run as run
run._BYTES_WORTH_WORKERS = 0
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGHUP, signal.SIG_DFL)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP", "SIGINT", "SIGKILL"])
def test_a_replay_that_is_stopped_leaves_no_worker_and_no_scratch_file(name, tmp_path):
    number, scratch = getattr(signal, name), tmp_path / "scratch"
    scratch.mkdir()
    (log := tmp_path / "log").write_text(nmea_log([HEAD_ON, CROSSING], 600, OWN))
    options = {"first": WITH_WORKERS, "env": BUFFERED | {"TMPDIR": str(scratch)}, "start_new_session": True}
    with start("replay", *[log] * 300, "--own", "all", **options) as process:
        try:
            wait_until(lambda: process.poll() is not None or list(scratch.glob("onspec-*/*")))
            # A terminal sends Ctrl-C to the workers too.
            (os.killpg if name == "SIGINT" else os.kill)(process.pid, number)
            # The workers share these pipes, which end only when all of them have.
            printed = process.communicate(timeout=60)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    if name == "SIGKILL":
        assert process.returncode == -number
    else:
        assert (process.returncode, *printed) == (128 + number, "", "")
        assert not list(scratch.iterdir())


def test_wildcards_are_expanded_where_the_shell_has_not(command, tmp_path):
    (suite := tmp_path / "suite.toml").write_text('[requirements]\nlow = "always (x < 3)"\n')
    (folder := tmp_path / "day[1]").mkdir()
    for name in ("b.csv", "a.csv", "c.txt", "?.txt"):
        (folder / name).write_text("t,x\n0,1\n1,2\n")
    results = command("test", suite, folder / "*.csv", folder / "?.txt", "--json").json["results"]
    assert [row["log"] for row in results] == [str(folder / name) for name in ("a.csv", "b.csv", "?.txt")]
    missed = command("replay", folder / "*.zip")
    assert (missed.status, "*.zip" in missed.err) == (2, True)


def test_names_keep_their_spaces_but_steer_neither_a_terminal_nor_a_report(command, tmp_path):
    (suite := tmp_path / "suite.toml").write_text('[requirements]\nlow = "always (x < 3)"\n')
    (log := tmp_path / "a\u00a0b\u3000c\u202ed\x1be\u2066.csv").write_text("t,x\n0,1\n1,2\n")
    outcome = command("test", suite, log, "--report", tmp_path / "report.html")
    for text in (outcome.out, (tmp_path / "report.html").read_text()):
        assert "a\u00a0b\u3000c\\u202ed\\x1be\\u2066.csv" in text
        assert not set(text) & set("\u202e\x1b\u2066")
