"""The fast assembly of each solver gives the matrices that scikit-fem makes of its weak form."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import skfem
from numpy.lib.stride_tricks import sliding_window_view
from numpy.polynomial import Polynomial
from scipy import sparse
from skfem.element import DiscreteField
from skfem.refdom import RefHex, RefLine, RefQuad

from fem.affine import evaluate_weights, wavenumber
from fem.probe import weak_form as probe_form
from fem.probe.coax import Coax
from fem.probe.element import triangle_quadrature
from fem.probe.mesh import Window
from fem.probe.planar import PlanarProbe
from fem.probe.shape import Layer
from fem.probe.system import ProbeSystem
from fem.rods import weak_form as rod_form
from fem.rods.element import square_element
from fem.rods.geometry import Rod, RodsInGuide
from fem.rods.mesh import build_mesh
from fem.rods.system import RodSystem
from fem.waveguide import weak_form as guide_form
from fem.waveguide.axis_basis import AxisBasis
from fem.waveguide.geometry import Block, Guide
from fem.waveguide.system import GuideSystem
from metrology.base.constants import VACUUM_PERMITTIVITY
from metrology.base.points import select_points

FREQUENCY = 9e9
K0 = float(wavenumber(FREQUENCY))
EPS = 6 - 2j
MU = 1.5 - 0.4j
IN_PLANE = 9 - 1j
# The first point is compared. With both, the materials vary and get terms of their own.
POINTS = {
    "f": np.array([FREQUENCY, 8e9]),
    "eps": np.array([EPS, 3]),
    "mu": np.array([MU, 1]),
}
fixed_and_varying = pytest.mark.parametrize("count", [1, 2], ids=["fixed", "varying"])


def fast_matrix(system, points):
    """Return Σ θᵢ·Aᵢ at the first point, one column at a time."""
    theta = evaluate_weights(system.terms, points)[0]
    units = np.eye(len(system.loads), dtype=complex)
    return np.transpose([theta @ system.apply_terms(unit) for unit in units])


def difference(matrix, reference):
    """Return the largest difference of any entry, relative to its two diagonal entries."""
    scale = np.sqrt(abs(np.diag(reference)))
    return abs((matrix - reference) / np.outer(scale, scale)).max()


def selection(numbers, dofs, size):
    """Return the matrix that gives scikit-fem's coefficients from the solver's unknowns."""
    matrix = sparse.lil_array((dofs.max() + 1, size))
    matrix[dofs[numbers >= 0], numbers[numbers >= 0]] = 1
    return matrix.tocsr()


class ClosedProbe(PlanarProbe):
    """Without the absorbing layer, whose complex coordinates scikit-fem cannot map."""

    def mesh(self, points, order):
        return replace(super().mesh(points, order), window=Window())


@fixed_and_varying
def test_the_probe(count):
    coax = Coax(0.65e-3, 2.05e-3, 2.06)
    conductivity = 1e3
    more = {"eps_in_plane": [IN_PLANE, 4], "conductivity": [conductivity] * 2, "h": [1e-3] * 2}
    points = select_points(POINTS | {k: np.array(v) for k, v in more.items()}, slice(count))
    system = ProbeSystem(ClosedProbe(coax, (Layer("eps", "h"),)), points, order=3)
    space = system.space
    topology = space.topology

    # Beside the axis, the integrals of 1/ρ depend on the quadrature, so the solver's own is used.
    basis = skfem.Basis(topology, space.element, quadrature=triangle_quadrature(6))
    in_line = space.mesh.is_insulator[:, None]
    matrix = probe_form.media.assemble(
        basis,
        k0=K0,
        eps_z=np.where(in_line, coax.insulator, EPS),
        eps_rho=np.where(in_line, coax.insulator, IN_PLANE),
        mu=np.where(in_line, 1, MU),
    )

    def on_boundary(condition):
        facets = topology.facets_satisfying(condition, boundaries_only=True)
        return skfem.FacetBasis(topology, space.element, facets=facets, intorder=24)

    impedance = (1 + 1j) * np.sqrt(2 * np.pi * FREQUENCY * VACUUM_PERMITTIVITY / (2 * conductivity))
    walls = on_boundary(lambda x: (x[0] > 0) & (x[1] >= 0))
    loss = probe_form.lossy_wall.assemble(walls, k0=K0, impedance=impedance)
    port = on_boundary(lambda x: x[1] == space.mesh.port)
    load = probe_form.tem_source.assemble(port, log_radius_ratio=coax.log_radius_ratio)

    select = selection(space.unknown, basis.element_dofs.T, space.size) * system.scale
    select.resize((basis.N, space.size))
    fast = fast_matrix(system, points)
    assert difference(fast, (select.T @ (matrix + loss) @ select).toarray()) < 1e-9
    assert difference(fast, (select.T @ matrix @ select).toarray()) > 1e-3
    assert system.loads[:, 0] == pytest.approx(select.T @ load, abs=1e-12)


class LobattoLine(skfem.element.ElementH1):
    """Lagrange functions at the rods' nodes along one axis. Each cell has its own copies."""

    refdom = RefLine

    def __init__(self, element):
        nodes = element.nodes
        self.functions = [Polynomial.fit(nodes, unit, element.order) for unit in np.eye(len(nodes))]
        self.doflocs = nodes[:, None]
        self.maxdeg = element.order
        self.interior_dofs = len(nodes)
        self.dofnames = ["u"] * self.interior_dofs

    def lbasis(self, X, i):
        return self.functions[i](X[0]), self.functions[i].deriv()(X)


