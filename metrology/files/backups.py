"""Writing of results without losing the file that had the same name.

An earlier output of the same kind is simply replaced. Any other file is first renamed to a backup,
such as result.csv.bak, and the user is told.

Two outputs are of the same *kind* if they have the same signature or the same column headings. The
*ledger* lists the files that this command has read and written. The *workbench* is the interface in
the browser, whose processes are confined to one folder.
"""

import filecmp
import io
import itertools
import os
import re
import stat
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from metrology.base.notices import notify
from metrology.files.allowed_folder import is_confined
from metrology.files.encoders import csv_lines, workbook_bytes
from metrology.files.ledger import current_ledger
from metrology.files.output import write_atomically
from metrology.files.text import PathLike

TABLE_SUFFIXES = (".csv", ".xlsx")
# This is written into each plot and drawing, so that it can be recognised later.
PICTURE_MARK = "Drawn by probefit"
# Patterns that identify probefit's JSON files, simulated sweeps, exported code, reports and plots.
_OUTPUT_SIGNATURES = (
    rb'\A\s*\{\s*"format": "probefit-\w+"',
    rb"\A! Simulated by probefit",
    rb"from the probefit table",
    rb"<title>probefit \w+",
    PICTURE_MARK.encode(),
)
# Columns that depend on a command's options, and are ignored when two tables are compared.
_OPTIONAL_COLUMN = re.compile(r"u_\w+|\w+_std|sensitivity|sample|sigma_s_per_m")
# How much of a file's start is searched for a signature or for headings.
_HEADER_BYTES = 4000


def write_output(path: PathLike, content: str | bytes | Iterable[str]) -> None:
    """Write a result to `path`, first making a backup of anything there that is worth keeping.

    A backup is made of an input of this command, a write-protected file, any file in the
    workbench's folder, and anything but an earlier output of the same kind. If another program has
    locked the file, the result is written beside it.
    """
    backups: list[Path] = []

    def back_up_if_needed(old: Path, new: Path) -> None:
        """Move the `old` file aside unless the `new` one may simply replace it."""
        if not old.is_file() or not old.stat().st_size:
            return
        is_protected = not (old.stat().st_mode & stat.S_IWUSR and os.access(old, os.W_OK))
        if not is_protected and filecmp.cmp(old, new, shallow=False):
            return
        must_keep = is_protected or is_confined() or old in current_ledger().read
        if must_keep or _output_kind(old) is None or _output_kind(old) != _output_kind(new):
            backups.append(_move_to_backup(old))

    try:
        written = write_atomically(path, content, back_up_if_needed, _unused_name_beside)
        current_ledger().written.append(written)
    finally:
        for backup in backups:
            _report_backup(Path(path), backup)
    if written != Path(path):
        notify(
            "output-held",
            f"{path} cannot be replaced, perhaps because it is open in Excel; the result is in "
            f"{written}",
        )


def write_columns(path: PathLike, columns: Mapping[str, np.ndarray]) -> None:
    """Write a table as a workbook if the name ends in .xlsx, and otherwise as CSV."""
    is_workbook = Path(path).suffix.lower() == ".xlsx"
    try:
        content = workbook_bytes(columns) if is_workbook else csv_lines(columns)
    except OSError as error:  # openpyxl builds each sheet in a temporary file
        reason = (
            f"{error.strerror}, in the folder for temporary files, where a workbook is built; "
            "make room there, or write a .csv"
        )
        raise OSError(error.errno, reason, str(path)) from error
    write_output(path, content)


def back_up(path: Path, reason: str = "") -> Path:
    """Rename a file to a backup, tell the user the `reason`, and return the backup's path."""
    backup = _move_to_backup(path)
    _report_backup(path, backup, reason)
    return backup


def _report_backup(path: Path, backup: Path, reason: str = "") -> None:
    """Tell the user where the former content of `path` is kept."""
    shown = path.with_name(backup.name) if not path.is_symlink() else backup
    notify("backup", f"{path}: {reason}what it held is kept as the backup {shown}")


def _unused_name_beside(path: Path) -> Path:
    """Return the first of name.new.csv, name.new2.csv and so on that does not exist."""
    names = (path.with_stem(f"{path.stem}.new{n if n > 1 else ''}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _move_to_backup(path: Path) -> Path:
    """Rename a file to the first backup name that is free or has the same content, and return it.

    The ending .bak goes last, so that a pattern such as *.csv never matches a backup.
    """
    names = (path.with_name(f"{path.name}.bak{n if n > 1 else ''}") for n in itertools.count(1))
    backup = next(
        name
        for name in names
        if not os.path.lexists(name) or (name.is_file() and filecmp.cmp(name, path, False))
    )
    return path.replace(backup)


def _output_kind(path: Path) -> object:
    """Return a value that is equal for two outputs of one command, or None for any other file."""
    if zipfile.is_zipfile(path):
        return _workbook_kind(path)
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES)
        file.seek(-min(path.stat().st_size, 30 * _HEADER_BYTES), io.SEEK_END)
        searched = start + file.read() if start.startswith(b"%PDF") else start  # metadata is last
    for signature in _OUTPUT_SIGNATURES:
        found = re.search(signature, searched)
        if found:
            return found[0]
    # Otherwise it may be a CSV file, whose first line is a list of plain names.
    heading = re.match(rb"[\w.+-]+(,[\w.+^ -]+)+(?=\r?\n)", start)
    return heading and _table_kind(heading[0].decode())


def _workbook_kind(path: Path) -> object:
    """Return the kind of a workbook that probefit wrote and nobody has edited, or else None."""
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as member:
            properties = member.read(_HEADER_BYTES).decode(errors="replace")
            sheets = sum(name.startswith("xl/worksheets/sheet") for name in archive.namelist())
    except (KeyError, zipfile.BadZipFile, NotImplementedError, RuntimeError):
        return None
    heading = re.search(r"keywords[^>]*>([^<]+)", properties)
    is_unedited = ">probefit<" in properties and "lastModifiedBy" not in properties and sheets == 1
    return ("workbook", _table_kind(heading[1])) if heading and is_unedited else None


def _table_kind(heading: str) -> tuple[str, ...]:
    """Return the names in a CSV heading line that do not depend on the command's options."""
    return tuple(name for name in heading.split(",") if not _OPTIONAL_COLUMN.fullmatch(name))
