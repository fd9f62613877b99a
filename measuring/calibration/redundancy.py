"""Test a one-port calibration with its redundant measurements.

The *base* standards, usually three, fix the error terms. Every further standard and every check
liquid is *spare*: it is corrected with those terms, and its permittivity is compared with the
reference value. Γ is the reflection at the aperture, and a *reading* is that at the analyser.

A *check* is a known material that is measured only for this test. The *bench* is the probe with its
cable, analyser and standards. Its errors are told apart from those of the *reference*, which is the
published permittivity of the material.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring import limits
from measuring.calibration.methods import METHODS
from measuring.calibration.record import MeasuredCalibration, Standard
from measuring.noise import estimate_noise
from metrology.materials.reference_errors import reference_errors
from metrology.methods.closed_forms import antenna_permittivity
from metrology.methods.error_terms import (
    ErrorTerms,
    apply_error_terms,
    error_gain,
    remove_error_terms,
)
from metrology.methods.smoothing import evenly_spaced_rows, systematic_residual

# A deviation is divided by |ε|, but by no less than this. Otherwise a small error in air would
# count as a large one. The value is a judgement.
_MIN_EPS_SCALE = 4.0
# The forward models' standard error in Γ. It is added to the noise, so that it is never
# diagnosed as a fault of the bench.
_MODEL_NOISE = 1e-5
_STEP = 1e-8  # The step of forward differences in a reading.


@dataclass(frozen=True)
class Comparison:
    """One check or spare standard against its reference, with a value for each frequency.

    The last three arrays are smoothed over neighbouring frequencies, and exclude noise.

    Attributes:
        name: The standard's label.
        is_check: True for a check, and False for a standard that the method does not need.
        frequency: The frequencies in hertz.
        reference: The permittivity that the material should have.
        measured: The permittivity that the calibration gives it.
        relative_error: The part of the deviation that is attributed to the bench, and not to the
            reference, as a share of |ε|.
        gamma_error: The error in each standard's Γ that would explain that part.
        excess: The deviation beyond twice the reference's uncertainty, as a share of |ε|.
    """

    name: str
    is_check: bool
    frequency: np.ndarray
    reference: np.ndarray
    measured: np.ndarray
    relative_error: np.ndarray
    gamma_error: np.ndarray
    excess: np.ndarray

    @property
    def failed(self) -> np.ndarray:
        """Whether the comparison fails, at each frequency."""
        return (self.excess > limits.MAX_CHECK_DEVIATION) | ~np.isfinite(self.measured)

    @property
    def deviation(self) -> np.ndarray:
        """The complex relative deviation from the reference, without smoothing."""
        return self.measured / self.reference - 1

    def __str__(self) -> str:
        median, worst = np.nanquantile(abs(self.deviation), [0.5, 1])
        text = (
            f"the {'check' if self.is_check else 'spare standard'} {self.name} is "
            f"{median:.1%} (median) and {worst:.1%} (worst) from its reference"
        )
        if self.failed.any():
            ghz = self.frequency[self.failed] / 1e9
            text += f", and fails at {len(ghz)} rows from {ghz.min():.3g} to {ghz.max():.3g} GHz"
        return text


@dataclass(frozen=True)
class Redundancy:
    """A calibration's standards and checks, divided into base and spare ones.

    Attributes:
        calibration: The calibration under test.
        standards: Its standards without any refresh, followed by its checks.
        frequency: Their frequencies in hertz.
        base: The indices of the standards that fix the error terms.
        stated_noise: The noise of a reading, if the user stated it.
    """

    calibration: MeasuredCalibration
    standards: tuple[Standard, ...]
    frequency: np.ndarray
    base: list[int]
    stated_noise: float | None

    @classmethod
    def from_calibration(
        cls, calibration: MeasuredCalibration, noise: float | None
    ) -> "Redundancy":
        """Choose the base standards. Only the three-term method can have standards to spare."""
        standards = calibration.original_standards
        base = list(range(len(standards)))
        if calibration.method == "three-term":
            base = _choose_base(standards)
        return cls(calibration, standards + calibration.checks, calibration.frequency, base, noise)

    @property
    def spare(self) -> list[int]:
        """The indices of the checks, and of the standards that are not in the base."""
        return [index for index in range(len(self.standards)) if index not in self.base]

    @cached_property
    def readings(self) -> np.ndarray:
        """The readings, with shape (standards, frequencies)."""
        return np.array([standard.reading for standard in self.standards])

    @cached_property
    def gammas(self) -> np.ndarray:
        """The nominal true reflections, with shape (standards, frequencies)."""
        return np.array([standard.gamma for standard in self.standards])

    @cached_property
    def noise(self) -> np.ndarray:
        """The standard deviation of the real or imaginary part of each of the `residuals`.

        It has the shape (spare standards, frequencies), and includes the base standards' noise.
        """
        # The factor by which the calibration multiplies the variance of each spare reading's noise.
        gains = error_gain(self.readings[self.base][:3], self.readings[self.spare])
        terms = self._error_terms(self.gammas)
        levels = []
        for index, gain in zip(self.spare, gains, strict=True):
            # Noise is estimated from roughness, and so at the aperture. At the analyser, the
            # cable's phase makes even a smooth deviation look rough.
            standard = self.standards[index]
            gamma = remove_error_terms(standard.reading, *terms)
            slope = (remove_error_terms(standard.reading + _STEP, *terms) - gamma) / _STEP
            variance_gain = 2 * gain * abs(slope) ** 2
            noise = estimate_noise(
                self.frequency,
                gamma - standard.gamma,
                variance_gain,
                self.stated_noise,
                standard.noise,
            )
            levels.append(np.hypot(noise.level, _MODEL_NOISE) * np.sqrt(gain))
        return np.array(levels)

    def residuals(self, gammas: np.ndarray) -> np.ndarray:
        """Return the spare standards' readings less those expected if `gammas` were the true Γ.

        `gammas` has the shape (standards, ..., frequencies), where the middle axes hold trials.
        """
        expected = apply_error_terms(gammas[self.spare], *self._error_terms(gammas))
        trial_axes = tuple(range(1, gammas.ndim - 1))
        return np.expand_dims(self.readings[self.spare], trial_axes) - expected

    def source_mismatch(self, gammas: np.ndarray) -> float:
        """Return the median magnitude of the source match, if `gammas` were the true Γ."""
        _, match, _ = self._error_terms(gammas)
        return float(np.median(abs(match)))

    def thin(self, max_rows: int) -> tuple["Redundancy", np.ndarray]:
        """Return a copy with at most `max_rows` evenly spaced frequencies, and their indices."""
        rows = evenly_spaced_rows(len(self.frequency), max_rows)
        standards = tuple(
            each.resample(lambda values: values[rows], rows) for each in self.standards
        )
        return replace(self, standards=standards, frequency=self.frequency[rows]), rows

    def compare_spares(self) -> list[Comparison]:
        """Compare each spare standard with its reference. A spare short has no ε to compare."""
        return [
            self._compare(index, noise)
            for index, noise in zip(self.spare, self.noise, strict=True)
            if self.standards[index].eps is not None
        ]

    def describe_drifts(self) -> list[str]:
        """Describe the cable's drift between the first and the last check of each material.

        The delay is the least-squares slope of the change of phase against angular frequency.
        """
        descriptions = []
        checks = self.calibration.checks
        for name in dict.fromkeys(check.full_name for check in checks):
            first, *later = (check for check in checks if check.full_name == name)
            if later:
                last = later[-1]
                before, after = (
                    self._invert_reading(check, check.reading)[1] / check.gamma
                    for check in (first, last)
                )
                change = np.nan_to_num(np.log(after / before))
                omega = 2 * np.pi * self.frequency
                delay = -change.imag @ omega / (omega @ omega)
                decibels = 8.686 * change.real.mean()  # From nepers.
                descriptions.append(
                    f"from {first.label} to {last.label} the cable drifted by "
                    f"{delay * 1e12:.2f} ps and {decibels:.3f} dB"
                )
        return descriptions

    def _error_terms(self, gammas: np.ndarray) -> ErrorTerms:
        """Return the error terms that the base standards give, if `gammas` are the true Γ."""
        method = METHODS[self.calibration.method]
        return method.error_terms(self.readings[self.base], gammas[self.base])

    def _compare(self, index: int, noise: np.ndarray) -> Comparison:
        """Compare one spare standard with its reference, given the noise of its residual.

        The deviation is taken both in ε, to pass or fail the comparison, and in Γ, so that it can
        be carried over to a sample. `systematic_residual` gives the size of the part that noise
        does not explain. The noise reaches ε and Γ through forward differences in the reading.
        """
        standard = self.standards[index]
        frequency = self.frequency
        assert standard.eps is not None
        eps, gamma = self._invert_reading(standard, standard.reading)
        perturbed_eps, perturbed_gamma = self._invert_reading(standard, standard.reading + _STEP)

        scale = np.maximum(abs(standard.eps), _MIN_EPS_SCALE)
        eps_noise = noise * (abs(perturbed_eps - eps) / _STEP)
        deviation = systematic_residual((eps - standard.eps) / scale, eps_noise / scale, frequency)

        # Dividing by this gain turns the error of the corrected Γ into that of one standard.
        gain = np.sqrt(error_gain(self.gammas[self.base][:3], standard.gamma))
        gamma_noise = noise * (abs(perturbed_gamma - gamma) / _STEP)
        gamma_error = systematic_residual(
            (gamma - standard.gamma) / gain, gamma_noise / gain, frequency
        )

        errors = reference_errors(
            standard.name, self.calibration.standard_temperature(standard), frequency
        )
        u_reference = np.sqrt(sum(abs(error) ** 2 for error in errors)) / scale
        share = _bench_share(deviation, u_reference)
        return Comparison(
            standard.label,
            index >= len(self.calibration.original_standards),
            frequency,
            standard.eps,
            eps,
            relative_error=share * deviation,
            gamma_error=share * gamma_error,
            excess=np.maximum(deviation - 2 * u_reference, 0),
        )

    def _invert_reading(
        self, standard: Standard, reading: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return the ε and the Γ that the calibration gives for a reading of a spare standard."""
        if self.calibration.method != "antenna":
            gamma = remove_error_terms(reading, *self._error_terms(self.gammas))
            return standard.eps + standard.infer_eps_change(gamma), gamma
        standards = self.calibration.original_standards
        short, *materials = sorted(standards, key=lambda each: each.eps is not None)
        readings = np.array([material.reading for material in materials])
        references = np.array([material.eps for material in materials])
        eps = antenna_permittivity(self.frequency, reading, short.reading, readings, references)
        return eps, standard.gamma_after_eps_change(eps - standard.eps)


