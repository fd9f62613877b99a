"""Sparse complex symmetric LDLᵀ of several systems at once, each in a lane of the registers.

Columns of L with one pattern form a supernode, which is stored as a dense panel of L·D. Each column
gathers its updates from the panels to its left. At 16,000 unknowns a system then takes a third
of the time that `solve_sparse` does. It does not pivot, so it returns the residuals too.
"""

import numpy as np
from scipy import sparse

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

MOST_ENTRIES = 2_500_000  # of L, whose panels then take 0.2 GB on each thread


class SupernodalSolver:
    def __init__(
        self,
        starts: np.ndarray,
        rows: np.ndarray,
        values: sparse.sparray,
        pattern: tuple[np.ndarray, ...],
    ) -> None:
        """`values` has the shape (entries, terms), and `pattern` is from `factor_pattern`."""
        column_starts, below, row_starts, columns = pattern
        size = len(starts) - 1
        counts = np.diff(column_starts)
        numbers = np.arange(size)
        parent = np.where(counts > 0, np.append(below, 0)[column_starts[:-1]], -1)
        is_first = np.append(True, (parent[:-1] != numbers[1:]) | (counts[:-1] != counts[1:] + 1))
        first = np.maximum.accumulate(numbers * is_first)
        widths = np.bincount(first, minlength=size)
        places = np.append(0, np.cumsum(widths * counts))
        is_panel = is_first[columns]
        panel_starts = np.append(0, np.cumsum(is_panel))[row_starts]
        self._pattern = column_starts, below, first, widths, places, panel_starts, columns[is_panel]

        is_lower = rows >= np.repeat(numbers, np.diff(starts))
        terms = sparse.csr_array(values)[is_lower]
        lower_starts = np.append(0, np.cumsum(is_lower))[starts]
        self._matrix = lower_starts, rows[is_lower], terms.indptr, terms.indices, terms.data + 0j
        self._spare_panels: list[np.ndarray] = []  # since fresh memory is slow

    def solve(self, theta: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For at most LANES rows of weights: x and its residual, as (rows, unknowns, ports)."""
        try:
            panels = self._spare_panels.pop()
        except IndexError:
            panels = np.empty((self._pattern[4][-1], 2, LANES))
        x = in_lanes(np.tile(loads.T.ravel(), (LANES, 1))).reshape(*loads.T.shape, 2, LANES)
        weights = in_lanes(-theta)
        residual = x.copy()
        _solve(self._matrix, weights, self._pattern, panels, x)
        _subtract_product(self._matrix, weights, x, residual)
        self._spare_panels.append(panels)
        x, residual = (out_of_lanes(a[None])[: len(theta)].swapaxes(1, 2) for a in (x, residual))
        return x, residual


@compiled
def _solve(
    matrix: tuple[np.ndarray, ...],
    weights: np.ndarray,
    pattern: tuple[np.ndarray, ...],
    panels: np.ndarray,
    x: np.ndarray,
) -> None:
    """`weights` holds -θ. `x` holds the loads, and receives the results."""
    starts, rows, term_starts, terms, entries = matrix
    column_starts, below, first, widths, places, panel_starts, left = pattern
    ports = x.shape[0]
    n = x.shape[1]
    zero = spread(0j)
    work = np.zeros((n, 2, LANES))
    inverse = np.empty((n, 2, LANES))  # a column, and -1/D
    row = np.empty((widths.max(), 2, LANES))
    used = np.zeros(n, np.int64)
    for j in range(n):
        for p in range(starts[j], starts[j + 1]):
            value = zero
            for q in range(np.uint64(term_starts[p]), np.uint64(term_starts[p + 1])):
                value = less_product(value, load(weights, terms[q]), spread(entries[q]))
            store(work, rows[p], value)
        for panel in left[panel_starts[j] : panel_starts[j + 1]]:
            stride = widths[panel]
            width = min(widths[panel], j - panel)
            at = places[panel] + used[panel] * stride
            p = column_starts[panel] + used[panel]
            used[panel] += 1
            for k in range(width):
                entry = less_product(zero, load(panels, at + k), load(inverse, panel + k))
                store(row, k, entry)
                for to in range(0, ports * n, n):
                    store(x, to + j, less_product(load(x, to + j), entry, load(x, to + panel + k)))
            while p + 2 < column_starts[panel + 1]:
                one = below[p]
                two = below[p + 1]
                three = below[p + 2]
                a = load(work, one)
                b = load(work, two)
                c = load(work, three)
                for k in range(width):
                    entry = load(row, k)
                    a = less_product(a, entry, load(panels, at + k))
                    b = less_product(b, entry, load(panels, at + stride + k))
                    c = less_product(c, entry, load(panels, at + 2 * stride + k))
                store(work, one, a)
                store(work, two, b)
                store(work, three, c)
                at = at + 3 * stride
                p = p + 3
            for one in below[p : column_starts[panel + 1]]:
                a = load(work, one)
                for k in range(width):
                    a = less_product(a, load(row, k), load(panels, at + k))
                store(work, one, a)
                at += stride
        store(inverse, j, negative_reciprocal(load(work, j)))
        stride = widths[first[j]]
        at = places[first[j]] + (j - first[j]) * (stride + 1)
        for one in below[column_starts[j] : column_starts[j + 1]]:
            store(panels, at, load(work, one))
            store(work, one, zero)
            at += stride
    for to in range(0, ports * n, n):
        for j in range(n - 1, -1, -1):
            stride = widths[first[j]]
            total = load(x, to + j)
            at = places[first[j]] + (j - first[j]) * (stride + 1)
            for one in below[column_starts[j] : column_starts[j + 1]]:
                total = less_product(total, load(panels, at), load(x, to + one))
                at += stride
            store(x, to + j, less_product(zero, total, load(inverse, j)))


@compiled
def _subtract_product(
    matrix: tuple[np.ndarray, ...], weights: np.ndarray, x: np.ndarray, total: np.ndarray
) -> None:
    starts, rows, term_starts, terms, entries = matrix
    ports = x.shape[0]
    n = x.shape[1]
    for j in range(n):
        for p in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            value = spread(0j)
            i = rows[p]
            for q in range(np.uint64(term_starts[p]), np.uint64(term_starts[p + 1])):
                value = less_product(value, load(weights, terms[q]), spread(entries[q]))
            for to in range(0, ports * n, n):
                store(total, to + i, less_product(load(total, to + i), value, load(x, to + j)))
                if i != j:
                    store(total, to + j, less_product(load(total, to + j), value, load(x, to + i)))
