"""What imperfect walls do to a line, whether it is empty or filled.

Their surface impedance lies in series with the line's inductance. It turns μ into μ + δ and leaves
ε alone. With the skin depth s, δ = (1 - j)·s/h, where h is a guide's height, or in a coaxial line
2·ln(b/a)/(1/a + 1/b). A guide's side walls also widen it by δ·h/μ.
"""

from dataclasses import dataclass

import numpy as np

from metrology.methods.phase_branch import Wavenumbers

_MU_0 = 4e-7 * np.pi


def skin_depth(frequency: np.ndarray, conductivity: float) -> np.ndarray:
    return 1 / np.sqrt(np.pi * frequency * _MU_0 * conductivity)


@dataclass(frozen=True)
class Walls:
    series: np.ndarray  # δ, by row
    aspect: float  # a guide's height over its width; 0 in a coaxial line
    # 1 if the ports are calibrated to a perfect line's impedance, and 0 if to this one's, as by TRL
    mismatch: float

    @classmethod
    def of_empty(
        cls, exponent: np.ndarray, perfect: Wavenumbers, aspect: float, mismatch: float
    ) -> "Walls":
        """From γ·L of the empty line."""
        per_series = perfect.k0**2 + 2 * aspect * perfect.kc**2
        return cls((perfect.empty**2 - exponent**2) / per_series, aspect, mismatch)

    def wavenumbers(self, perfect: Wavenumbers) -> Wavenumbers:
        """Those with which a sample of μ = 1 obeys the equations of a perfect line."""
        return Wavenumbers(perfect.k0 * np.sqrt(1 + self.series), self._cutoff(perfect, 1.0))

    def step(self, perfect: Wavenumbers) -> np.ndarray:
        """The reflection where a port meets the empty line."""
        impedance = (1 + self.series) * perfect.empty / self.wavenumbers(perfect).empty
        return self.mismatch * (impedance - 1) / (impedance + 1)

    def removed(self, eps: np.ndarray, mu: np.ndarray, perfect: Wavenumbers) -> np.ndarray:
        """The sample's ε and μ, from those extracted with `wavenumbers`."""
        line = self.wavenumbers(perfect)
        true_mu = mu + self.series * (mu - 1)
        widened = self._cutoff(perfect, true_mu) ** 2 - line.kc**2
        return np.array([eps + widened / (line.k0**2 * mu), true_mu])

    def _cutoff(self, perfect: Wavenumbers, mu: np.ndarray | float) -> np.ndarray:
        return perfect.kc * np.sqrt(1 - 2 * self.aspect * self.series / mu)


def behind_step(s: np.ndarray, step: np.ndarray) -> np.ndarray:
    """S11, S21, S12, S22 referred to the impedance that reflects `step` at both ports."""
    s11, s21, s12, s22 = s.T
    # Of a direction that was not measured, only the first order in `step` is needed.
    back = np.where(np.isnan(s12), s21, s12)
    far = np.where(np.isnan(s22), s11, s22)
    loop = step * s21 * back
    through = 1 - step**2
    referred = [
        (s11 - step) * (1 - step * far) + loop,
        s21 * through,
        s12 * through,
        (s22 - step) * (1 - step * s11) + loop,
    ]
    return np.transpose(referred / ((1 - step * s11) * (1 - step * far) - step * loop))
