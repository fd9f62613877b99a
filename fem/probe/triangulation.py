"""Triangulation by gmsh of overlapping polygons in the (ρ, z) plane.

The polygons are cut apart, and the metal is removed. A first, bare mesh shows where the singular
corners are. A second mesh is then graded towards them.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fem.probe.corners import clearances, singular_nodes
from fem.probe.mesher import UNLIMITED_SIZE, gmsh_session, limit_cell_sizes
from metrology.base.errors import InputError

# The size of the cells at a corner, as a share of its distance from the nearest other edge. Further
# away, a cell may be as large as its distance from the corner.
_SIZE_AT_A_CORNER = 0.7
NO_REGION = -1  # the region number of metal, which is not meshed
LINES_ONLY = -2  # that of a polygon that only adds its sides to the mesh

Polygon = tuple[int, np.ndarray]
"""A region's number, and its outline as (ρ, z) points with shape (n, 2)."""


class Triangulation(NamedTuple):
    """Triangles with their regions, and the points at which the field on them is singular."""

    nodes: np.ndarray  # (2, nodes), in metres
    triangles: np.ndarray  # (3, cells)
    region: np.ndarray  # (cells,)
    corners: np.ndarray  # (2, corners), in metres


def triangulate(
    polygons: Sequence[Polygon], unit: float, largest_cell: Callable[[int, float, float], float]
) -> Triangulation:
    """Triangulate polygons, of which later ones cover earlier ones.

    gmsh works in multiples of `unit`, a typical length, since its tolerances are absolute.
    `largest_cell(region, ρ, z)` limits the size of the cells, in metres.
    """
    with gmsh_session() as gmsh:
        surface_regions = _build_surfaces(gmsh, polygons, unit)
        for source in ("MeshSizeFromPoints", "MeshSizeExtendFromBoundary"):
            gmsh.option.setNumber(f"Mesh.{source}", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", UNLIMITED_SIZE)
        # Mesh the bare outlines, to find the corners.
        with limit_cell_sizes(gmsh, lambda *_: UNLIMITED_SIZE):
            nodes, triangles, region = _generate_mesh(gmsh, surface_regions)
        singular = singular_nodes(nodes, triangles, region)
        # gmsh's element type 1 is a line of two nodes, and item 1 of the result lists those nodes.
        sides = gmsh.model.mesh.getElementsByType(1)[1].astype(int).reshape(-1, 2).T
        corners = nodes[0, singular] + 1j * nodes[1, singular]
        corner_sizes = _SIZE_AT_A_CORNER * clearances(nodes, sides, singular)
        # gmsh names each surface and curve by its dimension and its tag.
        regions_touching = defaultdict(set)
        for surface, number in surface_regions.items():
            for entity in (2, surface), *gmsh.model.getBoundary([(2, surface)], oriented=False):
                regions_touching[entity].add(number)

        def size(dimension: int, tag: int, x: float, y: float, *_: float) -> float:
            """Return the cell size at (x, y), on the curve or surface that gmsh is meshing."""
            grade_corners = np.maximum(corner_sizes, abs(corners - complex(x, y))).min(
                initial=UNLIMITED_SIZE
            )
            limits = (
                largest_cell(number, x * unit, y * unit) / unit
                for number in regions_touching[dimension, tag]
            )
            return min([grade_corners, *limits])

        gmsh.model.mesh.clear()
        # Cell sizes need only be rough, and a loose precision calls `size` far less often.
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)
        with limit_cell_sizes(gmsh, size):
            nodes, triangles, region = _generate_mesh(gmsh, surface_regions)
    return Triangulation(
        nodes * unit, triangles, region, np.array([corners.real, corners.imag]) * unit
    )


def _build_surfaces(gmsh: Any, polygons: Sequence[Polygon], unit: float) -> dict[int, int]:
    """Cut the polygons into surfaces that do not overlap, and remove those that are metal.

    Return the region of each surface that is left, by its gmsh tag.
    """
    kernel = gmsh.model.occ
    surfaces = []
    for _, outline in polygons:
        points = [kernel.addPoint(rho, z, 0) for rho, z in outline / unit]
        lines = [kernel.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        surfaces.append((2, kernel.addPlaneSurface([kernel.addCurveLoop(lines)])))
    _, pieces = kernel.fragment(surfaces[:1], surfaces[1:])
    surface_regions: dict[int, int] = {}
    for (region, _), part in zip(polygons, pieces, strict=True):
        for _, tag in part:
            surface_regions[tag] = (
                surface_regions.get(tag, NO_REGION) if region == LINES_ONLY else region
            )
    kernel.remove(
        [(2, tag) for tag, region in surface_regions.items() if region == NO_REGION], recursive=True
    )
    kernel.synchronize()
    return {tag: region for tag, region in surface_regions.items() if region != NO_REGION}


def _generate_mesh(
    gmsh: Any, surface_regions: dict[int, int]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Run gmsh, and return the nodes, the triangles and each triangle's region.

    Nodes keep gmsh's own numbers. Numbers that it does not use are placed far away.
    """
    gmsh.model.mesh.generate(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = np.full((2, int(tags.max()) + 1), 1e9)
    nodes[:, tags] = coordinates.reshape(-1, 3).T[:2]
    cells = [
        gmsh.model.mesh.getElementsByType(2, tag)[1].astype(int).reshape(-1, 3)
        for tag in surface_regions
    ]
    if not all(len(part) for part in cells):
        raise InputError("gmsh left part of this geometry empty; remove its slivers")
    return (
        nodes,
        np.vstack(cells).T,
        np.repeat(list(surface_regions.values()), [len(part) for part in cells]),
    )
