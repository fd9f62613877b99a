"""A universal table's polynomial, from reduced models of parts of its domain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.cases.simulation import simulate_near
from campaigns.universal.family import probe_of
from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import report_progress
from surrogates.groups import ProbeFamily
from surrogates.kinds.polynomial.fit import solve_by_qr
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix
from surrogates.kinds.polynomial.selection import grow
from surrogates.variables import Target, Variable

_MAPS = {
    "ratio": "log",
    "depth": "log",
    "line": "identity",
    "eps_wave": "identity",
    "eps_share": "identity",
}
_SOLVER_SHARE = 0.15  # of the tolerance
_FIT_SHARE = 0.08  # of the tolerance


def simulated(family: ProbeFamily, campaign: Mapping[str, Any]) -> tuple[Points, np.ndarray]:
    u = np.vstack([family.unit_corners(), family.unit_sample(campaign["points"], 0, 0.04)])
    extra = campaign.get("edge_points")
    if extra:  # the largest lossless samples vary fastest
        edge = family.unit_sample(extra, 1, 0.04)
        edge[:, 1], edge[:, 3] = 1 - 0.1 * edge[:, 1] ** 2, 0.1 * edge[:, 3] ** 3
        u = np.vstack([u, edge])
    u = (1 - np.cos(np.pi * u)) / 4 + u / 2  # towards the faces, where a polynomial is worst
    points = family.from_unit(u)
    # Long waves need a far reach and short ones fine cells, so each part gets its own mesh.
    part = np.digitize(u[:, 1], [0.15, 0.55]) + 3 * np.digitize(u[:, 4:].sum(axis=1), [0.33, 0.67])
    gamma = np.empty(count_points(points), complex)
    parts = np.unique(part)
    for done, each in enumerate(parts):
        report_progress("solving", done, len(parts))
        inside = select_points(points, part == each)
        tolerance = _SOLVER_SHARE * campaign["tolerance"]
        gamma[part == each] = simulate_near(probe_of(family, inside), inside, tolerance).model(
            inside
        )
    return points, gamma


def fitted(
    family: ProbeFamily, campaign: Mapping[str, Any], points: Points, gamma: np.ndarray
) -> Polynomial:
    groups = {group.name: group(points) for group in family.groups}
    variables = tuple(
        Variable.spanning(n, map_name, groups[n]) for n, map_name in _MAPS.items() if n in groups
    )
    target = Target("impedance", {"scale": 1})
    t = target.of(gamma, groups)
    for step in grow(variables, groups, t, 1 / abs(t), campaign["max_coefficients"]):
        # Left out, a corner is extrapolated to; so the very worst say little, and the audit judges.
        if np.quantile(step.left_out, 0.999) < _FIT_SHARE * campaign["tolerance"]:
            break
    matrix = design_matrix(variables, step.degrees, groups) / abs(t)[:, None]
    coefficients = solve_by_qr(matrix, t / abs(t))
    return Polynomial(target, Series(variables, step.degrees, coefficients), None, family.groups)
