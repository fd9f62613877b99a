"""The evaluation and storage of polynomials in several variables, and of their quotients.

Inverting a measurement tries many permittivities at each frequency. A series is therefore summed
in two stages: first over the "outer" variables, such as frequency and thickness, and then by
Horner's rule over the "inner" ones, which depend on ε. Only the second stage is repeated.

An "axis" is an input of the model, and a "point" is one value of each. A "variable" is an axis
after a map (log, root or none) and scaling to about ±1. A "group" is a dimensionless product of
axes, such as b/a.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from metrology.base.errors import InputError
from metrology.base.points import Points, count_points, select_points
from surrogates.arrays import complex_from_json, complex_to_json
from surrogates.axis_names import is_permittivity
from surrogates.groups import Group
from surrogates.variables import Target, Variable, Variables

# These limit the time and memory that a fit or a stored model can demand. Both are judgements.
MAX_DEGREE = 60
MAX_COEFFICIENTS = 3000


class _Stages(NamedTuple):
    """The coefficients of a series, arranged for summing in two stages.

    Attributes
    ----------
    inner
        The variables that are summed last. There are at most two.
    outer_degrees
        The distinct combinations of the other variables' degrees, one in each row.
    matrix
        The coefficients, with a row for each of those and a column for each inner term.
    column_counts
        For each power of the first inner variable, the number of consecutive columns that hold
        the powers of the second.
    """

    inner: list[Variable]
    outer_degrees: np.ndarray
    matrix: np.ndarray
    column_counts: np.ndarray


@dataclass(frozen=True)
class Series:
    """The polynomial Σₖ coefficients[k]·Πᵢ Bᵢ(degrees[k, i]).

    Bᵢ(n) is the basis function of degree n in variable i: a power or a Chebyshev polynomial.
    `degrees` has the shape (terms, variables), and `coefficients` has the shape (terms,).
    """

    variables: Variables  # the transformed axes, in which the polynomial is written
    degrees: np.ndarray
    coefficients: np.ndarray

    def __call__(self, points: Points) -> np.ndarray:
        return self.sum_inner(self.sum_outer(points), points)

    @property
    def inner_axes(self) -> list[str]:
        """The names of the axes that are summed last, and that `sum_outer` does not need."""
        return [variable.axis for variable in self._stages.inner]

    def sum_outer(self, points: Points) -> np.ndarray:
        """Return the coefficient of each inner term at each point, along a new first axis."""
        inner, outer_degrees, matrix, _ = self._stages
        outer = [variable for variable in self.variables if variable not in inner]
        shape = np.broadcast_shapes(*(points[variable.axis].shape for variable in outer))
        factors = []
        for variable, degrees in zip(outer, outer_degrees.T, strict=True):
            values = np.broadcast_to(points[variable.axis], shape).ravel()
            factors.append(variable.expand({variable.axis: values}, degrees.max())[degrees])
        product = factors[0] if factors else np.ones((len(matrix), 1))
        for factor in factors[1:]:  # in place where the type allows, since fresh memory is slow
            product = np.multiply(product, factor, product if factor.dtype == float else None)
        return multiply_by_complex(product.T, matrix).T.reshape(matrix.shape[1], *shape)

    def sum_inner(self, outer_sums: np.ndarray, points: Points) -> np.ndarray:
        """Return the value of the series at each point, given the result of `sum_outer`."""
        inner, _, _, counts = self._stages
        sums = list(outer_sums)
        if len(inner) == 2:
            u = inner[1](points)
            sums = [
                _horner(sums[end - count : end], u)
                for count, end in zip(counts, np.cumsum(counts), strict=True)
            ]
        return _horner(sums, inner[0](points)) if inner else sums[0]

    @cached_property
    def _stages(self) -> _Stages:
        """The coefficients, grouped by their degrees in the outer variables."""
        in_eps = [
            variable
            for variable in self.variables
            if variable.basis == "power" and is_permittivity(variable.axis)
        ]
        # Dimensionless groups named "eps_..." all depend on the same ε, so two may be inner.
        are_groups = all(variable.axis.startswith("eps_") for variable in in_eps)
        inner = in_eps[: 2 if are_groups else 1]
        is_inner = np.array([variable in inner for variable in self.variables])
        outer_degrees, rows = np.unique(self.degrees * ~is_inner, axis=0, return_inverse=True)
        # Each term's degree in the two inner variables, which is 0 for an absent variable.
        first, second = np.pad(self.degrees[:, is_inner], ((0, 0), (0, 2 - len(inner)))).T
        counts = np.ones(first.max() + 1, int)
        np.maximum.at(counts, first, second + 1)
        columns = (np.cumsum(counts) - counts)[first] + second
        matrix = np.zeros((len(outer_degrees), counts.sum()), complex)
        np.add.at(matrix, (rows.ravel(), columns), self.coefficients)
        return _Stages(inner, outer_degrees[:, ~is_inner], matrix, counts)

    def to_json(self) -> dict[str, Any]:
        """Return the stored form of the series."""
        return {
            "variables": [variable.to_json() for variable in self.variables],
            "degrees": self.degrees.tolist(),
            "coefficients": complex_to_json(self.coefficients),
        }

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Series":
        """Return the series that a stored form describes, after checking its degrees."""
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
    """A model whose fitted quantity is one series, or the quotient of two.

    `target` converts that quantity to the response. If there are `groups`, the series are in
    those dimensionless groups rather than in the axes.
    """

    target: Target
    numerator: Series
    denominator: Series | None = None  # None for a plain polynomial
    groups: tuple[Group, ...] = ()

    @property
    def size(self) -> int:
        return sum(len(series.coefficients) for series in self.parts.values())

    @property
    def parts(self) -> dict[str, Series]:
        """The numerator and, if there is one, the denominator, by those names."""
        both = {"numerator": self.numerator, "denominator": self.denominator}
        return {name: series for name, series in both.items() if series}

    def __call__(self, points: Points) -> np.ndarray:
        if self.groups:
            points = {group.name: group(points) for group in self.groups}
        t = self.numerator(points)
        if self.denominator:
            t = t / self.denominator(points)
        return self.target.response(t, points)

    def fix_other_axes(
        self, given: Points, axis: str
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray] | None:
        """Return a fast function of one axis, with the other axes fixed at the `given` points.

        The function takes m row indices into `given` and trial values of `axis` with shape (m, k),
        and returns the response with shape (m, k). The result is None unless the model is a
        single series whose only inner axis is `axis`.
        """
        if self.groups or self.denominator or self.numerator.inner_axes != [axis]:
            return None
        sums = np.ascontiguousarray(self.numerator.sum_outer(given))
        sums = np.broadcast_to(sums.reshape(len(sums), -1), (len(sums), count_points(given)))

        def response(rows: np.ndarray, trial: np.ndarray) -> np.ndarray:
            # The rows run along the last axis, where NumPy's loops are long.
            points = {**select_points(given, rows), axis: np.ascontiguousarray(trial.T)}
            t = self.numerator.sum_inner(sums.take(rows, axis=1), points)
            return self.target.response(t, points).T

        return response

    def to_json(self) -> dict[str, Any]:
        """Return the stored form of the model."""
        parts = {name: series.to_json() for name, series in self.parts.items()}
        groups = {"groups": [group.to_json() for group in self.groups]} if self.groups else {}
        return {"type": "polynomial", **groups, "target": self.target.to_json(), **parts}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Polynomial":
        """Return the model that a stored form describes."""
        return cls(
            Target.from_json(stored["target"]),
            Series.from_json(stored["numerator"]),
            Series.from_json(stored["denominator"]) if "denominator" in stored else None,
            tuple(map(Group.from_json, stored.get("groups", []))),
        )


def multiply_by_complex(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return left @ right for a complex `right`, in faster real arithmetic if `left` is real."""
    if np.iscomplexobj(left):
        return left @ right
    return (left @ right.view(float)).view(complex)


