"""The weak form ∫ (∇w·∇v/ε - k₀²·w·v)/ρ dρ dz for w = ρ·H_φ, split into its affine terms.

Metal is the natural boundary condition, and w = 0 on the axis.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem import MeshTri
from skfem.assembly import Dofs

from fem.affine import Factor, Term, varies, wavenumber
from fem.media import CONDUCTIVITY, in_plane_of, permeability_of
from fem.probe.coax import Coax
from fem.probe.element import ElementTriHierarchical
from fem.probe.integrals import Weight, cell_integrals
from fem.probe.mesh import AIR, INSULATOR, Mesh, Region
from fem.probe.stretching import POWER, stretched_parts
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import Points

_ORDERS_PER_RING = 0.6  # inner rings hold little energy, so they need fewer functions
# For SuperLU. Its default panels are made for larger fronts than these, and halve its speed.
_NEGLIGIBLE_FILM = 1e-6  # of air, as a share of the line's gap; it changes y by about as much
SYMMETRIC_LU = {
    "diag_pivot_thresh": 1e-4,
    "relax": 1,
    "panel_size": 1,
    "options": {"SymmetricMode": True, "Equil": False},
}


@dataclass(frozen=True)
class Space:
    """The unknowns on a mesh. Local functions that are left out have the number -1."""

    mesh: Mesh
    topology: MeshTri
    element: ElementTriHierarchical
    unknown: np.ndarray  # (cells, local functions)

    @classmethod
    def on(cls, mesh: Mesh, order: int) -> "Space":
        nodes = np.ascontiguousarray(mesh.nodes)
        triangles = np.sort(mesh.triangles, axis=0)
        topology = MeshTri(nodes, np.ascontiguousarray(triangles))
        element = ElementTriHierarchical(order)
        dofs = Dofs(topology, element)
        local_order = np.maximum(order - (_ORDERS_PER_RING * mesh.depth).astype(int), min(2, order))
        kept = np.zeros(dofs.N, bool)
        kept[dofs.element_dofs[element.degrees[:, None] <= local_order]] = True
        on_axis = mesh.nodes[0] == 0
        kept[dofs.nodal_dofs[:, on_axis]] = False
        if order > 1:
            kept[dofs.facet_dofs[:, on_axis[topology.facets].all(axis=0)]] = False
        sequence = _elimination_sequence(topology, dofs)
        ports = [_across_line(mesh, z) for z in mesh.tied]
        for is_tied in ports:  # as the TEM wave's w is constant
            kept[dofs.nodal_dofs[0, is_tied]] = False
            if order > 1:
                kept[dofs.facet_dofs[:, is_tied[topology.facets].all(axis=0)]] = False
        number = np.full(dofs.N, -1)
        number[sequence[kept[sequence]]] = np.arange(kept.sum())
        for index, is_tied in enumerate(ports):
            number[dofs.nodal_dofs[0, is_tied]] = kept.sum() + index
        return cls(mesh, topology, element, number[dofs.element_dofs.T])

    @property
    def size(self) -> int:
        return int(self.unknown.max()) + 1


def _across_line(mesh: Mesh, z: float) -> np.ndarray:
    """Whether each node is in that cross-section of the line."""
    is_line = np.array([region.medium == INSULATOR for region in mesh.regions])[mesh.region]
    return np.isin(np.arange(mesh.nodes.shape[1]), mesh.triangles[:, is_line]) & (
        mesh.nodes[1] == z
    )


def _elimination_sequence(topology: MeshTri, dofs: Dofs) -> np.ndarray:
    """Minimum degree on the small graph of vertices, edges and cells, so no solve need reorder."""
    groups = [dofs.nodal_dofs, dofs.facet_dofs, dofs.interior_dofs]
    vertices = topology.nvertices
    edges = topology.nfacets
    cells = np.arange(topology.nelements)
    parts = np.vstack([topology.t, vertices + topology.t2f, vertices + edges + cells])
    incidence = sparse.csr_array((np.ones(parts.size), (np.tile(cells, 7), parts.ravel())))
    graph = incidence.T @ incidence + sparse.eye_array(incidence.shape[1])
    rank = splu(graph.tocsc(), "MMD_AT_PLUS_A", **SYMMETRIC_LU).perm_c
    by_dof = np.empty(dofs.N, int)
    for group, ranks in zip(groups, np.split(rank, [vertices, vertices + edges]), strict=True):
        if group.size:
            by_dof[group] = ranks
    return np.argsort(by_dof, kind="stable")


class _Zone(NamedTuple):
    cells: np.ndarray
    radial: list[tuple[Term, np.ndarray]]  # the parts of the radial term
    others: list[tuple[Term, np.ndarray, np.ndarray]]  # and of the axial and the mass term


def local_terms(
    space: Space, coax: Coax, points: Points
) -> Iterator[tuple[Term, np.ndarray, np.ndarray]]:
    """Each term, the cells it covers, and their matrices' upper triangles, (cells, pairs)."""
    parts = defaultdict(list)
    for zone, radial_parts, other_parts in _zones(space, coax, points):
        for index, region in enumerate(space.mesh.regions):
            rows = np.flatnonzero(space.mesh.region[zone] == index)
            if not rows.size:
                continue
            (over_normal, normal), (over_in_plane, in_plane), (times_mu, mu) = _medium(
                region, coax, points
            )
            (taller, up), (shorter, down) = _heights(region, coax, points)
            cells = zone[rows]
            for factors, radial in radial_parts:
                parts[over_normal + taller + factors].append((cells, radial[rows] * (up / normal)))
            for factors, axial, mass in other_parts:
                parts[over_in_plane + shorter + factors].append(
                    (cells, axial[rows] * (down / in_plane))
                )
                parts[(Factor("s2"), *times_mu, *taller, *factors)].append(
                    (cells, mass[rows] * (mu * up))
                )
    if CONDUCTIVITY in points:
        parts[(Factor("f", power=1.5),)] = _wall_loss(space, coax, points[CONDUCTIVITY][0].real)
    for term, pieces in parts.items():
        covered, values = zip(*pieces, strict=True)
        yield term, np.concatenate(covered), np.concatenate(values)


