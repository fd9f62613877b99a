"""Simulate the dataset of a universal table, and fit its polynomial.

A universal table covers a family of flanged probes through dimensionless groups (see family.py).
`campaign` is the content of one of the TOML files in this folder.

A table is a quick fitted model of Γ. A point is one probe, sample and frequency, and `unit` holds
points as coordinates from 0 to 1 across the family's ranges.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from campaigns.cases.simulation import simulate_near
from campaigns.universal.family import family_probe
from metrology.base.points import Points, count_points, select_points
from metrology.base.progress import report_progress
from surrogates.groups import ProbeFamily
from surrogates.kinds.polynomial.fit import solve_by_qr
from surrogates.kinds.polynomial.model import Polynomial, Series, design_matrix
from surrogates.kinds.polynomial.selection import grow_term_sets
from surrogates.variables import Target, Variable

# The groups that are the polynomial's variables, each with the function that is applied first.
_VARIABLE_MAPS = {
    "ratio": "log",
    "depth": "log",
    "line": "identity",
    "eps_wave": "identity",
    "eps_share": "identity",
}
# The shares of the table's tolerance that the solver and the fit aim for. They are small because
# the worst error, which the audit seeks, lies well above the error at the sampled points.
_SOLVER_SHARE = 0.15
_FIT_SHARE = 0.08


def simulate_family(family: ProbeFamily, campaign: Mapping[str, Any]) -> tuple[Points, np.ndarray]:
    """Return points that cover the family, and Γ at each from reduced FEM models."""
    # The sample has the seed 0, and overhangs the cube by 0.04 so that some of it is on the faces.
    unit = np.vstack([family.unit_corners(), family.unit_sample(campaign["points"], 0, 0.04)])
    edge_count = campaign.get("edge_points")
    if edge_count:  # Γ varies fastest for electrically large samples of low loss.
        edge = family.unit_sample(edge_count, 1, 0.04)
        # Crowd these into the top tenth of the electrical size and the bottom tenth of the loss.
        edge[:, 1] = 1 - 0.1 * edge[:, 1] ** 2
        edge[:, 3] = 0.1 * edge[:, 3] ** 3
        unit = np.vstack([unit, edge])
    # Move the points towards the faces, where a polynomial is worst.
    unit = (1 - np.cos(np.pi * unit)) / 4 + unit / 2
    points = family.from_unit(unit)
    # There are three bands of electrical size and, for a sheet, three of its thickness.
    size_band = np.digitize(unit[:, 1], [0.15, 0.55])
    region = size_band + 3 * np.digitize(unit[:, 4:].sum(axis=1), [0.33, 0.67])
    gamma = np.empty(count_points(points), complex)
    labels = np.unique(region)
    tolerance = _SOLVER_SHARE * campaign["tolerance"]
    for done, label in enumerate(labels):
        report_progress("solving", done, len(labels))
        inside = select_points(points, region == label)
        simulator = simulate_near(family_probe(family, inside), inside, tolerance)
        gamma[region == label] = simulator.model(inside)
    return points, gamma


def fit_family(
    family: ProbeFamily, campaign: Mapping[str, Any], points: Points, gamma: np.ndarray
) -> Polynomial:
    """Fit a polynomial in the groups to the probe's scaled impedance, by relative error.

    Terms are added until the leave-one-out errors meet the fit's share of the tolerance.
    """
    groups = {group.name: group(points) for group in family.groups}
    variables = tuple(
        Variable.from_values(name, map_name, groups[name])
        for name, map_name in _VARIABLE_MAPS.items()
        if name in groups
    )
    target = Target("impedance", {"scale": 1})
    impedance = target.from_response(gamma, groups)
    for step in grow_term_sets(
        variables, groups, impedance, 1 / abs(impedance), campaign["max_coefficients"]
    ):
        # Leaving out a corner forces an extrapolation, so the very worst errors are ignored here.
        if np.quantile(step.left_out, 0.999) < _FIT_SHARE * campaign["tolerance"]:
            break
    matrix = design_matrix(variables, step.degrees, groups) / abs(impedance)[:, None]
    coefficients = solve_by_qr(matrix, impedance / abs(impedance))
    return Polynomial(target, Series(variables, step.degrees, coefficients), None, family.groups)
