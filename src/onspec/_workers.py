"""Work on local processes or on a Dask cluster, with results that do not depend on which."""

import logging
import os
import pickle
import signal
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib import import_module
from typing import Any, TypeVar

from onspec._source import fingerprint
from onspec.errors import OnspecError

Item = TypeVar("Item")
Result = TypeVar("Result")

_CONNECT_SECONDS = 10
_ASSUMED_WORKERS = 8
_DIED = "A worker process died: its work crashed, or it ran out of memory."


@contextmanager
def open_executor(scheduler: str | None = None, needs: str = "onspec") -> Iterator[Executor]:
    """One process a core, or the Dask cluster at this address.

    Local workers import the module that the work `needs` at once, while the caller is still preparing it.
    """
    with _local_processes(needs) if scheduler is None else _cluster(scheduler) as executor:
        yield executor


@contextmanager
def _local_processes(needs: str) -> Iterator[Executor]:
    # Unlike the standard pool, loky neither forks a threaded process nor runs the user's script again.
    import loky

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    executor = loky.ProcessPoolExecutor(
        loky.cpu_count(), env=one_thread, initializer=_begin, initargs=(os.getpid(), needs)
    )
    try:
        with _ctrl_c_held_back():
            executor.submit(int)  # starts the workers
        yield executor
    except BaseException:
        executor.shutdown(kill_workers=True)
        raise
    executor.shutdown()


@contextmanager
def _ctrl_c_held_back() -> Iterator[None]:
    """Processes that start meanwhile never see it. It is their parent that ends them, without tracebacks."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # it would be started with the first worker, and let the signal in
    earlier = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, earlier)


def _begin(parent: int, needs: str) -> None:
    _end_with(parent)
    import_module(needs)


def _end_with(parent: int) -> None:
    """A parent that is killed cannot end its workers."""

    def wait() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    if os.name == "posix":  # on Windows an orphan keeps its parent's number
        threading.Thread(target=wait, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise OnspecError("A scheduler needs Dask. Install it with: pip install 'onspec[cluster]'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OnspecError(
            f"{address}: no Dask scheduler answers there ({error}). "
            "Give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    with client:
        if not client.nthreads():
            logging.getLogger("onspec").warning("warning: the scheduler has no workers yet; waiting for one.")
        try:
            for worker, (fault, _) in client.run(_on_a_like_worker(), packed(int), packed(0)).items():
                _refuse_unlike(f"The Dask worker at {worker}", fault)
            yield client.get_executor(pure=False)
        except KilledWorker as error:
            raise OnspecError(_DIED) from error
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise OnspecError(f"{address}: the scheduler went away, or cancelled the work.") from error


def map_in_order(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    executor: Executor | None,
    in_flight: int | None = None,
) -> Iterator[Result]:
    """function(item) for each item, in order; in this process when there is no executor.

    At most `in_flight` results wait at any time: by default two for each worker.
    """
    if executor is None:
        yield from map(function, items)
        return
    if not isinstance(executor, ThreadPoolExecutor):
        function = partial(_call, packed(function))
    if not hasattr(executor, "_client"):
        yield from _submit_in_order(function, items, executor, in_flight)
        return
    # A worker may join a cluster at any time, so each piece of work looks for itself.
    checked = partial(_on_a_like_worker(), packed(function))
    for fault, result in _submit_in_order(checked, map(packed, items), executor, in_flight):
        _refuse_unlike("A Dask worker", fault)
        yield result


def _submit_in_order(
    function: Callable[[Item], Result], items: Iterable[Item], executor: Executor, in_flight: int | None
) -> Iterator[Result]:
    limit = in_flight or 2 * worker_count(executor)
    waiting: deque[Future[Result]] = deque()
    try:
        for item in items:
            if len(waiting) == limit:
                yield waiting.popleft().result()
            waiting.append(executor.submit(function, item))
        while waiting:
            yield waiting.popleft().result()
    except BrokenExecutor as error:
        raise OnspecError(_DIED) from error
    finally:
        for future in waiting:
            future.cancel()


def worker_count(executor: Executor) -> int:
    """Executors do not publish their size, so this may be a guess: let no result depend on it."""
    client: Any = getattr(executor, "_client", executor)
    if hasattr(client, "nthreads"):
        return sum(client.nthreads().values()) or _ASSUMED_WORKERS
    return int(getattr(executor, "_max_workers", _ASSUMED_WORKERS))


def packed(function: object) -> bytes:
    """The function as bytes. Lambdas, closures and a notebook's functions travel by value."""
    import cloudpickle

    try:
        return bytes(cloudpickle.dumps(function))
    except Exception as error:
        raise OnspecError(
            f"The function cannot be sent to another process ({error}). Let it open its files and "
            "connections itself, or pass a ThreadPoolExecutor."
        ) from error


def _on_a_like_worker() -> Callable[[bytes, bytes], tuple[str | None, Any]]:
    """A function that gives (what is wrong with the worker, None) or (None, the result of the work).

    It travels by value, and so reaches a worker that has no onspec. It may use no global of this module.
    """
    ours = fingerprint()

    def call(function: bytes, item: bytes) -> tuple[str | None, Any]:
        from importlib.util import find_spec
        from pickle import loads

        if not find_spec("onspec"):
            return "has no onspec", None
        try:
            from onspec import _source
        except ImportError:
            return "has another version of onspec", None
        if _source.fingerprint() != ours:
            return "has another version of onspec", None
        return None, loads(function)(loads(item))

    return call


def _refuse_unlike(worker: str, fault: str | None) -> None:
    if fault:
        raise OnspecError(f"{worker} {fault}. Install the same one there as here, and restart the worker.")


def _call(function: bytes, item: object) -> Any:
    try:
        unpacked = pickle.loads(function)
    except ImportError as error:
        raise OnspecError(f"A worker lacks code that the work needs ({error}). Install it there.") from error
    return unpacked(item)
