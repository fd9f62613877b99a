"""Ellison and Moreau's study of a coaxial probe on a half-space, for an audit's report.

It gives nomograms of the normalised aperture admittance y over the complex ε plane. It also shows
how far y is from the lumped-capacitor model y = jω·(C₁ + C₂·ε). Since y is normalised to the line's
admittance, C₁ and C₂ have the unit of time.

`exact` is an accurate model that returns Γ for arrays of "f", in hertz, and "eps". The domain is
the ranges of those two over which it holds.
"""

from typing import Any

import numpy as np

from metrology.methods.error_terms import admittance
from surrogates.domain import Domain
from surrogates.model import Forward

# The paper's Table I takes ε′ and ε″ from 5 to 100, and frequencies from 0.1 to 1 GHz.
_PAPER_STEPS = np.arange(5.0, 101.0, 5.0)
_PAPER_EPS = (_PAPER_STEPS[:, None] - 1j * _PAPER_STEPS).ravel()
_PAPER_FREQUENCIES = np.arange(1, 11) * 1e8


def capacitance_table(exact: Forward, frequencies: np.ndarray) -> dict[str, list[float]]:
    """Return C₁ and C₂ in picoseconds at each frequency, as in the paper's Table I."""
    f = frequencies[:, None]
    y = admittance(exact({"f": f, "eps": _PAPER_EPS}))
    c1, c2 = 1e12 * _fit_capacitances(f, _PAPER_EPS, y)
    return {"f_hz": frequencies.tolist(), "c1_ps": c1.tolist(), "c2_ps": c2.tolist()}


def half_space_study(exact: Forward, domain: Domain) -> dict[str, Any]:
    """Return the data of the study's figures, from the accurate model `exact`.

    They are y at four frequencies on a 20 by 20 grid of ε, the lumped model's relative error at
    the second frequency and, if the domain covers it, the paper's table of capacitances.
    """
    band = domain["f"]
    eps_axis = domain["eps"]
    frequencies = [0.1e9, 1e9, 2e9, 5e9]
    # If any of these lies outside the band, take four frequencies within it instead.
    if band.excess(np.array(frequencies)).any():
        frequencies = band.at(np.array([0.0, 0.5, 0.75, 1.0])).tolist()
    steps = np.linspace(0, 1, 20)
    eps = eps_axis.at(steps[:, None], steps, linear=True)
    y = admittance(exact({"f": np.reshape(frequencies, (-1, 1, 1)), "eps": eps}))
    c1, c2 = _fit_capacitances(frequencies[1], eps.ravel(), y[1].ravel())
    lumped_y = 2j * np.pi * frequencies[1] * (c1 + c2 * eps)
    lacks_table = eps_axis.excess(_PAPER_EPS).any() or band.excess(_PAPER_FREQUENCIES).any()
    return {
        "f_hz": frequencies,
        "eps_real": eps.real.tolist(),
        "eps_loss": (-eps.imag).tolist(),
        "y_re": y.real.tolist(),
        "y_im": y.imag.tolist(),
        "lumped_error": abs(lumped_y / y[1] - 1).tolist(),
        "capacitances": None if lacks_table else capacitance_table(exact, _PAPER_FREQUENCIES),
    }


def _fit_capacitances(f: np.ndarray | float, eps: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return C₁ and C₂, in seconds, of the least-squares line Re(y/jω) = C₁ + C₂·ε′."""
    return np.polynomial.polynomial.polyfit(eps.real, (y / (2j * np.pi * f)).real.T, 1)
