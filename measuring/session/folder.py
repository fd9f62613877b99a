"""The folder of a measuring session.

The files in it are the session's whole state, so a session that is killed loses nothing:

    session.json      the plan
    standards/        one sweep for each standard
    checks/ samples/  numbered sweeps
    rejected/         sweeps that looked wrong when captured, or that were replaced or discarded
    log/              the sweeps of a log against time
    .undecided        the name of the sweep in rejected/ on which no decision has been made yet

A sample keeps the standards that it was measured with, even once they lie in rejected/. But a
sweep there named like water_1-replaced-by-DIGEST.s1p gives way to the sweep that has that digest.

The role of a sweep is standard, check or sample, and is written as the name of its subfolder.

A *session* is a series of captures from an analyser with one calibration. A *check* is a known
material that is measured to test that calibration.
"""

import itertools
import re
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from measuring.calibration.storage import read_calibration
from measuring.options import Options
from measuring.series.listing import SESSION_FILE, natural_sort_key
from measuring.session.stored_values import SHARED_OPTIONS, SweepRecord, digest_file
from metrology.base.errors import InputError
from metrology.files.encoders import json_text
from metrology.files.output import write_atomically
from metrology.files.versioned_json import read_versioned_json

# session.json is marked with this name and version.
FORMAT = "probefit-session"
VERSION = 2
# The names of the subfolders. The first three are also the roles.
STANDARD = "standards"
CHECK = "checks"
SAMPLE = "samples"
REJECTED = "rejected"
LOG = "log"
_UNDECIDED = ".undecided"
_REPLACED_BY = "-replaced-by-"
_LONGEST_NAME = 80  # characters; even if each is escaped as three, a file system allows the name
# What Windows forbids in a file's name, the escape character, and starts that hide a file.
_UNSAFE_CHARACTERS = re.compile(r'[\x00-\x1f<>:"/\\|?*%]|^[.~ ]|[. ]$')


@dataclass(frozen=True)
class Plan:
    """What all sweeps of a session share. It is stored in session.json under these names.

    Attributes:
        model: The label of the probe's model.
        standards: The names of the standards, or none if the session uses a saved calibration.
        checks: The names of the known materials that test the calibration.
        temperature: That of the standards, in °C.
        band: The lowest and highest frequency in hertz, or None for the analyser's own.
        points: The number of frequencies, or None for the analyser's own.
        sweeps: The number of sweeps that are averaged in each capture.
        settings: The analyser's settings at the first sweep, which later sweeps must match.
        log_started: The time of the first logged sweep, in ISO 8601.
        model_digest: The digest of the probe's model. Version 1 has none.
        options: The stated options of `invert` that all samples share. Version 1 has none.
    """

    model: str
    standards: list[str]
    checks: list[str]
    temperature: float | None = None
    band: list[float] | None = None
    points: int | None = None
    sweeps: int = 1
    settings: dict[str, str] | None = None
    log_started: str | None = None
    model_digest: str | None = None
    options: dict[str, Any] | None = None


