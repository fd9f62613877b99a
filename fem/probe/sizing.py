"""How large cells may be and how far a mesh must reach, for a given set of points."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fem.accuracy import TooLargeError
from fem.affine import Points, wavenumber
from fem.probe.coax import Coax

GROWTH = 4.0  # from one cell to the next, away from an edge
_PHASE_PER_CELL = 2.2  # radians
_MAX_CELLS_IN_A_ROW = 400

Size = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True)
class Waves:
    """The extremes of a medium's wavenumber over all points, in rad/m."""

    fastest: float
    slowest: float
    least_damping: float

    @classmethod
    def of(cls, points: Points, eps: np.ndarray | complex) -> "Waves":
        k = wavenumber(points["f"]) * np.sqrt(eps + 0j)
        # Points with long waves never limit a cell's size, so their damping does not count.
        short = abs(k) >= abs(k).max() / 8
        return cls(abs(k).max(), abs(k).min(), max(0.0, (-k.imag[short]).min()))

    def cell(self, distance: np.ndarray | float) -> np.ndarray:
        """The largest cell at a distance from the source; a damped wave needs fewer."""
        relief = np.minimum(np.exp(np.minimum(self.least_damping * distance / 5, 9)), 8)
        return _PHASE_PER_CELL / self.fastest * relief


def feed_length(coax: Coax, points: Points, order: int) -> float:
    """Long enough for TM01, going down and back, to fall below this order's other errors."""
    nearness = points["f"].max() / coax.tm01_cutoff
    return (0.8 + 0.25 * order) * coax.gap / np.sqrt(1 - nearness**2)


def far_stations(first: float, near_field: float, waves: Sequence[Waves], order: int) -> np.ndarray:
    """Distances beyond the window, out to where both waves and static fields have died."""
    decayed = (4 + 2 * order) / min(w.slowest for w in waves)
    static = near_field * 2.2**order
    reach = np.clip(decayed, static, 8 * static)
    cells = int(np.ceil(np.log(reach / first) / np.log(GROWTH)))
    return first * GROWTH ** np.arange(cells + 1)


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
                f"{abs(end - start) * 1e3:.4g} mm would need {needed} cells, and the limit is "
                f"{_MAX_CELLS_IN_A_ROW}; lower the frequency, or make a thick layer a half-space"
            )
        inner = np.interp(np.linspace(0, cells[-1], needed + 1)[1:-1], cells, x)
        lines.append(np.append(inner, end))
    return np.concatenate(lines)


def grid_triangles(node: np.ndarray, rising: np.ndarray) -> np.ndarray:
    """Halve each cell of a grid of node numbers. Returns shape (3, 2, rows - 1, columns - 1)."""
    a, b, c, d = node[:-1, :-1], node[1:, :-1], node[1:, 1:], node[:-1, 1:]
    halves = np.where(rising, [a, b, c], [a, b, d]), np.where(rising, [a, c, d], [b, c, d])
    return np.stack(halves, axis=1)
