"""The names under which a point holds the properties of each medium.

A medium is identified by the name of its permittivity, such as "eps" or "eps2". Its permeability
("mu2") and, if it is uniaxial, its in-plane permittivity ("eps_in_plane2") are optional.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them.
"""

import numpy as np

from metrology.base.points import Points

# The conductivity in S/m of all metal except the feed line. Without it, the metal is perfect.
CONDUCTIVITY = "conductivity"


def in_plane_key(medium: str) -> str:
    """Return the name of a medium's permittivity across the z axis.

    If the points have that parameter, the medium is uniaxial, and its own name holds ε along z.
    """
    return f"eps_in_plane{medium.removeprefix('eps')}"


def permeability_key(medium: str) -> str:
    """Return the name of a medium's relative permeability."""
    return f"mu{medium.removeprefix('eps')}"


def squared_index(points: Points, medium: str) -> np.ndarray:
    """Return εμ at each point, using the larger ε of a uniaxial medium, whose wave is shorter."""
    normal = points[medium]
    in_plane = points.get(in_plane_key(medium), normal)
    larger = np.where(abs(in_plane) > abs(normal), in_plane, normal)
    return larger * points.get(permeability_key(medium), 1.0)
