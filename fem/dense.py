"""Many small complex symmetric systems Σ θᵢ·Aᵢ x = L, solved by compiled LDLᵀ in batches.

Forming and factorising one of order 60 takes a fifth of the time that LAPACK does. It does not
pivot, so it tells which systems would have needed to.
"""

import numpy as np

from fem.lanes import (
    LANES,
    compiled,
    in_lanes,
    less_product,
    load,
    negative_reciprocal,
    out_of_lanes,
    spread,
    store,
)

_ROWS = 4  # eliminated together, which keeps the processor's multipliers busy
_MOST_GROWTH = 1e5  # of a pivot over its entry; beyond it, too many digits may be lost


class BatchSolver:
    def __init__(self, matrices: np.ndarray, loads: np.ndarray) -> None:
        """`matrices` has the shape (terms, size, size), and `loads` (size, ports)."""
        self._size, self._ports = size, ports = loads.shape
        self._diagonals = np.einsum("tii->ti", matrices)
        # The loads are further rows, with a term of their own whose weight is one.
        bordered = np.zeros((size, size + ports + _ROWS, len(matrices) + 1), complex)
        bordered[:, :size, :-1] = matrices.T
        bordered[:, size : size + ports, -1] = loads
        starts = np.arange(size)[:, None] + np.arange(0, size + ports, _ROWS)
        columns, blocks = np.nonzero(starts < size + ports)
        rows = starts[columns, blocks, None] + np.arange(_ROWS)
        self._entries = bordered[columns[:, None], rows].swapaxes(1, 2).ravel()  # as they are used

    def solve(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """x with the shape (points, size, ports), and for each point whether it is sound."""
        weights = in_lanes(-np.c_[theta, np.ones(len(theta))])
        found = np.empty((len(weights), self._ports + 1, self._size, 2, LANES))
        _solve(self._entries, weights, found)
        by_point = out_of_lanes(found)[: len(theta)]
        pivots = by_point[:, -1]
        entries = theta @ self._diagonals
        is_sound = (abs(pivots) < _MOST_GROWTH * abs(entries)).all(axis=1)
        return by_point[:, :-1].swapaxes(1, 2), is_sound


@compiled
def _solve(entries: np.ndarray, weights: np.ndarray, found: np.ndarray) -> None:
    """`weights` holds -θ. For each batch, `found` receives every port's x and then the pivots."""
    terms = weights.shape[1]
    ports = found.shape[1] - 1
    size = found.shape[2]
    stride = size | 1  # an odd one keeps the rows apart in the cache
    scaled = np.zeros((size + ports + _ROWS, stride, 2, LANES))  # L·D
    row = np.empty((size, 2, LANES))
    inverse = np.empty((size, 2, LANES))  # of L, and -1/D
    zero = spread(0j)
    for batch in range(len(weights)):
        at = np.uint64(0)
        first = batch * (ports + 1) * size
        for j in range(size):
            for k in range(j):
                store(row, k, less_product(zero, load(scaled, j * stride + k), load(inverse, k)))
            for i in range(j, size + ports, _ROWS):
                a = b = c = d = zero
                for term in range(batch * terms, (batch + 1) * terms):
                    weight = load(weights, term)
                    a = less_product(a, weight, spread(entries[at]))
                    b = less_product(b, weight, spread(entries[at + np.uint64(1)]))
                    c = less_product(c, weight, spread(entries[at + np.uint64(2)]))
                    d = less_product(d, weight, spread(entries[at + np.uint64(3)]))
                    at += np.uint64(_ROWS)
                for k in range(j):
                    factor = load(row, k)
                    a = less_product(a, factor, load(scaled, i * stride + k))
                    b = less_product(b, factor, load(scaled, (i + 1) * stride + k))
                    c = less_product(c, factor, load(scaled, (i + 2) * stride + k))
                    d = less_product(d, factor, load(scaled, (i + 3) * stride + k))
                store(scaled, i * stride + j, a)
                store(scaled, (i + 1) * stride + j, b)
                store(scaled, (i + 2) * stride + j, c)
                store(scaled, (i + 3) * stride + j, d)
            pivot = load(scaled, j * stride + j)
            store(found, first + ports * size + j, pivot)
            store(inverse, j, negative_reciprocal(pivot))
        for port in range(ports):
            rest = (size + port) * stride
            for j in range(size - 1, -1, -1):
                x = less_product(zero, load(scaled, rest + j), load(inverse, j))
                store(found, first + port * size + j, x)
                for k in range(j):
                    left = less_product(load(scaled, rest + k), load(scaled, j * stride + k), x)
                    store(scaled, rest + k, left)
