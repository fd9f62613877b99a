"""Sweeps a probe's section through an eighth of a turn, and integrates over the elements.

The sector's two sides are mirror planes of a square, and magnetic walls for a TEM wave. The mesh is
straight in the coordinates (u, φ, z) of `fem.solids.probe_section`. The true shape enters through
the Jacobian J of the map from those to space, so circles and flats are exact:

    E = J⁻ᵀ·Ê,    curl E = J·curl Ê / det J,    dV = det J du dφ dz.

The radius is ρ = s(u)/cos(φ)ʷ, where s is the radius through a flat of the rim. The exponent w
rises from 0 at the aperture to 1 at a square's rim. In the absorbing layer, s and z are complex.
"""

from collections import Counter
from itertools import pairwise
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import meshing

from fem.probe.mesh import ROTATION
from fem.solids.elements import ElementGroup
from fem.solids.mesher import MM
from fem.solids.mesher.integrals import EdgeSpace
from fem.solids.probe_section import SECTOR, Region, Section

ng.ngsglobals.msg_level = 0
ng.SetNumThreads(1)

# NGSolve integrates real forms fastest, so a complex one is taken in two parts.
_IMAGINARY = " imaginary"
_Corner = tuple[float, float, float]  # u, φ, and z in mm


def integrate_probe(
    section: Section, apart: set[Region]
) -> tuple[list[ElementGroup], np.ndarray, np.ndarray]:
    """Return the elements, the unknowns of the port, and their overlaps with the TEM wave.

    A region is named by its first index in `section.regions`. Its integrals are "curl" and "mass".
    For the regions in `apart`, each is split in two, such as "mass along" and "mass across" z.
    """

    def integrands(name: str, field: Any, test: Any) -> dict[str, Any]:
        region = section.regions[int(name)]
        _, jacobian = map_to_space(section, region.is_absorbing)
        volume = ng.Det(jacobian)
        inverse = ng.Inv(jacobian)
        metrics = {
            "curl": (MM * jacobian.trans * jacobian / volume, ng.curl(field), ng.curl(test)),
            "mass": (MM**3 * inverse * inverse.trans * volume, field, test),
        }
        parts = {}
        for integral, (metric, u, v) in metrics.items():
            by_name = {integral: u}
            if region in apart:  # The metric does not couple z to the other two coordinates.
                by_name = {
                    f"{integral} across": ng.CF((u[0], u[1], 0)),
                    f"{integral} along": ng.CF((0, 0, u[2])),
                }
            for own_name, trial in by_name.items():
                parts[own_name] = ng.CacheCF(metric.Compile().real) * trial * v
                if region.is_absorbing:
                    parts[own_name + _IMAGINARY] = ng.CacheCF(metric.Compile().imag) * trial * v
        return parts

    space = build_space(section)
    unknowns = space.find_unknowns_on("port")
    # The wave's pattern is the gradient of u, normalised over the sector.
    norm = np.sqrt(SECTOR * section.probe.coax.log_radius_ratio)
    overlaps = MM / norm * space.integrate_load(ng.CF((1, 0, 0)), "port", extra_order=2)
    groups = space.integrate_elements(integrands)
    for matrices in (group.matrices for group in groups):
        for name in [each for each in matrices if each + _IMAGINARY in matrices]:
            matrices[name] = matrices[name] + 1j * matrices.pop(name + _IMAGINARY)
    return groups, unknowns, overlaps[unknowns]


