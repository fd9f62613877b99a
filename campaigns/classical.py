"""The classical aperture models of a probe, and Ellison and Moreau's study of them."""

from functools import cache
from typing import Any

import numpy as np

from campaigns.problem import Problem
from campaigns.simulation import Forward, simulate_near
from fem.probe.coax import Coax
from fem.probe.shape import Layer
from metrology.apertures import FITTED_UP_TO, Aperture
from metrology.calibration import admittance
from metrology.units import choose
from surrogates.domain import Domain, PermittivityAxis, Points

_GRID = np.arange(5.0, 101.0, 5.0)


def classical_model(name: str, problem: Problem) -> Aperture:
    """The named model, with its constants fitted to the FEM for this problem's line."""
    name = choose(name, FITTED_UP_TO, "model")
    if [layer.thickness for layer in problem.layers] != [None] or problem.meshing_axes:
        raise ValueError(f"the {name} model is for one probe on a half-space, without layers")
    return _fitted(name, problem.coax())


def half_space(coax: Coax) -> Problem:
    line = {"inner_radius": coax.inner_radius, "outer_radius": coax.outer_radius}
    return Problem(
        line | {"insulator": coax.insulator, "eps1": "eps"}, layers=(Layer("eps1", None),)
    )


def capacitance_table(exact: Forward, frequencies: np.ndarray) -> dict[str, list[float]]:
    """Their Table I: the straight line Re(y/jω) = C₁ + C₂·ε′ over their grid, in picoseconds."""
    eps = (_GRID[:, None] - 1j * _GRID).ravel()
    f = frequencies[:, None]
    first, second = 1e12 * _capacitances(f, eps, admittance(exact({"f": f, "eps": eps})))
    return {"f_hz": frequencies.tolist(), "c1_ps": first.tolist(), "c2_ps": second.tolist()}


def half_space_study(exact: Forward, domain: Domain) -> dict[str, Any]:
    """Admittance nomograms at four frequencies, and at the second the lumped model's error in y."""
    band, axis = domain["f"], domain["eps"]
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


@cache
def _fitted(name: str, coax: Coax) -> Aperture:
    def exact(points: Points) -> np.ndarray:
        return simulate_near(half_space(coax), points, 1e-4).model(points)

    return Aperture(name, coax.inner_radius, coax.outer_radius, coax.insulator).fitted(exact)
