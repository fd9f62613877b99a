"""A campaign's folder: who may write it, whose results it holds, and the chunks saved so far."""

import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from metrology.base.errors import InputError
from metrology.base.notices import notify, withhold_notices
from metrology.files.atomic_write import back_up
from metrology.files.output import json_text, write_atomically
from metrology.files.versioned_json import read_stored

FORMAT = "probefit-dataset"
VERSION = 1
DIGEST_BYTES = 32  # a chunk starts with its SHA-256
_RESULTS = ("dataset.csv", "failures.csv", "audit.json", "report.html")


class CampaignFolder:
    """`dataset.json` says which campaign the folder belongs to; `chunks/` holds its work."""

    def __init__(self, path: Path, fingerprint: str) -> None:
        self.path = path
        self.fingerprint = fingerprint
        self.manifest: dict[str, Any] = {}

    @contextmanager
    def claimed(self, tables: list[str], overwrite: bool) -> Iterator[None]:
        """Lock the folder, and refuse it if it holds something else's results."""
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
            self._check_owner([f"{name}.json" for name in tables], overwrite)
            for draft in [*self.path.glob(".*.draft"), *self._chunks.glob(".*.draft")]:
                draft.unlink()
            yield

    def record(self, **facts: Any) -> None:
        heading = {"format": FORMAT, "version": VERSION, "fingerprint": self.fingerprint}
        self.manifest = heading | self.manifest | facts
        write_atomically(self.path / "dataset.json", json_text(self.manifest))

    def save(self, name: str, content: bytes, about: bytes = b"") -> None:
        """`about` is not kept, but `load` must be given the same."""
        self._chunks.mkdir(exist_ok=True)
        write_atomically(self._chunks / name, self._digest(name, about + content) + content)

    def load(self, name: str, about: bytes = b"") -> bytes | None:
        """What was saved under `name`, unless it is missing or damaged."""
        try:
            stored = (self._chunks / name).read_bytes()
        except FileNotFoundError:
            return None
        if stored[:DIGEST_BYTES] == self._digest(name, about + stored[DIGEST_BYTES:]):
            return stored[DIGEST_BYTES:]
        notify("recomputed", f"{self._chunks / name} is damaged and is computed again")
        return None

    def discard(self, prefix: str) -> None:
        for chunk in self._chunks.glob(f"{prefix}*"):
            chunk.unlink()

    def discard_chunks(self) -> None:
        if self._chunks.exists():
            shutil.rmtree(self._chunks)

    def write_dataset(self, lines: Iterable[str], values: np.ndarray) -> None:
        """Leaves `dataset.csv` alone if it still is what was written from these values."""
        path = self.path / "dataset.csv"
        source = hashlib.sha256(values.data).hexdigest()
        if path.exists() and self.manifest.get("values_sha256") == source:
            if _file_digest(path) == self.manifest.get("csv_sha256"):
                return
            back_up(path, "it was changed or damaged, and is written again; ")
        write_atomically(path, lines)
        self.record(values_sha256=source, csv_sha256=_file_digest(path))

    @property
    def _chunks(self) -> Path:
        return self.path / "chunks"

    def _digest(self, name: str, content: bytes) -> bytes:
        return hashlib.sha256(f"{self.fingerprint}/{name}".encode() + content).digest()

    def _check_owner(self, tables: list[str], overwrite: bool) -> None:
        try:
            found = read_stored(self.path / "dataset.json", FORMAT, VERSION, dict)
        except FileNotFoundError:
            found = {}
        except ValueError:
            found = self._recovered(tables)
        ours = found.get("fingerprint") == self.fingerprint
        written = [Path(str(name)).name for name in found.get("tables", [])]
        claimed = (
            [t for t in tables if t not in written] if ours else [*_RESULTS, *written, *tables]
        )
        in_the_way = [name for name in claimed if (self.path / name).exists()]
        if not ours and (self.path / "dataset.json").exists():
            in_the_way += ["dataset.json"]
        if in_the_way and not overwrite:
            raise InputError(
                f"{self.path}: it holds {in_the_way[0]} from another or a changed campaign; "
                "choose another folder, or replace those results with `overwrite=True`"
            )
        if not ours and found:
            self.discard_chunks()
        for name in in_the_way:
            if found and name in (*_RESULTS, *written, "dataset.json"):
                (self.path / name).unlink(missing_ok=True)
            elif (self.path / name).exists():  # no campaign wrote it
                back_up(self.path / name)
        self.manifest = found if ours else {}
        self.record(tables=sorted({*tables, *self.manifest.get("tables", [])}))

    def _recovered(self, tables: list[str]) -> dict[str, Any]:
        """With the manifest damaged, a chunk that checks out still proves whose folder this is."""
        with withhold_notices():
            return (
                {"fingerprint": self.fingerprint, "tables": tables} if self.load("solver") else {}
            )


def manifest_of(dataset: Path, digest: str) -> dict[str, Any] | None:
    """What a campaign recorded about this file, if what it wrote had this SHA-256."""
    try:
        manifest = read_stored(dataset.with_name("dataset.json"), FORMAT, VERSION, dict)
    except (OSError, ValueError):
        return None
    return manifest if manifest.get("csv_sha256") == digest else None


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
