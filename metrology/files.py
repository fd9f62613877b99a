"""The one place where files are decoded and written."""

import codecs
import json
import os
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

PathLike = str | os.PathLike[str]
MAX_BYTES = 1_000_000_000

_T = TypeVar("_T")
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


def write_atomically(path: PathLike, content: str | bytes | Iterable[str]) -> None:
    """Afterwards the file holds all of `content`, or whatever it held before."""
    path = Path(path)
    pieces = [content] if isinstance(content, str | bytes) else content
    encoded = (piece.encode() if isinstance(piece, str) else piece for piece in pieces)
    if path.is_char_device() or path.is_fifo():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(b"".join(encoded))
        return
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        with draft.open("xb") as file:
            file.writelines(encoded)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def json_text(content: dict[str, Any]) -> str:
    """Indented where a person would read it, with lists of numbers kept on one line."""

    def text(value: Any, indent: str) -> str:
        inner = indent + " "
        if isinstance(value, dict) and value:
            items = (f"{inner}{json.dumps(k)}: {text(v, inner)}" for k, v in value.items())
            return "{\n" + ",\n".join(items) + f"\n{indent}}}"
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return "[\n" + ",\n".join(inner + text(v, inner) for v in value) + f"\n{indent}]"
        return json.dumps(value, allow_nan=False)

    return text(content, "") + "\n"


def read_stored(
    path: PathLike, form: str, version: int, build: Callable[[dict[str, Any]], _T]
) -> _T:
    """Read one of the project's own JSON formats, of `version` or older."""
    text, what = read_text(path), form.replace("-", " ")
    with naming(path):
        try:
            stored = json.loads(text)
        except (json.JSONDecodeError, RecursionError) as error:
            raise ValueError(f"this is not a {what}, or it is cut short ({error})") from error
        if not isinstance(stored, dict) or stored.get("format") != form:
            raise ValueError(f"this is not a {what}")
        if stored.get("version") not in range(1, version + 1):
            raise ValueError(
                f"its format version is {stored.get('version')!r}, and this probefit reads up to "
                f"{version}; upgrade probefit"
            )
        try:
            return build(stored)
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            raise ValueError(f"this {what} is damaged ({cause}); make it again") from error


def _encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    start = raw[:200]
    if start.count(0) > len(start) / 3:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8"
