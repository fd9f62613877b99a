"""Triangular meshes of the (ρ, z) half-plane, and their grading towards singular corners.

The probe's aperture lies in z = 0, with the sample at z > 0 and the feed line at z < 0. Metal is
not meshed. A "strip" is a band of the mesh that is stretched as a length varies (see
`fem.probe.strips`).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem.probe.strips import Strip

INSULATOR = "insulator"
AIR = "air"
# The size of each ring of cells around a corner, over that of the ring outside it. A smaller ratio
# reaches the singularity in fewer rings, but each then needs a higher order.
_RING_RATIO = 0.22
# Distances in the absorbing layer are multiplied by this. Half way between real and imaginary, it
# makes both travelling and evanescent waves decay.
ROTATION = np.exp(-0.25j * np.pi)


@dataclass(frozen=True)
class Region:
    """The cells of one medium that are stretched alike along z."""

    medium: str  # INSULATOR, AIR, or the parameter that holds its permittivity
    height: Strip | None = None  # the strip along z that it lies in, if that varies


@dataclass(frozen=True)
class Window:
    """The near field, as a rectangle of the (ρ, z) plane with its sides in metres.

    Outside it the coordinates are complex, as in a perfectly matched layer, so outgoing waves
    decay.
    """

    radius: float = np.inf  # the greatest ρ
    bottom: float = -np.inf  # the least z
    top: float = np.inf  # the greatest z

    def complex_coordinates(self, nodes: np.ndarray) -> np.ndarray:
        """Return nodes of shape (2, n) with their distances beyond the window made complex."""
        inside = np.clip(nodes, [[0.0], [self.bottom]], [[self.radius], [self.top]])
        return inside + ROTATION * (nodes - inside)


@dataclass(frozen=True)
class Mesh:
    """Triangles with their media, and the positions of the corners, the window and the ports."""

    nodes: np.ndarray  # (2, nodes), in metres
    triangles: np.ndarray  # (3, cells)
    region: np.ndarray  # (cells,), an index into `regions`
    depth: np.ndarray  # (cells,), how many rings deep a cell lies at a corner, or 0
    regions: tuple[Region, ...]  # the media that fill the triangles
    corners: np.ndarray  # (2, corners), where the field is singular
    window: Window  # the near field, outside which waves are absorbed
    port: float  # z of the source, at the far end of the feed line
    reference: float = 0.0  # z of the plane that Γ is referred to
    strips: tuple[Strip, ...] = ()  # the bands that are stretched as the shape varies
    tied_ports: tuple[float, ...] = ()  # z of each port across which the field is one unknown

    @property
    def is_insulator(self) -> np.ndarray:
        """Whether each cell is filled with the feed line's insulator."""
        return np.array([region.medium == INSULATOR for region in self.regions])[self.region]

    def drop_unused_nodes(self) -> "Mesh":
        """Return the mesh without the nodes that belong to no triangle."""
        used, triangles = np.unique(self.triangles, return_inverse=True)
        return replace(self, nodes=self.nodes[:, used], triangles=triangles.reshape(3, -1))

    def extrude(self, axis: int, line: float, distances: np.ndarray) -> "Mesh":
        """Return the mesh extended outwards from its boundary at ρ (axis 0) or z (axis 1) = `line`.

        Each side on that line gets a row of cells of its own medium, with nodes at the given signed
        distances. The feed line's port is not extended.

        This builds the absorbing layer around the near field.
        """
        on_line = self.nodes[axis, self.triangles] == line
        cells = np.flatnonzero((on_line.sum(axis=0) == 2) & ~self.is_insulator)
        boundary, sides = np.unique(self.triangles.T[cells][on_line.T[cells]], return_inverse=True)
        new_nodes = np.repeat(self.nodes[:, boundary, None], len(distances), axis=2)
        new_nodes[axis] += distances
        new_numbers = self.nodes.shape[1] + np.arange(new_nodes[0].size).reshape(new_nodes[0].shape)
        numbers = np.c_[boundary, new_numbers]  # a row for each node on the boundary
        new_triangles = [
            grid_triangles(numbers[side], rising=True).reshape(3, -1)
            for side in sides.reshape(-1, 2)
        ]
        region = np.repeat(self.region[cells], 2 * len(distances))
        return replace(
            self,
            nodes=np.hstack([self.nodes, new_nodes.reshape(2, -1)]),
            triangles=np.hstack([self.triangles, *new_triangles]),
            region=np.append(self.region, region),
            depth=np.append(self.depth, np.zeros_like(region)),
        )

    def grade_corners(self, rings: int) -> "Mesh":
        """Return the mesh with this many geometrically shrinking rings of cells at each corner."""
        mesh = self
        for corner in self.corners.T:
            node = int(np.argmin(np.hypot(*(self.nodes - corner[:, None]))))
            for _ in range(rings):
                mesh = mesh._add_ring(node)
        return mesh

    def _add_ring(self, node: int) -> "Mesh":
        """Cut each triangle at this node into a small one there, and a trapezium of two more."""
        touching = (self.triangles == node).any(axis=0)
        fan = self.triangles[:, touching].T
        rim = fan[fan != node].reshape(-1, 2)
        centre = self.nodes[:, [node]]
        # Each trapezium is cut along its shorter diagonal, which ends at the nearer rim node.
        spoke_lengths = np.hypot(*(self.nodes[:, rim] - centre[:, :, None]))
        rim = np.take_along_axis(rim, np.argsort(spoke_lengths, axis=1), axis=1)
        spokes, spoke_numbers = np.unique(rim, return_inverse=True)
        near, far = rim.T
        near_cut, far_cut = (self.nodes.shape[1] + spoke_numbers.reshape(-1, 2)).T
        # The trapezium's two triangles, and then the small one at the corner.
        pieces = (
            [near_cut, near, far_cut],
            [near, far, far_cut],
            [np.full_like(near, node), near_cut, far_cut],
        )
        depth = self.depth[touching]
        return replace(
            self,
            nodes=np.hstack([self.nodes, centre + _RING_RATIO * (self.nodes[:, spokes] - centre)]),
            triangles=np.hstack([self.triangles[:, ~touching], *pieces]),
            region=np.concatenate([self.region[~touching], np.tile(self.region[touching], 3)]),
            depth=np.concatenate([self.depth[~touching], depth, depth, depth + 1]),
        )


