"""A calibration's standards, and their stored form."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from measuring.calibrating.methods import METHODS, method_for
from metrology.methods.apertures import FITTED_UP_TO
from metrology.methods.error_terms import at_aperture
from metrology.reading.files import PathLike
from metrology.reading.grids import Regridding
from metrology.reading.replacing import write_output
from metrology.reading.stored import read_stored
from metrology.reading.sweep import Sweep
from metrology.reading.units import choose
from metrology.reading.writing import json_text

FORMAT, VERSION = "probefit-calibration", 1


@dataclass(frozen=True)
class Standard:
    name: str
    reading: np.ndarray
    gamma: np.ndarray  # what the model says it is, at the aperture
    eps: np.ndarray | None  # of its material; a short has none
    offset: float | None = None  # metres of that material in front of metal
    noise: np.ndarray | None = None
    error: float = 0.0  # relative in y, if a universal table gave its Γ


@dataclass(frozen=True, eq=False)
class Calibration(ABC):
    """The standards of one calibration. Get it from `calibrate` or `load_calibration`.

    `frequency` is in hertz. `size` is the probe's fitted size over its stated one.
    """

    method: str
    frequency: np.ndarray
    temperature: float
    size: float

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write it as JSON."""


@dataclass(frozen=True, eq=False)
class MeasuredCalibration(Calibration):
    """A calibration as the project sees it. Users are promised only what `Calibration` has."""

    standards: tuple[Standard, ...]
    refreshed: bool  # whether the last standard was remeasured later, to follow a drift
    probe: dict[str, float]  # the stated line, so that it is not applied to another
    aperture: str  # "fem", or the classical model that gave the standards' Γ
    resistance: float | None = None  # the reference that the standards' files state
    error: float = 0.0  # relative in y, of a universal table that gave the standards' Γ

    def as_sweep(self, index: int = 0) -> Sweep:
        reading = self.standards[index].reading
        return Sweep(self.frequency, reading, name="the calibration", resistance=self.resistance)

    def on(self, frequency: np.ndarray) -> "MeasuredCalibration":
        """At frequencies that its own cover."""
        moved = Regridding.between(self.frequency, frequency)
        standards = tuple(
            replace(
                s,
                reading=moved(s.reading),
                gamma=moved(s.gamma),
                eps=None if s.eps is None else moved(s.eps),
                noise=None if s.noise is None else s.noise[moved.nearest],
            )
            for s in self.standards
        )
        return replace(self, frequency=frequency, standards=standards)

    def save(self, path: PathLike) -> None:
        def pairs(values: np.ndarray | None) -> list[Any] | None:
            return None if values is None else np.c_[values.real, values.imag].tolist()

        standards = [
            {
                "name": s.name,
                "offset": s.offset,
                **{key: pairs(getattr(s, key)) for key in ("reading", "gamma", "eps")},
                "noise": None if s.noise is None else s.noise.tolist(),
            }
            for s in self.standards
        ]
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
            "standards": standards,
        }
        write_output(path, json_text(stored))


def load_calibration(path: PathLike) -> MeasuredCalibration:
    """Read a file written by `Calibration.save` or `probefit calibrate`."""
    return read_stored(path, FORMAT, VERSION, _from_json)


def as_calibration(given: Calibration | PathLike) -> MeasuredCalibration:
    if isinstance(given, Calibration):
        return cast(MeasuredCalibration, given)
    return load_calibration(given)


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

    standards = tuple(
        Standard(
            str(s["name"]),
            values(s["reading"]),
            values(s["gamma"]),
            s["eps"] and values(s["eps"]),
            s["offset"] and float(s["offset"]),
            s["noise"] and np.array(s["noise"], float).reshape(frequency.shape),
        )
        for s in stored["standards"]
    )
    names = [standard.name for standard in standards[: -1 if stored["refreshed"] else None]]
    method_for(str(stored["method"]), names, fits_size=False)
    arrays = [frequency, *(s.reading for s in standards), *(s.gamma for s in standards)]
    numbers = np.concatenate([*arrays, [stored["temperature"], stored["size"]]], dtype=complex)
    if not np.isfinite(numbers).all() or frequency.min() <= 0 or stored["size"] <= 0:
        raise ValueError("a number in it is not finite, or a frequency or its size not positive")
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
    )
