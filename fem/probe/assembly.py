"""The weak form ∫ (∇w·∇v/ε - k₀²·w·v)/ρ dρ dz for w = ρ·H_φ, split into its affine terms.

Metal is the natural boundary condition, and w = 0 on the axis.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from skfem import MeshTri
from skfem.assembly import Dofs

from fem.affine import Factor, Points, Term, varies
from fem.probe.coax import Coax
from fem.probe.element import ElementTriHierarchical, triangle_quadrature
from fem.probe.mesh import AIR, INSULATOR, Mesh, Region

_ORDERS_PER_RING = 0.6  # inner rings hold little energy, so they need fewer functions
# For SuperLU. Its default panels are made for larger fronts than these, and halve its speed.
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
        nodes, triangles = np.ascontiguousarray(mesh.nodes), np.sort(mesh.triangles, axis=0)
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
        number = np.full(dofs.N, -1)
        number[sequence[kept[sequence]]] = np.arange(kept.sum())
        return cls(mesh, topology, element, number[dofs.element_dofs.T])

    @property
    def size(self) -> int:
        return int(self.unknown.max()) + 1


def _elimination_sequence(topology: MeshTri, dofs: Dofs) -> np.ndarray:
    """Minimum degree on the small graph of vertices, edges and cells, so no solve need reorder."""
    groups = [dofs.nodal_dofs, dofs.facet_dofs, dofs.interior_dofs]
    vertices, edges, cells = topology.nvertices, topology.nfacets, np.arange(topology.nelements)
    parts = np.vstack([topology.t, vertices + topology.t2f, vertices + edges + cells])
    incidence = sparse.csr_array((np.ones(parts.size), (np.tile(cells, 7), parts.ravel())))
    graph = incidence.T @ incidence + sparse.eye_array(incidence.shape[1])
    rank = splu(graph.tocsc(), "MMD_AT_PLUS_A", **SYMMETRIC_LU).perm_c
    by_dof = np.empty(dofs.N, int)
    for group, ranks in zip(groups, np.split(rank, [vertices, vertices + edges]), strict=True):
        if group.size:
            by_dof[group] = ranks
    return np.argsort(by_dof, kind="stable")


def local_terms(
    space: Space, coax: Coax, points: Points
) -> Iterator[tuple[Term, np.ndarray, np.ndarray]]:
    """Each term, the cells it covers, and their matrices' upper triangles, (cells, pairs)."""
    radial, axial, mass = _cell_integrals(space)
    parts = defaultdict(list)
    for index, region in enumerate(space.mesh.regions):
        cells = np.flatnonzero(space.mesh.region == index)
        over_eps, eps = _permittivity(region, coax, points)
        taller, shorter, height = _stretch(region)
        parts[over_eps + taller].append((cells, radial[cells] / (eps * height)))
        parts[over_eps + shorter].append((cells, axial[cells] * (height / eps)))
        parts[(Factor("s2"), *taller)].append((cells, mass[cells] / height))
    for term, pieces in parts.items():
        cells, matrices = zip(*pieces, strict=True)
        yield term, np.concatenate(cells), np.concatenate(matrices)


def port_load(space: Space, coax: Coax) -> np.ndarray:
    """∫ v/ρ dρ across the port, over ln(b/a): the TEM part of each function."""
    load = np.zeros(space.size + 1)  # the last entry collects the functions left out
    x, weight = np.polynomial.legendre.leggauss(space.element.maxdeg + 8)
    x, weight = (x + 1) / 2, weight / 2
    rho, z = space.topology.p[:, space.topology.t]
    feed = np.array([region.medium == INSULATOR for region in space.mesh.regions])
    for first, second in space.element.refdom.facets:
        at_port = (z[first] == space.mesh.port) & (z[second] == space.mesh.port)
        cells = np.flatnonzero(at_port & feed[space.mesh.region])
        if cells.size:
            ends = space.element.refdom.p[:, [first, second]]
            values, _ = space.element.tabulate(ends @ [1 - x, x])
            start, width = rho[first, cells, None], (rho[second] - rho[first])[cells, None]
            np.add.at(
                load, space.unknown[cells], abs(width) * weight / (start + width * x) @ values.T
            )
    return load[:-1] / coax.log_radius_ratio


def _permittivity(region: Region, coax: Coax, points: Points) -> tuple[Term, complex]:
    """1/ε as a factor if it varies; otherwise ε itself, to be folded into the matrix."""
    if region.medium in (INSULATOR, AIR):
        return (), coax.insulator if region.medium == INSULATOR else 1.0
    if varies(points[region.medium]):
        return (Factor(region.medium, power=-1),), 1.0
    return (), points[region.medium][0]


def _stretch(region: Region) -> tuple[Term, Term, float]:
    if region.thickness is None:
        return (), (), 1.0
    height = Factor(region.thickness, -region.rigid)
    return (height,), (height._replace(power=-1),), region.meshed


def _cell_integrals(space: Space) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """∫ ∂ρw·∂ρv/ρ, ∫ ∂zw·∂zv/ρ and ∫ w·v/ρ on every cell, in the window's complex coordinates."""
    rho, z = space.mesh.window.continued(space.topology.p)[:, space.topology.t]
    rho_x, rho_y, z_x, z_y = rho[1] - rho[0], rho[2] - rho[0], z[1] - z[0], z[2] - z[0]
    area = rho_x * z_y - rho_y * z_x
    real = space.topology.p[:, space.topology.t]
    sides = real[:, 1:] - real[:, :1]
    area *= np.sign(sides[0, 0] * sides[1, 1] - sides[0, 1] * sides[1, 0])
    xx, xy, yy, mass = _over_rho(rho, space.element)

    def stiffness(along_x: np.ndarray, along_y: np.ndarray) -> np.ndarray:
        a, b = (along[:, None] / np.sqrt(area)[:, None] for along in (along_x, along_y))
        return a * a * xx + a * b * xy + b * b * yy

    return stiffness(z_y, -z_x), stiffness(-rho_y, rho_x), mass * area[:, None]


def _over_rho(rho: np.ndarray, element: ElementTriHierarchical) -> np.ndarray:
    """Each reference product over ρ, integrated on cells with these vertices: (4, cells, pairs)."""
    # Beside a thin pin, 1/ρ has its pole just outside a cell, which then needs a finer rule.
    nearness = np.where(rho == 0, np.inf, abs(rho)).min(axis=0) / abs(rho).max(axis=0)
    factor = 2 ** np.digitize(nearness, [0.15, 0.04])
    functions, order = len(element.degrees), element.maxdeg
    integrals = np.empty((4, len(factor), functions * (functions + 1) // 2), complex)
    for each in np.unique(factor):
        (x, y), weight, products = _reference_products(order, min(each * (order + 3), 40))
        measure = weight[:, None] / (np.c_[1 - x - y, x, y] @ rho[:, factor == each])
        integrals[:, factor == each] = (products @ measure.view(float)).view(complex).mT
    return integrals


@lru_cache(12)
def _reference_products(order: int, points: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Products of pairs of reference functions at the quadrature points, (4, pairs, points)."""
    X, weight = triangle_quadrature(points)
    values, gradients = ElementTriHierarchical(order).tabulate(X)
    dx, dy = gradients[:, 0], gradients[:, 1]

    def pairs(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        first, second = np.triu_indices(len(u))
        return u[first] * v[second]

    products = [pairs(dx, dx), pairs(dx, dy) + pairs(dy, dx), pairs(dy, dy), pairs(values, values)]
    return X, weight, np.array(products)
