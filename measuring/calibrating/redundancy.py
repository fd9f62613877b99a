"""Verify a one-port calibration with redundant standards.

Three standards fix the error terms. Each further standard or check liquid is corrected with those
terms, and its permittivity is compared with the reference value.
"""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from measuring import limits
from measuring.calibrating.methods import METHODS
from measuring.calibrating.record import MeasuredCalibration, Standard
from measuring.noise import estimate_noise
from metrology.materials.reference_errors import reference_errors
from metrology.methods.closed_forms import antenna_permittivity
from metrology.methods.error_terms import ErrorTerms, at_analyser, at_aperture, error_gain
from metrology.methods.smoothing import beyond_noise, evenly_spaced_rows

_LEAST_EPS = 4.0  # air's deviation is judged as a share of this
_MODEL_NOISE = 1e-5  # the models' standard error in Γ, which looks like noise to a diagnosis


@dataclass(frozen=True)
class Comparison:
    """One check or spare standard against its reference. Sizes are local, and beyond the noise."""

    name: str
    is_check: bool  # or else a standard that the method does not need
    frequency: np.ndarray
    reference: np.ndarray
    found: np.ndarray
    relative: np.ndarray  # the bench's share of its deviation, over |ε|
    level: np.ndarray  # an error in each standard's Γ that would explain it
    excess: (
        np.ndarray
    )  # what of the deviation the reference's standard uncertainty does not explain

    @property
    def failed(self) -> np.ndarray:
        return (self.excess > limits.CHECK_LIMIT) | ~np.isfinite(self.found)

    @property
    def deviation(self) -> np.ndarray:
        return self.found / self.reference - 1

    def __str__(self) -> str:
        median, worst = np.nanquantile(abs(self.deviation), [0.5, 1])
        text = (
            f"the {'check' if self.is_check else 'spare standard'} {self.name} is "
            f"{median:.1%} (median) and {worst:.1%} (worst) from its reference"
        )
        if self.failed.any():
            bad = self.frequency[self.failed] / 1e9
            text += f", and fails at {len(bad)} rows from {bad.min():.3g} to {bad.max():.3g} GHz"
        return text


