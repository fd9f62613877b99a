"""A sparse solver that first eliminates the interior of every cell, all at once."""

from copy import copy

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu


class Condensation:
    """For problems that share their cells' matrices, and differ in the nodes that are free."""

    def __init__(
        self, of_cells: np.ndarray, interior: int, on_port: np.ndarray, free: np.ndarray
    ) -> None:
        """A cell's first nodes are `interior`. `free` has the shape (problems, nodes)."""
        self._inner = slice(interior)
        self._outer = slice(interior, None)
        self._inner_nodes, self._outer_nodes = of_cells[:, self._inner], of_cells[:, self._outer]
        self._kept = free.copy()
        self._kept[:, self._inner_nodes] = False
        size = int(self._kept.sum())
        numbers = np.full(free.shape, -1)
        numbers[self._kept] = np.arange(size)

        def keys(nodes: np.ndarray) -> np.ndarray:
            rows = numbers[:, nodes, None]
            columns = numbers[:, nodes[..., None, :]]
            both = np.where((rows < 0) | (columns < 0), -1, columns * size + rows)
            return both.reshape(len(free), -1)

        entries = np.hstack([keys(self._outer_nodes), keys(on_port)])
        pattern, places = np.unique(entries[entries >= 0], return_inverse=True)
        self._gather = sparse.csr_array(
            (np.ones(len(places), complex), (places, np.nonzero(entries >= 0)[1])),
            shape=(len(pattern), entries.shape[1]),
        )
        starts = np.searchsorted(pattern, size * np.arange(size + 1))
        lines = (each.astype(np.intc) for each in (pattern % size, starts))
        self._pattern = sparse.csc_array((np.ones(len(pattern)), *lines), shape=(size, size))

    def solve(self, of_cells: np.ndarray, of_port: np.ndarray, loads: np.ndarray) -> np.ndarray:
        """The loads, which are on the port alone, and the result have the shape of `free`."""
        inner = self._inner
        outer = self._outer
        coupling = of_cells[:, inner, outer]
        response = np.linalg.solve(of_cells[:, inner, inner], coupling)
        condensed = of_cells[:, outer, outer] - coupling.swapaxes(1, 2) @ response
        matrix = copy(self._pattern)  # several times quicker than a new one, which is checked
        matrix.data = self._gather @ np.append(condensed, of_port)
        factors = splu(matrix, "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})
        x = np.zeros(loads.shape, complex)
        x[self._kept] = factors.solve(loads[self._kept].astype(complex))
        x[:, self._inner_nodes] = -(response @ x[:, self._outer_nodes, None])[..., 0]
        return x
