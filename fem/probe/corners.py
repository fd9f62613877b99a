"""Where the field on a triangulation is singular, and how much room it has there."""

import numpy as np

_SLIGHT = np.radians(0.3)  # the least bend that is graded as a corner
_NOTICEABLE = np.radians(12)  # the same, on an outline with many corners
_MANY_CORNERS = 32


def singular_nodes(nodes: np.ndarray, triangles: np.ndarray, region: np.ndarray) -> np.ndarray:
    """All but those where walls and interfaces run straight or meet at right angles.

    The many gentle bends of a drawn curve are left to the polynomial order.
    """
    points = (nodes[0] + 1j * nodes[1])[triangles]
    angles = abs(
        np.angle((np.roll(points, 1, axis=0) - points) / (np.roll(points, -1, axis=0) - points))
    )
    sectors = np.zeros((nodes.shape[1], region.max() + 1))
    np.add.at(sectors, (triangles, region), angles)
    singular = _bent(sectors, _SLIGHT)
    return singular if len(singular) <= _MANY_CORNERS else _bent(sectors, _NOTICEABLE)


def _bent(sectors: np.ndarray, allowance: float) -> np.ndarray:
    """`sectors` holds the angle that each region takes up around each node."""
    total = sectors.sum(axis=1)
    media = (sectors > 0).sum(axis=1)

    def all_near(angle: float) -> np.ndarray:
        return ((sectors == 0) | (abs(sectors - angle) < allowance)).all(axis=1)

    interior = total > 2 * np.pi - 1e-6
    one_medium = interior | all_near(np.pi) | (total < np.pi / 2 + allowance)
    two_media = np.where(interior, all_near(np.pi), all_near(np.pi / 2)) & (media == 2)
    return np.flatnonzero(~np.where(media <= 1, one_medium, two_media))


def clearances(nodes: np.ndarray, sides: np.ndarray, corners: np.ndarray) -> np.ndarray:
    """From each corner to the nearest of `sides`, shape (2, sides), that does not end in it."""
    points = nodes[0] + 1j * nodes[1]
    start = points[sides[0]]
    along = points[sides[1]] - points[sides[0]]
    local = (points[corners, None] - start) / along
    distance = abs((local - local.real.clip(0, 1)) * along)
    return np.where((sides[:, None] == corners[:, None]).any(axis=0), np.inf, distance).min(axis=1)
