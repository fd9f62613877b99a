"""The classical aperture models of a probe."""

from functools import cache

import numpy as np

from campaigns.cases.problem import Problem
from campaigns.cases.simulation import simulate_near
from fem.probe.coax import Coax
from fem.probe.shape import Layer
from metrology.errors import InputError
from metrology.methods.apertures import FITTED_UP_TO, Aperture
from metrology.reading.units import choose
from surrogates.domain import Points


def classical_model(name: str, problem: Problem) -> Aperture:
    """The named model, with its constants fitted to the FEM for this problem's line."""
    name = choose(name, FITTED_UP_TO, "model")
    if [layer.thickness for layer in problem.layers] != [None] or problem.geometric_axes:
        raise InputError(f"the {name} model is for one probe on a half-space, without layers")
    if not problem.is_ideal:
        raise InputError(f"the {name} model knows no conductivity, permeability or in_plane")
    return _fitted(name, problem.coax())


def half_space(coax: Coax) -> Problem:
    line = {"inner_radius": coax.inner_radius, "outer_radius": coax.outer_radius}
    return Problem(
        line | {"insulator": coax.insulator, "eps1": "eps"}, layers=(Layer("eps1", None),)
    )


@cache
def _fitted(name: str, coax: Coax) -> Aperture:
    def exact(points: Points) -> np.ndarray:
        return simulate_near(half_space(coax), points, 1e-4).model(points)

    return Aperture(name, coax.inner_radius, coax.outer_radius, coax.insulator).fitted(exact)
