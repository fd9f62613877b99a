"""Nicolson-Ross-Weir extraction and its two stable relatives, for a sample that fills a line."""

import numpy as np

from metrology.base.errors import InputError
from metrology.methods.phase_branch import Wavenumbers, nearest
from metrology.methods.root_finding import newton

METHODS = ("nrw", "nonmagnetic", "invariant")


def faces_of(s: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """The reflection of one face and the transmission through the sample, as (directions, n).

    `s` is S11, S21, S12, S22 at the sample's faces.
    """
    s11, s21, s12, s22 = s.T
    both_ways = bool(np.isfinite(s[:, 2:]).all())
    if method == "invariant":
        if not both_ways:
            raise InputError("the invariant method needs S12 and S22 too; use nonmagnetic")
        # S11·S22 ignores the position, and the sign of its root does not reach the transmission.
        directions = [(np.sqrt(s11 * s22), (s21 + s12) / 2)]
    else:
        directions = [(s11, s21), (s22, s12)][: 1 + both_ways]
    reflection, transmission = np.array([_interface(*pair) for pair in directions]).swapaxes(0, 1)
    return reflection, transmission


def extract(s: np.ndarray, line: Wavenumbers, method: str, followed: np.ndarray) -> np.ndarray:
    """ε and μ, with shape (2, directions, n), on the branch on which γ·L is near `followed`."""
    reflection, transmission = faces_of(s, method)
    exponent = nearest(-np.log(transmission), followed)
    mu = np.ones(exponent.shape, complex)
    if method == "nrw":
        mu = exponent / line.empty * (1 + reflection) / (1 - reflection)
    eps = (line.kc**2 - exponent**2) / (line.k0**2 * mu)
    if method == "invariant":
        eps = _fit_determinant(s[:, 1] * s[:, 2] - s[:, 0] * s[:, 3], eps[0], line.k0, line.kc)[
            None
        ]
    return np.array([eps, mu])


def reflection_of_slab(line: Wavenumbers, exponent: np.ndarray) -> np.ndarray:
    """S11 of a sample with μ = 1 and this γ·L."""
    face = (line.empty - exponent) / (line.empty + exponent)
    through = np.exp(-2 * exponent)
    return face * (1 - through) / (1 - face**2 * through)


def reflection_misfit(s: np.ndarray, line: Wavenumbers, exponent: np.ndarray) -> np.ndarray:
    """How far S11 is from that of a sample with μ = 1 and this γ·L, wherever the sample sits."""
    expected = reflection_of_slab(line, exponent)
    measured = np.where(np.isfinite(s[:, 3]), np.sqrt(s[:, 0] * s[:, 3]), s[:, 0])
    return np.minimum(abs(measured - expected), abs(measured + expected))


def without_gap(eps: np.ndarray, mu: np.ndarray, gap_share: float) -> tuple[np.ndarray, np.ndarray]:
    """The sample's pair ε and μ, with air in series in that share (thesis 4.20-21)."""
    return (1 - gap_share) / (1 / eps - gap_share), (mu - gap_share) / (1 - gap_share)


def _interface(s11: np.ndarray, s21: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The reflection of one face and the transmission through the sample."""
    middle = s11**2 - s21**2 + 1
    root = np.sqrt(middle**2 - 4 * s11**2)
    larger = np.where(abs(middle + root) >= abs(middle - root), middle + root, middle - root)
    reflection = np.where(larger == 0, 0, 2 * s11 / larger)
    return reflection, (s11 + s21 - reflection) / (1 - (s11 + s21) * reflection)


def _fit_determinant(
    determinant: np.ndarray, start: np.ndarray, k0: np.ndarray, kc: float | np.ndarray
) -> np.ndarray:
    """ε, with μ = 1, from S21·S12 - S11·S22 = (T² - Γ²)/(1 - Γ²T²)."""

    cutoffs = np.broadcast_to(kc, k0.shape)

    def residual(rows: np.ndarray, eps: np.ndarray) -> np.ndarray:
        free = k0[rows, None]
        cutoff = cutoffs[rows, None]
        filled, empty = (np.sqrt(free**2 * medium - cutoff**2) for medium in (eps, 1))
        face = ((empty - filled) / (empty + filled)) ** 2
        through = np.exp(-2j * filled)
        return ((through - face) / (1 - face * through) - determinant[rows, None])[..., None]

    roots = newton(residual, start[:, None], real=False)
    return np.where(roots.converged, roots.value, np.nan * roots.value)[:, 0]
