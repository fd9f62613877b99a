"""Spread a campaign's tasks over threads, processes or a Dask cluster.

A campaign is a long run of FEM solves, and a task is a function without arguments that does some of
them.
"""

import os
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypeVar

from campaigns.workers import cluster
from fem.memory import keep_freed_memory
from fem.threads import limit_threads, long_run, one_blas_thread, thread_count
from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify, silence_library
from metrology.base.orphans import exit_with_parent

_R = TypeVar("_R")
# If workers die this many times, the cause is unlikely to pass by itself.
_ATTEMPTS = 3
_has_worker_processes = threading.Event()


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on `jobs` local cores, or on the Dask `scheduler` at that address.

    If `jobs` is None or -1, every core is used.
    """

    jobs: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_type(self.jobs, Integral | None, "a whole number of `jobs`")
        require_type(self.scheduler, str | None, "the address of a `scheduler`")
        # The upper limit only catches a mistyped number, before it starts that many processes.
        if self.jobs is not None and not (1 <= self.jobs <= 1024 or self.jobs == -1):
            raise InputError(f"`jobs` takes 1 to 1024, or -1 for every core, not {self.jobs}")

    @contextmanager
    def activate(self) -> Iterator[None]:
        """Connect to any scheduler, and limit local threads to `jobs`.

        Run tasks within this block.
        """
        with (
            limit_threads(None if self.jobs == -1 else self.jobs),
            cluster.connect_to_scheduler(self.scheduler),
        ):
            yield

    def run_tasks(
        self, tasks: Mapping[int, Callable[[], _R]], processes: bool
    ) -> Generator[tuple[int, _R], None, None]:
        """Run the tasks, and yield the key and the result of each as it finishes.

        Tasks that are lost with a worker are started again. Set `processes` for tasks that spend
        their time in Python, where threads would wait for the interpreter's lock.
        """
        run_locally = _run_in_processes if processes else _run_in_threads
        run_all = cluster.run_on_cluster if self.scheduler else run_locally
        waiting = dict(tasks)
        for attempt in range(1, _ATTEMPTS + 1):
            calls = [partial(_run_task, key, task) for key, task in waiting.items()]
            try:
                with one_blas_thread(), closing(run_all(calls)) as results:
                    for key, result in results:
                        del waiting[key]
                        yield key, result
                return
            except Exception as error:
                is_worker_lost = isinstance(error, BrokenExecutor | CancelledError)
                # Dask's error is matched by name, since Dask need not be installed.
                if not is_worker_lost and type(error).__name__ != "KilledWorker":
                    raise
                if attempt == _ATTEMPTS:
                    raise OSError(
                        "workers keep dying, perhaps for lack of memory; finished work is saved, "
                        "so run again, with fewer `jobs`"
                    ) from error
                notify("worker-died", "a worker died; its work is started again")


def stop_worker_processes() -> None:
    """Kill the local worker processes, which otherwise wait some minutes for further tasks."""
    if _has_worker_processes.is_set():
        from joblib.externals.loky import get_reusable_executor

        _has_worker_processes.clear()
        get_reusable_executor(reuse=True).shutdown(kill_workers=True)


def _run_in_threads(calls: Sequence[Callable[[], _R]]) -> Generator[_R, None, None]:
    """Yield the calls' results as they finish. Closing the generator cancels those not begun."""
    pool = ThreadPoolExecutor(thread_count())
    try:
        for future in as_completed(pool.submit(call) for call in calls):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _run_in_processes(calls: Sequence[Callable[[], _R]]) -> Generator[_R, None, None]:
    """Run the calls in worker processes, and yield their results as they finish."""
    from joblib import Parallel, delayed

    _has_worker_processes.set()
    parallel = Parallel(
        thread_count(),
        "loky",
        return_as="generator_unordered",
        batch_size=1,
        initializer=_prepare_process,
        initargs=(os.getpid(),),
    )
    results = parallel(delayed(call)() for call in calls)
    try:
        # `yield from` would close the results before their warning is silenced below.
        for result in results:  # noqa: UP028
            yield result
    finally:
        with silence_library("joblib"):  # after Ctrl-C, it would warn of unused results
            results.close()


def _run_task(key: int, task: Callable[[], _R]) -> tuple[int, _R]:
    """Run one task with a single BLAS thread and compiled kernels, and return it with its key."""
    with one_blas_thread(), long_run():
        return key, task()


def _prepare_process(parent: int) -> None:
    """Make a new worker process reuse its freed memory, and exit when its parent does."""
    keep_freed_memory()
    exit_with_parent(parent)
