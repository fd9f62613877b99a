"""Writes a command's results to standard output or to files, and its notes to standard error."""

import logging
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from metrology.files.names import printable_text
from probefit._cli.progress import hide_status_line, set_stage
from probefit._common.outputs import SPREADSHEET_SUFFIXES, require_writable
from probefit._flags import spell_options_as_flags

__all__ = ["SPREADSHEET_SUFFIXES", "require_writable"]  # which every command takes from here


def configure_streams() -> None:
    """Write redirected output as UTF-8, like every other file, and not in a Windows code page."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def output_columns(columns: Mapping[str, Any], output: Path | None = None) -> None:
    """Write named columns to the file `output`, or print them as CSV if there is none."""
    import numpy as np

    from metrology.files.backups import write_columns
    from metrology.files.encoders import csv_lines

    arrays = {name: np.asarray(values) for name, values in columns.items()}
    if output is None:
        print_result(csv_lines(arrays))
    else:
        set_stage(f"writing {output}")
        write_columns(output, arrays)


def print_result(pieces: Iterable[str]) -> None:
    """Write pieces of text to standard output, adding no line ends."""
    with hide_status_line():
        sys.stdout.writelines(map(printable_text, pieces))


def print_note(text: str) -> None:
    """Print a line for the user on standard error, where it cannot mix with a piped result."""
    with hide_status_line():
        print(printable_text(text), file=sys.stderr)


@contextmanager
def print_logged_notes() -> Iterator[None]:
    """Print each distinct message that the library logs during a block, after "note: "."""
    printed = set()

    class NotePrinter(logging.Handler):
        """Prints a log record unless the same text has been printed before."""

        def emit(self, record: logging.LogRecord) -> None:
            text = record.getMessage()
            if text not in printed:
                printed.add(text)
                print_note(f"note: {spell_options_as_flags(text)}")

    logger = logging.getLogger("probefit")
    handler = NotePrinter()
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
