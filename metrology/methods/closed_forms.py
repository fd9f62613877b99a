"""Calibrations that give ε directly, with no forward model to invert."""

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.methods.error_terms import admittance

# The large-probe paper's empirical constants, for b = 24 mm. They scale with the probe.
_PAPER_RADIUS = 24e-3
_FRINGE_CAPACITANCE = 0.0107e-12
_DECAY_LENGTH = 0.006


def antenna_permittivity(
    frequency: np.ndarray,
    reading: np.ndarray,
    short: np.ndarray,
    readings: np.ndarray,
    eps: np.ndarray,
) -> np.ndarray:
    """The four-standard calibration with y ∝ ε + ξε², from a short and three materials.

    With the short at y = ∞, 1/(Γ - Γ_short) is linear in y, whatever the error box.
    """
    equations = np.stack([np.ones_like(eps), eps, eps**2], axis=-1).swapaxes(0, 1)
    offset, linear, quadratic = np.linalg.solve(equations, 1 / (readings - short).T[..., None])[
        ..., 0
    ].T
    y = (1 / (reading - short) - offset) / linear
    xi = quadratic / linear
    # Follow the branch of the square root that tends to 1, and so ε to y, at low frequency.
    square = 1 + 4 * xi * y
    order = np.argsort(frequency)
    phase = np.unwrap(np.nan_to_num(np.angle(square[order])))[np.argsort(order)]
    return 2 * y / (1 + np.sqrt(abs(square)) * np.exp(0.5j * phase))


def capacitance_permittivity(
    frequency: np.ndarray,
    radii: tuple[float, float],
    gamma: np.ndarray,
    thickness: np.ndarray,
    shorts: np.ndarray,
    offsets: np.ndarray,
) -> np.ndarray:
    """ε = ε_eff·(a₁ + a₂·e^(-h/M) + a₃·e^(-2h/M)), with the a's from three offset shorts."""
    inner, outer = radii
    capacitance = 2.38 * VACUUM_PERMITTIVITY * (outer - inner)
    size = outer / _PAPER_RADIUS

    def effective(reflection: np.ndarray) -> np.ndarray:
        total = admittance(reflection) / (50 * 2j * np.pi * frequency)
        return (total - _FRINGE_CAPACITANCE * size) / capacitance

    def decays(h: np.ndarray) -> np.ndarray:
        return np.exp(-np.multiply.outer(h, np.arange(3)) / (_DECAY_LENGTH * size))

    coefficients = np.linalg.solve(decays(offsets), 1 / effective(shorts))
    return effective(gamma) * (decays(thickness) * coefficients.T).sum(axis=-1)
