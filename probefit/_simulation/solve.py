"""One case, solved over its frequencies."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from campaigns.cases.case import Case, case_from, load_case
from campaigns.cases.case_file import CaseLike
from campaigns.cases.simulation import modal_solution, simulate_near
from metrology.arguments import require_type
from metrology.base.errors import InputError
from metrology.base.progress import Progress, report_progress
from metrology.files.text import prefix_errors
from metrology.methods.guides import moved_planes
from metrology.units import choose
from probefit._common.calls import public_call
from probefit._measurement.results import Solution


def solve(
    case: CaseLike,
    *,
    model: str = "fem",
    offsets: tuple[float, float] | None = None,
    known: Mapping[str, complex] | None = None,
    points: int | None = None,
    progress: Progress | None = None,
) -> Solution:
    """Simulate a probe or a waveguide.

    Parameters
    ----------
    case : path or dict
        A case file, or its content.
    model : str
        "fem", or "modal" for the independent solution of a flat stack.
    offsets : (float, float), optional
        Move a line's reference planes outwards from the sample's faces, in metres.
    known : dict, optional
        Values for the case's [parameters] and ranges, in SI units.
    points : int, optional
        So many even steps across the case's band, in place of its own frequencies.
    progress : callable, optional
        Called with (stage, done, total). Raising from it cancels the work.

    Returns
    -------
    Solution

    Examples
    --------
    >>> probe = {"inner_radius": "0.65 mm", "outer_radius": "2.05 mm", "insulator": 2.06}
    >>> case = {"frequency": "1 GHz", "probe": probe, "layer": [{"material": "water"}]}
    >>> probefit.solve(case).gamma.round(2)
    array([0.4-0.87j])
    """
    with public_call(progress) as call:
        require_type(known, Mapping | None, "a dictionary for known")
        fixed = load_case(case)
        if points is not None and (band := fixed.settings.frequency):
            low, high = (f"{end!r} Hz" for end in band.span)
            even = {"frequency": {"from": low, "to": high, "points": points}}
            fixed = case_from(fixed.label, fixed.content | even)
        fixed = fixed.with_known(known or {})
        solution = solve_case(fixed, choose(model, ["fem", "modal"], "model"), offsets)
        return replace(solution, findings=call.findings)


def solve_case(
    case: Case, model: str = "fem", offsets: tuple[float, float] | None = None
) -> Solution:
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
        points = {"f": np.array(band.values)}
        beta = fixture.phase_constant(points["f"]) if offsets else None
        fixture.check_limits(points)
        report_progress("solving")
        if model == "modal":
            response, errors = modal_solution(fixture, points)
            error = float(errors.max())
        else:
            tolerance = case.settings.tolerance or fixture.tolerances.solve
            simulator = simulate_near(fixture, points, tolerance, hidden=True)
            response = simulator.model(points)
            error = simulator.error
    return Solution(
        points["f"],
        moved_planes(response, beta, offsets) if offsets and beta is not None else response,
        name=case.label,
        error=error,
        _fixture=fixture,
    )