def _heights(region: Region, coax: Coax, points: Points) -> Sequence[tuple[Term, float]]:
    """The stretch of a region along z, and its inverse.

    The inverse of a vanishing height would drown the other terms in rounding. Limiting it only
    adds a film's capacitance along the strip, so the film is made thinner for a larger ε.
    """
    if not region.height:
        return [((), 1.0)] * 2
    eps = points.get(in_plane_of(region.medium), points.get(region.medium, coax.insulator))
    film = _NEGLIGIBLE_FILM * coax.gap / np.max(np.abs(eps))
    return region.height.stretch(1), region.height.stretch(-1, float(f"{film:.1g}"))


def _zones(space: Space, coax: Coax, points: Points) -> Iterator[_Zone]:
    """The cells that are stretched alike along ρ."""

    def integrals(cells: np.ndarray, weight: Weight = None) -> tuple[np.ndarray, ...]:
        return cell_integrals(space.topology, space.element, space.mesh.window, cells, weight)

    def plain(is_in: np.ndarray, of_radial: Term = (), of_others: Term = ()) -> _Zone:
        radial, axial, mass = integrals(cells := np.flatnonzero(is_in))
        return _Zone(cells, [(of_radial, radial)], [(of_others, axial, mass)])

    middle = space.topology.p[0, space.topology.t].mean(axis=0)
    if POWER in points:
        factors, series, slope = stretched_parts(points, coax.log_radius_ratio)
        place = np.digitize(middle, [coax.inner_radius, coax.outer_radius])
        yield plain(place == 0, *factors["pin"])
        yield plain(place == 2, *factors["outside"])
        gap = plain(place == 1, *factors["gap"])._replace(radial=[])
        for term, polynomial in series:

            def weight(rho: np.ndarray, polynomial: Any = polynomial) -> np.ndarray:
                log = np.log(rho.real / coax.outer_radius)
                return np.exp(slope * log) * polynomial(log)

            gap.radial.append((factors["gap"][0] + term, integrals(gap.cells, weight)[0]))
        yield gap
        return
    strips = [strip for strip in space.mesh.strips if strip.axis == 0]
    is_rigid = ~np.any([middle < 0, *(s.holds(middle) for s in strips)], axis=0)
    if is_rigid.any():
        yield plain(is_rigid)
    for strip in strips:
        zone = _Zone(np.flatnonzero(strip.holds(middle)), [], [])
        (wider, up) = strip.stretch(1)
        (narrower, down) = strip.stretch(-1)
        for term, over_rho in strip.over_rho(points) if zone.cells.size else ():
            radial, axial, mass = integrals(zone.cells, over_rho)
            zone.radial.append((narrower + term, radial * down))
            zone.others.append((wider + term, axial * up, mass * up))
        yield zone


