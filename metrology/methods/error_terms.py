"""One-port calibration: Γ_read = directivity + tracking·Γ / (1 - match·Γ)."""

import numpy as np

ErrorTerms = tuple[np.ndarray, np.ndarray, np.ndarray]
"""Directivity, match and tracking, from readings and true Γs of shape (standards, n)."""


def at_aperture(
    reading: np.ndarray, directivity: np.ndarray, match: np.ndarray, tracking: np.ndarray
) -> np.ndarray:
    return (reading - directivity) / (tracking + match * (reading - directivity))


def at_analyser(
    gamma: np.ndarray, directivity: np.ndarray, match: np.ndarray, tracking: np.ndarray
) -> np.ndarray:
    return directivity + tracking * gamma / (1 - match * gamma)


def error_gain(standards: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """The variance of a corrected `gamma`, per variance of its own and of each standard's Γ."""
    if len(standards) < 3:
        return np.full(gamma.shape, 2.0)
    a, b, c = standards
    shares = (
        (gamma - q) * (gamma - r) / ((p - q) * (p - r))
        for p, q, r in ((a, b, c), (b, c, a), (c, a, b))
    )
    return sum((abs(share) ** 2 for share in shares), np.ones(gamma.shape))


def three_terms(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    """The whole error box; by least squares from more than three standards."""
    if len(gammas) == 3:  # then any shapes that broadcast will do
        m = readings
        g = gammas
        (a, b, p), (c, d, q) = (
            (g[i] * m[i] - g[0] * m[0], g[i] - g[0], m[i] - m[0]) for i in (1, 2)
        )
        match = (p * d - b * q) / (a * d - b * c)
        remainder = (a * q - p * c) / (a * d - b * c)
        directivity = m[0] - g[0] * (match * m[0] + remainder)
        return directivity, match, remainder + directivity * match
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
