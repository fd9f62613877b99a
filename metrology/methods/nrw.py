"""The Nicolson-Ross-Weir (NRW) extraction of ε and μ, for a sample that fills a line.

S11 and S21 give the reflection Γ of one face and the transmission T = exp(-γL) through the sample.
With the free-space and cutoff wavenumbers k₀ and k_c, and γ₀ of the empty line,

    μ = (γ/γ₀)·(1 + Γ)/(1 - Γ),   ε = (k_c² - γ²)/(k₀²·μ).

That is the method "nrw", which is unstable where the sample is a whole number of half wavelengths
long. "nonmagnetic" avoids this by setting μ = 1. "invariant" does so too, and uses only quantities
that do not depend on the sample's position. A sweep without reflections is solved by the formulas
of transmission.py.

Throughout, `s` is S11, S21, S12, S22 at the faces, with shape (n, 4), and `exponent` is γL.

L is the sample's length. `Wavenumbers` holds k₀·L and k_c·L, and its `empty` is γ₀·L. A *row* is
one frequency, and a *direction* is the measurement from one of the two ports.
"""

import numpy as np

from metrology.base.errors import InputError
from metrology.methods.phase_branch import Wavenumbers, nearest_branch
from metrology.methods.root_finding import newton
from metrology.methods.transmission import polish_exponent

METHODS = ("nrw", "nonmagnetic", "invariant")
# What becomes of the two methods with μ = 1 when no reflection was measured.
TRANSMISSION_ONLY = "transmission only"


def reflection_and_transmission(s: np.ndarray, method: str) -> tuple[np.ndarray, np.ndarray]:
    """Return Γ and T, each with shape (directions, n).

    There are two directions if S12 and S22 were measured, unless the method combines them.
    """
    s11, s21, s12, s22 = s.T
    both_ways = bool(np.isfinite(s[:, 2:]).all())
    if method == "invariant":
        if not both_ways:
            raise InputError("the invariant method needs S12 and S22 too; use nonmagnetic")
        # S11·S22 ignores the position, and the sign of its root does not reach the transmission.
        directions = [(np.sqrt(s11 * s22), (s21 + s12) / 2)]
    else:
        directions = [(s11, s21), (s22, s12)] if both_ways else [(s11, s21)]
    reflection, transmission = np.array([_solve_interface(*pair) for pair in directions]).swapaxes(
        0, 1
    )
    return reflection, transmission


def extract_eps_mu(
    s: np.ndarray, line: Wavenumbers, method: str, expected_exponent: np.ndarray
) -> np.ndarray:
    """Return ε and μ, with shape (2, directions, n).

    T fixes γL only up to multiples of 2πj, so the value nearest to `expected_exponent` is used.
    """
    if method == TRANSMISSION_ONLY:
        directions = s.T[1:3] if np.isfinite(s[:, 2]).all() else s.T[1:2]
        exponent = polish_exponent(directions, line.empty, expected_exponent)
        return np.array([(line.kc**2 - exponent**2) / line.k0**2, np.ones(exponent.shape)])
    reflection, transmission = reflection_and_transmission(s, method)
    exponent = nearest_branch(-np.log(transmission), expected_exponent)
    mu = np.ones(exponent.shape, complex)
    if method == "nrw":
        mu = exponent / line.empty * (1 + reflection) / (1 - reflection)
    eps = (line.kc**2 - exponent**2) / (line.k0**2 * mu)
    if method == "invariant":
        determinant = s[:, 1] * s[:, 2] - s[:, 0] * s[:, 3]
        eps = _fit_determinant(determinant, eps[0], line)[None]
    return np.array([eps, mu])


def slab_reflection(line: Wavenumbers, exponent: np.ndarray) -> np.ndarray:
    """Return S11 = Γ(1 - T²)/(1 - Γ²T²) of a sample with μ = 1 and this γL."""
    face = (line.empty - exponent) / (line.empty + exponent)
    round_trip = np.exp(-2 * exponent)
    return face * (1 - round_trip) / (1 - face**2 * round_trip)


def reflection_misfit(s: np.ndarray, line: Wavenumbers, exponent: np.ndarray) -> np.ndarray:
    """Return how far the measured S11 is from that of a sample with μ = 1 and this γL.

    Where S22 was measured, ±√(S11·S22) is compared instead, which is independent of position.
    """
    expected = slab_reflection(line, exponent)
    measured = np.where(np.isfinite(s[:, 3]), np.sqrt(s[:, 0] * s[:, 3]), s[:, 0])
    return np.minimum(abs(measured - expected), abs(measured + expected))


def remove_air_gap(
    eps: np.ndarray, mu: np.ndarray, gap_share: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the sample's own ε and μ, from those measured with an air gap beside it.

    The air is a layer in series that takes the fraction `gap_share` (Tsipogiannis's thesis,
    equations 4.20 and 4.21).
    """
    return (1 - gap_share) / (1 / eps - gap_share), (mu - gap_share) / (1 - gap_share)


def _solve_interface(s11: np.ndarray, s21: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return Γ and T for one direction.

    Γ is the passive root of S11·Γ² - b·Γ + S11 = 0, with b = S11² - S21² + 1. It is written with
    the larger denominator, which avoids cancellation where S11 is small.
    """
    b = s11**2 - s21**2 + 1
    root = np.sqrt(b**2 - 4 * s11**2)
    larger = np.where(abs(b + root) >= abs(b - root), b + root, b - root)
    reflection = np.where(larger == 0, 0, 2 * s11 / larger)
    return reflection, (s11 + s21 - reflection) / (1 - (s11 + s21) * reflection)


def _fit_determinant(determinant: np.ndarray, start: np.ndarray, line: Wavenumbers) -> np.ndarray:
    """Return ε from S21·S12 - S11·S22 = (T² - Γ²)/(1 - Γ²T²), with μ = 1.

    Newton's method runs from `start`. Rows where it does not converge are NaN.

    This determinant is used because it does not depend on where the sample sits between the ports.
    """
    cutoffs = np.broadcast_to(line.kc, line.k0.shape)

    def residual(rows: np.ndarray, eps: np.ndarray) -> np.ndarray:
        """Return the model's determinant minus the measured one, for trial values of ε."""
        k0 = line.k0[rows, None]
        cutoff = cutoffs[rows, None]
        filled, empty = (np.sqrt(k0**2 * medium - cutoff**2) for medium in (eps, 1))
        face_squared = ((empty - filled) / (empty + filled)) ** 2
        round_trip = np.exp(-2j * filled)
        return (
            (round_trip - face_squared) / (1 - face_squared * round_trip) - determinant[rows, None]
        )[..., None]

    roots = newton(residual, start[:, None], real=False)
    return np.where(roots.converged, roots.value, np.nan * roots.value)[:, 0]
