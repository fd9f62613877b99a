"""A system projected on a few of its solutions. Evaluating it needs NumPy alone."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from fem.affine import Term, flatten, weights
from fem.ports import Ports
from fem.threads import in_threads, is_long_run
from metrology.base.points import Points, count_points, select_points

if TYPE_CHECKING:
    from fem.dense import BatchSolver

_ENTRIES_PER_BATCH = 200_000  # keeps a batch of matrices in the processor's cache
_FEWEST_IN_BATCH = 8


@dataclass(frozen=True)
class ReducedModel:
    terms: tuple[Term, ...]
    matrices: np.ndarray  # (terms, size, size)
    loads: np.ndarray  # (size, ports)
    ports: Ports

    @property
    def size(self) -> int:
        return len(self.loads)

    def __call__(self, points: Points) -> np.ndarray:
        """The response, with the points' shape and, for a waveguide, a last axis of four."""
        flat, shape = flatten(points)
        z = np.empty((count_points(flat),) + 2 * self.loads.shape[1:], complex)
        for start in range(0, len(z), 8192):
            rows = slice(start, start + 8192)
            z[rows] = self.loads.T @ self.solve(weights(self.terms, select_points(flat, rows)))
        response = self.ports.response(z, flat["f"])
        return response.reshape(shape + response.shape[1:])

    def projected(self, vectors: np.ndarray) -> "ReducedModel":
        """On a smaller basis still, given as columns of coordinates."""
        return ReducedModel(
            self.terms, vectors.T @ self.matrices @ vectors, vectors.T @ self.loads, self.ports
        )

    def steps_to_poles(self, points: Points, moved: Points) -> np.ndarray:
        """Each complex t at which A(points) + t·(A(moved) - A(points)) is singular."""
        here, there = (
            np.tensordot(weights(self.terms, p), self.matrices, 1)
            + self.ports.termination(p["f"])[:, None, None] * (self.loads @ self.loads.T)
            for p in (points, moved)
        )

        def steps(lines: slice) -> np.ndarray:
            return -1 / np.linalg.eigvals(np.linalg.solve(here[lines], (there - here)[lines]))

        return np.concatenate(
            in_threads(steps, [slice(len(here) // 2), slice(len(here) // 2, None)])
        )

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Coordinates in the reduced basis, with shape (points, size, ports)."""
        if self._halves:
            coordinates = np.empty((len(theta), *self.loads.shape), complex)
            for rows, half in self._halves:
                coordinates[:, rows] = half.solve(theta)
            return coordinates
        if not is_long_run() or len(theta) < _FEWEST_IN_BATCH:
            return self._solve_with_pivoting(theta)
        coordinates, is_sound = self._batch_solver.solve(theta)
        coordinates[~is_sound] = self._solve_with_pivoting(theta[~is_sound])
        return coordinates

    @cached_property
    def _batch_solver(self) -> "BatchSolver":
        from fem.dense import BatchSolver

        return BatchSolver(self.matrices, self.loads)

    def _solve_with_pivoting(self, theta: np.ndarray) -> np.ndarray:
        coordinates = np.empty((len(theta), *self.loads.shape), complex)
        stacked = self.matrices.reshape(len(self.terms), -1)
        batch = max(1, _ENTRIES_PER_BATCH // self.size**2)
        for start in range(0, len(theta), batch):
            matrices = (theta[start : start + batch] @ stacked).reshape(-1, self.size, self.size)
            coordinates[start : start + batch] = np.linalg.solve(matrices, self.loads[None])
        return coordinates

    @cached_property
    def _halves(self) -> list[tuple[np.ndarray, "ReducedModel"]]:
        """The rows and the model of each, if no term couples them, as for even and odd fields."""
        first = np.count_nonzero(self.matrices[:, 0], axis=0) > 0
        if first.all() or not first.any() or self.matrices[:, first][:, :, ~first].any():
            return []
        return [
            (
                rows,
                replace(
                    self,
                    matrices=np.ascontiguousarray(self.matrices[:, rows][:, :, rows]),
                    loads=self.loads[rows],
                ),
            )
            for rows in (first, ~first)
        ]
