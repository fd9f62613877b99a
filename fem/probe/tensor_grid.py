"""Right-angled polygons on a graded tensor grid, whose cells stay sound however they are squeezed.

gmsh's triangles would become slivers in a strip that all but vanishes.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fem.grading import size_near, stations
from fem.probe.corners import singular_nodes
from fem.probe.mesh import grid_triangles
from fem.probe.polygons import encloses
from fem.probe.strips import COINCIDENT, Strip
from fem.probe.triangulation import NOTHING, TRANSPARENT, Polygon


def is_right_angled(polygons: Sequence[Polygon]) -> bool:
    sides = (abs(outline - np.roll(outline, 1, axis=0)) for _, outline in polygons)
    return all((each.min(axis=1) <= COINCIDENT).all() for each in sides)


def on_tensor_grid(
    polygons: Sequence[Polygon], strips: Sequence[Strip], largest: Sequence[float], finest: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Like `triangulate`. A corner beside a squeezed strip is graded on its far side too.

    `largest` is each region's cell, and `finest` that at a corner, over the closest two lines.
    """
    vertices = np.vstack([outline for _, outline in polygons]).T
    breaks = [x[np.append(True, np.diff(x) > COINCIDENT)] for x in np.sort(vertices, axis=1)]
    nodes, triangles, region = _filled(polygons, breaks, np.zeros((2, 0)))
    corners = nodes[:, singular_nodes(nodes, triangles, region)]
    for strip in (strip for strip in strips if strip.is_squeezed):
        for near, far in (strip.meshed, strip.meshed[::-1]):
            across = corners[:, abs(corners[strip.axis] - near) <= COINCIDENT]
            across[strip.axis] = far
            corners = np.hstack([corners, across])
    used = nodes[:, np.unique(triangles)]
    corners = used[
        :, (abs(used[..., None] - corners[:, None]).max(axis=0) <= COINCIDENT).any(axis=1)
    ]
    smallest = finest * min(np.diff(each).min() for each in breaks)
    lines = []
    for axis, each in enumerate(breaks):
        middles = nodes[axis, triangles].mean(axis=0)
        grid = [each[:1]]
        for low, high in pairwise(each):
            stretches = [
                s.widths[1] / s.meshed_width
                for s in strips
                if s.axis == axis and s.holds((low + high) / 2)
            ]
            cell = np.take(largest, region[(low < middles) & (middles < high)]).min(initial=np.inf)
            size = size_near(list(corners[axis]), smallest, cell / max([1, *stretches]))
            grid.append(stations([low, high], size)[1:])
        lines.append(np.concatenate(grid))
    return *_filled(polygons, lines, corners), corners


def _filled(
    polygons: Sequence[Polygon], lines: Sequence[np.ndarray], corners: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    middles = np.array(np.meshgrid(*((x[1:] + x[:-1]) / 2 for x in lines), indexing="ij"))
    region = np.full(middles.shape[1:], NOTHING)
    for number, outline in polygons:
        if number != TRANSPARENT:
            region[encloses(outline, middles)] = number
    # Diagonals point at the nearest corner, so that it is ringed by well-shaped triangles.
    apart = middles[..., None] - (corners if corners.size else np.zeros((2, 1)))[:, None, None]
    nearest = np.hypot(*apart).argmin(axis=-1)[None, ..., None]
    rising = np.take_along_axis(apart, nearest, axis=-1).prod(axis=0)[..., 0] > 0
    nodes = np.array(np.meshgrid(*lines, indexing="ij"))
    filled = region != NOTHING
    triangles = grid_triangles(np.arange(nodes[0].size).reshape(nodes[0].shape), rising)
    return nodes.reshape(2, -1), triangles[:, :, filled].reshape(3, -1), np.tile(region[filled], 2)
