"""A process that works for the workbench may touch one folder alone."""

import os
from pathlib import Path

from metrology.base.errors import InputError

_folders: list[Path] = []  # the first may be written, and the rest only read


def confine_to(folder: Path, *readable: Path) -> None:
    """For the rest of this process's life."""
    _folders[:] = [path.resolve() for path in (folder, *readable)]


def is_confined() -> bool:
    return bool(_folders)


def require_inside(path: str | os.PathLike[str], writing: bool = False) -> None:
    """Links are followed first. A process that is not confined may go anywhere."""
    allowed = _folders[: 1 if writing else None]
    place = _folders and Path(path).resolve()
    if place and not any(place.is_relative_to(folder) for folder in allowed):
        raise InputError(f"{path}: this is outside the workbench's folder; copy it into the folder")
