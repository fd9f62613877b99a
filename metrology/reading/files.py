"""The one place where files are decoded."""

import codecs
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

PathLike = str | os.PathLike[str]
MAX_BYTES = 1_000_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(source: object) -> Iterator[None]:
    """Put a file or key in front of any complaint about its content."""
    try:
        yield
    except ValueError as error:
        if str(error).startswith(f"{source}:"):
            raise
        raise ValueError(f"{source}: {error}") from error


def read_text(path: PathLike, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in any common encoding, with plain line ends."""
    path = Path(path)
    if (size := path.stat().st_size) > max_bytes:
        raise ValueError(
            f"{path}: {size / 1e6:.0f} MB is over the limit of {max_bytes / 1e6:.0f} MB"
        )
    raw = path.read_bytes()
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Only comments and unit signs are outside ASCII, so the exact code page is immaterial.
        text = raw.decode("cp1252", errors="replace")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text or raw.startswith((b"PK\x03\x04", b"\x80")):
        raise ValueError(f"{path}: this is not a text file; export it as text (CSV or Touchstone)")
    if not text.strip():
        raise ValueError(f"{path}: the file is empty")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"
