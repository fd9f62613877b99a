"""Evaluation of polynomials in several variables, and of their quotients."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.domain import Points, count
from surrogates.variables import Target, Variable

MAX_DEGREE = 60
MAX_COEFFICIENTS = 3000


@dataclass(frozen=True)
class Series:
    """Σ coefficients[k] · Π basis(variables[i], degrees[k, i])."""

    variables: tuple[Variable, ...]
    degrees: np.ndarray  # (terms, variables)
    coefficients: np.ndarray  # (terms,)

    def __call__(self, points: Points) -> np.ndarray:
        """Sums over ε last, so that trying many ε at one frequency costs little more than one."""
        inner, outer_degrees, matrix = self._nested
        outer = [v for v in self.variables if v is not inner]
        shape = np.broadcast_shapes(*(points[v.axis].shape for v in outer))
        flat = {v.axis: np.broadcast_to(points[v.axis], shape).ravel() for v in outer}
        product = np.ones((len(matrix), 1))
        for variable, degrees in zip(outer, outer_degrees.T, strict=True):
            product = product * variable.expand(flat, degrees.max())[degrees]
        if np.iscomplexobj(product):
            by_power = product.T @ matrix
        else:
            by_power = (product.T @ matrix.view(float)).view(complex)
        *lower, total = by_power.T.reshape(-1, *shape)
        if inner is not None:
            u = inner(points)
            total = total + 0 * u
            for coefficient in reversed(lower):
                total *= u
                total += coefficient
        return total

    @cached_property
    def _nested(self) -> tuple[Variable | None, np.ndarray, np.ndarray]:
        """The innermost variable, the distinct degrees of the others, and a matrix between."""
        candidates = (v for v in self.variables if v.basis == "power" and v.axis.startswith("eps"))
        inner = next(candidates, None)
        is_inner = np.array([v is inner for v in self.variables])
        outer, row = np.unique(self.degrees * ~is_inner, axis=0, return_inverse=True)
        power = self.degrees @ is_inner
        matrix = np.zeros((len(outer), power.max() + 1), complex)
        np.add.at(matrix, (row.ravel(), power), self.coefficients)
        return inner, outer[:, ~is_inner], matrix

    def to_json(self) -> dict[str, Any]:
        return {
            "variables": [variable.to_json() for variable in self.variables],
            "degrees": self.degrees.tolist(),
            "coefficients": complex_to_json(self.coefficients),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Series":
        variables = tuple(map(Variable.from_json, stored["variables"]))
        degrees = np.array(stored["degrees"], int)
        coefficients = complex_from_json(stored["coefficients"])
        if degrees.shape != (len(coefficients), len(variables)):
            raise ValueError("degrees and coefficients do not pair up")
        if degrees.min() < 0 or degrees.max() > MAX_DEGREE:
            raise ValueError(f"a degree is outside 0 to {MAX_DEGREE}")
        return cls(variables, degrees, coefficients)


@dataclass(frozen=True)
class Polynomial:
    """A target given by one series, or by the quotient of two."""

    target: Target
    numerator: Series
    denominator: Series | None = None

    @property
    def size(self) -> int:
        return sum(len(series.coefficients) for series in self.parts.values())

    @property
    def parts(self) -> dict[str, Series]:
        both = {"numerator": self.numerator, "denominator": self.denominator}
        return {name: series for name, series in both.items() if series}

    def __call__(self, points: Points) -> np.ndarray:
        t = self.numerator(points)
        return self.target.response(t / self.denominator(points) if self.denominator else t, points)

    def to_json(self) -> dict[str, Any]:
        parts = {name: series.to_json() for name, series in self.parts.items()}
        return {"type": "polynomial", "target": self.target.to_json(), **parts}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Polynomial":
        return cls(
            Target.from_json(stored["target"]),
            Series.from_json(stored["numerator"]),
            Series.from_json(stored["denominator"]) if "denominator" in stored else None,
        )


def design_matrix(
    variables: tuple[Variable, ...], degrees: np.ndarray, points: Points
) -> np.ndarray:
    """The value of each term at each point, with shape (points, terms)."""
    product = np.ones((len(degrees), 1), complex)
    for variable, column in zip(variables, degrees.T, strict=True):
        product = product * variable.expand(points, column.max())[column]
    return product.T


def tensor_degrees(highest: list[int], points: Points) -> np.ndarray:
    """Every combination of degrees up to `highest`, if the points can determine them all."""
    if len(highest) != len(points):
        raise ValueError(f"degrees needs one number for each of {', '.join(points)}")
    if (size := np.prod([n + 1.0 for n in highest])) > min(MAX_COEFFICIENTS, count(points)):
        raise ValueError(
            f"these degrees give {size:.0f} coefficients, for {count(points)} points and a limit "
            f"of {MAX_COEFFICIENTS}; add points or lower the degrees"
        )
    for (name, values), degree in zip(points.items(), highest, strict=True):
        if (distinct := len(np.unique(values))) <= degree:
            raise ValueError(
                f"degree {degree} in {name} needs {degree + 1} different values, and there are "
                f"{distinct}; add points or lower the degree"
            )
    return np.indices([n + 1 for n in highest]).reshape(len(highest), -1).T
