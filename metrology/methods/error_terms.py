"""The one-port error model of a network analyser, and its calibration from standards.

    Γ_read = directivity + tracking·Γ / (1 - match·Γ)

Γ is the true reflection at the probe's aperture. The calibrations take the standards' `readings`
and their true reflections `gammas`, both with shape (standards, frequencies).

y = (1 - Γ)/(1 + Γ) is the normalised admittance at the aperture.
"""

import numpy as np

from metrology.base.errors import InputError

ErrorTerms = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The directivity, source match and reflection tracking at each frequency."""


def remove_error_terms(
    reading: np.ndarray, directivity: np.ndarray, match: np.ndarray, tracking: np.ndarray
) -> np.ndarray:
    """Return the true Γ at the aperture, by removing the error terms from a reading."""
    return (reading - directivity) / (tracking + match * (reading - directivity))


def apply_error_terms(
    gamma: np.ndarray, directivity: np.ndarray, match: np.ndarray, tracking: np.ndarray
) -> np.ndarray:
    """Return what the analyser reads for a true Γ at the aperture."""
    return directivity + tracking * gamma / (1 - match * gamma)


def error_gain(standards: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Return the factor by which calibration multiplies the variance of an error in Γ.

    The sample and each of the `standards` are taken to have equal, independent errors. Those of
    three standards reach `gamma` through the Lagrange polynomials on their reflections.
    """
    if len(standards) < 3:
        return np.full(gamma.shape, 2.0)
    return 1 + (abs(interpolation_weights(standards, gamma)) ** 2).sum(axis=0)


def interpolation_weights(standards: np.ndarray, gamma: np.ndarray) -> np.ndarray:
    """Return the share of each of three standards' errors that a calibration passes on to Γ."""
    a, b, c = standards
    return np.array(
        [
            (gamma - q) * (gamma - r) / ((p - q) * (p - r))
            for p, q, r in ((a, b, c), (b, c, a), (c, a, b))
        ]
    )


def solve_error_terms(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    """Return all three error terms, from three or more standards.

    With Δ = tracking - directivity·match, each standard gives one linear equation,
    Γ_read = directivity + match·Γ·Γ_read + Δ·Γ. More than three are solved by least squares.
    """
    if len(gammas) == 3:
        # Subtract the first equation from the others, and use Cramer's rule. This is faster
        # than a general solver, and works on any shapes that broadcast.
        (a, b, p), (c, d, q) = (
            (gamma * reading - gammas[0] * readings[0], gamma - gammas[0], reading - readings[0])
            for gamma, reading in zip(gammas[1:], readings[1:], strict=True)
        )
        determinant = a * d - b * c
        match = (p * d - b * q) / determinant
        delta = (a * q - p * c) / determinant
        directivity = readings[0] - gammas[0] * (match * readings[0] + delta)
    else:
        equations = np.stack([np.ones_like(gammas), gammas * readings, gammas], axis=-1)
        q, r = np.linalg.qr(equations.swapaxes(0, 1))
        solution = solve_for_standards(r, q.conj().swapaxes(1, 2) @ readings.T[..., None])
        directivity, match, delta = solution[..., 0].T
    return directivity, match, delta + directivity * match


def solve_for_standards(matrix: np.ndarray, right_side: np.ndarray) -> np.ndarray:
    """Solve a calibration's linear equations, which are singular if standards are alike."""
    try:
        return np.linalg.solve(matrix, right_side)
    except np.linalg.LinAlgError:
        raise InputError("the standards are too alike to calibrate; use different ones") from None


def reflection_factor_terms(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    """Return the error terms of a one-standard calibration that multiplies Γ by a factor."""
    return 0 * readings[0], 0 * readings[0], readings[0] / gammas[0]


def admittance_factor_terms(readings: np.ndarray, gammas: np.ndarray) -> ErrorTerms:
    """Return the error terms of a one-standard calibration that multiplies y by a factor."""
    factor = admittance(readings[0]) / admittance(gammas[0])
    # Multiplying y by a factor is a bilinear map of Γ, and these are that map's three terms.
    directivity = (1 - factor) / (1 + factor)
    return directivity, -directivity, 1 - directivity**2


def admittance(gamma: np.ndarray) -> np.ndarray:
    """Return the normalised admittance y for a reflection Γ.

    The map is its own inverse, so it also gives Γ for y.
    """
    return (1 - gamma) / (1 + gamma)
