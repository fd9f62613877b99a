"""One-port calibration: Γ_read = directivity + tracking·Γ / (1 - match·Γ)."""

import numpy as np

ErrorTerms = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Directivity, match and tracking, from readings and true Γs of shape (standards, n)."""


def at_aperture(
    reading: np.ndarray, directivity: np.ndarray, match: np.ndarray, tracking: np.ndarray
) -> np.ndarray:
    return (reading - directivity) / (tracking + match * (reading - directivity))


def three_terms(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    """The whole error box; by least squares from more than three standards."""
    equations = np.stack([np.ones_like(gammas), gammas * readings, gammas], axis=-1).swapaxes(0, 1)
    q, r = np.linalg.qr(equations)
    solution = np.linalg.solve(r, q.conj().swapaxes(1, 2) @ readings.T[..., None])
    directivity, match, remainder = solution[..., 0].T
    return directivity, match, remainder + directivity * match


def factor_on_reflection(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    return 0 * readings[0], 0 * readings[0], readings[0] / gammas[0]


def factor_on_admittance(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    factor = admittance(readings[0]) / admittance(gammas[0])
    directivity = (1 - factor) / (1 + factor)
    return directivity, -directivity, 1 - directivity**2


def admittance(gamma: np.ndarray) -> np.ndarray:
    """y from Γ. The map is its own inverse, so it also gives Γ from y."""
    return (1 - gamma) / (1 + gamma)
