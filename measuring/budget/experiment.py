"""Everything that went into one measurement, and how its influences move the standards."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from measuring.budget.defaults import OF_STANDARDS, standard_errors
from measuring.budget.influences import Parabola, shifted_standards
from measuring.calibrating.record import MeasuredCalibration, corrected
from measuring.sensors.model import SensorModel
from metrology.methods.double_layer import DoubleLayer
from metrology.methods.propagation import Shifts
from metrology.reading.sweep import Sweep
from surrogates.domain import Points

_OF_DOUBLE_LAYER = ("polarisation: 1", "polarisation: 2")


@dataclass(frozen=True)
class Experiment:
    sensor: SensorModel
    sample: Sweep
    calibration: MeasuredCalibration | None
    known: Points
    stated: Mapping[str, float]  # the user's standard uncertainties
    trials: int | None  # of Monte Carlo; None for first-order propagation
    double_layer: DoubleLayer | None = None  # on the electrodes, to be removed from the sample

    @property
    def noise(self) -> float | None:
        return self.stated.get("noise")

    @property
    def uncertainties(self) -> dict[str, float]:
        """Those stated that move the sample's model too."""
        return {n: u for n, u in self.stated.items() if u and n not in ("noise", *OF_STANDARDS)}

    @property
    def influences(self) -> list[str]:
        names = {**self.uncertainties, **(self._standard_shifts if self.calibration else {})}
        return [*names, *(_OF_DOUBLE_LAYER if self.double_layer else ())]

    @cached_property
    def readings(self) -> np.ndarray:
        """The sample's S-parameters and then the standards' readings, with shape (m, n)."""
        standards = [s.reading for s in self.calibration.standards] if self.calibration else []
        return np.vstack([self.sample.s.T, *standards])

    def measured(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """The sample's response at the reference plane."""
        gamma = readings[0] if self.sample.s.ndim == 1 else readings.T
        if self.calibration:
            gamma = corrected(self.calibration, gamma, readings[1:], self.standards(shifts)[0])
        if self.double_layer is None:
            return gamma
        f, variants = self.sample.frequency, self.double_layer.variants()
        bare = self.double_layer.removed(f, gamma)
        return bare + sum(
            shifts[name] * (variant.removed(f, gamma) - bare)
            for name, variant in zip(_OF_DOUBLE_LAYER, variants, strict=True)
            if name in shifts
        )

    def standards_error(self, measured: np.ndarray) -> np.ndarray:
        """What the error of the standards' model adds to the measured response."""
        return (
            self.calibration.error * abs(1 - measured**2) / 2
            if self.calibration
            else np.zeros(len(measured))
        )

    def standards(self, shifts: Shifts) -> np.ndarray:
        """Their Γ and ε, with shape (2, standards, n)."""
        moves = self._standard_shifts
        return self._standards + sum(
            moves[name](by) for name, by in shifts.items() if name in moves
        )

    @cached_property
    def _standards(self) -> np.ndarray:
        assert self.calibration
        return shifted_standards(self.sensor, self.calibration, self.known, "nothing", 0.0)

    @cached_property
    def _standard_shifts(self) -> dict[str, Parabola]:
        assert self.calibration
        own = (self.sensor.content or {}).get("materials", {})
        errors = standard_errors(self.calibration, self.stated, own)
        parabolas = {name: Parabola(error, np.zeros(())) for name, error in errors.items()}
        for name, u in self.uncertainties.items():
            if name == "temperature":
                continue
            below, above = (
                shifted_standards(self.sensor, self.calibration, self.known, name, by)
                for by in (-u, u)
            )
            parabolas[name] = Parabola.through(below, None, above)
        return parabolas
