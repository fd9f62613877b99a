"""The folder in which a campaign keeps its results and its unfinished work.

A campaign is identified by its fingerprint, a hash of the settings that decide its dataset. The
manifest, dataset.json, records that fingerprint, so that a run neither resumes nor overwrites the
work of another campaign. Work in progress is saved in chunks/, in files that start with a checksum.

A campaign solves a fixture at many points, which gives its dataset, and fits quick models, its
tables, to them. A chunk is any one file of work in progress, such as a batch of solved points.
"""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
from filelock import FileLock, Timeout

from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.files.allowed_folder import is_confined
from metrology.files.backups import back_up
from metrology.files.encoders import json_text
from metrology.files.output import write_atomically
from metrology.files.versioned_json import read_versioned_json

FORMAT = "probefit-dataset"
VERSION = 1
DIGEST_BYTES = 32  # a chunk starts with its SHA-256
_RESULTS = ("dataset.csv", "failures.csv", "audit.json", "report.html")

FolderState = Literal["free", "unfinished", "finished", "taken"]
"""What a folder holds: no results, a part or all of this campaign's, or those of another."""


class CampaignFolder:
    """A results folder, as used by the campaign with the given fingerprint.

    `manifest` is the content of dataset.json, and is empty until the folder has been claimed.
    """

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        self.fingerprint = fingerprint
        self.manifest: dict[str, Any] = {}

    @contextmanager
    def claim(self, tables: list[str], overwrite: bool) -> Iterator[None]:
        """Lock the folder for this run, which will write tables with the given names.

        A folder that holds other results is refused, unless `overwrite` is true. Drafts left by an
        interrupted write are removed.
        """
        if self.path.is_file():
            raise InputError(f"{self.path}: it is a file; the results need a folder")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path}: another run is writing here; wait for it, or choose another folder"
            ) from None
        with lock:
            self._take_ownership([f"{name}.json" for name in tables], overwrite)
            for draft in [*self.path.glob(".*.draft"), *self._chunks.glob(".*.draft")]:
                draft.unlink()
            yield

    def read_state(self, tables: list[str]) -> FolderState:
        """Tell what a run that writes tables with these names would find, and change nothing."""
        files = [f"{name}.json" for name in tables]
        manifest = self._read_manifest(files)
        if self._list_conflicts(manifest, files):
            return "taken"
        if manifest.get("fingerprint") != self.fingerprint:
            return "free"
        is_complete = all((self.path / name).exists() for name in [*files, "audit.json"])
        return "finished" if is_complete else "unfinished"

    def record(self, **facts: Any) -> None:
        """Add entries to the manifest, and write it to dataset.json."""
        heading = {"format": FORMAT, "version": VERSION, "fingerprint": self.fingerprint}
        self.manifest = heading | self.manifest | facts
        write_atomically(self.path / "dataset.json", json_text(self.manifest))

    def save(self, name: str, content: bytes, context: bytes = b"") -> None:
        """Save a chunk.

        `context` enters its checksum but is not stored, so `load` needs the same.
        """
        self._chunks.mkdir(exist_ok=True)
        write_atomically(self._chunks / name, self._digest(name, context + content) + content)

    def load(self, name: str, context: bytes = b"") -> bytes | None:
        """Return the content of a chunk, or None if it is missing or fails its checksum."""
        try:
            stored = (self._chunks / name).read_bytes()
        except FileNotFoundError:
            return None
        if stored[:DIGEST_BYTES] == self._digest(name, context + stored[DIGEST_BYTES:]):
            return stored[DIGEST_BYTES:]
        notify("recomputed", f"{self._chunks / name} is damaged and is computed again")
        return None

    def discard(self, prefix: str) -> None:
        """Delete the chunks whose names start with `prefix`."""
        for chunk in self._chunks.glob(f"{prefix}*"):
            chunk.unlink()

    def discard_chunks(self) -> None:
        if self._chunks.exists():
            shutil.rmtree(self._chunks)

    def write_dataset(self, lines: Iterable[str], values: np.ndarray) -> None:
        """Write the `lines` of dataset.csv, unless it is intact and already holds these `values`.

        A file that was edited since it was written is backed up first.
        """
        path = self.path / "dataset.csv"
        values_digest = hashlib.sha256(values.data).hexdigest()
        if path.exists() and self.manifest.get("values_sha256") == values_digest:
            if _file_digest(path) == self.manifest.get("csv_sha256"):
                return
            back_up(path, "it was changed or damaged, and is written again; ")
        write_atomically(path, lines)
        self.record(values_sha256=values_digest, csv_sha256=_file_digest(path))

    @property
    def _chunks(self) -> Path:
        return self.path / "chunks"

    def _digest(self, name: str, content: bytes) -> bytes:
        """Return a checksum that ties a chunk's content to its name and to this campaign."""
        return hashlib.sha256(f"{self.fingerprint}/{name}".encode() + content).digest()

    def _take_ownership(self, tables: list[str], overwrite: bool) -> None:
        """Adopt this campaign's manifest, or clear another's results if `overwrite` allows it.

        `tables` are the file names that this run will write. A table, or a file that no campaign
        wrote, is backed up and never deleted. In the workbench's folder, so is every other result.
        """
        manifest = self._read_manifest(tables)
        is_ours = manifest.get("fingerprint") == self.fingerprint
        conflicts = self._list_conflicts(manifest, tables)
        if conflicts and not overwrite:
            raise InputError(
                f"{self.path}: it holds {conflicts[0]} from another or a changed campaign; "
                "choose another folder, or replace those results with `overwrite=True`"
            )
        if not is_ours and manifest:
            self.discard_chunks()
        backups = []
        for name in conflicts:
            if manifest and name in (*_RESULTS, "dataset.json") and not is_confined():
                (self.path / name).unlink(missing_ok=True)
            else:
                with withhold_notices():  # One notice below names them all.
                    backups.append(back_up(self.path / name).name)
        if backups:
            notify(
                "backup", f"{self.path}: what it held is kept as the backup {', '.join(backups)}"
            )
        self.manifest = manifest if is_ours else {}
        self.record(tables=sorted({*tables, *self.manifest.get("tables", [])}))

    def _read_manifest(self, tables: list[str]) -> dict[str, Any]:
        """Return the manifest that is in the folder, whichever campaign wrote it, or nothing."""
        try:
            return read_versioned_json(self.path / "dataset.json", FORMAT, VERSION, dict)
        except FileNotFoundError:
            return {}
        except InputError:
            return self._recover_manifest(tables)

    def _list_conflicts(self, manifest: dict[str, Any], tables: list[str]) -> list[str]:
        """Return the names of the files that stand in this campaign's way."""
        earlier_tables = [Path(str(name)).name for name in manifest.get("tables", [])]
        # `needed` are the files that must not exist yet. Our own earlier results may be replaced.
        if manifest.get("fingerprint") == self.fingerprint:
            needed = [name for name in tables if name not in earlier_tables]
        else:
            needed = [*_RESULTS, *earlier_tables, *tables, "dataset.json"]
        return [name for name in dict.fromkeys(needed) if (self.path / name).exists()]

    def _recover_manifest(self, tables: list[str]) -> dict[str, Any]:
        """Return a substitute for a damaged manifest, which is empty if the owner is unknown.

        A saved solver that passes its checksum proves that the folder is this campaign's.
        """
        with withhold_notices():
            return (
                {"fingerprint": self.fingerprint, "tables": tables} if self.load("solver") else {}
            )


def read_manifest(dataset: Path, digest: str) -> dict[str, Any] | None:
    """Return the manifest beside a dataset file, if it describes a file with this SHA-256."""
    try:
        manifest = read_versioned_json(dataset.with_name("dataset.json"), FORMAT, VERSION, dict)
    except (OSError, InputError):
        return None
    return manifest if manifest.get("csv_sha256") == digest else None


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
