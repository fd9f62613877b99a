"""Run tasks on a Dask cluster, whose workers may join late or die early.

A task is a function without arguments, such as the solving of a batch of points.
"""

import hashlib
import itertools
import queue
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import check_cancelled

_R = TypeVar("_R")
# The scheduler holds this many unfinished tasks, plus some for each worker thread. That keeps
# every thread busy, and yet leaves tasks for a worker that joins late.
_SPARE_TASKS = 4
_TASKS_PER_THREAD = 2
_POLL_SECONDS = 0.5
# The packages whose code decides the result of a simulation.
_SIMULATING_PACKAGES = "campaigns", "fem", "metrology"


@contextmanager
def connect_to_scheduler(address: str | None) -> Iterator[None]:
    """Make the Dask scheduler at `address` the default within the block. None does nothing."""
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '`scheduler` needs Dask; install it with pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=5)
    except (OSError, ValueError) as error:
        raise InputError(
            f"`scheduler`: no Dask scheduler answers at {address}; start one"
        ) from error
    with client:
        yield


def run_on_cluster(calls: Sequence[Callable[[], _R]]) -> Generator[_R, None, None]:
    """Run the calls on the connected cluster, and yield their results as they finish."""
    from distributed import default_client

    client = default_client()
    run_checked = _make_checked_runner(digest_source())
    waiting = iter(calls)
    running: set[Any] = set()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads = -1  # not yet known
    last_poll = -float("inf")
    try:
        # Each pass keeps the scheduler supplied with tasks until one more result arrives.
        for _ in calls:
            while True:
                if time.monotonic() - last_poll >= _POLL_SECONDS:
                    threads = _count_worker_threads(client, threads)
                    last_poll = time.monotonic()
                free_slots = max(_SPARE_TASKS + _TASKS_PER_THREAD * threads - len(running), 0)
                for call in itertools.islice(waiting, free_slots):
                    future = client.submit(run_checked, call, pure=False)
                    running.add(future)
                    future.add_done_callback(finished.put)
                try:
                    done = finished.get(timeout=_POLL_SECONDS)
                    break
                except queue.Empty:
                    check_cancelled()
            running.discard(done)
            yield done.result()
    finally:
        for future in running:
            future.release()


@cache
def digest_source() -> str:
    """Return a digest of the code that simulates, whatever its line ends.

    A version number would not do, since it is the same for every commit between two releases.
    """
    root = Path(__file__).parents[2]
    paths = (path for package in _SIMULATING_PACKAGES for path in (root / package).rglob("*.py"))
    sources = sorted(path.read_bytes().replace(b"\r\n", b"\n") for path in paths)
    return hashlib.sha256(b"".join(sources)).hexdigest()


def _make_checked_runner(expected_digest: str) -> Callable[[Callable[[], _R]], _R]:
    """Return a function that runs a task, unless its worker has other code than this process.

    Every task checks, since workers may join at any time. The function is nested so that Dask sends
    its code, which an older probefit would not have.
    """

    def run_checked(call: Callable[[], _R]) -> _R:
        import socket

        from campaigns.workers import cluster

        if not hasattr(cluster, "digest_source") or cluster.digest_source() != expected_digest:
            raise InputError(
                f"the Dask worker on {socket.gethostname()} has another version of probefit; "
                "install the same one on every node, restart the workers, and run again"
            )
        return call()

    return run_checked


def _count_worker_threads(client: Any, previous_count: int) -> int:
    """Return the number of worker threads on the cluster, with a notice when it becomes zero."""
    try:
        threads = sum(client.nthreads().values())
    except (OSError, RuntimeError) as error:
        raise OSError(
            "the Dask scheduler has gone; finished work is saved, so start it and run again"
        ) from error
    if not threads and previous_count:
        notify(
            "waiting-for-worker",
            f"waiting for a worker to join {client.scheduler.address}; "
            "Ctrl-C keeps what is finished",
        )
    return threads
