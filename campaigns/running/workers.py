"""Work spread over threads, processes or a Dask cluster."""

import os
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import TypeVar

from campaigns.running import cluster
from campaigns.running.orphans import exit_with
from fem.memory import keep_freed_memory
from fem.threads import limited_to, long_run, one_blas_thread, thread_count
from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify, silence_library

_R = TypeVar("_R")
_ATTEMPTS = 3


@dataclass(frozen=True)
class Workers:
    jobs: int | None = None  # None for every core
    scheduler: str | None = None

    def __post_init__(self) -> None:
        require_type(self.jobs, Integral | None, "a whole number of `jobs`")
        require_type(self.scheduler, str | None, "the address of a `scheduler`")
        if self.jobs is not None and not (1 <= self.jobs <= 1024 or self.jobs == -1):
            raise InputError(f"`jobs` takes 1 to 1024, or -1 for every core, not {self.jobs}")

    @contextmanager
    def active(self) -> Iterator[None]:
        """While it lasts, `each` may be called, and `in_threads` keeps to `jobs`."""
        with limited_to(None if self.jobs == -1 else self.jobs), cluster.connected(self.scheduler):
            yield

    def each(
        self, tasks: Mapping[int, Callable[[], _R]], processes: bool
    ) -> Generator[tuple[int, _R], None, None]:
        """Results as they finish. Tasks lost with a worker are started again.

        `processes` is for tasks that spend their time in Python, where threads would queue.
        """
        spread = cluster.each if self.scheduler else _in_processes if processes else _in_threads
        waiting = dict(tasks)
        for attempt in range(1, _ATTEMPTS + 1):
            calls = [partial(_run, key, task) for key, task in waiting.items()]
            try:
                with one_blas_thread(), closing(spread(calls)) as results:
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
                        "so run again, with fewer `jobs`"
                    ) from error
                notify("worker-died", "a worker died; its work is started again")


def _in_threads(calls: Sequence[Callable[[], _R]]) -> Generator[_R, None, None]:
    pool = ThreadPoolExecutor(thread_count())
    try:
        for future in as_completed(pool.submit(call) for call in calls):
            yield future.result()
    finally:
        pool.shutdown(cancel_futures=True)


def _in_processes(calls: Sequence[Callable[[], _R]]) -> Generator[_R, None, None]:
    from joblib import Parallel, delayed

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
        for result in results:  # noqa: UP028 (so that the closing below is the first)
            yield result
    finally:
        with silence_library("joblib"):  # after Ctrl-C, it would warn of unused results
            results.close()


def _run(key: int, task: Callable[[], _R]) -> tuple[int, _R]:
    with one_blas_thread(), long_run():
        return key, task()


def _prepare_process(parent: int) -> None:
    keep_freed_memory()
    exit_with(parent)
