"""The values on which the result of a session's sweep depends, in the form that is stored.

Those that all sweeps share are in session.json. Those of one sample are its *record*, a comment in
the first lines of its own file, so that no interruption can part the two.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np

from measuring.options import Options
from metrology.base.errors import InputError
from metrology.instruments.acquisition import AcquiredSweep

DEFAULTS = {option.name: option.default for option in fields(Options)}
# The options of `invert` that each sample has for itself.
OWN_OPTIONS = ("thickness", "known")
# These only present a result, or are kept in the folder in another way.
_NOT_SHARED = ("at", "target", "standards", "checks", "calibration", "temperature", "band")
SHARED_OPTIONS = tuple(name for name in DEFAULTS if name not in OWN_OPTIONS + _NOT_SHARED)
_RECORD = "measured with"


@dataclass(frozen=True)
class SweepRecord:
    """What was in force when a sample was swept, beyond what session.json holds.

    Attributes:
        thickness: That of the sample in metres, or None if none was given.
        known: The values of the model's other parameters, or None.
        standards: The digest of each standard's file, by the standard's name.
        checks: The digests of each check's files, by the check's name.
        calibration: The digest of calibration.json, in a session that was given one.
        time_s: The seconds since the log began, for a sweep of a log.
    """

    thickness: Any = None
    known: dict[str, Any] | None = None
    standards: dict[str, str] = field(default_factory=dict)
    checks: dict[str, list[str]] = field(default_factory=dict)
    calibration: str | None = None
    time_s: float | None = None


def is_stated(name: str, value: object) -> bool:
    """Return whether an option of `invert` has a value other than its default."""
    if isinstance(value, Mapping):
        return bool(value)
    if isinstance(value, str | bool):
        return value != DEFAULTS.get(name)
    return value is not None


def encode_value(value: Any) -> Any:
    """Return an option's value as JSON can hold it. A complex number becomes text."""
    if isinstance(value, Mapping):
        return {name: encode_value(each) for name, each in value.items()}
    array = np.asarray(value)
    return (array.astype(str) if np.iscomplexobj(array) else array).tolist()


def format_sweep(taken: AcquiredSweep, record: SweepRecord | None) -> str:
    """Return a sweep as a Touchstone file, with any record as its second comment."""
    if record is None:
        return taken.touchstone()
    mark, rest = taken.touchstone().split("\n", 1)
    return f"{mark}\n! {_RECORD}: {json.dumps(encode_value(asdict(record)))}\n{rest}"


def read_comment(path: Path, name: str) -> str | None:
    """Return the text of the opening comment "! name: text" of a sweep's file, if it has one."""
    with path.open(encoding="utf-8-sig", errors="replace") as file:
        for line in takewhile(lambda line: not line.startswith("#"), file):
            if line.startswith(f"! {name}:"):
                return line.partition(":")[2].strip()
    return None


def read_record(path: Path) -> SweepRecord | None:
    """Return the record in a sweep's file. The sweeps of a version 1 folder have none."""
    text = read_comment(path, _RECORD)
    if text is None:
        return None
    try:
        stored = SweepRecord(**json.loads(text))
        known = {name: _decode_numbers(each) for name, each in (stored.known or {}).items()}
        thickness = stored.thickness
        if thickness is not None:
            thickness = np.asarray(thickness, float).tolist()
        Options(thickness=thickness)  # refuses one that is not positive
        return SweepRecord(
            thickness,
            known or None,
            {name: str(digest) for name, digest in stored.standards.items()},
            {name: list(map(str, digests)) for name, digests in stored.checks.items()},
            stored.calibration,
            None if stored.time_s is None else float(stored.time_s),
        )
    except (ArithmeticError, AttributeError, RecursionError, TypeError, ValueError) as error:
        raise InputError(
            f"{path}: its comment '{_RECORD}' is damaged ({error}); correct it, or delete that line"
        ) from error


def digest_file(path: Path) -> str:
    """Return the start of a file's SHA-256, whichever line endings a copy has given it."""
    return hashlib.sha256(path.read_bytes().replace(b"\r", b"")).hexdigest()[:16]


def _decode_numbers(stored: Any) -> Any:
    """Reverse `encode_value` for a number or a list of numbers."""
    array = np.asarray(stored)
    return array.astype(complex if array.dtype.kind == "U" else float).tolist()
