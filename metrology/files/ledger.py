"""Records of the files that a command reads and writes.

The ledger lets a command avoid overwriting its own inputs, and list its outputs at the end. The
digests let a result state exactly which files it was computed from.

A *ledger* is the list of those files for one command, and a *digest* is a file's SHA-256.
"""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path


class BackupWarning(UserWarning):
    """A file was moved aside to make way for an output, or an output had to go elsewhere."""


@dataclass
class Ledger:
    """The resolved paths that were read, and the paths that were written, in order."""

    read: set[Path] = field(default_factory=set)
    written: list[Path] = field(default_factory=list)


_current: ContextVar[Ledger | None] = ContextVar("ledger", default=None)
_digest_records: ContextVar[tuple[dict[str, str], ...]] = ContextVar("digests", default=())


@contextmanager
def keep_ledger() -> Iterator[None]:
    """Start an empty ledger, which lasts as long as this context."""
    token = _current.set(Ledger())
    try:
        yield
    finally:
        _current.reset(token)


def current_ledger() -> Ledger:
    """Return the active ledger, or a throwaway one if no ledger is being kept."""
    return _current.get() or Ledger()


@contextmanager
def record_digests() -> Iterator[dict[str, str]]:
    """Collect the SHA-256 of every file that is read meanwhile, by the file's name."""
    digests: dict[str, str] = {}
    token = _digest_records.set((*_digest_records.get(), digests))
    try:
        yield digests
    finally:
        _digest_records.reset(token)


def record_input(name: str, content: bytes) -> None:
    """Enter a file that has been read in the ledger, and in any active record of digests."""
    current_ledger().read.add(Path(name).resolve())
    for digests in _digest_records.get():
        digests[name] = hashlib.sha256(content).hexdigest()
