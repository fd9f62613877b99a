"""A calibration's standards, and their stored form."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from measuring.calibrating.methods import METHODS, method_for
from metrology.base.errors import InputError
from metrology.files.atomic_write import write_output
from metrology.files.output import json_text
from metrology.files.text import PathLike, record_digests
from metrology.files.versioned_json import read_stored
from metrology.methods.apertures import FITTED_UP_TO
from metrology.methods.error_terms import admittance, at_aperture
from metrology.reading.grids import Regridding
from metrology.reading.sweep import Sweep
from metrology.units import choose

FORMAT = "probefit-calibration"
VERSION = 3
_ARRAYS = ("reading", "gamma", "eps", "slope", "growth")


@dataclass(frozen=True)
class Standard:
    name: str
    reading: np.ndarray
    gamma: np.ndarray  # what the model says it is, at the aperture
    eps: np.ndarray | None  # of its material; a short has none
    offset: float | None = None  # metres of that material in front of metal
    noise: np.ndarray | None = None
    error: float = 0.0  # relative in y, if a universal table gave its Γ
    slope: np.ndarray | None = None  # dΓ/dε
    growth: np.ndarray | None = None  # dΓ/d ln(the probe's size)
    temperature: float | None = None  # in °C, if it is not the calibration's
    number: int = 1  # among the checks of the same material, in the order of their measuring

    @property
    def label(self) -> str:
        """Its own among those of a calibration."""
        at = "" if self.temperature is None else f"@{self.temperature:g}C"
        return self.name + at + (f" ({self.number})" if self.number > 1 else "")

    def with_eps_changed(self, by: np.ndarray) -> np.ndarray:
        """Its Γ if its ε were larger `by` that. The admittance is nearly linear in ε."""
        y = admittance(self.gamma)
        return admittance(y + self._admittance_slope * by)

    def eps_change_for(self, gamma: np.ndarray) -> np.ndarray:
        return (admittance(gamma) - admittance(self.gamma)) / self._admittance_slope

    def with_size_changed(self, by: np.ndarray | float) -> np.ndarray:
        """Its Γ on a probe exp(`by`) times as large."""
        if self.eps is None:
            return self.gamma + 0 * by
        power = 1.0 if self.growth is None else -2 * self.growth / (1 - self.gamma**2)
        return admittance(admittance(self.gamma) * np.exp(power * by))

    def mapped(self, values: Callable[[np.ndarray], np.ndarray], rows: np.ndarray) -> "Standard":
        """On other frequencies, to which `rows` are the nearest of its own."""
        arrays = {
            key: values(array) for key in _ARRAYS if (array := getattr(self, key)) is not None
        }
        return replace(self, noise=None if self.noise is None else self.noise[rows], **arrays)  # type: ignore[arg-type]

    @property
    def _admittance_slope(self) -> np.ndarray:
        if self.slope is None:  # version 1 kept none
            return admittance(self.gamma) / self.eps
        return -2 * self.slope / (1 + self.gamma) ** 2


@dataclass(frozen=True, eq=False)
class MeasuredCalibration:
    method: str
    frequency: np.ndarray
    temperature: float
    size: float  # the probe's fitted size over its stated one
    standards: tuple[Standard, ...]
    refreshed: bool  # whether the last standard was remeasured later, to follow a drift
    probe: dict[str, float]  # the stated line, so that it is not applied to another
    aperture: str  # "fem", or the classical model that gave the standards' Γ
    resistance: float | None = None  # the reference that the standards' files state
    error: float = 0.0  # relative in y, of a universal table that gave the standards' Γ
    checks: tuple[Standard, ...] = ()  # read as they would have been before any refresh
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of each

    @property
    def original(self) -> tuple[Standard, ...]:
        """The standards before any refresh."""
        return self.standards[: -1 if self.refreshed else None]

    def temperature_of(self, standard: Standard) -> float:
        return self.temperature if standard.temperature is None else standard.temperature

    def as_sweep(self, index: int = 0) -> Sweep:
        reading = self.standards[index].reading
        return Sweep(self.frequency, reading, name="the calibration", resistance=self.resistance)

    def on(self, frequency: np.ndarray) -> "MeasuredCalibration":
        """At frequencies that its own cover."""
        moved = Regridding.between(self.frequency, frequency)
        standards, checks = (
            tuple(s.mapped(moved, moved.nearest) for s in each)
            for each in (self.standards, self.checks)
        )
        return replace(self, frequency=frequency, standards=standards, checks=checks)

    def save(self, path: PathLike) -> None:
        def pairs(values: np.ndarray | None) -> list[Any] | None:
            return None if values is None else np.c_[values.real, values.imag].tolist()

        def described(s: Standard) -> dict[str, Any]:
            return {
                "name": s.name,
                "offset": s.offset,
                **{key: pairs(getattr(s, key)) for key in _ARRAYS},
                "noise": None if s.noise is None else s.noise.tolist(),
                "temperature": s.temperature,
                "number": s.number,
            }

        stored = {
            "format": FORMAT,
            "version": VERSION,
            "method": self.method,
            "model": self.aperture,
            "probe": self.probe,
            "size": self.size,
            "temperature": self.temperature,
            "refreshed": self.refreshed,
            "error": self.error,
            "resistance": self.resistance,
            "frequency": self.frequency.tolist(),
            "standards": [*map(described, self.standards)],
            "checks": [*map(described, self.checks)],
            "files": self.files,
        }
        write_output(path, json_text(stored))


def read_calibration(path: PathLike) -> MeasuredCalibration:
    with record_digests() as digests:
        stored = read_stored(path, FORMAT, VERSION, _from_json)
    return replace(stored, files=stored.files | digests)


def corrected(
    calibration: MeasuredCalibration, reading: np.ndarray, readings: np.ndarray, gammas: np.ndarray
) -> np.ndarray:
    """Γ at the aperture. The standards' values, (standards, n), are apart so that they can vary."""
    used = slice(-1 if calibration.refreshed else None)
    directivity, match, tracking = METHODS[calibration.method].error_terms(
        readings[used], gammas[used]
    )
    if calibration.refreshed:
        # A moved or warmed cable changes delay and loss first, and both are in the tracking.
        tracking = (readings[-1] - directivity) * (1 - match * gammas[-1]) / gammas[-1]
    return at_aperture(reading, directivity, match, tracking)


