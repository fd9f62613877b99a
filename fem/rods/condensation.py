"""A sparse solver with static condensation, for the high-order cells of the rods' mesh.

A cell's interior nodes couple only to that cell's own edges. They are eliminated first, for all
cells at once, which leaves a much smaller sparse system on the edges for SuperLU.
"""

from copy import copy

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class Condensation:
    """The fixed structure of one or more problems that are solved together.

    The problems share their cells' matrices, and differ only in which nodes are free, as the even
    and the odd field do. They form the diagonal blocks of one sparse matrix.
    """

    def __init__(
        self, cell_nodes: np.ndarray, interior: int, on_port: np.ndarray, free: np.ndarray
    ) -> None:
        """Find the pattern of the condensed matrix, and where each cell's entries go in it.

        `cell_nodes` lists each cell's nodes, of which the first `interior` are inside it. `on_port`
        lists the nodes that the port couples. `free` has the shape (problems, nodes).
        """
        self._inner = slice(interior)
        self._outer = slice(interior, None)
        self._inner_nodes = cell_nodes[:, self._inner]
        self._outer_nodes = cell_nodes[:, self._outer]
        self._is_kept = free.copy()
        self._is_kept[:, self._inner_nodes] = False
        size = int(self._is_kept.sum())
        numbers = np.full(free.shape, -1)
        numbers[self._is_kept] = np.arange(size)

        def entry_keys(nodes: np.ndarray) -> np.ndarray:
            """Return column·size + row for each pair of nodes, or -1 if either is not free."""
            rows = numbers[:, nodes, None]
            columns = numbers[:, nodes[..., None, :]]
            keys = np.where((rows < 0) | (columns < 0), -1, columns * size + rows)
            return keys.reshape(len(free), -1)

        entries = np.hstack([entry_keys(self._outer_nodes), entry_keys(on_port)])
        pattern, places = np.unique(entries[entries >= 0], return_inverse=True)
        # This matrix adds up the cells' and the port's entries into the condensed matrix's values.
        self._sum_entries = sparse.csr_array(
            (np.ones(len(places), complex), (places, np.nonzero(entries >= 0)[1])),
            shape=(len(pattern), entries.shape[1]),
        )
        starts = np.searchsorted(pattern, size * np.arange(size + 1))
        indices = (each.astype(np.intc) for each in (pattern % size, starts))
        self._pattern = sparse.csc_array((np.ones(len(pattern)), *indices), shape=(size, size))

    def solve(
        self, cell_matrices: np.ndarray, port_matrix: np.ndarray, loads: np.ndarray
    ) -> np.ndarray:
        """Return the solution of each problem, with shape (problems, nodes) like `loads`.

        The loads must be zero inside the cells, as they are if they lie on the port.
        """
        inner = self._inner
        outer = self._outer
        coupling = cell_matrices[:, inner, outer]
        interior_response = np.linalg.solve(cell_matrices[:, inner, inner], coupling)
        # The Schur complement of each cell's interior.
        condensed = cell_matrices[:, outer, outer] - coupling.swapaxes(1, 2) @ interior_response
        matrix = copy(self._pattern)  # several times quicker than a new one, which is checked
        matrix.data = self._sum_entries @ np.append(condensed, port_matrix)
        # A diagonal pivot is kept unless it is under 0.01 of its column's largest entry.
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        x = np.zeros(loads.shape, complex)
        x[self._is_kept] = factors.solve(loads[self._is_kept].astype(complex))
        x[:, self._inner_nodes] = -(interior_response @ x[:, self._outer_nodes, None])[..., 0]
        return x
