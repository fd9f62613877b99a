"""What the standards say about the probe's dimensions, in a linear model with Gaussian errors.

At each frequency, three standards fix the three error terms, and each further one leaves a complex
residual. To first order, those residuals are

    y = J·x + Σ s_g·N_g·ν_g + s·e,

where x holds the dimensions, each counted from the middle of its tolerance in standard deviations.
The columns of N_g are a group of errors that are common to all frequencies, such as those of the
reference liquids, and e is the analyser's noise. Beforehand, x, ν_g and e are all standard normal.
The scales s_g and s are those that make the residuals most likely (the evidence approximation).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from metrology.methods.error_terms import apply_error_terms, solve_error_terms
from metrology.methods.propagation import noise_from_roughness

NOISE = "noise"
# The noise is this much at least, which is the rounding and the roughness of simulated sweeps.
_MIN_NOISE = 1e-5
# The factor by which the noise may exceed what the roughness of the residuals suggests.
_NOISE_SCALES = (1.0, 1e3)
# Neighbouring rows are averaged into this many bands. A vessel's resonances and a cable's ripple
# span several rows, and would otherwise pass for that many independent measurements.
_MAX_BANDS = 24


class ErrorGroup(NamedTuple):
    """Independent errors that share one unknown scale.

    Attributes:
        changes: The change of each standard's Γ for one standard deviation of each error, with the
            shape (errors, standards, frequencies).
        scales: The least and the greatest factor on those changes.
        caution: How many of the errors the residuals must show to be smaller than expected, before
            the factor falls below 1. It is the power in a prior, factor^caution, below 1.
    """

    changes: np.ndarray
    scales: tuple[float, float]
    caution: float = 0.0


@dataclass(frozen=True)
class Residuals:
    """The part of the standards' readings that no choice of error terms explains.

    `readings` and their modelled reflections `gammas` have the shape (standards, frequencies).
    """

    frequency: np.ndarray
    readings: np.ndarray
    gammas: np.ndarray

    @cached_property
    def error_terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return solve_error_terms(self.readings, self.gammas)

    @cached_property
    def gain(self) -> np.ndarray:
        """The derivative of each reading by its standard's Γ."""
        _, match, tracking = self.error_terms
        return tracking / (1 - match * self.gammas) ** 2

    @cached_property
    def values(self) -> np.ndarray:
        """The residual of each standard's reading."""
        return self.project(self.readings - apply_error_terms(self.gammas, *self.error_terms))

    def project(self, changes: np.ndarray) -> np.ndarray:
        """Return what the error terms cannot absorb of changes in the readings."""
        return np.einsum("fij,...jf->...if", self._projector, changes)

    def average_in_bands(self, changes: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """Return changes of the readings in units of the noise, as real vectors over the bands.

        The cable's phase is removed first. Each band's sum is scaled to keep the noise at 1.
        """
        whitened = self.project(changes) * abs(self.gain) / (self.gain * noise)
        bands = np.array_split(np.argsort(self.frequency), self.band_count)
        sums = [whitened[..., rows].sum(axis=-1) / np.sqrt(len(rows)) for rows in bands]
        joined = np.concatenate(sums, axis=-1)
        return np.concatenate([joined.real, joined.imag], axis=-1)

    @property
    def band_count(self) -> int:
        return min(len(self.frequency), _MAX_BANDS)

    def estimate_noise(self) -> np.ndarray:
        """Return the noise of each part of a reading at each frequency, from the roughness.

        The residuals are referred to the aperture first, since the cable's phase would make even a
        smooth one look rough.
        """
        shares = np.einsum("fii->if", self._projector).real.clip(1e-9)
        levels = [
            noise_from_roughness(self.frequency, value / gain, 2 * share / abs(gain) ** 2)
            for value, gain, share in zip(self.values, self.gain, shares, strict=True)
        ]
        known = [level for level in levels if level is not None]
        noise = np.median(known, axis=0) if known else np.zeros(len(self.frequency))
        return np.hypot(noise, _MIN_NOISE)

    @cached_property
    def _projector(self) -> np.ndarray:
        """The projector of each frequency, with the shape (frequencies, standards, standards).

        A small change of the error terms changes each reading by gain·(a + b·Γ + c·Γ²).
        """
        absorbed = np.stack([self.gain * self.gammas**power for power in range(3)]).T
        basis = np.linalg.qr(absorbed)[0]
        return np.eye(len(self.gammas)) - basis @ basis.conj().swapaxes(1, 2)


class LinearModel:
    """The model of this module's docstring, held as the inner products of its columns."""

    def __init__(
        self,
        residuals: Residuals,
        noise: np.ndarray,
        position: np.ndarray,
        slopes: np.ndarray,
        errors: Mapping[str, ErrorGroup],
    ) -> None:
        """Linearise at x = `position`, where the standards' Γ have these `slopes` by x."""
        changes = np.concatenate([slopes, *(group.changes for group in errors.values())])
        columns = residuals.average_in_bands(changes * residuals.gain, noise)
        data = residuals.average_in_bands(residuals.values, noise)
        data += position @ columns[: len(position)]
        self._gram = columns @ columns.T
        self._projections = columns @ data
        self._squared_norm = data @ data
        self._count = 2 * (len(residuals.gammas) - 3) * residuals.band_count
        self._dimensions = len(position)
        self._errors = errors

    def fit_scales(self, start: Mapping[str, float]) -> dict[str, float]:
        """Return the most likely scale of each group of errors, and of the noise, by name.

        `start` holds the scales of an earlier fit, or is empty.
        """
        from scipy.optimize import minimize

        limits = {name: group.scales for name, group in self._errors.items()}
        limits[NOISE] = _NOISE_SCALES
        bounds = np.log(list(limits.values()))

        def name_scales(logarithms: np.ndarray) -> dict[str, float]:
            return dict(zip(limits, np.exp(logarithms).tolist(), strict=True))

        # A scale that is far too small has no gradient, so one search starts from large ones.
        starts = [bounds @ [0.3, 0.7]]
        if start:
            starts.append(np.log([start[name] for name in limits]))
        minima = [
            minimize(
                lambda logarithms: self._negative_log_evidence(name_scales(logarithms)),
                each,
                jac=True,
                bounds=bounds,
                method="L-BFGS-B",
                options={"ftol": 1e-7},
            )
            for each in starts
        ]
        return name_scales(min(minima, key=lambda minimum: minimum.fun).x)

    def estimate(self, scales: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray]:
        """Return the mean and the covariance of x, whatever the other errors may be."""
        mean, covariance, _ = self._solve(scales)
        own = slice(self._dimensions)
        return mean[own], covariance[own, own]

    def _column_scales(self, scales: Mapping[str, float]) -> np.ndarray:
        """Return the factor on each column, in units of the scaled noise."""
        groups = [np.full(len(group.changes), scales[name]) for name, group in self._errors.items()]
        return np.concatenate([np.ones(self._dimensions), *groups]) / scales[NOISE]

    def _solve(self, scales: Mapping[str, float]) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the mean and covariance of x and all ν, and ln det of that covariance."""
        factors = self._column_scales(scales)
        information = np.eye(len(factors)) + factors[:, None] * self._gram * factors
        covariance = np.linalg.inv(information)
        mean = np.linalg.solve(information, factors * self._projections / scales[NOISE])
        return mean, covariance, -np.linalg.slogdet(information)[1]

    def _negative_log_evidence(self, scales: Mapping[str, float]) -> tuple[float, np.ndarray]:
        """Return -ln p(y, scales) less a constant, and its gradient by the scales' logarithms.

        With the mean m and covariance C of all the unknowns, the derivative for a group is the sum
        of 1 - C_ii - m_i² over its columns. Scaling x, every group and the noise together scales y
        alone, which gives the derivative for the noise.
        """
        mean, covariance, log_determinant = self._solve(scales)
        noise = scales[NOISE]
        explained = mean @ (self._column_scales(scales) * self._projections) / noise
        misfit = self._squared_norm / noise**2 - explained
        value = self._count * np.log(noise) + (misfit - log_determinant) / 2
        by_column = 1 - np.diag(covariance) - mean**2
        ends = np.cumsum([self._dimensions, *(len(each.changes) for each in self._errors.values())])
        by_group = [part.sum() for part in np.split(by_column, ends[:-1])[1:]]
        for index, (name, group) in enumerate(self._errors.items()):
            if scales[name] < 1:
                value -= group.caution * np.log(scales[name])
                by_group[index] -= group.caution
        return value, np.array([*by_group, self._count - misfit - by_column.sum()])
