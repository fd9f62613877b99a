"""The JSON file of a calibration, whether of a probe or of a line by TRL."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from measuring.calibration import trl_record
from measuring.calibration.fitted_dimensions import FittedDimensions
from measuring.calibration.methods import select_method
from measuring.calibration.record import (
    COMPLEX_FIELDS,
    MeasuredCalibration,
    Standard,
    require_suitable_standards,
)
from measuring.calibration.trl_record import TrlCalibration
from metrology.base.errors import InputError
from metrology.files.backups import write_output
from metrology.files.encoders import json_text, to_pairs
from metrology.files.ledger import record_digests
from metrology.files.text import PathLike
from metrology.files.versioned_json import read_versioned_json
from metrology.methods.apertures import MAX_FITTED_SIZE
from metrology.reading.gating_record import Gating
from metrology.units import require_choice

# A saved calibration is marked with this name and version. Older versions can still be read.
FORMAT = "probefit-calibration"
VERSION = 4

AnyCalibration = MeasuredCalibration | TrlCalibration


def write_calibration(calibration: AnyCalibration, path: PathLike) -> None:
    """Write a calibration as a JSON file, of version 3 if that can hold it."""
    if isinstance(calibration, TrlCalibration):
        content = {"version": VERSION} | calibration.to_json()
    else:
        content = _encode_calibration(calibration)
    write_output(path, json_text({"format": FORMAT} | content))


def read_calibration(path: PathLike) -> AnyCalibration:
    """Read a saved calibration, and add that file's own digest to its list of input files."""

    def decode(stored: dict[str, Any]) -> AnyCalibration:
        is_trl = stored["method"] == trl_record.METHOD
        return TrlCalibration.from_json(stored) if is_trl else _decode_calibration(stored)

    with record_digests() as digests:
        calibration = read_versioned_json(path, FORMAT, VERSION, decode)
    return replace(calibration, files=calibration.files | digests)


def require_probe_calibration(calibration: AnyCalibration, purpose: str) -> MeasuredCalibration:
    """Return a probe's calibration, and refuse one by TRL. `purpose` names what needs it."""
    if isinstance(calibration, TrlCalibration):
        raise InputError(f"{purpose} needs a probe's calibration, and this is a line's, by TRL")
    return calibration


def _encode_calibration(calibration: MeasuredCalibration) -> dict[str, Any]:
    """Return a probe's calibration as JSON data."""
    standards = calibration.standards + calibration.checks
    has_new_standard = any(standard.is_load or standard.is_sheet for standard in standards)
    needs_version_4 = (
        has_new_standard or calibration.in_place or calibration.fitted or calibration.gating
    )
    stored = {
        "version": VERSION if needs_version_4 else 3,
        "method": calibration.method,
        "model": calibration.aperture,
        "probe": calibration.probe,
        "size": calibration.size,
        "temperature": calibration.temperature,
        "refreshed": calibration.refreshed,
        "in_place": calibration.in_place,
        "error": calibration.error,
        "resistance": calibration.resistance,
        "frequency": calibration.frequency.tolist(),
        "standards": [*map(_encode_standard, calibration.standards)],
        "checks": [*map(_encode_standard, calibration.checks)],
        "files": calibration.files,
        **calibration.gating.to_json(),
    }
    if calibration.fitted:
        stored["fitted"] = calibration.fitted.to_json()
    return stored


def _if_given(convert: Callable[[Any], Any], value: Any) -> Any:
    """Convert an optional value, and let None pass."""
    return None if value is None else convert(value)


def _encode_standard(standard: Standard) -> dict[str, Any]:
    """Return a standard as JSON data, in which a complex number is a pair [real, imaginary]."""
    return {
        "name": standard.name,
        "offset": standard.offset,
        **{key: _if_given(to_pairs, getattr(standard, key)) for key in COMPLEX_FIELDS},
        "noise": _if_given(np.ndarray.tolist, standard.noise),
        "temperature": standard.temperature,
        "number": standard.number,
        "dimension_slopes": _if_given(to_pairs, standard.dimension_slopes),
    }


