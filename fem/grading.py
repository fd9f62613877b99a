"""Grid lines that follow a wanted cell size."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from fem.accuracy import TooLargeError

GROWTH = 4.0  # from one cell to the next, away from an edge
_MAX_CELLS_IN_A_ROW = 400

Size = Callable[[np.ndarray], np.ndarray]


def size_near(edges: Sequence[float], smallest: float, largest: float) -> Size:
    """Cells that grow geometrically with their distance from the nearest of `edges`."""

    def size(x: np.ndarray) -> np.ndarray:
        distance = abs(np.subtract.outer(x, edges)).min(axis=1, initial=np.inf)
        return np.minimum(np.log(GROWTH) * np.maximum(distance, smallest), largest)

    return size


def stations(breaks: Sequence[float], size: Size) -> np.ndarray:
    """Grid lines through all `breaks`, between them no further apart than `size(x)`."""
    lines = [np.array(breaks[:1], float)]
    towards_ends = (1 + np.tanh(np.linspace(-7, 7, 281)) / np.tanh(7)) / 2
    for start, end in pairwise(breaks):
        x = start + (end - start) * towards_ends
        cells = np.concatenate([[0], np.cumsum(np.diff(x) / size((x[1:] + x[:-1]) / 2))])
        needed = max(1, int(np.ceil(cells[-1] - 0.15)))
        if needed > _MAX_CELLS_IN_A_ROW:
            raise TooLargeError(
                f"this case is too large for memory: {abs(end - start) * 1e3:.4g} mm would need "
                f"{needed} cells, and the limit is {_MAX_CELLS_IN_A_ROW}; lower the frequency, "
                "shorten the sample, or make a probe's thick layer a half-space"
            )
        inner = np.interp(np.linspace(0, cells[-1], needed + 1)[1:-1], cells, x)
        lines.append(np.append(inner, end))
    return np.concatenate(lines)
