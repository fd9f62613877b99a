"""The data of a probe's calibration, and the correction of a reading with it.

A calibration keeps its standards and not its error terms. The terms are computed when they are
needed, so that an uncertainty budget can vary the standards. Γ is the reflection at the probe's
aperture, and y = (1 - Γ)/(1 + Γ) the normalised admittance there. A *reading* is the uncorrected
reflection that the analyser reports. A *check* is a known material that tests the calibration but
takes no part in it. A *refresh* is a later reading of one standard, which corrects for drift.

A *universal table* is a shipped fit to the solver's results for flanged probes of any size.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from measuring.calibration.fitted_dimensions import FittedDimensions
from measuring.calibration.methods import METHODS
from metrology.base.errors import InputError
from metrology.methods.error_terms import admittance, remove_error_terms
from metrology.reading.gating_record import Gating
from metrology.reading.grids import Regridding
from metrology.reading.sweep import Sweep

# The complex arrays of a `Standard`. These names are also their keys in the file.
COMPLEX_FIELDS = ("reading", "gamma", "eps", "slope", "growth", "thickening", "gate_error")


@dataclass(frozen=True)
class Standard:
    """A measured calibration standard or check. Each array has one value for each frequency.

    Attributes:
        name: "short", "load", "open", an offset short such as "short:1mm", or the name of a
            material, which may be that of a sheet.
        reading: The reflection that the analyser reported.
        gamma: The true Γ at the aperture, according to the probe's model.
        eps: The relative permittivity of its material, or None for a short on the aperture and
            for a load.
        offset: For a sheet on metal, its thickness in metres. An offset short is a sheet of air.
        noise: The noise of the reading, if repeated sweeps show it.
        error: The relative error in y, if a universal table gave `gamma` in place of the solver.
        slope: The derivative dΓ/dε.
        growth: The derivative dΓ/d(ln s), where s scales all of the probe's dimensions.
        temperature: Its temperature in °C, if that is not the calibration's.
        number: Its place among the checks of the same material, in the order of measurement.
        thickening: For a sheet, the derivative dΓ/d(ln h), where h is its thickness.
        in_place: Whether it was measured where the sample lies, and not on the bare probe.
        dimension_slopes: The derivatives of Γ by the probe's fitted dimensions, if it has any, with
            the shape (dimensions, frequencies).
        gate_error: An error of the size that a time gate has left in the reading, if it was gated.
    """

    name: str
    reading: np.ndarray
    gamma: np.ndarray
    eps: np.ndarray | None
    offset: float | None = None
    noise: np.ndarray | None = None
    error: float = 0.0
    slope: np.ndarray | None = None
    growth: np.ndarray | None = None
    temperature: float | None = None
    number: int = 1
    thickening: np.ndarray | None = None
    in_place: bool = False
    dimension_slopes: np.ndarray | None = None
    gate_error: np.ndarray | None = None

    @property
    def is_load(self) -> bool:
        """Whether it is a matched load, for which Γ = 0."""
        return self.eps is None and self.name == "load"

    @property
    def is_short(self) -> bool:
        """Whether it is a short on the aperture itself."""
        return self.eps is None and not self.is_load

    @property
    def is_sheet(self) -> bool:
        """Whether it is a sheet on metal, other than an offset short."""
        return bool(self.offset) and not self.name.startswith("short:")

    @property
    def full_name(self) -> str:
        """Its name with any sheet's thickness, such as "ptfe:0.5mm"."""
        if self.offset and self.is_sheet:
            return f"{self.name}:{self.offset * 1e3:g}mm"
        return self.name

    @property
    def label(self) -> str:
        """A name that is unique within a calibration, such as "water@22C (2)"."""
        label = self.full_name
        if self.temperature is not None:
            label += f"@{self.temperature:g}C"
        if self.number > 1:
            label += f" ({self.number})"
        return label

    def gamma_after_eps_change(self, by: np.ndarray) -> np.ndarray:
        """Return the Γ that the standard would have if its permittivity were larger `by` that much.

        The extrapolation is made in y, which is nearly linear in ε.
        """
        y = admittance(self.gamma) + self._admittance_slope * by
        return admittance(y)  # The same map turns y back into Γ.

    def infer_eps_change(self, gamma: np.ndarray) -> np.ndarray:
        """Return the change of permittivity that would give the standard the reflection `gamma`."""
        return (admittance(gamma) - admittance(self.gamma)) / self._admittance_slope

    def gamma_after_size_change(self, by: np.ndarray | float) -> np.ndarray:
        """Return the Γ that the standard would have on a probe exp(`by`) times as large.

        y is taken as a power of the size. The power is 1 for a pure capacitance, which is assumed
        if the derivative was not stored. A short and a load do not change.
        """
        if self.eps is None:
            return self.gamma + 0 * by  # The sum has the shape that other standards return.
        power = 1.0 if self.growth is None else -2 * self.growth / (1 - self.gamma**2)
        return admittance(admittance(self.gamma) * np.exp(power * by))

    def gamma_after_thickness_change(self, by: np.ndarray | float) -> np.ndarray:
        """Return the Γ that a sheet would have if it were exp(`by`) times as thick.

        y is taken as a power of the thickness. Nothing changes if the derivative was not stored.
        """
        power = 0.0 if self.thickening is None else -2 * self.thickening / (1 - self.gamma**2)
        return admittance(admittance(self.gamma) * np.exp(power * by))

    def resample(
        self, interpolate: Callable[[np.ndarray], np.ndarray], nearest_rows: np.ndarray
    ) -> "Standard":
        """Return the standard on other frequencies.

        `interpolate` carries each complex array to them. The noise is taken from `nearest_rows`,
        the indices of the nearest present frequencies.
        """
        given = {key: getattr(self, key) for key in COMPLEX_FIELDS}
        arrays: dict[str, Any] = {k: interpolate(v) for k, v in given.items() if v is not None}
        noise = None if self.noise is None else self.noise[nearest_rows]
        if self.dimension_slopes is not None:
            arrays["dimension_slopes"] = np.array([*map(interpolate, self.dimension_slopes)])
        return replace(self, noise=noise, **arrays)

    @property
    def _admittance_slope(self) -> np.ndarray:
        """The derivative dy/dε. Where an older file has no dΓ/dε, or zero, y ∝ ε is assumed."""
        proportional = admittance(self.gamma) / self.eps
        if self.slope is None:
            return proportional
        return np.where(self.slope == 0, proportional, -2 * self.slope / (1 + self.gamma) ** 2)


