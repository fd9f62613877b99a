"""A reduced basis that grows by full solutions, with the system projected on it.

For the system Σ θᵢ·Aᵢ x = L and the orthonormal basis V, the reduced model needs VᵀAᵢV and VᵀL. The
residual L - Σ θᵢ·AᵢV·y of a reduced solution y shows where the model is poor. It is kept only as a
sketch, that is, multiplied by a random matrix S of few rows, which roughly preserves its norm.

A "family" is a set of basis vectors that no term couples to the others. A stretched sample that
looks the same from both ports has two, its even and its odd fields; any other system has one.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" is one matrix Aᵢ with its weight θᵢ, and L
holds the ports' loads. A `Stretchable` system is a waveguide whose mesh is stretched to a range of
shapes. The "journal" records costly steps, so that an interrupted batch of simulations (a
"campaign") can resume.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from fem.affine import evaluate_weights
from fem.journal import run_or_replay
from fem.reduced import ReducedModel
from fem.system import HasTraces, Stretchable, System
from fem.threads import map_in_threads
from metrology.base.points import Points

# More rows estimate the residual's norm better, and cost more at every point. A rough estimate is
# enough, since it only ranks the points.
_SKETCH_ROWS = 24
# A direction that holds less than this share of a solution is dropped. The response's error is the
# square of what is left out.
_NEGLIGIBLE_SINGULAR_VALUE = 1e-4

_Projector = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]


class Basis:
    """Orthonormal vectors V, with the projections VᵀAᵢV and the sketches S·AᵢV kept up to date."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        unknowns = len(system.loads)
        terms = len(system.terms)
        signs = rng.choice([-1.0, 1.0], unknowns)
        rows = rng.integers(_SKETCH_ROWS, size=unknowns)
        self._system = system
        # Each unknown is added, with a random sign, to one random row of the sketch.
        self._sketch = sparse.csr_array(
            (signs, (rows, np.arange(unknowns))), shape=(_SKETCH_ROWS, unknowns)
        )
        self._sketched_loads = self._sketch @ system.loads
        dtype = float if isinstance(system, Stretchable) else complex
        self._vectors = np.empty((16, unknowns), dtype)  # the first `size` rows are in use
        self._traces: list[np.ndarray] = []  # of the sketch's rows and then of the vectors
        self.families = np.empty(0, int)  # the family of each vector
        self._loads = np.empty((0, system.loads.shape[1]), complex)
        self._matrices = np.empty((terms, 0, 0), complex)
        self._sketched_terms = np.empty((terms, 0, _SKETCH_ROWS), complex)
        self._model: ReducedModel | None = None  # cached, since it sets up its own solver

    @property
    def size(self) -> int:
        return len(self._loads)

    def model(self) -> ReducedModel:
        """Return the reduced model on the basis as it stands."""
        if self._model is None or self._model.size != self.size:
            terms = tuple(self._system.terms)
            self._model = ReducedModel(terms, self._matrices, self._loads, self._system.ports)
        return self._model

    def split_into_families(self, solutions: np.ndarray) -> list[np.ndarray]:
        """Return, for each family, the columns that the basis needs to represent these solutions.

        `solutions` holds one point's field for each port, with shape (unknowns, ports). A
        `Stretchable` system is reduced on real vectors, so its real and imaginary parts become
        separate columns.
        """
        if not isinstance(self._system, Stretchable):
            return [solutions]
        if not self._system.is_reversible:
            return [_real_span(solutions)]
        # The sum of the two ports' fields is even, and their difference is odd.
        return [_real_span(solutions @ [[1], [sign]]) for sign in (1, -1)]

    def extend(self, solve: Callable[[], Sequence[np.ndarray]]) -> None:
        """Add the solutions that `solve` returns, one array for each point, to the basis.

        A resumed campaign finds the additions in its journal, and then does not call `solve`.
        """
        vectors, families, projected, sketched = run_or_replay(lambda: self._additions(solve()))
        old_size = self.size
        added = len(vectors)
        self._store_vectors(vectors, old_size)
        self.families = np.append(self.families, families)
        self._loads = np.vstack([self._loads, vectors @ self._system.loads])
        self._matrices = np.pad(self._matrices, ((0, 0), (0, added), (0, added)))
        for index, rows in enumerate(projected, old_size):
            # Entries between different families are only rounding, so make them exactly zero.
            same_family = self.families == self.families[index]
            rows = (rows * same_family)[:, : index + 1]
            self._matrices[:, index, : index + 1] = self._matrices[:, : index + 1, index] = rows
        self._sketched_terms = np.hstack(
            [self._sketched_terms, *(each[:, None] for each in sketched)]
        )

    def _additions(self, solutions: Sequence[np.ndarray]) -> tuple[np.ndarray, ...]:
        """Orthonormalise new solutions against the basis, and return what they add to it.

        That is the new vectors v, their families, VᵀAᵢv with shape (new vectors, terms, all
        vectors), and S·Aᵢv with shape (new vectors, terms, sketch rows).
        """
        families = []
        columns = []
        for solution in solutions:
            for family, span in enumerate(self.split_into_families(solution)):
                families += [family] * span.shape[1]
                columns += list(span.T / np.linalg.norm(span, axis=0)[:, None])
        block = np.array(columns, self._vectors.dtype)
        kept = np.arange(len(block))
        # One pass of Gram-Schmidt loses orthogonality. The old basis is removed from all the new
        # vectors at once, since reading it from memory takes longer than the arithmetic.
        for _ in range(2):
            basis = self._vectors[: self.size]
            block -= (basis @ block.T.conj()).T.conj() @ basis
            block, rows = _orthonormalise(block)
            kept = kept[rows]
        self._store_vectors(block, self.size)
        count = self.size + len(block)

        def project_and_sketch(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            products = self._system.apply_terms(vector)
            # The plain transpose keeps the system symmetric, which squares the error in LᵀA⁻¹L.
            return products @ self._vectors[:count].T, (self._sketch @ products.T).T

        new_vectors = self._vectors[self.size : count]
        project: _Projector = project_and_sketch
        if isinstance(self._system, HasTraces):
            project = self._projector_by_traces(self._system, count)
        results = map_in_threads(project, list(new_vectors))
        projected, sketched = (np.array([pair[part] for pair in results]) for part in (0, 1))
        return new_vectors, np.array(families, int)[kept], projected, sketched

    def _projector_by_traces(self, system: HasTraces, count: int) -> _Projector:
        """Return a function that gives VᵀAᵢv and S·Aᵢv, for the first `count` vectors V."""
        if not self._traces:
            self._traces = [system.port_trace(row.toarray().ravel()) for row in self._sketch]
        known = len(self._traces) - _SKETCH_ROWS
        self._traces += map(system.port_trace, self._vectors[known:count])
        traces = np.array(self._traces)

        def project(vector: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            rows, in_volume, on_traces = system.apply_terms_apart(vector)
            sketched, projected = np.split(on_traces @ traces.T + 0j, [_SKETCH_ROWS], axis=1)
            length = in_volume.shape[1]
            basis = self._vectors[:count, :length]
            if in_volume.dtype == basis.dtype:
                projected[rows] += in_volume @ basis.T
            else:  # One part is taken at a time, so that a real basis is not copied as complex.
                real, imaginary = np.array([in_volume.real, in_volume.imag]) @ basis.T
                projected[rows] += real + 1j * imaginary
            padded = np.pad(in_volume.T, ((0, len(vector) - length), (0, 0)))
            sketched[rows] += (self._sketch @ padded).T
            return projected, sketched

        return project

    def _store_vectors(self, vectors: np.ndarray, start: int) -> None:
        """Write vectors into the buffer from row `start` on, doubling its size as needed."""
        while start + len(vectors) > len(self._vectors):
            self._vectors = np.vstack([self._vectors, np.empty_like(self._vectors)])
        self._vectors[start : start + len(vectors)] = vectors

    def error_indicator(self, points: Points) -> np.ndarray:
        """Return a number for each point that grows with the reduced model's error there.

        The error in the port matrix Z = LᵀA⁻¹L is of second order in the residual. So the indicator
        is the squared norm of the sketched residual, times the response's sensitivity to Z.
        """
        model = self.model()
        ports = self._system.ports
        frequency = points["f"]
        theta = evaluate_weights(model.terms, points)
        coordinates = model.solve(theta)
        residual = np.tile(self._sketched_loads.T, (len(coordinates), 1, 1)).astype(complex)
        by_port = coordinates.transpose(0, 2, 1).reshape(-1, self.size)
        for weight, sketched in zip(theta.T, self._sketched_terms, strict=True):
            residual -= weight[:, None, None] * (by_port @ sketched).reshape(residual.shape)
        port_matrix = model.loads.T @ coordinates
        # Find the sensitivity by a forward difference, with a step of a millionth of the largest
        # |Z|.
        step = 1e-6 * abs(port_matrix).max(axis=(1, 2))
        response = ports.response(port_matrix, frequency)
        perturbed = ports.response(port_matrix + step[:, None, None], frequency)
        sensitivity = ports.bounded_distance(perturbed, response, frequency) / step
        if isinstance(self._system, Stretchable):
            sensitivity *= self._system.residual_discount(points)
        return sensitivity * (abs(residual) ** 2).sum(axis=(1, 2))


def _orthonormalise(vectors: np.ndarray) -> tuple[np.ndarray, list[int]]:
    """Orthonormalise rows in place and in turn. Return the independent ones, and their indices."""
    kept: list[int] = []
    for index, vector in enumerate(vectors):
        earlier = vectors[: len(kept)]
        for _ in range(2):
            vector = vector - (earlier @ vector.conj()).conj() @ earlier
        norm = np.linalg.norm(vector)
        if norm > 1e-10:  # otherwise the basis holds it already
            vectors[len(kept)] = vector / norm
            kept.append(index)
    return vectors[: len(kept)], kept


def _real_span(columns: np.ndarray) -> np.ndarray:
    """Return real orthonormal columns that span the real and imaginary parts of `columns`."""
    vectors, singular_values, _ = np.linalg.svd(
        np.hstack([columns.real, columns.imag]), full_matrices=False
    )
    return vectors[:, singular_values > _NEGLIGIBLE_SINGULAR_VALUE * singular_values[0]]
