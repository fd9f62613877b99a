"""Greedy model reduction, for the probe and the waveguide alike.

A sketched residual says where to solve next. It never says when to stop: only the true error
at points that the basis has not seen does.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fem.affine import Points, count, weights
from fem.reduced import ReducedModel
from fem.system import System

MAX_SIZE = 240
_SKETCH_ROWS = 24
_CANDIDATES_PER_STEP = 400


@dataclass(frozen=True)
class Reduction:
    model: ReducedModel
    error: float  # the largest found at the unused points of the last check
    solves: int


def reduce_system(system: System, points: Points, tolerance: float, checks: int) -> Reduction:
    """Add solutions until `checks` unused points in a row are within `tolerance`.

    Half of those points are the ones with the largest residual and half are drawn at random.
    """
    rng = np.random.default_rng(0)
    theta, frequency = weights(system.terms, points), points["f"]
    basis = _Basis(system, rng)
    unused = np.ones(count(points), bool)
    passed: list[float] = []
    error, suspicion = np.inf, rng.random(len(unused))
    while unused.any() and len(passed) < checks and basis.size < MAX_SIZE:
        score = suspicion if len(passed) < (checks + 1) // 2 else rng.random(len(unused))
        row = int(np.argmax(np.where(unused, score, -1)))
        unused[row] = False
        solution = system.solve(theta[row])
        if basis.size:
            error = _true_error(basis.model(), system, solution, theta[row], frequency[row])
        if error <= tolerance:
            passed.append(error)
            if len(passed) == 1:
                suspicion = basis.suspicion(theta, frequency)
            continue
        passed = []
        basis.extend(solution)
        rows = rng.permutation(len(unused))[:_CANDIDATES_PER_STEP]
        suspicion = np.zeros(len(unused))
        suspicion[rows] = basis.suspicion(theta[rows], frequency[rows])
    # With every point solved, the basis reproduces those that failed.
    reached = max(passed, default=error if unused.any() else 0.0)
    return Reduction(basis.model(), float(reached), int((~unused).sum()))


def _true_error(
    model: ReducedModel, system: System, solution: np.ndarray, theta: np.ndarray, frequency: float
) -> float:
    z = np.stack([model.loads.T @ model.solve(theta[None])[0], system.loads.T @ solution])
    reduced, exact = system.ports.response(z, np.full(2, frequency))
    return float(system.ports.distance(reduced, exact))


class _Basis:
    """Orthonormal vectors V, with VᵀAᵢV and a random sketch of AᵢV kept up to date."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        unknowns, terms = len(system.loads), len(system.terms)
        signs, rows = rng.choice([-1.0, 1.0], unknowns), rng.integers(_SKETCH_ROWS, size=unknowns)
        self._system = system
        self._sketch = sparse.csr_array(
            (signs, (rows, np.arange(unknowns))), shape=(_SKETCH_ROWS, unknowns)
        )
        self._sketched_loads = self._sketch @ system.loads
        self._vectors = np.empty((0, unknowns), complex)
        self._loads = np.empty((0, system.loads.shape[1]), complex)
        self._matrices = np.empty((terms, 0, 0), complex)
        self._sketched = np.empty((terms, 0, _SKETCH_ROWS), complex)

    @property
    def size(self) -> int:
        return len(self._vectors)

    def model(self) -> ReducedModel:
        system = self._system
        return ReducedModel(tuple(system.terms), self._matrices, self._loads, system.ports)

    def extend(self, solutions: np.ndarray) -> None:
        for solution in solutions.T:
            vector = solution / np.linalg.norm(solution)
            for _ in range(2):  # one pass of Gram-Schmidt loses orthogonality
                vector = vector - (self._vectors @ vector.conj()).conj() @ self._vectors
            if (norm := np.linalg.norm(vector)) > 1e-13:
                self._append(vector / norm)

    def _append(self, vector: np.ndarray) -> None:
        self._vectors = np.vstack([self._vectors, vector])
        self._loads = np.vstack([self._loads, vector @ self._system.loads])
        images = self._system.apply_terms(vector)
        self._matrices = np.pad(self._matrices, ((0, 0), (0, 1), (0, 1)))
        # The plain transpose keeps the system symmetric, which squares the error in Z.
        self._matrices[:, -1, :] = self._matrices[:, :, -1] = images @ self._vectors.T
        self._sketched = np.hstack([self._sketched, (self._sketch @ images.T).T[:, None]])

    def suspicion(self, theta: np.ndarray, frequency: np.ndarray) -> np.ndarray:
        """A number for each point that grows with the response's error there."""
        model, ports = self.model(), self._system.ports
        x = model.solve(theta)
        residual = np.tile(self._sketched_loads.T, (len(x), 1, 1)).astype(complex)
        by_port = x.transpose(0, 2, 1).reshape(-1, self.size)
        for weight, sketched in zip(theta.T, self._sketched, strict=True):
            residual -= weight[:, None, None] * (by_port @ sketched).reshape(residual.shape)
        z = model.loads.T @ x
        nudge = 1e-6 * abs(z).max(axis=(1, 2), keepdims=True)
        gain = ports.distance(ports.response(z + nudge, frequency), ports.response(z, frequency))
        return gain * (abs(residual) ** 2).sum(axis=(1, 2))
