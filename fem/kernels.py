"""A compiled sparse LDLᵀ solver for one complex symmetric system.

SciPy offers only LU, which does twice the work. This is the standard up-looking factorisation,
guided by the elimination tree. It does not pivot, so callers check the residual. Importing Numba
takes half a second, so only long runs import this module (see `fem.threads.long_run`).

A "long run" is one with enough solves to repay loading the kernels that Numba compiles.
"""

import numpy as np

from fem.lanes import compile_kernel


@compile_kernel
def factor_pattern(starts: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the sparsity pattern of the factor L, without its diagonal.

    `starts` and `rows` give the pattern of a symmetric matrix in compressed columns, with sorted
    rows. The result has L in compressed columns (starts and row indices), and then in compressed
    rows (starts and column indices). Within a row, each column comes before its parent in the
    elimination tree, which is the order in which a triangular solve needs them.

    Row k of L has an entry at each node on the tree's paths from the entries of the matrix's row k
    up to k.
    """
    n = len(starts) - 1
    parent = np.full(n, -1)
    visited_by = np.full(n, -1)
    path = np.empty(n, np.int64)
    row_starts = np.zeros(n + 1, np.int64)
    column_starts = np.zeros(n + 1, np.int64)
    # First pass: build the elimination tree, and count the entries of each row and column.
    for k in range(n):
        visited_by[k] = k
        row_starts[k + 1] = row_starts[k]
        for i in rows[starts[k] : starts[k + 1]]:
            while i < k and visited_by[i] != k:
                if parent[i] < 0:
                    parent[i] = k
                column_starts[i + 1] += 1
                row_starts[k + 1] += 1
                visited_by[i] = k
                i = parent[i]
    for k in range(n):
        column_starts[k + 1] += column_starts[k]
    factor_columns = np.empty(row_starts[n], np.uint32)
    factor_rows = np.empty(row_starts[n], np.uint32)
    next_free = column_starts.copy()
    # Second pass: list the entries. Visits are marked n + k, to tell them from the first pass's.
    for k in range(n):
        visited_by[k] = n + k
        top = row_starts[k + 1]
        for i in rows[starts[k] : starts[k + 1]]:
            length = 0
            while i < k and visited_by[i] != n + k:
                path[length] = i
                factor_rows[next_free[i]] = k
                next_free[i] += 1
                length += 1
                visited_by[i] = n + k
                i = parent[i]
            for step in range(length):
                factor_columns[top - length + step] = path[step]
            top -= length
    return column_starts, factor_rows, row_starts, factor_columns


@compile_kernel
def solve_sparse(
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    pattern: tuple[np.ndarray, ...],
    loads: np.ndarray,
) -> np.ndarray:
    """Factorise a matrix as L·D·Lᵀ, and return its solution for each load.

    `starts`, `rows` and `values` hold the matrix in compressed columns, and `pattern` comes from
    `factor_pattern`. `loads` and the result have the shape (ports, n). Each row of L is found by a
    sparse triangular solve with the rows above it.
    """
    column_starts, factor_rows, row_starts, factor_columns = pattern
    n = loads.shape[1]
    factor_values = np.empty(len(factor_rows), np.complex128)
    inverse_pivots = np.empty(n, np.complex128)
    work = np.zeros(n, np.complex128)
    x = loads.copy()
    next_free = column_starts.copy()
    for k in range(n):
        for p in range(starts[k], starts[k + 1]):
            if rows[p] <= k:
                work[rows[p]] = values[p]
        pivot = work[k]
        work[k] = 0
        for i in factor_columns[row_starts[k] : row_starts[k + 1]]:
            value = work[i]
            work[i] = 0
            for p in range(np.uint64(column_starts[i]), np.uint64(next_free[i])):
                work[factor_rows[p]] -= factor_values[p] * value
            entry = value * inverse_pivots[i]
            factor_values[next_free[i]] = entry
            next_free[i] += 1
            pivot -= entry * value
        inverse_pivots[k] = pivot.conjugate() * (1 / (pivot.real**2 + pivot.imag**2))
    for solution in x:
        for k in range(n):  # forward substitution with L
            known = solution[k]
            for p in range(np.uint64(column_starts[k]), np.uint64(column_starts[k + 1])):
                solution[factor_rows[p]] -= factor_values[p] * known
        for k in range(n - 1, -1, -1):  # back substitution with D·Lᵀ
            total = solution[k] * inverse_pivots[k]
            for p in range(np.uint64(column_starts[k]), np.uint64(column_starts[k + 1])):
                total -= factor_values[p] * solution[factor_rows[p]]
            solution[k] = total
    return x
