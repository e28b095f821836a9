import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from dask_cluster import ONE_THREAD, announced, cluster, start_dask, wait_for  # noqa: F401

from onspec import OnspecError, _workers
from onspec._source import PACKAGE
from onspec._workers import map_in_order, open_executor, worker_count
from onspec.reach import sample_tube, sampling
from onspec.reach.storage import tube_to_json


def walk_tube(on_each_chunk, **options):
    def walk(drift, rng):
        on_each_chunk()
        return (drift[:, None, None] + rng.normal(size=(len(drift), 3, 2))).cumsum(axis=1)

    layout = {"times": [0, 1, 2], "names": ["x", "y"]}
    return tube_to_json(sample_tube(walk, {"drift": (-1, 1)}, runs=16_000, **layout, batched=True, **options))


@pytest.mark.parametrize("epsilon", [None, 0.01])
def test_a_seed_gives_one_tube_whatever_the_number_of_threads(epsilon):
    alone = walk_tube(lambda: None, epsilon=epsilon)
    for threads in (1, 3):
        with ThreadPoolExecutor(threads) as executor:
            assert walk_tube(lambda: None, epsilon=epsilon, executor=executor) == alone
    assert walk_tube(lambda: None, epsilon=epsilon, seed=1)["centers"] != alone["centers"]


def test_long_sampling_moves_to_local_processes_and_gives_the_same_tube(tmp_path, monkeypatch):
    alone = walk_tube(lambda: None)
    monkeypatch.setattr(sampling, "_WORTH_PROCESSES", 0)
    monkeypatch.setattr(sampling, "cores", lambda: 2)
    assert walk_tube(lambda: (tmp_path / str(os.getpid())).touch()) == alone
    assert len(list(tmp_path.iterdir())) > 1


def test_results_come_in_order_and_work_is_handed_out_only_a_little_ahead():
    items = iter(range(1000))
    with ThreadPoolExecutor(2) as executor:
        results = map_in_order(lambda n: time.sleep(0.01 * (n == 0)) or n, items, executor)
        assert [next(results) for _ in range(3)] == [0, 1, 2]
        assert next(items) < 10


def test_a_local_worker_that_dies_is_one_clear_error():
    with pytest.raises(OnspecError, match="worker process died"), open_executor() as executor:
        list(map_in_order(os._exit, [1], executor))


def test_an_address_without_a_scheduler_is_one_clear_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(_workers, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(OnspecError, match="no Dask scheduler answers"), open_executor(address):
            pass


def test_a_cluster_survives_a_killed_worker_but_not_its_scheduler(cluster, tmp_path):  # noqa: F811
    address, scheduler, (victim, survivor) = cluster
    victim_id, busy = victim.pid, tmp_path / "busy"

    def stall_the_victim():
        (tmp_path / str(os.getpid())).touch()
        if os.getpid() == victim_id:
            busy.touch()
            time.sleep(300)

    with open_executor(address) as executor, ThreadPoolExecutor(1) as background:
        wait_for(lambda: worker_count(executor) == 2)
        killing = background.submit(lambda: (wait_for(busy.exists), victim.kill()))
        tube = walk_tube(stall_the_victim, epsilon=0.01, executor=executor)
        killing.result()
    assert (tmp_path / str(survivor.pid)).exists()
    assert tube == walk_tube(lambda: None, epsilon=0.01)

    def then_kill_the_scheduler():
        yield 300
        scheduler.kill()

    with pytest.raises(OnspecError, match="scheduler went away"), open_executor(address) as executor:
        list(map_in_order(time.sleep, then_kill_the_scheduler(), executor))


def test_a_worker_with_another_onspec_or_none_is_refused_even_if_it_joins_late(start_dask, tmp_path):  # noqa: F811
    other = shutil.copytree(PACKAGE, tmp_path / "other/onspec", ignore=shutil.ignore_patterns("__pycache__"))
    with (other / "errors.py").open("a") as file:
        file.write("# the same version number, but not the same code\n")
    (none := tmp_path / "none").mkdir()
    (none / "sitecustomize.py").write_text("import sys\nsys.modules['onspec'] = None\n")
    start_dask("scheduler", "--port", "0", path=none)
    with open_executor(address := announced(tmp_path)) as executor:
        for path, fault in ((other.parent, "has another version of onspec"), (none, "has no onspec")):
            wait_for(lambda: not executor._client.nthreads())
            worker = start_dask("worker", *ONE_THREAD, path=path)
            with pytest.raises(OnspecError, match=f"A Dask worker {fault}"):
                list(map_in_order(abs, [1], executor))
            with (
                pytest.raises(OnspecError, match=f"worker at tcp://127.0.0.1:.* {fault}"),
                open_executor(address),
            ):
                pass
            worker.kill()


@pytest.mark.skipif(os.name != "posix", reason="signals cannot be blocked")
def test_the_first_workers_of_a_process_never_see_ctrl_c():
    program = (
        "import signal; from onspec._workers import open_executor\n"
        "with open_executor() as pool:\n"
        "    print(*map(int, pool.submit(signal.pthread_sigmask, signal.SIG_BLOCK, []).result()))"
    )
    blocked = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert str(int(signal.SIGINT)) in blocked.split()
