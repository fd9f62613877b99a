"""One sample's sweep together with the model and calibration under which it was measured.

The uncertainty budget needs the calibrated response as a function of everything that is
uncertain. Those inputs are the raw *readings* of the sample and the standards, and the
*influences*, such as the temperature or a stated thickness. An influence is perturbed by a
*shift*, which is measured in its own standard deviations.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from measuring.cache import Cache
from measuring.calibration.names import defined_materials
from measuring.calibration.record import MeasuredCalibration, Standard, correct_reflection
from measuring.calibration.verification import Verification
from measuring.findings import Status
from measuring.models.protocol import ResponseModel
from measuring.options import Options
from measuring.priors import ordinary_bench
from measuring.priors.evidence import Priors
from measuring.priors.fitted_probe import change_with_fitted_dimensions
from measuring.priors.influences import (
    Parabola,
    perturb_model,
    perturb_standards,
    stack_standard_values,
)
from measuring.priors.line_bench import analyser_priors
from measuring.priors.sheets_and_loads import list_sheet_and_load_priors
from measuring.priors.standards import STANDARD_INFLUENCES
from measuring.trl import TrlErrors
from metrology.base.notices import notify
from metrology.base.points import Points, select_points
from metrology.methods.double_layer import DoubleLayer
from metrology.methods.guides import move_reference_planes
from metrology.methods.propagation import Shifts
from metrology.methods.slab import Slab
from metrology.reading.sweep import Sweep

# The double layer has two fitted parameters, and each is an influence.
_DOUBLE_LAYER_INFLUENCES = ("polarisation: 1", "polarisation: 2")
USUAL_RADIUS = 2e-3  # metres, that of an SMA probe; assumed if a table does not store its case


@dataclass(frozen=True, eq=False)
class Setup:
    """The model and calibration that all samples on one grid of frequencies share."""

    model: ResponseModel  # with the probe's size as the calibration fitted it
    frequency: np.ndarray
    known: Points  # the values of the model's axes that are not unknown
    options: Options
    calibration: MeasuredCalibration | None
    verification: Verification | None
    is_reused: bool  # whether many samples are expected
    stated_priors: tuple[str, ...] = ()  # the stated uncertainties that replace an assumed error
    faults: tuple[Status, ...] = ()  # of the standards, which spoil every row of every sample
    cache: Cache = field(default_factory=lambda: Cache(64), init=False)

    @property
    def model_uncertainties(self) -> dict[str, float]:
        """The stated uncertainties of those influences that change the model of the sample."""
        others = ("noise", "bench", *STANDARD_INFLUENCES, *self.stated_priors)
        return {name: u for name, u in self.options.stated.items() if u and name not in others}

    @property
    def check_results(self) -> Verification | None:
        """The verification, if there was a check or a spare standard to verify with."""
        return self.verification if self.verification and self.verification.comparisons else None

    @property
    def standards(self) -> tuple[Standard, ...]:
        return tuple(self.calibration.standards) if self.calibration else ()

    @property
    def radius(self) -> float:
        """The probe's outer radius in metres."""
        return self.model.fixture.size(self.known) if self.model.stored_case else USUAL_RADIUS

    @cached_property
    def standard_perturbations(self) -> dict[str, Parabola]:
        """How each influence changes the reflection and permittivity of the standards."""
        if self.calibration is None:
            return {}
        return perturb_standards(self.model, self.calibration, self.known, self.options.stated)

    @cached_property
    def priors(self) -> Priors:
        """The faults that a probe's bench may have, as far as no check rules them out."""
        stated = self.options.stated
        scale = self.options.bench_scale
        if not self.verification:
            return Priors(ordinary_bench.uncalibrated_priors(self.frequency, stated), scale=scale)
        redundancy = self.verification.redundancy
        own_materials = defined_materials(self.model)
        priors = ordinary_bench.calibrated_priors(redundancy, self.radius, stated, own_materials)
        priors += list_sheet_and_load_priors(redundancy, self.radius, stated)
        return Priors.after_checks(priors, redundancy, scale)

    @cached_property
    def slab(self) -> Slab | None:
        """The slab that is most like a line's sample, if all of its dimensions are known."""
        if self.model.fixture_type.is_probe or not self.model.stored_case:
            return None
        fixture = self.model.fixture
        if set(fixture.geometric_axes) - set(self.known):
            return None
        first = select_points({"f": self.frequency, **self.known}, slice(1))
        slab = fixture.equivalent_slab(fixture.lengths(first))
        is_fixed = not any(np.ptp(self.known[name]) for name in fixture.geometric_axes)
        return slab and replace(slab, is_one_piece=slab.is_one_piece and is_fixed)

    def sample_uncertainty(self, name: str, usual: float) -> float:
        """Return the stated size of an error of the sample, or else its `usual` one.

        It is zero if the name is a parameter of the model, which is then propagated exactly.
        """
        stated = self.options.stated
        if name in stated:
            return stated[name] if name in self.stated_priors else 0.0
        return self.options.bench_scale * usual

    def standard_values(self, shifts: Shifts) -> np.ndarray:
        """Return the reflection and permittivity of each calibration standard.

        The influences and priors are displaced by `shifts`. The result has the shape
        (2, standards, frequencies).
        """
        perturbations = self.standard_perturbations | self._prior_perturbations
        changes = (perturbations[name](by) for name, by in shifts.items() if name in perturbations)
        return sum(changes, self._nominal_standard_values)

    def perturbed_model(self, name: str, change: float) -> tuple[ResponseModel, Points]:
        """Return the model and the known values with one influence changed, in its own unit."""
        return self.cache.get_or_compute(
            (name, change), lambda: perturb_model(self.model, self.known, name, change)
        )

    def change_with_fitted_dimensions(self, points: Points) -> dict[str, np.ndarray]:
        """Return how each error of the probe's fitted dimensions changes the modelled Γ."""
        multiple = self.options.stated.get("fitted", 1.0)
        return change_with_fitted_dimensions(self.model, self.calibration, multiple, points)

    def announce_no_standards(self) -> None:
        """Note that a probe is uncalibrated. Call it last, so that a refusal stands alone."""
        if self.model.fixture_type.is_probe and not self.calibration:
            notify(
                "no-standards",
                "no standards were given, so nothing is calibrated: the sweep is taken for the "
                "reflection at the probe's aperture"
                + (", and u holds only what you stated" if self.options.stated else ""),
            )

    @cached_property
    def _prior_perturbations(self) -> dict[str, Parabola]:
        """How each prior that concerns the standards changes their values."""
        return {
            prior.name: Parabola(prior.standard_changes(self.standards))
            for prior in self.priors.members
            if prior.change_standard
        }

    @cached_property
    def _nominal_standard_values(self) -> np.ndarray:
        return stack_standard_values(self.standards)