def assign_regions(
    nodes: np.ndarray,
    triangles: np.ndarray,
    medium: np.ndarray,
    media: Sequence[str],
    strips: Sequence[Strip],
) -> tuple[np.ndarray, np.ndarray, tuple[Region, ...]]:
    """Return a `Mesh`'s `region`, `depth` and `regions`, before any grading.

    `medium` holds each triangle's index into `media`. There is one region for each medium outside
    the strips along z, and one for each medium in each of those strips.
    """
    along_z = [strip for strip in strips if strip.axis == 1]
    centre_z = nodes[1, triangles].mean(axis=0)
    region = medium.copy()
    for number, strip in enumerate(along_z, 1):
        region[strip.contains(centre_z)] += number * len(media)
    regions = tuple(Region(name, strip) for strip in (None, *along_z) for name in media)
    return region, np.zeros_like(region), regions


def grid_triangles(node: np.ndarray, rising: np.ndarray | bool) -> np.ndarray:
    """Cut each cell of a grid of node numbers into two triangles.

    Where `rising`, the diagonal runs towards larger values of both indices. The result has the
    shape (3 vertices, 2 halves, rows - 1, columns - 1).
    """
    low_left = node[:-1, :-1]
    low_right = node[1:, :-1]
    top_right = node[1:, 1:]
    top_left = node[:-1, 1:]
    lower = [low_left, low_right, np.where(rising, top_right, top_left)]
    upper = [np.where(rising, low_left, low_right), top_right, top_left]
    return np.stack([lower, upper], axis=1)
