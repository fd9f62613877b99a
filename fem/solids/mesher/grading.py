"""Meshes a shape with curved tetrahedra, and grades the mesh towards its sharp edges.

The field is singular at a sharp edge of metal or of a dielectric. Thin layers of elements around
such an edge, each a fixed share of the one before, restore fast convergence with the order.
"""

import faulthandler
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import combinations, product
from typing import Any

import ngsolve as ng
import numpy as np
from netgen.meshing import MeshingParameters
from netgen.occ import OCCGeometry

from fem.errors import MeshingError
from fem.solids.guide_parts import Fineness
from fem.solids.mesher.shapes import measure_volume

_LAYER_RATIO = 0.2  # of each layer's thickness to the one outside it
# Faces that meet within about 12° of flat, or of square to a wall, leave the field nearly regular.
_NEARLY_REGULAR = 0.2
_TRIANGLE_CORNERS = np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 0.0]])  # in NGSolve's order
# The part of an element that may be inside out, as a share of the cube of the largest size. A fold
# of 1e-3 beside a tablet changed S by 1e-3.
_MAX_FOLDED_VOLUME = 2e-6
_SHRINKING = 0.7  # of such an element's size, and as much again for each mesh that has failed
_MAX_MESHES = 12
# One mesh takes about a second. After this many, the process ends, so that other settings are
# tried.
_MAX_SECONDS = 40
# The share by which the mesh's volume may differ from the shape's. It shows a missing part.
_MAX_VOLUME_ERROR = 1e-3

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)  # so that the same shape always gives the same mesh


def build_graded_mesh(
    shape: Any, size: float, layers: int, order: int, walls: set[str], fineness: Fineness
) -> Any:
    """Return a mesh for elements of this `order`, none of which is larger than `size`.

    Each sharp edge gets so many `layers`. `walls` names the plane faces that bound the shape. They
    reflect like mirrors, so a face that meets one squarely makes no sharp edge.
    """
    edges = {}
    for number, edge in enumerate(shape.edges):
        edge.name = f"edge {number}"
        edges[edge.name] = edge
    settings = MeshingParameters(
        maxh=size,
        curvaturesafety=fineness.per_radius,
        segmentsperedge=fineness.per_edge,
        grading=fineness.growth,
    )
    generate = partial(_generate, shape, settings, fineness.per_gap)
    for name in _find_sharp_edges(generate(), walls):
        edges[name].hpref = 1
    mesh = _generate_untangled(generate, settings, size)
    if abs(ng.Integrate(1, mesh) / measure_volume(shape) - 1) > _MAX_VOLUME_ERROR:
        raise RuntimeError("its mesh does not fill it")
    mesh.RefineHP(layers, _LAYER_RATIO)
    mesh.Curve(order + 1)
    return mesh


def _generate(shape: Any, settings: Any, per_gap: float | None) -> Any:
    """Return a mesh whose elements are curved closely enough to judge them."""
    faulthandler.dump_traceback_later(_MAX_SECONDS, exit=True)
    try:
        mesh = ng.Mesh(OCCGeometry(shape).GenerateMesh(settings, closeedgefac=per_gap))
    finally:
        faulthandler.cancel_dump_traceback_later()
    if not mesh.ne:
        raise RuntimeError("it could not mesh a face")
    mesh.Curve(4)
    return mesh


def _generate_untangled(generate: Callable[[], Any], settings: Any, largest: float) -> Any:
    """Mesh again, more finely wherever curving an element turns part of it inside out.

    A curved face can bulge through a flat element beside it. The solution then converges with the
    order, but to a wrong value.
    """
    lattice = [each for each in product(np.linspace(0.01, 0.97, 5), repeat=3) if sum(each) < 1]
    rule = ng.IntegrationRule(lattice, [1.0] * len(lattice))
    jacobian = ng.Det(ng.specialcf.JacobianMatrix(3))
    for attempt in range(1, _MAX_MESHES):
        mesh = generate()
        values = jacobian(mesh.MapToAllElements(rule, ng.VOL)).reshape(mesh.ne, -1)
        volumes = values.mean(axis=1) / 6
        folded = abs(volumes) * (values * np.sign(volumes)[:, None] <= 0).mean(axis=1)
        is_distorted = folded > _MAX_FOLDED_VOLUME * largest**3
        if not is_distorted.any():
            return mesh
        corners = mesh.ngmesh.Coordinates()[mesh.ngmesh.Elements3D().NumPy()["nodes"][:, :4] - 1]
        for own in corners[is_distorted]:
            edges = list(combinations(own, 2))
            size = np.median([np.linalg.norm(start - end) for start, end in edges])
            for start, end in edges:
                settings.RestrictH(*(start + end) / 2, _SHRINKING**attempt * size)
    raise MeshingError(
        "the mesher could not follow the curved faces; move surfaces that barely touch apart, or "
        "make them overlap"
    )


def _find_sharp_edges(mesh: Any, walls: set[str]) -> set[str]:
    """Return the names of the edges at which the field can be singular."""
    normal = ng.specialcf.normal(3)
    # For each side of a surface triangle: whether that is on a wall, and its normal there.
    faces_at = defaultdict(list)
    for triangle in mesh.Elements(ng.BND):
        numbers = [vertex.nr for vertex in triangle.vertices]
        mapping = mesh.GetTrafo(triangle)  # It must outlive the points that it maps.
        for first, second in combinations(range(3), 2):
            middle = (_TRIANGLE_CORNERS[first] + _TRIANGLE_CORNERS[second]) / 2
            direction = np.array(normal(mapping(*middle)))
            side = frozenset((numbers[first], numbers[second]))
            faces_at[side].append((triangle.mat in walls, direction))
    sharp = set()
    for segment in mesh.Elements(ng.BBND):
        faces = faces_at[frozenset(vertex.nr for vertex in segment.vertices)]
        for (is_wall, one), (is_other_wall, other) in combinations(faces, 2):
            deviation = (
                abs(one @ other)
                if is_wall or is_other_wall
                else np.linalg.norm(np.cross(one, other))
            )
            if deviation > _NEARLY_REGULAR and not (is_wall and is_other_wall):
                sharp.add(segment.mat)
    return sharp
