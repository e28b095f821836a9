"""`onspec fit` on a folder of 2,000 runs, against the same rows in one file."""

import contextlib
import io
import tempfile
from pathlib import Path

import numpy as np
from harness import duration, in_turn

import onspec
from onspec.cli import main as command

RUNS, STEPS, GOAL = 2_000, 20, 3


def fit(source: Path, output: Path) -> None:
    with contextlib.redirect_stdout(io.StringIO()):
        assert command(["fit", str(source), "-o", str(output), "--json"]) == 0


def main() -> None:
    runs = np.random.default_rng(0).normal(size=(RUNS, STEPS, 2)).cumsum(axis=1)
    lines = [[f"{step / 10},{x:.4f},{y:.4f}\n" for step, (x, y) in enumerate(run)] for run in runs]
    with tempfile.TemporaryDirectory() as scratch:
        folder, table, first, second = (
            Path(scratch, name) for name in ("runs", "runs.csv", "1.json", "2.json")
        )
        folder.mkdir()
        for run, rows in enumerate(lines):
            (folder / f"run{run}.csv").write_text("time,x,y\n" + "".join(rows))
        table.write_text(
            "run,time,x,y\n" + "".join(f"{run},{row}" for run, rows in enumerate(lines) for row in rows)
        )
        apart, together = in_turn(lambda: fit(folder, first), lambda: fit(table, second), rounds=2)
        np.testing.assert_array_equal(onspec.load_tube(first).shapes, onspec.load_tube(second).shapes)
    ratio = apart / together
    print(
        f"a folder of {RUNS:,} runs: {duration(apart)}; one file: {duration(together)}; "
        f"{ratio:.2f}× the time (goal at most {GOAL}×: {'met' if ratio <= GOAL else 'MISSED'})"
    )


if __name__ == "__main__":
    main()
