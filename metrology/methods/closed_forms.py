"""Two probe calibrations that give ε directly, with no forward model to invert.

Γ is a reflection, y = (1 - Γ)/(1 + Γ) is the aperture's normalised admittance, and b is the probe's
outer radius. The *large-probe paper* describes a 48 mm probe for thin sheets, and
docs/theory/sources.md lists it among the sources.
"""

import numpy as np

from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.methods.error_terms import admittance, solve_for_standards

# The large-probe paper's empirical constants, for b = 24 mm. They scale with the probe.
_PAPER_RADIUS = 24e-3
_FRINGE_CAPACITANCE = 0.0107e-12  # in farads; the part that does not depend on the sample
_DECAY_LENGTH = 0.006  # M, in metres


def antenna_permittivity(
    frequency: np.ndarray,
    reading: np.ndarray,
    short: np.ndarray,
    readings: np.ndarray,
    eps: np.ndarray,
) -> np.ndarray:
    """Return ε by the four-standard calibration of the antenna model, y ∝ ε + ξε².

    With the short at y = ∞, 1/(Γ - Γ_short) is linear in y whatever the error terms, so three known
    materials fix its offset, its scale and ξ. `reading` is the sample's Γ and `short` the short's.
    `readings` and `eps`, with shape (3, n), belong to the three materials.
    """
    offset, linear, quadratic = antenna_coefficients(short, readings, eps)
    y = (1 / (reading - short) - offset) / linear
    xi = quadratic / linear
    # Follow the branch of the square root that tends to 1, and so ε to y, at low frequency.
    discriminant = 1 + 4 * xi * y
    order = np.argsort(frequency)
    phase = np.unwrap(np.nan_to_num(np.angle(discriminant[order])))[np.argsort(order)]
    return 2 * y / (1 + np.sqrt(abs(discriminant)) * np.exp(0.5j * phase))


def antenna_coefficients(short: np.ndarray, readings: np.ndarray, eps: np.ndarray) -> np.ndarray:
    """Return c₀, c₁ and c₂ of 1/(Γ - Γ_short) = c₀ + c₁·ε + c₂·ε², from three known materials."""
    equations = np.stack([np.ones_like(eps), eps, eps**2], axis=-1).swapaxes(0, 1)
    return solve_for_standards(equations, 1 / (readings - short).T[..., None])[..., 0].T


def capacitance_permittivity(
    frequency: np.ndarray,
    radii: tuple[float, float],
    gamma: np.ndarray,
    thickness: np.ndarray,
    shorts: np.ndarray,
    offsets: np.ndarray,
) -> np.ndarray:
    """Return the ε of a sample of finite thickness h by the large-probe paper's capacitance model.

        ε = ε_eff·(a₁ + a₂·exp(-h/M) + a₃·exp(-2h/M))

    ε_eff follows from Γ by treating the aperture as a capacitor, and M is an empirical decay
    length. The a's come from `shorts`, the Γ of a metal plate at three `offsets` in air, with shape
    (3, n). `radii` are the inner and outer radius. Lengths are in metres.
    """
    inner, outer = radii
    # The aperture's capacitance per unit of ε, by an empirical formula.
    capacitance = 2.38 * VACUUM_PERMITTIVITY * (outer - inner)
    scale = outer / _PAPER_RADIUS

    def effective_permittivity(reflection: np.ndarray) -> np.ndarray:
        """Return ε_eff, from the total capacitance that this Γ shows on a 50 Ω line."""
        total = admittance(reflection) / (50 * 2j * np.pi * frequency)
        return (total - _FRINGE_CAPACITANCE * scale) / capacitance

    def decays(h: np.ndarray) -> np.ndarray:
        """Return 1, exp(-h/M) and exp(-2h/M), along a new last axis."""
        return np.exp(-np.multiply.outer(h, np.arange(3)) / (_DECAY_LENGTH * scale))

    # The offset shorts are layers of air, so the a's must turn each one's ε_eff into 1.
    coefficients = solve_for_standards(decays(offsets), 1 / effective_permittivity(shorts))
    return effective_permittivity(gamma) * (decays(thickness) * coefficients.T).sum(axis=-1)
