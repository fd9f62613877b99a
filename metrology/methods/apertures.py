"""Classical models of a flanged aperture on a half-space, with constants fitted to exact data."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.methods.error_terms import admittance

# The largest k₀·b·√|ε| at which each model's constants are fitted: about where it stops holding.
FITTED_UP_TO = {
    "capacitor": 0.1,
    "capacitor-f2": 0.37,
    "antenna": 0.8,
    "virtual-line": 0.8,
    "blackham-series": 3.46,
}
_ALWAYS_HOLDS = 0.3  # where radiation is about 1 % of the admittance
_SERIES_TERMS = 28


def holds(name: str, outer_radius: float, frequency: np.ndarray, eps: np.ndarray) -> np.ndarray:
    """Whether k₀·b·√|ε| is small enough for this model to be good to a few percent."""
    size = 2 * np.pi * frequency / LIGHT_SPEED * outer_radius * np.sqrt(abs(eps))
    return size <= max(FITTED_UP_TO[name], _ALWAYS_HOLDS)


@dataclass(frozen=True)
class Aperture:
    """A forward model over `f` and `eps`. Its constants are dimensionless, lengths being over b."""

    name: str
    inner_radius: float
    outer_radius: float
    insulator: complex
    constants: tuple[float, ...] = ()

    def __call__(self, points: Mapping[str, np.ndarray]) -> np.ndarray:
        size = self._size(points["f"])
        eps = points["eps"] + 0j
        if self.name == "virtual-line":
            y = 1j * np.sqrt(eps / self.insulator) * np.tan(size * np.sqrt(eps) * self.constants[0])
        elif self.name == "blackham-series":
            y = self._series(size, eps)
        else:
            y = np.stack(self._circuit_terms(size, eps), axis=-1) @ self.constants
        return admittance(y) * -self.short(points["f"])

    def short(self, frequency: np.ndarray) -> np.ndarray:
        """-1, but for the virtual line's length D of real line."""
        length = self.constants[1] if self.name == "virtual-line" else 0.0
        return -np.exp(-2j * self._size(frequency) * np.sqrt(self.insulator) * length)

    def fitted(self, exact: Callable[[Mapping[str, np.ndarray]], np.ndarray]) -> "Aperture":
        """With the constants that bring y closest, in relative terms, to an `exact` model's."""
        from scipy.optimize import least_squares

        real, loss, share = np.meshgrid(
            np.geomspace(1, 100, 7), [0, 0.3, 1], np.linspace(0.1, 1, 6)
        )
        eps = (real * (1 - 1j * loss)).ravel()
        # Ellison's f² term is empirical: it belongs to one band of frequencies for all ε.
        index = np.sqrt(abs(eps).max() if self.name == "capacitor-f2" else abs(eps))
        size = np.minimum(FITTED_UP_TO[self.name] / index, 0.65) * share.ravel()
        points = {"f": size / self._size(np.ones(1)), "eps": eps}
        y = admittance(exact(points))

        def with_constants(constants: np.ndarray) -> "Aperture":
            fields = self.name, self.inner_radius, self.outer_radius, self.insulator
            return Aperture(*fields, tuple(constants.tolist()))

        def misfit(constants: np.ndarray) -> np.ndarray:
            return (admittance(with_constants(constants)(points)) / y - 1).view(float)

        start = {"virtual-line": [0.25, 0.0], "blackham-series": [0.0, 0.0, 0.0]}.get(
            self.name, [0.1] * len(self._circuit_terms(size, eps))
        )
        return with_constants(least_squares(misfit, start, x_scale="jac").x)

    def _size(self, frequency: np.ndarray) -> np.ndarray:
        return 2 * np.pi * frequency / LIGHT_SPEED * self.outer_radius

    def _circuit_terms(self, size: np.ndarray, eps: np.ndarray) -> list[np.ndarray]:
        """Two capacitors; then Ellison's f² term, or the antenna's ε² term and its radiation."""
        terms = [1j * size + 0 * eps, 1j * size * eps]
        if self.name == "capacitor-f2":
            terms.append(1j * size**3 + 0 * eps)
        if self.name == "antenna":
            terms += [1j * size**3 * eps**2, size**4 * eps**2.5]
        return terms

    def _series(self, size: np.ndarray, eps: np.ndarray) -> np.ndarray:
        """Blackham's expansion of the TEM-aperture integral, each moment corrected by α, β, χ."""
        n = np.arange(_SERIES_TERMS)
        correction = 10 ** -np.clip(np.polynomial.polynomial.polyval(n, self.constants), -30, 30)
        factorials = np.cumprod(np.maximum(n, 1.0))
        total = np.polynomial.polynomial.polyval(
            -1j * size * np.sqrt(eps), self._moments * correction / factorials
        )
        log_ratio = np.log(self.outer_radius / self.inner_radius)
        return 1j * size * eps / (np.pi * np.sqrt(self.insulator) * log_ratio) * total

    @cached_property
    def _moments(self) -> np.ndarray:
        """Iₙ = ∭ Rⁿ⁻²·cos φ over the aperture twice. As ∇²Rⁿ = n²Rⁿ⁻², only its rims count."""
        x, weight = np.polynomial.legendre.leggauss(64)
        cosine = np.cos(np.pi * (x + 1) / 2)
        a = self.inner_radius / self.outer_radius
        n = np.arange(1, _SERIES_TERMS + 1)[:, None]

        def rims(first: float, second: float) -> np.ndarray:
            return (first**2 + second**2 - 2 * first * second * cosine) ** (n / 2)

        return (2 * rims(a, 1) - rims(a, a) - rims(1, 1)) / n**2 @ weight * np.pi / 2
