"""The one place where files are decoded."""

import codecs
import hashlib
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from metrology.errors import InputError
from metrology.reading.ledger import ledger

PathLike = str | os.PathLike[str]
MAX_BYTES = 1_000_000_000
_START_BYTES, _CHUNK_BYTES = 200_000, 4_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ROW = re.compile(rb"[\r\n][ \t\"]*[^\s!#%]")
_source: ContextVar[object] = ContextVar("source", default=None)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file or key in front of any complaint about its content."""
    token = _source.set(source)
    try:
        yield
    except ValueError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise InputError(f"{source}: {error}") from error
    finally:
        _source.reset(token)


def caution(message: str) -> None:
    """Warn about whatever is being read under `naming`."""
    source = _source.get()
    warnings.warn(message if source is None else f"{source}: {message}", stacklevel=2)


def caution_left_out(lines: Sequence[int], reason: str) -> None:
    if len(lines):
        listed = ", ".join(map(str, lines[:20]))
        more = f" and {len(lines) - 20:,} more" * (len(lines) > 20)
        subject = f"line {listed} is" if len(lines) == 1 else f"lines {listed}{more} are"
        caution(f"{subject} left out ({reason})")


def read_text(path: PathLike, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in any common encoding, with plain line ends."""
    path = Path(path)
    if (size := path.stat().st_size) > max_bytes:
        raise InputError(
            f"{path}: {size / 1e6:,.0f} MB is over the limit of {max_bytes / 1e6:,.0f} MB"
        )
    ledger().read.add(path.resolve())
    if size > _CHUNK_BYTES:
        read_start(path)  # a large binary file is refused unread
    if not (text := _decoded(path.read_bytes(), path)) or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def digest_of(path: PathLike) -> dict[str, str]:
    """The file's SHA-256, by its name."""
    with Path(path).open("rb") as file:
        return {str(path): hashlib.file_digest(file, "sha256").hexdigest()}


def read_start(path: PathLike) -> str:
    """Enough of a file's text to tell its format."""
    with Path(path).open("rb") as file:
        return _decoded(file.read(_START_BYTES), path, whole=False)


def has_more_rows(path: PathLike, limit: int) -> bool:
    """Counts lines that are no comments, without holding the file in memory."""
    if Path(path).stat().st_size < 2 * limit:
        return False
    rows = 0
    with Path(path).open("rb") as file:
        while rows <= limit and (chunk := file.read(_CHUNK_BYTES)):
            if len(chunk) == _CHUNK_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                raise InputError(f"it has a line of over {_CHUNK_BYTES / 1e6:.0f} MB, the limit")
            chunk = chunk.replace(b"\0", b"")
            plain = not any(mark in chunk for mark in (b"!", b"#", b"%", b"\n\n", b"\r\r", b"\n\r"))
            rows += (plain and chunk.count(b"\n")) or _ROW.subn(b"", chunk)[1]
    return rows > limit


def _decoded(raw: bytes, path: PathLike, whole: bool = True) -> str:
    try:
        text = codecs.getincrementaldecoder(_encoding(raw))().decode(raw, whole)
    except UnicodeError:
        # Only comments and unit signs are outside ASCII, so the exact code page is immaterial.
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or locked Excel file; save it as .xlsx or CSV")
    if "\0" in text or raw.startswith((b"PK\x03\x04", b"\x80")) or (raw and not raw.strip(b"\0")):
        raise InputError(f"{path}: this is not a text file; export it as text (CSV or Touchstone)")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"
