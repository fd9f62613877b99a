"""Overlapping polygons, cut apart and triangulated by gmsh."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from fem.probe.corners import clearances, singular_nodes
from fem.probe.mesher import gmsh_session
from metrology.base.errors import InputError

_SIZE_AT_A_CORNER = 0.7  # of the distance to the nearest other edge
_SIZE_PER_DISTANCE = 1.0  # growth of the cells away from a corner
NOTHING = -1
TRANSPARENT = -2

Polygon = tuple[int, np.ndarray]
"""A region's number (NOTHING for metal, TRANSPARENT for mesh lines alone) and its outline."""


def triangulate(
    polygons: Sequence[Polygon], unit: float, largest: Callable[[int, float, float], float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Nodes, triangles, their regions, and the singular points. Later polygons cover earlier ones.

    `unit` is a typical length, and `largest(region, ρ, z)` limits the cells' size.
    """
    with gmsh_session() as gmsh:
        region_of = _cut_apart(gmsh, polygons, unit)
        for source in ("MeshSizeFromPoints", "MeshSizeExtendFromBoundary"):
            gmsh.option.setNumber(f"Mesh.{source}", 0)
        gmsh.option.setNumber("Mesh.MeshSizeMax", 1e22)
        gmsh.model.mesh.setSizeCallback(lambda *_: 1e22)
        nodes, triangles, region = _generate(gmsh, region_of)  # the bare outlines, to find corners
        singular = singular_nodes(nodes, triangles, region)
        sides = gmsh.model.mesh.getElementsByType(1)[1].astype(int).reshape(-1, 2).T
        corners = nodes[0, singular] + 1j * nodes[1, singular]
        room = _SIZE_AT_A_CORNER * clearances(nodes, sides, singular)
        touching: dict[tuple[int, int], set[int]] = {(2, s): {r} for s, r in region_of.items()}
        for surface, number in region_of.items():
            for dimension, curve in gmsh.model.getBoundary([(2, surface)], oriented=False):
                touching.setdefault((dimension, curve), set()).add(number)

        def size(dimension: int, tag: int, x: float, y: float, *_: float) -> float:
            graded = np.maximum(room, _SIZE_PER_DISTANCE * abs(corners - complex(x, y))).min(
                initial=1e22
            )
            limits = (
                largest(r, x * unit, y * unit) / unit for r in touching.get((dimension, tag), ())
            )
            return min([graded, *limits])

        gmsh.model.mesh.clear()
        gmsh.model.mesh.setSizeCallback(size)
        gmsh.option.setNumber("Mesh.LcIntegrationPrecision", 1e-3)
        nodes, triangles, region = _generate(gmsh, region_of)
    return nodes * unit, triangles, region, np.array([corners.real, corners.imag]) * unit


def _cut_apart(gmsh: Any, polygons: Sequence[Polygon], unit: float) -> dict[int, int]:
    """The region of each surface that is left once the metal is taken away."""
    kernel = gmsh.model.occ
    surfaces = []
    for _, outline in polygons:
        points = [kernel.addPoint(rho, z, 0) for rho, z in outline / unit]
        lines = [kernel.addLine(a, b) for a, b in zip(points, points[1:] + points[:1], strict=True)]
        surfaces.append((2, kernel.addPlaneSurface([kernel.addCurveLoop(lines)])))
    _, pieces = kernel.fragment(surfaces[:1], surfaces[1:])
    region_of: dict[int, int] = {}
    for (region, _), part in zip(polygons, pieces, strict=True):
        for _, tag in part:
            region_of[tag] = region_of.get(tag, NOTHING) if region == TRANSPARENT else region
    kernel.remove(
        [(2, tag) for tag, region in region_of.items() if region == NOTHING], recursive=True
    )
    kernel.synchronize()
    return {tag: region for tag, region in region_of.items() if region != NOTHING}


def _generate(gmsh: Any, region_of: dict[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Nodes keep gmsh's own numbers."""
    gmsh.model.mesh.generate(2)
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = np.full((2, int(tags.max()) + 1), 1e9)
    nodes[:, tags] = coordinates.reshape(-1, 3).T[:2]
    cells = [
        gmsh.model.mesh.getElementsByType(2, tag)[1].astype(int).reshape(-1, 3) for tag in region_of
    ]
    if not all(len(part) for part in cells):
        raise InputError("gmsh left part of this geometry empty; remove its slivers")
    return (
        nodes,
        np.vstack(cells).T,
        np.repeat(list(region_of.values()), [len(part) for part in cells]),
    )
