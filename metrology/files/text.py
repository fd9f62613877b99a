"""The one place where files are decoded."""

import codecs
import hashlib
import io
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.notices import notify
from metrology.files.allowed_folder import require_inside
from metrology.files.ledger import ledger

PathLike = str | os.PathLike[str]
FileLike = PathLike | IO[str] | IO[bytes]
"""A file's name, or a file that is open as text or as bytes."""

MAX_BYTES = 1_000_000_000
_START_BYTES = 200_000
_CHUNK_BYTES = 4_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_ROW = re.compile(rb"[\r\n][ \t\"]*[^\s!#%]")
_source: ContextVar[object] = ContextVar("source", default=None)
_recorders: ContextVar[tuple[dict[str, str], ...]] = ContextVar("digests", default=())


@contextmanager
def prefix_errors(source: object) -> Iterator[None]:
    """Put a file or key in front of any complaint about its content."""
    token = _source.set(source)
    try:
        yield
    except InputError as error:
        if str(error).startswith(f"{source}:"):
            raise InputError(str(error)) from error
        raise InputError(f"{source}: {error}") from error
    finally:
        _source.reset(token)


def caution(message: str) -> None:
    """Raise a notice about whatever is being read under `naming`."""
    source = _source.get()
    notify("reading", message if source is None else f"{source}: {message}")


def caution_left_out(lines: Sequence[int], reason: str) -> None:
    if len(lines):
        listed = ", ".join(map(str, lines[:20]))
        more = f" and {len(lines) - 20:,} more" if len(lines) > 20 else ""
        subject = f"line {listed} is" if len(lines) == 1 else f"lines {listed}{more} are"
        caution(f"{subject} left out ({reason})")


@contextmanager
def record_digests() -> Iterator[dict[str, str]]:
    """Collect the SHA-256 of every file that is read meanwhile, by the file's name."""
    digests: dict[str, str] = {}
    token = _recorders.set((*_recorders.get(), digests))
    try:
        yield digests
    finally:
        _recorders.reset(token)


class InputFile:
    """A file on disk, a pipe or an open file, under the name that messages give it.

    A pipe or an open file can be read only once, so its bytes are kept. A file on disk is left
    there until `content` is called, so that a large one can be refused unread.
    """

    def __init__(self, source: Any, max_bytes: int = MAX_BYTES) -> None:
        self._max_bytes = max_bytes
        self._bytes: bytes | None = None
        if is_open_file(source):
            name = getattr(source, "name", None)
            self.name = name if isinstance(name, str) else ""
            self._bytes = self._drained(source)
            self.name = self.name or f"<stream {hashlib.sha256(self._bytes).hexdigest()[:8]}>"
            return
        require_type(source, str | os.PathLike, "a file's name or an open file")
        self.name = str(path := Path(source))
        require_inside(path)
        if not path.is_file():
            with path.open("rb") as pipe:
                self._bytes = self._drained(pipe)

    def __str__(self) -> str:
        return self.name

    @property
    def size(self) -> int:
        return Path(self.name).stat().st_size if self._bytes is None else len(self._bytes)

    def open(self) -> IO[bytes]:
        """For a look at the file that leaves no record."""
        return Path(self.name).open("rb") if self._bytes is None else io.BytesIO(self._bytes)

    def start(self) -> str:
        """Enough of the text to tell its format."""
        with self.open() as file:
            return _decoded(file.read(_START_BYTES), self.name, whole=False)

    def content(self) -> bytes:
        """All of the bytes, whose SHA-256 goes to `record_digests`."""
        self._require_within_limit()
        ledger().read.add(Path(self.name).resolve())
        with self.open() as file:
            content = file.read()
        recorders = _recorders.get()
        if recorders:
            digest = hashlib.sha256(content).hexdigest()
            for digests in recorders:
                digests[self.name] = digest
        return content

    def text(self) -> str:
        """The text in any common encoding, with plain line ends."""
        self._require_within_limit()
        if self.size > _CHUNK_BYTES:
            self.start()  # a large binary file is refused unread
        text = _decoded(self.content(), self.name)
        if not text or text.isspace():
            raise InputError(f"{self}: the file is empty")
        return text

    def has_more_rows(self, limit: int) -> bool:
        """Counts lines that are no comments, without holding the file in memory."""
        if self.size < 2 * limit:
            return False
        rows, marks = 0, (b"!", b"#", b"%", b"\n\n", b"\r\r", b"\n\r")
        with self.open() as file:
            while rows <= limit and (chunk := file.read(_CHUNK_BYTES)):
                if len(chunk) == _CHUNK_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                    raise InputError(
                        f"it has a line of over {_CHUNK_BYTES / 1e6:.0f} MB, the limit"
                    )
                chunk = chunk.replace(b"\0", b"")
                plain = not any(mark in chunk for mark in marks)
                rows += (plain and chunk.count(b"\n")) or _ROW.subn(b"", chunk)[1]
        return rows > limit

    def _drained(self, stream: Any) -> bytes:
        content = io.BytesIO()
        name = self.name or "the open file"
        while content.tell() <= self._max_bytes:
            try:
                chunk = stream.read(_CHUNK_BYTES)
            except InputError as error:  # it is closed, write-only, or in another encoding
                raise InputError(
                    f'{name}: it cannot be read ({error}); open it with "rb"'
                ) from None
            if not chunk:
                return content.getvalue()
            content.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        raise InputError(f"{name}: it is over the limit of {self._max_bytes / 1e6:,.0f} MB")

    def _require_within_limit(self) -> None:
        size = self.size
        if size > self._max_bytes:
            raise InputError(
                f"{self}: {size / 1e6:,.0f} MB is over the limit of {self._max_bytes / 1e6:,.0f} MB"
            )


def is_open_file(source: object) -> bool:
    return callable(getattr(source, "read", None))


def input_file(source: FileLike | InputFile, max_bytes: int = MAX_BYTES) -> InputFile:
    return source if isinstance(source, InputFile) else InputFile(source, max_bytes)


def read_text(path: FileLike | InputFile, max_bytes: int = MAX_BYTES) -> str:
    """The text of a file in any common encoding, with plain line ends."""
    return input_file(path, max_bytes).text()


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
