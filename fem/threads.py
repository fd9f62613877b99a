"""Threads for sparse and dense solves, which release the interpreter's lock."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import check_cancelled, stop_reporting

_T = TypeVar("_T")
_R = TypeVar("_R")
_MOST_THREADS = 8
_limit: ContextVar[int | None] = ContextVar("threads", default=None)
_is_long_run: ContextVar[bool] = ContextVar("long run", default=False)


def in_threads(function: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    """`function` of each item. The work can be cancelled between one result and the next."""
    threads = min(thread_count(), len(items), _MOST_THREADS)
    if threads <= 1:
        return _collected(map(function, items))
    is_long = is_long_run()

    def work(item: _T) -> _R:
        with limited_to(1), long_run(is_long):
            return function(item)

    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        try:
            return _collected(pool.map(work, items))
        finally:
            pool.shutdown(cancel_futures=True)


def _collected(results: Iterator[_R]) -> list[_R]:
    collected = []
    for result in results:
        collected.append(result)
        check_cancelled()
    return collected


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return _limit.get() or cores or 1


@contextmanager
def limited_to(threads: int | None) -> Iterator[None]:
    """None stands for every core."""
    token = _limit.set(threads)
    try:
        yield
    finally:
        _limit.reset(token)


@contextmanager
def long_run(is_long: bool = True) -> Iterator[None]:
    """Meanwhile, systems are solved often enough to repay loading compiled kernels."""
    token = _is_long_run.set(is_long)
    try:
        yield
    finally:
        _is_long_run.reset(token)


def is_long_run() -> bool:
    return _is_long_run.get()


class _BlasLimit:
    """BLAS's thread count is process-wide: the first user lowers it, and the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limiter: Any = None

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limiter = _blas().limit(limits=1)
                _release_blas()
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limiter.restore_original_limits()
                _release_blas()


_blas_limit = _BlasLimit()


def one_blas_thread() -> AbstractContextManager[None]:
    """Small matrices gain nothing from more, and results then repeat to the last bit."""
    return _blas_limit


def _release_blas() -> None:
    """Recent threadpoolctl obeys only the thread that first set a limit, until that lets go."""
    for library in _blas().lib_controllers:
        release = getattr(library, "clear_controlling_thread", None)
        if release:
            release()


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy's own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def in_halves(function: Callable[[Points], np.ndarray], points: Points) -> np.ndarray:
    """`function(points)` on two threads. The split is fixed, so that results repeat to the bit."""
    half = count_points(points) // 2
    if half < 32:
        return function(points)
    halves = [select_points(points, slice(half)), select_points(points, slice(half, None))]
    return np.concatenate(in_threads(function, halves))


@contextmanager
def meanwhile(work: Callable[[], _R]) -> Iterator[Callable[[], _R]]:
    """Start `work` on another thread if there is a core for it. Yields a wait for its result."""
    if thread_count() == 1:
        yield work
        return
    context = copy_context()  # so that its notices reach the caller
    context.run(stop_reporting)
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(context.run, work).result
