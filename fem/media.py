"""What the points may say of a medium besides its permittivity, and of the metal."""

import numpy as np

from metrology.base.points import Points

CONDUCTIVITY = "conductivity"  # of all metal but the feed line; perfect if there is no such point


def in_plane_of(medium: str) -> str:
    """The parameter that holds it, if there is one. The medium's own ε is then that along z."""
    return f"eps_in_plane{medium.removeprefix('eps')}"


def permeability_of(medium: str) -> str:
    return f"mu{medium.removeprefix('eps')}"


def squared_index(points: Points, medium: str) -> np.ndarray:
    """εμ of the shortest wave in the medium."""
    normal = points[medium]
    in_plane = points.get(in_plane_of(medium), points[medium])
    larger = np.where(abs(in_plane) > abs(normal), in_plane, normal)
    return larger * points.get(permeability_of(medium), 1.0)
