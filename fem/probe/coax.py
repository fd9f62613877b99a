"""A coaxial line, such as a probe's feed, with its impedance and its higher modes' cutoffs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metrology.base.constants import FREE_SPACE_IMPEDANCE, LIGHT_SPEED
from metrology.base.errors import InputError


@dataclass(frozen=True)
class Coax:
    """A coaxial line with radii a and b in metres, and its insulator's relative permittivity."""

    inner_radius: float  # a, of the inner conductor
    outer_radius: float  # b, of the outer conductor's bore
    insulator: complex

    @property
    def gap(self) -> float:
        """The distance b - a between the conductors, in metres."""
        return self.outer_radius - self.inner_radius

    @property
    def log_radius_ratio(self) -> float:
        return float(np.log(self.outer_radius / self.inner_radius))

    @property
    def impedance(self) -> float:
        """The characteristic impedance in ohms."""
        return FREE_SPACE_IMPEDANCE * self.log_radius_ratio / (2 * np.pi * self._refractive_index)

    @property
    def te11_cutoff_lower_bound(self) -> float:
        """A frequency in hertz below TE11's cutoff, which needs no Bessel functions to compute.

        It is 90 % of the usual approximation to that cutoff, k_c = 2/(a + b).
        """
        return self._cutoff_frequency(1.8 / (self.inner_radius + self.outer_radius))

    @cached_property
    def te11_cutoff(self) -> float:
        """The cutoff of TE11 in hertz. Above it, any asymmetry launches a second mode."""
        guess = 2 / (self.inner_radius + self.outer_radius)
        # Bracket the root within 40 % of the usual approximation.
        low, high = guess * np.array([[0.6], [1.4]])
        return self._cutoff_frequency(self._find_cutoff_wavenumbers(low, high, is_te11=True)[0])

    @cached_property
    def tm01_cutoff(self) -> float:
        """The cutoff of TM01 in hertz. Above it, even a symmetric sample reflects a second mode."""
        return self._cutoff_frequency(self.tm_wavenumbers(1)[0])

    @property
    def figures(self) -> dict[str, float]:
        """The impedance and both cutoffs, rounded for display and keyed by their column names."""
        return {
            "impedance_ohm": round(self.impedance, 3),
            "te11_cutoff_hz": float(f"{self.te11_cutoff:.5g}"),
            "tm01_cutoff_hz": float(f"{self.tm01_cutoff:.5g}"),
        }

    def require_below_tm01(self, frequency: float) -> None:
        """Raise `InputError` if the frequency is within 2 % of TM01's cutoff, or above it."""
        # Near its cutoff TM01 hardly decays along the line, so Γ no longer describes the field.
        if frequency > 0.98 * self.tm01_cutoff:
            raise InputError(
                f"frequency: {frequency / 1e9:.4g} GHz is at or above this line's TM01 cutoff of "
                f"{self.tm01_cutoff / 1e9:.4g} GHz, where one mode no longer describes it; "
                "lower the frequency, or check the radii's unit"
            )

    def tm_wavenumbers(self, modes: int) -> np.ndarray:
        """Return the cutoff wavenumbers of TM01, TM02 and so on, in rad/m."""
        n = np.arange(1, modes + 1)
        # The n-th lies close to nπ/(b - a), as between parallel plates.
        return self._find_cutoff_wavenumbers(
            (n - 0.5) * np.pi / self.gap, (n + 0.5) * np.pi / self.gap
        )

    @property
    def _refractive_index(self) -> float:
        return float(np.sqrt(complex(self.insulator)).real)

    def _cutoff_frequency(self, cutoff_wavenumber: float) -> float:
        return float(cutoff_wavenumber * LIGHT_SPEED / (2 * np.pi * self._refractive_index))

    def _find_cutoff_wavenumbers(
        self, low: np.ndarray, high: np.ndarray, is_te11: bool = False
    ) -> np.ndarray:
        """Return the root k of J(ka)·Y(kb) - J(kb)·Y(ka) between each `low` and `high`, by
        bisection.

        The Bessel functions are J₀ and Y₀ for the TM0n modes, and the derivatives J₁′ and Y₁′ for
        TE11.
        """
        from scipy import special

        def cross_product(k: np.ndarray) -> np.ndarray:
            x = np.multiply.outer([self.inner_radius, self.outer_radius], k)
            j = special.j0(x)
            y = special.y0(x)
            if is_te11:
                j = j - special.j1(x) / x
                y = y - special.y1(x) / x
            return j[0] * y[1] - j[1] * y[0]

        sign = np.sign(cross_product(low))
        for _ in range(52):  # one step for each bit of a double
            middle = (low + high) / 2
            root_is_above = np.sign(cross_product(middle)) == sign
            low = np.where(root_is_above, middle, low)
            high = np.where(root_is_above, high, middle)
        return low
