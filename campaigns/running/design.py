"""Where a campaign samples its domain."""

import numpy as np

from campaigns.cases import schema
from campaigns.cases.value_types import keys_checked
from campaigns.running.sobol import sobol
from metrology.base.errors import InputError
from metrology.base.points import Points
from metrology.files.text import prefix_errors
from surrogates.domain import Domain, PermittivityAxis


def design_points(
    domain: Domain,
    design: schema.Design,
    default: int,
    frequencies: tuple[float, ...] | None = None,
) -> Points:
    """`frequencies`, if the case lists them, are a grid's lines along that axis."""
    with prefix_errors("design"):
        if not domain.dimensions:
            return domain.from_unit(np.zeros((1, 0)))
        if design.kind == "grid":
            return _grid(domain, design.points or default, frequencies)
        if isinstance(design.points, dict):
            raise InputError('points for each axis need kind = "grid"')
        corners = domain.unit_corners()
        points = design.points or default
        corners = corners[: len(corners) * (points >= 4 * len(corners))]
        # Polynomials err most near the faces, so points crowd there as Chebyshev nodes do.
        inner = (
            np.sin(np.pi / 2 * sobol(domain.dimensions, points - len(corners), design.seed)) ** 2
        )
        return domain.from_unit(np.vstack([corners, inner]))


def _grid(
    domain: Domain, points: int | dict[str, int], frequencies: tuple[float, ...] | None
) -> Points:
    """Evenly spaced lines: as many in all as `points`, or as many as it gives for each axis."""
    names = []
    for axis in domain.axes:
        free = axis.varying if isinstance(axis, PermittivityAxis) else [axis.dimensions]
        labels = (
            axis.columns
            if isinstance(axis, PermittivityAxis)
            else ["frequency" if axis.name == "f" else axis.name]
        )
        names += [label for label, varies in zip(labels, free, strict=True) if varies]
    listed = {"frequency": len(frequencies)} if frequencies and "frequency" in names else {}
    if isinstance(points, dict):
        with prefix_errors("points"):
            lines = keys_checked(listed | points, names, tuple(names))
    else:
        others = len(names) - len(listed)
        each = (points / listed.get("frequency", 1)) ** (1 / max(others, 1))
        lines = dict.fromkeys(names, max(2, int(each + 1e-9))) | listed
    is_listed = listed and lines["frequency"] == listed["frequency"]
    return domain.grid([lines[name] for name in names], frequencies if is_listed else None)
