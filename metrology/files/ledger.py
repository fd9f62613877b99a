"""The files that one command reads and writes."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


class BackupWarning(UserWarning):
    """A file was moved aside to make way for an output, or an output had to go elsewhere."""


@dataclass
class Ledger:
    read: set[Path] = field(default_factory=set)
    written: list[Path] = field(default_factory=list)


_current: ContextVar[Ledger | None] = ContextVar("ledger", default=None)


@contextmanager
def keeping_ledger() -> Iterator[None]:
    token = _current.set(Ledger())
    try:
        yield
    finally:
        _current.reset(token)


def ledger() -> Ledger:
    """Outside `keeping_ledger`, one that is forgotten at once."""
    return _current.get() or Ledger()
