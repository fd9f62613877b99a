"""A session's folder. Its files are its whole state, so whatever was saved survives a kill."""

import itertools
import re
from contextlib import AbstractContextManager
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from measuring.series.listing import in_counting_order
from metrology.base.errors import InputError
from metrology.files.output import json_text, write_atomically
from metrology.files.versioned_json import read_stored
from metrology.instruments.sweeping import Taken

FORMAT = "probefit-session"
VERSION = 1
STANDARD = "standards"
CHECK = "checks"
SAMPLE = "samples"
REJECTED = "rejected"
LOG = "log"
_LONGEST_NAME = 80
_UNSAFE = re.compile(r'[\x00-\x1f<>:"/\\|?*%]|^[.~ ]|[. ]$')


@dataclass(frozen=True)
class Plan:
    """What every sweep of a session shares."""

    model: str
    standards: list[str]  # none if it brings a saved calibration
    checks: list[str]
    temperature: float | None = None
    band: list[float] | None = None
    points: int | None = None
    sweeps: int = 1
    settings: dict[str, str] | None = None  # the analyser's, at the first sweep
    log_started: str | None = None


@dataclass(frozen=True)
class SessionFolder:
    path: Path

    @property
    def exists(self) -> bool:
        return (self.path / "session.json").is_file()

    @property
    def samples(self) -> Path:
        return self.path / SAMPLE

    @property
    def calibration(self) -> Path:
        return self.path / "calibration.json"

    def claimed(self) -> AbstractContextManager[Any]:
        from filelock import FileLock, Timeout

        self.path.mkdir(parents=True, exist_ok=True)
        try:
            return FileLock(self.path / ".lock").acquire(timeout=0)
        except Timeout:
            raise InputError(f"{self.path}: another probefit is working in this folder") from None

    def plan(self) -> Plan:
        def build(stored: dict[str, Any]) -> Plan:
            plan = Plan(**{f.name: stored[f.name] for f in fields(Plan) if f.name in stored})
            if not all(
                isinstance(name, str) for name in [plan.model, *plan.standards, *plan.checks]
            ):
                raise InputError("a name is no text")
            return plan

        return read_stored(self.path / "session.json", FORMAT, VERSION, build)

    def record(self, plan: Plan) -> None:
        self.path.mkdir(parents=True, exist_ok=True)
        content = {"format": FORMAT, "version": VERSION} | asdict(plan)
        write_atomically(self.path / "session.json", json_text(content))

    def files(self, role: str) -> list[tuple[str, Path]]:
        """Each with the name of what was measured."""
        found = sorted(
            (self.path / role).glob("*.s1p"), key=lambda path: in_counting_order(path.name)
        )
        return [
            (unquote(p.stem if role == STANDARD else p.stem.rpartition("_")[0] or p.stem), p)
            for p in found
        ]

    def options(self) -> dict[str, Any]:
        """Those of `invert` that its standards and checks amount to."""
        plan = self.plan()
        checks = dict[str, list[Path]]()
        for name, path in self.files(CHECK):
            checks.setdefault(name, []).append(path)
        if not plan.standards:
            return {"calibration": self.calibration, "checks": checks}
        return {
            "standards": dict(self.files(STANDARD)),
            "checks": checks,
            "temperature": plan.temperature,
        }

    def save_unjudged(self, name: str, taken: Taken) -> Path:
        """Among the rejected, from where it is adopted if it is sound or kept."""
        return write_atomically(self._free_name(REJECTED, name), taken.touchstone())

    def adopt(self, path: Path, role: str, name: str) -> Path:
        """A standard has one file, and its earlier one is set aside. Anything else is numbered."""
        target = self._free_name(role, name)
        if role == STANDARD and (target := target.with_stem(file_stem(name))).exists():
            target.rename(self._free_name(REJECTED, name))
        return path.rename(target)

    def _free_name(self, role: str, name: str) -> Path:
        (folder := self.path / role).mkdir(parents=True, exist_ok=True)
        names = (folder / f"{file_stem(name)}_{number}.s1p" for number in itertools.count(1))
        return next(name for name in names if not name.exists())


def file_stem(name: str) -> str:
    """Safe on any system, and readable again by `unquote`."""
    if not name.strip() or len(name) > _LONGEST_NAME:
        raise InputError(f"a name has 1 to {_LONGEST_NAME} characters")
    return _UNSAFE.sub(lambda found: f"%{ord(found[0]):02X}", name)
