"""Writing a result where the user asked, without losing what was there."""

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
from metrology.files.ledger import ledger
from metrology.files.output import csv_lines, write_atomically
from metrology.files.text import PathLike
from metrology.reading.workbook import workbook_bytes

TABLE_SUFFIXES = (".csv", ".xlsx")
PICTURE_MARK = "Drawn by probefit"
_MARKS = (
    rb'\A\s*\{\s*"format": "probefit-\w+"',
    rb"\A! Simulated by probefit",
    rb"from the probefit table",
    rb"<title>probefit \w+",
    PICTURE_MARK.encode(),
)
_OPTIONAL_COLUMN = re.compile(r"u_\w+|\w+_std|sensitivity|sample|sigma_s_per_m")
_EDGE_BYTES = 4000


def write_output(path: PathLike, content: str | bytes | Iterable[str]) -> None:
    """An input, a write-protected file, or anything but an earlier output of the same kind, is
    first moved to a backup. If another program holds the file, the result goes beside it."""
    moved: list[Path] = []

    def make_way(old: Path, new: Path) -> None:
        if not old.is_file() or not old.stat().st_size:
            return
        is_protected = not (old.stat().st_mode & stat.S_IWUSR and os.access(old, os.W_OK))
        if not is_protected and filecmp.cmp(old, new, shallow=False):
            return
        is_kept = is_protected or is_confined() or old in ledger().read
        if is_kept or _kind(old) is None or _kind(old) != _kind(new):
            moved.append(_moved_aside(old))

    try:
        written = write_atomically(path, content, make_way, _free_name_beside)
        ledger().written.append(written)
    finally:
        for backup in moved:
            _tell(Path(path), backup)
    if written != Path(path):
        notify(
            "output-held",
            f"{path} cannot be replaced, perhaps because it is open in Excel; the result is in "
            f"{written}",
        )


def write_columns(path: PathLike, columns: Mapping[str, np.ndarray]) -> None:
    """A workbook if the name ends in .xlsx, and otherwise CSV."""
    is_workbook = Path(path).suffix.lower() == ".xlsx"
    write_output(path, workbook_bytes(columns) if is_workbook else csv_lines(columns))


def back_up(path: Path, reason: str = "") -> Path:
    _tell(path, backup := _moved_aside(path), reason)
    return backup


def _tell(path: Path, backup: Path, reason: str = "") -> None:
    where = path.with_name(backup.name) if not path.is_symlink() else backup
    notify("backup", f"{path}: {reason}what it held is kept as the backup {where}")


def _free_name_beside(path: Path) -> Path:
    names = (path.with_stem(f"{path.stem}.new{n if n > 1 else ''}") for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))


def _moved_aside(path: Path) -> Path:
    """The suffix goes last, so that a pattern such as *.csv never picks the backup up."""
    names = (path.with_name(f"{path.name}.bak{n if n > 1 else ''}") for n in itertools.count(1))
    backup = next(
        name
        for name in names
        if not os.path.lexists(name) or (name.is_file() and filecmp.cmp(name, path, False))
    )
    return path.replace(backup)


def _kind(path: Path) -> object:
    """Equal for two outputs of one command. None if the file is no output at all."""
    if zipfile.is_zipfile(path):
        return _workbook_kind(path)
    with path.open("rb") as file:
        start = file.read(_EDGE_BYTES)
        file.seek(-min(path.stat().st_size, 30 * _EDGE_BYTES), io.SEEK_END)
        edges = start + file.read() if start.startswith(b"%PDF") else start  # its details come last
    for mark in _MARKS:
        found = re.search(mark, edges)
        if found:
            return found[0]
    heading = re.match(rb"[\w.+-]+(,[\w.+^ -]+)+(?=\r?\n)", start)
    return heading and _table_kind(heading[0].decode())


def _workbook_kind(path: Path) -> object:
    try:
        with zipfile.ZipFile(path) as archive, archive.open("docProps/core.xml") as member:
            details = member.read(_EDGE_BYTES).decode(errors="replace")
            sheets = sum(name.startswith("xl/worksheets/sheet") for name in archive.namelist())
    except (KeyError, zipfile.BadZipFile, NotImplementedError, RuntimeError):
        return None
    heading = re.search(r"keywords[^>]*>([^<]+)", details)
    untouched = ">probefit<" in details and "lastModifiedBy" not in details and sheets == 1
    return ("workbook", _table_kind(heading[1])) if heading and untouched else None


def _table_kind(heading: str) -> tuple[str, ...]:
    return tuple(name for name in heading.split(",") if not _OPTIONAL_COLUMN.fullmatch(name))