def _wall_loss(
    space: Space, coax: Coax, conductivity: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """jk₀·(1 + j)·√(ωε₀/2σ)·∮ w·v/ρ ds, over f^1.5, on all metal but the feed line's."""
    mesh = space.mesh
    topology = space.topology
    x, weight = np.polynomial.legendre.leggauss(space.element.maxdeg + 8)
    x = (x + 1) / 2
    weight = weight / 2
    rho, z = mesh.window.continued(topology.p)[:, topology.t]
    feed = np.array([region.medium == INSULATOR for region in mesh.regions])[mesh.region]
    feed &= z.real.mean(axis=0) < mesh.reference
    impedance = (1 + 1j) * np.sqrt(np.pi * VACUUM_PERMITTIVITY / conductivity)
    pieces = []
    pairs = np.triu_indices(len(space.element.degrees))
    for side, (first, second) in enumerate(space.element.refdom.facets):
        on_axis = (rho[first] == 0) & (rho[second] == 0)
        cells = np.flatnonzero((topology.f2t[1, topology.t2f[side]] < 0) & ~feed & ~on_axis)
        values, _ = space.element.tabulate(space.element.refdom.p[:, [first, second]] @ [1 - x, x])
        across = (rho[second] - rho[first])[cells, None]
        along = (z[second] - z[first])[cells, None]
        measure = np.sqrt(across**2 + along**2) * weight / (rho[first, cells, None] + across * x)
        integrals = measure @ (values[pairs[0]] * values[pairs[1]]).T
        pieces.append((cells, 1j * wavenumber(1.0) * impedance * integrals))
    return pieces


def port_load(space: Space, coax: Coax) -> np.ndarray:
    """∫ v/ρ dρ across the port, over ln(b/a): the TEM part of each function."""
    load = np.zeros(space.size + 1)  # the last entry collects the functions left out
    x, weight = np.polynomial.legendre.leggauss(space.element.maxdeg + 8)
    x = (x + 1) / 2
    weight = weight / 2
    rho, z = space.topology.p[:, space.topology.t]
    feed = np.array([region.medium == INSULATOR for region in space.mesh.regions])
    for first, second in space.element.refdom.facets:
        at_port = (z[first] == space.mesh.port) & (z[second] == space.mesh.port)
        cells = np.flatnonzero(at_port & feed[space.mesh.region])
        if cells.size:
            ends = space.element.refdom.p[:, [first, second]]
            values, _ = space.element.tabulate(ends @ [1 - x, x])
            start = rho[first, cells, None]
            width = (rho[second] - rho[first])[cells, None]
            np.add.at(
                load, space.unknown[cells], abs(width) * weight / (start + width * x) @ values.T
            )
    return load[:-1] / coax.log_radius_ratio


def _medium(region: Region, coax: Coax, points: Points) -> list[tuple[Term, complex]]:
    """ε along z, ε across it, and μ: each as a factor if it varies, else as a number to fold in."""

    def part(name: str, power: int) -> tuple[Term, complex]:
        return (
            ((Factor(name, power=power),), 1.0) if varies(points[name]) else ((), points[name][0])
        )

    if region.medium in (INSULATOR, AIR):
        eps = coax.insulator if region.medium == INSULATOR else 1.0
        return [((), eps), ((), eps), ((), 1.0)]
    normal = region.medium
    across = in_plane_of(region.medium)
    mu = permeability_of(region.medium)
    return [
        part(normal, -1),
        part(across if across in points else normal, -1),
        part(mu, 1) if mu in points else ((), 1.0),
    ]
