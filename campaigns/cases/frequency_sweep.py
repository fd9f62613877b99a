"""Solves one case at its own frequencies, for `probefit solve` and `probefit check-nrw`.

A case is the user's description of a fixture (a probe, line or guide) and its sample. The "modal"
solver uses mode matching in place of the FEM.
"""

import numpy as np

from campaigns.cases.case import Case
from campaigns.cases.simulation import modal_solution, simulate_near
from metrology.base.errors import InputError
from metrology.base.progress import report_progress
from metrology.files.messages import prefix_errors
from metrology.methods.guides import move_reference_planes


def solve_sweep(
    case: Case, solver: str = "fem", offsets: tuple[float, float] | None = None
) -> tuple[np.ndarray, np.ndarray, float]:
    """Return the frequencies in hertz, the response at each, and the solver's error estimate.

    Every parameter of the case must have a single value. `solver` is "fem" or "modal". `offsets`
    move a line's two reference planes outwards from the sample's faces, in metres.
    """
    fixture = case.fixture
    domain = case.domain
    band = case.settings.frequency
    with prefix_errors(case.label):
        if fixture.axes:
            raise InputError(
                f"{domain.names[1]} is a range; give one value with `known`, or use probefit run"
            )
        if band is None or band.values is None:
            raise InputError("frequency: points is missing; add it, as in points = 101")
        frequency = np.array(band.values)
        points = {"f": frequency}
        # This comes before the solve, because a fixture that is not a line refuses it.
        beta = fixture.phase_constant(frequency) if offsets else None
        fixture.check_limits(points)
        report_progress("solving")
        if solver == "modal":
            response, errors = modal_solution(fixture, points)
            error = float(errors.max())
        else:
            tolerance = case.settings.tolerance or fixture.tolerances.solve
            # `hidden` asks for enough accuracy to show even weakly coupled resonances.
            simulator = simulate_near(fixture, points, tolerance, hidden=True)
            response = simulator.model(points)
            error = simulator.error
    if offsets and beta is not None:
        response = move_reference_planes(response, beta, offsets)
    return frequency, response, error
