"""The named regions of a gmsh .msh file, as outlines.

Only the geometry is kept. It is meshed anew, so that the tolerance still decides the accuracy.
"""

import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from fem.probe.mesher import gmsh_session
from fem.probe.polygons import area
from metrology.base.errors import InputError

MAX_BYTES = 100_000_000


def region_outlines(
    path: Path, names: list[str]
) -> tuple[list[tuple[str | None, np.ndarray]], bool]:
    """Outlines of (x, y) = (ρ, z), each before those inside it. A hole's name is None.

    Also whether the mesh has curved edges, which the outlines replace by chords.
    """
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"it is over the limit of {MAX_BYTES // 10**6} MB; mesh it coarsely")
    content = path.read_bytes().removeprefix(b"\xef\xbb\xbf").lstrip()
    if not content.startswith(b"$MeshFormat"):
        raise InputError("this is not a gmsh .msh file; save the mesh from gmsh")
    # gmsh runs any script that it finds beside a file, so it is shown a copy that stands alone.
    with tempfile.TemporaryDirectory() as folder, gmsh_session() as gmsh:
        (copy := Path(folder, "copy.msh")).write_bytes(content)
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
        place = dict(zip(tags.tolist(), coordinates.reshape(-1, 3), strict=True))
        if not len(tags) or abs(coordinates[2::3]).max() > 1e-9 * abs(coordinates).max():
            raise InputError("the mesh must lie in gmsh's x-y plane, with x for ρ and y for z")
        loops = [(name, loop) for name in names for loop in _loops(gmsh, groups[name], name, place)]
        kinds = gmsh.model.mesh.getElementTypes(2)
        is_high_order = any(gmsh.model.mesh.getElementProperties(kind)[2] > 1 for kind in kinds)
    is_curved = is_high_order and any(_is_curved(loop) for _, loop in loops)
    loops.sort(key=lambda item: (-float(f"{abs(area(item[1])):.9g}"), area(item[1])))
    return [(name if area(loop) > 0 else None, loop) for name, loop in loops], is_curved


def _loops(gmsh: Any, group: int, name: str, place: dict[int, np.ndarray]) -> list[np.ndarray]:
    """A region's boundary: anticlockwise around it, clockwise around its holes."""
    sides: set[tuple[int, int]] = set()
    for surface in gmsh.model.getEntitiesForPhysicalGroup(2, group):
        for kind, _, nodes in zip(*gmsh.model.mesh.getElements(2, surface), strict=True):
            _, _, order, per_cell, _, corners = gmsh.model.mesh.getElementProperties(kind)
            for cell in nodes.reshape(-1, per_cell)[:, _rim(order, corners)].tolist():
                ring = cell if area(np.array([place[n][:2] for n in cell])) > 0 else cell[::-1]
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
            loops.append(_corners_only(np.array([place[n][:2] for n in ring])))
    return loops


def _rim(order: int, corners: int) -> list[int]:
    """A cell's nodes around its boundary. Those inside its edges follow a curved side."""
    return [
        node
        for corner in range(corners)
        for node in (
            corner,
            *range(corners + corner * (order - 1), corners + (corner + 1) * (order - 1)),
        )
    ]


def _turns(loop: np.ndarray) -> np.ndarray:
    points = loop @ [1, 1j]
    return np.angle((np.roll(points, -1) - points) / (points - np.roll(points, 1)))


def _is_curved(loop: np.ndarray) -> bool:
    return bool((abs(_turns(loop)) < np.pi / 4).any())


def _corners_only(loop: np.ndarray) -> np.ndarray:
    turn = _turns(loop)
    return np.where(abs(loop) < 1e-10 * abs(loop).max(), 0.0, loop)[abs(turn) > 1e-7]
