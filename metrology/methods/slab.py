"""A non-magnetic slab that fills a line: its response in closed form, and a fit of that to a sweep.

With γ₀ and γ the propagation constants of the empty and the filled line, a face reflects
ρ = (γ₀ - γ)/(γ₀ + γ), and a slab of length L transmits T = exp(-γL). Then

    S11 = ρ·(1 - T²)/(1 - ρ²T²)    and    S21 = T·(1 - ρ²)/(1 - ρ²T²).

A short at a distance d behind the slab reflects R = -exp(-2γ₀d), which gives the reflection
S11 + S21²·R/(1 - S11·R).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.methods.smoothing import evenly_spaced_rows

HIGHEST_EPS = 1000.0  # that a fit considers; only ferroelectrics lie beyond it
_FITTED_ROWS = 40  # enough to tell roots apart, and few enough to try thousands of values
_LOSS_TANGENTS = (0.002, 0.03, 0.15, 0.6)  # that are scanned; the fit reaches those between
_PHASE_STEP = 0.1  # radians through the slab between scanned values: a fraction of a resonance
_REFINED_MINIMA = 24  # of the scan; the true material is nearly always among the best few
_LARGEST_AIR_FRACTION = 0.03  # wider gaps excite higher modes, which the closed form lacks


@dataclass(frozen=True)
class Slab:
    """The dimensions of a slab and its line. Lengths are in metres."""

    cutoff: float  # of the empty line in hertz, which is zero for a coaxial line
    length: float
    short: float | None  # the distance to a short behind it, or None for two ports
    air_fraction: float  # of the voltage across the empty line that falls across air gaps
    air_fraction_per_gap: float  # the same for each metre of gap at the walls
    is_one_piece: bool  # whether the real sample is one non-magnetic piece across the whole width
    short_reflection: float = 1.0  # the magnitude of the short's own reflection

    @property
    def is_uniform(self) -> bool:
        """Whether the closed form describes the real sample, which it does only for small gaps."""
        return self.is_one_piece and self.air_fraction < _LARGEST_AIR_FRACTION

    def phase(self, frequency: np.ndarray, eps: np.ndarray | float) -> np.ndarray:
        """Return -jγL, the complex phase through a slab of this ε that has no gaps."""
        return (
            2
            * np.pi
            * self.length
            / LIGHT_SPEED
            * np.sqrt(frequency**2 * eps - self.cutoff**2 + 0j)
        )

    def response(self, frequency: np.ndarray, eps: np.ndarray) -> np.ndarray:
        """Return Γ, or S11, S21, S12 and S22 along a last axis. The arguments broadcast.

        The air gaps are taken as capacitors in series with the sample.
        """
        filling = 1 / ((1 - self.air_fraction) / eps + self.air_fraction)
        empty = self.phase(frequency, 1.0)
        filled = self.phase(frequency, filling)
        face = (empty - filled) / (empty + filled)
        through = np.exp(-1j * filled)
        s11 = face * (1 - through**2) / (1 - (face * through) ** 2)
        s21 = through * (1 - face**2) / (1 - (face * through) ** 2)
        if self.short is None:
            return np.stack([s11, s21, s21, s11], axis=-1)
        load = -self.short_reflection * np.exp(-2j * empty * self.short / self.length)
        return (s11 + s21**2 * load / (1 - s11 * load))[..., None]


class SlabFit(NamedTuple):
    """One material that fits a whole sweep better than any material close to it."""

    eps: np.ndarray  # at each frequency
    misfit: float  # the rms distance from the measured reflection


def fit_shorted_slab(slab: Slab, frequency: np.ndarray, gamma: np.ndarray) -> list[SlabFit]:
    """Return the materials that best explain the reflection of a shorted slab, the best first.

    One frequency has many roots, but only the true one stays put along the sweep. Two laws are
    fitted: a constant ε, as in a simulation, and a constant loss angle δ, for which causality
    makes |ε| fall as f^(-2δ/π). The scan is even in the phase through the slab, and each of its
    best minima is refined by Gauss-Newton steps.
    """
    rows = np.argsort(frequency)[evenly_spaced_rows(len(frequency), _FITTED_ROWS)]
    centre = np.median(frequency)

    def spectrum(log_eps: np.ndarray, is_causal: np.ndarray, f: np.ndarray) -> np.ndarray:
        exponent = is_causal * 2 / np.pi * log_eps.imag
        return np.exp(log_eps[..., None] + exponent[..., None] * np.log(f / centre))

    def residual(log_eps: np.ndarray, is_causal: np.ndarray) -> np.ndarray:
        f = frequency[rows]
        return slab.response(f, spectrum(log_eps, is_causal, f))[..., 0] - gamma[rows]

    def rms(values: np.ndarray) -> np.ndarray:
        return np.nan_to_num(np.sqrt(np.mean(abs(values) ** 2, axis=-1)), nan=np.inf)

    phase_per_index = 2 * np.pi * frequency.max() / LIGHT_SPEED * slab.length
    count = int(np.clip(phase_per_index * HIGHEST_EPS**0.5 / _PHASE_STEP, 150, 4000))
    index = np.linspace(1, HIGHEST_EPS**0.5, count)
    scanned = np.log(index**2 * (1 - 1j * np.reshape(_LOSS_TANGENTS, (-1, 1))))
    cost = rms(residual(scanned, np.zeros(1)))
    padded = np.pad(cost, ((0, 0), (1, 1)), constant_values=np.inf)
    is_minimum = (cost <= padded[:, :-2]) & (cost <= padded[:, 2:])
    starts = scanned[is_minimum][np.argsort(cost[is_minimum])[:_REFINED_MINIMA]]
    log_eps = np.tile(starts, 2)
    is_causal = np.repeat([0.0, 1.0], len(starts))
    damping = np.ones(len(log_eps))
    for _ in range(25):
        current = residual(log_eps, is_causal)
        # The causal law is not holomorphic, so the real and imaginary parts are separate unknowns.
        slopes = [(residual(log_eps + 1e-6 * way, is_causal) - current) / 1e-6 for way in (1, 1j)]
        jacobian = np.nan_to_num(np.stack(slopes, axis=1)).view(float)
        normal = jacobian @ jacobian.swapaxes(1, 2) + 1e-12 * np.eye(2)
        gradient = jacobian @ np.nan_to_num(current).view(float)[..., None]
        trial = log_eps - damping * (np.linalg.solve(normal, gradient)[..., 0] @ [1, 1j])
        is_better = rms(residual(trial, is_causal)) < rms(current)
        log_eps = np.where(is_better, trial, log_eps)
        damping = np.where(is_better, np.minimum(2 * damping, 1), damping / 4)
    misfits = rms(residual(log_eps, is_causal))
    kept: list[int] = []
    for each in np.argsort(misfits):
        is_new = (abs(log_eps[kept] - log_eps[each]) > 0.03).all()
        if is_new and -0.3 < log_eps[each].real < np.log(2 * HIGHEST_EPS):
            kept.append(each)
    spectra = spectrum(log_eps, is_causal, frequency)
    return [SlabFit(spectra[each], float(misfits[each])) for each in kept]