@dataclass(frozen=True, eq=False)
class Experiment:
    """A sample's uncalibrated sweep on a `Setup`."""

    setup: Setup
    sample: Sweep
    faults: tuple[Status, ...] = ()  # of the input, which spoil every row
    double_layer: DoubleLayer | None = None  # electrode polarisation, which is to be removed
    offsets: tuple[float, float] = (0.0, 0.0)  # metres that the reference planes have been moved
    trl: TrlErrors | None = None  # what a TRL calibration, if any, has left in the sample's sweep

    @property
    def options(self) -> Options:
        return self.setup.options

    @cached_property
    def priors(self) -> Priors:
        """The faults that are assumed of the bench. A line's depend on the sample's readings."""
        if self.setup.model.fixture_type.is_probe:
            return self.setup.priors
        assumed = analyser_priors(self.sample, self.options, self.options.calibration_scale)
        return self.trl.add_to(assumed) if self.trl else assumed

    def sample_uncertainty(self, name: str, usual: float) -> float:
        return self.setup.sample_uncertainty(name, usual)

    @property
    def influences(self) -> list[str]:
        """The names of all influences that the budget must propagate."""
        names = {**self.setup.model_uncertainties, **self.setup.standard_perturbations}
        return [*names, *(_DOUBLE_LAYER_INFLUENCES if self.double_layer else ())]

    @cached_property
    def readings(self) -> np.ndarray:
        """The sample's S-parameters and then the standards' readings: (readings, frequencies)."""
        return np.vstack([self.sample.s.T, *(each.reading for each in self.setup.standards)])

    @property
    def repeats(self) -> list[np.ndarray | None]:
        """The scatter of each reading's repeated sweeps, or None where there was only one."""
        of_sample = [self.sample.noise] * len(self.setup.model.outputs)
        return of_sample + [standard.noise for standard in self.setup.standards]

    @cached_property
    def measured(self) -> np.ndarray:
        """The sample's calibrated response at the reference planes of the model."""
        return self.calibrate_readings(self.readings, {})

    @property
    def standards_error(self) -> np.ndarray | float:
        """The error in the measured Γ that is due to the error of the standards' model.

        That error is relative in the admittance y, and |dΓ| = |1 - Γ²|/2 · |dy/y|.
        """
        calibration = self.setup.calibration
        return calibration.error * abs(1 - self.measured**2) / 2 if calibration else 0.0

    @property
    def phase_constant(self) -> np.ndarray:
        """β of the empty line, in radians per metre."""
        return self.setup.model.fixture.phase_constant(self.sample.frequency)

    def calibrate_readings(self, readings: np.ndarray, shifts: Shifts) -> np.ndarray:
        """Return the sample's calibrated response for any readings and shifted influences."""
        setup = self.setup
        gamma = readings[: len(setup.model.outputs)].T.reshape(self.sample.s.shape)
        if setup.calibration:
            true_reflections = setup.standard_values(shifts)[0]
            gamma = correct_reflection(setup.calibration, gamma, readings[1:], true_reflections)
        if self.double_layer is None:
            return gamma
        f = self.sample.frequency
        response = nominal = self.double_layer.remove_from(f, gamma)
        variants = self.double_layer.variants()
        for name, variant in zip(_DOUBLE_LAYER_INFLUENCES, variants, strict=True):
            if name in shifts:
                response = response + shifts[name] * (variant.remove_from(f, gamma) - nominal)
        return response

    def move_planes(self, first: float, second: float) -> Self:
        """Return the experiment with its two reference planes moved inwards, in metres."""
        ones = np.ones_like(self.sample.s)
        factors = move_reference_planes(ones, -self.phase_constant, (first, second))
        sample = replace(self.sample, s=self.sample.s * factors)
        trl = self.trl.scale_readings(factors) if self.trl else None
        offsets = self.offsets[0] + first, self.offsets[1] + second
        return replace(self, sample=sample, offsets=offsets, trl=trl)
