"""The folder in which the workbench keeps all its files, and which no path may leave.

The workbench is probefit's interface in a web browser. A page is its JavaScript in the browser,
whose file names are not trusted. A case file is the TOML description of a fixture.
"""

import filecmp
import hashlib
import json
import os
import uuid
from collections.abc import AsyncIterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path, PureWindowsPath
from typing import Any

from metrology.base.errors import InputError
from metrology.files.backups import back_up
from metrology.files.output import write_atomically
from metrology.files.text import MAX_BYTES

SCRATCH_FOLDER = ".workbench"  # holds the page's saved choices, and temporary files
MAX_CASE_BYTES = 10_000_000  # far above any real case file, yet small enough for a text editor
_CHOICES_FILE = f"{SCRATCH_FOLDER}/choices.json"

# These limits are judgements, which keep the listing quick even in a user's home folder.
_MAX_LISTED_FILES = 5000
_MAX_LISTED_DEPTH = 4
_CACHE_FOLDERS = {"__pycache__", "node_modules"}
# The folders of unfinished work and of rejected or logged sweeps. Each is left out only beside the
# file that shows it to be probefit's own, since a user may give a folder the same name.
_WORKING_FOLDERS = {"chunks": "dataset.json", "rejected": "session.json", "log": "session.json"}


class OutsideFolderError(InputError):
    """A page gave a name that is not that of a file inside the workbench's folder."""


@dataclass(frozen=True)
class Folder:
    """The workbench's folder. `root` is its absolute path, with symbolic links resolved."""

    root: Path

    def path(self, name: Any) -> Path:
        """Return the path for a relative name from a page, or refuse one that leads outside."""
        is_plain_text = (
            isinstance(name, str) and name.strip() and name.isprintable() and len(name) < 1000
        )
        # Windows' rules recognise both kinds of absolute path, /a and C:\a.
        if not is_plain_text or PureWindowsPath(name).anchor or name.startswith("~"):
            raise OutsideFolderError(
                f"{str(name)[:80]!r} is not the name of a file in the workbench's folder"
            )
        path = self.root / name
        if not path.resolve().is_relative_to(self.root):
            raise OutsideFolderError(
                f"{name}: this is outside the workbench's folder; copy it into the folder"
            )
        return path

    def list_files(self) -> list[str]:
        """Return the relative names of the files that a page may offer, with forward slashes."""
        return list(islice(self._walk(self.root, depth=1), _MAX_LISTED_FILES))

    def _walk(self, folder: Path, depth: int) -> Iterator[str]:
        """Yield a folder's files and then those of its subfolders, skipping what is unreadable."""
        with suppress(OSError):
            for path in sorted(folder.iterdir(), key=lambda path: (path.is_dir(), path.name)):
                name = path.name
                if name[0] in ".~" or name in _CACHE_FOLDERS or not name.isprintable():
                    continue
                if name in _WORKING_FOLDERS and (folder / _WORKING_FOLDERS[name]).exists():
                    continue
                if path.is_file() and path.resolve().is_relative_to(self.root):
                    yield path.relative_to(self.root).as_posix()
                elif path.is_dir() and not path.is_symlink() and depth < _MAX_LISTED_DEPTH:
                    yield from self._walk(path, depth + 1)

    def file_version(self, name: str) -> str | None:
        """Return text that changes whenever a file, or a file in a folder, is written.

        A name that is no file, such as that of a shipped table, has no version.
        """
        with suppress(OSError, InputError):
            path = self.path(name)
            files = [path]
            if path.is_dir():
                names = islice(self._walk(path, depth=1), _MAX_LISTED_FILES)
                files = [self.root / each for each in names]
            digest = hashlib.sha256()
            for file in files:
                status = file.stat()
                digest.update(f"{file.name} {status.st_mtime_ns} {status.st_size}".encode())
            return digest.hexdigest()[:16]
        return None

    def load_choices(self) -> dict[str, Any]:
        """Return the page's saved state, such as its forms' values; nothing if that is damaged."""
        with suppress(OSError, ValueError, RecursionError):
            match json.loads(self.path(_CHOICES_FILE).read_bytes()):
                case {"choices": dict(choices)}:
                    return choices
        return {}

    def save_choices(self, choices: dict[str, Any]) -> None:
        """Store the page's state, so that it survives a reload or a restart of the server."""
        path = self.path(_CHOICES_FILE)
        path.parent.mkdir(exist_ok=True)
        stored = {"format": "probefit-workbench", "version": 1, "choices": choices}
        write_atomically(path, json.dumps(stored))

    async def save_upload(self, name: str, size: int, chunks: AsyncIterable[bytes]) -> str | None:
        """Save an uploaded file completely or not at all. `size` is its declared size in bytes.

        A different file of the same name is backed up first, and the backup's name is returned.
        """
        path = self.path(name)
        require_size_within_limit(name, size)
        if path.is_dir() or any(part.startswith(".") for part in Path(name).parts):
            raise InputError(f"{name}: that is a folder's name, or a hidden one; rename the file")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}.draft")
        backup = None
        try:
            with draft.open("xb") as file:
                async for chunk in chunks:
                    file.write(chunk)
                    require_size_within_limit(name, file.tell())
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                if filecmp.cmp(path, draft, shallow=False):
                    return None  # Its version stays the same, and so do the results made from it.
                backup = back_up(path).name
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        return backup


def require_size_within_limit(name: str, size: int) -> None:
    """Refuse a file of `size` bytes if it is too large. Case files have a lower limit."""
    limit = MAX_CASE_BYTES if name.lower().endswith(".toml") else MAX_BYTES
    if size > limit:
        raise InputError(f"{name}: it is over the limit of {limit / 1e6:,.0f} MB")
