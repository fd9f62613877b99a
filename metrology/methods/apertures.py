"""Classical closed-form models of an open-ended coaxial probe on a half-space.

Each model gives the aperture's normalised admittance y from the sample's ε and the electrical size
x = k₀·b, where b is the outer radius. With constants c that are fitted to a full-wave model:

    capacitor:        y = jx·(c₀ + c₁ε)
    capacitor-f2:     the same, plus Ellison's term j·c₂x³
    antenna:          the same as capacitor, plus j·c₂x³ε² and the radiation c₃x⁴ε^2.5
    virtual-line:     y = j·√(ε/ε_c)·tan(c₀x√ε), behind a length c₁·b of line filled with ε_c
    blackham-series:  Blackham's power series of the admittance of a TEM aperture field
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.methods.error_terms import admittance

# The largest k₀·b·√|ε| at which each model's constants are fitted: about where it stops holding.
MAX_FITTED_SIZE = {
    "capacitor": 0.1,
    "capacitor-f2": 0.37,
    "antenna": 0.8,
    "virtual-line": 0.8,
    "blackham-series": 3.46,
}
# Below this k₀·b·√|ε| radiation is under about 1 % of the admittance, and every model holds.
_QUASI_STATIC_SIZE = 0.3
# Blackham's series is cut off after this many terms.
_SERIES_TERMS = 28


def model_is_valid(
    name: str, outer_radius: float, frequency: np.ndarray, eps: np.ndarray
) -> np.ndarray:
    """Return where k₀·b·√|ε| is small enough for the named model to be good to a few percent."""
    size = 2 * np.pi * frequency / LIGHT_SPEED * outer_radius * np.sqrt(abs(eps))
    return size <= max(MAX_FITTED_SIZE[name], _QUASI_STATIC_SIZE)


@dataclass(frozen=True)
class ApertureModel:
    """One of the classical models, which is called like any other forward model of a probe.

    The radii are in metres, and `insulator` is the permittivity inside the line. The `constants`
    are dimensionless, because lengths are divided by the outer radius.
    """

    name: str  # which model, such as "antenna" or "virtual-line"
    inner_radius: float
    outer_radius: float
    insulator: complex
    constants: tuple[float, ...] = ()

    def __call__(self, points: Mapping[str, np.ndarray]) -> np.ndarray:
        """Return Γ for the frequencies `points["f"]` and the permittivities `points["eps"]`."""
        size = self._electrical_size(points["f"])
        eps = points["eps"] + 0j
        if self.name == "virtual-line":
            y = 1j * np.sqrt(eps / self.insulator) * np.tan(size * np.sqrt(eps) * self.constants[0])
        elif self.name == "blackham-series":
            y = self._series_admittance(size, eps)
        else:
            y = np.stack(self._circuit_terms(size, eps), axis=-1) @ self.constants
        # `admittance` also turns y into Γ. The factor is 1, or the virtual line's delay.
        return admittance(y) * -self.short(points["f"])

    def short(self, frequency: np.ndarray) -> np.ndarray:
        """Return Γ of a short at the aperture: -1, except for the virtual-line model's delay."""
        length = self.constants[1] if self.name == "virtual-line" else 0.0
        return -np.exp(-2j * self._electrical_size(frequency) * np.sqrt(self.insulator) * length)

    def fit_constants(
        self, exact: Callable[[Mapping[str, np.ndarray]], np.ndarray]
    ) -> "ApertureModel":
        """Return this model with the constants that best match the admittance of an `exact` model.

        The relative error is minimised over a grid of ε′ from 1 to 100, loss tangents up to 1, and
        electrical sizes up to the limit in `MAX_FITTED_SIZE`.
        """
        from scipy.optimize import least_squares

        eps_real, loss_tangent, size_fraction = np.meshgrid(
            np.geomspace(1, 100, 7), [0, 0.3, 1], np.linspace(0.1, 1, 6)
        )
        eps = (eps_real * (1 - 1j * loss_tangent)).ravel()
        # Ellison's f² term is empirical: it belongs to one band of frequencies for all ε.
        refractive_index = np.sqrt(abs(eps).max() if self.name == "capacitor-f2" else abs(eps))
        # k₀·b itself is capped too, since a low ε would otherwise allow a very high frequency.
        size = (
            np.minimum(MAX_FITTED_SIZE[self.name] / refractive_index, 0.65) * size_fraction.ravel()
        )
        points = {"f": size / self._electrical_size(np.ones(1)), "eps": eps}
        y = admittance(exact(points))

        def with_constants(constants: np.ndarray) -> "ApertureModel":
            return replace(self, constants=tuple(constants.tolist()))

        def misfit(constants: np.ndarray) -> np.ndarray:
            """Return the relative error in y at each grid point, as real and imaginary parts."""
            return (admittance(with_constants(constants)(points)) / y - 1).view(float)

        # These are only starting values for the fit, one for each of the model's constants.
        start = {"virtual-line": [0.25, 0.0], "blackham-series": [0.0, 0.0, 0.0]}.get(
            self.name, [0.1] * len(self._circuit_terms(size, eps))
        )
        return with_constants(least_squares(misfit, start, x_scale="jac").x)

    def _electrical_size(self, frequency: np.ndarray) -> np.ndarray:
        """Return k₀·b."""
        return 2 * np.pi * frequency / LIGHT_SPEED * self.outer_radius

    def _circuit_terms(self, size: np.ndarray, eps: np.ndarray) -> list[np.ndarray]:
        """Return the terms of a lumped model's admittance, each without its constant."""
        terms = [1j * size + 0 * eps, 1j * size * eps]
        if self.name == "capacitor-f2":
            terms.append(1j * size**3 + 0 * eps)
        if self.name == "antenna":
            terms += [1j * size**3 * eps**2, size**4 * eps**2.5]
        return terms

    def _series_admittance(self, size: np.ndarray, eps: np.ndarray) -> np.ndarray:
        """Return y from Blackham's expansion of the TEM-aperture integral in powers of -jx√ε.

        The n-th moment is divided by 10^(α + βn + χn²), where α, β and χ are the constants.
        """
        n = np.arange(_SERIES_TERMS)
        # The exponent is clipped so that wild trial constants cannot overflow.
        correction = 10 ** -np.clip(np.polynomial.polynomial.polyval(n, self.constants), -30, 30)
        factorials = np.cumprod(np.maximum(n, 1.0))
        total = np.polynomial.polynomial.polyval(
            -1j * size * np.sqrt(eps), self._moments * correction / factorials
        )
        log_ratio = np.log(self.outer_radius / self.inner_radius)
        return 1j * size * eps / (np.pi * np.sqrt(self.insulator) * log_ratio) * total

    @cached_property
    def _moments(self) -> np.ndarray:
        """Return the moments Iₙ = ∭ Rⁿ⁻²·cos φ dρ dρ′ dφ, which are the series' coefficients.

        R is the distance between two points of the aperture, at radii ρ and ρ′ and an angle φ
        apart. φ runs from 0 to π, and n from 1.

        Since ∇²Rⁿ = n²Rⁿ⁻², the radial integrals reduce to values on the inner and outer rims,
        which leaves one Gauss-Legendre integral over φ. Lengths are in units of b.
        """
        # The rule has 64 points, to follow the peaks at φ = 0 and π of the low and high moments.
        x, weight = np.polynomial.legendre.leggauss(64)
        cosine = np.cos(np.pi * (x + 1) / 2)
        inner = self.inner_radius / self.outer_radius
        n = np.arange(1, _SERIES_TERMS + 1)[:, None]

        def distance_power(first: float, second: float) -> np.ndarray:
            """Return Rⁿ between points on circles of these radii, for each n and each angle φ."""
            return (first**2 + second**2 - 2 * first * second * cosine) ** (n / 2)

        return (
            (2 * distance_power(inner, 1) - distance_power(inner, inner) - distance_power(1, 1))
            / n**2
            @ weight
            * np.pi
            / 2
        )
