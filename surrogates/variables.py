"""What is fitted, and in which variables. This matters more than the fitter does."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points

_LEAST_SENSITIVITY = 0.1


def _log(x: np.ndarray) -> np.ndarray:
    """Several times faster than NumPy's complex logarithm."""
    if not np.iscomplexobj(x):
        return np.log(x)
    result = np.empty(x.shape, complex)
    result.real = np.log(x.real**2 + x.imag**2) / 2
    result.imag = np.arctan2(x.imag, x.real)
    return result


MAPS: dict[str, Any] = {"log": _log, "sqrt": np.sqrt, "identity": np.asarray}


@dataclass(frozen=True)
class Variable:
    """u = (map(axis) - centre) / scale, expanded in Chebyshev polynomials or in powers."""

    axis: str
    map: str = "identity"
    centre: complex = 0.0
    scale: float = 1.0
    basis: str = "power"

    @classmethod
    def spanning(cls, axis: str, map_name: str, values: np.ndarray) -> "Variable":
        """Scaled so that |u| ≤ 1. Off the real line, Chebyshev polynomials grow; powers do not."""
        if values.real.min() <= 0 and map_name != "identity":
            # A gap may start at zero, and a permeability may cross the other maps' branch cut.
            map_name = "identity" if values.real.min() or np.iscomplexobj(values) else "sqrt"
        mapped = MAPS[map_name](values)
        centre = (mapped.real.min() + mapped.real.max()) / 2
        if np.iscomplexobj(mapped):
            centre = centre + 1j * (mapped.imag.min() + mapped.imag.max()) / 2
        scale = float(abs(mapped - centre).max()) or 1.0
        basis = "power" if np.iscomplexobj(mapped) else "chebyshev"
        return cls(axis, map_name, centre.item(), scale, basis)

    def __call__(self, points: Points) -> np.ndarray:
        centre = self.centre if self.centre.imag else self.centre.real
        return (MAPS[self.map](points[self.axis]) - centre) * (1 / self.scale)

    def axis_values(self, u: np.ndarray) -> np.ndarray:
        """The inverse of a call, for complex `u`; NaN where no value of the axis gives it."""
        mapped = self.centre + self.scale * u + 0j
        if self.map == "log":
            return np.where(abs(mapped.imag) < np.pi, np.exp(mapped), np.nan)
        return np.where(mapped.real > 0, mapped**2, np.nan) if self.map == "sqrt" else mapped

    def expand(self, points: Points, degree: int) -> np.ndarray:
        """The basis functions up to `degree`, along a new first axis."""
        u = self(points)
        functions = np.ones((degree + 1, *u.shape), u.dtype)
        for n in range(1, degree + 1):
            functions[n] = u * functions[n - 1]
            if n > 1 and self.basis == "chebyshev":
                functions[n] = 2 * functions[n] - functions[n - 2]
        return functions

    def to_json(self) -> dict[str, Any]:
        return {**asdict(self), "centre": [self.centre.real, self.centre.imag]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Variable":
        if stored["map"] not in MAPS or stored["basis"] not in ("power", "chebyshev"):
            raise InputError("a variable has an unknown map or basis")
        centre = complex(*stored["centre"])
        scale = float(stored["scale"])
        return cls(stored["axis"], stored["map"], centre, scale, stored["basis"])


@dataclass(frozen=True)
class Target:
    """The fitted quantity t: the response itself, y/s ("admittance") or s/y ("impedance").

    Here y = (1 - Γ)/(1 + Γ), and s is a product of powers of the axes.
    """

    form: str = "response"
    powers: dict[str, int] = field(default_factory=dict)

    def of(self, response: np.ndarray, points: Points) -> np.ndarray:
        if self.form == "response":
            return response
        scaled = (1 - response) / ((1 + response) * self._scale(points))
        return scaled if self.form == "admittance" else 1 / scaled

    def response(self, t: np.ndarray, points: Points) -> np.ndarray:
        if self.form == "response":
            return t
        if self.form == "admittance":
            y = t * self._scale(points)
            return (1 - y) / (1 + y)
        scale = self._scale(points)
        return (t - scale) / (t + scale)

    def slope(self, t: np.ndarray, response: np.ndarray) -> np.ndarray:
        """|dΓ/dt|, which turns an error in t into one in the response."""
        return np.ones(t.shape) if self.form == "response" else abs((1 - response**2) / (2 * t))

    def weight(
        self, t: np.ndarray, response: np.ndarray, strictness: np.ndarray | float = 1.0
    ) -> np.ndarray:
        """The slope with a floor. Near an open circuit Γ hides errors that inversion would show."""
        slope = self.slope(t, response)
        strict = slope * strictness
        return (
            strict if self.form == "response" else np.maximum(strict, _LEAST_SENSITIVITY / abs(t))
        )

    def _scale(self, points: Points) -> np.ndarray:
        scale = np.ones(())
        for axis, power in self.powers.items():
            scale = scale * points[axis] if power > 0 else scale / points[axis]
        return scale

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Target":
        known = stored["form"] in ("response", "admittance", "impedance")
        if not known or not set(stored["powers"].values()) <= {-1, 1}:
            raise InputError("the fitted quantity is of an unknown form")
        return cls(stored["form"], dict(stored["powers"]))
