"""Progress reports from long computations, and their cancellation.

A caller installs a callback with `send_progress_to`. It is kept in a context variable, so that code
at any depth can call `report_progress` without a callback in every signature.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from typing import Any

Progress = Callable[[str, int, int], None]
"""A callback given the stage's name, the work done and the total. If it raises, the work stops."""


class _Cancelled(BaseException):
    """Carries the callback's exception past any code that handles ordinary errors."""


@dataclass
class _Reporter:
    """The active callback and its latest report.

    Attributes:
        keeps_stage: If true, that report is not replaced.
        suffix: What is added to each stage's name, to tell repeats of a stage apart.
        span: The part of a stage, from 0 to 1, that is being reported, if it has several.
        furthest: The work done and the total of each stage, if they may only move forward.
    """

    progress: Progress
    latest: tuple[str, int, int] = ("starting", 0, 1)  # the stage, the work done and the total
    keeps_stage: bool = False
    suffix: str = ""
    span: tuple[float, float] | None = None
    furthest: dict[str, tuple[int, int]] | None = None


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


def report_as_one_stage() -> AbstractContextManager[None]:
    """Make reports within this context repeat the current stage, instead of naming new ones."""
    return _change_reporter(keeps_stage=True)


def report_forward_only() -> AbstractContextManager[None]:
    """Hold each stage's report where it is, whenever an estimate of its total would set it back."""
    return _change_reporter(furthest={})


def name_stages(suffix: str) -> AbstractContextManager[None]:
    """Add to the name of each stage within this context, such as the table that it is for."""
    reporter = _current.get()
    return _change_reporter(suffix=(reporter.suffix if reporter else "") + suffix)


def report_share(start: float, end: float) -> AbstractContextManager[None]:
    """Report the work within this context as the part of its stage between two shares of it.

    The reports are in per cent. Within another such context, the shares are of that one's part.
    """
    reporter = _current.get()
    low, high = (reporter and reporter.span) or (0.0, 1.0)
    return _change_reporter(span=(low + start * (high - low), low + end * (high - low)))


@contextmanager
def _change_reporter(**changes: Any) -> Iterator[None]:
    reporter = _current.get()
    token = _current.set(reporter and replace(reporter, **changes))
    try:
        yield
    finally:
        inner = _current.get()
        if reporter and inner:  # A later test for cancellation must not repeat an older report.
            reporter.latest = inner.latest
        _current.reset(token)


def is_progress_followed() -> bool:
    """Tell whether a callback already receives the reports."""
    return _current.get() is not None


def stop_reporting() -> None:
    """Switch reports off in a context copied to another thread, where the callback must not run."""
    _current.set(None)


def report_progress(stage: str, done: int = 0, total: int = 1) -> None:
    """Report that `done` of `total` steps of `stage` are finished. The callback may cancel here."""
    reporter = _current.get()
    if reporter is None:
        return
    if not reporter.keeps_stage:
        stage += reporter.suffix
        if reporter.span:
            low, high = reporter.span
            done = int(100 * (low + (high - low) * done / total))
            total = 100
        if reporter.furthest is not None:
            earlier_done, earlier_total = reporter.furthest.get(stage, (0, 1))
            if done < earlier_done or done * earlier_total < earlier_done * total:
                done = earlier_done
                total = earlier_total
            reporter.furthest[stage] = done, total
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
