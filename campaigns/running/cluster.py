"""Tasks on a Dask cluster, whose workers may join late and die early."""

import itertools
import queue
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar

from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.base.progress import check_cancelled

_R = TypeVar("_R")
_AHEAD = 4  # tasks handed to the scheduler at a time
_PER_THREAD = 2  # and so many more for each worker's thread
_POLL_SECONDS = 0.5


@contextmanager
def connected(address: str | None) -> Iterator[None]:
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


def each(calls: Sequence[Callable[[], _R]]) -> Generator[_R, None, None]:
    """Results as they finish. Tasks are handed out sparingly, so a late worker finds some left."""
    from distributed import default_client

    client = default_client()
    waiting = iter(calls)
    running: set[Any] = set()
    finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threads = -1
    asked = -float("inf")
    try:
        for _ in calls:
            while True:
                if time.monotonic() - asked >= _POLL_SECONDS:
                    threads = _thread_count(client, threads)
                    asked = time.monotonic()
                room = max(_AHEAD + _PER_THREAD * threads - len(running), 0)
                for call in itertools.islice(waiting, room):
                    running.add(future := client.submit(call, pure=False))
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


def _thread_count(client: Any, before: int) -> int:
    try:
        threads = sum(client.nthreads().values())
    except (OSError, RuntimeError) as error:
        raise OSError(
            "the Dask scheduler has gone; finished work is saved, so start it and run again"
        ) from error
    if not threads and before:
        notify(
            "waiting-for-worker",
            f"waiting for a worker to join {client.scheduler.address}; "
            "Ctrl-C keeps what is finished",
        )
    return threads
