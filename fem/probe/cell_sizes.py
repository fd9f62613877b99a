"""How large the cells of a probe's mesh may be, and how far the mesh must reach.

The rules are empirical, and only need to be roughly right, since the polynomial order is raised
until the tolerance is met. Lengths are in metres.

A "point" is one value of every parameter, such as the frequency, a permittivity or a length;
`points` maps each name to an array of them. The "near field" is the part of the mesh with true
coordinates. Beyond it, an absorbing layer makes outgoing waves decay.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fem.affine import wavenumber
from fem.grading import GROWTH
from fem.probe.coax import Coax
from metrology.base.points import Points

# The phase in radians that a cell may span, which gives about three cells to a wavelength.
_PHASE_PER_CELL = 2.2


@dataclass(frozen=True)
class WavenumberRange:
    """The extremes over all points of a medium's |k| and of its attenuation |Im k|, in 1/m."""

    largest: float  # the greatest |k|, which sets the size of the cells
    smallest: float  # the least |k|, which sets the reach of the absorbing layer
    least_attenuation: float

    @classmethod
    def from_medium(cls, points: Points, eps_mu: np.ndarray | complex) -> "WavenumberRange":
        """Return the range for a medium whose product εμ has these values at the points."""
        # With μ′ < 0 this root may be the growing wave; the true one is its negative.
        k = wavenumber(points["f"]) * np.sqrt(eps_mu + 0j)
        size = abs(k)
        # Points with long waves never limit a cell's size, so their attenuation does not count.
        is_short = size >= size.max() / 8
        return cls(size.max(), size.min(), abs(k.imag[is_short]).min())

    def largest_cell(self, distance: Any = 0.0) -> Any:
        """Return the largest allowed cell at a distance, or an array of them, from the source.

        An attenuated wave needs less relative accuracy, so cells may grow with the distance, up to
        eightfold.
        """
        # Cells grow by a factor of e for every five nepers by which the wave has decayed.
        exponent = np.minimum(self.least_attenuation * distance / 5, 9)  # which cannot overflow
        return _PHASE_PER_CELL / self.largest * np.minimum(np.exp(exponent), 8)


def feed_length(coax: Coax, points: Points, order: int) -> float:
    """Return the length of feed line to mesh between the port and the aperture.

    The evanescent TM01 mode, which decays about as exp(-πz/gap), must fall below this order's other
    errors on its way to the port and back. It decays more slowly near its cutoff.
    """
    cutoff_ratio = points["f"].max() / coax.tm01_cutoff
    # Well below cutoff, each order adds a quarter of a gap, or π/2 nepers there and back.
    return (0.8 + 0.25 * order) * coax.gap / np.sqrt(1 - cutoff_ratio**2)


def far_field_distances(
    first: float,
    near_field: float,
    waves: Sequence[WavenumberRange],
    order: int,
    wire: bool = False,
) -> np.ndarray:
    """Return the distances of the absorbing layer's grid lines from the near field.

    They grow geometrically from `first`, until both waves and static fields have died away.
    `near_field` is the size of the region inside. A static field bounds the reach at low
    frequencies, except along a `wire` (the outside of a probe with a finite flange), which guides a
    wave at any frequency.
    """
    # Both reaches grow with the order, so that comparing two orders also shows the truncation
    # error. The first is a phase in radians, divided by the wavenumber of the longest wave.
    wave_reach = (4 + 2 * order) / min(wave.smallest for wave in waves)
    static_reach = near_field * 2.2**order
    # Eight times the static reach is the cap. A higher cap would add cells at low frequencies,
    # where the field has died away long before a wavelength.
    reach = np.clip(wave_reach, static_reach, np.inf if wire else 8 * static_reach)
    cells = int(np.ceil(np.log(reach / first) / np.log(GROWTH)))
    return first * GROWTH ** np.arange(cells + 1)
