"""Notices, by which code at any depth reports a condition without warning or logging.

`notify` passes a notice to each listener that is active in this thread or task. Only the public
functions turn notices into Python warnings and into the `Finding`s of a result.
measuring/findings.py holds the table of their codes.

A `Finding` is a notice with its severity and its remedy added, as the user receives it.
"""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple


class Notice(NamedTuple):
    """A reported condition: a `code` that identifies its kind, and a `text` for the user."""

    code: str
    text: str  # an option stands in backticks as Python spells it, such as `fit_position=True`


@dataclass(frozen=True)
class Finding:
    """Something that a result's user should know.

    Attributes
    ----------
    code : str
        Such as "unchecked". docs/reference/statuses.md lists them all.
    severity : str
        "warning" if the result may be affected, or "note" if it only says what was done.
    text : str
        What was found, with its figures.
    remedy : str
        What usually mends it.

    Examples
    --------
    >>> sweep = probefit.Sweep([1e9], [1.2 + 0j])
    >>> findings = probefit.invert("sma", sweep).findings
    >>> "warning" in [finding.severity for finding in findings]
    True
    """

    code: str
    severity: str
    text: str
    remedy: str


Listener = Callable[[Notice], None]
_listeners: ContextVar[tuple[Listener, ...]] = ContextVar("listeners", default=())


def notify(code: str, text: str) -> None:
    """Pass a notice to every active listener. Without a listener it is dropped."""
    for listener in _listeners.get():
        listener(Notice(code, text))


@contextmanager
def send_notices_to(listener: Listener, alone: bool = False) -> Iterator[None]:
    """Pass each notice to `listener` within this context, and to outer listeners unless `alone`."""
    token = _listeners.set((listener,) if alone else (*_listeners.get(), listener))
    try:
        yield
    finally:
        _listeners.reset(token)


@contextmanager
def withhold_notices() -> Iterator[list[Notice]]:
    """Collect notices in a list instead of passing them on, so that they can be dropped or
    deferred.
    """
    notices: list[Notice] = []
    with send_notices_to(notices.append, alone=True):
        yield notices


@contextmanager
def silence_library(module: str) -> Iterator[None]:
    """Ignore one library's warnings. Unlike `catch_warnings`, this is safe under threads.

    It adds one filter and removes that very filter, and so never restores a stale list.
    """
    filters: Any = warnings.filters
    # A filter is (action, message, category, module, line number), where 0 means any line.
    entry = ("ignore", None, Warning, re.compile(rf"{module}\b"), 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        if entry in filters:
            filters.remove(entry)