@dataclass(frozen=True)
class SessionFolder:
    """Reads and writes the files of one session. The folder need not exist yet."""

    path: Path

    @property
    def exists(self) -> bool:
        """Whether a session has been started here."""
        return (self.path / SESSION_FILE).is_file()

    @property
    def calibration(self) -> Path:
        """The file of the calibration that the session made, or that it was given."""
        return self.path / "calibration.json"

    def lock(self) -> AbstractContextManager[Any]:
        """Lock the folder against other processes, until the returned context ends."""
        from filelock import FileLock, Timeout

        self.path.mkdir(parents=True, exist_ok=True)
        try:
            return FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.path}: another probefit is working in this folder") from None

    def read_plan(self) -> Plan:
        return read_versioned_json(self.path / SESSION_FILE, FORMAT, VERSION, _plan_from_json)

    def write_plan(self, plan: Plan) -> None:
        content = {"format": FORMAT, "version": VERSION} | asdict(plan)
        write_atomically(self.path / SESSION_FILE, json_text(content))

    def files(self, role: str) -> list[tuple[str, Path]]:
        """Return the name of what was measured, and the file, for each sweep with this role."""
        files = []
        for path in sorted((self.path / role).glob("*.s1p"), key=natural_sort_key):
            if path.name[0] in ".~":  # such as the ._water.s1p that macOS leaves
                continue
            stem = path.stem
            if role != STANDARD:  # drop the number of the repeat
                stem = stem.rpartition("_")[0] or stem
            files.append((unquote(stem), path))
        return files

    def calibration_options(self) -> dict[str, Any]:
        """Return the options of `invert` that apply this session's calibration and checks."""
        plan = self.read_plan()
        checks: dict[str, list[Path]] = {}
        for name, path in self.files(CHECK):
            checks.setdefault(name, []).append(path)
        if not plan.standards:
            return {"calibration": read_calibration(self.calibration), "checks": checks}
        standards = dict(self.files(STANDARD))
        return {"standards": standards, "checks": checks, "temperature": plan.temperature}

    def record_calibration(self, plan: Plan) -> SweepRecord:
        """Return a record of the standards, checks or saved calibration that are in force."""
        checks: dict[str, list[str]] = {}
        for name, path in self.files(CHECK):
            checks.setdefault(name, []).append(digest_file(path))
        if not plan.standards:
            return SweepRecord(checks=checks, calibration=digest_file(self.calibration))
        standards = {name: digest_file(path) for name, path in self.files(STANDARD)}
        return SweepRecord(standards=standards, checks=checks)

    def save_unchecked(self, name: str, touchstone: str) -> Path:
        """Save a new sweep among the rejected ones, where it stays until it is accepted."""
        path = self._unused_path(REJECTED, name)
        write_atomically(self.path / _UNDECIDED, path.name)
        return write_atomically(path, touchstone)

    def mark_decided(self) -> None:
        """Note that the latest sweep has been accepted, or rejected on purpose."""
        (self.path / _UNDECIDED).unlink(missing_ok=True)

    def clear_interruption(self) -> list[str]:
        """Remove half-written files from the locked folder, and say what an interruption left."""
        messages = []
        if (self.path / _UNDECIDED).is_file():
            undecided = (self.path / _UNDECIDED).read_text(encoding="utf-8", errors="replace")
            messages += [
                f"the session stopped before the sweep of {name} was accepted, so it is not used; "
                f"it is in {path}, and you can measure it again"
                for name, path in self.files(REJECTED)
                if path.name == undecided
            ]
            self.mark_decided()
        for subfolder in ("", REJECTED, LOG):
            for draft in (self.path / subfolder).glob(f".{'[0-9a-f]' * 32}.draft"):
                draft.unlink()
                messages.append(f"a half-written file was removed from {draft.parent}")
        return messages

    def accept(self, path: Path, role: str, name: str) -> Path | None:
        """Move a sweep into the subfolder of its role, and any that it repeats to the rejected.

        Samples keep their repeats. A repeated check no longer counts for any sample. The earlier
        sweep of a standard still serves the samples that were measured with it, and is returned.
        """
        earlier = [each for other, each in self.files(role) if other == name]
        set_aside = None
        target = self._unused_path(role, name)
        if role == STANDARD:
            target = target.with_stem(escape_name(name))
            if target.exists():
                set_aside = self.reject(target, name)
        path.rename(target)
        if role == CHECK:
            for each in earlier:
                self.mark_replaced(self.reject(each, name), target)
        self.mark_decided()
        return set_aside

    def reject(self, path: Path, name: str) -> Path:
        """Move a sweep of `name` among the rejected ones, and return its new path."""
        return path.rename(self._unused_path(REJECTED, name))

    def mark_replaced(self, rejected: Path, successor: Path) -> Path:
        """Rename a rejected sweep, so that the samples measured with it take its successor."""
        stem = f"{rejected.stem}{_REPLACED_BY}{digest_file(successor)}"
        return rejected.rename(rejected.with_stem(stem))

    def list_successors(self) -> dict[str, str]:
        """Return the digest of the sweep that replaced another, by the digest of that other."""
        return {
            digest_file(path): match[1]
            for _, path in self.files(REJECTED)
            if (match := re.search(rf"{_REPLACED_BY}([0-9a-f]+)$", path.stem))
        }

    def _unused_path(self, subfolder: str, name: str) -> Path:
        """Make the subfolder, and return the first free path among name_1.s1p, name_2.s1p, ..."""
        folder = self.path / subfolder
        folder.mkdir(parents=True, exist_ok=True)
        paths = (folder / f"{escape_name(name)}_{number}.s1p" for number in itertools.count(1))
        return next(path for path in paths if not path.exists())


def escape_name(name: str) -> str:
    """Check a sample's name, and make it safe as a file's name. `unquote` reverses this."""
    if not name.strip() or len(name) > _LONGEST_NAME:
        raise InputError(f"a name has 1 to {_LONGEST_NAME} characters")
    return _UNSAFE_CHARACTERS.sub(lambda match: f"%{ord(match[0]):02X}", name)


def _plan_from_json(stored: dict[str, Any]) -> Plan:
    """Build a plan. `read_versioned_json` reports any error that this raises as a damaged file."""
    plan = Plan(**{key.name: stored[key.name] for key in fields(Plan) if key.name in stored})
    if not all(isinstance(name, str) for name in [plan.model, *plan.standards, *plan.checks]):
        raise InputError("a name is not text")
    if plan.options is not None:
        if not set(plan.options) <= set(SHARED_OPTIONS):
            raise InputError("it has an unknown option")
        Options(**plan.options, standards={"": ""})  # refuses a value of the wrong type
    if plan.log_started:
        datetime.fromisoformat(plan.log_started)  # raises if the time is malformed
    return plan
