"""A compiled solver for many small complex symmetric systems, Σ θᵢ·Aᵢ x = b.

A reduced model is solved at thousands of points, which differ only in their weights θ. The systems
are factorised as L·D·Lᵀ in batches, one system in each lane of the processor's vector registers
(see `fem.lanes`). Forming and factorising a system of order 60 takes a fifth of the time that
LAPACK does. There is no pivoting, so the solver reports which systems would have needed it.

A "point" is one set of parameter values, and a "term" is one matrix Aᵢ. Compiled code reads a value
from all lanes with `load` and writes it with `store`. `broadcast` copies one number to every lane,
and `subtract_product(a, b, c)` is a - b·c.
"""

import numpy as np

from fem.lanes import (
    LANES,
    broadcast,
    compile_kernel,
    load,
    negative_reciprocal,
    pack_lanes,
    store,
    subtract_product,
    unpack_lanes,
)

# Rows are eliminated four at a time, which keeps the processor's multipliers busy. The kernel is
# unrolled for exactly this number.
_BLOCK_ROWS = 4
# A pivot that exceeds its diagonal entry by this factor may have cost five digits.
_MAX_PIVOT_GROWTH = 1e5


class BatchSolver:
    """The matrices and loads of one reduced model, arranged for the compiled kernel."""

    def __init__(self, matrices: np.ndarray, loads: np.ndarray) -> None:
        """Take `matrices` with shape (terms, size, size), and `loads` with shape (size, ports)."""
        size, ports = loads.shape
        self._result_shape = ports + 1, size, 2, LANES
        self._diagonals = np.einsum("tii->ti", matrices)
        # The loads border the matrix as further rows, so that factorising does the forward
        # substitution too. They have a term of their own, whose weight is one.
        bordered = np.zeros((size, size + ports + _BLOCK_ROWS, len(matrices) + 1), complex)
        bordered[:, :size, :-1] = matrices.T
        bordered[:, size : size + ports, -1] = loads
        # List the lower triangle as the kernel reads it: by column, block of rows, term and row.
        starts = np.arange(size)[:, None] + np.arange(0, size + ports, _BLOCK_ROWS)
        columns, blocks = np.nonzero(starts < size + ports)
        rows = starts[columns, blocks, None] + np.arange(_BLOCK_ROWS)
        self._entries = bordered[columns[:, None], rows].swapaxes(1, 2).ravel()

    def solve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve for each row of `theta`, which has the shape (points, terms).

        Return the solutions, with shape (points, size, ports), and for each point whether its
        factorisation was stable without pivoting.
        """
        weights = pack_lanes(-np.c_[theta, np.ones(len(theta))])
        results = np.empty((len(weights), *self._result_shape))
        _solve_batches(self._entries, weights, results)
        by_point = unpack_lanes(results)[: len(theta)]
        pivots = by_point[:, -1]
        diagonals = theta @ self._diagonals
        is_stable = (abs(pivots) < _MAX_PIVOT_GROWTH * abs(diagonals)).all(axis=1)
        return by_point[:, :-1].swapaxes(1, 2), is_stable


@compile_kernel
def _solve_batches(entries: np.ndarray, weights: np.ndarray, results: np.ndarray) -> None:
    """Form, factorise and solve every system, by left-looking LDLᵀ without pivoting.

    Column j of L·D is (L·D)ᵢⱼ = Aᵢⱼ - Σₖ Lⱼₖ·(L·D)ᵢₖ, summed over k < j. `weights` holds -θ,
    because the only arithmetic on lanes is `subtract_product`. For each batch, `results` receives
    the solution for every port, and then the pivots D.
    """
    terms = weights.shape[1]
    ports = results.shape[1] - 1
    size = results.shape[2]
    stride = size | 1  # an odd one keeps the rows apart in the cache
    factors = np.zeros((size + ports + _BLOCK_ROWS, stride, 2, LANES))  # L·D
    row_of_l = np.empty((size, 2, LANES))  # row j of L
    negative_inverse_pivots = np.empty((size, 2, LANES))  # -1/D
    zero = broadcast(0j)
    for batch in range(len(weights)):
        cursor = np.uint64(0)  # unsigned, which spares Numba the check for a negative index
        offset = batch * (ports + 1) * size
        for j in range(size):
            for k in range(j):
                store(
                    row_of_l,
                    k,
                    subtract_product(
                        zero, load(factors, j * stride + k), load(negative_inverse_pivots, k)
                    ),
                )
            for i in range(j, size + ports, _BLOCK_ROWS):
                sum0 = sum1 = sum2 = sum3 = zero
                # Form four entries of column j, as Σ θᵢ·Aᵢ.
                for term in range(batch * terms, (batch + 1) * terms):
                    weight = load(weights, term)
                    sum0 = subtract_product(sum0, weight, broadcast(entries[cursor]))
                    sum1 = subtract_product(sum1, weight, broadcast(entries[cursor + np.uint64(1)]))
                    sum2 = subtract_product(sum2, weight, broadcast(entries[cursor + np.uint64(2)]))
                    sum3 = subtract_product(sum3, weight, broadcast(entries[cursor + np.uint64(3)]))
                    cursor += np.uint64(_BLOCK_ROWS)
                # Subtract what the earlier columns contribute to them.
                for k in range(j):
                    factor = load(row_of_l, k)
                    sum0 = subtract_product(sum0, factor, load(factors, i * stride + k))
                    sum1 = subtract_product(sum1, factor, load(factors, (i + 1) * stride + k))
                    sum2 = subtract_product(sum2, factor, load(factors, (i + 2) * stride + k))
                    sum3 = subtract_product(sum3, factor, load(factors, (i + 3) * stride + k))
                store(factors, i * stride + j, sum0)
                store(factors, (i + 1) * stride + j, sum1)
                store(factors, (i + 2) * stride + j, sum2)
                store(factors, (i + 3) * stride + j, sum3)
            pivot = load(factors, j * stride + j)
            store(results, offset + ports * size + j, pivot)
            store(negative_inverse_pivots, j, negative_reciprocal(pivot))
        # Back substitution, on the rows that hold the loads.
        for port in range(ports):
            load_row = (size + port) * stride
            for j in range(size - 1, -1, -1):
                unknown = subtract_product(
                    zero, load(factors, load_row + j), load(negative_inverse_pivots, j)
                )
                store(results, offset + port * size + j, unknown)
                for k in range(j):
                    remainder = subtract_product(
                        load(factors, load_row + k), load(factors, j * stride + k), unknown
                    )
                    store(factors, load_row + k, remainder)
