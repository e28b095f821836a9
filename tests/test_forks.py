import subprocess
import sys

import pytest
from ships import nmea_log
from watching import HEAD_ON, OWN, PATIENCE

SCRIPT = """
import multiprocessing, os, sys
import onspec, polars
from onspec.maritime import replay

def outcome(work, path):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(work, [path]).get(200)
        except onspec.OnspecError as error:
            return error

def count(path):
    return len(replay(path).encounters)

def names(path):
    return list(onspec.read_log(path).names)

print(outcome(names, "trace.csv"))
found = replay("log.nmea")
print(len(found.encounters), outcome(count, "log.nmea"))
count("table.csv")
print(outcome(count, "table.csv"))
print(outcome(names, "trace.csv"))
if not os.fork():
    sys.exit()
os.wait()
print(sum(map(len, found.traffic)) > 0)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_a_forked_worker_does_its_work_or_says_to_use_spawn(tmp_path):
    (tmp_path / "trace.csv").write_text("t,x\n0,1\n1,2\n")
    (tmp_path / "log.nmea").write_text(nmea_log([HEAD_ON], 300, OWN))
    rows = "".join(f"211000001,2024-03-15T10:00:{second}0,55,12,0,0\n" for second in range(6))
    (tmp_path / "table.csv").write_text("mmsi,time,lat,lon,sog,cog\n" + rows)
    options = {"cwd": tmp_path, "capture_output": True, "text": True, "timeout": PATIENCE}
    done = subprocess.run([sys.executable, "-c", SCRIPT], **options)
    assert done.returncode == 0, done.stderr
    before_any_table, without_a_table, *after_a_table, scratch_is_kept = done.stdout.splitlines()
    assert "'x'" in before_any_table
    assert (without_a_table, scratch_is_kept) == ("1 1", "True")
    assert ['get_context("spawn")' in line for line in after_a_table] == [True, True]
