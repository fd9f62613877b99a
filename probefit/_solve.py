"""One case, solved over its frequencies."""

from functools import partial
from typing import Any

import numpy as np

from campaigns.cases.case import Case, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.problem import Problem
from campaigns.cases.simulation import modal_solution, simulate_near
from metrology.errors import InputError
from metrology.methods.guides import moved_planes, phase_constant
from metrology.reading.files import naming
from metrology.reading.units import choose
from probefit._results import Solution


def solve(
    case: CaseLike, *, model: str = "fem", offsets: tuple[float, float] | None = None
) -> Solution:
    """Simulate a probe or a waveguide.

    `case` is a file or its content as a dictionary. `model` is "fem", or "modal" for the
    independent solution of a flat stack. `offsets`, in metres, move a waveguide's reference
    planes outwards from the sample's faces.
    """
    return solve_case(load_case(case), choose(model, ["fem", "modal"], "model"), offsets)


def solve_case(
    case: Case, model: str = "fem", offsets: tuple[float, float] | None = None
) -> Solution:
    problem, domain, band = case.problem, case.domain, case.settings.frequency
    with naming(case.label):
        if problem.axes:
            raise InputError(f"{domain.names[1]} is a range; give one value, or use probefit run")
        if band is None or band.values is None:
            raise InputError("frequency: points is missing; add it, as in points = 101")
        if offsets and not problem.guide:
            raise InputError("offsets are for waveguides; a probe's Γ is referred to its aperture")
        points = {"f": np.array(band.values)}
        problem.warn_of_limits(points)
        if model == "modal":
            response, errors = modal_solution(problem, points)
            error = float(errors.max())
        else:
            simulator = simulate_near(problem, points, case.tolerance(1e-4), hidden=True)
            response, error = simulator.model(points), simulator.error
    if offsets and problem.guide:
        response = moved_planes(
            response, phase_constant(points["f"], problem.guide.cutoff), offsets
        )
    draw = partial(_draw_field, problem, float(points["f"][len(response) // 2]))
    impedance = None if problem.guide else problem.coax().impedance
    return Solution(
        points["f"], response, name=case.label, error=error, _draw_field=draw, _impedance=impedance
    )


def _draw_field(
    problem: Problem, default: float, axes: Any, frequency: float | None, cut: str | None
) -> None:
    from probefit._reports import field_plots

    points = {"f": np.array([frequency or default])}
    if problem.guide:
        field_plots.draw_guide_field(axes, problem, points, cut)
    elif cut:
        raise InputError("a cut plane is for waveguides; a probe is drawn in its ρ-z plane")
    else:
        field_plots.draw_probe_field(axes, problem, points)
