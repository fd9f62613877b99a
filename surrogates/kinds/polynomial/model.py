"""Evaluation of polynomials in several variables, and of their quotients."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.axis_names import is_permittivity
from surrogates.groups import Group
from surrogates.variables import Target, Variable

MAX_DEGREE = 60
MAX_COEFFICIENTS = 3000

Held = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""(rows (m,), trial values (m, k)) -> the response, (m, k)."""


@dataclass(frozen=True)
class Series:
    """Σ coefficients[k] · Π basis(variables[i], degrees[k, i])."""

    variables: tuple[Variable, ...]
    degrees: np.ndarray  # (terms, variables)
    coefficients: np.ndarray  # (terms,)

    def __call__(self, points: Points) -> np.ndarray:
        """Sums over ε last, so that trying many ε at one frequency costs little more than one."""
        return self.finished(self.summed(points), points)

    @property
    def inner_axes(self) -> list[str]:
        """Those that `summed` does not need."""
        return [variable.axis for variable in self._nested[0]]

    def summed(self, points: Points) -> np.ndarray:
        """Over the other axes; the powers of ε are along a new first axis."""
        inner, outer_degrees, matrix, _ = self._nested
        outer = [v for v in self.variables if v not in inner]
        shape = np.broadcast_shapes(*(points[v.axis].shape for v in outer))
        flat = {v.axis: np.broadcast_to(points[v.axis], shape).ravel() for v in outer}
        pairs = zip(outer, outer_degrees.T, strict=True)
        factors = [variable.expand(flat, degrees.max())[degrees] for variable, degrees in pairs]
        product = factors[0] if factors else np.ones((len(matrix), 1))
        for factor in factors[1:]:  # in place where it can be, since fresh memory is slow
            product = np.multiply(product, factor, product if factor.dtype == float else None)
        if np.iscomplexobj(product):
            by_power = product.T @ matrix
        else:
            by_power = (product.T @ matrix.view(float)).view(complex)
        return by_power.T.reshape(matrix.shape[1], *shape)

    def finished(self, summed: np.ndarray, points: Points) -> np.ndarray:
        (inner, _, _, powers) = self._nested
        sums = list(summed)
        if len(inner) == 2:
            u = inner[1](points)
            ends = np.cumsum(powers)
            sums = [_horner(sums[end - n : end], u) for n, end in zip(powers, ends, strict=True)]
        return _horner(sums, inner[0](points)) if inner else sums[0]

    @cached_property
    def _nested(self) -> tuple[list[Variable], np.ndarray, np.ndarray, np.ndarray]:
        """The innermost variables, the distinct degrees of the others, and a matrix between.

        Last comes the number of the matrix's columns for each power of the first.
        """
        of_eps = [v for v in self.variables if v.basis == "power" and is_permittivity(v.axis)]
        inner = of_eps[:2] if all(v.axis.startswith("eps_") for v in of_eps) else of_eps[:1]
        is_inner = np.array([v in inner for v in self.variables])
        outer, row = np.unique(self.degrees * ~is_inner, axis=0, return_inverse=True)
        first, second = np.pad(self.degrees[:, is_inner], ((0, 0), (0, 2 - len(inner)))).T
        powers = np.ones(first.max() + 1, int)
        np.maximum.at(powers, first, second + 1)
        matrix = np.zeros((len(outer), powers.sum()), complex)
        np.add.at(
            matrix, (row.ravel(), (np.cumsum(powers) - powers)[first] + second), self.coefficients
        )
        return inner, outer[:, ~is_inner], matrix, powers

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
            raise InputError("degrees and coefficients do not pair up")
        if degrees.min() < 0 or degrees.max() > MAX_DEGREE:
            raise InputError(f"a degree is outside 0 to {MAX_DEGREE}")
        return cls(variables, degrees, coefficients)


@dataclass(frozen=True)
class Polynomial:
    """A target given by one series, or by the quotient of two."""

    target: Target
    numerator: Series
    denominator: Series | None = None
    groups: tuple[Group, ...] = ()  # if there are any, they take the place of the axes

    @property
    def size(self) -> int:
        return sum(len(series.coefficients) for series in self.parts.values())

    @property
    def parts(self) -> dict[str, Series]:
        both = {"numerator": self.numerator, "denominator": self.denominator}
        return {name: series for name, series in both.items() if series}

    def __call__(self, points: Points) -> np.ndarray:
        points = {group.name: group(points) for group in self.groups} or points
        t = self.numerator(points)
        return self.target.response(t / self.denominator(points) if self.denominator else t, points)

    def holding(self, given: Points, axis: str) -> Held | None:
        """For solving each row of `given` for `axis`, with all else summed once."""
        if self.groups or self.denominator or self.numerator.inner_axes != [axis]:
            return None
        summed = np.ascontiguousarray(self.numerator.summed(given))
        summed = np.broadcast_to(
            summed.reshape(len(summed), -1), (len(summed), count_points(given))
        )

        def response(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            # The rows run along the last axis, where NumPy's loops are long.
            points = {name: values[rows] for name, values in given.items()}
            points[axis] = np.ascontiguousarray(trial.T)
            t = self.numerator.finished(summed.take(rows, axis=1), points)
            return self.target.response(t, points).T

        return response

    def to_json(self) -> dict[str, Any]:
        parts = {name: series.to_json() for name, series in self.parts.items()}
        groups = {"groups": [group.to_json() for group in self.groups]} if self.groups else {}
        return {"type": "polynomial", **groups, "target": self.target.to_json(), **parts}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Polynomial":
        return cls(
            Target.from_json(stored["target"]),
            Series.from_json(stored["numerator"]),
            Series.from_json(stored["denominator"]) if "denominator" in stored else None,
            tuple(map(Group.from_json, stored.get("groups", []))),
        )


def _horner(coefficients: list[np.ndarray], u: np.ndarray) -> np.ndarray:
    if len(coefficients) == 1:
        return coefficients[0] + 0 * u
    total = coefficients[-1] * u + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total *= u
        total += coefficient
    return total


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
        raise InputError(f"degrees needs one number for each of {', '.join(points)}")
    size = np.prod([n + 1.0 for n in highest])
    if size > min(MAX_COEFFICIENTS, count_points(points)):
        raise InputError(
            f"these degrees give {size:.0f} coefficients, for {count_points(points)} points and a limit "
            f"of {MAX_COEFFICIENTS}; add points or lower the degrees"
        )
    for (name, values), degree in zip(points.items(), highest, strict=True):
        distinct = len(np.unique(values))
        if distinct <= degree:
            raise InputError(
                f"degree {degree} in {name} needs {degree + 1} different values, and there are "
                f"{distinct}; add points or lower the degree"
            )
    return np.indices([n + 1 for n in highest]).reshape(len(highest), -1).T