@dataclass(frozen=True)
class Redundancy:
    """The calibration's standards, and then its checks. Those of `base` give the error terms."""

    calibration: MeasuredCalibration
    standards: tuple[Standard, ...]
    frequency: np.ndarray
    base: list[int]
    stated_noise: float | None

    @classmethod
    def of(cls, calibration: MeasuredCalibration, noise: float | None) -> "Redundancy":
        standards = calibration.original
        base = _base(standards) if calibration.method == "three-term" else range(len(standards))
        return cls(
            calibration, standards + calibration.checks, calibration.frequency, list(base), noise
        )

    @property
    def spare(self) -> list[int]:
        return [i for i in range(len(self.standards)) if i not in self.base]

    @cached_property
    def readings(self) -> np.ndarray:
        return np.array([s.reading for s in self.standards])

    @cached_property
    def gammas(self) -> np.ndarray:
        return np.array([s.gamma for s in self.standards])

    @cached_property
    def noise(self) -> np.ndarray:
        """On each part of each spare standard's residual."""
        gain = error_gain(self.readings[self.base][:3], self.readings[self.spare])
        levels = []
        terms = self._terms(self.gammas)
        for i, factor in zip(self.spare, gain, strict=True):
            # The cable's phase makes even a smooth deviation rough at the analyser.
            gamma, nudged = (at_aperture(self.readings[i] + by, *terms) for by in (0, 1e-8))
            deviation = gamma - self.gammas[i]
            variance = 2 * factor * abs((nudged - gamma) / 1e-8) ** 2
            evidence = self.stated_noise, self.standards[i].noise
            level = estimate_noise(self.frequency, deviation, variance, *evidence).level
            levels.append(np.hypot(level, _MODEL_NOISE) * np.sqrt(factor))
        return np.array(levels)

    def residuals(self, gammas: np.ndarray) -> np.ndarray:
        """Read less expected, for true `gammas` of shape (standards, ..., n)."""
        expected = at_analyser(gammas[self.spare], *self._terms(gammas))
        readings = self.readings[self.spare]
        return np.expand_dims(readings, tuple(range(1, gammas.ndim - 1))) - expected

    def mismatch(self, gammas: np.ndarray) -> float:
        """Of the error box that these true `gammas` would mean."""
        return float(np.median(abs(self._terms(gammas)[1])))

    def thinned(self, most: int) -> tuple["Redundancy", np.ndarray]:
        """At no more than `most` rows, and those rows."""
        rows = evenly_spaced_rows(len(self.frequency), most)
        standards = tuple(s.mapped(lambda values: values[rows], rows) for s in self.standards)
        return replace(self, standards=standards, frequency=self.frequency[rows]), rows

    def comparisons(self) -> list[Comparison]:
        pairs = zip(self.spare, self.noise, strict=True)
        return [self._compared(i, noise) for i, noise in pairs if self.standards[i].eps is not None]

    def drifts(self) -> list[str]:
        """In words, between each material's first and last check."""
        told = []
        for name in dict.fromkeys(check.name for check in self.calibration.checks):
            first, *later = (check for check in self.calibration.checks if check.name == name)
            if later:
                before, after = (self._found(c, c.reading)[1] / c.gamma for c in (first, later[-1]))
                change = np.nan_to_num(np.log(after / before))
                omega = 2 * np.pi * self.frequency
                delay = -change.imag @ omega / (omega @ omega)
                decibels = 8.686 * change.real.mean()
                told.append(
                    f"from {first.label} to {later[-1].label} the cable drifted by "
                    f"{delay * 1e12:.2f} ps and {decibels:.3f} dB"
                )
        return told

    def _terms(self, gammas: np.ndarray) -> ErrorTerms:
        method = METHODS[self.calibration.method]
        return method.error_terms(self.readings[self.base], gammas[self.base])

    def _compared(self, index: int, noise: np.ndarray) -> Comparison:
        standard = self.standards[index]
        f = self.frequency
        assert standard.eps is not None
        found, gamma = self._found(standard, standard.reading)
        nudged = self._found(standard, standard.reading + 1e-8)
        scale = np.maximum(abs(standard.eps), _LEAST_EPS)
        by_eps = abs(nudged[0] - found) / 1e-8
        by_gamma = abs(nudged[1] - gamma) / 1e-8
        relative = beyond_noise((found - standard.eps) / scale, noise * by_eps / scale, f)
        root_gain = np.sqrt(error_gain(self.gammas[self.base][:3], standard.gamma))
        level = beyond_noise((gamma - standard.gamma) / root_gain, noise * by_gamma / root_gain, f)
        errors = reference_errors(standard.name, self.calibration.temperature_of(standard), f)
        of_reference = np.sqrt(sum(abs(error) ** 2 for error in errors)) / scale
        is_check = index >= len(self.calibration.original)
        excess = np.maximum(relative - 2 * of_reference, 0)
        share = _share_of_bench(relative, of_reference)
        relative = share * relative
        level = share * level
        return Comparison(standard.label, is_check, f, standard.eps, found, relative, level, excess)

    def _found(self, standard: Standard, reading: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Its ε and its Γ, according to the calibration."""
        if self.calibration.method != "antenna":
            gamma = at_aperture(reading, *self._terms(self.gammas))
            return standard.eps + standard.eps_change_for(gamma), gamma
        short, *rest = sorted(self.calibration.original, key=lambda s: s.eps is not None)
        readings, eps = np.array([[s.reading, s.eps] for s in rest]).swapaxes(0, 1)
        found = antenna_permittivity(self.frequency, reading, short.reading, readings, eps)
        return found, standard.with_eps_changed(found - standard.eps)


def _share_of_bench(deviation: np.ndarray, of_reference: np.ndarray) -> np.ndarray:
    """Of a deviation d = b + r, where r is the reference's error: √E[b² | d] over d, at most 1.

    For normal errors, b has the mean w·d and the variance w·σᵣ², with w = σ_b²/(σ_b² + σᵣ²).
    """
    w = limits.ORDINARY_ERROR**2 / (limits.ORDINARY_ERROR**2 + of_reference**2)
    return np.sqrt(np.fmin(1, w**2 + w * (of_reference / deviation) ** 2))


def _base(standards: tuple[Standard, ...]) -> list[int]:
    """The usual ones as far as they go, and then those that lie furthest apart."""

    def merit(three: tuple[int, ...]) -> tuple[int, float]:
        a, b, c = (standards[i].gamma for i in three)
        spread = float(np.median(abs((a - b) * (b - c) * (c - a))))
        return sum(standards[i].name in ("short", "open", "air", "water") for i in three), spread

    return list(max(itertools.combinations(range(len(standards)), 3), key=merit))
