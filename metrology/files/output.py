"""Text for files, and the one place where they are written."""

import csv
import io
import json
import os
import stat
import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.files.allowed_folder import require_inside
from metrology.files.names import readable
from metrology.files.text import PathLike

_WAITS = (0.05, 0.1, 0.25, 0.6, 1.0)  # seconds
_BULK_ROWS = 20_000
_POWERS_OF_TEN = np.array([float(10**power) for power in range(308)])


def write_atomically(
    path: PathLike,
    content: str | bytes | Iterable[str],
    make_way: Callable[[Path, Path], None] = lambda old, new: None,
    instead: Callable[[Path], Path] | None = None,
) -> Path:
    """Afterwards the file holds all of `content`, or whatever it held before. It keeps its mode.

    `make_way` is given the old file and the finished new one, just before the swap. If another
    program holds the file, `instead` gives a name beside it. Returns the name that was written.
    """
    require_inside(path := Path(path), writing=True)
    pieces = [content] if isinstance(content, str | bytes) else content
    encoded = (readable(piece).encode() if isinstance(piece, str) else piece for piece in pieces)
    if path.is_char_device() or path.is_fifo():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(b"".join(encoded))
        return path
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")

    def swap() -> None:
        make_way(target, draft)
        draft.replace(target)

    try:
        mode = stat.S_IMODE(target.stat().st_mode) if target.is_file() else None
        with draft.open("xb") as file:
            _set_mode(draft, mode and mode | stat.S_IWUSR)  # Windows deletes no protected draft
            file.writelines(encoded)
            file.flush()
            os.fsync(file.fileno())
        try:
            _patiently(swap)
        except PermissionError:
            if instead is None:
                raise
            return draft.rename(instead(target))
        _set_mode(target, mode)
        return path
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _patiently(action: Callable[[], None]) -> None:
    """On Windows a virus scanner or a sync client holds a file for a moment, and Excel for long."""
    for seconds in _WAITS:
        with suppress(PermissionError):
            return action()
        time.sleep(seconds)
    return action()


def _set_mode(path: Path, mode: int | None) -> None:
    if mode is not None:
        with suppress(OSError):  # some file systems have no modes
            path.chmod(mode)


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


def csv_lines(columns: Mapping[str, np.ndarray], digits: int = 12) -> Iterator[str]:
    """CSV in pieces. A spreadsheet can never take its text for a formula."""
    yield ",".join(_as_text(list(columns))) + "\n"
    numeric = [values.dtype.kind in "fiu" for values in columns.values()]
    is_bulk = all(numeric) and len(next(iter(columns.values()))) >= _BULK_ROWS
    row_format = ",".join(f"%.{digits}g" if is_numeric else "%s" for is_numeric in numeric) + "\n"
    for start in range(0, len(next(iter(columns.values()))), 8192):
        block = (
            np.column_stack([v[start : start + 8192] for v in columns.values()])
            if is_bulk
            else None
        )
        if block is not None and np.isfinite(block).all():
            yield _in_bulk(block, digits)
            continue
        parts = [values[start : start + 8192].tolist() for values in columns.values()]
        parts = [p if ok else _as_text(p) for p, ok in zip(parts, numeric, strict=True)]
        yield "".join(row_format % row for row in zip(*parts, strict=True))


def _in_bulk(block: np.ndarray, digits: int) -> str:
    """orjson writes the shortest text of each number, which is short once it is rounded."""
    import orjson

    exponent = np.floor(np.log10(np.maximum(abs(block), 1e-290))).astype(int)
    scale = _POWERS_OF_TEN[(digits - 1 - exponent).clip(0)]
    text = orjson.dumps(np.rint(block * scale) / scale, option=orjson.OPT_SERIALIZE_NUMPY)
    return text[2:-2].replace(b"],[", b"\n").decode() + "\n"


def complex_columns(values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {
        f"{name}_{part}": numbers
        for name, z in values.items()
        for part, numbers in (("re", z.real), ("im", z.imag))
    }


def _as_text(cells: list[str]) -> list[str]:
    def quoted(cell: str) -> str:
        line = io.StringIO()
        inert = "'" + cell if cell.lstrip().startswith(tuple("=+-@")) else cell
        csv.writer(line).writerow([inert])
        return line.getvalue().removesuffix("\r\n")

    distinct = {cell: quoted(cell) for cell in set(cells)}
    return [distinct[cell] for cell in cells]


def require_suffix(path: PathLike, *allowed: str) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in allowed and not Path(path).is_char_device() and not Path(path).is_fifo():
        raise InputError(f"{path}: this result is written as {' or '.join(allowed)}; name it so")
    return suffix
