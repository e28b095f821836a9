"""The whole process of `onspec check`, warm against its imports, and the first against warm."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from harness import duration

import onspec

ROUNDS, GOAL = 5, 2
COMMAND = [sys.executable, "-c", "import sys; from onspec.cli import main; sys.exit(main())"]
IN_PYTHON = "import sys, onspec; assert onspec.parse(sys.argv[1]).check(onspec.read_log(sys.argv[2]))"
FORMULA = "always[0, 2] (x <= 3 and norm(vx, vy) <= 2)"


def write_inputs(folder: Path) -> None:
    times = np.arange(500) / 100
    signals = np.column_stack([np.sin(times), np.cos(times), np.sin(2 * times)])
    table = np.column_stack([times, signals])
    np.savetxt(folder / "trace.csv", table, "%.6f", ",", header="t,x,vx,vy", comments="")
    shapes = np.tile(0.01 * np.eye(3), (50, 1, 1))
    tube = onspec.Tube.from_ellipsoids(
        signals[::10], shapes, times=times[::10], names=["x", "vx", "vy"], epsilon=0.01, beta=1e-9
    )
    tube.save(folder / "tube.json")
    requirements = (f'r{k} = "always (x > {k / 10} -> eventually[0, 1] vy < 1.5)"\n' for k in range(5))
    (folder / "suite.toml").write_text("[requirements]\n" + "".join(requirements))
    for number in range(4):
        shutil.copy(folder / "trace.csv", folder / f"log{number}.csv")


def timed(command: list[str], environment: dict[str, str]) -> tuple[float, bytes]:
    """Seconds and output of one process, which must end with status 0: for a check, satisfied."""
    start = time.perf_counter()
    printed = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return time.perf_counter() - start, printed


def against(seconds: float, baseline: str, theirs: float) -> str:
    ratio = seconds / theirs
    verdict = "met" if ratio <= GOAL else "MISSED"
    return (
        f"{duration(seconds)}; {baseline}: {duration(theirs)}; {ratio:.2f}× (goal at most {GOAL}×: {verdict})"
    )


def main(folder: Path) -> None:
    write_inputs(folder)
    # An installed package has its bytecode, so both sides get theirs.
    usual = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
    usual["ONSPEC_COMPILE"] = ""
    trace, logs = str(folder / "trace.csv"), map(str, folder.glob("log*.csv"))
    checks = {
        "check of 500 rows": [*COMMAND, "check", FORMULA, trace],
        "check of a tube": [*COMMAND, "check", FORMULA, str(folder / "tube.json")],
        "test of 5 requirements on 4 logs": [
            *COMMAND,
            "test",
            str(folder / "suite.toml"),
            *logs,
            "--end",
            "cut",
        ],
        "check from Python": [sys.executable, "-c", IN_PYTHON, FORMULA, trace],
    }
    imports = [sys.executable, "-c", "import numpy, numba, polars"]
    for name, command in checks.items():
        timed(command, usual | {"ONSPEC_COMPILE": "always"})
        rounds = []
        for _ in range(ROUNDS):  # in turn, so that a busy moment falls on all alike
            empty = usual | {"NUMBA_CACHE_DIR": tempfile.mkdtemp(dir=folder)}
            (warm, compiled), (first, uncompiled) = timed(command, usual), timed(command, empty)
            assert compiled == uncompiled
            rounds.append([warm, first, timed(imports, usual)[0]])
        warm, first, baseline = np.min(rounds, axis=0)
        print(f"warm {name}: {against(warm, 'importing NumPy, Numba and Polars', baseline)}")
        print(f"first {name} after installing: {against(first, 'a warm one', warm)}", flush=True)
    print(f"onspec --help: {duration(min(timed([*COMMAND, '--help'], usual)[0] for _ in range(ROUNDS)))}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
