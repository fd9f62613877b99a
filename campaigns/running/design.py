"""Choose the points at which a campaign samples its domain, which are called its design.

A campaign is a run of solves to which quick models are fitted. Its domain is the ranges of its axes
(the frequency, ε and any dimensions), and a point is one value of each. The faces are where a range
ends.
"""

from itertools import compress

import numpy as np

from campaigns.cases import schema
from campaigns.cases.value_types import check_keys
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.files.messages import prefix_errors
from surrogates.axes import PermittivityAxis
from surrogates.domain import Domain
from surrogates.sobol import sobol_points


def design_points(
    domain: Domain,
    design: schema.Design,
    default: int,
    frequencies: tuple[float, ...] | None = None,
) -> Points:
    """Return a grid, or the domain's corners and a Sobol sequence, as `design` asks.

    `default` is the number of points if the design states none. If the case lists `frequencies`, in
    hertz, a grid uses those.
    """
    with prefix_errors("design"):
        if not domain.dimensions:
            return domain.from_unit(np.zeros((1, 0)))
        count = design.points or default
        if design.kind == "grid":
            return _grid_points(domain, count, frequencies)
        if isinstance(count, dict):
            raise InputError('points for each axis need kind = "grid"')
        corners = domain.unit_corners()
        if count < 4 * len(corners):  # They would take too large a share of the points.
            corners = corners[:0]
        uniform = sobol_points(domain.dimensions, count - len(corners), design.seed)
        # Polynomials err most near the faces, so points crowd there as Chebyshev nodes do.
        return domain.from_unit(np.vstack([corners, np.sin(np.pi / 2 * uniform) ** 2]))


def _grid_points(
    domain: Domain, points: int | dict[str, int], frequencies: tuple[float, ...] | None
) -> Points:
    """Return an evenly spaced grid. `points` is the most in total, or a count for each axis."""
    names: list[str] = []
    for axis in domain.axes:
        if isinstance(axis, PermittivityAxis):
            names += compress(axis.columns, axis.varying)
        elif axis.dimensions:
            names.append("frequency" if axis.name == "f" else axis.name)
    listed = {"frequency": len(frequencies)} if frequencies and "frequency" in names else {}
    if isinstance(points, dict):
        with prefix_errors("points"):
            counts = check_keys(listed | points, names, tuple(names))
    else:
        other_axes = len(names) - len(listed)
        # Divide the total equally among the axes whose values are not listed.
        per_axis = (points / listed.get("frequency", 1)) ** (1 / max(other_axes, 1))
        counts = dict.fromkeys(names, max(2, int(per_axis + 1e-9))) | listed
    uses_listed = listed and counts["frequency"] == listed["frequency"]
    return domain.grid([counts[name] for name in names], frequencies if uses_listed else None)
