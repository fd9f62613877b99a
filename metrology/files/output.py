"""Atomic writing of files. Every file that probefit writes goes through `write_atomically`.

The content is written to a temporary draft in the same folder, which then replaces the target. An
interrupted command therefore never leaves half a file.
"""

import os
import stat
import time
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path

from metrology.base.errors import InputError
from metrology.files.allowed_folder import require_inside
from metrology.files.names import printable_text
from metrology.files.text import PathLike

# Seconds between attempts to replace a locked file. Together they last two seconds.
_WAITS = (0.05, 0.1, 0.25, 0.6, 1.0)


def write_atomically(
    path: PathLike,
    content: str | bytes | Iterable[str],
    before_replacing: Callable[[Path, Path], None] = lambda old, new: None,
    alternative_name: Callable[[Path], Path] | None = None,
) -> Path:
    """Write `content` so that the file holds either all of it or what it held before.

    An existing file keeps its permissions. `before_replacing` is called with the old file and the
    finished draft just before the swap. If another program has locked the file, `alternative_name`
    supplies the path to use instead. Return the path that was written.
    """
    path = Path(path)
    require_inside(path, writing=True)
    pieces = [content] if isinstance(content, str | bytes) else content
    encoded = (
        printable_text(piece).encode() if isinstance(piece, str) else piece for piece in pieces
    )
    if path.is_char_device() or path.is_fifo():  # such as /dev/stdout, which must not be replaced
        path.write_bytes(b"".join(encoded))
        return path
    target = path.resolve()
    draft = target.with_name(f".{uuid.uuid4().hex}.draft")

    def swap() -> None:
        before_replacing(target, draft)
        draft.replace(target)

    try:
        mode = stat.S_IMODE(target.stat().st_mode) if target.is_file() else None
        with draft.open("xb") as file:
            _set_mode(draft, mode and mode | stat.S_IWUSR)  # Windows deletes no protected draft
            file.writelines(encoded)
            file.flush()
            os.fsync(file.fileno())
        try:
            _retry_while_locked(swap)
        except PermissionError:
            if alternative_name is None:
                raise
            return draft.rename(alternative_name(target))
        _set_mode(target, mode)
        return path
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def _retry_while_locked(action: Callable[[], None]) -> None:
    """Call `action`, retrying for a short while if it raises PermissionError.

    On Windows, a virus scanner or a synchronisation client often locks a file for a moment.
    """
    for seconds in _WAITS:
        with suppress(PermissionError):
            return action()
        time.sleep(seconds)
    return action()


def _set_mode(path: Path, mode: int | None) -> None:
    """Set a file's permissions, unless `mode` is None."""
    if mode is not None:
        with suppress(OSError):  # some file systems have no modes
            path.chmod(mode)


def require_suffix(path: PathLike, *allowed: str) -> str:
    """Return the lower-case suffix of an output's name, which must be one of those `allowed`.

    A device or a pipe, such as /dev/stdout, may have any name.
    """
    suffix = Path(path).suffix.lower()
    if suffix not in allowed and not Path(path).is_char_device() and not Path(path).is_fifo():
        raise InputError(
            f"{path}: this result is written as {' or '.join(allowed)}; give its name that ending"
        )
    return suffix
