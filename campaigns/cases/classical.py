"""Fit the constants of the classical aperture models to the FEM solution of a probe.

The models themselves are in metrology/methods/apertures.py. They hold for a flanged probe on a
half-space.

Each call of the FEM goes through a reduced model, its quick projection onto a small basis, which is
accurate to 1e-4 in the admittance.
"""

from functools import cache

import numpy as np

from campaigns.cases.fixtures.probe.fixture import Probe, as_probe
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.simulation import simulate_near
from fem.probe.coax import Coax
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.methods.apertures import MAX_FITTED_SIZE, ApertureModel
from metrology.units import require_choice


def classical_model(name: str, fixture: Fixture) -> ApertureModel:
    """Return the named model for the fixture's line, or refuse an unsuitable fixture."""
    name = require_choice(name, MAX_FITTED_SIZE, "model")
    probe = as_probe(fixture, f"the {name} model")
    if not probe.faces_one_material or probe.geometric_axes:
        raise InputError(f"the {name} model is for one probe on a half-space, without layers")
    if not probe.is_ideal:
        raise InputError(f"the {name} model knows no conductivity, permeability or in_plane")
    return _fit_aperture(name, probe.coax())


@cache
def _fit_aperture(name: str, coax: Coax) -> ApertureModel:
    """Return the named model, fitted to a reduced FEM model of this line on a half-space."""

    def exact(points: Points) -> np.ndarray:
        # The FEM model's tolerance of 1e-4 is far below the error of any classical model.
        return simulate_near(Probe.on_half_space(coax), points, 1e-4).model(points)

    return ApertureModel(name, coax.inner_radius, coax.outer_radius, coax.insulator).fit_constants(
        exact
    )
