"""The effect of finitely conducting walls on a waveguide or coaxial line, empty or filled.

The walls' surface impedance lies in series with the line's inductance. It turns μ into μ + δ and
leaves ε alone. With the skin depth s, δ = (1 - j)·s/h, where h is a guide's height, or in a coaxial
line 2·ln(b/a)/(1/a + 1/b). A guide's side walls also widen it by δ·h/μ. Throughout, `perfect` holds
the wavenumbers of the same line with perfectly conducting walls.

a and b are the coaxial line's radii. `Wavenumbers` holds the free-space and cutoff wavenumbers,
each times a length L, and its `empty` is γL of the empty line.
"""

from dataclasses import dataclass

import numpy as np

from metrology.methods.phase_branch import Wavenumbers

_MU_0 = 4e-7 * np.pi


def skin_depth(frequency: np.ndarray, conductivity: float) -> np.ndarray:
    """Return the skin depth in metres of a non-magnetic metal, whose `conductivity` is in S/m."""
    return 1 / np.sqrt(np.pi * frequency * _MU_0 * conductivity)


@dataclass(frozen=True)
class Walls:
    """The loss in a line's walls.

    `series` is δ at each frequency. `aspect` is a guide's height over its width, and 0 for a
    coaxial line. `mismatch` is 1 if the ports are calibrated to the impedance of a perfect line,
    and 0 if to that of this line, as by TRL.
    """

    series: np.ndarray
    aspect: float
    mismatch: float

    @classmethod
    def from_empty_line(
        cls, exponent: np.ndarray, perfect: Wavenumbers, aspect: float, mismatch: float
    ) -> "Walls":
        """Return the walls that explain `exponent`, the measured γL of the empty line."""
        # To first order, the walls lower (γL)² by δ times this.
        sensitivity = perfect.k0**2 + 2 * aspect * perfect.kc**2
        return cls((perfect.empty**2 - exponent**2) / sensitivity, aspect, mismatch)

    def wavenumbers(self, perfect: Wavenumbers) -> Wavenumbers:
        """Return the wavenumbers with which a sample of μ = 1 obeys a perfect line's equations."""
        return Wavenumbers(perfect.k0 * np.sqrt(1 + self.series), self._cutoff(perfect, 1.0))

    def step(self, perfect: Wavenumbers) -> np.ndarray:
        """Return the reflection at the impedance step where a port meets the empty line."""
        impedance = (1 + self.series) * perfect.empty / self.wavenumbers(perfect).empty
        return self.mismatch * (impedance - 1) / (impedance + 1)

    def correct_material(self, eps: np.ndarray, mu: np.ndarray, perfect: Wavenumbers) -> np.ndarray:
        """Return the sample's true ε and μ, from those extracted with `wavenumbers`."""
        line = self.wavenumbers(perfect)
        # The extracted μ is (μ + δ)/(1 + δ). ε is corrected for the cutoff that the true μ gives.
        true_mu = mu + self.series * (mu - 1)
        cutoff_change = self._cutoff(perfect, true_mu) ** 2 - line.kc**2
        return np.array([eps + cutoff_change / (line.k0**2 * mu), true_mu])

    def _cutoff(self, perfect: Wavenumbers, mu: np.ndarray | float) -> np.ndarray:
        """Return the cutoff wavenumber of the guide as its side walls widen it, for a given μ."""
        return perfect.kc * np.sqrt(1 - 2 * self.aspect * self.series / mu)


def remove_impedance_step(s: np.ndarray, step: np.ndarray) -> np.ndarray:
    """Return S11, S21, S12, S22 with an impedance step removed from both ports.

    `s` has shape (n, 4), and `step` is the reflection of the step at each frequency.
    """
    s11, s21, s12, s22 = s.T
    # An unmeasured reverse direction enters only times `step`, so symmetry can stand in for it.
    reverse = np.where(np.isnan(s12), s21, s12)
    far_reflection = np.where(np.isnan(s22), s11, s22)
    loop = step * s21 * reverse
    through = 1 - step**2
    referred = [
        (s11 - step) * (1 - step * far_reflection) + loop,
        s21 * through,
        s12 * through,
        (s22 - step) * (1 - step * s11) + loop,
    ]
    return np.transpose(referred / ((1 - step * s11) * (1 - step * far_reflection) - step * loop))
