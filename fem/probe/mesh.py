"""Triangles in the (ρ, z) half-plane, and their grading towards singular points.

The aperture lies in z = 0. The sample is at z > 0 and the feed line at z < 0.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fem.probe.strips import Strip

INSULATOR = "insulator"
AIR = "air"
_SHRINK = 0.22
_ROTATION = np.exp(-0.25j * np.pi)


@dataclass(frozen=True)
class Region:
    """Cells of one medium. Those of a layer of varying thickness are stretched along z."""

    medium: str  # INSULATOR, AIR, or the parameter that holds its permittivity
    height: Strip | None = None  # that stretches it


@dataclass(frozen=True)
class Window:
    """The near field. Outside it the coordinates turn complex and outgoing waves decay."""

    radius: float = np.inf
    bottom: float = -np.inf
    top: float = np.inf

    def continued(self, nodes: np.ndarray) -> np.ndarray:
        inside = np.clip(nodes, [[0.0], [self.bottom]], [[self.radius], [self.top]])
        return inside + _ROTATION * (nodes - inside)


@dataclass(frozen=True)
class Mesh:
    nodes: np.ndarray  # (2, nodes), in metres
    triangles: np.ndarray  # (3, cells)
    region: np.ndarray  # (cells,), an index into `regions`
    depth: np.ndarray  # (cells,), the ring around a corner that a cell is in, or 0
    regions: tuple[Region, ...]
    corners: np.ndarray  # (2, corners), where the field is singular
    window: Window
    port: float  # z of the source, at the far end of the feed line
    reference: float = 0.0  # z of the plane that Γ is referred to
    strips: tuple[Strip, ...] = ()  # that are stretched as the shape varies
    tied: tuple[float, ...] = ()  # z of the ports across which w is one unknown, numbered last

    def without_unused_nodes(self) -> "Mesh":
        used, triangles = np.unique(self.triangles, return_inverse=True)
        return replace(self, nodes=self.nodes[:, used], triangles=triangles.reshape(3, -1))

    def extruded(self, axis: int, line: float, distances: np.ndarray) -> "Mesh":
        """With strips of cells beyond every side on that line, except the feed line's port."""
        on_line = self.nodes[axis, self.triangles] == line
        feed = np.array([region.medium == INSULATOR for region in self.regions])[self.region]
        cells = np.flatnonzero((on_line.sum(axis=0) == 2) & ~feed)
        starts, side = np.unique(self.triangles.T[cells][on_line.T[cells]], return_inverse=True)
        added = np.repeat(self.nodes[:, starts, None], len(distances), axis=2)
        added[axis] += distances
        numbers = np.c_[
            starts, self.nodes.shape[1] + np.arange(added[0].size).reshape(added[0].shape)
        ]
        strips = [
            grid_triangles(numbers[pair], np.array(True)).reshape(3, -1)
            for pair in side.reshape(-1, 2)
        ]
        region = np.repeat(self.region[cells], 2 * len(distances))
        return replace(
            self,
            nodes=np.hstack([self.nodes, added.reshape(2, -1)]),
            triangles=np.hstack([self.triangles, *strips]),
            region=np.append(self.region, region),
            depth=np.append(self.depth, 0 * region),
        )

    def graded(self, rings: int) -> "Mesh":
        """With `rings` geometrically shrinking rings of cells around each corner."""
        mesh = self
        for corner in self.corners.T:
            node = int(np.argmin(np.hypot(*(self.nodes - corner[:, None]))))
            for _ in range(rings):
                mesh = mesh._cut_around(node)
        return mesh

    def _cut_around(self, node: int) -> "Mesh":
        touching = (self.triangles == node).any(axis=0)
        fan = self.triangles[:, touching].T
        rim = fan[fan != node].reshape(-1, 2)
        centre = self.nodes[:, [node]]
        # Each trapezium is cut along its shorter diagonal, which ends at the nearer rim node.
        reach = np.hypot(*(self.nodes[:, rim] - centre[:, :, None]))
        rim = np.take_along_axis(rim, np.argsort(reach, axis=1), axis=1)
        spokes, which = np.unique(rim, return_inverse=True)
        near, far = rim.T
        near_cut, far_cut = (self.nodes.shape[1] + which.reshape(-1, 2)).T
        pieces = (
            [near_cut, near, far_cut],
            [near, far, far_cut],
            [np.full_like(near, node), near_cut, far_cut],
        )
        depth = self.depth[touching]
        return replace(
            self,
            nodes=np.hstack([self.nodes, centre + _SHRINK * (self.nodes[:, spokes] - centre)]),
            triangles=np.hstack([self.triangles[:, ~touching], *pieces]),
            region=np.concatenate([self.region[~touching], np.tile(self.region[touching], 3)]),
            depth=np.concatenate([self.depth[~touching], depth, depth, depth + 1]),
        )


def in_strips(
    nodes: np.ndarray,
    triangles: np.ndarray,
    medium: np.ndarray,
    media: Sequence[str],
    strips: Sequence[Strip],
) -> tuple[np.ndarray, np.ndarray, tuple[Region, ...]]:
    """A mesh's `region`, `depth` and `regions`, for each medium in each strip along z."""
    along_z = [s for s in strips if s.axis == 1]
    middle = nodes[1, triangles].mean(axis=0)
    region = medium + len(media) * sum(n * s.holds(middle) for n, s in enumerate(along_z, 1))
    return region, 0 * region, tuple(Region(m, strip) for strip in (None, *along_z) for m in media)


def grid_triangles(node: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """Halve each cell of a grid of node numbers. Returns shape (3, 2, rows - 1, columns - 1)."""
    a = node[:-1, :-1]
    b = node[1:, :-1]
    c = node[1:, 1:]
    d = node[:-1, 1:]
    halves = np.where(rising, [a, b, c], [a, b, d]), np.where(rising, [a, c, d], [b, c, d])
    return np.stack(halves, axis=1)