def _decode_calibration(stored: dict[str, Any]) -> MeasuredCalibration:
    """Build a calibration from the JSON data of any version, and refuse impossible values.

    `read_versioned_json` reports a missing key, or a value of the wrong type or shape, as a
    damaged file.
    """
    frequency = np.array(stored["frequency"], float)

    def to_complex(pairs: list[Any]) -> np.ndarray:
        return np.array(pairs, float).reshape(len(frequency), 2) @ [1, 1j]

    def to_complex_rows(rows: list[Any]) -> np.ndarray:
        return np.array([*map(to_complex, rows)])

    def to_real(values: list[Any]) -> np.ndarray:
        return np.array(values, float).reshape(frequency.shape)

    def decode_standard(entry: dict[str, Any]) -> Standard:
        """Build one standard. Files of older versions lack the keys that are read with `get`."""
        return Standard(
            str(entry["name"]),
            to_complex(entry["reading"]),
            to_complex(entry["gamma"]),
            _if_given(to_complex, entry["eps"]),
            _if_given(float, entry["offset"]),
            _if_given(to_real, entry["noise"]),
            slope=_if_given(to_complex, entry.get("slope")),
            growth=_if_given(to_complex, entry.get("growth")),
            temperature=_if_given(float, entry.get("temperature")),
            number=int(entry.get("number", 1)),
            thickening=_if_given(to_complex, entry.get("thickening")),
            in_place=bool(stored.get("in_place")),
            dimension_slopes=_if_given(to_complex_rows, entry.get("dimension_slopes")),
            gate_error=_if_given(to_complex, entry.get("gate_error")),
        )

    calibration = MeasuredCalibration(
        str(stored["method"]).lower(),
        frequency,
        float(stored["temperature"]),
        float(stored["size"]),
        tuple(map(decode_standard, stored["standards"])),
        bool(stored["refreshed"]),
        {name: float(radius) for name, radius in stored["probe"].items()},
        require_choice(str(stored["model"]), ["fem", *MAX_FITTED_SIZE], "model"),
        _if_given(float, stored.get("resistance")),
        float(stored.get("error", 0.0)),
        tuple(map(decode_standard, stored.get("checks", []))),
        {name: str(digest) for name, digest in stored.get("files", {}).items()},
        _if_given(FittedDimensions.from_json, stored.get("fitted")),
        Gating.from_json(stored),
    )
    _require_usable(calibration)
    return calibration


def _require_usable(calibration: MeasuredCalibration) -> None:
    """Refuse a stored calibration that does not suit its method, or has an impossible number."""
    if any(check.eps is None for check in calibration.checks):
        raise InputError("a check has no permittivity")
    for standard in calibration.standards + calibration.checks:
        if standard.offset is not None and not 0 < standard.offset < np.inf:
            raise InputError(f"the offset of {standard.name} is not positive")
    count = len(calibration.fitted.values) if calibration.fitted else 0
    for standard in calibration.standards:
        slopes = standard.dimension_slopes
        if count and (slopes is None or len(slopes) != count):
            raise InputError("a standard lacks its derivatives by the fitted dimensions")
    names = [standard.name for standard in calibration.original_standards]
    select_method(calibration.method, names, fits_size=False)
    require_suitable_standards(calibration.method, calibration.standards)
    values: list[Any] = [calibration.frequency, calibration.temperature, calibration.size]
    for standard in calibration.standards + calibration.checks:
        values += [getattr(standard, key) for key in (*COMPLEX_FIELDS, "temperature")]
        values.append(standard.dimension_slopes)
    is_finite = all(np.isfinite(value).all() for value in values if value is not None)
    if not is_finite or calibration.frequency.min() <= 0 or calibration.size <= 0:
        raise InputError("a number in it is not finite, or a frequency or its size not positive")
