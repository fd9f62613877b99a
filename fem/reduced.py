"""A reduced model: a finite-element system projected on a basis of a few of its own solutions.

The model is Σ θᵢ·Aᵢ x = L like the full system, but has tens of unknowns and not thousands.
Evaluating it needs only NumPy, although long runs use the compiled solver in `fem.dense`.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. A "term" defines one weight θᵢ as a function of the
point, and L holds the ports' loads. A "long run" is one with enough solves to repay loading the
kernels that Numba compiles.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from fem.affine import Term, evaluate_weights, flatten_points
from fem.ports import Ports
from fem.threads import catch_kernel_failure, is_long_run, map_in_threads
from metrology.base.points import Points, count_points, select_points

# LAPACK is given this many matrix entries at a time, so that they stay in the processor's cache.
_ENTRIES_PER_BATCH = 200_000
# Fewer points than this do not repay arranging them for the compiled solver.
_MIN_COMPILED_POINTS = 8
# The products of this many solutions stay in the cache, and still fill a matrix product.
_FORMS_PER_BATCH = 48
# Values that differ by this share are the same but for rounding.
_ROUNDING = 1e-8


@dataclass(frozen=True)
class ReducedModel:
    """The projected matrices Aᵢ and loads L, with the terms that give their weights θᵢ."""

    terms: tuple[Term, ...]  # the factors of each weight θᵢ, in the order of `matrices`
    matrices: np.ndarray  # (terms, size, size)
    loads: np.ndarray  # (size, ports)
    ports: Ports  # turns a solution into Γ or S-parameters

    @property
    def size(self) -> int:
        return len(self.loads)

    def __call__(self, points: Points) -> np.ndarray:
        """Return the response, with the points' shape and, for two ports, a last axis of four."""
        flat, shape = flatten_points(points)
        ports = self.loads.shape[1]
        port_matrices = np.empty((count_points(flat), ports, ports), complex)
        for start in range(0, len(port_matrices), 8192):  # in chunks, to limit the memory used
            rows = slice(start, start + 8192)
            theta = evaluate_weights(self.terms, select_points(flat, rows))
            port_matrices[rows] = self.loads.T @ self.solve(theta)
        response = self.ports.response(port_matrices, flat["f"])
        return response.reshape(shape + response.shape[1:])

    def project(self, vectors: np.ndarray) -> "ReducedModel":
        """Return the model on a smaller basis, given as columns of coordinates in this one."""
        return replace(
            self, matrices=vectors.T @ self.matrices @ vectors, loads=vectors.T @ self.loads
        )

    def steps_to_poles(self, points: Points, moved: Points) -> np.ndarray:
        """Locate the model's resonances along the line from each of `points` to each of `moved`.

        Return every complex t at which A(points) + t·(A(moved) - A(points)) is singular, with shape
        (points, size). A is the matrix with its ports matched.

        A small |t| means a resonance close to the point. Searches for the largest error look there,
        since random points would miss a narrow resonance.
        """
        start, end = (
            np.tensordot(evaluate_weights(self.terms, each), self.matrices, 1)
            + self.ports.termination(each["f"])[:, None, None] * (self.loads @ self.loads.T)
            for each in (points, moved)
        )

        def find_poles(rows: slice) -> np.ndarray:
            return -1 / np.linalg.eigvals(np.linalg.solve(start[rows], (end - start)[rows]))

        half = len(start) // 2
        return np.concatenate(map_in_threads(find_poles, [slice(half), slice(half, None)]))

    def determinant_phase(self, points: Points) -> np.ndarray:
        """Return det(A)/|det(A)| at each point, where A is the matrix with its ports matched."""
        theta = evaluate_weights(self.terms, points)
        theta = np.column_stack([theta, self.ports.termination(points["f"])])
        stacked = np.vstack([self.matrices, [self.loads @ self.loads.T]])
        batches = np.array_split(theta, 1 + len(theta) * self.size**2 // _ENTRIES_PER_BATCH)
        return np.concatenate(
            [np.linalg.slogdet(np.tensordot(batch, stacked, 1))[0] for batch in batches]
        )

    def solve(self, theta: np.ndarray) -> np.ndarray:
        """Return the reduced solution for each row of weights, with shape (points, size, ports)."""
        if self._independent_blocks:
            coordinates = np.empty((len(theta), *self.loads.shape), complex)
            for rows, block in self._independent_blocks:
                coordinates[:, rows] = block.solve(theta)
            return coordinates
        is_stable = None
        if is_long_run() and len(theta) >= _MIN_COMPILED_POINTS:
            with catch_kernel_failure():
                coordinates, is_stable = self._batch_solver.solve(theta)
        if is_stable is None:
            return self._solve_with_pivoting(theta)
        coordinates[~is_stable] = self._solve_with_pivoting(theta[~is_stable])
        return coordinates

    def term_products(self, x: np.ndarray) -> np.ndarray:
        """Return every xᵀAᵢx, as (points, terms, ports, ports), for the solutions from `solve`."""
        if self._independent_blocks:
            first, second = (
                block.term_products(x[:, rows]) for rows, block in self._independent_blocks
            )
            return first + second
        # Ports with proportional loads have proportional solutions, as in an even or an odd block.
        shares, is_proportional = self._load_shares
        first = x[:, :, 0]
        own = self._quadratic_forms(first)
        if is_proportional:
            return own[:, :, None, None] * np.outer(shares, shares)
        second = x[:, :, 1]
        # If every term is alike from both ports at one point, the model is its own mirror image.
        asymmetry = abs(self._quadratic_forms(second[:1]) - own[:1])
        is_symmetric = (asymmetry <= _ROUNDING * abs(own[:1])).all()
        other = own if is_symmetric else self._quadratic_forms(second)
        # The matrices are symmetric, so the form of the sum holds the mixed product twice.
        mixed = (self._quadratic_forms(first + second) - own - other) / 2
        return np.stack([own, mixed, mixed, other], axis=-1).reshape(*own.shape, 2, 2)

    def _quadratic_forms(self, vectors: np.ndarray) -> np.ndarray:
        """Return vᵀAᵢv for each row v of `vectors`, with shape (rows, terms)."""
        rows, columns, upper = self._upper_triangles
        forms = np.empty((len(upper), len(vectors)), complex)
        for start in range(0, len(vectors), _FORMS_PER_BATCH):
            batch = slice(start, start + _FORMS_PER_BATCH)
            part = np.ascontiguousarray(vectors[batch].T)
            pairs = part.take(rows, axis=0)
            pairs *= part.take(columns, axis=0)
            # Real matrices act on the real and imaginary parts alike, which halves the work.
            forms[:, batch] = (upper @ pairs.view(upper.dtype)).view(complex)
        return forms.T

    @cached_property
    def _load_shares(self) -> tuple[np.ndarray, bool]:
        """Each port's load as the nearest multiple of the first's, and whether that is exact."""
        first = self.loads[:, 0]
        shares = first.conj() @ self.loads / max(np.vdot(first, first).real, np.finfo(float).tiny)
        remainder = np.linalg.norm(self.loads - np.outer(first, shares))
        return shares, bool(remainder <= _ROUNDING * np.linalg.norm(self.loads))

    @cached_property
    def _upper_triangles(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows, the columns and each term's entries on or above the diagonal.

        Those above it are doubled, to stand for their mirror images too.
        """
        rows, columns = np.triu_indices(self.size)
        upper = self.matrices[:, rows, columns] * np.where(rows == columns, 1, 2)
        return rows, columns, np.ascontiguousarray(upper if upper.imag.any() else upper.real)

    @cached_property
    def _batch_solver(self) -> Any:
        """The compiled solver for this model. It is imported here because Numba is slow to load."""
        from fem.dense import BatchSolver

        return BatchSolver(self.matrices, self.loads)

    def _solve_with_pivoting(self, theta: np.ndarray) -> np.ndarray:
        """Return the same as `solve`, by LAPACK's LU factorisation."""
        coordinates = np.empty((len(theta), *self.loads.shape), complex)
        stacked = self.matrices.reshape(len(self.terms), -1)
        chunk = max(1, _ENTRIES_PER_BATCH // self.size**2)
        for start in range(0, len(theta), chunk):
            rows = slice(start, start + chunk)
            matrices = (theta[rows] @ stacked).reshape(-1, self.size, self.size)
            coordinates[rows] = np.linalg.solve(matrices, self.loads[None])
        return coordinates

    @cached_property
    def _independent_blocks(self) -> list[tuple[np.ndarray, "ReducedModel"]]:
        """Two smaller models, each with a mask of its rows, if no term couples them; else none.

        The even and the odd fields of a symmetric sample are such blocks, and are quicker to solve
        apart.
        """
        # The unknowns that some term couples to the first one. They form a block if no term couples
        # them to the rest.
        in_first = np.count_nonzero(self.matrices[:, 0], axis=0) > 0
        if (
            in_first.all()
            or not in_first.any()
            or self.matrices[:, in_first][:, :, ~in_first].any()
        ):
            return []
        blocks = []
        for rows in in_first, ~in_first:
            matrices = np.ascontiguousarray(self.matrices[:, rows][:, :, rows])
            blocks.append((rows, replace(self, matrices=matrices, loads=self.loads[rows])))
        return blocks