def _from_json(stored: dict[str, Any]) -> MeasuredCalibration:
    frequency = np.array(stored["frequency"], float)

    def values(pairs: list[Any]) -> np.ndarray:
        return np.array(pairs, float).reshape(len(frequency), 2) @ [1, 1j]

    def standard(s: dict[str, Any]) -> Standard:
        return Standard(
            str(s["name"]),
            values(s["reading"]),
            values(s["gamma"]),
            s["eps"] and values(s["eps"]),
            s["offset"] and float(s["offset"]),
            s["noise"] and np.array(s["noise"], float).reshape(frequency.shape),
            temperature=None if s.get("temperature") is None else float(s["temperature"]),
            number=int(s.get("number", 1)),
            **{key: values(s[key]) for key in ("slope", "growth") if s.get(key)},  # type: ignore[arg-type]
        )

    standards = tuple(map(standard, stored["standards"]))
    checks = tuple(map(standard, stored.get("checks", [])))
    if any(check.eps is None for check in checks):
        raise InputError("a check has no permittivity")
    names = [standard.name for standard in standards[: -1 if stored["refreshed"] else None]]
    method_for(str(stored["method"]), names, fits_size=False)
    arrays = [getattr(s, key) for s in standards + checks for key in _ARRAYS]
    arrays = [frequency, *(array for array in arrays if array is not None)]
    single = [
        stored["temperature"],
        stored["size"],
        *(s.temperature or 0 for s in standards + checks),
    ]
    numbers = np.concatenate([*arrays, single], dtype=complex)
    if not np.isfinite(numbers).all() or frequency.min() <= 0 or stored["size"] <= 0:
        raise InputError("a number in it is not finite, or a frequency or its size not positive")
    return MeasuredCalibration(
        stored["method"].lower(),
        frequency,
        float(stored["temperature"]),
        float(stored["size"]),
        standards,
        bool(stored["refreshed"]),
        {key: float(value) for key, value in stored["probe"].items()},
        choose(str(stored["model"]), ["fem", *FITTED_UP_TO], "model"),
        stored.get("resistance") and float(stored["resistance"]),
        float(stored.get("error", 0.0)),
        checks,
        {str(name): str(digest) for name, digest in stored.get("files", {}).items()},
    )
