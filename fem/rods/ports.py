"""The empty guide in front of the mesh, as its exact admittance for each TEm0 mode."""

import numpy as np

from fem.affine import Term
from fem.guide_modes import port_terms
from fem.rods.element import Square
from fem.rods.mesh import Mesh

_SERIES_MARGIN = 1.4  # on k₀, which brings the error of the higher modes' series to 1e-8
_DECAY = 4.0  # a mode's cutoff times the radius, past which it is too weak, less order and turns


class PortModes:
    def __init__(self, mesh: Mesh, element: Square, width: float, is_centred: bool) -> None:
        highest = (_DECAY + element.order + mesh.turns) / mesh.radius
        self.cutoffs = np.arange(np.pi / width, highest, (1 + is_centred) * np.pi / width)
        self._wall = mesh.x[0]
        sizes = np.diff(mesh.x)
        self.peak = np.sqrt(2 / sizes.sum())  # of each mode, whose square integrates to one
        middles = np.exp(1j * np.outer(self.cutoffs, mesh.x[:-1] + sizes / 2 - self._wall))
        by_cell = ((middles * sizes)[..., None] * element.waves(np.outer(self.cutoffs, sizes))).imag
        # ∫ mode·u, with the shape (modes, nodes on the port).
        self.overlaps = np.pad(by_cell[..., :-1].reshape(len(by_cell), -1), ((0, 0), (0, 1)))
        self.overlaps[:, element.order :: element.order] += by_cell[..., -1]
        self.overlaps *= self.peak

    def at(self, x: np.ndarray) -> np.ndarray:
        """Each mode's values, with the shape (modes, points)."""
        return np.asarray(self.peak * np.sin(np.outer(self.cutoffs, x - self._wall)))

    def matrices(self, highest_k0: float) -> dict[Term, np.ndarray]:
        cutoffs = self.cutoffs[:, None]
        terms = port_terms(cutoffs, np.zeros(cutoffs.shape, bool), _SERIES_MARGIN * highest_k0)
        return {term: self.overlaps.T @ (te * self.overlaps) for term, (te, _) in terms.items()}
