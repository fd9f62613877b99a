"""The coaxial line that feeds a probe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metrology.base.constants import FREE_SPACE_IMPEDANCE, LIGHT_SPEED
from metrology.base.errors import InputError


@dataclass(frozen=True)
class Coax:
    """Radii in metres; `insulator` is a relative permittivity."""

    inner_radius: float
    outer_radius: float
    insulator: complex

    @property
    def gap(self) -> float:
        return self.outer_radius - self.inner_radius

    @property
    def log_radius_ratio(self) -> float:
        return float(np.log(self.outer_radius / self.inner_radius))

    @property
    def impedance(self) -> float:
        """Characteristic impedance in ohms."""
        return FREE_SPACE_IMPEDANCE * self.log_radius_ratio / (2 * np.pi * self._index)

    @property
    def surely_single_mode(self) -> float:
        """A frequency below TE11's cutoff that takes no Bessel functions to find."""
        return self._frequency(1.8 / (self.inner_radius + self.outer_radius))

    @cached_property
    def te11_cutoff(self) -> float:
        """In hertz. Above it, any asymmetry launches a second mode."""
        guess = 2 / (self.inner_radius + self.outer_radius)
        return self._frequency(self._roots(np.array([0.6 * guess]), np.array([1.4 * guess]), 1)[0])

    @cached_property
    def tm01_cutoff(self) -> float:
        """In hertz. Above it, even a symmetric sample reflects a second mode."""
        return self._frequency(self.tm_wavenumbers(1)[0])

    @property
    def figures(self) -> dict[str, float]:
        """By column."""
        return {
            "impedance_ohm": round(self.impedance, 3),
            "te11_cutoff_hz": float(f"{self.te11_cutoff:.5g}"),
            "tm01_cutoff_hz": float(f"{self.tm01_cutoff:.5g}"),
        }

    def require_below_tm01(self, frequency: float) -> None:
        if frequency > 0.98 * self.tm01_cutoff:
            raise InputError(
                f"frequency: {frequency / 1e9:.4g} GHz is at or above this line's TM01 cutoff of "
                f"{self.tm01_cutoff / 1e9:.4g} GHz, where one mode no longer describes it; "
                "lower the frequency, or check the radii's unit"
            )

    def tm_wavenumbers(self, modes: int) -> np.ndarray:
        """Cutoff wavenumbers of TM01, TM02, ... in rad/m."""
        n = np.arange(1, modes + 1)
        return self._roots((n - 0.5) * np.pi / self.gap, (n + 0.5) * np.pi / self.gap, 0)

    @property
    def _index(self) -> float:
        return float(np.sqrt(complex(self.insulator)).real)

    def _frequency(self, cutoff_wavenumber: float) -> float:
        return float(cutoff_wavenumber * LIGHT_SPEED / (2 * np.pi * self._index))

    def _roots(self, low: np.ndarray, high: np.ndarray, azimuthal: int) -> np.ndarray:
        """Bisect all brackets at once. TM0n needs J₀ and Y₀; TE11 needs J₁′ and Y₁′."""
        from scipy import special

        def cross_product(k: np.ndarray) -> np.ndarray:
            x = np.multiply.outer([self.inner_radius, self.outer_radius], k)
            j = special.j0(x)
            y = special.y0(x)
            if azimuthal:
                j = j - special.j1(x) / x
                y = y - special.y1(x) / x
            return j[0] * y[1] - j[1] * y[0]

        sign = np.sign(cross_product(low))
        for _ in range(52):
            middle = (low + high) / 2
            below = np.sign(cross_product(middle)) == sign
            low = np.where(below, middle, low)
            high = np.where(below, high, middle)
        return low
