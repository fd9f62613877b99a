"""Convert a tolerance on the permittivity into tolerances on the solver and on a fit.

A campaign may state `eps_tolerance`, the largest relative error in ε that inverting through a table
may cause. An error δ in the response (Γ or the S-parameters) causes a relative error δ/s in ε,
where the sensitivity s is the change of the response per relative change of ε. The response must
therefore be most accurate where s is least.

A table is a quick model fitted to FEM solves, and a campaign is the run that makes it. Its domain
is the ranges of frequency, ε and dimensions, and a corner has each at an end of its range.
"""

from dataclasses import replace

import numpy as np

from campaigns.auditing.worst_point import response_distance
from campaigns.cases import schema
from campaigns.cases.fixtures.protocol import Fixture
from fem.ports import CoaxPort
from fem.system import solve_each
from metrology.base.points import Points
from metrology.base.progress import check_cancelled
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.model import Forward, QuickModel, is_reflection
from surrogates.sensitivity import permittivity_axis, sensitivity

# The share of a table's tolerance that the solver may use, which leaves the rest to the fit.
_SOLVER_SHARE = 1 / 3
_MAX_CORNERS = 16  # each costs a mesh and two full solves
_RELATIVE_STEP = 1e-3  # in ε, for the finite difference
# Below this sensitivity the sample is all but absent, and no solver would be accurate enough.
_NEGLIGIBLE_SENSITIVITY = 1e-6
# The largest weight of a point. Without a limit, insensitive points would take over the fit.
_MAX_STRICTNESS = 1e5
# The coefficients of a quick polynomial, which need only give the sensitivity roughly.
_PILOT_TERMS = 200


def solver_tolerance_for_eps(fixture: Fixture, domain: Domain, eps_tolerance: float) -> float:
    """Return the solver's tolerance that keeps the relative error in ε within `eps_tolerance`.

    The least sensitivity is sought at the corners of the domain, by finite differences on the
    coarsest mesh.
    """
    eps_name = permittivity_axis(domain)
    least_sensitivity = 1.0
    assert eps_name
    for corner in domain.unit_corners(_MAX_CORNERS):
        pair = dict(domain.from_unit(np.array([corner, corner])))
        pair[eps_name] = pair[eps_name] * [1, 1 + _RELATIVE_STEP]
        # Only the size of the sensitivity matters, so a loose tolerance of 1e-3 will do.
        meshes, values = fixture.discretisations(pair, 1e-3)
        responses = solve_each(meshes.system(meshes.orders[0]), values)
        distance = CoaxPort.distance if is_reflection(responses) else response_distance
        corner_sensitivity = float(distance(responses[:1], responses[1:])[0]) / _RELATIVE_STEP
        if corner_sensitivity > _NEGLIGIBLE_SENSITIVITY:
            least_sensitivity = min(least_sensitivity, corner_sensitivity)
        check_cancelled()
    return float(f"{_SOLVER_SHARE * eps_tolerance * least_sensitivity:.2g}")


def weight_for_eps_tolerance(
    options: schema.Surrogate, data: Dataset, solver: Forward | None
) -> Dataset:
    """Return the dataset with weights that tighten a fit where the response is insensitive to ε.

    The sensitivity comes from `solver` if that is a reduced model, and otherwise from a rough
    polynomial fit. Without an `eps_tolerance`, the dataset is returned as it is.
    """
    eps_name = permittivity_axis(data.domain)
    eps_tolerance = options.eps_tolerance
    if not (eps_tolerance and eps_name):
        return data
    # The tolerance is deliberately tight, so that the number of terms is what ends this fit.
    pilot = schema.Surrogate(kind="polynomial", tolerance=1e-6, max_coefficients=_PILOT_TERMS)
    model = solver if solver and isinstance(solver, QuickModel) else pilot.fit(data)

    def strictness(points: Points) -> np.ndarray:
        allowed_error = eps_tolerance * sensitivity(model, eps_name, points)
        return np.clip(options.response_target / allowed_error, 1, _MAX_STRICTNESS)

    return replace(data, strictness=strictness)
