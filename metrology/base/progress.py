"""Progress reports from long computations, and their cancellation.

A caller installs a callback with `send_progress_to`. It is kept in a context variable, so that code
at any depth can call `report_progress` without a callback in every signature.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace

Progress = Callable[[str, int, int], None]
"""A callback given the stage's name, the work done and the total. If it raises, the work stops."""


class _Cancelled(BaseException):
    """Carries the callback's exception past any code that handles ordinary errors."""


@dataclass
class _Reporter:
    """The active callback and its latest report. If `keeps_stage`, that report is not replaced."""

    progress: Progress
    latest: tuple[str, int, int] = ("starting", 0, 1)  # the stage, the work done and the total
    keeps_stage: bool = False


_current: ContextVar[_Reporter | None] = ContextVar("progress", default=None)


@contextmanager
def send_progress_to(progress: Progress | None) -> Iterator[None]:
    """Send progress to `progress` while this lasts. Any outer callback gets it too."""
    outer = _current.get()

    def report_to_both(stage: str, done: int, total: int) -> None:
        if progress:
            progress(stage, done, total)
        if outer:
            outer.progress(stage, done, total)

    token = _current.set(_Reporter(report_to_both) if progress else outer)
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
    """Make reports within this context repeat the current stage, instead of naming new ones."""
    reporter = _current.get()
    token = _current.set(reporter and replace(reporter, keeps_stage=True))
    try:
        yield
    finally:
        _current.reset(token)


def stop_reporting() -> None:
    """Switch reports off in a context copied to another thread, where the callback must not run."""
    _current.set(None)


def report_progress(stage: str, done: int = 0, total: int = 1) -> None:
    """Report that `done` of `total` steps of `stage` are finished. The callback may cancel here."""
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
