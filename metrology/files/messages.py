"""Errors and notices that name the file being read.

A parser does not know the name of its file. Its caller wraps it in `prefix_errors`, which puts that
name in front of each InputError and each notice about the content.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from metrology.base.errors import InputError
from metrology.base.notices import notify

_source: ContextVar[object] = ContextVar("source", default=None)


@contextmanager
def prefix_errors(source: object) -> Iterator[None]:
    """Put `source`, such as a file's name or a key, in front of any InputError raised inside.

    Notices about reading get the same prefix. Other exceptions are faults, and pass unchanged.
    """
    token = _source.set(source)
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}:"):
            raise InputError(str(error)) from error
        raise InputError(f"{source}: {error}") from error
    finally:
        _source.reset(token)


def notify_about_input(message: str) -> None:
    """Report something that was assumed or skipped in the file named by `prefix_errors`."""
    source = _source.get()
    notify("reading", message if source is None else f"{source}: {message}")


def report_skipped_lines(lines: Sequence[int], reason: str) -> None:
    """Report that the lines with these numbers were skipped, and why. An empty list is ignored."""
    if len(lines):
        listed = ", ".join(map(str, lines[:20]))
        more = f" and {len(lines) - 20:,} more" if len(lines) > 20 else ""
        subject = f"line {listed} is" if len(lines) == 1 else f"lines {listed}{more} are"
        notify_about_input(f"{subject} left out ({reason})")
