"""Work spread over threads, processes or a Dask cluster."""

import os
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

from fem.threads import limited_to, one_blas_thread, thread_count

_R = TypeVar("_R")
_ATTEMPTS = 3


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None for every core
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and not (1 <= self.jobs <= 1024 or self.jobs == -1):
            raise ValueError(f"--jobs takes 1 to 1024, or -1 for every core, not {self.jobs}")

    @contextmanager
    def active(self) -> Iterator[None]:
        """While it lasts, `each` may be called, and `in_threads` keeps to `jobs`."""
        with limited_to(None if self.jobs == -1 else self.jobs), _dask_client(self.scheduler):
            yield

    def each(
        self, tasks: Mapping[int, Callable[[], _R]], processes: bool
    ) -> Generator[tuple[int, _R], None, None]:
        """Results as they finish. Tasks lost with a worker are started again.

        `processes` is for tasks that spend their time in Python, where threads would queue.
        """
        from joblib import Parallel, delayed, parallel_config

        backend = "dask" if self.scheduler else "loky" if processes else "threading"
        parent = os.getpid() if backend == "loky" else None
        jobs = -1 if self.scheduler else thread_count()
        waiting = dict(tasks)
        for attempt in range(1, _ATTEMPTS + 1):
            # Bound into the callable, arguments are not scattered to a worker that may die.
            calls = [delayed(partial(_run, key, task, parent))() for key, task in waiting.items()]
            try:
                with parallel_config(backend=backend), one_blas_thread():
                    parallel = Parallel(jobs, return_as="generator_unordered", batch_size=1)
                    with _cancelled_on_exit(parallel(calls)) as results:
                        for key, result in results:
                            del waiting[key]
                            yield key, result
                return
            except Exception as error:
                lost = isinstance(error, BrokenExecutor | CancelledError)
                if not lost and type(error).__name__ != "KilledWorker":
                    raise
                if attempt == _ATTEMPTS:
                    raise OSError(
                        "workers keep dying, perhaps for lack of memory; finished work is saved, "
                        "so run again, with fewer --jobs"
                    ) from error
                warnings.warn("a worker died; its work is started again", stacklevel=2)


@contextmanager
def _cancelled_on_exit(results: Generator[_R, None, None]) -> Iterator[Iterator[_R]]:
    """After Ctrl-C or a full disk, joblib's warning about unused results would only confuse."""
    try:
        yield results
    finally:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            results.close()


def _run(key: int, task: Callable[[], _R], parent: int | None) -> tuple[int, _R]:
    if parent not in (None, os.getpid()):
        _exit_with(parent)
    with one_blas_thread():
        return key, task()


@cache
def _exit_with(parent: int) -> None:
    """After `kill -9` nobody else would stop a worker process."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _dask_client(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    try:
        from distributed import Client
    except ImportError:
        raise ValueError(
            '--scheduler needs Dask; install it with pip install ".[cluster]"'
        ) from None
    try:
        client = Client(address, timeout=5)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"--scheduler: no Dask scheduler answers at {address}; start one"
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=600)
        except TimeoutError:
            raise ValueError(f"--scheduler: no worker joined {address} in ten minutes") from None
        yield
