"""Results to standard output or to files, and notes to standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from metrology.base.errors import InputError
from metrology.files.names import readable
from probefit._cli.progress import silence, working_on
from probefit._common.flags import with_flags

TABLES = (".csv", ".xlsx")


def prepare_streams() -> None:
    """What is redirected is UTF-8, like every file, and not in the code page of Windows."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def require_writable(
    output: Path | None,
    plot: Path | None = None,
    report: Path | None = None,
    *,
    suffixes: tuple[str, ...] = TABLES,
) -> None:
    """Checked before any work, so that a slip costs no time and leaves no half of a result."""
    from metrology.files.output import require_suffix

    pictures = (".png", ".svg", ".pdf")
    pages = (".html", ".htm")
    for path, allowed in ((output, suffixes), (plot, pictures), (report, pages)):
        if path is None:
            continue
        if allowed:
            require_suffix(path, *allowed)
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise InputError(
                f"{path}: it is a folder, or its folder does not exist; choose another"
            )


def emit(columns: Mapping[str, Any], output: Path | None) -> None:
    import numpy as np

    from metrology.files.atomic_write import write_columns
    from metrology.files.output import csv_lines

    arrays = {name: np.asarray(values) for name, values in columns.items()}
    if output is None:
        show(csv_lines(arrays))
    else:
        working_on(f"writing {output}")
        write_columns(output, arrays)


def show(pieces: Iterable[str]) -> None:
    with silence():
        sys.stdout.writelines(map(readable, pieces))


def note(text: str) -> None:
    with silence():
        print(readable(text), file=sys.stderr)


def error_in_words(error: Mapping[str, Any]) -> str:
    if "not_established" in error:
        return "error not established"
    return f"largest error {error['max_error']:.1e}"


@contextmanager
def notes_shown() -> Iterator[None]:
    """What the library logs, each line once."""
    shown = set()

    class Notes(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            text = record.getMessage()
            if text not in shown:
                shown.add(text)
                note(f"note: {with_flags(text)}")

    logger = logging.getLogger("probefit")
    handler = Notes()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
