"""Solves one case at its own frequencies, for `probefit solve` and `probefit check-nrw`.

A case is the user's description of a fixture (a probe, line or guide) and its sample. The "modal"
solver uses mode matching in place of the FEM.
"""

from typing import NoReturn

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.fixtures.protocol import Fixture
from campaigns.cases.simulation import modal_solution, simulate_near
from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import report_progress
from metrology.files.messages import prefix_errors
from metrology.methods.guides import move_reference_planes

# A mesh and its model take a second or more, so this limit keeps a mistyped count from taking
# hours.
MAX_MESHES = 200


def solve_sweep(
    case: Case, solver: str = "fem", offsets: tuple[float, float] | None = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the frequencies in hertz, the response at each, and the solver's error estimate.

    Every parameter of the case must have a single value. `solver` is "fem" or "modal". `offsets`
    move a line's two reference planes outwards from the sample's faces, in metres.
    """
    names = case.domain.names
    if case.fixture.axes:
        refuse_open_value(case, names[1])
    frequency = list_frequencies(case)
    return frequency, *solve_points(case, {"f": frequency}, solver, offsets)


def refuse_open_value(case: Case, name: str) -> NoReturn:
    """Refuse to solve a case in which this axis has no single value."""
    raise InputError(
        f"{case.label}: {name} is a range; give one value with `known`, or use probefit run; "
        "`sweep` solves for several values"
    )


def list_frequencies(case: Case) -> np.ndarray:
    """Return the frequencies of a case in hertz, or refuse a case that does not list them."""
    values = case.band.values
    if values is None:
        raise InputError(f"{case.label}: frequency: points is missing; add it, as in points = 101")
    return np.array(values)


def solve_points(
    case: Case, points: Points, solver: str, offsets: tuple[float, float] | None
) -> tuple[np.ndarray, float]:
    """Return the response at points that give each of the case's axes, and the error estimate."""
    fixture = case.fixture
    with prefix_errors(case.label):
        # This comes before the solve, because a fixture that is not a line refuses it.
        beta = fixture.phase_constant(points["f"]) if offsets else None
        fixture.check_limits(points)
        report_progress("solving")
        if solver == "modal":
            response, errors = modal_solution(fixture, points)
            error = float(errors.max())
        else:
            tolerance = case.settings.tolerance or fixture.tolerances.solve
            response, error = _solve_on_each_mesh(fixture, points, tolerance)
    if offsets and beta is not None:
        response = move_reference_planes(response, beta, offsets)
    return response, error


def _solve_on_each_mesh(
    fixture: Fixture, points: Points, tolerance: float
) -> tuple[np.ndarray, float]:
    """Return the response and the error, with one reduced model for each mesh."""
    shapes = [np.zeros(count_points(points)), *(points[axis] for axis in fixture.meshing_axes)]
    mesh_of_row = np.unique(np.real(shapes), axis=1, return_inverse=True)[1].ravel()
    count = int(mesh_of_row.max()) + 1
    if count > MAX_MESHES:
        raise InputError(
            f"each value of {' and '.join(fixture.meshing_axes)} needs a mesh of its own, and "
            f"{count:,} is over the limit of {MAX_MESHES}; sweep fewer values"
        )
    responses = []
    errors = []
    for mesh in range(count):
        if count > 1:
            report_progress("solving", mesh, count)
        part = select_points(points, mesh_of_row == mesh)
        # `hidden` asks for enough accuracy to show even weakly coupled resonances.
        simulator = simulate_near(fixture, part, tolerance, hidden=True)
        responses.append(simulator.model(part))
        errors.append(simulator.error)
    in_row_order = np.argsort(np.argsort(mesh_of_row, kind="stable"))
    return np.concatenate(responses)[in_row_order], max(errors)
