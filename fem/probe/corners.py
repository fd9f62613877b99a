"""Detection of the nodes of a triangulation at which the field is singular.

The mesh is later graded towards these nodes. Nodes are (ρ, z) pairs with shape (2, nodes).
"""

import numpy as np

# The least bend of an outline that is graded as a corner. An outline with more than _MANY_CORNERS
# such bends is taken for a curve, on which only the larger ones are graded. These limits are a
# judgement, which trades the number of cells against the rate of convergence.
_MIN_BEND = np.radians(0.3)
_MIN_BEND_OF_CURVE = np.radians(12)
_MANY_CORNERS = 32


def singular_nodes(nodes: np.ndarray, triangles: np.ndarray, region: np.ndarray) -> np.ndarray:
    """Return the indices of the nodes at which the field may be singular.

    These are all nodes except those where walls and interfaces run straight or meet at right
    angles. The many gentle bends of a drawn curve are left to the polynomial order.
    """
    points = (nodes[0] + 1j * nodes[1])[triangles]
    to_previous = np.roll(points, 1, axis=0) - points
    to_next = np.roll(points, -1, axis=0) - points
    angles = abs(np.angle(to_previous / to_next))
    # Sum the triangles' angles at each node, separately for each region (the number of a medium).
    sectors = np.zeros((nodes.shape[1], region.max() + 1))
    np.add.at(sectors, (triangles, region), angles)
    singular = _bent_nodes(sectors, _MIN_BEND)
    return singular if len(singular) <= _MANY_CORNERS else _bent_nodes(sectors, _MIN_BEND_OF_CURVE)


def _bent_nodes(sectors: np.ndarray, allowance: float) -> np.ndarray:
    """Return the indices of the nodes that are not regular to within `allowance` radians.

    `sectors` holds the angle that each region takes up around each node, with shape (nodes,
    regions). A node in one medium is regular inside it, on a straight wall, or in a corner of at
    most 90°. A node between two media is regular if their interface is straight, or meets a
    straight wall at right angles.
    """
    total = sectors.sum(axis=1)
    media_count = (sectors > 0).sum(axis=1)

    def all_near(angle: float) -> np.ndarray:
        return ((sectors == 0) | (abs(sectors - angle) < allowance)).all(axis=1)

    # The regions surround an interior node completely, to within rounding.
    is_interior = total > 2 * np.pi - 1e-6
    regular_in_one = is_interior | all_near(np.pi) | (total < np.pi / 2 + allowance)
    regular_in_two = np.where(is_interior, all_near(np.pi), all_near(np.pi / 2)) & (
        media_count == 2
    )
    return np.flatnonzero(~np.where(media_count <= 1, regular_in_one, regular_in_two))


def clearances(nodes: np.ndarray, sides: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """Return the distance from each corner to the nearest side that does not end in it.

    `corners` holds node numbers, and `sides` holds pairs of them, with shape (2, sides).

    That distance limits the size of the cells at the corner, so that they fit between nearby parts.
    """
    points = nodes[0] + 1j * nodes[1]
    start = points[sides[0]]
    along = points[sides[1]] - start
    # In these complex coordinates, each side runs from 0 to 1.
    local = (points[corners, None] - start) / along
    distance = abs((local - local.real.clip(0, 1)) * along)
    ends_in_corner = (sides[:, None] == corners[:, None]).any(axis=0)
    return np.where(ends_in_corner, np.inf, distance).min(axis=1)
