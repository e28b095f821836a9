"""Runs every benchmark, or the named ones, each in a process of its own."""

import os
import subprocess
import sys
from pathlib import Path

if __name__ == "__main__":
    scripts = {path.stem.removeprefix("bench_"): path for path in Path(__file__).parent.glob("bench_*.py")}
    names = sys.argv[1:] or sorted(scripts)
    if unknown := set(names) - set(scripts):
        sys.exit(f"No benchmark {', '.join(unknown)}; there are {', '.join(sorted(scripts))}.")
    os.environ["ONSPEC_COMPILE"] = "always"  # so that one call warms any kernel
    failed = []
    for name in names:
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, scripts[name]], check=False).returncode:
            failed.append(name)
    sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
