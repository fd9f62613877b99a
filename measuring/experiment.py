"""One sample on a prepared bench, and its response as a function of all that is uncertain."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from measuring.budget import ordinary
from measuring.budget.evidence import Priors
from measuring.budget.influences import Parabola, shifted, standard_shifts, values_of
from measuring.budget.priors import OF_STANDARDS
from measuring.cache import Memory
from measuring.calibrating.record import MeasuredCalibration, corrected
from measuring.calibrating.standards import defined_materials
from measuring.calibrating.verification import Verification
from measuring.models.protocol import ResponseModel
from metrology.base.points import Points
from metrology.methods.double_layer import DoubleLayer
from metrology.methods.propagation import Shifts
from metrology.reading.sweep import Sweep

_OF_DOUBLE_LAYER = ("polarisation: 1", "polarisation: 2")
_USUAL_RADIUS = 2e-3  # of a probe whose table has no case


@dataclass(frozen=True, eq=False)
class Setup:
    """What all samples on one grid of frequencies share."""

    model: ResponseModel  # as the calibration found it
    frequency: np.ndarray
    known: Points
    stated: Mapping[str, float]  # the user's standard uncertainties
    calibration: MeasuredCalibration | None
    verification: Verification | None
    memory: Memory = field(default_factory=lambda: Memory(64), init=False)

    @property
    def noise(self) -> float | None:
        return self.stated.get("noise")

    @property
    def uncertainties(self) -> dict[str, float]:
        """Those stated that move the sample's model too."""
        return {n: u for n, u in self.stated.items() if u and n not in ("noise", *OF_STANDARDS)}

    @property
    def checked(self) -> Verification | None:
        """The verification, if there was anything to verify with."""
        return self.verification if self.verification and self.verification.comparisons else None

    @cached_property
    def standard_shifts(self) -> dict[str, Parabola]:
        if self.calibration is None:
            return {}
        return standard_shifts(self.model, self.calibration, self.known, self.stated)

    @property
    def radius(self) -> float:
        return self.model.fixture.size(self.known) if self.model.stored_case else _USUAL_RADIUS

    @cached_property
    def priors(self) -> Priors:
        """What an ordinary bench may have wrong, as far as no check rules it out."""
        if not self.model.kind.has_aperture:
            return Priors()
        if not (self.calibration and self.verification):
            return Priors(ordinary.without_standards(self.frequency, self.stated))
        redundancy = self.verification.redundancy
        defined = defined_materials(self.model)
        priors = ordinary.with_standards(redundancy, self.radius, self.stated, defined)
        return Priors.given(priors, redundancy)

    def standards(self, shifts: Shifts) -> np.ndarray:
        """Their Γ and ε, with shape (2, standards, n)."""
        moves = self.standard_shifts | self._prior_shifts
        return sum((moves[n](by) for n, by in shifts.items() if n in moves), self._nominal)

    def shifted(self, name: str, by: float) -> tuple[ResponseModel, Points]:
        """The model and the known values, with one influence off by that much."""
        return self.memory.recall((name, by), lambda: shifted(self.model, self.known, name, by))

    @cached_property
    def _prior_shifts(self) -> dict[str, Parabola]:
        assert self.calibration
        standards = self.calibration.standards
        return {p.name: Parabola(p.changes(standards)) for p in self.priors.each if p.of_standard}

    @cached_property
    def _nominal(self) -> np.ndarray:
        assert self.calibration
        return values_of(self.calibration.standards)


@dataclass(frozen=True, eq=False)
class Experiment:
    setup: Setup
    sample: Sweep
    double_layer: DoubleLayer | None = None  # on the electrodes, to be removed from the sample

    @property
    def influences(self) -> list[str]:
        names = {**self.setup.uncertainties, **self.setup.standard_shifts}
        return [*names, *(_OF_DOUBLE_LAYER if self.double_layer else ())]

    @cached_property
    def readings(self) -> np.ndarray:
        """The sample's S-parameters and then the standards' readings, with shape (m, n)."""
        standards = self.setup.calibration.standards if self.setup.calibration else ()
        return np.vstack([self.sample.s.T, *(standard.reading for standard in standards)])

    @property
    def repeats(self) -> list[np.ndarray | None]:
        """The scatter of each reading's repeats."""
        standards = self.setup.calibration.standards if self.setup.calibration else ()
        return [self.sample.noise] * len(self.setup.model.outputs) + [s.noise for s in standards]

    @cached_property
    def measured(self) -> np.ndarray:
        """The sample's response at the reference plane."""
        return self.response(self.readings, {})

    def response(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """The same for other readings, and with the influences shifted."""
        gamma = readings[: len(self.setup.model.outputs)].T.reshape(self.sample.s.shape)
        calibration = self.setup.calibration
        if calibration:
            gamma = corrected(calibration, gamma, readings[1:], self.setup.standards(shifts)[0])
        if self.double_layer is None:
            return gamma
        f = self.sample.frequency
        variants = self.double_layer.variants()
        bare = self.double_layer.removed(f, gamma)
        return bare + sum(
            shifts[name] * (variant.removed(f, gamma) - bare)
            for name, variant in zip(_OF_DOUBLE_LAYER, variants, strict=True)
            if name in shifts
        )

    @property
    def standards_error(self) -> np.ndarray | float:
        """What the error of the standards' model adds to the measured response."""
        calibration = self.setup.calibration
        return calibration.error * abs(1 - self.measured**2) / 2 if calibration else 0.0
