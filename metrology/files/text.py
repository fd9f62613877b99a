"""Input files: opening them within a size limit, and decoding them as text.

Every file that a user supplies is read through `InputFile`, whether it is on disk, a pipe or an
open file object. That is where the size limit and the workbench's folder are enforced, and where
the file is entered in the ledger of files read.

The *workbench* is the interface in the browser, which may read only within one folder. The *ledger*
keeps a command from overwriting its own inputs.
"""

import codecs
import hashlib
import io
import os
import re
from pathlib import Path
from typing import IO, Any

from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.files.allowed_folder import require_inside
from metrology.files.ledger import record_input

PathLike = str | os.PathLike[str]
FileLike = PathLike | IO[str] | IO[bytes]
"""A file's name, or a file that is open as text or as bytes."""

MAX_BYTES = 1_000_000_000
# How much of a file is inspected to recognise its format.
_START_BYTES = 200_000
# Large files are scanned in pieces of this size, which is also the longest line allowed.
_CHUNK_BYTES = 4_000_000

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A line break that is followed by something other than a comment or a blank line.
_DATA_LINE_START = re.compile(rb"[\r\n][ \t\"]*[^\s!#%]")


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
            self._bytes = self._read_stream(source)
            self.name = self.name or f"<stream {hashlib.sha256(self._bytes).hexdigest()[:8]}>"
            return
        require_type(source, str | os.PathLike, "a file's name or an open file")
        path = Path(source)
        self.name = str(path)
        require_inside(path)
        if not path.is_file():
            with path.open("rb") as pipe:
                self._bytes = self._read_stream(pipe)

    def __str__(self) -> str:
        return self.name

    @property
    def size(self) -> int:
        """The size in bytes."""
        return Path(self.name).stat().st_size if self._bytes is None else len(self._bytes)

    def open(self) -> IO[bytes]:
        """Open the file as bytes for inspection, without entering it in the ledger."""
        return Path(self.name).open("rb") if self._bytes is None else io.BytesIO(self._bytes)

    def start(self) -> str:
        """Return the beginning of the text, which is enough to recognise its format."""
        with self.open() as file:
            return _decode_text(file.read(_START_BYTES), self.name, is_complete=False)

    def content(self) -> bytes:
        """Return all of the bytes, and enter the file in the ledger."""
        self._require_within_limit()
        with self.open() as file:
            content = file.read()
        record_input(self.name, content)
        return content

    def text(self) -> str:
        """Return the whole text with Unix line ends, refusing an empty or binary file."""
        self._require_within_limit()
        if self.size > _CHUNK_BYTES:
            self.start()  # a large binary file is refused unread
        text = _decode_text(self.content(), self.name)
        if not text or text.isspace():
            raise InputError(f"{self}: the file is empty")
        return text

    def has_more_rows(self, limit: int) -> bool:
        """Return whether more than `limit` lines hold data, without loading the whole file."""
        if self.size < 2 * limit:  # a row takes at least a character and a line break
            return False
        rows = 0
        non_data_marks = (b"!", b"#", b"%", b"\n\n", b"\r\r", b"\n\r")
        with self.open() as file:
            while rows <= limit and (chunk := file.read(_CHUNK_BYTES)):
                if len(chunk) == _CHUNK_BYTES and b"\n" not in chunk and b"\r" not in chunk:
                    raise InputError(
                        f"it has a line of over {_CHUNK_BYTES / 1e6:.0f} MB, the limit"
                    )
                chunk = chunk.replace(b"\0", b"")
                if b"\n" in chunk and not any(mark in chunk for mark in non_data_marks):
                    rows += chunk.count(b"\n")  # much faster than the pattern
                else:
                    rows += len(_DATA_LINE_START.findall(chunk))
        return rows > limit

    def _read_stream(self, stream: Any) -> bytes:
        """Return all that a pipe or an open file yields, as bytes, up to the size limit."""
        content = io.BytesIO()
        name = self.name or "the open file"
        while content.tell() <= self._max_bytes:
            try:
                chunk = stream.read(_CHUNK_BYTES)
            except ValueError as error:  # it is closed, write-only, or in another encoding
                raise InputError(
                    f'{name}: it cannot be read ({error}); open it with "rb"'
                ) from None
            if not chunk:
                return content.getvalue()
            content.write(chunk.encode(errors="replace") if isinstance(chunk, str) else chunk)
        raise InputError(f"{name}: it is over the limit of {self._max_bytes / 1e6:,.0f} MB")

    def _require_within_limit(self) -> None:
        """Raise InputError if the file is larger than its limit."""
        size = self.size
        if size > self._max_bytes:
            raise InputError(
                f"{self}: {size / 1e6:,.0f} MB is over the limit of {self._max_bytes / 1e6:,.0f} MB"
            )


def is_open_file(source: object) -> bool:
    """Return whether `source` is a file object rather than a file's name."""
    return callable(getattr(source, "read", None))


def as_input_file(source: FileLike | InputFile, max_bytes: int = MAX_BYTES) -> InputFile:
    """Return `source` as an InputFile, unless it is one already."""
    return source if isinstance(source, InputFile) else InputFile(source, max_bytes)


def read_text(path: FileLike | InputFile, max_bytes: int = MAX_BYTES) -> str:
    """Return the whole text of a file, with Unix line ends."""
    return as_input_file(path, max_bytes).text()


def _decode_text(raw: bytes, path: PathLike, is_complete: bool = True) -> str:
    """Return `raw` as text with Unix line ends, or raise InputError if the file is binary.

    If `is_complete` is false, `raw` is only the start of the file and may end within a character.
    """
    try:
        text = codecs.getincrementaldecoder(_encoding(raw))().decode(raw, is_complete)
    except UnicodeError:
        # Only comments and unit signs are outside ASCII, so the exact code page is immaterial.
        text = raw.decode("cp1252", errors="replace")
    # Drop byte-order marks, and any padding or DOS end-of-file mark at the end.
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    # These are the first bytes of an OLE file, and below those of a zip archive and a pickle.
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: this is an old or locked Excel file; save it as .xlsx or CSV")
    if "\0" in text or raw.startswith((b"PK\x03\x04", b"\x80")) or (raw and not raw.strip(b"\0")):
        raise InputError(f"{path}: this is not a text file; export it as text (CSV or Touchstone)")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _encoding(raw: bytes) -> str:
    """Return the name of the Unicode encoding that the first bytes indicate."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero byte in each of its ASCII characters.
    start = raw[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"