class LobattoQuadrilateral(skfem.element.ElementH1):
    """Lagrange functions in the order of the rods' element. Each cell has its own copies."""

    refdom = RefQuad

    def __init__(self, element):
        nodes = element.nodes
        lines = LobattoLine(element).functions
        self.factors = [list(product(lines, lines))[index] for index in element.sequence]
        self.doflocs = np.array(list(product(nodes, nodes)))[element.sequence]
        self.maxdeg = 2 * element.order
        self.interior_dofs = len(self.factors)
        self.dofnames = ["u"] * self.interior_dofs

    def lbasis(self, X, i):
        along_s, along_t = self.factors[i]
        s, t = X
        gradient = [along_s.deriv()(s) * along_t(t), along_s(s) * along_t.deriv()(t)]
        return along_s(s) * along_t(t), np.array(gradient)


class RodMapping(skfem.MappingIsoparametric):
    """The exact shape of each cell, from its four corners. Derivatives are finite differences."""

    def __init__(self, corners, radius):
        self.corners = corners  # as x + jz, at (s, t) = (0, 0), (0, 1), (1, 0) and (1, 1)
        self.radius = radius  # of the outermost rod
        self.dim = 2

    def position(self, corners, s, t):
        start, outer_start, end, outer_end = corners
        centre = corners.mean()
        if max(abs(centre.real), abs(centre.imag)) > self.radius:  # a rectangle outside the box
            return start + s * (end - start) + t * (outer_start - start)
        first, last = (self.radius * z / max(abs(z.real), abs(z.imag)) for z in corners[1::2])
        on_box = first + s * (last - first)
        is_ring = np.isclose(abs(outer_start), abs(outer_end))
        outer = abs(outer_start) if is_ring else abs(on_box)
        return on_box / abs(on_box) * (abs(start) + t * (outer - abs(start)))

    def F(self, X, tind=None):
        positions = np.array([self.position(corners, *X) for corners in self.corners])
        return np.array([positions.real, positions.imag])

    def J(self, i, j, X, tind=None):
        step = 1e-5 * np.eye(2)[:, [j]]
        return (self.F(X + step) - self.F(X - step))[i] / 2e-5


