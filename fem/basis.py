"""A growing basis of a system's solutions, with the system projected on it."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fem.affine import weights
from fem.journal import journaled
from fem.reduced import ReducedModel
from fem.system import Squeezable, System
from fem.threads import in_threads
from metrology.base.points import Points

_SKETCH_ROWS = 24
_NEGLIGIBLE = 1e-4  # of a solution; the response's error is the square of what is left out


class Basis:
    """Orthonormal vectors V, with VᵀAᵢV and a random sketch of AᵢV kept up to date."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        unknowns = len(system.loads)
        terms = len(system.terms)
        signs = rng.choice([-1.0, 1.0], unknowns)
        rows = rng.integers(_SKETCH_ROWS, size=unknowns)
        self._system = system
        self._sketch = sparse.csr_array(
            (signs, (rows, np.arange(unknowns))), shape=(_SKETCH_ROWS, unknowns)
        )
        self._sketched_loads = self._sketch @ system.loads
        self._room = np.empty((16, unknowns), complex)  # doubled as the vectors fill it
        self.families = np.empty(0, int)  # of each vector; no term couples two families
        self._loads = np.empty((0, system.loads.shape[1]), complex)
        self._matrices = np.empty((terms, 0, 0), complex)
        self._sketched = np.empty((terms, 0, _SKETCH_ROWS), complex)
        self._model: ReducedModel | None = None  # kept, as it prepares its own solver

    @property
    def size(self) -> int:
        return len(self._loads)

    def model(self) -> ReducedModel:
        if self._model is None or self._model.size != self.size:
            terms = tuple(self._system.terms)
            ports = self._system.ports
            self._model = ReducedModel(terms, self._matrices, self._loads, ports)
        return self._model

    def spanning(self, solutions: np.ndarray) -> list[np.ndarray]:
        """For each family, the columns that stand for one point's solutions in the basis."""
        if not isinstance(self._system, Squeezable):
            return [solutions]
        if not self._system.is_reversible:
            return [_real_span(solutions)]
        return [_real_span(solutions @ [[1], [sign]]) for sign in (1, -1)]

    def extend(self, solve: Callable[[], Sequence[np.ndarray]]) -> None:
        """By the solutions that `solve` gives, unless a journal holds what they added."""
        vectors, families, projected, sketched = journaled(lambda: self._additions(solve()))
        old = self.size
        added = len(vectors)
        self._keep(vectors, old)
        self.families = np.append(self.families, families)
        self._loads = np.vstack([self._loads, vectors @ self._system.loads])
        self._matrices = np.pad(self._matrices, ((0, 0), (0, added), (0, added)))
        for index, rows in enumerate(projected, old):
            rows = (rows * (self.families == self.families[index]))[:, : index + 1]
            self._matrices[:, index, : index + 1] = self._matrices[:, : index + 1, index] = rows
        self._sketched = np.hstack([self._sketched, *(each[:, None] for each in sketched)])

    def _additions(self, solutions: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """The new vectors, their families, and each term applied to them: projected, sketched."""
        filled = self.size
        families = []
        spans = [pair for each in solutions for pair in enumerate(self.spanning(each))]
        for family, solution in [(family, each) for family, span in spans for each in span.T]:
            vector = solution / np.linalg.norm(solution)
            vectors = self._room[:filled]
            for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
                vector = vector - (vectors @ vector.conj()).conj() @ vectors
            norm = np.linalg.norm(vector)
            if norm > 1e-10:
                self._keep(vector[None] / norm, filled)
                families.append(family)
                filled += 1

        def images(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            applied = self._system.apply_terms(vector)
            # The plain transpose keeps the system symmetric, which squares the error in Z.
            return applied @ self._room[:filled].T, (self._sketch @ applied.T).T

        new = self._room[self.size : filled]
        found = in_threads(images, list(new))
        projected, sketched = (np.array([pair[part] for pair in found]) for part in (0, 1))
        return new, np.array(families, int), projected, sketched

    def _keep(self, vectors: np.ndarray, start: int) -> None:
        while start + len(vectors) > len(self._room):
            self._room = np.vstack([self._room, np.empty_like(self._room)])
        self._room[start : start + len(vectors)] = vectors

    def error_indicator(self, points: Points) -> np.ndarray:
        """A number for each point that grows with the response's error there."""
        model = self.model()
        ports = self._system.ports
        frequency = points["f"]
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


def _real_span(columns: np.ndarray) -> np.ndarray:
    vectors, sizes, _ = np.linalg.svd(np.hstack([columns.real, columns.imag]), full_matrices=False)
    return vectors[:, sizes > _NEGLIGIBLE * sizes[0]]
