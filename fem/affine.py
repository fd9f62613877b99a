"""The weights of a matrix that is written as an affine sum, A(point) = Σ θᵢ(point)·Aᵢ.

The matrices Aᵢ are assembled once. Only the scalar weights θᵢ depend on the point, that is, on the
frequency, the materials and the lengths. A `Term` describes one weight as a product of `Factor`s,
which is plain data and so can be stored with a reduced model.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import Points, count_points

Multiples = tuple[tuple[str, float], ...]
"""A linear combination of parameters, as pairs of a name and its coefficient."""


class Factor(NamedTuple):
    """The quantity (parameter + shift) ** power.

    `parameter` is a name, or a linear combination of names. The name "s2" stands for (jk₀)² = -k₀²,
    which is derived from the frequency "f".
    """

    parameter: str | Multiples
    shift: float = 0.0
    power: float = 1.0

    @property
    def multiples(self) -> Multiples:
        """The parameter as a linear combination, even if it is a single name."""
        return ((self.parameter, 1.0),) if isinstance(self.parameter, str) else self.parameter


Term = tuple[Factor, ...]
"""One weight θᵢ, as the product of these factors. The empty term has the weight one."""

S2 = Factor("s2")  # (jk₀)², which multiplies every mass matrix
# This stands for a base of zero, so that θ·dθ/θ keeps its limit.
_NEARLY_ZERO = 1e-30


def wavenumber(frequency: np.ndarray | float) -> np.ndarray:
    """Return the free-space wavenumber k₀ in rad/m, for a frequency in hertz."""
    return 2 * np.pi * np.asarray(frequency) / LIGHT_SPEED


def evaluate_weights(terms: Sequence[Term], points: Points) -> np.ndarray:
    """Return each term's weight θ at one-dimensional points, with shape (points, terms)."""
    values = {**points, "s2": -(wavenumber(points["f"]) ** 2)}
    theta = np.ones((count_points(points), len(terms)), complex)
    factor_values: dict[Factor, np.ndarray] = {}  # cached, since many terms share a factor
    for column, term in enumerate(terms):
        for factor in term:
            if factor not in factor_values:
                base = sum(multiple * values[name] for name, multiple in factor.multiples)
                factor_values[factor] = np.asarray(base + factor.shift + 0j) ** factor.power
            theta[:, column] *= factor_values[factor]
    return theta


def differentiate_weights(
    terms: Sequence[Term], points: Points, directions: Sequence[Points]
) -> tuple[np.ndarray, np.ndarray]:
    """Return θ as (points, terms), and dθ/θ in each direction as (points, directions, terms).

    A direction holds the rate of change of every parameter, at each of the one-dimensional points.
    For θ = Π bᵖ over the bases b of a term's factors, dθ/θ = Σ p·db/b.
    """
    s2 = -(wavenumber(points["f"]) ** 2)
    values = {**points, "s2": s2}
    shape = len(directions), count_points(points)
    rates = {name: np.reshape([each[name] for each in directions], shape) for name in points}
    rates["s2"] = 2 * s2 * rates["f"] / points["f"]
    columns_by_factor = defaultdict(list)
    for column, term in enumerate(terms):
        for factor in term:
            columns_by_factor[factor].append(column)
    theta = np.ones((len(terms), shape[1]), complex)
    powers = np.zeros((len(columns_by_factor), len(terms)))
    relative_rates = np.empty((len(powers), *shape), complex)
    for row, (factor, columns) in enumerate(columns_by_factor.items()):
        base = sum(multiple * values[name] for name, multiple in factor.multiples) + factor.shift
        base = np.where(base == 0, _NEARLY_ZERO, base)
        inverse = 1 / base
        relative_rates[row] = sum(each * inverse * rates[name] for name, each in factor.multiples)
        value = inverse if factor.power == -1 else (base + 0j) ** factor.power
        for column in columns:
            theta[column] *= value
            powers[row, column] += factor.power
    # The powers are real, so the real and imaginary parts are summed as one real array.
    summed = powers.T @ relative_rates.reshape(len(powers), -1).view(float)
    return theta.T, summed.view(complex).reshape(len(terms), *shape).T


def flatten_points(points: Points) -> tuple[Points, tuple[int, ...]]:
    """Broadcast the points together, and return them as one-dimensional arrays with their shape."""
    arrays = np.broadcast_arrays(*points.values())
    return dict(zip(points, (a.ravel() for a in arrays), strict=True)), arrays[0].shape


def varies(values: np.ndarray) -> bool:
    """Return whether a parameter takes more than one value among the points."""
    return bool(np.any(values != values[0]))


def log_parameters(points: Points) -> list[np.ndarray]:
    """Return the complex logarithm of each parameter, for measuring distances between points.

    A real parameter that reaches zero, such as a gap, is first shifted to start at 1/30 of its
    range.

    The shift keeps the logarithm finite. A parameter that is fixed at zero or less is shifted to 1,
    and so adds nothing to any distance.
    """

    def logarithm(values: np.ndarray) -> np.ndarray:
        if not np.iscomplexobj(values) and values.min() <= 0:
            values = values - values.min() + (np.ptp(values) / 30 or 1.0)
        return np.log(values + 0j)

    return [logarithm(values) for values in points.values()]
