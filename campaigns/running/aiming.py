"""What a tolerance in ε asks of the solver, and of a fit."""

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
from surrogates.model import Forward, Sized, is_reflection
from surrogates.sensitivity import permittivity_axis, sensitivity

_SOLVER_SHARE = 1 / 3  # of a table's tolerance
_CORNERS = 16
_STEP = 1e-3
_BLIND = 1e-6  # a sensitivity, below which no solver would serve: the sample is all but absent
_MOST_STRICTNESS = 1e5  # or such points would take over the fit
_PILOT_TERMS = 200


def tolerance_for_eps(fixture: Fixture, domain: Domain, eps_tolerance: float) -> float:
    """The solver's, from the least sensitive corner of the domain on the coarsest mesh."""
    name = permittivity_axis(domain)
    least = 1.0
    assert name
    for corner in domain.unit_corners(_CORNERS):
        pair = dict(domain.from_unit(np.array([corner, corner])))
        pair[name] = pair[name] * [1, 1 + _STEP]
        meshes, values = fixture.discretisations(pair, 1e-3)
        both = solve_each(meshes.system(meshes.orders[0]), values)
        distance = CoaxPort.distance if is_reflection(both) else response_distance
        found = float(distance(both[:1], both[1:])[0]) / _STEP
        if found > _BLIND:
            least = min(least, found)
        check_cancelled()
    return float(f"{_SOLVER_SHARE * eps_tolerance * least:.2g}")


def aimed(options: schema.Surrogate, data: Dataset, solver: Forward | None) -> Dataset:
    """Stricter where the response says little of ε. Without a quick solver, a rough fit tells."""
    name = permittivity_axis(data.domain)
    wanted = options.eps_tolerance
    if not (wanted and name):
        return data
    pilot = schema.Surrogate(kind="polynomial", tolerance=1e-6, max_coefficients=_PILOT_TERMS)
    model = solver if solver and isinstance(solver, Sized) else pilot.fit(data)

    def strictness(points: Points) -> np.ndarray:
        allowed = wanted * sensitivity(model, name, points)
        return np.clip(options.aim / allowed, 1, _MOST_STRICTNESS)

    return replace(data, strictness=strictness)
