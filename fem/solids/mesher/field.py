"""Evaluates a solution on the mesh of a guide with solids, which is made again from its request.

Only the part that the mirror planes leave is meshed. The image of E in a plane with the reflection
R is p·R·E, and that of curl E is -p·R·curl E. The parity p is -1 for the electric wall
y = height/2, and 1 for the others.

`sides` holds the coefficients of the basis functions, with a column for the meshed part. If the
middle plane across the guide is a mirror, a second column is for the image of the part beyond it.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import ngsolve as ng
import numpy as np

from fem.fields import grid_cells
from fem.grading import tensor_points
from fem.solids.guide_parts import MeshRequest
from fem.solids.mesher import MM
from fem.solids.mesher.guide import GuideMesh, mesh_guide
from fem.solids.mesher.inspection import triangulate
from fem.solids.mesher.shapes import build_bodies

_PARITIES = np.array([1, -1, 1])
# Each element is divided as finely as about this many points allow, which make a file of 50 MB.
_EXPORTED_POINTS = 400_000
_DIVISIONS = 2, 8  # the least and the most, along each edge of an element
# Points keep this far inside an element, as a share of its size, since a pyramid's functions are
# singular at its apex. On a cut they keep as many millimetres from the walls.
_MARGIN = 1e-6


def evaluate_at_points(
    request: MeshRequest, sides: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, list[np.ndarray]]:
    """Return |E| at points (n, 3) in metres, which is zero in metal, and the solids' triangles."""
    guide = mesh_guide(request)
    places = points / MM
    is_image = (places > guide.high) & guide.is_mirrored
    places = np.where(is_image, 2 * guide.high - places, places)
    places = places.clip(guide.low + _MARGIN, guide.high - _MARGIN)
    located = guide.space.mesh(*np.ascontiguousarray(places.T))
    strength = np.zeros(len(points))
    for side, field in enumerate(_build_fields(guide, sides)):
        rows = (located["nr"] >= 0) & (is_image[:, 2] == side)
        if rows.any():
            strength[rows] = np.linalg.norm(field(located[rows]), axis=1)
    return strength, [triangulate(body) for body in build_bodies(request.geometry.solids).values()]


def evaluate_in_elements(request: MeshRequest, sides: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return points, hexahedra, E, curl E and each point's medium, throughout the whole guide.

    Each element is divided as a cube would be, with some of that cube's corners drawn together.
    """
    guide = mesh_guide(request)
    mesh = guide.space.mesh
    images = list(product(*(range(1 + is_mirrored) for is_mirrored in guide.is_mirrored)))
    per_element = _EXPORTED_POINTS / (len(images) * mesh.ne)
    divisions = int(np.clip(per_element ** (1 / 3) - 1, *_DIVISIONS))
    located = mesh.MapToAllElements(_build_lattices(divisions), ng.VOL)
    places = ng.CF((ng.x, ng.y, ng.z))(located)
    first_points = np.arange(0, len(located), (divisions + 1) ** 3)
    cells = first_points[:, None, None] + grid_cells(*np.ones((3, divisions), bool))
    # VTK wants a hexahedron's first face to turn anticlockwise, as seen from the opposite one.
    edges = places[cells[:, 0, [1, 3, 4]]] - places[cells[:, 0, :1]]
    is_inverted = np.linalg.det(edges) < 0
    cells[is_inverted] = np.roll(cells[is_inverted], 4, axis=-1)
    cells = cells.reshape(-1, 8)
    media = np.array([element.mat for element in mesh.Elements(ng.VOL)])[located["nr"]]
    values = [(each(located), ng.curl(each)(located) / MM) for each in _build_fields(guide, sides)]
    pieces = []
    for number, is_image in enumerate(images):
        reflection = np.where(is_image, -1, 1)
        signs = np.prod(_PARITIES**is_image) * reflection
        electric, curl = values[is_image[2]]
        pieces.append(
            (
                MM * np.where(is_image, 2 * guide.high - places, places),
                np.roll(cells, 4 * sum(is_image), axis=1) + number * len(places),
                signs * electric,
                reflection.prod() * signs * curl,
                media,
            )
        )
    return tuple(map(np.concatenate, zip(*pieces, strict=True)))


def _build_fields(guide: GuideMesh, sides: np.ndarray) -> Iterator[Any]:
    """Yield NGSolve's field for each side, scaled for a mode that fills the whole port.

    The solver's mode is normalised over the meshed part of the port alone.
    """
    space = ng.HCurl(guide.space.mesh, order=guide.space.space.globalorder, complex=True)
    for coefficients in sides.T / np.sqrt(2 ** sum(guide.is_mirrored[:2])):
        field = ng.GridFunction(space)
        field.vec.FV().NumPy()[guide.space.is_free] = coefficients
        yield field


def _build_lattices(divisions: int) -> dict[Any, Any]:
    """Return the points of a divided cube, mapped onto each kind of reference element."""
    steps = np.linspace(_MARGIN, 1 - _MARGIN, divisions + 1)
    u, v, w = tensor_points(steps, steps, steps).reshape(3, -1)
    lattices = {
        ng.ET.TET: (u * (1 - v) * (1 - w), v * (1 - w), w),
        ng.ET.PRISM: (u * (1 - v), v, w),
        ng.ET.PYRAMID: (u * (1 - w), v * (1 - w), w),
        ng.ET.HEX: (u, v, w),
    }
    return {
        kind: ng.IntegrationRule(list(zip(*coordinates, strict=True)), [1.0] * len(u))
        for kind, coordinates in lattices.items()
    }
