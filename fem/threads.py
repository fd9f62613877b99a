"""Control of how solves are run: on how many threads, and whether by the compiled kernels.

Sparse and dense solves release the interpreter's lock, so threads are enough to use every core. The
kernels that Numba compiles are slow to load, so they serve only a "long run", such as a campaign.
If they fail, the process falls back to SciPy and NumPy.

A "campaign" is the batch of simulations from which tables are made.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np

from metrology.base.notices import notify
from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import check_cancelled, stop_reporting

_T = TypeVar("_T")
_R = TypeVar("_R")
# Each thread holds a factorisation in memory, so their number is limited on large machines.
_MAX_THREADS = 8
_thread_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_is_long_run: ContextVar[bool] = ContextVar("long run", default=False)
# For each long run in progress, oldest first, a `notify` that reaches the code that started it.
_run_notifiers: list[Callable[[str, str], None]] = []
# Taken for good by the first kernel to fail, so that only one thread reports it.
_kernels_failed = threading.Lock()


@contextmanager
def set_temporarily(variable: ContextVar[_T], value: _T) -> Iterator[None]:
    """Give a context variable this value for the length of a `with` block."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def map_in_threads(function: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    """Return `function` of each item, in order, computed on several threads.

    The work can be cancelled between one result and the next. The threads start no threads of their
    own.
    """
    threads = min(thread_count(), len(items), _MAX_THREADS)
    if threads <= 1:
        return _collect_results(map(function, items))
    is_long = is_long_run()

    def work(item: _T) -> _R:
        with limit_threads(1), long_run(is_long):
            return function(item)

    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        try:
            return _collect_results(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def _collect_results(results: Iterator[_R]) -> list[_R]:
    """Return the results as a list, and check for cancellation after each."""
    collected = []
    for result in results:
        collected.append(result)
        check_cancelled()
    return collected


def thread_count() -> int:
    """Return the number of threads to use: the current limit, or else every available core."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _thread_limit.get() or cores or 1


def limit_threads(threads: int | None) -> AbstractContextManager[None]:
    """Return a context in which at most this many threads are used. None allows every core."""
    return set_temporarily(_thread_limit, threads)


@contextmanager
def long_run(is_long: bool = True) -> Iterator[None]:
    """Declare that this block solves enough systems to repay loading the compiled kernels."""
    # Keep the caller's context, so that a failure on another thread can still warn the caller.
    context: Any = copy_context()
    notifier = partial(context.run, notify)
    _run_notifiers.append(notifier)
    try:
        with set_temporarily(_is_long_run, is_long):
            yield
    finally:
        _run_notifiers.remove(notifier)


def is_long_run() -> bool:
    """Return whether to use the compiled kernels: in a long run, unless one of them has failed."""
    return _is_long_run.get() and not _kernels_failed.locked()


@contextmanager
def catch_kernel_failure() -> Iterator[None]:
    """Leave the block if a compiled kernel fails in it, and switch the kernels off in this process.

    Enter it only while `is_long_run()`, and follow it with the same solve in SciPy or NumPy.
    Importing Numba, compiling, and reading or writing its cache can each raise almost any
    exception.

    Only the first failure is reported. It may occur on a worker thread, where no one receives
    notices, so it is sent to whoever started the oldest long run. A worker process reports to no
    one, and leaves the warning to its parent.
    """
    try:
        yield
    except Exception as error:
        if _kernels_failed.acquire(blocking=False):
            cause = repr(error)[:200]  # a compiler's message can fill pages
            _run_notifiers[0](
                "no-compiled-kernels",
                f"Numba's compiled kernels are not available ({cause}), so SciPy is used "
                "instead; the results are the same, but take longer",
            )


class _BlasLimit:
    """A context that limits BLAS to one thread, and that several threads may be in at once.

    BLAS's thread count belongs to the whole process, so the first to enter lowers it, and the last
    to leave restores it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limiter = _blas_controller().limit(limits=1)
                _release_blas_control()
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limiter.restore_original_limits()
                _release_blas_control()


_blas_limit = _BlasLimit()


def one_blas_thread() -> AbstractContextManager[None]:
    """Return a context in which BLAS uses one thread.

    Small matrices gain nothing from more, and results then repeat to the last bit.
    """
    return _blas_limit


def _release_blas_control() -> None:
    """Let any thread change BLAS's limit next.

    Recent versions of threadpoolctl obey only the thread that first set a limit, until it releases
    it.
    """
    for library in _blas_controller().lib_controllers:
        release = getattr(library, "clear_controlling_thread", None)
        if release:
            release()


@cache
def _blas_controller() -> Any:
    """Return the controller of the BLAS libraries that NumPy and SciPy have loaded."""
    import scipy.linalg  # noqa: F401 (SciPy's own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def evaluate_in_halves(function: Callable[[Points], np.ndarray], points: Points) -> np.ndarray:
    """Return `function(points)`, with each half of the points on a thread of its own.

    The split does not depend on the number of cores, so that results repeat to the last bit.
    """
    half = count_points(points) // 2
    if half < 32:  # too little work to repay starting threads
        return function(points)
    halves = [select_points(points, slice(half)), select_points(points, slice(half, None))]
    return np.concatenate(map_in_threads(function, halves))


@contextmanager
def run_in_background(work: Callable[[], _R]) -> Iterator[Callable[[], _R]]:
    """Start `work` on another thread, and yield a function that waits for its result.

    If only one thread is allowed, the work is done when that function is called.
    """
    if thread_count() == 1:
        yield work
        return
    context = copy_context()  # so that its notices reach the caller
    context.run(stop_reporting)
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(context.run, work).result
