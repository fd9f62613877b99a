"""Everything that went into one measurement, and how its influences move the standards."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from measuring.budget.defaults import OF_STANDARDS, standard_errors
from measuring.budget.influences import Parabola, shifted_standards
from measuring.calibrating.record import MeasuredCalibration, corrected
from measuring.sensors.model import SensorModel
from metrology.methods.propagation import Shifts
from metrology.reading.sweep import Sweep
from surrogates.domain import Points


@dataclass(frozen=True)
class Experiment:
    sensor: SensorModel
    sample: Sweep
    calibration: MeasuredCalibration | None
    known: Points
    stated: Mapping[str, float]  # the user's standard uncertainties
    trials: int | None  # of Monte Carlo; None for first-order propagation

    @property
    def noise(self) -> float | None:
        return self.stated.get("noise")

    @property
    def uncertainties(self) -> dict[str, float]:
        """Those stated that move the sample's model too."""
        return {n: u for n, u in self.stated.items() if u and n not in ("noise", *OF_STANDARDS)}

    @property
    def influences(self) -> list[str]:
        return list({**self.uncertainties, **(self._standard_shifts if self.calibration else {})})

    @cached_property
    def readings(self) -> np.ndarray:
        """The sample's S-parameters and then the standards' readings, with shape (m, n)."""
        standards = [s.reading for s in self.calibration.standards] if self.calibration else []
        return np.vstack([self.sample.s.T, *standards])

    def measured(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """The sample's response at the reference plane."""
        if self.calibration is None:
            return readings[0] if self.sample.s.ndim == 1 else readings.T
        return corrected(self.calibration, readings[0], readings[1:], self.standards(shifts)[0])

    def standards_error(self, measured: np.ndarray) -> np.ndarray | float:
        """What the error of the standards' model adds to the measured response."""
        return self.calibration.error * abs(1 - measured**2) / 2 if self.calibration else 0.0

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
