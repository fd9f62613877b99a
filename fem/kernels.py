"""Complex symmetric LDLᵀ, compiled by Numba. SciPy has only LU, which does twice the work.

Importing this takes half a second, so only long runs do. Neither kernel pivots, so callers check
what they return.
"""

import numpy as np

from fem.lanes import compiled


@compiled
def factor_pattern(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """L's column starts and rows, then its row starts and columns, each before its parent.

    `starts` and `rows` are of a symmetric matrix in compressed columns, sorted.
    """
    n = len(starts) - 1
    parent = np.full(n, -1)
    seen = np.full(n, -1)
    path = np.empty(n, np.int64)
    row_starts = np.zeros(n + 1, np.int64)
    column_starts = np.zeros(n + 1, np.int64)
    for k in range(n):
        seen[k], row_starts[k + 1] = k, row_starts[k]
        for i in rows[starts[k] : starts[k + 1]]:
            while i < k and seen[i] != k:
                if parent[i] < 0:
                    parent[i] = k
                column_starts[i + 1] += 1
                row_starts[k + 1] += 1
                seen[i], i = k, parent[i]
    for k in range(n):
        column_starts[k + 1] += column_starts[k]
    columns = np.empty(row_starts[n], np.uint32)
    below = np.empty(row_starts[n], np.uint32)
    free = column_starts.copy()
    for k in range(n):
        seen[k], top = n + k, row_starts[k + 1]
        for i in rows[starts[k] : starts[k + 1]]:
            length = 0
            while i < k and seen[i] != n + k:
                path[length] = i
                below[free[i]] = k
                free[i] += 1
                length += 1
                seen[i], i = n + k, parent[i]
            for step in range(length):
                columns[top - length + step] = path[step]
            top -= length
    return column_starts, below, row_starts, columns


@compiled
def solve_sparse(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pattern: tuple[np.ndarray, ...],
    loads: np.ndarray,
) -> np.ndarray:
    """Row by row: each row of L solves a triangular system with those above it.

    `loads` has shape (ports, n), and so has the result.
    """
    column_starts, below, row_starts, columns = pattern
    n = loads.shape[1]
    lower = np.empty(len(below), np.complex128)
    inverse = np.empty(n, np.complex128)
    work = np.zeros(n, np.complex128)
    x = loads.copy()
    free = column_starts.copy()
    for k in range(n):
        for p in range(starts[k], starts[k + 1]):
            if rows[p] <= k:
                work[rows[p]] = values[p]
        diagonal = work[k]
        work[k] = 0
        for i in columns[row_starts[k] : row_starts[k + 1]]:
            value = work[i]
            work[i] = 0
            for p in range(np.uint64(column_starts[i]), np.uint64(free[i])):
                work[below[p]] -= lower[p] * value
            lower[free[i]] = entry = value * inverse[i]
            free[i] += 1
            diagonal -= entry * value
        inverse[k] = diagonal.conjugate() * (1 / (diagonal.real**2 + diagonal.imag**2))
    for each in x:
        for k in range(n):
            known = each[k]
            for p in range(np.uint64(column_starts[k]), np.uint64(column_starts[k + 1])):
                each[below[p]] -= lower[p] * known
        for k in range(n - 1, -1, -1):
            total = each[k] * inverse[k]
            for p in range(np.uint64(column_starts[k]), np.uint64(column_starts[k + 1])):
                total -= lower[p] * each[below[p]]
            each[k] = total
    return x


@compiled
def eliminate_dense(real: np.ndarray, imag: np.ndarray, order: int, size: int) -> None:
    """Eliminates the first `size` unknowns of many small systems, in place.

    The parts have shape (entries, systems), so that the innermost loop runs over the systems.
    Entries are the upper triangles of matrices of this `order`, row by row.
    """
    systems = real.shape[1]
    re = np.empty(systems)
    im = np.empty(systems)
    for k in range(size):
        pivot = k * order - k * (k - 1) // 2
        for i in range(k + 1, order):
            for s in range(systems):
                a = real[pivot, s]
                b = imag[pivot, s]
                c = real[pivot + i - k, s]
                d = imag[pivot + i - k, s]
                scale = 1 / (a * a + b * b)
                re[s] = (c * a + d * b) * scale
                im[s] = (d * a - c * b) * scale
            for j in range(i, order):
                to = i * order - i * (i - 1) // 2 + j - i
                to_re = real[to]
                to_im = imag[to]
                by_re = real[pivot + j - k]
                by_im = imag[pivot + j - k]
                for s in range(systems):
                    a = by_re[s]
                    b = by_im[s]
                    to_re[s] -= re[s] * a - im[s] * b
                    to_im[s] -= re[s] * b + im[s] * a
