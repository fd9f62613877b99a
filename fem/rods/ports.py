"""The port of the rods' mesh: the empty guide before it, as an exact admittance for each TEm0 mode.

This is the sum over modes in `fem.rods.weak_form`.

The modes stand for the unmeshed guide, so that waves leave the mesh without reflection. A "term" is
one fixed matrix Aᵢ of the system Σ θᵢ·Aᵢ, named by the factors of its scalar weight θᵢ (see
`fem.affine`).
"""

import numpy as np

from fem.affine import Term
from fem.guide_modes import port_terms
from fem.rods.element import SquareElement
from fem.rods.mesh import Mesh

# k₀ is overstated by this factor, which brings the error of the higher modes' series to 1e-8.
_SERIES_MARGIN = 1.4
# Modes are kept while their cutoff wavenumber times the rod's radius is under this number plus the
# polynomial order plus the wavelengths around the rod. The rod scatters little into higher ones.
_MODE_REACH = 4.0


class PortModes:
    """The modes eₘ = peak·sin(k_c·x) at the port, with x from the side wall, and ∫ eₘ² dx = 1.

    `cutoffs` holds each k_c in rad/m. A centred rod excites only the modes of odd m. `overlaps`
    holds `weak_form.mode_overlap`, ∫ eₘ·v dx, with shape (modes, nodes on the port).
    """

    def __init__(self, mesh: Mesh, element: SquareElement, width: float, is_centred: bool) -> None:
        highest = (_MODE_REACH + element.order + mesh.wavelengths_around) / mesh.radius
        step = 2 if is_centred else 1
        self.cutoffs = np.arange(np.pi / width, highest, step * np.pi / width)
        self._wall = mesh.x[0]
        sizes = np.diff(mesh.x)
        self.peak = np.sqrt(2 / sizes.sum())
        phase_factors = np.exp(1j * np.outer(self.cutoffs, mesh.x[:-1] + sizes / 2 - self._wall))
        integrals = element.wave_integrals(np.outer(self.cutoffs, sizes))
        by_cell = ((phase_factors * sizes)[..., None] * integrals).imag  # sin is the imaginary part
        # Each cell's last node is also the first of the next cell.
        self.overlaps = np.pad(by_cell[..., :-1].reshape(len(by_cell), -1), ((0, 0), (0, 1)))
        self.overlaps[:, element.order :: element.order] += by_cell[..., -1]
        self.overlaps *= self.peak

    def patterns(self, x: np.ndarray) -> np.ndarray:
        """Return each mode's values at x from the rods' axis, with shape (modes, points)."""
        return np.asarray(self.peak * np.sin(np.outer(self.cutoffs, x - self._wall)))

    def matrices(self, highest_k0: float) -> dict[Term, np.ndarray]:
        """Return the matrix Σ γₘ·overlapsₘᵀ·overlapsₘ between the port's nodes, by affine term."""
        cutoffs = self.cutoffs[:, None]
        # No TM mode is excited, so only the first (TE) row of each term's coefficients is used.
        terms = port_terms(cutoffs, np.zeros(cutoffs.shape, bool), _SERIES_MARGIN * highest_k0)
        return {
            term: self.overlaps.T @ (coefficients * self.overlaps)
            for term, (coefficients, _) in terms.items()
        }
