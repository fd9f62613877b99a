"""How large cells may be and how far a mesh must reach, for a given set of points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fem.affine import wavenumber
from fem.grading import GROWTH
from fem.probe.coax import Coax
from metrology.base.points import Points

_PHASE_PER_CELL = 2.2  # radians


@dataclass(frozen=True)
class Waves:
    """The extremes of a medium's wavenumber over all points, in rad/m."""

    fastest: float
    slowest: float
    least_damping: float

    @classmethod
    def of(cls, points: Points, eps: np.ndarray | complex) -> "Waves":
        # With μ′ < 0 this root may be the growing wave; the true one is its negative.
        k = wavenumber(points["f"]) * np.sqrt(eps + 0j)
        # Points with long waves never limit a cell's size, so their damping does not count.
        short = abs(k) >= abs(k).max() / 8
        return cls(abs(k).max(), abs(k).min(), abs(k.imag[short]).min())

    def cell(self, distance: np.ndarray | float) -> np.ndarray:
        """The largest cell at a distance from the source; a damped wave needs fewer."""
        relief = np.minimum(np.exp(np.minimum(self.least_damping * distance / 5, 9)), 8)
        return _PHASE_PER_CELL / self.fastest * relief


def feed_length(coax: Coax, points: Points, order: int) -> float:
    """Long enough for TM01, going down and back, to fall below this order's other errors."""
    nearness = points["f"].max() / coax.tm01_cutoff
    return (0.8 + 0.25 * order) * coax.gap / np.sqrt(1 - nearness**2)


def far_stations(
    first: float, near_field: float, waves: Sequence[Waves], order: int, wire: bool = False
) -> np.ndarray:
    """Distances beyond the window, out to where both waves and static fields have died.

    Along a `wire`, the outside of a probe, the field reaches a wavelength at any frequency.
    """
    decayed = (4 + 2 * order) / min(w.slowest for w in waves)
    static = near_field * 2.2**order
    reach = np.clip(decayed, static, np.inf if wire else 8 * static)
    cells = int(np.ceil(np.log(reach / first) / np.log(GROWTH)))
    return first * GROWTH ** np.arange(cells + 1)
