"""Confinement of a process to one folder.

The workbench (the browser interface) runs commands in worker processes, which must not read or
write outside the user's working folder. Every reader and writer calls `require_inside`.
"""

import os
from pathlib import Path

from metrology.arguments import as_path
from metrology.base.errors import InputError

_folders: list[Path] = []  # the first may be written, and the rest only read


def confine_to(folder: Path, *readable: Path) -> None:
    """Restrict this process for good to writing in `folder`, and reading there or in `readable`."""
    _folders[:] = [path.resolve() for path in (folder, *readable)]


def is_confined() -> bool:
    """Return whether `confine_to` has been called in this process."""
    return bool(_folders)


def require_inside(path: str | os.PathLike[str], writing: bool = False) -> None:
    """Raise InputError if `path` is invalid, or lies outside the folders that may be used.

    Symbolic links are followed first. A process that is not confined may use any folder.
    """
    path = as_path(path)
    allowed = _folders[:1] if writing else _folders
    if allowed and not any(map(path.resolve().is_relative_to, allowed)):
        raise InputError(f"{path}: this is outside the workbench's folder; copy it into the folder")
