"""Rods between exact ports. With two ports, the unknowns are an even field and then an odd one."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from fem.accuracy import Discretisations
from fem.affine import wavenumber
from fem.guide_modes import require_propagating
from fem.lengths import sums_in
from fem.ports import GuidePorts
from fem.rods.assembly import parts_of
from fem.rods.condensation import Condensation
from fem.rods.element import square
from fem.rods.geometry import RodsInGuide
from fem.rods.mesh import Mesh, Nodes, mesh_of
from fem.rods.ports import PortModes
from metrology.base.points import Points

_MAX_ORDER = 12


def rod_discretisations(geometry: RodsInGuide, points: Points, tolerance: float) -> Discretisations:
    """The points must agree in the guide's width."""
    geometry = geometry.among(points)
    require_propagating(points["f"], geometry.width)
    mesh = mesh_of(geometry, points)
    first = int(np.clip(np.round(0.4 - np.log10(tolerance)), 3, _MAX_ORDER - 1))
    return Discretisations(
        system=lru_cache(2)(lambda order: RodSystem(geometry, mesh, points, order)),
        orders=range(first, _MAX_ORDER + 1),
        checkpoints=4 if any(sums_in(geometry)) else 2,
        checks=4,
        most_solves=80,
    )


class RodSystem:
    def __init__(self, geometry: RodsInGuide, mesh: Mesh, points: Points, order: int) -> None:
        element = square(order)
        self.nodes = nodes = Nodes(mesh, element)
        self.modes = PortModes(mesh, element, geometry.width, geometry.is_centred)
        of_port = self.modes.matrices(float(wavenumber(points["f"]).max()))
        self._parts = parts_of(geometry, mesh, nodes, element, points)
        self.terms = tuple(dict.fromkeys([*of_port, *(part.term for part in self._parts)]))
        self._columns = [self.terms.index(part.term) for part in self._parts]
        self._of_port = np.array(list(of_port.values()), complex)
        self.ports = GuidePorts(np.pi / geometry.width, mesh.feed)

        off_walls = ~(nodes.on_left | (nodes.on_right & (not geometry.is_centred)))
        shorted = off_walls & ~nodes.on_back
        is_two_port = geometry.short is None
        self._free = np.array([off_walls, shorted] if is_two_port else [shorted])
        # Each port's share of the even field and of the odd.
        self._shares = np.array([[1, 1], [1, -1]]) / 2**0.5 if is_two_port else np.ones((1, 1))
        self._incident = np.zeros(self._free.shape)
        self._incident[:, nodes.on_port] = self.modes.overlaps[0]
        self._incident *= self._free
        self.loads = self._by_port(self._incident)
        self._condensation = Condensation(
            nodes.of_cells, element.interior, nodes.on_port, self._free
        )
        listed = nodes.of_cells.ravel()
        self._to_nodes = sparse.csr_array((np.ones(len(listed)), (listed, np.arange(len(listed)))))

    def solve(self, theta: np.ndarray) -> np.ndarray:
        cells, size = self.nodes.of_cells.shape
        of_cells = np.zeros((cells, size, size), complex)
        for column, part in zip(self._columns, self._parts, strict=True):
            of_cells[part.cells] += theta[column] * part.matrices
        of_port = np.tensordot(theta[: len(self._of_port)], self._of_port, 1)
        return self._by_port(self._condensation.solve(of_cells, of_port, self._incident))

    def apply_terms(self, vector: np.ndarray) -> np.ndarray:
        nodes = self.nodes
        x = (vector.reshape(self._free.shape) * self._free).T
        local = x[nodes.of_cells]
        by_cell = np.zeros((*nodes.of_cells.shape, len(self.terms), x.shape[1]), complex)
        for column, part in zip(self._columns, self._parts, strict=True):
            by_cell[part.cells, :, column] = part.matrices @ local[part.cells]
        summed = self._to_nodes @ by_cell.reshape(nodes.of_cells.size, -1)
        images = summed.reshape(len(x), len(self.terms), -1).swapaxes(0, 1)
        images[: len(self._of_port), nodes.on_port] += self._of_port @ x[nodes.on_port]
        return np.asarray((images.swapaxes(1, 2) * self._free).reshape(len(self.terms), -1))

    def _by_port(self, fields: np.ndarray) -> np.ndarray:
        return (fields[..., None] * self._shares[:, None]).reshape(-1, len(self._shares))