def map_to_space(section: Section, is_absorbing: bool) -> tuple[Any, Any]:
    """Return ρ in mm, and the Jacobian from (u, φ, z) to lengths along ρ, φ and z."""
    u, angle, z = ng.x, ng.y, ng.z
    pin = section.probe.coax.inner_radius / MM
    radius = pin * ng.IfPos(u, ng.exp(u), 1 + u)
    slope = pin * ng.IfPos(u, ng.exp(u), 1)
    z_slope = ng.CF(1)
    if is_absorbing:
        window = section.window
        beyond = radius - window.radius / MM
        radius = radius + ng.IfPos(beyond, beyond, 0) * (ROTATION - 1)
        slope = slope * (1 + ng.IfPos(beyond, 1, 0) * (ROTATION - 1))
        is_outside = ng.IfPos(window.bottom / MM - z, 1, ng.IfPos(z - window.top / MM, 1, 0))
        z_slope = 1 + is_outside * (ROTATION - 1)
    turning = ng.CF(0)  # ∂ρ/∂φ
    if section.probe.is_square:
        start, end = section.blend
        rate = ng.IfPos((u - start) * (end - u), 1 / (end - start), 0)
        exponent = ng.IfPos(u - end, 1, rate * (u - start))
        log_secant = -ng.log(ng.cos(angle))
        widening = ng.exp(exponent * log_secant)
        slope = (slope + radius * rate * log_secant) * widening
        radius = radius * widening
        turning = radius * exponent * ng.tan(angle)
    return radius, ng.CF((slope, turning, 0, 0, radius, 0, 0, 0, z_slope), dims=(3, 3))


def build_space(section: Section) -> EdgeSpace:
    """Return the edge elements on the swept mesh."""
    mesh = meshing.Mesh(dim=3)
    numbers: dict[_Corner, Any] = {}
    faces: Counter[frozenset[_Corner]] = Counter()
    outlines = {}
    indices = {
        region: mesh.AddRegion(str(section.regions.index(region)), dim=3)
        for region in dict.fromkeys(section.regions)
    }
    for cell, region in zip(section.cells, section.regions, strict=True):
        for base, top in _sweep_cell(section, cell / [1, MM]):
            for corner in base + top:
                if corner not in numbers:
                    numbers[corner] = mesh.Add(meshing.MeshPoint(meshing.Pnt(*corner)))
            mesh.Add(meshing.Element3D(indices[region], [numbers[each] for each in base + top]))
            sides = [[base[i - 1], base[i], top[i], top[i - 1]] for i in range(len(base))]
            for outline in base, top, *sides:
                faces[frozenset(outline)] += 1
                outlines[frozenset(outline)] = outline
    boundaries = {name: mesh.AddRegion(name, dim=2) for name in ("metal", "port", "magnetic")}
    for face, outline in outlines.items():
        if faces[face] == 1:
            index = boundaries[_name_boundary(section, np.array(outline))]
            mesh.Add(meshing.Element2D(index, [numbers[each] for each in outline]))
    return EdgeSpace(ng.Mesh(mesh), section.order, "metal")


def _sweep_cell(section: Section, cell: np.ndarray) -> list[tuple[list[_Corner], list[_Corner]]]:
    """Return the hexahedra and prisms that a cell sweeps out, each as two opposite faces."""
    inner, low = cell.min(axis=0)
    outer, high = cell.max(axis=0)
    if inner != section.undivided:
        angles = section.angles if inner > section.undivided else section.angles[[0, -1]]
        return list(pairwise([(u, angle, z) for u, z in cell] for angle in angles))
    # This column joins the undivided cells to the divided ones, by a fan of triangles.
    apex = inner, SECTOR
    plans = [[(outer, start), (outer, end), apex] for start, end in pairwise(section.angles)]
    plans[0].append((inner, 0.0))
    return [([(*each, low) for each in plan], [(*each, high) for each in plan]) for plan in plans]


def _name_boundary(section: Section, corners: np.ndarray) -> str:
    """Name an outer face. Metal also ends the absorbing layer, and no current flows on the axis."""
    u, angle, z = corners.T
    if not np.ptp(angle) or (u == -1).all():
        return "magnetic"
    is_in_line = (u <= section.probe.coax.log_radius_ratio * (1 + 1e-9)).all()
    return "port" if is_in_line and np.allclose(z, section.port / MM, atol=0) else "metal"
