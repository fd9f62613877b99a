"""The finite-element system of rods in a waveguide (see `fem.rods.weak_form` and `fem.system`).

With two ports, the rods are symmetric about z = 0. The unknowns are then an even field followed by
an odd one, each on the half-plane z ≤ 0. With a short, they are a single field.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ,
named by the factors of its scalar weight θᵢ (see `fem.affine`). A "cell" is one quadrilateral of
the mesh.
"""

from functools import lru_cache

import numpy as np
from scipy import sparse

from fem.accuracy import Discretisations
from fem.affine import wavenumber
from fem.guide_modes import require_propagating
from fem.lengths import find_variable_lengths
from fem.ports import GuidePorts
from fem.rods.assembly import assemble_parts
from fem.rods.condensation import Condensation
from fem.rods.element import square_element
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes, build_mesh
from fem.rods.ports import PortModes
from metrology.base.points import Points

_MAX_ORDER = 12  # the polynomial order at which the search for a sufficient one ends


def rod_discretisations(geometry: RodsInGuide, points: Points, tolerance: float) -> Discretisations:
    """Return the systems of rising order that serve these rods at all the points.

    The guide's width must be the same at all of them.

    `fem.accuracy` picks the order from among them, and builds a reduced model: the system projected
    on a few of its own solutions. Larger counts here make that safer, but cost more solves.
    """
    geometry = geometry.substitute_fixed_lengths(points)
    require_propagating(points["f"], geometry.width)
    mesh = build_mesh(geometry, points)
    # Each order gains about one digit, so start at the tolerance's number of digits. Adding 0.4
    # rounds nearly any fraction up. The order is at least 3, and leaves a higher one to compare.
    lowest_order = int(np.clip(np.round(0.4 - np.log10(tolerance)), 3, _MAX_ORDER - 1))
    return Discretisations(
        # Orders are compared in pairs, so the last two systems are kept.
        system=lru_cache(2)(lambda order: RodSystem(geometry, mesh, points, order)),
        orders=range(lowest_order, _MAX_ORDER + 1),
        # Two orders are compared at this many points, which is more if the shape varies.
        checkpoints=4 if any(find_variable_lengths(geometry)) else 2,
        # The reduced model must be accurate at this many new points in succession.
        checks=4,
        # If it needs more full solves than this, the ranges are better split in two.
        most_solves=80,
    )