def _bench_share(deviation: np.ndarray, u_reference: np.ndarray) -> np.ndarray:
    """Return the share of a deviation that is attributed to the bench and not to the reference.

    The deviation is d = b + r, where the bench's error b and the reference's error r are normal,
    with standard deviations σ_b (that of an ordinary bench) and σ_r. Given d, b has the mean w·d
    and the variance w·σ_r², with the weight w = σ_b²/(σ_b² + σ_r²). The share is √E[b²]/d, up to 1.
    """
    weight = limits.ORDINARY_BENCH_ERROR**2 / (limits.ORDINARY_BENCH_ERROR**2 + u_reference**2)
    return np.sqrt(np.fmin(1, weight**2 + weight * (u_reference / deviation) ** 2))


def _choose_base(standards: tuple[Standard, ...]) -> list[int]:
    """Return the indices of the three standards that are to fix the error terms.

    A load comes first, since it has no ε by which it could be compared as a spare standard. Then
    short, open and water are preferred. Among equal choices, the three whose reflections lie
    furthest apart are taken, since they determine the terms best.
    """

    def merit(indices: tuple[int, ...]) -> tuple[bool, bool, int, float]:
        """Rank three standards by their kinds, and then by their separation."""
        chosen = [standards[index] for index in indices]
        has_load = any(each.is_load for each in chosen)
        has_load_and_short = has_load and any(each.is_short for each in chosen)
        usual = sum(each.full_name in ("short", "open", "air", "water") for each in chosen)
        a, b, c = (each.gamma for each in chosen)
        return has_load, has_load_and_short, usual, np.median(abs((a - b) * (b - c) * (c - a)))

    return list(max(itertools.combinations(range(len(standards)), 3), key=merit))
