"""Threads for sparse and dense solves, which release the interpreter's lock."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar, copy_context
from functools import cache
from typing import Any, TypeVar

import numpy as np

from fem.affine import Points, count, select

_T = TypeVar("_T")
_R = TypeVar("_R")
_limit: ContextVar[int | None] = ContextVar("threads", default=None)


def in_threads(function: Callable[[_T], _R], items: Sequence[_T]) -> list[_R]:
    if (threads := min(thread_count(), len(items), 8)) <= 1:
        return list(map(function, items))
    with one_blas_thread(), ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))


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


def one_blas_thread() -> AbstractContextManager[Any]:
    """Small matrices gain nothing from more, and results then repeat to the last bit."""
    return _blas().limit(limits=1)


@cache
def _blas() -> Any:
    import scipy.linalg  # noqa: F401 (SciPy's own BLAS must be loaded to be found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def in_halves(function: Callable[[Points], np.ndarray], points: Points) -> np.ndarray:
    """`function(points)` on two threads. The split is fixed, so that results repeat to the bit."""
    if (half := count(points) // 2) < 32:
        return function(points)
    halves = [select(points, slice(half)), select(points, slice(half, None))]
    return np.concatenate(in_threads(function, halves))


@contextmanager
def meanwhile(work: Callable[[], _R]) -> Iterator[Callable[[], _R]]:
    """Starts `work` on another thread if there is a core for it, and gives what waits for it."""
    if thread_count() == 1:
        yield work
        return
    with ThreadPoolExecutor(1) as pool:
        yield pool.submit(copy_context().run, work).result
