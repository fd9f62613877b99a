"""The transformations of a fit's inputs and of its output.

A `Variable` is a transformed and scaled axis, such as log ε. A `Target` is the quantity that is
fitted in place of the reflection coefficient Γ, such as a scaled admittance. A good choice of both
makes the function nearly flat, which matters more to the accuracy than the fitting method does.

An "axis" is one input of the fitted model, such as f, ε or the thickness h, and `points` maps each
axis's name to an array of values. "Strictness" is a factor of 1 or more on the error at a point,
which tightens the fit where the response is insensitive to ε.
"""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points

TARGET_FORMS = ("response", "admittance", "impedance")
"""The forms of a `Target`. Exported code numbers them in this order."""

_LEAST_RELATIVE_WEIGHT = 0.1
"""A relative error in an admittance counts as at least this many times as much error in Γ.

The value is a judgement: a larger one favours accuracy in ε near an open circuit over that in Γ.
"""


def _fast_log(x: np.ndarray) -> np.ndarray:
    """Return the natural logarithm, several times faster than NumPy does for complex numbers."""
    if not np.iscomplexobj(x):
        return np.log(x)
    result = np.empty(x.shape, complex)
    result.real = np.log(x.real**2 + x.imag**2) / 2
    result.imag = np.arctan2(x.imag, x.real)
    return result


MAPS: dict[str, Any] = {"log": _fast_log, "sqrt": np.sqrt, "identity": np.asarray}
"""The functions that may be applied to an axis, by their stored names."""


@dataclass(frozen=True)
class Variable:
    """One input of a fit, u = (map(x) - centre)/scale, where x is the value of an axis.

    `map` is a key of `MAPS`. `basis` says whether a series in u uses "power" or "chebyshev"
    polynomials. Calling the variable with points returns u.
    """

    axis: str  # the name of the axis, such as "f"
    map: str = "identity"
    centre: complex = 0.0  # subtracted after the map, and so in the units of map(x)
    scale: float = 1.0  # in those units too
    basis: str = "power"

    @classmethod
    def from_values(cls, axis: str, map_name: str, values: np.ndarray) -> "Variable":
        """Return the variable that is centred and scaled so that |u| ≤ 1 for these values.

        A real variable uses Chebyshev polynomials. A complex one uses powers, since Chebyshev
        polynomials grow off the real line. If the map does not suit the values, another is used.
        """
        lowest = values.real.min()
        if lowest <= 0 and map_name != "identity":
            # A gap may start at zero, and a permeability may cross the other maps' branch cut.
            map_name = "identity" if lowest < 0 or np.iscomplexobj(values) else "sqrt"
        mapped = MAPS[map_name](values)
        centre = (mapped.real.min() + mapped.real.max()) / 2
        basis = "chebyshev"
        if np.iscomplexobj(mapped):
            centre = centre + 1j * (mapped.imag.min() + mapped.imag.max()) / 2
            basis = "power"
        scale = float(abs(mapped - centre).max()) or 1.0
        return cls(axis, map_name, centre.item(), scale, basis)

    def __call__(self, points: Points) -> np.ndarray:
        centre = self.centre if self.centre.imag else self.centre.real  # a real axis stays real
        return (MAPS[self.map](points[self.axis]) - centre) * (1 / self.scale)

    def axis_values(self, u: np.ndarray) -> np.ndarray:
        """Return the value of the axis that gives each complex `u`, or NaN if none does."""
        mapped = self.centre + self.scale * u + 0j
        if self.map == "log":
            return np.where(abs(mapped.imag) < np.pi, np.exp(mapped), np.nan)
        if self.map == "sqrt":
            return np.where(mapped.real > 0, mapped**2, np.nan)
        return mapped

    def expand(self, points: Points, degree: int) -> np.ndarray:
        """Return the basis functions of degrees 0 to `degree`, along a new first axis.

        They are the powers uⁿ, or the Chebyshev polynomials Tₙ = 2u·Tₙ₋₁ - Tₙ₋₂.
        """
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
        """Return the variable that a stored form describes, after checking its map and basis."""
        if stored["map"] not in MAPS or stored["basis"] not in ("power", "chebyshev"):
            raise InputError("a variable has an unknown map or basis")
        centre = complex(*stored["centre"])
        return cls(stored["axis"], stored["map"], centre, float(stored["scale"]), stored["basis"])


Variables = tuple[Variable, ...]


def real_features(variables: Variables, points: Points) -> np.ndarray:
    """Return the variables along a last axis, a complex one as its real and imaginary parts."""
    features = []
    for variable in variables:
        u = variable(points)
        features += [u.real, u.imag] if np.iscomplexobj(u) else [u]
    return np.stack(np.broadcast_arrays(*features), axis=-1)


@dataclass(frozen=True)
class Target:
    """The fitted quantity t, and its relation to the response.

    With the normalised admittance y = (1 - Γ)/(1 + Γ), and a product s of axes such as f·ε/h:

    - the form "response" fits Γ, or an S-parameter, itself;
    - the form "admittance" fits t = y/s;
    - the form "impedance" fits t = s/y.

    `powers` gives the exponent in s, 1 or -1, by the name of the axis.
    """

    form: str = "response"
    powers: dict[str, int] = field(default_factory=dict)

    def from_response(self, response: np.ndarray, points: Points) -> np.ndarray:
        """Return the fitted quantity t that corresponds to the response at each point."""
        if self.form == "response":
            return response
        admittance = (1 - response) / ((1 + response) * self._scale(points))
        return admittance if self.form == "admittance" else 1 / admittance

    def response(self, t: np.ndarray, points: Points) -> np.ndarray:
        """Return the response that corresponds to the fitted quantity at each point."""
        if self.form == "response":
            return t
        scale = self._scale(points)
        if self.form == "admittance":
            y = t * scale
            return (1 - y) / (1 + y)
        return (t - scale) / (t + scale)

    def slope(self, t: np.ndarray, response: np.ndarray) -> np.ndarray:
        """Return |dΓ/dt|, which converts an error in t into an error in the response."""
        return np.ones(t.shape) if self.form == "response" else abs((1 - response**2) / (2 * t))

    def weight(
        self, t: np.ndarray, response: np.ndarray, strictness: np.ndarray | float
    ) -> np.ndarray:
        """Return the least-squares weight of each value of t: |dΓ/dt| times `strictness`.

        The weight has a floor. Near an open circuit Γ hardly depends on t, but the permittivity
        that is inferred from Γ still does.
        """
        weight = self.slope(t, response) * strictness
        if self.form == "response":
            return weight
        return np.maximum(weight, _LEAST_RELATIVE_WEIGHT / abs(t))

    def _scale(self, points: Points) -> np.ndarray:
        """Return the product s at each point."""
        scale = np.ones(())
        for axis, power in self.powers.items():
            scale = scale * points[axis] if power > 0 else scale / points[axis]
        return scale

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Target":
        """Return the target that a stored form describes, after checking its form and powers."""
        if stored["form"] not in TARGET_FORMS or set(stored["powers"].values()) - {-1, 1}:
            raise InputError("the fitted quantity is of an unknown form")
        return cls(stored["form"], dict(stored["powers"]))


def replace_item(items: tuple[Any, ...], index: int, item: Any) -> tuple[Any, ...]:
    """Return a copy of a tuple, such as one of variables or of degrees, with one item replaced."""
    return (*items[:index], item, *items[index + 1 :])
