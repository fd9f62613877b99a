"""Places in a long fit at which its caller can show progress, or cancel it by raising."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

_T = TypeVar("_T")
_caller: ContextVar[tuple[Callable[[], None], bool]] = ContextVar(
    "checkpoint", default=(lambda: None, False)
)


@contextmanager
def at_checkpoints(callback: Callable[[], None], has_spare_core: bool = False) -> Iterator[None]:
    token = _caller.set((callback, has_spare_core))
    try:
        yield
    finally:
        _caller.reset(token)


def checkpoint() -> None:
    _caller.get()[0]()


def side_by_side(first: Callable[[], _T], second: Callable[[], _T]) -> tuple[_T, _T]:
    """Both results, on two threads if there is a core for it. Cancelling stops both."""
    if not _caller.get()[1]:
        return first(), second()
    is_over = threading.Event()

    def stop_if_over() -> None:
        if is_over.is_set():
            raise CancelledError

    def helper() -> _T:
        with at_checkpoints(stop_if_over):
            return second()

    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(copy_context().run, helper)
        try:
            result = first()
            while not wait([other], timeout=0.1).done:
                checkpoint()
            return result, other.result()
        finally:
            is_over.set()