@fixed_and_varying
def test_the_rods(count):
    width = 22.86e-3
    position = 8e-3
    points = select_points(POINTS | {"eps2": np.array([4, 4 + 0j])}, slice(count))
    tube = Rod("eps2", 3e-3, position)
    geometry = RodsInGuide(width, (tube, Rod("eps", 2e-3, position)), short=1e-3)
    order = 3
    system = RodSystem(geometry, build_mesh(geometry, points), points, order)
    nodes = system.nodes
    size = len(nodes.positions)

    element = LobattoQuadrilateral(square_element(order))
    positions = nodes.positions[nodes.cell_nodes]
    cells = skfem.MeshQuad.init_tensor(np.arange(len(positions) + 1.0), np.arange(2.0))
    corners = positions[:, np.isin(element.doflocs, [0, 1]).all(axis=1)]
    # Cells that end in a point have singular weights, so the solver's own quadrature is used.
    basis = skfem.Basis(cells, element, RodMapping(corners, tube.radius), 2 * order + 5)
    radius = abs(positions.mean(axis=1))[:, None]
    eps = np.select([radius < 2e-3, radius < 3e-3], [EPS, 4], 1)
    matrix = rod_form.media.assemble(basis, k0=K0, eps=eps, mu=np.where(radius < 2e-3, MU, 1))
    select = selection(nodes.cell_nodes, basis.element_dofs.T, size)
    matrix = (select.T @ matrix @ select).toarray()

    port = skfem.MeshLine(nodes.positions[nodes.on_port[::order]].real)
    port_basis = skfem.Basis(port, LobattoLine(square_element(order)), intorder=60)
    port_nodes = sliding_window_view(nodes.on_port, order + 1)[::order]
    select = selection(port_nodes, port_basis.element_dofs.T, size)
    x = np.asarray(port_basis.global_coordinates())[0] + position
    overlaps = np.zeros((len(system.modes.cutoffs), size))
    for m, overlap in enumerate(overlaps, 1):
        mode = np.sqrt(2 / width) * np.sin(m * np.pi * x / width)
        overlap[:] = select.T @ rod_form.mode_overlap.assemble(port_basis, mode=mode)
        matrix += np.sqrt((m * np.pi / width) ** 2 - K0**2 + 0j) * np.outer(overlap, overlap)

    free = ~(nodes.on_left | nodes.on_right | nodes.on_back)
    between_free = np.ix_(free, free)

    assert difference(fast_matrix(system, points)[between_free], matrix[between_free]) < 1e-6
    assert system.loads[free, 0] == pytest.approx(overlaps[0, free], abs=1e-12)


class GlobalEdgeFunctions(skfem.Element):
    """The solver's products of one-dimensional functions, as an element that every cell shares.

    The one-dimensional functions are rebuilt as polynomials from their samples, and differentiated
    as such. So the curl does not rely on the solver's own φ′ = κ·ψ.
    """

    refdom = RefHex
    maxdeg = 6

    def __init__(self, space, order, coefficients):
        self.bases = space.bases
        self.order = order
        self.coefficients = coefficients  # (functions, 3, nx, ny, nz)
        self.interior_dofs = len(coefficients)
        self.dofnames = ["u"] * self.interior_dofs
        self.doflocs = np.full((self.interior_dofs, 3), 0.5)
        self.fields = None

    def sample(self, axis, name, x, derivative):
        """Evaluate φ or ψ along an axis at x, which has the shape (cells, points)."""
        line = self.bases[axis]
        samples = getattr(line, name) / np.sqrt(line.weight)[:, None]
        rows_by_cell = np.arange(len(line.x)).reshape(-1, 2 * self.order + 1)
        values = []
        for inside in x:
            rows = min(rows_by_cell, key=lambda rows: abs(line.x[rows].mean() - inside.mean()))
            fits = [Polynomial.fit(line.x[rows], each, self.order) for each in samples[rows].T]
            values.append([fit.deriv(derivative)(inside) for fit in fits])
        return np.array(values)

    def component(self, x, component, differentiated=None):
        factors = [
            self.sample(
                axis, "psi" if axis == component else "phi", x[axis], axis == differentiated
            )
            for axis in range(3)
        ]
        coefficients = self.coefficients[:, component]
        return np.einsum("nijk,cip,cjp,ckp->ncp", coefficients, *factors, optimize=True)

    def gbasis(self, mapping, X, i, tind=None):
        if self.fields is None:
            x = mapping.F(X, tind)
            value = [self.component(x, axis) for axis in range(3)]
            pairs = (1, 2), (2, 0), (0, 1)
            curl = [self.component(x, b, a) - self.component(x, a, b) for a, b in pairs]
            self.fields = np.array([value, curl])
        value, curl = self.fields[:, :, i]
        return (DiscreteField(value=value, curl=curl),)


