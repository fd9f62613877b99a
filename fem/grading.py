"""Graded one-dimensional grids, from which the solvers build their tensor-product meshes.

The field is singular at the edges of conductors and dielectrics. High-order elements converge
quickly there only if the cells shrink geometrically towards each edge.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fem.errors import TooLargeError

# The ratio of one cell's size to the next, going away from an edge. A larger ratio needs fewer
# cells, but a higher polynomial order.
GROWTH = 4.0
# More cells than this between two breaks mean a sample of too many wavelengths to fit in memory.
_MAX_CELLS_IN_A_ROW = 400

CellSize = Callable[[np.ndarray], np.ndarray]
"""A function that gives the largest allowed cell at each position."""


def graded_size(edges: Sequence[float], smallest: float, largest: float) -> CellSize:
    """Return a cell size that grows by GROWTH per cell away from the nearest of `edges`.

    The cells at an edge measure about `smallest`, and none exceeds `largest`.
    """

    def size(x: np.ndarray) -> np.ndarray:
        distance = abs(np.subtract.outer(x, edges)).min(axis=1, initial=np.inf)
        # With size = ln(GROWTH)·distance, ∫ dx/size gains one each time the distance grows by
        # GROWTH.
        return np.minimum(np.log(GROWTH) * np.maximum(distance, smallest), largest)

    return size


def grid_lines(breaks: Sequence[float], size: CellSize) -> np.ndarray:
    """Return grid lines that include all `breaks`, and are about `size(x)` apart between them.

    The number of cells up to x is ∫ dx/size(x). The lines divide that integral equally.

    `breaks` are the positions, in rising order, at which there must be a line, such as interfaces.
    """
    lines = [np.array(breaks[:1], float)]
    # The integral is sampled densely near both ends, where the cells may be tiny.
    fractions = (1 + np.tanh(np.linspace(-7, 7, 281)) / np.tanh(7)) / 2
    for start, end in pairwise(breaks):
        x = start + (end - start) * fractions
        cells_up_to = np.concatenate([[0], np.cumsum(np.diff(x) / size(midpoints(x)))])
        # Round up, but let the cells be slightly too large if the excess is under 0.15 of a cell.
        cell_count = max(1, int(np.ceil(cells_up_to[-1] - 0.15)))
        if cell_count > _MAX_CELLS_IN_A_ROW:
            raise TooLargeError(
                f"this case is too large for memory: {abs(end - start) * 1e3:.4g} mm would need "
                f"{cell_count} cells, and the limit is {_MAX_CELLS_IN_A_ROW}; lower the frequency, "
                "shorten the sample, or make a probe's thick layer a half-space"
            )
        inner = np.interp(np.linspace(0, cells_up_to[-1], cell_count + 1)[1:-1], cells_up_to, x)
        lines.append(np.append(inner, end))
    return np.concatenate(lines)


def midpoints(lines: np.ndarray) -> np.ndarray:
    """Return the middle of each cell between successive grid lines."""
    return (lines[1:] + lines[:-1]) / 2


def tensor_points(*lines: np.ndarray) -> np.ndarray:
    """Return the coordinates of all points of a tensor grid, with shape (axes, n₁, n₂, ...)."""
    return np.array(np.meshgrid(*lines, indexing="ij"))
