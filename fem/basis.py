"""A growing basis of a system's solutions, with the system projected on it."""

import numpy as np
from scipy import sparse

from fem.affine import Points, weights
from fem.reduced import ReducedModel
from fem.system import Squeezable, System
from fem.threads import in_threads

_SKETCH_ROWS = 24
_NEGLIGIBLE = 1e-4  # of a solution; the response's error is the square of what is left out


class Basis:
    """Orthonormal vectors V, with VᵀAᵢV and a random sketch of AᵢV kept up to date."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        unknowns, terms = len(system.loads), len(system.terms)
        signs, rows = rng.choice([-1.0, 1.0], unknowns), rng.integers(_SKETCH_ROWS, size=unknowns)
        self._system = system
        self._sketch = sparse.csr_array(
            (signs, (rows, np.arange(unknowns))), shape=(_SKETCH_ROWS, unknowns)
        )
        self._sketched_loads = self._sketch @ system.loads
        self._room = np.empty((16, unknowns), complex)  # doubled as the vectors fill it
        self._loads = np.empty((0, system.loads.shape[1]), complex)
        self._matrices = np.empty((terms, 0, 0), complex)
        self._sketched = np.empty((terms, 0, _SKETCH_ROWS), complex)

    @property
    def size(self) -> int:
        return len(self._loads)

    def model(self) -> ReducedModel:
        system = self._system
        return ReducedModel(tuple(system.terms), self._matrices, self._loads, system.ports)

    def spanning(self, solutions: np.ndarray) -> np.ndarray:
        """The columns that stand for one point's solutions in the basis."""
        if not isinstance(self._system, Squeezable):
            return solutions
        vectors, sizes, _ = np.linalg.svd(np.hstack([solutions.real, solutions.imag]), False)
        return vectors[:, sizes > _NEGLIGIBLE * sizes[0]]

    def extend(self, solutions: np.ndarray) -> None:
        filled = self.size
        for solution in self.spanning(solutions).T:
            vector, vectors = solution / np.linalg.norm(solution), self._room[:filled]
            for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
                vector = vector - (vectors @ vector.conj()).conj() @ vectors
            if (norm := np.linalg.norm(vector)) > 1e-10:
                if filled == len(self._room):
                    self._room = np.vstack([self._room, np.empty_like(self._room)])
                self._room[filled] = vector / norm
                filled += 1
        for projected, sketched in in_threads(self._images, range(self.size, filled)):
            self._loads = np.vstack([self._loads, self._room[self.size] @ self._system.loads])
            self._matrices = np.pad(self._matrices, ((0, 0), (0, 1), (0, 1)))
            self._matrices[:, -1, :] = self._matrices[:, :, -1] = projected
            self._sketched = np.hstack([self._sketched, sketched[:, None]])

    def _images(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        """Each term applied to that vector: on the vectors up to it, and sketched."""
        images = self._system.apply_terms(self._room[index])
        # The plain transpose keeps the system symmetric, which squares the error in Z.
        return images @ self._room[: index + 1].T, (self._sketch @ images.T).T

    def error_indicator(self, points: Points) -> np.ndarray:
        """A number for each point that grows with the response's error there."""
        model, ports, frequency = self.model(), self._system.ports, points["f"]
        theta = weights(model.terms, points)
        x = model.solve(theta)
        residual = np.tile(self._sketched_loads.T, (len(x), 1, 1)).astype(complex)
        by_port = x.transpose(0, 2, 1).reshape(-1, self.size)
        for weight, sketched in zip(theta.T, self._sketched, strict=True):
            residual -= weight[:, None, None] * (by_port @ sketched).reshape(residual.shape)
        z = model.loads.T @ x
        nudge = 1e-6 * abs(z).max(axis=(1, 2))
        nudged, response = (
            ports.response(z + by[:, None, None], frequency) for by in (nudge, 0 * nudge)
        )
        gain = ports.bounded_distance(nudged, response, frequency) / nudge
        if isinstance(self._system, Squeezable):
            gain = gain * self._system.squeezing(points)
        return gain * (abs(residual) ** 2).sum(axis=(1, 2))
