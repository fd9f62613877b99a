"""Reading of the named regions of a gmsh .msh file, as polygons in the (ρ, z) plane.

Only the outlines are kept. They are meshed anew, so that the tolerance still decides the accuracy.
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from fem.probe.mesher import gmsh_session
from fem.probe.polygons import signed_area
from metrology.base.errors import InputError

# A guard against exhausting memory. A coarse mesh is enough, since only its outlines are used.
MAX_BYTES = 100_000_000


def region_outlines(
    path: Path, names: list[str]
) -> tuple[list[tuple[str | None, np.ndarray]], bool]:
    """Return the outlines of the regions in a mesh file, and whether any of their edges is curved.

    `names` must list all of the file's physical surfaces, in lower case. Each outline is an array
    of (x, y) = (ρ, z) points, paired with its region's name, or with None if it is a hole. An
    outline comes before those inside it. Curved edges are replaced by chords.
    """
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES // 10**6} MB; mesh it coarsely")
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    if not content.startswith(b"$MeshFormat"):
        raise InputError("this is not a gmsh .msh file; save the mesh from gmsh")
    # gmsh runs any script that it finds beside a file, so it is shown a copy that stands alone.
    with tempfile.TemporaryDirectory() as folder, gmsh_session() as gmsh:
        copy = Path(folder, "copy.msh")
        copy.write_bytes(content)
        gmsh.merge(str(copy))
        groups = {
            gmsh.model.getPhysicalName(2, tag).casefold() or str(tag): tag
            for _, tag in gmsh.model.getPhysicalGroups(2)
        }
        missing = [name for name in names if name not in groups]
        if missing:
            raise InputError(
                f"it has no region {missing[0]!r}; its physical surfaces are "
                f"{', '.join(groups) or 'none'}"
            )
        unused = [name for name in groups if name not in names]
        if unused:
            raise InputError(f"its region {unused[0]!r} has no material; add it to regions")
        tags, coordinates, _ = gmsh.model.mesh.getNodes()
        positions = dict(zip(tags.tolist(), coordinates.reshape(-1, 3), strict=True))
        # Every third coordinate is gmsh's z, which must be zero to within rounding.
        if not len(tags) or abs(coordinates[2::3]).max() > 1e-9 * abs(coordinates).max():
            raise InputError("the mesh must lie in gmsh's x-y plane, with x for ρ and y for z")
        loops = [
            (name, loop)
            for name in names
            for loop in _boundary_loops(gmsh, groups[name], name, positions)
        ]
        kinds = gmsh.model.mesh.getElementTypes(2)
        # Item 2 of an element's properties is its polynomial order.
        is_high_order = any(gmsh.model.mesh.getElementProperties(kind)[2] > 1 for kind in kinds)
    is_curved = is_high_order and any(_is_curved(loop) for _, loop in loops)
    # Largest first. A hole comes before a region of the same size, which then fills it.
    loops.sort(key=lambda item: (-float(f"{abs(signed_area(item[1])):.9g}"), signed_area(item[1])))
    return [(name if signed_area(loop) > 0 else None, loop) for name, loop in loops], is_curved


def _boundary_loops(
    gmsh: Any, group: int, name: str, positions: dict[int, np.ndarray]
) -> list[np.ndarray]:
    """Return a physical group's boundary as loops: anticlockwise around it, clockwise around holes.

    With every cell running anticlockwise, an inner side occurs once in each direction. The sides
    that occur only once are the boundary, and are chained into loops.
    """
    sides: set[tuple[int, int]] = set()
    for surface in gmsh.model.getEntitiesForPhysicalGroup(2, group):
        for kind, _, nodes in zip(*gmsh.model.mesh.getElements(2, surface), strict=True):
            _, _, order, per_cell, _, corners = gmsh.model.mesh.getElementProperties(kind)
            for cell in nodes.reshape(-1, per_cell)[:, _boundary_nodes(order, corners)].tolist():
                ring = (
                    cell
                    if signed_area(np.array([positions[n][:2] for n in cell])) > 0
                    else cell[::-1]
                )
                sides.update(zip(ring, ring[1:] + ring[:1], strict=True))
    if not sides:
        raise InputError(f"its region {name!r} has no elements; generate a 2D mesh before saving")
    following = defaultdict(list)
    for start, end in sorted(sides):
        if (end, start) not in sides:
            following[start].append(end)
    loops = []
    for start in list(following):
        while following[start]:
            ring = [start]
            while (node := following[ring[-1]].pop()) != start:
                ring.append(node)
            loops.append(_keep_corners(np.array([positions[n][:2] for n in ring])))
    return loops


def _boundary_nodes(order: int, corners: int) -> list[int]:
    """Return the local numbers of a gmsh cell's nodes, in order around its boundary.

    gmsh numbers the corners first, and then the order - 1 nodes inside each edge.
    """
    nodes = []
    for corner in range(corners):
        first = corners + corner * (order - 1)
        nodes += [corner, *range(first, first + order - 1)]
    return nodes


def _turning_angles(loop: np.ndarray) -> np.ndarray:
    """Return the angle in radians by which a loop turns at each of its points."""
    points = loop @ [1, 1j]
    return np.angle((np.roll(points, -1) - points) / (points - np.roll(points, 1)))


def _is_curved(loop: np.ndarray) -> bool:
    """Return whether a loop has a bend of under 45°, which suggests a curve and not a corner."""
    return bool((abs(_turning_angles(loop)) < np.pi / 4).any())


def _keep_corners(loop: np.ndarray) -> np.ndarray:
    """Return the points at which a loop turns, with coordinates that are nearly zero made zero."""
    # Both thresholds only allow for the rounding of the file's coordinates.
    is_corner = abs(_turning_angles(loop)) > 1e-7
    return np.where(abs(loop) < 1e-10 * abs(loop).max(), 0.0, loop)[is_corner]