@dataclass(frozen=True, eq=False)
class MeasuredCalibration:
    """Everything that is needed to correct a probe's readings.

    Attributes:
        method: The name of the calibration method, a key of `METHODS`.
        frequency: The frequencies in hertz.
        temperature: The temperature of the standards in °C, unless one has its own.
        size: The probe's fitted size divided by its stated size, or 1 if it was not fitted.
        standards: The standards, followed by the refresh if there is one.
        refreshed: Whether the last of `standards` is a refresh.
        probe: The probe's stated radii in metres, which keep it from being used for another probe.
        aperture: The model that gave the standards' Γ: "fem", or a classical model's name.
        resistance: The reference resistance in ohms, if the standards' files state one.
        error: The largest `Standard.error` of the standards.
        checks: The checks, with the readings that they would have had before any refresh.
        files: The SHA-256 digest of each input file, by its name.
        fitted: The probe's dimensions, if they were fitted together with the error terms.
        gating: The delay and time gate of its sweeps, which each sample must have too.
    """

    method: str
    frequency: np.ndarray
    temperature: float
    size: float
    standards: tuple[Standard, ...]
    refreshed: bool
    probe: dict[str, float]
    aperture: str
    resistance: float | None = None
    error: float = 0.0
    checks: tuple[Standard, ...] = ()
    files: dict[str, str] = field(default_factory=dict)
    fitted: FittedDimensions | None = None
    gating: Gating = Gating()

    @property
    def original_standards(self) -> tuple[Standard, ...]:
        """The standards without the refresh."""
        return self.standards[:-1] if self.refreshed else self.standards

    @property
    def in_place(self) -> bool:
        """Whether the standards and checks were measured where the sample lies."""
        return self.standards[0].in_place

    def standard_temperature(self, standard: Standard) -> float:
        """Return the temperature in °C at which a standard or a check was measured."""
        return self.temperature if standard.temperature is None else standard.temperature

    def as_sweep(self, index: int = 0) -> Sweep:
        """Return one standard's reading as a sweep, to match other sweeps' frequencies with it."""
        reading = self.standards[index].reading
        return Sweep(
            self.frequency,
            reading,
            name="the calibration",
            resistance=self.resistance,
            gating=self.gating,
        )

    def regrid(self, frequency: np.ndarray) -> "MeasuredCalibration":
        """Return the calibration interpolated to other frequencies within its band."""
        regridding = Regridding.between(self.frequency, frequency)

        def resample(standards: tuple[Standard, ...]) -> tuple[Standard, ...]:
            return tuple(each.resample(regridding, regridding.nearest) for each in standards)

        standards = resample(self.standards)
        return replace(self, frequency=frequency, standards=standards, checks=resample(self.checks))


def require_suitable_standards(method: str, standards: Sequence[Standard]) -> None:
    """Refuse standards that the formula of a closed-form method does not describe."""
    is_unusual = any(each.is_load or each.is_sheet or each.in_place for each in standards)
    if is_unusual and METHODS[method].is_closed_form:
        raise InputError(
            f"the {method} method takes no load, no sheet and no `in_place`; use three-term"
        )


def correct_reflection(
    calibration: MeasuredCalibration, reading: np.ndarray, readings: np.ndarray, gammas: np.ndarray
) -> np.ndarray:
    """Return the Γ at the aperture that corresponds to a sample's `reading`.

    The error model is reading = directivity + tracking·Γ / (1 - match·Γ). Its terms come from the
    standards' `readings` and true `gammas`, each with shape (standards, frequencies). These are
    passed apart from the calibration so that a caller can perturb them.
    """
    original = slice(len(calibration.original_standards))
    method = METHODS[calibration.method]
    directivity, match, tracking = method.error_terms(readings[original], gammas[original])
    if calibration.refreshed:
        # A moved or warmed cable changes delay and loss first, and both are in the tracking.
        tracking = (readings[-1] - directivity) * (1 - match * gammas[-1]) / gammas[-1]
    return remove_error_terms(reading, directivity, match, tracking)
