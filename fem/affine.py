"""Parameter points, and the weights θᵢ of a matrix written as Σ θᵢ(point)·Aᵢ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metrology.base.constants import LIGHT_SPEED
from metrology.base.points import Points, count_points

Multiples = tuple[tuple[str, float], ...]
"""A sum of parameters, each times a number."""


class Factor(NamedTuple):
    """(parameter + shift) ** power. The parameter "s2" is (jk₀)², derived from "f"."""

    parameter: str | Multiples
    shift: float = 0.0
    power: float = 1.0

    @property
    def multiples(self) -> Multiples:
        return ((self.parameter, 1.0),) if isinstance(self.parameter, str) else self.parameter


Term = tuple[Factor, ...]


def wavenumber(frequency: np.ndarray | float) -> np.ndarray:
    """Free-space k₀ in rad/m."""
    return 2 * np.pi * np.asarray(frequency) / LIGHT_SPEED


def weights(terms: Sequence[Term], points: Points) -> np.ndarray:
    """θ with shape (points, terms), for one-dimensional points."""
    values = {**points, "s2": -(wavenumber(points["f"]) ** 2)}
    theta = np.ones((count_points(points), len(terms)), complex)
    known: dict[Factor, np.ndarray] = {}  # many terms share each
    for column, term in enumerate(terms):
        for factor in term:
            if factor not in known:
                base = sum(multiple * values[name] for name, multiple in factor.multiples)
                known[factor] = np.asarray(base + factor.shift + 0j) ** factor.power
            theta[:, column] *= known[factor]
    return theta


def flatten(points: Points) -> tuple[Points, tuple[int, ...]]:
    """One-dimensional points, and the shape that they broadcast to."""
    arrays = np.broadcast_arrays(*points.values())
    return dict(zip(points, (a.ravel() for a in arrays), strict=True)), arrays[0].shape


def varies(values: np.ndarray) -> bool:
    return bool(np.any(values != values[0]))


def logarithms(points: Points) -> list[np.ndarray]:
    """Of each parameter, as a measure of distance. A length that reaches zero is shifted first."""

    def logarithm(x: np.ndarray) -> np.ndarray:
        if not np.iscomplexobj(x) and x.min() <= 0:
            x = x - x.min() + (np.ptp(x) / 30 or 1.0)
        return np.log(x + 0j)

    return [logarithm(values) for values in points.values()]