@fixed_and_varying
def test_the_waveguide(count, monkeypatch):
    width = 22.86e-3
    height = 10.16e-3
    length = 3e-3
    order = 2
    grids = [np.array(x) for x in ([0, 9e-3, width], [0, 6e-3, height], [0, 1e-3, length])]
    bases = [AxisBasis.from_grid(grid, order, axis < 2) for axis, grid in enumerate(grids)]
    monkeypatch.setattr("fem.waveguide.system.build_axis_bases", lambda *_: bases)
    block = Block("eps", (0, 0, 0), (9e-3, 6e-3, 1e-3))
    points = select_points(POINTS, slice(count))
    system = GuideSystem(Guide(width, height, (block,)), points, order)
    space = system.space

    # The matrices are compared on a few random fields, each of which has a part of every unknown.
    vectors = np.random.default_rng(0).normal(size=(6, *space.mass.shape))
    coefficients = np.array([space.to_cartesian(vector) for vector in vectors])
    mesh = skfem.MeshHex.init_tensor(*grids)

    def assemble(form, basis, **parameters):
        select = np.tile(np.eye(len(vectors)), (mesh.nelements, 1))  # sums over the cells
        summed = select.T @ form.assemble(basis, **parameters)
        return summed if summed.ndim == 1 else summed @ select

    basis = skfem.Basis(mesh, GlobalEdgeFunctions(space, order, coefficients))
    inside = (block.size > np.asarray(basis.global_coordinates()).T).T.all(axis=0)
    eps = np.where(inside, EPS, 1)
    matrix = assemble(guide_form.media, basis, k0=K0, eps=eps, mu=np.where(inside, MU, 1))

    loads = []
    for z in 0, length:
        facets = mesh.facets_satisfying(lambda x, z=z: np.isclose(x[2], z))
        element = GlobalEdgeFunctions(space, order, coefficients)
        port = skfem.FacetBasis(mesh, element, facets=facets)
        x, y, _ = np.asarray(port.global_coordinates())
        phi_x, psi_x = (element.sample(0, name, x, 0) for name in ("phi", "psi"))
        phi_y, psi_y = (element.sample(1, name, y, 0) for name in ("phi", "psi"))
        for (m, kx), (n, ky) in product(enumerate(bases[0].kappa), enumerate(bases[1].kappa)):
            cutoff = np.hypot(kx, ky)
            gamma = np.sqrt(cutoff**2 - K0**2 + 0j)
            ex = psi_x[:, m] * phi_y[:, n]
            ey = phi_x[:, m] * psi_y[:, n]
            te = gamma, np.array([-ky * ex, kx * ey, 0 * x])
            tm = -(K0**2) / gamma, np.array([kx * ex, ky * ey, 0 * x])
            for admittance, pattern in [te, tm][: bool(m) + bool(n)]:
                overlap = assemble(guide_form.mode_overlap, port, mode=pattern / cutoff)
                matrix += admittance * np.outer(overlap, overlap)
                if (m, n) == (1, 0):
                    loads.append(overlap)

    vectors = vectors.reshape(6, -1)
    # The solver expands the admittances of the higher modes in a series.
    assert difference(vectors @ fast_matrix(system, points) @ vectors.T, matrix) < 1e-5
    assert vectors @ system.loads == pytest.approx(np.transpose(loads), rel=1e-9)