class RodSystem:
    """The system Σ θᵢ·Aᵢ x = L at one order, kept as the matrices of its cells and of its port.

    The port's terms come first. Nodes on metal keep their place among the unknowns, with the value
    zero.
    """

    def __init__(self, geometry: RodsInGuide, mesh: Mesh, points: Points, order: int) -> None:
        element = square_element(order)
        self.nodes = nodes = Nodes(mesh, element)
        self.modes = PortModes(mesh, element, geometry.width, geometry.is_centred)
        port_matrices = self.modes.matrices(float(wavenumber(points["f"]).max()))
        self._parts = assemble_parts(geometry, mesh, nodes, element, points)
        self.terms = tuple(dict.fromkeys([*port_matrices, *(part.term for part in self._parts)]))
        self._term_indices = [self.terms.index(part.term) for part in self._parts]
        self._port_matrices = np.array(list(port_matrices.values()), complex)
        # `mesh.feed` is the length of empty guide from a port to the rods, in metres. With TE10's
        # cutoff wavenumber, that length refers the response to the rods.
        self.ports = GuidePorts(np.pi / geometry.width, mesh.feed)

        # A centred rod's mesh ends in a plane of symmetry on the right, and not in a wall.
        off_walls = ~nodes.on_left if geometry.is_centred else ~(nodes.on_left | nodes.on_right)
        shorted = off_walls & ~nodes.on_back  # the odd field vanishes in z = 0, as at a short
        is_two_port = geometry.short is None
        # A mask of the nodes that are not held at zero, with shape (fields, nodes).
        self._free = np.array([off_walls, shorted] if is_two_port else [shorted])
        # Each port's share of the even field and of the odd.
        self._port_shares = np.array([[1, 1], [1, -1]]) / 2**0.5 if is_two_port else np.ones((1, 1))
        self._incident = np.zeros(self._free.shape)
        # The incident wave is TE10, the first mode. Its load on each node of the port is the
        # integral of the mode times that node's basis function.
        self._incident[:, nodes.on_port] = self.modes.overlaps[0]
        self._incident *= self._free
        self.loads = self._combine_for_ports(self._incident)
        # Static condensation eliminates the nodes inside each cell first, which leaves a much
        # smaller sparse system on the cells' edges.
        self._condensation = Condensation(
            nodes.cell_nodes, element.interior, nodes.on_port, self._free
        )
        # A matrix of ones, (nodes, cells × nodes of a cell), that adds up what the cells contribute
        # to each node that they share.
        listed = nodes.cell_nodes.ravel()
        self._sum_into_nodes = sparse.csr_array(
            (np.ones(len(listed)), (listed, np.arange(len(listed))))
        )

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the solution for one set of weights, with shape (unknowns, ports)."""
        cells, size = self.nodes.cell_nodes.shape
        cell_matrices = np.zeros((cells, size, size), complex)
        for index, part in zip(self._term_indices, self._parts, strict=True):
            cell_matrices[part.cells] += theta[index] * part.matrices
        port_matrix = np.tensordot(theta[: len(self._port_matrices)], self._port_matrices, 1)
        fields = self._condensation.solve(cell_matrices, port_matrix, self._incident)
        return self._combine_for_ports(fields)

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        """Return every product Aᵢ·vector, with shape (terms, unknowns), cell by cell."""
        nodes = self.nodes
        x = (vector.reshape(self._free.shape) * self._free).T  # (nodes, fields)
        local = x[nodes.cell_nodes]  # (cells, nodes of a cell, fields)
        by_cell = np.zeros((*nodes.cell_nodes.shape, len(self.terms), x.shape[1]), complex)
        for index, part in zip(self._term_indices, self._parts, strict=True):
            by_cell[part.cells, :, index] = part.matrices @ local[part.cells]
        # Add the cells' products into the shared nodes, and arrange as (terms, nodes, fields).
        summed = self._sum_into_nodes @ by_cell.reshape(nodes.cell_nodes.size, -1)
        products = summed.reshape(len(x), len(self.terms), -1).swapaxes(0, 1)
        products[: len(self._port_matrices), nodes.on_port] += (
            self._port_matrices @ x[nodes.on_port]
        )
        # Zero the nodes on metal, and lay each term's fields end to end, as the unknowns are.
        return np.asarray((products.swapaxes(1, 2) * self._free).reshape(len(self.terms), -1))

    def term_products(self, x: np.ndarray) -> np.ndarray:
        """Return every xᵀAᵢx, from the even and the odd field, which no term couples."""
        shares = self._port_shares
        fields = (x[:, 0].reshape(self._free.shape) / shares[:, :1]).T  # (nodes, fields)
        local = fields[self.nodes.cell_nodes]
        by_field = np.zeros((len(self.terms), len(shares)), complex)
        for index, part in zip(self._term_indices, self._parts, strict=True):
            values = local[part.cells]
            by_field[index] += (values * (part.matrices @ values)).sum(axis=(0, 1))
        on_port = fields[self.nodes.on_port]
        from_port = (on_port * (self._port_matrices @ on_port)).sum(axis=1)
        by_field[: len(from_port)] += from_port
        return np.einsum("tf,fa,fb->tab", by_field, shares, shares)

    def _combine_for_ports(self, fields: np.ndarray) -> np.ndarray:
        """Turn the even and odd fields, (fields, nodes), into one column for each port."""
        # (fields, nodes, 1) times (fields, 1, ports), flattened to (unknowns, ports).
        return (fields[..., None] * self._port_shares[:, None]).reshape(-1, len(self._port_shares))