def _horner(coefficients: list[np.ndarray], u: np.ndarray) -> np.ndarray:
    """Return Σ coefficients[n]·uⁿ by Horner's rule, broadcast against `u`."""
    if len(coefficients) == 1:
        return coefficients[0] + 0 * u
    total = coefficients[-1] * u + coefficients[-2]
    for coefficient in reversed(coefficients[:-2]):
        total *= u
        total += coefficient
    return total


def design_matrix(variables: Variables, degrees: np.ndarray, points: Points) -> np.ndarray:
    """Return the value of each term at each point, with shape (points, terms)."""
    product = np.ones((len(degrees), 1), complex)
    for variable, column in zip(variables, degrees.T, strict=True):
        product = product * variable.expand(points, column.max())[column]
    return product.T


def tensor_degrees(highest: list[int], points: Points) -> np.ndarray:
    """Return every combination of degrees up to `highest`, with shape (terms, axes).

    It raises InputError if there are too many terms, or too few points to determine them.
    """
    if len(highest) != len(points):
        raise InputError(f"degrees needs one number for each of {', '.join(points)}")
    term_count = np.prod(np.add(highest, 1.0))
    if term_count > min(MAX_COEFFICIENTS, count_points(points)):
        raise InputError(
            f"these degrees give {term_count:.0f} coefficients, for {count_points(points)} points "
            f"and a limit of {MAX_COEFFICIENTS}; add points or lower the degrees"
        )
    for name, degree in zip(points, highest, strict=True):
        distinct = len(np.unique(points[name]))
        if distinct <= degree:
            raise InputError(
                f"degree {degree} in {name} needs {degree + 1} different values, and there are "
                f"{distinct}; add points or lower the degree"
            )
    return np.indices([degree + 1 for degree in highest]).reshape(len(highest), -1).T
