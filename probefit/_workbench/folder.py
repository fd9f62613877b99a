"""The folder that holds all work, and that no path may leave."""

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
from metrology.files.atomic_write import back_up
from metrology.files.output import write_atomically
from metrology.files.text import MAX_BYTES

SCRATCH = ".workbench"  # the pages' own choices, and temporary files
MAX_CASE_BYTES = 10_000_000
_MOST_FILES = 5000
_DEEPEST = 4
_NOT_LISTED = {"chunks", "rejected", "log", "__pycache__", "node_modules"}


class OutsideError(InputError):
    pass


@dataclass(frozen=True)
class Folder:
    root: Path  # with its links resolved

    def path(self, name: Any) -> Path:
        """For a name from a page, with forward slashes."""
        is_plain = (
            isinstance(name, str) and name.strip() and name.isprintable() and len(name) < 1000
        )
        if not is_plain or PureWindowsPath(name).anchor or name.startswith("~"):
            raise OutsideError(f"{str(name)[:80]!r} is no name of a file in the workbench's folder")
        if not (self.root / name).resolve().is_relative_to(self.root):
            raise OutsideError(
                f"{name}: this is outside the workbench's folder; copy it into the folder"
            )
        return self.root / name

    def files(self) -> list[str]:
        return list(islice(self._walk(self.root, 1), _MOST_FILES))

    def _walk(self, folder: Path, depth: int) -> Iterator[str]:
        with suppress(OSError):
            for path in sorted(folder.iterdir(), key=lambda path: (path.is_dir(), path.name)):
                is_shown = (
                    path.name[0] not in ".~"
                    and path.name not in _NOT_LISTED
                    and path.name.isprintable()
                )
                if is_shown and path.is_file() and path.resolve().is_relative_to(self.root):
                    yield path.relative_to(self.root).as_posix()
                elif is_shown and path.is_dir() and not path.is_symlink() and depth < _DEEPEST:
                    yield from self._walk(path, depth + 1)

    def choices(self) -> dict[str, Any]:
        with suppress(OSError, ValueError, RecursionError):
            stored = json.loads(self.path(f"{SCRATCH}/choices.json").read_bytes())
            return stored["choices"] if isinstance(stored.get("choices"), dict) else {}
        return {}

    def keep_choices(self, choices: Any) -> None:
        (path := self.path(f"{SCRATCH}/choices.json")).parent.mkdir(exist_ok=True)
        stored = {"format": "probefit-workbench", "version": 1, "choices": choices}
        write_atomically(path, json.dumps(stored))

    async def receive(self, name: str, size: int, chunks: AsyncIterable[bytes]) -> str | None:
        """An upload, whole or not at all. Returns the name of the backup, if one was needed."""
        import filecmp

        path = self.path(name)
        limit = MAX_CASE_BYTES if name.lower().endswith(".toml") else MAX_BYTES
        too_large = InputError(f"{name}: it is over the limit of {limit / 1e6:,.0f} MB")
        if size > limit:
            raise too_large
        if path.is_dir() or any(part.startswith(".") for part in Path(name).parts):
            raise InputError(f"{name}: that is a folder's name, or a hidden one; rename the file")
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f".{uuid.uuid4().hex}.draft")
        backup = None
        try:
            with draft.open("xb") as file:
                async for chunk in chunks:
                    file.write(chunk)
                    if file.tell() > limit:
                        raise too_large
                file.flush()
                os.fsync(file.fileno())
            if path.exists() and not filecmp.cmp(path, draft, shallow=False):
                backup = back_up(path).name
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
        return backup
