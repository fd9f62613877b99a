"""Progress of long work, and its cancelling, without a callback in every signature."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

Progress = Callable[[str, int, int], None]
"""Told the stage, the work done and the work in all. Raising from it cancels the work."""


class _Cancelled(BaseException):
    """Carries the callback's exception past any code that handles ordinary errors."""


@dataclass
class _Reporter:
    progress: Progress
    latest: tuple[str, int, int] = ("starting", 0, 1)
    keeps_stage: bool = False


_current: ContextVar[_Reporter | None] = ContextVar("progress", default=None)


@contextmanager
def send_progress_to(progress: Progress | None) -> Iterator[None]:
    """Send progress to `progress` while this lasts. Any outer callback gets it too."""
    outer = _current.get()

    def both(stage: str, done: int, total: int) -> None:
        for each in progress, outer and outer.progress:
            if each:
                each(stage, done, total)

    token = _current.set(_Reporter(both) if progress else outer)
    try:
        yield
    except _Cancelled as cancelled:
        if not progress:
            raise
        raise cancelled.args[0] from None
    finally:
        _current.reset(token)


@contextmanager
def report_as_one_stage() -> Iterator[None]:
    """Inner work repeats the latest report, in place of naming stages of its own."""
    reporter = _current.get()
    token = _current.set(reporter and replace(reporter, keeps_stage=True))
    try:
        yield
    finally:
        _current.reset(token)


def stop_reporting() -> None:
    """For a context that was copied to another thread, where the callback must not run."""
    _current.set(None)


def report_progress(stage: str, done: int = 0, total: int = 1) -> None:
    reporter = _current.get()
    if reporter:
        if not reporter.keeps_stage:
            reporter.latest = stage, done, total
        check_cancelled()


def check_cancelled() -> None:
    """Repeat the latest report, so that work of unknown length can be cancelled."""
    reporter = _current.get()
    if reporter:
        try:
            reporter.progress(*reporter.latest)
        except Exception as error:
            raise _Cancelled(error) from error
