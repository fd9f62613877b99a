"""A compiled sparse LDLᵀ solver for several complex symmetric systems of the same pattern.

Each system takes one lane of the processor's vector registers (see `fem.lanes`). Successive columns
of L with the same pattern form a supernode, which is stored row by row as a dense panel of L·D. The
factorisation is left-looking: each column gathers its updates from the panels to its left.

At 16,000 unknowns, a system takes a third of the time that `fem.kernels.solve_sparse` does. There
is no pivoting, so the residuals are returned for the caller to check.

A "term" is one matrix Aᵢ of the sum Σ θᵢ·Aᵢ that is solved. Compiled code reads a value from all
lanes with `load` and writes it with `store`. `broadcast` copies one number to every lane, and
`subtract_product(a, b, c)` is a - b·c.
"""

import numpy as np
from scipy import sparse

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

# The most entries of L for this solver, at which its panels take 0.2 GB on each thread.
MAX_FACTOR_ENTRIES = 2_500_000


class SupernodalSolver:
    """The supernodal structure of one system Σ θᵢ·Aᵢ, ready to be solved for any weights θ."""

    def __init__(
        self,
        starts: np.ndarray,
        rows: np.ndarray,
        values: sparse.sparray,
        pattern: tuple[np.ndarray, ...],
    ) -> None:
        """Find the supernodes of a matrix that `starts` and `rows` give in compressed columns.

        `values` holds each entry's value in each Aᵢ, with shape (entries, terms). `pattern` comes
        from `factor_pattern`.
        """
        column_starts, factor_rows, row_starts, columns = pattern
        size = len(starts) - 1
        column_lengths = np.diff(column_starts)
        indices = np.arange(size)
        # A column's parent in the elimination tree is the first row below its diagonal.
        parent = np.where(column_lengths > 0, np.append(factor_rows, 0)[column_starts[:-1]], -1)
        # A column continues a supernode if it is the parent of the one before, and one shorter.
        starts_supernode = np.append(
            True, (parent[:-1] != indices[1:]) | (column_lengths[:-1] != column_lengths[1:] + 1)
        )
        supernode_start = np.maximum.accumulate(indices * starts_supernode)
        # A panel is known by its first column. Other columns have a width of zero.
        widths = np.bincount(supernode_start, minlength=size)
        panel_offsets = np.append(0, np.cumsum(widths * column_lengths))
        # Column j is updated by the panels that have an entry in row j.
        is_panel_entry = starts_supernode[columns]
        update_starts = np.append(0, np.cumsum(is_panel_entry))[row_starts]
        self._pattern = (
            column_starts,
            factor_rows,
            supernode_start,
            widths,
            panel_offsets,
            update_starts,
            columns[is_panel_entry],
        )

        # The kernels read the lower triangle only, with a sparse list of terms for each entry.
        is_lower = rows >= np.repeat(indices, np.diff(starts))
        terms = sparse.csr_array(values)[is_lower]
        lower_starts = np.append(0, np.cumsum(is_lower))[starts]
        # In order: each column's first entry, each entry's row, each entry's first place in the
        # last two arrays, the index i of each Aᵢ that contributes, and its value there.
        self._matrix = lower_starts, rows[is_lower], terms.indptr, terms.indices, terms.data + 0j
        self._spare_panels: list[np.ndarray] = []  # reused, since fresh memory is slow

    def solve(self, theta: np.ndarray, loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the solutions and their residuals for at most LANES rows of weights.

        `loads` has the shape (unknowns, ports), and both results have the shape (rows, unknowns,
        ports).
        """
        try:
            panels = self._spare_panels.pop()
        except IndexError:  # none is free; the last panel offset is their total size
            panel_offsets = self._pattern[4]
            panels = np.empty((panel_offsets[-1], 2, LANES))
        x = pack_lanes(np.tile(loads.T.ravel(), (LANES, 1))).reshape(*loads.T.shape, 2, LANES)
        weights = pack_lanes(-theta)
        residual = x.copy()
        _factorise_and_solve(self._matrix, weights, self._pattern, panels, x)
        _subtract_matrix_product(self._matrix, weights, x, residual)
        self._spare_panels.append(panels)
        x, residual = (
            unpack_lanes(packed[None])[: len(theta)].swapaxes(1, 2) for packed in (x, residual)
        )
        return x, residual


@compile_kernel
def _factorise_and_solve(
    matrix: tuple[np.ndarray, ...],
    weights: np.ndarray,
    pattern: tuple[np.ndarray, ...],
    panels: np.ndarray,
    x: np.ndarray,
) -> None:
    """Form the matrices, factorise them into `panels`, and replace the loads in `x` by solutions.

    `weights` holds -θ, because the only arithmetic on lanes is `subtract_product`. Column j of L·D
    is Aᵢⱼ - Σₖ Lⱼₖ·(L·D)ᵢₖ, summed over k < j. The forward substitution is done along with the
    factorisation.
    """
    starts, rows, term_starts, terms, entries = matrix
    (
        column_starts,
        factor_rows,
        supernode_start,
        widths,
        panel_offsets,
        update_starts,
        updating_panels,
    ) = pattern
    ports = x.shape[0]
    n = x.shape[1]
    zero = broadcast(0j)
    column = np.zeros((n, 2, LANES))  # column j of L·D, as it is formed
    negative_inverse_pivots = np.empty((n, 2, LANES))  # -1/D
    row_of_l = np.empty((widths.max(), 2, LANES))
    rows_used = np.zeros(n, np.int64)  # of each panel, which are those above row j
    for j in range(n):
        # Form column j of Σ θᵢ·Aᵢ.
        for p in range(starts[j], starts[j + 1]):
            value = zero
            for q in range(np.uint64(term_starts[p]), np.uint64(term_starts[p + 1])):
                value = subtract_product(value, load(weights, terms[q]), broadcast(entries[q]))
            store(column, rows[p], value)
        for panel in updating_panels[update_starts[j] : update_starts[j + 1]]:
            stride = widths[panel]
            width = min(widths[panel], j - panel)
            cursor = panel_offsets[panel] + rows_used[panel] * stride
            p = column_starts[panel] + rows_used[panel]
            rows_used[panel] += 1
            # Find this panel's part of row j of L, and substitute forwards with it.
            for k in range(width):
                entry = subtract_product(
                    zero, load(panels, cursor + k), load(negative_inverse_pivots, panel + k)
                )
                store(row_of_l, k, entry)
                for port_offset in range(0, ports * n, n):
                    store(
                        x,
                        port_offset + j,
                        subtract_product(
                            load(x, port_offset + j), entry, load(x, port_offset + panel + k)
                        ),
                    )
            # Update the column three rows at a time, which keeps the multipliers busy.
            while p + 2 < column_starts[panel + 1]:
                row0 = factor_rows[p]
                row1 = factor_rows[p + 1]
                row2 = factor_rows[p + 2]
                sum0 = load(column, row0)
                sum1 = load(column, row1)
                sum2 = load(column, row2)
                for k in range(width):
                    entry = load(row_of_l, k)
                    sum0 = subtract_product(sum0, entry, load(panels, cursor + k))
                    sum1 = subtract_product(sum1, entry, load(panels, cursor + stride + k))
                    sum2 = subtract_product(sum2, entry, load(panels, cursor + 2 * stride + k))
                store(column, row0, sum0)
                store(column, row1, sum1)
                store(column, row2, sum2)
                cursor += 3 * stride
                p += 3
            # Then update the one or two rows that are left.
            for row0 in factor_rows[p : column_starts[panel + 1]]:
                sum0 = load(column, row0)
                for k in range(width):
                    sum0 = subtract_product(sum0, load(row_of_l, k), load(panels, cursor + k))
                store(column, row0, sum0)
                cursor += stride
        # Move the finished column into its own panel.
        store(negative_inverse_pivots, j, negative_reciprocal(load(column, j)))
        stride = widths[supernode_start[j]]
        cursor = panel_offsets[supernode_start[j]] + (j - supernode_start[j]) * (stride + 1)
        for row0 in factor_rows[column_starts[j] : column_starts[j + 1]]:
            store(panels, cursor, load(column, row0))
            store(column, row0, zero)
            cursor += stride
    # Back substitution with D·Lᵀ.
    for port_offset in range(0, ports * n, n):
        for j in range(n - 1, -1, -1):
            stride = widths[supernode_start[j]]
            total = load(x, port_offset + j)
            cursor = panel_offsets[supernode_start[j]] + (j - supernode_start[j]) * (stride + 1)
            for row0 in factor_rows[column_starts[j] : column_starts[j + 1]]:
                total = subtract_product(total, load(panels, cursor), load(x, port_offset + row0))
                cursor += stride
            store(
                x, port_offset + j, subtract_product(zero, total, load(negative_inverse_pivots, j))
            )


@compile_kernel
def _subtract_matrix_product(
    matrix: tuple[np.ndarray, ...], weights: np.ndarray, x: np.ndarray, total: np.ndarray
) -> None:
    """Subtract A·x from `total` in place, where A = Σ θᵢ·Aᵢ and `weights` holds -θ.

    Only the lower triangle is stored, so each entry off the diagonal is applied twice.
    """
    starts, rows, term_starts, terms, entries = matrix
    ports = x.shape[0]
    n = x.shape[1]
    for j in range(n):
        for p in range(np.uint64(starts[j]), np.uint64(starts[j + 1])):
            value = broadcast(0j)
            i = rows[p]
            for q in range(np.uint64(term_starts[p]), np.uint64(term_starts[p + 1])):
                value = subtract_product(value, load(weights, terms[q]), broadcast(entries[q]))
            for port_offset in range(0, ports * n, n):
                store(
                    total,
                    port_offset + i,
                    subtract_product(load(total, port_offset + i), value, load(x, port_offset + j)),
                )
                if i != j:
                    store(
                        total,
                        port_offset + j,
                        subtract_product(
                            load(total, port_offset + j), value, load(x, port_offset + i)
                        ),
                    )
