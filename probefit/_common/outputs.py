"""Checks and writes the files that the keywords `output`, `plot` and `report` name."""

from __future__ import annotations

import os
from abc import ABC, abstractmethod
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from metrology.base.errors import InputError
from probefit._common.calls import public_call

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from metrology.files.text import PathLike

SPREADSHEET_SUFFIXES = (".csv", ".xlsx")
_R = TypeVar("_R")


class HasFigure(ABC):
    """A result whose `figure` can be written to a file."""

    @abstractmethod
    def figure(self) -> Figure:
        """Return the result's Matplotlib figure, which is not saved."""

    def plot(self, path: PathLike) -> None:
        """Write what `figure` draws to a .png, .svg or .pdf file."""
        from probefit._reports.figures import save_figure

        with public_call():
            save_figure(self.figure(), path)


def require_writable(
    output: PathLike | None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
    suffixes: tuple[str, ...] = SPREADSHEET_SUFFIXES,
) -> None:
    """Refuse any output file that has a wrong suffix or cannot be written.

    `suffixes` are those allowed for `output`; an empty tuple allows any. Commands and functions
    call this before they work, so that a typing mistake costs no time and leaves no partial result.
    """
    from metrology.arguments import as_path
    from metrology.files.output import require_suffix

    for given, allowed in (
        (output, suffixes),
        (plot, (".png", ".svg", ".pdf")),
        (report, (".html", ".htm")),
    ):
        if given is None:
            continue
        path: Path = as_path(given)
        if allowed:
            require_suffix(path, *allowed)
        if path.is_dir() or not path.absolute().parent.is_dir():
            raise InputError(
                f"{path}: it is a folder, or its folder does not exist; choose another"
            )
        # A file is written as a draft in its folder, but a device or a pipe is written directly.
        is_stream = path.is_char_device() or path.is_fifo()
        if not is_stream and not os.access(path.resolve().parent, os.W_OK):
            raise InputError(f"{path}: its folder is read-only (permission denied); choose another")


def write_outputs(
    result: _R,
    output: PathLike | None,
    plot: PathLike | None = None,
    report: PathLike | None = None,
) -> _R:
    """Write each file that is named, by the result's own method, and return the result."""
    from metrology.arguments import as_path

    writer: Any = result
    if plot is not None:
        writer.plot(as_path(plot))
    if report is not None:
        writer.report(as_path(report))
    if output is not None:
        writer.save(as_path(output))
    return result
