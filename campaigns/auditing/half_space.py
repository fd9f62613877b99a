"""Ellison and Moreau's study of a probe on a half-space: nomograms and lumped capacitors."""

from typing import Any

import numpy as np

from metrology.methods.error_terms import admittance
from surrogates.domain import Domain, PermittivityAxis
from surrogates.model import Forward

_GRID = np.arange(5.0, 101.0, 5.0)


def capacitance_table(exact: Forward, frequencies: np.ndarray) -> dict[str, list[float]]:
    """Their Table I: the straight line Re(y/jω) = C₁ + C₂·ε′ over their grid, in picoseconds."""
    eps = (_GRID[:, None] - 1j * _GRID).ravel()
    f = frequencies[:, None]
    first, second = 1e12 * _capacitances(f, eps, admittance(exact({"f": f, "eps": eps})))
    return {"f_hz": frequencies.tolist(), "c1_ps": first.tolist(), "c2_ps": second.tolist()}


def half_space_study(exact: Forward, domain: Domain) -> dict[str, Any]:
    """Admittance nomograms at four frequencies, and at the second the lumped model's error in y."""
    band = domain["f"]
    axis = domain["eps"]
    assert isinstance(axis, PermittivityAxis)
    frequencies = [f for f in (0.1e9, 1e9, 2e9, 5e9) if band.low <= f <= band.high]
    if len(frequencies) < 4:
        frequencies = band.at(np.array([0.0, 0.5, 0.75, 1.0])).tolist()
    steps = np.linspace(0, 1, 20)
    eps = axis.at(steps[:, None], steps, linear=True)
    points = {"f": np.reshape(frequencies, (-1, 1, 1)), "eps": eps}
    y = admittance(exact(points))
    first, second = _capacitances(frequencies[1], eps.ravel(), y[1].ravel())
    lumped = 2j * np.pi * frequencies[1] * (first + second * eps)
    tenths = np.arange(1, 11) * 1e8
    covered = (axis.excess(_GRID[:, None] - 1j * _GRID) == 0).all() and (
        band.excess(tenths) == 0
    ).all()
    return {
        "f_hz": frequencies,
        "eps_real": eps.real.tolist(),
        "eps_loss": (-eps.imag).tolist(),
        "y_re": y.real.tolist(),
        "y_im": y.imag.tolist(),
        "lumped_error": abs(lumped / y[1] - 1).tolist(),
        "capacitances": capacitance_table(exact, tenths) if covered else None,
    }


def _capacitances(frequency: np.ndarray | float, eps: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.polynomial.polynomial.polyfit(eps.real, (y / (2j * np.pi * frequency)).real.T, 1)
