"""Meshes solids in a waveguide, and integrates over its elements and its ports.

Only the part that the mirror planes leave is meshed. The TE10 wave makes the plane x = width/2 a
magnetic wall, and the plane y = height/2 an electric one.
"""

from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from fem.solids.elements import require_memory
from fem.solids.geometry import AIR, METAL
from fem.solids.guide_parts import MeshedGuide, MeshRequest
from fem.solids.mesher import MM
from fem.solids.mesher.contacts import build_overlapping_shapes
from fem.solids.mesher.grading import build_graded_mesh
from fem.solids.mesher.integrals import EdgeSpace, maxwell_integrands
from fem.solids.mesher.shapes import (
    build_bodies,
    build_shape,
    find_extent,
    is_mirror_plane,
    measure_volume,
)

# The largest element, as a share of the wavelength in its medium.
_SIZE_IN_WAVELENGTHS = 0.2
# A port keeps the modes that decay by less than this many nepers, plus the order, on the way from
# the solids. A mode that is left out returns weakened by twice as many.
_MODE_DECAY = 2.5
# What one cube of the largest element's size takes at order 2, in bytes. It is a lower bound.
_BYTES_PER_CUBE = 3e5
_SAME_PLANE = 1e-6  # mm


@dataclass(frozen=True)
class GuideMesh:
    """A mesh, with the box that it fills in mm, and whether each axis is halved by a mirror."""

    space: EdgeSpace
    low: np.ndarray
    high: np.ndarray
    is_mirrored: list[bool]


def integrate_guide(request: MeshRequest) -> MeshedGuide:
    """Mesh a guide, and return all the integrals that its system needs."""
    mesh = mesh_guide(request)
    space = mesh.space
    groups = space.integrate_elements(maxwell_integrands)
    ports = [name for name in ("port1", "port2") if name in space.mesh.GetBoundaries()]
    unknowns = space.find_unknowns_on("|".join(ports))
    across, up = _list_modes(request, mesh.is_mirrored)
    overlaps = [_integrate_modes(mesh, port, across, up)[..., unknowns] for port in ports]
    return MeshedGuide(
        groups,
        np.hypot(across, up) / MM,
        (across > 0) & (up > 0),
        unknowns,
        np.array(overlaps),
        space.find_unknowns_on("middle") if mesh.is_mirrored[2] else None,
    )


def mesh_guide(request: MeshRequest) -> GuideMesh:
    """Build the part of the guide that its mirror planes leave, and mesh it."""
    geometry = request.geometry
    first, last = find_extent([build_shape(solid.shape) for solid in geometry.solids], 2)
    behind = request.lead if geometry.short is None else geometry.short
    low = np.array([0.0, 0.0, first - request.lead / MM])
    high = np.array([geometry.width / MM, geometry.height / MM, last + behind / MM])
    whole = occ.Box(tuple(low), tuple(high))
    shapes = build_overlapping_shapes(geometry.solids, whole, request.order)
    bodies = build_bodies(geometry.solids, shapes)
    middle = (low + high) / 2
    is_mirrored = [is_mirror_plane(list(bodies.values()), axis, middle[axis]) for axis in (0, 1)]
    is_mirrored.append(
        geometry.short is None and is_mirror_plane(list(bodies.values()), 2, middle[2])
    )
    high = np.where(is_mirrored, middle, high)

    box = occ.Box(tuple(low), tuple(high))
    regions = {AIR: box}
    for medium, body in bodies.items():
        regions[AIR] = regions[AIR] - body
        if medium != METAL:
            regions[medium] = body * box
    sizes = {name: _SIZE_IN_WAVELENGTHS * each / MM for name, each in request.wavelengths.items()}
    cubes = sum(measure_volume(region) / sizes[name] ** 3 for name, region in regions.items())
    require_memory(_BYTES_PER_CUBE * cubes)
    for name, region in regions.items():
        for solid in region.solids:
            solid.name = name
            solid.maxh = sizes[name]
    shape = occ.Glue([solid for region in regions.values() for solid in region.solids])

    back = "middle" if is_mirrored[2] else "port2" if geometry.short is None else "wall"
    planes = [("wall", "wall", "port1"), ("magnetic" if is_mirrored[0] else "wall", "wall", back)]
    _name_faces(shape, np.array([low, high]), planes)
    walls = {name for names in planes for name in names}
    # The field is far more singular at an edge of metal than at one of a dielectric.
    layers = request.order if METAL in bodies else (request.order + 1) // 3
    mesh = build_graded_mesh(shape, sizes[AIR], layers, request.order, walls, request.fineness)
    return GuideMesh(EdgeSpace(mesh, request.order, f"wall|{METAL}"), low, high, is_mirrored)


def _name_faces(shape: Any, corners: np.ndarray, planes: list[tuple[str, str, str]]) -> None:
    """Name each face by the side of the box that it lies in, or as an interface, or as metal."""
    faces = [face for solid in shape.solids for face in set(solid.faces)]
    for face in faces:
        face.name = "interface" if faces.count(face) > 1 else METAL
        # The shape is inside the box, so a face whose centroid is in a side lies wholly in it.
        for side, axis in np.argwhere(abs(corners - list(face.center)) < _SAME_PLANE):
            face.name = planes[side][axis]


def _list_modes(request: MeshRequest, is_mirrored: list[bool]) -> tuple[np.ndarray, np.ndarray]:
    """Return mπ/width and nπ/height in rad/mm, for the modes that can reach a port; TE10 first."""
    geometry = request.geometry
    decay = (_MODE_DECAY + request.order) / request.lead
    highest = np.hypot(decay, 2 * np.pi / request.wavelengths[AIR])
    m, n = np.mgrid[: highest * geometry.width / np.pi, : highest * geometry.height / np.pi]
    across = m * np.pi / geometry.width
    up = n * np.pi / geometry.height
    is_excited = (
        (m + n > 0)
        & ((m % 2 == 1) | ~np.array(is_mirrored[0]))
        & ((n % 2 == 0) | ~np.array(is_mirrored[1]))
    )
    is_kept = is_excited & (np.hypot(across, up) <= highest)
    order = np.lexsort((m[is_kept], n[is_kept]))
    return MM * across[is_kept][order], MM * up[is_kept][order]


def _integrate_modes(mesh: GuideMesh, port: str, across: np.ndarray, up: np.ndarray) -> np.ndarray:
    """Return the overlaps of the modes with a port's functions: (TE and TM, modes, unknowns).

    With c = cos(kₓx)·sin(k_y·y) and s = sin(kₓx)·cos(k_y·y), a TE mode's pattern is (-k_y·c, kₓ·s),
    and a TM mode's is (kₓ·c, k_y·s). Each is normalised over the meshed part of the port.
    """
    area = np.prod(mesh.high[:2])
    overlaps = []
    for kx, ky in zip(across, up, strict=True):
        # As parameters, they keep NGSolve from dropping a pattern that is zero.
        x = ng.Parameter(kx) * ng.x
        y = ng.Parameter(ky) * ng.y
        patterns = (ng.cos(x) * ng.sin(y), 0, 0), (0, ng.sin(x) * ng.cos(y), 0)
        c, s = (mesh.space.integrate_load(ng.CF(each), port, extra_order=16) for each in patterns)
        norm = np.hypot(kx, ky) * np.sqrt(area / (4 if kx and ky else 2))
        overlaps.append(np.array([kx * s - ky * c, kx * c + ky * s]) / norm)
    return MM * np.swapaxes(overlaps, 0, 1)
