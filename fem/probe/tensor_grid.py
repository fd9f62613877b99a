"""Meshing of right-angled polygons on a graded tensor grid.

Its right triangles stay accurate however far a strip of them is compressed (see
`fem.probe.strips`), whereas gmsh's triangles would become slivers in a strip that all but closes.

A `Polygon` pairs a region's number with its outline of (ρ, z) points. The number is NO_REGION for
metal, and LINES_ONLY for a polygon that only adds grid lines. A "strip" is a band of the mesh that
is stretched as a length varies.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fem.grading import graded_size, grid_lines, midpoints, tensor_points
from fem.probe.corners import singular_nodes
from fem.probe.mesh import grid_triangles
from fem.probe.polygons import encloses
from fem.probe.strips import COINCIDENT, Strip
from fem.probe.triangulation import LINES_ONLY, NO_REGION, Polygon, Triangulation


def is_right_angled(polygons: Sequence[Polygon]) -> bool:
    """Return whether every side of every polygon is parallel to an axis."""
    sides = (abs(outline - np.roll(outline, 1, axis=0)) for _, outline in polygons)
    return all((each.min(axis=1) <= COINCIDENT).all() for each in sides)


def mesh_tensor_grid(
    polygons: Sequence[Polygon],
    strips: Sequence[Strip],
    largest_cells: Sequence[float],
    corner_cell: float,
) -> Triangulation:
    """Triangulate right-angled polygons, of which later ones cover earlier ones.

    `largest_cells` limits the size of the cells in each region, in metres. `corner_cell` is their
    size at a singular corner, as a share of the distance between the closest two lines of vertices.
    """
    # The coarsest grid through all vertices shows which of them are singular.
    vertices = np.vstack([outline for _, outline in polygons]).T
    # The distinct values of ρ, and of z, among the vertices.
    breaks = [x[np.append(True, np.diff(x) > COINCIDENT)] for x in np.sort(vertices, axis=1)]
    nodes, triangles, region, _ = _fill_grid(polygons, breaks, np.zeros((2, 0)))
    corners = nodes[:, singular_nodes(nodes, triangles, region)]
    # As a strip closes, a corner on one side comes to touch the other, so grade there too.
    for strip in strips:
        if strip.is_squeezed:
            for near, far in strip.meshed, strip.meshed[::-1]:
                opposite = corners[:, abs(corners[strip.axis] - near) <= COINCIDENT]
                opposite[strip.axis] = far
                corners = np.hstack([corners, opposite])
    # Keep each corner once, and only if it is not inside metal.
    used = nodes[:, np.unique(triangles)]
    distances = abs(used[..., None] - corners[:, None]).max(axis=0)
    corners = used[:, (distances <= COINCIDENT).any(axis=1)]

    smallest = corner_cell * min(np.diff(each).min() for each in breaks)
    lines = []
    for axis, axis_breaks in enumerate(breaks):
        centres = nodes[axis, triangles].mean(axis=0)
        grid = [axis_breaks[:1]]
        for low, high in pairwise(axis_breaks):
            stretches = [
                strip.max_stretch
                for strip in strips
                if strip.axis == axis and strip.contains((low + high) / 2)
            ]
            regions_between = region[(low < centres) & (centres < high)]
            largest = np.take(largest_cells, regions_between).min(initial=np.inf)
            size = graded_size(list(corners[axis]), smallest, largest / max([1, *stretches]))
            grid.append(grid_lines([low, high], size)[1:])
        lines.append(np.concatenate(grid))
    return _fill_grid(polygons, lines, corners)


def _fill_grid(
    polygons: Sequence[Polygon], lines: Sequence[np.ndarray], corners: np.ndarray
) -> Triangulation:
    """Give each cell between the grid lines its region, and halve those that are not metal."""
    centres = tensor_points(*map(midpoints, lines))
    region = np.full(centres.shape[1:], NO_REGION)
    for number, outline in polygons:
        if number != LINES_ONLY:
            region[encloses(outline, centres)] = number
    # Diagonals point at the nearest corner, so that it is ringed by well-shaped triangles.
    targets = corners if corners.size else np.zeros((2, 1))
    nearest = np.hypot(*(centres[..., None] - targets[:, None, None])).argmin(axis=-1)
    rising = (centres - targets[:, nearest]).prod(axis=0) > 0
    nodes = tensor_points(*lines)
    filled = region != NO_REGION
    triangles = grid_triangles(np.arange(nodes[0].size).reshape(nodes[0].shape), rising)
    return Triangulation(
        nodes.reshape(2, -1),
        triangles[:, :, filled].reshape(3, -1),
        np.tile(region[filled], 2),
        corners,
    )
