"""Fit a probe's dimensions to its standards, by Gauss-Newton steps on the model of posterior.py.

The error terms are eliminated at each frequency, so only the dimensions are searched. A *position*
counts each of them from the middle of its tolerance, in standard deviations of that tolerance.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from measuring.calibration.names import defined_materials
from measuring.calibration.record import MeasuredCalibration
from measuring.characterisation.error_groups import list_error_groups
from measuring.characterisation.posterior import ErrorGroup, LinearModel, Residuals
from measuring.characterisation.trial_probe import END_OF_TOLERANCE, TrialProbe
from metrology.base.progress import report_progress

DETERMINED_SHARE = 0.5
"""A value is determined if the standards leave it at most this share of its tolerance's spread."""
_MAX_STEPS = 12
# The search ends with a step that is this many standard uncertainties long, or shorter.
_LAST_STEP = 0.5
# The drawing stands unless the standards put the probe this many standard uncertainties from it.
_LEAST_CONTRADICTION = 2.0


@dataclass(frozen=True)
class Linearisation:
    """The standards on one trial probe, with the derivatives of their Γ by its position."""

    probe: TrialProbe
    position: np.ndarray
    calibration: MeasuredCalibration  # has every fitted standard, simulated on this probe

    @classmethod
    def simulate(
        cls, probe: TrialProbe, position: np.ndarray, measured: MeasuredCalibration
    ) -> Self:
        """Simulate the `measured` standards on the probe at this position."""
        standards = probe.simulate(position, measured.standards, measured.frequency)
        error = max(standard.error for standard in standards)
        return cls(probe, position, replace(measured, standards=standards, error=error))

    @property
    def slopes(self) -> np.ndarray:
        """dΓ/dx, with the shape (dimensions, standards, frequencies)."""
        slopes = np.array([standard.dimension_slopes for standard in self.calibration.standards])
        return slopes.swapaxes(0, 1) * self.probe.spreads[:, None, None]

    @cached_property
    def error_groups(self) -> dict[str, ErrorGroup]:
        model = self.probe.model(self.position)
        return list_error_groups(self.calibration, model.fixture.size({}), defined_materials(model))

    @cached_property
    def residuals(self) -> Residuals:
        standards = self.calibration.standards
        readings = np.array([standard.reading for standard in standards])
        gammas = np.array([standard.gamma for standard in standards])
        return Residuals(self.calibration.frequency, readings, gammas)

    def linear_model(self, noise: np.ndarray) -> LinearModel:
        """Return the linear model around this probe, for readings with this noise."""
        return LinearModel(self.residuals, noise, self.position, self.slopes, self.error_groups)

    def extrapolate(self, position: np.ndarray) -> "Linearisation":
        """Return the linearisation at a position so near that no new solve is needed."""
        changes = np.tensordot(position - self.position, self.slopes, 1)
        standards = tuple(
            replace(standard, gamma=standard.gamma + change)
            for standard, change in zip(self.calibration.standards, changes, strict=True)
        )
        calibration = replace(self.calibration, standards=standards)
        return replace(self, position=position, calibration=calibration)


@dataclass(frozen=True)
class DimensionFit:
    """The outcome of the search.

    Attributes:
        nominal: The standards on the probe of the drawing, at the middle of every tolerance.
        best: The standards on the fitted probe.
        covariance: That of the fitted position.
        noise: The noise of each part of a reading, at each frequency, before its scale.
        scales: The most likely size of each group of errors, and of the noise.
        has_converged: Whether the steps became short against the uncertainty.
    """

    nominal: Linearisation
    best: Linearisation
    covariance: np.ndarray
    noise: np.ndarray
    scales: dict[str, float]
    has_converged: bool


def fit_dimensions(probe: TrialProbe, calibration: MeasuredCalibration) -> DimensionFit:
    """Find the most likely dimensions, from the readings of a `calibration`'s standards."""
    position = np.zeros(len(probe.dimensions))
    nominal = Linearisation.simulate(probe, position, calibration)
    current = nominal
    scales: dict[str, float] = {}
    step = np.zeros(len(position))
    damping = 1.0
    for count in range(1, _MAX_STEPS + 1):
        report_progress(f"fitting the dimensions, step {count}")
        noise = current.residuals.estimate_noise()
        model = current.linear_model(noise)
        scales = model.fit_scales(scales)
        mean, covariance = model.estimate(scales)
        target = _nearest_within_tolerances(_keep_what_is_known(mean, covariance), covariance)
        if count == 1 and _length(target, covariance) <= _LEAST_CONTRADICTION:
            target = np.zeros(len(position))
        if (target - current.position) @ step < 0:
            damping /= 2  # The last step overshot.
        step = damping * (target - current.position)
        position = current.position + step
        has_converged = _length(step, covariance) <= _LAST_STEP
        if has_converged or count == _MAX_STEPS:
            break
        current = Linearisation.simulate(probe, position, calibration)
    # What a limit holds back, or an unfinished search has yet to move, is an error too.
    shortfall = mean - (position if has_converged else current.position)
    best = current.extrapolate(position) if has_converged else current
    covariance = covariance + np.outer(shortfall, shortfall)
    return DimensionFit(nominal, best, covariance, noise, scales, has_converged)


def _length(step: np.ndarray, covariance: np.ndarray) -> float:
    """Return the length of a step in standard uncertainties (the Mahalanobis distance)."""
    return float(np.sqrt(step @ np.linalg.solve(covariance, step)))


def _keep_what_is_known(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the position that follows the data only where they know more than the drawing.

    In a combination of dimensions that the standards hardly see, a large move explains a small
    residual, which an error that no group describes is just as likely to have caused. So the probe
    keeps the drawing's value there. The change between the two is gradual, so that the search
    settles.
    """
    variances, directions = np.linalg.eigh(covariance)
    weights = np.interp(variances, [DETERMINED_SHARE**2, 2 * DETERMINED_SHARE**2], [1, 0])
    return directions @ (weights * (mean @ directions))


def _nearest_within_tolerances(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the most likely position that keeps every dimension within its tolerance."""
    from scipy.optimize import lsq_linear

    whitening = np.linalg.inv(np.linalg.cholesky(covariance))
    bounds = -END_OF_TOLERANCE, END_OF_TOLERANCE
    return lsq_linear(whitening, whitening @ mean, bounds, method="bvls").x
