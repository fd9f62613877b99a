"""Fast assembly of the axisymmetric weak form that `fem.probe.weak_form` defines.

The unknown is w = ρ·H_φ. The form has three parts, called radial (∂w/∂ρ·∂v/∂ρ/ρ), axial
(∂w/∂z·∂v/∂z/ρ) and mass (w·v/ρ). They are integrated once, and grouped by the way in which they
depend on the frequency, the materials and the lengths. Each group is one term of the affine sum Σ
θᵢ·Aᵢ (see `fem.affine`). A cell's matrix is symmetric, so only its upper triangle is kept, as a
list over "pairs" of basis functions.

v is a test function. A "point" is one value of every parameter, such as the frequency, a
permittivity or a length; `points` maps each name to an array of them. A `Term` lists the factors of
one weight θᵢ. One mesh serves all points: a "strip" is a band of it that is stretched as a length
varies, and its "stretch" is its true width divided by its width in the mesh. A "tied" port is one
across which w is a single unknown.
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

from fem.affine import S2, Factor, Term, varies, wavenumber
from fem.media import CONDUCTIVITY, in_plane_key, permeability_key
from fem.probe.coax import Coax
from fem.probe.element import ElementTriHierarchical
from fem.probe.integrals import Weight, cell_integrals
from fem.probe.line_mapping import GAP_POWER, line_mapping_terms
from fem.probe.mesh import AIR, INSULATOR, Mesh, Region
from fem.probe.walls import wall_measures
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import Points

# The polynomial order falls by this much with each ring of cells towards a singular corner, since
# the inner rings hold little energy.
_ORDERS_PER_RING = 0.6
# A film of air this thin, as a share of the line's gap, changes the admittance by about as much.
_NEGLIGIBLE_FILM = 1e-6
# Options for SuperLU. Its default panels suit larger problems than these, and halve its speed.
SYMMETRIC_LU = {
    "diag_pivot_thresh": 1e-4,
    "relax": 1,
    "panel_size": 1,
    "options": {"SymmetricMode": True, "Equil": False},
}


@dataclass(frozen=True)
class Space:
    """The finite-element space on a mesh, with its unknowns numbered in the order of elimination.

    `topology` is the same mesh for scikit-fem. `unknown` gives the global number of each cell's
    basis functions, with shape (cells, functions). A function that is left out has the number -1.
    """

    mesh: Mesh  # the triangles, with their media
    topology: MeshTri
    element: ElementTriHierarchical  # the basis functions of one triangle
    unknown: np.ndarray

    @classmethod
    def from_mesh(cls, mesh: Mesh, order: int) -> "Space":
        """Return the space of this polynomial order, which is lowered near singular corners."""
        triangles = np.sort(mesh.triangles, axis=0)  # as the hierarchical element requires
        topology = MeshTri(np.ascontiguousarray(mesh.nodes), np.ascontiguousarray(triangles))
        element = ElementTriHierarchical(order)
        dofs = Dofs(topology, element)
        # `mesh.depth` counts the rings between a cell and the ungraded mesh. Order 2 is the floor.
        cell_order = np.maximum(order - (_ORDERS_PER_RING * mesh.depth).astype(int), min(2, order))
        is_free = np.zeros(dofs.N, bool)
        is_free[dofs.element_dofs[element.degrees[:, None] <= cell_order]] = True

        # w is zero on the axis. Across a tied port it is one constant, as in a TEM wave.
        in_line = np.isin(np.arange(topology.nvertices), triangles[:, mesh.is_insulator])
        ports = [in_line & (mesh.nodes[1] == z) for z in mesh.tied_ports]
        for is_constrained in mesh.nodes[0] == 0, *ports:
            is_free[dofs.nodal_dofs[0, is_constrained]] = False
            if order > 1:
                is_free[dofs.facet_dofs[:, is_constrained[topology.facets].all(axis=0)]] = False

        sequence = _elimination_order(topology, dofs)
        number = np.full(dofs.N, -1)
        number[sequence[is_free[sequence]]] = np.arange(is_free.sum())
        for port_number, on_port in enumerate(ports, is_free.sum()):
            number[dofs.nodal_dofs[0, on_port]] = port_number
        return cls(mesh, topology, element, number[dofs.element_dofs.T])

    @property
    def size(self) -> int:
        return int(self.unknown.max()) + 1


def _elimination_order(topology: MeshTri, dofs: Dofs) -> np.ndarray:
    """Return the degrees of freedom in an order that keeps the factors sparse.

    The minimum-degree ordering is found once, on the small graph of vertices, edges and cells, so
    that no solve has to reorder its matrix. SciPy offers that ordering only as part of a
    factorisation.
    """
    groups = [dofs.nodal_dofs, dofs.facet_dofs, dofs.interior_dofs]
    vertices = topology.nvertices
    edges = topology.nfacets
    cells = np.arange(topology.nelements)
    entities = np.vstack([topology.t, vertices + topology.t2f, vertices + edges + cells])
    # Each triangle has seven entities: three vertices, three edges and its interior.
    incidence = sparse.csr_array((np.ones(entities.size), (np.tile(cells, 7), entities.ravel())))
    graph = incidence.T @ incidence + sparse.eye_array(incidence.shape[1])
    rank = splu(graph.tocsc(), "MMD_AT_PLUS_A", **SYMMETRIC_LU).perm_c
    dof_rank = np.empty(dofs.N, int)
    for group, ranks in zip(groups, np.split(rank, [vertices, vertices + edges]), strict=True):
        if group.size:
            dof_rank[group] = ranks
    return np.argsort(dof_rank, kind="stable")


class _Zone(NamedTuple):
    """Cells that are stretched alike along ρ, with their integrals before materials are applied.

    `radial` lists terms with their radial integrals. `axial_and_mass` lists terms with their axial
    and their mass integrals. Each array of integrals has the shape (cells, pairs).
    """

    cells: np.ndarray  # indices of the mesh's triangles
    radial: list[tuple[Term, np.ndarray]]
    axial_and_mass: list[tuple[Term, np.ndarray, np.ndarray]]


def local_terms(
    space: Space, coax: Coax, points: Points
) -> Iterator[tuple[Term, np.ndarray, np.ndarray]]:
    """Yield each affine term, the cells that it covers, and their matrices as (cells, pairs).

    The weighted sum of the terms is `weak_form.media` plus `weak_form.lossy_wall`. A parameter that
    is the same at all points is folded into the matrices. Stretching a cell along z multiplies its
    radial and mass integrals by the stretch, and divides its axial integral by it.
    """
    parts = defaultdict(list)
    for zone in _integrate_zones(space, coax, points):
        for index, region in enumerate(space.mesh.regions):
            rows = np.flatnonzero(space.mesh.region[zone.cells] == index)
            if not rows.size:
                continue
            cells = zone.cells[rows]
            materials = _material_factors(region, coax, points)
            (over_eps_z, eps_z), (over_eps_rho, eps_rho), (times_mu, mu) = materials
            (stretch_term, stretch), (inverse_term, inverse) = _axial_stretch(region, coax, points)
            for factors, radial in zone.radial:
                term = over_eps_z + stretch_term + factors
                parts[term].append((cells, radial[rows] * (stretch / eps_z)))
            for factors, axial, mass in zone.axial_and_mass:
                term = over_eps_rho + inverse_term + factors
                parts[term].append((cells, axial[rows] * (inverse / eps_rho)))
                term = (S2, *times_mu, *stretch_term, *factors)
                parts[term].append((cells, mass[rows] * (mu * stretch)))
    if CONDUCTIVITY in points:
        # The walls' term is jk₀ times a surface impedance that grows as √f, hence f^1.5.
        for term, cells, matrices in _wall_terms(space, points):
            parts[(Factor("f", power=1.5), *term)].append((cells, matrices))
    for term, pieces in parts.items():
        covered, matrices = zip(*pieces, strict=True)
        yield term, np.concatenate(covered), np.concatenate(matrices)


def _axial_stretch(region: Region, coax: Coax, points: Points) -> Sequence[tuple[Term, float]]:
    """Return a region's stretch along z and its inverse, each as a term and a constant.

    The inverse of a vanishing height would swamp the other terms with rounding errors, so it is
    limited as if a thin film remained. That only adds the film's capacitance along the strip, so
    the film is made thinner for a larger ε.
    """
    if not region.height:
        return [((), 1.0)] * 2
    eps = points.get(in_plane_key(region.medium), points.get(region.medium, coax.insulator))
    film = _NEGLIGIBLE_FILM * coax.gap / np.max(np.abs(eps))
    # The film is rounded to one digit, so that similar regions share a term.
    return region.height.stretch(1), region.height.stretch(-1, float(f"{film:.1g}"))


def _integrate_zones(space: Space, coax: Coax, points: Points) -> Iterator[_Zone]:
    """Group the cells by how they are stretched along ρ, and yield each group's integrals.

    If the feed line's radii vary, the zones are the pin, the gap and the outside, as
    `line_mapping_terms` describes. Otherwise they are the cells that stay still, and each radial
    strip that moves.
    """

    def integrate(cells: np.ndarray, weight: Weight = None) -> tuple[np.ndarray, ...]:
        return cell_integrals(space.topology, space.element, space.mesh.window, cells, weight)

    def simple_zone(in_zone: np.ndarray, radial_term: Term = (), other_term: Term = ()) -> _Zone:
        cells = np.flatnonzero(in_zone)
        radial, axial, mass = integrate(cells)
        return _Zone(cells, [(radial_term, radial)], [(other_term, axial, mass)])

    centre_rho = space.topology.p[0, space.topology.t].mean(axis=0)
    if GAP_POWER in points:
        factors, series, slope = line_mapping_terms(points, coax.log_radius_ratio)
        # 0 is over the pin, 1 over the gap between the conductors, and 2 outside them.
        zone_number = np.digitize(centre_rho, [coax.inner_radius, coax.outer_radius])
        yield simple_zone(zone_number == 0, *factors["pin"])
        yield simple_zone(zone_number == 2, *factors["outside"])
        gap = simple_zone(zone_number == 1, *factors["gap"])._replace(radial=[])
        for term, polynomial in series:

            def weight(rho: np.ndarray, polynomial: Any = polynomial) -> np.ndarray:
                log_rho = np.log(rho.real / coax.outer_radius)
                return np.exp(slope * log_rho) * polynomial(log_rho)

            gap.radial.append((factors["gap"][0] + term, integrate(gap.cells, weight)[0]))
        yield gap
        return
    strips = [strip for strip in space.mesh.strips if strip.axis == 0]
    is_rigid = np.ones(len(centre_rho), bool)
    for strip in strips:
        is_rigid &= ~strip.contains(centre_rho)
    if is_rigid.any():
        yield simple_zone(is_rigid)
    for strip in strips:
        zone = _Zone(np.flatnonzero(strip.contains(centre_rho)), [], [])
        if not zone.cells.size:
            continue
        stretch_term, stretch = strip.stretch(1)
        inverse_term, inverse = strip.stretch(-1)
        for term, rho_weight in strip.reciprocal_radius_terms(points):
            radial, axial, mass = integrate(zone.cells, rho_weight)
            zone.radial.append((inverse_term + term, radial * inverse))
            zone.axial_and_mass.append((stretch_term + term, axial * stretch, mass * stretch))
        yield zone


def _edge_quadrature(space: Space) -> tuple[np.ndarray, np.ndarray]:
    """Return Gauss points and weights on [0, 1], with eight to spare for the factor 1/ρ."""
    x, weight = np.polynomial.legendre.leggauss(space.element.maxdeg + 8)
    return (x + 1) / 2, weight / 2


def _wall_terms(space: Space, points: Points) -> Iterator[tuple[Term, np.ndarray, np.ndarray]]:
    """Yield `weak_form.lossy_wall` at 1 Hz, as terms with their cells and matrices.

    That is jk₀·(1 + j)·√(ωε₀/2σ)·∮ w·v/ρ ds over all metal except the feed line's, for a
    conductivity σ in S/m. Each of a triangle's three sides is integrated in turn.
    """
    mesh = space.mesh
    topology = space.topology
    element = space.element
    x, weight = _edge_quadrature(space)
    rho, z = mesh.window.complex_coordinates(topology.p)[:, topology.t]
    centres = topology.p[:, topology.t].mean(axis=1)
    in_feed = mesh.is_insulator & (z.real.mean(axis=0) < mesh.reference)
    impedance = (1 + 1j) * np.sqrt(np.pi * VACUUM_PERMITTIVITY / points[CONDUCTIVITY][0].real)
    rows, columns = np.triu_indices(len(element.degrees))
    for side, (first, second) in enumerate(element.refdom.facets):
        on_axis = (rho[first] == 0) & (rho[second] == 0)
        on_boundary = topology.f2t[1, topology.t2f[side]] < 0  # there is no second neighbour
        cells = np.flatnonzero(on_boundary & ~in_feed & ~on_axis)
        values, _ = element.tabulate(element.refdom.p[:, [first, second]] @ [1 - x, x])
        products = 1j * wavenumber(1.0) * impedance * (values[rows] * values[columns]).T
        steps = np.array([rho[second] - rho[first], z[second] - z[first]])[:, cells]
        radii = rho[first, cells, None] + steps[0, :, None] * x
        for term, edges, measure in wall_measures(mesh, centres[:, cells], steps, radii, points):
            yield term, cells[edges], (measure * weight) @ products


def port_load(space: Space, coax: Coax) -> np.ndarray:
    """Return `weak_form.tem_source`, ∫ v/ρ dρ / ln(b/a) across the port, for each unknown.

    This is also the amplitude of the TEM wave in each basis function v.
    """
    load = np.zeros(space.size + 1)  # the last entry collects the functions that are left out
    element = space.element
    x, weight = _edge_quadrature(space)
    rho, z = space.topology.p[:, space.topology.t]
    at_port = z == space.mesh.port
    for first, second in element.refdom.facets:
        cells = np.flatnonzero(at_port[first] & at_port[second] & space.mesh.is_insulator)
        values, _ = element.tabulate(element.refdom.p[:, [first, second]] @ [1 - x, x])
        width = (rho[second] - rho[first])[cells, None]
        measure = abs(width) * weight / (rho[first, cells, None] + width * x)
        np.add.at(load, space.unknown[cells], measure @ values.T)
    return load[:-1] / coax.log_radius_ratio


def _material_factors(region: Region, coax: Coax, points: Points) -> list[tuple[Term, complex]]:
    """Return a region's ε along z, its ε across z, and its μ, each as a term and a constant.

    A property that varies among the points gives a term (1/ε or μ) and the constant one. A fixed
    property gives the empty term and its own value.
    """

    def split(name: str, power: int) -> tuple[Term, complex]:
        if varies(points[name]):
            return (Factor(name, power=power),), 1.0
        return (), points[name][0]

    medium = region.medium
    if medium in (INSULATOR, AIR):
        eps = coax.insulator if medium == INSULATOR else 1.0
        return [((), eps), ((), eps), ((), 1.0)]
    in_plane = in_plane_key(medium)
    mu = permeability_key(medium)
    return [
        split(medium, power=-1),
        split(in_plane if in_plane in points else medium, power=-1),
        split(mu, power=1) if mu in points else ((), 1.0),
    ]
